"""The metrics that restoration studies report, and the curve of load served against time."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridmend_agents.stored import Frozen
from gridmend_envs.base.scoring import Supply
from gridmend_envs.grid.feeder import Faults
from gridmend_envs.grid.network import Floats, Ints

STEP_MINUTES = 15.0


class EpisodeMetric(NamedTuple):
    """A mean over episodes of one column of a run's results."""

    column: str
    title: str
    format: str  # as `format` takes it
    is_lower_better: bool


EPISODE_METRICS = {
    "energy_not_supplied_kwh": EpisodeMetric("energy_not_supplied_kwh", "ENS, kWh", ",.1f", True),
    "restored_share": EpisodeMetric("restored_share", "Restored", ".3f", False),
    "critical_restored_share": EpisodeMetric(
        "critical_restored_share", "Critical restored", ".3f", False
    ),
    "switch_operations": EpisodeMetric("switch_operations", "Operations", ".2f", True),
    "undo_operations": EpisodeMetric("undo_operations", "Undoing", ".2f", True),
    "unsafe_per_episode": EpisodeMetric("unsafe", "Unsafe", ".2f", True),
}


class RestorationCurve(Frozen):
    """The share of all test episodes' demand that is served, after reset and in each step."""

    served_share: list[float]
    standard_error: list[float]  # over the distinct fault sets
    fault_sets: int


def restoration_measures(
    supply: Supply, operated: Sequence[int], step_minutes: float
) -> dict[str, float | None]:
    """Return an episode's measures. `operated` are its accepted actions, other than waiting."""
    demand_kw, cut_off_kw, served_kw, is_critical = supply
    unserved_kw = demand_kw - served_kw[1:]
    restored_kw = (cut_off_kw - unserved_kw[-1]).clip(0)
    measures = {
        "energy_not_supplied_kwh": round(_sum(unserved_kw) * step_minutes / 60, 3),
        "restored_share": _share(restored_kw, cut_off_kw),
        "switch_operations": len(operated),
        "undo_operations": len(operated) - len(set(operated)),
    }
    if is_critical is not None:
        critical = _share(restored_kw[is_critical], cut_off_kw[is_critical])
        measures["critical_restored_share"] = critical
    return measures


def restoration_curve(supplies: Sequence[Supply], faults: Sequence[Faults]) -> RestorationCurve:
    """Return the curve of some episodes."""
    served_kw = np.array([supply.served_kw.sum(axis=1) for supply in supplies])
    demand_kw = np.array([supply.demand_kw.sum() for supply in supplies])
    total_kw, draws = demand_kw.sum() or 1.0, draw_numbers(faults)
    shares, count = served_kw.sum(axis=0) / total_kw, int(draws.max()) + 1
    residuals = np.zeros((count, len(shares)))
    np.add.at(residuals, draws, (served_kw - np.outer(demand_kw, shares)) / total_kw)
    errors = np.sqrt((residuals**2).sum(axis=0) * count / max(count - 1, 1))
    return RestorationCurve(
        served_share=shares.round(7).tolist(),
        standard_error=errors.round(7).tolist(),
        fault_sets=count,
    )


def draw_numbers(faults: Sequence[object]) -> Ints:
    """Return a number for each scenario. Those that share their faults count as one draw."""
    numbers: dict[object, int] = {}
    return np.array([numbers.setdefault(each, len(numbers)) for each in faults])


def _sum(numbers: Floats) -> float:
    """Return an exactly rounded sum, so that every machine stores the same digits."""
    return math.fsum(numbers[numbers > 0].tolist())


def _share(part_kw: Floats, whole_kw: Floats) -> float | None:
    return round(_sum(part_kw) / whole, 4) if (whole := _sum(whole_kw)) else None
