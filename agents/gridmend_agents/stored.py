"""The base of stored models, whose fields can be added or renamed without changing a run's id."""

from functools import cache
from typing import Any, NamedTuple

from pydantic import (
    BaseModel,
    ConfigDict,
    SerializerFunctionWrapHandler,
    model_serializer,
    model_validator,
)

ADDED = "added after the first release"
"""Marks a field, as in `Annotated[bool, ADDED]`, whose default is how things were without it.

At that default the field is not written, so ids, which hash what is written, stay the same.
"""


class StoredAs(NamedTuple):
    """Marks a renamed field. It is read under both names, and written under its first."""

    name: str


class Frozen(BaseModel):
    """An immutable pydantic model that refuses unknown keys, and honours `ADDED` and `StoredAs`."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _read_old_names(cls, given: Any) -> Any:
        if not isinstance(given, dict) or not _stored_names(cls):
            return given
        fields = {old: new for new, old in _stored_names(cls).items()}
        return {fields.get(key, key): value for key, value in given.items()}

    @model_serializer(mode="wrap")
    def _write_as_released(self, write: SerializerFunctionWrapHandler) -> Any:
        written = write(self)
        for name, default in _added(type(self)).items():
            if name in written and getattr(self, name) == default:
                del written[name]
        stored = _stored_names(type(self))
        return {stored.get(key, key): v for key, v in written.items()} if stored else written


@cache
def _added(model: type[BaseModel]) -> dict[str, Any]:
    fields = model.model_fields.items()
    return {name: field.default for name, field in fields if ADDED in field.metadata}


@cache
def _stored_names(model: type[BaseModel]) -> dict[str, str]:
    marks = ((name, mark) for name, field in model.model_fields.items() for mark in field.metadata)
    return {name: mark.name for name, mark in marks if isinstance(mark, StoredAs)}
