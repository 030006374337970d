"""One scenario's plan as a picture."""

import io
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from gridmend.output.atomic import write_file
from gridmend.output.restoration import Restoration
from gridmend_envs.errors import InputError
from gridmend_envs.pickup.drawing import CUT_OFF, FAULT, HELD_BACK, SERVED, draw_state
from gridmend_envs.pickup.report import listed

FORMATS = ("png", "svg", "pdf", "jpg")


def save_figure(figure: Figure, path: Path) -> None:
    kind = path.suffix.lower().removeprefix(".")
    if kind not in FORMATS:
        raise InputError(f"{path}: a plot's name must end in one of .{', .'.join(FORMATS)}")
    image = io.BytesIO()
    figure.savefig(image, format=kind)
    write_file(path, image.getvalue())


def plot_restoration(restoration: Restoration, path: Path) -> None:
    simulator, last = restoration.simulator, restoration.episode.states[-1]
    feeder, report = simulator.feeder, restoration.as_json()
    steps = zip(report["ties"], report["actions"], report["denied"], strict=True)
    closed = [tie for tie, action, denied in steps if action and not denied]
    tall = len(feeder.buses) > 60
    figure = Figure((11, 10 if tall else 6.6), dpi=110, layout="constrained")
    ratios = (2.4 if tall else 1.15, 1)
    axes = figure.subplot_mosaic([["map", "map"], ["loads", "volts"]], height_ratios=ratios)
    draw_state(axes["map"], simulator, last)
    axes["map"].set_title(
        f"{feeder.name}: faults {listed(feeder.line_names(last.faults))}; {restoration.agent} "
        f"closes {listed(closed)} and serves "
        f"{last.served_kw:,.0f} of {feeder.load_kw:,.0f} kW",
        parse_math=False,
    )
    _draw_loads(axes["loads"], restoration)
    _draw_voltages(axes["volts"], restoration)
    shown = np.unique(np.linspace(0, len(feeder.buses) - 1, 9).round().astype(int))
    names = [str(feeder.buses[i].name) for i in shown]
    for panel in (axes["loads"], axes["volts"]):
        panel.set_xticks(
            shown, names, parse_math=False, rotation=45 * (len(max(names, key=len)) > 4)
        )
        panel.set_xlabel("bus")
    save_figure(figure, path)


def _draw_loads(axes: Axes, restoration: Restoration) -> None:
    status = np.array(
        [state.live.astype(int) + state.served for state in restoration.episode.states]
    )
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


def _draw_voltages(axes: Axes, restoration: Restoration) -> None:
    simulator, last = restoration.simulator, restoration.episode.states[-1]
    for voltages, colour, marker, label in (
        (simulator.voltages_pu(last), SERVED, "o", "linear model"),
        (simulator.ac_voltages_pu(last), "#1b1f24", "x", "AC"),
    ):
        axes.plot(np.where(last.live, voltages, np.nan), marker, c=colour, ms=4, label=label)
    axes.axhline(simulator.limits.v_min, c=FAULT, ls="--", lw=1, label="limits")
    axes.axhline(simulator.limits.v_max, c=FAULT, ls="--", lw=1)
    axes.set(title="Final voltages", ylabel="pu")
    axes.legend(fontsize=8)
