"""The exact solver of Reset and Step, compiled by Numba."""
