"""Behaviour cloning with the imitation library, trained as demonstrations arrive (Algorithm 1)."""

import warnings
from typing import Any, Literal

import numpy as np
import torch
from gymnasium.spaces import Box, Discrete
from imitation.algorithms import bc
from imitation.data.types import DictObs
from imitation.util.logger import HierarchicalLogger
from pydantic import Field, PositiveFloat, PositiveInt
from stable_baselines3.common.logger import KVWriter, Logger
from stable_baselines3.common.policies import ActorCriticPolicy
from torch import nn

from gridmend_agents.imitation.teachers import BeliefTeacher, Teacher, belief_planner
from gridmend_agents.multi_feeder import padded, padded_observation
from gridmend_agents.neural.dataset import Dataset, rounds
from gridmend_agents.neural.gnn.policy import GnnPolicy
from gridmend_agents.neural.masked import (
    MaskedActorCritic,
    logits_and_values,
    masked,
    unmasked_copy,
    with_masks,
)
from gridmend_agents.neural.networks import (
    Layers,
    TorchAgent,
    from_intact,
    prepare_to_learn,
)
from gridmend_agents.neural.settings import (
    OPTIMIZERS,
    Device,
    Network,
    Optimizer,
    gnn_shape,
    usable_device,
    uses_gnn,
)
from gridmend_agents.protocol import Agent, View
from gridmend_agents.suitability import DISCRETE, WITH_COLD_LOAD
from gridmend_agents.training import Demonstration, Training
from gridmend_envs.base.actions import Actions
from gridmend_envs.base.expert import Planner
from gridmend_envs.base.observer import AnyObservation, rows_of, stacked


class CloningSettings(Agent.Settings):
    """The settings that the imitation learners share."""

    layers: Layers
    learning_rate: PositiveFloat
    weight_decay: float = Field(ge=0)  # decoupled
    batch_size: PositiveInt
    updates: PositiveInt  # gradient steps, spread evenly over a budget in episodes
    updates_per_episode: PositiveFloat  # the same, under a budget in seconds
    anneal: bool  # lower the learning rate to zero over the last third
    mask: bool
    optimizer: Optimizer
    device: Device


class _Figures(KVWriter):
    """Keeps what imitation last logged."""

    latest: dict[str, float] = {}

    def write(self, key_values: dict[str, Any], key_excluded: Any, step: int = 0) -> None:
        self.latest = {name: key_values[f"bc/{name}"] for name in ("loss", "entropy")}


_GRAPH_KEYS = "nodes", "edges", "edge_index"


def _batch(columns: list[torch.Tensor]) -> dict[str, Any]:
    """Return a sample of the examples as imitation takes it."""
    *inputs, actions = (column.numpy() for column in columns)
    if len(inputs) == 1:
        return {"obs": inputs[0], "acts": actions}
    return {"obs": DictObs(dict(zip(_GRAPH_KEYS, inputs, strict=True))), "acts": actions}


class Cloning(TorchAgent):
    """A classifier from observation to action. Subclasses say where its examples come from."""

    def setup(self) -> None:
        self._policy = self._new_policy()
        self.network = nn.ModuleDict({"tie": self._policy})
        self._examples = Dataset(self.rng)

    def _new_policy(self) -> Any:
        choices = self.problem_spec.actions.choices
        if uses_gnn(self.settings):
            space = self.problem_spec.observer(self.observation).space
            return GnnPolicy(space, Discrete(choices), **gnn_shape(self.settings))  # type: ignore[arg-type]
        intact, self.needs_masks = self._tie_inputs(self._intact()[None])[0], self.settings.mask
        return (MaskedActorCritic if self.needs_masks else ActorCriticPolicy)(
            Box(-2.0, 2.0, (len(intact) + choices * self.needs_masks,), np.float32),
            Discrete(choices),
            lambda _: 0.0,  # imitation brings its own optimiser
            net_arch={"pi": list(self.settings.layers), "vf": []},
            activation_fn=nn.ReLU,
            ortho_init=False,
            **from_intact(intact),
        )

    def learn(self, training: Training) -> None:
        prepare_to_learn(self.seed)
        own = self._policy
        if isinstance(own, GnnPolicy):  # other feeders may be larger
            self._policy = own.copy_for(training.observation_space, Discrete(training.choices))
            self._policy.features_extractor.network = own.features_extractor.network
        try:
            self._train(training)
        finally:
            self._policy = own.cpu()

    def _train(self, training: Training) -> None:
        # imitation's own logging and batching set these off; they say nothing about the run.
        for message in ("Converting a tensor with requires_grad", "trying to unwrap"):
            warnings.filterwarnings("ignore", message, module="imitation")
        settings, size, figures = self.settings, self.settings.batch_size, _Figures()
        trainer = bc.BC(
            observation_space=self._policy.observation_space,
            action_space=self._policy.action_space,
            policy=self._policy,
            rng=self.rng,
            batch_size=size,
            optimizer_cls=OPTIMIZERS[settings.optimizer],
            optimizer_kwargs={"fused": True},
            ent_weight=0.0,
            device=usable_device(settings.device),
            custom_logger=HierarchicalLogger(Logger(None, [figures]), []),
        )
        self._track(optimizer=trainer.optimizer, examples=self._examples)
        training.progress(0)
        for episodes, updates, done in rounds(training, settings):
            self._collect(training, episodes)
            left = 1 - training.fraction_used
            rate = settings.learning_rate * (min(1, 3 * left) if settings.anneal else 1)
            trainer.optimizer.param_groups[0].update(lr=rate, weight_decay=settings.weight_decay)
            if updates:
                batches: Any = [_batch(self._examples.sample(size)) for _ in range(updates)]
                trainer.set_demonstrations(batches)
                trainer.train(n_epochs=1, progress_bar=False)
                self._after_updates(updates, rate)
            training.progress(done, **figures.latest)

    def act(self, view: View) -> Actions:
        return self._choices(view.observations, view.action_masks)

    @torch.no_grad()
    def _choices(self, observations: AnyObservation, masks: Any) -> np.ndarray:
        logits, _ = logits_and_values(
            self._policy, self._inputs(observations, masks), masks.shape[1]
        )
        if not isinstance(self._policy, GnnPolicy):
            logits = masked(logits, self._policy.features_extractor)
        return np.asarray(logits.argmax(1).cpu())

    def _inputs(self, observations: AnyObservation, masks: Any) -> AnyObservation:
        inputs = self._tie_inputs(observations)
        return with_masks(inputs, masks) if self.needs_masks else inputs

    def _add_examples(self, observations: AnyObservation, masks: Any, labels: np.ndarray) -> None:
        inputs = self._inputs(observations, masks)
        columns = [inputs[key] for key in _GRAPH_KEYS] if isinstance(inputs, dict) else [inputs]
        self._examples.add(*columns, labels)

    def _tie_inputs(self, observations: Any) -> Any:
        return observations

    def _collect(self, training: Training, episodes: int) -> None:
        for _ in range(episodes):
            self._remember(training.demonstration(self.settings.labels))

    def _remember(self, demonstration: Demonstration) -> None:
        # Operations come first. One example of the waiting that follows is as good as many.
        steps = min(np.count_nonzero(demonstration.actions) + 1, len(demonstration.actions))
        shown = rows_of(demonstration.observations, slice(steps))
        self._add_examples(shown, demonstration.action_masks[:steps], demonstration.actions[:steps])

    def _after_updates(self, updates: int, learning_rate: float) -> None:
        """Train any other networks, after each round of the classifier's updates."""


class ObservationCloning(Cloning):
    """One network, from the observation that the settings name to the whole action."""

    problems = DISCRETE

    def setup(self) -> None:
        self.observation, is_belief = self.settings.observation, self.settings.labels == "belief"
        self._belief = belief_planner(self.problem_spec, self.seed) if is_belief else None
        super().setup()

    def _roll_out(self, training: Training, episodes: int, teachers_share: float) -> None:
        """Play episodes, by the teacher's action with that chance, and keep its labels."""
        playing = [
            BeliefTeacher(episode, self._belief) if self._belief else Teacher(episode)
            for episode in (training.new_episode() for _ in range(episodes))
        ]
        lengths = np.array([teacher.episode.grid.steps_left for teacher in playing])
        labels, changed = np.zeros(episodes, np.int64), np.ones(episodes, bool)
        for step in range(lengths.max()):
            changed &= step < lengths
            space, now = training.observation_space, [teacher.episode for teacher in playing]
            observations = stacked([padded_observation(one.observation, space) for one in now])
            masks = np.array([padded(one.action_mask, (training.choices,)) for one in now])
            labels[changed] = [playing[i].label() for i in np.flatnonzero(changed)]
            self._add_examples(rows_of(observations, changed), masks[changed], labels[changed])
            by_teacher = self.rng.random(episodes) < teachers_share
            actions = np.where(by_teacher, labels, self._choices(observations, masks))
            for i in np.flatnonzero(step < lengths):
                playing[i].step(actions[i])
            changed = (actions > 0) & masks[np.arange(episodes), actions]

    def sb3_policy(self) -> Any:
        space = self.problem_spec.observer(self.observation).space
        return unmasked_copy(self._policy, space, self.needs_masks)


class BehaviourCloning(ObservationCloning):
    """`bc`: behaviour cloning on the expert's demonstrations."""

    class Settings(CloningSettings):
        labels: Planner | Literal["belief"]
        observation: tuple[str, ...] = Field(min_length=1)
        network: Network

    settings_file = "bc"

    @classmethod
    def demonstrator(cls, settings: Any) -> Planner | None:
        return None if settings.labels == "belief" else settings.labels

    def _collect(self, training: Training, episodes: int) -> None:
        if self._belief:
            self._roll_out(training, episodes, 1.0)
        else:
            super()._collect(training, episodes)


class BehaviourCloningGnn(BehaviourCloning):
    """`bc-gnn`: behaviour cloning with the graph network."""

    problems, any_feeder, settings_file = WITH_COLD_LOAD, True, "bc-gnn"
