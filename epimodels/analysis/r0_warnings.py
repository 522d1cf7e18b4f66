"""The ways in which R0 may fail to tell whether an outbreak occurs."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from epimodels.analysis import newton
from epimodels.analysis.disease_free import (
    disease_free_state,
    uninfected_jacobian,
)
from epimodels.analysis.structure import (
    remainders,
    varying_rates,
)
from epimodels.model.errors import InputError
from epimodels.model.language import say
from epimodels.model.model import Model
from epimodels.solving import numeric
from epimodels.solving.numeric import Array


def r0_warnings(model: Model) -> list[str]:
    """A sentence for each such way that applies to the model."""
    found = []
    with suppress(InputError):
        state = disease_free_state(model)
        susceptible = np.isin(
            model.compartments, [x.source or "" for x in model.flows if x.infects]
        )
        if remainders(model) or not state[susceptible].all():
            from epimodels.analysis import outset

            if names := outset.emptied_first(model, state):
                found.append(outset.outset_warning(model, names))
        found += repelling(model, state)
    return [*found, *doubtful_reading(model), *changes_in_time(model)]


def doubtful_reading(model: Model) -> Iterator[str]:
    """Where the flows, or the new infections among them, may not be those that the author meant."""
    if model.unpaired:
        from epimodels.analysis.typing_slips import typing_slips

        yield from typing_slips(model)
    yield from model.guesses
    if not any(flow.infects for flow in model.flows):
        yield say("No flow counts as new infections, so R0 says nothing. Is a term missing?")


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
    from epimodels.analysis.equilibria import spectrum

    totals = newton.kept_totals(model)  # it may repel only off a plane that no solution leaves
    totals = totals._replace(weights=totals.weights[:, ~numeric.is_infected(model)])
    return bool(spectrum(jacobian, totals, 0).real.max(initial=0) <= rounding)


def changes_in_time(model: Model) -> Iterator[str]:
    """The changes that the analysis leaves out."""
    if model.changes or varying_rates(model):
        from epimodels.analysis.ignored_changes import ignored_changes

        yield from ignored_changes(model)
