"""The agent's read-only view of the grid in the switching problem, with its what-if power flows."""

from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from gridmend_envs.base.actions import Action
from gridmend_envs.base.view import GridView, read_only
from gridmend_envs.errors import InputError
from gridmend_envs.grid.network import Bools, Floats, Ints
from gridmend_envs.switching.scenario import per_bus
from gridmend_envs.switching.search.surrogate_search import make_search
from gridmend_envs.switching.simulator import Simulator, State

SEARCH_BUDGET = 2_000_000


class Proposal(NamedTuple):
    """A plan from `search`, and its value on the assumed cold load."""

    actions: tuple[int, ...]  # without the waiting that follows
    weighted_kw: float  # summed over the steps that it was planned for


class SwitchingView(GridView[State]):
    """A state without its hidden cold load. Trials assume a factor, which is at first 1.

    With a `load_error`, all loads, flows and voltages come from the estimates and the meters.
    """

    __slots__ = ()
    _simulator: Simulator
    _is_equivalent: ClassVar[bool] = False

    @property
    def equivalent(self) -> "SwitchingView":
        """The same state on the equivalent feeder, where a generator is a source behind a tie."""
        return _EquivalentView(self._simulator, self._state, self._step, self._usage)

    @property
    def ends(self) -> Ints:
        return self._own(self._simulator.ends)

    @property
    def switches(self) -> Ints:
        return self._own(self._simulator.switches)

    @property
    def load_kw(self) -> Floats:
        return self._own(self._state.outage.load_kw)

    @property
    def load_kvar(self) -> Floats:
        return self._own(self._simulator.q_kvar * self._state.outage.load_scale)

    @property
    def priority(self) -> Floats:
        """What a kW is worth at each bus."""
        return self._own(self._state.outage.priority)

    @property
    def cold(self) -> Bools:
        """For each bus, whether it lost supply at reset, and so has cold load pickup."""
        return self._own(self._state.outage.cold)

    @property
    def locked(self) -> Bools:
        """For each line, whether it is faulted or isolates a fault."""
        return self._own(self._state.outage.locked)

    @property
    def denied(self) -> Bools:
        """For each action, whether a flow has denied it since the last accepted operation."""
        return read_only(self._state.refused)

    @property
    def voltages_pu(self) -> Floats:
        return self._own(self._simulator.voltages_pu(self._state))

    @property
    def flows(self) -> Floats:
        """Two rows, kW and kvar, as they enter each line at its `from_bus`."""
        return self._own(self._simulator.line_flows(self._state).T).T

    @property
    def measured_kw(self) -> Floats:
        """What each energised bus draws, cold load pickup included."""
        return self._own(self._simulator.metered_kw(self._state))

    @property
    def source(self) -> Ints:
        """For each bus, the bus of the substation or generator that feeds it; -1 if it is dead."""
        return self._own(self._simulator.sources(self._state))

    @property
    def generator_buses(self) -> Ints:
        """Each generator's bus. Action `len(switches) + 1 + g` starts or stops generator `g`."""
        return read_only(self._simulator.ends[self._simulator.lines :, 1])

    @property
    def generator_kva(self) -> Floats:
        """Each generator's rating."""
        return read_only(self._simulator.generator_kva)

    @property
    def generator_running(self) -> Bools:
        """For each generator, whether it runs."""
        return read_only(self._state.closed[self._simulator.lines :])

    @property
    def generator_output(self) -> Floats:
        """Two rows, each generator's kW and kvar."""
        return read_only(self._simulator.generator_output(self._state))

    def trip_loss_kw(self, action: int) -> float:
        """Return the weighted kW that one step would lose if this action tripped. It runs no flow.

        It is 0 in a problem without trips.
        """
        action = self._simulator.actions.checked(action)
        if not (self._simulator.trips and action):
            return 0.0
        return self.weighted_kw - self._simulator.during_trip(self._state, action)[1]

    def _shown(self, name: str) -> np.ndarray:
        array: np.ndarray = getattr(self._state, name)
        return self._own(array)

    def _own(self, array: np.ndarray) -> np.ndarray:
        """Return the feeder's own rows of an array, read-only. Those of generators come last."""
        hidden = 0 if self._is_equivalent else len(self._simulator.generator_kva)
        return read_only(array[:-hidden] if hidden else array)

    def with_cold_load(self, cold_load: Any) -> Self:
        """Return a copy of this view whose trials assume a cold load pickup factor.

        Args:
            cold_load: What a re-energised bus draws, as a multiple of its former P and Q. It is one
                number, or one for each bus.
        """
        simulator = self._simulator
        feeder = simulator.equivalent if self._is_equivalent else simulator.feeder
        assumed = per_bus("cold_load", cold_load, feeder)
        scale = simulator.load_multipliers(self._state.outage, assumed, self._state.scale)
        return type(self)(simulator, self._state._replace(scale=scale), self._step, self._usage)

    def with_loads(self, factor: Any) -> Self:
        """Return a copy of this view that assumes other loads, with no cold load pickup.

        Args:
            factor: Each bus's load before the faults, as a multiple of its `load_kw`. It is one
                number, or one for each bus.
        """
        simulator, state = self._simulator, self._state
        feeder = simulator.equivalent if self._is_equivalent else simulator.feeder
        scale = state.outage.load_scale * simulator.padded(per_bus("load_scale", factor, feeder))
        outage = state.outage._replace(load_scale=scale, load_kw=simulator.p_kw * scale)
        assumed = simulator.state_of(outage, state.closed, scale, None, state.flow)
        assumed = assumed._replace(allowed=state.allowed, refused=state.refused)
        return type(self)(simulator, assumed, self._step, self._usage)

    def try_action(self, action: Action) -> Self | None:
        simulator, state = self._simulator, self._state
        action = simulator.actions.checked(action)
        if state.refused[action]:  # other loads may allow it
            state = state._replace(allowed=state.allowed | state.refused)
        if action and state.allowed[action]:
            self._usage.trial_steps += simulator.needs_flow(state, action)
        after, denied = simulator.step(state, action)
        return None if denied else type(self)(simulator, after, self._step + 1, self._usage)

    def after_waiting(self) -> Self:
        """Return the view one step later, as after waiting or a denied action."""
        return type(self)(self._simulator, self._state, self._step + 1, self._usage)

    def search(
        self,
        steps: int | None = None,
        *,
        max_opens: int | None = None,
        search_budget: int = SEARCH_BUDGET,
    ) -> Proposal:
        """Run the expert's search on the assumed cold load. Each power flow counts as a trial.

        Args:
            steps: The planning horizon; by default, the steps left.
            max_opens: If given, find the best single move: at most this many openings, and then
                one closing.
            search_budget: A limit on the search, in buses swept, the same on every machine.

        Raises:
            InputError: If the horizon or the budget is out of range.
        """
        steps = self.steps_left if steps is None else steps
        if not (0 <= steps <= self._simulator.steps and 0 < search_budget <= 10**11):
            raise InputError(
                f"search takes 0 to {self._simulator.steps} steps, and a budget above 0"
            )
        search, state = make_search(self._simulator, int(search_budget)), self._state
        if max_opens is None:
            found = search.best(state, int(steps))
        else:
            found = search.best_move(state, int(steps), int(max_opens))
        self._usage.trial_steps += found.flows
        return Proposal(found.actions, found.weighted_kw - state.weighted_kw)


class _EquivalentView(SwitchingView):
    __slots__ = ()
    _is_equivalent = True
