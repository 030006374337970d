"""The paper's two problems. A scenario is its faults, and an exact solver picks up the loads."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from gridmend_envs.base.batch import Batch
from gridmend_envs.base.observer import Observer
from gridmend_envs.base.plan import Plan, Planner
from gridmend_envs.base.problem import Problem
from gridmend_envs.base.thread_pool import KernelThreadPool
from gridmend_envs.base.types import Episode, Info, Report
from gridmend_envs.base.usage import UsageCounter
from gridmend_envs.errors import InputError
from gridmend_envs.grid.feeder import TIME_LIMIT_S, Feeder, Limits
from gridmend_envs.pickup.batch import PickupBatch
from gridmend_envs.pickup.mip_expert.solve import solve_expert
from gridmend_envs.pickup.observer import PickupObserver
from gridmend_envs.pickup.report import episode_report, state_text
from gridmend_envs.pickup.scoring import HybridScoring, PlainScoring
from gridmend_envs.pickup.search import action_value_w, best_closings
from gridmend_envs.pickup.simulator import Simulator, Solver, State
from gridmend_envs.pickup.view import PickupView

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CHANGE_KVAR = 1.0
"""The least move of a capacitor that counts as a dispatch; a network's output always wavers."""


class PlainProblem(Problem[State, Any]):
    """The paper's problem: the agent closes ties, and an exact solver picks up the loads."""

    name, env_id = "plain", "GridMend/Restore-v0"
    default_observation = ("lines",)
    planners = {"expert": 500, "mip-expert": 25}
    scoring = PlainScoring()

    def __init__(
        self,
        feeder: Feeder,
        limits: Limits | None = None,
        time_limit_s: float = TIME_LIMIT_S,
        solver: Solver = "fast",
    ) -> None:
        super().__init__(feeder, limits, time_limit_s)
        self.simulator = Simulator(
            feeder, limits, hybrid=self.has_hybrid_actions, solver=solver, time_limit_s=time_limit_s
        )
        self.steps, self.actions = self.simulator.steps, self.simulator.actions

    def warning(self) -> str | None:
        return self.simulator.load_warning()

    def reset(self, scenario: Any) -> State:
        return self.simulator.reset(scenario)

    def step(self, state: State, action: Any) -> tuple[State, bool]:
        return self.simulator.step(state, action)

    def make_observer(self, parts: str | Sequence[str]) -> Observer:
        return PickupObserver(self.simulator, parts)

    def view(self, state: State, step: int, usage: UsageCounter) -> PickupView:
        return PickupView(self.simulator, state, step, usage)

    def info(self, state: State, action: Any, denied: bool) -> Info:
        return {
            "served_kw": state.served_kw,
            "served": state.served.copy(),
            "denied": denied,
            "cost": 0.0,  # only topology denies a closing
            "action_mask": state.allowed.copy(),
        }

    def compiled_batch(
        self, observer: Observer, size: int, thread_pool: KernelThreadPool
    ) -> Batch | None:
        is_compiled = self.simulator.solver == "fast"
        return PickupBatch(self.simulator, observer, size, thread_pool) if is_compiled else None

    def plan(self, scenario: Any, planner: Planner = "expert") -> Plan:
        simulator = self.simulator
        if self.planner(planner) == "expert":
            closings, _ = best_closings(simulator, simulator.reset(scenario), simulator.steps)
            return Plan(closings + (0,) * (simulator.steps - len(closings)))

        closings, var, objective_w = solve_expert(simulator, scenario)
        var += var[-1:] * (simulator.steps - len(var))
        return Plan(
            closings + (0,) * (simulator.steps - len(closings)),
            var or None,
            round(objective_w / 1e6, 9) + 0.0,
        )

    def best_actions(self, state: State, steps: int) -> Sequence[int]:
        closings, _ = best_closings(self.simulator, state, steps)
        return closings[:1] or (0,)

    def action_value_w(self, state: State, action: int, steps: int) -> int:
        return action_value_w(self.simulator, state, action, steps)

    def measures(self, episode: Episode) -> dict[str, float]:
        return {"ac_min_voltage_pu": self.simulator.ac_min_voltage_pu(episode.states[-1])}

    def report(self, episode: Episode, plan: Plan | None) -> Report:
        return episode_report(self.simulator, episode, plan)

    def render_text(self, state: State, step: int) -> str:
        return state_text(self.simulator, state, step)

    def render_image(self, state: State, step: int) -> np.ndarray:
        from gridmend_envs.pickup.plot import state_image  # Matplotlib is slow to import

        return state_image(self.simulator, state, step)

    def figure(self, episodes: Mapping[str, Episode]) -> "Figure":
        from gridmend_envs.pickup.plot import episode_figure  # Matplotlib is slow to import

        return episode_figure(self.simulator, episodes)


class HybridProblem(PlainProblem):
    """The paper's problem with capacitors. It has no exact search, so hExp is its expert."""

    name, env_id = "hybrid", "GridMend/HybridRestore-v0"
    scoring = HybridScoring()
    has_hybrid_actions = True

    @classmethod
    def planner(cls, asked: Planner) -> Planner:
        return "mip-expert"

    def info(self, state: State, action: Any, denied: bool) -> Info:
        info, simulator = super().info(state, action, denied), self.simulator
        info["var_kvar"] = state.var_kvar[simulator.capacitors]
        info["deviation_kvar"] = (
            0.0 if action is None or denied else simulator.deviation_kvar(state, action["var"])
        )
        return info

    def best_actions(self, state: State, steps: int) -> Sequence[int]:
        raise InputError("hExp plans whole episodes only; ask for a demonstration")

    def action_value_w(self, state: State, action: int, steps: int) -> int:
        raise InputError("hExp values no single action; ask for a demonstration")

    def measures(self, episode: Episode) -> dict[str, float]:
        simulator = self.simulator
        kvar = np.array([state.var_kvar[simulator.capacitors] for state in episode.states])
        steps = zip(episode.states[1:], episode.actions, episode.denied, strict=True)
        deviation = sum(
            simulator.deviation_kvar(state, action["var"])
            for state, action, denied in steps
            if not denied
        )
        moves = np.abs(np.diff(kvar, axis=0)) >= CHANGE_KVAR
        return super().measures(episode) | {
            "var_frequency": round(float(np.mean(moves)), 6),
            "deviation_kvar": round(deviation, 3),
        }

    def noop_value_mw(self, start: State) -> float:
        """Return the value of staying as it is. A step would be free to move the capacitors."""
        return Episode([start] * (self.steps + 1), [], []).value_mw
