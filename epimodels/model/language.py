"""Whole sentences for the user, which can be set in another language or typeset."""

import numbers
from collections.abc import Iterator
from contextlib import contextmanager
from string import Formatter
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from epimodels.model.catalogue import Catalogue

_catalogue: "Catalogue | None" = None  # English needs none, and so does not load Babel


def language(code: str | None = None) -> str:
    """Set the language of results, warnings, tables and figures to "en" or "id", and return it.

    The decimal mark follows it. JSON, CSV and model files never change.
    """
    global _catalogue
    if code == "en":
        _catalogue = None
    elif code is not None:
        from epimodels.model.catalogue import read_catalogue

        _catalogue = read_catalogue(code)
    return _catalogue.code if _catalogue else "en"


@contextmanager
def speaking(catalogue: "Catalogue | None") -> Iterator[None]:
    """Use another catalogue for a while. None is English."""
    global _catalogue
    before, _catalogue = _catalogue, catalogue
    try:
        yield
    finally:
        _catalogue = before


class Sentence(str):
    """English text that remembers its template and values.

    `str`, `print` and every writer give it in the language of the moment. Comparing it, joining
    it and JSON see the English.
    """

    template: str
    many: str  # the plural template, if the wording depends on the value `n`
    values: dict[str, Any]

    def pieces(self) -> list[Any]:
        """Its words, numbers and other values in order, in the language of the moment."""
        template = self.many if self.many and self.values["n"] != 1 else self.template
        if _catalogue:
            template = _catalogue.translated(self.template, self.values.get("n", 1)) or template
        pieces: list[Any] = []
        for words, name, spec, _ in Formatter().parse(template):
            pieces.append(Words(words))
            if name:
                pieces += _filling(self.values[name], (spec or "").format_map(self.values))
        return pieces

    def __str__(self) -> str:
        return "".join(map(_as_text, self.pieces()))

    def __format__(self, spec: str) -> str:
        return format(str(self), spec)

    def __repr__(self) -> str:
        return repr(str(self))


class Words(str):
    """A part of a template: our own wording, where a plain str is a user's text."""


class Digits(str):
    """A number that is already written, as "1,234.50". Its marks follow the language."""

    def __str__(self) -> str:
        return self.translate(_catalogue.marks if _catalogue else {})


def say(template: str, /, **values: Any) -> Sentence:
    """A sentence from a literal template with named fields, as in "R0 is {r0:.3g}.".

    A value is a number, a name, a date, a formula, another sentence, or a list of those. A list
    is joined by commas, or as "{names:and}" or "{numbers:.3g or}" asks. A date is 2021-07-11,
    or as "{date:d MMMM y}" asks.
    """
    return _sentence(template, "", values)


def plural(one: str, many: str, /, *, n: float, **values: Any) -> Sentence:
    """The same as `say`, where the wording depends on a count: "{n} run" or "{n} runs"."""
    return _sentence(one, many, values | {"n": n})


def phrase(text: str) -> Sentence:
    """Text from a file, translated if the catalogue holds it: a paper's prose, or a unit."""
    return _sentence(text.replace("{", "{{").replace("}", "}}"), "", {})


def wording(template: str) -> str:
    """A literal template in the language of the moment, for a script to fill."""
    return (_catalogue and _catalogue.translated(template, 1)) or template


def number(value: float, spec: str = "") -> Digits:
    """A number for a cell or a label, with a format such as ",.1f"."""
    return Digits(format(value, spec or ("" if isinstance(value, numbers.Integral) else ".6g")))


def _sentence(template: str, many: str, values: dict[str, Any]) -> Sentence:
    for name, value in values.items():
        if isinstance(value, list):
            values[name] = list(value)  # the caller's list may still change
        elif isinstance(value, Exception):
            values[name] = value.args[0] if len(value.args) == 1 else str(value)
    draft = Sentence()
    vars(draft).update(template=template, many=many, values=values)
    with speaking(None):
        sentence = Sentence(str(draft))
    vars(sentence).update(vars(draft))
    return sentence


def _filling(value: Any, spec: str) -> list[Any]:
    if isinstance(value, Sentence):
        return value.pieces()
    if isinstance(value, list):
        return _listed(value, spec)
    if hasattr(value, "strftime"):
        from babel.dates import format_date

        return [format_date(value, spec or "yyyy-MM-dd", language())]
    is_formula = hasattr(value, "free_symbols")  # which is a number only if it has a format
    if spec if is_formula else isinstance(value, numbers.Real):
        return [number(int(value) if isinstance(value, numbers.Integral) else float(value), spec)]
    return [value]


def _listed(items: list[Any], spec: str) -> list[Any]:
    word = spec.split()[-1] if spec.endswith(("and", "or")) else ""
    filled = [_filling(item, spec.removesuffix(word).strip()) for item in items]
    comma, last = ", ", f" {word} " if word else ", "
    if _catalogue:
        comma, last = _catalogue.joints(word, filled)
    pieces = filled[0] if filled else []
    for place, item in enumerate(filled[1:], 2):
        pieces += [Words(last if place == len(filled) else comma), *item]
    return pieces


def _as_text(piece: Any) -> str:
    if isinstance(piece, tuple | complex) or hasattr(piece, "free_symbols"):
        from epimodels.model.plain import plain

        return plain(piece)
    return str(piece)
