"""Compare our solve of a net's intact state with pandapower's own."""

import copy
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from gridmend_envs.errors import listed
from gridmend_envs.grid.feeder import Feeder, Limits
from gridmend_envs.grid.network import Floats, build_network
from gridmend_envs.readers.pandapower.elements import DRAWING, LEFT_OUT, NOT_MODELLED
from gridmend_envs.readers.self_check import (
    Unchecked,
    load_mismatch,
    voltage_mismatch,
    worst_voltage,
)

PandapowerNet = Any

_FLOW_OPTIONS = (
    *("calculate_voltage_angles", "trafo_model", "switch_rx_ratio", "consider_line_temperature"),
    *("voltage_depend_loads", "enforce_q_lims", "enforce_p_lims", "delta_q"),
)
"""Those of a net's `user_pf_options` that say what is solved. The rest say how."""

UNFOLLOWED = "the net holds a column or an option that pandapower follows in another way"


def net_from(tables: Mapping[str, Any], document: Mapping[str, Any]) -> PandapowerNet:
    """Build a net from a file's plain tables, as pandapower's loader imports what a file names."""
    import pandapower
    import pandas

    net = pandapower.create_empty_network(add_stdtypes=False)
    for name, table in tables.items():
        is_needed = table["index"] or "p_kw" in table["columns"]  # converting 1.x reads that column
        if not is_needed or name == "controller":
            continue
        frame = pandas.DataFrame(table["data"], table["index"], table["columns"])
        usual = net[name].dtypes if name in net else {}
        for column in frame.columns[frame.isna().all()]:
            frame[column] = frame[column].astype(object if usual.get(column, 0) == "O" else float)
        net[name] = frame
    net["user_pf_options"] = dict(document.get("user_pf_options") or {})
    net["f_hz"] = float(document.get("f_hz") or 50)
    net["version"] = net["format_version"] = str(
        document.get("format_version") or document.get("version") or "1.0"
    )
    pandapower.convert_format(net)
    return net


def find_mismatch(
    make_net: Callable[[], PandapowerNet], warn: Callable[[str], None], feeder: Feeder
) -> list[str]:
    """Return the worst difference, if there is one.

    One that comes only from our model's constant powers goes to `warn`.
    """
    try:
        with warnings.catch_warnings(action="ignore"):
            net = _with_ties_open(make_net(), feeder)
            as_written = _solve(net, feeder)
            ours = _our_solve(feeder)
            if not (found := _difference(feeder, ours, as_written)):
                return []
            if _make_powers_constant(net) and not _difference(feeder, ours, _solve(net, feeder)):
                warn(f"because its loads and generators are read as constant powers, {found}")
                return []
    except ModuleNotFoundError as error:
        raise Unchecked(f"it needs {error.name}, which is not installed") from None
    except Exception as error:  # pandapower's errors share no base class
        raise Unchecked(f"pandapower does not solve this net: {error!s:.200}") from None
    left_out = [what for kind, what in LEFT_OUT.items() if len(net.get(kind, ()))]
    cause = f"its {listed(left_out, ' and ')} are not modelled" if left_out else UNFOLLOWED
    return [f"{found}; likely cause: {cause}"]


def _with_ties_open(original: PandapowerNet, feeder: Feeder) -> PandapowerNet:
    """Return a copy in which the ties that the user named are open too."""
    net = copy.copy(original)
    for name, table in original.items():
        if isinstance(table, dict) or hasattr(table, "columns"):
            net[name] = table.copy()
    options = original.get("user_pf_options") or {}
    net["user_pf_options"] = {name: options[name] for name in _FLOW_OPTIONS if name in options}
    for tie in (tie for tie in feeder.ties if not tie.two_port.hangs_from):
        name = str(tie.name)
        kind = name.rstrip("0123456789") or "line"
        if kind in ("line", "trafo", "switch"):
            column = "closed" if kind == "switch" else "in_service"
            net[kind].loc[int(name.removeprefix(kind)), column] = False
    return net


def _solve(net: PandapowerNet, feeder: Feeder) -> tuple[Floats, Floats]:
    """Return each bus's pu and its load in kW."""
    import pandapower

    pandapower.runpp(net, numba=False)
    names = [bus.name for bus in feeder.buses]
    pu = net.res_bus.vm_pu.loc[names].fillna(0.0).to_numpy(float)  # a dark bus has none
    load_mw = np.zeros(len(names))
    for kind in DRAWING:  # a ward's result holds its shunt too
        mw = net.ward.ps_mw * net.ward.in_service if kind == "ward" else net[f"res_{kind}"].p_mw
        load_mw += mw.groupby(net[kind].bus).sum().reindex(names, fill_value=0.0).to_numpy(float)
    return pu, 1000 * load_mw * (pu > 0)


def _our_solve(feeder: Feeder) -> Floats:
    """Return each bus's pu, with no limit at which the flow could stop."""
    from gridmend_envs.grid.ac_flow import ac_flow  # Numba is slow to import
    from gridmend_envs.grid.ac_network import build_ac_network

    limits = Limits(1e-3, 1.999, feeder.v_set_pu or Limits.v_substation)
    net, closed = build_network(feeder, limits), np.array([not x.tie for x in feeder.lines])
    buses = len(feeder.buses)
    measured = np.empty(2 * (buses + len(closed)))
    network = build_ac_network(feeder, limits)
    ac_flow(network, net.ends, closed, np.ones(buses), net.substations, measured)
    return measured[:buses]


def _difference(feeder: Feeder, ours_pu: Floats, theirs: tuple[Floats, Floats]) -> str | None:
    theirs_pu, theirs_kw = theirs
    if (i := worst_voltage(ours_pu, theirs_pu)) is not None:
        return voltage_mismatch(feeder.buses[i], ours_pu[i], theirs_pu[i], "pandapower")
    places = [f"bus {bus.name}" for bus in feeder.buses]
    ours_kw = np.where(ours_pu > 0, [bus.p_kw for bus in feeder.buses], 0.0)
    return load_mismatch(places, ours_kw, theirs_kw, "pandapower")


def _make_powers_constant(net: PandapowerNet) -> bool:
    """Give the net's loads and generators our model. Return whether that changes it."""
    import pandapower

    is_changed = False
    for kind, columns, *_ in NOT_MODELLED:
        for column in (column for column in columns if column in net[kind]):
            is_changed |= bool(net[kind][column].fillna(0).any())
            net[kind][column] = 0.0
    for i, gen in net.gen[net.gen.in_service & ~net.gen.slack.astype(bool)].iterrows():
        pandapower.create_sgen(net, gen.bus, gen.p_mw, scaling=gen.scaling)
        net.gen.loc[i, "in_service"], is_changed = False, True
    return is_changed
