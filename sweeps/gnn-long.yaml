# What the best learner with no built-in physics reaches in an hour and a half.
version: 4
problem: switching
agents: [gnn-long]
feeders: [bw33]
k: 1..5
train_k: 1..5
budget_s: 5400
evaluations: 10
settings:
  gnn-long:
    agent: bc-ppo-gnn
    layers: [64, 64, 64, 64, 64]
    cloning_share: 0.15
    updates_per_episode: 0.45
    cloning_rate: 0.005
    n_envs: 256
    n_steps: 16
    batch_size: 256
    learning_rate: 0.0008
    ent_coef: 0.012
