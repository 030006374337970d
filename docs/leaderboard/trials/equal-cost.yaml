# The trials behind the preset `equal-cost`. Ratios are on validation scenarios.
searches:
  ppo:
    start: bw33-n-3-switching-ppo-seed-0-209d9f70149dc94f
    task: bw33 N-3 switching
    episodes: 0
    budget_s: 300
    trials:
    - settings: {learning_rate: 0.0015, weight_decay: 0.1, gamma: 1.0, reward_scale: 0.6, ent_coef: 0.03, gae_lambda: 0.5, n_epochs: 1}
      validation_ratio: 0.81598
      train_s: 300.002
    - settings: {learning_rate: 0.0016, weight_decay: 0.15, gamma: 0.9, reward_scale: 1.8, ent_coef: 0.027, gae_lambda: 0.5, n_epochs: 1}
      validation_ratio: 0.79484
      train_s: 300.002
    - settings: {learning_rate: 0.00082, weight_decay: 0.076, gamma: 1.0, reward_scale: 0.6, ent_coef: 0.04, gae_lambda: 0.5, n_epochs: 1}
      validation_ratio: 0.80399
      train_s: 300.001
    - settings: {learning_rate: 0.001, weight_decay: 0.06, gamma: 1.0, reward_scale: 0.6, ent_coef: 0.014, gae_lambda: 0.5, n_epochs: 1}
      validation_ratio: 0.8099
      train_s: 300.041
    random_ratio: -0.86208
  bc:
    start: bw33-n-3-switching-bc-seed-0-748c9fd71bc7f4ee
    task: bw33 N-3 switching
    episodes: 0
    budget_s: 300
    trials:
    - settings: {learning_rate: 0.0021, weight_decay: 0.19, batch_size: 256, updates_per_episode: 1.0}
      validation_ratio: 0.80818
      train_s: 300.021
    - settings: {learning_rate: 0.0023, weight_decay: 0.28, batch_size: 128, updates_per_episode: 0.87}
      validation_ratio: 0.80133
      train_s: 300.078
    - settings: {learning_rate: 0.0027, weight_decay: 0.17, batch_size: 256, updates_per_episode: 1.0}
      validation_ratio: 0.80805
      train_s: 300.01
    - settings: {learning_rate: 0.00091, weight_decay: 0.12, batch_size: 256, updates_per_episode: 0.59}
      validation_ratio: 0.80211
      train_s: 300.008
    random_ratio: -0.86208
  dagger:
    start: bw33-n-3-switching-dagger-seed-0-ce3f785dc2b6634e
    task: bw33 N-3 switching
    episodes: 0
    budget_s: 300
    trials:
    - settings: {learning_rate: 0.0068, weight_decay: 0.36, batch_size: 256, handover: 0.8, updates_per_episode: 1.6}
      validation_ratio: 0.81259
      train_s: 300.017
    - settings: {learning_rate: 0.0074, weight_decay: 0.53, batch_size: 128, handover: 0.8, updates_per_episode: 1.4}
      validation_ratio: 0.79978
      train_s: 300.026
    - settings: {learning_rate: 0.0059, weight_decay: 0.26, batch_size: 256, handover: 0.8, updates_per_episode: 1.8}
      validation_ratio: 0.81644
      train_s: 300.001
    - settings: {learning_rate: 0.015, weight_decay: 0.83, batch_size: 256, handover: 0.8, updates_per_episode: 1.6}
      validation_ratio: 0.76721
      train_s: 300.001
    random_ratio: -0.86208
  dqn:
    start: bw33-n-3-switching-dqn-seed-0-a6f22414c158abd7
    task: bw33 N-3 switching
    episodes: 0
    budget_s: 300
    trials:
    - settings: {learning_rate: 0.00071, weight_decay: 0.12, gamma: 0.6, reward_scale: 0.3, batch_size: 256, target_update_interval: 6400, exploration_fraction: 0.2}
      validation_ratio: 0.79747
      train_s: 300.004
    - settings: {learning_rate: 0.00078, weight_decay: 0.18, gamma: 0.3, reward_scale: 0.3, batch_size: 256, target_update_interval: 6400, exploration_fraction: 0.5}
      validation_ratio: 0.7843
      train_s: 300.001
    - settings: {learning_rate: 0.00061, weight_decay: 0.14, gamma: 0.6, reward_scale: 0.3, batch_size: 256, target_update_interval: 6400, exploration_fraction: 0.2}
      validation_ratio: 0.80712
      train_s: 300.001
    - settings: {learning_rate: 0.0016, weight_decay: 0.15, gamma: 0.6, reward_scale: 0.9, batch_size: 256, target_update_interval: 6400, exploration_fraction: 0.2}
      validation_ratio: 0.80345
      train_s: 300.006
    random_ratio: -0.86208
  a2c:
    start: bw33-n-3-switching-a2c-seed-0-845dd02a4e9edf5c
    task: bw33 N-3 switching
    episodes: 0
    budget_s: 300
    trials:
    - settings: {learning_rate: 0.0012, weight_decay: 0.1, gamma: 0.7, reward_scale: 0.3, ent_coef: 0.02, gae_lambda: 0.9, normalize_advantage: false}
      validation_ratio: 0.81535
      train_s: 300.013
    - settings: {learning_rate: 0.0013, weight_decay: 0.15, gamma: 0.6, reward_scale: 0.3, ent_coef: 0.041, gae_lambda: 0.5, normalize_advantage: false}
      validation_ratio: 0.7974
      train_s: 300.004
    - settings: {learning_rate: 0.001, weight_decay: 0.11, gamma: 0.7, reward_scale: 0.3, ent_coef: 0.022, gae_lambda: 0.9, normalize_advantage: false}
      validation_ratio: 0.8117
      train_s: 300.003
    - settings: {learning_rate: 0.00081, weight_decay: 0.06, gamma: 0.9, reward_scale: 0.3, ent_coef: 0.0096, gae_lambda: 0.9, normalize_advantage: false}
      validation_ratio: 0.80633
      train_s: 300.003
    random_ratio: -0.86208
  bc-ppo:
    start: bw33-n-3-switching-bc-ppo-seed-0-8f8c9f573f7f1706
    task: bw33 N-3 switching
    episodes: 0
    budget_s: 300
    trials:
    - settings: {learning_rate: 0.00066, weight_decay: 0.15, gamma: 0.9, reward_scale: 1.8, ent_coef: 0.013, gae_lambda: 0.5, cloning_share: 0.45, updates_per_episode: 1.0}
      validation_ratio: 0.82901
      train_s: 300.046
    - settings: {learning_rate: 0.00072, weight_decay: 0.22, gamma: 0.6, reward_scale: 5.4, ent_coef: 0.012, gae_lambda: 0.5, cloning_share: 0.64, updates_per_episode: 1.1}
      validation_ratio: 0.80279
      train_s: 300.003
    - settings: {learning_rate: 0.00093, weight_decay: 0.096, gamma: 0.9, reward_scale: 1.8, ent_coef: 0.012, gae_lambda: 0.5, cloning_share: 0.54, updates_per_episode: 0.61}
      validation_ratio: 0.83736
      train_s: 300.013
    - settings: {learning_rate: 0.0012, weight_decay: 0.24, gamma: 0.9, reward_scale: 1.8, ent_coef: 0.0091, gae_lambda: 0.5, cloning_share: 0.2, updates_per_episode: 1.9}
      validation_ratio: 0.81057
      train_s: 300.079
    random_ratio: -0.86208
  bc-gnn:
    start: bw33-n-3-switching-bc-gnn-seed-0-40c55df9528851a2
    task: bw33 N-3 switching
    episodes: 0
    budget_s: 300
    trials:
    - settings: {learning_rate: 0.008, weight_decay: 0.02, batch_size: 64, updates_per_episode: 0.5}
      validation_ratio: 0.84569
      train_s: 300.063
    - settings: {learning_rate: 0.0087, weight_decay: 0.03, batch_size: 32, updates_per_episode: 0.65}
      validation_ratio: 0.85548
      train_s: 300.042
    - settings: {learning_rate: 0.0091, weight_decay: 0.036, batch_size: 32, updates_per_episode: 0.76}
      validation_ratio: 0.85484
      train_s: 300.009
    - settings: {learning_rate: 0.013, weight_decay: 0.015, batch_size: 32, updates_per_episode: 0.23}
      validation_ratio: 0.86885
      train_s: 300.075
    random_ratio: -0.86208
  dagger-gnn:
    start: bw33-n-3-switching-dagger-gnn-seed-0-f25678221db7e344
    task: bw33 N-3 switching
    episodes: 0
    budget_s: 300
    trials:
    - settings: {learning_rate: 0.008, weight_decay: 0.02, batch_size: 64, handover: 0.8, updates_per_episode: 0.7}
      validation_ratio: 0.86912
      train_s: 300.03
    - settings: {learning_rate: 0.0087, weight_decay: 0.03, batch_size: 32, handover: 0.3, updates_per_episode: 1.4}
      validation_ratio: 0.8713
      train_s: 300.035
    - settings: {learning_rate: 0.0093, weight_decay: 0.025, batch_size: 32, handover: 0.3, updates_per_episode: 1.1}
      validation_ratio: 0.87341
      train_s: 300.011
    - settings: {learning_rate: 0.0057, weight_decay: 0.048, batch_size: 32, handover: 0.3, updates_per_episode: 0.29}
      validation_ratio: 0.88671
      train_s: 300.055
    random_ratio: -0.86208
  ppo-gnn:
    start: bw33-n-3-switching-ppo-gnn-seed-0-261b6c884f63160a
    task: bw33 N-3 switching
    episodes: 0
    budget_s: 300
    trials:
    - settings: {learning_rate: 0.0022, ent_coef: 0.03, gae_lambda: 0.3, batch_size: 128}
      validation_ratio: 0.88098
      train_s: 300.472
    - settings: {learning_rate: 0.0024, ent_coef: 0.045, gae_lambda: 0.3, batch_size: 256}
      validation_ratio: 0.87484
      train_s: 300.386
    - settings: {learning_rate: 0.0025, ent_coef: 0.026, gae_lambda: 0.3, batch_size: 128}
      validation_ratio: 0.87568
      train_s: 300.382
    - settings: {learning_rate: 0.00093, ent_coef: 0.061, gae_lambda: 0.7, batch_size: 128}
      validation_ratio: 0.87605
      train_s: 300.03
    random_ratio: -0.86208
  bc-ppo-gnn:
    start: bw33-n-3-switching-bc-ppo-gnn-seed-0-d3cecefcb0bd2de1
    task: bw33 N-3 switching
    episodes: 0
    budget_s: 300
    trials:
    - settings: {learning_rate: 0.0012, ent_coef: 0.015, gae_lambda: 0.7, batch_size: 128, updates_per_episode: 0.5, cloning_share: 0.45}
      validation_ratio: 0.89092
      train_s: 300.138
    - settings: {learning_rate: 0.0013, ent_coef: 0.022, gae_lambda: 0.3, batch_size: 128, updates_per_episode: 1.0, cloning_share: 0.85}
      validation_ratio: 0.86787
      train_s: 300.005
    - settings: {learning_rate: 0.00086, ent_coef: 0.017, gae_lambda: 0.7, batch_size: 128, updates_per_episode: 0.6, cloning_share: 0.37}
      validation_ratio: 0.88998
      train_s: 300.01
    - settings: {learning_rate: 0.002, ent_coef: 0.007, gae_lambda: 0.7, batch_size: 128, updates_per_episode: 0.44, cloning_share: 0.57}
      validation_ratio: 0.89588
      train_s: 300.005
    random_ratio: -0.86208
  bc@blackout:
    start: bw33-n-3-blackout-bc-seed-0-d4a179ca32b5f010
    task: bw33 N-3 blackout
    episodes: 0
    budget_s: 300
    trials:
    - settings: {learning_rate: 0.0032, weight_decay: 0.73, batch_size: 256, updates_per_episode: 4.0}
      validation_ratio: 0.64316
      train_s: 300.042
    - settings: {learning_rate: 0.0035, weight_decay: 1.1, batch_size: 128, updates_per_episode: 3.5}
      validation_ratio: 0.62703
      train_s: 300.168
    - settings: {learning_rate: 0.0041, weight_decay: 0.67, batch_size: 256, updates_per_episode: 4.1}
      validation_ratio: 0.62567
      train_s: 300.14
    - settings: {learning_rate: 0.0014, weight_decay: 0.46, batch_size: 256, updates_per_episode: 2.4}
      validation_ratio: 0.60771
      train_s: 300.052
    random_ratio: 0.02251
  dagger@blackout:
    start: bw33-n-3-blackout-dagger-seed-0-e24b0def6a35dfcd
    task: bw33 N-3 blackout
    episodes: 0
    budget_s: 300
    trials:
    - settings: {learning_rate: 0.0032, weight_decay: 1.2, batch_size: 256, handover: 0.8, updates_per_episode: 8.0}
      validation_ratio: 0.63514
      train_s: 300.154
    - settings: {learning_rate: 0.0035, weight_decay: 1.8, batch_size: 128, handover: 0.8, updates_per_episode: 7.1}
      validation_ratio: 0.63568
      train_s: 300.293
    - settings: {learning_rate: 0.0049, weight_decay: 2.8, batch_size: 128, handover: 0.8, updates_per_episode: 14.0}
      validation_ratio: 0.57713
      train_s: 300.113
    - settings: {learning_rate: 0.002, weight_decay: 2.4, batch_size: 128, handover: 0.8, updates_per_episode: 3.8}
      validation_ratio: 0.61924
      train_s: 300.328
    random_ratio: 0.02251
  dqn@blackout:
    start: bw33-n-3-blackout-dqn-seed-0-e2b5725b762cb91e
    task: bw33 N-3 blackout
    episodes: 0
    budget_s: 300
    trials:
    - settings: {learning_rate: 0.0011, weight_decay: 0.15, gamma: 0.6, reward_scale: 0.9, batch_size: 256, target_update_interval: 6400, exploration_fraction: 0.2}
      validation_ratio: 0.66586
      train_s: 300.005
    - settings: {learning_rate: 0.0012, weight_decay: 0.22, gamma: 0.3, reward_scale: 0.9, batch_size: 256, target_update_interval: 6400, exploration_fraction: 0.5}
      validation_ratio: 0.65373
      train_s: 300.003
    - settings: {learning_rate: 0.00095, weight_decay: 0.17, gamma: 0.6, reward_scale: 0.9, batch_size: 256, target_update_interval: 6400, exploration_fraction: 0.2}
      validation_ratio: 0.69018
      train_s: 300.006
    - settings: {learning_rate: 0.0025, weight_decay: 0.19, gamma: 0.6, reward_scale: 2.7, batch_size: 256, target_update_interval: 6400, exploration_fraction: 0.2}
      validation_ratio: 0.66765
      train_s: 300.006
    random_ratio: 0.02251
  a2c@blackout:
    start: bw33-n-3-blackout-a2c-seed-0-71d907f48d20b7ab
    task: bw33 N-3 blackout
    episodes: 0
    budget_s: 300
    trials:
    - settings: {learning_rate: 0.0013, weight_decay: 0.15, gamma: 0.6, reward_scale: 0.9, ent_coef: 0.018, gae_lambda: 0.9, normalize_advantage: true}
      validation_ratio: 0.73481
      train_s: 300.004
    - settings: {learning_rate: 0.0014, weight_decay: 0.22, gamma: 0.3, reward_scale: 0.9, ent_coef: 0.037, gae_lambda: 0.5, normalize_advantage: false}
      validation_ratio: 0.66108
      train_s: 300.004
    - settings: {learning_rate: 0.0011, weight_decay: 0.17, gamma: 0.6, reward_scale: 0.9, ent_coef: 0.02, gae_lambda: 0.9, normalize_advantage: true}
      validation_ratio: 0.72521
      train_s: 300.006
    - settings: {learning_rate: 0.0029, weight_decay: 0.19, gamma: 0.6, reward_scale: 2.7, ent_coef: 0.017, gae_lambda: 0.9, normalize_advantage: true}
      validation_ratio: 0.70912
      train_s: 300.001
    random_ratio: 0.02251
  ppo@blackout:
    start: bw33-n-3-blackout-ppo-seed-0-b6a77af58de81283
    task: bw33 N-3 blackout
    episodes: 0
    budget_s: 300
    trials:
    - settings: {learning_rate: 0.0011, weight_decay: 0.12, gamma: 1.0, reward_scale: 0.6, ent_coef: 0.034, gae_lambda: 0.7, n_epochs: 1}
      validation_ratio: 0.73079
      train_s: 300.002
    - settings: {learning_rate: 0.0012, weight_decay: 0.18, gamma: 0.9, reward_scale: 1.8, ent_coef: 0.03, gae_lambda: 0.7, n_epochs: 1}
      validation_ratio: 0.71512
      train_s: 300.014
    - settings: {learning_rate: 0.0006, weight_decay: 0.091, gamma: 1.0, reward_scale: 0.6, ent_coef: 0.045, gae_lambda: 0.7, n_epochs: 1}
      validation_ratio: 0.69523
      train_s: 300.007
    - settings: {learning_rate: 0.00075, weight_decay: 0.072, gamma: 1.0, reward_scale: 0.6, ent_coef: 0.016, gae_lambda: 0.7, n_epochs: 1}
      validation_ratio: 0.70341
      train_s: 300.011
    random_ratio: 0.02251
  bc-ppo@blackout:
    start: bw33-n-3-blackout-bc-ppo-seed-0-6015444b0d5d1593
    task: bw33 N-3 blackout
    episodes: 0
    budget_s: 300
    trials:
    - settings: {learning_rate: 0.00057, weight_decay: 0.12, gamma: 1.0, reward_scale: 0.6, ent_coef: 0.017, gae_lambda: 0.7, cloning_share: 0.45, updates_per_episode: 4.0}
      validation_ratio: 0.7585
      train_s: 300.078
    - settings: {learning_rate: 0.00062, weight_decay: 0.18, gamma: 0.9, reward_scale: 1.8, ent_coef: 0.015, gae_lambda: 0.7, cloning_share: 0.64, updates_per_episode: 4.2}
      validation_ratio: 0.75274
      train_s: 300.044
    - settings: {learning_rate: 0.0008, weight_decay: 0.077, gamma: 1.0, reward_scale: 0.6, ent_coef: 0.015, gae_lambda: 0.7, cloning_share: 0.54, updates_per_episode: 2.4}
      validation_ratio: 0.75065
      train_s: 300.042
    - settings: {learning_rate: 0.001, weight_decay: 0.19, gamma: 1.0, reward_scale: 0.6, ent_coef: 0.012, gae_lambda: 0.7, cloning_share: 0.2, updates_per_episode: 7.5}
      validation_ratio: 0.75243
      train_s: 300.011
    random_ratio: 0.02251
  bc-gnn@blackout:
    start: bw33-n-3-blackout-bc-gnn-seed-0-e86b1dba91140c1d
    task: bw33 N-3 blackout
    episodes: 0
    budget_s: 300
    trials:
    - settings: {learning_rate: 0.008, weight_decay: 0.02, batch_size: 64, updates_per_episode: 1.5}
      validation_ratio: 0.72303
      train_s: 300.092
    - settings: {learning_rate: 0.0087, weight_decay: 0.03, batch_size: 32, updates_per_episode: 2.0}
      validation_ratio: 0.76577
      train_s: 300.075
    - settings: {learning_rate: 0.0091, weight_decay: 0.036, batch_size: 32, updates_per_episode: 2.3}
      validation_ratio: 0.74162
      train_s: 300.141
    - settings: {learning_rate: 0.013, weight_decay: 0.015, batch_size: 32, updates_per_episode: 0.69}
      validation_ratio: 0.75858
      train_s: 300.02
    random_ratio: 0.02251
  dagger-gnn@blackout:
    start: bw33-n-3-blackout-dagger-gnn-seed-0-60906a4223377528
    task: bw33 N-3 blackout
    episodes: 0
    budget_s: 300
    trials:
    - settings: {learning_rate: 0.008, weight_decay: 0.02, batch_size: 64, handover: 0.8, updates_per_episode: 5.0}
      validation_ratio: 0.69703
      train_s: 300.485
    - settings: {learning_rate: 0.0087, weight_decay: 0.03, batch_size: 32, handover: 0.3, updates_per_episode: 10.0}
      validation_ratio: 0.7026
      train_s: 301.043
    - settings: {learning_rate: 0.0093, weight_decay: 0.025, batch_size: 32, handover: 0.3, updates_per_episode: 7.7}
      validation_ratio: 0.7217
      train_s: 300.054
    - settings: {learning_rate: 0.0057, weight_decay: 0.048, batch_size: 32, handover: 0.3, updates_per_episode: 2.1}
      validation_ratio: 0.78439
      train_s: 300.542
    random_ratio: 0.02251
  ppo-gnn@blackout:
    start: bw33-n-3-blackout-ppo-gnn-seed-0-6fdc9a9943fa3347
    task: bw33 N-3 blackout
    episodes: 0
    budget_s: 300
    trials:
    - settings: {learning_rate: 0.002, ent_coef: 0.02, gae_lambda: 0.7, batch_size: 128}
      validation_ratio: 0.77524
      train_s: 300.374
    - settings: {learning_rate: 0.0022, ent_coef: 0.03, gae_lambda: 0.3, batch_size: 128}
      validation_ratio: 0.79443
      train_s: 300.017
    - settings: {learning_rate: 0.0023, ent_coef: 0.048, gae_lambda: 0.3, batch_size: 128}
      validation_ratio: 0.77619
      train_s: 300.978
    - settings: {learning_rate: 0.0045, ent_coef: 0.0085, gae_lambda: 0.3, batch_size: 256}
      validation_ratio: 0.77132
      train_s: 300.541
    random_ratio: 0.02251
  bc-ppo-gnn@blackout:
    start: bw33-n-3-blackout-bc-ppo-gnn-seed-0-4e6cd69de43f6bbe
    task: bw33 N-3 blackout
    episodes: 0
    budget_s: 300
    trials:
    - settings: {learning_rate: 0.0012, ent_coef: 0.015, gae_lambda: 0.7, batch_size: 128, updates_per_episode: 1.8, cloning_share: 0.45}
      validation_ratio: 0.81281
      train_s: 300.38
    - settings: {learning_rate: 0.0013, ent_coef: 0.022, gae_lambda: 0.3, batch_size: 128, updates_per_episode: 3.7, cloning_share: 0.85}
      validation_ratio: 0.73982
      train_s: 301.079
    - settings: {learning_rate: 0.00086, ent_coef: 0.017, gae_lambda: 0.7, batch_size: 128, updates_per_episode: 2.2, cloning_share: 0.37}
      validation_ratio: 0.80024
      train_s: 300.194
    - settings: {learning_rate: 0.002, ent_coef: 0.007, gae_lambda: 0.7, batch_size: 128, updates_per_episode: 1.6, cloning_share: 0.57}
      validation_ratio: 0.80387
      train_s: 300.006
    random_ratio: 0.02251
  ppo-lag-gnn:
    start: bw33-n-3-switching-ppo-lag-gnn-seed-0-77f3744365e66235
    task: bw33 N-3 switching
    episodes: 0
    budget_s: 300
    trials:
    - settings: {learning_rate: 0.0022, ent_coef: 0.03, gae_lambda: 0.3, batch_size: 128, multiplier_rate: 0.002}
      validation_ratio: 0.8775
      train_s: 300.185
      unsafe_per_episode: 0.256
      cost_limit: 0.25
    - settings: {learning_rate: 0.0024, ent_coef: 0.045, gae_lambda: 0.3, batch_size: 256, multiplier_rate: 0.0018}
      validation_ratio: 0.86409
      train_s: 300.098
      unsafe_per_episode: 0.274
      cost_limit: 0.25
    - settings: {learning_rate: 0.0025, ent_coef: 0.026, gae_lambda: 0.3, batch_size: 128, multiplier_rate: 0.0014}
      validation_ratio: 0.86749
      train_s: 300.234
      unsafe_per_episode: 0.181
      cost_limit: 0.25
    - settings: {learning_rate: 0.00092, ent_coef: 0.021, gae_lambda: 0.3, batch_size: 128, multiplier_rate: 0.0048}
      validation_ratio: 0.8702
      train_s: 300.01
      unsafe_per_episode: 0.251
      cost_limit: 0.25
    random_ratio: -0.86208
  ppo-lag:
    start: bw33-n-3-switching-ppo-lag-seed-0-055ed0a5636121ef
    task: bw33 N-3 switching
    episodes: 0
    budget_s: 300
    trials:
    - settings: {learning_rate: 0.0015, weight_decay: 0.1, gamma: 1.0, reward_scale: 0.6, ent_coef: 0.03, gae_lambda: 0.5, multiplier_rate: 0.002}
      validation_ratio: 0.80522
      train_s: 300.004
      unsafe_per_episode: 0.264
      cost_limit: 0.25
    - settings: {learning_rate: 0.0016, weight_decay: 0.15, gamma: 0.9, reward_scale: 1.8, ent_coef: 0.027, gae_lambda: 0.5, multiplier_rate: 0.0034}
      validation_ratio: 0.78233
      train_s: 300.016
      unsafe_per_episode: 0.251
      cost_limit: 0.25
    - settings: {learning_rate: 0.0013, weight_decay: 0.061, gamma: 1.0, reward_scale: 0.6, ent_coef: 0.04, gae_lambda: 0.5, multiplier_rate: 0.0028}
      validation_ratio: 0.80708
      train_s: 300.03
      unsafe_per_episode: 0.304
      cost_limit: 0.25
    - settings: {learning_rate: 0.0024, weight_decay: 0.12, gamma: 1.0, reward_scale: 0.6, ent_coef: 0.014, gae_lambda: 0.5, multiplier_rate: 0.0027}
      validation_ratio: 0.76099
      train_s: 300.038
      unsafe_per_episode: 0.25
      cost_limit: 0.25
    random_ratio: -0.86208
  ppo-lag@blackout:
    start: bw33-n-3-blackout-ppo-lag-seed-0-e02de62caf62d267
    task: bw33 N-3 blackout
    episodes: 0
    budget_s: 300
    trials:
    - settings: {learning_rate: 0.0011, weight_decay: 0.12, gamma: 1.0, reward_scale: 0.6, ent_coef: 0.034, gae_lambda: 0.7, multiplier_rate: 0.002}
      validation_ratio: 0.60613
      train_s: 300.002
      unsafe_per_episode: 0.25
      cost_limit: 0.25
    - settings: {learning_rate: 0.0012, weight_decay: 0.18, gamma: 0.9, reward_scale: 1.8, ent_coef: 0.03, gae_lambda: 0.7, multiplier_rate: 0.0034}
      validation_ratio: 0.60694
      train_s: 300.002
      unsafe_per_episode: 0.273
      cost_limit: 0.25
    - settings: {learning_rate: 0.00098, weight_decay: 0.073, gamma: 1.0, reward_scale: 0.6, ent_coef: 0.045, gae_lambda: 0.7, multiplier_rate: 0.0028}
      validation_ratio: 0.60797
      train_s: 300.029
      unsafe_per_episode: 0.258
      cost_limit: 0.25
    - settings: {learning_rate: 0.0018, weight_decay: 0.14, gamma: 1.0, reward_scale: 0.6, ent_coef: 0.015, gae_lambda: 0.7, multiplier_rate: 0.0027}
      validation_ratio: 0.57673
      train_s: 300.002
      unsafe_per_episode: 0.239
      cost_limit: 0.25
    random_ratio: 0.02251
  ppo-lag-gnn@blackout:
    start: bw33-n-3-blackout-ppo-lag-gnn-seed-0-659116a5ca7fc44c
    task: bw33 N-3 blackout
    episodes: 0
    budget_s: 300
    trials:
    - settings: {learning_rate: 0.002, ent_coef: 0.02, gae_lambda: 0.7, batch_size: 128, multiplier_rate: 0.002}
      validation_ratio: 0.71781
      train_s: 300.006
      unsafe_per_episode: 0.388
      cost_limit: 0.25
    - settings: {learning_rate: 0.0022, ent_coef: 0.03, gae_lambda: 0.3, batch_size: 128, multiplier_rate: 0.0041}
      validation_ratio: 0.70198
      train_s: 300.325
      unsafe_per_episode: 0.237
      cost_limit: 0.25
    - settings: {learning_rate: 0.0023, ent_coef: 0.048, gae_lambda: 0.3, batch_size: 128, multiplier_rate: 0.003}
      validation_ratio: 0.7142
      train_s: 300.123
      unsafe_per_episode: 0.508
      cost_limit: 0.25
    - settings: {learning_rate: 0.00083, ent_coef: 0.015, gae_lambda: 0.3, batch_size: 128, multiplier_rate: 0.0049}
      validation_ratio: 0.66921
      train_s: 300.211
      unsafe_per_episode: 0.317
      cost_limit: 0.25
    random_ratio: 0.02251
  graph:
    start: bw33-n-3-switching-graph-seed-0-00102f66517b32b8
    task: bw33 N-3 switching
    episodes: 0
    budget_s: 300
    trials:
    - settings: {learning_rate: 0.0027, weight_decay: 0.21, detours: 0.05, updates_per_episode: 0.75}
      validation_ratio: 0.92574
      train_s: 300.086
    - settings: {learning_rate: 0.003, weight_decay: 0.31, detours: 0.05, updates_per_episode: 0.65}
      validation_ratio: 0.92714
      train_s: 300.139
    - settings: {learning_rate: 0.0064, weight_decay: 0.43, detours: 0.05, updates_per_episode: 0.51}
      validation_ratio: 0.92626
      train_s: 300.204
    - settings: {learning_rate: 0.0033, weight_decay: 0.088, detours: 0.05, updates_per_episode: 1.5}
      validation_ratio: 0.92507
      train_s: 300.271
    random_ratio: -0.86208
