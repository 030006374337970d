"""The functions that `gridmend` offers to Python programs."""
