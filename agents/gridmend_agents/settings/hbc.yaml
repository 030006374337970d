defaults:
  all:
    layers: [64, 128, 64]  # the authors'
    learning_rate: 0.005
    weight_decay: 0.3
    batch_size: 128
    updates: 3000
    updates_per_episode: 1.0
    anneal: true
    mask: true
    optimizer: adamw
    device: cpu
    features: loads
    activation: relu
    dispatch_layers: [64, 128, 128, 64]  # the authors'
    dispatch_batch_size: 32
presets:
  tuned:
    all: {learning_rate: 0.0037, weight_decay: 0.77, batch_size: 256}
  unmasked:
    all: {learning_rate: 0.0092, weight_decay: 0.12, batch_size: 128}
