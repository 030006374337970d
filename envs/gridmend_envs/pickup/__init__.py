"""The paper's two problems: close ties, and an exact solver picks up the loads that fit."""
