"""The Gymnasium environments of the paper's problems."""

from collections.abc import Iterable, Sequence
from typing import ClassVar, Literal

from gridmend_envs.base.env import GridEnv
from gridmend_envs.base.rewards import RewardFunction
from gridmend_envs.base.splits import SplitOrAll
from gridmend_envs.base.types import ScenarioFunction
from gridmend_envs.grid.feeder import TIME_LIMIT_S, Limits
from gridmend_envs.grid.names import Label
from gridmend_envs.pickup.problem import HybridProblem, PlainProblem
from gridmend_envs.pickup.simulator import Solver
from gridmend_envs.readers import FeederSource


class RestoreEnv(GridEnv):
    """After `k` lines fail, close one tie a step to serve as much load as the limits allow.

    It takes `GridEnv`'s options, and these.

    Args:
        feeder: What `load_feeder` takes, or gives.
        solver: "fast" is the compiled branch and bound; "mip" is the paper's MIP in HiGHS.
        v_min: The lowest voltage allowed, in pu.
        v_max: The highest.
        v_substation: The substations' voltage.
        time_limit_s: The limit on one solve, past which a step raises SolveError.
    """

    _problem_class: ClassVar[type[PlainProblem]] = PlainProblem

    def __init__(
        self,
        feeder: FeederSource | None = None,
        *,
        k: int | Sequence[int] = 1,
        fault_lines: Iterable[Label] | None = None,
        observation: str | Sequence[str] = PlainProblem.default_observation,
        reward: Literal["energy", "event"] | RewardFunction = "energy",
        solver: Solver = "fast",
        v_min: float = Limits.v_min,
        v_max: float = Limits.v_max,
        v_substation: float = Limits.v_substation,
        time_limit_s: float = TIME_LIMIT_S,
        render_mode: str | None = None,
        split: SplitOrAll = "train",
        fixed_info: bool = False,
        scenario_sampler: ScenarioFunction | None = None,
    ) -> None:
        grid, limits = self._loaded(feeder), Limits(v_min, v_max, v_substation)
        problem = self._problem_class(grid, limits, time_limit_s, solver)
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


class HybridRestoreEnv(RestoreEnv):
    """`RestoreEnv` with hybrid actions, which also command every capacitor."""

    _problem_class = HybridProblem
