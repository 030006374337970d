"""A policy that scores options made from the grid's present state, so that it suits any feeder."""

from collections.abc import Iterator, Mapping
from typing import ClassVar

import numpy as np
import safetensors.numpy
import torch
from pydantic import Field, PositiveFloat, PositiveInt

from gridmend_agents.graph.network import OptionNetwork, pad
from gridmend_agents.graph.plain.policy import PlainPolicy
from gridmend_agents.graph.policy import GraphPolicy, TrainingExample
from gridmend_agents.graph.switching.policy import SwitchingPolicy, UntrainedPolicy
from gridmend_agents.graph.switching.search import SearchingPolicy
from gridmend_agents.neural.dataset import rounds
from gridmend_agents.neural.networks import TorchAgent, prepare_to_learn
from gridmend_agents.protocol import Agent, View
from gridmend_agents.suitability import WITH_COLD_LOAD
from gridmend_agents.training import Training
from gridmend_envs.base.actions import Actions

SORTED_BATCHES = 8
"""Batches are drawn this many at once and sorted by size, which saves most of the padding."""


class Graph(TorchAgent):
    """The `graph` learner: it fits the network to the regrets of each state's options."""

    class Settings(Agent.Settings):
        width: int = Field(ge=4, le=1024, multiple_of=4)
        rounds: int = Field(ge=1, le=16)
        learning_rate: PositiveFloat
        weight_decay: float = Field(ge=0)
        batch_size: PositiveInt
        updates: PositiveInt
        updates_per_episode: PositiveFloat  # under a budget in seconds
        mask: bool  # it scores allowed operations alone, so this changes nothing
        detours: float = Field(ge=0, le=1)  # how often training takes any option
        # The share of new plain scenarios that get other loads. Switching ones all have their own.
        vary_loads: float = Field(ge=0, le=1)

    policies: ClassVar[Mapping[str, type[GraphPolicy]]] = {
        "plain": PlainPolicy,
        **dict.fromkeys(WITH_COLD_LOAD, SwitchingPolicy),
    }
    problems = tuple(policies)
    settings_file: ClassVar[str | None] = "graph"
    any_feeder = True

    def setup(self) -> None:
        self._build(self.settings.width, self.settings.rounds)

    def _build(self, width: int, depth: int) -> None:
        policy = self.policies[self.problem_spec.problem]
        self.network = network = OptionNetwork(policy.widths, width, depth)
        self._policy = policy(self.problem_spec, network, self.settings, self.rng)

    def act(self, view: View) -> Actions:
        return self._policy.act(view)

    def learn(self, training: Training) -> None:
        prepare_to_learn(self.seed)
        settings, policy = self.settings, self._policy
        optimiser = torch.optim.AdamW(
            self.network.parameters(), weight_decay=settings.weight_decay, fused=True
        )
        examples: list[TrainingExample] = []
        figures: dict[str, float] = {}
        batches = self._batches(examples)
        self._track(optimizer=optimiser)  # its own rollouts soon give new examples
        training.progress(0)
        for episodes, updates, done in rounds(training, settings, size=16):
            examples += policy.examples(training, episodes)
            del examples[: -(policy.buffer_size or len(examples))]
            spent = max(done / training.episodes, training.fraction_used)
            shape = min(1, 30 * spent, 2 * (1 - spent) + 0.01)
            optimiser.param_groups[0]["lr"] = settings.learning_rate * shape
            for _ in range(updates if examples else 0):
                optimiser.zero_grad()
                loss = self._loss(*next(batches))
                loss.backward()
                figures["loss"] = loss.item()
                torch.nn.utils.clip_grad_norm_(self.network.parameters(), 1.0, foreach=True)
                optimiser.step()
            training.progress(done, **figures)

    def _batches(
        self, examples: list[TrainingExample]
    ) -> Iterator[tuple[list[TrainingExample], float]]:
        """Yield batches of examples of like size, each with the mean weight of an example."""
        size = self.settings.batch_size
        while True:
            drawn = [
                examples[i] for i in self.rng.integers(len(examples), size=SORTED_BATCHES * size)
            ]
            drawn.sort(key=lambda example: len(example.regret))
            usual = float(np.mean([example.weight for example in drawn]))
            for i in self.rng.permutation(SORTED_BATCHES):
                yield drawn[i * size : (i + 1) * size], usual

    def _loss(self, examples: list[TrainingExample], usual_weight: float) -> torch.Tensor:
        logits = self.network(pad([example.options for example in examples]))
        regret = np.full(logits.shape, np.nan, np.float32)
        for row, example in zip(regret, examples, strict=True):
            row[: len(example.regret)] = example.regret
        weights = torch.tensor([float(example.weight / usual_weight) for example in examples])
        return torch.mean(weights * self._policy.loss(logits, torch.from_numpy(regret)))


class ShippedGraph(Graph):
    """`graph` with the weights in the package, which were trained on bw33 alone."""

    Settings = Agent.Settings  # type: ignore[assignment]
    learn = Agent.learn
    settings_file: ClassVar[str | None] = None

    def setup(self) -> None:
        weights = safetensors.numpy.load_file(
            self.policies[self.problem_spec.problem].shipped_weights
        )
        depth = sum(name.endswith("norm.weight") for name in weights)
        self._build(len(weights["score.0.bias"]), depth)
        self.load_weights(weights)


class UntrainedGraph(ShippedGraph):
    """`graph`'s belief, moves and features with no network: what was built in by hand."""

    policies = dict.fromkeys(WITH_COLD_LOAD, UntrainedPolicy)
    problems = tuple(policies)


class SearchingGraph(ShippedGraph):
    """`graph-shipped`, with a few trial power flows for each decision."""

    class Settings(Agent.Settings):
        flows: int = Field(ge=0, le=100000)  # at most, for one decision
        max_buses_to_look_ahead: int = Field(ge=0)

    settings_file, one_episode_at_a_time = "graph-search", True
    policies = dict.fromkeys(WITH_COLD_LOAD, SearchingPolicy)
    problems = tuple(policies)
