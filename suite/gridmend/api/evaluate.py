"""Score a policy on a task's frozen scenarios, outside a sweep."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from gridmend.records.record import EXTERNAL
from gridmend.records.store import Store, read_record
from gridmend.reports.leaderboard.intervals import Interval
from gridmend.reports.leaderboard.rows import intervals_of
from gridmend.runner.policy import Policy
from gridmend.runner.policy_adapters import ExternalPolicy
from gridmend.runner.trained import Stated, policy_job, score_policy
from gridmend.tasks.config.schema import task_from, validated
from gridmend.tasks.config.yaml_file import Document
from gridmend.tasks.restoration import EPISODE_METRICS
from gridmend_envs.errors import InputError
from gridmend_envs.readers import FeederSource, load_feeder


@dataclass(frozen=True)
class Scores:
    """What `evaluate` returns.

    Attributes:
        ratio: The gain over waiting, as a share of the expert's; None if the expert never gains.
        success_rate: The share of scenarios that reach the expert's value.
        value: The mean value of an episode, in MW-steps.
        ac_share: The share of last states that keep `v_min` in an AC power flow.
        scenarios: How many were scored.
        seen: The same as `train_test_overlap`.
        path: The stored run's folder, if `out` was given.
        energy_not_supplied_kwh: In an episode. Like the next five, it is a mean over episodes, or
            None where it has no meaning.
        restored_share: Of the load that the faults cut off, what is served at the end.
        critical_restored_share: The same of the load that has priority.
        switch_operations: Those that were accepted.
        undo_operations: Those of them that undo an earlier one.
        unsafe_per_episode: The operations that the physics refused.
        intervals: The 95% interval of the ratio and of each of those six, by its name.
    """

    ratio: float | None
    success_rate: float | None
    value: float
    ac_share: float | None
    scenarios: int
    seen: bool
    path: Path | None
    energy_not_supplied_kwh: float | None
    restored_share: float | None
    critical_restored_share: float | None
    switch_operations: float | None
    undo_operations: float | None
    unsafe_per_episode: float | None
    intervals: dict[str, Interval]

    @property
    def train_test_overlap(self) -> bool:
        """Whether training could meet the test fault sets."""
        return self.seen


def evaluate(
    policy: Any,
    feeder: FeederSource | None = None,
    k: int | None = None,
    *,
    scenarios: Sequence[Mapping[str, Any]] | str | os.PathLike[str] | None = None,
    observation: str | Sequence[str] | None = None,
    split: Literal["test", "validation"] = "test",
    out: str | os.PathLike[str] | None = None,
    name: str | None = None,
    seed: int | None = None,
    episodes: int | None = None,
    env_steps: int | None = None,
    train_s: float | None = None,
    curve: Mapping[int, float] | None = None,
    **rules: Any,
) -> Scores:
    """Score a policy on a task's fixed test or validation scenarios.

    What is not given is as in a loaded policy's run. For any other policy the task is bw33 N-1.

    Args:
        policy: A function of an observation, and of the action mask if it has a place for one; a
            model with SB3's `predict`; or what `load_policy` returned.
        feeder: What `load_feeder` takes.
        k: How many lines fail.
        scenarios: Your own test scenarios, in place of those of `k`: a list of options for
            `reset`, or a JSON file of them.
        observation: The parts that the policy reads; by default the problem's, or the graph for a
            model of graphs.
        split: "test", or "validation" while you develop.
        out: A results folder, in which to store a record for the leaderboard.
        name: That record's label.
        seed: Tells apart the records of several runs.
        episodes: The training budget, for the record. The next three go there too.
        env_steps: The environment steps that training took.
        train_s: Its processor seconds.
        curve: The validation ratio after each of some numbers of episodes.
        **rules: A sweep's task keys, such as `problem` or `v_min`.

    Raises:
        InputError: If an argument is wrong, or the policy does not suit the task.
    """
    loaded = policy if isinstance(policy, Policy) else None
    if split not in ("test", "validation"):
        raise InputError(f"split must be 'test' or 'validation', not {split!r}")
    if scenarios is not None and split != "test":
        raise InputError("your own scenarios are test scenarios, so they take no other split")
    if out is not None and ((name is None and not loaded) or split != "test"):
        raise InputError("a record for the leaderboard needs a name, and the test split")
    given = {"seed": seed, "episodes": episodes, "env_steps": env_steps, "train_s": train_s}
    label = str(name) if name is not None else None if loaded else EXTERNAL
    stated = validated(Stated, given | {"name": label, "curve": curve}, Document("evaluate", None))
    grid = load_feeder(feeder if feeder is not None else loaded.feeder if loaded else "bw33")
    rules |= {} if scenarios is None else {"scenarios": scenarios}
    rules = loaded.rules(grid, rules, k) if loaded else rules
    if k is None:
        k = loaded.run.task.k if loaded else 1
    task, problem = task_from(grid, k, rules, "evaluate")
    scored = loaded or ExternalPolicy(policy, problem, observation)
    job, path = policy_job(scored, grid, task, stated), None
    record, weights = score_policy(scored, job, problem, stated, is_test=split == "test")
    if out is not None:
        store = Store(Path(out))
        path = store.path(job.run)
        # Nothing but its name and seed tells one function from another.
        is_taken = not loaded and store.check(job.run) is False and path.exists()
        if is_taken and read_record(path).test.value != record.test.value:
            raise InputError(f"{path}: holds other results; choose another name or seed")
        store.save(record, weights, grid)
    kept = {"ratio", "success_rate", "value", "ac_share", "scenarios", *EPISODE_METRICS}
    means = record.metrics.model_dump(include=kept)
    return Scores(**means, seen=record.seen, path=path, intervals=intervals_of(record))
