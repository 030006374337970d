"""What the built-in RL agents share."""

from typing import Annotated, Any, ClassVar

from pydantic import Field, PositiveFloat

from gridmend_agents.neural.networks import (
    ACTIVATIONS,
    Layers,
    from_intact,
)
from gridmend_agents.neural.settings import OPTIMIZERS, Optimizer, gnn_shape, uses_gnn
from gridmend_agents.protocol import Weights
from gridmend_agents.rl.sb3 import Sb3Agent, Sb3Settings


class BaselineSettings(Sb3Settings):
    """The settings that the built-in RL agents share."""

    layers: Layers
    learning_rate: PositiveFloat
    anneal: bool  # lower the learning rate to zero over the last `anneal_share` of training
    anneal_share: Annotated[float, Field(gt=0, le=1)]
    weight_decay: float = Field(ge=0)
    gamma: float = Field(ge=0, le=1)
    mask: bool
    optimizer: Optimizer


class Baseline(Sb3Agent):
    """A built-in RL agent: it gets the same network, inputs and schedule as BC."""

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
