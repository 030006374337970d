"""MaskablePPO's algorithm on whole arrays, for a policy that sb3-contrib has built.

It makes the same draws and updates as `MaskablePPO.learn`, and a test holds the two together. It
is quicker because nothing is done for each environment, and no distribution object is made.
"""

import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import torch
from sb3_contrib import MaskablePPO

from gridmend_agents.neural.masked import logits_and_values
from gridmend_agents.neural.networks import NEVER
from gridmend_agents.rl.vec_env import Sb3VecEnv
from gridmend_envs.base.observer import AnyObservation, rows_of, stacked

Progress = Callable[[int, dict[str, float]], None]
"""Takes the environment steps so far, and the last update's figures."""


class _Rollout(NamedTuple):
    """The steps of all environments, a row each."""

    observations: AnyObservation
    masks: np.ndarray
    actions: np.ndarray
    log_probs: np.ndarray
    advantages: np.ndarray
    returns: np.ndarray


class PpoLoop:
    """Trains a model's policy, with the model's own hyperparameters.

    Args:
        wait_ends_episode: Once the policy waits, wait to the end without it. Waiting shows nothing
            new, so no best policy is lost, and those steps then cost no work of the network.
    """

    def __init__(self, model: MaskablePPO, env: Sb3VecEnv, wait_ends_episode: bool) -> None:
        self._model, self._env, self._wait_ends_episode = model, env, wait_ends_episode
        self._policy, self._parameters = model.policy, list(model.policy.parameters())
        self._observations, self._is_deciding = env.reset(), np.ones(env.num_envs, np.bool_)
        self._steps, self._figures = 0, dict[str, float]()
        self._waiting_values = np.zeros(env.num_envs, np.float32)

    def learn(self, total_steps: int, progress: Progress) -> None:
        """Collect and learn from as many whole rollouts as start their last step within budget."""
        model = self._model
        while self._steps + model.n_envs * (model.n_steps - 1) < total_steps:
            rollout, rows = self._collect(progress)
            self._policy.optimizer.param_groups[0]["lr"] = model.lr_schedule(
                1 - self._steps / total_steps
            )
            for minibatch in self._minibatches(rows):
                self._update(_Rollout(*(rows_of(column, minibatch) for column in rollout)))

    def _forward(self, observations: AnyObservation, masks: np.ndarray) -> tuple[Any, Any]:
        """Return the log probability of each action, and the values."""
        logits, values = logits_and_values(self._policy, observations, masks.shape[1])
        hidden = torch.from_numpy(~masks).to(logits.device)
        return logits.masked_fill(hidden, NEVER).log_softmax(1), values

    @torch.inference_mode()
    def _decide(self, masks: np.ndarray, draws: bool = True) -> np.ndarray:
        """Return three rows: each environment's action, its log probability, and its value."""
        found, deciding = np.zeros((3, len(masks)), np.float32), self._is_deciding
        found[2] = self._waiting_values
        if deciding.any():
            rows = slice(None) if deciding.all() else deciding
            log_probs, values = self._forward(rows_of(self._observations, rows), masks[rows])
            found[2, rows] = values.cpu().numpy()
            if draws:
                actions = torch.multinomial(log_probs.exp(), 1, True)
                found[:2, rows] = torch.cat([actions, log_probs.gather(1, actions)], 1).T.cpu()
        return found

    def _collect(self, progress: Progress) -> tuple[_Rollout, np.ndarray]:
        """Return a rollout, and its rows in which the policy decided, by environment."""
        env, seen, steps = self._env, [], []
        for _ in range(self._model.n_steps):
            progress(self._steps, self._figures)
            masks, deciding = env.action_masks(), self._is_deciding
            chosen, log_probs, values = self._decide(masks)
            seen.append(self._observations)
            self._observations, rewards, has_ended = env.step_arrays(
                actions := chosen.astype(np.int64)
            )
            if has_ended:
                self._observations, self._is_deciding = env.reset(), np.ones_like(deciding)
            elif self._wait_ends_episode:
                # Each wait earns what the first did, so the rest of the episode needs no critic.
                discounts = self._model.gamma ** np.arange(env.steps_left)
                self._is_deciding, self._waiting_values = actions > 0, rewards * discounts.sum()
            steps.append((masks, actions, log_probs, values, rewards, deciding, has_ended))
            self._steps += env.num_envs
        masks, actions, log_probs, values, rewards, decided, ends = map(
            np.array, zip(*steps, strict=True)
        )
        last_values = values[-1] if ends[-1] else self._decide(env.action_masks(), draws=False)[2]
        advantages = self._advantages(rewards, np.vstack([values, last_values]), ends)
        columns = stacked(seen), masks, actions, log_probs, advantages, advantages + values
        rows = np.arange(decided.size).reshape(decided.shape).T[decided.T]
        return _Rollout(*map(_flattened, columns)), rows

    def _advantages(self, rewards: np.ndarray, values: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """Return the generalised advantage estimates. `values` has one more step."""
        advantages, later = np.zeros_like(rewards), 0.0
        for step in reversed(range(len(rewards))):
            discount = 0.0 if ends[step] else self._model.gamma
            error = rewards[step] + discount * values[step + 1] - values[step]
            later = advantages[step] = error + discount * self._model.gae_lambda * later
        return advantages

    def _minibatches(self, rows: np.ndarray) -> Iterator[np.ndarray]:
        """Yield each epoch's minibatches, of which the last may be short."""
        size = self._model.batch_size or len(rows)
        for _ in range(self._model.n_epochs if len(rows) > 1 else 0):
            shuffled = np.random.permutation(rows)
            if self._wait_ends_episode:  # the rows' number is chance, so none is left tiny
                yield from np.array_split(shuffled, min(-(-len(rows) // size), len(rows) // 2))
            else:
                yield from np.split(shuffled, range(size, len(rows), size))

    def _update(self, batch: _Rollout) -> None:
        model, optimizer = self._model, self._policy.optimizer
        log_probs, values = self._forward(batch.observations, batch.masks)
        scaled = batch.advantages
        if len(scaled) > 1:
            scaled = (scaled - scaled.mean()) / (scaled.std(ddof=1) + 1e-8)
        actions, before, advantages, returns = (
            torch.from_numpy(column).to(values.device)
            for column in (batch.actions, batch.log_probs, scaled, batch.returns)
        )
        ratio = (log_probs.gather(1, actions[:, None])[:, 0] - before).exp()
        clip_range = model.clip_range(1.0)  # type: ignore[operator]
        clipped = ratio.clamp(1 - clip_range, 1 + clip_range)
        policy_loss = -torch.min(advantages * ratio, advantages * clipped).mean()
        value_loss = torch.nn.functional.mse_loss(values, returns)
        entropy = -(log_probs.exp() * log_probs).sum() / len(values)
        loss = policy_loss - model.ent_coef * entropy + model.vf_coef * value_loss
        optimizer.zero_grad()
        loss.backward()
        norm = torch.nn.utils.clip_grad_norm_(self._parameters, model.max_grad_norm, foreach=True)
        if not norm.isfinite():  # one such step would spoil every weight, and lose the run
            warnings.warn("it skipped an update whose gradient was not finite", stacklevel=1)
            return
        optimizer.step()
        figures = {"loss": loss, "value_loss": value_loss, "entropy": entropy}
        self._figures = {name: figure.item() for name, figure in figures.items()}


def _flattened(column: AnyObservation) -> AnyObservation:
    """Return arrays by step and environment as a row for each pair."""
    if isinstance(column, dict):
        return {key: _flattened(array) for key, array in column.items()}
    return column.reshape(-1, *column.shape[2:])
