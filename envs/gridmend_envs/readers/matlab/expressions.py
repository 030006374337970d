"""The arithmetic that MATPOWER cases use, parsed and worked out without running anything."""

import re
from collections.abc import Callable

import numpy as np

from gridmend_envs.grid.network import Floats, Ints

Scope = dict[str, Floats]
"""Values by name, such as `pf` or `mpc.bus`. Each is a matrix, as in MATLAB."""

MAX_CELLS = 2_000_000
NUMBER = r"(?:\d+(?:\.(?![*/^])\d*)?|\.\d+)(?:[eE][+-]?\d+)?"
_TOKEN = re.compile(rf"(\s*)({NUMBER}|[A-Za-z]\w*(?:\.[A-Za-z]\w*)*|\.[*/^]|\S)", re.ASCII)

_FUNCTIONS = {
    "sqrt": np.sqrt,
    "abs": np.abs,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
}
_CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan}


class Expression:
    """A recursive-descent parser that computes as it reads. It raises ValueError on all else."""

    def __init__(self, text: str, scope: Scope) -> None:
        self._tokens: list[tuple[str, str]] = [*_TOKEN.findall(text), (" ", ""), (" ", "")]
        self._at, self._scope = 0, scope
        self._in_brackets = False  # where a space can part two cells
        self._end: int | None = None

    def value(self) -> Floats:
        return self._whole(self._range)

    def row(self) -> Floats:
        return self._whole(lambda: self._row(""))

    def subscripts(self, shape: tuple[int, ...]) -> tuple[Ints, ...]:
        found = self._subscripts(shape)
        self._expect("")
        return found

    def _whole(self, parse: Callable[[], Floats]) -> Floats:
        with np.errstate(all="ignore"):
            found = parse()
        self._expect("")
        return found

    def _peek(self) -> str:
        return self._tokens[self._at][1]

    def _take(self, *wanted: str) -> str:
        token = self._peek()
        if token and token in wanted:
            self._at += 1
            return token
        return ""

    def _expect(self, token: str) -> None:
        if self._peek() != token:
            raise ValueError(f"unexpected {self._peek()!r}" if self._peek() else "it ends early")
        self._at += bool(token)

    def _range(self) -> Floats:
        first = self._sum()
        if not self._take(":"):
            return first
        last = self._sum()
        if first.size != 1 or last.size != 1 or not abs(last.item() - first.item()) < MAX_CELLS:
            raise ValueError("a range needs two numbers that are not too far apart")
        return np.atleast_2d(first.item() + np.arange(np.floor(last.item() - first.item()) + 1))

    def _sum(self) -> Floats:
        total = self._product()
        while self._peek() in ("+", "-"):
            space_before, space_after = self._tokens[self._at][0], self._tokens[self._at + 1][0]
            if self._in_brackets and space_before and not space_after:
                break  # [1 -2] has two cells
            total = _combine(self._take("+", "-"), total, self._product())
        return total

    def _product(self) -> Floats:
        total = self._signed(self._power)
        while operator := self._take("*", "/", ".*", "./"):
            total = _combine(operator, total, self._signed(self._power))
        return total

    def _signed(self, parse: Callable[[], Floats]) -> Floats:
        if sign := self._take("+", "-"):
            return -self._signed(parse) if sign == "-" else self._signed(parse)
        return parse()

    def _power(self) -> Floats:
        total = self._atom()
        while operator := self._take("^", ".^"):
            total = _combine(operator, total, self._signed(self._atom))
        return total

    def _atom(self) -> Floats:
        token = self._peek()
        if token == "(":
            return self._parenthesised()
        if self._take("["):
            rows = [self._row("]")]
            while self._take(";"):
                rows.append(self._row("]"))
            self._expect("]")
            return _joined([row for row in rows if row.size], axis=0)
        if not token:
            raise ValueError("it ends early")
        self._at += 1
        if re.fullmatch(NUMBER, token):
            return np.array([[float(token)]])
        if token in self._scope:
            value = self._scope[token]
            called = self._peek() == "(" and not (self._in_brackets and self._tokens[self._at][0])
            if not called:
                return value
            rows_at, columns_at = self._subscripts(value.shape)
            return value[rows_at, columns_at]
        if token in _FUNCTIONS:
            return np.asarray(_FUNCTIONS[token](self._parenthesised()))
        constant = self._end if token == "end" else _CONSTANTS.get(token)
        if constant is None:
            raise ValueError(f"{token!r} is not known")
        return np.array([[float(constant)]])

    def _parenthesised(self) -> Floats:
        outer, self._in_brackets = self._in_brackets, False
        self._expect("(")
        value = self._range()
        self._expect(")")
        self._in_brackets = outer
        return value

    def _row(self, closer: str) -> Floats:
        outer, self._in_brackets = self._in_brackets, True
        cells, size = [], 0
        while self._peek() not in (closer, ";", ""):
            cells.append(self._range())
            size += cells[-1].size
            _check_cells(size)
            if not self._take(",") and not self._tokens[self._at][0] and self._peek() not in "];":
                raise ValueError(f"unexpected {self._peek()!r}")
        self._in_brackets = outer
        return _joined(cells, axis=1)

    def _subscripts(self, shape: tuple[int, ...]) -> tuple[Ints, ...]:
        outer = self._in_brackets, self._end
        found = []
        for opener, length in zip("(,", shape, strict=True):
            self._expect(opener)
            self._in_brackets, self._end = False, length
            at = np.arange(1, length + 1) if self._take(":") else self._range().ravel()
            if not ((at >= 1) & (at <= length) & (at == np.floor(at))).all():
                raise ValueError(f"a subscript lies outside 1 to {length}")
            found.append(at.astype(np.int64) - 1)
        self._expect(")")
        self._in_brackets, self._end = outer
        _check_cells(len(found[0]) * len(found[1]))
        return found[0][:, None], found[1][None, :]


def _check_cells(count: int) -> None:
    if count > MAX_CELLS:
        raise ValueError(f"a matrix passes the limit of {MAX_CELLS:,} cells")


def _joined(parts: list[Floats], axis: int) -> Floats:
    _check_cells(sum(part.size for part in parts))
    return np.concatenate(parts, axis) if parts else np.zeros((0, 0))


def _combine(operator: str, left: Floats, right: Floats) -> Floats:
    matrix_algebra = {
        "*": left.size > 1 and right.size > 1,
        "/": right.size > 1,
        "^": left.size > 1 or right.size > 1,
    }
    if matrix_algebra.get(operator):
        raise ValueError(f"{operator!r} between matrices is not supported")
    if left.size != 1 and right.size != 1 and left.shape != right.shape:
        raise ValueError(f"the sizes {left.shape} and {right.shape} differ")
    operations = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}
    return np.asarray(operations[operator[-1]](left, right))
