"""Tasks, their scenarios, and the evaluation of agents on them."""
