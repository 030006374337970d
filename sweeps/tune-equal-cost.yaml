# Where each learner's `equal-cost` preset is searched, starting from that preset.
#   gridmend tune sweeps/tune-equal-cost.yaml --trials 4
version: 4
problem: switching
agents: [bc, dagger, dqn, a2c, ppo, ppo-lag, bc-ppo, bc-gnn, dagger-gnn, ppo-gnn, ppo-lag-gnn, bc-ppo-gnn]
feeders: [bw33]
k: [3]
train_k: 1..5
budget_s: 300
tuned: true
also:
  - {agents: [graph]}
  - {problem: blackout}
