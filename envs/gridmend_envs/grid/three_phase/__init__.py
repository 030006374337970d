"""Three-phase feeders, solved by OpenDSS. `circuit.py` is the way in."""
