"""Reproduction numbers, by the next-generation matrix of van den Driessche and Watmough."""

import numpy as np

from epimodels.analysis import newton
from epimodels.analysis.disease_free import (
    disease_free_state,
    disease_free_states,
    uninfected_jacobian,
)
from epimodels.analysis.next_generation import Part, matrices, spectral_radius
from epimodels.analysis.structure import has_waves, period, remainders, susceptible
from epimodels.model.errors import InputError, warn_user
from epimodels.model.language import say
from epimodels.model.model import Model
from epimodels.solving import numeric
from epimodels.solving.numeric import Array, Mask


def r0(model: Model, of: Part = None, *, warn: bool = True) -> float:
    """The mean number of infections that one case causes at the disease-free equilibrium.

    `of` names one strain by any of its compartments, or lists the infected compartments to count.
    With periodic rates it is the periodic R0. Other rates in t are held at their first values.
    It warns where R0 does not tell whether an outbreak occurs.
    """
    number = float(r0_values(model, *numeric.columns(model, {}), of)[0])
    if np.isnan(number):
        from epimodels.analysis import conditions

        raise conditions.why_no_r0(model, of)
    if of is None and not period(model):
        _check_threshold(model, number)
    if warn and not _is_standard(model):
        from epimodels.analysis.r0_warnings import r0_warnings

        warn_user(*r0_warnings(model))
    return number


def r0_values(
    model: Model, initial: Array, values: Array, of: Part = None, *, checked: bool = True
) -> Array:
    """R0 for each set of values, with NaN where it has none.

    Unless it is `checked`, a value is given even where F and V miss the theorem's conditions.
    """
    if has_waves(model):
        from epimodels.analysis import seasons

        return seasons.r0_values(model, initial, values, of, checked=checked)
    return frozen_r0_values(model, initial, values, of, checked=checked)


def frozen_r0_values(
    model: Model, initial: Array, values: Array, of: Part = None, *, checked: bool = True
) -> Array:
    """The same for the rates at time 0."""
    rows, found = None, np.empty(initial.shape[1])
    if of is not None:
        from epimodels.analysis.cycles import rows_of

        rows = rows_of(model, of)
    states = disease_free_states(model, initial, values)
    for part in newton.batches(model, len(found)):
        F, V = matrices(model, states[:, part], values[:, part])
        exists = ~np.isnan(states[:, part]).any(axis=0) & decays(V)
        if checked:
            exists &= ~np.any(wrong_signs(F, V), axis=(0, 2, 3))
        found[part] = np.where(exists, spectral_radius(F, V, rows), np.nan)
    return found


def decays(V: Array) -> Mask:
    """Whether the infected would dwindle with no new infections: each stays for a finite time."""
    with np.errstate(all="ignore"):
        durations, regular = newton.solutions(V, np.ones((*V.shape[:2], 1)))
    return regular & (durations > 0).all(axis=(1, 2))


def wrong_signs(F: Array, V: Array) -> tuple[Mask, Mask]:
    """Negative new infections in F, and cases in V that empty another compartment."""
    noise = 1e-12 * np.maximum(np.abs(F), np.abs(V)).max(axis=(1, 2), keepdims=True)
    return -noise > F, (noise < V) & ~np.eye(V.shape[-1], dtype=bool)


def _check_threshold(model: Model, number: float) -> None:
    """R0 must be above 1 exactly when the Jacobian says that a rare infection grows."""
    infected = numeric.is_infected(model)
    jacobian = newton.jacobian_at(model, disease_free_state(model))[infected][:, infected]
    if np.isfinite(jacobian).all() and abs(number - 1) > 1e-7:
        growth = np.linalg.eigvals(jacobian).real.max()
        if growth * np.sign(number - 1) < -1e-12 * np.abs(jacobian).max():
            raise InputError(
                say(
                    "We cannot tell R0. The next-generation matrix gives {r0}, but by the "
                    "eigenvalues a rare infection grows at the rate {growth}.",
                    r0=number,
                    growth=growth,
                )
            )


def _is_standard(model: Model) -> bool:
    """Whether R0 plainly needs no warning: the flows are certain, and the theorem applies."""
    if model.unpaired or model.guesses or model.changes or numeric.depends_on_time(model):
        return False
    state = disease_free_state(model)
    exposed = state[np.isin(model.compartments, susceptible(model))]
    if remainders(model) or not exposed.size or not exposed.all():
        return False
    jacobian = uninfected_jacobian(model, state)
    return bool(np.isfinite(jacobian).all() and (np.linalg.eigvals(jacobian).real <= 0).all())
