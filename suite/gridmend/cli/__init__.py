"""The command line. Commands import what they need when they run, which keeps --help quick."""

import sys
from typing import Annotated

from typer import Context, Exit, Option, Typer
from typer.main import get_command

from gridmend.cli import (
    bench,
    compare,
    dataset,
    evaluate,
    feeder,
    leaderboard,
    paper,
    plot,
    process,
    rank,
    replay,
    restore,
    sweep,
    tracking,
    train,
    tune,
    verify,
)
from gridmend.cli.wandb_flags import as_declared
from gridmend.runner.pools.local import collect_garbage_rarely

_SOLVING = (
    *(rank.rank, sweep.sweep, train.train, evaluate.evaluate, restore.restore, replay.replay),
    *(dataset.dataset, feeder.feeder, bench.bench, tune.tune, verify.verify),
)
_READING = (
    *(leaderboard.leaderboard, compare.compare, plot.plot, leaderboard.pack, paper.paper),
    *(tracking.sync, tracking.dashboard),
)
_TAKES_SETTINGS = {"allow_extra_args": True, "ignore_unknown_options": True}

app = Typer(
    help="A benchmark for learning to restore power in distribution grids.",
    no_args_is_help=True,
    context_settings={"help_option_names": ["-h", "--help"]},
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _command in (*_SOLVING, *_READING):
    app.command(context_settings=_TAKES_SETTINGS if _command is train.train else None)(_command)


def _print_version(asked: bool) -> None:
    if asked:
        from gridmend import __version__

        print(f"gridmend {__version__}")
        raise Exit


@app.callback()
def _before(
    context: Context,
    _: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    solves = any(command.__name__ == context.invoked_subcommand for command in _SOLVING)
    if solves and not {"-h", "--help"} & {*sys.argv}:
        from gridmend.tasks.output.terminal import announce_compiling

        process.load_numba_without_blas()
        announce_compiling()


def run(words: list[str]) -> None:
    """Run a command, and turn an expected error into a message and an exit status."""
    try:
        commands = get_command(app)
        commands(as_declared(words, commands), prog_name="gridmend")
    except Exception as error:
        from gridmend_agents.importing import missing_extra
        from gridmend_envs.errors import InputError, SolveError

        if isinstance(error, ModuleNotFoundError):
            error = missing_extra(error, "this command")
        if not isinstance(error, InputError | SolveError | OSError):
            raise
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)


def main() -> None:
    """Run the `gridmend` program."""
    process.write_any_text()
    collect_garbage_rarely()
    process.end_soon_after_ctrl_c()
    try:
        run(sys.argv[1:])
    except SystemExit as ending:
        process.end(ending.code)
    except KeyboardInterrupt:
        process.end(process.INTERRUPTED)
