"""Rank an agent among the published ones, on the published tasks."""
