"""A graph neural network for radial feeders, as a stable-baselines3 policy."""
