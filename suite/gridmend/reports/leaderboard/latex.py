"""The leaderboard as a LaTeX document of booktabs tables. Users' text stays text."""

from gridmend.reports.leaderboard.board import Board
from gridmend.reports.leaderboard.cells import Cell, caption, legend, notes, table_cells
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


def as_latex(board: Board) -> str:
    """Return the leaderboard as a LaTeX document."""
    blocks = [PREAMBLE, *(_block(o.title, [o.caption], o.cells(), 1) for o in overviews(board))]
    blocks += [
        latex_text(legend(board)),
        *(latex_text(f"Not counted: {p}") for p in board.problems),
    ]
    blocks += [_block(t.heading, [caption(t), *notes(t)], table_cells(t), 2) for t in board.tables]
    return "\n\n".join([*blocks, r"\end{document}"]) + "\n"
