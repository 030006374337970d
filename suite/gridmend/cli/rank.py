"""`gridmend rank`: an agent's place among the learners of its budget."""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from gridmend.cli import options
from gridmend.cli.options import BudgetOptions, WandbOptions, with_groups
from gridmend.cli.sweep import resumable
from gridmend.cli.wandb_flags import with_commas


@with_groups
def rank(
    agent: Annotated[str, Argument(help="A built-in agent, module:Class, or a run's folder.")],
    problem: Annotated[
        str | None, Option(help=options.PROBLEM_HELP, show_default="the run's, or plain")
    ] = None,
    out: Annotated[Path, Option(help="For the records and the leaderboard.")] = Path(
        "results/rank"
    ),
    feeder: Annotated[str | None, Option(help="Only these feeders, with commas.")] = None,
    k: Annotated[str | None, Option("-k", "--k", help="Only these: 3, or 1..5.")] = None,
    load_error: Annotated[
        float, Option(help="The tasks whose loads are estimated with this sigma.")
    ] = 0,
    name: options.Name = None,
    jobs: options.Jobs = None,
    *,
    budget: BudgetOptions,
    trust: options.Trust = False,
    logging: WandbOptions,
    as_json: options.AsJson = False,
) -> None:
    """Run an agent on a problem's published tasks, and rank it. Run again to resume."""
    from gridmend.api.rank import rank
    from gridmend.tasks.output.terminal import show

    with resumable(out):
        found = rank(
            agent,
            problem,
            out=out,
            feeder=feeder,
            k=k and with_commas(k),
            load_error=load_error,
            name=name,
            **budget.keys(),
            jobs=jobs,
            wandb=logging.keys(),
            trust=trust,
        )
    show(json.dumps(found.as_json()) if as_json else repr(found))
