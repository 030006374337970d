"""The torch pieces that learners share."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, Any

import torch
from gymnasium.spaces import Box
from pydantic import AfterValidator, PositiveInt
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from torch import nn

from gridmend_agents.neural.training_state import prefixed, restore, state_of, under
from gridmend_agents.protocol import Agent, Weights
from gridmend_envs.errors import InputError

ACTIVATIONS: dict[str, type[nn.Module]] = {"relu": nn.ReLU, "tanh": nn.Tanh}
NEVER = -1e9
"""The score of an action that must not be taken."""

MAX_WEIGHTS = 50_000_000


def _within_memory(sizes: tuple[int, ...]) -> tuple[int, ...]:
    if sum(a * b for a, b in pairwise((1000, *sizes, 1000))) + 1000 * len(sizes) > MAX_WEIGHTS:
        raise ValueError(f"the layers may hold {MAX_WEIGHTS:,} weights at most")
    return sizes


Layers = Annotated[tuple[PositiveInt, ...], AfterValidator(_within_memory)]


class TorchAgent(Agent):
    """An agent whose policy is the tensors of `self.network`."""

    network: nn.Module

    def __init__(self, *arguments: Any) -> None:
        self._tracked: dict[str, Any] = {}
        self._resumed: Weights = {}
        threads = torch.get_num_threads()
        torch.set_num_threads(1)  # orthogonal starting weights round differently with more
        try:
            # Building an agent leaves the caller's generators alone, and wakes no GPU.
            with torch.random.fork_rng(devices=[]):
                torch.default_generator.manual_seed(arguments[-1])
                super().__init__(*arguments)
        finally:
            torch.set_num_threads(threads)

    def weights(self) -> Weights:
        return {name: x.cpu().numpy().copy() for name, x in self.network.state_dict().items()}

    def load_weights(self, weights: Weights) -> None:
        own = self.network.state_dict()
        for name in (*own, *weights):
            theirs, ours = (
                tuple(x[name].shape) if name in x else "missing" for x in (weights, own)
            )
            if theirs != ours:
                cause = f"{name:.100} is {theirs} in them, and {ours} in its network"
                raise InputError(f"the weights do not fit this agent: {cause}")
        self.network.load_state_dict({name: torch.tensor(x) for name, x in weights.items()})

    def training_state(self) -> Weights:
        state = prefixed("weights", self.weights())
        for name, part in self._tracked.items():
            state |= prefixed(name, state_of(part))
        return state

    def load_training_state(self, state: Weights) -> None:
        self.load_weights(under("weights", state))
        self._resumed = state

    def _track(self, **parts: Any) -> None:
        """Add optimisers or buffers to the checkpoints, and restore them if training resumes."""
        self._tracked |= parts
        for name, part in parts.items():
            if state := under(name, self._resumed):
                restore(part, state)

    def _intact(self) -> torch.Tensor:
        return torch.from_numpy(self.problem_spec.intact(self.observation))


class FromIntact(BaseFeaturesExtractor):
    """A features extractor that subtracts the intact feeder's observation.

    The first layer's bias could absorb this, so it adds no information, but learning is faster.
    """

    intact: torch.Tensor

    def __init__(self, observation_space: Box, intact: torch.Tensor) -> None:
        super().__init__(observation_space, len(intact))
        self.register_buffer("intact", intact.clone())

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        # Masks are not inputs. The last layer reads them from here.
        self.last_masks = observations[:, len(self.intact) :]
        return observations[:, : len(self.intact)] - self.intact


def from_intact(intact: torch.Tensor) -> dict[str, Any]:
    """Return the keywords that give an SB3 policy these inputs."""
    return {"features_extractor_class": FromIntact, "features_extractor_kwargs": {"intact": intact}}


def perceptron(sizes: Sequence[int], activation: str = "relu") -> nn.Sequential:
    """Return a multilayer perceptron with these layer sizes."""
    layers: list[nn.Module] = []
    for inputs, outputs in pairwise(sizes):
        layers += [nn.Linear(inputs, outputs), ACTIVATIONS[activation]()]
    return nn.Sequential(*layers[:-1])


def prepare_to_learn(seed: int) -> None:
    """Seed torch, and set it up for quick and repeatable training of small networks."""
    torch.set_num_threads(1)  # small networks gain nothing from more, and sums keep their order
    torch.distributions.Distribution.set_default_validate_args(False)
    torch.set_flush_denormal(True)  # Adam's moments for dead units are very slow otherwise
    torch.manual_seed(seed)
