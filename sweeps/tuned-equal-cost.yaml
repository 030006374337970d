# Written by `gridmend tune`. Ratios are on validation scenarios.
version: 1
settings:
  ppo:
    observation: [lines, locked, loads, dark_load, dark_worth, drops, step]
    reward: shaped
    reward_scale: 1.8
    n_envs: 256
    layers: [256, 256]
    learning_rate: 0.0016
    anneal: true
    weight_decay: 0.15
    gamma: 0.9
    n_steps: 16
    batch_size: 512
    n_epochs: 1
    gae_lambda: 0.5
    ent_coef: 0.027
    clip_range: 0.2
    wait_ends_episode: true
searches:
  ppo:
    start: bw33-n-3-switching-ppo-seed-0-8bbf5046b696ac49
    task: bw33 N-3 switching
    episodes: 760000
    trials:
    - settings: {learning_rate: 0.0015, weight_decay: 0.1, gamma: 1.0, reward_scale: 0.6, ent_coef: 0.03, gae_lambda: 0.5}
      validation_ratio: 0.8106
      train_s: 284.141
    - settings: {learning_rate: 0.0016, weight_decay: 0.15, gamma: 0.9, reward_scale: 1.8, ent_coef: 0.027, gae_lambda: 0.5}
      validation_ratio: 0.81509
      train_s: 287.352
    - settings: {learning_rate: 0.0013, weight_decay: 0.19, gamma: 0.9, reward_scale: 1.8, ent_coef: 0.034, gae_lambda: 0.5}
      validation_ratio: 0.79776
      train_s: 284.122
    - settings: {learning_rate: 0.0026, weight_decay: 0.095, gamma: 0.9, reward_scale: 1.8, ent_coef: 0.014, gae_lambda: 0.5}
      validation_ratio: 0.79519
      train_s: 281.791
    random_ratio: -0.80392
