"""Buses and lines are named by text, and found however that text was typed."""

import re
import unicodedata
from collections.abc import Iterable

Label = int | str
"""A bus or line, by the feeder's own number or name."""

_NUMBER = re.compile(r"(-?\d{1,18})(\.0+)?", re.ASCII)


def unpadded(name: Label) -> Label:
    """Return a number without its leading zeros. Ids hash this form."""
    number = _NUMBER.fullmatch(str(name))
    return int(number[1]) if number else name


def _loose(name: object) -> str:
    text = " ".join(unicodedata.normalize("NFKC", str(name)).split())
    return str(unpadded(text)).casefold()


class Names:
    """A lookup of names. Spaces, case and leading zeros may differ, if only one name fits."""

    def __init__(self, named: Iterable[tuple[Label, int]]) -> None:
        self._exact: dict[str, int] = {}
        self._loose: dict[str, int | None] = {}
        for name, position in named:
            self._exact.setdefault(str(name), position)
            if self._loose.setdefault(_loose(name), position) != position:
                self._loose[_loose(name)] = None

    @classmethod
    def of(cls, names: Iterable[Label]) -> "Names":
        return cls((name, position) for position, name in enumerate(names))

    def find(self, name: object) -> int | None:
        position = self._exact.get(str(name))
        return self._loose.get(_loose(name)) if position is None else position

    def pairs(self, text: object) -> list[tuple[int, int]]:
        """Return every way to read the text as two names with a dash between them."""
        whole = str(text)
        halves = (
            (whole[: dash.start()], whole[dash.end() :]) for dash in re.finditer("[-–]", whole)
        )
        found = ((self.find(one), self.find(other)) for one, other in halves)
        return [(one, other) for one, other in found if one is not None and other is not None]
