"""Reading a paper's claims file."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Decimal
from math import isclose
from pathlib import Path
from statistics import median_low
from typing import Any, NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from epimodels.analysis.measures import (
    MEASURES,
    Call,
    define,
    expression,
    on_whole_days,
    vocabulary,
    words,
)
from epimodels.checking import rule, statements
from epimodels.checking.results import Conclusion, Note
from epimodels.checking.statements import Changes, Statement, plain, text_of
from epimodels.model.declaration import time_span
from epimodels.model.errors import InputError, check_keys, located, of_kind, quoted
from epimodels.model.expressions import amount, resolve
from epimodels.model.language import say
from epimodels.model.model import Model
from epimodels.solving import numeric

# These take a method of their own, which loads only where a paper asks for it.
METHODS = {
    "R0": Call("R0(I2)", most=100),
    "centre_a": Call("centre_a(beta)", most=3),
    "centre_b": Call("centre_b(beta)", most=3),
    "sign": Call("sign(centre_a(beta))"),
    "prcc": Call("prcc(R0, beta)", least=2, most=2),
    "optimal_cost": Call("optimal_cost(I + u^2)"),
    "extinction": Call("extinction(2*I)"),
}
# A second argument, such as R0(I2), takes the place of R0.
OF_A_RESULT = {name: MEASURES[name]._replace(most=2) for name in ("sensitivity", "threshold")}
_CALLS = MEASURES | METHODS | OF_A_RESULT
_AMOUNTS = ("disease_free", "endemic", "at", "peak")  # measures of how much a compartment holds
_OF_A_RUN = ("peak", "peak_day", "first_day_below")
_SETTINGS = (
    *statements.SETTINGS, "scenario", "days", "misprint", "missing", "about", "decimal",
    "ranges", "controls", "samples",
)  # fmt: skip
_TABLES = ("claims", "definitions", "misprints", "inputs", "rounded", "remarks", "conclusions")
_STANDINGS = {
    "yes": say("The conclusions stand."),
    "mostly": say("Most of the conclusions stand."),
    "in part": say("The conclusions stand only in part."),
    "no": say("The conclusions do not stand."),
}


class Inputs(NamedTuple):
    """The values under which a claim is computed."""

    model: Model
    changes: Changes = ()
    days: float | None = None


class Reading(NamedTuple):
    """One way to compute a claim."""

    inputs: Inputs
    measure: sp.Expr


class Input(NamedTuple):
    """One line of [inputs]."""

    scenario: str
    name: str
    printed: Any
    value: float
    in_model: float


class Misprint(NamedTuple):
    """An entry of [misprints], with the values that it names."""

    note: Note
    printed: dict[str, float]
    corrected: dict[str, float]
    held: frozenset[str]  # the inputs that the model file has already put right


@dataclass(frozen=True, eq=False)
class Claim:
    """One printed number."""

    line: Statement
    digits: Decimal  # what is compared: the printed number, with its last place
    quantity: str
    measure: sp.Expr | None  # None where the paper lacks an input
    as_printed: Inputs
    put_right: Inputs | None
    misprint: Note | None

    @property
    def measures(self) -> list[sp.Expr]:
        """The measure, and the same read on whole days, as from the rows of a run."""
        if self.measure is None:
            return []
        return list(dict.fromkeys([self.measure, on_whole_days(self.measure)]))


@dataclass(frozen=True)
class Paper:
    """What a claims file says."""

    claims: tuple[Claim, ...]
    inputs: tuple[Input, ...]
    rounded: Mapping[Decimal, list[str]]  # each number that may hide digits, and who may have it
    misprints: Mapping[str, Misprint]
    remarks: tuple[Note, ...]
    conclusion: Conclusion | None

    @property
    def departures(self) -> Iterator[str]:
        """Few printed digits cannot show a small slip in an input, so inputs are compared too."""
        held = {name for misprint in self.misprints.values() for name in misprint.held}
        for x in self.inputs:
            if not is_same(x.value, x.in_model) and (x.scenario or x.name not in held):
                found = f"{x.name} = {x.in_model:.12g}"
                if x.scenario:
                    found = say("{value} in scenario {name}", value=found, name=x.scenario)
                yield say("the model has {a}, but the paper has {b}", a=found, b=str(x.printed))


def read_claims(path: Path, model: Model) -> Paper:
    """The claims about `model` in a file."""
    tables = statements.read_file(path, _SETTINGS + _TABLES)
    with located(str(path), ", "):
        lines = list(statements.statements(tables, "claim", _SETTINGS))
        names, decimal = vocabulary(model), of_kind(tables, "decimal", str)
        for name, text in of_kind(tables, "definitions", dict).items():
            define(names, name, str(text), _CALLS)
        table, slips = of_kind(tables, "inputs", dict), of_kind(tables, "remarks", list)
        with located("inputs"):
            given = list(_inputs(model, table, decimal))
        unsaid = [x.right for x in lines if not x.text("decimal")]
        _check_marks(unsaid if decimal else unsaid + [str(x) for x in table.values()])
        misprints, claims = {}, []
        for name, entry in of_kind(tables, "misprints", dict).items():
            from epimodels.checking.misprints import read_misprint

            with located(f"misprint {quoted(name)}"):
                misprints[name] = read_misprint(model, entry, given, decimal)
        for line in lines:
            with located(line.place):
                claims.append(_claim(line, model, names, misprints))
        with located("remarks"):
            remarks = tuple(map(read_note, slips))
        rounded = _rounded(model, tables, given, list(misprints.values()))
        conclusion = _conclusion(of_kind(tables, "conclusions", dict))
    scaled = tuple(_with_scaled_zeros(claims))
    return Paper(scaled, tuple(given), rounded, misprints, remarks, conclusion)


def values_of(model: Model) -> dict[str, float]:
    """Every input of a model: its parameters and its initial conditions."""
    return {**model.parameters, **model.start}


def changed(model: Model, changes: Changes) -> Model:
    """The model with a line's `set` applied."""
    if not changes:
        return model
    names, rules = zip(*changes, strict=True)
    values = numeric.evaluate(numeric.compiled(model, rules), model, numeric.start_values(model))
    with located("set"):
        return model.with_values(**dict(zip(names, values, strict=True)))


def needs_method(measure: sp.Expr) -> bool:
    """Whether a measure has a call that only methods.py knows."""
    for call in measure.atoms(AppliedUndef):
        if (call.name in METHODS and call.args) or (call.name in OF_A_RESULT and call.args[1:]):
            return True
    return False


def _claim(
    line: Statement, model: Model, names: Mapping[str, sp.Expr], misprints: Mapping[str, Misprint]
) -> Claim:
    digits = statements.digits(line.right, line.text("decimal"))
    for key in ("about", "transcription"):
        line.flag(key)
    base, scenario = model, line.text("scenario")
    model, changes = model.with_scenario(scenario) if scenario else model, line.changes(model)
    changed(model, changes)  # refuses a negative value
    days = time_span(line.settings["days"]) if "days" in line.settings else model.days
    printed, corrected, note = model, model, None
    for misprint in _misprints_of(line, misprints, base, model):
        printed = printed.with_values(**misprint.printed)
        corrected = corrected.with_values(**misprint.corrected)
        note = note or misprint.note
    measure, quantity = None, ""
    if not line.text("missing"):
        measure = expression(line.left, names, _CALLS)
        _check_measure(measure, model, days)
        quantity = "" if needs_method(measure) else words(measure, MEASURES)
    if measure is not None and needs_method(measure):
        from epimodels.checking.methods import with_settings

        measure = with_settings(measure, line, model)
    put_right = Inputs(corrected, changes, days) if note else None
    quantity = line.text("label") or quantity or line.left
    return Claim(line, digits, quantity, measure, Inputs(printed, changes, days), put_right, note)


def _check_measure(node: sp.Expr, model: Model, days: float | None, timed: bool = False) -> None:
    """Refuse a slip in the file now: a failure in computing a claim makes it unverifiable."""
    name = getattr(node, "name", "")
    if not timed and name in (*model.compartments, "t", "Rt"):
        options = f"at({name}, 30), peak({name}) or endemic({name})"
        raise InputError(f"{quoted(name)} changes with time; say when, as in {options}")
    if node.is_Symbol or (name in METHODS and name != "sign"):
        return
    if name in _OF_A_RUN and days is None:
        raise InputError(f"{name} needs the length of the run; add a line such as days = 365")
    if name in ("sensitivity", "threshold", "first_factor"):
        resolve(node.args[0], model.parameters, "parameter")
    for part in node.args:
        _check_measure(part, model, days, timed or name in _AMOUNTS + _OF_A_RUN)


def _check_marks(numbers: Sequence[str]) -> None:
    """Beside a decimal comma, 1.234 may be over a thousand."""
    if any(re.fullmatch(r"[-−]?[0-9.]+,[0-9]+[^.,]*", text) for text in numbers):
        for text in numbers:
            if re.fullmatch(r"[-−]?[1-9][0-9]{0,2}\.[0-9]{3}", text):
                raise statements.undecided(text)


def _misprints_of(
    line: Statement, misprints: Mapping[str, Misprint], base: Model, model: Model
) -> Iterator[Misprint]:
    """The one that a claim names, and those that the model has put right without being asked."""
    named = line.text("misprint") and resolve(line.text("misprint"), misprints, "misprint")
    if named:
        yield misprints[named]
    before, after = values_of(base), values_of(model)
    for name, misprint in misprints.items():
        kept = [x for x in misprint.held if before[x] == after[x]]  # a scenario has its own
        if name != named and kept:
            yield misprint._replace(printed={x: misprint.printed[x] for x in kept}, corrected={})


def _with_scaled_zeros(claims: Sequence[Claim]) -> Iterator[Claim]:
    """A bare 0 takes its decimals from numbers of its kind: in its place, or else anywhere."""

    def kind(claim: Claim) -> str:
        name = type(claim.measure).__name__
        return "amount" if name in _AMOUNTS else name

    kin: dict[tuple[str, str | None], list[Decimal]] = defaultdict(list)
    for claim in claims:
        if claim.digits:
            kin[kind(claim), claim.line.text("where")].append(claim.digits)
            kin[kind(claim), None].append(claim.digits)
    for claim in claims:
        near = kin[kind(claim), claim.line.text("where")] or kin[kind(claim), None]
        if not near and kind(claim) == "amount":
            near = [Decimal(f"{sum(claim.as_printed.model.start.values()):.3e}")]
        if str(abs(claim.digits)) == "0" and claim.measure is not None and near:
            unit = median_low(map(rule.last_place, near))
            claim = replace(claim, digits=0 * min(unit, Decimal(1)))
        yield claim


def _inputs(
    model: Model, table: Mapping[str, Any], decimal: str, scenario: str = ""
) -> Iterator[Input]:
    values = values_of(model)
    for given, printed in table.items():
        if isinstance(printed, dict) and not scenario:
            yield from _inputs(model.with_scenario(given), printed, decimal, given)
            continue
        name = resolve(given, values)
        with located(given):
            printed = plain(printed, decimal)
            yield Input(scenario, name, printed, amount(printed), values[name])


def _rounded(
    model: Model, tables: Mapping[str, Any], given: Sequence[Input], misprints: Sequence[Misprint]
) -> dict[Decimal, list[str]]:
    """The inputs listed in `rounded`, or else those that look rounded. Equal ones are one."""
    typed = {}
    for x in given:
        if not x.scenario and isinstance(x.printed, str):  # a scenario's values were chosen
            with suppress(InputError):  # a fraction has no last digit
                typed[x.name] = statements.digits(x.printed)
    chosen = [name for name, digits in typed.items() if rule.looks_rounded(digits)]
    if "rounded" in tables:
        chosen = [resolve(name, values_of(model)) for name in of_kind(tables, "rounded", list)]
    numbers = defaultdict(list)
    for name in chosen:
        if name not in typed:
            example = f'{name} = "0.30"'
            raise InputError(f"rounded: give the digits under [inputs], in quotes, as in {example}")
        numbers[typed[name]].append(name)
    for misprint in misprints:  # a number stays rounded when it is moved or retyped
        right = {name: values_of(model)[name] for name in misprint.printed} | misprint.corrected
        for name, value in right.items():
            digits = Decimal(f"{value:.12g}")
            if digits in numbers or (name in chosen and rule.looks_rounded(digits)):
                numbers[digits].append(name)
    return dict(numbers)


def read_note(table: Any, *more: str) -> Note:
    """A table with `where` and `text`, which may have `more` keys."""
    if not isinstance(table, dict) or "text" not in table:
        raise InputError('expected where = "..." and text = "..."')
    check_keys(table, ["where", "text", *more])
    return Note(text_of(table, "where"), text_of(table, "text"))


def _conclusion(table: Mapping[str, Any]) -> Conclusion | None:
    with located("conclusions"):
        check_keys(table, Conclusion._fields)
        texts = {key: text_of(table, key) for key in table}
        if "stand" in texts:
            texts["stand"] = _STANDINGS[resolve(texts["stand"], _STANDINGS, "grade")]
    return Conclusion(**texts) if texts else None


def is_same(a: float, b: float) -> bool:
    """Whether two inputs are one number."""
    return isclose(a, b, rel_tol=1e-12)
