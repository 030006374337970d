"""The prices in the paper's objectives, apart from the models so that no one waits for Pyomo."""

MOVE_W_PER_KVAR = 10.0
"""hExp's price for moving a capacitor: 0.01 MW for each MVar."""
