# Where `gridmend tune` searches each learner's settings: one task of each family, with masks.
version: 4
agents: [bc, dqn, a2c, ppo, bc-ppo, dagger, graph]
feeders: [bw33]
k: [5]
episodes: 10000
settings:
  graph: {updates: 2000}
also:
  - {problem: switching, agents: [bc, dqn, a2c, ppo, bc-ppo, dagger, graph], k: [3], episodes: 4000}
  - {problem: hybrid, agents: [hbc, a2c], k: [2], episodes: 2000}
  - {feeders: [zh119], k: [3], episodes: 2000}
  - {problem: blackout, agents: [bc, dqn, a2c], k: [3], episodes: 2000}
