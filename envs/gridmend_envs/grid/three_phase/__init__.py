"""Three-phase feeders. `circuit.py` solves them by OpenDSS, and `compiled/` does so sooner."""
