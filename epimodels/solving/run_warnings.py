"""Warnings about a run that is solved rightly, but does not mean what it seems to."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import sympy as sp

from epimodels.model.language import Sentence, say
from epimodels.model.model import Flow, Model, flow_text, symbols
from epimodels.model.time_words import moment
from epimodels.solving import numeric, totals
from epimodels.solving.curves import Curves
from epimodels.solving.invariant_planes import missed_planes
from epimodels.solving.numeric import Array, Mask
from epimodels.solving.simulation import FAR_BELOW_ONE, SKIPPED
from epimodels.solving.solution import System, drivers

NOISE = 1e-16  # infected people: a sweep does not follow a rise that stays below this


def run_warnings(
    model: Model, states: Array, times: Any, rows: Any = None, method: str = "adaptive"
) -> list[Sentence]:
    """A few sentences for each doubt about states[time, compartment], shown at the times `rows`."""
    states, times = states[:, : len(model.compartments)], np.asarray(times)
    found = [_drift(model, states)]
    if _is_negative(states).any():
        found.append(_turns_negative(model, times, states, method))
    else:
        found.append(_artefact(model, times, states))
        if rows is not None:
            found.append(_skipped_wave(model, times, states, rows))
    return [warning for warning in found if warning]


def of_system(system: System, rows: Array | None) -> list[Sentence]:
    """The same for a whole solution, which is read at every node and at every peak."""
    curves = Curves.of(system)
    peaks = np.unique(curves.peaks()[1])
    times, order = np.unique(np.append(curves.times, peaks), return_index=True)
    states = np.concatenate([*curves.values, curves.at(peaks)])[order]
    return run_warnings(system.model, states, times, rows)


def doubtful(model: Model, states: Array) -> Mask:
    """For each run in states[time, compartment, run], whether it is negative or an artefact."""
    found: Any = _is_negative(states).any(axis=0)
    for _, cases in _cases(model, states):
        low = cases[1:].min(axis=0) < FAR_BELOW_ONE
        found[low] |= _later_wave(cases[:, low]).any(axis=0)
    return found


def excess(height: Array, beside: Array, peaks: Array) -> Array:
    """How far a height is above the rows beside it, as a proportion of its compartment's peak."""
    return (height - beside) / (peaks + 1e-12 * peaks.max(axis=0) + 1e-300)


def importing(model: Model) -> list[Flow]:
    """The flows that, at some time, bring new cases when nobody is infected."""
    nobody, found = dict.fromkeys(symbols(model.infected), sp.S.Zero), []
    for flow in model.flows:
        if flow.target in model.infected and (rest := sp.S.One * flow.rate.xreplace(nobody)) != 0:
            for day in {0, *(change.day for change in model.changes)}:
                values = map(sp.Float, numeric.parameters_at(model, day))
                rate = rest.xreplace(dict(zip(symbols(model.parameters), values, strict=True)))
                if not rate.is_zero and not rate.has(sp.nan, sp.zoo):
                    found.append(flow)
    return found


def _is_negative(states: Array) -> Mask:
    """Whether each compartment goes further below zero than a solver's error does."""
    return states.min(axis=0) < -1e-6 * states.max(axis=0)


def _cases(model: Model, states: Array) -> Iterator[tuple[tuple[str, ...], Array]]:
    """The number of individuals in each group of infected compartments that can die out."""
    if totals.scale_of(model) != "counts":
        return
    imported = {flow.target for flow in importing(model)}  # these cases start a real wave
    for group in totals.components(model.infected, (link[:2] for link in drivers(model))):
        if not imported.intersection(group):
            yield group, states[:, np.isin(model.compartments, group)].sum(axis=1)


def _later_wave(cases: Array) -> Mask:
    """The times at which cases are clearly back, after a fall from one or more to far below one."""
    lowest = np.minimum.accumulate(np.where(np.logical_or.accumulate(cases >= 1), cases, np.inf))
    # After a zero, which may be a solver's error, a small rise may be one too.
    back = np.where(lowest > 0, np.maximum(100 * lowest, NOISE), FAR_BELOW_ONE)
    return (lowest < FAR_BELOW_ONE) & (cases >= back)


def _turns_negative(model: Model, times: Array, states: Array, method: str) -> Sentence:
    """Which compartment turns negative first, when, and why."""
    row, place = np.argwhere((states < -1e-12 * states.max(axis=0)) & _is_negative(states))[0]
    pair = slice(max(row - 1, 0), row + 1)
    t = times[row]
    if method == "adaptive":
        t = np.interp(0, -states[pair, place], times[pair])
    name, when = model.compartments[place], _moment(model, t)
    if flow := _drain(model, place, times[pair], states[pair]):
        return say(
            '{name} turns negative at {when}: the flow "{flow}" drains {name} even when {name} is '
            "empty. From then on the run has no meaning.",
            name=name, when=when, flow=flow_text(flow),
        )  # fmt: skip
    if method != "adaptive":
        return say(
            "{name} turns negative at {when}, because the step of {method} is too long for these "
            "rates. From then on the run has no meaning.",
            name=name, when=when, method="RK4" if method == "rk4" else say("Euler's method"),
        )  # fmt: skip
    return say(
        "{name} turns negative at {when}. From then on the run has no meaning.",
        name=name, when=when,
    )  # fmt: skip


def _drain(model: Model, place: int, times: Array, states: Array) -> Flow | None:
    """The flow that takes most from an empty compartment, at the times when it emptied."""
    empty = states.T.clip(min=0)
    empty[place] = 0
    values = numeric.parameters_at(model, times)
    rates = numeric.rates_at(model, empty, times, values)
    losses = np.nan_to_num(-numeric.moves(model)[place] * rates.T).max(axis=0)
    return model.flows[losses.argmax()] if losses.max() > 0 else None


def _artefact(model: Model, times: Array, states: Array) -> Sentence | None:
    """How low the cases of a group fall before a later wave, if there is one."""
    for group, cases in _cases(model, states):
        if (wave := _later_wave(cases)).any():
            first = int((cases >= 1).argmax())
            low = first + int(cases[first : wave.argmax()].argmin())
            depth: Any = cases[low] if cases[low] > 1e-300 else say("less than {x:.0g}", x=1e-300)
            return say(
                "The infected ({names}) fall to {depth:.1g} people at {when}, and then grow again. "
                "Less than one person cannot pass on an infection, so a later "
                "wave is an artefact of the model, unless a new case comes from outside.",
                names=" + ".join(group if len(group) < 6 else [*group[:2], "...", group[-1]]),
                depth=depth, when=_moment(model, times[low]),
            )  # fmt: skip
    return None


def _skipped_wave(model: Model, times: Array, states: Array, rows: Array) -> Sentence | None:
    """The highest wave between two rows, and the `every` that shows it."""
    shown = np.transpose([np.interp(rows, times, series) for series in states.T])
    gap = np.searchsorted(rows[1:-1], times)
    beside = np.maximum(shown[gap], shown[gap + 1])
    above = excess(states, beside, states.max(axis=0))
    above[above <= SKIPPED] = 0
    # A wave of infection is the one to name, if there is one.
    top, place = np.unravel_index((above * (1 + numeric.is_infected(model))).argmax(), above.shape)
    if not above[top, place]:
        return None
    height, most = states[top, place], beside[top, place]
    width = np.ptp(times[(gap == gap[top]) & (states[:, place] >= (height + most) / 2)])
    every = 10 ** np.floor(np.log10(max(width / 3, rows[-1] / 1e5)))
    return say(
        "The rows skip a wave: {name} reaches {height:,.12g} at {when}, but the rows beside "
        "it show at most {shown:,.12g}. For closer rows, set every={every} (--every {every}).",
        name=model.compartments[place], when=_moment(model, times[top]),
        height=float(f"{height:.3g}"), shown=float(f"{most:.3g}"),
        every=f"{every:g}",  # as it is typed, with a point in any language
    )  # fmt: skip


def _drift(model: Model, states: Array) -> Sentence | None:
    """A total that starts just off the level at which it would stay."""
    names, values = np.array(model.compartments), numeric.parameter_values(model)
    for weights, (level,) in missed_planes(model, states[0, :, None], values):
        total = states @ weights
        furthest = total[np.abs(total - level).argmax()]
        if abs(furthest - level) > max(2 * abs(total[0] - level), 1e-4 * abs(level)):
            return say(
                "The initial values give {total} = {initial:.12g}, but the equations keep this "
                "total constant only at {level:.9g}. In this run it drifts as far as "
                "{furthest:.3g}. Check the initial values.",
                total=" - ".join([" + ".join(names[weights > 0]), *names[weights < 0]]),
                initial=total[0], level=round(level, 9) + 0.0, furthest=furthest,
            )  # fmt: skip
    return None


def _moment(model: Model, t: float) -> Sentence:
    return moment(float(f"{t:.3g}") if t < 100 else round(t), model.time_unit)
