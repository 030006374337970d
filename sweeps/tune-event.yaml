# The same search under the paper's event reward:
#   gridmend tune sweeps/tune-event.yaml --out sweeps/tuned-event.yaml
version: 1
agents: [a2c, dqn]
feeders: [bw33]
k: [5]
episodes: 3000
settings:
  a2c: {reward: event, reward_scale: 0.003}
  dqn: {reward: event, reward_scale: 0.003}
