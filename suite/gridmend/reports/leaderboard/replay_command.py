"""The `gridmend replay` command for one scenario of a leaderboard's row."""

import shlex
from contextlib import suppress

from gridmend.records.record import Run
from gridmend.reports.leaderboard.rows import Row
from gridmend.tasks.task import Task
from gridmend_agents.registry import BUILT_IN, agent_class
from gridmend_envs.errors import InputError, listed
from gridmend_envs.readers import BUILT_IN as FEEDERS


def replay_command(row: Row, scenario: int) -> str | None:
    """Return the command, or None if flags cannot name the task. With no policy, `expert` plays."""
    task = row.run.task
    if row.folder:
        return shlex.join(["gridmend", "replay", str(row.folder), "--scenario", str(scenario)])
    if task.feeder not in FEEDERS or any(
        isinstance(value, list) for value in task.options.values()
    ):
        return None
    words = ["--problem", task.problem, "--feeder", task.feeder, "-k", str(task.k)]
    for key, value in task.rules().items():
        is_usual = key in Task.model_fields and value == Task.model_fields[key].default
        if not is_usual and key != "problem":
            words += [
                f"--{key.replace('_', '-')}",
                listed(value, ",") if key == "fault_lines" else str(value),
            ]
    agent = row.run.agent if _is_rule_at_its_defaults(row.run) else "expert"
    return shlex.join(["gridmend", "replay", agent, *words, "--scenario", str(scenario)])


def _is_rule_at_its_defaults(run: Run) -> bool:
    if run.agent in BUILT_IN and run.agent != "random" and not run.episodes:
        with suppress(InputError):  # its extra may be missing
            rule = agent_class(run.agent)
            usual = rule.Settings(**rule.problem_defaults.get(run.task.problem, {}))
            return usual.model_dump(mode="json") == run.settings
    return False
