"""The problems that the built-in agents suit, by trait, so that a new one needs no edit here."""

from gridmend_envs.catalogue import PROBLEMS

DISCRETE = tuple(
    name for name, problem in PROBLEMS.items() if not problem.traits.has_hybrid_actions
)
WITH_COLD_LOAD = tuple(name for name, problem in PROBLEMS.items() if problem.traits.cold_load_prior)
PAPERS = ("plain", "hybrid")
