"""F, V and R0 as formulas. That of R0 is checked against its number before it is given.

A formula is in the model's own names. Where it needs an initial value that has no name, such as
the number who start immune, `named=True` writes that as R(0); otherwise its number stands there,
so that the parameters' values are enough to evaluate the formula.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from epimodels.analysis.closed_forms import (
    Substitution,
    disease_free_solution,
    initial_formulas,
    value_of,
)
from epimodels.analysis.cycles import cycles, rows_of, when_rare
from epimodels.analysis.disease_free import disease_free_state, free_totals, has_seasonal_hosts
from epimodels.analysis.effective import emptied, outset_number
from epimodels.analysis.newton import Entries
from epimodels.analysis.next_generation import Part, entries
from epimodels.analysis.population_size import population_sizes
from epimodels.analysis.radius import block, generation_matrix, radius_formula, tidied
from epimodels.analysis.reproduction import r0
from epimodels.analysis.seasons import averaged
from epimodels.analysis.structure import initial_without_infection, period, remainders, susceptible
from epimodels.model.expressions import TIME
from epimodels.model.model import Model, per_structure, symbols
from epimodels.model.time_limit import limited
from epimodels.solving.totals import populations


@dataclass(frozen=True)
class NextGeneration:
    """New infections F and transitions V among the infected compartments, at any state."""

    F: sp.ImmutableMatrix
    V: sp.ImmutableMatrix

    @cached_property
    def K(self) -> sp.ImmutableMatrix:
        """F V⁻¹: the infections in each row's compartment that one case of each column causes."""
        return generation_matrix(self.F, self.V)


@per_structure
def next_generation(model: Model) -> NextGeneration:
    """F, V and K in the compartments' symbols, with rows in the order of `model.infected`."""
    size = len(model.infected)
    F, V = (sp.ImmutableMatrix(sp.SparseMatrix(size, size, x)) for x in entries(model))
    return NextGeneration(F.applyfunc(sp.factor_terms), V)


def in_own_names(model: Model, formulas: list[sp.Expr]) -> list[sp.Expr]:
    """The formulas as they are if the model names all their symbols; or else with the numbers."""
    values = initial_formulas(model)[1]
    if all(x.name in model.definitions for x in sp.Tuple(*formulas).free_symbols & values.keys()):
        return formulas
    return [formula.xreplace(values) for formula in formulas]


@limited
def r0_formula(
    model: Model, of: Part = None, *, named: bool = False, warn: bool = True
) -> sp.Expr | None:
    """R0 in the parameters, or None where it has no closed form of a moderate size."""
    return _presented(model, untidy_formula(model, r0(model, of, warn=warn), of), named)


def _presented(model: Model, formula: sp.Expr | None, named: bool) -> sp.Expr | None:
    if formula is None:
        return None
    formula = tidied(formula)
    return formula if named else tidied(in_own_names(model, [formula])[0])


def untidy_formula(model: Model, number: float, of: Part = None) -> sp.Expr | None:
    """The formula of R0, whose value is `number`, as the algebra leaves it."""
    rows = rows_of(model, of)
    F, V = (block(each, rows) for each in when_rare(model))
    if period(model):
        # Only where a strain has one compartment is its periodic R0 that of the mean rates.
        if any(len(set(x) & set(rows)) > 1 for x in cycles(model)) or has_seasonal_hosts(model):
            return None
        F, V = ({(i, j): averaged(x) for (i, j), x in each.items() if i == j} for each in (F, V))
        if None in (*F.values(), *V.values()):
            return None
    if (free := disease_free_solution(model)) is None:
        return None
    assumed = free.assumed | _no_amplitude(model, sp.Tuple(*F.values(), *V.values()))
    return _radius_at(model, F, V, free.state, assumed, number)


def _no_amplitude(model: Model, rates: sp.Basic) -> Substitution:
    """The zeros that switch a change in time off. The formula for t = 0 holds only with them."""
    zeros = [sp.Symbol(name) for name, value in model.parameters.items() if not value]
    times = rates.count(TIME) if zeros else 0
    return {x: sp.S.Zero for x in zeros if times and rates.subs(x, 0).count(TIME) < times}


def _radius_at(
    model: Model, F: Entries, V: Entries, state: Substitution, assumed: Substitution, number: float
) -> sp.Expr | None:
    """The spectral radius of F V⁻¹ at time 0 and at a state, if it has the value `number`."""
    known = {TIME: sp.S.Zero} | assumed | {x: value for x, value in state.items() if value == 0}
    for power in sp.Tuple(*F.values(), *V.values()).atoms(sp.Pow):
        if power.base == 0:  # from I^p
            known[power] = sp.S.Zero if value_of(model, [power.exp])[0] else sp.S.One
    F, V = ({place: x.xreplace(known) for place, x in each.items()} for each in (F, V))
    if (formula := radius_formula(F, V)) is None:
        return None
    # The derivative of min(r I, cap) is a step, which the sign of cap settles.
    signs = {sp.Symbol(x): sp.Dummy(positive=True) for x, y in model.parameters.items() if y}
    steps = {x: x.xreplace(state).xreplace(signs) for x in formula.atoms(sp.Heaviside)}
    with_state = [x.xreplace(state | steps) for x in sp.Max.make_args(formula)]
    formula = sp.Max(*with_state, evaluate=False)  # comparing them would take long
    if formula.has(sp.Heaviside, sp.nan, sp.zoo):
        return None
    value = value_of(model, [formula])[0]
    return formula if math.isclose(value, number, rel_tol=1e-6, abs_tol=1e-12) else None


def outset_formula(model: Model, *, named: bool = False) -> sp.Expr | None:
    """The reproduction number at the initial condition, with the infected as susceptible."""
    initial = initial_without_infection(model, initial_formulas(model)[0])
    state = dict(zip(symbols(model.compartments), initial, strict=True))
    F, V = when_rare(model)
    return _presented(model, _radius_at(model, F, V, state, {}, outset_number(model)), named)


def papers_r0_formulas(model: Model) -> Iterator[sp.Expr]:
    """What else a paper may rightly call R0, where the initial condition decides the state for it.

    It may take everybody as susceptible, and give the number from before vaccination empties S.
    """
    if not free_totals(model, disease_free_state(model)) and not emptied(model):
        return
    for each in (model, wholly_susceptible(model)):
        formula = outset_formula(each) if emptied(each) else r0_formula(each, warn=False)
        if formula is not None:
            yield formula


def wholly_susceptible(model: Model) -> Model:
    """The model with those who start immune or dead made susceptible, and N individuals in all."""
    exposed = [x for x in susceptible(model) if x not in model.infected]
    sizes = {x.members: model.parameters[x.parameter] for x in population_sizes(model, 0.05)}
    start: dict[str, float] = {}
    for group in populations(model):
        immune = {x: 0.0 for x in group if x not in (*exposed, *model.infected) and model.start[x]}
        total = sum(model.start[name] for name in group)
        gain = sum(model.start[name] for name in immune) + sizes.get(group, total) - total
        main = max((x for x in group if x in exposed), key=model.start.__getitem__, default=None)
        if main and abs(gain) > 1e-12 * total and model.start[main] + gain > 0:
            start |= immune | {main: model.start[main] + gain}
        elif not main and remainders(model):  # the susceptible are N - I - R
            start |= immune
    return model.with_values(**start)
