defaults:
  all:
    reward: gain
    reward_scale: 0.3
    n_envs: 8
    device: cpu
    layers: [256, 256]
    learning_rate: 0.001
    anneal: true
    anneal_share: 0.3333333333333333
    weight_decay: 0.3
    gamma: 0.7
    mask: true
    optimizer: adamw
    n_steps: 25
    batch_size: 100
    n_epochs: 4
    gae_lambda: 0.9
    ent_coef: 0.01
    clip_range: 0.2
    network: mlp
    vf_coef: 0.5
    wait_ends_episode: false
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
    all: {learning_rate: 0.0022, weight_decay: 0.073, gamma: 0.1, reward_scale: 1.0, ent_coef: 0.01,
      gae_lambda: 0.5, n_epochs: 4}
    switching: &switching {learning_rate: 0.0018, weight_decay: 0.37, gamma: 0.9, reward_scale: 0.9,
      ent_coef: 0.021, gae_lambda: 0.0, n_epochs: 4}
    zh119: {learning_rate: 0.0021, weight_decay: 0.78, gamma: 0.3, reward_scale: 1.0,
      ent_coef: 0.013, gae_lambda: 0.9, n_epochs: 4}
  unmasked:
    all: {learning_rate: 0.0022, weight_decay: 0.073, gamma: 0.1, reward_scale: 1.0, ent_coef: 0.01,
      gae_lambda: 0.5, n_epochs: 4}
    switching: *switching
  equal-cost:
    all: {reward: shaped, reward_scale: 0.6, n_envs: 256, learning_rate: 0.0015, weight_decay: 0.1,
      gamma: 1.0, n_steps: 16, batch_size: 512, n_epochs: 1, gae_lambda: 0.5, ent_coef: 0.03,
      wait_ends_episode: true}
    blackout: {reward: shaped, reward_scale: 0.6, n_envs: 256, learning_rate: 0.0011,
      weight_decay: 0.12, gamma: 1.0, n_steps: 12, batch_size: 512, n_epochs: 1, gae_lambda: 0.7,
      ent_coef: 0.034, wait_ends_episode: true}
