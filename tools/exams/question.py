"""What a question is, and how its numbers are drawn and written."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from random import Random
from typing import Any

from numpy import format_float_positional

from epimodels.model.language import Digits
from epimodels.model.plain import separator

MARKS = 20
IN_THE_BOOK = (Fraction("0.01"), Fraction("0.1"))  # mu and gamma + mu in the chapters' examples


@dataclass(frozen=True)
class Part:
    marks: int
    ask: str
    steps: tuple[str, ...]  # the key


@dataclass(frozen=True)
class Question:
    title: str
    chapters: list[str]  # the pages that teach it, under book/
    setting: tuple[str, ...]
    parts: tuple[Part, ...]
    values: Mapping[str, Any]  # what was drawn and computed, for the tests


def part(marks: int, ask: str, *steps: str) -> Part:
    return Part(marks, ask, steps)


def question(
    title: str, chapters: str, values: Mapping[str, Any], setting: list[str], *parts: Part
) -> Question:
    """A question with its values filled in, in the language of the moment.

    Each text is a paragraph, which is translated and has a value as {name}; or a formula in $$,
    which is not translated and has it as @name, since its braces are TeX's.
    """
    shown = {name: written(x) for name, x in values.items()}

    def filled(text: str) -> str:
        if text.startswith("$$"):
            return _with_marks(re.sub(r"@(\w+)", lambda name: shown[name[1]], text))
        return _with_marks(text.format_map(shown))

    whole = [Part(x.marks, filled(x.ask), tuple(map(filled, x.steps))) for x in parts]
    return Question(
        title, chapters.split(), tuple(map(filled, setting)), tuple(whole), dict(values)
    )


def _with_marks(text: str) -> str:
    """The language's decimal mark and, in a formula that has decimals, its separator."""
    mark, point = str(Digits(".")), re.compile(r"(?<=\d)\.(?=\d)")

    def in_formula(found: re.Match[str]) -> str:
        tex = found[0]
        if point.search(tex):
            tex = re.sub(r"(?<!\\), ", f"{separator()} ", tex)
        return point.sub(mark.replace(",", "{,}"), tex)

    return point.sub(mark, re.sub(r"\$[^$]+\$", in_formula, text))


def written(value: object) -> str:
    """A number with all its digits if it has few, and otherwise with four."""
    if not isinstance(value, Fraction | float):
        return str(value)
    digits = 6 if isinstance(value, Fraction) and kind(value, digits=6) else 4
    return format_float_positional(float(value), digits, fractional=False, trim="-")


def row(values: Iterable[object]) -> str:
    """Numbers side by side, for a formula."""
    return rf"{separator()} \; ".join(map(written, values))


def pick(random: Random, choices: str) -> Fraction:
    return Fraction(random.choice(choices.split()))


def kind(*values: Fraction, digits: int = 3) -> bool:
    """Whether each is a decimal of so few digits that one can work with it by hand."""
    return all(Fraction(f"{float(x):.{digits}g}") == x for x in values)


def root(square: Fraction) -> Fraction | None:
    """The square root, if it is a kind number."""
    near = Fraction(f"{float(square) ** 0.5:.3g}")
    return near if near**2 == square else None
