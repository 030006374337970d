# Where `gridmend tune` searches each learner's settings.
version: 1
agents: [a2c, dqn, bc, ppo, dagger, graph]
feeders: [bw33]
k: [5]
episodes: 10000
also:
  - {agents: [hbc], hybrid: true, k: [2], episodes: 2000}
