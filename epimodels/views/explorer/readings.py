"""What an explorer reads from a model. readings.js is the browser's twin, with the same RULES."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from epimodels.analysis.disease_free import disease_free_state
from epimodels.analysis.effective import reproduction_number
from epimodels.analysis.formulas import next_generation
from epimodels.analysis.reproduction import r0
from epimodels.analysis.structure import accumulators
from epimodels.model.errors import InputError
from epimodels.model.model import Model
from epimodels.solving import numeric
from epimodels.solving.curves import solve
from epimodels.solving.numeric import Array
from epimodels.solving.solution import integrate
from epimodels.views.explorer.settings import Settings, Slider, negative_flows
from epimodels.views.explorer.words import THRESHOLD


@dataclass(frozen=True)
class Rules:
    looks: tuple[float, ...] = tuple(10 * 4.0**k for k in range(8))  # in infectious periods
    gone: float = 1e-6  # of the highest prevalence seen
    steady: float = 0.99  # of the prevalence at the look before
    threshold: float = THRESHOLD
    same_height: float = 1e-5  # relative, for two peaks
    wave: float = 1.05  # of the first value: a curve that rises so far is a wave
    low: float = 0.01  # of its peak: a curve that ends below this looks like zero
    faint_over_time: float = 2  # how far the baseline may stretch an axis
    faint_in_plane: float = 10  # further, so that a tap seldom changes the axes
    sweep_every: int = 5  # of a slider's stops


RULES = Rules()


class Run(NamedTuple):
    curves: pd.DataFrame  # at times that show every wave
    peaks: dict[str, tuple[float, float]]  # each compartment's height and time


class Outcome(NamedTuple):
    key: str  # of words.reasons
    r0: float = math.nan  # after the last change
    followed: float = math.nan  # for how long, if the solution did not end sooner


def run(model: Model, days: float) -> Run:
    """The solution. A curve that levels off at its highest has its peak at the end."""
    solution = solve(model, days, rtol=1e-8)
    times = solution.fine_times()
    states, (heights, peak_times) = solution.at(times), solution.peaks()
    first, last = states[[0, -1]] >= heights * (1 - RULES.same_height)
    peaks = zip(heights, np.select([first, last], [0, days], peak_times), strict=True)
    curves = pd.DataFrame(states, times, list(model.compartments))
    return Run(curves, dict(zip(model.compartments, peaks, strict=True)))


def negative_flow(settings: Settings, model: Model) -> int | None:
    """The place of a flow that the model's values turn negative, if there is one."""
    places = np.flatnonzero(negative_flows(model, settings.probes) > settings.allowed)
    return int(places[0]) if len(places) else None


def leading_number(model: Model, number: str) -> float:
    """R0 or the reproduction number at time 0; NaN where there is none."""
    with suppress(InputError):
        return r0(model, warn=False) if number == "r0" else reproduction_number(model)
    return math.nan


def outcome(model: Model) -> Outcome:
    """The long-run outcome, which R0 alone does not settle."""
    if numeric.depends_on_time(model):
        return Outcome("timed")
    later = {name: x for change in model.changes for name, x in change.values.items()}
    final = replace(model, changes=()).with_values(**model.start, **later)
    number = leading_number(final, "r0")
    with suppress(InputError):
        if not math.isnan(number):
            return _followed(model, final, number)
    return Outcome("unknown", number)


def _followed(model: Model, final: Model, number: float) -> Outcome:
    """Look at the solution after ever more infectious periods, which suits any unit of time.

    The infection persists if it could invade the disease-free equilibrium to which the state
    would return, and that equilibrium has stopped moving. Otherwise it may be gone.
    """
    start, infected = numeric.start_values(final), numeric.is_infected(model)
    free = without_infection(final, start)
    exits = numeric.compiled(final, list(next_generation(final).V.diagonal()))
    times = RULES.looks / numeric.evaluate(exits, final, free).min()
    state = integrate(model, [times[0] + max((x.day for x in model.changes), default=0)])[0]
    present = [x for x in model.infected if (start + state)[model.compartments.index(x)]]
    if not present or abs(number - 1) < RULES.threshold:
        return Outcome("threshold" if present else "absent", number)
    seen, few = [start[infected].sum()], RULES.gone * free.sum()
    for gap in np.diff(times, prepend=times[0]):
        state = integrate(final, [gap], start=state, rtol=1e-7)[0] if gap else state
        seen.append(state[infected].sum())
        earlier, free, tiny = free, without_infection(final, state), RULES.gone * max(seen)
        if free.sum() >= few and r0(_from(final, state), present, warn=False) > 1:
            if np.abs(free - earlier).max() < tiny:
                return Outcome("invades" if number > 1 else "stays", number)
        elif seen[-1] < tiny:
            return Outcome("burns" if r0(final, present, warn=False) > 1 else "dies", number)
    if seen[-1] < RULES.steady * seen[-2]:
        return Outcome("fades", number, times[-1])
    return Outcome("stays" if number > 1 else "holds", number, times[-1])


def _from(model: Model, state: Array) -> Model:
    return model.with_values(**dict(zip(model.compartments, state.clip(min=0), strict=True)))


def without_infection(model: Model, state: Array) -> Array:
    """The disease-free equilibrium that a state would return to, less its accumulators; or NaN."""
    with suppress(InputError):
        free = disease_free_state(_from(model, state))
        return np.where(np.isin(model.compartments, accumulators(model)), 0, free)
    return state * math.nan


def shape_of(model: Model, curves: pd.DataFrame, peaking: str) -> str:
    """Whether the curve is "flat", rises to a "wave", or then ends too "low" to be seen."""
    curve = curves[[peaking] if peaking in model.infected else list(model.infected)].sum(axis=1)
    if not curve.max() > RULES.wave * curve.iloc[0]:
        return "flat"
    return "low" if curve.iloc[-1] < RULES.low * curve.max() else "wave"


def along(
    settings: Settings, model: Model, slider: Slider, days: float
) -> tuple[pd.Series, pd.DataFrame]:
    """The leading number and each compartment's peak along a slider, with gaps where they fail."""
    numbers = pd.Series(math.nan, pd.Index(slider.stops[:: RULES.sweep_every]).unique())
    # Half as many runs as numbers keeps a redraw quick.
    peaks = pd.DataFrame(math.nan, numbers.index[::2], list(model.compartments))
    for x in numbers.index:
        with suppress(InputError):
            at = model.with_values(**{slider.name: x})
            if negative_flow(settings, at) is None:
                numbers.loc[x] = leading_number(at, settings.number)
                if x in peaks.index:
                    peaks.loc[x] = solve(at, days, rtol=1e-7).peaks()[0]
    return numbers, peaks
