"""Save a figure in the format that its file's name asks for."""

import io
from pathlib import Path

from matplotlib.figure import Figure

from gridmend.output.atomic import write_file
from gridmend.output.terminal import warn
from gridmend_envs.errors import InputError
from gridmend_envs.grid.fonts import fitting_fonts

FORMATS = ("png", "svg", "pdf", "jpg")


def save_figure(figure: Figure, path: Path) -> None:
    """Save a figure as .png, .svg or .pdf."""
    kind = path.suffix.lower().removeprefix(".")
    if kind not in FORMATS:
        raise InputError(f"{path}: a plot's name must end in one of .{', .'.join(FORMATS)}")
    image = io.BytesIO()
    with fitting_fonts(figure) as warning:
        figure.savefig(image, format=kind)
    if warning:
        warn(warning)
    write_file(path, image.getvalue())
