"""Turn a table's rows of text into buses or lines."""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

from gridmend_envs.errors import listed
from gridmend_envs.readers.draft import MAX_NUMBER, Draft, check_count
from gridmend_envs.readers.tables.cells import NumberStyle, Unreadable, parse_flag, parse_label
from gridmend_envs.readers.tables.columns import FLAGS, LABELS, LENIENT, Table, spelling

Row = tuple[int, list[str]]
"""A row's number, as an editor shows it, and its cells."""

ROWS_ABOVE_HEADER = 20
MAX_COLUMNS = 200
_LOAD = ("p_kw", "q_kvar")


def filled(rows: Iterable[Row]) -> Iterator[Row]:
    """Yield the rows that hold something, with their cells trimmed."""
    for number, cells in rows:
        if not any(cells):
            continue
        cells = [c if isinstance(c, Unreadable) else c.strip().strip("\u200b\ufeff") for c in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield number, cells


def best_header(table: Table, rows: list[Row]) -> tuple[int, int]:
    """Return which of the first rows names the most columns, and how many."""
    matches = [table.matches(cells[: 2 * MAX_COLUMNS]) for _, cells in rows[:ROWS_ABOVE_HEADER]]
    return (matches.index(max(matches)), max(matches)) if matches else (0, 0)


def add_rows(draft: Draft, table: Table, source: str, rows: Iterable[Row], decimal: str) -> None:
    """Add a table's rows to a draft. `decimal` is the mark to assume if its numbers show none."""
    found = list(islice(filled(rows), table.max_rows + ROWS_ABOVE_HEADER + 1))
    if not found:
        return draft.mistake(source, "is empty")
    start, _ = best_header(table, found)
    names = _header(draft, table, f"{source}, row {found[start][0]}", found[start][1])
    check_count(source, len(found) - start - 1, table.max_rows, table.name)
    body = [row for row in found[start + 1 :] if not _is_comment(row[1])]
    if names and not body:
        draft.mistake(source, "has a header but no rows")
    known = {name: i for i, name in enumerate(names) if name in table.known}
    records = [{name: c[i] if i < len(c) else "" for name, i in known.items()} for _, c in body]
    numeric = [name for name in known if name not in (*LABELS, *FLAGS, *LENIENT)]
    style = NumberStyle.of((record[name] for record in records for name in numeric), decimal)
    _read_blanks(draft, records)
    _read_lenient(draft, records, style)

    for (number, cells), record in zip(body, records, strict=True) if names else ():
        place = f"{source}, row {number}"
        if len(cells) > len(names):
            cause = "is a comma splitting a number or a name?"
            draft.mistake(place, f"has {len(cells)} cells under {len(names)} columns; {cause}")
        elif values := _values(draft, table, place, record, style):
            made = table.make(values.pop(table.required[0]), **values)
            getattr(draft, table.name).append((place, made))
    return None


def _header(draft: Draft, table: Table, place: str, cells: list[str]) -> list[str]:
    """Return the columns' names, or none if they will not do."""
    check_count(place, sum(map(bool, cells)), MAX_COLUMNS, "columns")
    if mistakes := table.mistakes(cells):
        for mistake in mistakes:
            draft.mistake(place, mistake)
        return []
    names = table.columns(cells)
    unknown = [name for name in names if name and name not in table.known]
    draft.note(len(unknown), f"other columns of {table.name}", f"left out: {listed(unknown)}")
    pairs = zip(cells, names, strict=True)
    renamed = [f"{cell!r} as {name}" for cell, name in pairs if spelling(cell) != name]
    draft.note(
        len(renamed), f"columns of {table.name} under other names", f"read {listed(renamed)}"
    )
    return names


def _read_blanks(draft: Draft, records: list[dict[str, str]]) -> None:
    """Fill in blank loads, and warn of blank flags whose meaning is not plain."""
    unloaded = 0
    for record in (record for record in records if "p_kw" in record):
        try:
            is_substation = parse_flag(record["substation"])
        except ValueError:
            continue
        if is_substation or not any(record[name] for name in _LOAD):
            unloaded += not is_substation
            record.update({name: record[name] or "0" for name in _LOAD})
    draft.note(unloaded, "buses with a blank load", "read as zero")
    marks = [record["can_fail"] for record in records if "can_fail" in record]
    if "" in marks and any(_is_yes(mark) for mark in marks):
        draft.warn(
            f"can_fail is blank for {marks.count('')} lines, and blank means yes in this column; "
            "write no where a line cannot fail"
        )


def _read_lenient(draft: Draft, records: list[dict[str, str]], style: NumberStyle) -> None:
    for name, blank in LENIENT.items():
        cells = [record.pop(name) for record in records if name in record]
        try:
            for cell in filter(None, cells):
                value = (parse_flag if name in FLAGS else style.parse)(cell)
                if not (0 < value < 2 if name == "v_set_pu" else 0 <= value <= MAX_NUMBER):
                    raise ValueError(f"is {cell}, which is out of range")
        except ValueError as error:
            draft.notes.append(f"column {name}: left out, since a cell {error}")
            continue
        for record, cell in zip(records, cells if any(cells) else (), strict=False):
            record[name] = cell or blank


def _is_yes(cell: str) -> bool:
    try:
        return parse_flag(cell)
    except ValueError:
        return False


def _values(
    draft: Draft, table: Table, place: str, record: dict[str, str], style: NumberStyle
) -> dict[str, Any] | None:
    values: dict[str, Any] = {}
    whole = True
    for name, cell in record.items():
        parse = parse_label if name in LABELS else parse_flag if name in FLAGS else style.parse
        try:
            if isinstance(cell, Unreadable):
                raise ValueError(cell)
            if cell or name in table.required:
                values[name] = parse(cell)
        except ValueError as error:
            draft.mistake(place, f"{name} {error}")
            whole = False
    return values if whole else None


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("#") and len(cells) == 1
