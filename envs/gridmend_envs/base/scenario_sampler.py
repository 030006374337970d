"""How a problem draws its scenarios, and reads those that a user states."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import Any, Generic, NamedTuple

import numpy as np

from gridmend_envs.base.types import Dynamics, S, Scenario, ScenarioFunction, ScenarioParts
from gridmend_envs.errors import InputError, suggest
from gridmend_envs.grid.feeder import Faults
from gridmend_envs.grid.network import Floats

MAX_DRAWS = 100
_NO_NUMBERS = np.zeros(0)


class ResetOptions(NamedTuple):
    """What a reset is told of its scenario, checked. The rest is drawn."""

    faults: Faults | None = None
    parts: ScenarioParts = MappingProxyType({})

    def over(self, other: "ResetOptions") -> "ResetOptions":
        """Return these options, with the other's for whatever they leave out."""
        faults = other.faults if self.faults is None else self.faults
        return ResetOptions(faults, {**other.parts, **self.parts})


NO_OPTIONS = ResetOptions()


class ScenarioSampler(Generic[S]):
    """Completes a set of faults to a scenario. By default a scenario is its faults alone."""

    def __init__(self, dynamics: Dynamics, parts: Sequence[str] = ()) -> None:
        self._dynamics, self._parts = dynamics, parts

    def scenario(self, faults: Faults, draw: str, given: ScenarioParts | None = None) -> Scenario:
        """Return the scenario with these faults and parts. The name `draw` seeds the others."""
        return faults

    def scenario_set(self, fault_sets: Sequence[Faults], draw: str, size: int) -> list[Scenario]:
        """Return at most `size` scenarios on these fault sets, the same on every machine."""
        return [self.scenario(faults, draw) for faults in fault_sets]

    def make_scenario(self, faults: Faults, parts: Mapping[str, Any]) -> Scenario:
        """Return the scenario with these faults and other parts, in which nothing is drawn."""
        for name in parts:
            raise InputError(f"a scenario of this problem has faults alone, not {name}")
        return faults

    def reset_options(self, scenario: Any) -> dict[str, Any]:
        """Return the options with which an environment's `reset` starts this scenario."""
        return {"faults": self._dynamics.feeder.line_names(scenario)}

    def checked_options(self, options: Any) -> ResetOptions:
        """Return the faults and the other parts that a reset's options name."""
        known = ("faults", *self._parts)
        if not isinstance(options, Mapping):
            raise InputError(f"a scenario is a dict with keys such as faults, not {options!r:.80}")
        for key in options:
            if key not in known:
                raise InputError(f"unknown reset option {key!r}; {suggest(key, known)}")
        named = options.get("faults")
        return ResetOptions(None if named is None else self._dynamics.feeder.fault_positions(named))

    def sampled_options(self, function: ScenarioFunction, rng: np.random.Generator) -> ResetOptions:
        """Return the options that a user's function draws."""
        options = function(rng)
        try:
            return self.checked_options(options)
        except InputError as error:
            raise InputError(f"scenario_sampler: {error}") from None

    def sample_initial_state(
        self,
        given: ResetOptions,
        draw_faults: Callable[[], Faults],
        rng: np.random.Generator,
        function: ScenarioFunction | None = None,
        on_redraw: Callable[[S], None] = lambda state: None,
    ) -> S:
        """Return a feasible initial state, by rejection sampling of all that is not given."""
        for _ in range(MAX_DRAWS):
            named, parts = given.over(self.sampled_options(function, rng)) if function else given
            faults = draw_faults() if named is None else named
            count = self.uniforms_needed(named, parts)
            state = self.first_state(faults, parts, rng.random(count) if count else _NO_NUMBERS)
            if self.is_feasible(state):
                return state
            if named is None:
                on_redraw(state)
            elif not (count or function):  # nothing is drawn, so another try would end the same
                break
        raise self.infeasibility_error(state)

    def uniforms_needed(self, named: Faults | None, given: ScenarioParts) -> int:
        """Return how many uniform random numbers complete a scenario that has its faults."""
        return 0

    def first_state(self, faults: Faults, given: ScenarioParts, uniforms: Floats) -> S:
        """Return the initial state that these random numbers give, feasible or not."""
        return self._dynamics.reset(faults)  # type: ignore[no-any-return]

    def is_feasible(self, first: S) -> bool:
        """Return whether an initial state keeps the limits."""
        return True

    def is_overvoltage(self, first: S) -> bool:
        """Return whether an initial state is over `v_max`."""
        return False

    def infeasibility_error(self, first: S) -> InputError:
        """Return the error that names the limit that an initial state breaks."""
        return InputError("the first state breaks a limit")

    def without_overvoltage(
        self, scenarios: Iterable[Any], left_out: set[Faults]
    ) -> list[Scenario]:
        """Return the scenarios less those whose fault set leaves the grid over voltage.

        `left_out` holds the fault sets that are known to, and gains those that are found.
        """
        return list(scenarios)
