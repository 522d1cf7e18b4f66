"""The slips that people make in one number, and how many of each kind there are to try.

A slip's `cost` is the number of digits that it takes to pick it out among all that are tried.
Chance alone can buy about that many digits of agreement.
"""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from decimal import Decimal
from math import isclose, log10
from typing import NamedTuple

from epimodels.checking import rule, statements
from epimodels.model.errors import InputError
from epimodels.model.expressions import amount

KIND_COST = 1.0  # there are about ten kinds
PERIODS = (365, 365.25, 360, 52, 30, 365 / 12, 12, 7, 24)
NUMBER = r"(?<![\w.])[0-9]*\.?[0-9]+(?:[eE][-+]?[0-9]+)?"


class Slip(NamedTuple):
    """The value that was meant, if the printed one has this kind of slip."""

    value: float
    kind: str
    cost: float


def short(value: float) -> Decimal:
    """A value with no more digits than it needs."""
    return Decimal(f"{value:.12g}")


def as_typed(value: float, typed: Iterable[object]) -> str:
    """A value in the first text that gives it: digits with their last zeros, or a fraction."""
    for text in (x.strip() for x in typed if isinstance(x, str)):
        with suppress(InputError):
            if "/" in text and isclose(amount(text), value, rel_tol=1e-12):
                return text
            if (digits := statements.digits(text)) == short(value):
                return str(digits)
    return str(short(value))


def digits_of(text: str) -> Decimal | None:
    """An input's printed digits, or None where it is a fraction."""
    return Decimal(text) if re.fullmatch(NUMBER, text) else None


def interval(printed: Decimal) -> tuple[float, float]:
    """The two ends of the values that are rounded or truncated to these digits."""
    unit, size = rule.last_place(printed), abs(printed)
    near, far = float(size - unit / 2 if size else -unit), float(size + unit)
    return (-far, -near) if printed < 0 else (near, far)


def slips_in(text: str) -> list[Slip]:
    """Every value that an input may stand for. `text` is its digits, or a fraction such as 1/14."""
    value, found = amount(text), []
    numbers = list(re.finditer(NUMBER, text))
    for number in numbers:
        for kind, meant in _mistyped(Decimal(number[0])).items():
            texts = (f"{text[: number.start()]}{x:f}{text[number.end() :]}" for x in meant)
            values = map(float, meant) if number[0] == text else _amounts(texts)
            found += _slips(values, kind, len(meant) * len(numbers))
    if value:
        far = 7 if value < 1e-4 else 4  # only a tiny value has many zeros to lose
        found += _slips([value * 10.0**k for k in (-2, -1, 1, 2)], "decimal point", 4)
        found += _slips([value * 10.0**k for k in range(-6, far)], "decimal point", 12)
        found += _slips([value / 365], "unit of time", 2)
        found += _slips([value * x**k for x in PERIODS for k in (1, -1)], "unit of time", 18)
        found += _slips([1 / value], "time for rate", 1)
        found += _slips([1 / (value * x) for x in (365, 365.25, 30, 7)], "time for rate", 8)
        if 1 < value <= 100:
            found += _slips([value / 100], "per cent", 1)
        if value <= 0.01:
            found += _slips([value * 100], "per cent", 4.5)
        if value < 1:
            found += _slips([1 - value], "complement", 2)
        found += _roundings(value)
    return [x for x in found if 0 <= x.value < 1e30 and short(x.value) != short(value)]


def slip_in_result(printed: Decimal, computed: float) -> tuple[Decimal, Slip] | None:
    """The digits that were meant, where one slip turns the computed value into the printed one."""
    sign, figures = -1 if printed < 0 else 1, len(printed.as_tuple().digits)
    options = {"sign": [-printed]} if figures > 1 else {}
    options["decimal point"] = [printed.scaleb(k) for k in (-1, 1, -2, 2, -3, 3) if figures > 1]
    for kind, meant in _mistyped(abs(printed)).items():
        if figures > (1 if kind == "digits swapped" else 2):  # else any miss would look like one
            options[kind] = [sign * x for x in meant if len(x.as_tuple().digits) > 1]
    found = [
        (x, Slip(float(x), kind, KIND_COST + log10(len(meant))))
        for kind, meant in options.items()
        for x in meant
        if rule.judged(x, computed, about=False)[0] != "erratum"
    ]
    return min(found, key=lambda x: (x[1].cost, abs(x[1].value - computed)), default=None)


def _slips(values: Iterable[float], kind: str, count: float) -> list[Slip]:
    return [Slip(float(f"{x:.15g}"), kind, KIND_COST + log10(count)) for x in values]


def _amounts(texts: Iterable[str]) -> Iterator[float]:
    for text in texts:
        with suppress(InputError):  # a changed digit may divide by zero
            yield amount(text)


def _roundings(value: float) -> list[Slip]:
    """The run may have had fewer digits than the page, or the whole time behind a rounded rate."""
    digits = short(value)
    places = [Decimal(1).scaleb(digits.adjusted() - k) for k in range(6)]
    ways = ("ROUND_HALF_UP", "ROUND_DOWN")
    fewer = {float(digits.quantize(place, way)) for place in places for way in ways}
    times = [round(1 / value)] if value < 1 and len(digits.as_tuple().digits) > 1 else []
    rates = [1 / time for time in times if rule.agrees(digits, 1 / time, 1 / time)]
    return _slips(sorted(fewer), "rounding", len(fewer)) + _slips(rates, "rounding", 2)


def _mistyped(printed: Decimal) -> dict[str, list[Decimal]]:
    """What may have been meant, by kind of slip. 3.69e-7 may also have stood as 0.000000369."""
    plain = f"{printed:f}"
    spellings = [(plain, 0)] if len(plain) <= 16 else []
    if printed and not -4 <= printed.adjusted() < 9 or not spellings:
        spellings.append((f"{printed.scaleb(-printed.adjusted()):f}", printed.adjusted()))
    found: dict[str, dict[Decimal, None]] = {}
    for text, power in spellings:
        for kind, meant in _edits(text):
            if meant.strip(".") and not re.match("0[0-9]", meant):
                found.setdefault(kind, {})[Decimal(meant).scaleb(power)] = None
    return {kind: [x for x in meant if x != printed] for kind, meant in found.items()}


def _edits(text: str) -> Iterator[tuple[str, str]]:
    """Each kind is named for what happened on the way to the page, so the edit undoes it."""
    places = [k for k, character in enumerate(text) if character != "."]
    for first, second in zip(places, places[1:], strict=False):
        between = text[first + 1 : second]
        yield (
            "digits swapped",
            text[:first] + text[second] + between + text[first] + text[second + 1 :],
        )
    for k in places:
        yield "digit added", text[:k] + text[k + 1 :]
        yield from (("digit changed", f"{text[:k]}{digit}{text[k + 1 :]}") for digit in range(10))
    for k in range(len(text) + 1):
        yield from (("digit lost", f"{text[:k]}{digit}{text[k:]}") for digit in range(10))
