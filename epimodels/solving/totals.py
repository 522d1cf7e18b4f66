"""Populations, and the totals that a model's equations keep constant.

A conserved total is constant from any initial condition. A plane such as s + i = 1 is invariant
only at that value. Where it repels, rounding errors carry a run off it unless it is held there.
"""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
import sympy as sp

from epimodels.model.expressions import TIME
from epimodels.model.model import Flow, Model, per_structure, symbols
from epimodels.solving import numeric
from epimodels.solving.numeric import Array

ROUNDING = 1e-12  # initial values that are further from a plane, relative to it, are not on it
_PEOPLE = r"people|persons?|individuals?|humans?|cases|head|orang|jiwa|individu|ekor|mosquito(es)?"
_PROPORTIONS = r"(fraction|proportion|share|proporsi)s?\b.*|%|per ?cent|persen"


class Total(NamedTuple):
    """A weighted sum of compartments that keeps its initial `value` for ever."""

    weights: dict[str, float]
    value: float
    conserved: bool  # it is constant at any other value too
    repels: bool  # somewhere on the plane, a perturbation off it grows


def scale_of(model: Model) -> Literal["counts", "proportions", "other"]:
    """What the compartments hold, by their declared units, or else by their initial values."""
    names = model.infected or model.compartments
    if units := {model.about[name].unit.strip().lower() for name in names} - {""}:
        if all(re.fullmatch(_PEOPLE, unit) for unit in units):
            return "counts"
        return "proportions" if all(re.fullmatch(_PROPORTIONS, x) for x in units) else "other"
    if not any(model.start.values()):
        return "other"
    if max(model.start.values()) <= 1 and all(model.start[x] != 1 for x in model.infected):
        return "proportions"
    return "other" if any(0 < model.start[name] < 1 for name in names) else "counts"


@per_structure
def populations(model: Model) -> list[tuple[str, ...]]:
    """The groups within which flows move individuals: hosts and vectors, but not germs in water."""
    groups = components(model.compartments, (flow[:2] for flow in model.flows))
    return [group for group in groups if len(group) > 1]


def components(names: Sequence[str], links: Iterable[Any]) -> list[tuple[str, ...]]:
    """The names in connected groups. A link is a pair; one with another name in it is ignored."""
    group = {name: {name} for name in names}
    for a, b in links:
        if a in group and b in group and group[a] is not group[b]:
            joined = group[a] | group[b]
            group.update(dict.fromkeys(joined, joined))
    return list(dict.fromkeys(tuple(x for x in names if x in group[name]) for name in names))


def invariant_totals(model: Model, *, attracting: bool = True) -> list[Total]:
    """Independent totals that keep their initial value at all times, before any intervention.

    Unless `attracting`, it leaves out the planes that plainly attract, and so is quicker.
    """
    initial, conserved = numeric.start_values(model), _conserved(model)
    # Plain sums come first, since any mixture of conserved totals is one too.
    sums = [np.isin(model.compartments, group) * 1.0 for group in populations(model)]
    rank = np.linalg.matrix_rank
    plain = [x for x in sums if rank([x, *conserved], 1e-7) == len(conserved)]
    candidates: list[Any] = [(weights, True, False) for weights in [*plain, *conserved]]
    if attracting or may_repel(model):
        from epimodels.solving.invariant_planes import through_initial_values

        candidates += [(x, False, repels) for x, repels in through_initial_values(model)]
    rows: list[Array] = []
    found = []
    for weights, is_conserved, repels in candidates:
        if rank([*rows, weights], 1e-7) > len(rows):
            rows.append(weights)
            named = _named(model, weights)
            found.append(Total(named, float(weights @ initial), is_conserved, repels))
    return found


def missed_totals(model: Model) -> Iterator[Total]:
    """The repelling totals that would be invariant, had the initial values not just missed them."""
    if may_repel(model):
        from epimodels.solving.invariant_planes import missed_planes

        for weights, (level,) in missed_planes(model, *numeric.columns(model, {})):
            if np.isfinite(level):
                yield Total(_named(model, weights), float(level), False, True)


def _named(model: Model, weights: Array) -> dict[str, float]:
    return {x: float(w) for x, w in zip(model.compartments, weights, strict=True) if w}


@per_structure
def planes(model: Model) -> Array:
    """Weights [plane, compartment] of the totals that may be invariant, and may then repel."""
    none = np.empty((0, len(model.compartments)))
    if not may_repel(model):
        return none
    from epimodels.solving.invariant_planes import doubtful_families

    return np.vstack([none, *doubtful_families(model)])


@per_structure
def generic_rates(model: Model) -> numeric.Function:
    """The flows' rates, with unrelated waves for their pulses and switches.

    A trial at random times and states might miss a pulse, and so take a total to be constant.
    """
    state = symbols(model.compartments)
    rates = sp.Tuple(*(flow.rate for flow in model.flows))
    hidden = {x for x in rates.atoms(sp.Function, sp.Pow) if x.has(TIME)}
    hidden |= {x for x in rates.atoms(sp.Piecewise, sp.Min, sp.Max) if x.has(TIME, *state)}
    waves = {x: 2 + sp.sin(k * TIME) for k, x in enumerate(sp.ordered(hidden), start=1)}
    return numeric.compiled(model, rates.xreplace(waves))


def _conserved(model: Model) -> Array:
    """The rows that are orthogonal to the rates of change at states of all sizes."""
    size, random = len(model.compartments), np.random.default_rng(0)
    states = (sum(model.start.values()) or 1) * 10 ** random.uniform(-9, 1, (size, 4 * size + 32))
    times = random.uniform(0, 7, states.shape[1])
    rates = numeric.evaluate(generic_rates(model), model, states, times)
    rates = rates[:, np.isfinite(rates).all(axis=0)]
    if rates.shape[1] < size:
        return np.empty((0, size))
    changes = numeric.moves(model) @ (rates / np.abs(rates).max(axis=0, initial=1e-300))
    directions, lengths, _ = np.linalg.svd(changes, full_matrices=False)
    rows = directions.T[lengths < ROUNDING]
    for k in range(len(rows)):  # to reduced echelon form
        column = np.argmax(np.abs(rows[k:]).max(axis=0) > 1e-6)
        best = k + np.argmax(np.abs(rows[k:, column]))
        pivot = rows[best] / rows[best, column]
        rows[best] = rows[k]
        rows -= np.outer(rows[:, column], pivot)
        rows[k] = pivot
    return np.where(np.abs(rows - rows.round()) < 1e-9, rows.round() + 0.0, rows)


def crossing(model: Model, group: Collection[str]) -> list[Flow]:
    """The flows that enter or leave a group of compartments."""
    return [flow for flow in model.flows if (flow.source in group) != (flow.target in group)]


def is_plain(model: Model, group: Collection[str]) -> bool:
    """Whether recruitment is constant, and exits are at constant rates per head.

    The total of such a group cannot repel.
    """
    state = symbols(model.compartments)
    for flow in crossing(model, group):
        rate = flow.rate / sp.Symbol(flow.source) if flow.source in group else flow.rate
        subtracts = any(x.could_extract_minus_sign() for y in rate.atoms(sp.Add) for x in y.args)
        if rate.has(*state) or (flow.source in group and subtracts):
            return False
    return True


@per_structure
def may_repel(model: Model) -> bool:
    """In most models nothing can, and the search for planes need not load."""
    groups = components(model.compartments, (flow[:2] for flow in model.flows))
    return not all(is_plain(model, group) for group in groups)
