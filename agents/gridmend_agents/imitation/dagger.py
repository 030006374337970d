"""DAgger (Ross et al., 2011): the learner drives, and the expert labels the states it reaches.

It uses imitation's BC and mixing schedule. The examples are gathered here, in memory, because
imitation's own collector writes each episode to disk and shows its expert the observation alone.
"""

from typing import Annotated

from imitation.algorithms.dagger import LinearBetaSchedule
from pydantic import Field

from gridmend_agents.imitation.bc import CloningSettings, ObservationCloning
from gridmend_agents.imitation.teachers import Labels
from gridmend_agents.neural.settings import Network
from gridmend_agents.suitability import WITH_COLD_LOAD
from gridmend_agents.training import Training


class Dagger(ObservationCloning):
    """`dagger`: cloning on the states that the learner reaches."""

    class Settings(CloningSettings):
        handover: float = Field(gt=0, le=1)  # the share of training until the expert lets go
        observation: Annotated[tuple[str, ...], Field(min_length=1)]
        labels: Labels
        network: Network

    settings_file = "dagger"

    def _collect(self, training: Training, episodes: int) -> None:
        schedule = LinearBetaSchedule(max(1, round(self.settings.handover * training.episodes)))
        self._roll_out(
            training, episodes, schedule(round(training.fraction_used * training.episodes))
        )


class DaggerGnn(Dagger):
    """`dagger-gnn`: DAgger with the graph network."""

    problems, any_feeder, settings_file = WITH_COLD_LOAD, True, "dagger-gnn"
