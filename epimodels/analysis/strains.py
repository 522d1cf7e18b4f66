"""Several strains: each one's own R0, and its invasion number where the others are endemic.

A strain is a group of infected compartments that can keep an infection going by itself.
"""

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
import sympy as sp

from epimodels.analysis.equilibria import Equilibrium
from epimodels.analysis.next_generation import flow_derivatives, spectral_radius, strain_members
from epimodels.analysis.structure import reached
from epimodels.model.model import Model
from epimodels.solving.numeric import Array


@dataclass(frozen=True)
class Strain:
    """A strain, named after its first compartment. The model's R0 is the largest of theirs."""

    name: str
    compartments: tuple[str, ...]
    r0: float
    r0_formula: sp.Expr | None = None


def with_strains(model: Model, point: Equilibrium) -> Equilibrium:
    """An equilibrium with the strains that it holds, and the invasion number of each other one."""
    members = strain_members(model)
    held = tuple(name for name in members if point.state[list(members[name])].any())
    if len(held) == len(members):
        return replace(point, strains=held)
    absent = [name for name in model.infected if not point.state[name]]
    F, V = _invasion_matrices(model, point.state.to_numpy(), absent)
    links = (F != 0) | (V != 0)
    fed_by = {name: list(compress(absent, row)) for name, row in zip(absent, links, strict=True)}
    invasion = {}
    for name in (name for name in members if name not in held):
        # Those who carry this strain together with a resident one pass it on too.
        upstream = reached(members[name], fed_by.__getitem__)
        rows = [absent.index(x) for x in upstream if _feeds(members[name], x, fed_by)]
        if np.isfinite(number := spectral_radius(F[None], V[None], rows)[0]):
            invasion[name] = float(number)
    return replace(point, strains=held, invasion=invasion)


def _feeds(members: tuple[str, ...], name: str, fed_by: dict[str, list[str]]) -> bool:
    return bool(set(members) & set(reached([name], fed_by.__getitem__)))


def _invasion_matrices(model: Model, state: Array, absent: list[str]) -> tuple[Array, Array]:
    """F and V of the empty infected compartments. Taking over a resident's case is new too."""
    derivatives = flow_derivatives(model, state)[:, [model.infected.index(name) for name in absent]]
    F, V = np.zeros((2, len(absent), len(absent)))
    for flow, derivative in zip(model.flows, derivatives, strict=True):
        if flow.source in absent:
            V[absent.index(flow.source)] += derivative
        if flow.target in absent:
            taken_over = flow.source in model.infected and flow.source not in absent
            if flow.infects or taken_over:
                F[absent.index(flow.target)] += derivative
            else:
                V[absent.index(flow.target)] -= derivative
    return F, V
