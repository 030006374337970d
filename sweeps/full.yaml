# The published leaderboard.
version: 1
agents: [bc, dagger, dqn, a2c, ppo, bc-ppo, graph, graph-shipped, random, greedy, expert]
feeders: [bw33]
k: [3, 4, 5]
seeds: [0, 1, 2, 3, 4]
episodes: 10000
evaluations: 10
tuned: true
mask: true
settings:
  graph: {updates: 2000}
also:
  - {k: [1, 2], episodes: 2000}
  - {agents: [mip-expert], k: [1, 2, 3, 4, 5]}
  - {feeders: [zh119], k: [1, 2, 3], episodes: 2000}
  # Past N-1, HiGHS cannot prove some of this feeder's multi-period plans in time.
  - {feeders: [zh119], agents: [mip-expert], k: [1], time_limit_s: 600}
  - {hybrid: true, agents: &hybrid [hbc, bc-zero, bc-full, a2c, random, greedy, expert], k: [1, 2], episodes: 2000}
  - {hybrid: true, agents: *hybrid, k: [3, 4, 5], episodes: 1000}
  - &switching {problem: switching, agents: [bc, dqn, a2c, ppo, random], k: [3], seeds: [0, 1, 2]}
  # These draw nothing at random, so they run once.
  - &ready
    problem: switching
    agents: [graph-shipped, graph-search, greedy, open-close, replan, expert]
    k: 1..5
    seeds: [0]
  - {<<: *ready, feeders: [zh119, se533, ieee123], k: [3], test_size: 200}
