"""OpenDSS scripts. `circuit.py` is the way in."""
