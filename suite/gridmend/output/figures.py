"""Save a figure or an animation, in the format that its file's name asks for."""

import io
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from gridmend.output.atomic import write_file
from gridmend.output.terminal import warn
from gridmend_envs.errors import InputError
from gridmend_envs.grid.fonts import fitting_fonts

FORMATS = ("png", "svg", "pdf", "jpg")


def save_figure(figure: Figure, path: Path) -> None:
    """Save a figure as .png, .svg or .pdf."""
    kind = path.suffix.lower().removeprefix(".")
    if kind not in FORMATS:
        raise InputError(f"{path}: a plot's name must end in one of .{', .'.join(FORMATS)}, .gif")
    image = io.BytesIO()
    with fitting_fonts(figure) as warning:
        figure.savefig(image, format=kind)
    if warning:
        warn(warning)
    write_file(path, image.getvalue())


def save_animation(frames: Iterable[np.ndarray], path: Path) -> None:
    """Save RGB frames as a looping GIF, a second each, with a pause on the last."""
    first, *rest = map(Image.fromarray, frames)
    gif, durations_ms = io.BytesIO(), [1000] * len(rest) + [3000]
    first.save(gif, "GIF", save_all=True, append_images=rest, duration=durations_ms, loop=0)
    write_file(path, gif.getvalue())
