"""What `gridmend tune` writes: each learner's best settings, and the search behind them."""

from pathlib import Path
from typing import Literal

import yaml
from pydantic import JsonValue

from gridmend.tasks.config.schema import validated
from gridmend.tasks.config.yaml_file import read_yaml
from gridmend.tasks.output.atomic import write_file
from gridmend_agents.stored import Frozen
from gridmend_envs.catalogue import PROBLEMS
from gridmend_envs.grid.feeder import Feeder


class Trial(Frozen):
    """The settings of one trial, and its score."""

    settings: dict[str, JsonValue]
    validation_ratio: float | None = None
    train_s: float | None = None  # under a budget in seconds
    failure: str | None = None


class Search(Frozen):
    """The trials of one learner on one task."""

    start: str  # the run that it started from
    task: str
    episodes: int
    trials: list[Trial]
    random_ratio: float | None = None  # on the same scenarios, with the same masks

    @property
    def best(self) -> Trial:
        return max(self.trials, key=lambda t: (t.validation_ratio is not None, t.validation_ratio))


class Tuned(Frozen):
    """A file of tuned settings."""

    version: Literal[1] = 1
    settings: dict[str, dict[str, JsonValue]] = {}
    searches: dict[str, Search] = {}

    def of(self, agent: str, problem: str, feeder: Feeder) -> dict[str, JsonValue]:
        """Return an agent's settings for a task. Its bare name serves families without a key."""
        found = map(self.settings.get, (*keys(agent, problem, feeder), agent))
        return next(filter(None, found), {})


def keys(agent: str, problem: str, feeder: Feeder) -> list[str]:
    """Return an agent's key for a task's family, and then those to fall back on."""
    return [f"{agent}@{family}" for family in PROBLEMS[problem].tuning_families(feeder)]


def read_tuned(path: Path) -> Tuned:
    """Read a file of tuned settings."""
    document = read_yaml(path)
    return validated(Tuned, document.data, document)


def write_tuned(tuned: Tuned, path: Path) -> None:
    """Write a file of tuned settings."""
    data = tuned.model_dump(exclude_none=True)
    text = yaml.safe_dump(data, sort_keys=False, default_flow_style=None, width=200)
    write_file(path, "# Written by `gridmend tune`. Ratios are on validation scenarios.\n" + text)
