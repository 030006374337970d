# The trials behind the preset `event`. Ratios are on validation scenarios.
searches:
  a2c:
    start: bw33-n-5-a2c-seed-0-70ec487bceb6fded
    task: bw33 N-5
    episodes: 3000
    trials:
    - settings: {learning_rate: 0.002, weight_decay: 0.3, gamma: 0.3, reward_scale: 0.003, ent_coef: 0.02, gae_lambda: 0.9, normalize_advantage: false}
      validation_ratio: 0.0377
    - settings: {learning_rate: 0.0018, weight_decay: 0.37, gamma: 0.9, reward_scale: 0.009, ent_coef: 0.17, gae_lambda: 0.5, normalize_advantage: true}
      validation_ratio: 0.45575
    - settings: {learning_rate: 0.00059, weight_decay: 0.041, gamma: 0.9, reward_scale: 0.003, ent_coef: 0.027, gae_lambda: 0.0, normalize_advantage: true}
      validation_ratio: 0.00566
    - settings: {learning_rate: 0.0017, weight_decay: 0.13, gamma: 0.3, reward_scale: 0.009, ent_coef: 0.048, gae_lambda: 0.5, normalize_advantage: true}
      validation_ratio: 0.56695
    - settings: {learning_rate: 0.0025, weight_decay: 0.037, gamma: 0.3, reward_scale: 0.009, ent_coef: 0.041, gae_lambda: 0.5, normalize_advantage: false}
      validation_ratio: 0.58252
    - settings: {learning_rate: 0.0022, weight_decay: 0.073, gamma: 0.1, reward_scale: 0.003, ent_coef: 0.01, gae_lambda: 0.5, normalize_advantage: false}
      validation_ratio: 0.0
    - settings: {learning_rate: 0.00078, weight_decay: 0.4, gamma: 0.3, reward_scale: 0.009, ent_coef: 0.0055, gae_lambda: 0.5, normalize_advantage: false}
      validation_ratio: 0.3037
    - settings: {learning_rate: 0.001, weight_decay: 0.053, gamma: 0.9, reward_scale: 0.009, ent_coef: 0.0074, gae_lambda: 0.5, normalize_advantage: false}
      validation_ratio: 0.29781
    - settings: {learning_rate: 0.00068, weight_decay: 0.075, gamma: 0.3, reward_scale: 0.009, ent_coef: 0.15, gae_lambda: 0.5, normalize_advantage: false}
      validation_ratio: 0.00611
    - settings: {learning_rate: 0.0049, weight_decay: 0.17, gamma: 0.3, reward_scale: 0.009, ent_coef: 0.0076, gae_lambda: 0.5, normalize_advantage: false}
      validation_ratio: 0.29572
  dqn:
    start: bw33-n-5-dqn-seed-0-1ca99c8b74807dda
    task: bw33 N-5
    episodes: 3000
    trials:
    - settings: {learning_rate: 0.002, weight_decay: 0.3, gamma: 0.3, reward_scale: 0.003, batch_size: 64, target_update_interval: 250, exploration_fraction: 0.5}
      validation_ratio: 0.81418
    - settings: {learning_rate: 0.0018, weight_decay: 0.37, gamma: 0.9, reward_scale: 0.009, batch_size: 64, target_update_interval: 100, exploration_fraction: 0.2}
      validation_ratio: 0.6554
    - settings: {learning_rate: 0.00052, weight_decay: 0.56, gamma: 0.6, reward_scale: 0.009, batch_size: 128, target_update_interval: 250, exploration_fraction: 0.8}
      validation_ratio: 0.68097
    - settings: {learning_rate: 0.0014, weight_decay: 0.22, gamma: 0.3, reward_scale: 0.003, batch_size: 128, target_update_interval: 100, exploration_fraction: 0.2}
      validation_ratio: 0.72014
    - settings: {learning_rate: 0.001, weight_decay: 0.11, gamma: 0.6, reward_scale: 0.003, batch_size: 64, target_update_interval: 100, exploration_fraction: 0.5}
      validation_ratio: 0.78298
    - settings: {learning_rate: 0.00079, weight_decay: 0.11, gamma: 0.6, reward_scale: 0.003, batch_size: 64, target_update_interval: 100, exploration_fraction: 0.5}
      validation_ratio: 0.74141
    - settings: {learning_rate: 0.0021, weight_decay: 0.78, gamma: 0.3, reward_scale: 0.003, batch_size: 64, target_update_interval: 250, exploration_fraction: 0.5}
      validation_ratio: 0.73655
    - settings: {learning_rate: 0.0045, weight_decay: 0.3, gamma: 0.6, reward_scale: 0.009, batch_size: 64, target_update_interval: 250, exploration_fraction: 0.5}
      validation_ratio: 0.91926
    - settings: {learning_rate: 0.0046, weight_decay: 0.56, gamma: 0.6, reward_scale: 0.009, batch_size: 64, target_update_interval: 250, exploration_fraction: 0.8}
      validation_ratio: 0.89536
    - settings: {learning_rate: 0.0049, weight_decay: 0.23, gamma: 0.1, reward_scale: 0.009, batch_size: 64, target_update_interval: 100, exploration_fraction: 0.5}
      validation_ratio: 0.91864
