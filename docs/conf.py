"""Sphinx's settings for `make docs`. The site's sources are the repository's own Markdown."""

import re
import shutil
from pathlib import Path

from sphinx.application import Sphinx

ROOT = Path(__file__).parent.parent
LEADERBOARDS = "docs/leaderboard/leaderboard.html", "docs/paper/leaderboard.html"

project, copyright, html_title = "GridMend", "The GridMend contributors", "GridMend"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc, html_theme, html_copy_source = "README", "furo", False
include_patterns = [
    "*.md",
    "docs/*.md",
    "docs/*.ipynb",
    "docs/paper/claims.md",
    "envs/**/README.md",
]
exclude_patterns = [".*", "build", "results", "tests"]
myst_enable_extensions, myst_heading_anchors = ["dollarmath"], 4
nb_execution_mode, nb_execution_timeout, nb_execution_in_temp = "force", 600, True
nb_execution_raise_on_error, nb_output_stderr = True, "remove"
autodoc_member_order, autodoc_typehints, default_role = "bysource", "none", "literal"
napoleon_use_ivar, toc_object_entries_show_parents = True, "hide"
highlight_language = "text"


def adapt_source(app: Sphinx, name: str, source: list[str]) -> None:
    """Link to each leaderboard's page, and make the README's table of pages the navigation."""
    text = re.sub(
        r"\[([^]]+)\]\(([\w./]*leaderboard)\.(?:md|html)\)", r'<a href="\2.html">\1</a>', source[0]
    )
    if name == root_doc:
        manual = re.search(r"(?s)## Manual\n(.*?)\n## ", text)
        assert manual
        pages = re.findall(r"(?m)^\| \[[^]]+\]\(([\w./-]+)\)", manual[1])
        pages += ["docs/paper/claims", "envs/gridmend_envs/feeders/README"]
        text += "\n".join(["", "```{toctree}", ":hidden:", *pages, "```", ""])
    source[0] = text


def add_pages(app: Sphinx, error: Exception | None) -> None:
    """Add the leaderboards, which are whole pages, and the front page under its usual name."""
    for page in () if error else LEADERBOARDS:
        (app.outdir / page).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / page, app.outdir / page)
    if not error:
        shutil.copy(app.outdir / f"{root_doc}.html", app.outdir / "index.html")


def setup(app: Sphinx) -> None:
    """Register the two hooks."""
    app.connect("source-read", adapt_source)
    app.connect("build-finished", add_pages)
