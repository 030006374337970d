"""What a fair agent may know: the parts of an observation, and the grid with its trials."""

from typing import Any, NamedTuple, Self

import numpy as np

from gridmend_envs.base.actions import Action
from gridmend_envs.base.observer import Part
from gridmend_envs.base.view import GridView, read_only
from gridmend_envs.errors import InputError
from gridmend_envs.grid.network import Bools, Floats
from gridmend_envs.switching.scenario import CRITICAL, LARGEST, per_bus
from gridmend_envs.switching.search.judged import search_on
from gridmend_envs.switching.simulator import Simulator, State, drawn_scale

MOST_FLOW = 1e7
TRIAL_WORK = 2_000_000


class SwitchingParts:
    def __init__(self, simulator: Simulator) -> None:
        self._simulator = simulator
        totals = np.abs(simulator.p_kw).sum() or 1.0, np.abs(simulator.q_kvar).sum() or 1.0
        self._mean_kw = totals[0] / len(simulator.p_kw)
        self._per_flow = np.repeat(1 / np.array(totals), len(simulator.ends))

    def by_name(self) -> dict[str, Part]:
        buses, lines = len(self._simulator.p_kw), len(self._simulator.ends)
        return {
            "lines": Part(lines, 0.0, 1.0, self._lines),
            "locked": Part(lines, 0.0, 1.0, self._locked),
            "denied": Part(len(self._simulator.switches), 0.0, 1.0, self._denied),
            "loads": Part(buses, 0.0, 1.0, self._loads),
            "cold": Part(buses, 0.0, 1.0, self._cold),
            "load_scale": Part(buses, 0.0, LARGEST["load_scale"], self._load_scale),
            "priority": Part(buses, 0.0, LARGEST["priority"] / CRITICAL, self._priority),
            "voltages": Part(buses, 0.0, 2.0, self._voltages),
            "flows": Part(2 * lines, -MOST_FLOW, MOST_FLOW, self._flows),
            # These follow from the others, in a form that a small network learns from sooner.
            "dark_load": Part(buses, -MOST_FLOW, MOST_FLOW, self._dark_load),
            "dark_worth": Part(buses, -MOST_FLOW, MOST_FLOW, self._dark_worth),
            "drops": Part(buses, -MOST_FLOW, MOST_FLOW, self._drops),
            "step": Part(1, 0.0, 1.0, self._step),
        }

    def _lines(self, state: State, step: int) -> Bools:
        return state.closed

    def _locked(self, state: State, step: int) -> Bools:
        return state.outage.locked

    def _denied(self, state: State, step: int) -> Bools:
        return state.refused[1:]

    def _loads(self, state: State, step: int) -> Bools:
        return state.served

    def _cold(self, state: State, step: int) -> Bools:
        return state.outage.cold

    def _load_scale(self, state: State, step: int) -> Floats:
        return state.outage.load_scale

    def _priority(self, state: State, step: int) -> Floats:
        return state.outage.priority / CRITICAL

    def _voltages(self, state: State, step: int) -> Floats:
        return self._simulator.voltages_pu(state)

    def _flows(self, state: State, step: int) -> Floats:
        return np.asarray(self._simulator.line_flows(state).ravel() * self._per_flow)

    def _dark_load(self, state: State, step: int) -> Floats:
        return np.asarray(state.outage.load_kw * ~state.live / self._mean_kw)

    def _dark_worth(self, state: State, step: int) -> Floats:
        return np.asarray(np.arcsinh(self._dark_load(state, step) * state.outage.priority) / 2)

    def _drops(self, state: State, step: int) -> Floats:
        limits = self._simulator.limits
        room = max(limits.v_substation - limits.v_min, 0.001)
        return (limits.v_substation - self._voltages(state, step)) * state.live / room

    def _step(self, state: State, step: int) -> Floats:
        return np.array([step / self._simulator.steps])


class Proposal(NamedTuple):
    actions: tuple[int, ...]  # without the waiting that follows
    weighted_kw: float  # summed over the steps that it was planned for


class SwitchingView(GridView):
    """Its state has lost the scenario. Trials run on the cold load that it assumes, at first 1."""

    __slots__ = ()
    _simulator: Simulator
    _state: State

    @staticmethod
    def without_secrets(state: State) -> State:
        return State(*state[:-3], None, state.outage.load_scale, None)

    @property
    def load_kw(self) -> Floats:
        return read_only(self._state.outage.load_kw)

    @property
    def load_kvar(self) -> Floats:
        return read_only(self._simulator.q_kvar * self._state.outage.load_scale)

    @property
    def priority(self) -> Floats:
        return read_only(self._state.outage.priority)

    @property
    def cold(self) -> Bools:
        """For each bus, whether it was dark after reset, and so draws its cold load when live."""
        return read_only(self._state.outage.cold)

    @property
    def locked(self) -> Bools:
        return read_only(self._state.outage.locked)

    @property
    def denied(self) -> Bools:
        """For each action, whether a flow has denied it since the last accepted operation."""
        return self._shown("refused")

    @property
    def voltages_pu(self) -> Floats:
        return read_only(self._simulator.voltages_pu(self._state))

    @property
    def flows(self) -> Floats:
        """Two rows, kW and kvar, as they enter each line at its `from_bus`."""
        return read_only(self._simulator.line_flows(self._state))

    @property
    def measured_kw(self) -> Floats:
        """What each live bus draws, which is what its lines bring less what they take on."""
        return read_only(self._simulator.metered_kw(self._state))

    def assuming(self, cold_load: Any) -> Self:
        """The same grid, whose trials take this cold load: one number, or one for each bus."""
        assumed = per_bus("cold_load", cold_load, self._simulator.feeder)
        state = self._state._replace(scale=drawn_scale(self._state.outage, assumed))
        return type(self)(self._simulator, state, self._step, self._tally)

    def try_action(self, action: Action) -> Self | None:
        simulator, state = self._simulator, self._state
        action = simulator.actions.checked(action)
        if state.refused[action]:  # other loads may allow it
            state = state._replace(allowed=state.allowed | state.refused)
        if action and state.allowed[action]:
            self._tally.trial_steps += simulator.needs_flow(state, action)
        after, denied = simulator.step(state, action)
        return None if denied else type(self)(simulator, after, self._step + 1, self._tally)

    def search(
        self, steps: int | None = None, *, most_opens: int | None = None, work: int = TRIAL_WORK
    ) -> Proposal:
        """The expert's search on the assumed loads, for `steps` steps, by default those left.

        With `most_opens`, it is the best single move: that many opens at most, and one closing.
        """
        steps = self.steps_left if steps is None else steps
        if not (0 <= steps <= self._simulator.steps and 0 < work <= 10**11):
            raise InputError(f"search takes 0 to {self._simulator.steps} steps, and some work")
        search, state = search_on(self._simulator, int(work)), self._state
        if most_opens is None:
            found = search.best(state, int(steps))
        else:
            found = search.best_move(state, int(steps), int(most_opens))
        self._tally.trial_steps += found.flows
        return Proposal(found.actions, found.weighted_kw - state.weighted_kw)
