"""Expert demonstrations, in the imitation library's form or as arrays."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

from gridmend.tasks.config.schema import task_from
from gridmend.tasks.planning import cached_plans
from gridmend.tasks.scenarios import Scenarios
from gridmend_agents.budget import BudgetMeter
from gridmend_agents.importing import missing_extra
from gridmend_agents.training import Demonstration, Training
from gridmend_envs.base.expert import Planner
from gridmend_envs.base.observer import stacked
from gridmend_envs.base.problem import Problem
from gridmend_envs.base.usage import UsageCounter
from gridmend_envs.errors import InputError
from gridmend_envs.readers import FeederSource


def demonstrations(
    feeder: FeederSource = "bw33",
    k: int = 1,
    *,
    episodes: int = 100,
    seed: int = 0,
    expert: Planner = "expert",
    observation: str | Sequence[str] | None = None,
    **rules: Any,
) -> list[Any]:
    """Return the expert's episodes on training scenarios, as imitation's `TrajectoryWithRew`.

    Args:
        feeder: What `load_feeder` takes.
        k: How many lines fail.
        episodes: How many trajectories.
        seed: Of the stream of training scenarios.
        expert: "expert", or "mip-expert" on the paper's problems.
        observation: The parts of an observation; by default, the problem's.
        **rules: A sweep's task keys, such as `problem`. If hybrid, actions have the form of
            `FlatHybridAction`.

    Raises:
        InputError: If an argument is wrong, or the imitation package is missing.
    """
    try:
        from imitation.data.types import TrajectoryWithRew, maybe_wrap_in_dictobs
    except ModuleNotFoundError as error:
        raise missing_extra(error, "demonstrations") from None
    problem, found = _demonstrated(feeder, k, episodes, seed, expert, observation, rules)
    flat = problem.actions.flat
    return [
        TrajectoryWithRew(
            maybe_wrap_in_dictobs(d.observations), flat(d.actions, d.var), None, True, d.rewards
        )
        for d in found
    ]


def demonstration_arrays(
    feeder: FeederSource = "bw33",
    k: int = 1,
    *,
    episodes: int = 100,
    seed: int = 0,
    expert: Planner = "expert",
    observation: str | Sequence[str] | None = None,
    **rules: Any,
) -> dict[str, Any]:
    """Return the same episodes as `demonstrations`, as NumPy arrays. It needs no extra.

    Returns:
        `observations` (episodes, steps + 1, size); `actions` and `rewards` (episodes, steps);
        `action_masks` (episodes, steps, actions); and if hybrid, `var` (episodes, steps,
        capacitors). Graph observations are a dict of such arrays.

    Raises:
        InputError: If an argument is wrong.
    """
    if not isinstance(episodes, Integral) or episodes < 1:
        raise InputError(f"episodes must be a whole number from 1, not {episodes!r}")
    _, found = _demonstrated(feeder, k, episodes, seed, expert, observation, rules)
    names = [name for name, array in vars(found[0]).items() if array is not None]
    return {name: stacked([getattr(one, name) for one in found]) for name in names}


def _demonstrated(
    feeder: FeederSource,
    k: int,
    episodes: int,
    seed: int,
    expert: Planner,
    observation: str | Sequence[str] | None,
    rules: dict[str, Any],
) -> tuple[Problem, list[Demonstration]]:
    if expert not in ("expert", "mip-expert"):
        raise InputError(f"expert must be 'expert' or 'mip-expert', not {expert!r}")
    task, problem = task_from(feeder, k, rules, "demonstrations")
    observe = problem.observer(observation or problem.default_observation)
    draw = Scenarios(problem, task).training(seed)
    scenarios = [draw(None) for _ in range(episodes)]
    plans, queue = cached_plans(problem, task, scenarios, expert).plan, iter(scenarios)
    meter = BudgetMeter(episodes)
    training = Training(
        problem, plans, observe, meter, lambda *_, **__: next(queue), UsageCounter()
    )
    return problem, [training.demonstration(expert) for _ in scenarios]
