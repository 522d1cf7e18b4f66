"""The next-generation matrix F V⁻¹ and its largest eigenvalue, in symbols."""

from collections.abc import Iterable
from functools import lru_cache
from itertools import combinations

import numpy as np
import sympy as sp
from sympy.utilities.iterables import strongly_connected_components

from epimodels.analysis.newton import Entries
from epimodels.model.errors import InputError
from epimodels.model.expressions import exact
from epimodels.model.factoring import tidy
from epimodels.model.polynomials import TooLarge

MAX_PARTS = 20_000  # the names, numbers and operations of a formula, written out


def generation_matrix(F: sp.Matrix, V: sp.Matrix) -> sp.ImmutableMatrix:
    """F V⁻¹, with each entry factored."""
    try:
        K = _generation(F.todok(), V.todok(), F.rows, range(F.rows))
    except TooLarge:
        raise InputError(
            "the formula for K is too large; r0 gives its largest eigenvalue"
        ) from None
    return sp.ImmutableMatrix(K.applyfunc(tidy))


def _generation(F: Entries, V: Entries, size: int, columns: Iterable[int]) -> sp.Matrix:
    """Some columns of F V⁻¹, by Gaussian elimination. An M-matrix needs no swaps of rows."""
    rows: dict[int, dict[int, sp.Expr]] = {i: {} for i in range(size)}
    for (i, j), entry in V.items():
        rows[i][j] = exact(entry)
    for j in columns:
        rows[j][-1 - j] = sp.S.One  # the identity stands beside V
    for k, pivot_row in rows.items():
        pivot = pivot_row.pop(k, sp.S.Zero)
        if pivot == 0:
            raise InputError("V has no inverse: some of the infected never stop being so")
        pivot_row.update({j: _small(x / pivot) for j, x in pivot_row.items()})
        for row in rows.values():
            if factor := row.pop(k, None):
                row.update({j: row.get(j, 0) - factor * x for j, x in pivot_row.items()})
    terms: dict[tuple[int, int], list[sp.Expr]] = {}
    for (i, k), entry in F.items():
        for j, duration in rows[k].items():
            terms.setdefault((i, -1 - j), []).append(exact(entry) * duration)
    return sp.SparseMatrix(size, size, {place: sp.Add(*found) for place, found in terms.items()})


def _small(formula: sp.Expr) -> sp.Expr:
    if _parts(formula) > MAX_PARTS:
        raise TooLarge
    return formula


@lru_cache(maxsize=2**14)
def _parts(formula: sp.Expr) -> int:
    return 1 + sum(map(_parts, formula.args))


def radius_formula(F: Entries, V: Entries) -> sp.Expr | None:
    """The largest eigenvalue of F V⁻¹; None if it is a cubic's root or worse, or too large."""
    F, V = ({place: x for place, x in each.items() if x != 0} for each in (F, V))
    graph = sorted({k for place in (*F, *V) for k in place}), [*F, *V]
    cycles = [rows for rows in map(sorted, strongly_connected_components(graph)) if block(F, rows)]
    try:
        radii = [_small(_largest(block(F, rows), block(V, rows), len(rows))) for rows in cycles]
    except TooLarge:
        return None
    return sp.Max(*radii or [0], evaluate=False)


def block(entries: Entries, rows: list[int]) -> Entries:
    """The square matrix that some rows make with their own columns."""
    place = {row: k for k, row in enumerate(rows)}
    return {(place[i], place[j]): x for (i, j), x in entries.items() if i in place and j in place}


def _largest(F: Entries, V: Entries, size: int) -> sp.Expr:
    """The largest eigenvalue of an irreducible F V⁻¹. Up to rank 2, it is a quadratic's root."""
    entered = sorted({i for i, _ in F})  # the other rows add only eigenvalues of zero
    if (rank := _rank(F, V, size, entered)) > 2:
        raise TooLarge
    K = _generation(F, V, size, entered)[entered, entered]
    if rank < 2:
        return K.trace()
    if K.rows == 2:
        a, b, c, d = map(tidy, K)
        return (a + d + sp.sqrt((a - d) ** 2 + 4 * b * c)) / 2
    # As where the bite of one mosquito leads to two kinds of case.
    minors = (K[i, j] * K[j, i] - K[i, i] * K[j, j] for i, j in combinations(range(K.rows), 2))
    trace, cross = tidy(K.trace()), tidy(_small(sp.Add(*minors)))
    return (trace + sp.sqrt(trace**2 + 4 * cross)) / 2


def _rank(F: Entries, V: Entries, size: int, rows: list[int]) -> int:
    """The rank of some rows and columns of F V⁻¹, at an arbitrary point."""
    names = sp.ordered(sp.Tuple(*F.values(), *V.values()).free_symbols)
    random = np.random.default_rng(0)
    point = {x: sp.Float(random.uniform(0.1, 0.4)) for x in names}
    numbers = np.zeros((2, size, size), dtype=complex)
    for matrix, entries in zip(numbers, (F, V), strict=True):
        for place, entry in entries.items():
            matrix[place] = complex(entry.xreplace(point))
    K = numbers[0, rows] @ np.linalg.inv(numbers[1])[:, rows]
    balanced = K / np.abs(K).max(axis=1, keepdims=True).clip(min=1e-300)
    return int(np.linalg.matrix_rank(balanced, rtol=1e-12))


def tidied(formula: sp.Expr) -> sp.Expr:
    """A reproduction number's formula, factored where that helps."""
    if isinstance(formula, sp.Max):
        return sp.Max(*map(tidied, formula.args), evaluate=False)
    formula = _without_plain_roots(formula)
    if not formula.is_rational_function():  # factoring would scatter what stands under a root
        return formula
    return _upright(tidy(formula))


def _is_square(product: sp.Expr) -> bool:
    return all(x.is_Number or x.as_base_exp()[1].is_even for x in sp.Mul.make_args(product))


def _without_plain_roots(formula: sp.Expr) -> sp.Expr:
    """c/g for sqrt(c**2/g**2), as two groups that are alike give: no parameter is negative."""
    signed = {x: sp.Dummy(positive=True) for x in formula.free_symbols}
    back = {dummy: x for x, dummy in signed.items()}
    plain = (x for x in formula.atoms(sp.Pow) if x.exp == sp.S.Half and _is_square(x.base))
    roots = {x: x.xreplace(signed) for x in plain}
    return formula.xreplace(
        {x: new.xreplace(back) for x, new in roots.items() if new.is_rational_function()}
    )


def _upright(product: sp.Expr) -> sp.Expr:
    """(1 - u)*(1 - v) for (u - 1)*(v - 1): two sums that small values make negative turn round."""
    small = dict.fromkeys(product.free_symbols, sp.Rational(1, 1000))
    powers = [factor.as_base_exp() for factor in sp.Mul.make_args(product)]
    negative = [x for x, power in powers if x.is_Add and power % 2 and x.xreplace(small) < 0]
    turned = {x: sp.Add(*(tidy(-term) for term in x.args)) for x in negative[len(negative) % 2 :]}
    return sp.Mul(*(turned.get(x, x) ** power for x, power in powers)) if turned else product
