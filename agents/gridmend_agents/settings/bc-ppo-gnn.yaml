defaults:
  all:
    observation: [graph]
    reward: shaped
    reward_scale: 0.3
    n_envs: 64
    device: cpu
    layers: [40, 40, 40, 40]
    learning_rate: 0.0012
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
    ent_coef: 0.015
    clip_range: 0.2
    network: gnn
    vf_coef: 0.5
    wait_ends_episode: true
    cloning_share: 0.1
    cloning_updates: 4000
    updates_per_episode: 1.0
    cloning_rate: 0.008
    cloning_batch_size: 64
    labels: expert
presets:
  equal-cost:
    all: {cloning_share: 0.57, updates_per_episode: 0.44, learning_rate: 0.002, ent_coef: 0.007}
    blackout: {cloning_share: 0.45, updates_per_episode: 1.8}
