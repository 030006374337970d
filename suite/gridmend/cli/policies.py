"""The policy that a command names: a run's, or a rule's."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from gridmend.cli.options import GridOptions, ProblemOptions

if TYPE_CHECKING:
    from gridmend.runner.policy import Policy
    from gridmend.tasks.task import Task
    from gridmend_envs.base.problem import Problem
    from gridmend_envs.grid.feeder import Feeder

SHIPPED_AS = {"graph": "graph-shipped"}
READY = (
    "expert",
    "mip-expert",
    "greedy",
    "open-close",
    "replan",
    "belief",
    "random",
    "gnn-shipped",
    "graph",
    "graph-shipped",
    "graph-search",
    "graph-untrained",
)
"""The built-in agents that need no training."""


def chosen_policy(
    agent: str, feeder: str | None, kind: ProblemOptions, grid: GridOptions, trust: bool
) -> "tuple[Policy, Feeder, dict[str, Any]]":
    """Return the policy, the feeder to use it on, and the rules that the flags change."""
    from gridmend.runner.policy import load_policy, rule_policy
    from gridmend.tasks.config.schema import checked_rules
    from gridmend.tasks.output.terminal import tell_notes
    from gridmend_agents.registry import BUILT_IN
    from gridmend_envs.errors import InputError, suggest

    is_rule = agent in READY or (":" in agent and not Path(agent).exists())
    if not is_rule and not Path(agent).exists():
        is_learner = agent in BUILT_IN
        hint = "train it first, and name its run's folder" if is_learner else suggest(agent, READY)
        raise InputError(f"agent {agent!r} is neither ready to use nor a run's folder; {hint}")
    stored = None if is_rule else load_policy(agent, trust=trust)
    rules = grid.rules() | kind.rules()
    loaded = grid.load(feeder or (stored.feeder if stored else "bw33"))
    tell_notes(loaded.name, loaded.notes)
    if stored:
        return stored, loaded, rules
    problem = checked_rules(rules, "the options").build(loaded)
    return rule_policy(SHIPPED_AS.get(agent, agent), problem), loaded, rules


def chosen_task(
    policy: "Policy", feeder: "Feeder", k: int | None, rules: dict[str, Any], command: str
) -> "tuple[Task, Problem]":
    """Return the task and the problem: the policy's own, with what the flags change."""
    from gridmend.tasks.config.schema import task_from

    return task_from(
        feeder, policy.run.task.k if k is None else k, policy.rules(feeder, rules, k), command
    )
