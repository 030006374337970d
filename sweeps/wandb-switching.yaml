# For `wandb sweep`: a search over PPO's settings in the switching problem, on validation scenarios.
name: gridmend-switching
program: gridmend
command: ["${env}", "${program}", train, "${args}"]
method: bayes
metric: {name: validation/ratio, goal: maximize}
run_cap: 30
parameters:
  agent: {value: ppo}
  problem: {value: switching}
  feeder: {value: bw33}
  k: {value: 3}
  episodes: {value: 40000}
  n_envs: {value: 64}
  n_steps: {value: 32}
  batch_size: {values: [256, 512]}
  learning_rate: {distribution: log_uniform_values, min: 0.0003, max: 0.003}
  weight_decay: {distribution: log_uniform_values, min: 0.03, max: 0.5}
  ent_coef: {distribution: log_uniform_values, min: 0.003, max: 0.05}
  gamma: {values: [0.7, 0.9, 0.97]}
  gae_lambda: {values: [0.0, 0.5, 0.9]}
