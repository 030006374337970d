"""A user's own test scenarios, as a task stores them."""

import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gridmend.tasks.digest import digest
from gridmend.tasks.output.terminal import warn
from gridmend_agents.stored import Frozen
from gridmend_envs.base.problem import Problem
from gridmend_envs.base.types import Scenario
from gridmend_envs.errors import InputError
from gridmend_envs.readers.text import read_json

MAX_SCENARIOS, MAX_BYTES = 5000, 4_000_000
"""So that a record which holds them stays within its own limit."""


class OwnScenarios(Frozen):
    """A list of scenarios. Where a task is only named, its `options` are left out."""

    count: int
    digest: str
    options: list[dict[str, Any]] = []  # for `reset`

    def build(self, problem: Problem, test_seed: int) -> list[Scenario]:
        """Return the scenarios. What one leaves out is drawn by its number and the seed."""
        if digest(self.options) != self.digest:
            raise InputError("its own scenarios are missing, or are not those that it ran on")
        return [_scenario(problem, one, i, test_seed) for i, one in enumerate(self.options)]


def read_scenarios(source: Any, problem: Problem, test_seed: int, most: int | None) -> OwnScenarios:
    """Return the first scenarios of a list or a JSON file, or raise InputError at a bad one."""
    is_file = isinstance(source, str | os.PathLike)
    place = source if is_file else "scenarios"
    given = read_json(Path(source).expanduser(), warn) if is_file else source
    given = [given] if isinstance(given, Mapping) else given
    if isinstance(given, str) or not isinstance(given, Sequence) or not given:
        raise InputError(
            f'{place}: must be a list such as [{{"faults": [3, 5]}}], not {given!r:.80}'
        )
    if len(given := given[:most]) > MAX_SCENARIOS:
        raise InputError(
            f"{place}: has {len(given):,} scenarios, past the limit of {MAX_SCENARIOS:,}"
        )
    options = []
    for number, one in enumerate(given):
        try:
            options.append(_plain(problem, one))
            problem.reset(_scenario(problem, one, number, test_seed))
        except InputError as error:
            raise InputError(f"{place}, scenario {number}: {error}") from None
    if len(json.dumps(options, separators=(",", ":"))) > MAX_BYTES:
        raise InputError(f"{place}: passes the limit of {MAX_BYTES / 1e6:g} MB; split or round it")
    return OwnScenarios(count=len(options), digest=digest(options), options=options)


def _plain(problem: Problem, options: Any) -> dict[str, Any]:
    """Return a scenario as JSON data, in one form however it was written."""
    faults, parts = problem.sampler.checked_options(options)
    if faults is None:
        raise InputError('it names no faults; write "faults": [] for none')
    numbers = {name: x.tolist() if np.ptp(x) else float(x[0]) for name, x in parts.items()}
    return {"faults": problem.feeder.line_names(faults)} | numbers


def _scenario(problem: Problem, options: Any, number: int, test_seed: int) -> Scenario:
    faults, parts = problem.sampler.checked_options(options)
    return problem.sampler.scenario(faults or (), f"own {test_seed} {number}", parts)
