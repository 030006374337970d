# Written by `gridmend tune`. Ratios are on validation scenarios.
version: 1
settings:
  ppo:
    observation: [lines, locked, loads, dark_load, dark_worth, drops, step]
    reward: shaped
    reward_scale: 0.6
    n_envs: 256
    layers: [256, 256]
    learning_rate: 0.0015
    anneal: true
    weight_decay: 0.1
    gamma: 1.0
    n_steps: 16
    batch_size: 512
    n_epochs: 1
    gae_lambda: 0.5
    ent_coef: 0.03
    clip_range: 0.2
    wait_ends_episode: true
  bc:
    layers: [256, 256]
    learning_rate: 0.0021
    weight_decay: 0.19
    batch_size: 256
    updates: 26000
    anneal: true
    mask: true
    labels: expert
    observation: [lines, locked, loads, dark_load, dark_worth, drops, step]
  dagger:
    layers: [256, 256]
    learning_rate: 0.0068
    weight_decay: 0.36
    batch_size: 256
    updates: 27000
    anneal: true
    mask: true
    handover: 0.8
    observation: [lines, locked, loads, dark_load, dark_worth, drops, step]
searches:
  ppo:
    start: bw33-n-3-switching-ppo-seed-0-0617e3cdb30966ea
    task: bw33 N-3 switching
    episodes: 1050000
    trials:
    - settings: {learning_rate: 0.0015, weight_decay: 0.1, gamma: 1.0, reward_scale: 0.6, ent_coef: 0.03, gae_lambda: 0.5}
      validation_ratio: 0.82163
      train_s: 313.087
    - settings: {learning_rate: 0.0016, weight_decay: 0.15, gamma: 0.9, reward_scale: 1.8, ent_coef: 0.027, gae_lambda: 0.5}
      validation_ratio: 0.81949
      train_s: 314.956
    - settings: {learning_rate: 0.0011, weight_decay: 0.12, gamma: 1.0, reward_scale: 0.6, ent_coef: 0.034, gae_lambda: 0.5}
      validation_ratio: 0.81618
      train_s: 322.452
    - settings: {learning_rate: 0.0036, weight_decay: 0.045, gamma: 1.0, reward_scale: 0.6, ent_coef: 0.019, gae_lambda: 0.5}
      validation_ratio: 0.80445
      train_s: 308.517
    random_ratio: -0.80392
  bc:
    start: bw33-n-3-switching-bc-seed-0-e422f288f317529f
    task: bw33 N-3 switching
    episodes: 26000
    trials:
    - settings: {learning_rate: 0.003, weight_decay: 0.3}
      validation_ratio: 0.80486
      train_s: 289.853
    - settings: {learning_rate: 0.0033, weight_decay: 0.45}
      validation_ratio: 0.79994
      train_s: 233.812
    - settings: {learning_rate: 0.0021, weight_decay: 0.19}
      validation_ratio: 0.82017
      train_s: 296.898
    - settings: {learning_rate: 0.0068, weight_decay: 0.22}
      validation_ratio: 0.80986
      train_s: 308.727
    random_ratio: -0.83911
  dagger:
    start: bw33-n-3-switching-dagger-seed-0-25067e87d8998526
    task: bw33 N-3 switching
    episodes: 17000
    trials:
    - settings: {learning_rate: 0.003, weight_decay: 0.5}
      validation_ratio: 0.82149
      train_s: 275.664
    - settings: {learning_rate: 0.0033, weight_decay: 0.74}
      validation_ratio: 0.81488
      train_s: 304.51
    - settings: {learning_rate: 0.0021, weight_decay: 0.31}
      validation_ratio: 0.81488
      train_s: 295.011
    - settings: {learning_rate: 0.0068, weight_decay: 0.36}
      validation_ratio: 0.82649
      train_s: 297.04
    random_ratio: -0.83911
