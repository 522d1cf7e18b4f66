"""What a model predicts for an observed series: a compartment, a sum, or a counted flow."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import sympy as sp

from epimodels.methods.fitting.timeline import CUMULATIVE, Timeline
from epimodels.model.declaration import ARROW
from epimodels.model.errors import InputError, located, quoted
from epimodels.model.expressions import TIME, amount, parse, resolve
from epimodels.model.model import Frozen, Model, route_of, symbols
from epimodels.solving.numeric import parameters_at
from epimodels.solving.solution import integrate

# The time that one count covers.
SPANS = {"daily": "day", "weekly": "week", "monthly": "month", "yearly": "year"}
SPANS |= {"period": "period", CUMULATIVE: CUMULATIVE}
COUNTED = rf"(?i)\b({'|'.join(SPANS)})\s*\(([^()]*)\)"
Predictor = Callable[..., np.ndarray]


class Series(NamedTuple):
    """A formula in the model's names, and in a symbol for each flow that is counted."""

    formula: sp.Expr
    counts: dict[sp.Symbol, tuple[str, sp.Expr]]  # the span, and the flow's rate
    increments: bool = False  # whether a cumulative count is fitted by its rise from row to row

    @property
    def spans(self) -> set[str]:
        """The spans of the flows that it counts."""
        return {span for span, _ in self.counts.values()}

    @property
    def compartments(self) -> list[str]:
        """The names that the formula adds up, if it is a plain sum."""
        terms = sp.Add.make_args(self.formula)
        plain = not self.counts and all(term.is_Symbol for term in terms)
        return [term.name for term in terms] if plain else []


def read_series(text: str, model: Model) -> Series:
    """The series in text such as "I + Q", "daily(S -> E)" or "rho * cumulative(I)".

    A flow that stands alone is counted over each row's own span.
    """
    counts: dict[sp.Symbol, tuple[str, sp.Expr]] = {}

    def count(match: re.Match[str]) -> str:
        symbol = sp.Symbol(f"_count{len(counts)}")
        counts[symbol] = SPANS[match[1].lower()], _rate(match[2], model)
        return symbol.name

    with located(f"observing {quoted(text)}"):
        bare_flow = re.search(ARROW, text) and "(" not in text
        plain = re.sub(COUNTED, count, f"period({text})" if bare_flow else text)
        if re.search(ARROW, plain):
            raise InputError("write a flow as daily(S -> I), period(S -> I) or cumulative(S -> I)")
        names = {x.name: x for x in [*symbols((*model.compartments, *model.parameters)), *counts]}
        for name, definition in model.definitions.items():
            names[name] = definition.xreplace({sp.Symbol(x): names[x] for x in names})
        try:
            return Series(parse(plain, names | {"t": TIME}), counts)
        except InputError as error:  # the user never typed our names for the flows
            raise InputError(re.sub(r"(, )?_count\d+", "", str(error))) from None


def _rate(routes: str, model: Model) -> sp.Expr:
    """The total rate of the flows in "S -> I + V -> I". A lone name means all that enter it."""
    rate = sp.S.Zero
    for route in routes.split("+"):
        ends = [
            resolve(end, model.compartments, "compartment") if end.strip() else None
            for end in re.split(ARROW, route)
        ]
        flows = [
            flow for flow in model.flows if ends in ([flow.target], [flow.source, flow.target])
        ]
        if not flows:
            known = ", ".join(dict.fromkeys(map(route_of, model.flows)))
            raise InputError(f"the model has no flow {quoted(route)}; it has {known}")
        rate += sum(flow.rate for flow in flows)
    return rate


class Observed(NamedTuple):
    """The data as they were given, by the model's time, with a series for each column."""

    series: Mapping[str, Series]
    given: pd.DataFrame
    timeline: Timeline

    def predictor(self, model: Model, days: np.ndarray) -> Predictor:
        """A function from a model with these flows to its series on `days`, as [day, series].

        A count that reaches back before day 0 is NaN. A cumulative count carries on from its first
        observed value, since the model knows nothing of the cases before it started.
        """
        names = [TIME, *symbols((*model.compartments, *model.parameters))]
        formulas, known, earlier, rates = {}, {}, {}, []
        for label, one in self.series.items():
            formulas[label] = sp.lambdify([*names, *one.counts], one.formula, dummify=True)
            known[label] = self.given[label].dropna()
            rates += [rate for _, rate in one.counts.values()]
            if one.increments:
                earlier[label] = _row_before(days, known[label].index.to_numpy())
        at = np.unique(np.concatenate([days, *earlier.values()]).clip(min=0))
        begins = {span: self.timeline.before(at, span) for span in spans_of(self.series)}
        times = np.unique(np.concatenate([[0], at, *begins.values()]).clip(min=0))
        now = np.searchsorted(times, at)

        def predict(model: Model, rtol: float = 1e-11) -> np.ndarray:
            run = integrate(model, times, rates, rtol=rtol).T
            states, totals = run[: len(model.compartments)], iter(run[len(model.compartments) :])
            values, columns = [at, *states[:, now], *parameters_at(model, at)], []
            for label, one in self.series.items():
                counted = [
                    total[now] - np.interp(begins[span], times, total, left=np.nan)
                    for (span, _), total in zip(one.counts.values(), totals, strict=False)
                ]
                curve = formulas[label](*values, *counted) + 0 * at
                column = np.interp(days, at, curve)
                if one.increments:
                    column -= np.interp(earlier[label], at, curve, left=np.nan)
                elif CUMULATIVE in one.spans:
                    column += known[label].iloc[0] - np.interp(known[label].index[0], at, curve)
                columns.append(column)
            return np.column_stack(columns)

        return predict


def spans_of(series: Mapping[str, Series]) -> set[str]:
    """The spans of all the flows that are counted."""
    return {span for one in series.values() for span in one.spans}


def _row_before(days: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The time of the row before, which moves smoothly between rows; -1 where there is none."""
    return np.interp(days, rows[1:], rows[:-1], left=-1) if len(rows) > 1 else 0 * days - 1


def only_rises(series: Series, model: Model) -> bool:
    """Whether the series is a cumulative count: one that some flow raises, and none lowers."""
    if series.spans - {CUMULATIVE} or series.formula.has(TIME):
        return False
    point = dict.fromkeys(series.formula.free_symbols, 1.0)
    point |= {
        sp.Symbol(name): value or 1 for name, value in {**model.start, **model.parameters}.items()
    }
    slope = {x.name: complex(series.formula.diff(x).xreplace(point)).real for x in point}
    effects = [slope.get(flow.target, 0) - slope.get(flow.source, 0) for flow in model.flows]
    effects += [slope[count.name] for count in series.counts if count.name in slope]
    return min(effects) >= -1e-9 * max(effects) and max(effects) > 1e-9 * max(slope.values())


def as_cumulative(series: Series, model: Model) -> Series | None:
    """For new or current cases, or a proportion of them, the count of all there have been."""
    if series.spans - {CUMULATIVE}:
        counts = {name: (CUMULATIVE, rate) for name, (_, rate) in series.counts.items()}
        return Series(series.formula, counts)
    share, people = series.formula.as_independent(*symbols(model.compartments), as_Add=False)
    inside, entered = Series(people, series.counts).compartments, sp.Symbol("_count0")
    if series.increments or not set(inside) & set(model.infected):
        return None
    rates = [x.rate for x in model.flows if x.target in inside and x.source not in inside]
    return Series(share * entered, {entered: (CUMULATIVE, sp.Add(*rates))})


def start_at(model: Model, series: Mapping[str, Series], first_row: pd.Series) -> Model:
    """The model started at the observed counts. Its largest compartment keeps the total fixed."""
    start: dict[str, float] = {}
    for label, one in sorted(series.items(), key=lambda pair: len(pair[1].compartments)):
        names = [name for name in one.compartments if name in model.start and name not in start]
        if names and np.isnan(first_row[label]):
            raise InputError(f"{label} is missing on day 0, so the model cannot start from it")
        left = first_row[label] - sum(start.get(name, 0) for name in one.compartments)
        shares = np.array([model.start[name] for name in names])
        shares = shares if shares.any() else shares + 1
        start |= dict(zip(names, left * shares / shares.sum(), strict=True))
    if not start:
        raise InputError("to start from the data, observe a compartment or a sum of compartments")
    total, largest = sum(model.start.values()), max(model.start, key=model.start.__getitem__)
    rule = model.start_rules[largest]  # a formula such as N - I must go on following N
    try:
        model = model.with_values(**start)
        excess = sum(model.start.values()) - total
        if largest not in start and abs(excess) > 1e-12 * total:
            rules = Frozen({**model.start_rules, largest: rule - excess})
            model = replace(model, start_rules=rules)
        amount(model.start[largest])
    except InputError:
        raise InputError(
            f"the counts on day 0 exceed the model's population of {total:g}, or each other; "
            f"set {largest} to the real population"
        ) from None
    return model
