# The trials behind the preset `tuned`. Ratios are on validation scenarios.
searches:
  bc:
    start: bw33-n-5-bc-seed-0-e3291113396ffa4d
    task: bw33 N-5
    episodes: 10000
    trials:
    - settings: {learning_rate: 0.001, weight_decay: 1.0, batch_size: 128}
      validation_ratio: 0.98062
    - settings: {learning_rate: 0.0035, weight_decay: 0.37, batch_size: 128}
      validation_ratio: 0.99359
    - settings: {learning_rate: 0.0027, weight_decay: 0.29, batch_size: 256}
      validation_ratio: 0.99253
    - settings: {learning_rate: 0.0092, weight_decay: 0.12, batch_size: 128}
      validation_ratio: 0.99606
    - settings: {learning_rate: 0.0037, weight_decay: 0.77, batch_size: 256}
      validation_ratio: 0.98247
    - settings: {learning_rate: 0.001, weight_decay: 0.56, batch_size: 256}
      validation_ratio: 0.98463
    - settings: {learning_rate: 0.0098, weight_decay: 0.078, batch_size: 128}
      validation_ratio: 0.99392
    - settings: {learning_rate: 0.001, weight_decay: 0.12, batch_size: 128}
      validation_ratio: 0.98997
    - settings: {learning_rate: 0.0091, weight_decay: 0.26, batch_size: 128}
      validation_ratio: 0.99442
    - settings: {learning_rate: 0.0021, weight_decay: 0.058, batch_size: 128}
      validation_ratio: 0.99314
    random_ratio: 0.57402
  dqn:
    start: bw33-n-5-dqn-seed-0-10b7200d8f0abe2c
    task: bw33 N-5
    episodes: 10000
    trials:
    - settings: {learning_rate: 0.002, weight_decay: 0.3, gamma: 0.3, reward_scale: 1.0, batch_size: 64, target_update_interval: 250, exploration_fraction: 0.5}
      validation_ratio: 0.99045
    - settings: {learning_rate: 0.0018, weight_decay: 0.37, gamma: 0.9, reward_scale: 3.0, batch_size: 64, target_update_interval: 100, exploration_fraction: 0.2}
      validation_ratio: 0.97641
    - settings: {learning_rate: 0.00052, weight_decay: 0.56, gamma: 0.6, reward_scale: 3.0, batch_size: 128, target_update_interval: 250, exploration_fraction: 0.8}
      validation_ratio: 0.98573
    - settings: {learning_rate: 0.0014, weight_decay: 0.22, gamma: 0.3, reward_scale: 1.0, batch_size: 128, target_update_interval: 100, exploration_fraction: 0.2}
      validation_ratio: 0.9892
    - settings: {learning_rate: 0.001, weight_decay: 0.11, gamma: 0.6, reward_scale: 1.0, batch_size: 64, target_update_interval: 100, exploration_fraction: 0.5}
      validation_ratio: 0.98316
    - settings: {learning_rate: 0.00079, weight_decay: 0.11, gamma: 0.6, reward_scale: 1.0, batch_size: 64, target_update_interval: 100, exploration_fraction: 0.5}
      validation_ratio: 0.98367
    - settings: {learning_rate: 0.0021, weight_decay: 0.78, gamma: 0.3, reward_scale: 1.0, batch_size: 64, target_update_interval: 250, exploration_fraction: 0.5}
      validation_ratio: 0.98837
    - settings: {learning_rate: 0.0045, weight_decay: 0.3, gamma: 0.6, reward_scale: 3.0, batch_size: 64, target_update_interval: 250, exploration_fraction: 0.5}
      validation_ratio: 0.98513
    - settings: {learning_rate: 0.0021, weight_decay: 0.23, gamma: 0.3, reward_scale: 1.0, batch_size: 64, target_update_interval: 250, exploration_fraction: 0.8}
      validation_ratio: 0.99079
    - settings: {learning_rate: 0.0017, weight_decay: 0.092, gamma: 0.3, reward_scale: 1.0, batch_size: 64, target_update_interval: 250, exploration_fraction: 0.5}
      validation_ratio: 0.99098
    random_ratio: 0.57402
  a2c:
    start: bw33-n-5-a2c-seed-0-0eadefa1bb035be5
    task: bw33 N-5
    episodes: 10000
    trials:
    - settings: {learning_rate: 0.002, weight_decay: 0.3, gamma: 0.3, reward_scale: 1.0, ent_coef: 0.02, gae_lambda: 0.9, normalize_advantage: false}
      validation_ratio: 0.95768
    - settings: {learning_rate: 0.0018, weight_decay: 0.37, gamma: 0.9, reward_scale: 3.0, ent_coef: 0.17, gae_lambda: 0.5, normalize_advantage: true}
      validation_ratio: 0.96021
    - settings: {learning_rate: 0.00059, weight_decay: 0.041, gamma: 0.9, reward_scale: 1.0, ent_coef: 0.027, gae_lambda: 0.0, normalize_advantage: true}
      validation_ratio: 0.86165
    - settings: {learning_rate: 0.0017, weight_decay: 0.13, gamma: 0.3, reward_scale: 3.0, ent_coef: 0.048, gae_lambda: 0.5, normalize_advantage: true}
      validation_ratio: 0.94859
    - settings: {learning_rate: 0.0025, weight_decay: 0.037, gamma: 0.3, reward_scale: 3.0, ent_coef: 0.041, gae_lambda: 0.5, normalize_advantage: false}
      validation_ratio: 0.96757
    - settings: {learning_rate: 0.0022, weight_decay: 0.073, gamma: 0.1, reward_scale: 1.0, ent_coef: 0.01, gae_lambda: 0.5, normalize_advantage: false}
      validation_ratio: 0.88144
    - settings: {learning_rate: 0.00078, weight_decay: 0.4, gamma: 0.3, reward_scale: 3.0, ent_coef: 0.0055, gae_lambda: 0.5, normalize_advantage: false}
      validation_ratio: 0.94003
    - settings: {learning_rate: 0.001, weight_decay: 0.053, gamma: 0.9, reward_scale: 3.0, ent_coef: 0.0074, gae_lambda: 0.5, normalize_advantage: false}
      validation_ratio: 0.88498
    - settings: {learning_rate: 0.00068, weight_decay: 0.075, gamma: 0.3, reward_scale: 3.0, ent_coef: 0.15, gae_lambda: 0.5, normalize_advantage: false}
      validation_ratio: 0.97112
    - settings: {learning_rate: 0.0049, weight_decay: 0.17, gamma: 0.3, reward_scale: 3.0, ent_coef: 0.0076, gae_lambda: 0.5, normalize_advantage: false}
      validation_ratio: 0.88144
    random_ratio: 0.57402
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
    random_ratio: 0.52891
  bc-ppo:
    start: bw33-n-5-bc-ppo-seed-0-679d41d741053fa3
    task: bw33 N-5
    episodes: 10000
    trials:
    - settings: {learning_rate: 0.0002, weight_decay: 0.3, gamma: 0.3, reward_scale: 1.0, ent_coef: 0.01, gae_lambda: 0.9, cloning_share: 0.5}
      validation_ratio: 0.99186
    - settings: {learning_rate: 0.00026, weight_decay: 0.37, gamma: 0.9, reward_scale: 3.0, ent_coef: 0.027, gae_lambda: 0.5, cloning_share: 0.5}
      validation_ratio: 0.94705
    - settings: {learning_rate: 6.5e-05, weight_decay: 0.032, gamma: 0.9, reward_scale: 1.0, ent_coef: 0.014, gae_lambda: 0.5, cloning_share: 0.3}
      validation_ratio: 0.96148
    - settings: {learning_rate: 0.00011, weight_decay: 0.45, gamma: 0.9, reward_scale: 3.0, ent_coef: 0.025, gae_lambda: 0.0, cloning_share: 0.3}
      validation_ratio: 0.91952
    - settings: {learning_rate: 0.00037, weight_decay: 0.063, gamma: 0.9, reward_scale: 3.0, ent_coef: 0.0014, gae_lambda: 0.9, cloning_share: 0.5}
      validation_ratio: 0.98773
    - settings: {learning_rate: 8.0e-05, weight_decay: 0.044, gamma: 0.1, reward_scale: 1.0, ent_coef: 0.017, gae_lambda: 0.5, cloning_share: 0.3}
      validation_ratio: 0.98827
    - settings: {learning_rate: 0.00017, weight_decay: 0.25, gamma: 0.3, reward_scale: 1.0, ent_coef: 0.0078, gae_lambda: 0.9, cloning_share: 0.8}
      validation_ratio: 0.99142
    - settings: {learning_rate: 0.00087, weight_decay: 0.22, gamma: 0.3, reward_scale: 1.0, ent_coef: 0.014, gae_lambda: 0.9, cloning_share: 0.5}
      validation_ratio: 0.98925
    - settings: {learning_rate: 5.3e-05, weight_decay: 0.89, gamma: 0.9, reward_scale: 1.0, ent_coef: 0.0027, gae_lambda: 0.9, cloning_share: 0.5}
      validation_ratio: 0.98124
    - settings: {learning_rate: 0.00016, weight_decay: 0.89, gamma: 0.3, reward_scale: 1.0, ent_coef: 0.0042, gae_lambda: 0.5, cloning_share: 0.5}
      validation_ratio: 0.98983
    random_ratio: 0.52891
  dagger:
    start: bw33-n-5-dagger-seed-0-51288f77538f635b
    task: bw33 N-5
    episodes: 10000
    trials:
    - settings: {learning_rate: 0.001, weight_decay: 1.0, batch_size: 128, handover: 0.3}
      validation_ratio: 0.97016
    - settings: {learning_rate: 0.0035, weight_decay: 0.37, batch_size: 128, handover: 0.3}
      validation_ratio: 0.99161
    - settings: {learning_rate: 0.0078, weight_decay: 0.88, batch_size: 256, handover: 0.8}
      validation_ratio: 0.98453
    - settings: {learning_rate: 0.0012, weight_decay: 0.041, batch_size: 256, handover: 0.8}
      validation_ratio: 0.98476
    - settings: {learning_rate: 0.0063, weight_decay: 0.15, batch_size: 128, handover: 0.8}
      validation_ratio: 0.99476
    - settings: {learning_rate: 0.0033, weight_decay: 0.13, batch_size: 256, handover: 0.3}
      validation_ratio: 0.99135
    - settings: {learning_rate: 0.0022, weight_decay: 0.29, batch_size: 128, handover: 0.8}
      validation_ratio: 0.99101
    - settings: {learning_rate: 0.0078, weight_decay: 0.033, batch_size: 128, handover: 0.3}
      validation_ratio: 0.98672
    - settings: {learning_rate: 0.002, weight_decay: 0.082, batch_size: 128, handover: 0.1}
      validation_ratio: 0.9841
    - settings: {learning_rate: 0.0068, weight_decay: 0.17, batch_size: 128, handover: 0.8}
      validation_ratio: 0.99472
    random_ratio: 0.57402
  graph:
    start: bw33-n-5-graph-seed-0-55d6d12197fbc400
    task: bw33 N-5
    episodes: 10000
    trials:
    - settings: {learning_rate: 0.003, weight_decay: 0.05, detours: 0.15}
      validation_ratio: 0.99722
    - settings: {learning_rate: 0.0035, weight_decay: 0.11, detours: 0.05}
      validation_ratio: 0.99645
    - settings: {learning_rate: 0.0044, weight_decay: 0.044, detours: 0.15}
      validation_ratio: 0.9972
    - settings: {learning_rate: 0.0062, weight_decay: 0.06, detours: 0.15}
      validation_ratio: 0.99666
    - settings: {learning_rate: 0.0012, weight_decay: 0.011, detours: 0.3}
      validation_ratio: 0.99619
    - settings: {learning_rate: 0.0095, weight_decay: 0.15, detours: 0.15}
      validation_ratio: 0.99698
    - settings: {learning_rate: 0.0017, weight_decay: 0.029, detours: 0.15}
      validation_ratio: 0.99717
    - settings: {learning_rate: 0.01, weight_decay: 0.011, detours: 0.15}
      validation_ratio: 0.99694
    - settings: {learning_rate: 0.001, weight_decay: 0.28, detours: 0.15}
      validation_ratio: 0.99733
    - settings: {learning_rate: 0.0025, weight_decay: 0.25, detours: 0.3}
      validation_ratio: 0.99693
    random_ratio: 0.52891
  bc@switching:
    start: bw33-n-3-switching-bc-seed-0-91a40c28314b2e09
    task: bw33 N-3 switching
    episodes: 4000
    trials:
    - settings: {learning_rate: 0.003, weight_decay: 0.3, batch_size: 128}
      validation_ratio: 0.76866
    - settings: {learning_rate: 0.0035, weight_decay: 0.37, batch_size: 128}
      validation_ratio: 0.76185
    - settings: {learning_rate: 0.0027, weight_decay: 0.29, batch_size: 256}
      validation_ratio: 0.7499
    - settings: {learning_rate: 0.0092, weight_decay: 0.12, batch_size: 128}
      validation_ratio: 0.72676
    - settings: {learning_rate: 0.0037, weight_decay: 0.77, batch_size: 256}
      validation_ratio: 0.73735
    - settings: {learning_rate: 0.001, weight_decay: 0.56, batch_size: 256}
      validation_ratio: 0.74472
    - settings: {learning_rate: 0.0013, weight_decay: 0.047, batch_size: 128}
      validation_ratio: 0.74263
    - settings: {learning_rate: 0.0014, weight_decay: 0.47, batch_size: 128}
      validation_ratio: 0.76344
    - settings: {learning_rate: 0.0083, weight_decay: 0.84, batch_size: 128}
      validation_ratio: 0.73958
    - settings: {learning_rate: 0.0042, weight_decay: 0.083, batch_size: 128}
      validation_ratio: 0.74063
    random_ratio: -0.83804
  dqn@switching:
    start: bw33-n-3-switching-dqn-seed-0-b9f66c8395640600
    task: bw33 N-3 switching
    episodes: 4000
    trials:
    - settings: {learning_rate: 0.001, weight_decay: 0.3, gamma: 0.7, reward_scale: 0.3, batch_size: 64, target_update_interval: 250, exploration_fraction: 0.5}
      validation_ratio: 0.5846
    - settings: {learning_rate: 0.0018, weight_decay: 0.37, gamma: 0.9, reward_scale: 0.9, batch_size: 128, target_update_interval: 1000, exploration_fraction: 0.5}
      validation_ratio: 0.49644
    - settings: {learning_rate: 0.0034, weight_decay: 0.46, gamma: 0.3, reward_scale: 0.9, batch_size: 128, target_update_interval: 100, exploration_fraction: 0.2}
      validation_ratio: 0.61767
    - settings: {learning_rate: 0.00052, weight_decay: 0.26, gamma: 0.6, reward_scale: 0.9, batch_size: 128, target_update_interval: 100, exploration_fraction: 0.8}
      validation_ratio: 0.5184
    - settings: {learning_rate: 0.0014, weight_decay: 0.96, gamma: 0.9, reward_scale: 0.3, batch_size: 64, target_update_interval: 100, exploration_fraction: 0.5}
      validation_ratio: 0.52831
    - settings: {learning_rate: 0.0034, weight_decay: 0.042, gamma: 0.6, reward_scale: 0.9, batch_size: 128, target_update_interval: 1000, exploration_fraction: 0.5}
      validation_ratio: 0.46365
    - settings: {learning_rate: 0.0023, weight_decay: 0.79, gamma: 0.3, reward_scale: 0.9, batch_size: 128, target_update_interval: 100, exploration_fraction: 0.2}
      validation_ratio: 0.60097
    - settings: {learning_rate: 0.00089, weight_decay: 0.18, gamma: 0.3, reward_scale: 0.3, batch_size: 128, target_update_interval: 100, exploration_fraction: 0.2}
      validation_ratio: 0.62765
    - settings: {learning_rate: 0.00089, weight_decay: 0.13, gamma: 0.3, reward_scale: 0.3, batch_size: 128, target_update_interval: 100, exploration_fraction: 0.2}
      validation_ratio: 0.57323
    - settings: {learning_rate: 0.0048, weight_decay: 0.2, gamma: 0.1, reward_scale: 0.3, batch_size: 64, target_update_interval: 100, exploration_fraction: 0.2}
      validation_ratio: 0.55187
    random_ratio: -0.83804
  a2c@switching:
    start: bw33-n-3-switching-a2c-seed-0-7058bbc7ffa176d7
    task: bw33 N-3 switching
    episodes: 4000
    trials:
    - settings: {learning_rate: 0.001, weight_decay: 0.3, gamma: 0.7, reward_scale: 0.3, ent_coef: 0.02, gae_lambda: 0.9, normalize_advantage: false}
      validation_ratio: 0.58831
    - settings: {learning_rate: 0.0018, weight_decay: 0.37, gamma: 0.9, reward_scale: 0.9, ent_coef: 0.021, gae_lambda: 0.0, normalize_advantage: false}
      validation_ratio: 0.56536
    - settings: {learning_rate: 0.00061, weight_decay: 0.032, gamma: 0.9, reward_scale: 0.9, ent_coef: 0.0077, gae_lambda: 0.9, normalize_advantage: false}
      validation_ratio: 0.47353
    - settings: {learning_rate: 0.00092, weight_decay: 0.45, gamma: 0.9, reward_scale: 0.9, ent_coef: 0.062, gae_lambda: 0.9, normalize_advantage: true}
      validation_ratio: 0.57281
    - settings: {learning_rate: 0.0023, weight_decay: 0.063, gamma: 0.9, reward_scale: 0.3, ent_coef: 0.011, gae_lambda: 0.5, normalize_advantage: false}
      validation_ratio: 0.5555
    - settings: {learning_rate: 0.00072, weight_decay: 0.044, gamma: 0.7, reward_scale: 0.9, ent_coef: 0.0071, gae_lambda: 0.9, normalize_advantage: true}
      validation_ratio: 0.43132
    - settings: {learning_rate: 0.0012, weight_decay: 0.25, gamma: 0.7, reward_scale: 0.3, ent_coef: 0.035, gae_lambda: 0.9, normalize_advantage: false}
      validation_ratio: 0.59988
    - settings: {learning_rate: 0.0045, weight_decay: 0.22, gamma: 0.7, reward_scale: 0.3, ent_coef: 0.085, gae_lambda: 0.5, normalize_advantage: false}
      validation_ratio: 0.50414
    - settings: {learning_rate: 0.00063, weight_decay: 0.1, gamma: 0.3, reward_scale: 0.9, ent_coef: 0.14, gae_lambda: 0.9, normalize_advantage: false}
      validation_ratio: 0.56642
    - settings: {learning_rate: 0.0005, weight_decay: 0.97, gamma: 0.7, reward_scale: 0.3, ent_coef: 0.02, gae_lambda: 0.9, normalize_advantage: false}
      validation_ratio: 0.51756
    random_ratio: -0.83804
  ppo@switching:
    start: bw33-n-3-switching-ppo-seed-0-d496d3c64b1c9be2
    task: bw33 N-3 switching
    episodes: 4000
    trials:
    - settings: {learning_rate: 0.001, weight_decay: 0.3, gamma: 0.7, reward_scale: 0.3, ent_coef: 0.01, gae_lambda: 0.9, n_epochs: 4}
      validation_ratio: 0.59975
    - settings: {learning_rate: 0.0018, weight_decay: 0.37, gamma: 0.9, reward_scale: 0.9, ent_coef: 0.021, gae_lambda: 0.0, n_epochs: 4}
      validation_ratio: 0.61343
    - settings: {learning_rate: 0.00061, weight_decay: 0.032, gamma: 0.9, reward_scale: 0.9, ent_coef: 0.0077, gae_lambda: 0.9, n_epochs: 4}
      validation_ratio: 0.53104
    - settings: {learning_rate: 0.00092, weight_decay: 0.45, gamma: 0.9, reward_scale: 0.9, ent_coef: 0.062, gae_lambda: 0.9, n_epochs: 8}
      validation_ratio: 0.55464
    - settings: {learning_rate: 0.0023, weight_decay: 0.063, gamma: 0.9, reward_scale: 0.3, ent_coef: 0.011, gae_lambda: 0.5, n_epochs: 4}
      validation_ratio: 0.57447
    - settings: {learning_rate: 0.00072, weight_decay: 0.044, gamma: 0.7, reward_scale: 0.9, ent_coef: 0.0071, gae_lambda: 0.9, n_epochs: 8}
      validation_ratio: 0.58367
    - settings: {learning_rate: 0.0025, weight_decay: 0.8, gamma: 0.3, reward_scale: 0.9, ent_coef: 0.036, gae_lambda: 0.0, n_epochs: 4}
      validation_ratio: 0.54607
    - settings: {learning_rate: 0.00073, weight_decay: 0.18, gamma: 0.1, reward_scale: 0.3, ent_coef: 0.055, gae_lambda: 0.0, n_epochs: 4}
      validation_ratio: 0.51354
    - settings: {learning_rate: 0.00089, weight_decay: 0.3, gamma: 0.9, reward_scale: 0.9, ent_coef: 0.0074, gae_lambda: 0.0, n_epochs: 4}
      validation_ratio: 0.56279
    - settings: {learning_rate: 0.0016, weight_decay: 0.073, gamma: 0.6, reward_scale: 0.9, ent_coef: 0.0094, gae_lambda: 0.0, n_epochs: 4}
      validation_ratio: 0.5479
    random_ratio: -0.79369
  bc-ppo@switching:
    start: bw33-n-3-switching-bc-ppo-seed-0-6e5e737535fb66d9
    task: bw33 N-3 switching
    episodes: 4000
    trials:
    - settings: {learning_rate: 0.0002, weight_decay: 0.3, gamma: 0.7, reward_scale: 0.3, ent_coef: 0.01, gae_lambda: 0.9, cloning_share: 0.5}
      validation_ratio: 0.75066
    - settings: {learning_rate: 0.00026, weight_decay: 0.37, gamma: 0.9, reward_scale: 0.9, ent_coef: 0.0037, gae_lambda: 0.0, cloning_share: 0.3}
      validation_ratio: 0.67713
    - settings: {learning_rate: 5.3e-05, weight_decay: 0.56, gamma: 0.6, reward_scale: 0.3, ent_coef: 0.0088, gae_lambda: 0.5, cloning_share: 0.8}
      validation_ratio: 0.6999
    - settings: {learning_rate: 0.0002, weight_decay: 0.22, gamma: 0.7, reward_scale: 0.3, ent_coef: 0.0044, gae_lambda: 0.0, cloning_share: 0.3}
      validation_ratio: 0.65437
    - settings: {learning_rate: 0.00013, weight_decay: 0.11, gamma: 0.6, reward_scale: 0.9, ent_coef: 0.0024, gae_lambda: 0.0, cloning_share: 0.5}
      validation_ratio: 0.66554
    - settings: {learning_rate: 9.0e-05, weight_decay: 0.11, gamma: 0.7, reward_scale: 0.9, ent_coef: 0.0078, gae_lambda: 0.0, cloning_share: 0.5}
      validation_ratio: 0.64287
    - settings: {learning_rate: 0.00038, weight_decay: 0.072, gamma: 0.3, reward_scale: 0.3, ent_coef: 0.005, gae_lambda: 0.9, cloning_share: 0.5}
      validation_ratio: 0.66593
    - settings: {learning_rate: 0.00019, weight_decay: 0.4, gamma: 0.7, reward_scale: 0.3, ent_coef: 0.019, gae_lambda: 0.9, cloning_share: 0.5}
      validation_ratio: 0.72741
    - settings: {learning_rate: 5.3e-05, weight_decay: 0.89, gamma: 0.7, reward_scale: 0.3, ent_coef: 0.0027, gae_lambda: 0.9, cloning_share: 0.5}
      validation_ratio: 0.73381
    - settings: {learning_rate: 0.00089, weight_decay: 0.82, gamma: 0.7, reward_scale: 0.3, ent_coef: 0.0069, gae_lambda: 0.0, cloning_share: 0.5}
      validation_ratio: 0.55157
    random_ratio: -0.79369
  dagger@switching:
    start: bw33-n-3-switching-dagger-seed-0-3559adbf4c8f44e2
    task: bw33 N-3 switching
    episodes: 4000
    trials:
    - settings: {learning_rate: 0.003, weight_decay: 0.3, batch_size: 128, handover: 0.3}
      validation_ratio: 0.76587
    - settings: {learning_rate: 0.0035, weight_decay: 0.37, batch_size: 128, handover: 0.3}
      validation_ratio: 0.77087
    - settings: {learning_rate: 0.0078, weight_decay: 0.88, batch_size: 256, handover: 0.8}
      validation_ratio: 0.78954
    - settings: {learning_rate: 0.0012, weight_decay: 0.041, batch_size: 256, handover: 0.8}
      validation_ratio: 0.73344
    - settings: {learning_rate: 0.0063, weight_decay: 0.15, batch_size: 128, handover: 0.8}
      validation_ratio: 0.76627
    - settings: {learning_rate: 0.0033, weight_decay: 0.13, batch_size: 256, handover: 0.3}
      validation_ratio: 0.72745
    - settings: {learning_rate: 0.0014, weight_decay: 0.64, batch_size: 256, handover: 0.8}
      validation_ratio: 0.76319
    - settings: {learning_rate: 0.0098, weight_decay: 0.064, batch_size: 256, handover: 0.3}
      validation_ratio: 0.71801
    - settings: {learning_rate: 0.0015, weight_decay: 0.2, batch_size: 256, handover: 0.1}
      validation_ratio: 0.72379
    - settings: {learning_rate: 0.0098, weight_decay: 0.41, batch_size: 256, handover: 0.1}
      validation_ratio: 0.76102
    random_ratio: -0.83804
  hbc:
    start: bw33-n-2-hybrid-hbc-seed-0-dd1563d6a9863801
    task: bw33 N-2 hybrid
    episodes: 2000
    trials:
    - settings: {learning_rate: 0.005, weight_decay: 0.3, batch_size: 128}
      validation_ratio: 0.9792
    - settings: {learning_rate: 0.0035, weight_decay: 0.37, batch_size: 128}
      validation_ratio: 0.97943
    - settings: {learning_rate: 0.0027, weight_decay: 0.29, batch_size: 256}
      validation_ratio: 0.95682
    - settings: {learning_rate: 0.0092, weight_decay: 0.12, batch_size: 128}
      validation_ratio: 0.98381
    - settings: {learning_rate: 0.0037, weight_decay: 0.77, batch_size: 256}
      validation_ratio: 0.98434
    - settings: {learning_rate: 0.001, weight_decay: 0.56, batch_size: 256}
      validation_ratio: 0.98199
    - settings: {learning_rate: 0.0028, weight_decay: 0.035, batch_size: 256}
      validation_ratio: 0.98073
    - settings: {learning_rate: 0.01, weight_decay: 0.033, batch_size: 256}
      validation_ratio: 0.979
    - settings: {learning_rate: 0.0014, weight_decay: 0.059, batch_size: 256}
      validation_ratio: 0.96567
    - settings: {learning_rate: 0.0062, weight_decay: 0.75, batch_size: 256}
      validation_ratio: 0.9558
    random_ratio: 0.70611
  a2c@hybrid:
    start: bw33-n-2-hybrid-a2c-seed-0-014abfb712dd009b
    task: bw33 N-2 hybrid
    episodes: 2000
    trials:
    - settings: {learning_rate: 0.002, weight_decay: 0.3, gamma: 0.3, reward_scale: 1.0, ent_coef: 0.02, gae_lambda: 0.9, normalize_advantage: false}
      validation_ratio: 0.94265
    - settings: {learning_rate: 0.0018, weight_decay: 0.37, gamma: 0.9, reward_scale: 3.0, ent_coef: 0.17, gae_lambda: 0.5, normalize_advantage: true}
      validation_ratio: 0.94901
    - settings: {learning_rate: 0.00059, weight_decay: 0.041, gamma: 0.9, reward_scale: 1.0, ent_coef: 0.027, gae_lambda: 0.0, normalize_advantage: true}
      validation_ratio: 0.80179
    - settings: {learning_rate: 0.0017, weight_decay: 0.13, gamma: 0.3, reward_scale: 3.0, ent_coef: 0.048, gae_lambda: 0.5, normalize_advantage: true}
      validation_ratio: 0.94264
    - settings: {learning_rate: 0.0025, weight_decay: 0.037, gamma: 0.3, reward_scale: 3.0, ent_coef: 0.041, gae_lambda: 0.5, normalize_advantage: false}
      validation_ratio: 0.94149
    - settings: {learning_rate: 0.0022, weight_decay: 0.073, gamma: 0.1, reward_scale: 1.0, ent_coef: 0.01, gae_lambda: 0.5, normalize_advantage: false}
      validation_ratio: 0.93761
    - settings: {learning_rate: 0.00077, weight_decay: 0.51, gamma: 0.3, reward_scale: 3.0, ent_coef: 0.0055, gae_lambda: 0.5, normalize_advantage: true}
      validation_ratio: 0.94351
    - settings: {learning_rate: 0.0015, weight_decay: 0.41, gamma: 0.9, reward_scale: 3.0, ent_coef: 0.13, gae_lambda: 0.5, normalize_advantage: true}
      validation_ratio: 0.94754
    - settings: {learning_rate: 0.00067, weight_decay: 0.1, gamma: 0.3, reward_scale: 3.0, ent_coef: 0.16, gae_lambda: 0.5, normalize_advantage: true}
      validation_ratio: 0.94754
    - settings: {learning_rate: 0.00071, weight_decay: 0.17, gamma: 0.9, reward_scale: 3.0, ent_coef: 0.01, gae_lambda: 0.5, normalize_advantage: true}
      validation_ratio: 0.93703
    random_ratio: 0.70611
  bc@zh119:
    start: zh119-n-3-bc-seed-0-90f962e51e6b9eb2
    task: zh119 N-3
    episodes: 2000
    trials:
    - settings: {learning_rate: 0.001, weight_decay: 1.0, batch_size: 128}
      validation_ratio: 0.93162
    - settings: {learning_rate: 0.0035, weight_decay: 0.37, batch_size: 128}
      validation_ratio: 0.93985
    - settings: {learning_rate: 0.0027, weight_decay: 0.29, batch_size: 256}
      validation_ratio: 0.924
    - settings: {learning_rate: 0.0092, weight_decay: 0.12, batch_size: 128}
      validation_ratio: 0.93643
    - settings: {learning_rate: 0.0037, weight_decay: 0.77, batch_size: 256}
      validation_ratio: 0.93911
    - settings: {learning_rate: 0.001, weight_decay: 0.56, batch_size: 256}
      validation_ratio: 0.92079
    - settings: {learning_rate: 0.0013, weight_decay: 0.047, batch_size: 128}
      validation_ratio: 0.92949
    - settings: {learning_rate: 0.0041, weight_decay: 0.76, batch_size: 128}
      validation_ratio: 0.94205
    - settings: {learning_rate: 0.0087, weight_decay: 0.86, batch_size: 128}
      validation_ratio: 0.94896
    - settings: {learning_rate: 0.0046, weight_decay: 0.085, batch_size: 128}
      validation_ratio: 0.96901
    random_ratio: 0.72223
  dqn@zh119:
    start: zh119-n-3-dqn-seed-0-9059ce193e3e3897
    task: zh119 N-3
    episodes: 2000
    trials:
    - settings: {learning_rate: 0.002, weight_decay: 0.3, gamma: 0.3, reward_scale: 1.0, batch_size: 64, target_update_interval: 250, exploration_fraction: 0.5}
      validation_ratio: 0.93759
    - settings: {learning_rate: 0.0018, weight_decay: 0.37, gamma: 0.9, reward_scale: 3.0, batch_size: 64, target_update_interval: 100, exploration_fraction: 0.2}
      validation_ratio: 0.82585
    - settings: {learning_rate: 0.00052, weight_decay: 0.56, gamma: 0.6, reward_scale: 3.0, batch_size: 128, target_update_interval: 250, exploration_fraction: 0.8}
      validation_ratio: 0.88461
    - settings: {learning_rate: 0.0014, weight_decay: 0.22, gamma: 0.3, reward_scale: 1.0, batch_size: 128, target_update_interval: 100, exploration_fraction: 0.2}
      validation_ratio: 0.92417
    - settings: {learning_rate: 0.001, weight_decay: 0.11, gamma: 0.6, reward_scale: 1.0, batch_size: 64, target_update_interval: 100, exploration_fraction: 0.5}
      validation_ratio: 0.92684
    - settings: {learning_rate: 0.00079, weight_decay: 0.11, gamma: 0.6, reward_scale: 1.0, batch_size: 64, target_update_interval: 100, exploration_fraction: 0.5}
      validation_ratio: 0.9216
    - settings: {learning_rate: 0.0021, weight_decay: 0.78, gamma: 0.3, reward_scale: 1.0, batch_size: 64, target_update_interval: 250, exploration_fraction: 0.5}
      validation_ratio: 0.92086
    - settings: {learning_rate: 0.0045, weight_decay: 0.3, gamma: 0.6, reward_scale: 3.0, batch_size: 64, target_update_interval: 250, exploration_fraction: 0.5}
      validation_ratio: 0.90032
    - settings: {learning_rate: 0.0021, weight_decay: 0.23, gamma: 0.3, reward_scale: 1.0, batch_size: 64, target_update_interval: 250, exploration_fraction: 0.8}
      validation_ratio: 0.92884
    - settings: {learning_rate: 0.0017, weight_decay: 0.092, gamma: 0.3, reward_scale: 1.0, batch_size: 64, target_update_interval: 250, exploration_fraction: 0.5}
      validation_ratio: 0.94126
    random_ratio: 0.72223
  a2c@zh119:
    start: zh119-n-3-a2c-seed-0-e503bd3a0078f651
    task: zh119 N-3
    episodes: 2000
    trials:
    - settings: {learning_rate: 0.002, weight_decay: 0.3, gamma: 0.3, reward_scale: 1.0, ent_coef: 0.02, gae_lambda: 0.9, normalize_advantage: false}
      validation_ratio: 0.8245
    - settings: {learning_rate: 0.0018, weight_decay: 0.37, gamma: 0.9, reward_scale: 3.0, ent_coef: 0.17, gae_lambda: 0.5, normalize_advantage: true}
      validation_ratio: 0.909
    - settings: {learning_rate: 0.00059, weight_decay: 0.041, gamma: 0.9, reward_scale: 1.0, ent_coef: 0.027, gae_lambda: 0.0, normalize_advantage: true}
      validation_ratio: 0.82362
    - settings: {learning_rate: 0.0017, weight_decay: 0.13, gamma: 0.3, reward_scale: 3.0, ent_coef: 0.048, gae_lambda: 0.5, normalize_advantage: true}
      validation_ratio: 0.87231
    - settings: {learning_rate: 0.0025, weight_decay: 0.037, gamma: 0.3, reward_scale: 3.0, ent_coef: 0.041, gae_lambda: 0.5, normalize_advantage: false}
      validation_ratio: 0.86993
    - settings: {learning_rate: 0.0022, weight_decay: 0.073, gamma: 0.1, reward_scale: 1.0, ent_coef: 0.01, gae_lambda: 0.5, normalize_advantage: false}
      validation_ratio: 0.78947
    - settings: {learning_rate: 0.00077, weight_decay: 0.51, gamma: 0.3, reward_scale: 3.0, ent_coef: 0.0055, gae_lambda: 0.5, normalize_advantage: true}
      validation_ratio: 0.8768
    - settings: {learning_rate: 0.0015, weight_decay: 0.41, gamma: 0.9, reward_scale: 3.0, ent_coef: 0.13, gae_lambda: 0.5, normalize_advantage: true}
      validation_ratio: 0.89118
    - settings: {learning_rate: 0.00067, weight_decay: 0.1, gamma: 0.3, reward_scale: 3.0, ent_coef: 0.16, gae_lambda: 0.5, normalize_advantage: true}
      validation_ratio: 0.83464
    - settings: {learning_rate: 0.00071, weight_decay: 0.17, gamma: 0.9, reward_scale: 3.0, ent_coef: 0.01, gae_lambda: 0.5, normalize_advantage: true}
      validation_ratio: 0.87492
    random_ratio: 0.72223
  ppo@zh119:
    start: zh119-n-3-ppo-seed-0-9b90ae93345ebd30
    task: zh119 N-3
    episodes: 2000
    trials:
    - settings: {learning_rate: 0.002, weight_decay: 0.3, gamma: 0.3, reward_scale: 1.0, ent_coef: 0.01, gae_lambda: 0.9, n_epochs: 4}
      validation_ratio: 0.92467
    - settings: {learning_rate: 0.0018, weight_decay: 0.37, gamma: 0.9, reward_scale: 3.0, ent_coef: 0.17, gae_lambda: 0.5, n_epochs: 8}
      validation_ratio: 0.84521
    - settings: {learning_rate: 0.00059, weight_decay: 0.041, gamma: 0.9, reward_scale: 1.0, ent_coef: 0.027, gae_lambda: 0.0, n_epochs: 8}
      validation_ratio: 0.87006
    - settings: {learning_rate: 0.0017, weight_decay: 0.13, gamma: 0.3, reward_scale: 3.0, ent_coef: 0.048, gae_lambda: 0.5, n_epochs: 8}
      validation_ratio: 0.91686
    - settings: {learning_rate: 0.0025, weight_decay: 0.037, gamma: 0.3, reward_scale: 3.0, ent_coef: 0.041, gae_lambda: 0.5, n_epochs: 4}
      validation_ratio: 0.85862
    - settings: {learning_rate: 0.0022, weight_decay: 0.073, gamma: 0.1, reward_scale: 1.0, ent_coef: 0.01, gae_lambda: 0.5, n_epochs: 4}
      validation_ratio: 0.85243
    - settings: {learning_rate: 0.0021, weight_decay: 0.78, gamma: 0.3, reward_scale: 1.0, ent_coef: 0.013, gae_lambda: 0.9, n_epochs: 4}
      validation_ratio: 0.92978
    - settings: {learning_rate: 0.00087, weight_decay: 0.17, gamma: 0.3, reward_scale: 1.0, ent_coef: 0.032, gae_lambda: 0.9, n_epochs: 4}
      validation_ratio: 0.91647
    - settings: {learning_rate: 0.0046, weight_decay: 0.6, gamma: 0.9, reward_scale: 1.0, ent_coef: 0.031, gae_lambda: 0.9, n_epochs: 4}
      validation_ratio: 0.91819
    - settings: {learning_rate: 0.0048, weight_decay: 0.25, gamma: 0.3, reward_scale: 1.0, ent_coef: 0.0067, gae_lambda: 0.5, n_epochs: 4}
      validation_ratio: 0.86921
    random_ratio: 0.45104
  bc-ppo@zh119:
    start: zh119-n-3-bc-ppo-seed-0-67cd28a0ea2bbf86
    task: zh119 N-3
    episodes: 2000
    trials:
    - settings: {learning_rate: 0.0002, weight_decay: 0.3, gamma: 0.3, reward_scale: 1.0, ent_coef: 0.01, gae_lambda: 0.9, cloning_share: 0.5}
      validation_ratio: 0.96077
    - settings: {learning_rate: 0.00026, weight_decay: 0.37, gamma: 0.9, reward_scale: 3.0, ent_coef: 0.027, gae_lambda: 0.5, cloning_share: 0.5}
      validation_ratio: 0.95439
    - settings: {learning_rate: 6.5e-05, weight_decay: 0.032, gamma: 0.9, reward_scale: 1.0, ent_coef: 0.014, gae_lambda: 0.5, cloning_share: 0.3}
      validation_ratio: 0.93103
    - settings: {learning_rate: 0.00011, weight_decay: 0.45, gamma: 0.9, reward_scale: 3.0, ent_coef: 0.025, gae_lambda: 0.0, cloning_share: 0.3}
      validation_ratio: 0.9513
    - settings: {learning_rate: 0.00037, weight_decay: 0.063, gamma: 0.9, reward_scale: 3.0, ent_coef: 0.0014, gae_lambda: 0.9, cloning_share: 0.5}
      validation_ratio: 0.92582
    - settings: {learning_rate: 8.0e-05, weight_decay: 0.044, gamma: 0.1, reward_scale: 1.0, ent_coef: 0.017, gae_lambda: 0.5, cloning_share: 0.3}
      validation_ratio: 0.93317
    - settings: {learning_rate: 0.00017, weight_decay: 0.25, gamma: 0.3, reward_scale: 1.0, ent_coef: 0.0078, gae_lambda: 0.9, cloning_share: 0.8}
      validation_ratio: 0.95311
    - settings: {learning_rate: 0.00087, weight_decay: 0.22, gamma: 0.3, reward_scale: 1.0, ent_coef: 0.014, gae_lambda: 0.9, cloning_share: 0.5}
      validation_ratio: 0.95259
    - settings: {learning_rate: 5.3e-05, weight_decay: 0.89, gamma: 0.9, reward_scale: 1.0, ent_coef: 0.0027, gae_lambda: 0.9, cloning_share: 0.5}
      validation_ratio: 0.9422
    - settings: {learning_rate: 0.00016, weight_decay: 0.89, gamma: 0.3, reward_scale: 1.0, ent_coef: 0.0042, gae_lambda: 0.5, cloning_share: 0.5}
      validation_ratio: 0.94871
    random_ratio: 0.45104
  dagger@zh119:
    start: zh119-n-3-dagger-seed-0-82e14b1a64290e8f
    task: zh119 N-3
    episodes: 2000
    trials:
    - settings: {learning_rate: 0.001, weight_decay: 1.0, batch_size: 128, handover: 0.3}
      validation_ratio: 0.94518
    - settings: {learning_rate: 0.0035, weight_decay: 0.37, batch_size: 128, handover: 0.3}
      validation_ratio: 0.95032
    - settings: {learning_rate: 0.0078, weight_decay: 0.88, batch_size: 256, handover: 0.8}
      validation_ratio: 0.95864
    - settings: {learning_rate: 0.0012, weight_decay: 0.041, batch_size: 256, handover: 0.8}
      validation_ratio: 0.92398
    - settings: {learning_rate: 0.0063, weight_decay: 0.15, batch_size: 128, handover: 0.8}
      validation_ratio: 0.94346
    - settings: {learning_rate: 0.0033, weight_decay: 0.13, batch_size: 256, handover: 0.3}
      validation_ratio: 0.92751
    - settings: {learning_rate: 0.0021, weight_decay: 0.51, batch_size: 256, handover: 0.8}
      validation_ratio: 0.93619
    - settings: {learning_rate: 0.0087, weight_decay: 0.12, batch_size: 256, handover: 0.1}
      validation_ratio: 0.95975
    - settings: {learning_rate: 0.0058, weight_decay: 0.035, batch_size: 256, handover: 0.1}
      validation_ratio: 0.93237
    - settings: {learning_rate: 0.0022, weight_decay: 0.11, batch_size: 256, handover: 0.1}
      validation_ratio: 0.94241
    random_ratio: 0.72223
  graph@zh119:
    start: zh119-n-3-graph-seed-0-3408ccf724a4d334
    task: zh119 N-3
    episodes: 2000
    trials:
    - settings: {learning_rate: 0.003, weight_decay: 0.05, detours: 0.15}
      validation_ratio: 0.99482
    - settings: {learning_rate: 0.0035, weight_decay: 0.11, detours: 0.05}
      validation_ratio: 0.99011
    - settings: {learning_rate: 0.0044, weight_decay: 0.044, detours: 0.15}
      validation_ratio: 0.99105
    - settings: {learning_rate: 0.0062, weight_decay: 0.06, detours: 0.15}
      validation_ratio: 0.9905
    - settings: {learning_rate: 0.0012, weight_decay: 0.011, detours: 0.3}
      validation_ratio: 0.99367
    - settings: {learning_rate: 0.0095, weight_decay: 0.15, detours: 0.15}
      validation_ratio: 0.9914
    - settings: {learning_rate: 0.0017, weight_decay: 0.029, detours: 0.15}
      validation_ratio: 0.99418
    - settings: {learning_rate: 0.01, weight_decay: 0.011, detours: 0.15}
      validation_ratio: 0.99332
    - settings: {learning_rate: 0.001, weight_decay: 0.28, detours: 0.15}
      validation_ratio: 0.99244
    - settings: {learning_rate: 0.0025, weight_decay: 0.25, detours: 0.3}
      validation_ratio: 0.98995
    random_ratio: 0.45104
  graph@switching:
    start: bw33-n-3-switching-graph-seed-0-62c5d15efafde568
    task: bw33 N-3 switching
    episodes: 4000
    trials:
    - settings: {learning_rate: 0.003, weight_decay: 0.05, detours: 0.0}
      validation_ratio: 0.92449
    - settings: {learning_rate: 0.0035, weight_decay: 0.11, detours: 0.0}
      validation_ratio: 0.92078
    - settings: {learning_rate: 0.0027, weight_decay: 0.21, detours: 0.05}
      validation_ratio: 0.92655
    - settings: {learning_rate: 0.0037, weight_decay: 0.23, detours: 0.0}
      validation_ratio: 0.9244
    - settings: {learning_rate: 0.006, weight_decay: 0.19, detours: 0.05}
      validation_ratio: 0.92201
    - settings: {learning_rate: 0.0013, weight_decay: 0.088, detours: 0.15}
      validation_ratio: 0.92008
    - settings: {learning_rate: 0.0029, weight_decay: 0.013, detours: 0.05}
      validation_ratio: 0.92347
    - settings: {learning_rate: 0.01, weight_decay: 0.011, detours: 0.15}
      validation_ratio: 0.91421
    - settings: {learning_rate: 0.001, weight_decay: 0.28, detours: 0.05}
      validation_ratio: 0.92449
    - settings: {learning_rate: 0.0011, weight_decay: 0.02, detours: 0.3}
      validation_ratio: 0.92363
    random_ratio: -0.79369
  bc@blackout:
    start: bw33-n-3-blackout-bc-seed-0-086384832f80e156
    task: bw33 N-3 blackout
    episodes: 2000
    trials:
    - settings: {learning_rate: 0.003, weight_decay: 0.3, batch_size: 128}
      validation_ratio: 0.59121
    - settings: {learning_rate: 0.0035, weight_decay: 0.37, batch_size: 128}
      validation_ratio: 0.60809
    - settings: {learning_rate: 0.0027, weight_decay: 0.29, batch_size: 256}
      validation_ratio: 0.60774
    - settings: {learning_rate: 0.0092, weight_decay: 0.12, batch_size: 128}
      validation_ratio: 0.58878
    - settings: {learning_rate: 0.0037, weight_decay: 0.77, batch_size: 256}
      validation_ratio: 0.59004
    - settings: {learning_rate: 0.001, weight_decay: 0.56, batch_size: 256}
      validation_ratio: 0.58389
    - settings: {learning_rate: 0.0013, weight_decay: 0.047, batch_size: 128}
      validation_ratio: 0.55633
    - settings: {learning_rate: 0.0014, weight_decay: 0.47, batch_size: 128}
      validation_ratio: 0.56549
    - settings: {learning_rate: 0.0085, weight_decay: 0.84, batch_size: 128}
      validation_ratio: 0.60494
    - settings: {learning_rate: 0.0044, weight_decay: 0.084, batch_size: 128}
      validation_ratio: 0.55354
    random_ratio: 0.03873
  dqn@blackout:
    start: bw33-n-3-blackout-dqn-seed-0-092428a7830220e3
    task: bw33 N-3 blackout
    episodes: 2000
    trials:
    - settings: {learning_rate: 0.001, weight_decay: 0.3, gamma: 0.7, reward_scale: 0.3, batch_size: 64, target_update_interval: 250, exploration_fraction: 0.5}
      validation_ratio: 0.46316
    - settings: {learning_rate: 0.0018, weight_decay: 0.37, gamma: 0.9, reward_scale: 0.9, batch_size: 128, target_update_interval: 1000, exploration_fraction: 0.5}
      validation_ratio: 0.32924
    - settings: {learning_rate: 0.0034, weight_decay: 0.46, gamma: 0.3, reward_scale: 0.9, batch_size: 128, target_update_interval: 100, exploration_fraction: 0.2}
      validation_ratio: 0.51728
    - settings: {learning_rate: 0.00052, weight_decay: 0.26, gamma: 0.6, reward_scale: 0.9, batch_size: 128, target_update_interval: 100, exploration_fraction: 0.8}
      validation_ratio: 0.51772
    - settings: {learning_rate: 0.0014, weight_decay: 0.96, gamma: 0.9, reward_scale: 0.3, batch_size: 64, target_update_interval: 100, exploration_fraction: 0.5}
      validation_ratio: 0.18399
    - settings: {learning_rate: 0.0034, weight_decay: 0.042, gamma: 0.6, reward_scale: 0.9, batch_size: 128, target_update_interval: 1000, exploration_fraction: 0.5}
      validation_ratio: 0.2872
    - settings: {learning_rate: 0.0011, weight_decay: 0.25, gamma: 0.6, reward_scale: 0.9, batch_size: 128, target_update_interval: 100, exploration_fraction: 0.8}
      validation_ratio: 0.4779
    - settings: {learning_rate: 0.00074, weight_decay: 0.17, gamma: 0.6, reward_scale: 0.3, batch_size: 128, target_update_interval: 100, exploration_fraction: 0.5}
      validation_ratio: 0.4704
    - settings: {learning_rate: 0.00099, weight_decay: 0.046, gamma: 0.7, reward_scale: 0.9, batch_size: 128, target_update_interval: 100, exploration_fraction: 0.8}
      validation_ratio: 0.39408
    - settings: {learning_rate: 0.0005, weight_decay: 0.97, gamma: 0.6, reward_scale: 0.9, batch_size: 128, target_update_interval: 100, exploration_fraction: 0.8}
      validation_ratio: 0.48767
    random_ratio: 0.03873
  a2c@blackout:
    start: bw33-n-3-blackout-a2c-seed-0-e694ca478f6963af
    task: bw33 N-3 blackout
    episodes: 2000
    trials:
    - settings: {learning_rate: 0.001, weight_decay: 0.3, gamma: 0.7, reward_scale: 0.3, ent_coef: 0.02, gae_lambda: 0.9, normalize_advantage: false}
      validation_ratio: 0.19948
    - settings: {learning_rate: 0.0018, weight_decay: 0.37, gamma: 0.9, reward_scale: 0.9, ent_coef: 0.021, gae_lambda: 0.0, normalize_advantage: false}
      validation_ratio: 0.24152
    - settings: {learning_rate: 0.00061, weight_decay: 0.032, gamma: 0.9, reward_scale: 0.9, ent_coef: 0.0077, gae_lambda: 0.9, normalize_advantage: false}
      validation_ratio: 0.28125
    - settings: {learning_rate: 0.00092, weight_decay: 0.45, gamma: 0.9, reward_scale: 0.9, ent_coef: 0.062, gae_lambda: 0.9, normalize_advantage: true}
      validation_ratio: 0.32231
    - settings: {learning_rate: 0.0023, weight_decay: 0.063, gamma: 0.9, reward_scale: 0.3, ent_coef: 0.011, gae_lambda: 0.5, normalize_advantage: false}
      validation_ratio: 0.34742
    - settings: {learning_rate: 0.00072, weight_decay: 0.044, gamma: 0.7, reward_scale: 0.9, ent_coef: 0.0071, gae_lambda: 0.9, normalize_advantage: true}
      validation_ratio: 0.28147
    - settings: {learning_rate: 0.00074, weight_decay: 0.1, gamma: 0.9, reward_scale: 0.3, ent_coef: 0.056, gae_lambda: 0.5, normalize_advantage: false}
      validation_ratio: 0.21459
    - settings: {learning_rate: 0.0045, weight_decay: 0.22, gamma: 0.7, reward_scale: 0.3, ent_coef: 0.085, gae_lambda: 0.5, normalize_advantage: false}
      validation_ratio: 0.125
    - settings: {learning_rate: 0.0021, weight_decay: 0.069, gamma: 0.6, reward_scale: 0.3, ent_coef: 0.013, gae_lambda: 0.0, normalize_advantage: false}
      validation_ratio: 0.19083
    - settings: {learning_rate: 0.0049, weight_decay: 0.17, gamma: 0.3, reward_scale: 0.3, ent_coef: 0.0066, gae_lambda: 0.5, normalize_advantage: false}
      validation_ratio: 0.31063
    random_ratio: 0.03873
