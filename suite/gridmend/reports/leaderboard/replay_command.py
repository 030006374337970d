"""The `gridmend replay` command for one scenario of a leaderboard's row."""

import shlex
from contextlib import suppress

from gridmend.records.record import Run
from gridmend.reports.leaderboard.rows import Row
from gridmend.tasks.task import Task
from gridmend_agents.importing import is_users
from gridmend_agents.registry import BUILT_IN, agent_class
from gridmend_agents.settings import default_settings
from gridmend_envs.errors import InputError, listed
from gridmend_envs.readers import BUILT_IN as FEEDERS


def replay_command(row: Row, scenario: int) -> str | None:
    """Return the command, or None if no flags can name the row's policy or its task."""
    task = row.run.task
    if row.folder:
        trust = ["--trust"] if is_users(row.run.agent) else []
        return shlex.join(
            ["gridmend", "replay", str(row.folder), *trust, "--scenario", str(scenario)]
        )
    has_lists = any(isinstance(value, list) for value in task.rules().values())
    if task.feeder not in FEEDERS or has_lists or not _is_rule_at_its_defaults(row.run):
        return None
    words = ["--problem", task.problem, "--feeder", task.feeder, "-k", str(task.k)]
    for key, value in task.rules().items():
        is_usual = key in Task.model_fields and value == Task.model_fields[key].default
        if not is_usual and key != "problem":
            words += [
                f"--{key.replace('_', '-')}",
                listed(value, ",") if key == "fault_lines" else str(value),
            ]
    return shlex.join(["gridmend", "replay", row.run.agent, *words, "--scenario", str(scenario)])


def _is_rule_at_its_defaults(run: Run) -> bool:
    if run.agent in BUILT_IN and run.agent != "random" and not run.budget:
        with suppress(InputError):  # its extra may be missing
            usual = default_settings(agent_class(run.agent), run.task.problem, run.task.load_error)
            return bool(usual.model_dump(mode="json") == run.settings)
    return False
