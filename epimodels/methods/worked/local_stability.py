"""Local stability as it is worked by hand: split the Jacobian, then apply Routh-Hurwitz."""

from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import sympy as sp
from sympy.polys.matrices import DomainMatrix

from epimodels.analysis.characteristic import (
    general_conditions,
    hurwitz_determinants,
    jacobian,
    most_terms,
)
from epimodels.analysis.closed_forms import Substitution
from epimodels.analysis.disease_free import NoDiseaseFree
from epimodels.analysis.equilibria import disease_free, endemic
from epimodels.analysis.equilibrium_formulas import Branch, NoFormula, endemic_elimination
from epimodels.analysis.newton import jacobian_at
from epimodels.analysis.structure import period
from epimodels.methods.worked.board import Board, by_powers, size
from epimodels.methods.worked.points import SHORT, Point, endemic_point, free_point
from epimodels.methods.worked.signs import Sign, sign_at
from epimodels.methods.worked.splitting import Part, split
from epimodels.model.errors import InputError
from epimodels.model.factoring import tidy
from epimodels.model.language import say
from epimodels.model.model import Model, symbols
from epimodels.model.result import Result
from epimodels.model.time_limit import limited

MAX_COMPARTMENTS = 40
MAX_DEGREE = 6  # of a factor whose coefficients are found in symbols
MAX_TERMS = 2_000_000  # a bound on those of its determinant
MAX_ENTRIES = 130  # the size of all the entries of such a factor's block
MAX_ORDER = 3  # of a Hurwitz determinant whose sign we try to prove
STEMS = "abcdeghpquvwy"


class Factor(NamedTuple):
    """The characteristic polynomial of one part of the Jacobian."""

    part: Part
    matrix: sp.Matrix  # the part, as it is shown
    coefficients: list[sp.Expr]  # after the leading 1
    signs: list[Sign]


@dataclass(frozen=True, eq=False)
class Linearisation(Result, view="local_stability"):
    """The Jacobian at one equilibrium, and the conditions for its local asymptotic stability.

    An eigenvalue that is zero for a conserved total, or along a line of equilibria, has a factor
    but no condition.
    """

    point: Point = field(repr=False)
    jacobian: sp.Matrix
    parts: list[Factor]

    @property
    def factors(self) -> list[sp.Expr]:
        """The polynomials in z whose product is the characteristic polynomial."""
        return [sp.Add(*by_powers([1, *x.coefficients], self.point.board.z)) for x in self.parts]

    @property
    def conditions(self) -> list[sp.Expr]:
        """The expressions that must all be positive."""
        return list(dict.fromkeys(sign.expression for x in self.parts for sign in x.signs))

    @cached_property
    def shorthand(self) -> Substitution:
        """What each letter stands for, after the letters that it needs itself."""
        return self.point.shorthand([self.jacobian, *self.factors, *self.conditions])

    @property
    def follows_r0(self) -> bool:
        """Whether every sign is proved but those of the infected compartments' block.

        That block is F - V. If F and V⁻¹ are non-negative, it is stable exactly if R0 < 1.
        """
        point, infected = self.point, {*symbols(self.point.model.infected)}
        others = (x.signs for x in self.parts if not set(x.part.names) <= infected)
        if point.is_endemic or not all(x.proved and not x.where for y in others for x in y):
            return False
        F, V = point.matrices
        moves_on = (V - np.diag(V.diagonal()) <= 0).all() and np.linalg.eigvals(V).real.min() > 0
        return bool((F >= 0).all() and moves_on)

    @property
    def stable(self) -> bool | None:
        return self.point.equilibrium.stable


@dataclass(frozen=True, eq=False)
class LocalStability(Result, view="local_stability"):
    """The local analysis at each equilibrium. `endemic` is in the order of `em.endemic`."""

    board: Board
    disease_free: Linearisation | None
    endemic: list[Linearisation]


@limited
def local_stability(model: Model) -> LocalStability:
    """The Jacobian, its factored polynomial and the Routh-Hurwitz conditions, at each equilibrium.

    Formulas are in R0 and shorthand. A value with no closed form stands for its number, and so do
    the coefficients of a factor whose degree is above six, or whose block has very long entries.
    """
    check_suitable(model)
    board, free = Board(model), None
    with suppress(NoDiseaseFree):
        free = linearised(free_point(board, model, disease_free(model, warn=False)))
    branches: list[Branch] = []
    if found := endemic(model):
        with suppress(NoFormula):
            branches = endemic_elimination(model)
    points = [endemic_point(board, model, x, branches) for x in found]
    return LocalStability(board, free, [*map(linearised, points)])


def check_suitable(model: Model) -> None:
    if period(model):
        raise InputError(say("the rates are periodic, so no Jacobian decides the stability"))
    if len(model.compartments) > MAX_COMPARTMENTS:
        raise InputError(say("the limit for this is {n} compartments", n=MAX_COMPARTMENTS))


def linearised(point: Point) -> Linearisation:
    """The work at one equilibrium. Each formula is compared with the Jacobian in numbers."""
    board = point.board
    numbers = jacobian_at(point.model, point.state)
    whole = point.marked(board.plain(jacobian(board.model)))
    # A step, as from min(r I, cap), is settled by the values.
    steps = whole.atoms(sp.Heaviside, sp.sign, sp.Piecewise)
    whole = whole.xreplace({x: sp.nsimplify(point.value(x)) for x in steps})
    if not point.has_numbers(whole, numbers):
        raise InputError(say("a rate has no derivative at the equilibrium"))
    for k, (x, rate) in enumerate(board.rates.items()):
        whole[k, k] = _diagonal(point, x, rate, whole[k, k])
    restated = {x: point.restated(x) for x in dict.fromkeys(whole.values())}
    whole = whole.applyfunc(lambda x: x if restated.get(x) else 0)
    parts = sorted(split(point, board.state, whole), key=lambda x: x.matrix.rows)
    neutral = 0 if point.equilibrium.isolated else int((point.equilibrium.eigenvalues == 0).sum())
    shown = [x.matrix.applyfunc(lambda y: restated.get(y) or point.restated(y)) for x in parts]
    neutral -= sum(x.is_zero_matrix is True for x in shown)
    factors: list[Factor] = []
    for part, matrix in zip(parts, shown, strict=True):
        factors += _factors(point, part, matrix, neutral)
    if steps or len(factors) > len(parts):  # the values chose a case, so no sign is general
        factors = [x._replace(signs=[Sign(*y[:2]) for y in x.signs]) for x in factors]
    found = Linearisation(point, whole.applyfunc(lambda x: restated.get(x, x)), factors)
    _check_product(found, numbers)
    return found


def _diagonal(point: Point, x: sp.Symbol, rate: sp.Expr, entry: sp.Expr) -> sp.Expr:
    """Where the rate is x g and x is not zero, g is. So the entry is x g', which shows its sign."""
    if point.marks[x] == 0:
        return entry
    if sp.expand(entry - point.marked(rate / x)) == 0:
        return sp.S.Zero
    is_simple = size(rate) <= SHORT and rate.is_rational_function()
    if point.is_endemic and is_simple and rate.xreplace({x: sp.S.Zero}) == 0:
        return min(entry, point.marked(tidy(x * tidy(rate / x).diff(x))), key=size)
    return entry


def _in_numbers(matrix: np.ndarray) -> tuple[list[float], list[float]]:
    """The coefficients after the first, free of rounding; and the size that each might have."""
    exact = DomainMatrix.from_Matrix(sp.Matrix(matrix).applyfunc(sp.Rational)).charpoly()
    sizes = np.abs(np.linalg.eigvals(matrix))
    return [*map(float, exact[1:])], [*np.poly(-sizes - 1e-7 * sizes.max())[1:]]


def _check_product(found: Linearisation, numbers: np.ndarray) -> None:
    product = np.ones(1)
    for factor in found.parts:
        product = np.convolve(product, [1, *map(found.point.value, factor.coefficients)])
    wanted, sizes = _in_numbers(numbers)
    if not (np.abs(product[1:] - wanted) <= 1e-4 * np.array(sizes)).all():
        raise InputError(say("the factors that we found do not give the polynomial's numbers"))


def _factors(point: Point, part: Part, matrix: sp.Matrix, neutral: int) -> list[Factor]:
    """The part's polynomial, after a factor z for each neutral eigenvalue that it holds."""
    if matrix.rows == 1:
        rate = _best(point, [-matrix[0]])
        counts = not part.is_held or point.value(rate) > 0
        is_neutral = rate == 0 and not point.equilibrium.isolated
        signs = [sign_at(point, rate)] if counts and not is_neutral else []
        return [Factor(part, matrix, [rate], signs)]
    numbers = np.array(matrix.applyfunc(point.value), dtype=float)
    wanted, sizes = _in_numbers(numbers)
    roots = np.abs(np.linalg.eigvals(numbers))
    zeros = min(neutral, int((roots <= 1e-9 * roots.max()).sum()), matrix.rows - 1)
    degree = matrix.rows - zeros
    formulas: list[sp.Expr] = [sp.Float(x, 17) for x in wanted[:degree]]
    is_small = sum(map(size, matrix.values())) <= MAX_ENTRIES and most_terms(matrix) <= MAX_TERMS
    if degree <= MAX_DEGREE and is_small:
        matrix = _with_letters(point, matrix)
        for k, formula in enumerate(_coefficients(point, matrix)[:degree]):
            if point.agrees(formula, wanted[k], sizes[k]):
                formulas[k] = formula
    letters = [*point.board.series(STEMS, formulas)]
    signs = [sign_at(point, x) for x in letters]
    for order, formula in _determinants(point, letters).items():
        signs.append(
            sign_at(point, formula) if order <= MAX_ORDER else Sign(formula, point.value(formula))
        )
    neutrals = [Factor(part, sp.zeros(1), [sp.S.Zero], []) for _ in range(zeros)]
    return [*neutrals, Factor(part, matrix, letters, signs)]


def _with_letters(point: Point, matrix: sp.Matrix) -> sp.Matrix:
    """The matrix with m1, m2, ... for the entries that are long, or are sums in a large one."""

    def named(entry: sp.Expr) -> sp.Expr:
        side = -1 if point.value(entry) < 0 else 1
        if size(entry) <= (8 if matrix.rows < 4 else 4) and not (entry.is_Add and matrix.rows > 2):
            return entry
        meaning = entry if side > 0 else point.board.negated(entry)
        return side * point.board.define(point.board.letters.numbered("m", meaning), meaning)

    return sp.Matrix(*matrix.shape, [named(entry) for entry in matrix])


def _coefficients(point: Point, matrix: sp.Matrix) -> list[sp.Expr]:
    sizes = {x: x.as_coeff_Mul()[1] for x in matrix.values()}
    stand_ins = {x: sp.Dummy() for x in sp.ordered(set(sizes.values()))}
    plain = matrix.applyfunc(lambda x: x.as_coeff_Mul()[0] * stand_ins[sizes[x]] if x else 0)
    back = {dummy: x for x, dummy in stand_ins.items()}
    found = DomainMatrix.from_Matrix(plain)
    named = {x: y for x, y in point.board.formulas.items() if x.name[0] == "m" and matrix.has(x)}
    coefficients = []
    for coefficient in found.charpoly()[1:]:
        terms = sp.Add.make_args(found.domain.to_sympy(coefficient).xreplace(back))
        total = sp.Add(*(_constant(point, x) for x in terms))
        coefficients.append(
            _best(point, [point.board.grouped(x) for x in (total, total.xreplace(named))])
        )
    return coefficients


def _constant(point: Point, term: sp.Expr) -> sp.Expr:
    """A negative term without its starred values, if they cancel; it may then cancel too."""
    marks = set(point.marks.values())
    if not (point.is_endemic and term.could_extract_minus_sign() and term.free_symbols & marks):
        return term
    restated = point.restated(term)
    return term if restated.free_symbols & marks else restated


def _best(point: Point, forms: list[sp.Expr]) -> sp.Expr:
    """The form that shows its sign best."""
    board, number = point.board, point.value(forms[0])
    if point.closed is not None:
        more = board.forms(board.unfolded(forms[0]).xreplace(point.closed | board.in_parameters))
        forms += [x for x in more if point.agrees(x, number)]
    return min(forms, key=board.cost)


def _determinants(point: Point, letters: list[sp.Symbol]) -> dict[int, sp.Expr]:
    """With positive coefficients, every other Hurwitz determinant is enough (Liénard-Chipart)."""
    orders = range(len(letters) - 1, 1, -2)[::-1]
    if len(letters) <= MAX_DEGREE:
        names, general = general_conditions(len(letters))
        return {k: general[k - 1].xreplace(dict(zip(names, letters, strict=True))) for k in orders}
    values = hurwitz_determinants([sp.Rational(point.value(x)) for x in letters])
    numbers = {k: sp.Float(values[k - 1], 17) for k in orders}
    new = point.board.letters.new
    return {
        k: point.board.define(new(f"H{k}", f"Delta{k}", meaning=x), x) for k, x in numbers.items()
    }
