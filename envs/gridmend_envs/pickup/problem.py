"""The paper's two problems. A scenario is its faults, and an exact solver picks up the loads."""

from collections.abc import Sequence
from typing import Any, ClassVar

from gridmend_envs.base.batch import Batch
from gridmend_envs.base.observer import Observer
from gridmend_envs.base.problem import Problem
from gridmend_envs.base.thread_pool import KernelThreadPool
from gridmend_envs.base.traits import Traits
from gridmend_envs.base.types import Info
from gridmend_envs.base.usage import UsageCounter
from gridmend_envs.grid.feeder import TIME_LIMIT_S, Feeder, Limits
from gridmend_envs.pickup.batch import PickupBatch
from gridmend_envs.pickup.expert import HybridExpert, PlainExpert
from gridmend_envs.pickup.observer import PickupObserver
from gridmend_envs.pickup.renderer import PickupRenderer
from gridmend_envs.pickup.scoring import HybridScoring, PlainScoring
from gridmend_envs.pickup.simulator import Simulator, Solver, State
from gridmend_envs.pickup.view import PickupView


class PlainTraits(Traits):
    """The plain problem's entry in the catalogue."""

    env_id, scoring = "GridMend/Restore-v0", PlainScoring


class HybridTraits(Traits):
    """The hybrid problem's entry in the catalogue."""

    env_id, scoring, has_hybrid_actions = "GridMend/HybridRestore-v0", HybridScoring, True


class PlainProblem(Problem[State, Any]):
    """The paper's problem: the agent closes ties, and an exact solver picks up the loads."""

    name = "plain"
    traits: ClassVar[Traits] = PlainTraits()
    default_observation = ("lines",)

    def __init__(
        self,
        feeder: Feeder,
        limits: Limits | None = None,
        time_limit_s: float = TIME_LIMIT_S,
        solver: Solver = "fast",
    ) -> None:
        super().__init__(feeder, limits, time_limit_s)
        hybrid = self.traits.has_hybrid_actions
        simulator = Simulator(
            feeder, limits, hybrid=hybrid, solver=solver, time_limit_s=time_limit_s
        )
        self.simulator, self.steps, self.actions = simulator, simulator.steps, simulator.actions
        self.expert = (HybridExpert if hybrid else PlainExpert)(simulator)
        self.scoring, self.renderer = self.traits.scoring(simulator), PickupRenderer(simulator)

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


class HybridProblem(PlainProblem):
    """The paper's problem with capacitors."""

    name, traits = "hybrid", HybridTraits()

    def info(self, state: State, action: Any, denied: bool) -> Info:
        info, simulator = super().info(state, action, denied), self.simulator
        info["var_kvar"] = state.var_kvar[simulator.capacitors]
        info["deviation_kvar"] = (
            0.0 if action is None or denied else simulator.deviation_kvar(state, action["var"])
        )
        return info
