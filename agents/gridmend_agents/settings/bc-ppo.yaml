defaults:
  all:
    reward: gain
    reward_scale: 0.3
    n_envs: 8
    device: cpu
    layers: [256, 256]
    learning_rate: 0.0002  # a higher one undoes what was cloned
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
    cloning_share: 0.5
    cloning_updates: 4000
    updates_per_episode: 1.0
    cloning_rate: 0.005
    cloning_batch_size: 128
    labels: expert
  plain:
    reward_scale: 1.0
    layers: [64, 128, 64]
    gamma: 0.3
  switching:
    observation: [lines, locked, loads, unserved_load, unserved_weighted_load, drops, step]
  blackout:
    observation: [lines, locked, loads, unserved_load, unserved_weighted_load, drops, step, generators, generator_output]
presets:
  tuned:
    all: {learning_rate: 0.0002, weight_decay: 0.3, gamma: 0.3, reward_scale: 1.0, ent_coef: 0.01,
      gae_lambda: 0.9, cloning_share: 0.5}
    switching: &switching {learning_rate: 0.0002, weight_decay: 0.3, gamma: 0.7, reward_scale: 0.3,
      ent_coef: 0.01, gae_lambda: 0.9, cloning_share: 0.5}
    zh119: {learning_rate: 0.0002, weight_decay: 0.3, gamma: 0.3, reward_scale: 1.0, ent_coef: 0.01,
      gae_lambda: 0.9, cloning_share: 0.5}
  unmasked:
    all: {}
    switching: *switching
  equal-cost:
    all: {reward: shaped, reward_scale: 1.8, n_envs: 256, learning_rate: 0.00093,
      weight_decay: 0.096, gamma: 0.9, n_steps: 16, batch_size: 512, n_epochs: 1, gae_lambda: 0.5,
      ent_coef: 0.012, wait_ends_episode: true, cloning_share: 0.54, updates_per_episode: 0.61,
      cloning_rate: 0.003}
    blackout: {reward: shaped, reward_scale: 0.6, n_envs: 256, learning_rate: 0.00057,
      weight_decay: 0.12, gamma: 1.0, n_steps: 12, batch_size: 512, n_epochs: 1, gae_lambda: 0.7,
      ent_coef: 0.017, wait_ends_episode: true, cloning_share: 0.45, updates_per_episode: 4.0,
      cloning_rate: 0.003}
