"""The transition function of the paper's problems: its Reset and Step."""

import time
from contextlib import suppress
from typing import Any, Literal, NamedTuple

import numpy as np

from gridmend_envs.base.actions import HybridActions, SwitchActions
from gridmend_envs.base.deadline import Deadline, OutOfTime
from gridmend_envs.errors import InputError, SolveError
from gridmend_envs.grid.feeder import TIME_LIMIT_S, Faults, Feeder, Limits, Number
from gridmend_envs.grid.jit import hot
from gridmend_envs.grid.lindistflow import linear_flow, linear_flows
from gridmend_envs.grid.network import MPU, Bools, Floats, Ints, Network, build_network
from gridmend_envs.grid.topology import LIVE, allowed_actions, spanning_forest
from gridmend_envs.pickup.ac_check import ac_voltages
from gridmend_envs.pickup.fast.pickup import PickupAnswer, pick_up, served_kw

WORK_PER_S = 6_000_000
"""Nodes times rows for each second of the time limit. The compiled search gets these, or half
of the time if that ends first, and then HiGHS has the rest."""

QUICK_WORK = 200_000
"""What a first search gets, which is over too soon to need watching."""

SLOW_S, MAX_REMEMBERED = 0.02, 512
"""Training meets the same states again and again, so the rare slow solve is remembered."""

_pick_up = hot(pick_up)

Solver = Literal["fast", "mip"]


class State(NamedTuple):
    """A state of the paper's problems. States share their arrays, so never write to them."""

    faults: Faults
    closed: Bools  # for each line
    served: Bools  # for each bus, as are the next three
    var_kvar: Floats
    live: Bools
    island: Ints
    allowed: Bools  # for each action
    served_kw: float
    weighted_kw: float  # the same, as no load has priority

    @property
    def scenario(self) -> Faults:
        return self.faults


def _state_of(faults: Faults, closed: Bools, answer: PickupAnswer) -> State:
    _, served, var_kvar, live, island, allowed, total_kw = answer
    return State(faults, closed, served, var_kvar, live, island, allowed, total_kw, total_kw)


class Simulator:
    """Reset and Step for one feeder. It holds no episode, so searches and batches can share it."""

    feeder: Feeder
    limits: Limits
    hybrid: bool
    time_limit_s: float
    network: Network
    steps: int
    capacitors: Ints  # their buses
    rating_kvar: Floats

    def __init__(
        self,
        feeder: Feeder,
        limits: Limits | None = None,
        *,
        hybrid: bool = False,
        solver: Solver = "fast",
        time_limit_s: float = TIME_LIMIT_S,
    ) -> None:
        if solver not in ("fast", "mip"):
            raise InputError(f"solver must be 'fast' or 'mip', not {solver!r}")
        if not isinstance(time_limit_s, Number) or not time_limit_s > 0:
            raise InputError(f"time_limit_s must be a positive number, not {time_limit_s!r}")
        if hybrid and not feeder.capacitors:
            raise InputError(
                f"feeder {feeder.name} has no capacitors, and the hybrid problem needs some: "
                "fill its capacitor_kvar column, or name them with the capacitors option"
            )
        if feeder.script:
            raise InputError(
                f"feeder {feeder.name} is a three-phase OpenDSS circuit, and the paper's problems "
                "need a balanced feeder for their linear model; use the switching problem "
                "(--problem switching, or GridMend/Switch-v0)"
            )
        if not feeder.ties:
            raise InputError(
                f"feeder {feeder.name} has no ties, and the paper's problems start no generators; "
                "add ties, or use the blackout problem (--problem blackout)"
            )
        self.feeder, self.limits = feeder, limits or Limits()
        self.hybrid, self.solver, self.time_limit_s = hybrid, solver, time_limit_s
        self.network = build_network(feeder, self.limits)
        self.steps = len(feeder.ties)
        self.capacitors = np.flatnonzero(self.network.capacitor_kvar)
        self.rating_kvar = self.network.capacitor_kvar[self.capacitors]
        self.ends, self.switches = self.network.ends, self.network.ties
        self.actions = (
            HybridActions(self.steps, len(self.capacitors))
            if hybrid
            else SwitchActions(self.steps, "close a tie")
        )
        self._max_work = int(min(time_limit_s * WORK_PER_S, 2**50))
        self.quick_work = np.array([min(QUICK_WORK, self._max_work)], np.int64)
        self.intact_closed = np.array([not line.tie for line in feeder.lines])
        self._nobody = np.zeros(len(feeder.buses), np.bool_)
        self._no_var = np.zeros(len(feeder.buses))
        self._remembered: dict[tuple[object, ...], State | None] = {}

    def reset(self, faults: Faults) -> State:
        closed = self.intact_closed.copy()
        for line in faults:
            closed[line] = False
        state = self._solve(faults, closed, self._nobody, self._nobody, self._no_var, False)
        assert state is not None, "with no tie closed, serving nothing is always feasible"
        return state

    def intact(self) -> State:
        return self.reset(())

    def step(self, state: State, action: Any) -> tuple[State, bool]:
        """Return the next state, and whether the action, as environments take it, was denied."""
        if self.hybrid:
            after = self.solve_step(state, action["tie"], action["var"])
        else:
            after = self.solve_step(state, action)
        return (state, True) if after is None else (after, False)

    def solve_step(
        self, state: State, action: int, var: Floats | None = None, deadline: Deadline | None = None
    ) -> State | None:
        """Return the state after an action, or None if it is denied.

        `var` commands the capacitors of a hybrid problem, as shares of their ratings.
        """
        if self.solver == "fast":
            if not state.allowed[action]:
                return None
            if action == 0 and not self.hybrid:
                return state
        closed = state.closed
        if action:
            tie = self.network.ties[action - 1]
            if closed[tie]:
                return None
            closed = closed.copy()
            closed[tie] = True
        command_kvar = self._no_var
        if var is not None:
            command_kvar = command_kvar.copy()
            command_kvar[self.capacitors] = var * self.rating_kvar
        return self._solve(
            state.faults, closed, state.served, state.live, command_kvar, self.hybrid, deadline
        )

    def max_w(self, start: State, closed: Bools, deadline: Deadline) -> float:
        """Return a bound on the watts that these switches can serve, with free capacitors."""
        free = self.network._replace(deviation_w_per_kvar=self._no_var)
        problem = free, closed, start.served, start.live, self._no_var, self.hybrid
        answer = _pick_up(*problem, self.quick_work)
        if not answer[0]:
            answer = self._searched_long(problem, deadline) or answer
        proven, served, _, live, *_ = answer
        return float(free.load_w @ (served if proven else live & (free.load_w > 0)))

    def deviation_kvar(self, state: State, var: Floats) -> float:
        """Return how far the live capacitors are from the command that led to this state."""
        error_kvar = state.var_kvar[self.capacitors] - var * self.rating_kvar
        return float((np.abs(error_kvar) * state.live[self.capacitors]).sum())

    def var_shares(self, state: State) -> Floats:
        return state.var_kvar[..., self.capacitors] / self.rating_kvar

    def line_flows(self, state: State) -> Floats:
        """Return two rows, kW and kvar, positive from each line's `from_bus`."""
        return self._linear_flow(state)[0]

    def voltages_pu(self, state: State) -> Floats:
        """Return each bus's voltage in the linear model, 0 if it is dead."""
        drop_mpu = self._linear_flow(state)[1]
        return (self.limits.v_substation - drop_mpu / MPU) * state.live

    def _linear_flow(self, state: State) -> tuple[Floats, Floats]:
        """Return LinDistFlow's flows and drops, for one state or for a batch's arrays."""
        flow = linear_flow if state.closed.ndim == 1 else linear_flows
        return flow(self.network, state.closed, state.served, state.var_kvar)[:2]

    def ac_voltages_pu(self, state: State) -> Floats:
        """Return each bus's AC voltage: 0 if it is dead, and NaN if the flow collapses."""
        v_substation = float(self.limits.v_substation)
        return ac_voltages(self.network, state.closed, state.served, state.var_kvar, v_substation)

    def ac_min_voltage_pu(self, state: State) -> float:
        """Return the lowest live voltage in a full AC flow, or 0 if the flow collapses."""
        lowest = float(self.ac_voltages_pu(state)[state.live].min())
        return round(lowest, 6) if lowest > 0 else 0.0

    def load_warning(self) -> str | None:
        """Return a warning if the intact feeder sheds much of its load."""
        demand_kw = self.network.p_kw.clip(0).sum()
        try:
            intact_kw = self.reset(()).served_kw
        except SolveError:
            return f"with no fault, feeder {self.feeder.name} sheds load; check its units"
        if intact_kw >= 0.8 * demand_kw:
            return None
        return (
            f"with no fault, feeder {self.feeder.name} serves only {intact_kw:,.1f} of its "
            f"{demand_kw:,.1f} kW at v_min={self.limits.v_min};"
            " check its units (kW, kvar, kV, ohms)"
        )

    def describe(self, faults: Faults, closed: Bools | None = None) -> str:
        text = f"feeder {self.feeder.name}, faults {self.feeder.line_names(faults)}"
        if closed is None:
            return text
        ties = self.network.ties
        return f"{text}, closed ties {self.feeder.line_names(ties[closed[ties]])}"

    def _solve(
        self,
        faults: Faults,
        closed: Bools,
        locked: Bools,
        settled: Bools,
        command_kvar: Floats,
        hybrid: bool,
        deadline: Deadline | None = None,
    ) -> State | None:
        def key() -> tuple[object, ...]:
            return hybrid, closed.tobytes(), locked.tobytes(), command_kvar.tobytes()

        if self._remembered and key() in self._remembered:
            return self._remembered[key()]
        started, state = time.perf_counter(), None
        problem = self.network, closed, locked, settled, command_kvar, hybrid
        if self.solver == "fast" and (answer := _pick_up(*problem, self.quick_work))[0]:
            state = _state_of(faults, closed, answer)
        else:
            try:
                deadline = deadline or Deadline(self.time_limit_s)
                if self.solver == "fast" and (found := self._searched_long(problem, deadline)):
                    state = _state_of(faults, closed, found)
                else:
                    command = command_kvar if hybrid else None
                    state = self._by_highs(faults, closed, locked, command, deadline)
            except SolveError as error:
                raise SolveError(f"{self.describe(faults, closed)}: {error}") from None
        if self.solver == "fast" and time.perf_counter() - started > SLOW_S:
            if len(self._remembered) == MAX_REMEMBERED:
                del self._remembered[next(iter(self._remembered))]
            self._remembered[key()] = state
        return state

    def _searched_long(self, problem: tuple[Any, ...], deadline: Deadline) -> PickupAnswer | None:
        """Return the compiled search's answer, if half of the time is enough for it."""
        half, work = Deadline(deadline.left_s() / 2), np.array([self._max_work], np.int64)
        half.stop = deadline.stop = lambda: work.fill(0)
        arguments: Any = (*problem, work)
        with suppress(OutOfTime):
            if (answer := half.run(lambda: pick_up(*arguments)))[0]:
                return answer
        return None

    def _by_highs(
        self,
        faults: Faults,
        closed: Bools,
        locked: Bools,
        command: Floats | None,
        deadline: Deadline,
    ) -> State | None:
        from gridmend_envs.pickup.mip.step import StepProblem  # Pyomo is slow to import

        net = self.network
        island = spanning_forest(net, closed).island
        live = island == LIVE
        problem = self.feeder, self.limits, net, closed, locked, live, command, deadline
        solution = deadline.run(lambda: StepProblem(*problem).solve())
        if solution is None:
            return None
        served, var_kvar, _ = solution
        allowed, total_kw = allowed_actions(net, closed, island), served_kw(net, served)
        return State(faults, closed, served, var_kvar, live, island, allowed, total_kw, total_kw)
