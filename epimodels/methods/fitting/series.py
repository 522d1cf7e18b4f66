"""What a model predicts for an observed series: a compartment, a sum, or a counted flow."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd
import sympy as sp

from epimodels.methods.fitting.timeline import Timeline
from epimodels.model.declaration import ARROW
from epimodels.model.errors import InputError, located, quoted
from epimodels.model.expressions import TIME, amount, parse, resolve
from epimodels.model.model import Frozen, Model, route_of, symbols
from epimodels.solving.numeric import parameters_at
from epimodels.solving.solution import integrate

CUMULATIVE = "cumulative"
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


def check_spans(series: Mapping[str, Series], timeline: Timeline) -> None:
    """Refuse to compare a week's flow with a month's count."""
    for label, one in series.items():
        for word, span in SPANS.items():
            if timeline.period and span in one.spans - {"period", CUMULATIVE, timeline.period}:
                raise InputError(
                    f"each row is a {timeline.period}, but {label} counts a {span}; "
                    f'observe "{re.sub(word, "period", label, flags=re.IGNORECASE)}"'
                )


def predictor(
    model: Model,
    series: Sequence[Series],
    observed: pd.DataFrame,
    timeline: Timeline,
    days: np.ndarray,
) -> Predictor:
    """A function from a model with these flows to its series on `days`, as [day, series].

    A count that reaches back before day 0 is NaN. A cumulative count carries on from its first
    observed value, since the model knows nothing of the cases before it started.
    """
    common = [TIME, *symbols((*model.compartments, *model.parameters))]
    formulas = [sp.lambdify([*common, *one.counts], one.formula, dummify=True) for one in series]
    known = [column.dropna() for _, column in observed.items()]
    # Increments need each series a second time, at the row before.
    moments = [
        np.append(days, _row_before(days, values.index.to_numpy())) if one.increments else days
        for one, values in zip(series, known, strict=True)
    ]
    begins = [
        [
            timeline.before(at, span) if span != CUMULATIVE else 0 * at
            for span, _ in one.counts.values()
        ]
        for one, at in zip(series, moments, strict=True)
    ]
    times = np.unique(np.concatenate([[0], *moments, *chain(*begins)]).clip(min=0))
    rates = [rate for one in series for _, rate in one.counts.values()]

    def predict(model: Model, rtol: float = 1e-11) -> np.ndarray:
        run = integrate(model, times, rates, rtol=rtol).T
        states, totals = run[: len(model.compartments)], iter(run[len(model.compartments) :])
        columns = []
        for one, formula, at, starts, data in zip(
            series, formulas, moments, begins, known, strict=True
        ):
            now = np.searchsorted(times, at)
            counted = [
                total[now] - np.interp(start, times, total, left=np.nan)
                for start, total in zip(starts, totals, strict=False)
            ]
            column = formula(at, *states[:, now], *parameters_at(model, at), *counted) + 0 * at
            if one.increments:
                column = np.where(at[len(days) :] < 0, np.nan, np.subtract(*np.split(column, 2)))
            elif CUMULATIVE in one.spans:
                column += data.iloc[0] - column[np.searchsorted(days, data.index[0])]
            columns.append(column)
        return np.column_stack(columns)

    return predict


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


def as_cumulative(series: Series, model: Model) -> Series:
    """The count of all who have made the series' moves, or have entered its compartments."""
    if series.counts:
        counts = {name: (CUMULATIVE, rate) for name, (_, rate) in series.counts.items()}
        return Series(series.formula, counts)
    inside, entered = series.compartments, sp.Symbol("_count0")
    rates = [x.rate for x in model.flows if x.target in inside and x.source not in inside]
    return Series(entered, {entered: (CUMULATIVE, sp.Add(*rates))})


def start_at(model: Model, series: Sequence[Series], first_row: Mapping[str, float]) -> Model:
    """The model started at the observed counts. Its largest compartment keeps the total fixed."""
    start: dict[str, float] = {}
    pairs = zip(series, first_row.items(), strict=True)
    for one, (label, value) in sorted(pairs, key=lambda pair: len(pair[0].compartments)):
        names = [name for name in one.compartments if name in model.start and name not in start]
        if names and np.isnan(value):
            raise InputError(f"{label} is missing on day 0, so the model cannot start from it")
        left = value - sum(start.get(name, 0) for name in one.compartments)
        shares = np.array([model.start[name] for name in names])
        shares = shares if shares.any() else shares + 1
        start |= dict(zip(names, left * shares / shares.sum(), strict=True))
    if not start:
        raise InputError("to start from the data, observe a compartment or a sum of compartments")
    total, largest = sum(model.start.values()), max(model.start, key=model.start.__getitem__)
    rule = model.start_rules[largest]  # a formula such as N - I must go on following N
    try:
        model = model.with_values(**start)
        if (
            largest not in start
            and abs(excess := sum(model.start.values()) - total) > 1e-12 * total
        ):
            model = replace(
                model, start_rules=Frozen({**model.start_rules, largest: rule - excess})
            )
        amount(model.start[largest])
    except InputError:
        raise InputError(
            f"the counts on day 0 exceed the model's population of {total:g}, or each other; "
            f"set {largest} to the real population"
        ) from None
    return model
