"""The graph network as an actor-critic policy for stable-baselines3, sb3-contrib and imitation."""

import json
from typing import Any

import safetensors.torch
import torch
from gymnasium.spaces import Dict, Discrete, Space
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.type_aliases import Schedule
from stable_baselines3.common.utils import get_device
from torch import nn

from gridmend_agents.neural.gnn.network import DEPTH, WIDTH, GraphNetwork
from gridmend_envs.base.graph_features import EDGE_FEATURES, NODE_FEATURES, graph_space
from gridmend_envs.errors import InputError

_METADATA_KEY = "gridmend_gnn_policy_v1"
_NODE_FLAGS = [
    NODE_FEATURES.index(name) for name in ("substation", "energised", "generator_allowed")
]
_EDGE_FLAGS = [EDGE_FEATURES.index(name) for name in ("closed", "switch", "allowed")]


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
        subgraph: Read and operate only the circuits near the outage, as suits a large feeder.
        **options: `optimizer_class` and `optimizer_kwargs`.

    Raises:
        InputError: If the spaces are not those of a graph observation, or an option is an MLP's.
    """

    def __init__(
        self,
        observation_space: Space[Any],
        action_space: Space[Any],
        lr_schedule: Schedule = lambda _: 0.001,
        width: int = WIDTH,
        depth: int = DEPTH,
        use_sde: bool = False,
        subgraph: bool = False,
        **options: Any,
    ) -> None:
        keys = observation_space.keys() if isinstance(observation_space, Dict) else ()
        if {*keys} != {"nodes", "edges", "edge_index"} or not isinstance(action_space, Discrete):
            raise InputError('GnnPolicy needs an environment made with observation="graph"')
        if use_sde:
            raise InputError("GnnPolicy has discrete actions, so use_sde must be false")
        for name in sorted(options.keys() - {"optimizer_class", "optimizer_kwargs"}):
            raise InputError(f"GnnPolicy takes no {name}; width and depth set its shape")
        self._shape = {"width": width, "depth": depth, "subgraph": subgraph}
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
        with torch.random.fork_rng(devices=[]):
            policy = GnnPolicy(**self._get_constructor_parameters() | spaces)
        policy.load_state_dict(self.state_dict())
        return policy

    def save(self, path: str) -> None:
        """Write the policy as a safetensors file, which holds no pickle."""
        spaces: Any = self.observation_space
        shapes = {name: space.shape for name, space in spaces.items()}
        built = self._shape | {
            "shapes": shapes,
            "actions": self.features_extractor.features_dim - 1,
        }
        tensors = self.features_extractor.state_dict()
        safetensors.torch.save_file(tensors, path, {_METADATA_KEY: json.dumps(built)})

    @classmethod
    def load(cls, path: str, device: torch.device | str = "cpu") -> "GnnPolicy":
        """Read what `save` wrote.

        Raises:
            InputError: If it is another kind of file, or a damaged one.
        """
        try:
            with safetensors.safe_open(path, "pt") as file:
                built = json.loads(file.metadata()[_METADATA_KEY])
            shapes, actions = built.pop("shapes"), built.pop("actions")
            space = graph_space(shapes["nodes"][0], shapes["edges"][0])
            with torch.random.fork_rng(devices=[]):
                policy = cls(space, Discrete(actions), **built)
            policy.features_extractor.load_state_dict(safetensors.torch.load_file(path))
        except (
            LookupError,
            RuntimeError,
            TypeError,
            ValueError,
            safetensors.SafetensorError,
        ) as error:
            raise InputError(
                f"{path}: is not a file that GnnPolicy.save wrote: {error!s:.200}"
            ) from None
        return policy.to(get_device(device))

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return {
            "observation_space": self.observation_space,
            "action_space": self.action_space,
            "optimizer_class": self.optimizer_class,
            "optimizer_kwargs": self.optimizer_kwargs,
            **self._shape,
        }


class _LogitsAndValue(BaseFeaturesExtractor):
    def __init__(self, observation_space: Space[Any], actions: int, **shape: Any) -> None:
        super().__init__(observation_space, actions + 1)
        self.network = GraphNetwork(**shape)

    def forward(self, graphs: dict[str, torch.Tensor]) -> torch.Tensor:
        _refuse_rescaled(graphs)
        logits, values = self.network(graphs, self.features_dim - 1)
        return torch.cat([logits, values[:, None]], 1)


def _refuse_rescaled(graphs: dict[str, torch.Tensor]) -> None:
    """Raise InputError unless the flags and indices, which give the mask and trees, are whole."""
    flags = graphs["nodes"][..., _NODE_FLAGS], graphs["edges"][..., _EDGE_FLAGS]
    if any(part.float().frac().any() for part in (*flags, graphs["edge_index"])):
        raise InputError(
            "GnnPolicy reads its action mask and the grid's structure from the graph, and a "
            "wrapper such as VecNormalize has changed those; it scales its own inputs, so pass "
            "norm_obs=False"
        )


class _Split(nn.Module):
    def forward(self, outputs: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        return self.forward_actor(outputs), self.forward_critic(outputs)

    def forward_actor(self, outputs: torch.Tensor) -> torch.Tensor:
        return outputs[:, :-1].contiguous()

    def forward_critic(self, outputs: torch.Tensor) -> torch.Tensor:
        return outputs[:, -1:]
