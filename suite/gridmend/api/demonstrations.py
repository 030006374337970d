"""Expert demonstrations, in the imitation library's form."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gridmend.api.evaluate import task_from
from gridmend.runs.job import problem_for
from gridmend.tasks.task import Scenarios
from gridmend_agents.registry import missing_extra
from gridmend_agents.training import Training
from gridmend_envs.errors import InputError
from gridmend_envs.pickup.observations import Observer
from gridmend_envs.pickup.plan import Planner
from gridmend_envs.readers import FeederSource


def demonstrations(
    feeder: FeederSource = "bw33",
    k: int = 1,
    *,
    episodes: int = 100,
    seed: int = 0,
    expert: Planner = "expert",
    observation: str | Sequence[str] = ("lines",),
    **rules: Any,
) -> list[Any]:
    """A `TrajectoryWithRew` for each of `episodes` training scenarios.

    With `hybrid=True`, actions have the form of `FlatHybridAction`.
    """
    try:
        from imitation.data.types import TrajectoryWithRew
    except ModuleNotFoundError as error:
        raise missing_extra(error, "demonstrations") from None
    if expert not in ("expert", "mip-expert"):
        raise InputError(f"expert must be 'expert' or 'mip-expert', not {expert!r}")
    grid, task, time_limit_s = task_from(feeder, k, rules, "demonstrations")
    simulator = task.simulator(grid, time_limit_s)
    draw = Scenarios(grid, task).training(seed)
    training = Training(problem_for(simulator), Observer(simulator, observation), episodes, draw)
    trajectories = []
    for _ in range(episodes):
        shown = training.demonstration(expert)
        actions = shown.actions
        if shown.var is not None:
            scores = 2 * np.eye(simulator.steps + 1, dtype=np.float32)[actions] - 1
            actions = np.hstack([scores, shown.var])
        trajectories.append(
            TrajectoryWithRew(shown.observations, actions, None, True, shown.rewards)
        )
    return trajectories
