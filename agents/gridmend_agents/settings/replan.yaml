# The defaults are what scripts/tune_rules.py finds on validation scenarios.
defaults:
  all:
    clpu_prior: 2.0
    margin: 1.1
    caution: 1.6
    optimistic_retries: 2
    search_budget: 10000000
  blackout:
    clpu_prior: 1.6
  switching with load_error: {clpu_prior: 2.2, caution: 1.3, optimistic_retries: 4}
  blackout with load_error: {margin: 1.2, caution: 2.0, optimistic_retries: 4}
