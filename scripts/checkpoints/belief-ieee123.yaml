# For score_resumably.py. The settings are those of `full`, which can then reuse the run.
version: 1
name: full
problem: blackout
agents: [belief]
feeders: [ieee123]
k: [3]
seeds: [0]
test_size: 200
evaluations: 5
tuned: true
mask: true
