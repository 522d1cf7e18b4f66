"""The equilibria in symbols, by the exact route."""

import math
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import compress
from typing import NamedTuple

import numpy as np
import sympy as sp

from epimodels.analysis.disease_free import (
    disease_free_state,
    free_totals,
    members,
    uninfected_subsystem,
)
from epimodels.analysis.elimination import Elimination, Step
from epimodels.analysis.force_of_infection import Substitution, System, steady_system
from epimodels.analysis.population_size import population_sizes
from epimodels.analysis.structure import initial_without_infection, origins, without
from epimodels.model.expressions import exact, rational
from epimodels.model.factoring import tidy
from epimodels.model.model import Model, symbols
from epimodels.model.polynomials import TooLarge, factors, variables
from epimodels.solving import numeric
from epimodels.solving.totals import populations


def initial_formulas(model: Model) -> tuple[list[sp.Expr], Substitution]:
    """The initial condition in symbols, and the value of each symbol that is no parameter.

    A population's total has the model's own name for it, if it has one. Others are N(0) and R(0).
    """
    initial, values = dict(model.start_formulas), {}
    for name, formula in initial.items():
        if isinstance(formula, float) and formula:
            initial[name] = sp.Symbol(f"{name}(0)")
            values[initial[name]] = rational(formula)
    initial = {name: exact(sp.S.One * formula) for name, formula in initial.items()}
    for total, group in _totals(model):
        if total.is_Symbol and total.name not in model.parameters:
            values[total] = sum(rational(model.start[name]) for name in group)
        main = max((x for x in group if x not in model.infected), key=model.start.__getitem__)
        initial[main] = total - sp.Add(*(initial[name] for name in group if name != main))
    return list(initial.values()), values


def _totals(model: Model) -> Iterator[tuple[sp.Expr, tuple[str, ...]]]:
    """The totals that formulas are written in, each with its compartments."""
    named = [(sp.Symbol(size.parameter), size.members) for size in population_sizes(model)]
    defined = _defined_totals(model)
    susceptible = set(origins(model).values())
    hosts = [x for x in populations(model) if susceptible & set(x)]
    # The total of one population serves better than that of several, or of a part of one.
    defined.sort(key=lambda x: (not any(set(x[1]) <= set(group) for group in hosts), -len(x[1])))
    unnamed = [
        (sp.Symbol("N(0)" if len(hosts) == 1 and "N" not in model.about else f"N_{x[0]}(0)"), x)
        for x in hosts
    ]
    taken: set[str] = set()
    for total, group in (*named, *defined, *unnamed):
        size = sum(model.start[name] for name in group)
        starts = sp.expand(sp.Add(*(model.start_formulas[name] for name in group)))
        follows = starts.free_symbols and total.name not in model.parameters
        has_hosts = any(model.start[x] for x in group if x not in model.infected)
        if has_hosts and not follows and taken.isdisjoint(group):
            taken |= set(group)
            in_proportions = math.isclose(size, 1) and (total, group) in unnamed
            yield sp.S.One if in_proportions else total, group


def _defined_totals(model: Model) -> list[tuple[sp.Symbol, tuple[str, ...]]]:
    """The definitions that are plain sums of compartments."""
    return [
        (name, tuple(x for x in model.compartments if sp.Symbol(x) in total.args))
        for name, total in model.expansions.items()
        if total.is_Add and set(total.args) <= set(symbols(model.compartments))
    ]


def value_of(model: Model, formulas: list[sp.Expr]) -> numeric.Array:
    """Formulas in the parameters and the initial condition's symbols, at the model's values."""
    values = {sp.Symbol(name): sp.Float(x, 30) for name, x in model.parameters.items()}
    values |= initial_formulas(model)[1]
    found = (formula.xreplace(values).evalf(30) for formula in formulas)
    return np.array([float(x) if x.is_real else math.nan for x in found])


class Solution(NamedTuple):
    """A state in symbols, and what it assumes of the parameters, such as mu = 0 or b = mu."""

    state: Substitution
    assumed: Substitution


def disease_free_solution(model: Model) -> Solution | None:
    """The formula of `disease_free_state`, without the accumulators that grow for ever."""
    state = disease_free_state(model)
    growing = [name for name, x in zip(model.compartments, state, strict=True) if x == math.inf]
    whole = without(uninfected_subsystem(model).whole, growing)
    wanted, own = state[state < math.inf], symbols(without(model, growing).compartments)
    is_family = free_totals(model, state) > len(growing)
    cured = initial_without_infection(model, initial_formulas(model)[0])
    initial = list(compress(cured, members(model, whole)))
    assumed: Substitution = {}  # no more than it must be
    while True:
        system = steady_system(whole).assuming(assumed)
        try:
            totals = conserved(whole, system, initial) if is_family else []
            solutions, generic = _solutions(tuple(system.equations(totals)), tuple(system.unknowns))
        except TooLarge:
            return None
        for solution in solutions:
            formulas = [solution.get(x, sp.S.Zero) for x in own]
            if np.allclose(value_of(model, formulas), wanted, rtol=1e-8, atol=1e-11 * wanted.sum()):
                return Solution(dict(zip(own, formulas, strict=True)), assumed)
        # The general formula can fail at a rate of zero, or where births equal deaths.
        used = sp.Tuple(*steady_system(whole).rates).free_symbols - assumed.keys()
        if not (more := _special_values(model, generic) or _zeros(model, used)):
            return None
        assumed = {x: value.xreplace(more) for x, value in assumed.items()} | more


def _zeros(model: Model, used: Collection[sp.Symbol]) -> Substitution:
    zeros = (sp.Symbol(name) for name, value in model.parameters.items() if not value)
    return {x: sp.S.Zero for x in zeros if x in used}


def _special_values(model: Model, generic: list[sp.Expr]) -> Substitution:
    """The substitution that makes zero the first of these that is zero at the model's values."""
    exits = sp.Tuple(*(flow.rate for flow in model.flows if flow.source in model.infected))
    for factor in generic:
        terms = value_of(model, list(sp.Add.make_args(factor)))
        if abs(terms.sum()) <= 1e-12 * np.abs(terms).sum():
            used = [x for x in symbols(model.parameters) if factor.has(x)]
            if not terms.any():
                return _zeros(model, used)
            # Of equal birth and death rates, formulas keep the one at which the infected die too.
            for x in sorted(used, key=exits.has):
                if not (coefficient := factor.diff(x)).has(x) and value_of(model, [coefficient])[0]:
                    return {x: -factor.xreplace({x: sp.S.Zero}) / coefficient}
    return {}


@lru_cache(maxsize=256)
def _solutions(
    equations: tuple[sp.Expr, ...], unknowns: tuple[sp.Symbol, ...]
) -> tuple[list[Substitution], list[sp.Expr]]:
    """The solutions with a formula for every unknown, and what they took not to be zero."""
    if not unknowns:
        return [{}], []
    # A part such as exp(-a N) is first solved for as an unknown of its own.
    parts = {
        x for rate in equations for x in variables(rate) if not x.is_Symbol and x.has(*unknowns)
    }
    hidden = {part: sp.Dummy() for part in sp.ordered(parts)}
    stand_ins = list(hidden.values())
    system = Elimination(
        [x.xreplace(hidden) for x in equations], [*stand_ins, *unknowns], signed=stand_ins
    )
    found = [x for case in system.cases for x in substituted_back(case.steps)]
    found = [x for solution in found for x in _inverted(solution, hidden, unknowns)]
    generic = (y.as_expr() for x in dict.fromkeys(system.generic) if x for y in factors(x)[1])
    return found, list(dict.fromkeys(generic))


def _inverted(
    solution: Substitution, hidden: Substitution, unknowns: tuple[sp.Symbol, ...]
) -> list[Substitution]:
    """The solution in full, where what is left is to invert one function of one unknown."""
    free = [x for x in unknowns if x not in solution]
    gaps = [part.xreplace(solution) - solution[x] for part, x in hidden.items() if x in solution]
    if not free:
        whole = {x: part.xreplace(solution) for part, x in hidden.items()}
        return [{x: value.xreplace(whole) for x, value in solution.items()}]
    if len(free) == len(gaps) == 1:
        with suppress(NotImplementedError):
            roots = sp.solve(gaps[0], free[0], dict=True, simplify=False, check=False)
            return [
                root | {x: value.xreplace(root) for x, value in solution.items()} for root in roots
            ]
    return []


def conserved(model: Model, system: System, initial: list[sp.Expr]) -> list[sp.Expr]:
    """For each total that the equations conserve, the total less its initial value."""
    shifts = sp.Matrix(symbols(model.compartments)) - sp.Matrix(initial)
    weights = _conserved_weights(tuple(system.rates), tuple(system.unknowns))
    return [sp.expand(shifts.dot(row)) for row in weights]


@lru_cache(maxsize=64)
def _conserved_weights(
    rates: tuple[sp.Expr, ...], unknowns: tuple[sp.Symbol, ...]
) -> list[sp.Tuple]:
    weights = sp.symbols(f"w:{len(rates)}", cls=sp.Dummy)
    drift: dict[sp.Expr, sp.Expr] = {}
    for weight, rate in zip(weights, rates, strict=True):
        for term in sp.Add.make_args(sp.expand_mul(rate)):
            constant, varying = term.as_independent(*unknowns, as_Add=False)
            drift[varying] = drift.get(varying, 0) + weight * constant
    system = Elimination(list(drift.values()), weights, signed=weights)
    general = sp.Tuple(*weights).xreplace(substituted_back(system.cases[0].steps)[0])
    free = [x for x in weights if general.has(x)]
    return [general.xreplace({x: sp.Integer(int(x == one)) for x in free}) for one in free]


def linear_root(formula: sp.Expr, x: sp.Symbol) -> sp.Expr | None:
    """The x that makes a formula zero, if the formula is linear in it."""
    slope = formula.diff(x)
    return None if slope == 0 or slope.has(x) else -formula.xreplace({x: sp.S.Zero}) / slope


def solve_linear(
    equations: Sequence[sp.Expr], unknowns: Sequence[sp.Symbol]
) -> Substitution | None:
    """The one solution of linear equations, or None if it is not unique or is too large."""
    with suppress(TooLarge):
        system = Elimination(equations, unknowns, signed=unknowns)
        if len(system.cases) == 1 and system.is_finite:
            return substituted_back(system.cases[0].steps)[0]
    return None


def substituted_back(steps: Sequence[Step]) -> list[Substitution]:
    """The solutions of steps that are linear or quadratic, in the remaining symbols."""
    solutions: list[Substitution] = [{}]
    for step in reversed(steps):
        coefficients = sp.Tuple(*(x.as_expr() for x in step.coefficients))
        solutions = [
            known | {step.polynomial.ring.symbols[step.place]: root}
            for known in solutions
            for root in _root_formulas(*coefficients.xreplace(known))
        ]
    return solutions


def _root_formulas(*coefficients: sp.Expr) -> list[sp.Expr]:
    if len(coefficients) == 2:
        return [tidy(-coefficients[1] / coefficients[0])]
    if len(coefficients) > 3:
        return []
    a, b, c = map(tidy, coefficients)
    return [(-b + sign * sp.sqrt(b**2 - 4 * a * c)) / (2 * a) for sign in (1, -1)]
