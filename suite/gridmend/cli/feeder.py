"""`gridmend feeder`."""

import json
from typing import Annotated

from typer import Argument

from gridmend.cli import options
from gridmend.cli.options import FEEDER_HELP, feeder_options, given


def feeder(
    source: Annotated[str, Argument(metavar="FEEDER", help=FEEDER_HELP)],
    ties: options.Ties = "",
    capacitors: options.Capacitors = "",
    v_min: options.VMin = None,
    v_max: options.VMax = None,
    v_substation: options.VSubstation = None,
    time_limit_s: options.TimeLimit = None,
    as_json: options.AsJson = False,
) -> None:
    """Show what was read from a feeder, and all that was approximated or left out."""
    from gridmend.output.terminal import warn
    from gridmend_envs.errors import SolveError, listed
    from gridmend_envs.grid.feeder import Limits
    from gridmend_envs.pickup.simulator import Simulator
    from gridmend_envs.readers import load_feeder

    grid = load_feeder(source, **feeder_options(ties, capacitors))
    limits = Limits(**given(v_min=v_min, v_max=v_max, v_substation=v_substation))
    simulator = Simulator(grid, limits, **given(time_limit_s=time_limit_s))
    substations = [bus.name for bus in grid.buses if bus.substation]
    try:
        intact_kw = simulator.reset(()).served_kw
    except SolveError:
        intact_kw = None
    if warning := simulator.load_warning():
        warn(warning)
    if as_json:
        report = {
            "name": grid.name,
            "buses": len(grid.buses),
            "lines": len(grid.lines),
            "ties": len(grid.ties),
            "substations": len(substations),
            "capacitors": len(grid.capacitors),
            "load_kw": grid.load_kw,
            "load_kvar": grid.load_kvar,
            "intact_served_kw": intact_kw,
            "digest": grid.digest,
            "notes": grid.notes,
        }
        print(json.dumps(report))
        return
    levels = sorted({round(bus.base_kv, 3) for bus in grid.buses})
    lines = [
        f"{grid.name}: {len(grid.buses)} buses and {len(grid.lines)} lines, at {listed(levels)} kV",
        f"Load: {grid.load_kw:,.1f} kW and {grid.load_kvar:,.1f} kvar",
        f"Served with no fault: {'not proven' if intact_kw is None else f'{intact_kw:,.1f} kW'}",
        f"Substations ({len(substations)}): {listed(substations)}",
        f"Ties ({len(grid.ties)}): {listed(tie.name for tie in grid.ties)}",
        f"Capacitors ({len(grid.capacitors)}): {listed(bus.name for bus in grid.capacitors)}",
        f"Voltages: {limits.v_min} to {limits.v_max} pu, substations at {limits.v_substation}",
    ]
    if negative := sum(bus.p_kw < 0 for bus in grid.buses):
        lines.append(f"Negative loads ({negative}): served only where they make room for more")
    if grid.notes:
        lines += ["Approximated or left out:", *(f"  {note}" for note in grid.notes)]
    print("\n".join(lines))
