version: 1
agents: [bc, dqn, a2c, graph]
feeders: [../../../examples/village]
k: [1]
episodes: 100
evaluations: 2
settings:
  bc: {layers: [8], updates: 200, learning_rate: 0.02}
  dqn: {layers: [8], learning_rate: 0.02}
  a2c: {layers: [8], learning_rate: 0.02}
  graph: {width: 4, rounds: 1, updates: 40}
  hbc: {layers: [8], dispatch_layers: [4], updates: 200, learning_rate: 0.02}
also:
  - hybrid: true
    agents: [hbc]
    feeders: [{path: ../../../examples/village, capacitors: {Farm: 150}}]
wandb: {mode: off}
