"""Let stored models gain fields without changing what was stored before."""

from functools import cache
from typing import Any

from pydantic import BaseModel, ConfigDict, SerializerFunctionWrapHandler, model_serializer

ADDED = "added after the first release"
"""Marks a field, as in `Annotated[bool, ADDED]`, whose default is how things were without it.

At that default the field is not written, so ids, which hash what is written, stay the same.
"""


class Frozen(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @model_serializer(mode="wrap")
    def _without_added_defaults(self, write: SerializerFunctionWrapHandler) -> Any:
        written = write(self)
        for name, default in _added(type(self)).items():
            if name in written and getattr(self, name) == default:
                del written[name]
        return written


@cache
def _added(model: type[BaseModel]) -> dict[str, Any]:
    fields = model.model_fields.items()
    return {name: field.default for name, field in fields if ADDED in field.metadata}
