# A first leaderboard in a few minutes.
version: 4
agents: [bc, dqn, a2c, random]
feeders: [bw33]
k: 1..5
seeds: [0, 1]
episodes: 1000
evaluations: 10
tuned: true
settings:
  bc: {updates: 1500}
also:
  - {agents: [greedy, expert], seeds: [0]}
  - {problem: hybrid, agents: [hbc, expert], k: [1], episodes: 200}
  - {problem: hybrid, agents: [hbc, expert], k: [2]}
  - &switching
    problem: switching
    agents: [bc, dqn, a2c, ppo, random]
    k: [3]
    episodes: 1000
    evaluations: 5
    test_size: 400
    settings: {bc: {updates: 1000}}
  - {<<: *switching, agents: [gnn-shipped, greedy, open-close, replan, expert], seeds: [0]}
  # Plans take longer here, so the learners get few episodes.
  - &blackout {<<: *switching, problem: blackout, agents: [bc, dqn], seeds: [0], episodes: 300, test_size: 200}
  - {<<: *blackout, agents: [gnn-shipped, greedy, open-close, expert]}
