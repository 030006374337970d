"""A policy that scores ties from the network's present state, trained on exact action values."""

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
import safetensors.numpy
import torch
from pydantic import Field, PositiveFloat, PositiveInt

from gridmend_agents.graph.network import RouteNetwork, pad
from gridmend_agents.graph.plain.routes import Routes, describe
from gridmend_agents.neural.examples import rounds
from gridmend_agents.neural.networks import NEVER, TorchAgent, prepare_to_learn
from gridmend_agents.protocol import Agent, Mask, View
from gridmend_agents.training import Practice, Training
from gridmend_envs.base.actions import Actions
from gridmend_envs.grid.feeder import Faults
from gridmend_envs.grid.network import Network, build_network

SHIPPED_WEIGHTS = Path(__file__).parent / "plain" / "shipped.safetensors"
SORTED_BATCHES = 8
"""Batches are drawn this many at once and sorted by size, which saves most of the padding."""


class _Example(NamedTuple):
    routes: Routes
    regret: np.ndarray  # for waiting and each route: the share of the possible gain that it loses


class Graph(TorchAgent):
    class Settings(Agent.Settings):
        width: int = Field(48, ge=4, le=1024, multiple_of=4)
        rounds: int = Field(3, ge=1, le=16)
        learning_rate: PositiveFloat = 0.003
        weight_decay: float = Field(0.05, ge=0)
        batch_size: PositiveInt = 128
        updates: PositiveInt = 3000
        detours: float = Field(0.15, ge=0, le=1)  # how often training leaves the best plan
        vary_loads: float = Field(0.0, ge=0, le=1)  # the share of new scenarios with other loads
        mask: Mask = True  # it scores allowed closings alone, so this changes nothing
        train_k: tuple[PositiveInt, ...] = ()  # by default, the task's own

    problems = ("plain",)
    any_feeder = True

    def setup(self) -> None:
        self.network = RouteNetwork(self.settings.width, self.settings.rounds)

    @cached_property
    def _grid_arrays(self) -> Network:
        return build_network(self.feeder, self.briefing.limits)

    @torch.no_grad()
    def act(self, view: View) -> Actions:
        described = [describe(self._grid_arrays, grid) for grid in view.grids]
        with_choice = [i for i, routes in enumerate(described) if routes]
        actions = np.zeros(len(described), np.int64)
        if with_choice:
            batch = pad([routes for routes in described if routes])
            choices = torch.nn.functional.pad(batch.actions, (1, 0))
            best = self.network(batch).argmax(1, keepdim=True)
            actions[with_choice] = choices.gather(1, best)[:, 0].numpy()
        return actions

    def learn(self, training: Training) -> None:
        prepare_to_learn(self.seed)
        settings = self.settings
        optimiser = torch.optim.AdamW(
            self.network.parameters(), weight_decay=settings.weight_decay, fused=True
        )
        examples: list[_Example] = []
        figures: dict[str, float] = {}
        met: set[Faults] = set()
        batches = self._batches(examples)
        training.progress(0)
        for episodes, updates, done in rounds(training.episodes, settings.updates):
            for _ in range(episodes):
                k = int(self.rng.choice(settings.train_k)) if settings.train_k else None
                practice = training.practice(k)
                faults = practice.grid.faults
                # A scenario met before has nothing new to teach, unless its loads change.
                varied = faults in met or self.rng.random() < settings.vary_loads
                met.update(() if varied else [faults])
                examples += self._episode(self._varied(practice) if varied else practice)
            spent = done / training.episodes
            shape = min(1, 30 * spent, 2 * (1 - spent) + 0.01)
            optimiser.param_groups[0]["lr"] = settings.learning_rate * shape
            for _ in range(updates if examples else 0):
                optimiser.zero_grad()
                loss = self._loss(next(batches))
                loss.backward()
                figures["loss"] = loss.item()
                torch.nn.utils.clip_grad_norm_(self.network.parameters(), 1.0, foreach=True)
                optimiser.step()
            training.progress(done, **figures)

    def _varied(self, practice: Practice) -> Practice:
        level = self.rng.uniform(0.7, 1.3)
        return practice.with_loads(level * self.rng.lognormal(0, 0.3, len(self.feeder.buses)))

    def _episode(self, practice: Practice) -> Iterator[_Example]:
        while (grid := practice.grid).steps_left and (routes := describe(self._grid_arrays, grid)):
            choices = [0, *routes.actions.tolist()]
            closings, each_route = np.unique(routes.actions, return_inverse=True)
            closing_w = np.round(1000 * practice.action_values(closings))
            waiting_w = np.round(1000 * grid.load_kw) @ grid.served * grid.steps_left
            values_w = np.array([waiting_w, *closing_w[each_route]])
            possible_w = values_w.max() - values_w[0]
            if not possible_w:  # closing does no harm here, but a plan should not ask for it
                yield _Example(routes, np.array([0.0] + [0.01] * len(routes.actions)))
                return
            regret = (values_w.max() - values_w) / possible_w
            yield _Example(routes, regret)
            good = np.flatnonzero(regret == 0)
            options = (
                np.arange(1, len(choices)) if self.rng.random() < self.settings.detours else good
            )
            practice.step(choices[self.rng.choice(options)])

    def _batches(self, examples: list[_Example]) -> Iterator[list[_Example]]:
        size = self.settings.batch_size
        while True:
            drawn = [
                examples[i] for i in self.rng.integers(len(examples), size=SORTED_BATCHES * size)
            ]
            drawn.sort(key=lambda example: len(example.regret))
            yield from (
                drawn[i * size : (i + 1) * size] for i in self.rng.permutation(SORTED_BATCHES)
            )

    def _loss(self, examples: list[_Example]) -> torch.Tensor:
        logits = self.network(pad([example.routes for example in examples]))
        padded = np.ones(logits.shape, np.float32)
        for row, example in zip(padded, examples, strict=True):
            row[: len(example.regret)] = example.regret
        regret, log_chance = torch.from_numpy(padded), logits.log_softmax(1)
        # Any best action will do, and a mistake weighs more the more it loses.
        surprise = -log_chance.masked_fill(regret > 0, NEVER).logsumexp(1)
        return torch.mean(surprise + 5 * (log_chance.exp() * regret).sum(1))


class ShippedGraph(Graph):
    """`graph` with the weights in the package, which were trained on bw33 alone."""

    Settings = Agent.Settings  # type: ignore[assignment]
    learn = Agent.learn
    leaderboard_notes = (
        "trained beforehand, on bw33's training scenarios alone, outside this budget",
    )

    def setup(self) -> None:
        weights = safetensors.numpy.load_file(SHIPPED_WEIGHTS)
        depth = sum(name.endswith("norm.weight") for name in weights)
        self.network = RouteNetwork(len(weights["score.0.bias"]), depth)
        self.load_weights(weights)
