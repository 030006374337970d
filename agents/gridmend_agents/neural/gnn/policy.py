"""The graph network as an actor-critic policy for stable-baselines3, sb3-contrib and imitation."""

from typing import Any

import torch
from gymnasium.spaces import Dict, Discrete, Space
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.type_aliases import Schedule
from torch import nn

from gridmend_agents.neural.gnn.network import DEPTH, WIDTH, GraphNetwork
from gridmend_envs.errors import InputError


class GnnPolicy(MaskableActorCriticPolicy):
    """An actor-critic policy that reads `observation="graph"`. Its weights suit any feeder.

    It finds the action mask in the observation, so it serves `PPO` and `A2C` as it does
    `MaskablePPO` and imitation's `BC`.

    Args:
        observation_space: The environment's.
        action_space: The environment's.
        lr_schedule: The learning rate, from the share of training that is left.
        width: The size of each bus's state.
        depth: The number of layers.
        use_sde: Passed by `PPO` and `A2C`; it must be false.
        **options: `optimizer_class` and `optimizer_kwargs`.

    Raises:
        InputError: If the spaces are not those of a graph observation.
    """

    def __init__(
        self,
        observation_space: Space[Any],
        action_space: Space[Any],
        lr_schedule: Schedule = lambda _: 0.001,
        width: int = WIDTH,
        depth: int = DEPTH,
        use_sde: bool = False,
        **options: Any,
    ) -> None:
        keys = observation_space.keys() if isinstance(observation_space, Dict) else ()
        if {*keys} != {"nodes", "edges", "edge_index"} or not isinstance(action_space, Discrete):
            raise InputError('GnnPolicy needs an environment made with observation="graph"')
        if use_sde:
            raise InputError("GnnPolicy has discrete actions, so use_sde must be false")
        self._shape = {"width": width, "depth": depth}
        super().__init__(
            observation_space,
            action_space,
            lr_schedule,
            features_extractor_class=_LogitsAndValue,
            features_extractor_kwargs=self._shape | {"actions": int(action_space.n)},
            **options,
        )

    def _build(self, lr_schedule: Schedule) -> None:
        """Leave the heads empty: a fixed layer would tie the weights to one number of actions."""
        self.mlp_extractor = _Split()  # type: ignore[assignment]
        self.action_net, self.value_net = nn.Identity(), nn.Identity()  # type: ignore[assignment]
        options = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **options)

    def copy_for(self, observation_space: Space[Any], action_space: Space[Any]) -> "GnnPolicy":
        """Return a policy with these weights, for the spaces of another feeder's environment."""
        spaces: dict[str, Any] = {
            "observation_space": observation_space,
            "action_space": action_space,
        }
        with torch.random.fork_rng():
            policy = GnnPolicy(**self._get_constructor_parameters() | spaces)
        policy.load_state_dict(self.state_dict())
        return policy

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return {
            "observation_space": self.observation_space,
            "action_space": self.action_space,
            "optimizer_class": self.optimizer_class,
            "optimizer_kwargs": self.optimizer_kwargs,
            **self._shape,
        }


class _LogitsAndValue(BaseFeaturesExtractor):
    def __init__(self, observation_space: Space[Any], actions: int, width: int, depth: int) -> None:
        super().__init__(observation_space, actions + 1)
        self.network = GraphNetwork(width, depth)

    def forward(self, graphs: dict[str, torch.Tensor]) -> torch.Tensor:
        logits, values = self.network(graphs, self.features_dim - 1)
        return torch.cat([logits, values[:, None]], 1)


class _Split(nn.Module):
    def forward(self, outputs: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        return self.forward_actor(outputs), self.forward_critic(outputs)

    def forward_actor(self, outputs: torch.Tensor) -> torch.Tensor:
        return outputs[:, :-1].contiguous()

    def forward_critic(self, outputs: torch.Tensor) -> torch.Tensor:
        return outputs[:, -1:]
