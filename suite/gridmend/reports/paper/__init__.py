"""The claims and figures of Zhang et al. (2021), from the records of `gridmend sweep paper`."""
