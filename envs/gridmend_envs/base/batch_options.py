"""The reset options of a batch, which may differ from row to row."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from gridmend_envs.base.scenario_sampler import ResetOptions, ScenarioSampler
from gridmend_envs.base.types import ScenarioParts
from gridmend_envs.errors import InputError, counted
from gridmend_envs.grid.feeder import Faults
from gridmend_envs.grid.network import Ints

BatchOptions = ResetOptions | list[ResetOptions]
"""The same for every row, or each row's own."""


class Group(NamedTuple):
    """Rows whose options name the same keys, and which therefore start in one call."""

    rows: Ints
    faults: list[Faults] | None
    parts: ScenarioParts


def checked_batch_options(
    sampler: ScenarioSampler[Any], options: dict[str, Any], size: int
) -> BatchOptions:
    """Return a reset's options. Each of its `scenarios` is laid over the other keys."""
    scenarios = options.pop("scenarios", None)
    shared = sampler.checked_options(options)
    if scenarios is None:
        return shared
    if not isinstance(scenarios, Sequence) or len(scenarios) != size:
        found = f"{len(scenarios)}" if isinstance(scenarios, list) else f"{scenarios!r:.80}"
        wanted = counted(size, "scenario")
        raise InputError(f"scenarios must be a list of {wanted}, one for each row, not {found}")
    each = []
    for row, scenario in enumerate(scenarios):
        try:
            each.append(sampler.checked_options(scenario).over(shared))
        except InputError as error:
            raise InputError(f"scenario {row}: {error}") from None
    return each


def groups(rows: Ints, each: Sequence[ResetOptions]) -> Iterator[Group]:
    """Yield the groups of some rows, each of which has options of its own."""
    places: defaultdict[object, list[int]] = defaultdict(list)
    for place, options in enumerate(each):
        places[options.faults is None, frozenset(options.parts)].append(place)
    for some in places.values():
        alike = [each[place] for place in some]
        parts = {name: np.array([one.parts[name] for one in alike]) for name in alike[0].parts}
        faults = [one.faults for one in alike if one.faults is not None]
        yield Group(rows[some], faults or None, parts)
