"""The parameters that stand for the size of a population, known by their role and not by name."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import sympy as sp

from epimodels.analysis.structure import gains
from epimodels.model.expressions import exact
from epimodels.model.model import Model, per_structure, symbols
from epimodels.solving.totals import populations


class PopulationSize(NamedTuple):
    """A parameter, such as N, that stands for the total of some compartments."""

    parameter: str
    members: tuple[str, ...]
    main: str  # the uninfected member that starts largest, and makes up the total


def population_sizes(model: Model, tolerance: float = 1e-12) -> list[PopulationSize]:
    """The parameters that have the role of a population's size, and also equal its total."""
    found: dict[tuple[str, ...], PopulationSize] = {}
    for name, members in [*_initial_totals(model), *_divisors(model)]:
        total = sum(model.start[x] for x in members)
        uninfected = [x for x in members if x not in model.infected]
        taken = any(x.parameter == name or {*members} & {*x.members} for x in found.values())
        equal = total > 0 and math.isclose(model.parameters[name], total, rel_tol=tolerance)
        if equal and uninfected and not taken:
            main = max(uninfected, key=model.start.__getitem__)
            found[members] = PopulationSize(name, members, main)
    return list(found.values())


def _initial_totals(model: Model) -> Iterable[tuple[str, tuple[str, ...]]]:
    """The N of S = N - I."""
    for members in (*populations(model), sum(populations(model), ())):
        formulas = [x for x in map(model.start_formulas.get, members) if isinstance(x, sp.Expr)]
        total = sp.expand(exact(sp.Add(*formulas)))
        rest = total.as_coeff_Add()[1]
        if rest.is_Symbol:
            yield rest.name, members


@per_structure
def _divisors(model: Model) -> list[tuple[str, tuple[str, ...]]]:
    """The N of beta S I / N, with each population that it may count, the likeliest first.

    It divides terms in which two compartments meet, and no others, as a duration in I / D would.
    """
    state, groups = set(symbols(model.compartments)), populations(model)
    meetings: dict[str, list[set[str]]] = {}
    for flow in model.flows:
        for divisor, met, factors in _quotients(flow.rate, state, set(), set()):
            names = {x.name for x in met}
            meets = len(met) > 1 and len(factors - state) > 1  # in S I / D, D must be a time
            meetings.setdefault(str(divisor), []).append(names if meets else set())
    found = []
    for name in model.parameters:
        terms = meetings.get(name, [set()])
        if all(terms):
            infected = [term & set(model.infected) for term in terms]
            shared = [x for x in groups if all(term & set(x) for term in terms)]
            shared.sort(key=lambda x: not all(term & set(x) for term in infected))
            found += [(name, members) for members in (*shared, sum(groups, ()))]
    return found


def _quotients(rate: sp.Expr, state: set[Any], met: set[Any], used: set[Any]) -> Iterable[Any]:
    """Each divisor N or N - D, with the compartments and all the symbols of its term."""
    for term in sp.Add.make_args(rate):
        factors = sp.Mul.make_args(term)
        for factor in factors:
            others = {x for other in factors if other != factor for x in other.free_symbols}
            others |= {abs(term.as_coeff_Mul()[0])} - {1}  # a rate may be typed as a number
            if factor.is_Add:
                yield from _quotients(factor, state, met | (others & state), used | others)
            elif factor.is_Pow and factor.exp == -1 and len(gains(factor.base)) == 1:
                divisor = gains(factor.base)[0]
                yield divisor, met | (others & state), used | others | {divisor}
