"""The equilibria as formulas, in the names that `formulas` describes."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from epimodels.analysis.closed_forms import (
    Solution,
    Substitution,
    conserved,
    disease_free_solution,
    initial_formulas,
    substituted_back,
    value_of,
)
from epimodels.analysis.disease_free import has_seasonal_hosts, uninfected_subsystem
from epimodels.analysis.elimination import Step
from epimodels.analysis.equilibria import endemic
from epimodels.analysis.force_of_infection import System, eliminated, is_small, steady_system
from epimodels.analysis.formulas import in_own_names, r0_formula
from epimodels.analysis.structure import period, without_accumulators
from epimodels.model.errors import InputError, warn_user
from epimodels.model.factoring import tidy
from epimodels.model.language import say
from epimodels.model.model import Model, symbols
from epimodels.model.polynomials import TooLarge
from epimodels.model.time_limit import limited
from epimodels.solving.invariant_planes import level_formula
from epimodels.solving.totals import invariant_totals


@limited
def disease_free_formula(model: Model, *, named: bool = False) -> dict[str, sp.Expr] | None:
    """Each compartment at the disease-free equilibrium, or None where there is no closed form.

    An accumulator that grows for ever is left out.
    """
    found = disease_free_closed(model)
    return found and _state_formulas(model, found.state, named)


def disease_free_closed(model: Model) -> Solution | None:
    """The disease-free state in symbols, with what it assumes; None if it has no closed form."""
    if has_seasonal_hosts(model):
        return None
    if uninfected_subsystem(model).imports:
        from epimodels.analysis import conditions

        model = conditions.with_infected(model, conditions.unlisted_carriers(model))
    return disease_free_solution(model)


def _state_formulas(model: Model, state: dict[Any, sp.Expr], named: bool) -> dict[str, sp.Expr]:
    formulas = [tidy(x) for x in state.values()]
    formulas = formulas if named else [tidy(x) for x in in_own_names(model, formulas)]
    return dict(zip(map(str, state), formulas, strict=True))


class NoFormula(InputError):
    """Algebra gives no formula. The message is one sentence that says why."""


class Branch(NamedTuple):
    """Endemic equilibria after elimination: each root of `polynomial` in `unknown` gives one."""

    unknown: sp.Symbol  # a force of infection, or else a compartment; either at the equilibrium
    state: dict[str, sp.Expr]  # each compartment in terms of it
    polynomial: list[sp.Expr]  # its coefficients, the highest power first
    forces: dict[sp.Symbol, tuple[sp.Expr, sp.Expr]]  # each one's definition, and it in `unknown`
    steps: list[tuple[sp.Symbol, sp.Expr]]  # as solved: an unknown, in terms of the later ones


@limited
def endemic_elimination(model: Model) -> list[Branch]:
    """The elimination that leads to the endemic equilibria, for all values of the parameters.

    There is a branch for each set of strains, and the like. Accumulators are left out, and initial
    values are named. Where it cannot be done, it raises NoFormula.
    """
    model = without_accumulators(model)
    if period(model):
        raise NoFormula(say("With periodic rates there is, as a rule, no endemic equilibrium."))
    if not is_small(model):
        raise NoFormula(_too_large())
    if not steady_system(model).is_polynomial():
        raise NoFormula(
            say("A rate is no ratio of polynomials, so algebra cannot solve the equations.")
        )
    assumed: Substitution = {}
    with suppress(InputError):
        assumed = (disease_free_closed(model) or Solution({}, {})).assumed
    system = steady_system(model).assuming(assumed)
    try:
        totals = [*conserved(model, system, initial_formulas(model)[0]), *_planes(model)]
        solved = eliminated(model, system, totals)
    except TooLarge:
        raise NoFormula(_too_large()) from None
    if not solved.is_finite:
        raise NoFormula(say("The endemic equilibria form a line, or a wider family."))
    branches = [_branch(model, system, case.steps) for case in solved.cases]
    return [x for x in branches if not _is_negative(x)]


def _too_large() -> str:
    return say("The formulas of the endemic equilibrium are too large to derive.")


def _planes(model: Model) -> Iterator[sp.Expr]:
    """For each invariant plane that repels, the total less its value."""
    for total in invariant_totals(model):
        if total.repels and (level := level_formula(model, total)) is not None:
            yield sum(round(x) * sp.Symbol(name) for name, x in total.weights.items()) - level


def _branch(model: Model, system: System, taken: tuple[Step, ...]) -> Branch:
    *steps, last = taken
    if any(step.degree > 1 for step in steps):
        raise NoFormula(say("The equations of the endemic equilibrium do not reduce to one."))
    (known,) = substituted_back(steps)
    return Branch(
        system.unknowns[last.place],
        {x.name: known.get(x, x) for x in symbols(model.compartments)},
        [tidy(x.as_expr()) for x in last.coefficients],
        {force: (rate, known.get(force, force)) for force, rate in system.forces.items()},
        [substituted_back([step])[0].popitem() for step in steps],
    )


def _is_negative(branch: Branch) -> bool:
    """Whether a compartment is below zero for all values of the parameters."""
    positive = {
        x: sp.Dummy(positive=True)
        for x in sp.Tuple(*branch.state.values(), *branch.polynomial).free_symbols
    }
    state = solved_state(branch) or {}
    return any(x.xreplace(positive).is_negative for x in state.values())


def solved_state(branch: Branch) -> dict[str, sp.Expr] | None:
    """Each compartment in the parameters, where the polynomial is linear."""
    if len(branch.polynomial) != 2:
        return None
    root = {branch.unknown: tidy(-branch.polynomial[1] / branch.polynomial[0])}
    return {name: tidy(formula.xreplace(root)) for name, formula in branch.state.items()}


@limited
def endemic_formula(
    model: Model, *, named: bool = False, warn: bool = True
) -> dict[str, sp.Expr] | None:
    """Each compartment at the one endemic equilibrium, without the accumulators.

    Where there is no such formula it returns None, and a warning says why.
    """
    core = without_accumulators(model)
    try:
        state = _the_one(core, endemic_elimination(model))
    except NoFormula as error:
        if warn:
            warn_user(error.args[0])
        return None
    formulas = _state_formulas(core, state, named)
    with suppress(InputError):
        if (number := r0_formula(core, named=named, warn=False)) is not None:
            return {name: _as_multiple(x, number) for name, x in formulas.items()}
    return formulas


def _the_one(model: Model, branches: list[Branch]) -> dict[str, sp.Expr]:
    points = [point.state.to_numpy() for point in endemic(model, warn=False)]
    states = [state for state in map(solved_state, branches) if state]
    if len(branches) == len(states) == 1 and not points:
        return states[0]
    for state in states:
        found = value_of(model, list(state.values()))
        if len(points) == 1 and np.allclose(
            found, points[0], rtol=1e-7, atol=1e-14 * points[0].sum()
        ):
            return state
    if not branches:
        raise NoFormula(say("No endemic equilibrium exists, for any values of the parameters."))
    if len(states) < len(branches):
        degree = max(len(branch.polynomial) - 1 for branch in branches)
        raise NoFormula(
            say(
                "The endemic equilibrium is the root of a polynomial of degree {degree}, so it has "
                "no short formula.",
                degree=degree,
            )
        )
    raise NoFormula(say("No single formula gives the endemic equilibria at these values."))


def _as_multiple(formula: sp.Expr, number: sp.Expr) -> sp.Expr:
    """Most of the state is a multiple of R0 - 1, or of R0² - 1, and reads best so."""
    number = number**2 if number.is_Pow and number.exp == sp.S.Half else number
    if number == 1 or not number.is_rational_function():
        return formula
    multiple = tidy(formula / (number - 1)) * (number - 1)
    return min(formula, multiple, key=lambda x: sp.count_ops(x.xreplace({number: sp.Dummy()})))
