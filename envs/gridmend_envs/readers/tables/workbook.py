"""An .xlsx workbook with the sheets buses and lines."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from gridmend_envs.errors import InputError
from gridmend_envs.readers.draft import Draft, check_count
from gridmend_envs.readers.tables.cells import Unreadable
from gridmend_envs.readers.tables.columns import TABLES
from gridmend_envs.readers.tables.rows import MAX_COLUMNS, Row, add_rows
from gridmend_envs.readers.text import check_size, read_bytes

LAST_ROW = 1_048_576
"""Excel's own last row."""

MAX_TAGS, MAX_STYLE_TAGS = 4_000_000, 300_000
"""openpyxl reads this many in seconds."""

_BLANK_CELL = re.compile(rb'<c r="[A-Z]{1,3}\d{1,9}"(?: [st]="\w{1,9}"){0,2} ?(?:/>|></c>)')


def read_workbook(path: Path) -> Draft:
    """Read the sheets buses and lines."""
    import openpyxl  # slow to import

    draft = Draft(path.stem, str(path))
    try:
        data, stale = _lightened(path)
        with warnings.catch_warnings(action="ignore"):  # about features that hold no cells
            books = [
                openpyxl.load_workbook(data, read_only=True, data_only=saved, keep_links=False)
                for saved in (True, False)
            ]
            titles = {title.strip().lower(): title for title in books[0].sheetnames}
            for table in TABLES:
                if title := titles.get(table.name):
                    source = f"{path}, sheet {table.name}"
                    rows = _rows(books[0][title], books[1][title], stale, source)
                    add_rows(draft, table, source, rows, "")
                else:
                    draft.mistake(str(path), f"has no sheet named {table.name}, only {[*titles]}")
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error type of its own for a damaged file
        raise InputError(f"{path}: is not a readable .xlsx workbook: {error!s:.200}") from None
    draft.raise_mistakes()
    return draft


def _lightened(path: Path) -> tuple[io.BytesIO, bool]:
    """Return the workbook less its format-only cells, and whether its results are stale."""
    original, light = zipfile.ZipFile(io.BytesIO(read_bytes(path))), io.BytesIO()
    check_size(path, sum(member.file_size for member in original.infolist()))
    tags, stale = 0, False
    with zipfile.ZipFile(light, "w") as copy:
        for name in set(original.namelist()):
            with original.open(name) as member:
                part = member.read(original.getinfo(name).file_size)
            if b"sheetData" in part:
                part = _BLANK_CELL.sub(b"", part)
            elif b"styleSheet" in part:
                check_count(path, part.count(b"<"), MAX_STYLE_TAGS, "parts of styles")
            check_count(path, tags := tags + part.count(b"<"), MAX_TAGS, "parts of cells")
            stale |= b'fullCalcOnLoad="1"' in part
            copy.writestr(name, part)
    return light, stale


def _rows(saved: Any, typed: Any, stale: bool, source: str) -> Iterator[Row]:
    for sheet in (saved, typed):
        sheet.reset_dimensions()  # writers often state them wrongly
    width = 2 * MAX_COLUMNS
    pairs = zip(
        saved.iter_rows(max_col=width),
        typed.iter_rows(max_col=width, values_only=True),
        strict=True,
    )
    blank = (None,) * width
    for number, (cells, entries) in enumerate(pairs, 1):
        check_count(source, number, LAST_ROW, "rows")
        if entries != blank:
            last = max(i for i, entry in enumerate(entries) if entry is not None)
            yield number, [_text(cells[i], entries[i], stale) for i in range(last + 1)]


def _text(cell: Any, entry: object, stale: bool) -> str:
    value = cell.value
    # Programs that cannot compute save no result, or a zero, and ask Excel to work it out.
    has_no_result = (value is None and cell.data_type != "str") or (stale and value == 0)
    if entry is not None and entry != value and has_no_result:
        return Unreadable(
            f"in cell {cell.coordinate} is a formula with no saved result; open the workbook in "
            "Excel or LibreOffice and save it, or type the value"
        )
    if cell.data_type == "e":
        return Unreadable(f"in cell {cell.coordinate} is the error {value}")
    if isinstance(value, float) and re.fullmatch(r"-?\d+\.\d{3}", text := repr(value)):
        return text + "0"  # a true number is never ambiguous
    return "" if value is None else str(value)
