"""Feeders and their physics. Nothing here knows the rules of a problem."""
