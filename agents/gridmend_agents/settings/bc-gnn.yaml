defaults:
  all:
    layers: [40, 40, 40, 40]
    learning_rate: 0.008
    weight_decay: 0.02
    batch_size: 64
    updates: 5000
    updates_per_episode: 1.0
    anneal: true
    mask: true
    optimizer: muon
    device: cpu
    labels: expert
    observation: [graph]
    network: gnn
presets:
  equal-cost:
    all: {updates_per_episode: 0.23, learning_rate: 0.013, weight_decay: 0.015, batch_size: 32}
    blackout: {updates_per_episode: 2.0, learning_rate: 0.0087, weight_decay: 0.03, batch_size: 32}
