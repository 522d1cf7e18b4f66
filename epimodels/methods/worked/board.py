"""The shorthand of a worked analysis, and the ways to make a formula short with it."""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

import sympy as sp

from epimodels.analysis.closed_forms import Solution, Substitution, initial_formulas
from epimodels.analysis.cycles import strain_members
from epimodels.analysis.equilibrium_formulas import disease_free_closed
from epimodels.analysis.formulas import r0_formula
from epimodels.analysis.reproduction import r0
from epimodels.model.errors import InputError
from epimodels.model.expressions import TIME, exact
from epimodels.model.factoring import tidy
from epimodels.model.letters import Letters, r0_letter
from epimodels.model.model import Model, equations, require_infected, symbols
from epimodels.model.polynomials import sign

LONG_SUM = 5  # the size from which a constant sum gets a letter
MAX_SIZE = 400  # of a formula that is worth trying to shorten
MAX_PRODUCT = 1500  # of the sizes of a formula and of R0, for putting one into the other


class Threshold(NamedTuple):
    """A reproduction number, or its square, as a ratio of polynomials."""

    symbol: sp.Symbol
    power: int
    formula: sp.Expr  # of symbol ** power, in the parameters
    scaled: list[sp.Symbol]  # multiplying these parameters by a number multiplies it by that number
    stand_in: sp.Dummy  # for symbol ** power, which would be factored as a difference of squares

    @property
    def shown(self) -> sp.Expr:
        return self.symbol**self.power


@lru_cache(maxsize=2**16)
def size(formula: sp.Expr) -> int:
    """How many symbols and numbers a formula shows."""
    if formula.is_Pow and formula.exp.is_Number:
        return size(formula.base)
    return sum(map(size, formula.args)) if formula.args else int(formula != -1)


def by_powers(coefficients: list[sp.Expr], x: sp.Symbol) -> list[sp.Expr]:
    """The terms of a polynomial, the highest power first."""
    return [a * x ** (len(coefficients) - k) for k, a in enumerate(coefficients, 1)]


def with_total(formula: Any, total: sp.Expr, letter: sp.Symbol) -> Any:
    """A formula or a matrix with a letter for a sum, also inside a longer sum."""
    parts = set(sp.Add.make_args(total))
    return formula.replace(
        lambda x: x.is_Add and parts <= set(x.args), lambda x: x - total + letter
    )


class Board:
    """One model's letters, and what each stands for. It does not change with the values."""

    def __init__(self, model: Model) -> None:
        require_infected(model)
        self.model, self.letters = model, Letters(model)
        self.state = symbols(model.compartments)
        self.formulas: Substitution = {}  # of each letter, in the letters before it
        self._full: Substitution = {}  # the same, without letters
        self.sums: Substitution = {}  # the letter of each constant sum that has one
        self.letters.reserve(initial_formulas(model)[1])
        self.R0 = r0_letter(self.letters)
        self.z = self.letters.new("z", "x", "zeta", "xi", meaning="variable of a polynomial")
        self.free: Solution | None = None
        self.numbers: dict[sp.Symbol, str | None] = {}  # each reproduction number, and its strain
        self.closed: Substitution = {}  # the formulas of those that have one
        with suppress(InputError):
            self.free = disease_free_closed(model)
        self.assumed = self.free.assumed if self.free else {}
        rates = equations(model, expand_definitions=True).values()
        self.rates = dict(zip(self.state, map(self.plain, rates), strict=True))
        self.totals = self._totals()
        self.shares = self._shares()
        self.brackets = {1 - sp.Add(*share): sp.Dummy() for share in self.shares}
        self._name_exit_rates()
        self.exit_rates = [*self.sums.values()]
        for formula in self.free.state.values() if self.free else ():
            self.with_long_sums_named(self.folded(tidy(formula)))
        with suppress(InputError):
            self._name_numbers()
        self.thresholds = [*self._thresholds()]

    def plain(self, formula: Any) -> Any:
        """A rate or a matrix at time 0, in exact numbers, with what the formulas assume."""
        return exact(formula.xreplace({TIME: sp.S.Zero, **self.assumed}))

    def _totals(self) -> Substitution:
        """A letter for each sum of compartments that a rate divides by."""
        own = {x: sp.Symbol(name) for name, x in self.model.definitions.items() if x.is_Add}
        powers = sp.ordered(sp.Tuple(*self.rates.values()).atoms(sp.Pow))
        divisors = [x.base for x in powers if x.exp == -1 and x.base.is_Add]
        inside = (y for x in divisors for y in sp.preorder_traversal(x) if y.is_Add)
        sums = dict.fromkeys(sp.Add(*(y for y in x.args if y in self.state)) for x in inside)
        sums = {x: None for x in sums if x in own or x in divisors}
        return {x: own.get(x) or self.letters.new("N", "T", "M", meaning=x) for x in sums}

    def with_totals(self, formula: Any) -> Any:
        """A formula or a matrix with N for each total."""
        for total in sorted(self.totals, key=lambda x: -len(x.args)):
            formula = with_total(formula, total, self.totals[total])
        return formula

    def _shares(self) -> list[list[sp.Symbol]]:
        """The p of 1 - p and the p, q of 1 - p - q, where the bracket is positive at the values."""
        found: list[list[sp.Symbol]] = []
        rates = sp.Tuple(*(self.plain(flow.rate) for flow in self.model.flows))
        for bracket in sorted(sp.ordered(rates.atoms(sp.Add)), key=lambda x: -len(x.args)):
            parts = [x for x in sp.Add.make_args(1 - bracket) if str(x) in self.model.parameters]
            total = sum(self.model.parameters[x.name] for x in parts)
            is_new = not any(x in share for share in found for x in parts)
            if sp.Add(*parts) == 1 - bracket and total <= 1 and is_new:
                found.append(parts)
        return found

    def _name_exit_rates(self) -> None:
        """k1, k2, ...: the constant rate at which individuals leave each compartment."""
        for x in self.state:
            leaving = (self.plain(f.rate) for f in self.model.flows if f.source == x.name)
            terms = (term / x for rate in leaving for term in sp.Add.make_args(rate))
            total = sp.Add(*(term for term in terms if not term.has(*self.state)))
            if total.is_Add and (total := tidy(total)).is_Add:
                self._name_sum(total)

    def _name_sum(self, total: sp.Expr) -> sp.Symbol:
        full = self.unfolded(total)
        if (key := sp.expand(full)) not in self.sums:
            own = [name for name, x in self.model.definitions.items() if x == full]
            letter = sp.Symbol(own[0]) if own else self.letters.numbered("k", full)
            self.sums[key] = self.define(letter, total)
        return self.sums[key]

    def _name_numbers(self) -> None:
        r0(self.model, warn=False)
        self.numbers[self.R0] = None
        for k, strain in enumerate(strain_members(self.model), 1):
            self.numbers[self.letters.new(f"R_0_{k}", meaning=f"R0 of {strain}")] = strain
        for letter, of in self.numbers.items():
            if (formula := r0_formula(self.model, of, named=True, warn=False)) is not None:
                self.closed[letter] = formula

    def _thresholds(self) -> Iterator[Threshold]:
        for letter, formula in self.closed.items():
            power = 1 if formula.is_rational_function() else 2
            if formula.has(sp.Max, sp.Abs):
                continue
            formula = tidy(formula**power)
            if formula.free_symbols and all(x.exp.is_Integer for x in formula.atoms(sp.Pow)):
                yield Threshold(letter, power, formula, self._scaled(formula), sp.Dummy())

    def _scaled(self, formula: sp.Expr) -> list[sp.Symbol]:
        """One parameter that is a factor, or else a parameter for each term of the numerator."""
        infecting = sp.Tuple(*(flow.rate for flow in self.model.flows if flow.infects))
        others = sp.Tuple(*(flow.rate for flow in self.model.flows if not flow.infects))
        known = [x for x in symbols(self.model.parameters) if formula.has(x)]
        known = [x for x in known if not any(x in share for share in self.shares)]
        known.sort(key=lambda x: (others.has(x), not infecting.has(x)))
        if factors := [x for x in known if not (formula / x).has(x)]:
            return factors[:1]
        chosen: list[sp.Symbol] = []
        for x in known:
            if infecting.has(x) and not formula.diff(x).has(x, *chosen):
                chosen.append(x)
        return chosen if formula.xreplace(dict.fromkeys(chosen, sp.S.Zero)) == 0 else []

    @property
    def in_parameters(self) -> Substitution:
        """The formula of each reproduction number that is a threshold."""
        return {T.symbol: T.formula ** sp.Rational(1, T.power) for T in self.thresholds}

    @property
    def gaps(self) -> set[sp.Expr]:
        """R0 - 1 and 1 - R0."""
        return {x for T in self.thresholds for x in (T.shown - 1, 1 - T.shown)}

    def define(self, letter: sp.Symbol, formula: sp.Expr) -> sp.Symbol:
        """Let a letter stand for a formula."""
        self.formulas[letter], self._full[letter] = formula, self.unfolded(formula)
        return letter

    def series(self, stems: str, formulas: list[sp.Expr]) -> Substitution:
        """Let a1, a2, ... stand for these formulas."""
        pairs = zip(self.letters.series(stems, [*formulas]), formulas, strict=True)
        return {self.define(letter, formula): formula for letter, formula in pairs}

    def unfolded(self, formula: Any) -> Any:
        """The formula without shorthand. R0 and the equilibria's values stay."""
        return (sp.S.One * formula).xreplace(self._full)

    def folded(self, formula: sp.Expr) -> sp.Expr:
        """The formula with a letter for each sum that has one, also inside a longer sum."""
        if formula.is_Atom or isinstance(formula, sp.Max) or size(formula) > MAX_SIZE:
            return formula
        if formula.is_Add and size(formula) <= 60:
            whole = sp.expand(self.unfolded(formula))
            if whole in self.sums or -whole in self.sums:
                return self.sums.get(whole) or -self.sums[-whole]
            for total in sorted(self.sums, key=lambda x: -len(x.args)):
                for side in (1, -1):
                    if {side * x for x in total.args} <= set(formula.args):
                        return self.folded(formula - side * total) + side * self.sums[total]
        parts = [*map(self.folded, formula.args)]
        if formula.is_Mul:  # -(1 - p) for p - 1
            parts = [y for x in parts for y in ([-1, -x] if -x in self.brackets else [x])]
        return formula.func(*parts)

    def grouped(self, total: sp.Expr) -> sp.Expr:
        """Factored or in groups, with R0², 1 - p and each denominator kept whole if that helps."""
        squares = {T.symbol: T.stand_in ** sp.Rational(1, T.power) for T in self.thresholds}
        total = total.xreplace(squares)
        below = {x: sp.Dummy() for x in sp.ordered(total.atoms(sp.Pow)) if x.exp.is_negative}
        forms = [
            tidy(total.xreplace(kept)).xreplace({y: x for x, y in kept.items()})
            for kept in (self.brackets, below | self.brackets, {})
        ]
        back = {T.stand_in: T.shown for T in self.thresholds}
        return min((x.xreplace(back) for x in forms), key=self.cost)

    def cost(self, formula: sp.Expr) -> float:
        """The size, raised where minus signs hide the sign, and lowered where R0 - 1 shows it."""
        bare = formula.xreplace(dict.fromkeys([*self.gaps, *self.brackets], sp.Dummy()))
        minus = any(x.could_extract_minus_sign() for y in bare.atoms(sp.Add) for x in y.args)
        shows = self.gaps & {formula, *formula.args}
        return size(formula) * (1.5 if minus else 1) / (3 if shows else 1)

    def with_long_sums_named(self, formula: sp.Expr) -> sp.Expr:
        """The product, with a new letter for each factor that is a long sum of constants."""
        constants = {*symbols(self.model.parameters), *self.sums.values()}
        bases = (x.as_base_exp()[0] for x in sp.Mul.make_args(formula))
        long = [
            x for x in bases if x.is_Add and size(x) >= LONG_SUM and x.free_symbols <= constants
        ]
        return formula.xreplace({x: self._name_sum(x) for x in long if size(x) <= 60})

    def forms(self, formula: sp.Expr) -> list[sp.Expr]:
        """Ways to write a formula in the parameters: as it is, and in terms of R0.

        If it is a multiple of R0 - 1, only the forms that show this are given.
        """
        if size(formula) > MAX_SIZE:
            return []
        whole = tidy(formula)
        found, multiples = [whole], []
        for T in self.thresholds:
            each = [tidy(whole / T.formula) * T.stand_in, tidy(whole * T.formula) / T.stand_in]
            is_small = size(whole) * size(T.formula) <= MAX_PRODUCT
            if is_small and len(T.scaled) == 1 and whole.has(pivot := T.scaled[0]):
                each.append(tidy(whole.xreplace({pivot: T.stand_in * pivot / T.formula})))
            gap = tidy(T.formula - 1)
            rest = tidy(whole / gap)
            if size(rest) < size(whole) + size(sp.denom(gap)) - size(sp.numer(gap)) / 2 and whole:
                each += [x * (T.stand_in - 1) for x in (rest, tidy(rest * T.formula) / T.stand_in)]
            found += each
            multiples += [x for x in each if {T.stand_in - 1, 1 - T.stand_in} & {x, *x.args}]
        back = {T.stand_in: T.shown for T in self.thresholds}
        return [self.folded(self._upright(x)).xreplace(back) for x in multiples or found]

    def _upright(self, product: sp.Expr) -> sp.Expr:
        """Each bracket turned so as to be positive, and a minus sign taken into R0 - 1."""
        number, parts = product.as_coeff_Mul()
        factors, values = [], self.values(self.model)
        for base, power in (x.as_base_exp() for x in sp.Mul.make_args(parts)):
            if base.is_Add and power.is_Integer and self.value(base, values) < 0:
                base, number = -base, number * (-1) ** power
            factors.append(base**power)
        gaps = [
            x for T in self.thresholds for x in (T.stand_in - 1, 1 - T.stand_in) if x in factors
        ]
        if number < 0 and gaps:
            factors[factors.index(gaps[0])], number = -gaps[0], -number
        return sp.Mul(number, *factors)

    def negated(self, formula: sp.Expr) -> sp.Expr:
        """k (R0 - 1), and not -k (1 - R0)."""
        gaps = [x for x in sp.Mul.make_args(formula) if x in self.gaps]
        if gaps and formula.is_Mul and not formula.could_extract_minus_sign():
            return sp.Mul(*(-x if x == gaps[0] else x for x in formula.args))
        return -formula

    def shortest(self, formula: sp.Expr) -> sp.Expr:
        """The shortest of its `forms`."""
        return min(self.forms(formula) or [formula], key=size)

    def values(self, model: Model) -> Substitution:
        """The parameters and the named initial values, for the model or one of its scenarios."""
        found = {sp.Symbol(name): x for name, x in model.parameters.items()}
        return {x: sp.Float(y, 30) for x, y in (found | initial_formulas(model)[1]).items()}

    def value(self, formula: sp.Expr, values: Substitution) -> float:
        """A formula's number, or NaN. The letters that it needs are added to `values`."""
        for letter in (formula.free_symbols & self.formulas.keys()) - values.keys():
            self.value(self.formulas[letter], values)
            values[letter] = self.formulas[letter].xreplace(values)
        number = (sp.S.One * formula.xreplace(values)).evalf(30)
        return float(number) if number.is_Number and number.is_finite else math.nan

    def is_positive(self, formula: sp.Expr, *changes: Substitution) -> bool:
        """Whether it is so for all positive values of the symbols that remain after the changes."""
        formula = self.unfolded(formula)
        for change in changes:
            formula = formula.xreplace(change)
        # p / (1 + p) covers the proportions, as p covers the positive numbers.
        bounded = {x: x / (1 + sp.Add(*share)) for share in self.shares for x in share}
        return sign(formula.xreplace(bounded)) == 1


def used(formulas: Iterable[Any], known: Substitution) -> Substitution:
    """What these formulas need of `known`, each after the letters that it needs itself."""
    found: Substitution = {}
    for formula in formulas:
        for letter in sorted(formula.free_symbols, key=lambda x: (len(x.name), x.name)):
            if letter in known and letter not in found:
                found |= used([known[letter]], known) | {letter: known[letter]}
    return found
