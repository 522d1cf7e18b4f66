"""The numerical route: Newton's method from many guesses, for many sets of values at once."""

import math
from collections.abc import Iterator
from itertools import combinations, product
from typing import Any

import numpy as np

from epimodels.analysis import equilibria, newton
from epimodels.analysis.cycles import strain_members, when_rare
from epimodels.analysis.disease_free import (
    disease_free_states,
    imported,
    members,
    uninfected_subsystem,
    with_values_of,
)
from epimodels.analysis.equilibria import Equilibrium, Family, feasible, with_accumulators
from epimodels.analysis.newton import Totals
from epimodels.analysis.structure import (
    initial_without_infection,
    reached,
    with_set,
    without_accumulators,
)
from epimodels.model.model import Model
from epimodels.model.time_limit import limited
from epimodels.solving import numeric
from epimodels.solving.numeric import Array, Mask
from epimodels.solving.totals import populations

GUESSES = 64  # with all strains present; a quarter as many with each smaller set of them
MAX_STRAINS = 4  # with more, each is only sought alone and with all the others


def steady_states(
    model: Model, initial: Array, values: Array, totals: Totals, count: int = GUESSES
) -> Iterator[list[Family]]:
    """For each set, the feasible steady states that are found; endemic ones, if any is infected."""
    if model.infected:
        roots = _endemic_roots(model, initial, values, totals, count)
    else:
        roots = _roots(model, _uninfected_guesses(initial, values), initial, values, totals)
    for k, states in enumerate(roots.transpose(1, 2, 0)):
        states = states[~np.isnan(states).any(axis=1)]
        same = (np.abs(states[:, None] - states) <= 1e-5 * states).all(axis=2)
        distinct = states[~np.tril(same, -1).any(axis=1)]
        yield _families(model, distinct, initial[:, [k]], values[:, [k]], totals)


def endemic_states(model: Model, initial: Array, values: Array) -> Array:
    """For each set, the endemic state with most infection, for the rates at time 0; or NaN."""
    core = without_accumulators(model)
    start = initial[members(model, core)]
    states, sets = np.full(start.shape, np.nan), np.flatnonzero(np.isfinite(initial).all(axis=0))
    for count in (1, 12):  # a large outbreak nearly always leads to it
        for some in (sets[part] for part in newton.batches(core, len(sets), count)):
            states[:, some] = _largest(core, start[:, some], values[:, some], count)
        sets = sets[np.isnan(states[:, sets]).any(axis=0)]
    whole = with_accumulators(model, states, initial, values)
    return np.where(np.isnan(states).any(axis=0), np.nan, whole)


def _largest(model: Model, initial: Array, values: Array, count: int) -> Array:
    """For each set, the endemic state found with most infection. NaN if a larger one is likely."""
    totals = newton.kept_totals(with_set(model, initial[:, 0], values[:, 0]))
    found = _endemic_roots(model, initial, values, totals, count)
    cases = np.nan_to_num(np.tensordot(numeric.is_infected(model), found, 1))
    best = found[:, np.arange(len(cases)), cases.argmax(axis=1)]
    jacobian = newton.linearised(model, best, values, totals, initial)[1]
    jacobian[:, totals.replaced] *= -1
    eigenvalues = np.linalg.eigvals(np.nan_to_num(jacobian))
    growing = eigenvalues.real > 1e-10 * np.abs(eigenvalues).max(axis=1, keepdims=True)
    saddle = (growing & (eigenvalues.imag == 0)).any(axis=1) & (count == 1)
    return np.where(saddle, np.nan, best)


def resting_states(model: Model, part: Model, initial: Array, values: Array) -> tuple[Array, Mask]:
    """Where the uninfected settle. If that leaves no hosts, a stable state with hosts is taken.

    If they never settle, as predators and their prey may not, it is the fullest steady state.
    """
    states, settled = newton.solve(part, _drifted(part, initial, values, 100), values, steps=25)
    settled &= _attracting(part, states, values, (initial > 0) | (states > 0))
    exposed = [flow.source or "" for flow in model.flows if flow.infects]
    hosts = np.isin(part.compartments, exposed)[:, None] & (initial > 0)
    sets = np.flatnonzero(~settled | (hosts & (states == 0)).any(axis=0))
    for some in (sets[x] for x in newton.batches(part, len(sets), 2 * GUESSES)):
        first = with_set(part, initial[:, some[0]], values[:, some[0]])
        totals = newton.kept_totals(first, planes=False)
        others = steady_states(part, initial[:, some], values[:, some], totals)
        for k, families in zip(some, others, strict=True):
            allowed, present = {}, np.count_nonzero(states[hosts[:, k], k])
            for state in (x.state for x in families if x.state.any()):
                with_hosts = np.count_nonzero(state[hosts[:, k]])
                (stable,) = _attracting(part, state[:, None], values[:, [k]])
                if not settled[k] or (stable and with_hosts > present):
                    allowed[with_hosts, stable, np.count_nonzero(state), state.sum()] = state
            if allowed:
                states[:, k], settled[k] = allowed[max(allowed)], True
    return states, settled


@limited
def all_disease_free(model: Model) -> tuple[Equilibrium, ...]:
    """`disease_free`, and then the others, as under logistic growth; the emptiest first."""
    first, system = equilibria.disease_free(model, warn=False), uninfected_subsystem(model)
    if system.linear:
        return (first,)
    core, main = with_values_of(model, system.core), first.state.to_numpy()
    own = members(model, core)
    totals = newton.kept_totals(model)
    weights = totals.weights[totals.conserved :, own]
    found = equilibria.all_steady_states(core, newton.kept_totals(core, planes=False), True)[0]
    others = []
    for part in sorted((family.state for family in found), key=np.sum):
        state = main.copy()
        state[own] = part
        levels = weights @ part
        on_planes = np.isclose(levels, weights @ main[own], rtol=1e-6) | (levels == 0)
        is_new = on_planes.all() and not np.allclose(part, main[own], rtol=1e-5, atol=0)
        if is_new and not imported(model, state[:, None], newton.own_values(model)).any():
            others.append(equilibria.disease_free_at(model, state))
    return (first, *others)


def _attracting(model: Model, states: Array, values: Array, filled: Any = True) -> Mask:
    jacobian = np.nan_to_num(newton.jacobians(model, states, values), posinf=0, neginf=0)
    growth = _growth(jacobian, np.broadcast_to(filled, states.shape).T)
    return growth <= 1e-10 * np.abs(jacobian).max(axis=(1, 2))


def _growth(jacobian: Array, filled: Mask) -> Array:
    """The fastest rate at which a perturbation of the filled compartments grows, or else zero."""
    own = jacobian * filled[:, :, None] * filled[:, None, :]
    diagonal = own.diagonal(axis1=1, axis2=2)
    doubtful = (np.abs(own).sum(axis=1) + 2 * diagonal.clip(max=0) > 0).any(axis=1)  # Gershgorin
    growth = np.zeros(len(own))
    growth[doubtful] = np.linalg.eigvals(own[doubtful]).real.max(axis=1).clip(min=0)
    return growth


def _drifted(model: Model, states: Array, values: Array, steps: int, careful: bool = True) -> Array:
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


def _roots(model: Model, guesses: Array, initial: Array, values: Array, totals: Totals) -> Array:
    """The feasible steady state from each of the guesses [compartment, set, guess], or NaN."""
    states = guesses.reshape(len(guesses), -1).copy()
    sets = np.repeat(np.arange(guesses.shape[1]), guesses.shape[2])
    for part in newton.batches(model, len(sets)):
        own, start = values[:, sets[part]], initial[:, sets[part]]
        found, steady = newton.solve(model, states[:, part], own, totals, start)
        states[:, part] = np.where(steady & feasible(model, found, own), found, np.nan)
    return states.reshape(guesses.shape)


def _uninfected_guesses(initial: Array, values: Array) -> Array:
    """Guesses [compartment, set, guess], with each choice of compartments empty, or many such."""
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
    return (filled * 10 ** random.uniform(-1.5, 0.7, filled.shape))[:, None] * scales


def _endemic_roots(
    model: Model, initial: Array, values: Array, totals: Totals, count: int
) -> Array:
    """Roots [compartment, set, guess], sought with all strains and with each smaller set."""
    free = disease_free_states(model, initial, values)
    free = np.where(np.isfinite(free), free, initial_without_infection(model, initial))
    # A compartment's likely size is that of its population, or else of everything.
    total = np.where(free.any(axis=0), free.sum(axis=0), 1)
    sizes = np.where(free > 0, free, total)
    for group in populations(model):
        rows = np.isin(model.compartments, group)
        largest = np.maximum(free[rows].sum(axis=0), initial[rows].sum(axis=0))
        sizes[rows] = np.where(largest > 0, largest, total)
    guesses, strains = [], strain_members(model).values()
    if count > 1:  # where the initial condition leads
        guesses.append(_drifted(model, initial + 1e-9 * sizes, values, 20))
    counts = range(len(strains) or 1) if len(strains) <= MAX_STRAINS else [0, len(strains) - 1]
    for absent in (x for k in counts for x in combinations(strains, k)):
        present = ~np.isin(model.compartments, _carriers(model, sum(absent, ())))
        tries = max(count // 4, 1) if absent else count
        guesses += _outbreaks(model, free, sizes, values, present, tries)
    roots = _roots(model, np.stack(guesses, axis=2), initial, values, totals)
    # At R0 = 1, rounding leaves a root that is the disease-free state to eleven digits.
    apart = np.abs(roots - free[:, :, None]) > 1e-11 * sizes[:, :, None]
    return np.where(apart.any(axis=0), roots, np.nan)


def _carriers(model: Model, names: tuple[str, ...]) -> list[str]:
    """The compartments of some strains, and the coinfected, who pass them on too."""
    links = [(model.infected[i], model.infected[j]) for each in when_rare(model) for i, j in each]
    own = sum(strain_members(model).values(), ())
    return reached(names, lambda x: [b for a, b in links if a == x and b not in own])


def _outbreaks(
    model: Model, free: Array, sizes: Array, values: Array, present: Mask, count: int
) -> list[Array]:
    """A large outbreak, where it leads, smaller ones, and then states at random."""
    infected = (numeric.is_infected(model) & present)[:, None]
    outbreak, random = sizes * infected / infected.sum(), np.random.default_rng(0)
    found = [_drifted(model, 0.1 * free + 0.9 * outbreak, values, 3, careful=False)]
    if count > 1:
        settled = _drifted(model, 0.9 * free + 0.1 * outbreak, values, count // 2)
        found.append(settled + 1e-12 * outbreak)
    found += [free * (1 - x) + x * outbreak for x in np.geomspace(0.5, 1e-10, count // 4)]
    while len(found) < count:
        # Uneven shares reach states where one strain or group has nearly all the infection.
        shares = random.dirichlet(np.full(len(free), 0.5))[:, None] + 1e-12
        # Cases can far outnumber `sizes`, as where the vaccinated have no equation of their own.
        prevalence = 10 ** random.uniform(-4, 3)
        found.append(sizes * shares * np.where(infected, prevalence, 1) * present[:, None])
    return found


def _families(
    model: Model, states: Array, initial: Array, values: Array, totals: Totals
) -> list[Family]:
    """The states [state, compartment] of one set, with those on one line as one."""

    def dimension(state: Array) -> int:
        """The number of eigenvalues that are zero, and that no conserved total explains."""
        (jacobian,) = newton.jacobians(model, state[:, None], values)
        if not np.isfinite(jacobian).all():
            return 0
        rates = np.abs(np.linalg.eigvals(jacobian))
        return max(int((rates <= 1e-10 * rates.max()).sum()) - totals.conserved, 0)

    def middle(*points: Array) -> Array:
        guess = np.mean(points, axis=0)[:, None, None]
        return _roots(model, guess, initial, values, totals).ravel()

    def joined(a: Array, b: Array) -> bool:
        point = middle(a, b)
        between = max(math.dist(a, point), math.dist(b, point)) < 0.9 * math.dist(a, b)
        return _coincide(a, b) or (between and dimension(point) > 0)

    found, lines = [], list[list[Array]]()
    for state in states:
        if not dimension(state):
            found.append(Family(state))
        elif line := next((x for x in lines if joined(x[0], state)), None):
            line.append(state)
        elif model.infected:  # among disease-free states, the initial condition does the choosing
            lines.append([state])
    for line in lines:
        ends = _corners(line, dimension(line[0]) + 1)
        # Points that all but coincide are one double root, as at a fold.
        if len(ends) > 1 and np.isfinite(point := middle(*ends)).all():
            found.append(Family(point, dimension(point), ends))
        else:
            found.append(Family(line[0]))
    return found


def _corners(points: list[Array], count: int) -> tuple[Array, ...]:
    """Up to `count` points that lie far from each other."""
    corners = [max(points, key=lambda x: math.dist(x, points[0]))]
    for _ in range(count - 1):
        far = max(points, key=lambda x: min(math.dist(x, corner) for corner in corners))
        if not any(_coincide(far, corner) for corner in corners):
            corners.append(far)
    return tuple(sorted(corners, key=lambda x: tuple(x > 0)))


def _coincide(a: Array, b: Array) -> bool:
    return np.allclose(a, b, rtol=1e-3, atol=0)
