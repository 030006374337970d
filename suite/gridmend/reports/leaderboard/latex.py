"""The leaderboard as a LaTeX document of booktabs tables. Users' text stays text."""

from collections.abc import Sequence

from gridmend.reports.leaderboard.board import Board
from gridmend.reports.leaderboard.cells import (
    RESTORATION_LEGEND,
    Cell,
    caption,
    legend,
    notes,
    table_cells,
)
from gridmend.reports.leaderboard.overview import overviews
from gridmend.tasks.output.tables import printable

PREAMBLE = r"""\documentclass{article}
\usepackage[T1]{fontenc}
\usepackage[margin=2cm]{geometry}
\usepackage{booktabs,graphicx,lmodern}
\setlength{\parindent}{0pt}
\setlength{\parskip}{6pt}
% Shrinks a table only if it is too wide.
\newcommand{\fitted}[1]{\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{#1}}
\begin{document}
\section*{GridMend leaderboard}"""

_ESCAPES = {char: f"\\{char}" for char in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "`": r"\textasciigrave{}",
    "≈": r"$\approx$",
    "±": r"$\pm$",
    "†": r"\dag{}",
    "–": "--",
    # After a line break, these would be read as its arguments.
    "[": "{[}",
    "*": "{*}",
}


def latex_text(text: str) -> str:
    """Return text escaped for LaTeX. What pdfLaTeX has no glyph for becomes its code point."""
    return "".join(
        _ESCAPES.get(char) or (char if ord(char) < 0x100 else f"{{[}}U+{ord(char):04X}]")
        for char in printable(text)
    )


def _block(title: str, lines: list[str], cells: list[list[Cell]], left: int) -> str:
    header, *rows = (" & ".join(latex_text(cell.text) for cell in row) + r" \\" for row in cells)
    columns = "l" * left + "r" * (len(cells[0]) - left)
    return "\n".join(
        [
            rf"\begin{{minipage}}{{\linewidth}}\subsection*{{{latex_text(title)}}}",
            *(latex_text(line) + r"\par\medskip" for line in lines),
            rf"\fitted{{\begin{{tabular}}{{{columns}}}",
            *(r"\toprule", header, r"\midrule", *rows, r"\bottomrule"),
            r"\end{tabular}}",
            r"\end{minipage}\bigskip",
        ]
    )


def as_latex(board: Board, columns: Sequence[str] | None = None) -> str:
    """Return the leaderboard as a LaTeX document. With `columns`, it has no summaries."""
    summaries = () if columns else overviews(board)
    blocks = [PREAMBLE, *(_block(o.title, [o.caption], o.cells(), 1) for o in summaries)]
    blocks.append(latex_text(f"{RESTORATION_LEGEND} {legend(board)}" if columns else legend(board)))
    blocks += [latex_text(f"Not counted: {problem}") for problem in board.problems]
    left = 1 + columns.index("agent") if columns else 2
    for table in board.tables:
        lines = [caption(table), *notes(table)]
        blocks.append(_block(table.heading, lines, table_cells(table, columns), left))
    return "\n\n".join([*blocks, r"\end{document}"]) + "\n"
