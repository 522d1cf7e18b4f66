"""What the results of an analysis do not say, though a reader might take them to."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp

from epimodels.analysis.conditions import cause
from epimodels.analysis.disease_free import free_totals
from epimodels.analysis.effective import reproduction_number
from epimodels.analysis.formulas import wholly_susceptible
from epimodels.analysis.model_checks import leaking_proportions, rounded
from epimodels.analysis.r0_warnings import outset_warning, repelling
from epimodels.analysis.reproduction import r0_values
from epimodels.analysis.structure import accumulators, initial_without_infection
from epimodels.model.language import say
from epimodels.model.model import Model
from epimodels.solving import numeric
from epimodels.solving.totals import invariant_totals, populations

if TYPE_CHECKING:
    from epimodels.analysis.summary import Analysis


def surprises(analysis: "Analysis") -> Iterator[str]:
    """Warnings: ways in which R0 does not tell what happens in this model."""
    model, number, free = analysis.model, analysis.r0, analysis.disease_free
    if outset := analysis.outset:
        yield outset_warning(model, outset.emptied, outset.formula)
    if number is None:
        return
    if free and (moves_away := list(repelling(model, free.state.to_numpy()))):
        yield from moves_away
    elif number < 1 and not math.isclose(number, 1) and analysis.endemic:
        yield say(
            "An endemic equilibrium exists although R0 < 1, so R0 < 1 may not be enough to "
            "eliminate the infection, as in a backward bifurcation."
        )
    yield from _other_size(analysis, surprising=True)


def notes(analysis: "Analysis") -> Iterator[str]:
    """Plain facts about how the results were reached."""
    model = analysis.model
    if model.unpaired:
        yield say(
            "These terms have no partner in another equation, so they are read as entering or "
            "leaving the model: {terms}.",
            terms=list(model.unpaired),
        )
    yield from _on_the_disease_free_state(analysis)
    yield from _other_size(analysis, surprising=False)
    yield from leaking_proportions(model, analysis.disease_free)
    yield from _on_the_equilibria(analysis)
    yield from _on_r0(analysis)
    if not analysis.period and not analysis.endemic.complete:
        yield say(
            "The endemic equilibria come from a numerical search, which cannot be sure that it "
            "found every one."
        )


def _on_the_equilibria(analysis: "Analysis") -> Iterator[str]:
    model, points = analysis.model, [*analysis.all_disease_free, *analysis.endemic]
    if growing := [x for x in model.compartments if any(p.state[x] == math.inf for p in points)]:
        yield say(
            "The cumulative count in {names:and} grows for ever, so an equilibrium is that of the "
            "other compartments.",
            names=growing,
        )
    for total in invariant_totals(model, attracting=False):
        if total.repels and points:
            yield say(
                "The equations keep {total} = {value:.9g}, so the equilibria and their stability "
                "are those among the states with that total.",
                total=sp.Add(*(round(k) * sp.Symbol(x) for x, k in total.weights.items())),
                value=total.value,
            )
    if point := next((x for x in points if x.stable is None), None):
        reason: str = say(
            "An eigenvalue has a real part of zero, so the linearisation cannot decide it."
        )
        if not np.isfinite(point.eigenvalues).all():
            reason = cause(model, np.nan_to_num(point.state.to_numpy(), posinf=0))
        yield say("The stability of an equilibrium is undecided. {reason}", reason=reason)


def _on_r0(analysis: "Analysis") -> Iterator[str]:
    if analysis.r0 is not None and analysis.r0_formula is None:
        yield say("R0 has no closed form, or one too large to derive, so only its value is given.")
    formulas = [analysis.r0_formula, *(strain.r0_formula for strain in analysis.strains)]
    if any(x is not None and x.is_Pow and x.exp == sp.S.Half for x in formulas):
        yield say(
            "R0 counts each step of a two-step cycle, such as host to vector and back, as a "
            "generation; many papers print its square, which is 1 at the same values."
        )
    if analysis.strains:
        yield say(
            "A strain here is any group of infected compartments that can keep an infection going "
            "by itself; it may also be a separate place or host. R0 is the largest of theirs."
        )
    if analysis.period:
        yield say(
            "R0 is that of Bacaër and Guernaoui, and of Wang and Zhao. For the infected, the "
            "eigenvalues are leading Floquet exponents: mean rates of growth over a period."
        )


def _on_the_disease_free_state(analysis: "Analysis") -> Iterator[str]:
    model, free, number = analysis.model, analysis.disease_free, analysis.r0
    if free is None:
        return
    filled = [
        say("{name} = {value:,.7g}", name=x, value=y)
        for x, y in free.state.items()
        if 0 < y < math.inf
    ]
    state = filled or say("all zero")
    if len(analysis.all_disease_free) > 1:
        yield say(
            "R0 is computed at the first of the disease-free equilibria ({state}).", state=state
        )
    if not _is_chosen(model, free.state.to_numpy()):
        return
    yield say(
        "The disease-free equilibrium is not unique: the one taken is the limit of the solution "
        "from the initial condition, with the infected counted as susceptible ({state}).",
        state=state,
    )
    if number and not analysis.outset:
        (other,) = r0_values(model, *numeric.columns(wholly_susceptible(model), {}))
        if math.isfinite(other) and not math.isclose(other, number):
            yield say(
                "In a wholly susceptible population, as papers often take it, R0 is {r0}.", r0=other
            )


def _is_chosen(model: Model, state: np.ndarray) -> bool:
    """Whether the initial condition decides more of the state than an accumulator's count."""
    counts, totals = accumulators(model), free_totals(model, state)
    closed = all(flow.source for flow in model.flows if flow.target not in counts)
    return totals > len(counts) or (totals > 0 and closed and bool(np.isfinite(state).all()))


def _other_size(analysis: "Analysis", surprising: bool) -> Iterator[str]:
    """A population that settles far from its start. That is a slip only if it changes R0 much."""
    model, number, free = analysis.model, analysis.r0, analysis.disease_free
    if number is None or free is None or analysis.period or analysis.outset:
        return
    start = np.array(initial_without_infection(model))
    state = np.where(np.isfinite(free.state), free.state, start)
    groups = populations(model)
    for group in groups:
        members = np.isin(model.compartments, group)
        first, last = start[members].sum(), state[members].sum()
        if not first or not last or 0.5 <= last / first <= 2:
            continue
        # A total N that has its own equation changes with its parts.
        members |= np.isclose(state / last, 1) & ~np.isin(model.compartments, sum(groups, ()))
        resized = np.where(members, state * first / last, state)
        other = reproduction_number(model, dict(zip(model.compartments, resized, strict=True)))
        if surprising != (number > 0 and not 0.1 < other / number < 10):
            continue
        sizes = {"last": rounded(last), "times": rounded(last / first), "first": rounded(first)}
        settles = say(
            "Without infection the population tends to {last}, which is {times} times the initial "
            "population of {first}.",
            **sizes,
        )
        if len(groups) > 1:
            settles = say(
                "Without infection the population tends to {last}, which is {times} times the "
                "initial population of {first} in {names}.",
                names=list(group),
                **sizes,
            )
        if not math.isclose(other, number):
            settles = say(
                "{settles} R0 is for that population; for the initial one it is {r0:.4g}.",
                settles=settles,
                r0=other,
            )
        yield settles
