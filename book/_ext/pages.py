"""Fit Jupyter Book's pages to the book: its folds, its punctuation and its bibliography."""

import re
from typing import Any

from docutils import nodes
from myst_nb.sphinx_ import HideCodeCellNode
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator
from sphinx_exercise.nodes import solution_node

from epimodels.model.language import wording

INNER_BRACKETS = re.compile(r'(<span class="caption-number">.*) \(([^()<]+)\)\)</p>')
ENTRY = 'role="listitem" lang="en"'  # pybtex writes an entry in English
MATHS_AND_STOP = re.compile(r'<span class="math [\w ]+">[^<]{1,50}</span>[,.;:?)]+')


def mend_roles(app: Sphinx, page: str, template: str, context: dict[str, Any], tree: Any) -> None:
    """Docutils gives the bibliography's entries a deprecated role, which breaks up their list."""
    if "body" in context:
        context["body"] = context["body"].replace('role="doc-biblioentry"', ENTRY)


def tie_punctuation(app: Sphinx, page: str, name: str, context: dict[str, Any], tree: Any) -> None:
    """A browser would break the line between a short formula and the comma after it."""
    if "body" in context:
        context["body"] = MATHS_AND_STOP.sub(r'<span class="tied">\g<0></span>', context["body"])


def join_brackets(app: Sphinx, page: str, name: str, context: dict[str, Any], tree: Any) -> None:
    """An exercise's title is already in brackets, so "(pen and paper)" needs none of its own."""

    def joined(title: re.Match[str]) -> str:
        if title[1].endswith("?"):
            return f"{title[1]} {title[2].capitalize()})</p>"
        return f"{title[1]}; {title[2]})</p>"

    if "body" in context:
        context["body"] = INNER_BRACKETS.sub(joined, context["body"])


def open_fold(writer: HTML5Translator, node: nodes.Element) -> None:
    """MyST-NB's own fold is partly English in every language."""
    show, hide = wording("Show the output"), wording("Hide the output")
    if "above-input" in node["classes"]:
        show, hide = wording("Show the code"), wording("Hide the code")
    if not node["prompt_show"].startswith("Show code cell"):  # the cell says what it holds
        show = hide = writer.encode(node["prompt_show"])
    writer.body.append(
        f'<details class="admonition hide {" ".join(node["classes"])}"><summary>'
        f'<p class="collapsed admonition-title">{show}</p>'
        f'<p class="expanded admonition-title">{hide}</p></summary>'
    )


def open_solution(writer: HTML5Translator, node: nodes.Element) -> None:
    """Fold a solution with <details>, which works by keyboard and without JavaScript."""
    del node[0]  # its title repeats that of the exercise just above
    writer.body.append(
        writer.starttag(node, "details") + f"<summary>{wording('Solution')}</summary>\n"
    )


def close_details(writer: HTML5Translator, node: nodes.Element) -> None:
    writer.body.append("</details>\n")


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("html-page-context", mend_roles)
    app.connect("html-page-context", tie_punctuation)
    app.connect("html-page-context", join_brackets)
    app.add_node(solution_node, override=True, html=(open_solution, close_details))
    app.add_node(HideCodeCellNode, override=True, html=(open_fold, close_details))
    return {"parallel_read_safe": True, "parallel_write_safe": True}
