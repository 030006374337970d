"""Hybrid behaviour cloning (Algorithms 3 and 4), and two controls with a fixed dispatch."""

from typing import Any, ClassVar, Literal

import numpy as np
import torch
from pydantic import PositiveInt
from torch import nn

from gridmend_agents.imitation.bc import Cloning, CloningSettings
from gridmend_agents.neural.dataset import Dataset
from gridmend_agents.neural.networks import Layers, perceptron
from gridmend_agents.protocol import View
from gridmend_agents.training import Demonstration, Training
from gridmend_envs.base.actions import Actions
from gridmend_envs.base.expert import Planner


class _ClonesHExp(Cloning):
    """Picks the tie from line status, as hExp would."""

    class Settings(CloningSettings):
        """The classifier's settings."""

    problems, settings_file = ("hybrid",), "hbc"

    @classmethod
    def demonstrator(cls, settings: Any) -> Planner:
        return "mip-expert"

    def _tie_inputs(self, observations: Any) -> Any:
        return observations[:, : len(self.feeder.lines)]

    def _collect(self, training: Training, episodes: int) -> None:
        for _ in range(episodes):
            self._remember(training.demonstration("mip-expert"))


class ZeroCommand(_ClonesHExp):
    """`bc-zero`: HBC's classifier, with every capacitor commanded to zero."""

    share: ClassVar[float] = 0.0

    def act(self, view: View) -> Actions:
        ties = self._choices(view.observations, view.action_masks)
        return {"tie": ties, "var": np.full((len(ties), len(self.feeder.capacitors)), self.share)}


class FullCommand(ZeroCommand):
    """`bc-full`: HBC's classifier, with every capacitor at full output."""

    share = 1.0


class _Dispatchers(nn.Module):
    """A network for each tie action, waiting included."""

    intact: torch.Tensor
    trained: torch.Tensor

    def __init__(self, intact: torch.Tensor, actions: int, outputs: int, settings: Any) -> None:
        super().__init__()
        sizes = (len(intact), *settings.dispatch_layers, outputs)
        self.nets = nn.ModuleList(perceptron(sizes, settings.activation) for _ in range(actions))
        self.register_buffer("intact", intact.clone())
        self.register_buffer("trained", torch.zeros(actions, dtype=torch.bool))

    def forward(self, action: int, features: torch.Tensor) -> torch.Tensor:
        return torch.tanh(self.nets[action](features - self.intact))


class HybridCloning(_ClonesHExp):
    """`hbc`: a classifier for the tie, and a regression network for each tie's dispatch."""

    class Settings(_ClonesHExp.Settings):
        features: Literal["loads", "flows"]
        activation: Literal["relu", "tanh"]  # of the dispatch networks
        dispatch_layers: Layers
        dispatch_batch_size: PositiveInt

    def setup(self) -> None:
        self.observation = ("lines", self.settings.features, "var")
        super().setup()
        actions, self._capacitors = self.problem_spec.actions.choices, len(self.feeder.capacitors)
        self._features = slice(len(self.feeder.lines), -self._capacitors)
        intact = self._intact()[self._features]
        self._dispatchers = _Dispatchers(intact, actions, self._capacitors, self.settings)
        self.network.add_module("dispatch", self._dispatchers)
        # Its own generator, so that the classifier trains exactly as the controls' does.
        rng = self.rng.spawn(1)[0]
        self._dispatches = [Dataset(rng) for _ in range(actions)]
        self._optimiser = torch.optim.Adam(self._dispatchers.parameters(), fused=True)

    def learn(self, training: Training) -> None:
        examples = {f"dispatches{i}": each for i, each in enumerate(self._dispatches)}
        self._track(dispatch_optimizer=self._optimiser, **examples)
        super().learn(training)

    @torch.no_grad()
    def act(self, view: View) -> Actions:
        ties = self._choices(view.observations, view.action_masks)
        var = view.observations[:, -self._capacitors :].clip(-1, 1)  # hold, unless trained
        features = torch.from_numpy(view.observations[:, self._features])
        for action in np.unique(ties).tolist():
            if self._dispatchers.trained[action]:
                var[ties == action] = self._dispatchers(action, features[ties == action]).numpy()
        return {"tie": ties, "var": var}

    def _remember(self, demonstration: Demonstration) -> None:
        super()._remember(demonstration)
        assert demonstration.var is not None
        features = demonstration.observations[:-1, self._features]
        for action in np.unique(demonstration.actions):
            taken = demonstration.actions == action
            self._dispatches[action].add(features[taken], demonstration.var[taken])

    def _after_updates(self, updates: int, learning_rate: float) -> None:
        shown = [action for action, examples in enumerate(self._dispatches) if len(examples)]
        self._optimiser.param_groups[0]["lr"] = learning_rate
        for _ in range(updates):
            self._optimiser.zero_grad()
            losses = []
            for action in shown:
                features, var = self._dispatches[action].sample(self.settings.dispatch_batch_size)
                losses.append(nn.functional.mse_loss(self._dispatchers(action, features), var))
            torch.stack(losses).sum().backward()
            self._optimiser.step()
        self._dispatchers.trained[shown] = True
