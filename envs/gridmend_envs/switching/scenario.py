"""Scenarios of the switching problem: checking the parts that are given, and sampling the rest."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gridmend_envs.base.cold_load import ColdLoadPrior
from gridmend_envs.errors import InputError
from gridmend_envs.grid.feeder import Faults, Feeder
from gridmend_envs.grid.jit import compiled, inlined
from gridmend_envs.grid.network import Floats

BUS_OPTIONS = ("load_scale", "priority", "cold_load")
RESET_PARTS = (*BUS_OPTIONS, "load_estimate")
LARGEST = {"load_scale": 1e3, "priority": 1e9, "cold_load": 1e3, "load_estimate": 1e3}
MAX_ESTIMATE = LARGEST["load_estimate"]

SIGMA = 0.3
MIN_LOADING = 0.6
CRITICAL_CHANCE, CRITICAL = 0.15, 10.0
COLD_LOAD_PRIOR = ColdLoadPrior(max_excess=1.5, sigma=SIGMA)


@dataclass(frozen=True, eq=False)
class Scenario:
    """The faults, and each bus's load multiplier, priority and cold load pickup factor."""

    faults: Faults
    load_scale: Floats
    priority: Floats
    cold_load: Floats
    load_estimate: Floats | None = None  # what agents are told in place of `load_scale`


class SeededScenario(NamedTuple):
    """A scenario whose loads follow from its faults and a name, on every machine alike."""

    faults: Faults
    name: str
    given: tuple[tuple[str, bytes], ...] = ()  # the parts that are not drawn, each as its floats

    def __str__(self) -> str:
        """Return the text under which its plan is cached."""
        text = f"SeededScenario(faults={self.faults!r}, name={self.name!r})"
        return text + "".join(f" {n} {hashlib.sha256(x).hexdigest()}" for n, x in self.given)

    def generator(self) -> np.random.Generator:
        seed = int.from_bytes(hashlib.sha256(f"{self.faults} {self.name}".encode()).digest()[:16])
        return np.random.Generator(np.random.PCG64(seed))


def per_bus(name: str, given: Any, feeder: Feeder) -> Floats:
    """Return one number for each bus, from as many or from one."""
    buses = len(feeder.buses)
    try:
        numbers = np.array(given)
    except ValueError:
        numbers = np.array(None)
    if numbers.dtype.kind not in "iuf" or numbers.shape not in ((), (buses,)):
        found = (
            f"{len(numbers)} numbers" if numbers.dtype.kind in "iuf" and numbers.ndim == 1 else None
        )
        raise InputError(
            f"{name} must be one number, or one for each of the {buses} buses in file order, "
            f"not {found or f'{given!r:.80}'}"
        )
    numbers = np.full(buses, numbers, np.float64)
    if not (is_sound := (numbers >= 0) & (numbers <= LARGEST[name])).all():
        i = int(is_sound.argmin())
        raise InputError(
            f"{name} is {numbers[i]:g} at bus {feeder.buses[i].name}, but must lie between 0 "
            f"and {LARGEST[name]:g}"
        )
    return numbers


def checked_parts(options: Mapping[str, Any], feeder: Feeder) -> dict[str, Floats]:
    """Return the parts that the options give, each with a number for every bus."""
    given = ((name, options.get(name)) for name in RESET_PARTS)
    return {name: per_bus(name, value, feeder) for name, value in given if value is not None}


def uniforms_needed(buses: int) -> int:
    """Return how many uniforms a scenario takes. NumPy keeps only `random()` stable."""
    return 2 + 3 * buses


@compiled
def draw_buses(uniforms: Floats, shape: Floats, priority: Floats, cold_load: Floats) -> None:
    """Turn uniforms into each bus's load shape, priority and cold load pickup factor."""
    buses, coldness = len(shape), uniforms[1]
    for bus in range(buses):
        # Box and Muller: two independent normal numbers for each bus.
        spread = SIGMA * np.sqrt(-2 * np.log1p(-uniforms[2 + bus]))
        turn = 2 * np.pi * uniforms[2 + buses + bus]
        across, along = np.cos(turn), np.sin(turn)
        shape[bus] = np.rint(np.exp(spread * across) * 1e4) / 1e4
        excess = COLD_LOAD_PRIOR.max_excess * coldness * np.exp(spread * along)
        cold_load[bus] = np.rint((1 + excess) * 1e4) / 1e4
        priority[bus] = CRITICAL if uniforms[2 + 2 * buses + bus] < CRITICAL_CHANCE else 1.0


@compiled
def scale_loads(uniforms: Floats, max_load_multiplier: float, shape: Floats) -> None:
    """Scale `shape` in place to 60-100% of the most that the intact feeder carries."""
    level = max_load_multiplier * (MIN_LOADING + (1 - MIN_LOADING) * uniforms[0])
    for bus in range(len(shape)):
        shape[bus] = np.floor(shape[bus] * level * 1e4) / 1e4


@inlined
def _mixed(key: Any, counter: int) -> float:
    """Return a uniform number of the SplitMix64 stream (Steele, Lea and Flood, 2014) of a key."""
    bits = key + np.uint64(counter + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ bits >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return float(np.int64((bits ^ bits >> np.uint64(31)) >> np.uint64(11)) * 2.0**-53)


@compiled
def draw_estimate(uniform: float, load_error: float, load_scale: Floats, estimate: Floats) -> None:
    """Multiply each load by a log-normal error of mean 1.

    The errors have a stream of their own, which one of the scenario's uniforms seeds.
    """
    key = np.uint64(uniform * 2.0**53)
    for pair in range(0, len(estimate), 2):
        spread = load_error * np.sqrt(-2 * np.log1p(-_mixed(key, pair)))
        turn = 2 * np.pi * _mixed(key, pair + 1)
        for bus in range(pair, min(pair + 2, len(estimate))):
            normal = spread * (np.cos(turn) if bus == pair else np.sin(turn))
            drawn = load_scale[bus] * np.exp(normal - load_error**2 / 2)
            estimate[bus] = min(np.rint(drawn * 1e4) / 1e4, MAX_ESTIMATE)


def with_estimate(scenario: Scenario, load_error: float, uniforms: Floats) -> Scenario:
    """Return a scenario with an estimate of its loads, if it needs one and has none."""
    if not load_error or scenario.load_estimate is not None:
        return scenario
    estimate = np.empty(len(scenario.load_scale))
    draw_estimate(uniforms[0], load_error, scenario.load_scale, estimate)
    return Scenario(
        scenario.faults, scenario.load_scale, scenario.priority, scenario.cold_load, estimate
    )


def sample_scenario(
    faults: Faults,
    fixed: Mapping[str, Floats],
    max_load_multiplier: Callable[[Floats], float],
    uniforms: Floats,
) -> Scenario:
    """Return a scenario whose true parts are `fixed`, or else sampled from the uniforms."""
    if fixed.keys() >= {*BUS_OPTIONS}:
        return Scenario(faults, **fixed)
    drawn = dict(zip(BUS_OPTIONS, np.empty((3, len(uniforms) // 3)), strict=True))
    draw_buses(uniforms, *drawn.values())
    if "load_scale" not in fixed:
        shape = drawn["load_scale"]
        if not (
            multiple := max_load_multiplier(shape)
        ):  # no multiple of this shape keeps the limits
            shape[:] = 1
            multiple = max_load_multiplier(shape)
        scale_loads(uniforms, multiple, shape)
    return Scenario(faults, **drawn | dict(fixed))
