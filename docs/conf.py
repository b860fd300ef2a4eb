"""Sphinx's settings. The pages are plain Markdown, so what only the site needs is added here."""

import re
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert
from pygments.lexers.special import TextLexer
from sphinx.application import Sphinx

project = html_title = "gtfs-dtue"
extensions = ["myst_parser"]
html_theme = "furo"
html_show_copyright = False
html_math_renderer = "mathml"
highlight_language = "text"
smartquotes = False  # it would turn a flag's two hyphens into a dash
myst_heading_anchors = 3
myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
myst_dmath_allow_space = False  # so that two sums of money are no formula


def add_menu(app: Sphinx, page: str, source: list[str]) -> None:
    """Make the site's menu of the links under each heading of the index."""
    if page == "index":
        for section in source[0].split("\n## ")[1:]:
            entries = [f"{title} <{path}>" for title, path in re.findall(r"\[([^]]+)\]\(([^)#]+)\.md\)", section)]
            caption = section.partition("\n")[0]
            source[0] += "\n".join(["", "```{toctree}", ":hidden:", f":caption: {caption}", "", *entries, "```", ""])


def write_formula(writer: Any, node: nodes.Element) -> None:
    """Write a formula as MathML, which a browser draws with no script and no network."""
    if isinstance(node, nodes.math_block):
        formula = convert(node.astext(), display="block")
        writer.body.append(f'<div class="math" style="padding: 0.4em 0">{formula}</div>')
    else:
        writer.body.append(convert(node.astext()))
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    """Register the menu, the formulas, and CSV as a language of examples."""
    app.connect("source-read", add_menu)
    app.add_html_math_renderer("mathml", (write_formula, None), (write_formula, None))
    app.add_lexer("csv", TextLexer)
