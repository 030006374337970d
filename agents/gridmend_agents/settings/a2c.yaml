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
    n_steps: 5
    gae_lambda: 0.9
    ent_coef: 0.02
    normalize_advantage: false
    var_levels: 0
  plain: &paper
    reward_scale: 1.0
    layers: [64, 128, 64]
    learning_rate: 0.002
    gamma: 0.3
  hybrid: *paper
  switching:
    observation: [lines, locked, loads, unserved_load, unserved_weighted_load, drops, step]
  blackout:
    observation: [lines, locked, loads, unserved_load, unserved_weighted_load, drops, step, generators, generator_output]
presets:
  tuned:
    all: {learning_rate: 0.00068, weight_decay: 0.075, gamma: 0.3, reward_scale: 3.0,
      ent_coef: 0.15, gae_lambda: 0.5, normalize_advantage: false}
    switching: &switching {learning_rate: 0.0012, weight_decay: 0.25, gamma: 0.7, reward_scale: 0.3,
      ent_coef: 0.035, gae_lambda: 0.9, normalize_advantage: false}
    hybrid: {learning_rate: 0.0018, weight_decay: 0.37, gamma: 0.9, reward_scale: 3.0,
      ent_coef: 0.17, gae_lambda: 0.5, normalize_advantage: true}
    zh119: {learning_rate: 0.0018, weight_decay: 0.37, gamma: 0.9, reward_scale: 3.0,
      ent_coef: 0.17, gae_lambda: 0.5, normalize_advantage: true}
    blackout: &blackout {learning_rate: 0.0023, weight_decay: 0.063, gamma: 0.9, reward_scale: 0.3,
      ent_coef: 0.011, gae_lambda: 0.5, normalize_advantage: false}
  unmasked:
    all: {learning_rate: 0.002, weight_decay: 0.3, gamma: 0.3, reward_scale: 1.0, ent_coef: 0.02,
      gae_lambda: 0.9, normalize_advantage: false}
    switching: *switching
    blackout: *blackout
  event:
    all: {learning_rate: 0.0025, weight_decay: 0.037, gamma: 0.3, reward_scale: 0.009,
      ent_coef: 0.041, gae_lambda: 0.5, normalize_advantage: false}
  equal-cost:
    all: {n_envs: 128, learning_rate: 0.0012, weight_decay: 0.1, n_steps: 4}
    blackout: {reward_scale: 0.9, n_envs: 128, learning_rate: 0.0013, weight_decay: 0.15,
      gamma: 0.6, n_steps: 4, ent_coef: 0.018, normalize_advantage: true}
