"""Three-phase feeders, solved by OpenDSS. `flow.py` is the way in."""
