"""The paper's two problems. A scenario is its faults, and an exact solver picks up the loads."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import gymnasium
import numpy as np

from gridmend_envs.base.actions import Action
from gridmend_envs.base.batch import Batch, SerialBatch
from gridmend_envs.base.observer import Observer
from gridmend_envs.base.plan import Plan, Planner
from gridmend_envs.base.problem import ONE_WATT_MW, Episode, Info, Problem, Report, Scenario
from gridmend_envs.base.thread_pool import KernelThreadPool
from gridmend_envs.base.view import UsageCounter
from gridmend_envs.errors import InputError
from gridmend_envs.grid.feeder import TIME_LIMIT_S, Faults, Feeder, Limits
from gridmend_envs.grid.network import Bools, Floats
from gridmend_envs.pickup.batch import PickupBatch
from gridmend_envs.pickup.mip_expert.solve import solve_expert
from gridmend_envs.pickup.observer import PickupObserver
from gridmend_envs.pickup.report import episode_report
from gridmend_envs.pickup.search import action_value_w, best_closings
from gridmend_envs.pickup.simulator import Simulator, Solver, State
from gridmend_envs.pickup.view import PickupView

if TYPE_CHECKING:
    from matplotlib.figure import Figure

HYBRID_SUCCESS = 0.999
CHANGE_KVAR = 1.0
"""The least move of a capacitor that counts as a dispatch; a network's output always wavers."""


class PlainProblem(Problem):
    name = "plain"
    default_observation = ("lines",)
    plans_at_once = {"expert": 500, "mip-expert": 25}
    ratio_meaning = (
        "the mean, over scenarios, of the agent's gain over waiting as a share of the expert's"
    )
    observer_class = PickupObserver
    simulator: Simulator
    _env_name, _dispatches = "Restore", False

    def __init__(
        self,
        feeder: Feeder,
        limits: Limits | None = None,
        time_limit_s: float = TIME_LIMIT_S,
        solver: Solver = "fast",
    ) -> None:
        super().__init__(feeder, limits or Limits(), time_limit_s)
        self.simulator = Simulator(
            feeder, limits, hybrid=self._dispatches, solver=solver, time_limit_s=time_limit_s
        )
        self.actions = self.simulator.actions

    def warning(self) -> str | None:
        return self.simulator.load_warning()

    def scenario(self, faults: Faults, draw: str) -> Faults:
        return faults

    def make_scenario(self, faults: Faults, parts: Mapping[str, Any]) -> Faults:
        for name in parts:
            raise InputError(f"a scenario of the {self.name} problem has faults alone, not {name}")
        return faults

    def with_loads(self, scenario: Scenario, scale: Floats) -> tuple[Problem, Scenario]:
        net = self.simulator.network
        feeder = self.feeder.with_loads(net.p_kw * scale, net.q_kvar * scale)
        return type(self)(feeder, self.limits, self.time_limit_s), scenario

    def reset(self, scenario: Any) -> State:
        return self.simulator.reset(scenario)

    def step(self, state: State, action: Action) -> tuple[State, bool]:
        simulator = self.simulator
        after = (simulator.after if simulator.hybrid else simulator.step)(state, action)
        return (state, True) if after is None else (after, False)

    def info(self, state: State, action: Action | None, denied: bool) -> Info:
        return {
            "served_kw": state.served_kw,
            "served": state.served.copy(),
            "denied": denied,
            "cost": 0.0,  # only topology denies a closing
            "action_mask": state.allowed.copy(),
        }

    def batch(self, observer: Observer, size: int, thread_pool: KernelThreadPool) -> Batch:
        is_compiled = self.simulator.solver == "fast"
        return (PickupBatch if is_compiled else SerialBatch)(self, observer, size, thread_pool)

    def view(self, state: State, step: int, usage: UsageCounter) -> PickupView:
        return PickupView(self.simulator, state, step, usage)

    def make_env(self, observation: Sequence[str], reward: str) -> gymnasium.Env[Any, Any]:
        return gymnasium.make(
            f"GridMend/{self._env_name}-v0",
            feeder=self.feeder,
            observation=observation,
            reward=reward,
            time_limit_s=self.time_limit_s,
            **vars(self.limits),
        ).unwrapped

    def reset_options(self, scenario: Any) -> dict[str, Any]:
        return {"faults": self.feeder.line_names(scenario)}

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

    def best_actions(self, state: State, steps: int) -> Sequence[Action]:
        closings, _ = best_closings(self.simulator, state, steps)
        return closings[:1] or (0,)

    def action_value_w(self, state: State, action: Action, steps: int) -> int:
        return action_value_w(self.simulator, state, action, steps)

    def measures(self, episode: Episode) -> dict[str, float]:
        return {"ac_min_voltage_pu": self.simulator.ac_min_voltage_pu(episode.states[-1])}

    @classmethod
    def ratio_terms(cls, gain: Floats, expert_gain: Floats) -> tuple[Floats, Floats]:
        """The mean of each scenario's share. One where the expert gains nothing is left out."""
        counts = expert_gain > ONE_WATT_MW / 2
        return np.divide(gain, expert_gain, out=np.zeros(len(gain)), where=counts), counts.astype(
            float
        )

    @classmethod
    def successes(cls, gain: Floats, expert_gain: Floats) -> Bools:
        return (gain >= cls._enough(expert_gain) - 1e-12)[expert_gain > ONE_WATT_MW / 2]

    @staticmethod
    def _enough(expert_gain: Floats) -> Floats:
        return expert_gain - ONE_WATT_MW

    def report(self, episode: Episode, plan: Plan | None) -> Report:
        return episode_report(self.simulator, episode, plan)

    def figure(self, episode: Episode, agent: str) -> "Figure":
        from gridmend_envs.pickup.plot import episode_figure  # Matplotlib is slow to import

        return episode_figure(self.simulator, episode, agent)


class HybridProblem(PlainProblem):
    """The same with capacitors, where there is no exact search: hExp's plan is the yardstick."""

    name = "hybrid"
    columns = {
        "var_frequency": ("Var frequency", ".3f"),
        "deviation_kvar": ("Deviation, kvar", ".1f"),
    }
    _env_name, _dispatches = "HybridRestore", True

    @classmethod
    def planner(cls, asked: Planner) -> Planner:
        return "mip-expert"

    def info(self, state: State, action: Action | None, denied: bool) -> Info:
        info, simulator = super().info(state, action, denied), self.simulator
        info["var_kvar"] = state.var_kvar[simulator.capacitors]
        info["deviation_kvar"] = (
            0.0 if action is None or denied else simulator.deviation_kvar(state, action["var"])
        )
        return info

    def best_actions(self, state: State, steps: int) -> Sequence[Action]:
        raise InputError("hExp plans whole episodes only; ask for a demonstration")

    def action_value_w(self, state: State, action: Action, steps: int) -> int:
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

    @staticmethod
    def _enough(expert_gain: Floats) -> Floats:
        return HYBRID_SUCCESS * expert_gain
