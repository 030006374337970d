"""Names, flags and numbers, as people and spreadsheets write them."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

from gridmend_envs.grid.names import Label

_YES = {"1", "1.0", "1,0", "true", "yes", "y", "x", "t", "wahr", "ja", "vrai", "oui"}
_NO = {"", "0", "0.0", "0,0", "false", "no", "n", "f", "falsch", "nein", "faux", "non"}

_PLAIN = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)(e[+-]?\d+)?", re.ASCII | re.IGNORECASE)
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' ])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?", re.ASCII)
_SIGNS = str.maketrans({"\u2212": "-", "\xa0": " ", "\u202f": " ", "\u2019": "'"})


class Unreadable(str):
    """The reason why a cell has no text, which stands in the cell's place."""


def parse_label(text: str) -> Label:
    """Return a bus's or a line's name, as an int if it is one."""
    if not text:
        raise ValueError("is missing")
    if whole := re.fullmatch(r"(0|-?[1-9]\d{0,17})(\.0+)?", text, re.ASCII):
        return int(whole[1])
    if any(unicodedata.category(char) in ("Cc", "Zl", "Zp") for char in text):
        raise ValueError(f"is {text!r:.60}, which has a line break or a control character")
    return text


def parse_flag(text: str) -> bool:
    """Return yes, no and their like as a bool, or raise ValueError."""
    if text.lower() not in _YES | _NO:
        raise ValueError(f"is {text!r:.60}; write 1 or 0, yes or no, true or false")
    return text.lower() in _YES


@dataclass(frozen=True)
class NumberStyle:
    """A table's decimal mark, as its unambiguous cells show it, to read such as 1,205."""

    decimal: frozenset[str]
    grouping: frozenset[str]

    @classmethod
    def of(cls, cells: Iterable[str], usual_decimal: str = "") -> "NumberStyle":
        decimal: set[str] = set()
        grouping: set[str] = set()
        for cell in cells:
            text = cell.translate(_SIGNS)
            if _AMBIGUOUS.fullmatch(text):
                continue
            if grouped := _GROUPED.fullmatch(text):
                grouping.add(grouped[1])
                text = text.replace(grouped[1], "")
            if _PLAIN.fullmatch(text):
                decimal.update(mark for mark in ".," if mark in text)
        return cls(frozenset(decimal or usual_decimal), frozenset(grouping))

    def parse(self, cell: str) -> float:
        text = cell.translate(_SIGNS)
        if not text:
            raise ValueError("is missing")
        if ambiguous := _AMBIGUOUS.fullmatch(text):
            mark = ambiguous[1]
            if mark in self.grouping and mark not in self.decimal:
                text = text.replace(mark, "")
            elif self.decimal != {mark} or mark in self.grouping:
                raise ValueError(
                    f"is {cell!r}, which is ambiguous: {mark!r} may mark decimals or thousands; "
                    f"write {text.replace(mark, '')} or {text}0"
                )
        elif grouped := _GROUPED.fullmatch(text):
            text = text.replace(grouped[1], "")
        if not _PLAIN.fullmatch(text):
            raise ValueError(f"is {cell!r:.60}, not a finite number")
        return float(text.replace(",", "."))
