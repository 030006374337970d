"""The search for each learner's settings."""
