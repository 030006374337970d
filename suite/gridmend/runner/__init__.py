"""Doing runs: one job, many on a pool, sweeps and tuning. It reports by events."""
