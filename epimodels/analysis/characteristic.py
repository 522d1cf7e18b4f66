"""The Jacobian in symbols, its characteristic polynomial, and the Routh-Hurwitz conditions."""

import math
from collections.abc import Mapping
from functools import cache
from typing import Any

import sympy as sp

from epimodels.analysis.newton import jacobian_entries
from epimodels.model.errors import InputError
from epimodels.model.expressions import exact, resolve
from epimodels.model.factoring import tidy
from epimodels.model.model import Model
from epimodels.model.time_limit import limited

MAX_TERMS = 10**8  # a bound on those of one block's determinant, which is far above their number
MAX_DEGREE = 9  # of a factor with symbols in it; its largest Hurwitz determinant has 200 terms


def jacobian(model: Model, state: Mapping[str, Any] | None = None) -> sp.Matrix:
    """The matrix of the equations' partial derivatives, at `state` if one is given."""
    given = {} if state is None else dict(state)
    values = {sp.Symbol(resolve(x, model.compartments)): sp.S.One * given[x] for x in given}
    entries = {place: x.xreplace(values) for place, x in jacobian_entries(model).items()}
    return sp.Matrix(sp.SparseMatrix(len(model.compartments), len(model.compartments), entries))


@limited
def characteristic_polynomial(matrix: sp.Matrix, variable: str | sp.Symbol = "z") -> sp.Expr:
    """det(z I - matrix), factored. Its roots are the eigenvalues."""
    z = sp.Symbol(variable) if isinstance(variable, str) else variable
    if matrix.has(z):
        raise InputError(f'the matrix already uses {z}; choose another variable, such as "x"')

    # A quotient, such as an equilibrium's S, is kept whole: multiplied out, nobody could read it.
    terms = {term for entry in exact(matrix) for term in sp.Add.make_args(entry)}
    quotients = {term.as_coeff_Mul()[1] for term in terms if not term.is_polynomial()}
    stand_ins = {quotient: sp.Dummy() for quotient in sp.ordered(quotients)}
    restored = {dummy: quotient for quotient, dummy in stand_ins.items()}

    def by_powers(factor: sp.Expr) -> sp.Expr:
        coefficients = reversed(sp.Poly(factor, z).monic().all_coeffs())
        return sp.Add(*(tidy(a).xreplace(restored) * z**k for k, a in enumerate(coefficients)))

    def simplified(entry: sp.Expr) -> sp.Expr:
        pairs = [term.as_coeff_Mul() for term in sp.Add.make_args(entry)]
        return sp.Add(*(number * stand_ins.get(rest, rest) for number, rest in pairs))

    plain = exact(matrix).applyfunc(simplified)
    blocks = [plain[rows, rows] for rows in plain.strongly_connected_components()]
    if any(most_terms(block) > MAX_TERMS for block in blocks):
        raise InputError(_too_large("characteristic polynomial"))
    whole = [sp.Poly(block.charpoly().all_coeffs(), z).as_expr() for block in blocks]
    factors = [factor.as_base_exp() for part in whole for factor in sp.Mul.make_args(tidy(part))]
    return sp.Mul(*(by_powers(factor) ** power for factor, power in factors if factor.has(z)))


def most_terms(block: sp.Matrix) -> int:
    """A determinant takes one term from each row, and is a polynomial in the block's symbols."""
    rows = [sum(len(sp.Add.make_args(x)) for x in row if x != 0) + 1 for row in block.tolist()]
    return min(math.prod(rows), math.comb(block.rows + len(block.free_symbols) + 1, block.rows))


@limited
def routh_hurwitz(polynomial: sp.Expr, variable: str | sp.Symbol = "z") -> list[sp.Expr]:
    """Expressions that are all positive exactly when every root has a negative real part.

    Each factor of a product has its own: the Hurwitz determinants of orders 1 to n - 1, and then
    the constant term. The factors of lowest degree come first.
    """
    z = sp.Symbol(variable) if isinstance(variable, str) else variable
    if not polynomial.has(z) or not polynomial.is_polynomial(z):
        raise InputError(f"expected a polynomial in {z}; name its variable as the second argument")
    factors = [x.as_base_exp()[0] for x in polynomial.as_ordered_factors() if x.has(z)]
    monic = sorted((_coefficients(exact(factor), z) for factor in factors), key=len)
    return [condition for coefficients in monic for condition in _conditions(coefficients)]


def _coefficients(factor: sp.Expr, z: sp.Symbol) -> list[sp.Expr]:
    """a1 ... an of z^n + a1 z^(n-1) + ... + an, by Taylor's formula: nothing is expanded."""
    found: list[sp.Expr] = []
    while factor != 0:
        found.insert(0, tidy(factor.xreplace({z: sp.S.Zero}) / math.factorial(len(found))))
        factor = factor.diff(z)
    while found and found[0] == 0:
        found.pop(0)
    return [tidy(a / found[0]) for a in found[1:]]


def _conditions(coefficients: list[sp.Expr]) -> list[sp.Expr]:
    if all(a.is_Number for a in coefficients):
        return hurwitz_determinants(coefficients)
    if len(coefficients) > MAX_DEGREE:
        raise InputError(_too_large("list of Routh-Hurwitz conditions"))
    names, general = general_conditions(len(coefficients))
    return [x.xreplace(dict(zip(names, coefficients, strict=True))) for x in general]


@cache
def general_conditions(degree: int) -> tuple[list[sp.Symbol], list[sp.Expr]]:
    names = list(sp.symbols(f"a:{degree}", cls=sp.Dummy))
    return names, [sp.factor(x) for x in hurwitz_determinants(names)]


def hurwitz_determinants(coefficients: list[sp.Expr]) -> list[sp.Expr]:
    n, a = len(coefficients), dict(enumerate([1, *coefficients]))
    hurwitz = sp.Matrix(n, n, lambda row, column: a.get(2 * column - row + 1, 0))
    return [
        *(
            hurwitz[:k, :k].det(method="laplace" if hurwitz.free_symbols else "bareiss")
            for k in range(1, n)
        ),
        *coefficients[-1:],
    ]


def _too_large(what: str) -> str:
    return f"the {what} is too large to derive; put in numbers for some of the symbols"
