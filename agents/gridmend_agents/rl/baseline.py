"""What the built-in RL agents share."""

from typing import Annotated, Any, ClassVar

from pydantic import Field, PositiveFloat

from gridmend_agents.neural.networks import (
    ACTIVATIONS,
    AUTHORS_LAYERS,
    Layers,
    from_intact,
)
from gridmend_agents.neural.settings import OPTIMIZERS, Optimizer, gnn_shape, uses_gnn
from gridmend_agents.protocol import Mask, Weights
from gridmend_agents.rl.sb3 import Sb3Agent, Sb3Settings
from gridmend_agents.rl.vec_env import Reward
from gridmend_agents.stored import ADDED
from gridmend_agents.suitability import learner_defaults

RL_DEFAULTS = {
    "mask": True,
    "layers": (256, 256),
    "reward_scale": 0.3,
    "gamma": 0.7,
    "learning_rate": 0.001,
}
"""On every problem but the paper's."""


class BaselineSettings(Sb3Settings):
    """The settings that the built-in RL agents share."""

    reward: Reward = "gain"
    layers: Layers = AUTHORS_LAYERS
    learning_rate: PositiveFloat = 0.002
    anneal: bool = True  # lower the learning rate to zero over the last `anneal_share` of training
    anneal_share: Annotated[float, Field(gt=0, le=1), ADDED] = 1 / 3
    weight_decay: float = Field(0.3, ge=0)
    gamma: float = Field(0.3, ge=0, le=1)
    mask: Mask = False
    optimizer: Optimizer = "adamw"


class Baseline(Sb3Agent):
    """A built-in RL agent: it gets the same network, inputs and schedule as BC."""

    problem_defaults = learner_defaults(**RL_DEFAULTS)
    masked_classes: ClassVar[tuple[Any, Any] | None] = None
    """The algorithm and the policy to use with masks, unless `algorithm` takes them itself."""

    def setup(self) -> None:
        self._uses_gnn = uses_gnn(self.settings)
        super().setup()

    def start_from(self, weights: Weights) -> None:
        """Take another run's weights. A cloned policy becomes the actor, with a new critic."""
        cloned = {
            key.removeprefix("tie."): array for key, array in weights.items() if "tie." in key
        }
        actor = {key: array for key, array in cloned.items() if not key.startswith("value_net")}
        self.load_weights(self.weights() | actor if actor else weights)

    def _masks_shown(self) -> bool:
        return bool(self.settings.mask)

    def _appends_masks(self) -> bool:
        return bool(self.settings.mask and self.masked_classes)

    def _classes(self) -> tuple[Any, Any]:
        return (
            self.masked_classes
            if self.settings.mask and self.masked_classes
            else super()._classes()
        )

    def _arguments(self) -> dict[str, Any]:
        arguments = super()._arguments()
        for name in ("mask", "layers", "optimizer", "network", "anneal_share"):
            arguments.pop(name, None)
        rate, slope = arguments["learning_rate"], 1 / self.settings.anneal_share
        if arguments.pop("anneal"):
            arguments["learning_rate"] = lambda left: rate * min(1.0, max(slope * left, 0.0))
        arguments["policy_kwargs"] = self._network_arguments() | {
            "optimizer_class": OPTIMIZERS[self.settings.optimizer],
            "optimizer_kwargs": {"fused": True, "weight_decay": arguments.pop("weight_decay")},
        }
        return arguments

    def _network_arguments(self) -> dict[str, Any]:
        if self._uses_gnn:
            return gnn_shape(self.settings)
        layers = {"net_arch": list(self.settings.layers), "activation_fn": ACTIVATIONS["relu"]}
        return layers | from_intact(self._intact())
