# The experiments of Zhang et al. (2021), under their protocol.
version: 4
protocol: paper
feeders: [bw33]
fault_lines: [3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29, 30, 31, 32]
seeds: [0, 1, 2, 3, 4]
tuned: true
mask: false

# Imitation against reinforcement learning, at N-1.
agents: [bc, dqn-default, a2c-default, random, expert]
k: [1]
episodes: 200
evaluations: 40
settings:
  bc: {labels: mip-expert}
  # The paper used stable-baselines. These are its defaults (2.10), where they differ from SB3's.
  dqn-default:
    agent: "stable_baselines3:DQN"
    reward: event
    learning_rate: 0.0005
    learning_starts: 1000
    train_freq: 1
    buffer_size: 50000
    target_update_interval: 500
    exploration_final_eps: 0.02
  a2c-default: {agent: "stable_baselines3:A2C", reward: event, ent_coef: 0.01, vf_coef: 0.25}
  dqn-tuned: {agent: dqn, reward: event}
  a2c-tuned: {agent: a2c, reward: event}
  hbc: {features: loads, activation: relu, updates: 1500}
  hbc-tanh: {agent: hbc, features: loads, activation: tanh, updates: 1500}
  hbc-flows: {agent: hbc, features: flows, activation: relu, updates: 1500}
  hbc-flows-tanh: {agent: hbc, features: flows, activation: tanh, updates: 1500}

also:
  - {agents: [dqn-tuned, a2c-tuned], tuned: event}
  # At N-5. The search gives the labels, since the MIP would take half an hour for them.
  - {k: [5], episodes: 10000, settings: {bc: {labels: expert}}}
  - {k: [5], episodes: 10000, agents: [dqn-tuned, a2c-tuned], tuned: event}
  # BC against HBC.
  - {k: [2], episodes: 2000, agents: [bc, expert]}
  - {k: [1], hybrid: true, agents: &hbc [hbc, hbc-tanh, hbc-flows, hbc-flows-tanh, expert]}
  - {k: [2], hybrid: true, agents: *hbc, episodes: 2000}
  # How often capacitors are dispatched.
  - {k: [3, 4, 5], hybrid: true, agents: [hbc, expert], episodes: 200, evaluations: 5, test_size: 200}
  # The larger feeder.
  - {feeders: [zh119], fault_lines: null, agents: [bc, expert], episodes: 1000, time_limit_s: 600}
