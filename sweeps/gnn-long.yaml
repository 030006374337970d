# What the best learner with no built-in physics reaches in under two processor hours.
version: 4
problem: switching
agents: [gnn-long]
feeders: [bw33]
k: [3]
episodes: 880000
budget_s: 7200
settings:
  gnn-long:
    agent: bc-ppo-gnn
    layers: [64, 64, 64, 64, 64]
    cloning_share: 0.025
    cloning_updates: 10000
    cloning_rate: 0.005
    n_envs: 256
    n_steps: 16
    batch_size: 256
    learning_rate: 0.0008
    ent_coef: 0.012
