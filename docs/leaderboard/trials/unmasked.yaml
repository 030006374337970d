# The trials behind the preset `unmasked`. Ratios are on validation scenarios.
searches:
  a2c:
    start: bw33-n-5-a2c-seed-0-95dcc485d9e09254
    task: bw33 N-5
    episodes: 10000
    trials:
    - settings: {learning_rate: 0.002, weight_decay: 0.3, gamma: 0.3, reward_scale: 1.0, ent_coef: 0.02, gae_lambda: 0.9, normalize_advantage: false}
      validation_ratio: 0.83949
    - settings: {learning_rate: 0.0018, weight_decay: 0.37, gamma: 0.9, reward_scale: 3.0, ent_coef: 0.17, gae_lambda: 0.5, normalize_advantage: true}
      validation_ratio: 0.74572
    - settings: {learning_rate: 0.00059, weight_decay: 0.041, gamma: 0.9, reward_scale: 1.0, ent_coef: 0.027, gae_lambda: 0.0, normalize_advantage: true}
      validation_ratio: 0.7545
    - settings: {learning_rate: 0.0017, weight_decay: 0.13, gamma: 0.3, reward_scale: 3.0, ent_coef: 0.048, gae_lambda: 0.5, normalize_advantage: true}
      validation_ratio: 0.79892
    - settings: {learning_rate: 0.0025, weight_decay: 0.037, gamma: 0.3, reward_scale: 3.0, ent_coef: 0.041, gae_lambda: 0.5, normalize_advantage: false}
      validation_ratio: 0.82919
    - settings: {learning_rate: 0.0022, weight_decay: 0.073, gamma: 0.1, reward_scale: 1.0, ent_coef: 0.01, gae_lambda: 0.5, normalize_advantage: false}
      validation_ratio: 0.83374
    - settings: {learning_rate: 0.0021, weight_decay: 0.78, gamma: 0.3, reward_scale: 1.0, ent_coef: 0.014, gae_lambda: 0.9, normalize_advantage: false}
      validation_ratio: 0.76755
    - settings: {learning_rate: 0.00087, weight_decay: 0.17, gamma: 0.3, reward_scale: 1.0, ent_coef: 0.034, gae_lambda: 0.9, normalize_advantage: false}
      validation_ratio: 0.76906
    - settings: {learning_rate: 0.0012, weight_decay: 0.046, gamma: 0.3, reward_scale: 1.0, ent_coef: 0.006, gae_lambda: 0.9, normalize_advantage: true}
      validation_ratio: 0.80958
    - settings: {learning_rate: 0.0048, weight_decay: 0.23, gamma: 0.3, reward_scale: 1.0, ent_coef: 0.0069, gae_lambda: 0.5, normalize_advantage: false}
      validation_ratio: 0.81118
  dqn:
    start: bw33-n-5-dqn-seed-0-954eb6e5f0c41464
    task: bw33 N-5
    episodes: 10000
    trials:
    - settings: {learning_rate: 0.002, weight_decay: 0.3, gamma: 0.3, reward_scale: 1.0, batch_size: 64, target_update_interval: 250, exploration_fraction: 0.5}
      validation_ratio: 0.97542
    - settings: {learning_rate: 0.0018, weight_decay: 0.37, gamma: 0.9, reward_scale: 3.0, batch_size: 64, target_update_interval: 100, exploration_fraction: 0.2}
      validation_ratio: 0.96082
    - settings: {learning_rate: 0.00052, weight_decay: 0.56, gamma: 0.6, reward_scale: 3.0, batch_size: 128, target_update_interval: 250, exploration_fraction: 0.8}
      validation_ratio: 0.96004
    - settings: {learning_rate: 0.0014, weight_decay: 0.22, gamma: 0.3, reward_scale: 1.0, batch_size: 128, target_update_interval: 100, exploration_fraction: 0.2}
      validation_ratio: 0.98822
    - settings: {learning_rate: 0.001, weight_decay: 0.11, gamma: 0.6, reward_scale: 1.0, batch_size: 64, target_update_interval: 100, exploration_fraction: 0.5}
      validation_ratio: 0.96835
    - settings: {learning_rate: 0.00079, weight_decay: 0.11, gamma: 0.6, reward_scale: 1.0, batch_size: 64, target_update_interval: 100, exploration_fraction: 0.5}
      validation_ratio: 0.96855
    - settings: {learning_rate: 0.00073, weight_decay: 0.47, gamma: 0.3, reward_scale: 1.0, batch_size: 128, target_update_interval: 100, exploration_fraction: 0.2}
      validation_ratio: 0.97647
    - settings: {learning_rate: 0.0045, weight_decay: 0.22, gamma: 0.3, reward_scale: 1.0, batch_size: 128, target_update_interval: 1000, exploration_fraction: 0.8}
      validation_ratio: 0.98598
    - settings: {learning_rate: 0.0011, weight_decay: 0.046, gamma: 0.9, reward_scale: 1.0, batch_size: 128, target_update_interval: 100, exploration_fraction: 0.2}
      validation_ratio: 0.94223
    - settings: {learning_rate: 0.0046, weight_decay: 0.8, gamma: 0.3, reward_scale: 1.0, batch_size: 128, target_update_interval: 100, exploration_fraction: 0.2}
      validation_ratio: 0.97194
  bc:
    start: bw33-n-5-bc-seed-0-242c6e9a891a496c
    task: bw33 N-5
    episodes: 10000
    trials:
    - settings: {learning_rate: 0.001, weight_decay: 1.0, batch_size: 128}
      validation_ratio: 0.98361
    - settings: {learning_rate: 0.0035, weight_decay: 0.37, batch_size: 128}
      validation_ratio: 0.99187
    - settings: {learning_rate: 0.0027, weight_decay: 0.29, batch_size: 256}
      validation_ratio: 0.99321
    - settings: {learning_rate: 0.0092, weight_decay: 0.12, batch_size: 128}
      validation_ratio: 0.99508
    - settings: {learning_rate: 0.0037, weight_decay: 0.77, batch_size: 256}
      validation_ratio: 0.99223
    - settings: {learning_rate: 0.001, weight_decay: 0.56, batch_size: 256}
      validation_ratio: 0.98833
    - settings: {learning_rate: 0.0098, weight_decay: 0.078, batch_size: 128}
      validation_ratio: 0.99249
    - settings: {learning_rate: 0.001, weight_decay: 0.12, batch_size: 128}
      validation_ratio: 0.98816
    - settings: {learning_rate: 0.0091, weight_decay: 0.26, batch_size: 128}
      validation_ratio: 0.99062
    - settings: {learning_rate: 0.0021, weight_decay: 0.058, batch_size: 128}
      validation_ratio: 0.99017
  ppo:
    start: bw33-n-5-ppo-seed-0-72471a58ffb872d8
    task: bw33 N-5
    episodes: 10000
    trials:
    - settings: {learning_rate: 0.002, weight_decay: 0.3, gamma: 0.3, reward_scale: 1.0, ent_coef: 0.01, gae_lambda: 0.9, n_epochs: 4}
      validation_ratio: 0.97152
    - settings: {learning_rate: 0.0018, weight_decay: 0.37, gamma: 0.9, reward_scale: 3.0, ent_coef: 0.17, gae_lambda: 0.5, n_epochs: 8}
      validation_ratio: 0.96169
    - settings: {learning_rate: 0.00059, weight_decay: 0.041, gamma: 0.9, reward_scale: 1.0, ent_coef: 0.027, gae_lambda: 0.0, n_epochs: 8}
      validation_ratio: 0.94114
    - settings: {learning_rate: 0.0017, weight_decay: 0.13, gamma: 0.3, reward_scale: 3.0, ent_coef: 0.048, gae_lambda: 0.5, n_epochs: 8}
      validation_ratio: 0.96827
    - settings: {learning_rate: 0.0025, weight_decay: 0.037, gamma: 0.3, reward_scale: 3.0, ent_coef: 0.041, gae_lambda: 0.5, n_epochs: 4}
      validation_ratio: 0.97453
    - settings: {learning_rate: 0.0022, weight_decay: 0.073, gamma: 0.1, reward_scale: 1.0, ent_coef: 0.01, gae_lambda: 0.5, n_epochs: 4}
      validation_ratio: 0.98093
    - settings: {learning_rate: 0.00078, weight_decay: 0.4, gamma: 0.1, reward_scale: 1.0, ent_coef: 0.0053, gae_lambda: 0.5, n_epochs: 4}
      validation_ratio: 0.96225
    - settings: {learning_rate: 0.00074, weight_decay: 0.13, gamma: 0.1, reward_scale: 1.0, ent_coef: 0.053, gae_lambda: 0.5, n_epochs: 4}
      validation_ratio: 0.97339
    - settings: {learning_rate: 0.0012, weight_decay: 0.04, gamma: 0.1, reward_scale: 1.0, ent_coef: 0.0059, gae_lambda: 0.5, n_epochs: 8}
      validation_ratio: 0.97496
    - settings: {learning_rate: 0.0049, weight_decay: 0.17, gamma: 0.1, reward_scale: 1.0, ent_coef: 0.0066, gae_lambda: 0.5, n_epochs: 4}
      validation_ratio: 0.97553
  dagger:
    start: bw33-n-5-dagger-seed-0-0f17fb2a54ff6b4e
    task: bw33 N-5
    episodes: 10000
    trials:
    - settings: {learning_rate: 0.001, weight_decay: 1.0, batch_size: 128, handover: 0.3}
      validation_ratio: 0.98146
    - settings: {learning_rate: 0.0035, weight_decay: 0.37, batch_size: 128, handover: 0.3}
      validation_ratio: 0.98057
    - settings: {learning_rate: 0.0078, weight_decay: 0.88, batch_size: 256, handover: 0.8}
      validation_ratio: 0.98364
    - settings: {learning_rate: 0.0012, weight_decay: 0.041, batch_size: 256, handover: 0.8}
      validation_ratio: 0.98661
    - settings: {learning_rate: 0.0063, weight_decay: 0.15, batch_size: 128, handover: 0.8}
      validation_ratio: 0.99389
    - settings: {learning_rate: 0.0033, weight_decay: 0.13, batch_size: 256, handover: 0.3}
      validation_ratio: 0.99126
    - settings: {learning_rate: 0.0022, weight_decay: 0.29, batch_size: 128, handover: 0.8}
      validation_ratio: 0.98938
    - settings: {learning_rate: 0.0078, weight_decay: 0.033, batch_size: 128, handover: 0.3}
      validation_ratio: 0.98214
    - settings: {learning_rate: 0.002, weight_decay: 0.082, batch_size: 128, handover: 0.1}
      validation_ratio: 0.98745
    - settings: {learning_rate: 0.0068, weight_decay: 0.17, batch_size: 128, handover: 0.8}
      validation_ratio: 0.9904
  hbc:
    start: bw33-n-2-hybrid-hbc-seed-0-3802c2307dc0db2a
    task: bw33 N-2 hybrid
    episodes: 2000
    trials:
    - settings: {learning_rate: 0.005, weight_decay: 0.3, batch_size: 128}
      validation_ratio: 0.97971
    - settings: {learning_rate: 0.0035, weight_decay: 0.37, batch_size: 128}
      validation_ratio: 0.94907
    - settings: {learning_rate: 0.0027, weight_decay: 0.29, batch_size: 256}
      validation_ratio: 0.95946
    - settings: {learning_rate: 0.0092, weight_decay: 0.12, batch_size: 128}
      validation_ratio: 0.9844
    - settings: {learning_rate: 0.0037, weight_decay: 0.77, batch_size: 256}
      validation_ratio: 0.96144
    - settings: {learning_rate: 0.001, weight_decay: 0.56, batch_size: 256}
      validation_ratio: 0.93572
    - settings: {learning_rate: 0.0098, weight_decay: 0.078, batch_size: 128}
      validation_ratio: 0.95634
    - settings: {learning_rate: 0.001, weight_decay: 0.12, batch_size: 128}
      validation_ratio: 0.90082
    - settings: {learning_rate: 0.0022, weight_decay: 0.032, batch_size: 128}
      validation_ratio: 0.88172
    - settings: {learning_rate: 0.0092, weight_decay: 0.2, batch_size: 256}
      validation_ratio: 0.97284
  graph:
    start: bw33-n-5-graph-seed-0-39be13570051584f
    task: bw33 N-5
    episodes: 10000
    trials:
    - settings: {learning_rate: 0.003, weight_decay: 0.05, detours: 0.15}
      validation_ratio: 0.99778
    - settings: {learning_rate: 0.0035, weight_decay: 0.11, detours: 0.05}
      validation_ratio: 0.99711
    - settings: {learning_rate: 0.0044, weight_decay: 0.044, detours: 0.15}
      validation_ratio: 0.99633
    - settings: {learning_rate: 0.0062, weight_decay: 0.06, detours: 0.15}
      validation_ratio: 0.99711
    - settings: {learning_rate: 0.0012, weight_decay: 0.011, detours: 0.3}
      validation_ratio: 0.99832
    - settings: {learning_rate: 0.0095, weight_decay: 0.15, detours: 0.15}
      validation_ratio: 0.99645
    - settings: {learning_rate: 0.0013, weight_decay: 0.013, detours: 0.3}
      validation_ratio: 0.99826
    - settings: {learning_rate: 0.01, weight_decay: 0.011, detours: 0.3}
      validation_ratio: 0.99701
    - settings: {learning_rate: 0.001, weight_decay: 0.28, detours: 0.15}
      validation_ratio: 0.99781
    - settings: {learning_rate: 0.0025, weight_decay: 0.25, detours: 0.3}
      validation_ratio: 0.99736
