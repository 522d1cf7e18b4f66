"""Guesses for Newton's method, where one is not enough; and lines of the states that it finds."""

from collections.abc import Iterator
from itertools import combinations, compress, product
from typing import Any

import numpy as np

from epimodels.analysis import newton
from epimodels.analysis.disease_free import disease_free_states, members
from epimodels.analysis.equilibria import Family, feasible
from epimodels.analysis.newton import Totals, jacobian_at
from epimodels.analysis.next_generation import strain_members
from epimodels.analysis.structure import (
    has_waves,
    initial_without_infection,
    with_set,
    without_accumulators,
)
from epimodels.model.model import Model
from epimodels.solving import numeric
from epimodels.solving.numeric import Array, Mask
from epimodels.solving.totals import populations

GUESSES = 64  # with all strains present; a quarter as many with each smaller set of them
MAX_STRAINS = 4  # with more, each is only sought alone and with all the others


def drifted(model: Model, states: Array, values: Array, steps: int, careful: bool = True) -> Array:
    """Where the states go in implicit Euler steps that grow, so that they end as Newton's do.

    A `careful` step is short beside any growth, and so does not jump to an unstable equilibrium.
    """
    states, moving = states.copy(), np.arange(states.shape[1])
    sizes = states.sum(axis=0)[:, None]
    identity, pace = np.eye(len(states)), np.full(len(moving), np.inf)
    with np.errstate(all="ignore"):
        for _ in range(steps):
            now, own = states[:, moving].T, values[:, moving]
            change = np.nan_to_num(newton.changes(model, now.T, own).T)
            jacobian = np.nan_to_num(newton.jacobians(model, now.T, own), posinf=0, neginf=0)
            fastest = np.abs(jacobian).max(axis=(1, 2)) + 1e-300
            filled = newton.reachable(now, change, jacobian)
            growth = _growth(jacobian, filled) if careful else 0 * fastest
            pace = np.maximum(np.clip(pace / 4, 1e-11 * fastest, fastest), 2 * growth)
            shifted = pace[:, None, None] * identity - jacobian
            move = np.nan_to_num(newton.solutions(shifted, change[:, :, None])[0][:, :, 0]) * filled
            room = np.where((move < -now) & (now > 0), 0.9 * now / -move, 1).min(axis=1)
            new = now + room[:, None] * move
            states[:, moving] = np.where((new < now) & (new < 1e-20 * sizes[moving]), 0, new).T
            terms = np.abs(jacobian) @ (now + 1e-6 * now.sum(axis=1, keepdims=True))[:, :, None]
            busy = (np.abs(change) > 1e-8 * terms[:, :, 0]).any(axis=1) | (growth > 1e-9 * fastest)
            moving, pace = moving[busy], pace[busy]
            if not moving.size:
                break
    return states


def _growth(jacobian: Array, filled: Mask) -> Array:
    """The fastest rate at which a perturbation of the filled compartments grows, or else zero."""
    own = jacobian * filled[:, :, None] * filled[:, None, :]
    diagonal = own.diagonal(axis1=1, axis2=2)
    doubtful = (np.abs(own).sum(axis=1) + 2 * diagonal.clip(max=0) > 0).any(axis=1)  # Gershgorin
    growth = np.zeros(len(own))
    growth[doubtful] = np.linalg.eigvals(own[doubtful]).real.max(axis=1).clip(min=0)
    return growth


def resting_states(model: Model, part: Model, initial: Array, values: Array) -> tuple[Array, Mask]:
    """Where the uninfected settle. If that leaves no hosts, a stable state with hosts is taken.

    If they never settle, as predators and their prey may not, it is the fullest steady state.
    """
    states, settled = newton.solve(part, drifted(part, initial, values, 100), values, steps=25)
    settled &= _attracting(part, states, values, (initial > 0) | (states > 0))
    exposed = [flow.source or "" for flow in model.flows if flow.infects]
    hosts = np.isin(part.compartments, exposed)[:, None] & (initial > 0)
    sets = np.flatnonzero(~settled | (hosts & (states == 0)).any(axis=0))
    for some in (sets[x] for x in newton.batches(part, len(sets), 2 * GUESSES)):
        totals = newton.kept_totals(
            with_set(part, initial[:, some[0]], values[:, some[0]]), planes=False
        )
        others = uninfected_roots(part, initial[:, some], values[:, some], totals)
        for k, found in zip(some, others, strict=True):
            found = found[:, found.any(axis=0)]
            stable = _attracting(part, found, values[:, [k]], np.ones(found.shape, dtype=bool))
            with_hosts = (found[hosts[:, k]] > 0).sum(axis=0)
            merits = list(zip(with_hosts, stable, (found > 0).sum(0), found.sum(0), strict=True))
            allowed = merits
            if settled[k]:
                present = (states[hosts[:, k], k] > 0).sum()
                allowed = list(compress(merits, stable & (with_hosts > present)))
            if allowed:
                states[:, k], settled[k] = found[:, merits.index(max(allowed))], True
    return states, settled


def _attracting(model: Model, states: Array, values: Array, filled: Mask) -> Mask:
    jacobian = np.nan_to_num(newton.jacobians(model, states, values), posinf=0, neginf=0)
    return _growth(jacobian, filled.T) <= 1e-10 * np.abs(jacobian).max(axis=(1, 2), initial=0)


def uninfected_roots(model: Model, initial: Array, values: Array, totals: Totals) -> list[Array]:
    """For each set, the isolated steady states of a model with no infected compartment."""
    size, random = len(initial), np.random.default_rng(0)
    filled = np.array(list(product([0, 1], repeat=min(size, 6)))).T
    filled = np.tile(filled, max(2, 96 // filled.shape[1]))
    count = filled.shape[1]
    if size > 6:
        filled = random.random((size, count)) < random.random(count) + 0.3
    # A carrying capacity may be far from the initial population.
    total = initial.sum(axis=0) + ~initial.any(axis=0)
    scales = np.vstack([total, np.where(values > 1, values, total)])
    scales = scales[random.integers(len(scales), size=count)].T
    guesses = (filled * 10 ** random.uniform(-1.5, 0.7, filled.shape))[:, None] * scales
    found = []
    for states, own in zip(_roots(model, guesses, initial, values, totals), values.T, strict=True):
        jacobian = newton.jacobians(model, states, own[:, None])
        # A state of a wider family is one that the initial condition did not choose.
        neutral = newton.singular_step(jacobian, 0 * states.T)[1]
        found.append(states[:, neutral <= totals.conserved])
    return found


def endemic_roots(
    model: Model, initial: Array, values: Array, totals: Totals, count: int = GUESSES
) -> list[Array]:
    """For each set, the endemic states [compartment, state] that so many guesses lead to."""
    return _roots(model, endemic_guesses(model, initial, values, count), initial, values, totals)


def _roots(
    model: Model, guesses: Array, initial: Array, values: Array, totals: Totals
) -> list[Array]:
    found = []
    for states in from_each(model, guesses, initial, values, totals).transpose(1, 2, 0):
        states = states[~np.isnan(states).any(axis=1)]
        same = (np.abs(states[:, None] - states) <= 1e-5 * states).all(axis=2)
        found.append(states[~np.tril(same, -1).any(axis=1)].T)
    return found


def from_each(model: Model, guesses: Array, initial: Array, values: Array, totals: Totals) -> Array:
    """The steady state from each of the guesses [compartment, set, guess], or NaN."""
    states = guesses.reshape(len(guesses), -1).copy()
    sets = np.repeat(np.arange(guesses.shape[1]), guesses.shape[2])
    for part in newton.batches(model, len(sets)):
        own = sets[part]
        found, steady = newton.solve(
            model, states[:, part], values[:, own], totals, initial[:, own]
        )
        states[:, part] = np.where(steady, found, np.nan)
    return states.reshape(guesses.shape)


def endemic_guesses(model: Model, initial: Array, values: Array, count: int) -> Array:
    """Guesses [compartment, set, guess], with all strains present and with each smaller set."""
    free = disease_free_states(model, initial, values)
    free = np.where(np.isfinite(free), free, initial_without_infection(model, initial))
    # A compartment's likely size is that of its population, or else of everything.
    total = np.where(free.any(axis=0), free.sum(axis=0), 1)
    sizes = np.where(free > 0, free, total)
    for group in populations(model):
        rows = np.isin(model.compartments, group)
        sizes[rows] = np.where(free[rows].any(axis=0), free[rows].sum(axis=0), total)
    guesses = []
    for k, present in enumerate(_strain_sets(model)):
        own = _guesses(model, free, sizes, values, present, max(count // 4, 1) if k else count)
        guesses += list(own)
    return np.stack(guesses, axis=2)


def _strain_sets(model: Model) -> Iterator[Mask]:
    strains = strain_members(model)
    counts = range(len(strains)) if len(strains) <= MAX_STRAINS else [0, len(strains) - 1]
    for absent in (x for count in counts or [0] for x in combinations(strains.values(), count)):
        yield ~np.isin(model.compartments, sum(absent, ()))


def _guesses(
    model: Model, free: Array, sizes: Array, values: Array, present: Mask, count: int
) -> Iterator[Array]:
    """A large outbreak, where it leads, smaller ones, and then states at random."""
    infected = (numeric.is_infected(model) & present)[:, None]
    outbreak, random = sizes * infected / infected.sum(), np.random.default_rng(0)
    yield drifted(model, 0.1 * free + 0.9 * outbreak, values, 3, careful=False)
    if count == 1:
        return
    yield drifted(model, 0.9 * free + 0.1 * outbreak, values, count // 2) + 1e-12 * outbreak
    for prevalence in np.geomspace(0.5, 1e-10, count // 4):
        yield free * (1 - prevalence) + prevalence * outbreak
    for _ in range(count - count // 4 - 2):
        # Uneven shares reach states where one strain or group has nearly all the infection.
        shares = random.dirichlet(np.full(len(free), 0.5))[:, None] + 1e-12
        yield (
            sizes * shares * np.where(infected, 10 ** random.uniform(-4, 0.3), 1) * present[:, None]
        )


def endemic_states(model: Model, initial: Array, values: Array) -> Array:
    """For each set, the endemic state with the most infection; NaN where none is found."""
    core = without_accumulators(model)
    own, states = members(model, core), initial.copy()
    states[own] = np.nan
    sets = np.flatnonzero(np.isfinite(initial).all(axis=0))
    for count in (1, 12):  # a large outbreak nearly always leads to it
        if len(sets) and not has_waves(model):
            states[np.ix_(own, sets)] = _largest(
                core, initial[np.ix_(own, sets)], values[:, sets], count
            )
        sets = sets[np.isnan(states[:, sets]).any(axis=0)]
    growing = ~own[:, None] & (newton.changes(model, states, values) > 0)
    return np.where(feasible(core, states[own], values), np.where(growing, np.inf, states), np.nan)


def _largest(model: Model, initial: Array, values: Array, count: int) -> Array:
    """For each set, the endemic state found with most infection. NaN if a larger one is likely."""
    totals = newton.kept_totals(with_set(model, initial[:, 0], values[:, 0]))
    states = np.empty(initial.shape)
    for part in newton.batches(model, initial.shape[1], count):
        own = initial[:, part], values[:, part]
        found = from_each(model, endemic_guesses(model, *own, count), *own, totals)
        cases = np.nan_to_num(np.tensordot(numeric.is_infected(model), found, 1))
        best = np.take_along_axis(found, cases.argmax(axis=1)[None, :, None], 2)[:, :, 0]
        jacobian = newton.linearised(model, best, own[1], totals, own[0])[1]
        jacobian[:, totals.replaced] *= -1
        eigenvalues = np.linalg.eigvals(np.nan_to_num(jacobian))
        growing = eigenvalues.real > 1e-10 * np.abs(eigenvalues).max(axis=1, keepdims=True)
        saddle = (growing & (eigenvalues.imag == 0)).any(axis=1) & (count == 1)
        states[:, part] = np.where(saddle, np.nan, best)
    return states


def families(model: Model, states: list[Array], totals: Totals) -> list[Family]:
    """The states, with those on one line as one."""
    initial, values = numeric.columns(model, {})

    def middle(points: Any) -> Array:
        guess = np.mean(points, axis=0)[:, None, None]
        return from_each(model, guess, initial, values, totals)[:, 0, 0]

    def joined(a: Array, b: Array) -> bool:
        point = middle([a, b])
        between = max(_length(a, point), _length(b, point)) < 0.9 * _length(a, b)
        return _coincide(a, b) or (between and dimension(model, point, totals) > 0)

    loose = [state for state in states if dimension(model, state, totals)]
    found = [Family(state) for state in states if not any(state is x for x in loose)]
    while loose:
        first, *others = loose
        line = [first, *(x for x in others if joined(first, x))]
        loose = [state for state in others if not any(state is x for x in line)]
        ends = _corners(line, dimension(model, first, totals) + 1)
        # Points that all but coincide are one double root, as at a fold.
        if len(ends) > 1 and np.isfinite(point := middle(ends)).all():
            found.append(Family(point, dimension(model, point, totals), ends))
        else:
            found.append(Family(first))
    return found


def dimension(model: Model, state: Array, totals: Totals) -> int:
    """The number of eigenvalues at a state that are zero, and that no conserved total explains."""
    jacobian = jacobian_at(model, state)
    if not np.isfinite(jacobian).all():
        return 0
    rates = np.abs(np.linalg.eigvals(jacobian))
    return max(int((rates <= 1e-10 * rates.max()).sum()) - totals.conserved, 0)


def _corners(points: list[Array], count: int) -> tuple[Array, ...]:
    """Up to `count` points that lie far from each other."""
    corners = [max(points, key=lambda x: _length(x, points[0]))]
    for _ in range(count - 1):
        far = max(points, key=lambda x: min(_length(x, corner) for corner in corners))
        if not any(_coincide(far, corner) for corner in corners):
            corners.append(far)
    return tuple(sorted(corners, key=lambda x: tuple(x > 0)))


def _length(a: Array, b: Array) -> float:
    return float(np.linalg.norm(a - b))


def _coincide(a: Array, b: Array) -> bool:
    return np.allclose(a, b, rtol=1e-3, atol=0)
