"""A rational expression as a product of irreducible polynomials.

SymPy's `factor` multiplies everything out first, and takes many seconds on a dozen parameters.
This keeps the factors that are there. Its work is bounded by size, so that every computer gives
the same answer.
"""

import math
from collections import Counter
from collections.abc import Iterable
from functools import lru_cache

import sympy as sp
from sympy.polys.rings import PolyElement, PolyRing

from epimodels.model.expressions import exact

MAX_TERMS = 3_000  # of a sum that is multiplied out
MAX_DEGREE = 30
MAX_SPLIT = 20_000  # terms x symbols x degree of a polynomial that SymPy is asked to split

# A number, and the power of each irreducible polynomial.
Factored = tuple[sp.Rational, Counter[PolyElement]]


class TooLarge(Exception):
    """Exact algebra would pass a limit on size."""


def sign(expression: sp.Expr) -> int | None:
    """1, 0 or -1 if the coefficients show that sign for all positive symbols; or else None."""
    parts = variables(expression := exact(sp.S.One * expression))
    if not all(x.is_Symbol or isinstance(x, sp.exp) for x in parts):
        return None
    try:
        number, powers = factored(expression, PolyRing(list(sp.ordered(parts)), sp.ZZ), False)
    except TooLarge:
        return None
    if number and any(min(x.values()) < 0 for x, power in powers.items() if power):
        return None
    return int(sp.sign(number))


def _is_arithmetic(node: sp.Expr) -> bool:
    return bool(node.is_Add or node.is_Mul or (node.is_Pow and node.exp.is_Integer))


def variables(node: sp.Expr) -> set[sp.Expr]:
    """The symbols, and parts such as exp(-mu) that are treated as symbols."""
    if _is_arithmetic(node):
        return set().union(*map(variables, node.args))
    return set() if node.is_Rational else {node}


@lru_cache(maxsize=4096)
def factored(node: sp.Expr, ring: PolyRing, split: bool = True) -> Factored:
    """An expression in the ring's variables as a product. Without `split`, its sums stay whole."""
    if node.is_Rational:
        return node, Counter()
    if not _is_arithmetic(node):
        return sp.S.One, Counter([ring.gens[ring.symbols.index(node)]])
    if node.is_Pow:
        number, powers = factored(node.base, ring, split)
        return number**node.exp, Counter({x: k * int(node.exp) for x, k in powers.items()})
    parts = [factored(part, ring, split) for part in node.args]
    return multiplied(parts) if node.is_Mul else _added(parts, ring, split)


def _added(parts: list[Factored], ring: PolyRing, split: bool) -> Factored:
    """A sum, of which only what its terms do not share is multiplied out."""
    every = in_order({x for _, powers in parts for x in powers})
    shared = Counter({x: min(powers[x] for _, powers in parts) for x in every})
    scale = math.lcm(*(number.q for number, _ in parts))
    total = ring.zero
    for number, powers in parts:
        term = ring(int(number * scale))
        for factor in every:
            for _ in range(powers[factor] - shared[factor]):
                term = _times(term, factor)
        total += term
        if len(total) > MAX_TERMS:
            raise TooLarge
    if split or len(total) <= 1:
        return multiplied([(sp.Rational(1, scale), shared), factors(total)])
    lead = 1 if total.LC > 0 else -1
    return multiplied([(sp.Rational(lead, scale), shared), (sp.S.One, Counter([lead * total]))])


def in_order(polynomials: Iterable[PolyElement]) -> list[PolyElement]:
    """The same order on every run."""
    return sorted(polynomials, key=lambda x: sorted(x.items()))


def _times(left: PolyElement, right: PolyElement) -> PolyElement:
    if len(left) > MAX_TERMS or len(left) * len(right) > 50 * MAX_TERMS:
        raise TooLarge
    return left * right


def multiplied(parts: list[Factored]) -> Factored:
    """The product."""
    powers: Counter[PolyElement] = Counter()
    for _, more in parts:
        powers.update(more)
    return math.prod(number for number, _ in parts), powers


@lru_cache(maxsize=4096)
def factors(polynomial: PolyElement) -> Factored:
    """A polynomial's factors. One too large to split stays whole, so a factor may be reducible."""
    if len(polynomial) <= 1:
        powers = zip(polynomial.ring.gens, polynomial.LM, strict=True)
        return sp.Integer(polynomial.LC), Counter({x: k for x, k in powers if k})
    degree, place = min((d, k) for k, d in enumerate(polynomial.degrees()) if d)
    pieces = [polynomial.coeff_wrt(place, power) for power in range(degree + 1)]
    # A factor without this symbol divides every piece, so it is among those of the shortest.
    candidates = [*factors(min(filter(None, pieces), key=len))[1], polynomial.ring.gens[place]]
    for factor in candidates:
        quotient, remainder = polynomial.div(factor)
        if not remainder:
            rest = factors(quotient.copy())  # SymPy's quotient keeps the hash of an empty one
            return multiplied([(sp.S.One, Counter([factor])), rest])
    number, whole = polynomial.primitive()
    found = _split(whole, place) if degree > 1 else [(whole, 1)]
    number *= whole.LC // math.prod(abs(x.LC) ** k for x, k in found)
    return sp.Integer(number), Counter({x if x.LC > 0 else -x: k for x, k in found})


def _split(polynomial: PolyElement, place: int) -> list[tuple[PolyElement, int]]:
    """The factors, but for sign, of a polynomial whose factors all hold the symbol at `place`."""
    ring, degrees = polynomial.ring, polynomial.degrees()
    used = [x for x, degree in zip(ring.symbols, degrees, strict=True) if degree]
    if len(polynomial) * len(used) * max(degrees) > MAX_SPLIT or max(degrees) > MAX_DEGREE:
        return [(polynomial, 1)]
    # SymPy is slow in many symbols. If numbers for all but one leave no factor, there is none.
    numbers = [(x, sp.prime(k + 5)) for k, x in enumerate(ring.gens) if k != place]
    single = polynomial.evaluate(numbers) if numbers else polynomial
    if [x.degree() for x, _ in single.factor_list()[1]] == [degrees[place]]:
        return [(polynomial, 1)]
    _, found = polynomial.set_ring(ring.clone(symbols=tuple(used))).factor_list()
    return [(x.set_ring(ring), k) for x, k in found]
