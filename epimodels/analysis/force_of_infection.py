"""A model's steady states as polynomial equations, for the exact route.

With its forces of infection held fixed, a model is linear, or nearly so. So each force becomes an
unknown of its own, the compartments are found in terms of it, and one polynomial remains.
"""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from epimodels.analysis.elimination import Elimination
from epimodels.analysis.newton import Totals
from epimodels.model.expressions import TIME, exact, rational
from epimodels.model.model import Model, per_structure, symbols
from epimodels.model.polynomials import TooLarge, sign, variables
from epimodels.solving.numeric import Array

MAX_COMPARTMENTS = 25
MAX_FORCES = 4
Substitution = dict[sp.Symbol, sp.Expr]


class System(NamedTuple):
    """The rates of change at time 0, with a symbol for each force of infection."""

    rates: list[sp.Expr]
    forces: Substitution  # and any other rate per individual that several compartments set
    unknowns: list[sp.Symbol]  # in the order in which to eliminate them
    kept: int  # the last so many drive the others

    def assuming(self, values: Substitution) -> "System":
        """The system with some parameters replaced."""
        forces = {force: rate.xreplace(values) for force, rate in self.forces.items()}
        return self._replace(rates=[rate.xreplace(values) for rate in self.rates], forces=forces)

    def equations(self, totals: list[sp.Expr]) -> list[sp.Expr]:
        """All that is zero at a steady state that keeps some totals."""
        return [*self.rates, *totals, *(force - rate for force, rate in self.forces.items())]

    def variables(self) -> set[sp.Expr]:
        return set().union(*map(variables, self.equations([])))

    def is_polynomial(self) -> bool:
        """Whether no compartment is inside a root, an exponential or the like."""
        return not any(x.has(*self.unknowns) for x in self.variables() if not x.is_Symbol)


@per_structure
def steady_system(model: Model) -> System:
    state = symbols(model.compartments)
    per_head, rest = _split(model)
    shapes: dict[sp.Expr, list[tuple[Any, sp.Expr]]] = defaultdict(list)
    for (*route, carrier), rate in per_head.items():
        constant, varying = rate.as_independent(*state, as_Add=True)
        if len(varying.free_symbols & set(state)) > 1 and len(state) <= MAX_COMPARTMENTS:
            from epimodels.model.factoring import tidy

            ratio, shape = tidy(varying).as_independent(*state, as_Add=False)
            shapes[shape].append(((*route, carrier), ratio))
            rate = constant
        rest[tuple(route)] += carrier * rate
    forces = {}
    for shape, uses in shapes.items():
        common = sp.Mul(*set.intersection(*(set(sp.Mul.make_args(ratio)) for _, ratio in uses)))
        force = sp.Dummy("lambda")
        forces[force] = common * shape
        for (*route, carrier), ratio in uses:
            rest[tuple(route)] += ratio / common * force * carrier
    rates = dict.fromkeys([None, *model.compartments], sp.S.Zero)
    for (source, target), rate in rest.items():
        rates[source] -= rate
        rates[target] += rate
    infections = sp.Tuple(*(rest[flow[:2]] for flow in model.flows if flow.infects))
    drivers = [x for x in (*forces, *symbols(model.infected)) if x in forces or infections.has(x)]
    drivers.sort(key=lambda x: (not infections.has(x), x not in forces))
    unknowns = [x for x in state if x not in drivers] + drivers[::-1]
    return System([rates[name] for name in model.compartments], forces, unknowns, len(drivers))


def _split(model: Model) -> tuple[dict[Any, sp.Expr], dict[Any, sp.Expr]]:
    """For each route, the rate for each individual of the compartment it acts on; and the rest."""
    uninfected = [sp.Symbol(x) for x in model.compartments if x not in model.infected]
    per_head: dict[Any, sp.Expr] = defaultdict(lambda: sp.S.Zero)
    rest: dict[Any, sp.Expr] = defaultdict(lambda: sp.S.Zero)
    for flow in model.flows:
        carriers = [sp.Symbol(flow.source)] if flow.source else uninfected
        for term in sp.Add.make_args(exact(flow.rate.xreplace({TIME: sp.S.Zero}))):
            carrier = next((x for x in carriers if x in sp.Mul.make_args(term)), None)
            if carrier:
                per_head[*flow[:2], carrier] += term / carrier
            else:
                rest[flow[:2]] += term
    return per_head, rest


def eliminated(model: Model, system: System, totals: list[sp.Expr]) -> Elimination:
    """The steady states at which `totals` are zero too; the endemic ones, if any is infected."""
    infection = [sp.Add(*symbols(model.infected))] if model.infected else []
    small = dict.fromkeys(symbols(model.parameters), sp.Rational(1, 1000))  # as p is in 1 - p
    signs = {x: sign(rate.xreplace(small).evalf()) for x, rate in system.forces.items()}
    signed = [x for x in signs if signs[x] not in (0, 1)]
    return Elimination(system.equations(totals), system.unknowns, infection, signed, system.kept)


def is_small(model: Model) -> bool:
    """Whether the exact route is worth trying."""
    few = len(model.compartments) <= MAX_COMPARTMENTS
    return few and len(steady_system(model).forces) <= MAX_FORCES


def exact_states(model: Model, totals: Totals) -> list[Array] | None:
    """Every such state at the model's values; None where it is too large, or they form a family."""
    if not is_small(model) or not steady_system(model).is_polynomial():
        return None
    system, state = _at_values(model), symbols(model.compartments)
    if sp.Tuple(*system.equations([])).has(sp.nan, sp.zoo):
        return None
    shifts = [x - rational(x0) for x, x0 in zip(state, model.start.values(), strict=True)]
    kept = [np.dot([rational(float(f"{w:.13g}")) for w in row], shifts) for row in totals.weights]
    rates = [rate for k, rate in enumerate(system.rates) if k not in totals.replaced]
    try:
        solved = eliminated(model, system._replace(rates=rates), kept)
    except TooLarge:
        return None
    if not solved.is_finite:
        return None
    places = [system.unknowns.index(x) for x in state]
    return [np.array(root, dtype=float)[places] for x in solved.cases for root in solved.roots(x)]


def _at_values(model: Model) -> System:
    """The system at exact values. A constant such as exp(-mu) is rounded to a fraction."""
    system = steady_system(model)
    values = {sp.Symbol(name): sp.Float(value, 17) for name, value in model.parameters.items()}
    numbers = {x: x.xreplace(values).evalf() for x in system.variables() - set(system.unknowns)}
    return system.assuming(
        {x: rational(float(y)) if y.is_real else sp.nan for x, y in numbers.items()}
    )
