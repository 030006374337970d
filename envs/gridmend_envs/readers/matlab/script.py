"""Follow a MATPOWER case file statement by statement, since many convert units after the tables."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from gridmend_envs.errors import InputError
from gridmend_envs.grid.network import Floats
from gridmend_envs.readers.draft import MAX_BUSES, MAX_LINES, Draft, check_count
from gridmend_envs.readers.matlab.expressions import Expression, Scope, TooLarge

FIELDS = ("baseMVA", "bus", "branch", "gen")
MAX_STATEMENTS = 50_000

# What MATPOWER's idx_* functions return, in order: the column of each name.
_COLUMNS = {
    "idx_bus": (
        "PQ PV REF NONE BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN "
        "LAM_P LAM_Q MU_VMAX MU_VMIN",
        [1, 2, 3, 4, *range(1, 18)],
    ),
    "idx_brch": (
        "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS PF QF PT QT "
        "MU_SF MU_ST ANGMIN ANGMAX MU_ANGMIN MU_ANGMAX",
        [*range(1, 12), *range(14, 20), 12, 13, 20, 21],
    ),
    "idx_gen": (
        "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN MU_PMAX MU_PMIN MU_QMAX MU_QMIN "
        "PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF",
        [*range(1, 11), *range(22, 26), *range(11, 22)],
    ),
}
_PIECE = re.compile(
    r"""(?P<comment>[%#].*)|(?P<continued>\.\.\..*\n?)"""
    r"""|(?P<string>(?<![\w)\]}.'])'(?:[^'\n]|'')*'|"[^"\n]*")"""
    r"""|(?P<code>[^%#.'"()\[\]{};,\n]+(?:\.(?!\.)[^%#.'"()\[\]{};,\n]*)*|.|\n)"""
)
_SHOWS_ONLY = re.compile(
    r"(clc|clf|close|format|warning|tic|toc|pause|drawnow|disp|display|fprintf|printf|assert|error"
    r"|figure|subplot|plot|plot3|semilog[xy]|loglog|bar|barh|stem|stairs|scatter|hist|histogram|spy"
    r"|hold|grid|box|axis|title|legend|text|[xyz]label|[xyz]lim|[xy]ticks|[xy]line|set|print|saveas"
    r"|save|savecase|addpath|runpf|rundcpf|runopf|printpf|case_info)\b(\s*\(.*\)|[^=]*)",
    re.DOTALL,
)
_SETS_ANY_VARIABLE = re.compile(r"\b(eval|evalc|evalin|assignin|feval)\b")
_OPENS_BLOCK = re.compile(r"(if|for|while|switch|try)\b")
_WITHIN_BLOCK = re.compile(r"(else|elseif|case|otherwise|catch|break|continue)\b")
_NAME = r"[A-Za-z]\w*(?:\.\w+)*"

Statement = list[tuple[int, str]]
"""A statement's text, split where a table's rows part, each piece with its line number."""


@dataclass
class SearchInput:
    """The fields that we read, and the line on which each row of each table stands."""

    struct: str = "mpc"
    scope: Scope = field(default_factory=Scope)
    row_lines: dict[str, list[int]] = field(default_factory=dict)
    other_fields: set[str] = field(default_factory=set)
    open_blocks: int = 0  # ifs and loops, which are not followed

    def holds(self, name: str) -> bool:
        struct, _, member = name.partition(".")
        return struct == self.struct and member in ("", *FIELDS)


def follow_script(text: str, source: str) -> SearchInput:
    """Interpret a case file's assignments, and return its tables."""
    case = SearchInput()
    for count, statement in enumerate(_statements(text, source)):
        check_count(source, count, MAX_STATEMENTS, "statements")
        code = ";".join(piece for _, piece in statement).strip()
        if re.match(r"function\b", code) and not count:
            header = re.fullmatch(r"function[\s\[]+(\w+)[\s\]]*=.*", code)
            if not header:
                raise InputError(
                    f"{source}, line {statement[0][0]}: a case's function returns one struct; "
                    "for MATPOWER's version 1 format, load it there and use savecase"
                )
            case.struct = header[1]
            continue
        if re.match(r"function\b|return$", code) and not case.open_blocks:
            break
        try:
            _follow(case, statement, code, source)
        except InputError:
            raise
        except (ValueError, RecursionError) as error:
            cause = "it is nested too deeply" if isinstance(error, RecursionError) else error
            raise InputError(
                f"{source}, line {statement[0][0]}: the statement `{code[:60]}` may change the "
                f"data and is not understood ({cause}); save the case as .mat in MATLAB instead"
            ) from None
    return case


def _follow(case: SearchInput, statement: Statement, code: str, source: str) -> None:
    if re.match(r"clear(vars)?\b", code) and not case.scope:
        return
    if _SETS_ANY_VARIABLE.search(code):
        raise ValueError("it can set any variable")
    target, is_assignment, value = code.partition("=")
    if _OPENS_BLOCK.match(code) or _WITHIN_BLOCK.match(code):
        case.open_blocks += bool(_OPENS_BLOCK.match(code))
        if code.startswith("for"):
            _forget(case, re.findall(_NAME, target)[1:])
        elif re.search(r"(?<![=~<>!])=(?!=)", code):
            raise ValueError("a change within an if or a loop is not followed")
    elif re.fullmatch(r"end(if|for|while|switch|function)?", code):
        case.open_blocks = max(case.open_blocks - 1, 0)
    elif code == "define_constants":
        for names, columns in _COLUMNS.values():
            _name_columns(case, names.split(), columns)
    elif _SHOWS_ONLY.fullmatch(code) or code == case.struct:
        return
    elif is_assignment and target.startswith("["):
        outputs = re.findall(r"[\w.~]+", target)
        if value.strip() in _COLUMNS:
            _name_columns(case, outputs, _COLUMNS[value.strip()][1])
        else:
            _forget(case, outputs)
    elif named := re.fullmatch(rf"({_NAME})\s*([({{].*)?", target, re.DOTALL):
        if is_assignment:
            _assign(case, named[1], named[2], value, statement, source)
        elif named[1] not in case.scope:  # a variable alone is only shown
            raise ValueError("only assignments are followed")
    else:
        raise ValueError("only assignments are followed")


def _forget(case: SearchInput, names: list[str]) -> None:
    """Mark variables as unknown, which matters only if the case then uses them."""
    for name in names:
        if case.holds(name):
            raise ValueError("its result is not known")
        case.scope.pop(name, None)
        if "." not in name:
            case.scope.spend(len(case.scope))
            for member in [known for known in case.scope if known.startswith(f"{name}.")]:
                del case.scope[member]


def _assign(
    case: SearchInput,
    name: str,
    subscripts: str | None,
    value: str,
    statement: Statement,
    source: str,
) -> None:
    struct, _, member = name.partition(".")
    if name == case.struct:
        if case.row_lines or not re.fullmatch(r"\s*(struct\s*(\(\s*\))?|\[\s*\])", value):
            raise ValueError("it replaces the whole case")
        return
    if struct == case.struct and member not in FIELDS:
        case.other_fields.add(member)
        return
    try:
        if case.open_blocks:
            raise ValueError("a change within an if or a loop is not followed")
        if subscripts:
            _assign_part(case, name, subscripts, value)
        elif case.holds(name) and re.fullmatch(r"\s*\[[^\[\]]*\]", value):
            _assign_table(case, name, statement, source)
        else:
            case.scope[name] = Expression(value, case.scope).value()
            case.row_lines.pop(name, None)
    except ValueError as error:
        if case.holds(name) or isinstance(error, TooLarge):
            raise
        _forget(case, [name])


def _name_columns(case: SearchInput, names: list[str], columns: list[int]) -> None:
    for name, column in zip(names, columns, strict=False):
        case.scope[name] = np.array([[float(column)]])


def _assign_part(case: SearchInput, name: str, subscripts: str, value: str) -> None:
    if name not in case.scope:
        raise ValueError(f"{name!r} is not known")
    old = case.scope[name]
    rows, columns = Expression(subscripts, case.scope).subscripts(old.shape)
    new, shape = Expression(value, case.scope).value(), (rows.size, columns.size)
    size = np.maximum(old.shape, (rows.max(initial=-1) + 1, columns.max(initial=-1) + 1)).tolist()
    case.scope.spend(size[0] * size[1])
    if value.strip() == "[]" and size == list(old.shape) and columns.size == old.shape[1]:
        case.scope[name] = np.delete(old, rows.ravel(), axis=0)
    elif new.size == 1 or [n for n in new.shape if n != 1] == [n for n in shape if n != 1]:
        matrix = case.scope[name] = np.zeros(size)
        matrix[: old.shape[0], : old.shape[1]] = old
        matrix[rows, columns] = new if new.size == 1 else new.reshape(shape)
    else:
        raise ValueError(f"a {new.shape} matrix does not fit {shape} cells")
    if len(case.scope[name]) != len(old):
        case.row_lines.pop(name, None)


def _assign_table(case: SearchInput, name: str, statement: Statement, source: str) -> None:
    pieces = [(line, text.rpartition("[")[2].partition("]")[0]) for line, text in statement]
    limit, what = (MAX_BUSES, "buses") if name.endswith(".bus") else (MAX_LINES, "rows in a table")
    blocks: list[tuple[int, Floats]] = []
    draft = Draft(name, source)
    for line, text in pieces:
        try:
            if (block := _rows(text, case.scope)).size:
                blocks.append((line, block))
        except TooLarge:
            raise
        except ValueError as error:
            draft.mistake(f"{source}, line {line}", f"a cell of {name} is not understood: {error}")
    check_count(source, sum(len(block) for _, block in blocks), limit, what)
    widths = Counter(block.shape[1] for _, block in blocks)
    usual = max(widths, key=widths.__getitem__, default=0)
    for line, block in blocks:
        if block.shape[1] != usual:
            cause = f"this row of {name} has {block.shape[1]} numbers, and others have {usual}"
            draft.mistake(f"{source}, line {line}", cause)
    draft.raise_mistakes()
    case.scope.spend(sum(block.size for _, block in blocks))
    case.scope[name] = np.concatenate([block for _, block in blocks] or [np.zeros((0, 0))])
    case.row_lines[name] = [line for line, block in blocks for _ in block]


def _rows(text: str, scope: Scope) -> Floats:
    """Return one row of a table, or several where it names a matrix."""
    if re.fullmatch(r"[\d\s.eE+-]*", text):
        try:
            return np.array([[float(cell) for cell in text.split()]])
        except ValueError:
            pass  # arithmetic, such as 1 - 2
    return Expression(text, scope).row()


def _statements(text: str, source: str) -> Iterator[Statement]:
    """Split the script, dropping comments and the contents of strings."""
    text = _without_block_comments(text)
    line, depth = 1, 0
    statement: Statement = []
    row: list[str] = []
    row_line = 0
    for piece in _PIECE.finditer(text + "\n"):
        code = {"comment": "", "continued": " ", "string": "''"}.get(str(piece.lastgroup), piece[0])
        depth += (code in ("(", "[", "{")) - (code in (")", "]", "}"))
        if code in (";", "\n") or (code == "," and depth <= 0):
            if row:
                statement.append((row_line, "".join(row)))
            row = []
            if depth <= 0 and statement:
                yield statement
                statement, depth = [], 0
        elif row or code.strip():
            row_line = row_line if row else line
            row.append(code)
        line += piece[0].endswith("\n")
    if statement or row:
        line = statement[0][0] if statement else row_line
        raise InputError(f"{source}, line {line}: a bracket is never closed")


def _without_block_comments(text: str) -> str:
    lines, depth = [], 0
    for line in text.split("\n"):
        depth += line.strip() == "%{"
        lines.append("" if depth else line)
        depth -= depth > 0 and line.strip() == "%}"
    return "\n".join(lines)
