"""`gridmend restore`: show an agent's plan for one scenario."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from gridmend.cli import options
from gridmend.cli.episodes import Plot, report_text, save_plot
from gridmend.cli.options import (
    GridOptions,
    ProblemOptions,
    line_names,
    with_groups,
)
from gridmend.cli.policies import READY, chosen_policy

if TYPE_CHECKING:
    from gridmend_envs.base.problem import Problem
    from gridmend_envs.base.types import Scenario
    from gridmend_envs.grid.feeder import Faults


@with_groups
def restore(
    faults: Annotated[
        list[str] | None, Option(help="The failed lines, by name or as BUS-BUS, with commas.")
    ] = None,
    feeder: options.RunsFeeder = None,
    agent: Annotated[
        str,
        Option(
            help="expert, mip-expert, greedy, open-close, replan, belief, random, graph, "
            "graph-search, graph-untrained, or a run's folder."
        ),
    ] = "expert",
    scenario_file: Annotated[
        Path | None,
        Option("--scenario", help="JSON with faults and any other reset options."),
    ] = None,
    plot: Plot = None,
    *,
    kind: ProblemOptions,
    grid: GridOptions,
    trust: options.Trust = False,
    as_json: options.AsJson = False,
) -> None:
    """Show one scenario's plan."""
    from gridmend.tasks.config.schema import checked_rules
    from gridmend.tasks.expert_plans import ExpertPlans
    from gridmend.tasks.output.terminal import warn
    from gridmend.tasks.scoring import play
    from gridmend_agents.rules.experts import Expert
    from gridmend_envs.errors import listed

    policy, loaded, rules = chosen_policy(agent, feeder, kind, grid, trust)
    problem = checked_rules(policy.rules(loaded, rules), "restore").build(loaded)
    failed, scenario = _scenario(problem, faults, scenario_file, kind.rules())
    if warning := problem.renderer.warning():
        warn(warning)

    player, agent = policy.agent_for(problem), agent if agent in READY else policy.run.label
    experts = ExpertPlans(problem)
    (episode,) = play(experts, player, [problem.reset(scenario)])
    plan = experts.plan(scenario, player.planner) if isinstance(player, Expert) else None
    report = problem.renderer.report(episode, plan)
    if plot:
        save_plot(problem, {agent: episode}, plot)
    names = loaded.line_names(failed)
    if as_json:
        print(json.dumps({"feeder": loaded.name, "faults": names, "agent": agent} | report.data))
    else:
        print(f"{loaded.name}, faults {listed(names)}, planned by {agent}\n\n", end="")
        print(report_text(report))
    if report.warning:
        sys.stdout.flush()
        warn(report.warning)


def _scenario(
    problem: "Problem", faults: list[str] | None, file: Path | None, flags: dict[str, Any]
) -> "tuple[Faults, Scenario]":
    """Return the faults and the scenario that were named. Flags win over the file."""
    from gridmend.tasks.output.terminal import warn
    from gridmend_envs.errors import InputError
    from gridmend_envs.readers.text import read_json

    parts = read_json(file, warn) if file else {}
    if not isinstance(parts, dict):
        raise InputError(f"{file}: a scenario is a JSON object, with keys such as faults")
    named = line_names(",".join(faults), problem.feeder) if faults else parts.get("faults")
    if named is None:
        raise InputError("name the failed lines with --faults, or in a --scenario file")
    try:
        failed = problem.feeder.fault_positions(named)
        rest = {key: value for key, value in parts.items() if key not in ("faults", *flags)}
        return failed, problem.sampler.make_scenario(failed, rest)
    except InputError as error:
        raise InputError(f"{file}: {error}") if file else error from None
