"""The compiled three-phase power flow, which takes the same steps as OpenDSS's snapshot solve.

OpenDSS stops iterating at a tolerance of its own, and its controls act on what it then has. Only
the same steps give the same taps. `flow.py` is the way in.
"""
