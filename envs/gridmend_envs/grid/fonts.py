"""Draw names in any script that some installed font has."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text


@contextmanager
def fitting_fonts(figure: Figure) -> Iterator[str | None]:
    """Give the figure fonts that have its characters. Yield a warning if some have none."""
    texts = [text for text in figure.findobj(Text) if not text.get_text().isascii()]
    families, lacking = _families(frozenset("".join(text.get_text() for text in texts)))
    for text in texts:
        text.set_fontfamily([*text.get_fontfamily(), *families])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield (
            f"no installed font has {lacking[:8]!r}, so the picture shows boxes; install one, "
            "such as Noto Sans, and delete Matplotlib's font cache"
            if lacking
            else None
        )


@cache
def _families(characters: frozenset[str]) -> tuple[list[str], str]:
    lacking = _lacking({c for c in characters if not c.isspace()}, font_manager.findfont("sans"))
    families = []
    for font in sorted(font_manager.fontManager.ttflist, key=lambda font: (font.name, font.fname)):
        # Last Resort has a box for every character.
        if lacking and font.style == "normal" and not font.name.startswith("Last Resort"):
            still = _lacking(lacking, font.fname)
            if still != lacking:
                families.append(font.name)
            lacking = still
    return families, "".join(sorted(lacking))


def _lacking(characters: set[str], path: str) -> set[str]:
    try:
        font = font_manager.get_font(path)
    except (OSError, RuntimeError):  # it was removed or damaged since Matplotlib listed it
        return characters
    return {character for character in characters if not font.get_char_index(ord(character))}
