"""Behaviour cloning with the imitation library, trained as demonstrations arrive (Algorithm 1)."""

import warnings
from typing import Any

import numpy as np
import torch
from gymnasium.spaces import Box, Discrete
from imitation.algorithms import bc
from imitation.util.logger import HierarchicalLogger
from pydantic import Field, PositiveFloat, PositiveInt
from stable_baselines3.common.logger import KVWriter, Logger
from stable_baselines3.common.policies import ActorCriticPolicy
from torch import nn

from gridmend_agents.neural.dataset import Dataset, rounds
from gridmend_agents.neural.masked import MaskedActorCritic, masked, unmasked_copy, with_masks
from gridmend_agents.neural.networks import (
    AUTHORS_LAYERS,
    Layers,
    TorchAgent,
    from_intact,
    prepare_to_learn,
)
from gridmend_agents.protocol import Agent, Mask, View
from gridmend_agents.suitability import DISCRETE, learner_defaults
from gridmend_agents.training import Demonstration, Training
from gridmend_envs.base.actions import Actions
from gridmend_envs.base.plan import Planner


class CloningSettings(Agent.Settings):
    """The settings that the imitation learners share."""

    layers: Layers = AUTHORS_LAYERS
    learning_rate: PositiveFloat = 0.001  # the authors'
    weight_decay: float = Field(1.0, ge=0)  # decoupled; without it, unseen faults fare far worse
    batch_size: PositiveInt = 128
    updates: PositiveInt = 5000  # gradient steps, spread evenly over the episodes
    anneal: bool = True  # lower the learning rate to zero over the last third
    mask: Mask = False


class _Figures(KVWriter):
    """Keeps what imitation last logged."""

    latest: dict[str, float] = {}

    def write(self, key_values: dict[str, Any], key_excluded: Any, step: int = 0) -> None:
        self.latest = {name: key_values[f"bc/{name}"] for name in ("loss", "entropy")}


class Cloning(TorchAgent):
    """A classifier from observation to action. Subclasses say where its examples come from."""

    def setup(self) -> None:
        intact = self._tie_inputs(self._intact()[None])[0]
        self.needs_masks, choices = self.settings.mask, self.problem_spec.actions.choices
        self._policy = (MaskedActorCritic if self.needs_masks else ActorCriticPolicy)(
            Box(-2.0, 2.0, (len(intact) + choices * self.needs_masks,), np.float32),
            Discrete(choices),
            lambda _: 0.0,  # imitation brings its own optimiser
            net_arch={"pi": list(self.settings.layers), "vf": []},
            activation_fn=nn.ReLU,
            ortho_init=False,
            **from_intact(intact),
        )
        self.network = nn.ModuleDict({"tie": self._policy})
        self._examples = Dataset(self.rng)

    def learn(self, training: Training) -> None:
        prepare_to_learn(self.seed)
        # imitation's own logging sets this off; it says nothing about the run.
        warnings.filterwarnings(
            "ignore", "Converting a tensor with requires_grad", module="imitation"
        )
        settings, figures = self.settings, _Figures()
        trainer = bc.BC(
            observation_space=self._policy.observation_space,
            action_space=self._policy.action_space,
            policy=self._policy,
            rng=self.rng,
            batch_size=settings.batch_size,
            optimizer_cls=torch.optim.AdamW,
            optimizer_kwargs={"fused": True},
            ent_weight=0.0,
            device="cpu",
            custom_logger=HierarchicalLogger(Logger(None, [figures]), []),
        )
        training.progress(0)
        for episodes, updates, done in rounds(training.episodes, settings.updates):
            self._collect(training, episodes, done)
            left = 1 - (done - episodes) / training.episodes
            rate = settings.learning_rate * (min(1, 3 * left) if settings.anneal else 1)
            trainer.optimizer.param_groups[0].update(lr=rate, weight_decay=settings.weight_decay)
            if updates:
                samples = (self._examples.sample(settings.batch_size) for _ in range(updates))
                batches: Any = [{"obs": obs, "acts": acts} for obs, acts in samples]
                trainer.set_demonstrations(batches)
                trainer.train(n_epochs=1, progress_bar=False)
                self._after_updates(updates, rate)
            training.progress(done, **figures.latest)

    def act(self, view: View) -> Actions:
        return self._choices(view.observations, view.action_masks)

    @torch.no_grad()
    def _choices(self, observations: np.ndarray, masks: np.ndarray) -> np.ndarray:
        inputs = self._policy.extract_features(torch.from_numpy(self._inputs(observations, masks)))
        logits = self._policy.action_net(self._policy.mlp_extractor.policy_net(inputs))
        return np.asarray(masked(logits, self._policy.features_extractor).argmax(1))

    def _inputs(self, observations: np.ndarray, masks: np.ndarray) -> np.ndarray:
        inputs: np.ndarray = self._tie_inputs(observations)
        return with_masks(inputs, masks) if self.needs_masks else inputs

    def _tie_inputs(self, observations: Any) -> Any:
        return observations

    def _collect(self, training: Training, episodes: int, done: int) -> None:
        for _ in range(episodes):
            self._remember(training.demonstration(self.settings.labels))

    def _remember(self, demonstration: Demonstration) -> None:
        # Operations come first. One example of the waiting that follows is as good as many.
        steps = min(np.count_nonzero(demonstration.actions) + 1, len(demonstration.actions))
        inputs = self._inputs(
            demonstration.observations[:steps], demonstration.action_masks[:steps]
        )
        self._examples.add(inputs, demonstration.actions[:steps])

    def _after_updates(self, updates: int, learning_rate: float) -> None:
        """Train any other networks, after each round of the classifier's updates."""


class ObservationCloning(Cloning):
    """One network, from the observation that the settings name to the whole action."""

    problems = DISCRETE
    problem_defaults = learner_defaults(
        mask=True, layers=(256, 256), learning_rate=0.003, weight_decay=0.3
    )

    def setup(self) -> None:
        self.observation = self.settings.observation
        super().setup()

    def sb3_policy(self) -> Any:
        space = self.problem_spec.observer(self.observation).space
        return unmasked_copy(self._policy, space, self.needs_masks)


class BehaviourCloning(ObservationCloning):
    """`bc`: behaviour cloning on the expert's demonstrations."""

    class Settings(CloningSettings):
        labels: Planner = "expert"
        observation: tuple[str, ...] = Field(("lines",), min_length=1)

    @classmethod
    def demonstrator(cls, settings: Any) -> Planner:
        return settings.labels  # type: ignore[no-any-return]
