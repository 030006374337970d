"""Draw a feeder in one state, or through an episode."""

import textwrap
import warnings

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure, SubFigure

from gridmend_envs.grid.feeder import Feeder, Limits
from gridmend_envs.grid.fonts import fitting_fonts
from gridmend_envs.grid.layout import DrawnEpisode, DrawnState, lay_out
from gridmend_envs.grid.network import Bools, Floats, build_network

SERVED, HELD_BACK, CUT_OFF, FAULT, TIE = "#0072b2", "#e69f00", "#b8bec6", "#c1272d", "#009e73"
INK = "#1b1f24"
ISLANDS = ("#56b4e9", "#cc79a7", "#332288", "#999933", "#8c510a", "#882255", "#44aa99", "#117733")
"""A colour for each generator's island, from Okabe and Ito's and Tol's colour-blind palettes."""

MAX_LABELS = 150
TITLE_WIDTH, TALL_FROM_BUSES = 115, 60


def _generators_running(feeder: Feeder, state: DrawnState) -> list[tuple[int, bool]]:
    """Return each generator's bus, and whether it feeds an island."""
    buses = [i for i, bus in enumerate(feeder.buses) if bus.generator_kva]
    is_fed = [bus.substation and not state.is_blackout for bus in feeder.buses]
    return [(i, state.source is not None and state.source[i] == i and not is_fed[i]) for i in buses]


def bus_colours(feeder: Feeder, state: DrawnState) -> np.ndarray:
    """Return each bus's colour: that of its status, or of the generator that serves it."""
    colours: np.ndarray = np.array([CUT_OFF, HELD_BACK, SERVED])[
        state.live.astype(int) + state.served
    ]
    for number, (bus, is_running) in enumerate(_generators_running(feeder, state)):
        if is_running:
            colours[state.served & (state.source == bus)] = ISLANDS[number % len(ISLANDS)]
    if state.tripped is not None:
        colours[state.tripped] = FAULT
    return colours


def draw_state(axes: Axes, feeder: Feeder, state: DrawnState) -> None:
    """Draw the one-line diagram of a state."""
    net = build_network(feeder, Limits())
    layout = lay_out(feeder, net)
    at, is_tie = layout.buses, np.array([line.tie for line in feeder.lines])
    failed = np.isin(np.arange(len(is_tie)), state.faults)
    opened, open_ties = ~state.closed & ~is_tie & ~failed, ~state.closed & is_tie
    held_back = "lacks a phase" if feeder.script else "held back"
    if layout.is_packed:  # so many arcs would hide the tree
        x, y = at[net.ends[open_ties].ravel()].T
        axes.scatter(x, y, 40, "none", edgecolors=TIE, lw=0.6, label="end of an open tie", zorder=2)
    for shown, colour, width, style, label in (
        (state.closed & ~is_tie, "#5b6470", 1.2, "-", None),
        (failed, FAULT, 1.2, ":", None),
        (opened, HELD_BACK, 1.2, ":", None),
        *([] if layout.is_packed else [(open_ties, CUT_OFF, 1.0, "--", "open tie")]),
        (state.closed & is_tie, TIE, 2.2, "-", "closed tie"),
    ):
        paths, layer = [layout.paths[i] for i in np.flatnonzero(shown)], 2 + 2 * (width > 2)
        axes.add_collection(
            LineCollection(paths, color=colour, lw=width, ls=style, label=label, zorder=layer)
        )
    size = float(np.clip(2500 / len(at), 8 if len(at) < 1000 else 2, 60))
    is_substation = np.array([bus.substation for bus in feeder.buses])
    colours, is_fed = bus_colours(feeder, state), is_substation & (not state.is_blackout)
    islands = [
        (
            at[colours == ISLANDS[number % len(ISLANDS)]],
            ISLANDS[number % len(ISLANDS)],
            "o",
            f"from {feeder.buses[bus].name}",
        )
        for number, (bus, is_running) in enumerate(_generators_running(feeder, state))
        if is_running
    ]
    for points, colour, marker, label in (
        (at[is_fed], INK, "s", "substation"),
        (at[(colours == SERVED) & ~is_fed], SERVED, "o", "served"),
        *islands,
        (at[colours == HELD_BACK], HELD_BACK, "D", held_back),
        (at[colours == FAULT], FAULT, "v", "tripped"),
        (at[colours == CUT_OFF], CUT_OFF, "o", "cut off"),
        (layout.middles[failed], FAULT, "X", "fault"),
        (layout.middles[opened], HELD_BACK, "s", "opened"),
    ):
        if not len(points):
            continue
        area, layer = {"X": (70, 6), "s": (max(size, 24), 5)}.get(marker, (size, 3))
        axes.scatter(
            points[:, 0], points[:, 1], area, colour, marker=marker, label=label, zorder=layer
        )
    if state.critical is not None and state.critical.any():
        x, y = at[state.critical].T
        axes.scatter(x, y, 2.4 * size, "none", edgecolors=INK, label="critical", zorder=2)
    _draw_generators(axes, feeder, state, at)
    if state.unsafe_at is not None:
        lines = np.flatnonzero((np.sort(net.ends) == np.sort(state.unsafe_at)).all(axis=1))
        middle = layout.middles[lines[0]] if len(lines) else at[state.unsafe_at[0]]
        for line in lines[:1]:
            axes.plot(*layout.paths[line].T, c=FAULT, lw=2.5, zorder=2)
        label = "trip" if state.is_blackout else "denied"
        axes.scatter(
            middle[0], middle[1], 260, FAULT, marker="*", edgecolors="white", label=label, zorder=7
        )
    if len(at) <= MAX_LABELS:
        for bus, (x, y) in {
            tuple(at[i]): (feeder.buses[i], at[i]) for i in range(len(at))[::-1]
        }.values():
            axes.annotate(
                str(bus.name),
                (x, y),
                xytext=(0, 10 if bus.generator_kva else 2 + size**0.5 / 2),
                textcoords="offset points",
                ha="center",
                fontsize=8 if len(at) < 60 else 6,
                parse_math=False,
            )
    axes.margins(0.03, 0.08)
    axes.set_axis_off()
    axes.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        ncols=9,
        frameon=False,
        fontsize=8,
        markerscale=0.7,
    )


def _draw_generators(axes: Axes, feeder: Feeder, state: DrawnState, at: Floats) -> None:
    """Draw a diamond round each generator's bus, heavy if it runs."""
    generators = _generators_running(feeder, state)
    for runs, width, label in ((True, 2.2, "generator on"), (False, 0.7, "generator off")):
        if buses := [bus for bus, is_running in generators if is_running == runs]:
            x, y = at[buses].T
            axes.scatter(
                x, y, 150, "none", marker="D", edgecolors=INK, lw=width, label=label, zorder=2
            )


def image(feeder: Feeder, state: DrawnState, title: str) -> np.ndarray:
    """Return the one-line diagram of a state as an RGB array."""
    figure = Figure((9.6, 5.6), dpi=100)
    axes = figure.add_axes((0.01, 0.1, 0.98, 0.8))  # fixed, so that frames of a film line up
    draw_state(axes, feeder, state)
    axes.set_title(title, parse_math=False)
    canvas = FigureCanvasAgg(figure)
    with fitting_fonts(figure) as warning:
        canvas.draw()
    if warning:
        warnings.warn(warning, stacklevel=1)
    return np.array(canvas.buffer_rgba())[..., :3].copy()


def episode_panels(feeder: Feeder, limits: Limits, episodes: list[DrawnEpisode]) -> Figure:
    """Return a figure with each episode's last state, load status and voltages, side by side."""
    height = 10 if len(feeder.buses) > TALL_FROM_BUSES else 6.6
    figure = Figure((11 * len(episodes), height), dpi=110, layout="constrained")
    for panel, episode in zip(
        figure.subfigures(1, len(episodes), squeeze=False)[0], episodes, strict=True
    ):
        _draw_episode(panel, feeder, limits, episode)
    return figure


def _draw_episode(figure: SubFigure, feeder: Feeder, limits: Limits, episode: DrawnEpisode) -> None:
    states, voltages_pu, title = episode
    ratios = (2.4 if len(feeder.buses) > TALL_FROM_BUSES else 1.15, 1)
    axes = figure.subplot_mosaic([["map", "map"], ["loads", "volts"]], height_ratios=ratios)
    draw_state(axes["map"], feeder, states[-1])
    axes["map"].set_title(textwrap.fill(title, TITLE_WIDTH), parse_math=False)
    _draw_loads(axes["loads"], feeder, states)
    _draw_voltages(axes["volts"], limits, states[-1].live, voltages_pu)
    shown = np.unique(np.linspace(0, len(feeder.buses) - 1, 9).round().astype(int))
    names = [str(feeder.buses[i].name) for i in shown]
    for panel in (axes["loads"], axes["volts"]):
        panel.set_xticks(
            shown, names, parse_math=False, rotation=45 * (len(max(names, key=len)) > 4)
        )
        panel.set_xlabel("bus")


def _draw_loads(axes: Axes, feeder: Feeder, states: list[DrawnState]) -> None:
    steps, buses = len(states), len(feeder.buses)
    axes.pcolormesh(
        np.arange(buses),
        np.arange(steps),
        np.array([to_rgba_array(bus_colours(feeder, state)) for state in states]),
        edgecolors="white",
        linewidth=0.6 if buses < 60 else 0,
    )
    for step, state in enumerate(states):
        if state.unsafe_at is not None:
            rows = [step] * len(state.unsafe_at)
            axes.scatter(state.unsafe_at, rows, 70, FAULT, marker="*", edgecolors="white", lw=0.6)
    axes.set(title="Load status", ylabel="step", yticks=range(0, steps, -(-steps // 8)))
    axes.invert_yaxis()


def _draw_voltages(axes: Axes, limits: Limits, live: Bools, voltages_pu: dict[str, Floats]) -> None:
    styles = ((SERVED, "o"), (INK, "x"))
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
