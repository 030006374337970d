"""`gridmend feeder`: show what was read from a feeder."""

import json
from typing import Annotated, Any, cast

from typer import Argument

from gridmend.cli import options
from gridmend.cli.options import FEEDER_HELP, GridOptions, with_groups

COMPILED = "compiled, since it covers every element and agrees with OpenDSS on sampled states"


@with_groups
def feeder(
    source: Annotated[str, Argument(metavar="FEEDER", help=FEEDER_HELP)],
    *,
    grid: GridOptions,
    as_json: options.AsJson = False,
) -> None:
    """Show what was read from a feeder, and all that was approximated or left out."""
    from gridmend.tasks.config.schema import checked_rules
    from gridmend.tasks.output.terminal import tell_notes, warn
    from gridmend_envs.errors import SolveError, listed
    from gridmend_envs.grid.feeder import WARNING

    loaded = grid.load(source)
    rules = grid.rules() | {"problem": "switching" if loaded.script or not loaded.ties else "plain"}
    problem = checked_rules(rules, "feeder").build(loaded)
    limits, simulator = problem.limits, cast(Any, problem).simulator  # it resets past the limits
    substations = [bus.name for bus in loaded.buses if bus.substation]
    try:
        intact_kw = simulator.reset(problem.sampler.make_scenario((), {})).served_kw
    except SolveError:
        intact_kw = None
    opendss_reason = simulator.engine.opendss_reason if loaded.script else None
    caveats = [note for note in loaded.notes if note.startswith(WARNING)]
    tell_notes(loaded.name, caveats)
    if warning := problem.renderer.warning():
        warn(warning)
    if as_json:
        report = {
            "name": loaded.name,
            "buses": len(loaded.buses),
            "lines": len(loaded.lines),
            "ties": len(loaded.ties),
            "switches": len(loaded.switches),
            "substations": len(substations),
            "capacitors": len(loaded.capacitors),
            "generators": len(loaded.generators),
            "load_kw": loaded.load_kw,
            "load_kvar": loaded.load_kvar,
            "intact_served_kw": intact_kw,
            "power_flow": "opendss" if opendss_reason else "compiled",
            "opendss_reason": opendss_reason,
            "digest": loaded.digest,
            "notes": loaded.notes,
        }
        print(json.dumps(report))
        return
    levels = sorted({round(bus.base_kv, 3) for bus in loaded.buses})
    lines = [
        f"{loaded.name}: {len(loaded.buses)} buses and {len(loaded.lines)} lines, "
        f"at {listed(levels)} kV",
        f"Load: {loaded.load_kw:,.1f} kW and {loaded.load_kvar:,.1f} kvar",
        f"Served with no fault: {'not proven' if intact_kw is None else f'{intact_kw:,.1f} kW'}",
        f"Substations ({len(substations)}): {listed(substations)}",
        f"Ties ({len(loaded.ties)}): {listed(tie.name for tie in loaded.ties)}",
        f"Switches: {len(loaded.switches)} of the lines, ties included",
        f"Capacitors ({len(loaded.capacitors)}): {listed(bus.name for bus in loaded.capacitors)}",
        f"Voltages: {limits.v_min} to {limits.v_max} pu, substations at {limits.v_substation}",
    ]
    if loaded.v_set_pu and not loaded.script and grid.v_substation is None:
        lines[-1] += f" (if switching, at the file's {loaded.v_set_pu})"
    if loaded.script:
        flow = f"OpenDSS, since {opendss_reason}" if opendss_reason else COMPILED
        lines.append(f"Power flow: {flow}")
    if loaded.generators:
        rated = (f"{bus.generator_kva:g} kVA at {bus.name}" for bus in loaded.generators)
        lines.append(f"Grid-forming generators ({len(loaded.generators)}): {listed(rated)}")
    if negative := sum(bus.p_kw < 0 for bus in loaded.buses):
        lines.append(f"Negative loads ({negative}): served only where they make room for more")
    if notes := [note for note in loaded.notes if note not in caveats]:
        lines += ["Approximated or left out:", *(f"  {note}" for note in notes)]
    print("\n".join(lines))
