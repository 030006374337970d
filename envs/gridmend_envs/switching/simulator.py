"""The transition function of the switching problem. An engine does its power flows."""

from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import numpy as np

from gridmend_envs.base.actions import SwitchActions
from gridmend_envs.grid.ac_flow import FEASIBLE, NO_EXCESS
from gridmend_envs.grid.ac_network import AcNetwork
from gridmend_envs.grid.feeder import Faults, Feeder, Limits
from gridmend_envs.grid.generators import equivalent_feeder
from gridmend_envs.grid.jit import hot
from gridmend_envs.grid.network import Bools, Floats, Ints, build_network
from gridmend_envs.grid.topology import LIVE, spanning_forest
from gridmend_envs.switching.engine import BalancedEngine, Engine, Flow, PowerFlow
from gridmend_envs.switching.scenario import Scenario
from gridmend_envs.switching.three_phase_engine import ThreePhaseEngine
from gridmend_envs.switching.topology import Topology, isolate, sources_of, trip, update_status

_isolate, _update_status, _spanning_forest = hot(isolate), hot(update_status), hot(spanning_forest)
_trip, _sources_of = hot(trip), hot(sources_of)


class Outage(NamedTuple):
    """The part of a scenario that agents know. With an `estimate`, they know that instead."""

    faults: Faults
    topology: Topology
    locked: Bools  # for each line: it is faulted, or bounds a faulted section
    load_scale: Floats
    load_kw: Floats
    priority: Floats
    cold: Bools  # for each bus: it was dark after reset
    estimate: "Estimate | None" = None

    @property
    def demand_kw(self) -> Floats:
        """What each bus adds to the load served: its load, or 0 if that is negative."""
        return self.load_kw.clip(0)

    @property
    def is_critical(self) -> Bools:
        """For each bus, whether its load has priority."""
        return self.priority > 1


@dataclass(slots=True)
class Estimate:
    """One episode's outage with estimated loads, and the last of its states that was allocated."""

    outage: Outage
    true_flow: Flow | None = None
    allocated: Any = None  # what `Engine.allocated` gave for it


class UnsafeOperation(NamedTuple):
    """An operation that a power flow has just denied."""

    action: int
    flow: Flow
    spared: Bools | None  # if it tripped: the buses that stayed energised during that step
    served_kw: float  # after that step, when the state is as it was
    weighted_kw: float


class State(NamedTuple):
    """A state of the switching problem. States share their arrays, so never write to them."""

    outage: Outage
    closed: Bools
    flow: Flow
    island: Ints
    live: Bools
    allowed: Bools
    served_kw: float
    weighted_kw: float
    refused: Bools  # for each action: a flow has denied it since the last accepted operation
    # Hidden from agents
    unsafe: UnsafeOperation | None  # the last action, if it was one
    scale: Floats  # what each bus draws when live, as a multiple of the feeder's load
    scenario: Any

    @property
    def faults(self) -> Faults:
        """The failed lines."""
        return self.outage.faults

    def restored(self) -> "State":
        """Return the state as it stands after its step, when an island that tripped is back."""
        if (unsafe := self.unsafe) is None:
            return self
        return self._replace(
            served_kw=unsafe.served_kw, weighted_kw=unsafe.weighted_kw, unsafe=None
        )

    @property
    def live_in_step(self) -> Bools:
        """`live`, less an island that tripped during the step that led here."""
        spared = self.unsafe and self.unsafe.spared
        return self.live if spared is None else spared

    @property
    def served_share(self) -> Floats:
        """The share of each bus's load that was served during the step that led here."""
        return np.where(self.live_in_step, 1.0 if self.flow.fed is None else self.flow.fed, 0.0)

    @property
    def served(self) -> Bools:
        """For each bus, whether it is served: with three phases, if each load has all of its."""
        return self.live if self.flow.fed is None else self.flow.fed == 1


class Simulator:
    """The rules on one feeder. It holds no episode, so searches and agents can share it.

    Its arrays, and its states', are those of the `equivalent` feeder. They have a bus and a line
    for each generator, after the feeder's own `buses` and `lines`. A scenario's arrays do not.

    In a blackout the substations are out, and an unsafe operation trips an island.
    """

    def __init__(
        self,
        feeder: Feeder,
        limits: Limits,
        steps: int,
        is_blackout: bool = False,
        power_flow: PowerFlow = "auto",
    ) -> None:
        def make_engine(of: Feeder) -> Engine:
            return (
                ThreePhaseEngine(of, limits, power_flow)
                if of.script
                else BalancedEngine(of, limits)
            )

        self.feeder, self.limits, self.steps, self.trips = feeder, limits, steps, is_blackout
        self.buses, self.lines = len(feeder.buses), len(feeder.lines)
        self.equivalent = equivalent = equivalent_feeder(feeder, limits, not is_blackout)
        net = build_network(equivalent, limits)
        self.is_switch = np.array([line.switch or line.tie for line in equivalent.lines], np.bool_)
        self.ends, self.switches = net.ends, np.flatnonzero(self.is_switch)
        self.generator_kva = np.array([bus.generator_kva for bus in feeder.generators], np.float64)
        verb = "operate a switch or a generator" if feeder.generators else "operate a switch"
        self.actions = SwitchActions(len(self.switches), verb)
        self.engine = make_engine(equivalent)
        # Loads are drawn on the feeder as it was before the outage.
        self.intact_engine = self.engine if equivalent is feeder else make_engine(feeder)
        self.intact_sources = np.flatnonzero([bus.substation for bus in feeder.buses])
        self.p_kw, self.q_kvar = net.given_kw, net.q_kvar
        self.topology = Topology(
            net.first_link, net.links, net.ends, net.substations, self.switches
        )
        self.intact_closed = np.array([not line.tie for line in equivalent.lines])
        # For each action: its line and that line's buses
        operated = np.column_stack([self.switches, net.ends[self.switches]]).tolist()
        self._operated: list[list[int]] = [[], *operated]
        self._none_refused = np.zeros(self.actions.choices, np.bool_)
        # Each section is an island once every switch is open.
        unfed = self.topology._replace(substations=net.substations[:0])
        self.section = spanning_forest(unfed, ~self.is_switch).island

    @property
    def network(self) -> AcNetwork:
        """The AC arrays, which only a balanced feeder has."""
        return cast(BalancedEngine, self.engine).network

    def max_load_multiplier(self, scale: Floats) -> float:
        """Return the largest multiple of these loads that the intact feeder carries."""
        closed = self.intact_closed[: self.lines]
        return self.intact_engine.max_load_multiplier(closed, scale, self.intact_sources)

    def intact_flow(self) -> Flow:
        """Return the power flow with no fault, and the feeder's own loads."""
        closed = self.intact_closed[: self.lines]
        return self.intact_engine.flow(closed, np.ones(self.buses), self.intact_sources)

    def intact(self) -> State:
        """Return the initial state with no fault, at a middling load."""
        ones = np.ones(self.buses)
        return self.reset(Scenario((), 0.8 * self.max_load_multiplier(ones) * ones, ones, ones))

    def reset(self, scenario: Scenario) -> State:
        """Return the first state, whether or not it keeps the limits."""
        topology, locked = self._isolated(scenario.faults)
        closed, load_scale = self.intact_closed & ~locked, self.padded(scenario.load_scale)
        outage = Outage(
            faults=scenario.faults,
            topology=topology,
            locked=locked,
            load_scale=load_scale,
            load_kw=self.p_kw * load_scale,
            priority=self.padded(scenario.priority),
            cold=_spanning_forest(topology, closed).island != LIVE,
        )
        scale = self.load_multipliers(outage, scenario.cold_load, load_scale)
        if scenario.load_estimate is not None:
            told = self.padded(scenario.load_estimate)
            estimate = Estimate(outage._replace(load_scale=told, load_kw=self.p_kw * told))
            outage = outage._replace(estimate=estimate)
        return self.state_of(outage, closed, scale, scenario)

    def load_multipliers(self, outage: Outage, cold_load: Floats, warm: Floats) -> Floats:
        """Return what each bus draws when energised, as a multiple of the feeder's load."""
        return np.where(outage.cold, outage.load_scale * self.padded(cold_load), warm)

    def readings(self, state: State) -> tuple[Outage, Floats, Floats]:
        """Return a state's outage, load multipliers and `measured`, as agents are told them."""
        outage, flow = state.outage, state.flow
        if (estimate := outage.estimate) is None:
            return outage, outage.load_scale, flow.measured
        if estimate.true_flow is not flow:
            known = outage.topology, state.closed, estimate.outage.load_scale
            estimate.allocated, estimate.true_flow = self.engine.allocated(*known, flow), flow
        scale, measured = estimate.allocated
        return estimate.outage, scale, measured

    def public_state(self, state: State) -> State:
        """Return a state without what agents may not know."""
        outage, scale, measured = self.readings(state := state.restored())
        if outage is state.outage:
            return state._replace(scale=scale, scenario=None)
        flow = Flow(FEASIBLE, 0, 0.0, NO_EXCESS, measured, state.flow.fed)
        told = self.state_of(outage, state.closed, scale, None, flow)
        return told._replace(allowed=state.allowed, refused=state.refused)

    def padded(self, by_bus: Floats) -> Floats:
        """Return a number for each of the feeder's buses, followed by a 1 for each generator."""
        missing = len(self.p_kw) - len(by_bus)
        return np.concatenate([by_bus, np.ones(missing)]) if missing else by_bus

    def state_of(
        self, outage: Outage, closed: Bools, scale: Floats, scenario: Any, flow: Flow | None = None
    ) -> State:
        """Return the state with these lines closed. Its power flow is solved unless it is given."""
        flow = flow or self.engine.flow(closed, scale, outage.topology.substations)
        load_kw = outage.load_kw if flow.fed is None else outage.load_kw * flow.fed
        buses, choices = len(scale), self.actions.choices
        island, live = np.empty(buses, np.int64), np.empty(buses, np.bool_)
        allowed = np.empty(choices, np.bool_)
        served_kw, weighted_kw = _update_status(
            outage.topology, closed, outage.locked, load_kw, outage.priority, island, live, allowed
        )
        refused, unsafe = self._none_refused, None
        return State(
            outage, closed, flow, island, live, allowed, served_kw, weighted_kw, refused, unsafe,
            scale, scenario,
        )  # fmt: skip

    def step(self, state: State, action: int) -> tuple[State, bool]:
        """Return the next state, and whether the action was denied."""
        if not action or not state.allowed[action]:
            return state.restored(), action > 0
        line, one, other = self._operated[action]
        outage, closed, flow = state.outage, state.closed.copy(), state.flow
        closed[line] = not closed[line]
        if state.live[one] or state.live[other]:
            flow = self.engine.flow(closed, state.scale, outage.topology.substations)
            if flow.violation != FEASIBLE:
                return self._after_unsafe(state, action, flow), True
        return self.state_of(outage, closed, state.scale, state.scenario, flow), False

    def _after_unsafe(self, state: State, action: int, flow: Flow) -> State:
        allowed, refused = state.allowed.copy(), state.refused.copy()
        allowed[action], refused[action] = False, True
        standing = state.unsafe or state
        served_kw, weighted_kw, spared = standing.served_kw, standing.weighted_kw, None
        if self.trips:
            served_kw, weighted_kw, spared = self.during_trip(state, action)
        unsafe = UnsafeOperation(action, flow, spared, standing.served_kw, standing.weighted_kw)
        return State(
            state.outage, state.closed, state.flow, state.island, state.live, allowed, served_kw,
            weighted_kw, refused, unsafe, state.scale, state.scenario,
        )  # fmt: skip

    def during_trip(self, state: State, action: int) -> tuple[float, float, Bools]:
        """Return the served kW, the weighted kW and the energised buses, if an action trips."""
        outage, fed, spared = state.outage, state.flow.fed, np.empty(len(state.live), np.bool_)
        line, load_kw = self._operated[action][0], outage.load_kw * (1.0 if fed is None else fed)
        return *_trip(outage.topology, state.closed, line, load_kw, outage.priority, spared), spared

    def served_in_step(self, state: State) -> Bools:
        """Return which of the feeder's own buses were served during the step that led here."""
        served = state.served & state.live_in_step if state.unsafe else state.served
        return served[: self.buses].copy()

    def sources(self, state: State) -> Ints:
        """Return, for each bus, the substation's or generator's bus that feeds it, or -1."""
        source = _sources_of(state.outage.topology, state.closed)
        at_bus = np.concatenate([np.arange(self.buses), self.ends[self.lines :, 1], [-1]])
        return at_bus[source]

    def generator_output(self, state: State) -> Floats:
        """Return two rows, each generator's kW and kvar."""
        return self.line_flows(state)[:, self.lines :]

    def needs_flow(self, state: State, action: int) -> bool:
        """Return whether an action needs a power flow. One between dead buses does not."""
        _, one, other = self._operated[action]
        return bool(state.live[one] or state.live[other])

    def voltages_pu(self, state: State) -> Floats:
        """Return each bus's voltage, 0 if it is de-energised."""
        return state.flow.measured[: len(self.p_kw)]

    def min_voltage_pu(self, state: State) -> float:
        """Return the lowest voltage of the energised buses, or 0 if there is none."""
        return state.flow.level

    def metered_kw(self, state: State) -> Floats:
        """Return what each bus draws, cold load pickup included."""
        return state.flow.measured[-len(self.p_kw) :]

    def line_flows(self, state: State) -> Floats:
        """Return two rows, kW and kvar, as they enter each line at its `from_bus`."""
        return state.flow.measured[len(self.p_kw) : -len(self.p_kw)].reshape(2, -1)

    def _isolated(self, faults: Faults) -> tuple[Topology, Bools]:
        locked = np.zeros(len(self.ends), np.bool_)
        locked[list(faults)] = True
        sources = np.empty_like(self.topology.substations)
        count = _isolate(self.topology, self.is_switch, self.section, locked, sources)
        if count == len(sources):
            return self.topology, locked
        return self.topology._replace(substations=sources[:count]), locked
