"""Why a model has no disease-free equilibrium or no R0. A plain R0 does not load this."""

from contextlib import suppress
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
import sympy as sp

from epimodels.analysis import newton
from epimodels.analysis.cycles import flow_derivatives
from epimodels.analysis.disease_free import (
    NoDiseaseFree,
    NoResult,
    at_rest,
    disease_free_state,
    has_seasonal_hosts,
    imported,
    uninfected_subsystem,
    with_values_of,
    without_infection,
)
from epimodels.analysis.newton import is_steady, jacobian_at
from epimodels.analysis.next_generation import Part, matrices
from epimodels.analysis.reproduction import wrong_signs
from epimodels.analysis.structure import initial_without_infection, period, reached, susceptible
from epimodels.model.errors import InputError
from epimodels.model.expressions import unparse
from epimodels.model.language import say
from epimodels.model.model import Flow, Model, quoted_flow, symbols
from epimodels.solving import numeric
from epimodels.solving.numeric import Array
from epimodels.solving.totals import populations


def disease_free_otherwise(model: Model) -> Array:
    """The disease-free state of a model where anybody is infected from elsewhere; or why none."""
    if unlisted := unlisted_carriers(model):
        return disease_free_state(with_infected(model, unlisted))
    try:
        state = _resting_state(model)
        imports = _imports(model, state)
    except NoDiseaseFree:
        if not (imports := spontaneous(model)):
            raise
        if (ended := _all_through(model)) is not None:
            return ended
    if imports:
        raise NoDiseaseFree(model, _imports_reason(imports[0]))
    if drains := _imports(model, state, -1):
        flow = quoted_flow(drains[0])
        raise NoDiseaseFree(
            model, say("The flow {flow} goes on even when nobody is infected.", flow=flow)
        )
    return state


def _resting_state(model: Model) -> Array:
    state = at_rest(model, *numeric.columns(model, {}))[:, 0]
    if np.isnan(state).any():
        raise _unsettled(model)
    if state.min() < 0:
        name = model.compartments[state.argmin()]
        raise NoDiseaseFree(
            model,
            say("At the steady state without infection, {name} would be negative.", name=name),
        )
    if not state.any() and any(initial_without_infection(model)):
        reason = say("Births and deaths do not balance at any population size but zero.")
        raise NoDiseaseFree(model, reason)
    return state


def _unsettled(model: Model) -> InputError:
    system = uninfected_subsystem(model)
    core = with_values_of(model, system.core)
    initial, values = numeric.columns(core, {})
    first = newton.jacobians(core, initial, values) + newton.changes(core, initial, values)
    if not np.isfinite(first).all():
        state = [core.start.get(name, 0.0) for name in model.compartments]
        return undefined(model, np.array(state))
    if not system.linear:
        return InputError(
            say(
                "Without infection the solution tends to no steady state, and no disease-free "
                "equilibrium with a positive population was found."
            )
        )
    nearest, _ = newton.solve(core, initial, values, steps=2, positive=False)
    change = newton.changes(core, nearest, values)[:, 0]
    final = ~np.isin(core.compartments, [flow.source or "" for flow in model.flows]) & (change > 0)
    reason = say(
        "The uninfected never settle, since {name} keeps filling; does an inflow lack an outflow?",
        name=core.compartments[(final if final.any() else change).argmax()],
    )
    if change.sum() <= 1e-9 * np.abs(change).sum():
        reason = say(
            "The uninfected never settle, since a flow drains {name} even when it is empty.",
            name=core.compartments[change.argmin()],
        )
    return NoDiseaseFree(model, reason)


def _all_through(model: Model) -> Array | None:
    """The state with everybody in a final compartment, if that is steady."""
    left = {flow.source for flow in model.flows}
    final = [x for x in chain(*populations(model)) if x not in left and x not in model.infected]
    state = np.where(np.isin(model.compartments, final[:1]), sum(model.start.values()), 0.0)
    return state if final and is_steady(model, state) else None


def spontaneous(model: Model) -> list[Flow]:
    """The flows that fill an infected compartment while nobody is infected."""
    return _imports(model, (numeric.start_values(model) + 1) * ~numeric.is_infected(model))


def _imports(model: Model, state: Array, sign: int = 1) -> list[Flow]:
    """The flows that fill an infected compartment at this state; with a sign of -1, drain it."""
    signs = imported(model, state[:, None], newton.own_values(model))[:, 0]
    names = set(np.array(model.infected)[signs == sign])
    rates = sign * numeric.rates_at(model, state)
    return [
        flow
        for flow, rate in zip(model.flows, rates, strict=True)
        if (rate > 0 and flow.target in names) or (rate < 0 and flow.source in names)
    ]


def _imports_reason(flow: Flow) -> str:
    return say(
        "By the flow {flow}, individuals become infected even when nobody is infectious.",
        flow=quoted_flow(flow),
    )


def unlisted_carriers(model: Model) -> list[str]:
    """Compartments that infection fills and that bring infection back, as by relapse."""
    if not spontaneous(model):
        return []
    # Where people are infected from outside, the susceptible refill only from the recovered.
    start = numeric.start_values(model)
    first = max(susceptible(model), key=model.start.__getitem__, default="")
    state = (start + 1e-3 * (start.sum() or 1)) * ~numeric.is_infected(model)
    with suppress(InputError):
        state = np.nan_to_num(_resting_state(model), posinf=0)
    if not state.any() or _imports(model, state):
        state = start * np.isin(model.compartments, [first])
    feeds = (jacobian_at(model, state) > 0) & (state == 0) & (state == 0)[:, None]
    infected = np.flatnonzero(numeric.is_infected(model))
    before = reached(infected, lambda k: np.flatnonzero(feeds[k]))
    after = reached(infected, lambda k: np.flatnonzero(feeds[:, k]))
    found = [model.compartments[k] for k in sorted({*before} & {*after} - {*infected})]
    return found if found and not spontaneous(with_infected(model, found)) else []


def with_infected(model: Model, names: list[str]) -> Model:
    """The model with more compartments counted as infected, as if its file listed them."""
    infected = (*model.infected, *names)

    def recounted(flow: Flow) -> Flow:
        if flow.source in infected:
            return flow._replace(infects=flow.infects and not {*flow[:2]} & {*names})
        return flow._replace(infects=flow.infects or flow.target in names)

    return replace(model, infected=infected, flows=tuple(map(recounted, model.flows)))


def unlisted_advice(model: Model, unlisted: list[str]) -> str:
    """What is wrong with the list of the infected, and the line that puts it right."""
    listed = ", ".join(f'"{name}"' for name in (*model.infected, *unlisted))
    return say(
        "Infection also comes from {names:and} by the flow {flow}, as in a relapse, but the model "
        "does not list {names:or} as infected; write infected = [{listed}].",
        names=unlisted,
        flow=quoted_flow(spontaneous(model)[0]),
        listed=listed,
    )


def why_no_r0(model: Model, of: Part) -> InputError:
    """The error that names the condition of van den Driessche and Watmough which fails."""
    no_r0 = say("R0 is not defined for {model}.", model=model.name)
    if unlisted := unlisted_carriers(model):
        return NoResult(no_r0, unlisted_advice(model, unlisted))
    state = None if has_seasonal_hosts(model) else disease_free_state(model)
    if flow := _from_a_remainder(model):
        reason = say(
            "The flow {flow} need not stop when nobody is infected. If it comes from an infected "
            "compartment that was left out, as E can be, put that equation back and leave out "
            "another.",
            flow=quoted_flow(flow),
        )
        return NoResult(say("We cannot tell R0."), reason)
    if flows := spontaneous(model):
        return NoResult(no_r0, _imports_reason(flows[0]))
    if state is not None:
        check_matrices(model, np.nan_to_num(state, posinf=0), numeric.parameter_values(model))
        _check_signs(model, np.nan_to_num(state, posinf=0))
    if length := period(model):
        from epimodels.analysis import seasons

        seasons.periodic_r0(model, of, length)
    return NoResult(no_r0, say("A flow goes on among the infected even when nobody is infected."))


def _from_a_remainder(model: Model) -> Flow | None:
    """A flow such as k (N - S - I - R) into I, where the bracket stands for the exposed."""
    losses = {-x for x in symbols(model.compartments)}
    for flow in (x for x in model.flows if x.target in model.infected and not x.source):
        if any(losses & set(x.args) for x in without_infection(model, flow.rate).atoms(sp.Add)):
            return flow
    return None


def check_matrices(model: Model, state: Array, values: Array, t: Any = 0.0) -> None:
    """Refuse F and V that have no value, or under which the infected would not dwindle."""
    F, V = matrices(model, state[:, None], values[:, None], t)
    none = say("{model} has no reproduction number.", model=model.name)
    if not np.isfinite(F + V).all():
        raise NoResult(none, cause(model, state))
    if not newton.solutions(V, V)[1][0]:
        names = list(np.array(model.infected)[np.abs(np.linalg.svd(V[0])[2][-1]) > 1e-9])
        reason = say(
            "Some of the infected never leave {names}. Is a rate zero, or a final compartment "
            "listed as infected?",
            names=names,
        )
        if flow := _vanishing_exit(model, names):
            reason = say(
                "The infected leave by the flow {flow}, whose per capita rate is zero while "
                "infection is rare.",
                flow=quoted_flow(flow),
            )
        raise NoResult(say("{model} has no finite reproduction number.", model=model.name), reason)
    if np.linalg.eigvals(V[0]).real.min() < 0:
        reason = say(
            "{names} can grow with no new infections. Is a sign wrong, or a flow missing from "
            "new_infections?",
            names=list(model.infected),
        )
        for guess in model.guesses:  # they name the term, and the way out
            reason = say("{reason} {guess}", reason=reason, guess=guess)
        raise NoResult(none, reason)


def _vanishing_exit(model: Model, names: list[str]) -> Flow | None:
    """A way out of these compartments that does run in an outbreak, as d I^2 does."""
    rates = numeric.rates_at(model, numeric.start_values(model) + 1)
    for flow, rate in zip(model.flows, rates, strict=True):
        leaves = rate > 0 and flow.source in names and flow.target not in names
        if leaves and flow.rate.diff(sp.Symbol(flow.source)).has(*symbols(model.compartments)):
            return flow
    return None


def _check_signs(model: Model, state: Array) -> None:
    """No new infection may be negative, and no case may empty a compartment other than its own."""
    negative, taking = wrong_signs(*matrices(model, state[:, None], newton.own_values(model)))
    for _, row, column in np.argwhere(negative if negative.any() else taking):
        name, derivatives = model.infected[row], flow_derivatives(model, state)[:, column]
        effects = numeric.moves(model)[model.compartments.index(name)] * derivatives
        is_new = np.array([x.infects and x.target == name for x in model.flows])
        flow = quoted_flow(model.flows[np.where(is_new == negative.any(), effects, 0).argmin()])
        reason = say(
            "Near the disease-free state, the flow {flow} takes from {name} at a rate set by "
            "{other}, even when {name} is empty. Is a sign or a name mistyped?",
            flow=flow,
            name=name,
            other=model.infected[column],
        )
        if negative.any():
            reason = say(
                "Near the disease-free state, the flow {flow} is a negative number of new "
                "infections. Is a proportion above 1?",
                flow=flow,
            )
        fails = say(
            "We cannot tell R0, since the conditions of van den Driessche and Watmough fail."
        )
        raise NoResult(fails, reason)


def undefined(model: Model, state: Array) -> NoResult:
    """The error for a model whose rates have no value at a state."""
    return NoResult(say("{model} cannot be analysed.", model=model.name), cause(model, state))


def cause(model: Model, state: Array) -> str:
    """Why a rate or its derivative has no value: the total that is zero, or the steep root."""
    powers = [(flow, x) for flow in model.flows for x in sp.ordered(flow.written.atoms(sp.Pow))]
    powers += [(flow, x) for flow in model.flows for x in sp.ordered(flow.rate.atoms(sp.Pow))]
    parts = [part.xreplace(model.expansions) for _, power in powers for part in power.args]
    values = numeric.evaluate(numeric.compiled(model, parts), model, state).reshape(-1, 2)
    for (flow, power), (base, exponent) in zip(powers, values, strict=True):
        if base == 0 and exponent < 0:
            return say(
                "The flow {flow} is undefined, since it divides by {total} = 0. If a group is "
                "empty, give it a positive initial value or remove it.",
                flow=quoted_flow(flow),
                total=unparse(power.base),
            )
        if base == 0 and exponent == 0.5:
            return say(
                "From zero, the square root in the flow {flow} rises infinitely fast, so the flow "
                "has no derivative there.",
                flow=quoted_flow(flow),
            )
        if base == 0 and 0 < exponent < 1:
            return say(
                "From zero, the power below 1 in the flow {flow} rises infinitely fast, so the "
                "flow has no derivative there.",
                flow=quoted_flow(flow),
            )
    rates = numeric.rates_at(model, state)
    for flow, rate in zip(model.flows, rates, strict=True):
        if not np.isfinite(rate):
            return say("The flow {flow} is undefined.", flow=quoted_flow(flow))
    return say("A rate has no derivative.")
