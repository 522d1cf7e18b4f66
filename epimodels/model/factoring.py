"""Formulas factored as a person would write them.

SymPy's `factor` leaves each sum as one long row of terms. This gathers it into short groups.
"""

from collections import Counter
from functools import lru_cache

import sympy as sp
from sympy.polys.rings import PolyElement, PolyRing

from epimodels.model.expressions import exact
from epimodels.model.polynomials import (
    Factored,
    TooLarge,
    factored,
    factors,
    in_order,
    multiplied,
    variables,
)
from epimodels.model.time_limit import limited

MAX_GROUPED = 6_000  # terms x symbols of a sum that is gathered into groups


@limited
def tidy(expression: sp.Expr) -> sp.Expr:
    """The expression as a product, with the terms of each sum gathered into short groups.

    One that is too large for that comes back as it is.
    """
    expression = exact(sp.S.One * expression)
    if expression.is_number:
        return expression
    ring = PolyRing(list(sp.ordered(variables(expression))), sp.ZZ)
    try:
        return _written(*factored(expression, ring))
    except TooLarge:
        return expression


def _written(number: sp.Rational, powers: Counter[PolyElement]) -> sp.Expr:
    parts = []
    for factor in in_order(powers):
        power = powers[factor]
        if number < 0 and power % 2 and min(factor.values()) < 0:  # 1 - p, and not -(p - 1)
            number, factor = -number, -factor
        parts.append(_gathered(factor) ** power if power else sp.S.One)
    return sp.Mul(number, *parts)


@lru_cache(maxsize=4096)
def _gathered(total: PolyElement) -> sp.Expr:
    """A sum, split by the powers of whichever symbol lets the pieces factor best."""
    if len(total) * sum(map(bool, total.degrees())) > MAX_GROUPED:
        return total.as_expr()
    splits = []
    for place, symbol in enumerate(total.ring.gens):
        if sum(term[place] > 0 for term in total) > 1:
            pieces = {k: total.coeff_wrt(place, k) for k in range(total.degree(place) + 1)}
            powers = {k: (sp.S.One, Counter({symbol: k})) for k in pieces}
            splits.append([multiplied([powers[k], factors(x)]) for k, x in pieces.items() if x])

    def symbols_written(split: list[Factored]) -> int:
        return sum(sum(term) for _, powers in split for factor in +powers for term in factor)

    if not splits:
        return total.as_expr()
    return sp.Add(*(_written(*piece) for piece in min(splits, key=symbols_written)))
