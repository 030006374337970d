# The defaults are what scripts/tune_rules.py finds on validation scenarios.
defaults:
  all:
    particles: 24
    candidates: 6
    search_budget: 2000000
    denial_penalty: 0.0
  # Its searches rarely end early in a blackout, so each gets less.
  blackout:
    particles: 12
    candidates: 4
    search_budget: 300000
    denial_penalty: 0.05
