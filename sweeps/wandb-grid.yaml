# For `wandb sweep`: the paper's learners from N-1 to N-5.
name: gridmend-grid
program: gridmend
command: ["${env}", "${program}", train, --tuned, "${args}"]
method: grid
metric: {name: validation/ratio, goal: maximize}
parameters:
  agent: {values: [bc, dqn, a2c]}
  feeder: {value: bw33}
  k: {values: [1, 2, 3, 4, 5]}
  seed: {values: [0, 1, 2, 3, 4]}
  episodes: {value: 2000}
