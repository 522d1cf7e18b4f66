"""The disease-free and the endemic equilibria, each with its stability."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epimodels.analysis import newton
from epimodels.analysis.disease_free import (
    NoDiseaseFree,
    disease_free_state,
    free_totals,
    has_seasonal_hosts,
)
from epimodels.analysis.newton import Totals, is_steady, jacobian_at
from epimodels.analysis.structure import (
    accumulators,
    period,
    remainders,
    varying_rates,
    without_accumulators,
)
from epimodels.model.errors import warn_user
from epimodels.model.language import say
from epimodels.model.model import Model
from epimodels.model.time_limit import limited
from epimodels.solving import numeric
from epimodels.solving.numeric import Array, Mask
from epimodels.solving.totals import planes, populations

Eigenvalues = NDArray[np.complex128]


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """A state that does not change, and what happens near it."""

    state: pd.Series
    eigenvalues: Eigenvalues  # largest real part first
    # Small perturbations die away, apart from moves along a family of equilibria. None where the
    # eigenvalues cannot tell: one lies on the imaginary axis, or a rate has no derivative.
    stable: bool | None
    isolated: bool  # False where the initial condition chooses it from such a family
    strains: tuple[str, ...] = ()  # those that it holds, in a model with several
    invasion: Mapping[str, float] = field(default_factory=dict)  # of each strain that it lacks
    line: tuple[pd.Series, ...] = ()  # the farthest points found of a line that this one stands for

    @property
    def stability(self) -> str:
        """Stable, unstable or undecided."""
        return {True: "stable", False: "unstable", None: "undecided"}[self.stable]

    def __repr__(self) -> str:
        values = [say("{name}={x:.6g}", name=name, x=x) for name, x in self.state.items()]
        word = {True: say("stable"), False: say("unstable"), None: say("undecided")}[self.stable]
        return str(say("Equilibrium({values}; {stability})", values=values, stability=word))


class Family(NamedTuple):
    """An equilibrium alone, or the middle of a family of them, as between two equal strains."""

    state: Array
    dimension: int = 0
    ends: tuple[Array, ...] = ()


class Equilibria(tuple[Equilibrium, ...]):
    """Equilibria, least infection first. `complete`: algebra shows that there is no other."""

    complete: bool

    def __new__(cls, found: Iterable[Equilibrium] = (), complete: bool = False) -> "Equilibria":
        equilibria = super().__new__(cls, found)
        equilibria.complete = complete
        return equilibria


def disease_free(model: Model, *, warn: bool = True) -> Equilibrium:
    """The steady state with nobody infected.

    Where there are many, it is the one that the initial condition settles to once the infected
    are put back where infection took them from; `isolated` is False if it is one of a family. An
    accumulator that counts natural deaths is infinite.
    """
    if has_seasonal_hosts(model):
        reason = say("The uninfected follow the seasons, in a disease-free cycle.")
        raise NoDiseaseFree(model, reason)
    state = disease_free_state(model)
    if warn:
        _warn_of_what_is_ignored(model)
    return disease_free_at(model, state)


def _warn_of_what_is_ignored(model: Model) -> None:
    if model.changes or varying_rates(model) or len(planes(model)):
        from epimodels.analysis.r0_warnings import ignored_changes, off_a_plane

        warn_user(*off_a_plane(model), *ignored_changes(model))


def disease_free_at(model: Model, state: Array) -> Equilibrium:
    """A disease-free state, with its stability."""
    jacobian = jacobian_at(model, np.nan_to_num(state, posinf=0))
    if (length := period(model)) and np.isfinite(jacobian).all():
        from epimodels.analysis import seasons

        eigenvalues = seasons.exponents(model, state, length)
    else:
        eigenvalues = spectrum(jacobian, newton.kept_totals(model) if len(planes(model)) else None)
    return _equilibrium(model, state, eigenvalues, free_totals(model, state))


@limited
def endemic(model: Model, *, exact: bool = True, warn: bool = True) -> Equilibria:
    """Every equilibrium with infection and no negative compartment, with its stability.

    They come from algebra where the model is small enough, unless `exact` is False, and otherwise
    from a search. An accumulator, such as the dead, is infinite where it goes on growing while the
    rest is steady. A line of equilibria is given once. With periodic rates, only a state that is
    steady in every season counts, and as a rule there is none.
    """
    core = without_accumulators(model)
    rates = numeric.rates_at(model, _stirred(model))
    if not np.isfinite(rates).all():
        from epimodels.analysis import conditions

        raise conditions.undefined(model, _stirred(model))
    if warn:
        _warn_of_what_is_ignored(model)
    running = list(compress(model.flows, rates))
    recruited = {flow.target for flow in running if not flow.source}
    if not any(flow.infects and flow.source in recruited for flow in running):
        from epimodels.analysis import burnout

        if burnout.is_certain(core):
            return Equilibria((), complete=True)
    totals = newton.kept_totals(core)
    found, complete = all_steady_states(core, totals, exact)
    if length := period(model):
        times = np.linspace(0, length, 8)[1:-1]
        found = [x for x in found if all(is_steady(core, x.state, t) for t in times)]
    found.sort(key=lambda x: x.state[numeric.is_infected(core)].sum())
    return Equilibria((_endemic_at(model, core, totals, x) for x in found), complete)


def _endemic_at(model: Model, core: Model, totals: Totals, family: Family) -> Equilibrium:
    parts = np.column_stack([family.state, *family.ends])
    state, *ends = with_accumulators(model, parts, *numeric.columns(model, {})).T
    counts = np.zeros(len(state) - len(family.state))  # the accumulators' eigenvalues
    eigenvalues = np.append(spectrum(jacobian_at(core, family.state), totals), counts)
    neutral = totals.conserved + family.dimension + len(counts)
    point = _equilibrium(model, state, eigenvalues, neutral)
    point = replace(point, line=tuple(pd.Series(x, point.state.index) for x in ends))
    if len({flow.target for flow in model.flows if flow.infects}) < 2:  # so there is one strain
        return point
    from epimodels.analysis import strains

    return strains.with_strains(model, point)


def with_accumulators(model: Model, states: Array, initial: Array, values: Array) -> Array:
    """Steady states of the rest, and each accumulator: infinite, or else at its initial value."""
    counting = np.isin(model.compartments, accumulators(model))[:, None]
    whole = np.tile(initial, states.shape[1] // initial.shape[1])
    whole[~counting[:, 0]] = states
    return np.where(counting & (newton.changes(model, whole, values) > 0), np.inf, whole)


def all_steady_states(model: Model, totals: Totals, exact: bool) -> tuple[list[Family], bool]:
    """The feasible steady states, endemic if any is infected; and whether there is no other."""
    from epimodels.analysis.force_of_infection import exact_states

    initial, values = numeric.columns(model, {})
    if exact and (states := exact_states(model, totals)) is not None:
        states = [x for x in states if feasible(model, x[:, None], values)[0]]
        if all(is_steady(model, x) for x in states):
            return [Family(state) for state in states], True
    from epimodels.analysis import search

    return next(search.steady_states(model, initial, values, totals)), False


def feasible(model: Model, states: Array, values: Array) -> Mask:
    """Whether no compartment is negative, nor one that was left out, and the infection is real."""
    total = states.sum(axis=0)
    left_out = newton.evaluate(numeric.compiled(model, remainders(model)), model, states, values)
    found = (states >= 0).all(axis=0) & (left_out >= -1e-12 * total).all(axis=0)
    if model.infected:  # any less is a rounding error in R0 = 1
        found &= numeric.is_infected(model) @ states > 1e-14 * total
    return found


def _stirred(model: Model) -> Array:
    """The initial condition, with a few in each compartment of a population that has any."""
    start = numeric.start_values(model)
    groups = [group for group in populations(model) if not any(map(model.start.get, group))]
    empty = [name for group in groups for name in group]
    if len(empty) == len(start) or any(not x.source and x.target in empty for x in model.flows):
        empty = []
    return start + 1e-6 * (start.sum() or 1) * ~np.isin(model.compartments, empty)


def spectrum(jacobian: Array, totals: Totals | None) -> Eigenvalues:
    """The eigenvalues, the smallest first; NaN where a rate has no derivative.

    No solution leaves an invariant plane, so an eigenvalue that leads away from it is left out.
    """
    if not np.isfinite(jacobian).all():
        return np.full(len(jacobian), np.nan, dtype=complex)
    values = np.array(sorted(np.linalg.eigvals(jacobian), key=abs), dtype=complex)
    if totals and len(totals.weights) > totals.conserved:
        across = (totals.weights @ jacobian @ np.linalg.pinv(totals.weights))[totals.conserved :]
        for rate in np.linalg.eigvals(across[:, totals.conserved :]):
            if rate.real > -1e-12 * np.abs(jacobian).max():
                values = np.delete(values, np.abs(values - rate).argmin())
    return values


def is_stable(eigenvalues: Eigenvalues) -> bool | None:
    """Whether they all lie left of the imaginary axis; None if the first to cross is on it."""
    fastest = eigenvalues.real.max(initial=-np.inf)
    return bool(fastest < 0) if abs(fastest) > 2e-15 * np.abs(eigenvalues).max(initial=0) else None


def _equilibrium(model: Model, state: Array, eigenvalues: Any, neutral: int) -> Equilibrium:
    """The equilibrium at `state`. The `neutral` smallest eigenvalues are those along a family."""
    values = np.array(sorted(eigenvalues, key=abs), dtype=complex)
    values[:neutral] = np.where(np.isnan(values[:neutral]), np.nan, 0)
    stable, order = is_stable(values[neutral:]), np.lexsort((-values.imag, -values.real))
    return Equilibrium(pd.Series(state, model.compartments), values[order], stable, not neutral)
