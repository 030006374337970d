"""A problem's entry in the catalogue: what is known of it before it is built on a feeder."""

from collections.abc import Mapping
from typing import Any, ClassVar

from gridmend_envs.base.cold_load import ColdLoadPrior
from gridmend_envs.base.rewards import REWARDS, Reward
from gridmend_envs.base.scoring import Scoring
from gridmend_envs.errors import InputError
from gridmend_envs.grid.feeder import Feeder, Limits


class Traits:
    """What sweeps, records and agents need to know of a problem."""

    env_id: ClassVar[str | None] = None  # its Gymnasium id that takes `feeder=`
    rewards: ClassVar[Mapping[str, Reward]] = REWARDS
    scoring: ClassVar[type[Scoring]] = Scoring
    option_types: ClassVar[Mapping[str, Any]] = {}  # its own keywords, which sweep files take too
    scenario_parts: ClassVar[tuple[str, ...]] = ()  # beside the faults; `test_seed` redraws them
    has_unsafe_operations: ClassVar[bool] = False  # the physics can refuse what the mask allows
    has_hybrid_actions: ClassVar[bool] = False
    cold_load_prior: ClassVar[ColdLoadPrior | None] = None

    def feeder_digest(self, feeder: Feeder) -> str:
        """Return a hash of all in the feeder that can change a result."""
        return feeder.digest

    def usual_v_substation(self, feeder: Feeder) -> float:
        """Return the substation's voltage in pu, for a user who gives none."""
        return Limits.v_substation

    def limits_on(
        self, feeder: Feeder, v_min: float, v_max: float, v_substation: float | None
    ) -> Limits:
        """Return the voltage limits, with the usual substation voltage if none is given."""
        if v_substation is not None:
            return Limits(v_min, v_max, v_substation)
        usual = self.usual_v_substation(feeder)
        try:
            return Limits(v_min, v_max, usual)
        except InputError:
            Limits(v_min, v_max, v_min)  # raises if the mistake is in the two that were given
            side, flag = ("over v_max", "--v-max") if usual > v_max else ("under v_min", "--v-min")
            whose = (
                "pu of the file's source"
                if usual == feeder.v_set_pu
                else "usual voltage of a substation"
            )
            raise InputError(
                f"feeder {feeder.name}: {usual} is the {whose}, and it is {side} "
                f"({v_max if usual > v_max else v_min}); widen that limit with {flag} {usual}, or "
                "set the source's voltage with --v-substation"
            ) from None
