"""Save a figure or an animation, in the format that its file's name asks for."""

import io
from collections.abc import Iterable, Sequence
from itertools import product
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image, ImageDraw

from gridmend.tasks.output.atomic import write_file
from gridmend.tasks.output.tables import printable
from gridmend.tasks.output.terminal import warn
from gridmend_envs.errors import InputError
from gridmend_envs.grid.fonts import fitting_fonts

FORMATS = ("png", "svg", "pdf", "jpg")


def save_figure(figure: Figure, path: Path) -> None:
    """Save a figure as .png, .svg or .pdf."""
    kind = path.suffix.lower().removeprefix(".")
    if kind not in FORMATS:
        raise InputError(f"{path}: a plot's name must end in one of .{', .'.join(FORMATS)}, .gif")
    content, warning = figure_file(figure, kind)
    if warning:
        warn(warning)
    write_file(path, content)


def figure_file(figure: Figure, kind: str) -> tuple[bytes, str | None]:
    """Return a figure as a file of this kind, and a warning if some characters have no font."""
    image = io.BytesIO()
    with fitting_fonts(figure) as warning:
        figure.savefig(image, format=kind)
    return image.getvalue(), warning


def save_animation(frames: Iterable[np.ndarray], path: Path, labels: Sequence[str]) -> None:
    """Save RGB frames as a looping GIF, a second each. `labels` name their parts, from the left."""
    first, *rest = images = [*map(Image.fromarray, frames)]
    for image, (i, label) in product(images, enumerate(labels)):
        corner = 8 + i * image.width // len(labels), 6
        ImageDraw.Draw(image).text(corner, printable(label)[:24], "black", font_size=18)
    gif, durations_ms = io.BytesIO(), [1000] * len(rest) + [3000]
    first.save(gif, "GIF", save_all=True, append_images=rest, duration=durations_ms, loop=0)
    write_file(path, gif.getvalue())
