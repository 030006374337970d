"""The Gymnasium environment of the switching problem."""

from collections.abc import Iterable, Sequence
from typing import Any, ClassVar, Literal

from numpy.typing import ArrayLike

from gridmend_envs.base.env import GridEnv
from gridmend_envs.base.rewards import RewardFunction
from gridmend_envs.base.splits import SplitOrAll
from gridmend_envs.base.types import ScenarioFunction
from gridmend_envs.grid.feeder import Limits
from gridmend_envs.grid.names import Label
from gridmend_envs.readers import FeederSource
from gridmend_envs.readers.draft import GeneratorsOption
from gridmend_envs.switching.engine import PowerFlow
from gridmend_envs.switching.problem import SwitchingProblem


class SwitchEnv(GridEnv):
    """After `k` lines fail, operate one switch a step to serve all that the AC limits allow.

    It takes `GridEnv`'s options, and these.

    Args:
        feeder: What `load_feeder` takes, or gives.
        generators: The kVA of a grid-forming generator, for each bus that it names.
        steps: The length of an episode.
        power_flow: "opendss" has OpenDSS solve every state of a three-phase feeder.
        load_error: The spread of the log-normal error in the loads that agents see; 0 for none.
        load_scale: Each bus's load as a multiple of the feeder's, in place of a draw. Like the next
            two, it is one number, or one for each bus.
        priority: What a kW is worth.
        cold_load: The cold load pickup factor.
        v_min: The lowest voltage allowed, in pu.
        v_max: The highest.
        v_substation: The sources' voltage; by default the file's, or 1.05 pu.
    """

    problem_class: ClassVar[type[SwitchingProblem]] = SwitchingProblem

    def __init__(
        self,
        feeder: FeederSource | None = None,
        *,
        generators: GeneratorsOption | None = None,
        k: int | Sequence[int] = 1,
        steps: int | None = None,
        power_flow: PowerFlow = "auto",
        load_error: float = 0.0,
        fault_lines: Iterable[Label] | None = None,
        load_scale: ArrayLike | None = None,
        priority: ArrayLike | None = None,
        cold_load: ArrayLike | None = None,
        observation: str | Sequence[str] | None = None,
        reward: Literal["energy", "event"] | RewardFunction = "energy",
        v_min: float = Limits.v_min,
        v_max: float = Limits.v_max,
        v_substation: float | None = None,
        render_mode: str | None = None,
        split: SplitOrAll = "train",
        fixed_info: bool = False,
        scenario_sampler: ScenarioFunction | None = None,
    ) -> None:
        fixed: dict[str, Any] = {
            "load_scale": load_scale,
            "priority": priority,
            "cold_load": cold_load,
        }
        grid = self._loaded(feeder, generators=generators)
        limits = self.problem_class.traits.limits_on(grid, v_min, v_max, v_substation)
        problem = self.problem_class(
            grid, limits, steps=steps, power_flow=power_flow, load_error=load_error, **fixed
        )
        super().__init__(
            problem,
            k,
            fault_lines,
            observation,
            reward,
            render_mode,
            split,
            fixed_info,
            scenario_sampler,
        )
