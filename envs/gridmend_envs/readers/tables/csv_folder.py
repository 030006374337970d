"""A folder with buses.csv and lines.csv."""

import csv
import io
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from gridmend_envs.errors import InputError
from gridmend_envs.readers.draft import Draft, check_count
from gridmend_envs.readers.tables.columns import TABLES, Table
from gridmend_envs.readers.tables.rows import ROWS_ABOVE_HEADER, Row, add_rows, best_header, filled
from gridmend_envs.readers.text import read_text

MAX_ROWS = 2**20
"""Those of a spreadsheet, which may save them all."""


def has_tables(folder: Path) -> bool:
    """Return whether a folder holds a feeder's CSV tables."""
    return any(path.name.lower() == "buses.csv" for path in folder.glob("*"))


def read_folder(folder: Path, encoding: str | None = None) -> Draft:
    """Read buses.csv and lines.csv."""
    draft = Draft(folder.resolve().name, str(folder))
    for table in TABLES:
        found = [path for path in folder.iterdir() if path.name.lower() == f"{table.name}.csv"]
        if not found:
            draft.mistake(str(folder), f"has no {table.name}.csv")
            continue
        path = min(found)
        text = read_text(path, draft.warn, encoding=encoding)
        check_count(path, text.count("\n"), MAX_ROWS, "rows, blank ones included")
        delimiter = _delimiter(text, table, path)
        # With semicolons, 1.205 may well be a thousand and more.
        decimal = "." if delimiter == "," else ""
        add_rows(draft, table, str(path), _rows(text, delimiter, path), decimal)
    draft.raise_mistakes()
    return draft


def _rows(text: str, delimiter: str, path: Path) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"{path}, row {reader.line_num}: not valid CSV: {error}") from None


def _delimiter(text: str, table: Table, path: Path) -> str:
    def fit(delimiter: str) -> tuple[int, int]:
        rows = list(islice(filled(_rows(text[:20_000], delimiter, path)), ROWS_ABOVE_HEADER))
        return best_header(table, rows)[1], min((len(cells) for _, cells in rows), default=0)

    return max(",;\t|", key=fit)
