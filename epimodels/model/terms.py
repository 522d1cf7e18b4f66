"""The gains and losses in a system of equations, grouped as its author meant them.

A bracket that holds a remainder, as (1 - p) does, stays whole. A term that only corrects another,
as the p*g*I of -g*I + p*g*I does, is joined to it. No name and no value plays a part.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import NamedTuple

import sympy as sp

from epimodels.model.errors import InputError
from epimodels.model.expressions import TIME, exact

MAX_TERMS = 5_000  # of an equation, once its brackets are multiplied out


class Product(NamedTuple):
    """beta*S*I/N as its constant, beta, and the part that varies with the state, S*I/N."""

    constant: sp.Expr
    varying: sp.Expr


Products = dict[Product, sp.Rational]  # each with its signed number


@dataclass(eq=False)
class Term:
    """A gain (sign 1) or a loss (sign -1) of the compartment `own`."""

    own: sp.Symbol
    sign: int
    lead: sp.Expr  # its size before other terms joined it
    place: int  # which of the equation's typed terms it comes from
    joined: sp.Expr = sp.S.Zero

    @property
    def size(self) -> sp.Expr:
        return self.lead + self.joined


class Terms:
    """The equations as gains and losses, grouped as their author meant them."""

    def __init__(
        self,
        equations: Mapping[sp.Symbol, sp.Expr],
        infected: set[sp.Symbol],
        meanings: Mapping[sp.Symbol, sp.Expr],  # of the compartments, and definitions such as N
    ) -> None:
        self.equations, self.infected, self.meanings = equations, infected, meanings
        self.parts, self.sign = cache(self._parts), cache(self._sign)
        self.products = cache(self._products)
        self.totals = {own: self.products(typed) for own, typed in equations.items()}
        self.terms = {own: self._split(own, self._opened) for own in equations}
        self.holders: dict[tuple[int, Product], set[sp.Symbol]] = defaultdict(set)
        for own, terms in self.terms.items():
            for term in terms:
                for key in positive(self.products(term.lead)):
                    self.holders[term.sign, key].add(own)
        self.birth_rates: set[sp.Symbol] = set()  # the mu of mu*N, or of mu*S
        self.growth_rates: set[sp.Expr] = set()  # the m of m*S, which may be immigration
        for own in equations.keys() - infected:
            for constant, varying in positive(self.totals[own]):
                if varying == 1 or (varying == own and len(constant.free_symbols) == 1):
                    self.birth_rates |= constant.free_symbols - {TIME}
                if varying == own and constant.is_Symbol:
                    self.growth_rates.add(constant)
        self.slowing: list[Term] = []  # gains that could also be read as new infections
        for own in equations:
            self._join(own)

    def varies(self, expression: sp.Expr) -> bool:
        return any(x in self.meanings for x in expression.free_symbols)

    def _parts(self, term: sp.Expr) -> Product:
        """A term's constant and varying parts, without its number."""
        factors = sp.Mul.make_args(term.as_coeff_Mul()[1])
        return Product(
            sp.Mul(*(x for x in factors if not self.varies(x))),
            sp.Mul(*(x for x in factors if self.varies(x))),
        )

    def rates_in(self, term: sp.Expr) -> set[sp.Symbol]:
        """The parameters that a term is multiplied by."""
        return set(sp.numer(self.parts(term).constant).free_symbols)

    def _products(self, expression: sp.Expr) -> Products:
        """The expression with definitions and brackets multiplied out, in exact numbers."""
        try:
            terms = multiplied_out(expression.xreplace(self.meanings))
        except InputError:
            terms = multiplied_out(expression)
        found: Products = defaultdict(int)
        for term in terms:
            found[self.parts(term)] += exact(term.as_coeff_Mul()[0])
        return {key: number for key, number in found.items() if number}

    def _split(self, own: sp.Symbol, pieces: Callable[..., Iterable[sp.Expr]]) -> list[Term]:
        return [
            Term(own, self.sign(piece), self._size(piece), place)
            for place, typed in enumerate(sp.Add.make_args(self.equations[own]))
            for piece in pieces(typed, own)
            if piece != 0
        ]

    def _opened(self, term: sp.Expr, own: sp.Symbol) -> Iterator[sp.Expr]:
        factors = sp.Mul.make_args(term)
        for bracket in (x for x in factors if x.is_Add):
            rest = sp.Mul(*(x for x in factors if x is not bracket))
            if not self._is_remainder(bracket, rest, own):
                for part in bracket.args:
                    yield from self._opened(part * rest, own)
                return
        yield term

    def _is_remainder(self, bracket: sp.Expr, rest: sp.Expr, own: sp.Symbol) -> bool:
        """Whether a bracket is a whole less some parts, as 1 - p and N - I - R are."""
        taken = [x for x in bracket.args if self.sign(x) != self.sign(bracket)]
        whole, outside = bracket - sp.Add(*taken), self.parts(rest).varying
        if not taken:
            return False
        if not self.varies(bracket):  # (1 - u)*d*I is one loss, but (b - d)*S is births and deaths
            return outside != own or (whole.is_number and bool(whole > 0))
        if whole.is_number and all(isinstance(x.as_coeff_Mul()[1], sp.exp) for x in taken):
            return True  # a probability
        if any(self._drains(part * rest, own) for part in bracket.args):
            return True
        if outside == 1:  # mu*(N - S) is births and deaths
            return False
        if outside == own and self.sign(bracket * rest) < 0:  # I*(b*S - g)
            return False
        return self._lowers_a_rate(whole, taken, outside, own)

    def _lowers_a_rate(
        self, whole: sp.Expr, taken: list[sp.Expr], outside: sp.Expr, own: sp.Symbol
    ) -> bool:
        """Whether the parts taken only lower the rate, though each could be a flow of its own."""
        if outside == own and own not in self.infected:  # S*(1 - S/K), unlike S*(1 - S - b*I)
            return whole.is_number and all(self._holds(x, own) for x in taken)
        head_count = any(x.as_coeff_Mul()[1] in self.meanings for x in taken)  # N - I - R
        if whole.is_number or head_count:
            return True
        if self.varies(whole) or outside == own:
            return False
        # (b - c*I)*S*I is one gain, but the I*(g - b*S) of dS/dt is a gain and a loss.
        return outside.has(own) or any(self.parts(x).varying != own for x in taken)

    def _sign(self, term: sp.Expr) -> int:
        """A bracket has the sign of its number, or else of its constants; else it is as typed."""
        if term.is_Add:
            numbers = [x for x in term.args if x.is_number]
            steady = [x for x in term.args if not self.varies(x)]
            signs = set(map(self.sign, numbers or steady or term.args))
            return signs.pop() if len(signs) == 1 else 1
        if term.is_Mul:
            return (-1) ** sum(self.sign(x) < 0 for x in term.args)
        return -1 if term.is_Number and term < 0 else 1

    def _size(self, term: sp.Expr) -> sp.Expr:
        return sp.Mul(*(x * self.sign(x) for x in sp.Mul.make_args(term)))

    def _holds(self, term: sp.Expr, own: sp.Symbol) -> bool:
        return bool(term.xreplace(self.meanings).has(own))

    def _drains(self, term: sp.Expr, own: sp.Symbol) -> bool:
        """Whether a term would take from a compartment that is empty, and so is no loss."""
        return self.sign(term) < 0 and not self._holds(term, own)

    def _join(self, own: sp.Symbol) -> None:
        terms, slowing = self.terms[own], []
        terms.sort(key=lambda x: len(self.rates_in(x.lead)))
        for corrects in (self._is_share_of, self._is_taken_off, self._slows):
            for term in terms[::-1]:
                host = next((x for x in terms if x.sign != term.sign and corrects(term, x)), None)
                if host:
                    host.joined -= term.size
                    terms.remove(term)
                    if self._may_infect(term, host):
                        slowing.append(term)
        if own in self.infected and all(term.sign < 0 for term in terms):
            # The infected come from somewhere: g*(R0 - 1)*I is no slower loss.
            self.terms[own] = self._split(own, lambda typed, _: multiplied_out(typed))
        else:
            self.slowing += slowing

    def _is_share_of(self, term: Term, host: Term) -> bool:
        """The p*b*S*I of b*S*I - p*b*S*I."""
        return (
            self.parts(term.lead).varying == self.parts(host.lead).varying
            and set() < self.rates_in(host.lead) < self.rates_in(term.lead)
            and not self._is_born(term)
        )

    def _is_taken_off(self, term: Term, host: Term) -> bool:
        """The b*R*I of b*I - b*I^2 - b*R*I, or the p*b*I of births at b*N - p*b*I."""
        own = term.own
        if term.sign > 0 or not self.rates_in(term.lead) & self.rates_in(host.lead):
            return False
        if self._drains(-term.lead, own):
            return True
        fed = any(x.sign > 0 and self._has_partner(x) for x in self.terms[own])
        if fed and host.place == term.place and self._is_per_head(host):
            return False  # both are parts of a death rate, as in -(b - r + r*N/K)*I
        alone = not self._has_partner(term) and not self._has_partner(host)
        return own in self.infected and alone and self.parts(term.lead).varying != own

    def _slows(self, term: Term, host: Term) -> bool:
        """The c*I of -(g + mu - c)*I, where something else brings the new infections."""
        gains = [x for x in self.terms[term.own] if x.sign > 0]
        if term.own not in self.infected or term not in gains or len(gains) == 1 or term.joined:
            return False
        if not self._is_per_head(term) or not self._is_per_head(host):
            return False
        rates, together = self.rates_in(term.lead), term.place == host.place
        if self.parts(term.lead).constant in self.growth_rates or (together and len(rates) == 1):
            return True
        return not self._is_born(term) and (together or set() < self.rates_in(host.lead) <= rates)

    def _is_per_head(self, term: Term) -> bool:
        """Whether a term depends on its compartment alone, and holds no remainder of it."""
        varying = self.parts(term.lead).varying
        used = varying.free_symbols & self.meanings.keys()
        return used == {term.own} and not any(x.is_Add for x in sp.Mul.make_args(varying))

    def _is_born(self, term: Term) -> bool:
        """Whether a term is a share of the births that is infected."""
        is_gain = term.sign > 0 and term.own in self.infected
        return is_gain and bool(self.rates_in(term.lead) & self.birth_rates)

    def _has_partner(self, term: Term) -> bool:
        """Whether another equation holds some of this term, with the other sign."""
        keys = positive(self.products(term.lead))
        return any(self.holders[-term.sign, key] - {term.own} for key in keys)

    def _may_infect(self, term: Term, host: Term) -> bool:
        """Whether a joined term would change R0 as a gain, and no other equation settles it."""
        linear = self.parts(term.lead).varying == term.own
        if term.own not in self.infected or term.sign < 0 or not linear:
            return False
        both = self.products(host.lead - term.lead).items()
        return not any(all(x.get(key, 0) * k > 0 for key, k in both) for x in self.totals.values())


def positive(products: Products) -> list[Product]:
    """Those that have a positive number."""
    return [key for key, number in products.items() if number > 0]


def multiplied_out(expression: sp.Expr) -> list[sp.Expr]:
    """The terms left when brackets are multiplied out; denominators stay as they are."""
    if expression.is_Add:
        return [term for part in expression.args for term in multiplied_out(part)]
    if not expression.is_Mul:
        return [expression]
    factors = [multiplied_out(factor) for factor in expression.args]
    if math.prod(map(len, factors)) > MAX_TERMS:
        raise InputError(f"an equation multiplies out to more than {MAX_TERMS:,} terms")
    return [sp.Mul(*choice) for choice in product(*factors)]
