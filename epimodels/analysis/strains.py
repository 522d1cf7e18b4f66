"""Several strains: each one's own R0, and its invasion number where the others are endemic.

A strain is a group of infected compartments that can keep an infection going by itself.
"""

from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from epimodels.analysis.cycles import flow_derivatives, strain_members
from epimodels.analysis.equilibria import Equilibrium
from epimodels.analysis.next_generation import spectral_radius
from epimodels.model.model import Model
from epimodels.solving import numeric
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
    # Those who carry a strain together with a resident one pass it on too.
    blocks = sp.Matrix((np.abs(F) + np.abs(V) != 0) * 1).strongly_connected_components()
    invasion = {}
    for name in (name for name in members if name not in held):
        rows = [k for x in blocks if any(absent[j] in members[name] for j in x) for k in x]
        if np.isfinite(number := spectral_radius(F[None], V[None], sorted(rows))[0]):
            invasion[name] = float(number)
    return replace(point, strains=held, invasion=invasion)


def _invasion_matrices(model: Model, state: Array, absent: list[str]) -> tuple[Array, Array]:
    """F and V of the empty infected compartments. Taking over a resident's case is new too."""
    derivatives = flow_derivatives(model, state)[:, [model.infected.index(name) for name in absent]]
    moves = numeric.moves(model)[[model.compartments.index(name) for name in absent]]
    residents = set(model.infected) - set(absent)
    new = moves.clip(min=0) * [flow.infects or flow.source in residents for flow in model.flows]
    return new @ derivatives, (new - moves) @ derivatives
