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
    handover: 0.3
    observation: [graph]
    labels: expert
    network: gnn
presets:
  equal-cost:
    all: {updates_per_episode: 0.29, learning_rate: 0.0057, weight_decay: 0.048, batch_size: 32}
    blackout: {updates_per_episode: 2.1, learning_rate: 0.0057, weight_decay: 0.048, batch_size: 32}
