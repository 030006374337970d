"""The command line. Commands import what they need when they run, which keeps --help quick."""

import signal
import sys

from typer import Context, Typer

from gridmend.cli import bench, feeder, leaderboard, paper, restore, sweep, tracking, train, tune

_SOLVING = ("sweep", "train", "restore", "feeder", "bench", "tune")

app = Typer(
    help="A benchmark for learning to restore power in distribution grids.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command()(sweep.sweep)
app.command(context_settings={"allow_extra_args": True, "ignore_unknown_options": True})(
    train.train
)
app.command()(leaderboard.leaderboard)
app.command()(restore.restore)
app.command()(feeder.feeder)
app.command()(bench.bench)
app.command()(tune.tune)
app.command()(tracking.sync)
app.command()(tracking.dashboard)
app.command()(leaderboard.pack)
app.command()(paper.paper)


@app.callback()
def _before(context: Context) -> None:
    if context.invoked_subcommand in _SOLVING and "--help" not in sys.argv:
        from gridmend.output.terminal import announce_compiling

        announce_compiling()


def main() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # clean up as for Ctrl-C
    try:
        app()
    except Exception as error:
        from gridmend_agents.registry import missing_extra
        from gridmend_envs.errors import InputError, SolveError

        if isinstance(error, ModuleNotFoundError):
            error = missing_extra(error, "this command")
        if not isinstance(error, InputError | SolveError | OSError):
            raise
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
