"""Action spaces and their checks: for one episode, for a batch, and as a flat vector."""

from collections.abc import Mapping, Sequence, Sized
from operator import index
from typing import Any, TypedDict

import numpy as np
from gymnasium.spaces import Box, Space

from gridmend_envs.base.spaces import MaskedDict, MaskedDiscrete
from gridmend_envs.errors import InputError
from gridmend_envs.grid.network import Floats


class HybridAction(TypedDict):
    """A tie action, and each capacitor's command as a share of its rating."""

    tie: int
    var: Floats


Action = int | HybridAction

Actions = np.ndarray | Mapping[str, np.ndarray]
"""An action for each episode; if hybrid, {"tie": [batch], "var": [batch, capacitors]}."""


class SwitchActions:
    """Discrete actions: 0 waits, and `a` operates the a-th switch."""

    def __init__(self, switches: int, verb: str) -> None:
        self.choices, self._verb = switches + 1, verb

    def space(self) -> Space[Any]:
        """Return the Gymnasium space."""
        return MaskedDiscrete(self.choices)

    def checked(self, action: Any) -> Any:
        """Return one action as an int, or raise InputError if it is malformed."""
        try:
            choice = index(action)
        except TypeError:
            raise InputError(
                f"the action must be one integer, 0 to {self.choices - 1}, not {action!r}"
            ) from None
        if not 0 <= choice < self.choices:
            raise InputError(
                f"action {choice} is out of range: 0 waits, and 1 to {self.choices - 1} "
                f"{self._verb}"
            )
        return choice

    def checked_batch(self, actions: Any, batch: int) -> Any:
        """Return a batch of actions as an array, or raise InputError if it is malformed."""
        if isinstance(actions, Mapping):
            raise InputError("on this task a policy must return an array of integer actions")
        choices = np.asarray(actions)
        if choices.shape != (batch,):
            raise InputError(
                f"a policy must give one action for each of {batch}, not {choices.shape}"
            )
        is_whole = choices.dtype.kind in "iub"
        if not is_whole or (batch and choices.astype(np.uint64).max() >= self.choices):
            for choice in choices.tolist():
                SwitchActions.checked(self, choice)
        return choices.astype(np.int64)

    def split(self, actions: Actions, batch: int) -> list[Action]:
        """Check a batch, and return each episode's action."""
        return self.checked_batch(actions, batch).tolist()  # type: ignore[no-any-return]

    def joined(self, actions: Sequence[Action]) -> Actions:
        """Return the batch of these actions."""
        return np.array(actions)

    def flat(self, choices: np.ndarray, var: Any) -> np.ndarray:
        """Return a batch as libraries take it, which is never as a dict."""
        return choices

    def unflat(self, actions: Any) -> Actions:
        """Return a batch from a library, flat or not."""
        return actions  # type: ignore[no-any-return]


class HybridActions(SwitchActions):
    """Hybrid actions: a discrete tie action, and a continuous command for every capacitor."""

    def __init__(self, ties: int, capacitors: int) -> None:
        super().__init__(ties, "close a tie")
        self.capacitors = capacitors

    def space(self) -> Space[Any]:
        return MaskedDict(
            {"tie": super().space(), "var": Box(-1.0, 1.0, (self.capacitors,), np.float32)}
        )

    def checked(self, action: Any) -> HybridAction:
        if not isinstance(action, Mapping) or action.keys() != {"tie", "var"}:
            raise InputError(f"a hybrid action is a dict of 'tie' and 'var', not {action!r}")
        tie = super().checked(action["tie"])
        return {"tie": tie, "var": checked_shares(action["var"], self.capacitors)}

    def checked_batch(self, actions: Any, batch: int) -> Any:
        if not isinstance(actions, Mapping) or not actions.keys() >= {"tie", "var"}:
            raise InputError("on this task a policy must return a dict of 'tie' and 'var'")
        ties, var = super().checked_batch(actions["tie"], batch), actions["var"]
        if not isinstance(var, Sized) or len(var) != batch:
            raise InputError(f"a policy must give one var command for each of {batch}")
        table: Any = var
        is_table = isinstance(var, np.ndarray) and var.shape == (batch, self.capacitors)
        if not (is_table and table.dtype.kind == "f" and np.abs(table).max(initial=0) <= 1):
            table = [checked_shares(shares, self.capacitors) for shares in table]
        return {"tie": ties, "var": np.array(table, np.float64)}

    def split(self, actions: Actions, batch: int) -> list[Action]:
        checked = self.checked_batch(actions, batch)
        pairs = zip(checked["tie"].tolist(), checked["var"], strict=True)
        return [{"tie": tie, "var": var} for tie, var in pairs]

    def joined(self, actions: Sequence[Action]) -> Actions:
        if not isinstance(actions[0], Mapping):
            return self.unflat(np.array(actions))
        checked = [self.checked(action) for action in actions]
        return {
            "tie": np.array([action["tie"] for action in checked]),
            "var": np.array([action["var"] for action in checked]),
        }

    def flat(self, choices: np.ndarray, var: Any) -> np.ndarray:
        return np.hstack([2 * np.eye(self.choices, dtype=np.float32)[choices] - 1, var])

    def unflat(self, actions: Any) -> Actions:
        is_flat = not isinstance(actions, Mapping) and np.ndim(actions) == 2
        return unflatten(np.array(actions), self.choices) if is_flat else super().unflat(actions)


def unflatten(flat: np.ndarray, scores: int) -> dict[str, Any]:
    """Split one flat hybrid action, or a batch of them."""
    return {"tie": flat[..., :scores].argmax(-1), "var": flat[..., scores:]}


def checked_shares(shares: Any, length: int, name: str = "the var command") -> Floats:
    """Return `length` numbers from -1 to 1 as an array, or raise InputError."""
    try:
        numbers = np.asarray(shares, np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be {length} numbers, not {shares!r}") from None
    if numbers.shape != (length,):
        raise InputError(f"{name} must have length {length}, but its shape is {numbers.shape}")
    if not np.abs(numbers).max() <= 1:
        i = int(np.argmin(np.abs(numbers) <= 1))
        problem = "is NaN" if np.isnan(numbers[i]) else f"is {numbers[i]:g}, out of range"
        raise InputError(f"entry {i} of {name} {problem}: each must lie between -1 and 1")
    return numbers
