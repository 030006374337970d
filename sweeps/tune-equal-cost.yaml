# Where each learner's settings for `equal-cost` are searched, at that sweep's budget.
#   gridmend tune sweeps/tune-equal-cost.yaml --trials 4
# The episodes fit an AMD EPYC of family 26. A trial's `train_s` is that of the machine that ran it, under its load.
version: 4
problem: switching
feeders: [bw33]
k: [3]
budget_s: 300
settings:
  bc: {updates: 26000, batch_size: 256}
  dagger: {updates: 27000, batch_size: 256, handover: 0.8, weight_decay: 0.5}
  dqn:
    {n_envs: 64, batch_size: 256, buffer_size: 300000, learning_starts: 2000, target_update_interval: 6400,
     exploration_fraction: 0.2, weight_decay: 0.1, gamma: 0.6}
  a2c: {n_envs: 128, n_steps: 4, learning_rate: 0.0012, weight_decay: 0.1}
  ppo: &ppo
    {n_envs: 256, n_steps: 16, batch_size: 512, n_epochs: 1, wait_ends_episode: true, reward: shaped, gamma: 1.0,
     gae_lambda: 0.5, weight_decay: 0.1, learning_rate: 0.0015, ent_coef: 0.03, reward_scale: 0.6}
  bc-ppo: {<<: *ppo, cloning_share: 0.02, cloning_updates: 13500, cloning_rate: 0.003, learning_rate: 0.0006, ent_coef: 0.015}
  bc-gnn: {updates: 6600}
  dagger-gnn: {updates: 6200, handover: 0.8}
  bc-ppo-gnn: {cloning_share: 0.08, cloning_updates: 2600}

agents: [ppo]
episodes: 1050000
also:
  - {agents: [bc], episodes: 26000}
  - {agents: [dagger], episodes: 17000}
  - {agents: [dqn], episodes: 260000}
  - {agents: [a2c], episodes: 750000}
  - {agents: [bc-ppo], episodes: 670000}
  - {agents: [bc-gnn], episodes: 13500}
  - {agents: [dagger-gnn], episodes: 8500}
  - {agents: [ppo-gnn], episodes: 90000}
  - {agents: [bc-ppo-gnn], episodes: 65000}

  # A blackout plan takes ten times as long, and an episode has more decisions.
  - {problem: blackout, agents: [bc], episodes: 4000, settings: {bc: {updates: 16000}}}
  - {problem: blackout, agents: [dagger], episodes: 2100, settings: {dagger: {updates: 17000}}}
  - {problem: blackout, agents: [dqn], episodes: 205000, settings: {dqn: {gamma: 0.9}}}
  - {problem: blackout, agents: [a2c], episodes: 490000, settings: {a2c: {gamma: 0.9}}}
  - {problem: blackout, agents: [ppo], episodes: 600000, settings: {ppo: {n_steps: 12, gae_lambda: 0.7}}}
  - problem: blackout
    agents: [bc-ppo]
    episodes: 420000
    settings: {bc-ppo: {n_steps: 12, gae_lambda: 0.7, cloning_share: 0.003, cloning_updates: 4800, learning_rate: 0.0008}}
  - {problem: blackout, agents: [bc-gnn], episodes: 2100, settings: {bc-gnn: {updates: 3100}}}
  - {problem: blackout, agents: [dagger-gnn], episodes: 780, settings: {dagger-gnn: {updates: 3900}}}
  - {problem: blackout, agents: [ppo-gnn], episodes: 31000}
  - {problem: blackout, agents: [bc-ppo-gnn], episodes: 18000, settings: {bc-ppo-gnn: {cloning_share: 0.04, cloning_updates: 1350}}}
