"""The compiled search for the best switching order. `plan.py` is the way in."""
