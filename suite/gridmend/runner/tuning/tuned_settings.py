"""What `gridmend tune` writes: each learner's best settings, and the search behind them."""

from pathlib import Path
from typing import Literal

import yaml
from pydantic import JsonValue

from gridmend.records.migrations import upgraded_settings
from gridmend.tasks.config.schema import validated
from gridmend.tasks.config.yaml_file import read_yaml
from gridmend.tasks.output.atomic import write_file
from gridmend_agents.settings import ALL, Preset
from gridmend_agents.stored import Frozen


class Trial(Frozen):
    """The settings of one trial, and its score."""

    settings: dict[str, JsonValue]
    validation_ratio: float | None = None
    train_s: float | None = None  # under a budget in seconds
    unsafe_per_episode: float | None = None  # of a learner that has a `cost_limit`
    cost_limit: float | None = None
    failure: str | None = None

    @property
    def excess_cost(self) -> float:
        return max((self.unsafe_per_episode or 0) - (self.cost_limit or 0), 0)


class Search(Frozen):
    """The trials of one learner on one task."""

    start: str  # the run that it started from
    task: str
    episodes: int
    budget_s: int | float | None = None
    trials: list[Trial]
    random_ratio: float | None = None  # on the same scenarios, with the same masks

    @property
    def best(self) -> Trial:
        """The trial with the best ratio, among those nearest to keeping their `cost_limit`."""
        ended = [trial for trial in self.trials if trial.validation_ratio is not None]
        return max(ended or self.trials, key=lambda t: (-t.excess_cost, t.validation_ratio or 0))


class Tuned(Frozen):
    """A file of tuned settings."""

    version: Literal[1] = 1
    settings: dict[str, dict[str, JsonValue]] = {}
    searches: dict[str, Search] = {}

    def preset(self, agent: str) -> Preset:
        """Return an agent's settings by family. Its bare name serves families without a key."""
        keys = ((key.partition("@"), settings) for key, settings in self.settings.items())
        return {
            family or ALL: upgraded_settings(agent, settings)
            for (name, _, family), settings in keys
            if name == agent and settings
        }


def read_tuned(path: Path) -> Tuned:
    """Read a file of tuned settings."""
    document = read_yaml(path)
    return validated(Tuned, document.data, document)


def write_tuned(tuned: Tuned, path: Path) -> None:
    """Write a file of tuned settings."""
    data = tuned.model_dump(exclude_none=True)
    text = yaml.safe_dump(data, sort_keys=False, default_flow_style=None, width=200)
    write_file(path, "# Written by `gridmend tune`. Ratios are on validation scenarios.\n" + text)
