"""Newton's method for steady states, for many sets of values at once.

States are [compartment, set], and values are [parameter, set]. One model is a batch of one.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from epimodels.analysis.structure import origins
from epimodels.model.model import Model, equations, per_structure, symbols
from epimodels.solving import numeric
from epimodels.solving.numeric import Array, Mask
from epimodels.solving.totals import invariant_totals

Entries = Mapping[tuple[int, int], sp.Expr]  # those of a matrix that are not zero
MAX_NUMBERS = 2_000_000  # in the matrices of one batch


@lru_cache(maxsize=2**16)
def gradient(expression: sp.Expr, variables: frozenset[sp.Symbol]) -> dict[sp.Symbol, sp.Expr]:
    """The partial derivatives that are not zero. SymPy's `diff` takes minutes on 50 age groups."""
    if expression.is_Atom:
        return {expression: sp.S.One} if expression in variables else {}
    parts = expression.args
    if expression.is_Mul and parts[0].is_Number and parts[0] < 0:  # one's loss is another's gain
        return {x: -derivative for x, derivative in gradient(-expression, variables).items()}
    if expression.is_Add:
        chain = [(sp.S.One, part) for part in parts]
    elif expression.is_Mul:
        varying = [k for k, part in enumerate(parts) if gradient(part, variables)]
        chain = [(sp.Mul(*parts[:k], *parts[k + 1 :]), parts[k]) for k in varying]
    elif expression.is_Pow and not gradient(expression.exp, variables):
        chain = [(expression.exp * expression.base ** (expression.exp - 1), expression.base)]
    else:
        return {x: expression.diff(x) for x in expression.free_symbols & variables}
    terms: dict[sp.Symbol, list[sp.Expr]] = {}
    for outer, part in chain:
        for x, inner in gradient(part, variables).items():
            terms.setdefault(x, []).append(_product(outer, inner))
    return {x: sp.Add(*found) for x, found in terms.items()}


def _product(a: sp.Expr, b: sp.Expr) -> sp.Expr:
    """SymPy builds a product afresh even to multiply it by 1."""
    return b if a is sp.S.One else a if b is sp.S.One else a * b


def partials(expressions: Sequence[sp.Expr], names: Sequence[str]) -> Entries:
    """The matrix of derivatives, with a row for each expression and a column for each name."""
    columns = {x: column for column, x in enumerate(symbols(tuple(names)))}
    variables = frozenset(columns)
    return {
        (row, columns[x]): derivative
        for row, expression in enumerate(expressions)
        for x, derivative in gradient(expression, variables).items()
        if derivative != 0
    }


def matrix_function(model: Model, entries: Entries, *shape: int) -> Callable[..., Array]:
    """A function of (states, values, t) that gives the matrix, as [set, row, column]."""
    # Most entries come twice, with opposite signs, and compiling is the slow part of a large model.
    split = [x.as_coeff_Mul() for x in entries.values()]
    distinct = {x: place for place, x in enumerate(dict.fromkeys(x for _, x in split))}
    places = np.array([distinct[x] for _, x in split], dtype=int)
    factors = np.array([float(factor) for factor, _ in split])
    rows, columns = np.array(list(entries), dtype=int).reshape(-1, 2).T
    function = numeric.compiled(model, list(distinct))

    def matrices(states: Array, values: Any, t: Any = 0.0) -> Array:
        numbers = evaluate(function, model, states, values, t)
        filled = np.zeros((numbers.shape[1], *shape))
        filled[:, rows, columns] = numbers[places].T * factors
        return filled

    return matrices


def evaluate(function: Any, model: Model, states: Array, values: Any, t: Any = 0.0) -> Array:
    """A compiled function as [expression, set]. NumPy is far quicker with one set as scalars."""
    if states.shape[1] == 1 and np.ndim(t) == 0 and np.shape(values)[1:] == (1,):
        return numeric.evaluate(function, model, states[:, 0], t, values[:, 0])[:, None]
    return numeric.evaluate(function, model, states, t, values)


@per_structure
def jacobian_entries(model: Model) -> Entries:
    """The Jacobian, in symbols."""
    return partials(list(equations(model, expand_definitions=True).values()), model.compartments)


@per_structure
def _jacobians(model: Model) -> Callable[..., Array]:
    size = len(model.compartments)
    return matrix_function(model, jacobian_entries(model), size, size)


def jacobians(model: Model, states: Array, values: Any, t: Any = 0.0) -> Array:
    """The Jacobian at each state, as [set, row, column]."""
    return _jacobians(model)(states, values, t)


def changes(model: Model, states: Array, values: Any) -> Array:
    """The rates of change at each state, at time 0."""
    return evaluate(numeric.rates_of_change(model), model, states, values)


def own_values(model: Model) -> Array:
    """The model's parameters as a batch of one."""
    return numeric.parameter_values(model)[:, None]


def jacobian_at(model: Model, state: Array) -> Array:
    """The Jacobian in numbers."""
    return jacobians(model, state[:, None], own_values(model))[0]


def is_steady(model: Model, state: Array, t: float = 0) -> bool:
    """Whether what enters each compartment equals what leaves, to nine digits."""
    rates, moves = numeric.rates_at(model, state, t), numeric.moves(model)
    with np.errstate(all="ignore"):
        # One flow can be a difference that is zero, as r S (1 - S/K) is, so its terms count too.
        terms = np.nan_to_num(np.abs(jacobian_at(model, state)), posinf=0) @ np.abs(state)
        sizes = np.abs(moves) @ np.abs(rates) + 1e-4 * terms
        return bool((np.abs(moves @ rates) <= 1e-9 * sizes).all())


def batches(model: Model, count: int, each: int = 1) -> list[slice]:
    """The sets, in parts whose matrices fit in memory, with `each` matrices for a set."""
    size = max(1, MAX_NUMBERS // (each * max(len(model.compartments), 4) ** 2))
    return [slice(first, first + size) for first in range(0, count, size)]


class Totals(NamedTuple):
    """Totals that a steady state must keep. Each takes the place of one equation."""

    weights: Array  # [total, compartment]
    replaced: list[int]  # the compartments whose equations follow from the others'
    conserved: int  # the first so many are constant at any value, and not only on one plane


def kept_totals(model: Model, *, planes: bool = True) -> Totals:
    """The totals that are conserved, or whose plane repels. One that attracts keeps itself."""
    every = invariant_totals(model, attracting=False)
    found = [x for x in every if x.conserved or (planes and x.repels)]
    rows = [[x.weights.get(name, 0.0) for name in model.compartments] for x in found]
    weights = np.reshape(rows, (len(found), len(model.compartments)))
    left, replaced = weights.copy(), []
    preference = np.where(numeric.is_infected(model), 1e-3, 1)
    for row in left:  # Gaussian elimination finds independent columns
        replaced.append(int(np.argmax(np.abs(row) * preference)))
        left -= np.outer(left[:, replaced[-1]], row / row[replaced[-1]])
    return Totals(weights, replaced, sum(x.conserved for x in found))


def linearised(
    model: Model, states: Array, values: Array, totals: Totals | None, initial: Array
) -> tuple[Array, Array, Array]:
    """The residuals [set, equation], their Jacobian, and each set's relative error.

    The equations of the infected are divided by their number, which removes the disease-free root.
    """
    residuals, jacobian = (
        residuals_at(model, states, values, totals, initial),
        jacobians(model, states, values),
    )
    if totals:
        jacobian[:, totals.replaced] = totals.weights
    infected, errors = numeric.is_infected(model), _relative(residuals, jacobian, states)
    if model.infected:
        kept = np.isin(np.arange(len(states)), totals.replaced if totals else [])
        correction = residuals * (infected & ~kept) / (infected @ states)[:, None]
        # The uninfected take the opposite, so that a step still heeds the total's own equation.
        place = model.compartments.index
        for name, origin in origins(model).items():
            correction[:, place(origin)] -= correction[:, place(name)]
        jacobian -= (correction * ~kept)[:, :, None] * infected
    return residuals, jacobian, errors


def residuals_at(
    model: Model, states: Array, values: Array, totals: Totals | None, initial: Array
) -> Array:
    """The rates of change [set, equation], with each total's error in place of one of them."""
    residuals = changes(model, states, values).T
    if totals:
        residuals[:, totals.replaced] = (totals.weights @ (states - initial)).T
    return residuals


def _relative(residuals: Array, jacobian: Array, states: Array) -> Array:
    """The largest residual of each set, beside the terms that it sums."""
    terms = (np.abs(jacobian) @ np.abs(states.T)[:, :, None])[:, :, 0]
    return (np.abs(residuals) / (terms + 1e-300)).max(axis=1)


def solve(
    model: Model,
    guesses: Array,
    values: Array,
    totals: Totals | None = None,
    initial: Array | None = None,
    *,
    steps: int = 50,
    positive: bool = True,
) -> tuple[Array, Mask]:
    """Where each guess leads, and whether that is steady (and endemic, if any is infected).

    The `totals` keep their values at `initial`; any other conserved total keeps that of the guess.
    """
    states, steady = guesses.copy(), np.zeros(guesses.shape[1], dtype=bool)
    initial = np.broadcast_to(guesses if initial is None else initial, guesses.shape)
    values = np.broadcast_to(values, (len(values), len(steady)))
    infected, moving = numeric.is_infected(model), np.arange(len(steady))
    with np.errstate(all="ignore"):
        for _ in range(steps):
            now = states[:, moving]
            system = linearised(model, now, values[:, moving], totals, initial[:, moving])
            residuals, jacobian, errors = system
            balanced = errors <= 1e-12
            defined = np.isfinite(jacobian).all(axis=(1, 2)) & np.isfinite(residuals).all(axis=1)
            jacobian[~defined], residuals[~defined] = 0, 0
            new = now + (step(jacobian, residuals) * reachable(now.T, residuals, jacobian)).T
            if model.infected:  # a guess that has all but lost its infection, and points far below
                cases = infected @ now
                defined &= (cases > 1e-6 * now.sum(axis=0)) | (infected @ new > -1e3 * cases)
            new[np.abs(new) <= 1e-10 * np.abs(now) + 1e-290] = 0
            new[(now == 0) & balanced] = 0  # the last step only polishes, and fills nothing
            if positive:
                too_far = (new < 0) | (infected[:, None] & ~new[infected].any(axis=0))
                new = np.clip(new, np.where(too_far, now / 10, 0), 10 * now.sum(axis=0))
            if model.infected:  # this little infection is a rounding error in R0 = 1
                defined &= infected @ new > 1e-15 * new.sum(axis=0)
            states[:, moving], steady[moving] = new, balanced & defined
            stuck = (errors > 1e-3) & (np.abs(new - now) <= 1e-6 * np.abs(now)).all(axis=0)
            if not (moving := moving[defined & ~balanced & ~stuck]).size:
                break
        if totals and totals.replaced:  # a total that was wrongly taken to hold would show here
            steady &= linearised(model, states, values, None, initial)[2] <= 1e-9
    return states, steady


def reachable(states: Array, residuals: Array, jacobian: Array) -> Mask:
    """Which compartments hold or can get anybody. Rounding errors must not fill the others."""
    filled = (states != 0) | (residuals != 0)
    while not filled.all():
        fed = filled | ((jacobian != 0) & filled[:, None, :]).any(axis=2)
        if (fed == filled).all():
            break
        filled = fed
    return filled


def step(jacobian: Array, residuals: Array) -> Array:
    """Newton's step for each set. Where the Jacobian is singular, it keeps what is conserved."""
    scaled, rows, columns = _equilibrated(jacobian)
    solved, regular = solutions(scaled, (-residuals / rows)[:, :, None])
    steps = solved[:, :, 0] / columns
    if not regular.all():
        steps[~regular] = singular_step(jacobian[~regular], residuals[~regular])[0]
    return steps


def solutions(matrices: Array, right: Array) -> tuple[Array, Mask]:
    """The solution of each linear system, and whether its matrix is far from singular."""
    size = matrices.shape[-1]
    probe = np.sqrt(np.arange(2.0, size + 2))[:, None]
    both = np.concatenate([right, np.broadcast_to(probe, (len(right), size, 1))], axis=2)
    try:
        solved = np.linalg.solve(matrices, both)
    except np.linalg.LinAlgError:  # one singular matrix makes NumPy refuse them all
        solved, regular = np.full(both.shape, np.nan), np.linalg.slogdet(matrices).sign != 0
        solved[regular] = np.linalg.solve(matrices[regular], both[regular])
    condition = np.abs(solved[:, :, -1]).max(axis=1) * np.abs(matrices).max(axis=(1, 2))
    return solved[:, :, :-1], condition < 1e13


def singular_step(jacobian: Array, residuals: Array, floor: float = 0) -> tuple[Array, Any]:
    """The step to where a linear system comes to rest, and the number of totals that it keeps.

    With a `floor`, entries are taken as they are, and singular values below it count as zero.
    """
    scaled, rows, columns = _equilibrated(jacobian)
    if floor:
        scaled, rows, columns = jacobian, np.ones_like(rows), np.ones_like(columns)
    left, sizes, right = np.linalg.svd(scaled)
    left, right = left.mT / rows[:, None], right.mT / columns[:, :, None]
    neutral = sizes <= (floor or 1e-12)
    inverse = np.where(neutral, 0, 1 / np.where(neutral, 1, sizes))
    steps = -right @ (inverse[:, :, None] * (left @ residuals[:, :, None]))
    conserved = neutral[:, :, None] * left / np.linalg.norm(left, axis=2, keepdims=True)
    family = neutral[:, None] * right / np.linalg.norm(right, axis=1, keepdims=True)
    overlap = np.nan_to_num(conserved @ family)  # a wild guess may overflow
    steps -= family @ np.linalg.pinv(overlap, rcond=1e-12) @ conserved @ steps
    return steps[:, :, 0], neutral.sum(axis=1)


def _equilibrated(matrices: Array) -> tuple[Array, Array, Array]:
    """In units of each compartment's own rate, lifetimes and days are equally well resolved."""
    columns = np.abs(matrices).max(axis=1)
    slowest = np.where(columns > 0, columns, np.inf).min(axis=1, keepdims=True)
    columns = np.where(columns > 0, columns, np.where(slowest < np.inf, slowest, 1))
    rows = np.abs(matrices / columns[:, None]).max(axis=2)
    rows[rows == 0] = 1
    return matrices / columns[:, None] / rows[:, :, None], rows, columns
