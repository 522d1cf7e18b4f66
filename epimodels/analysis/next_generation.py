"""The matrices F and V of van den Driessche and Watmough, and the largest eigenvalue of F V⁻¹."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy as sp

from epimodels.analysis import newton
from epimodels.analysis.newton import Entries
from epimodels.model.model import Model, per_structure, require_infected, symbols
from epimodels.solving.numeric import Array

Part = str | Sequence[str] | None  # one strain, some infected compartments, or all of them


@per_structure
def entries(model: Model) -> tuple[Entries, Entries]:
    """New infections F and transitions V, at any state, in the order of `model.infected`."""
    require_infected(model)
    place = {name: k for k, name in enumerate(model.infected)}
    F: dict[tuple[int, int], sp.Expr] = defaultdict(int)
    V: dict[tuple[int, int], sp.Expr] = defaultdict(int)
    for flow in model.flows:
        if flow.source not in place and flow.target not in place:
            continue
        for case, rate in _per_case(flow.rate, symbols(model.infected), flow[:2]).items():
            column = place[case.name]
            if flow.source in place:
                V[place[flow.source], column] += rate
            if flow.target in place and flow.infects:
                F[place[flow.target], column] += rate
            elif flow.target in place:
                V[place[flow.target], column] -= rate
    return dict(F), dict(V)


def _per_case(rate: sp.Expr, infected: list[sp.Symbol], ends: Sequence[Any]) -> dict[Any, Any]:
    """The rate for each individual in each infected compartment.

    With nobody infected this is the derivative. Elsewhere it holds factors such as S/N fixed, so
    that beta S I / N gives beta S / N at every state. A product of several infected compartments
    belongs to the flow's source, or else to its target, or else equally to each.
    """
    nobody = dict.fromkeys(infected, sp.S.Zero)
    vanishing = [part for part in rate.args if part.xreplace(nobody) == 0]
    if rate.is_Add and len(vanishing) == len(rate.args):
        parts = dict.fromkeys(vanishing, sp.S.One)
    elif rate.is_Mul and vanishing:
        owners = [x for end in ends for x in vanishing if str(x) == end][:1] or vanishing
        parts = {x: sp.Mul(*(y for y in rate.args if y != x)) / len(owners) for x in owners}
    else:
        return newton.gradient(rate, frozenset(infected))
    rates: dict[sp.Symbol, sp.Expr] = defaultdict(int)
    for part, factor in parts.items():
        for case, own in _per_case(part, infected, ends).items():
            rates[case] += own * factor
    return rates


@per_structure
def _functions(model: Model) -> list[Callable[..., Array]]:
    size = len(model.infected)
    return [newton.matrix_function(model, each, size, size) for each in entries(model)]


def matrices(model: Model, states: Array, values: Any, t: Any = 0.0) -> list[Array]:
    """F and V in numbers at each state, as [set, row, column]."""
    return [function(states, values, t) for function in _functions(model)]


def spectral_radius(F: Array, V: Array, rows: list[int] | None = None) -> Array:
    """The largest eigenvalue of each F V⁻¹, or of a block; NaN where V has no inverse."""
    if rows is not None and len(rows) < F.shape[-1]:
        F, V = (x[:, rows][:, :, rows] for x in (F, V))
    entered = np.flatnonzero(F.any(axis=(0, 2)))  # the other rows add only eigenvalues of zero
    first_cases = np.broadcast_to(np.eye(V.shape[-1])[:, entered], (*V.shape[:2], len(entered)))
    with np.errstate(all="ignore"):
        durations, regular = newton.solutions(V, first_cases)
        K = F[:, entered] @ durations
    regular &= np.isfinite(K).all(axis=(1, 2))
    K[~regular] = 0
    eigenvalues = K.diagonal(axis1=1, axis2=2) if len(entered) < 2 else np.linalg.eigvals(K)
    return np.where(regular, np.abs(eigenvalues).max(axis=1, initial=0), np.nan)


def reproduction_numbers(model: Model, states: Array, values: Any, t: Any = 0.0) -> Array:
    """The spectral radius of F V⁻¹ at each state, with NaN where it has none."""
    count = states.shape[1]
    values = np.reshape([np.broadcast_to(value, count) for value in values], (-1, count))
    found = np.empty(count)
    for part in newton.batches(model, count):
        F, V = matrices(model, states[:, part], values[:, part], t[part] if np.ndim(t) else t)
        found[part] = spectral_radius(F, V)
    return found
