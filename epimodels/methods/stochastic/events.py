"""A model's flows as events that each move one individual."""

from typing import Any

import numpy as np
import sympy as sp

from epimodels.methods.stochastic.rate_table import RateTable
from epimodels.model.errors import InputError, quoted
from epimodels.model.expressions import TIME
from epimodels.model.model import Flow, Model, route_of, symbols
from epimodels.solving import numeric
from epimodels.solving.numeric import Array, Integers, Stage

MAX_PEOPLE = 1e15  # floats count exactly up to 9e15
MAX_RATE = 1e50  # only a division by zero gives more


class Events:
    """The events of a model in which one unit of a compartment is `size` individuals.

    A flow stops while its source is empty. Where its rate is negative, it runs backwards.
    """

    def __init__(self, model: Model, size: float, days: float) -> None:
        self.model, self.size = model, size
        self.stages = list(numeric.stages(model, None, days))
        state = symbols(model.compartments)
        scaled = {} if size == 1 else {x: x / sp.Float(size, 17) for x in state}
        rates, columns, self.flows = [], [], []
        self._drains: list[tuple[Flow, str, sp.Expr]] = []  # flows that an empty source must stop
        for flow, column in zip(model.flows, numeric.moves(model).T, strict=True):
            forwards = flow.rate.xreplace(scaled) * (size if scaled else 1)
            directions = [(1, flow.source, forwards)]
            if self._can_be_negative(flow.rate):
                directions = [
                    (sign, source, sp.Max(sign * forwards, 0, evaluate=False))
                    for sign, source in [(1, flow.source), (-1, flow.target)]
                ]
            for sign, source, rate in directions:
                if source and flow.rate.xreplace({sp.Symbol(source): sp.S.Zero}) != 0:
                    self._drains.append((flow, source, sign * forwards))
                    rate *= sp.Min(sp.Symbol(source), 1)
                rates.append(rate)
                columns.append(sign * column)
                self.flows.append(flow)
        self.moves, self.table = np.transpose(columns), RateTable(model, rates)
        self.moves_or_none = np.pad(self.moves, [(0, 0), (0, 1)])  # event -1 moves nobody
        self._triangle = np.tri(len(rates))
        used = {x for rate in rates for x in rate.free_symbols}
        # The compartments whose count matters to some event, unlike a total of deaths.
        self.watched = np.array([x in used for x in state]) | (self.moves < 0).any(axis=1)
        self.timed = TIME in used

    def _can_be_negative(self, rate: sp.Expr) -> bool:
        names = symbols(self.model.parameters)
        positive = {x: sp.Symbol(x.name, positive=True) for x in rate.free_symbols}
        if rate.xreplace(positive).is_nonnegative:
            return False
        settings = {tuple(map(sp.Float, stage.values)) for stage in self.stages}
        return not all(
            rate.xreplace(positive | dict(zip(names, values, strict=True))).is_nonnegative
            for values in settings
        )

    def enter(self, stage: Stage) -> None:
        """Take the parameters' values of a stage."""
        self.table.use(stage.values)
        self._inner_times = stage.earliest, stage.latest

    def rates(self, t: Array, state: Array) -> Array:
        """The rates [event, run] at state[compartment, run]."""
        table = self.table
        rows = table.fill(t.clip(*self._inner_times) if self.timed else t, table.new(state))
        return rows.take(table.drivers, 0) * table.coefficients[:, None]

    def choose(self, rates: Array, marks: Array) -> tuple[Integers, Array]:
        """For each run, an event in proportion to the rates, by a uniform mark; and the total."""
        sums = self._triangle @ rates
        return first_above(sums, marks), sums[-1]

    def refuse(self, t: float, state: Array) -> InputError:
        """The error for a run that has reached a state from which it cannot go on."""
        when = f"near {self.model.time_unit} {t:.4g}"
        rates = self.rates(np.array([t]), state[:, None])[:, 0]
        for flow, rate in zip(self.flows, rates, strict=True):
            if not rate < MAX_RATE and state.max() < MAX_PEOPLE:
                return InputError(
                    f"{self.model.name}: {when} the flow {quoted(route_of(flow))} has no rate in "
                    "a random run; does it divide by a compartment that has emptied?"
                )
        return InputError(f"{self.model.name}: {when} a random run grows without limit")

    def stopped(self, states: Integers) -> list[Flow]:
        """The flows that had to stop, since their source is empty in states[compartment, ...]."""
        found: dict[Flow, None] = {}
        for flow, source, rate in self._drains:
            is_empty = states[self.model.compartments.index(source)] == 0
            empty = states[:, is_empty][:, :1000].astype(float)
            function = numeric.compiled(self.model, [rate])
            for _, last, values, *_ in self.stages:
                if (numeric.evaluate(function, self.model, empty, last, values) > 0).any():
                    found[flow] = None
        return list(found)


def first_above(sums: Array, marks: Array) -> Any:
    """For each run, the first of the running sums that exceeds this proportion of the last."""
    return np.add.reduce(sums[:-1] <= marks * sums[-1])
