version: 1
problem: switching
agents: [bc, dqn, ppo, bc-ppo, replan]
feeders: [hamlet]
k: [1]
episodes: 200
evaluations: 2
test_size: 20
steps: 4
mask: true
settings:
  bc: {layers: [8], updates: 200, learning_rate: 0.02}
  dqn: {layers: [8], learning_rate: 0.02}
  ppo: {init: bc}
  bc-ppo: {layers: [8], cloning_updates: 200}
  a2c: {layers: [8], learning_rate: 0.02}
also:
  - problem: hybrid
    steps: null
    agents: [a2c]
    feeders: [{path: hamlet, capacitors: {Farm: 150}}]
  - {problem: switching, feeders: township/Master.dss, agents: [greedy], k: [1], test_size: 6}
wandb: {mode: off}
