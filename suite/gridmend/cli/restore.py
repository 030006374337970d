"""`gridmend restore`."""

import json
from pathlib import Path
from typing import Annotated

from typer import Option

from gridmend.cli import options
from gridmend.cli.options import FEEDER_HELP, feeder_options, given, split_list

READY = {
    "expert": "expert",
    "mip-expert": "mip-expert",
    "greedy": "greedy",
    "graph": "graph-shipped",
    "graph-shipped": "graph-shipped",
}
"""The agents that need no training."""


def restore(
    faults: Annotated[str, Option(help="The failed lines, with commas.")],
    feeder: Annotated[
        str | None, Option(help=FEEDER_HELP, show_default="the run's, or bw33")
    ] = None,
    agent: Annotated[
        str, Option(help="expert, mip-expert, greedy, graph or a run's folder.")
    ] = "expert",
    hybrid: Annotated[bool, Option("--hybrid", help="Dispatch capacitors too.")] = False,
    plot: Annotated[Path | None, Option(help="Draw the plan in this .png, .svg or .pdf.")] = None,
    ties: options.Ties = "",
    capacitors: options.Capacitors = "",
    v_min: options.VMin = None,
    v_max: options.VMax = None,
    v_substation: options.VSubstation = None,
    time_limit_s: options.TimeLimit = None,
    as_json: options.AsJson = False,
) -> None:
    """Show one scenario's plan."""
    from dataclasses import replace

    from gridmend.api.policy import load_policy
    from gridmend.output.restoration import Restoration
    from gridmend.output.terminal import tell, warn
    from gridmend.runs.job import problem_for
    from gridmend.tasks.scoring import play
    from gridmend_agents.registry import BUILT_IN, agent_class
    from gridmend_envs.errors import InputError, suggest
    from gridmend_envs.grid.feeder import Limits
    from gridmend_envs.pickup.simulator import Simulator
    from gridmend_envs.readers import load_feeder

    if agent not in READY and not Path(agent).exists():
        hint = (
            "train it first, and name its run's folder"
            if agent in BUILT_IN
            else suggest(agent, READY)
        )
        raise InputError(f"agent {agent!r} is neither ready to use nor a run's folder; {hint}")
    policy = None if agent in READY else load_policy(agent)
    source = feeder or (policy.feeder if policy else "bw33")
    grid = load_feeder(source, **feeder_options(ties, capacitors))
    limits = policy._run.task.limits if policy else Limits()
    limits = replace(limits, **given(v_min=v_min, v_max=v_max, v_substation=v_substation))
    hybrid = hybrid or bool(policy and policy._run.task.hybrid)
    simulator = Simulator(grid, limits, hybrid=hybrid, **given(time_limit_s=time_limit_s))
    failed = grid.fault_positions(split_list(faults))
    if warning := simulator.load_warning():
        warn(warning)

    problem, objective_mw = problem_for(simulator), None
    if policy:
        player, agent = policy._agent_for(simulator), policy._run.label
    else:
        cls = agent_class(READY[agent])
        if hybrid and "hybrid" not in cls.problems:
            raise InputError(f"{agent} does not dispatch capacitors; leave out --hybrid")
        player = cls(problem, cls.Settings(), 0)
        if planner := cls._plans_used(None):
            objective_mw = problem.plan(failed, planner).objective_mw
    (episode,) = play(simulator, player, [simulator.reset(failed)])
    restoration = Restoration(simulator, agent, episode, objective_mw)
    if plot:
        from gridmend.output.restoration_plot import plot_restoration

        plot_restoration(restoration, plot)
        tell(f"Plot: {plot}")
    print(json.dumps(restoration.as_json()) if as_json else restoration.as_text(), flush=True)
    if warning := restoration.ac_warning():
        warn(warning)
