"""The little of MATLAB that case files use, read without running anything."""
