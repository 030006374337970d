defaults:
  all:
    layers: [256, 256]
    learning_rate: 0.003
    weight_decay: 0.3
    batch_size: 128
    updates: 5000
    updates_per_episode: 1.0
    anneal: true
    mask: true
    optimizer: adamw
    device: cpu
    labels: expert
    network: mlp
  plain:
    layers: [64, 128, 64]  # the authors'
    learning_rate: 0.001  # the authors'
    weight_decay: 1.0  # without it, unseen faults fare far worse
  switching:
    observation: [lines, locked, loads, unserved_load, unserved_weighted_load, drops, step]
  blackout:
    observation: [lines, locked, loads, unserved_load, unserved_weighted_load, drops, step, generators, generator_output]
presets:
  tuned:
    all: {learning_rate: 0.0092, weight_decay: 0.12, batch_size: 128}
    switching: &switching {learning_rate: 0.003, weight_decay: 0.3, batch_size: 128}
    zh119: {learning_rate: 0.0046, weight_decay: 0.085, batch_size: 128}
    blackout: &blackout {learning_rate: 0.0035, weight_decay: 0.37, batch_size: 128}
  unmasked:
    all: {learning_rate: 0.0092, weight_decay: 0.12, batch_size: 128}
    switching: *switching
    blackout: *blackout
  equal-cost:
    all: {learning_rate: 0.0021, weight_decay: 0.19, batch_size: 256, updates_per_episode: 1.0}
    blackout: {learning_rate: 0.0032, weight_decay: 0.73, batch_size: 256, updates_per_episode: 4.0}
