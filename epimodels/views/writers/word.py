"""A document as a Word file, by pandoc: editable equations, real tables and captioned figures."""

import base64
import io
import json
import re
import shutil
import subprocess
import zipfile
from collections.abc import Sequence
from importlib.resources import files
from importlib.util import find_spec
from itertools import pairwise
from typing import Any

from epimodels.model import document as doc
from epimodels.model.errors import InputError
from epimodels.model.language import Digits, language
from epimodels.model.plain import plain
from epimodels.views.maths.mathml import mathml
from epimodels.views.maths.notation import numbers_as_text, printable, typeset_digits
from epimodels.views.maths.typesetting import A4, line, tex_width
from epimodels.views.writers.base import Writer
from epimodels.views.writers.columns import GAP, LETTERS, fitted_columns
from epimodels.views.writers.pdftex import braced

# The document goes to pandoc as its syntax tree, so a user's text is never read as markup.
Node = dict[str, Any]
PLAIN: list[Any] = ["", [], []]  # no identifier, classes or attributes
TEXT_WIDTH = 5.5  # inches
# A4 with the margins that most Indonesian theses have: 4 cm on the left, and 3 cm elsewhere.
PAGE = (
    '<w:pgSz w:w="11906" w:h="16838"/><w:pgMar w:top="1701" w:right="1701" w:bottom="1701" '
    'w:left="2268" w:header="720" w:footer="720" w:gutter="0"/></w:sectPr>'
)
HOW_TO_GET = (
    "a Word file needs pandoc 3 or later: run `python -m pip install pypandoc-binary` "
    "(in a notebook, `%pip install pypandoc-binary`), or install it from pandoc.org"
)


def find_pandoc() -> str:
    """The path of the program: that of the extra `word`, or else the system's."""
    package = find_spec("pypandoc")
    folder = str(files("pypandoc") / "files") if package else ""
    found = shutil.which("pandoc", path=folder) or shutil.which("pandoc")
    if not found:
        raise InputError(HOW_TO_GET)
    return found


def as_word(document: doc.Document) -> bytes:
    """The contents of a .docx file."""
    writer = _Word(document)
    meta = {
        "title": _node("MetaInlines", writer.words(document.title)),
        "lang": _node("MetaString", language()),
    }
    tree = {"pandoc-api-version": [1, 23], "meta": meta, "blocks": writer.body()}
    # Pandoc only warns of a formula that it leaves as raw TeX.
    options = ["--from=json", "--to=docx+native_numbering", "--fail-if-warnings", "--output=-"]
    done = subprocess.run(
        [find_pandoc(), *options], input=json.dumps(tree).encode(), capture_output=True
    )
    if done.returncode:
        reason = " ".join(done.stderr.decode(errors="replace").split())[:300]
        raise InputError(HOW_TO_GET if "API version" in reason else f"pandoc failed: {reason}")
    return _styled(done.stdout)


def _styled(written: bytes) -> bytes:
    """Pandoc's file on A4, with its formulas to the left, in the styles of a thesis."""
    styled = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(written)) as old,
        zipfile.ZipFile(styled, "w", zipfile.ZIP_DEFLATED) as new,
    ):
        for name in old.namelist():
            content = old.read(name)
            if name == "word/styles.xml":
                content = files(__package__).joinpath("word_styles.xml").read_bytes()
                content = content.replace(b"LANGUAGE", language().encode())
            elif name == "word/document.xml":
                text = re.sub(r"<w:pg(Sz|Mar) [^>]*>", "", content.decode())
                text = re.sub(r"(<w:tblW [^>]*>)(<w:jc [^>]*>)?", r'\1<w:jc w:val="center"/>', text)
                text = text.replace('<m:jc m:val="center"', '<m:jc m:val="left"')
                text = re.sub(r"<w:sectPr\s*/>", "<w:sectPr></w:sectPr>", text)
                content = text.replace("</w:sectPr>", PAGE).encode()
            new.writestr(name, content)
    return styled.getvalue()


def _node(kind: str, content: Any = None) -> Node:
    return {"t": kind} if content is None else {"t": kind, "c": content}


def _in_style(style: str, block: Node) -> Node:
    return _node("Div", [["", [], [["custom-style", style]]], [block]])


def _maths(tex: str, kind: str = "InlineMath") -> Node:
    # LibreOffice ignores these styles, so that a script F would read as F.
    tex = re.sub(r"\\math(?:cal|bf)\{[A-Za-z]\}", _styled_letter, tex)
    # It also drops thin spaces, which part names of several letters, and makes marks too small.
    tex = tex.replace(r"\, ", r" \cdot ").replace("^{*}", r"^{\text{∗}}").replace("'", r"\text{′}")
    tex = re.sub(r"\\[A-Za-z]+(?=[^\0-\x7f])", r"\g<0> ", tex)  # pandoc reads \hatλ as one command
    return _node("Math", [_node(kind), braced(numbers_as_text(_matched(tex)))])


def _matched(row: str) -> str:
    """LibreOffice marks an error at a lone bracket, and at a power that is set on a bracket."""
    opened: list[int] = []
    signs = list(row)
    for bracket in re.finditer(r"\\text\{[^{}]*\}|(?<!\\left)\(|(?<!\\right)\)", row):
        place = bracket.start()
        if bracket[0] == "(":
            opened.append(place)
        elif bracket[0] == ")" and not opened:
            signs[place] = r"\text{)}"
        elif bracket[0] == ")":
            start = opened.pop()
            if row.startswith("^", place + 1):
                signs[start], signs[place] = r"\left(", r"\right)"
    for place in opened:  # its partner is on another row
        signs[place] = r"\text{(}"
    return "".join(signs)


def _styled_letter(tex: re.Match[str]) -> str:
    return rf"\text{{{re.sub('<.*?>', '', mathml(tex[0]))}}}"


class _Word(Writer[Node]):
    medium = "print"

    def blocks(self, blocks: Sequence[doc.Block]) -> list[Node]:
        parts = super().blocks(blocks)
        for k, (part, after) in enumerate(pairwise(parts)):
            if part["t"] == "Para" and after["t"] == "Div":  # it stays on the page of its formula
                parts[k] = _in_style("Lead In", part)
        return parts

    def words(self, text: doc.Text) -> list[Node]:
        return [self._piece(piece) for piece in self.pieces(text)]

    def _piece(self, piece: Any) -> Node:
        match piece:
            case doc.Strong():
                return _node("Strong", self.words(piece.text))
            case doc.Badge():
                return _node("Span", [PLAIN, self.words(piece.text)])
            case doc.Code():
                return _node("Code", [PLAIN, printable(piece)])
            case Digits():
                return _node("Str", typeset_digits(piece).replace(" × ", "\u00a0×\u00a0"))
            case str():
                return _node("Str", printable(piece))
        return _maths(self.tex(piece))

    def paragraph(self, paragraph: doc.Paragraph) -> list[Node]:
        block = _node("Para", self.words(paragraph))
        return [_in_style("Note", block) if isinstance(paragraph, doc.Note) else block]

    def section(self, title: doc.Text, parts: list[Node], anchor: str) -> list[Node]:
        return [_node("Header", [min(self.depth, 4), PLAIN, self.words(title)]), *parts]

    def display(self, equations: Sequence[doc.Equation], numbered: bool) -> list[Node]:
        """A paragraph for each row, since Word and LibreOffice do not align an array alike."""
        blocks = []
        for equation in equations:
            formula = line(equation, self.printer)
            style = "Formula Small" if formula.widest() > A4 - 4 else "Formula"
            for k, row in enumerate(formula.rows(0.95 * A4)):
                tex = row.replace("&", " ", 1).replace(r"\quad {}", "").strip()
                tex = tex.replace(r"\quad", "\\text{\u2003}")
                if k:  # LibreOffice wants something to the left of a sign
                    style, tex = "Formula Continued", rf"\text{{ }} {tex}"
                blocks.append(_in_style(style, _node("Para", [_maths(tex, "DisplayMath")])))
        return blocks

    def table(self, table: doc.Table, to_right: list[bool]) -> list[Node]:
        rows = [table.headings, *(row for row in table.rows if not isinstance(row, doc.Across))]
        columns = [[*map(self._lengths, column)] for column in zip(*rows, strict=True)]
        wanted = [max(sum(cell) + len(cell) for cell in column) for column in columns]
        least = [max(1 + max(cell, default=0) for cell in column) for column in columns]
        parts = fitted_columns(wanted, least, table.labels)
        return [self._part(table, to_right, widths) for widths in parts]

    def _part(self, table: doc.Table, to_right: list[bool], widths: dict[int, float]) -> Node:
        aligns = [_node("AlignRight" if right else "AlignLeft") for right in to_right]
        shapes = [[aligns[k], _node("ColWidth", (x + GAP) / LETTERS)] for k, x in widths.items()]
        caption = [None, self._plain(table.caption) if table.caption else []]
        head, *rows = (self._row(row, list(widths)) for row in [table.headings, *table.rows])
        body, foot = [PLAIN, 0, [], rows], [PLAIN, []]
        return _node("Table", [PLAIN, caption, shapes, [PLAIN, [head]], [body], foot])

    def _plain(self, text: doc.Text) -> list[Node]:
        return [_node("Plain", self.words(text))]

    def _lengths(self, text: doc.Text) -> list[float]:
        """Of the words of a cell, in letters."""
        lengths: list[float] = []
        for piece in self.pieces(text):
            if isinstance(piece, Digits):
                lengths.append(1.1 * len(typeset_digits(piece)))
            elif isinstance(piece, str | doc.Strong | doc.Badge):
                lengths += [min(len(word), LETTERS / 3) for word in plain(piece).split()]
            else:
                lengths.append(1.3 * tex_width(self.tex(piece)))
        return lengths

    def _row(self, row: Sequence[doc.Text] | doc.Across, kept: list[int]) -> list[Any]:
        if isinstance(row, doc.Across):
            cells = [(doc.Strong(row.text) if row.heading else row.text, len(kept))]
        else:
            cells = [(row[k], 1) for k in kept]
        align = _node("AlignDefault")
        return [PLAIN, [[PLAIN, align, 1, span, self._plain(x)] for x, span in cells]]

    def picture(self, block: doc.Figure | doc.Bar | doc.Html) -> list[Node]:
        if not isinstance(block, doc.Figure):
            return []
        picture, drawn = block.picture, io.BytesIO()
        width, height = picture.figure.get_size_inches()
        scale = min(1, TEXT_WIDTH / width, 8 / height)
        picture.savefig(drawn, format="png", dpi=300 * scale)
        source = f"data:image/png;base64,{base64.b64encode(drawn.getvalue()).decode()}"
        alt = self.words(picture.alt if isinstance(picture.alt, str) else " ".join(picture.alt))
        image = _node("Image", [["", [], [["width", f"{scale * width:.2f}in"]]], alt, [source, ""]])
        caption = self._plain(picture.typeset_caption or picture.caption)
        return [_node("Figure", [PLAIN, [None, caption], [_node("Plain", [image])]])]

    def bullets(self, items: list[list[Node]], numbered: bool) -> list[Node]:
        if numbered:
            return [_node("OrderedList", [[1, _node("Decimal"), _node("Period")], items])]
        return [_node("BulletList", items)]

    def verbatim(self, text: str) -> list[Node]:
        return [_node("CodeBlock", [PLAIN, "\n".join(map(printable, text.splitlines()))])]
