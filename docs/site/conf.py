"""Sphinx's settings for `make site`. The pages are plain Markdown, so what only the site needs is here."""

import shutil
from pathlib import Path

from pygments.lexers.special import TextLexer
from sphinx.application import Sphinx

import tspdist

project, release = "tspdist", tspdist.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc"]
root_doc = "README"
include_patterns = ["README.md", "CHANGELOG.md", "docs/**"]
myst_heading_anchors = 3
default_role = "code"
autodoc_typehints = "none"
html_theme = "furo"
html_show_copyright = html_copy_source = False

CONTENTS = {
    "Start": ["docs/function", "docs/program", "docs/model", "docs/loop"],
    "How to": ["docs/how-to/*"],
    "Reference": ["docs/reference/*", "docs/site/api"],
    "About": ["docs/papers", "docs/benchmarks", "docs/architecture", "CHANGELOG"],
}


def _add_the_contents(app: Sphinx, name: str, source: list[str]) -> None:
    if name == root_doc:
        for caption, pages in CONTENTS.items():
            source[0] += "\n".join(["", "```{toctree}", ":hidden:", ":glob:", f":caption: {caption}", *pages, "```\n"])


def _open_on_the_readme(app: Sphinx, error: Exception | None) -> None:
    if not error:
        shutil.copy(Path(app.outdir, "README.html"), Path(app.outdir, "index.html"))


def setup(app: Sphinx) -> None:
    app.add_lexer("output", TextLexer)
    app.connect("source-read", _add_the_contents)
    app.connect("build-finished", _open_on_the_readme)
