# The defaults are what scripts/tune_rules.py finds on validation scenarios.
defaults:
  all:
    clpu_prior: 1.8
    margin: 1.0
    caution: 1.1
    optimistic_retries: 2
