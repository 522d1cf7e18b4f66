"""The planes, such as s + i = 1, that are invariant only at one value of a total.

The flows suggest the totals. Each is then tried at random states, which decides an identity
between rational functions as surely as algebra does, and for many sets of values at once.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from epimodels.model.expressions import TIME, exact
from epimodels.model.model import Model, per_structure, symbols
from epimodels.solving import numeric
from epimodels.solving.numeric import Array
from epimodels.solving.totals import (
    ROUNDING,
    Total,
    components,
    crossing,
    generic_rates,
    invariant_totals,
    is_plain,
    may_repel,
)

NEAR = 0.05  # initial values this close to a plane were probably meant to be on it


@per_structure
def families(model: Model) -> list[Array]:
    """Ways to part the compartments into totals, each as weights [total, compartment].

    They are the patches, the populations, everyone, and a population less its own count N.
    """
    used = {x.name for flow in model.flows for x in flow.rate.free_symbols}
    names = [name for name in model.compartments if name in used]  # not the accumulators
    moves = [flow[:2] for flow in model.flows]
    groups, unpaired = components(names, moves), components(names, moves + _unpaired(model))
    large = [group for group in groups if len(group) > 1]
    ways: list[Any] = [_patches(model, names), groups, unpaired, [sum(large, ())], [names]]
    found = [[np.isin(model.compartments, x) * 1.0 for x in way if len(x) > 1] for way in ways]
    for count in (group[0] for group in groups if len(group) == 1):
        for group in large:
            if _drivers_of(model, [count]) & _drivers_of(model, group):
                inside, apart = (np.isin(model.compartments, x) for x in (group, count))
                found.append([1.0 * inside - apart])
    distinct = {frozenset(map(tuple, family)): np.array(family) for family in found if family}
    return list(distinct.values())


def _unpaired(model: Model) -> list[Any]:
    """Each exit and entry that the same meeting drives, as beta*S*I may be written in two flows."""
    state = set(symbols(model.compartments))
    exits, entries = ([x for x in model.flows if x[end] is None] for end in (1, 0))
    meetings = {flow: flow.rate.free_symbols & state for flow in exits + entries}
    entries = [flow for flow in entries if len(meetings[flow]) > 1]
    return [(a.source, b.target) for b in entries for a in exits if meetings[a] == meetings[b]]


def _patches(model: Model, names: list[str]) -> list[tuple[str, ...]]:
    """Each compartment with its nearest infection flow, so that migration joins no two patches."""
    links = [flow[:2] for flow in model.flows if flow.infects and flow.source]
    placed = {name for link in links for name in link}
    while True:
        new: dict[Any, Any] = {}
        for flow in model.flows:
            for known, other in (flow[:2], (flow.target, flow.source)):
                if known in placed and other in names and other not in placed:
                    new.setdefault(other, known)
        if not new:
            return components(names, links)
        links += new.items()
        placed |= set(new)


def _drivers_of(model: Model, group: Any) -> set[sp.Symbol]:
    """The compartments on which a group's gains and losses depend."""
    used = {x for flow in crossing(model, group) for x in flow.rate.free_symbols}
    return used & set(symbols(model.compartments))


@per_structure
def doubtful_families(model: Model) -> list[Array]:
    """The families in which a total may repel."""
    names = np.array(model.compartments)
    return [
        family
        for family in (families(model) if may_repel(model) else [])
        if family.min() < 0 or not all(is_plain(model, list(names[row > 0])) for row in family)
    ]


class Probe(NamedTuple):
    """What trial states show of the totals of a family, each as [total, set]."""

    invariant: Any
    neutral: Any  # the drift is no different off the plane
    repels: Any
    gap: Array  # a guess of the relative distance to an invariant plane


def probe(model: Model, family: Array, initial: Array, values: Any, trials: int = 32) -> Probe:
    """The drift of each total at random states that have its initial value, and just beside."""
    random, nudge = np.random.default_rng(0), 1e-6
    anywhere = np.exp(4 * random.normal(size=(len(initial), trials, 1))) * initial.sum(axis=0)
    times, net = random.uniform(0, 7, (trials, 1)), family @ numeric.moves(model)
    members, counts = family.clip(min=0), (-family).clip(min=0)
    levels, counted = members @ initial, counts.sum(axis=1, keepdims=True) > 0
    invariant = (levels > 0) & (~counted | (np.abs(family @ initial) <= ROUNDING * levels))
    wanted = np.where(counted[:, None], np.tensordot(counts, anywhere, 1), levels[:, None])

    def rates(stretch: Array) -> Array:
        factors = np.tensordot(members.T, stretch, 1) + (1 - members.sum(axis=0))[:, None, None]
        found = numeric.evaluate(generic_rates(model), model, anywhere * factors, times, values)
        return found[net.any(axis=0)]

    moves = net[:, net.any(axis=0)]
    with np.errstate(all="ignore"):
        gap = None
        while True:  # a total that drifts is set free, and others may then drift too
            stretch = np.where(invariant[:, None], wanted / np.tensordot(members, anywhere, 1), 1)
            on, off = rates(stretch), rates(stretch * (1 + nudge))
            drift, gross = np.tensordot(moves, on, 1), np.tensordot(abs(moves), abs(on), 1)
            growth = (np.tensordot(moves, off, 1) - drift) / nudge
            gap = np.median(drift / growth, axis=1) if gap is None else gap
            drifts = (np.abs(drift) > ROUNDING * (np.abs(growth) + gross / 100)).any(axis=1)
            still = invariant & ~drifts & np.isfinite(drift).any(axis=1)
            if (still == invariant).all() or not still.any():
                grows, shrinks = ((x > 1e-7 * gross).any(axis=1) for x in (growth, -growth))
                return Probe(still, ~grows & ~shrinks, grows, gap)
            invariant = still


def through_initial_values(model: Model) -> Iterator[tuple[Array, bool]]:
    """The weights of each invariant plane that a model begins on, and whether it repels."""
    initial, values = numeric.columns(model, {})
    for family in families(model):
        seen = probe(model, family, initial, values, 32 + 8 * len(initial))
        for k in np.flatnonzero(seen.invariant):
            yield family[k], bool(seen.repels[k, 0])


def holder(model: Model, initial: Array, values: Any) -> Callable[[Any, Any], Any] | None:
    """What keeps runs on the planes that they begin on, unless none of those may repel.

    It takes a state and its rates of change, and gives the rates less the drift of each total,
    which on a plane is only rounding. A state is [compartment] or [compartment, run], and may
    have counters below the compartments.
    """
    size, held = len(model.compartments), []
    sets = initial[:size].reshape(size, -1)
    for family in doubtful_families(model):
        seen = probe(model, family, sets, values, trials=2)  # enough to show that a total drifts
        if (seen.invariant | np.isnan(seen.gap)).any():
            seen = probe(model, family, sets, values)
        for weights, runs in zip(family, seen.invariant & ~seen.neutral, strict=True):
            if runs.any():
                padded = np.pad(weights, (0, len(initial) - size))
                held.append((padded, runs if initial.ndim > 1 else True))

    def hold(state: Any, change: Any) -> Any:
        for weights, runs in held:
            drift = runs * (weights @ change) / (np.abs(weights) @ np.abs(state) + 1e-300)
            change = change - (weights * np.abs(state).T).T * drift
        return change

    return hold if held else None


def missed_planes(model: Model, initial: Array, values: Any) -> Iterator[tuple[Array, Array]]:
    """Weights, with the value of a repelling plane for each set that just misses it, or NaN."""
    for family in doubtful_families(model):
        moved = initial
        for _ in range(5):  # Newton's method
            seen = probe(model, family, moved, values)
            gap = np.where(np.abs(seen.gap) < NEAR, seen.gap, 0) * ~seen.invariant
            if not gap.any():
                break
            moved = moved * (1 - (family > 0).T @ gap)
        found = seen.invariant & seen.repels & ((family > 0) @ (moved != initial))
        yield from zip(family, np.where(found, family @ moved, np.nan), strict=True)


def level_formula(model: Model, total: Total) -> sp.Expr | None:
    """A total's value in symbols, if algebra shows that it is invariant for all parameters."""
    if total.conserved:
        initial = (x * model.start_formulas[name] for name, x in total.weights.items())
        return exact(sp.Add(*initial)) if _drift(model, total) == 0 else None
    drift = _drift(model, total)
    # One population's plane may be invariant only while the others are on theirs.
    others = drift.free_symbols & set(symbols(model.compartments)) - set(symbols(total.weights))
    for each in invariant_totals(model) if others else [total]:
        if not each.conserved and (level := _level(model, each)) is not None:
            drift = drift.xreplace(_on_plane(each, level))
    return _level(model, total) if sp.expand(drift) == 0 else None


def _drift(model: Model, total: Total) -> sp.Expr:
    """The numerator of a total's derivative."""
    weight: dict[Any, float] = defaultdict(float, total.weights)
    terms = (exact((weight[x.target] - weight[x.source]) * x.rate) for x in model.flows)
    return sp.expand(sp.numer(sp.together(sp.Add(*terms))))


def _on_plane(total: Total, level: sp.Expr) -> dict[sp.Symbol, sp.Expr]:
    first, *others = (sp.Symbol(name) * round(weight) for name, weight in total.weights.items())
    (name,) = first.free_symbols
    return {name: (level - sp.Add(*others)) * name / first}


def _level(model: Model, total: Total) -> sp.Expr | None:
    """The root, in the parameters, of a coefficient of the drift that has the total's value."""
    level, state = sp.Dummy(), symbols(model.compartments)
    drift = sp.expand(_drift(model, total).xreplace(_on_plane(total, level)))
    values = dict(zip(symbols(model.parameters), model.parameters.values(), strict=True))
    size = sum(model.start[name] for name in total.weights)
    for coefficient in sp.ordered(drift.as_coefficients_dict(TIME, *state).values()):
        for factor in sp.Mul.make_args(sp.factor(coefficient)):
            slope = factor.diff(level)
            if slope != 0 and not slope.has(level):
                root = sp.factor(level - factor / slope)
                if abs(complex(root.subs(values)) - total.value) <= 1e-9 * size:
                    return root
    return None
