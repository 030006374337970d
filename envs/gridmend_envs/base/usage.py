"""Counts of what an agent uses: environment steps, expert queries and trial power flows."""

from dataclasses import dataclass
from typing import Any, Self
from uuid import UUID, uuid4
from weakref import WeakValueDictionary

UNCOUNTED = "it sent grids out of its process, where their trial flows were not counted"
_COUNTERS: WeakValueDictionary[UUID, "UsageCounter"] = WeakValueDictionary()
"""Those of this process that have been pickled."""


@dataclass(eq=False)
class UsageCounter:
    """Counts what an agent uses. Copies of it, or of a view that holds it, share the count."""

    env_steps: int = 0
    expert_queries: int = 0
    trial_steps: int = 0
    _key: UUID | None = None
    _pickles_out: int = 0  # that have not been loaded in this process

    @property
    def is_incomplete(self) -> bool:
        return self._pickles_out > 0

    def counts(self) -> dict[str, int]:
        return {name: count for name, count in vars(self).items() if not name.startswith("_")}

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        self._key, self._pickles_out = self._key or uuid4(), self._pickles_out + 1
        _COUNTERS[self._key] = self
        return _unpickled, (self._key,)


def _unpickled(key: UUID) -> UsageCounter:
    usage = _COUNTERS.get(key) or UsageCounter()
    usage._pickles_out -= 1  # noqa: SLF001
    return usage
