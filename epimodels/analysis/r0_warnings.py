"""The ways in which R0 may fail to tell whether an outbreak occurs."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import sympy as sp

from epimodels.analysis import newton
from epimodels.analysis.disease_free import (
    disease_free_state,
    disease_free_states,
    uninfected_jacobian,
    uninfected_subsystem,
)
from epimodels.analysis.effective import emptied_first, number_at, outset_number
from epimodels.analysis.equilibria import spectrum
from epimodels.analysis.structure import has_waves, period, varying_rates
from epimodels.analysis.typing_slips import typing_slips
from epimodels.model.errors import InputError
from epimodels.model.language import say
from epimodels.model.model import Model
from epimodels.model.time_words import moment
from epimodels.solving import numeric
from epimodels.solving.numeric import Array
from epimodels.solving.totals import missed_totals


def r0_warnings(model: Model) -> list[str]:
    """A sentence for each such way that applies to the model."""
    found = []
    with suppress(InputError):
        if names := emptied_first(model):
            found.append(outset_warning(model, names))
        found += repelling(model, disease_free_state(model))
    return [*found, *doubtful_reading(model), *off_a_plane(model), *ignored_changes(model)]


def doubtful_reading(model: Model) -> Iterator[str]:
    """Where the flows, or the new infections among them, may not be those that the author meant."""
    if model.unpaired:
        yield from typing_slips(model)
    yield from model.guesses
    if not any(flow.infects for flow in model.flows):
        yield say("No flow counts as new infections, so R0 says nothing. Is a term missing?")


def off_a_plane(model: Model) -> Iterator[str]:
    """A warning where the initial values just miss a total that the equations would keep."""
    for total in missed_totals(model):
        yield say(
            "The initial values give {total} = {initial:.12g}, but the equations keep this "
            "total constant only at {level:.9g}, so the analysis does not hold it fixed.",
            total=sp.Add(*(round(k) * sp.Symbol(x) for x, k in total.weights.items())),
            initial=sum(k * model.start[x] for x, k in total.weights.items()),
            level=round(total.value, 9) + 0.0,
        )


def repelling(model: Model, state: Array) -> Iterator[str]:
    """A warning if the uninfected do not return to a disease-free state."""
    if not attracts(model, state):
        yield say(
            "Even without infection, a perturbation of this disease-free equilibrium grows. The "
            "theorem of van den Driessche and Watmough needs it to die away, so we cannot tell "
            "from R0 whether the infection spreads."
        )


def attracts(model: Model, state: Array) -> bool:
    """Whether the uninfected return to a disease-free state, as long as nobody is infected."""
    jacobian = uninfected_jacobian(model, state)
    if not jacobian.size or not np.isfinite(jacobian).all():
        return not jacobian.size
    rounding = 1e-10 * np.abs(jacobian).max()
    if np.linalg.eigvals(jacobian).real.max() <= rounding:
        return True
    totals = newton.kept_totals(model)  # it may repel only off a plane that no solution leaves
    totals = totals._replace(weights=totals.weights[:, ~numeric.is_infected(model)])
    return bool(spectrum(jacobian, totals).real.max(initial=0) <= rounding)


def outset_warning(model: Model, names: tuple[str, ...], formula: sp.Expr | None = None) -> str:
    """Why the number at the outset matters: `names` run out, or else nothing settles."""
    reason = say(
        "Without infection the population grows or shrinks for ever, so R0 is not defined."
    )
    if names:
        reason = say(
            "No recruitment refills {names:and}, so nobody is left there at the disease-free "
            "equilibrium, where R0 = {r0}.",
            names=list(names),
            r0=number_at(model, disease_free_state(model)),
        )
    number: Any = outset_number(model)
    if formula is not None and sp.count_ops(formula) < 20:
        number = say("{formula} = {number}", formula=formula, number=number)
    return say(
        "{reason} Whether an outbreak occurs depends on the effective reproduction number at time "
        "0, which is {initial}. With the infected counted as susceptible it is {number}, which "
        "papers often call R0.",
        reason=reason,
        initial=number_at(model, numeric.start_values(model)),
        number=number,
    )


def ignored_changes(model: Model) -> Iterator[str]:
    """A sentence on the rates in t, and one on the interventions, where there are any."""
    start = moment(0, model.time_unit)
    if varying_rates(model) and not period(model):
        held = say(
            "Some rates depend on the time t, and the analysis holds them at their values of "
            "{start}.",
            start=start,
        )
        if (late := _late_number(model)) is not None:
            held = say("{held} With their limits as t grows, R0 is {r0}.", held=held, r0=late)
        yield held
    if model.changes:
        yield say(
            "The analysis uses the values declared for {start}, without the changes that start on "
            "{first}.",
            start=start,
            first=moment(model.changes[0].day, model.time_unit),
        )


def _late_number(model: Model) -> float | None:
    """R0 for the limits of the rates, where they have limits and the uninfected ignore t."""
    if has_waves(model) or numeric.depends_on_time(uninfected_subsystem(model).core):
        return None
    state = disease_free_states(model, *numeric.columns(model, {}))[:, 0]
    early, late = (number_at(model, state, t) for t in (1e30, 1e40))
    return round(late, 12) if np.isclose(early, late, rtol=1e-9, atol=1e-12) else None
