defaults:
  all:
    width: 48
    rounds: 2
    learning_rate: 0.003
    weight_decay: 0.05
    batch_size: 128
    updates: 3000
    updates_per_episode: 0.75
    mask: true
    detours: 0.0
    vary_loads: 0.0
  plain:
    rounds: 3
    detours: 0.15
presets:
  tuned:
    all: &small {learning_rate: 0.001, weight_decay: 0.28, detours: 0.15, updates: 2000}
    zh119: &large {learning_rate: 0.003, weight_decay: 0.05, detours: 0.15, updates: 2000}
    switching: &switching {learning_rate: 0.0027, weight_decay: 0.21, detours: 0.05, updates: 2000}
  unmasked:
    all: {learning_rate: 0.0012, weight_decay: 0.011, detours: 0.3}
    switching: *switching
  equal-cost:
    all: {learning_rate: 0.003, weight_decay: 0.31, detours: 0.05, updates: 2000, updates_per_episode: 0.65}
    bw33: *small
    zh119: *large
