"""Grid-forming generators, modelled as ideal sources behind rated, normally open ties.

Starting one is then closing a tie, so the rules, the power flows and the search need no second
kind of source.
"""

from dataclasses import dataclass, replace

from gridmend_envs.grid.feeder import Bus, Feeder, Limits, Line

SOURCE_OHM = 1e-6
"""OpenDSS needs some impedance in a source."""


@dataclass(frozen=True)
class SourceBus(Bus):
    """The internal bus of a generator. It holds its voltage, and cannot absorb active power."""


def equivalent_feeder(feeder: Feeder, limits: Limits, has_substations: bool = True) -> Feeder:
    """Return the feeder with a `SourceBus` and a tie for each generator, after its own rows.

    A generator takes the place of any fixed generation at its bus. Without `has_substations`, a
    substation's bus is an ordinary one.
    """
    if not feeder.generators:
        return feeder
    buses = [
        replace(
            replace(bus, gen_kw=0.0, gen_kvar=0.0) if bus.generator_kva else bus,
            substation=bus.substation and has_substations,
        )
        for bus in feeder.buses
    ]
    lines, script = list(feeder.lines), [feeder.script]
    for number, at in enumerate(feeder.generators):
        name, amps_kva = f"gridmend_generator_{number}", at.generator_kva / limits.v_substation
        buses.append(SourceBus(name, 0.0, 0.0, at.base_kv, True, v_set_pu=feeder.v_set_pu))
        lines.append(Line(name, name, at.name, 0.0, 0.0, True, amps_kva, can_fail=False))
        script += [
            f"new vsource.{name} bus1={name} basekv={at.base_kv!r} r1=0 r0=0 x1={SOURCE_OHM} "
            f"x0={SOURCE_OHM} pu={float(feeder.v_set_pu or limits.v_substation)!r}",
            "makebuslist",
            f"setkvbase bus={name} kvll={at.base_kv!r}",
        ]
    extended = feeder.script and "\n".join(map(str, script))
    return replace(feeder, buses=tuple(buses), lines=tuple(lines), script=extended)


def generator_count(equivalent: Feeder) -> int:
    """Return how many of an equivalent feeder's last buses and lines stand for generators."""
    return sum(isinstance(bus, SourceBus) for bus in equivalent.buses)
