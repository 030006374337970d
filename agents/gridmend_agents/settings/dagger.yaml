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
    handover: 0.3
    labels: expert
    network: mlp
  plain:
    layers: [64, 128, 64]
    learning_rate: 0.001
    weight_decay: 1.0
  switching:
    observation: [lines, locked, loads, unserved_load, unserved_weighted_load, drops, step]
  blackout:
    observation: [lines, locked, loads, unserved_load, unserved_weighted_load, drops, step, generators, generator_output]
presets:
  tuned:
    all: {learning_rate: 0.0063, weight_decay: 0.15, batch_size: 128, handover: 0.8}
    switching: &switching {learning_rate: 0.0078, weight_decay: 0.88, batch_size: 256, handover: 0.8}
    zh119: {learning_rate: 0.0087, weight_decay: 0.12, batch_size: 256, handover: 0.1}
  unmasked:
    all: {learning_rate: 0.0063, weight_decay: 0.15, batch_size: 128, handover: 0.8}
    switching: *switching
  equal-cost:
    all: {learning_rate: 0.0059, weight_decay: 0.26, batch_size: 256, updates_per_episode: 1.8, handover: 0.8}
    blackout: {learning_rate: 0.0035, weight_decay: 1.8, batch_size: 128, updates_per_episode: 7.1,
      handover: 0.8}
