# The defaults are what scripts/tune_rules.py finds on validation scenarios.
defaults:
  all:
    clpu_prior: 1.8
    margin: 1.0
    caution: 1.1
    optimistic_retries: 2
  switching with load_error: {optimistic_retries: 4}
  blackout with load_error: {clpu_prior: 2.0}
