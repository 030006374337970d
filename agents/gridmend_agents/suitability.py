"""The problems that the built-in agents suit, by trait, so that a new one needs no edit here."""

from typing import Any

from gridmend_envs.catalogue import PROBLEMS

DISCRETE = tuple(name for name, problem in PROBLEMS.items() if not problem.has_hybrid_actions)
WITH_COLD_LOAD = tuple(name for name, problem in PROBLEMS.items() if problem.cold_load_prior)
PAPERS = ("plain", "hybrid")
"""The problems of the paper, which every agent's class defaults are for."""


def beyond_the_paper(**settings: Any) -> dict[str, dict[str, Any]]:
    """Return `problem_defaults` that give these settings on every problem but the paper's."""
    return {name: settings for name in PROBLEMS if name not in PAPERS}


def learner_defaults(**settings: Any) -> dict[str, dict[str, Any]]:
    """Return `beyond_the_paper`, with each problem's own observation for learners."""
    return {
        name: {"observation": problem.learner_observation or problem.default_observation} | settings
        for name, problem in PROBLEMS.items()
        if name not in PAPERS
    }
