"""What all the writers share: the walk through a document, its letters, and its cells."""

import datetime
import numbers
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, is_dataclass, replace
from typing import Any, Generic, TypeVar

import numpy as np
import sympy as sp

from epimodels.model import document as doc
from epimodels.model.errors import InputError, quoted
from epimodels.model.language import Digits, Sentence, Words, number, say
from epimodels.model.letters import Letters
from epimodels.model.model import Model
from epimodels.views.maths.notation import is_symbol, rounded
from epimodels.views.maths.printer import Printer, joined
from epimodels.views.maths.typesetting import WIDEST, Shortener, terms, tex_width

Out = TypeVar("Out")
FORMULAS = (doc.Equation, doc.Notation, doc.Sum, sp.Basic, sp.MatrixBase, tuple)


@dataclass(frozen=True)
class Name:
    """A lone name of the model, which HTML can set with no MathJax."""

    name: str


class Writer(Generic[Out]):
    """A subclass sets each kind of block that its medium has, in the method of that name."""

    medium = ""

    def __init__(self, document: doc.Document) -> None:
        self.document, self.depth = document, 0
        self.printer = Printer(document.model)
        self.letters = Letters(document.model)
        self.letters.reserve(_names(document.blocks))
        self.renamed: dict[sp.Symbol, sp.Symbol] = {}
        self.defined: set[sp.Symbol] = set()  # the named parts that the reader has just seen

    def body(self) -> list[Out]:
        """The whole document, but for its title."""
        return self.block(self.document.section())

    def blocks(self, blocks: Sequence[doc.Block]) -> list[Out]:
        """Several blocks, one after another."""
        return [part for block in blocks for part in self.block(block)]

    def block(self, block: doc.Block) -> list[Out]:
        """One block, as any number of the writer's own parts."""
        match block:
            case doc.Section() | doc.Fold():
                return self._nested(block)
            case doc.Only():
                return self.blocks(block.blocks) if self.medium in block.media.split() else []
            case doc.Box():
                return self.box(self.blocks(block.blocks))
            case doc.Equation():
                return self._fitted([block], numbered=False)
            case doc.Equations():
                return self._fitted(block.equations, numbered=True) if block.equations else []
            case doc.Abreast():
                return self.blocks(self._abreast(block.equations))
            case doc.Table():
                return self._table(block) if block.rows else []
            case doc.Bullets():
                return self._list(block)
            case doc.Warnings():
                label = doc.Strong(say("Warning:"))
                return self.blocks([doc.Paragraph(label, text) for text in block.texts])
            case doc.Verbatim():
                return self.verbatim(block.text)
            case doc.Figure() | doc.Bar() | doc.Html():
                return self.picture(block)
        paragraph = block if isinstance(block, doc.Paragraph) else doc.Paragraph(block)
        return self.paragraph(paragraph) if paragraph.texts else []

    def paragraph(self, paragraph: doc.Paragraph) -> list[Out]:
        raise NotImplementedError

    def section(self, title: doc.Text, parts: list[Out], anchor: str) -> list[Out]:
        raise NotImplementedError

    def display(self, equations: Sequence[doc.Equation], numbered: bool) -> list[Out]:
        raise NotImplementedError

    def table(self, table: doc.Table, to_right: list[bool]) -> list[Out]:
        raise NotImplementedError

    def bullets(self, items: list[list[Out]], numbered: bool) -> list[Out]:
        raise NotImplementedError

    def verbatim(self, text: str) -> list[Out]:
        raise NotImplementedError

    def fold(self, summary: doc.Text, parts: list[Out]) -> list[Out]:
        return [*self.paragraph(doc.Paragraph(doc.Strong(summary))), *parts]

    def box(self, parts: list[Out]) -> list[Out]:
        return parts

    def picture(self, block: doc.Figure | doc.Bar | doc.Html) -> list[Out]:
        return []

    def pieces(self, text: doc.Text) -> Iterator[Any]:
        """A text as plain strings, Digits, Code, Names, formulas, Strong and Badges."""
        match text:
            case Sentence():
                for piece in text.pieces():
                    yield from self.pieces(piece)
            case doc.Paragraph():
                for k, part in enumerate(text.texts):
                    yield text.joint if k else ""
                    yield from self.pieces(part)
            case list():
                yield from self.pieces(say("{items}", items=text))
            case Words() | doc.Names() if self.medium != "terminal":
                yield from self._with_symbols(text)
            case str() | doc.Strong() | doc.Badge():
                yield text
            case _ if isinstance(text, FORMULAS):
                yield self.lettered(text)
            case _:
                yield cell(text, 6)

    def lettered(self, item: Any) -> Any:
        """A formula, with the letters that its section has in this document."""
        match item:
            case sp.Basic() | sp.MatrixBase() if self.renamed:
                names = {x: y for x, y in self.renamed.items() if x.is_Symbol}
                calls = {sp.Function(x.name): sp.Function(y.name) for x, y in names.items()}
                return item.xreplace(self.renamed).replace(
                    lambda part: part.func in calls, lambda part: calls[part.func](*part.args)
                )
            case doc.Equation():
                return doc.Equation(*self.lettered(item.chain))
            case doc.Notation() | doc.Sum():
                return type(item)(*map(self.lettered, vars(item).values()))
            case list() | tuple():
                return type(item)(map(self.lettered, item))
        return item

    def tex(self, formula: Any) -> str:
        """A formula or a Name in TeX, on one line."""
        if isinstance(formula, Name):
            return self.printer.name(formula.name)
        return joined(terms(formula, self.printer))

    def _with_symbols(self, text: str) -> Iterator[Any]:
        if isinstance(text, Words):
            yield re.sub(r"\bR0\b", "R₀", text)
        elif is_symbol(text):
            yield Name(text)
        else:
            for word in re.split(r"(\w+)", text.replace(" * ", " × ")):
                yield Name(word) if word in self.printer.about or word == "R0" else word

    def _nested(self, block: doc.Section | doc.Fold) -> list[Out]:
        outer = self.printer, self.renamed, self.depth, self.defined
        if isinstance(block, doc.Fold):
            self.defined = set(self.defined)  # what a closed fold defines is not seen after it
            parts = self.blocks(block.blocks)
            self.defined = outer[-1]
            return self.fold(block.summary, parts) if parts else []
        if block.model:
            self.printer = Printer(block.model)
        if block.letters:
            renamed = self.letters.adopt(block.letters)
            primes = {sp.Symbol(f"{old}'"): sp.Symbol(f"{new}'") for old, new in renamed.items()}
            self.renamed = self.renamed | renamed | primes
        self.renamed = self.renamed | dict(block.shorthand or {})
        if block.title:
            self.depth += 1
        parts = self.blocks(block.blocks)
        if block.title and parts:
            parts = self.section(block.title, parts, block.anchor)
        self.printer, self.renamed, self.depth, self.defined = outer
        return parts

    def _fitted(self, equations: Sequence[doc.Equation], numbered: bool) -> list[Out]:
        equations = self.lettered(list(equations))
        if self.medium == "terminal":  # there any formula can wrap
            return self.display(equations, numbered)
        shortener = Shortener(self.printer, self.letters)
        return self.display(shortener.fitted(equations), numbered) + self._where(shortener)

    def _list(self, block: doc.Bullets) -> list[Out]:
        items = [self.blocks(x if isinstance(x, list) else [x]) for x in block.items]
        return self.bullets(items, block.numbered) if items else []

    def _abreast(self, equations: Sequence[doc.Equation]) -> list[doc.Equation]:
        rows: list[list[doc.Equation]] = []
        for equation in equations:
            fits = rows and tex_width(self.tex([*rows[-1], equation])) < WIDEST
            if fits and self.medium == "print":
                rows[-1].append(equation)
            else:
                rows.append([equation])
        return [doc.Equation(row) if row[1:] else row[0] for row in rows]

    def _table(self, table: doc.Table) -> list[Out]:
        formats = table.digits
        if not isinstance(formats, list | tuple):
            formats = [formats for _ in table.headings]  # type: ignore[misc]
        shortener = Shortener(self.printer, self.letters, 0.7 * WIDEST)

        def shown(value: Any, digits: doc.Format) -> doc.Text:
            if isinstance(value, sp.Expr) and value.free_symbols and self.medium != "terminal":
                whole = shortener.whole(self.lettered(value))
                return doc.Notation("", self.tex(whole).replace(r"\frac", r"\dfrac"))
            return cell(value, digits)

        rows = [
            row if isinstance(row, doc.Across) else [*map(shown, row, formats)]
            for row in table.rows
        ]
        columns = zip(*(row for row in rows if not isinstance(row, doc.Across)), strict=True)
        to_right = [_holds_numbers(column) for column in columns] or [False for _ in formats]
        return self.table(replace(table, rows=rows), to_right) + self._where(shortener)

    def _where(self, shortener: Shortener) -> list[Out]:
        new = [x for x in shortener.definitions() if x.chain[0] not in self.defined]
        self.defined.update(x.chain[0] for x in new)
        lines = [part for row in self._abreast(new) for part in self.display([row], False)]
        return self.block(say("where")) + lines if new else []


def cell(value: Any, digits: doc.Format) -> doc.Text:
    """A value of any kind as a text."""
    if isinstance(value, bool | np.bool_):
        return say("yes") if value else say("no")
    is_text = isinstance(value, (str, list, *FORMULAS)) or is_dataclass(value)
    if is_text and not isinstance(value, sp.Float):
        return value
    if value is None or str(value) in ("nan", "NaT", "<NA>", "(nan+0j)", "(nan+nanj)"):
        return "–"
    if isinstance(value, datetime.date):
        return str(value).removesuffix(" 00:00:00")
    if not isinstance(value, numbers.Complex | sp.Float):
        return str(value)
    z = complex(value)
    if z.imag:
        sign = " + " if z.imag > 0 else " - "
        return Digits("".join([cell(z.real, digits), sign, cell(abs(z.imag), digits), "i"]))
    if not isinstance(digits, str):
        return rounded(z.real, digits)
    try:
        text = number(int(value) if isinstance(value, numbers.Integral) else z.real, digits)
    except ValueError:
        raise InputError(
            f'digits: {quoted(digits)} is no format such as ".1%" for {value}'
        ) from None
    return text if text.strip("-0.%") else Digits(text.replace("-", ""))  # no -0.00


def _holds_numbers(column: Sequence[doc.Text]) -> bool:
    """Numbers stand to the right, also those given as text, and all else to the left."""
    texts = [x for x in column if x not in ("", "–")]
    count = sum(isinstance(x, Digits) or bool(re.match(r"[-+−(\[]?\d(?!/)", str(x))) for x in texts)
    return 2 * count > len(texts)


def _names(item: Any) -> Iterator[str]:
    """Every name that a document uses, which a named part must not take."""
    if isinstance(item, sp.Basic | sp.MatrixBase):
        yield from map(str, item.free_symbols)
    elif isinstance(item, Model):
        yield from (x for name, about in item.about.items() for x in (name, about.symbol))
    elif isinstance(item, Letters):
        yield from map(str, item.meanings)
    elif isinstance(item, Sentence):
        yield from _names(list(item.values.values()))
    elif isinstance(item, list | tuple):
        for part in item:
            yield from _names(part)
    elif is_dataclass(item):
        yield from _names(list(vars(item).values()))
