"""Action masking for stable-baselines3's policies, with the mask at the end of their input."""

from inspect import signature
from typing import Any

import numpy as np
import torch
from gymnasium.spaces import Space
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3 import DQN
from stable_baselines3.common.distributions import Distribution
from stable_baselines3.common.policies import ActorCriticPolicy, BasePolicy
from stable_baselines3.dqn.policies import DQNPolicy, QNetwork

from gridmend_agents.neural.gnn.policy import GnnPolicy
from gridmend_agents.neural.networks import NEVER
from gridmend_envs.base.observer import AnyObservation


def with_masks(observations: np.ndarray, masks: np.ndarray) -> np.ndarray:
    """Return observations with their masks appended."""
    return np.concatenate([observations, masks], axis=-1, dtype=np.float32)


def masked(scores: torch.Tensor, features_extractor: Any) -> torch.Tensor:
    """Return logits or Q-values with the masked ones at NEVER. A hybrid command's follow them."""
    denied = features_extractor.last_masks == 0
    padded = torch.nn.functional.pad(denied, (0, scores.shape[1] - denied.shape[1]))
    return scores.masked_fill(padded, NEVER)


def logits_and_values(
    policy: Any, observations: AnyObservation, actions: int
) -> tuple[torch.Tensor, torch.Tensor]:
    """Return an actor-critic policy's outputs for so many actions, without its distribution."""
    if isinstance(policy, GnnPolicy):
        graphs = {key: torch.from_numpy(array) for key, array in observations.items()}
        return policy.features_extractor.network(graphs, actions)  # type: ignore[no-any-return,operator]
    inputs = policy.features_extractor(torch.from_numpy(observations).to(policy.device))
    for_actor, for_critic = policy.mlp_extractor(inputs)
    return policy.action_net(for_actor), policy.value_net(for_critic)[:, 0]


class MaskedActorCritic(ActorCriticPolicy):
    """An actor-critic policy with masked logits."""

    def _get_action_dist_from_latent(self, latent_pi: torch.Tensor) -> Distribution:
        logits = masked(self.action_net(latent_pi), self.features_extractor)
        return self.action_dist.proba_distribution(action_logits=logits)


class _MaskedQNetwork(QNetwork):
    def forward(self, obs: Any) -> torch.Tensor:
        return masked(super().forward(obs), self.features_extractor)


class MaskedQPolicy(DQNPolicy):
    """A DQN policy with masked Q-values, in its target network too."""

    def make_q_net(self) -> QNetwork:
        arguments = self._update_features_extractor(self.net_args, features_extractor=None)
        return _MaskedQNetwork(**arguments).to(self.device)


class MaskedDQN(DQN):
    """SB3's DQN, whose random actions are drawn from those that are allowed."""

    def _sample_action(
        self, learning_starts: int, action_noise: Any = None, n_envs: int = 1
    ) -> tuple[np.ndarray, np.ndarray]:
        observations: Any = self._last_obs
        masks = observations[:, -self.action_space.n :]  # type: ignore[attr-defined]
        actions = (np.random.random(masks.shape) * masks).argmax(1)
        rate = 1.0 if self.num_timesteps < learning_starts else self.exploration_rate
        if (is_greedy := np.random.random(n_envs) >= rate).any():
            actions = np.where(
                is_greedy, self.predict(observations, deterministic=True)[0], actions
            )
        return actions, actions


class MaskableDQNPolicy(DQNPolicy):
    """SB3's DQN policy, whose `predict` takes masks as sb3-contrib's policies do."""

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: np.ndarray | None = None,
    ) -> Any:
        if action_masks is None:
            return super().predict(observation, state, episode_start, deterministic)
        inputs, is_batch = self.obs_to_tensor(observation)
        with torch.no_grad():
            values = self.q_net(inputs).cpu().numpy()
        actions = np.where(action_masks, values, -np.inf).argmax(1)
        return actions if is_batch else actions.squeeze(0), state


def unmasked_copy(policy: Any, observation_space: Space[Any], is_masked: bool) -> BasePolicy:
    """Return the same weights in a policy of SB3's own, which reads the environment's observation.

    One that learnt under masks takes them as `predict(observation, action_masks=...)`.
    """
    if isinstance(policy, GnnPolicy):
        return policy.copy_for(observation_space, policy.action_space)
    arguments = policy._get_constructor_parameters()  # noqa: SLF001 - how SB3 itself copies one
    arguments |= {"observation_space": observation_space}
    kind: Any = type(policy)
    if isinstance(policy, MaskedQPolicy):
        kind = MaskableDQNPolicy
    elif is_masked and isinstance(policy, ActorCriticPolicy):
        kind = MaskableActorCriticPolicy
        arguments = {
            key: value for key, value in arguments.items() if key in signature(kind).parameters
        }
    copy: BasePolicy = kind(**arguments)
    copy.load_state_dict(policy.state_dict())
    return copy
