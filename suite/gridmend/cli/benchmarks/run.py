"""Run the benchmarks, and lay out their report."""

import importlib.util
import sys
from importlib import import_module
from typing import Any

from gridmend.cli.benchmarks import (
    blackout,
    estimated_loads,
    experts,
    footprint,
    learning,
    opendss,
    steps,
    switching,
    vector,
)
from gridmend.cli.benchmarks.measure import Timing
from gridmend.records.provenance import library_versions, processor
from gridmend.runner.pools.local import usable_cores
from gridmend.tasks.output.tables import plain_table
from gridmend.tasks.output.terminal import tell, warn
from gridmend_agents.importing import missing_extra
from gridmend_envs.errors import InputError, suggest

BENCHMARKS = {
    "steps": steps.steps,
    "tail": steps.tail,
    "vector": vector.vector,
    "switching": switching.switching,
    "blackout": blackout.blackout,
    "opendss": opendss.three_phase,
    "estimates": estimated_loads.estimated_loads,
    "experts": experts.experts,
    "learning": learning.learning,
    "ppo": lambda scale: import_module(f"{__package__}.ppo").ppo(scale),  # it imports torch
    "growth": footprint.growth,
    "memory": footprint.memory,
    "start": footprint.start,
}
_NEEDS = {"learning": "imitation", "ppo": "sb3_contrib", "opendss": "opendssdirect"}


def run_benchmarks(only: list[str], scale: float) -> dict[str, Any]:
    """Run the benchmarks, or `only` some, and return their report."""
    for name in only:
        if name not in BENCHMARKS:
            raise InputError(f"unknown benchmark {name!r}; {suggest(name, BENCHMARKS)}")
    report: dict[str, Any] = {
        "version": 1,
        "machine": f"{processor()}; {usable_cores()} cores",
        "libraries": library_versions(),
        "timings": [],
        "figures": [],
    }
    for name in only or BENCHMARKS:
        if not only and name in _NEEDS and not importlib.util.find_spec(_NEEDS[name]):
            warn(str(missing_extra(ModuleNotFoundError(name=_NEEDS[name]), f"benchmark {name}")))
            continue
        if name == "memory" and sys.platform == "win32":
            warn("the memory benchmark needs a POSIX system")
            continue
        tell(f"timing: {name}")
        for result in BENCHMARKS[name](scale):
            report["timings" if isinstance(result, Timing) else "figures"].append(result.as_json())
    return report


def _duration(seconds: float) -> str:
    unit, factor = ("s", 1) if seconds >= 1 else ("ms", 1e3) if seconds >= 1e-3 else ("µs", 1e6)
    return f"{seconds * factor:.1f} {unit}"


def as_text(report: dict[str, Any]) -> str:
    """Return a report as tables."""
    timings = [["Work", "Calls", "Mean", "Median", "99th", "Worst"]]
    for row in report["timings"]:
        name = f"{row['name']} ({row['cut_short']} cut short)" if row["cut_short"] else row["name"]
        figures = (_duration(row[f"{key}_s"]) for key in ("mean", "median", "p99", "worst"))
        timings.append([name, f"{row['calls']:,}", *figures])
    targets = [["Figure", "Measured", "Target", ""]]
    for row in report["figures"]:
        value = f"{row['value']:,.0f}" if row["value"] >= 100 else f"{row['value']:.3g}"
        verdict = {True: "met", False: "MISSED", None: ""}[row.get("met")]
        targets.append([row["name"], value, row.get("target", ""), verdict])
    return f"{plain_table(timings)}\n\n{plain_table(targets)}\n\n{report['machine']}"
