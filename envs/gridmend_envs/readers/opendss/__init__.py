"""OpenDSS scripts. `reader.py` is the way in."""
