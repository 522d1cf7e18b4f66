"""A document as HTML: a fragment for a notebook or the site, or a page that stands alone."""

import html
import sys
from collections.abc import Sequence
from importlib.resources import files
from typing import Any

import sympy as sp

from epimodels.model import document as doc
from epimodels.model.language import Digits, language
from epimodels.model.plain import plain
from epimodels.views.maths.mathml import mathml
from epimodels.views.maths.notation import escape_html, html_name, typeset_digits
from epimodels.views.maths.typesetting import line, terms, tex_width
from epimodels.views.writers.base import Name, Writer

# Okabe-Ito. A colour never stands alone, and never colours text, so it suits both themes.
COLOURS = {
    "reproduced": "#009E73",
    "close": "#99D8C7",
    "corrected": "#56B4E9",
    "erratum": "#D55E00",
    "unclear": "#CCCCCC",
    "unverifiable": "#888888",
}
# A notebook keeps no style sheet, so each element carries its own style.
RULE = "1px solid #8886"
SMALL = "font-size:max(.92em,.8rem)"
GROUP = f"font-weight:bold;border-top:{RULE}"
DISPLAY = "overflow:auto hidden;padding:.3em 0 .3em 2em;text-indent:-1.5em;margin:.3em 0"
PHONE = 27  # letters: a term that is wider is set smaller on a narrow screen
SHORTEST_PIECE = 14  # letters: a formula may break after about this many


def as_html(document: doc.Document) -> str:
    """HTML with $...$ for MathJax. Colab typesets none inside HTML, so it gets MathML."""
    return "<div>{}</div>".format("\n".join(_Html(document).body()))


def as_page(document: doc.Document) -> str:
    """One file that needs no network and no script for its mathematics."""
    writer = _Page(document)
    parts = writer.body()
    first = next((k for k, part in enumerate(parts) if part.startswith("<section")), 0)
    parts.insert(first, f"<nav>{''.join(writer.links)}</nav>")
    style = files(__package__).joinpath("page.css").read_text(encoding="utf-8")
    body = "\n".join(parts)
    return f"""<!doctype html>
<html lang="{language()}"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{html.escape(plain(document.title))}</title><link rel="icon" href="data:,">
<style>{style}</style></head>
<body><main><article><h1>{writer.words(document.title)}</h1>
{body}</article></main></body></html>
"""


class _Html(Writer[str]):
    medium, has_mathjax = "html", True

    def words(self, text: doc.Text) -> str:
        return "".join(map(self._piece, self.pieces(text)))

    def _piece(self, piece: Any) -> str:
        match piece:
            case doc.Strong():
                return f"<strong>{self.words(piece.text)}</strong>"
            case doc.Badge():
                style = f"border-left:.45em solid {COLOURS[piece.verdict]};padding-left:.3em"
                return f'<span style="{style};white-space:nowrap">{self.words(piece.text)}</span>'
            case doc.Code():
                return f'<code style="overflow-wrap:anywhere">{escape_html(piece)}</code>'
            case Digits():
                return escape_html(typeset_digits(piece)).replace(" × ", "\u00a0×\u00a0")
            case str():
                return escape_html(piece)
            case Name():
                return html_name(piece.name, self.tex(piece))
            case sp.Integer():
                return self._piece(Digits(f"{int(piece):,}"))
        return self._maths(terms(piece, self.printer))

    def _maths(self, pieces: list[str], display: bool = False) -> str:
        """Each few terms are a formula of their own, so that a long one wraps at any width."""
        groups = [pieces[0].removeprefix("+ ") if pieces else "0"]
        for piece in pieces[1:]:
            if tex_width(f"{groups[-1]} {piece}") > SHORTEST_PIECE and tex_width(groups[-1]) > 3:
                groups.append("{}")  # gives the sign that follows the spacing of an operator
            groups[-1] += f" {piece}"
        if not self.has_mathjax or "google.colab" in sys.modules:
            return "<wbr>".join(mathml(tex, display) for tex in groups)
        style = r"\displaystyle " if display else ""
        return "<wbr>".join(html.escape(f"${style}{tex}$") for tex in groups)

    def paragraph(self, paragraph: doc.Paragraph) -> list[str]:
        style = f' style="{SMALL}"' if isinstance(paragraph, doc.Note) else ""
        return [f"<p{style}>{self.words(paragraph)}</p>"]

    def section(self, title: doc.Text, parts: list[str], anchor: str) -> list[str]:
        return [*self.block(doc.Strong(title)), *parts]  # a heading would enter the contents

    def fold(self, summary: doc.Text, parts: list[str]) -> list[str]:
        return [f"<details><summary>{self.words(summary)}</summary>", *parts, "</details>"]

    def box(self, parts: list[str]) -> list[str]:
        style = f"max-width:44em;padding:.5em .8em;margin:.5em 0;border:{RULE};border-radius:.4em"
        return [f'<div style="{style}">', *parts, "</div>"]

    def display(self, equations: Sequence[doc.Equation], numbered: bool) -> list[str]:
        lines = []
        for equation in equations:
            formula, opening = line(equation, self.printer), f'class="formula" style="{DISPLAY}'
            if (widest := formula.widest()) > PHONE:
                opening += f';font-size:clamp(.6em,{3.7 * PHONE / widest:.1f}vw,1em)" tabindex="0'
            lines.append(f'<p {opening}">{self._maths(formula.terms(), display=True)}</p>')
        return lines

    def table(self, table: doc.Table, to_right: list[bool]) -> list[str]:
        lines = ['<table class="dataframe">']
        if caption := self.words(table.caption):
            style = "caption-side:top;text-align:left;color:inherit"
            lines.append(f'<caption style="{style}">{caption}</caption>')
        lines += [f"<thead>{self._row(table.headings, to_right, None)}</thead>", "<tbody>"]
        for row in table.rows:
            if not isinstance(row, doc.Across):
                lines.append(self._row(row, to_right, table.labels))
                continue
            tag, look = ("th", GROUP) if row.heading else ("td", SMALL)
            opening = f'{tag} colspan="{len(to_right)}" style="text-align:left;{look}"'
            lines.append(f"<tr><{opening}>{self.words(row.text)}</{tag}></tr>")
        return ["\n".join([*lines, "</tbody></table>"])]

    def _row(self, row: Sequence[doc.Text], to_right: list[bool], labels: int | None) -> str:
        """`labels` is None for the row of headings."""
        cells = ""
        for k, (value, right) in enumerate(zip(row, to_right, strict=True)):
            text, style = self.words(value), f"text-align:{'right' if right else 'left'}"
            if labels is None:
                tag = 'th scope="col"' if text else "td"
            else:
                tag = 'th scope="row"' if text and k < labels else "td"
                style += _wrapping(plain(value))
            cells += f'<{tag} style="{style}">{text}</{tag[:2]}>'
        return f"<tr>{cells}</tr>"

    def bullets(self, items: list[list[str]], numbered: bool) -> list[str]:
        tag, lines = "ol" if numbered else "ul", []
        for parts in items:
            text = "\n".join(parts)
            lines.append(text[3:-4] if len(parts) == 1 and text.startswith("<p>") else text)
        return [f"<{tag}>", *(f"<li>{line}</li>" for line in lines), f"</{tag}>"]

    def verbatim(self, text: str) -> list[str]:
        return [f'<pre style="white-space:pre-wrap"><code>{escape_html(text)}</code></pre>']

    def picture(self, block: doc.Figure | doc.Bar | doc.Html) -> list[str]:
        if isinstance(block, doc.Figure):
            return [block.picture.html()]
        if isinstance(block, doc.Html):
            return [block.markup]
        spans = "".join(
            f'<span style="flex:{count};min-width:3px;background:{COLOURS[verdict]}"></span>'
            for verdict, count in block.counts.items()
            if count
        )
        style = "display:flex;gap:2px;height:.5em;margin:.15em 0"
        return [f'<div aria-hidden="true" style="{style}">{spans}</div>']


class _Page(_Html):
    has_mathjax = False

    def __init__(self, document: doc.Document) -> None:
        super().__init__(document)
        self.links: list[str] = []

    def section(self, title: doc.Text, parts: list[str], anchor: str) -> list[str]:
        tag = f"h{min(self.depth + 1, 6)}"
        heading = f"<{tag}>{self.words(title)}</{tag}>"
        if self.depth > 1:
            return [heading, *parts]
        anchor = html.escape(anchor or f"part-{len(self.links) + 1}")
        self.links.append(f'<a href="#{anchor}">{self.words(title)}</a>')
        return [f'<section id="{anchor}">{heading}', *parts, "</section>"]

    def table(self, table: doc.Table, to_right: list[bool]) -> list[str]:
        # The box scrolls sideways on a phone, also by keyboard.
        return ['<div class="wide" tabindex="0">', *super().table(table, to_right), "</div>"]


def _wrapping(text: str) -> str:
    """Long text may wrap, though not to one word a line. Nothing else may."""
    if len(text) > (16 if text[:1].isalpha() else 30):
        return ";min-width:8em"
    return ";white-space:nowrap" if " " in text else ""
