"""The disease-free state: where the uninfected come to rest while nobody is infected."""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import sympy as sp

from epimodels.analysis import newton
from epimodels.analysis.structure import (
    accumulators,
    initial_without_infection,
    period,
    varying_rates,
    with_set,
    without,
)
from epimodels.model.errors import InputError
from epimodels.model.language import say
from epimodels.model.model import Model, equations, per_structure, require_infected, symbols
from epimodels.solving import numeric
from epimodels.solving.numeric import Array, Mask


class NoResult(InputError):
    """A result does not exist, or cannot be told. Several may fail for one `reason`."""

    def __init__(self, finding: str, reason: str) -> None:
        super().__init__(say("{finding} {reason}", finding=finding, reason=reason))
        self.reason = reason


class NoDiseaseFree(NoResult):
    """The model has no disease-free equilibrium; other errors only mean that we cannot tell."""

    def __init__(self, model: Model, reason: str) -> None:
        super().__init__(say("{model} has no disease-free equilibrium.", model=model.name), reason)


class Subsystem(NamedTuple):
    """The equations with nobody infected. Only the flows of its models count, not the values."""

    whole: Model  # of all the uninfected compartments
    core: Model  # the same without the accumulators
    linear: bool
    parameters: Mask  # those that its rates use
    imports: list[sp.Expr]  # what still enters each infected compartment; empty if nothing does


@per_structure
def uninfected_subsystem(model: Model) -> Subsystem:
    require_infected(model)
    rates = ((flow, without_infection(model, flow.rate)) for flow in model.flows)
    running = tuple(flow._replace(rate=rate, written=rate) for flow, rate in rates if rate != 0)
    rest = replace(model, flows=running, changes=())
    whole, imports = without(rest, model.infected), list(map(equations(rest).get, model.infected))
    used = {x for flow in running for x in flow.rate.free_symbols}
    state = symbols(whole.compartments)
    return Subsystem(
        whole,
        without(whole, accumulators(model)),
        not sp.Tuple(*newton.jacobian_entries(whole).values()).has(*state),
        np.array([x in used for x in symbols(model.parameters)], dtype=bool),
        imports if any(x != 0 for x in imports) else [],
    )


def without_infection(model: Model, rate: sp.Expr) -> sp.Expr:
    """An expression with nobody infected. No parameter is negative, so min(r I, cap) is then 0."""
    rate = rate.xreplace(dict.fromkeys(symbols(model.infected), sp.S.Zero))
    gone = [x for x in rate.atoms(sp.Pow) if x.base == 0]
    for least in rate.atoms(sp.Min):
        if least.xreplace({x: sp.Dummy(nonnegative=True) for x in least.free_symbols}) == 0:
            gone.append(least)
    return rate.xreplace(dict.fromkeys(gone, sp.S.Zero))


def with_values_of(model: Model, part: Model) -> Model:
    """A model of the subsystem, with the values and the initial condition of the full one."""
    initial = np.array(initial_without_infection(model))[members(model, part)]
    return with_set(part, initial, model.parameters.values())


def has_seasonal_hosts(model: Model) -> bool:
    """Whether the uninfected too follow the seasons, as mosquitoes do."""
    core = uninfected_subsystem(model).core
    return bool(period(model) and varying_rates(replace(core, parameters=model.parameters)))


def disease_free_state(model: Model) -> Array:
    """The disease-free state for the rates at time 0; NoDiseaseFree where there is none.

    An accumulator that grows for ever is infinite.
    """
    state = disease_free_states(model, *numeric.columns(model, {}))[:, 0]
    if np.isnan(state).any():
        from epimodels.analysis import conditions

        return conditions.disease_free_otherwise(model)
    return state


def disease_free_states(model: Model, initial: Array, values: Array) -> Array:
    """The same for many sets of values, with NaN where there is none.

    Where there are many, it is the one that the initial condition settles to once the infected
    are put back where infection took them from.
    """
    states = at_rest(model, initial, values)
    exists = (states >= 0).all(axis=0) & ~has_imports(model, initial, values)
    exists &= states.any(axis=0) | ~np.any(initial_without_infection(model, initial), axis=0)
    return np.where(exists, states, np.nan)


def at_rest(model: Model, initial: Array, values: Array) -> Array:
    """The same before any check, so that the population may be zero or a compartment negative."""
    initial = np.array(initial_without_infection(model, initial))
    used = np.where(uninfected_subsystem(model).parameters[:, None], values, 0.0)
    if (initial == initial[:, :1]).all() and (used == used[:, :1]).all():
        # Most of the parameters that an analysis varies leave this state as it is.
        state = _remembered(with_set(model, initial[:, 0], used[:, 0]))
        return np.repeat(state, initial.shape[1], axis=1)
    parts = newton.batches(model, initial.shape[1])
    return np.hstack([_with_counts(model, initial[:, part], used[:, part]) for part in parts])


@lru_cache(maxsize=64)
def _remembered(model: Model) -> Array:
    return _with_counts(model, *numeric.columns(model, {}))


def _with_counts(model: Model, initial: Array, values: Array) -> Array:
    """The others settle first. An accumulator then grows for ever, or has a last value."""
    system, states = uninfected_subsystem(model), initial.copy()
    core, uninfected = members(model, system.core), members(model, system.whole)
    states[core] = _resting_states(model, system.core, initial[core], values)
    if {flow.target for flow in system.whole.flows} & set(accumulators(model)):
        growing = np.zeros(states.shape, dtype=bool)
        growing[uninfected] = newton.changes(system.whole, states[uninfected], values) > 0
        growing[core] = False
        ending = ~growing.any(axis=0) & ~np.isnan(states).any(axis=0)
        block = np.ix_(uninfected, ending)
        states[block] = _resting_states(model, system.whole, initial[block], values[:, ending])
        states[growing] = np.inf
    return states


def _resting_states(model: Model, part: Model, initial: Array, values: Array) -> Array:
    """Where a model of the subsystem comes to rest, or NaN. A compartment may be negative."""
    if not part.flows or not initial.size:
        return initial
    if uninfected_subsystem(model).linear:
        states, steady = newton.solve(part, initial, values, steps=5, positive=False)
    else:
        from epimodels.analysis import search

        states, steady = search.resting_states(model, part, initial, values)
    return np.where(steady, states, np.nan)


def has_imports(model: Model, initial: Array, values: Array) -> Mask:
    """Whether a flow can fill or drain an infected compartment while nobody is infected."""
    if not uninfected_subsystem(model).imports:
        return np.zeros(initial.shape[1], dtype=bool)
    filled = (initial + 1) * ~numeric.is_infected(model)[:, None]
    return np.count_nonzero(imported(model, filled, values), axis=0) > 0


def imported(model: Model, states: Array, values: Array) -> Array:
    """The sign of what enters each infected compartment, at states with nobody infected."""
    imports = uninfected_subsystem(model).imports or [sp.S.Zero for _ in model.infected]
    net = newton.evaluate(numeric.compiled(model, imports), model, states, values)
    moved = newton.evaluate(numeric.compiled(model, imports), model, states * (1 + 1e-10), values)
    return np.sign(net) * (np.abs(net) > np.abs(moved - net))  # N - S - R is zero but for rounding


def uninfected_jacobian(model: Model, state: Array) -> Array:
    """The Jacobian of the uninfected alone, at a disease-free state."""
    whole = uninfected_subsystem(model).whole
    return newton.jacobians(whole, state[members(model, whole), None], newton.own_values(model))[0]


def free_totals(model: Model, state: Array) -> int:
    """The dimension of the family of disease-free states from which this one was chosen."""
    jacobian = uninfected_jacobian(model, state)[None]
    if not jacobian.size or not np.isfinite(jacobian).all():
        return 0
    return int(newton.singular_step(jacobian, np.zeros(jacobian.shape[:2]))[1][0])


def members(model: Model, part: Model) -> Mask:
    """Which of a model's compartments a part of it has."""
    return np.array([name in part.start_rules for name in model.compartments], dtype=bool)
