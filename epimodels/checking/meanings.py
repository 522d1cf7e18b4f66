"""What else a paper may mean by R0, or by the endemic equilibrium. To mean that is no erratum."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import sympy as sp

from epimodels.analysis.cycles import cycles, strain_members
from epimodels.analysis.disease_free import disease_free_state
from epimodels.analysis.equilibria import endemic
from epimodels.analysis.measures import R0, calls_in
from epimodels.analysis.newton import own_values
from epimodels.analysis.next_generation import matrices
from epimodels.checking.claims import Claim, Inputs
from epimodels.checking.results import Result
from epimodels.checking.statements import changed
from epimodels.model.declaration import with_infections
from epimodels.model.errors import InputError
from epimodels.model.expressions import unparse
from epimodels.model.language import Sentence, say
from epimodels.model.model import Flow, Model, route_of, symbols

INDEX, THRESHOLD, NUMBER, ENDEMIC = map(sp.Function, ("sensitivity", "threshold", "R0", "endemic"))
Meanings = Iterator[tuple[Any, Sentence]]  # another measure, and what to say if the paper fits it


def other_meaning(claim: Claim, judged: Callable[[Claim], Result]) -> Sentence | None:
    """What to say if a number that differs fits another meaning, which its file must then name."""
    model = changed(claim.as_printed.model, claim.as_printed.changes)
    with suppress(InputError):  # the model may have no R0
        for other, cause in _other_claims(claim, model):
            result = judged(other)
            # A 0 fits too easily, and what cannot be computed fits nothing.
            if result.verdict != "erratum" and result.computed:
                return cause
    return None


def _other_claims(claim: Claim, model: Model) -> Iterator[tuple[Claim, Sentence]]:
    for meanings in (other_equilibria, other_r0s):
        for measure, cause in meanings(claim.measure, model):
            yield replace(claim, measure=measure), cause
    if not calls_in(claim.measure) & {"R0", "sensitivity"}:  # every choice has the same threshold
        return
    for flows in other_new_infections(model):
        routes = dict.fromkeys(f'"{route_of(x)}"' for x in flows if x.infects)
        cause = say(
            "This fits the R0 that counts other flows as new infections. If the paper means that, "
            "write {line} in the model file.",
            line=f"new_infections = [{', '.join(routes)}]",
        )
        right = claim.put_right and _with_flows(claim.put_right, flows)
        printed = _with_flows(claim.as_printed, flows)
        yield replace(claim, as_printed=printed, put_right=right), cause


def _with_flows(inputs: Inputs, flows: tuple[Flow, ...]) -> Inputs:
    return inputs._replace(model=replace(inputs.model, flows=flows))


def other_new_infections(model: Model) -> Iterator[tuple[Flow, ...]]:
    """The flows, with other ways into the infected compartments marked as the new infections.

    Each way is counted alone, or left out; or all are counted. A way is the flows into one
    compartment from the uninfected, or those from outside, as by birth or by shedding.
    """
    by_default = with_infections(model).flows
    entering = [x for x, y in zip(model.flows, by_default, strict=True) if x.infects or y.infects]
    ways = list(dict.fromkeys(map(_way, entering)))
    alone = [[way] for way in ways]
    without = [[x for x in ways if x != way] for way in ways]
    for chosen in dict.fromkeys(map(tuple, [ways, *alone, *without])):
        flows = tuple(x._replace(infects=x in entering and _way(x) in chosen) for x in model.flows)
        # No strain may be left without new infections.
        if flows != model.flows and cycles(replace(model, flows=flows)) == cycles(model):
            yield flows


def _way(flow: Flow) -> tuple[bool, str | None]:
    return flow.source is None, flow.target


def other_r0s(measure: Any, model: Model) -> Meanings:
    """The measure with one strain's R0 in its indices and thresholds, or with the square of R0."""
    of_r0 = [x for x in measure.atoms(INDEX, THRESHOLD) if x.args[1:] in ((), (R0,))]
    if of_r0:
        for strain in symbols(strain_members(model)):
            other = measure.xreplace({x: x.func(x.args[0], NUMBER(strain)) for x in of_r0})
            cause = say(
                "This belongs to the R0 of {name}, and not to the model's R0. If the paper means "
                "that, claim it as {measure}.",
                name=strain.name,
                measure=_typed(other),
            )
            yield other, cause
    squares = {x: x**2 for x in measure.atoms(NUMBER)}
    squares |= {x: 2 * x if x.func == INDEX else x for x in of_r0}
    other = measure.xreplace(squares)
    if other != measure and _has_several_generations(model):
        cause = say(
            "This fits the square of R0, which counts two generations of infection as one, as "
            "from host to host. If the paper means that, claim it as {measure}.",
            measure=_typed(other),
        )
        yield other, cause


def other_equilibria(measure: Any, model: Model) -> Meanings:
    """The measure at each endemic equilibrium but the one with the most infection."""
    if calls := [x for x in measure.atoms(ENDEMIC) if len(x.args) == 1]:
        for rank in range(2, len(endemic(model, warn=False)) + 1):
            other = measure.xreplace({x: ENDEMIC(x.args[0], rank) for x in calls})
            cause = say(
                "This belongs to an endemic equilibrium with less infection. If the paper means "
                "that one, claim it as {measure}.",
                measure=_typed(other),
            )
            yield other, cause


def _has_several_generations(model: Model) -> bool:
    """Whether a strain has several kinds of new infection, as in a host and in its vector.

    Authors then differ on what they count as one generation, and so on R0, but not on R0 = 1.
    """
    F = matrices(model, disease_free_state(model)[:, None], own_values(model))[0][0]
    return any(np.linalg.matrix_rank(F[np.ix_(rows, rows)]) > 1 for rows in cycles(model))


def _typed(measure: sp.Expr) -> str:
    return unparse(measure).replace("R0()", "R0").replace("**", "^")
