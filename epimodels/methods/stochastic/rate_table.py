"""All the rates of many runs at once, in a few array operations however many flows there are.

A table has a row for 1, for each compartment, and for each sum and product inside a rate. The
sums of one depth are one matrix product, and the products of one depth are one multiplication.
"""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np
import sympy as sp

from epimodels.model.model import Model, symbols
from epimodels.solving import numeric
from epimodels.solving.numeric import Array, Integers

TINY = 1e-150  # added to a divisor, so that S*I/N is 0 when nobody is left


def _add(rows: slice, terms: Integers, weights: Array, table: Array) -> None:
    weights.dot(table.take(terms, 0), table[rows])


def _multiply(rows: slice, above: Integers, below: Integers, table: Array) -> None:
    product, factors = table[rows], table.take(above, 0)
    np.multiply(factors[0], factors[1], out=product)
    for k in range(2, len(factors)):
        product *= factors[k]
    for k in range(len(below)):
        product /= table.take(below[k], 0) + TINY


def _divides(factor: sp.Expr) -> bool:
    return bool(factor.is_Pow and factor.exp == -1)


def _kind(part: sp.Expr) -> str:
    return "sum" if part.is_Add else "product" if part.is_Mul or _divides(part) else "other"


class RateTable:
    """Rate k is coefficients[k] times the row drivers[k], at the values last given to `use`."""

    def __init__(self, model: Model, rates: Sequence[sp.Expr]) -> None:
        state = tuple(symbols(model.compartments))
        self._model, self._split = model, partial(numeric.constant_and_term, varying=state)
        self._constants, parts = zip(*map(self._split, rates), strict=True)
        self._depths = dict.fromkeys([sp.S.One, *state], 0)
        for part in parts:
            self._depth(part)
        self._rows = {x: k for k, x in enumerate(sorted(self._depths, key=self._layer))}
        self.size = len(self._rows) + 1  # the last row is for the world outside the model
        self.drivers = np.array([self._rows[part] for part in parts])
        self.state = slice(1, 1 + len(state))

    def _depth(self, part: sp.Expr) -> int:
        """Give a part a row, after the rows of what it is made from."""
        if part not in self._depths:
            inputs = []
            if _kind(part) == "sum":
                inputs = [self._split(term)[1] for term in part.args]
            elif _kind(part) == "product":
                inputs = [x.base if _divides(x) else x for x in sp.Mul.make_args(part)]
            self._depths[part] = 1 + max(map(self._depth, inputs), default=0)
        return self._depths[part]

    def _layer(self, part: sp.Expr) -> tuple[int, str]:
        return self._depths[part], _kind(part)

    def use(self, values: list[float]) -> None:
        """Take these values of the parameters."""
        self._values = values
        self._layers: list[Callable[[Array], None]] = []
        self._others: tuple[slice, numeric.Function] | None = None
        self.coefficients = self._numbers(self._constants)
        for (depth, kind), group in groupby(self._rows, self._layer):
            parts = list(group)
            rows = slice(self._rows[parts[0]], self._rows[parts[-1]] + 1)
            if kind == "sum":
                self._layers.append(partial(_add, rows, *self._weights(parts)))
            elif kind == "product":
                factors = [sp.Mul.make_args(x) for x in parts]
                above = self._padded([[x for x in each if not _divides(x)] for each in factors], 2)
                below = self._padded([[x.base for x in each if _divides(x)] for each in factors], 0)
                self._layers.append(partial(_multiply, rows, above, below))
            elif depth:
                self._others = rows, numeric.compiled(self._model, parts)

    def _numbers(self, constants: Sequence[sp.Expr]) -> Array:
        distinct, state = list(dict.fromkeys(constants)), numeric.start_values(self._model)
        found = numeric.compiled(self._model, distinct)(0.0, state, np.array(self._values))
        value = dict(zip(distinct, found, strict=True))
        return np.array([value[x] for x in constants], float)

    def _weights(self, sums: list[sp.Expr]) -> tuple[Integers, Array]:
        """The rows that some sums add, and their weights [sum, row]."""
        terms = [(k, *self._split(term)) for k, total in enumerate(sums) for term in total.args]
        owners, constants, parts = zip(*terms, strict=True)
        rows, columns = np.unique([self._rows[x] for x in parts], return_inverse=True)
        weights = np.zeros((len(sums), len(rows)))
        np.add.at(weights, (owners, columns), self._numbers(constants))
        return rows, weights

    def _padded(self, factors: list[list[sp.Expr]], least: int) -> Integers:
        """The rows [factor, product], with the row of 1 for a factor that is lacking."""
        rows = np.zeros((max(least, *map(len, factors)), len(factors)), int)
        for column, each in zip(rows.T, factors, strict=True):
            column[: len(each)] = [self._rows[x] for x in each]
        return rows

    def new(self, state: Array) -> Array:
        """A table for state[compartment, run], which `fill` completes."""
        table = np.ones((self.size, state.shape[1]))
        table[self.state] = state
        return table

    def fill(self, t: Any, table: Array) -> Array:
        """Compute the other rows of a table from those of its compartments."""
        if self._others:
            rows, function = table[self._others[0]], self._others[1]
            for row, value in zip(rows, function(t, table[self.state], self._values), strict=True):
                row[:] = value
            rows[np.isnan(rows)] = 0
            np.minimum(rows, 1 / TINY, out=rows)
        for layer in self._layers:
            layer(table)
        return table
