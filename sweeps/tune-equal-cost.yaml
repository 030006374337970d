# Where each learner's settings for `equal-cost` are searched, at that sweep's budget.
#   gridmend tune sweeps/tune-equal-cost.yaml --trials 4 --out sweeps/tuned-equal-cost.yaml
version: 1
problem: switching
feeders: [bw33]
k: [3]
budget_s: 300
settings:
  bc: {updates: 17000, batch_size: 256}
  dagger: {updates: 18000, batch_size: 256, handover: 0.8, weight_decay: 0.5}
  dqn:
    {n_envs: 64, batch_size: 256, buffer_size: 300000, learning_starts: 2000, target_update_interval: 6400,
     exploration_fraction: 0.2, weight_decay: 0.1, gamma: 0.6}
  a2c: {n_envs: 128, n_steps: 4, learning_rate: 0.0012, weight_decay: 0.1}
  ppo: &ppo
    {n_envs: 256, n_steps: 16, batch_size: 512, n_epochs: 1, wait_ends_episode: true, reward: shaped, gamma: 1.0,
     gae_lambda: 0.5, weight_decay: 0.1, learning_rate: 0.0015, ent_coef: 0.03, reward_scale: 0.6}
  bc-ppo: {<<: *ppo, cloning_share: 0.02, cloning_updates: 9000, cloning_rate: 0.003, learning_rate: 0.0006, ent_coef: 0.015}
  bc-gnn: {updates: 4400}
  dagger-gnn: {updates: 4000, handover: 0.8}
  bc-ppo-gnn: {cloning_share: 0.08, cloning_updates: 1700}

agents: [ppo]
episodes: 760000
also:
  - {agents: [bc], episodes: 17000}
  - {agents: [dagger], episodes: 11500}
  - {agents: [dqn], episodes: 215000}
  - {agents: [a2c], episodes: 450000}
  - {agents: [bc-ppo], episodes: 440000}
  - {agents: [bc-gnn], episodes: 9000}
  - {agents: [dagger-gnn], episodes: 5500}
  - {agents: [ppo-gnn], episodes: 55000}
  - {agents: [bc-ppo-gnn], episodes: 42000}
