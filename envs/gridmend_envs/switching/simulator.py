"""The transition function of the switching problem. An engine does its power flows."""

from typing import Any, NamedTuple, cast

import numpy as np

from gridmend_envs.base.actions import SwitchActions
from gridmend_envs.grid.ac_flow import FEASIBLE
from gridmend_envs.grid.ac_network import AcNetwork
from gridmend_envs.grid.feeder import Faults, Feeder, Limits
from gridmend_envs.grid.jit import hot
from gridmend_envs.grid.network import Bools, Floats, Ints, build_network
from gridmend_envs.grid.topology import LIVE, spanning_forest
from gridmend_envs.switching.engine import BalancedEngine, Engine, Flow, OpenDssEngine
from gridmend_envs.switching.scenario import Scenario
from gridmend_envs.switching.topology import Topology, isolate, update_status

_isolate, _update_status, _spanning_forest = hot(isolate), hot(update_status), hot(spanning_forest)


class Outage(NamedTuple):
    """The part of a scenario that every agent knows."""

    faults: Faults
    topology: Topology
    locked: Bools  # for each line: it is faulted, or bounds a faulted section
    load_scale: Floats
    load_kw: Floats
    priority: Floats
    cold: Bools  # for each bus: it was dark after reset

    @property
    def demand_kw(self) -> Floats:
        """What each bus adds to the load served: its load, or 0 if that is negative."""
        return self.load_kw.clip(0)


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
    violating_flow: Flow | None  # the flow that denied the last action
    # Hidden from agents
    scale: Floats  # what each bus draws when live, as a multiple of the feeder's load
    scenario: Any

    @property
    def faults(self) -> Faults:
        return self.outage.faults

    @property
    def served(self) -> Bools:
        """For each bus, whether it is served: with three phases, if each load has all of its."""
        return self.live if self.flow.fed is None else self.flow.fed == 1


class Simulator:
    """The rules on one feeder. It holds no episode, so searches and agents can share it."""

    def __init__(self, feeder: Feeder, limits: Limits, steps: int) -> None:
        self.feeder, self.limits, self.steps = feeder, limits, steps
        net = build_network(feeder, limits)
        self.is_switch = np.array([line.switch or line.tie for line in feeder.lines], np.bool_)
        self.ends, self.switches = net.ends, np.flatnonzero(self.is_switch)
        self.actions = SwitchActions(len(self.switches), "operate a switch")
        self.engine: Engine = (
            OpenDssEngine(feeder, limits)
            if feeder.script
            else BalancedEngine(feeder, limits, net.ends)
        )
        self.p_kw, self.q_kvar = net.given_kw, net.q_kvar
        self.topology = Topology(
            net.first_link, net.links, net.ends, net.substations, self.switches
        )
        self.intact_closed = np.array([not line.tie for line in feeder.lines])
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
        return self.engine.max_load_multiplier(self.intact_closed, scale, self.topology.substations)

    def intact_flow(self) -> Flow:
        """Return the power flow with no fault, and the feeder's own loads."""
        return self.engine.flow(
            self.intact_closed, np.ones(len(self.p_kw)), self.topology.substations
        )

    def intact(self) -> State:
        """Return the feeder without a fault, at a middling load."""
        ones = np.ones(len(self.p_kw))
        return self.reset(Scenario((), 0.8 * self.max_load_multiplier(ones) * ones, ones, ones))

    def reset(self, scenario: Scenario) -> State:
        """Return the first state, whether or not it keeps the limits."""
        topology, locked = self._isolated(scenario.faults)
        closed, load_kw = self.intact_closed & ~locked, self.p_kw * scenario.load_scale
        deenergised = _spanning_forest(topology, closed).island != LIVE
        outage = Outage(
            scenario.faults,
            topology,
            locked,
            scenario.load_scale,
            load_kw,
            scenario.priority,
            deenergised,
        )
        return self.state_of(outage, closed, load_multipliers(outage, scenario.cold_load), scenario)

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
        refused, no_violation = self._none_refused, None
        return State(
            outage, closed, flow, island, live, allowed, served_kw, weighted_kw, refused,
            no_violation, scale, scenario,
        )  # fmt: skip

    def step(self, state: State, action: int) -> tuple[State, bool]:
        """Return the next state, and whether the action was denied."""
        if not action or not state.allowed[action]:
            return state if state.violating_flow is None else state._replace(
                violating_flow=None
            ), action > 0
        line, outage = self._operated[action][0], state.outage
        closed = state.closed.copy()
        closed[line] = not closed[line]
        flow = state.flow
        if self.needs_flow(state, action):
            flow = self.engine.flow(closed, state.scale, outage.topology.substations)
            if flow.violation != FEASIBLE:
                allowed, refused = state.allowed.copy(), state.refused.copy()
                allowed[action], refused[action] = False, True
                return state._replace(allowed=allowed, refused=refused, violating_flow=flow), True
        return self.state_of(outage, closed, state.scale, state.scenario, flow), False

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


def load_multipliers(outage: Outage, cold_load: Floats) -> Floats:
    """Return what each bus draws when energised, as a multiple of the feeder's load."""
    return outage.load_scale * np.where(outage.cold, cold_load, 1.0)
