"""Rows of text as a table for a terminal, Markdown or CSV. Users' text stays text in each."""

import csv
import io
import re
from collections.abc import Sequence

from rich.cells import cell_len

Rows = Sequence[Sequence[str]]
"""The first row is the header."""


def printable(text: str) -> str:
    """Return text that cannot control a terminal."""
    return "".join(char if char.isprintable() else " " for char in text)


def plain_table(rows: Rows, left: int = 1) -> str:
    """Return rows as aligned text. The first `left` columns are aligned left."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    return "\n".join(
        "  ".join(
            cell + " " * (width - cell_len(cell))
            if i < left
            else " " * (width - cell_len(cell)) + cell
            for i, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in cells
    )


def markdown_text(text: str) -> str:
    """Return text escaped for Markdown."""
    text = printable(text).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return re.sub(r"[\\`*_\[\]|~$#@]|:(?=//)|(?<=www)\.", r"\\\g<0>", text)


def markdown_table(rows: Rows, left: int = 1) -> str:
    """Return rows as a Markdown table."""
    rule = ["---" if i < left else "---:" for i in range(len(rows[0]))]
    header, *body = ([markdown_text(cell) for cell in row] for row in rows)
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *body))


def csv_table(rows: Sequence[Sequence[object]]) -> str:
    """Return rows as CSV that no spreadsheet reads a formula in."""

    def safe(cell: object) -> object:
        if not isinstance(cell, str):
            return cell
        text = printable(cell)  # a spreadsheet would run text that starts like a formula
        return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text

    output = io.StringIO()
    csv.writer(output, lineterminator="\n").writerows([map(safe, row) for row in rows])
    return output.getvalue()
