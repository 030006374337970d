# For `wandb sweep`: a search over DQN's settings, judged on validation scenarios.
name: gridmend-dqn
program: gridmend
command: ["${env}", "${program}", train, "${args}"]
method: bayes
metric: {name: validation/ratio, goal: maximize}
run_cap: 30
parameters:
  agent: {value: dqn}
  feeder: {value: bw33}
  k: {value: 5}
  episodes: {value: 10000}
  learning_rate: {distribution: log_uniform_values, min: 0.0005, max: 0.005}
  weight_decay: {distribution: log_uniform_values, min: 0.03, max: 1.0}
  gamma: {values: [0.1, 0.3, 0.6, 0.9]}
  batch_size: {values: [64, 128]}
  target_update_interval: {values: [100, 250, 1000]}
  exploration_fraction: {values: [0.2, 0.5, 0.8]}
