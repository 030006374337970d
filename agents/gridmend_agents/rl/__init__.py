"""Agents that learn from rewards, with stable-baselines3."""
