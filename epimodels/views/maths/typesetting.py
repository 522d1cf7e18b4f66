"""A document's formulas in TeX, broken into rows or given named parts so that they fit."""

import re
from dataclasses import dataclass
from itertools import pairwise, zip_longest
from typing import Any

import sympy as sp

from epimodels.model.document import Equation, Notation, Sum
from epimodels.model.language import Digits
from epimodels.model.letters import Letters
from epimodels.model.plain import is_negative, readable, separator
from epimodels.views.maths.notation import escape_tex, tex_digits
from epimodels.views.maths.printer import Printer, joined

# Widths are in letters.
A4 = 52  # a line of 12-point type
WIDEST = 42  # one term, which leaves room for a label and an indent
WIDTHS = dict.fromkeys("+-=<>", 2.1) | dict.fromkeys(".()", 0.7) | dict.fromkeys("{}", 0)
COLUMN_GAP = 2  # in a matrix
MIN_PIECE = 30  # characters of TeX
SIGNS = {"<=": r"\le", ">=": r"\ge", "!=": r"\ne", "~": r"\approx", "->": r"\to", ":": r"\colon"}


@dataclass(frozen=True)
class Line:
    """A displayed formula in TeX: its left side, and each sign with the terms that follow it."""

    left: str
    links: list[tuple[str, list[str]]]

    def terms(self) -> list[str]:
        """All of it, in the pieces between which a line may break."""
        pieces = [self.left] if self.left else []
        for sign, terms in self.links:
            pieces += [f"{sign} {joined(terms[:1])}".strip(), *terms[1:]]
        return pieces

    def widest(self) -> float:
        """The width of its longest piece, which cannot break."""
        return max(map(tex_width, self.terms()))

    def rows(self, width: float) -> list[str]:
        """Rows for an alignment, each with its &."""
        room, rows = max(width - tex_width(self.left), width / 2), [""]
        broken = False
        for sign, terms in self.links:
            if rows[-1] and (broken or tex_width(f"{rows[-1]} = {joined(terms)}") > room):
                rows.append("")
            rows[-1] = f"{rows[-1]} {sign} {joined(terms[:1])}".strip()
            broken = False
            for term in terms[1:]:
                if tex_width(f"{rows[-1]} {term}") > room:
                    rows.append(r"\quad {}")
                    broken = True
                rows[-1] += f" {term}"
        return [f"{self.left} &{rows[0]}", *(f"&{row}" for row in rows[1:])]


def line(equation: Equation, printer: Printer) -> Line:
    """An equation in TeX. A left side that is long starts the row, and may break too."""
    first = terms(equation.chain[0], printer)
    signs = [SIGNS.get(sign, sign) for sign in equation.chain[1::2]]
    links = list(zip(signs, (terms(x, printer) for x in equation.chain[2::2]), strict=True))
    if not links or tex_width(joined(first)) > A4 / 2:
        return Line("", [("", first), *links])
    return Line(joined(first), links)


def terms(item: Any, printer: Printer) -> list[str]:
    """Any formula in TeX, in the pieces between which a line may break."""
    match item:
        case Equation():
            return line(item, printer).terms()
        case Notation():
            items = (joined(terms(x, printer)) for x in item.items)
            filled = re.sub(r"(?<!\\)#", lambda _: next(items, "#"), item.tex)
            return [piece.strip() for piece in _cut(filled)]
        case Sum([whole], []):
            return printer.terms(whole)
        case Sum():
            flipped = {"+": "-", "-": "+"}
            losses = [flipped[term[0]] + term[1:] for term in map(printer.signed, item.losses)]
            return [*map(printer.signed, item.gains), *losses]
        case list() | tuple():
            return _entries(item, printer)
        case Digits():
            return [tex_digits(item)]
        case str():
            return [rf"\text{{{escape_tex(item)}}}"]
    item = readable(item)
    return printer.terms(item) if isinstance(item, sp.Add) else [printer.doprint(item)]


def _entries(items: list[Any] | tuple[Any, ...], printer: Printer) -> list[str]:
    pieces: list[str] = []
    for item in items:
        if pieces:
            pieces[-1] += separator(items) + (r"\quad" if isinstance(item, Equation) else r"\;")
        first, *rest = terms(item, printer)
        pieces += [joined([first]), *rest]
    if isinstance(items, tuple) and pieces:
        pieces[0] = f"({pieces[0]}"
        pieces[-1] += ")"
    return pieces


def _cut(tex: str) -> list[str]:
    """TeX, cut before each outer term or bracket."""
    cuts, nested, brackets = [0], 0, 0
    for sign in re.finditer(r"\\(left|right|begin|end)\b|(?<=[)] )[(]| [-+] |[{}()]", tex):
        breaks = sign[0] in (" + ", " - ") or tex.startswith(") (", sign.start() - 2)
        if breaks and not nested and brackets <= 1 and sign.start() - cuts[-1] > MIN_PIECE:
            cuts.append(sign.start())
        nested += (sign[0] in ("{", r"\left", r"\begin")) - (sign[0] in ("}", r"\right", r"\end"))
        brackets += (sign[0] == "(") - (sign[0] == ")")
    return [tex[a:b] for a, b in pairwise([*cuts, len(tex)])]


class Shortener:
    """A fraction or a matrix cannot break across lines, so its longest parts get names."""

    def __init__(self, printer: Printer, letters: Letters, widest: float = WIDEST) -> None:
        self.printer, self.letters, self.widest = printer, letters, widest
        self.parts: dict[sp.Symbol, sp.Expr] = {}  # the names that were used

    def fitted(self, item: Any) -> Any:
        """A formula of which no term is too wide."""
        match item:
            case Equation():
                return Equation(*map(self.fitted, item.chain))
            case Sum():
                return Sum([*map(self._term, item.gains)], [*map(self._term, item.losses)])
            case list() | tuple():
                return type(item)(map(self.fitted, item))
            case sp.MatrixBase():
                return self._matrix(sp.Matrix(readable(item)))
            case sp.Expr():
                return sp.Add(*map(self._term, sp.Add.make_args(readable(item))))
        return item

    def whole(self, formula: sp.Expr) -> sp.Expr:
        """A formula that fits on one line, as in a cell."""
        return self._term(readable(formula))

    def definitions(self) -> list[Equation]:
        """What each name stands for, which may itself need names."""
        lines: list[Equation] = []
        while len(lines) < len(self.parts):
            name, part = list(self.parts.items())[len(lines)]
            lines.append(Equation(name, "=", self.fitted(part)))
        return lines

    def _named(self, part: sp.Expr) -> sp.Symbol:
        name = self.letters.numbered("K", part)
        self.parts[name] = part
        return name

    def _term(self, term: sp.Expr) -> sp.Expr:
        while self._width(term) > self.widest and (sums := term.atoms(sp.Add)):
            longest = max(sp.ordered(sums), key=sp.count_ops)
            term = term.xreplace({longest: self._named(longest)})
        return term

    def _matrix(self, matrix: sp.Matrix) -> sp.Matrix:
        """The widest entries are chosen first, and then named in the order of reading."""
        widths = {entry: self._width(entry) for entry in matrix}
        columns, chosen = matrix.T.tolist(), set()
        for entry in sorted(widths, key=widths.__getitem__, reverse=True):
            total = sum(COLUMN_GAP + max(map(widths.__getitem__, x)) for x in columns)
            if total > self.widest and widths[entry] > 5:
                chosen |= {entry, -entry}
                widths[entry] = widths[-entry] = 4

        def shown(entry: sp.Expr) -> sp.Expr:
            sign = -1 if all(map(is_negative, sp.Add.make_args(entry))) else 1
            return sign * self._named(sign * entry) if entry in chosen else entry

        return sp.Matrix(*matrix.shape, [shown(entry) for entry in matrix])

    def _width(self, term: sp.Expr) -> float:
        return tex_width(self.printer.doprint(term))


def tex_width(tex: str) -> float:
    """About how many letters wide some TeX is set."""
    if matrix := re.fullmatch(r"(.*?)\\begin\{pmatrix\}(.*?)\\end\{pmatrix\}(.*)", tex, re.DOTALL):
        rows = [row.split("&") for row in re.split(r"\\\\(?:\[.*?\])?", matrix[2])]
        columns = zip_longest(*rows, fillvalue="")
        inside = sum(COLUMN_GAP + max(map(tex_width, column)) for column in columns)
        return inside + tex_width(matrix[1] + matrix[3])
    text = re.sub(r"[_^]\{([^{}]*)\}", lambda script: "." * len(script[1]), tex)
    text = re.sub(r"\\(left|right|mathrm|text)|\{,\}|\\[,;]| ", "", text).replace(r"\quad", "xx")
    fraction, count = r"\\d?frac\{([^{}]*)\}\{([^{}]*)\}", 1
    while count:
        text, count = re.subn(fraction, lambda m: max(m[1], m[2], key=tex_width) + ".", text)
    text = re.sub(r"\\[A-Za-z]+", "x", re.sub(r"\\(times|approx|[lgn]e(?!ft))", "+", text))
    return sum(WIDTHS.get(c, 1.25 if c.isupper() else 1) for c in text)
