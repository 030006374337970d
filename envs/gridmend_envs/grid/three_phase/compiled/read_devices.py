"""Take the settings of a circuit's loads, generators and controls from OpenDSS."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from gridmend_envs.grid.three_phase import opendss
from gridmend_envs.grid.three_phase.compiled import injections
from gridmend_envs.grid.three_phase.compiled.read_network import Network, require
from gridmend_envs.grid.three_phase.compiled.tables import BY_CURRENT, BY_KVAR, BY_VOLTAGE, IDLE
from gridmend_envs.grid.three_phase.opendss import Context, Element, elements
from gridmend_envs.grid.three_phase.phases import GROUND

Row = dict[str, Any]

GENERATOR_MODELS = {
    1: injections.CONSTANT_POWER,
    2: injections.CONSTANT_IMPEDANCE,
    3: injections.HOLDS_VOLTAGE,
    7: injections.CURRENT_LIMITED,
}
CAPACITOR_CONTROLS = {"voltage": BY_VOLTAGE, "current": BY_CURRENT, "kvar": BY_KVAR}


class Properties(NamedTuple):
    """Reads one element's properties."""

    dss: Context
    element: Element

    def text(self, name: str) -> str:
        self.dss.Circuit.SetActiveElement(self.element.name)
        return str(self.dss.Properties.Value(name)).lower()

    def __call__(self, name: str) -> float:
        return float(self.text(name))

    def array(self, name: str) -> list[float]:
        return [*map(float, self.text(name).strip("[]").replace(",", " ").split())]

    def row(self, **names: str) -> Row:
        return {field: self(name) for field, name in names.items()}

    def require(self, **usual: str) -> None:
        """Raise `Unsupported` unless these properties have their usual values."""
        for name, value in usual.items():
            require(self.text(name) == value, f"{self.element.name} with {name}={self.text(name)}")


def _phases(net: Network, its: Properties, kva: complex, **row: Any) -> list[Row]:
    """Return the injections of an element that draws `kva` at its rated voltage."""
    nodes, phases, is_delta = (
        net.nodes(its.element),
        its.element.phases,
        its.text("conn") == "delta",
    )
    volts = 1000 * its("kv") / (1 if is_delta or phases == 1 else 3**0.5)
    siemens = 1000 * kva.conjugate() / phases / volts**2
    row = its.row(v_min="vminpu", v_max="vmaxpu") | row
    row |= {"per_volt": 1 / volts, "g": siemens.real, "b": siemens.imag}
    # A load's follows its kW, and an injector's is what OpenDSS makes it.
    matrix = None if its.element.kind == "Load" else net.primitive(its.element)
    found = []
    for i in range(phases):
        j = (i + 1) % len(nodes) if is_delta else phases
        primitive = siemens if matrix is None else -matrix[i, j]
        other, one = sorted((nodes[i], nodes[j]))
        require(one != other, f"{its.element.name}, which has both ends of a phase on one node")
        ends = {"one": one, "other": other}
        found.append(row | ends | {"primitive_g": primitive.real, "primitive_b": primitive.imag})
    return found


def loads(net: Network) -> Iterator[Row]:
    """Yield the injections of the loads."""
    each = zip(net.map.loads, net.map.load_kva, net.map.load_multiples, strict=True)
    for owner, (load, kva, multiple) in enumerate(each):
        its = Properties(net.dss, load)
        model, row = int(its("model")), its.row(v_low="vlowpu")
        has_fixed_var = model in (injections.FIXED_Q, injections.FIXED_REACTANCE)
        require(multiple == 1 or not has_fixed_var, f"{load.name} of model {model} under loadmult")
        if net.nodes(load)[-1] != GROUND and its.text("conn") != "delta":
            require(its("rneut") < 0, f"{load.name}, whose neutral is grounded by rneut")
        if model == injections.EXPONENTIAL:
            row |= its.row(p_exponent="cvrwatts", q_exponent="cvrvars")
        if model == injections.ZIP:
            names = "p_z", "p_i", "p_p", "q_z", "q_i", "q_p", "v_cutoff"
            row |= zip(names, its.array("zipv"), strict=True)
        yield from _phases(net, its, complex(kva * multiple), owner=owner, model=model, **row)


def injectors(net: Network, first: int) -> tuple[list[Row], list[Row]]:
    """Return the injectors' injections, which start at `first`, and the voltage holders."""
    dss, rows, holders = net.dss, list[Row](), []
    for owner, element in enumerate(net.map.injectors, len(net.map.loads)):
        its, name = Properties(dss, element), element.name.partition(".")[2]
        require(element.kind in ("Generator", *opendss.INVERTERS), element.name)
        model = GENERATOR_MODELS.get(number := int(its("model")))
        require(
            model and (number < 3 or element.kind == "Generator"),
            f"{element.name} of model {number}",
        )
        its.require(balanced="no")
        if element.kind == "PVSystem":
            dss.PVsystems.Name(name)
            kva = complex(dss.PVsystems.kW(), dss.PVsystems.kvar())
        else:
            its.require(dispmode="default")
            kva = complex(its("kw"), its("kvar"))
        if element.kind == "Generator":
            its.require(dispvalue="0")
            kva *= 1 if its.text("status") == "fixed" else dss.Solution.GenMult()
        elif its.text("limitcurrent") == "yes" and model == injections.CONSTANT_POWER:
            model = injections.CURRENT_LIMITED
        if model == injections.HOLDS_VOLTAGE:
            its.require(conn="wye")
            powers = its.row(var="kvar", min_var="minkvar", max_var="maxkvar") | {"watts": kva.real}
            holders.append(
                {field: 1000 * kw / element.phases for field, kw in powers.items()}
                | {"first": first + len(rows), "phases": element.phases}
                | its.row(target_pu="vpu", damping="pvfactor")
            )
        elif not kva and not net.primitive(element).any():
            continue
        rows += _phases(net, its, -kva, owner=owner, model=model)
        if model == injections.CURRENT_LIMITED:
            rows[-element.phases :] = [row | {"v_max": np.inf} for row in rows[-element.phases :]]
    return rows, holders


def _meter(net: Network, control: Properties, name: str, terminal: int) -> tuple[Element, Row]:
    """Return the element that a control reads, and where it stands."""
    require(name in net.places, f"{control.element.name}, which does not read a branch")
    line, number = net.places[name]
    element = net.element(line, number)
    side = net.side(line, element.buses[terminal])
    return element, {"line": line, "element": number, "side": side}


def _phase(control: Properties, name: str, element: Element) -> int:
    text = control.text(name)
    is_one = text.isdecimal() and 1 <= int(text) <= element.phases
    require(is_one, f"{control.element.name} with {name}={text}")
    return int(text) - 1


def regulators(net: Network) -> Iterator[Row]:
    """Yield the regulator controls that can act."""
    dss = net.dss
    for control in (Properties(dss, x) for x in elements(dss, "RegControl") if x.is_enabled):
        name, winding = control.text("transformer"), int(control("winding"))
        is_left_out = dss.Circuit.SetActiveElement(f"Transformer.{name}") >= 0 and (
            dss.CktElement.BusNames()[0].partition(".")[0].lower() not in net.map.at
        )
        if is_left_out or not control("maxtapchange"):
            continue
        usual = {"inversetime": "no", "revneutral": "no", "cogen": "no", "ldc_z": "0"}
        control.require(bus="", tapwinding=str(winding), **usual)
        unit, row = _meter(net, control, f"transformer.{name}", winding - 1)
        is_plain = unit.phases == 1 or not opendss.delta_windings(dss, unit)[winding - 1]
        is_plain &= unit.buses.count(unit.buses[winding - 1]) == 1
        require(is_plain, f"{control.element.name}, on a delta or a split winding")
        nodes = net.nodes(unit, winding - 1)
        node, found = nodes[_phase(control, "ptphase", unit)], dss.Transformers
        found.Name(name)
        found.Wdg(winding)
        yield row | {
            "one": node,
            "other": nodes[-1],
            "current_node": node,
            "bus": net.map.at[unit.buses[0]],
            "winding_volts": 1000 * found.kV() / (1 if unit.phases == 1 else 3**0.5),
            "first_tap": found.Tap(),
            "tap": found.Tap(),
            "min_tap": found.MinTap(),
            "max_tap": found.MaxTap(),
            "step": (found.MaxTap() - found.MinTap()) / found.NumTaps(),
            "is_reversible": control.text("reversible") == "yes",
            "v_limit": control("vlimit") or np.inf,
            "reverse_watts": 1000 * control("revthreshold"),
            "tap_delay": IDLE,
            "turn_delay": IDLE,
            **control.row(max_steps="maxtapchange", pt_ratio="ptratio", ct_amps="ctprim"),
            **control.row(v_reg="vreg", band="band", r="r", x="x", delay="delay"),
            **control.row(
                reverse_v_reg="revvreg", reverse_band="revband", reverse_delay="revdelay"
            ),
            # OpenDSS compensates in reverse only if it does so forwards.
            **(
                control.row(reverse_r="revr", reverse_x="revx")
                if control("r") or control("x")
                else {}
            ),
        }


def switched_banks(dss: Context) -> dict[Element, Row]:
    """Return the capacitors that controls switch, each with the state that it starts in."""
    controls = (Properties(dss, x) for x in elements(dss, "CapControl") if x.is_enabled)
    names, found = {f"capacitor.{control.text('capacitor')}" for control in controls}, {}
    for bank in [x for x in elements(dss, "Capacitor") if x.name.lower() in names]:
        its, opened = Properties(dss, bank), opendss.open_phases(dss, bank)
        its.require(numsteps="1", enabled="yes")
        is_whole = len(opened[0]) in (0, bank.phases) and not any(opened[1:])
        require(is_whole and len(set(bank.buses)) == 1, f"{bank.name}, in series or partly open")
        found[bank] = {"is_closed": not opened[0], "is_on": its.array("states")[0]}
    return found


def capacitors(net: Network, starts: Mapping[Element, Row], per_volt: np.ndarray) -> Iterator[Row]:
    """Yield the capacitor controls."""
    dss, numbers = net.dss, {bank.name.lower(): i for i, bank in enumerate(net.banks)}
    for control in (Properties(dss, x) for x in elements(dss, "CapControl") if x.is_enabled):
        name, kind = f"capacitor.{control.text('capacitor')}", control.text("type")
        require(kind in CAPACITOR_CONTROLS, f"{control.element.name} with type={kind}")
        require(name in numbers, f"two controls of {name}")
        control.require(vbus="")
        bank, terminal = net.banks[number := numbers.pop(name)], int(control("terminal")) - 1
        require(bank.buses[0] in net.map.at, f"{bank.name}, which is switched outside the feeder")
        element, row = bank, Row()
        metered = 0 if kind == "current" else terminal  # OpenDSS's choice, whichever is named
        if kind != "voltage" or control.text("element") != name:
            element, row = _meter(net, control, control.text("element"), metered)
        nodes, phase = net.nodes(element, terminal), _phase(control, "ptphase", element)
        is_delta = Properties(dss, bank).text("conn") == "delta"
        overrides = control.text("voltoverride") == "yes" and kind != "voltage"
        sign = -1 if kind == "voltage" else 1
        yield (
            row
            | starts[bank]
            | {
                "one": nodes[phase],
                "other": nodes[(phase + 1) % len(nodes)] if is_delta else GROUND,
                "current_node": net.nodes(element, metered)[_phase(control, "ctphase", element)],
                "bank": len(net.places) + number,
                "bus": net.map.at[bank.buses[0]],
                "kind": CAPACITOR_CONTROLS[kind],
                "base_volts": 1 / per_volt[nodes[phase]],
                "on": sign * control("onsetting"),
                "off": sign * control("offsetting"),
                "v_min": control("vmin") if overrides else -np.inf,
                "v_max": control("vmax") if overrides else np.inf,
                "delay": IDLE,
                **control.row(pt_ratio="ptratio", ct_ratio="ctratio", dead_time="deadtime"),
                **control.row(on_delay="delay", off_delay="delayoff"),
            }
        )
