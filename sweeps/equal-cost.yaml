# The learners under the protocol: one training of 300 reference seconds on each feeder.
version: 4
problem: switching
agents: [bc, dagger, dqn, a2c, ppo, ppo-lag, bc-ppo, bc-gnn, dagger-gnn, ppo-gnn, ppo-lag-gnn, bc-ppo-gnn]
feeders: [bw33]
k: 1..5
train_k: 1..5
seeds: 0..2
budget_s: 300
evaluations: 10
tuned: true

also:
  - &rules {agents: [greedy, open-close, replan, belief, expert], seeds: [0]}
  - agents: [ppo-lag-gnn-0.1, ppo-lag-gnn-0.5]
    seeds: [0]
    settings:
      ppo-lag-gnn-0.1: {agent: ppo-lag-gnn, cost_limit: 0.1}
      ppo-lag-gnn-0.5: {agent: ppo-lag-gnn, cost_limit: 0.5}
  - &large {agents: [bc, ppo, bc-gnn, ppo-gnn], feeders: [zh119], k: [3], train_k: [3], test_size: 200}
  - {<<: [*rules, *large]}
  - {problem: blackout}
  - {<<: *rules, problem: blackout}
