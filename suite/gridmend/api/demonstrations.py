"""Expert demonstrations, in the imitation library's form."""

from collections.abc import Sequence
from typing import Any

from gridmend.config.schema import task_from
from gridmend.tasks.expert_plans import ExpertPlans
from gridmend.tasks.task import Scenarios
from gridmend_agents.registry import missing_extra
from gridmend_agents.training import Training
from gridmend_envs.base.plan import Planner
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
        from imitation.data.types import TrajectoryWithRew
    except ModuleNotFoundError as error:
        raise missing_extra(error, "demonstrations") from None
    if expert not in ("expert", "mip-expert"):
        raise InputError(f"expert must be 'expert' or 'mip-expert', not {expert!r}")
    task, problem = task_from(feeder, k, rules, "demonstrations")
    draw, observe = (
        Scenarios(problem, task).training(seed),
        problem.observer(observation or problem.default_observation),
    )
    training = Training(problem, ExpertPlans(problem).plan, observe, episodes, draw, UsageCounter())
    trajectories = []
    for _ in range(episodes):
        shown = training.demonstration(expert)
        actions = problem.actions.flat(shown.actions, shown.var)
        trajectories.append(
            TrajectoryWithRew(shown.observations, actions, None, True, shown.rewards)
        )
    return trajectories
