"""The exact solver of Reset and Step: a multidimensional knapsack, compiled by Numba."""
