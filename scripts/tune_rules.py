"""Tune the rules' settings for the switching or the blackout problem, on bw33's validation set.

By coordinate search: each setting in turn takes the value with the best mean ratio over the chosen
k, until none changes.
"""

import argparse
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from gridmend.tasks.config.schema import task_from
from gridmend.tasks.expert_plans import ExpertPlans
from gridmend.tasks.scenarios import Scenarios
from gridmend.tasks.scoring import Evaluator
from gridmend_agents.registry import agent_class
from gridmend_agents.settings import default_settings

CHOICES: dict[str, tuple[float, ...]] = {
    "clpu_prior": (1.0, 1.4, 1.6, 1.8, 2.0, 2.2, 2.4),
    "margin": (0.9, 1.0, 1.1, 1.2, 1.4),
    "caution": (1.0, 1.15, 1.3, 1.6, 2.0),
    "optimistic_retries": (0, 1, 2, 4),
    "horizon": (2, 3, 4, 6, 8),
    "denial_penalty": (0.0, 0.05, 0.1, 0.2),
    "particles": (12, 24),
}


def scorer(problem_name: str, k: int, load_error: float) -> Callable[[str, dict[str, Any]], float]:
    """Return a function that gives a rule's validation ratio at N-k, under some settings."""
    task, problem = task_from(
        "bw33", k, {"problem": problem_name, "load_error": load_error}, "tune_rules"
    )
    evaluator = Evaluator(ExpertPlans(problem), Scenarios(problem, task).validation)

    def ratio(name: str, settings: dict[str, Any]) -> float:
        rule = agent_class(name)
        agent = rule(
            problem.spec(), default_settings(rule, problem_name, load_error, **settings), 0
        )
        return evaluator.score(agent).metrics(task).ratio or 0.0

    return ratio


def main() -> None:
    """Tune the rules that the arguments name, or all of them, by coordinate search."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rules", nargs="*", default=["greedy", "open-close", "replan", "belief"])
    parser.add_argument("--problem", default="switching")
    parser.add_argument("-k", type=int, nargs="+", default=range(1, 6))
    parser.add_argument("--load-error", type=float, default=0.0)
    given = parser.parse_args()
    scorers = [scorer(given.problem, k, given.load_error) for k in given.k]

    @cache
    def mean_ratio(name: str, **settings: float) -> float:
        return float(np.mean([ratio(name, settings) for ratio in scorers]))

    for name in given.rules:
        rule = agent_class(name)
        start = default_settings(rule, given.problem, given.load_error)
        best = {key: getattr(start, key) for key in CHOICES if hasattr(start, key)}
        before: dict[str, float] = {}
        while best != before:
            before = best
            for key in before:
                tried = [best | {key: value} for value in (best[key], *CHOICES[key])]
                best = tried[int(np.argmax([mean_ratio(name, **one) for one in tried]))]
        print(f"{name}: {mean_ratio(name, **best):.4f} with {best}", flush=True)


if __name__ == "__main__":
    main()
