"""The state of an unfinished run, from which it goes on after a kill."""

import json
from typing import Literal, NamedTuple

import numpy as np
import safetensors.numpy
from pydantic import Field

from gridmend.records.record import Point, Record, RunCost
from gridmend.records.weights import checksum
from gridmend.tasks.scoring import Played
from gridmend_agents.protocol import Weights
from gridmend_agents.stored import Frozen
from gridmend_envs.errors import InputError

_STATE = "/state"


class History(Frozen):
    """What is known of a policy's training. It follows the weights into every later record."""

    cost: RunCost = RunCost()
    reference_s: float | None = None
    episodes: int = 0
    overlap: dict[str, list[int]] = {}
    is_elsewhere: bool = False  # some of it was not done by GridMend
    notes: list[str] = []
    curves: dict[int, list[Point]] = {}  # for each k that it is scored at

    @classmethod
    def of(cls, record: Record) -> "History":
        """Return what a record says of its training, less its curve."""
        return cls(
            cost=RunCost(**{name: getattr(record.effort, name) for name in _OF_TRAINING}),
            reference_s=record.metrics.reference_s,
            overlap=record.overlap,
            is_elsewhere=record.trained_elsewhere,
            notes=record.warnings,
        )


_OF_TRAINING = (
    *("env_steps", "expert_queries", "trial_steps", "train_s"),
    *("updates", "resumed_at", "workload_version", "on_accelerator"),
)


class RunState(Frozen):
    """How far a run has come, and what it was made with."""

    version: Literal[1] = 1
    history: History
    warm_start: History = History()  # of an unfinished training; then it joins `history`
    is_trained: bool = False
    played: dict[int, Played] = Field(default_factory=dict)  # for each k
    libraries: dict[str, str] = {}
    dependencies: dict[str, str] | None = None


class Checkpoint(NamedTuple):
    """A run's state, with its learner's training state or, once it is trained, its weights."""

    state: RunState
    arrays: Weights

    def to_bytes(self) -> bytes:
        """Return it as a safetensors file, followed by a checksum."""
        state = np.frombuffer(self.state.model_dump_json().encode(), np.uint8)
        content = safetensors.numpy.save(self.arrays | {_STATE: state})
        return content + checksum(content).encode()

    @classmethod
    def from_bytes(cls, data: bytes) -> "Checkpoint":
        """Read what `to_bytes` gave, or raise InputError."""
        content, stated = data[:-64], data[-64:]
        try:
            if checksum(content).encode() != stated:
                raise ValueError("its checksum does not match")
            arrays = safetensors.numpy.load(content)
            return cls(RunState(**json.loads(arrays.pop(_STATE).tobytes())), arrays)
        except (KeyError, TypeError, ValueError, safetensors.SafetensorError) as error:
            raise InputError(f"is a damaged checkpoint: {error!s:.200}") from None
