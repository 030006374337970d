"""`gridmend evaluate`: score a stored policy or a rule."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from gridmend.cli import options
from gridmend.cli.options import (
    FEEDER_HELP,
    GridOptions,
    ProblemOptions,
    given,
    line_names,
    with_groups,
)
from gridmend.cli.policies import chosen_policy
from gridmend.cli.train import print_run


@with_groups
def evaluate(
    agent: Annotated[
        str,
        Argument(
            metavar="RUN_OR_AGENT", help="A run's folder, or an agent that needs no training."
        ),
    ],
    feeder: Annotated[
        str | None, Option(help=FEEDER_HELP, show_default="the run's, or bw33")
    ] = None,
    k: Annotated[
        int | None, Option("-k", "--k", help="How many lines fail.", show_default="the run's, or 1")
    ] = None,
    out: Annotated[Path, Option(help="The results folder.")] = Path("results/evaluate"),
    name: Annotated[str | None, Option(help="On the leaderboard.", show_default="its own")] = None,
    protocol: Annotated[str | None, Option(help="held-out or paper.")] = None,
    test_size: Annotated[int | None, Option(help="The most test scenarios.")] = None,
    fault_lines: Annotated[str, Option(help="The lines that can fail, with commas.")] = "",
    test_seed: options.TestSeed = None,
    *,
    kind: ProblemOptions,
    grid: GridOptions,
    as_json: options.AsJson = False,
) -> None:
    """Score a stored policy or a rule on any task that suits it, and store the record."""
    from gridmend.api.evaluate import evaluate

    policy, loaded, rules = chosen_policy(agent, feeder, kind, grid)
    lines = line_names(fault_lines, loaded) or None if fault_lines else None
    rules |= given(protocol=protocol, test_size=test_size, test_seed=test_seed, fault_lines=lines)
    scores = evaluate(policy, loaded, k, out=out, name=name, **rules)
    assert scores.path is not None
    print_run(scores.path, as_json)
