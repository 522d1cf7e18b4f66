"""Exact solutions of polynomial equations, by eliminating one unknown after another.

It works as one would by hand. An equation that is linear in an unknown is solved for it. A product
that is zero gives a case for each factor, and so does a coefficient that may be zero. Where no
equation is linear, one is divided by another, as in Euclid's algorithm. No solution is missed.
"""

import math
from collections.abc import Collection, Iterator, Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import compress
from typing import Any, NamedTuple

import sympy as sp
from sympy.polys.rings import PolyElement, PolyRing

from epimodels.model.expressions import exact
from epimodels.model.polynomials import TooLarge, factored, factors, variables

MAX_WORK = 400_000  # products of two terms; a second or so
DIGITS = 60
Product = tuple[PolyElement, ...]  # an equation: one of these factors is zero


class Step(NamedTuple):
    """An equation that gives one unknown, once those of the later steps are known."""

    place: int  # of the unknown
    polynomial: PolyElement

    @property
    def degree(self) -> int:
        return self.polynomial.degree(self.place)

    @property
    def coefficients(self) -> list[PolyElement]:
        """Those of the unknown's powers, the highest first."""
        return [self.polynomial.coeff_wrt(self.place, k) for k in range(self.degree, -1, -1)]


class Case(NamedTuple):
    """One branch of the elimination. An unknown with no step is free."""

    equations: tuple[Product, ...]  # still to solve
    nonzero: tuple[PolyElement, ...] = ()
    steps: tuple[Step, ...] = ()

    def replacing(self, old: Product, new: PolyElement) -> "Case":
        """The case with another equation in place of one."""
        return self._replace(equations=tuple((new,) if x == old else x for x in self.equations))


class Elimination:
    """The `cases` in which rational `equations` are all zero, and no polynomial of `nonzero` is.

    Other symbols are positive parameters in general position; `generic` collects the expressions
    in them that were taken not to vanish. Of the `unknowns`, the last `kept` are solved for last,
    and all but the `signed` are zero or more. It raises TooLarge by a count of its work.
    """

    def __init__(
        self,
        equations: Sequence[sp.Expr],
        unknowns: Sequence[sp.Symbol],
        nonzero: Sequence[sp.Expr] = (),
        signed: Collection[sp.Symbol] = (),
        kept: int = 0,
    ) -> None:
        equations = [exact(x) for x in equations]
        constants = set().union(*map(variables, equations)) - set(unknowns)
        self.ring = PolyRing([*unknowns, *sp.ordered(constants)], sp.ZZ)
        self.size, self.kept = len(unknowns), kept
        self.signed = [k for k, x in enumerate(unknowns) if x in signed]
        self.generic: list[PolyElement] = []
        self._work = 0
        fractions = [factored(x, self.ring, False) for x in equations]
        powers = [each for number, each in fractions if number]
        first = Case(tuple(tuple(+each) for each in powers))
        denominators = [x for each in powers for x in each if each[x] < 0]
        for polynomial in (*denominators, *map(self.ring, nonzero)):
            first = self._assuming(first, polynomial)
        self.cases = list(self._solved(first))
        self.is_finite = all(len(case.steps) == self.size for case in self.cases)

    def _spend(self, work: int) -> None:
        self._work += work
        if self._work > MAX_WORK:
            raise TooLarge

    def _solved(self, first: Case) -> Iterator[Case]:
        waiting = [first]
        while waiting:
            case = self._simplified(waiting.pop())
            if case and case.equations:
                waiting += reversed(self._branches(case))
            elif case:
                yield case

    def _simplified(self, case: Case) -> Case | None:
        """The case with only the factors that can vanish; None if an equation has none."""
        if not all(case.nonzero):
            return None
        waiting, equations = [product for product in case.equations if all(product)], []
        for product in waiting:
            self._spend(10)
            parts = dict.fromkeys(x for factor in product for x in self._parts(factor, case))
            self.generic += filter(self._is_constant, parts)
            if not (left := tuple(x for x in parts if not self._is_nonzero(x, case))):
                return None
            if len(left) == 1 < len(left[0]) and self._has_one_sign(left[0]):  # each term is zero
                terms = dict.fromkeys(term[: self.size] for term in left[0])
                waiting += [tuple(compress(self.ring.gens, powers)) for powers in terms]
            else:
                equations.append(left)
        return case._replace(equations=tuple(equations))

    def _parts(self, polynomial: PolyElement, case: Case) -> list[PolyElement]:
        """Its single variables, and the rest without the factors known not to be zero.

        To factor it in full would take three times as long.
        """
        lowest = polynomial.tail_degrees()
        single = list(compress(self.ring.gens, lowest))
        _, rest = (polynomial.quo_term((lowest, 1)) if single else polynomial).primitive()
        for known in case.nonzero:
            while len(known) > 1 and len(rest) > 1 and _sample(rest) % _sample(known) == 0:
                self._spend(len(rest) * (len(known) + len(rest) // 20))
                quotient, remainder = rest.div(known)
                if remainder:
                    break
                rest = quotient.copy()  # SymPy's quotient keeps the hash of an empty one
        return single if rest.is_ground else [*single, rest if rest.LC > 0 else -rest]

    def _is_constant(self, polynomial: PolyElement) -> bool:
        return not any(polynomial.degrees()[: self.size])

    def _is_nonzero(self, factor: PolyElement, case: Case, *, roughly: bool = False) -> bool:
        """Whether signs show it. `roughly` takes each parameter to be small, as p is in 1 - p."""
        if self._is_constant(factor) or factor in case.nonzero:
            return True
        if not self._has_one_sign(factor, roughly):
            return False
        doubtful = [k for k, x in enumerate(self.ring.gens[: self.size]) if x not in case.nonzero]
        return any(not any(term[k] for k in doubtful) for term in factor)

    def _has_one_sign(self, polynomial: PolyElement, roughly: bool = False) -> bool:
        if any(polynomial.degree(k) for k in self.signed):
            return False
        lowest: dict[Any, int] = {}
        for term in polynomial if roughly else ():
            lowest[term[: self.size]] = min(sum(term), lowest.get(term[: self.size], sum(term)))
        leading = (a for x, a in polynomial.items() if lowest.get(x[: self.size], sum(x)) == sum(x))
        return len({a > 0 for a in leading}) == 1

    def _assuming(self, case: Case, polynomial: PolyElement) -> Case:
        """The case in which a polynomial is not zero."""
        parts = self._parts(polynomial, case) if polynomial else [polynomial]
        self.generic += filter(self._is_constant, parts)
        return case._replace(nonzero=tuple(dict.fromkeys([*case.nonzero, *parts])))

    def _branches(self, case: Case) -> list[Case]:
        """The cases that one more step leads to."""
        steps = self._candidates(case)
        safe = next((x for x in steps if self._is_safe(x, case)), None)
        if safe and safe.degree == 1:
            return [self._eliminated(case, safe)]
        if self.ring.ngens > self.size:  # in symbols, a factor that is missed hides a formula
            split = tuple(tuple(y for x in p for y in factors(x)[1]) for p in case.equations)
            if sum(map(len, split)) > sum(map(len, case.equations)):
                return [case._replace(equations=split)]
        if product := min((x for x in case.equations if len(x) > 1), key=len, default=None):
            branches = []
            for factor in product:
                branches.append(case.replacing(product, factor))
                case = self._assuming(case, factor)
            return branches
        if safe:
            return [self._eliminated(case, safe)]
        step, lead = steps[0], steps[0].coefficients[0]  # which may or may not be zero
        tail = step.polynomial - lead * self.ring.gens[step.place] ** step.degree
        other = case.replacing((step.polynomial,), tail)
        return [self._eliminated(case, step), other._replace(equations=(*other.equations, (lead,)))]

    def _candidates(self, case: Case) -> list[Step]:
        """The steps of the lowest degree. Those that change the other equations least lead."""
        degrees = {x: x.degrees()[: self.size] for product in case.equations for x in product}
        rows = (degrees[x] for product in case.equations for x in product)
        holding = [sum(map(bool, column)) for column in zip(*rows, strict=True)]
        single = [product[0] for product in case.equations if len(product) == 1]
        lowest = min((degree for x in single for degree in degrees[x] if degree), default=0)

        def cost(step: Step) -> tuple[int, int]:
            order = max(0, step.place + 1 - self.size + self.kept)
            return order, (holding[step.place] - 1) * len(step.polynomial)

        steps = (Step(k, x) for x in single for k in range(self.size) if degrees[x][k] == lowest)
        return sorted(steps, key=cost)

    def _is_safe(self, step: Step, case: Case) -> bool:
        """Whether the coefficient that the step divides by cannot be zero."""
        parts = self._parts(step.coefficients[0], case)
        return all(self._is_nonzero(x, case, roughly=True) for x in parts)

    def _eliminated(self, case: Case, step: Step) -> Case:
        """The case with the other equations divided by this one, whose coefficient is not zero."""
        (place, pivot), degree, lead = step, step.degree, step.coefficients[0]

        def remainder(polynomial: PolyElement) -> PolyElement:
            while (power := polynomial.degree(place)) >= degree:
                top = polynomial.coeff_wrt(place, power) * self.ring.gens[place] ** (power - degree)
                self._spend(len(polynomial) * len(lead) + len(top) * len(pivot))
                polynomial = polynomial * lead - top * pivot
            return polynomial

        case = self._assuming(case, lead)
        equations = tuple(tuple(map(remainder, product)) for product in case.equations)
        if any(x.degree(place) > 0 for product in equations for x in product):
            return case._replace(equations=equations).replacing((self.ring.zero,), pivot)
        changed = [x for x in case.nonzero if degree == 1 and x.degree(place)]
        unchanged = tuple(x for x in case.nonzero if x not in changed)
        case = Case(equations, unchanged, (*case.steps, step))
        for polynomial in changed:
            case = self._assuming(case, remainder(polynomial))
        return case

    def roots(self, case: Case) -> list[list[Fraction]]:
        """The real solutions of a finite case without parameters, to sixty digits."""
        points = [[Fraction(0)] * self.size]
        for step in reversed(case.steps):
            points = [
                [*point[: step.place], root, *point[step.place + 1 :]]
                for point in points
                for root in _real_roots([_value(x, point) for x in step.coefficients])
                if root >= 0 or step.place in self.signed
            ]
        return [point for point in points if all(_value(x, point) for x in case.nonzero)]


@lru_cache(maxsize=4096)
def _sample(polynomial: PolyElement) -> int:
    """Its value at arbitrary whole numbers. A factor's value divides it, which is quick to test."""
    return sum(_terms(polynomial, [1009 + 98 * k * k for k in range(polynomial.ring.ngens)])) or 1


def _value(polynomial: PolyElement, point: list[Fraction]) -> Fraction:
    """Its value, which is zero where the terms cancel to within the accuracy of the point."""
    terms = _terms(polynomial, point)
    total = Fraction(sum(terms))
    return total if abs(total) * 10**35 > max(map(abs, terms), default=0) else Fraction(0)


def _terms(polynomial: PolyElement, point: list[Any]) -> list[Any]:
    return [
        a * math.prod(x**k for x, k in zip(point, powers, strict=True) if k)
        for powers, a in polynomial.items()
    ]


def _real_roots(coefficients: list[Fraction]) -> list[Fraction]:
    if not coefficients[0]:  # another case holds the solutions where this vanishes
        return []
    if len(coefficients) == 2:
        return [(-coefficients[1] / coefficients[0]).limit_denominator(10**DIGITS)]
    polynomial = sp.Poly([sp.Rational(x) for x in coefficients], sp.Dummy()).sqf_part()
    intervals = polynomial.intervals(eps=sp.Rational(1, 10**DIGITS), fast=True)
    return [Fraction(*((low + high) / 2).as_numer_denom()) for (low, high), _ in intervals]
