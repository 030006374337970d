"""What `gridmend tune` writes: each learner's best settings, and the search behind them."""

from pathlib import Path
from typing import Literal

import yaml
from pydantic import JsonValue

from gridmend.output.atomic import write_file
from gridmend.sweeps.schema import validated
from gridmend.sweeps.yaml_file import read_yaml
from gridmend_agents.stored import Frozen


class Trial(Frozen):
    settings: dict[str, JsonValue]
    validation_ratio: float | None = None
    failure: str | None = None


class Search(Frozen):
    start: str  # the run that it started from
    task: str
    episodes: int
    trials: list[Trial]


class Tuned(Frozen):
    version: Literal[1] = 1
    settings: dict[str, dict[str, JsonValue]] = {}
    searches: dict[str, Search] = {}


def read_tuned(path: Path) -> Tuned:
    document = read_yaml(path)
    return validated(Tuned, document.data, document)


def write_tuned(tuned: Tuned, path: Path) -> None:
    data = tuned.model_dump(exclude_none=True)
    text = yaml.safe_dump(data, sort_keys=False, default_flow_style=None, width=200)
    write_file(path, "# Written by `gridmend tune`. Ratios are on validation scenarios.\n" + text)
