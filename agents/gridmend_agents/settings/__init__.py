"""Each built-in agent's settings file, and how a run's settings are resolved from it.

A file has `defaults`: for `all` problems, then for single ones, and then for a problem `with
load_error`. It may have `presets`, which `gridmend tune` found. A preset has settings for some
families of tasks, and `all` for the rest.
"""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import yaml

from gridmend_agents.protocol import Agent
from gridmend_envs.catalogue import PROBLEMS
from gridmend_envs.grid.feeder import Feeder

Preset = Mapping[str, Mapping[str, Any]]
"""Settings by family of tasks."""

ALL = "all"
PRESETS = ("tuned", "unmasked", "event", "equal-cost")
LARGE_FEEDER_BUSES = 75


def resolve_settings(
    agent: type[Agent],
    problem: str,
    overrides: Mapping[str, Any] | None = None,
    preset: str | Preset | None = None,
    feeder: Feeder | None = None,
    load_error: float | None = None,
) -> dict[str, Any]:
    """Return an agent's defaults on a problem, under a preset, under the user's overrides.

    Args:
        preset: One of `PRESETS`, or a user's own. An agent that lacks it keeps its defaults,
            except that `tuned` stands in for `equal-cost`.
        feeder: With the problem, it decides the family of tasks that the preset is read for.
    """
    file, known = _read(agent.settings_file), agent.Settings.model_fields
    defaults = file.get("defaults", {})
    settings = {**defaults.get(ALL, {}), **defaults.get(problem, {})}
    settings |= defaults.get(f"{problem} with load_error", {}) if load_error else {}
    if defaults and "observation" not in settings:
        settings["observation"] = PROBLEMS[problem].default_observation
    if isinstance(preset, str):
        presets = file.get("presets", {})
        preset = presets.get(preset, presets.get("tuned") if preset == "equal-cost" else None)
    if preset and feeder:
        found = (preset[name] for name in (*task_families(problem, feeder), ALL) if name in preset)
        chosen = dict(next(found, {}))
    else:
        chosen = {}
    # An agent may share the file of one with more settings, as HBC's controls do.
    return (
        {key: value for key, value in settings.items() if key in known}
        | chosen
        | dict(overrides or {})
    )


def default_settings(
    agent: type[Agent], problem: str, load_error: Any = None, **overrides: Any
) -> Any:
    """Return an agent's `Settings` on a problem, at their defaults but for these."""
    settings = resolve_settings(agent, problem, overrides, load_error=load_error)
    return agent.Settings.model_validate(settings)


def tuned_preset(is_timed: bool, is_unmasked: bool = False) -> str:
    """Return the preset that was tuned for such a run."""
    return "unmasked" if is_unmasked else "equal-cost" if is_timed else "tuned"


def task_families(problem: str, feeder: Feeder) -> tuple[str, ...]:
    """Return the family under which a task's settings are tuned, and any to fall back on."""
    if problem == "plain":
        return ("zh119" if len(feeder.buses) > LARGE_FEEDER_BUSES else "bw33",)
    return (problem, "switching") if problem == "blackout" else (problem,)


@cache
def _read(name: str | None) -> dict[str, Any]:
    return yaml.safe_load(Path(__file__).with_name(f"{name}.yaml").read_bytes()) if name else {}
