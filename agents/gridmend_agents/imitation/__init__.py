"""Agents that learn to copy the expert."""
