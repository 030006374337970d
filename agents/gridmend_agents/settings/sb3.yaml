# For an algorithm that is named as module:Class. Its own keywords have the library's defaults.
defaults:
  all:
    reward: energy
    reward_scale: 1.0
    n_envs: 1
    device: cpu
  switching:
    observation: [lines, locked, loads, unserved_load, unserved_weighted_load, drops, step]
  blackout:
    observation: [lines, locked, loads, unserved_load, unserved_weighted_load, drops, step, generators, generator_output]
