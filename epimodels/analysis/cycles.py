"""Who infects whom while infection is rare, and the strains that this makes."""

import sympy as sp
from sympy.utilities.iterables import strongly_connected_components

from epimodels.analysis import newton
from epimodels.analysis.newton import Entries
from epimodels.analysis.next_generation import Part, entries
from epimodels.model.errors import InputError
from epimodels.model.expressions import resolve
from epimodels.model.model import Model, per_structure, require_infected, symbols
from epimodels.solving.numeric import Array


@per_structure
def when_rare(model: Model) -> list[Entries]:
    """F and V with nobody infected."""
    nobody = dict.fromkeys(symbols(model.infected), sp.S.Zero)
    rare = [{place: x.xreplace(nobody) for place, x in each.items()} for each in entries(model)]
    return [{place: x for place, x in each.items() if x != 0} for each in rare]


@per_structure
def blocks(model: Model) -> list[list[int]]:
    """The rows of F and V, in groups whose members all feed each other while infection is rare."""
    F, V = when_rare(model)
    graph = list(range(len(model.infected))), [*F, *V]
    return sorted(map(sorted, strongly_connected_components(graph)))


@per_structure
def cycles(model: Model) -> list[list[int]]:
    """The blocks that can keep an infection going by themselves: one for each strain."""
    F, _ = when_rare(model)
    return [rows for rows in blocks(model) if any(i in rows and j in rows for i, j in F)]


def strain_members(model: Model) -> dict[str, tuple[str, ...]]:
    """Each strain's compartments, under the name of its first. Empty unless there are several."""
    found = [tuple(model.infected[row] for row in rows) for rows in cycles(model)]
    return {names[0]: names for names in found} if len(found) > 1 else {}


def rows_of(model: Model, of: Part) -> list[int]:
    """The rows of F and V of the strain that holds a compartment, or of a list of compartments."""
    require_infected(model)
    if of is None:
        return list(range(len(model.infected)))
    names = [of] if isinstance(of, str) else of
    rows = {model.infected.index(resolve(x, model.infected, "infected compartment")) for x in names}
    if not rows:
        raise InputError("expected the name of an infected compartment, or a list of them")
    return next(x for x in blocks(model) if rows <= set(x)) if isinstance(of, str) else sorted(rows)


def flow_derivatives(model: Model, state: Array) -> Array:
    """How each flow responds to each infected compartment, as [flow, infected]."""
    partials = newton.partials([flow.rate for flow in model.flows], model.infected)
    function = newton.matrix_function(model, partials, len(model.flows), len(model.infected))
    return function(state[:, None], newton.own_values(model))[0]
