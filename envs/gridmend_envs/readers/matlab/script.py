"""Follow a MATPOWER case file statement by statement, since many convert units after the tables."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from gridmend_envs.errors import InputError
from gridmend_envs.readers.draft import MAX_BUSES, MAX_LINES, check_count
from gridmend_envs.readers.matlab.expressions import MAX_CELLS, Expression, Scope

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
_HARMLESS = re.compile(r"end|endfunction|clc|(disp|fprintf|warning)\s*\(\s*''\s*\)")
_NAME = r"[A-Za-z]\w*(?:\.\w+)*"

Statement = list[tuple[int, str]]
"""A statement's text, split where a table's rows part, each piece with its line number."""


@dataclass
class Case:
    """The fields that we read, and the line on which each row of each table stands."""

    struct: str = "mpc"
    scope: Scope = field(default_factory=dict)
    row_lines: dict[str, list[int]] = field(default_factory=dict)
    other_fields: set[str] = field(default_factory=set)


def follow_script(text: str, source: str) -> Case:
    case = Case()
    for count, statement in enumerate(_statements(text, source)):
        check_count(source, count, MAX_STATEMENTS, "statements")
        code = ";".join(piece for _, piece in statement).strip()
        if code == "return":
            break
        try:
            _follow(case, statement, code, source, first=count == 0)
        except InputError:
            raise
        except (ValueError, RecursionError) as error:
            cause = "it is nested too deeply" if isinstance(error, RecursionError) else error
            raise InputError(
                f"{source}, line {statement[0][0]}: the statement `{code[:60]}` may change the "
                f"data and is not understood ({cause}); save the case as .mat in MATLAB instead"
            ) from None
    return case


def _follow(case: Case, statement: Statement, code: str, source: str, first: bool) -> None:
    if first and (header := re.fullmatch(r"function\s+\[?\s*(\w+)\s*\]?\s*=[\s\w()]+", code)):
        case.struct = header[1]
    elif code == "define_constants":
        for names, columns in _COLUMNS.values():
            _name_columns(case, names.split(), columns)
    elif (call := re.fullmatch(r"\[([\w\s,~]+)\]\s*=\s*(\w+)", code)) and call[2] in _COLUMNS:
        _name_columns(case, call[1].replace(",", " ").split(), _COLUMNS[call[2]][1])
    elif assignment := re.fullmatch(rf"({_NAME})\s*(\([^=]*)?=(.*)", code, re.DOTALL):
        name, subscripts, value = assignment.groups()
        struct, _, member = name.partition(".")
        if struct == case.struct and not member:
            raise ValueError("it replaces the whole case")
        if struct == case.struct and member not in FIELDS:
            case.other_fields.add(member)
        elif subscripts:
            _assign_part(case, name, subscripts, value)
        elif struct == case.struct and re.fullmatch(r"\s*\[[^\[\]]*\]", value):
            _assign_table(case, name, statement, source)
        elif value.strip() == "''":
            case.scope.pop(name, None)
        else:
            case.scope[name] = Expression(value, case.scope).value()
            case.row_lines.pop(name, None)
        if not subscripts and sum(matrix.size for matrix in case.scope.values()) > 5 * MAX_CELLS:
            raise ValueError("its variables are too large")
    elif not _HARMLESS.fullmatch(code):
        raise ValueError("only assignments are followed")


def _name_columns(case: Case, names: list[str], columns: list[int]) -> None:
    for name, column in zip(names, columns, strict=False):
        case.scope[name] = np.array([[float(column)]])


def _assign_part(case: Case, name: str, subscripts: str, value: str) -> None:
    if name not in case.scope:
        raise ValueError(f"{name!r} is not known")
    matrix = case.scope[name].copy()
    rows, columns = Expression(subscripts, case.scope).subscripts(matrix.shape)
    new, shape = Expression(value, case.scope).value(), (rows.size, columns.size)
    if new.size != 1 and new.squeeze().shape != np.empty(shape).squeeze().shape:
        raise ValueError(f"a {new.shape} matrix does not fit {shape} cells")
    matrix[rows, columns] = new if new.size == 1 else new.reshape(shape)
    case.scope[name] = matrix


def _assign_table(case: Case, name: str, statement: Statement, source: str) -> None:
    pieces = [(line, text.rpartition("[")[2].partition("]")[0]) for line, text in statement]
    pieces = [(line, text) for line, text in pieces if text.strip()]
    limit, what = (MAX_BUSES, "buses") if name.endswith(".bus") else (MAX_LINES, "rows in a table")
    check_count(source, len(pieces), limit, what)
    rows: list[list[float]] = []
    for line, text in pieces:
        try:
            rows.append(_row(text, case.scope))
        except ValueError as error:
            raise InputError(
                f"{source}, line {line}: a cell of {name} is not understood: {error}"
            ) from None
        if len(rows[-1]) != len(rows[0]) or len(rows) * len(rows[0]) > MAX_CELLS:
            raise InputError(
                f"{source}, line {line}: this row of {name} has {len(rows[-1])} numbers, "
                f"and the first has {len(rows[0])}"
            )
    case.scope[name] = np.array(rows, ndmin=2)
    case.row_lines[name] = [line for line, _ in pieces]


def _row(text: str, scope: Scope) -> list[float]:
    if re.fullmatch(r"[\d\s.eE+-]*", text):
        try:
            return [float(cell) for cell in text.split()]
        except ValueError:
            pass  # arithmetic, such as 1 - 2
    return list(Expression(text, scope).row().ravel())


def _statements(text: str, source: str) -> Iterator[Statement]:
    """Split the script, dropping comments and the contents of strings."""
    text = _without_block_comments(text)
    line, depth = 1, 0
    statement: Statement = []
    row_line, row = 0, ""
    for piece in _PIECE.finditer(text + "\n"):
        code = {"comment": "", "continued": " ", "string": "''"}.get(str(piece.lastgroup), piece[0])
        depth += (code in ("(", "[", "{")) - (code in (")", "]", "}"))
        if code in (";", "\n") or (code == "," and depth <= 0):
            if row.strip():
                statement.append((row_line, row))
            row = ""
            if depth <= 0 and statement:
                yield statement
                statement, depth = [], 0
        else:
            row_line = row_line if row.strip() else line
            row += code
        line += piece[0].endswith("\n")
    if statement:
        raise InputError(f"{source}, line {statement[0][0]}: a bracket is never closed")


def _without_block_comments(text: str) -> str:
    lines, depth = [], 0
    for line in text.split("\n"):
        depth += line.strip() == "%{"
        lines.append("" if depth else line)
        depth -= depth > 0 and line.strip() == "%}"
    return "\n".join(lines)
