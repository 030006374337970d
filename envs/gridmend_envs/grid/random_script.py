"""An unbalanced OpenDSS circuit on the plan of a generated feeder, with regulators."""

from gridmend_envs.grid.feeder import Feeder
from gridmend_envs.grid.random_feeder import Draws

HEAD_REGULATOR_CHANCE, CAPACITOR_CHANCE = 0.6, 0.5
IMPEDANCE_SHARE = 0.6
"""Of the balanced feeder's, since one phase of an unbalanced line drops more than their mean."""


def unbalanced_script(plan: Feeder) -> str:
    """Return a script with a balanced feeder's lines and loads, its light laterals on one phase."""
    draws, kv = Draws(f"phases {plan.switching_digest}"), plan.buses[0].base_kv
    feeding = {line.to_bus: line for line in plan.lines if not line.tie}  # parents come first
    carried_kw = {bus.name: bus.p_kw for bus in plan.buses}
    for line in reversed(feeding.values()):
        carried_kw[line.from_bus] += carried_kw[line.to_bus]
    most_kw = max(carried_kw[bus] for bus in feeding)
    lateral_kw, regulator_chance = (
        draws.between(0, 0.12) * most_kw,
        draws.between(0, 4) / len(feeding),
    )
    has_head_regulators = draws.random() < HEAD_REGULATOR_CHANCE
    source_pu = 1.0 if has_head_regulators else draws.between(1.02, 1.04)

    rows, phases = list[str](), dict[object, str]()
    for bus in (bus for bus in plan.buses if bus.substation):
        phases[bus.name], kind = "123", f"vsource.s{bus.name}" if rows else "circuit.generated"
        rows.append(
            f"new {kind} bus1=b{bus.name} basekv={kv} pu={source_pu:.3f} r1=0 x1=1e-3 r0=0 x0=1e-3"
        )
    substations = {*phases}
    for line in plan.lines:
        near, one = f"b{line.from_bus}", phases[line.from_bus]
        if line.tie:
            nodes = "".join(node for node in one if node in phases[line.to_bus])
        else:
            is_lateral = carried_kw[line.to_bus] < lateral_kw and line.from_bus not in substations
            phases[line.to_bus] = nodes = draws.one_of(one) if is_lateral else one
            is_head = has_head_regulators and line.from_bus in substations
            if is_head or (len(nodes) == 3 and draws.random() < regulator_chance):
                rows += _regulators(draws, near, f"r{line.to_bus}", kv)
                near = f"r{line.to_bus}"
        if nodes:
            at, r, x = ".".join(nodes), IMPEDANCE_SHARE * line.r_ohm, IMPEDANCE_SHARE * line.x_ohm
            wire = f"r1={r:.4g} x1={x:.4g} r0={2.5 * r:.4g} x0={3 * x:.4g} c1=0 c0=0"
            if line.p_max_kw:  # on one phase, the same load is three times the current
                wire += f" normamps={1.3 * line.p_max_kw * 3**0.5 / len(nodes) / kv:.4g}"
            ends = f"phases={len(nodes)} bus1={near}.{at} bus2=b{line.to_bus}.{at}"
            rows.append(f"new line.l{line.name} {ends} {wire} enabled={not line.tie}")

    for bus in (bus for bus in plan.buses if bus.p_kw):
        is_large = bus.p_kw > lateral_kw / 3
        nodes = phases[bus.name] if is_large else draws.one_of(phases[bus.name])
        at = f"bus1=b{bus.name}.{'.'.join(nodes)} phases={len(nodes)}"
        at += f" kv={kv if len(nodes) == 3 else kv / 3**0.5:.5g}"
        power = f"kw={bus.p_kw} kvar={bus.q_kvar} model={draws.one_of('1125')}"
        rows.append(f"new load.d{bus.name} {at} {power}")
    if draws.random() < CAPACITOR_CHANCE:
        trunk = [bus for bus in feeding if len(phases[bus]) == 3]
        kvar = draws.between(0.02, 0.12) * most_kw
        rows.append(f"new capacitor.c bus1=b{draws.one_of(trunk)} kv={kv} kvar={kvar:.4g}")
    return "\n".join(
        [*rows, f"set voltagebases=[{kv}] maxcontroliter=40 maxiterations=30", "calcv"]
    )


def _regulators(draws: Draws, near: str, far: str, kv: float) -> list[str]:
    """Return the commands of a bank of three single-phase regulators."""
    rows, volts, phase_kv = [], draws.between(121, 124), kv / 3**0.5
    for node in "123":
        name, windings = (
            f"{far}_{node}",
            f"kvs=[{phase_kv:.5g} {phase_kv:.5g}] kvas=[1e5 1e5] xhl=0.5",
        )
        control = f"winding=2 vreg={volts:.1f} band=2 ptratio={1000 * phase_kv / 120:.5g}"
        rows.append(
            f"new transformer.{name} phases=1 buses=[{near}.{node} {far}.{node}] {windings}"
        )
        rows.append(f"new regcontrol.{name} transformer={name} {control}")
    return rows
