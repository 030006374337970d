"""`gridmend restore`."""

import json
import sys
from pathlib import Path
from typing import Annotated

from typer import Option

from gridmend.cli import options
from gridmend.cli.options import (
    FEEDER_HELP,
    GridOptions,
    given,
    line_names,
    with_groups,
)

READY = {
    "expert": "expert",
    "mip-expert": "mip-expert",
    "greedy": "greedy",
    "random": "random",
    "graph": "graph-shipped",
    "graph-shipped": "graph-shipped",
}
"""The agents that need no training."""


@with_groups
def restore(
    faults: Annotated[
        list[str], Option(help="The failed lines, by name or as BUS-BUS, with commas.")
    ],
    feeder: Annotated[
        str | None, Option(help=FEEDER_HELP, show_default="the run's, or bw33")
    ] = None,
    agent: Annotated[
        str, Option(help="expert, mip-expert, greedy, random, graph or a run's folder.")
    ] = "expert",
    hybrid: Annotated[bool, Option("--hybrid", help="Dispatch capacitors too.")] = False,
    plot: Annotated[Path | None, Option(help="Draw the plan in this .png, .svg or .pdf.")] = None,
    *,
    grid: GridOptions,
    as_json: options.AsJson = False,
) -> None:
    """Show one scenario's plan."""
    from gridmend.api.policy import load_policy
    from gridmend.output.tables import plain_table
    from gridmend.output.terminal import tell, tell_notes, warn
    from gridmend.sweeps.schema import checked_rules
    from gridmend.tasks.scoring import play
    from gridmend.tasks.yardstick import Yardstick
    from gridmend_agents.registry import BUILT_IN, agent_class, check_suits
    from gridmend_agents.rules.experts import Expert
    from gridmend_envs.errors import InputError, listed, suggest

    if agent not in READY and not Path(agent).exists():
        hint = (
            "train it first, and name its run's folder"
            if agent in BUILT_IN
            else suggest(agent, READY)
        )
        raise InputError(f"agent {agent!r} is neither ready to use nor a run's folder; {hint}")
    policy = None if agent in READY else load_policy(agent)
    source = feeder or (policy.feeder if policy else "bw33")
    loaded = grid.load(source)
    tell_notes(loaded.name, loaded.notes)
    rules = grid.rules() | given(hybrid=hybrid or None)
    problem = checked_rules(policy.rules(loaded, rules) if policy else rules, "restore").build(
        loaded
    )
    failed = loaded.fault_positions(line_names(",".join(faults), loaded))
    if warning := problem.warning():
        warn(warning)

    if policy:
        player, agent = policy.agent_for(problem), policy.run.label
    else:
        cls = agent_class(READY[agent])
        check_suits(agent, cls, problem.name)
        player = cls(problem.briefing(), cls.Settings(), 0)
    yardstick, scenario = Yardstick(problem), problem.scenario(failed, "restore")
    (episode,) = play(yardstick, player, [problem.reset(scenario)])
    plan = yardstick.plan(scenario, player.planner) if isinstance(player, Expert) else None
    report = problem.report(episode, plan)
    if plot:
        from gridmend.output.figures import save_figure

        save_figure(problem.figure(episode, agent), plot)
        tell(f"Plot: {plot}")
    names = loaded.line_names(failed)
    if as_json:
        print(json.dumps({"feeder": loaded.name, "faults": names, "agent": agent} | report.data))
    else:
        print(f"{loaded.name}, faults {listed(names)}, planned by {agent}\n\n", end="")
        print(plain_table(_without_repeats(report.table), left=2), "", *report.summary, sep="\n")
    if report.warning:
        sys.stdout.flush()
        warn(report.warning)


def _without_repeats(table: list[list[str]]) -> list[list[str]]:
    """Fold the last steps into one row where they are all alike."""
    rows = [list(row) for row in table]
    while len(rows) > 3 and rows[-1][1:] == rows[-2][1:]:
        rows.pop()
    if len(rows) < len(table):
        rows[-1][0] += f"-{table[-1][0]}"
    return rows
