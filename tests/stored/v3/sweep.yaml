version: 1
problem: switching
agents: [greedy]
feeders: [bank-of-unequal-units.dss, overvoltage-after-fault.dss]
k: [1]
test_size: 6
test_seed: 3
steps: 3
also:
  - agents: [belief, bc]
    feeders: [transformer-rated-voltage.json]
    episodes: 20
    evaluations: 1
    settings:
      belief: {particles: 4, candidates: 6, work: 2000000, denial_penalty: 0.1}
      bc: {layers: [8], updates: 20}
  - {problem: blackout, feeders: [{path: bw33, generators: {14: 600, 25: 900}}], steps: 3}
  - agents: [ppo-gnn]
    feeders: ["random:9:buses=12"]
    k: [2]
    episodes: 640
    budget_s: 2
    train_on: {feeders: "random:0..2:buses=12"}
    settings: {ppo-gnn: {layers: [8, 8], n_envs: 16, learning_rate: 0.01}}
wandb: {mode: off}
