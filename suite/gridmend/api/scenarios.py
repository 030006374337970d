"""A task's fixed scenarios, as options for an environment's `reset`."""

from typing import Any, Literal

from gridmend.tasks.config.schema import task_from
from gridmend.tasks.scenarios import Scenarios
from gridmend_envs.errors import InputError
from gridmend_envs.readers import FeederSource


def scenarios(
    feeder: FeederSource = "bw33",
    k: int = 1,
    *,
    split: Literal["test", "validation"] = "test",
    **rules: Any,
) -> list[dict[str, Any]]:
    """Return a task's scenarios, in the order of its records, as options for `env.reset`.

    They hold the hidden cold load, so they are for looking at results, and never for training.

    Args:
        feeder: What `load_feeder` takes.
        k: How many lines fail.
        split: "test" or "validation".
        **rules: A sweep's task keys, such as `problem` or `test_size`.

    Raises:
        InputError: If an argument is wrong.
    """
    if split not in ("test", "validation"):
        raise InputError(f"split must be 'test' or 'validation', not {split!r}")
    task, problem = task_from(feeder, k, rules, "scenarios")
    chosen = problem.sampler.without_overvoltage(getattr(Scenarios(problem, task), split), set())
    return [problem.sampler.reset_options(scenario) for scenario in chosen]
