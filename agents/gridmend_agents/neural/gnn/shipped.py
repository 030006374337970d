"""The graph network with the weights in the package, which were trained on generated feeders."""

from pathlib import Path
from typing import Any

import safetensors.numpy
import torch

from gridmend_agents.neural.gnn.network import GraphNetwork
from gridmend_agents.neural.gnn.policy import GnnPolicy
from gridmend_agents.neural.networks import TorchAgent
from gridmend_agents.protocol import Agent, View, Weights
from gridmend_agents.suitability import WITH_COLD_LOAD
from gridmend_envs.base.actions import Actions
from gridmend_envs.base.graph_features import GRAPH


def weights_path(problem: str) -> Path:
    """Return the file of a problem's shipped weights."""
    return Path(__file__).with_name(f"{problem}.safetensors")


def network_of(weights: Weights, subgraph: bool = False) -> GraphNetwork:
    """Return the network that these weights are of."""
    depth = sum(name.endswith(".update.bias") for name in weights)
    network = GraphNetwork(len(weights["embed.bias"]), depth, subgraph)
    network.load_state_dict({name: torch.tensor(array) for name, array in weights.items()})
    return network


class ShippedGnn(TorchAgent):
    """`gnn-shipped`: one policy for any feeder. `scripts/train_gnn_shipped.py` makes it."""

    class Settings(Agent.Settings):
        subgraph: bool

    settings_file = "gnn-shipped"
    problems, any_feeder, observation = WITH_COLD_LOAD, True, (GRAPH,)
    network: GraphNetwork

    def setup(self) -> None:
        path = weights_path(self.problem_spec.problem)
        self.network = network_of(safetensors.numpy.load_file(path), self.settings.subgraph)

    def act(self, view: View) -> Actions:
        return self.network.best_actions(view.observations, view.action_masks.shape[1])

    def sb3_policy(self) -> GnnPolicy:
        spec, own = self.problem_spec, self.network
        shape: dict[str, Any] = {"width": own.embed.out_features, "depth": len(own.layers)}
        policy = GnnPolicy(
            spec.observer(self.observation).space,
            spec.actions.space(),
            subgraph=own.subgraph,
            **shape,
        )
        policy.features_extractor.get_submodule("network").load_state_dict(own.state_dict())
        return policy
