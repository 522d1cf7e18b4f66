"""A document as LaTeX to paste into a thesis, which needs no package but amsmath."""

from collections.abc import Sequence
from typing import Any

from epimodels.model import document as doc
from epimodels.model.language import Digits, say
from epimodels.model.plain import plain
from epimodels.views.maths.notation import escape_tex, printable, tex_digits
from epimodels.views.maths.typesetting import A4, Line, line, tex_width
from epimodels.views.writers import latex_tables, pdftex
from epimodels.views.writers.base import Writer

HEADINGS = (r"\subsection*", r"\subsubsection*", r"\paragraph")
UNBROKEN_ROWS = 10
WAITING = 10  # LaTeX stops if too many tables and figures wait for a page


def as_latex(document: doc.Document) -> str:
    """The document, with a comment in the place of each figure."""
    return Latex(document).source()


class Latex(Writer[str]):
    """With a `stem`, it names a file for each figure, and lists them in `figures`."""

    medium = "print"

    def __init__(self, document: doc.Document, stem: str = "") -> None:
        super().__init__(document)
        self.stem, self.floats = stem, 0
        self.figures: dict[str, Any] = {}

    def source(self) -> str:
        """The whole text, after comments that say what it needs."""
        body = "\n\n".join(self.body()).replace("\n\n\\[", "\n\\[")
        body = body.replace("\n\n\\begin{align", "\n\\begin{align")
        packages = "amsmath,graphicx" if self.figures else "amsmath"
        needs = say("Put {line} in your preamble.", line=rf"\usepackage{{{packages}}}")
        notes = [escape_tex(plain(self.document.title)), needs]
        if lacking := " ".join(pdftex.unset(body)):
            notes += [say("pdfLaTeX has no {signs}: each stands as [U+...] below.", signs=lacking)]
        # Formulas in a sentence leave few places to break a line.
        body = f"\\begingroup\\emergencystretch=6em\n\n{body}\n\n\\par\\endgroup"
        if "{pmatrix}" in body:  # amsmath allows ten columns unless it is told
            body = f"\\setcounter{{MaxMatrixCols}}{{100}}\n{body}"
        return "".join(f"% {printable(str(note))}\n" for note in notes if note) + f"\n{body}\n"

    def words(self, text: doc.Text) -> str:
        return "".join(map(self._piece, self.pieces(text))).strip()

    def _piece(self, piece: Any) -> str:
        match piece:
            case doc.Strong():
                return rf"\textbf{{{self.words(piece.text)}}}"
            case doc.Badge():
                return self.words(piece.text)
            case doc.Code():
                return rf"\texttt{{{pdftex.text(piece)}}}"
            case Digits() if not piece.strip("0123456789.,+-e% i"):
                return f"${tex_digits(piece)}$"
            case str():
                return pdftex.text(f".{piece}.")[1:-1]  # the dots keep the spaces at its ends
        return f"${pdftex.maths(self.tex(piece))}$"

    def paragraph(self, paragraph: doc.Paragraph) -> list[str]:
        text = self.words(paragraph)
        return [rf"{{\small {text}\par}}" if isinstance(paragraph, doc.Note) else text]

    def section(self, title: doc.Text, parts: list[str], anchor: str) -> list[str]:
        return [f"{HEADINGS[min(self.depth, len(HEADINGS)) - 1]}{{{self.words(title)}}}", *parts]

    def display(self, equations: Sequence[doc.Equation], numbered: bool) -> list[str]:
        lines = [line(equation, self.printer) for equation in equations]
        block, widest = self._aligned(lines, numbered), max(x.widest() for x in lines)
        if widest < A4 - 4:
            return [block]
        size = r"\footnotesize" if widest < 1.4 * A4 else r"\tiny"  # a matrix with many columns
        return [f"{{{size}\\setlength{{\\arraycolsep}}{{2pt}}\n{block}}}"]

    def _aligned(self, lines: list[Line], numbered: bool) -> str:
        """Each equation of a system has one number, on its last row."""
        label = max(tex_width(x.left) for x in lines)
        rows = [x.rows(A4 - label + tex_width(x.left)) for x in lines]
        if not numbered and len(rows) == len(rows[0]) == 1:
            return rf"\[ {pdftex.maths(' '.join(lines[0].terms()))} \]"
        kind, joint = ("align", " \\notag \\\\\n") if numbered else ("align*", " \\\\\n")
        body = pdftex.maths(" \\\\\n".join(map(joint.join, rows)))
        block = f"\\begin{{{kind}}}\n{body}\n\\end{{{kind}}}"
        return f"{{\\allowdisplaybreaks\n{block}}}" if body.count("\n") >= UNBROKEN_ROWS else block

    def table(self, table: doc.Table, to_right: list[bool]) -> list[str]:
        pages, parts = latex_tables.tabulars(table, to_right, self.words), []
        for k, tabular in enumerate(pages, 1):
            caption = table.caption
            if caption and pages[1:]:
                caption = doc.Paragraph(caption, say("Part {k} of {n}.", k=k, n=len(pages)))
            if caption:
                parts += self._float("table", rf"\small\caption{{{self.words(caption)}}}", tabular)
            else:
                parts.append(f"\\begin{{center}}\\small\n{tabular}\n\\end{{center}}")
        return parts

    def picture(self, block: doc.Figure | doc.Bar | doc.Html) -> list[str]:
        if not isinstance(block, doc.Figure):
            return []
        if not self.stem:
            note = say("A figure belongs here: -o FILE.tex or em.report writes its file too.")
            return [f"% {note}"]
        caption = block.picture.typeset_caption or block.picture.caption
        name = f"{self.stem}-{len(self.figures) + 1}.pdf"
        self.figures[name] = block.picture
        width = min(1, block.picture.figure.get_figwidth() / 5.5)
        image = rf"\includegraphics[width={width:.2f}\linewidth]{{{name}}}"
        # Without graphicx, or without the file, the rest still compiles.
        image = rf"\ifdefined\includegraphics\IfFileExists{{{name}}}{{{image}}}{{{name}}}\fi"
        return self._float("figure", image, rf"\caption{{{self.words(caption)}}}")

    def _float(self, kind: str, *lines: str) -> list[str]:
        self.floats += 1
        block = "\n".join([rf"\begin{{{kind}}}[htbp]", r"\centering", *lines, rf"\end{{{kind}}}"])
        return [block] if self.floats % WAITING else [block, r"\clearpage"]

    def bullets(self, items: list[list[str]], numbered: bool) -> list[str]:
        kind = "enumerate" if numbered else "itemize"
        lines = ["\\item{} " + "\n\n".join(parts) for parts in items]
        return ["\n".join([rf"\begin{{{kind}}}", *lines, rf"\end{{{kind}}}"])]

    def verbatim(self, text: str) -> list[str]:
        lines = " \\\\{}\n".join(pdftex.text(row) or "~" for row in text.splitlines())
        return [f"\\begin{{flushleft}}\\ttfamily\\small\n{lines}\n\\end{{flushleft}}"]
