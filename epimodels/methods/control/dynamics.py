"""A problem's rates and their first two derivatives, at many points at once.

A point is a row z: the compartments, then the cost so far, then the controls.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from epimodels.analysis.newton import gradient
from epimodels.methods.control.problem import Problem
from epimodels.model.expressions import rational
from epimodels.model.model import symbols
from epimodels.solving import numeric
from epimodels.solving.numeric import Array
from epimodels.solving.totals import invariant_totals

Entries = dict[tuple[int, int], sp.Expr]  # those of a matrix that are not zero


class Points(NamedTuple):
    t: Array
    z: Array


class Dynamics:
    """z' = F(z). Only the derivatives that are not zero are compiled."""

    def __init__(self, problem: Problem) -> None:
        model = problem.model
        self.problem, self.n = problem, len(model.compartments)
        self.size = self.n + 1 + len(problem.bounds)
        self.slots = [list(model.parameters).index(name) for name in problem.bounds]
        self._z = [*symbols(model.compartments), sp.Dummy(), *symbols(problem.bounds)]
        flows = [*(flow.rate for flow in model.flows), problem.running.formula]
        moves = sp.diag(_moves(problem), 1)
        rates = list(moves @ sp.Matrix(flows))
        self.change = numeric.compiled(model, rates)
        self.jacobian = self._matrices(self._derivatives(rates))
        # Flow by flow, each rate stands in the Hamiltonian once, and not at both of its ends.
        adjoints = sp.symbols(f"a:{self.size}", cls=sp.Dummy)
        hamiltonian = (moves.T @ sp.Matrix(adjoints[: self.n + 1])).dot(flows)
        slopes = gradient(hamiltonian, frozenset(self._z))
        second = self._derivatives([slopes.get(x, sp.S.Zero) for x in self._z])
        self._upper = self._matrices({k: x for k, x in second.items() if k[0] <= k[1]}, adjoints)
        final = sp.Matrix([problem.final.formula]).jacobian(self._z[: self.n])
        terms = [problem.final.formula, *final, *final.jacobian(self._z[: self.n])]
        self._final = numeric.compiled(model, [*map(_smooth, terms)])

    def hessian(self, at: Points, adjoints: Array) -> Array:
        """The second derivatives of adjoints · F, as [point, row, column]."""
        upper = self._upper(at, adjoints)
        return upper + np.triu(upper, 1).mT

    def final(self, state: Array) -> tuple[float, Array, Array]:
        """The cost of ending at this state, its gradient and its Hessian matrix."""
        model, days, n = self.problem.model, self.problem.days, self.n
        values = numeric.parameters_at(model, np.nextafter(days, 0))
        found = numeric.evaluate(self._final, model, state, days, values)
        return float(found[0]), found[1 : n + 1], found[n + 1 :].reshape(n, n)

    def evaluate(self, function: numeric.Function, at: Points, *more: Array) -> Array:
        """A compiled function of the model's names, as [expression, point]."""
        model = self.problem.model
        values = numeric.parameters_at(model, at.t)
        for slot, control in zip(self.slots, at.z.T[self.n + 1 :], strict=True):
            values[slot] = control
        return numeric.evaluate(function, model, at.z.T[: self.n].copy(), at.t, [*values, *more])

    def slope(self, at: Points) -> Array:
        """F, as [point, variable]."""
        slope = np.zeros_like(at.z)
        slope[:, : self.n + 1] = self.evaluate(self.change, at).T
        return slope

    def _derivatives(self, formulas: list[sp.Expr]) -> Entries:
        return {
            (row, self._z.index(x)): derivative
            for row, formula in enumerate(formulas)
            for x, derivative in gradient(formula, frozenset(self._z)).items()
        }

    def _matrices(self, entries: Entries, more: Sequence[sp.Symbol] = ()) -> Callable[..., Array]:
        function = numeric.compiled(
            self.problem.model, [*map(_smooth, entries.values())], more=more
        )
        rows, columns = np.array(list(entries), int).reshape(-1, 2).T

        def matrices(at: Points, adjoints: Any = ()) -> Array:
            found = np.zeros((len(at.t), self.size, self.size))
            found[:, rows, columns] = self.evaluate(function, at, *np.transpose(adjoints)).T
            return found

        return matrices


def _smooth(derivative: sp.Expr) -> sp.Expr:
    """The corner of a min or a max has no width, so it adds nothing."""
    return derivative.replace(sp.DiracDelta, lambda *_: sp.S.Zero)


def _moves(problem: Problem) -> sp.Matrix:
    """What each flow does to each compartment, so that rounding cannot grow off a total."""
    model, moves = problem.model, numeric.moves(problem.model)
    low, high = (invariant_totals(problem.held_at(x)) for x in (problem.low, problem.high))
    repelling = [total.weights for total in low + high if total.repels]
    for total in low:
        if total.weights in repelling and total.weights in [x.weights for x in high]:
            weights = np.array([total.weights.get(name, 0) for name in model.compartments])
            k = np.flatnonzero(weights)[0]
            moves[k] -= weights @ moves / weights[k]
    return sp.Matrix(moves).applyfunc(lambda x: rational(float(x)))
