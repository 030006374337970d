"""Draw a feeder in one state, or through an episode."""

import textwrap
import warnings
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from gridmend_envs.grid.feeder import Faults, Feeder, Limits
from gridmend_envs.grid.fonts import fitting_fonts
from gridmend_envs.grid.network import Bools, Floats, Network, build_network
from gridmend_envs.grid.topology import spanning_forest

SERVED, HELD_BACK, CUT_OFF, FAULT, TIE = "#0072b2", "#e69f00", "#b8bec6", "#c1272d", "#009e73"
MAX_LABELS = 150
TITLE_WIDTH = 115


class DrawnState(NamedTuple):
    """The parts of a state that a picture shows."""

    faults: Faults
    closed: Bools
    live: Bools
    served: Bools
    critical: Bools | None = None


def bus_positions(feeder: Feeder, net: Network) -> Floats:
    """Return each bus's x and y: the feeder's own, or else a layout of its tree."""
    given = np.array([[bus.x, bus.y] for bus in feeder.buses], float)
    intact = np.array([not line.tie for line in feeder.lines])
    order, parent, _, _ = spanning_forest(net, intact)
    while len(order) < len(given):  # buses between open ties hang from one of them
        is_live = np.isin(net.ends, order)
        intact[np.argmax(is_live[:, 0] != is_live[:, 1])] = True
        order, parent, _, _ = spanning_forest(net, intact)
    is_placed = np.isfinite(given).all(axis=1)
    if is_placed.mean() > 0.5 and np.ptp(given[is_placed], axis=0).any():
        # A bus without coordinates lies on a neighbour.
        fed = [(bus, parent[bus]) for bus in order if parent[bus] >= 0]
        for bus, neighbour in (*fed, *(pair[::-1] for pair in fed[::-1]), *fed):
            if not is_placed[bus] and is_placed[neighbour]:
                given[bus], is_placed[bus] = given[neighbour], True
        return np.where(is_placed[:, None], given, given[is_placed].mean(axis=0))
    reach = np.zeros(len(order))
    children: list[list[int]] = [[] for _ in order]
    for bus in order[::-1]:
        if parent[bus] >= 0:
            reach[parent[bus]] = max(reach[parent[bus]], reach[bus] + 1)
            children[parent[bus]].append(bus)
    positions, lane = np.zeros((len(order), 2)), 0
    stack = list(net.substations[::-1])
    while stack:
        bus = stack.pop()
        positions[bus] = positions[parent[bus], 0] + 1 if parent[bus] >= 0 else 0, -lane
        lane += not children[bus]
        stack += sorted(children[bus], key=lambda child: reach[child])
    return positions


def draw_state(axes: Axes, feeder: Feeder, state: DrawnState) -> None:
    """Draw the one-line diagram of a state."""
    net = build_network(feeder, Limits())
    at = bus_positions(feeder, net)
    extent = np.ptp(at, axis=0)
    is_tie = np.array([line.tie for line in feeder.lines])
    failed = np.isin(np.arange(len(is_tie)), state.faults)
    opened = ~state.closed & ~is_tie & ~failed
    segments, held_back = at[net.ends], "lacks a phase" if feeder.script else "held back"
    for paths, colour, width, style, label in (
        (segments[state.closed & ~is_tie], "#5b6470", 1.2, "-", None),
        (segments[failed], FAULT, 1.2, ":", None),
        (segments[opened], HELD_BACK, 1.2, ":", None),
        (_arcs(segments[~state.closed & is_tie], extent), CUT_OFF, 1.0, "--", "open tie"),
        (_arcs(segments[state.closed & is_tie], extent), TIE, 2.2, "-", "closed tie"),
    ):
        axes.add_collection(
            LineCollection(
                list(paths),
                color=colour,
                lw=width,
                ls=style,
                label=label,
                zorder=2 + 2 * (width > 2),
            )
        )
    size = float(np.clip(2500 / len(at), 8 if len(at) < 1000 else 2, 60))
    is_substation = np.array([bus.substation for bus in feeder.buses])
    for points, colour, marker, label in (
        (at[is_substation], "#1b1f24", "s", "substation"),
        (at[state.served & ~is_substation], SERVED, "o", "served"),
        (at[state.live & ~state.served], HELD_BACK, "D", held_back),
        (at[~state.live], CUT_OFF, "o", "cut off"),
        (segments[failed].mean(axis=1), FAULT, "X", "fault"),
        (segments[opened].mean(axis=1), HELD_BACK, "s", "opened"),
    ):
        if not len(points):
            continue
        area, layer = {"X": (70, 6), "s": (max(size, 24), 5)}.get(marker, (size, 3))
        axes.scatter(
            points[:, 0], points[:, 1], area, colour, marker=marker, label=label, zorder=layer
        )
    if state.critical is not None and state.critical.any():
        x, y = at[state.critical].T
        axes.scatter(x, y, 2.4 * size, "none", edgecolors="#1b1f24", label="critical", zorder=2)
    if len(at) <= MAX_LABELS:
        for bus, (x, y) in {
            tuple(at[i]): (feeder.buses[i], at[i]) for i in range(len(at))[::-1]
        }.values():
            axes.annotate(
                str(bus.name),
                (x, y),
                xytext=(0, 2 + size**0.5 / 2),
                textcoords="offset points",
                ha="center",
                fontsize=8 if len(at) < 60 else 6,
                parse_math=False,
            )
    axes.margins(0.03, 0.08)
    axes.set_axis_off()
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=9, frameon=False, fontsize=8)


def _arcs(segments: Floats, extent: Floats) -> Floats:
    """Bow each tie, so that it does not hide behind the buses between its ends."""
    along = np.linspace(0, 1, 17)[:, None]
    start, span = segments[:, :1], segments[:, 1:] - segments[:, :1]
    downwards = span[..., ::-1] * (1, -1) * np.where(span[..., :1] < 0, -1, 1)
    downwards = downwards.clip(-extent, extent)  # the axes may be of unlike scales
    return start + along * span + 0.3 * along * (1 - along) * downwards


def image(feeder: Feeder, state: DrawnState, title: str) -> np.ndarray:
    """Return the one-line diagram of a state as an RGB array."""
    figure = Figure((9.6, 5.6), dpi=100, layout="constrained")
    axes = figure.add_subplot()
    draw_state(axes, feeder, state)
    axes.set_title(title, parse_math=False)
    canvas = FigureCanvasAgg(figure)
    with fitting_fonts(figure) as warning:
        canvas.draw()
    if warning:
        warnings.warn(warning, stacklevel=1)
    return np.array(canvas.buffer_rgba())[..., :3].copy()


def episode_panels(
    feeder: Feeder,
    limits: Limits,
    states: list[DrawnState],
    voltages_pu: dict[str, Floats],
    title: str,
) -> Figure:
    """Return a figure of the last state, each load's status at each step, and the voltages."""
    tall = len(feeder.buses) > 60
    figure = Figure((11, 10 if tall else 6.6), dpi=110, layout="constrained")
    ratios = (2.4 if tall else 1.15, 1)
    axes = figure.subplot_mosaic([["map", "map"], ["loads", "volts"]], height_ratios=ratios)
    draw_state(axes["map"], feeder, states[-1])
    axes["map"].set_title(textwrap.fill(title, TITLE_WIDTH), parse_math=False)
    _draw_loads(axes["loads"], states)
    _draw_voltages(axes["volts"], limits, states[-1].live, voltages_pu)
    shown = np.unique(np.linspace(0, len(feeder.buses) - 1, 9).round().astype(int))
    names = [str(feeder.buses[i].name) for i in shown]
    for panel in (axes["loads"], axes["volts"]):
        panel.set_xticks(
            shown, names, parse_math=False, rotation=45 * (len(max(names, key=len)) > 4)
        )
        panel.set_xlabel("bus")
    return figure


def _draw_loads(axes: Axes, states: list[DrawnState]) -> None:
    status = np.array([state.live.astype(int) + state.served for state in states])
    steps, buses = status.shape
    axes.pcolormesh(
        np.arange(buses),
        np.arange(steps),
        status,
        cmap=ListedColormap([CUT_OFF, HELD_BACK, SERVED]),
        vmin=0,
        vmax=2,
        edgecolors="white",
        linewidth=0.6 if buses < 60 else 0,
    )
    axes.set(title="Load status", ylabel="step", yticks=range(0, steps, -(-steps // 8)))
    axes.invert_yaxis()


def _draw_voltages(axes: Axes, limits: Limits, live: Bools, voltages_pu: dict[str, Floats]) -> None:
    styles = ((SERVED, "o"), ("#1b1f24", "x"))
    for (label, voltages), (colour, marker) in zip(voltages_pu.items(), styles, strict=False):
        axes.plot(
            np.where(live & (voltages > 0), voltages, np.nan),
            marker,
            c=colour,
            ms=4 if len(live) < 1000 else 1,
            label=label,
        )
    axes.axhline(limits.v_min, c=FAULT, ls="--", lw=1, label="limits")
    axes.axhline(limits.v_max, c=FAULT, ls="--", lw=1)
    axes.set(title="Final voltages", ylabel="pu")
    axes.legend(fontsize=8)
