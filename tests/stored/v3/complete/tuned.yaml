# Written by `gridmend tune`. Ratios are on validation scenarios.
version: 1
settings:
  dqn:
    observation: [lines, locked, loads, dark_load, dark_worth, drops, step]
    reward: gain
    reward_scale: 0.3
    n_envs: 4
    layers: [8]
    learning_rate: 0.001
    anneal: true
    weight_decay: 0.3
    gamma: 0.7
    mask: true
    learning_starts: 100
    target_update_interval: 250
    train_freq: 1
    gradient_steps: 1
    batch_size: 64
    buffer_size: 100000
    exploration_fraction: 0.5
    exploration_final_eps: 0.05
searches:
  dqn:
    start: random-4-buses-20-n-2-switching-dqn-seed-0-2e734c7579387ae8
    task: random:4:buses=20 N-2 switching
    episodes: 20
    trials:
    - settings: {learning_rate: 0.001, weight_decay: 0.3, gamma: 0.7, reward_scale: 0.3, target_update_interval: 250, exploration_fraction: 0.5}
      validation_ratio: -0.1477
      train_s: 0.03
    - settings: {learning_rate: 0.0011, weight_decay: 0.45, gamma: 0.6, reward_scale: 0.3, target_update_interval: 250, exploration_fraction: 0.2}
      validation_ratio: -0.1477
      train_s: 0.03
    random_ratio: 0.09306
