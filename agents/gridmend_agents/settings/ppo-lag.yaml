defaults:
  all:
    reward: shaped
    reward_scale: 0.6
    n_envs: 8
    device: cpu
    layers: [256, 256]
    learning_rate: 0.0015
    anneal: true
    anneal_share: 0.3333333333333333
    weight_decay: 0.1
    gamma: 1.0
    mask: true
    optimizer: adamw
    n_steps: 24
    batch_size: 100
    n_epochs: 4
    gae_lambda: 0.5
    ent_coef: 0.03
    clip_range: 0.2
    network: mlp
    vf_coef: 0.5
    wait_ends_episode: true
    cost_limit: 0.25
    multiplier_rate: 0.002
    unconstrained_share: 0.15
  switching:
    observation: [lines, locked, loads, unserved_load, unserved_weighted_load, drops, step]
  blackout:
    observation: [lines, locked, loads, unserved_load, unserved_weighted_load, drops, step, generators, generator_output]
presets:
  equal-cost:
    all: {n_envs: 256, learning_rate: 0.0024, weight_decay: 0.12, n_steps: 16, batch_size: 512,
      n_epochs: 1, ent_coef: 0.014, multiplier_rate: 0.0027}
    blackout: {n_envs: 256, learning_rate: 0.0011, weight_decay: 0.12, n_steps: 12, batch_size: 512,
      n_epochs: 1, gae_lambda: 0.7, ent_coef: 0.034}
