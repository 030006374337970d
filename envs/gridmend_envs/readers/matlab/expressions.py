"""The arithmetic that MATPOWER cases use, parsed and worked out without running anything."""

import re
from collections.abc import Callable

import numpy as np

from gridmend_envs.grid.network import Floats, Ints

MAX_CELLS = 2_000_000
MAX_WORK = 50_000_000
"""The cells that a whole script may compute, which bounds its time and its memory."""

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
_SHAPES = ("size", "length", "numel", "zeros", "ones")
_CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan}


class TooLarge(ValueError):
    """A script would compute more cells than the limit."""

    pass


class Scope(dict[str, Floats]):
    """A script's variables by name, such as `pf` or `mpc.bus`. Each is a matrix."""

    work = 0

    def spend(self, cells: int) -> None:
        self.work += cells
        if cells > MAX_CELLS:
            raise TooLarge(f"a matrix passes the limit of {MAX_CELLS:,} cells")
        if self.work > MAX_WORK:
            raise TooLarge(f"the script computes more than the limit of {MAX_WORK:,} cells")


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
        """Parse the subscripts of an assignment's target, which may lie past the matrix's end."""
        with np.errstate(all="ignore"):
            found = self._subscripts(shape, grows=True)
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
        if first.size != 1 or last.size != 1 or not np.isfinite(last - first):
            raise ValueError("a range needs two numbers")
        self._scope.spend(int(abs(last.item() - first.item())))
        return np.atleast_2d(first.item() + np.arange(np.floor(last.item() - first.item()) + 1))

    def _sum(self) -> Floats:
        total = self._product()
        while self._peek() in ("+", "-"):
            space_before, space_after = self._tokens[self._at][0], self._tokens[self._at + 1][0]
            if self._in_brackets and space_before and not space_after:
                break  # [1 -2] has two cells
            total = self._combined(self._take("+", "-"), total, self._product())
        return total

    def _product(self) -> Floats:
        total = self._signed(self._power)
        while operator := self._take("*", "/", ".*", "./"):
            total = self._combined(operator, total, self._signed(self._power))
        return total

    def _signed(self, parse: Callable[[], Floats]) -> Floats:
        if sign := self._take("+", "-"):
            return self._combined(sign, np.zeros((1, 1)), self._signed(parse))
        return parse()

    def _power(self) -> Floats:
        total = self._atom()
        while operator := self._take("^", ".^"):
            total = self._combined(operator, total, self._signed(self._atom))
        return total

    def _combined(self, operator: str, left: Floats, right: Floats) -> Floats:
        self._scope.spend(max(left.size, right.size))
        return _combine(operator, left, right)

    def _joined(self, parts: list[Floats], axis: int) -> Floats:
        self._scope.spend(sum(part.size for part in parts))
        parts = [part for part in parts if part.size]
        if len({part.shape[1 - axis] for part in parts}) > 1:
            raise ValueError(f"its parts have the sizes {sorted({p.shape for p in parts})}")
        return np.concatenate(parts, axis) if parts else np.zeros((0, 0))

    def _atom(self) -> Floats:
        value = self._untransposed()
        while not self._tokens[self._at][0] and self._take("'"):
            value = value.T
        return value

    def _untransposed(self) -> Floats:
        token = self._peek()
        if token == "(":
            return self._arguments(1)[0]
        if self._take("["):
            rows = [self._row("]")]
            while self._take(";"):
                rows.append(self._row("]"))
            self._expect("]")
            return self._joined(rows, axis=0)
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
            return np.asarray(_FUNCTIONS[token](*self._arguments(1)))
        if token in _SHAPES:
            return self._of_shape(token, self._arguments(2))
        constant = self._end if token == "end" else _CONSTANTS.get(token)
        if constant is None:
            raise ValueError(f"{token!r} is not known")
        return np.array([[float(constant)]])

    def _arguments(self, maximum: int) -> list[Floats]:
        outer, self._in_brackets = self._in_brackets, False
        self._expect("(")
        values = [self._range()]
        while len(values) < maximum and self._take(","):
            values.append(self._range())
        self._expect(")")
        self._in_brackets = outer
        self._scope.spend(values[0].size)
        return values

    def _of_shape(self, function: str, arguments: list[Floats]) -> Floats:
        first, last = arguments[0], arguments[-1]
        if function == "size":
            sizes = np.array([first.shape], float)
            if len(arguments) == 2 and last.tolist() not in ([[1]], [[2]]):
                raise ValueError("size takes the dimension 1 or 2")
            return sizes if len(arguments) == 1 else sizes[:, [int(last.item()) - 1]]
        if function in ("length", "numel"):
            return np.array([[max(first.shape) if function == "length" else first.size]], float)
        if first.size != 1 or last.size != 1 or not np.isfinite(first + last):
            raise ValueError(f"{function} takes one or two sizes")
        shape = max(int(first.item()), 0), max(int(last.item()), 0)
        self._scope.spend(max(shape[0] * shape[1], *shape))
        return np.full(shape, float(function == "ones"))

    def _row(self, closer: str) -> Floats:
        outer, self._in_brackets = self._in_brackets, True
        cells = []
        while self._peek() not in (closer, ";", ""):
            cells.append(self._range())
            if not self._take(",") and not self._tokens[self._at][0] and self._peek() not in "];":
                raise ValueError(f"unexpected {self._peek()!r}")
        self._in_brackets = outer
        return self._joined(cells, axis=1)

    def _subscripts(self, shape: tuple[int, ...], grows: bool = False) -> tuple[Ints, ...]:
        outer = self._in_brackets, self._end
        found = []
        for opener, length in zip("(,", shape, strict=True):
            self._expect(opener)
            self._in_brackets, self._end = False, length
            at = np.arange(1, length + 1) if self._take(":") else self._range().ravel()
            if not (
                (at >= 1) & (at <= (MAX_CELLS if grows else length)) & (at == np.floor(at))
            ).all():
                raise ValueError(f"a subscript lies outside 1 to {length}")
            found.append(at.astype(np.int64) - 1)
        self._expect(")")
        self._in_brackets, self._end = outer
        self._scope.spend(max(len(found[0]) * len(found[1]), *map(len, found)))
        return found[0][:, None], found[1][None, :]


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
