# A first leaderboard in a few minutes.
version: 1
agents: [bc, dqn, a2c, random, greedy, expert]
feeders: [bw33]
k: [1, 2, 3, 4, 5]
seeds: [0, 1]
episodes: 2000
evaluations: 10
tuned: true
settings:
  bc: {updates: 3000}
also:
  - {hybrid: true, agents: [hbc, expert], k: [1], episodes: 200}
  - {hybrid: true, agents: [hbc, expert], k: [2]}
