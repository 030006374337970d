"""Parsing of flags, counts and ranges as people type them. Other values pass through."""

import re
from contextlib import suppress
from typing import Any

from pydantic import TypeAdapter, ValidationError

MAX_RANGE = 100_000
_FLAG = TypeAdapter(bool)
_RANGE = re.compile(r"(?:N-)?(\d{1,18})\s*(?:\.\.\.?|…|-|–|to)\s*(?:N-)?(\d{1,18})", re.ASCII)


def flag(value: Any) -> Any:
    """Return `yes`, `off` and the like as a bool."""
    try:
        return _FLAG.validate_python(value.strip()) if isinstance(value, str) else value
    except ValidationError:
        return value


def whole(value: Any) -> Any:
    """Return `1e4`, `10,000` or `"5"` as an int."""
    number = value
    if isinstance(value, str):
        text = value.strip().removeprefix("N-")
        if re.fullmatch(r"\d{1,3}([, _]\d{3})+", text):
            text = re.sub(r"\D", "", text)
        if re.fullmatch(r"\d{1,15}(\.\d*)?([eE]\+?\d{1,2})?", text, re.ASCII):
            number = float(text)
    return int(number) if isinstance(number, float) and number.is_integer() else value


def seconds(value: Any) -> int | float:
    """Return a positive number of seconds, as an int if it is whole."""
    with suppress(TypeError, ValueError, OverflowError):
        if not isinstance(value, bool) and 0 < (number := float(whole(value))) <= 1e8:
            return int(number) if number.is_integer() else number
    raise ValueError("a budget is a number of seconds, above 0 and at most 1e8")


def items(value: Any) -> list[Any]:
    """Return one value, a list, or `a, b` without its brackets."""
    if isinstance(value, str):
        return [item.strip() for item in value.split(",") if item.strip()]
    return list(value) if isinstance(value, list | tuple | range) else [value]


def span(value: Any) -> range | None:
    """Return `1-5` or `1..5` as a range with both ends, and anything else as None."""
    found = _RANGE.fullmatch(value.strip()) if isinstance(value, str) else None
    if found is None:
        return None
    if not 0 <= int(found[2]) - int(found[1]) < MAX_RANGE:
        raise ValueError(f"a range runs upwards, over at most {MAX_RANGE:,} numbers")
    return range(int(found[1]), int(found[2]) + 1)


def wholes(value: Any) -> list[Any]:
    """Return a list of whole numbers, with its ranges spelt out."""
    numbers: list[Any] = []
    for item in items(value):
        numbers += span(item) or [whole(item)]
        if len(numbers) > MAX_RANGE:
            raise ValueError(f"a list holds at most {MAX_RANGE:,} numbers")
    return numbers
