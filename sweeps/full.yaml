# Every published task. Agents that draw nothing at random run with one seed.
version: 4
evaluations: 10
tuned: true

# The plain problem.
agents: [bc, dagger, dqn, a2c, ppo, bc-ppo, graph, random]
feeders: [bw33]
k: 3..5
seeds: 0..4
episodes: 10000

also:
  - {k: 1..2, episodes: 2000}
  - {feeders: [zh119], k: 1..5, seeds: 0..2, episodes: 2000}
  - {agents: [graph-shipped, greedy, expert], feeders: [bw33, zh119], k: 1..5, seeds: [0]}
  - {agents: [mip-expert], k: 1..5, seeds: [0]}
  # Past N-1, HiGHS cannot prove some of this feeder's multi-period plans in time.
  - {agents: [mip-expert], feeders: [zh119], k: [1], seeds: [0], time_limit_s: 600}

  # The hybrid problem, at the same budgets.
  - &hybrid {problem: hybrid, agents: [hbc, bc-zero, bc-full, a2c, random]}
  - {<<: *hybrid, k: 1..2, episodes: 2000}
  - {<<: *hybrid, agents: [greedy, expert], k: 1..5, seeds: [0]}

  # The switching problem. A learner trains once on each feeder, and is scored at each k.
  - &switching
    {problem: switching, k: 1..5, train_k: 1..5, seeds: 0..2, episodes: null, budget_s: 300}
  - <<: *switching
    agents: &ready
      [gnn-shipped, graph-shipped, graph-search, graph-untrained, greedy, open-close, replan, expert]
    seeds: [0]
  - {<<: *switching, agents: [belief], seeds: [0]}
  # On these feeders one expert plan takes about a second, which bounds the tests.
  - &large
    <<: *switching
    agents: [bc, ppo, graph, random]
    feeders: [zh119, se533, ieee123]
    k: [3]
    train_k: [3]
    test_size: 200
  - {<<: *large, agents: *ready, seeds: [0]}
  - {<<: *large, agents: [belief], feeders: [zh119, se533], seeds: [0]}

  # The blackout problem.
  - &blackout {<<: *switching, problem: blackout, agents: [bc, dqn, a2c, random]}
  - {<<: *blackout, agents: *ready, seeds: [0]}
  - {<<: *blackout, agents: [belief], seeds: [0]}
  - &large-blackout
    {<<: *large, problem: blackout, agents: [bc, dqn, a2c, random], feeders: [zh119, ieee123]}
  - {<<: *large-blackout, agents: *ready, seeds: [0]}
  - {<<: *large-blackout, agents: [belief], seeds: [0]}
