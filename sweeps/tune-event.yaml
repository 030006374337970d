# The same search under the paper's event reward:
#   gridmend tune sweeps/tune-event.yaml
version: 4
agents: [a2c, dqn]
feeders: [bw33]
k: [5]
episodes: 3000
mask: false
settings:
  a2c: {reward: event, reward_scale: 0.003}
  dqn: {reward: event, reward_scale: 0.003}
