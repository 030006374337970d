"""The blackout problem, which is the switching problem with no substation, and with trips."""

from typing import Any

from gridmend_envs.base.types import Info
from gridmend_envs.errors import InputError
from gridmend_envs.grid.feeder import Feeder
from gridmend_envs.grid.names import Label
from gridmend_envs.readers import built_in_name
from gridmend_envs.switching.observer import GENERATOR_NAMES
from gridmend_envs.switching.problem import SwitchingProblem, SwitchingTraits
from gridmend_envs.switching.simulator import State

DEFAULT_GENERATORS: dict[str | None, dict[Label, float]] = {
    "bw33": {14: 600, 21: 400, 25: 800, 30: 800},
    "zh119": dict.fromkeys((20, 42, 53, 73, 85, 109), 2000),
    # The three-phase buses nearest to those of Jacob et al., Nature Communications, 2024
    "ieee123": dict.fromkeys(("35", "44", "67", "72", "79", "95", "108"), 400),
}
"""The kVA at each bus, for a built-in feeder that is given no generators."""


def with_default_generators(feeder: Feeder) -> Feeder:
    """Return the feeder, with this problem's generators if it is a built-in one that has none."""
    defaults = None if feeder.generators else DEFAULT_GENERATORS.get(built_in_name(feeder))
    return feeder.with_generators(defaults) if defaults else feeder


class BlackoutTraits(SwitchingTraits):
    """The blackout problem's entry in the catalogue."""

    env_id = "GridMend/Blackout-v0"

    def feeder_digest(self, feeder: Feeder) -> str:
        return with_default_generators(feeder).switching_digest


class BlackoutProblem(SwitchingProblem):
    """Black start of islands from grid-forming generators. It takes `SwitchingProblem`'s options.

    Raises:
        InputError: If the feeder has no generator.
    """

    name, traits = "blackout", BlackoutTraits()
    default_observation = (*SwitchingProblem.default_observation, *GENERATOR_NAMES)
    _usual_steps, _is_blackout = (12, 16), True

    def __init__(self, feeder: Feeder, *arguments: Any, **options: Any) -> None:
        feeder = with_default_generators(feeder)
        if not feeder.generators:
            raise InputError(
                f"feeder {feeder.name} has no generator, and the blackout problem needs one: fill "
                "a generator_kva column of its bus table, or name each bus with its kVA, as "
                "--generators 14:600,21:400 (generators={14: 600, 21: 400})"
            )
        super().__init__(feeder, *arguments, **options)
        self.rules_version = int(self.rules_version >= 3)  # the others predate this problem

    def info(self, state: State, action: int | None, denied: bool) -> Info:
        info = super().info(state, action, denied)
        info["tripped"] = state.unsafe is not None
        return info
