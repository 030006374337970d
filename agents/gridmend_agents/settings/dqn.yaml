defaults:
  all:
    reward: gain
    reward_scale: 0.3
    n_envs: 4
    device: cpu
    layers: [256, 256]
    learning_rate: 0.001
    anneal: true
    anneal_share: 0.3333333333333333
    weight_decay: 0.3
    gamma: 0.7
    mask: true
    optimizer: adamw
    learning_starts: 100  # SB3's own default is longer than these budgets
    target_update_interval: 250
    train_freq: 1
    gradient_steps: 1
    batch_size: 64
    buffer_size: 100000
    exploration_fraction: 0.5
    exploration_final_eps: 0.05
  plain:
    reward_scale: 1.0
    layers: [64, 128, 64]
    learning_rate: 0.002
    gamma: 0.3
  switching:
    observation: [lines, locked, loads, unserved_load, unserved_weighted_load, drops, step]
  blackout:
    observation: [lines, locked, loads, unserved_load, unserved_weighted_load, drops, step, generators, generator_output]
presets:
  tuned:
    all: {learning_rate: 0.0017, weight_decay: 0.092, gamma: 0.3, reward_scale: 1.0, batch_size: 64,
      target_update_interval: 250, exploration_fraction: 0.5}
    switching: &switching {learning_rate: 0.00089, weight_decay: 0.18, gamma: 0.3, reward_scale: 0.3,
      batch_size: 128, target_update_interval: 100, exploration_fraction: 0.2}
    zh119: {learning_rate: 0.0017, weight_decay: 0.092, gamma: 0.3, reward_scale: 1.0,
      batch_size: 64, target_update_interval: 250, exploration_fraction: 0.5}
    blackout: &blackout {learning_rate: 0.00052, weight_decay: 0.26, gamma: 0.6, reward_scale: 0.9,
      batch_size: 128, target_update_interval: 100, exploration_fraction: 0.8}
  unmasked:
    all: {learning_rate: 0.0014, weight_decay: 0.22, gamma: 0.3, reward_scale: 1.0, batch_size: 128,
      target_update_interval: 100, exploration_fraction: 0.2}
    switching: *switching
    blackout: *blackout
  event:
    all: {learning_rate: 0.0045, weight_decay: 0.3, gamma: 0.6, reward_scale: 0.009, batch_size: 64,
      target_update_interval: 250, exploration_fraction: 0.5}
  equal-cost:
    all: {n_envs: 64, learning_rate: 0.00061, weight_decay: 0.14, gamma: 0.6, learning_starts: 2000,
      target_update_interval: 6400, batch_size: 256, buffer_size: 300000, exploration_fraction: 0.2}
    blackout: {reward_scale: 0.9, n_envs: 64, learning_rate: 0.00095, weight_decay: 0.17,
      gamma: 0.6, learning_starts: 2000, target_update_interval: 6400, batch_size: 256,
      buffer_size: 300000, exploration_fraction: 0.2}
