defaults:
  all:
    observation: [graph]
    reward: shaped
    reward_scale: 0.3
    n_envs: 64
    device: cpu
    layers: [40, 40, 40, 40]
    learning_rate: 0.002
    anneal: true
    anneal_share: 0.3333333333333333
    weight_decay: 0.01
    gamma: 1.0
    mask: true
    optimizer: muon
    n_steps: 24
    batch_size: 128
    n_epochs: 1
    gae_lambda: 0.7
    ent_coef: 0.02
    clip_range: 0.2
    network: gnn
    vf_coef: 0.5
    wait_ends_episode: true
    cost_limit: 0.25
    multiplier_rate: 0.002
    unconstrained_share: 0.15
presets:
  equal-cost:
    all: {learning_rate: 0.0025, gae_lambda: 0.3, ent_coef: 0.026, multiplier_rate: 0.0014}
    blackout: {learning_rate: 0.0022, ent_coef: 0.03, gae_lambda: 0.3, multiplier_rate: 0.0041}
