"""Reading a paper's claims file."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Decimal
from math import isclose
from pathlib import Path
from statistics import median_low
from typing import TYPE_CHECKING, Any, NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from epimodels.analysis import measures
from epimodels.analysis.measures import MEASURES, Call, Runs
from epimodels.checking import rule, statements
from epimodels.checking.results import Conclusion, Note
from epimodels.checking.statements import Changes, Statement, plain, text_of
from epimodels.model.declaration import time_span
from epimodels.model.errors import InputError, check_keys, located, of_kind, quoted
from epimodels.model.expressions import amount, resolve
from epimodels.model.language import say
from epimodels.model.model import Model, values_of
from epimodels.solving import numeric
from epimodels.solving.numeric import Array

if TYPE_CHECKING:
    from epimodels.checking.misprints import Misprint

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


class Input(NamedTuple):
    """One line of [inputs]."""

    scenario: str
    name: str
    printed: Any
    value: float
    in_model: float


@dataclass(frozen=True, eq=False)
class Claim:
    """One printed number."""

    line: Statement
    digits: Decimal  # what is compared: the printed number, with its last place
    quantity: str
    measure: sp.Expr | None  # None where the paper lacks an input
    as_printed: Inputs
    put_right: Inputs | None = None
    misprint: str = ""  # where that stands in the paper

    @property
    def typed(self) -> str:
        """The printed number with a decimal point, and no thousands separator."""
        return plain(self.line.right, self.line.text("decimal"))

    @property
    def measures(self) -> list[sp.Expr]:
        """The measure, and the same read on whole days, as from the rows of a run."""
        if self.measure is None:
            return []
        return list(dict.fromkeys([self.measure, measures.on_whole_days(self.measure)]))


@dataclass(frozen=True)
class Paper:
    """What a claims file says."""

    claims: tuple[Claim, ...]
    inputs: tuple[Input, ...]
    rounded: Mapping[Decimal, list[str]]  # each number that may hide digits, and who may have it
    remarks: tuple[Note, ...]
    conclusion: Conclusion | None
    misprints: Mapping[str, "Misprint"]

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


class ClaimRuns(Runs):
    """Runs that know a claim's `set`, and the methods."""

    def with_changes(self, changes: Changes, fixed: Any = ()) -> "ClaimRuns":
        """The runs under a claim's `set`. `fixed` has other values for some of its numbers."""
        names, rules = zip(*changes, strict=True)
        function = numeric.compiled(self.model, rules)
        found = numeric.evaluate(function, self.model, self.initial, values=self.parameters)
        values = {**self.given, **dict(zip(names, found, strict=True)), **dict(fixed)}
        return ClaimRuns(self.model, values, self.days, self.tolerance, self)

    def _call(self, name: str, *parts: sp.Expr) -> Array:
        if not _is_method(name, parts):
            return super()._call(name, *parts)
        from epimodels.checking.methods import computed

        return computed(self, name, *parts)


def read_claims(path: Path, model: Model) -> Paper:
    """The claims about `model` in a file."""
    tables = statements.read_file(path, _SETTINGS + _TABLES)
    with located(str(path), ", "):
        lines = list(statements.statements(tables, "claim", _SETTINGS))
        names, decimal = measures.vocabulary(model), of_kind(tables, "decimal", str)
        for name, text in of_kind(tables, "definitions", dict).items():
            measures.define(names, name, str(text), _CALLS)
        table, claims = of_kind(tables, "inputs", dict), []
        with located("inputs"):
            given = tuple(_inputs(model, table, decimal))
        unsaid = [x.right for x in lines if not x.text("decimal")]
        unsaid += [] if decimal else map(str, table.values())
        if any("," in text for text in unsaid):
            from epimodels.checking.notation import check_marks

            check_marks(unsaid)
        for line in lines:
            with located(line.place):
                claims.append(_claim(line, model, names))
        notes = of_kind(tables, "remarks", list)
        with located("remarks"):
            remarks = tuple(map(read_note, notes))
        rounded, conclusion = _rounded(model, tables, given), _conclusion(tables)
        paper = Paper(tuple(claims), given, rounded, remarks, conclusion, {})
        if "misprints" in tables or any("misprint" in x.settings for x in lines):
            from epimodels.checking.misprints import with_misprints

            paper = with_misprints(paper, model, of_kind(tables, "misprints", dict), decimal)
    return replace(paper, claims=tuple(_with_scaled_zeros(paper.claims)))


def needs_method(measure: sp.Expr) -> bool:
    """Whether a measure has a call that only methods.py knows."""
    return any(_is_method(call.name, call.args) for call in measure.atoms(AppliedUndef))


def _is_method(name: str, parts: Sequence[sp.Expr]) -> bool:
    return len(parts) > 1 if name in OF_A_RESULT else name in METHODS and len(parts) > 0


def _claim(line: Statement, model: Model, names: Mapping[str, sp.Expr]) -> Claim:
    digits = statements.digits(line.right, line.text("decimal"))
    for key in ("about", "transcription"):
        line.flag(key)
    if scenario := line.text("scenario"):
        model = model.with_scenario(scenario)
    days = time_span(line.settings["days"]) if "days" in line.settings else model.days
    inputs, measure, words = Inputs(model, line.changes(model), days), None, ""
    if not line.text("missing"):
        measure = measures.expression(line.left, names, _CALLS)
        _check_measure(measure, model, days)
        if needs_method(measure):
            from epimodels.checking.methods import with_settings

            measure = with_settings(measure, line, model)
        else:
            words = measures.words(measure, MEASURES)
    return Claim(line, digits, line.text("label") or words or line.left, measure, inputs)


def _check_measure(node: sp.Expr, model: Model, days: float | None, timed: bool = False) -> None:
    """Refuse a slip in the file now: a failure in computing a claim makes it unverifiable."""
    name = getattr(node, "name", "")
    if not timed and node != measures.R0 and name in (*model.compartments, "t", "Rt"):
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
    model: Model, tables: Mapping[str, Any], given: Sequence[Input]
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
    return dict(numbers)


def read_note(table: Any, *more: str) -> Note:
    """A table with `where` and `text`, which may have `more` keys."""
    if not isinstance(table, dict) or "text" not in table:
        raise InputError('expected where = "..." and text = "..."')
    check_keys(table, ["where", "text", *more])
    return Note(text_of(table, "where"), text_of(table, "text"))


def _conclusion(tables: Mapping[str, Any]) -> Conclusion | None:
    table = of_kind(tables, "conclusions", dict)
    with located("conclusions"):
        check_keys(table, Conclusion._fields)
        texts = {key: text_of(table, key) for key in table}
        if "stand" in texts:
            texts["stand"] = _STANDINGS[resolve(texts["stand"], _STANDINGS, "grade")]
    return Conclusion(**texts) if texts else None


def is_same(a: float, b: float) -> bool:
    """Whether two inputs are one number."""
    return isclose(a, b, rel_tol=1e-12)
