"""Score ties from the network's present state, and learn from exact action values."""

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

import numpy as np
import torch

from gridmend_agents.graph.network import Options, pad
from gridmend_agents.graph.plain.routes import PAIR_WIDTH, ROUTE_WIDTH, describe
from gridmend_agents.graph.policy import GraphPolicy, TrainingExample
from gridmend_agents.neural.networks import NEVER
from gridmend_agents.protocol import View
from gridmend_agents.training import Training, TrainingEpisode
from gridmend_envs.base.actions import Actions
from gridmend_envs.grid.feeder import Faults
from gridmend_envs.grid.network import Network, build_network


class PlainPolicy(GraphPolicy):
    """The policy for the plain problem, which imitates the expert's Q-values."""

    widths = ROUTE_WIDTH, PAIR_WIDTH
    shipped_weights = Path(__file__).with_name("shipped.safetensors")

    @cached_property
    def _grid_arrays(self) -> Network:
        return build_network(self._problem_spec.feeder, self._problem_spec.limits)

    @cached_property
    def _met(self) -> set[Faults]:
        return set()

    @torch.no_grad()
    def act(self, view: View) -> Actions:
        described = (describe(self._grid_arrays, grid) for grid in view.grids)
        found = {i: routes for i, routes in enumerate(described) if routes}
        actions = np.zeros(len(view.grids), np.int64)
        best = self._network(pad([*found.values()])).argmax(1).tolist() if found else ()
        for (i, routes), option in zip(found.items(), best, strict=True):
            actions[i] = routes.actions[option - 1] if option else 0
        return actions

    def examples(self, training: Training, episodes: int) -> list[TrainingExample]:
        examples: list[TrainingExample] = []
        for _ in range(episodes):
            episode = training.new_episode()
            faults = episode.grid.faults
            # A scenario met before has nothing new to teach, unless its loads change.
            varied = faults in self._met or self._rng.random() < self._settings.vary_loads
            self._met.update(() if varied else [faults])
            examples += self._episode(self._varied(episode) if varied else episode)
        return examples

    def loss(self, logits: torch.Tensor, regret: torch.Tensor) -> torch.Tensor:
        """Return cross-entropy to the set of best actions, plus the expected regret."""
        regret, log_chance = regret.nan_to_num(1), logits.log_softmax(1)
        surprise = -log_chance.masked_fill(regret > 0, NEVER).logsumexp(1)
        return surprise + 5 * (log_chance.exp() * regret).sum(1)

    def _varied(self, episode: TrainingEpisode) -> TrainingEpisode:
        level, buses = self._rng.uniform(0.7, 1.3), len(self._problem_spec.feeder.buses)
        return episode.with_loads(level * self._rng.lognormal(0, 0.3, buses))

    def _episode(self, episode: TrainingEpisode) -> Iterator[TrainingExample]:
        """Yield an episode's examples. A regret is a share of the expert's gain."""
        while (grid := episode.grid).steps_left and (routes := describe(self._grid_arrays, grid)):
            candidate_sets = [0, *routes.actions.tolist()]
            shown = Options(routes.features, routes.pairs)
            closings, each_route = np.unique(routes.actions, return_inverse=True)
            closing_w = np.round(1000 * episode.action_values(closings))
            waiting_w = np.round(1000 * grid.load_kw) @ grid.served * grid.steps_left
            values_w = np.array([waiting_w, *closing_w[each_route]])
            max_gain_w = values_w.max() - values_w[0]
            if not max_gain_w:  # closing does no harm here, but a plan should not ask for it
                yield TrainingExample(shown, np.array([0.0] + [0.01] * len(routes.actions)))
                return
            regret = (values_w.max() - values_w) / max_gain_w
            yield TrainingExample(shown, regret)
            is_detour = self._rng.random() < self._settings.detours
            options = (
                np.arange(1, len(candidate_sets)) if is_detour else np.flatnonzero(regret == 0)
            )
            episode.step(candidate_sets[self._rng.choice(options)])
