"""A model's equations in exact arithmetic, and the signs that follow from them."""

import math
from collections import defaultdict
from collections.abc import Iterable
from copy import copy
from itertools import product

import sympy as sp
from sympy.polys.matrices import DomainMatrix

from epimodels.analysis.closed_forms import solve_linear
from epimodels.methods.global_stability.argument import NotProved
from epimodels.model.document import Equation
from epimodels.model.expressions import exact, rational
from epimodels.model.factoring import tidy
from epimodels.model.language import say
from epimodels.model.letters import Letters
from epimodels.model.model import Model, equations, symbols
from epimodels.model.terms import MAX_TERMS

State = dict[sp.Symbol, sp.Expr]
Terms = dict[sp.Expr, sp.Expr]  # for each product of compartments, its coefficient
LONGEST = 120  # operations in a formula that is still worth reading


class System:
    """The equations in symbols. Each decision on a sign uses the model's values, as fractions."""

    def __init__(self, model: Model, letters: Letters) -> None:
        self.model, self.letters = model, letters
        self.state, self.infected = symbols(model.compartments), symbols(model.infected)
        self.values = {sp.Symbol(name): rational(x) for name, x in model.parameters.items()}
        self.formulas: dict[sp.Symbol, sp.Expr] = {}  # of the shorthands that a proof brings in
        self.zeros = {x: value for x, value in self.values.items() if not value}
        written = equations(model, expand_definitions=True)
        self.rates = {sp.Symbol(name): self._checked(rate) for name, rate in written.items()}

    def _checked(self, rate: sp.Expr) -> sp.Expr:
        """The rate, if it is built so that each product of compartments is smooth and positive."""
        rate = exact(rate).xreplace(self.zeros)
        powers = [x for x in rate.atoms(sp.Pow) if x.base.has(*self.state)]
        rate = rate.xreplace({x: x.base ** self.value(x.exp) for x in powers})
        if rate.has(sp.nan, sp.zoo):
            raise NotProved(say("A rate divides by zero."))
        for part in sp.preorder_traversal(rate):
            whole_power = part.is_Pow and part.exp.is_Integer
            if part.is_Atom or part.is_Add or part.is_Mul or not part.has(*self.state):
                continue
            if not whole_power and not isinstance(part, sp.exp):
                text = say(
                    "A rate contains {part}. The algebra here covers sums, products, quotients, "
                    "whole powers and exp.",
                    part=part,
                )
                raise NotProved(text)
            if whole_power and part.exp < 0 and not self._all_positive(part.base):
                raise NotProved(say("A rate divides by {part}, which may be zero.", part=part.base))
        return rate

    def with_rates(self, rates: State) -> "System":
        """A copy with these equations. It may give its own values to shorthands such as S_free."""
        other = copy(self)
        other.rates, other.values, other.formulas = rates, dict(self.values), dict(self.formulas)
        return other

    def value(self, formula: sp.Expr) -> sp.Expr:
        """The formula, or matrix, at the model's values. A constant such as exp(-mu) is rounded."""
        inexact = {
            part: rational(float(part.xreplace(self.values)))
            for part in formula.atoms(sp.Function, sp.Pow, sp.Min, sp.Max, sp.NumberSymbol)
            if part.free_symbols <= self.values.keys() and not (part.is_Pow and part.exp.is_Integer)
        }
        return sp.S.One * formula.xreplace(self.values | inexact)

    def shorthand(self, symbol: sp.Symbol, formula: sp.Expr) -> sp.Symbol:
        """Let a symbol stand for a constant."""
        self.values[symbol], self.formulas[symbol] = self.value(formula), self.unfolded(formula)
        return symbol

    def named(self, state: State, mark: str) -> tuple[State, list[Equation]]:
        """A symbol such as S_free for each value but zero, and the lines that define them."""
        names, lines = dict(state), []
        for x, formula in state.items():
            if self.value(formula):
                letter = self.letters.new(f"{x}_{mark}", meaning=f"{x}, {mark}")
                names[x] = self.shorthand(letter, formula)
                lines.append(Equation(letter, "=", formula))
        return names, lines

    def unfolded(self, formula: sp.Expr) -> sp.Expr:
        """The formula without shorthands."""
        return readable(sp.S.One * formula.xreplace(self.formulas))

    def stated(self, limits: list[Equation]) -> list[Equation]:
        """Inequalities whose right sides need no shorthand to be read."""
        return [Equation(*x.chain[:-1], self.unfolded(sp.S.One * x.chain[-1])) for x in limits]

    def terms(self, expression: sp.Expr) -> Terms:
        """The expression multiplied out, with its constants kept whole, and no term of zero."""
        found: Terms = defaultdict(lambda: sp.S.Zero)
        for term in self._spread(sp.S.One * expression):
            coefficient, part = term.as_independent(*self.state, as_Add=False)
            found[part] += coefficient
        return {part: x for part, x in found.items() if self.value(x) != 0}

    def _spread(self, node: sp.Expr) -> list[sp.Expr]:
        if not node.has(*self.state):
            return [node]
        if node.is_Add:
            return [term for part in node.args for term in self._spread(part)]
        factors = node.args if node.is_Mul else ()
        if node.is_Pow and node.base.is_Add and node.exp > 0:
            factors = (node.base,) * int(node.exp)
        spread = [self._spread(factor) for factor in factors]
        if math.prod(map(len, spread)) > MAX_TERMS:
            text = say(
                "A formula multiplies out to more than {n:,} terms, which is too large to try.",
                n=MAX_TERMS,
            )
            raise NotProved(text)
        return [sp.Mul(*choice) for choice in product(*spread)] if factors else [node]

    def change(self, *group: sp.Symbol) -> Terms:
        """The rate of change of a compartment, or of a sum of them."""
        return self.terms(sp.Add(*(self.rates[x] for x in group)))

    def gains(self, terms: Terms) -> Terms:
        """The terms that are positive."""
        return {part: x for part, x in terms.items() if self.value(x) > 0}

    def _all_positive(self, expression: sp.Expr) -> bool:
        return all(self.value(x) > 0 for x in self.terms(expression).values())

    def never_negative(self, expression: sp.Expr) -> bool:
        """Whether no term has a minus sign, as it stands or over a common denominator."""
        if expression.has(sp.nan, sp.zoo):
            return False
        return self._all_positive(expression) or all(
            map(self._all_positive, self.value(expression).as_numer_denom())
        )

    def is_linear(self, terms: Iterable[sp.Expr]) -> bool:
        return all(part == 1 or part in self.state for part in terms)

    def settles(self, equations: dict[sp.Symbol, Terms]) -> bool:
        """Whether equations that are linear in their own compartments are stable."""
        return is_hurwitz(self.value(jacobian(map(added, equations.values()), [*equations])))

    def limit(self, equations: dict[sp.Symbol, Terms]) -> State:
        """Where linear equations settle."""
        matrix = jacobian(map(added, equations.values()), [*equations])
        inflows = sp.Matrix([terms.get(sp.S.One, 0) for terms in equations.values()])
        return dict(zip(equations, self.solve(-matrix, inflows) if equations else [], strict=True))

    def growth(self, free: State) -> sp.Matrix:
        """The infected compartments' block of the Jacobian at a disease-free state, in numbers."""
        rates = (self.rates[x] for x in self.infected)
        return self.value(jacobian(rates, self.infected).xreplace(free))

    def solve(self, matrix: sp.Matrix, right: sp.Matrix) -> list[sp.Expr]:
        """The solution of a regular linear system: short formulas, or else exact numbers."""
        numbers = list(self.value(matrix).inv() * self.value(right))
        formulas = solved(matrix, right)
        if formulas is None or max(map(sp.count_ops, formulas)) > LONGEST:
            return numbers
        return formulas if list(map(self.value, formulas)) == numbers else numbers


def solved(matrix: sp.Matrix, right: sp.Matrix) -> list[sp.Expr] | None:
    """The formulas x for which matrix * x = right, or None if they are too large to find."""
    unknowns = [sp.Dummy() for _ in range(matrix.cols)]
    found = solve_linear(list(matrix * sp.Matrix(unknowns) - right), unknowns)
    return None if found is None else [tidy(found[x]) for x in unknowns]


def added(terms: Terms) -> sp.Expr:
    return sp.Add(*(coefficient * part for part, coefficient in terms.items()))


def readable(formula: sp.Expr) -> sp.Expr:
    """Decimals in place of long fractions, with all their digits: a user computes with them."""
    long = [x for x in formula.atoms(sp.Rational) if x.q > 12 or abs(x.p) > 10**12]
    return sp.S.One * formula.xreplace({x: sp.Float(x, 17) for x in long})


def jacobian(rates: Iterable[sp.Expr], variables: list[sp.Symbol]) -> sp.Matrix:
    rows = list(rates)
    return sp.Matrix(len(rows), len(variables), [rate.diff(x) for rate in rows for x in variables])


def is_hurwitz(matrix: sp.Matrix) -> bool:
    """Whether every eigenvalue of a matrix of fractions has a negative real part: Routh's test."""
    if not matrix.rows:
        return True
    coefficients = DomainMatrix.from_Matrix(matrix).convert_to(sp.QQ).charpoly()
    upper, lower = coefficients[::2], coefficients[1::2]
    while lower:
        if lower[0] <= 0:
            return False
        below = zip(upper[1:], [*lower[1:], 0], strict=False)
        upper, lower = lower, [a - upper[0] * b / lower[0] for a, b in below]
    return True
