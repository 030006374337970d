"""Score a policy that was made outside a sweep."""

import inspect
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from gridmend.api.policy import Policy
from gridmend.output.terminal import warn
from gridmend.runs.job import library_versions
from gridmend.runs.record import Effort, Record, Run
from gridmend.runs.store import Store, read_record
from gridmend.sweeps.schema import task_from
from gridmend.tasks.plan_cache import PlanCache, rules_key
from gridmend.tasks.scoring import Exam
from gridmend.tasks.task import Scenarios, Task
from gridmend.tasks.yardstick import Yardstick
from gridmend_agents.protocol import Agent, View
from gridmend_envs.base.actions import Actions
from gridmend_envs.base.problem import Problem, Scenario
from gridmend_envs.errors import InputError
from gridmend_envs.readers import FeederSource


@dataclass(frozen=True)
class Scores:
    """Means over the scenarios. `path` is the stored run's folder, if one was asked for."""

    ratio: float | None
    success_rate: float | None
    value: float
    ac_share: float
    scenarios: int
    seen: bool
    path: Path | None


def evaluate(
    policy: Any,
    feeder: FeederSource = "bw33",
    k: int = 1,
    *,
    observation: str | Sequence[str] = ("lines",),
    split: Literal["test", "validation"] = "test",
    out: str | os.PathLike[str] | None = None,
    name: str | None = None,
    seed: int = 0,
    episodes: int = 0,
    **rules: Any,
) -> Scores:
    """Score a policy on a task's frozen scenarios.

    `policy` is a function of an observation (and of the action mask, if it takes two arguments),
    a model with SB3's `predict`, or what `load_policy` gave. `rules` are a sweep's task keys,
    such as `hybrid` or `v_min`. With `out` and `name`, a record is stored for the leaderboard,
    where `seed` tells runs apart and `episodes` states the training budget.
    """
    if split not in ("test", "validation"):
        raise InputError(f"split must be 'test' or 'validation', not {split!r}")
    if out is not None and (not name or split != "test"):
        raise InputError("a record for the leaderboard needs a name, and the test split")
    task, problem = task_from(feeder, k, rules, "evaluate")
    scenarios = Scenarios(problem, task)
    chosen = scenarios.test if split == "test" else scenarios.validation
    if isinstance(policy, Policy):
        agent = policy.agent_for(problem)
    else:
        agent = _Outsider(problem.briefing(), policy, seed)
        agent.observation = (observation,) if isinstance(observation, str) else tuple(observation)
    results = Exam(_with_cached_plans(problem, task, chosen), chosen).score(agent)
    metrics, path = results.metrics(task), None
    if out is not None:
        run = Run(
            label=str(name),
            agent="external",
            settings={"observation": list(agent.observation)},
            task=task,
            episodes=episodes,
            evaluations=0,
            seed=seed,
        )
        record = Record(
            id=run.id,
            sweep="external",
            run=run,
            seen=scenarios.seen,
            metrics=metrics,
            curve=[],
            effort=Effort(),
            warnings=["trained outside GridMend, which cannot vouch that its tests were unseen"],
            libraries=library_versions(),
            test=results,
        )
        path = Store(Path(out)).save(record, None, problem.feeder)
        if read_record(path).test != results:
            raise InputError(f"{path}: holds other results; choose another name or seed")
    kept = metrics.model_dump(include={"ratio", "success_rate", "value", "ac_share", "scenarios"})
    return Scores(**kept, seen=scenarios.seen, path=path)


def _with_cached_plans(problem: Problem, task: Task, scenarios: Sequence[Scenario]) -> Yardstick:
    cache, planner = PlanCache(warn), problem.planner("expert")
    known = cache.get(rules_key(task, planner), scenarios)
    new = {one: problem.plan(one, planner) for one in scenarios if one not in known}
    cache.put(rules_key(task, planner), new)
    return Yardstick(problem, {planner: known | new})


class _Outsider(Agent):
    """Here `settings` is the user's function or model."""

    _memory: Any = None  # a recurrent model's state

    def act(self, view: View) -> Actions:
        policy = self.settings
        if hasattr(policy, "predict"):
            takes = inspect.signature(policy.predict).parameters
            masks = {"action_masks": view.action_masks} if "action_masks" in takes else {}
            memory = {"state": self._memory} if view.step and "state" in takes else {}
            actions, self._memory = policy.predict(
                view.observations, deterministic=True, **masks, **memory
            )
            return self.briefing.actions.unflat(actions)
        if not callable(policy):
            raise InputError(f"a policy is a function or has a predict method, not {policy!r}")
        takes_mask = sum(p.default is p.empty for p in _parameters(policy)) == 2
        pairs = zip(view.observations, view.action_masks, strict=True)
        return self.briefing.actions.joined([policy(*pair[: 1 + takes_mask]) for pair in pairs])


def _parameters(function: Any) -> list[inspect.Parameter]:
    parameters = inspect.signature(function).parameters.values()
    return [p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
