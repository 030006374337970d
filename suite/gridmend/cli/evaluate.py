"""`gridmend evaluate`: score a stored policy or a rule."""

from pathlib import Path
from typing import Annotated

from typer import Option

from gridmend.cli import options
from gridmend.cli.options import GridOptions, ProblemOptions, TestOptions, given, with_groups
from gridmend.cli.policies import chosen_policy, chosen_task
from gridmend.cli.train import print_run


@with_groups
def evaluate(
    agent: options.RunOrAgent,
    feeder: options.RunsFeeder = None,
    k: options.RunsK = None,
    out: Annotated[Path, Option(help="The results folder.")] = Path("results/evaluate"),
    name: options.Name = None,
    protocol: options.Protocol = None,
    *,
    test: TestOptions,
    kind: ProblemOptions,
    grid: GridOptions,
    trust: options.Trust = False,
    as_json: options.AsJson = False,
) -> None:
    """Score a stored policy or a rule on any task that suits it, and store the record."""
    from gridmend.api.evaluate import evaluate
    from gridmend.runner.sweeps.expand import tell_near_misses

    policy, loaded, rules = chosen_policy(agent, feeder, kind, grid, trust)
    rules |= given(protocol=protocol) | test.rules(lambda: loaded)
    tell_near_misses(
        [(chosen_task(policy, loaded, k, rules, "evaluate")[0], policy.run.budget.episodes)]
    )
    scores = evaluate(policy, loaded, k, out=out, name=name, **rules)
    assert scores.path is not None
    print_run(scores.path, as_json)
