"""Every change to the inputs that is worth a try, with its kind and its cost."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from itertools import combinations, compress
from math import inf, log10
from typing import NamedTuple

import numpy as np

from epimodels.checking import rule
from epimodels.checking.diagnosis.problem import Change, Problem, Slot, slots_of
from epimodels.checking.diagnosis.slips import KIND_COST, digits_of, interval, short, slips_in
from epimodels.model.model import Model
from epimodels.solving.numeric import Mask

LONGEST_RUN = 30  # of shifted rows
MAX_TABLES = 6
# Between these multiples of an input, and its slips, a value that fits is found by solving for it.
FACTORS = np.array([0, 0.03, 0.2, 0.3, 0.5, 0.7, 0.9, 0.99, 1.01, 1.1, 1.4, 2, 3, 5, 30])
UNUSUAL_COST = 0.3  # a value that no usual slip gives is a little less likely than one of a kind
SCALINGS = ("decimal point", "unit of time", "time for rate", "per cent")
# The slips that may go with hidden digits, and the printed figures that it takes to tell.
LEAST_FIGURES = dict.fromkeys(SCALINGS, 2) | {"digits swapped": 2, "digit changed": 3}


class Trial(NamedTuple):
    """A new value for one input, and perhaps for some `others`."""

    slot: Slot
    value: float
    kind: str = ""  # none for a point that only maps the way
    cost: float = inf
    known: float = inf  # the digits of the value that its kind gives; the rest were solved for
    others: tuple[tuple[Slot, float], ...] = ()

    @property
    def change(self) -> dict[Slot, float]:
        """All its new values."""
        return dict([*self.others, (self.slot, float(self.value))])

    @property
    def line(self) -> object:
        """What is left of the trial when its value is set free."""
        return self.others, self.slot

    @property
    def is_usual(self) -> bool:
        """Whether a usual slip gives the whole value, with nothing fitted."""
        return self.known == inf


def all_trials(problem: Problem, differs: Mask) -> list[Trial]:
    """The usual slips in the inputs of some numbers, each once at its lowest cost."""
    readings = list(compress(problem.readings, differs))
    models = [model for model, _ in Counter(x.model for x in readings).most_common(MAX_TABLES)]
    slots = [slot for slot in problem.slots if any(slot in problem.uses[x] for x in readings)]
    found = [x for slot in slots for x in _of_one(problem, slot, log10(len(slots)))]
    return _each_once([*found, *_of_several(problem, models)])


def _of_several(problem: Problem, models: list[Model]) -> list[Trial]:
    """The slips that move values between the rows of a table of inputs, or between scenarios."""
    order = [x.name for x in problem.paper.inputs if not x.scenario]
    tables = [_tables(model, order) for model in dict.fromkeys([problem.model, *models])]
    exchanged = (pair for some in tables for table in some for pair in combinations(table, 2))
    found = _moves(problem, ({a: b.value, b: a.value} for a, b in exchanged), "values exchanged")
    shifted = (shift for some in tables[:2] for table in some for shift in _shifts(table))
    found += _moves(problem, shifted, "rows shifted")
    found += _moves(problem, _scenarios(problem.model, models), "another scenario")
    return found + [x for table in tables[0] for x in _with_a_row_lost(table)]


def _each_once(found: Iterable[Trial]) -> list[Trial]:
    cheapest: dict[object, Trial] = {}
    for trial in sorted(found, key=lambda x: x.cost):
        old = cheapest.setdefault(key := (trial.line, short(trial.value)), trial)
        if old.kind == "another scenario" and trial.kind in ("rows shifted", "values exchanged"):
            cheapest[key] = old._replace(kind=trial.kind)  # this says more
    return list(cheapest.values())


def within_rounding(problem: Problem) -> list[Trial]:
    """Only the points between which a rounded input may lie."""
    rounded = {name: digits for digits, names in problem.paper.rounded.items() for name in names}
    found = []
    for name, digits in rounded.items():
        if (slot := Slot(name, float(digits))) in problem.slots:
            for value in slot.value + float(rule.last_place(digits)) * np.array([-0.4, 0.4]):
                found.append(Trial(slot, float(short(value)), "rounding", log10(len(rounded)), 0))
            found += [Trial(slot, x) for x in interval(digits)]
    return found


def fitted(problem: Problem, trial: Trial) -> Trial:
    """The kind of a value that was solved for. A slip may hide more digits than the page shows."""
    value, printed, which = trial.value, trial.slot.value, log10(len(problem.slots))
    if trial.others:
        return trial._replace(kind="rows shifted", cost=KIND_COST + which + 1, known=0)
    small = log10(min(abs(value / printed - 1) * 100, 1) or 1) if printed else 0
    options = [(KIND_COST + UNUSUAL_COST, small, "another value")]  # few slips are under 1%
    digits = digits_of(problem.texts[trial.slot])
    if digits and digits.as_tuple().exponent:  # a count has no further digits
        options += _with_more_digits(digits, value)
    cost, known, kind = min(options, key=lambda x: x[0] - x[1])
    may_be_rounding = any(x[2] == "rounding" for x in options)
    if kind == "another value" and may_be_rounding and abs(value - printed) < 0.5 * printed:
        kind = "rounding"
    return trial._replace(kind=kind, cost=cost + which, known=known)


def renamed(problem: Problem, trial: Trial) -> Trial:
    """A last digit that is lost from a long decimal is only rounding."""
    digits, value = digits_of(problem.texts[trial.slot]), trial.value
    if digits and rule.looks_rounded(digits) and rule.agrees(digits, value, value):
        return trial if trial.others else trial._replace(kind="rounding")
    return trial


def _with_more_digits(digits: Decimal, value: float) -> Iterator[tuple[float, float, str]]:
    unit, printed = float(rule.last_place(digits)), float(digits)
    figures = len(digits.as_tuple().digits)
    if rule.agrees(digits, value, value):  # a value of one digit was more likely chosen
        yield KIND_COST * (3 - min(figures, 3)) / 2, log10(abs(value - printed) / unit), "rounding"
    for slip in slips_in(f"{digits:f}"):
        if figures >= LEAST_FIGURES.get(slip.kind, np.inf):
            reach = unit / 2 * (slip.value / printed if slip.kind in SCALINGS else 1)
            if abs(value - slip.value) <= reach and short(value) != digits:
                yield slip.cost, log10(min(abs(value - printed), value or unit) / reach), slip.kind


def _of_one(problem: Problem, slot: Slot, cost: float) -> Iterator[Trial]:
    """`cost` is that of choosing this input among all."""
    for slip in slips_in(problem.texts[slot]):
        yield Trial(slot, slip.value, slip.kind, slip.cost + cost)
    values = {x.value for x in problem.slots if x.name == slot.name}
    values |= {x[slot.name] for x in problem.model.scenarios.values() if slot.name in x}
    for value in sorted(values - {slot.value}):
        yield Trial(slot, value, "another scenario", log10(len(values)) + cost)
    for value in slot.value * FACTORS if slot.value else np.geomspace(1e-8, 100, 21):
        yield Trial(slot, value)


def _tables(model: Model, order: Sequence[str]) -> list[list[Slot]]:
    """The parameters and the initial conditions, in the order of the model file and of [inputs]."""
    slots = {slot.name: slot for slot in slots_of(model)}
    return [
        [slots[name] for name in names if name in slots and name in group]
        for group in (model.parameters, model.compartments)
        for names in (slots, order)
    ]


def _shifts(table: Sequence[Slot]) -> Iterator[Change]:
    """Each run of three or more rows, moved up or down by one. The value that falls off returns."""
    for first, last in combinations(range(len(table) + 1), 2):
        if 3 <= last - first <= LONGEST_RUN:
            rows = table[first:last]
            for step in (1, -1):
                yield {slot: rows[(k + step) % len(rows)].value for k, slot in enumerate(rows)}


def _with_a_row_lost(table: Sequence[Slot]) -> Iterator[Trial]:
    """A shift may also lose one value and repeat another. Then two neighbours are equal."""
    for rows in (table, table[::-1]):
        for end in (k for k in range(len(rows) - 1) if 0 < rows[k].value == rows[k + 1].value):
            for lost in range(max(end - 8, 0), end):
                others = tuple((rows[k + 1], rows[k].value) for k in range(lost, end))
                for value in rows[lost].value * np.geomspace(1e-4, 1e4, 17):
                    yield Trial(rows[lost], value, others=others)


def _scenarios(base: Model, used: Sequence[Model]) -> Iterator[Change]:
    scenarios = [dict(slots_of(x)) for x in [base, *map(base.with_scenario, base.scenarios)]]
    for model in used:
        for values in scenarios:
            yield {slot: values.get(slot.name, slot.value) for slot in slots_of(model)}


def _moves(problem: Problem, changes: Iterable[Change], kind: str) -> list[Trial]:
    """A trial for each change that is distinct."""
    found = dict.fromkeys(
        tuple((x, change[x]) for x in problem.slots if change.get(x, x.value) != x.value)
        for change in changes
    )
    return [Trial(*x[-1], kind, KIND_COST + log10(len(found)), others=x[:-1]) for x in found if x]
