"""The voltage base of each bus of an OpenDSS circuit."""

import math
from collections.abc import Callable

from gridmend_envs.errors import listed
from gridmend_envs.grid.three_phase.opendss import Context, branches, elements, quoted


def voltage_bases(dss: Context) -> dict[str, float]:
    """Return each bus's base in kV between phases, or 0 if it has none."""
    found = {}
    for i, name in enumerate(dss.Circuit.AllBusNames()):
        dss.Circuit.SetActiveBusi(i)
        found[name.lower()] = float(f"{dss.Bus.kVBase() * math.sqrt(3):.6g}")
    return found


def without_stranded_storage(dss: Context, commands: list[str]) -> list[str]:
    """Return a circuit's commands, with storage that no branch reaches off while bases are found.

    It makes the matrix singular, and OpenDSS then takes every bus's base from unset memory.
    """
    reached = {bus for branch in branches(dss) if branch.is_enabled for bus in branch.buses}
    stranded = [
        quoted(each.name)
        for each in elements(dss, "Storage")
        if each.is_enabled and each.buses[0] not in reached
    ]
    off, on = ([f"{verb} {name}" for name in stranded] for verb in ("disable", "enable"))
    return [
        each
        for command in commands
        for each in ([*off, command, *on] if command == "calcvoltagebases" else [command])
    ]


def complete_bases(
    dss: Context, has_levels: bool, run: Callable[[str], None], note: Callable[[str], None]
) -> dict[str, float]:
    """Return a base to each bus that the script leaves without one, and return all.

    `has_levels` says that the script lists its voltage bases. `run` takes the commands.
    """

    def bases() -> dict[str, float]:
        run("makebuslist")
        return voltage_bases(dss)

    if not has_levels:
        levels = listed(sorted(_rated_kv(dss)))
        run(f"set voltagebases=[{levels}]")
        note(f"voltage bases: none are set, so they are {levels} kV")
    elif all((found := bases()).values()):
        return found
    known = {name: kv for name, kv in bases().items() if kv}
    run("calcvoltagebases")
    for name, kv in bases().items():
        if known.get(name, kv) != kv:
            run(f"setkvbase {quoted(name)} kvll={known[name]}")
    return bases()


def _rated_kv(dss: Context) -> set[float]:
    levels = set()
    for element in elements(dss, "Vsource", "Transformer"):
        key = "basekv" if element.kind == "Vsource" else "kvs"
        rated = dss.Properties.Value(key).strip("[] ").replace(",", " ").split()
        for terminal, kv in enumerate(map(float, rated)):
            is_to_ground = element.phase_bits(terminal).bit_count() == 1
            levels.add(float(f"{kv * math.sqrt(3) ** is_to_ground:.4g}"))
    return levels
