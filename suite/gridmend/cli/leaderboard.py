"""`gridmend leaderboard` and `gridmend pack`: tables and packs from stored records."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from gridmend.cli.options import With, sources, split_list

if TYPE_CHECKING:
    from gridmend.reports.leaderboard.board import Board


def leaderboard(
    folders: Annotated[list[Path] | None, Argument(help="Results folders or packs.")] = None,
    out: Annotated[Path | None, Option(help="For the pages.", show_default="first folder")] = None,
    beside: With = None,
    from_wandb: Annotated[
        str | None, Option(metavar="ENTITY/PROJECT", help="Read the runs from W&B.")
    ] = None,
    columns: Annotated[
        str, Option(help="For the LaTeX tables, with commas: ratio,energy_not_supplied_kwh.")
    ] = "",
) -> None:
    """Write leaderboard.md, .csv, .html and .tex from stored runs alone."""
    from gridmend.reports.leaderboard.board import read_board
    from gridmend.reports.leaderboard.cells import checked_columns
    from gridmend.tasks.output.terminal import warn
    from gridmend_envs.errors import InputError

    chosen = checked_columns(split_list(columns)) if columns else None
    if bool(folders) == bool(from_wandb):
        raise InputError("give either results folders or --from-wandb ENTITY/PROJECT")
    if folders:
        board = read_board(sources([*folders, *(beside or ())]))
        home = folders[0] if folders[0].is_dir() else folders[0].parent
    else:
        from gridmend.reports.tracking.download import download_board

        board, left_out = download_board(str(from_wandb), sources(beside or ()))
        home = Path("results/wandb")
        for line in left_out:
            warn(line)
    publish(board, out or home, chosen)
    raise Exit(int(bool(board.problems)))


def publish(board: "Board", folder: Path, columns: list[str] | None = None) -> None:
    """Write a board's pages, and print its tables."""
    from gridmend.reports.leaderboard.pages import as_text, write_pages
    from gridmend.tasks.output.terminal import show, warn

    paths = write_pages(board, folder, columns)
    if any(table.budget.seconds for table in board.tables):
        from gridmend.reports.leaderboard.curve_figures import (
            write_curve_figures,  # Matplotlib is slow
        )

        paths += write_curve_figures(board, folder)
    show(as_text(board))
    show("\n  ".join(["Leaderboard:", *map(str, paths)]))
    for problem in board.problems:
        warn(f"not counted: {problem}")


def pack(
    folders: Annotated[list[Path], Argument(help="Results folders or packs.")],
    out: Annotated[Path, Option(help="The pack to write.")] = Path("records.jsonl.xz"),
) -> None:
    """Put the records, without their policies, into one small file that can be published."""
    from gridmend.records.record import Record
    from gridmend.records.store import PACK_SUFFIX, Damaged, scan, write_pack
    from gridmend_envs.errors import InputError

    def records() -> Iterator[Record]:
        packed = set()
        for _, found in scan(sources(folders)):
            if isinstance(found, Damaged):
                raise InputError(found.message)
            if isinstance(found, Record) and found.id not in packed:
                packed.add(found.id)
                yield found
        if not packed:
            raise InputError(f"no run records in {', '.join(map(str, folders))}")

    if not out.name.endswith(PACK_SUFFIX):
        raise InputError(f"{out}: a pack's name must end in {PACK_SUFFIX}")
    print(f"{write_pack(records(), out)} records: {out}")
