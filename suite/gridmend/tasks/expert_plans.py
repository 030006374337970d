"""A problem together with its experts' plans."""

from collections.abc import Mapping
from functools import lru_cache

from gridmend_envs.base.expert import Plan, Planner
from gridmend_envs.base.problem import Problem
from gridmend_envs.base.types import Scenario

KnownPlans = Mapping[Planner, Mapping[Scenario, Plan]]


class ExpertPlans:
    """A problem with memoised plans. Those that are not `known` are made on demand."""

    def __init__(self, problem: Problem, known: KnownPlans | None = None) -> None:
        self.problem, self._known = problem, known or {}
        self._made = lru_cache(maxsize=20_000)(problem.expert.plan)

    def plan(self, scenario: Scenario, planner: Planner = "expert") -> Plan:
        planner = self.problem.expert.planner(planner)
        return self._known.get(planner, {}).get(scenario) or self._made(scenario, planner)
