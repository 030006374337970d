# The defaults are what scripts/tune_rules.py finds on validation scenarios.
defaults:
  all:
    clpu_prior: 2.0
    margin: 1.0
    caution: 1.3
    optimistic_retries: 2
    horizon: 3
  blackout:
    clpu_prior: 1.4
    caution: 2.0
    horizon: 2
  switching with load_error: {clpu_prior: 2.2, margin: 1.1}
  blackout with load_error: {margin: 1.4, caution: 1.6, optimistic_retries: 4, horizon: 4}
