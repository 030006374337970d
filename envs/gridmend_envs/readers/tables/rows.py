"""A feeder as two tables, in CSV files or the sheets of a workbook."""

import csv
import io
import re
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import islice
from pathlib import Path
from typing import Any

from gridmend_envs.errors import InputError
from gridmend_envs.grid.feeder import Bus, Line
from gridmend_envs.readers.cells import NumberStyle, parse_flag, parse_label
from gridmend_envs.readers.draft import MAX_BUSES, MAX_LINES, Draft, check_count
from gridmend_envs.readers.text import check_size, read_bytes, read_text

Row = tuple[int, list[str]]
"""A row's number, as an editor shows it, and its cells."""

ROWS_ABOVE_HEADER = 20
MAX_COLUMNS = 200
_LABELS = ("bus", "line", "from_bus", "to_bus")
_FLAGS = ("substation", "tie", "can_fail")


@dataclass(frozen=True)
class Table:
    name: str
    make: type[Bus] | type[Line]
    required: tuple[str, ...]
    optional: tuple[str, ...]
    max_rows: int


TABLES = (
    Table(
        "buses",
        Bus,
        ("bus", "p_kw", "q_kvar", "base_kv", "substation"),
        ("capacitor_kvar", "x", "y"),
        MAX_BUSES,
    ),
    Table(
        "lines",
        Line,
        ("line", "from_bus", "to_bus", "r_ohm", "x_ohm"),
        ("tie", "p_max_kw", "q_max_kvar", "can_fail"),
        MAX_LINES,
    ),
)


def read_folder(folder: Path) -> Draft:
    draft = Draft(folder.resolve().name, str(folder))
    for table in TABLES:
        found = [path for path in folder.iterdir() if path.name.lower() == f"{table.name}.csv"]
        if not found:
            raise InputError(f"{folder}: has no {table.name}.csv")
        path = min(found)
        text = read_text(path, draft.notes)
        delimiter = _delimiter(text, table, path)
        # With semicolons, 1.205 may well be a thousand and more.
        usual_decimal = "." if delimiter == "," else ""
        _add_rows(draft, table, str(path), _csv_rows(text, delimiter, path), usual_decimal)
    return draft


def read_workbook(path: Path) -> Draft:
    import openpyxl  # slow to import

    draft, data = Draft(path.stem, str(path)), io.BytesIO(read_bytes(path))
    try:
        check_size(path, sum(member.file_size for member in zipfile.ZipFile(data).infolist()))
        book = openpyxl.load_workbook(data, read_only=True, data_only=True)
        sheets = {sheet.title.strip().lower(): sheet for sheet in book.worksheets}
        for table in TABLES:
            if table.name not in sheets:
                raise InputError(f"{path}: has no sheet named {table.name}, only {list(sheets)}")
            sheets[table.name].reset_dimensions()  # writers often state them wrongly
            values = sheets[table.name].iter_rows(values_only=True)
            rows = ((n, [_sheet_text(v) for v in row]) for n, row in enumerate(values, 1))
            _add_rows(draft, table, f"{path}, sheet {table.name}", rows, "")
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error type of its own for a damaged file
        raise InputError(f"{path}: is not a readable .xlsx workbook: {error}") from None
    return draft


def _sheet_text(value: object) -> str:
    if isinstance(value, float) and re.fullmatch(r"-?\d+\.\d{3}", text := repr(value)):
        return text + "0"  # a true number is never ambiguous
    return "" if value is None else str(value)


def _csv_rows(text: str, delimiter: str, path: Path) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"{path}, row {reader.line_num}: not valid CSV: {error}") from None


def _delimiter(text: str, table: Table, path: Path) -> str:
    def best_match(delimiter: str) -> int:
        rows = islice(_filled(_csv_rows(text[:20_000], delimiter, path)), ROWS_ABOVE_HEADER)
        return max((_matches(cells, table) for _, cells in rows), default=0)

    return max(",;\t|", key=best_match)


def _filled(rows: Iterable[Row]) -> Iterator[Row]:
    for number, cells in rows:
        cells = [cell.strip().strip("\u200b\ufeff") for cell in cells]
        if any(cells):
            yield number, cells


def _column_name(cell: str) -> str:
    return re.sub(r"[\W_]+", "_", cell.lower()).strip("_")


def _matches(cells: list[str], table: Table) -> int:
    return len(set(table.required) & {_column_name(cell) for cell in cells})


def _header(draft: Draft, table: Table, source: str, row: Row) -> list[str]:
    place, names = f"{source}, row {row[0]}", [_column_name(cell) for cell in row[1]]
    check_count(place, len([name for name in names if name]), MAX_COLUMNS, "columns")
    known = table.required + table.optional
    unknown = [name for name in names if name and name not in known]
    for name in known:
        if names.count(name) > 1:
            raise InputError(f"{place}: column {name} is given twice")
        if name in names:
            continue
        near = get_close_matches(name, unknown, n=1, cutoff=0.6 if name in table.required else 0.8)
        if near or name in table.required:
            hint = f"; is {near[0]!r} meant for it, and in that unit?" if near else ""
            raise InputError(f"{place}: column {name} is missing{hint}")
    draft.note(len(unknown), f"other columns of {table.name}", f"left out: {', '.join(unknown)}")
    return names


def _add_rows(draft: Draft, table: Table, source: str, rows: Iterable[Row], usual: str) -> None:
    filled = list(islice(_filled(rows), table.max_rows + ROWS_ABOVE_HEADER + 1))
    if not filled:
        raise InputError(f"{source}: is empty")
    top = filled[:ROWS_ABOVE_HEADER]
    start = max(range(len(top)), key=lambda i: _matches(top[i][1], table))
    names = _header(draft, table, source, filled[start])
    body = [row for row in filled[start + 1 :] if not _is_comment(row[1])]
    check_count(source, len(filled) - start - 1, table.max_rows, table.name)
    if not body:
        raise InputError(f"{source}: has a header but no rows")
    known = [name for name in names if name in table.required + table.optional]
    records = [(number, dict(zip(names, cells, strict=False))) for number, cells in body]
    numeric = [name for name in known if name not in _LABELS + _FLAGS]
    style = NumberStyle.of((row.get(name, "") for _, row in records for name in numeric), usual)

    for (number, record), (_, cells) in zip(records, body, strict=True):
        place = f"{source}, row {number}"
        if any(cells[len(names) :]):
            raise InputError(
                f"{place}: has {len(cells)} cells under {len(names)} columns; "
                "is a decimal comma splitting a number?"
            )
        values: dict[str, Any] = {}
        for name in known:
            cell = record.get(name, "")
            parse = (
                parse_label if name in _LABELS else parse_flag if name in _FLAGS else style.parse
            )
            try:
                if cell or name in table.required:
                    values[name] = parse(cell)
            except ValueError as error:
                raise InputError(f"{place}: {name} {error}") from None
        made = table.make(values.pop(table.required[0]), **values)
        getattr(draft, table.name).append((place, made))


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("#") and not any(cells[1:])
