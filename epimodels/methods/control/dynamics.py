"""A problem's rates and their first two derivatives, at many points at once.

A point is a row z: the compartments, then the cost so far, then the controls.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from epimodels.analysis.newton import matrix_function, partials
from epimodels.methods.control.problem import Problem
from epimodels.model.expressions import rational
from epimodels.model.model import Frozen, symbols
from epimodels.solving import numeric
from epimodels.solving.numeric import Array
from epimodels.solving.totals import invariant_totals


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
        # A name with a space in it is none of the model's.
        z = [*model.compartments, "the cost", *problem.bounds]
        adjoints = {f"adjoint of {name}": 0.0 for name in z}
        flows = [*(flow.rate for flow in model.flows), problem.running.formula]
        moves = sp.diag(_moves(problem), 1)
        rates = list(moves @ sp.Matrix(flows))
        self.change = numeric.compiled(model, rates)
        first = {place: _smooth(x) for place, x in partials(rates, z).items()}
        self._jacobian = matrix_function(model, first, self.size, self.size)
        # Flow by flow, each rate stands in the Hamiltonian once, and not at both of its ends.
        hamiltonian = (moves.T @ sp.Matrix(symbols(adjoints)[: self.n + 1])).dot(flows)
        slopes = partials([hamiltonian], z)
        second = partials([slopes.get((0, k), sp.S.Zero) for k in range(self.size)], z)
        upper = {(i, j): _smooth(x) for (i, j), x in second.items() if i <= j}
        wider = replace(model, parameters=Frozen({**model.parameters, **adjoints}))
        self._upper = matrix_function(wider, upper, self.size, self.size)
        state = symbols(model.compartments)
        final = sp.Matrix([problem.final.formula]).jacobian(state)
        terms = [problem.final.formula, *final, *final.jacobian(state)]
        self._final = numeric.compiled(model, [*map(_smooth, terms)])

    def jacobian(self, at: Points) -> Array:
        """The derivatives of F, as [point, row, column]."""
        return self._jacobian(at.z.T[: self.n].copy(), self._values(at), at.t)

    def hessian(self, at: Points, adjoints: Array) -> Array:
        """The second derivatives of adjoints · F, as [point, row, column]."""
        upper = self._upper(at.z.T[: self.n].copy(), [*self._values(at), *adjoints.T], at.t)
        return upper + np.triu(upper, 1).mT

    def final(self, state: Array) -> tuple[float, Array, Array]:
        """The cost of ending at this state, its gradient and its Hessian matrix."""
        model, days, n = self.problem.model, self.problem.days, self.n
        values = numeric.parameters_at(model, np.nextafter(days, 0))
        found = numeric.evaluate(self._final, model, state, days, values)
        return float(found[0]), found[1 : n + 1], found[n + 1 :].reshape(n, n)

    def evaluate(self, function: numeric.Function, at: Points) -> Array:
        """A compiled function of the model's names, as [expression, point]."""
        state = at.z.T[: self.n].copy()
        return numeric.evaluate(function, self.problem.model, state, at.t, self._values(at))

    def slope(self, at: Points) -> Array:
        """F, as [point, variable]."""
        slope = np.zeros_like(at.z)
        slope[:, : self.n + 1] = self.evaluate(self.change, at).T
        return slope

    def _values(self, at: Points) -> list[Any]:
        values = numeric.parameters_at(self.problem.model, at.t)
        for slot, control in zip(self.slots, at.z.T[self.n + 1 :], strict=True):
            values[slot] = control
        return values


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
