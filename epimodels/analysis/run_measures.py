"""Measures that need a run or other values, such as peak(I) and threshold(beta)."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import sympy as sp

from epimodels.analysis import thresholds
from epimodels.analysis.measures import DAILY, R0, RELATIVE, TIMED, Place, Runs
from epimodels.model.declaration import time_span
from epimodels.model.errors import InputError
from epimodels.model.expressions import resolve
from epimodels.model.model import Model
from epimodels.solving import numeric
from epimodels.solving.curves import solve
from epimodels.solving.numeric import Array
from epimodels.solving.solution import drop_negative_noise
from epimodels.solving.sweeps import in_groups, joined
from epimodels.solving.values import reverses

MAX_NUMBERS = 5_000_000  # in the solutions of one batch


def batch_size(model: Model, days: float | None) -> int:
    """How many sets of values to take at a time. `days` is None where no run is needed."""
    size, times = len(model.compartments), 0
    if days:
        with suppress(InputError):  # other values may still have a run
            times = 8 * len(solve(model, days, patient=False).edges)
    return int(np.clip(MAX_NUMBERS // (size * max(4 * size, times)), 4, 2048))


def measured(runs: Runs, name: str, x: sp.Expr, numbers: list[Array]) -> Array:
    """The call name(x, *numbers) in each set."""
    if name in TIMED:
        return _along_runs(runs, name, x, numbers)
    if name in RELATIVE:
        before = np.broadcast_to(runs.baseline.measure(x), runs.count)
        if name == "baseline":
            return before
        rise = 100 * (runs.measure(x) / before - 1)
        return rise if name == "percent_rise" else -rise
    parameter = resolve(x, runs.model.parameters, "parameter")
    if name == "first_factor":
        return _first_factor(runs, parameter, numbers)
    if runs.count > 1:
        batched = (
            thresholds.threshold_values if name == "threshold" else thresholds.sensitivity_values
        )
        return batched(runs.model, runs.initial, runs.parameters, parameter)
    # The verbs are batches of one, but give their reason where there is no value.
    if name == "threshold":
        return np.array([thresholds.threshold(runs.model_at(0), parameter, warn=False)], float)
    return np.array([thresholds.sensitivity(runs.model_at(0), warn=False)[parameter]])


def _first_factor(runs: Runs, name: str, factors: list[Array]) -> Array:
    value, first = runs.measure(sp.Symbol(name)), np.full(runs.count, np.nan)
    for factor in factors:
        if np.isnan(first).any():
            number = Runs(runs.model, {**runs.given, name: value * factor}).measure(R0)
            first = np.where(np.isnan(first) & (number < 1), factor, first)
    return first


def _along_runs(runs: Runs, name: str, x: sp.Expr, numbers: list[Array]) -> Array:
    if (end := _end(runs, name, numbers)) not in runs.solutions:
        runs.solutions[end] = _solved(runs, end)
    found = np.full(runs.count, np.nan)
    for sets, curves in runs.solutions[end]:
        given = [number[sets] for number in numbers]
        found[sets] = _read(runs, name, x, sets, curves, *given) if curves else np.nan
    return found


def _end(runs: Runs, name: str, numbers: list[Array]) -> float:
    """How far the runs must go."""
    if name == "at":
        if (numbers[0] < 0).any():
            raise InputError(f"expected a time of 0 or more, not {np.nanmin(numbers[0]):g}")
        return time_span(np.nanmax([*numbers[0], runs.days or 0]) or 1)
    if runs.days is None:
        name = name.removeprefix("daily_")
        raise InputError(f"{name} needs the length of the run; add a line such as days = 365")
    return runs.days


def _solved(runs: Runs, end: float) -> list[tuple[Any, Any]]:
    """Some sets and their Curves, or None. A later entry is better than an earlier one."""
    if runs.count == 1:
        curves = solve(runs.model_at(0), end)
        return [(np.arange(1), replace(curves, values=curves.values[..., None]))]
    # Runs with a flow turned backwards are slow, and useless.
    usable = np.flatnonzero(runs.possible & ~reverses(runs.model, runs.initial, runs.parameters))
    given = {name: column[usable] for name, column in runs.given.items()}
    groups = in_groups(runs.model, given, end, runs.tolerance, joined, False, runs.traces)
    return [(usable[sets], curves) for sets, curves in groups]


def _read(runs: Runs, name: str, x: sp.Expr, sets: Any, curves: Any, number: Any = None) -> Array:
    """A measure of `x` along the solutions of some sets."""

    def along(states: Array, t: Array, stage: Array) -> Array:
        values = numeric.parameters_at(runs.model, stage, runs.parameters[:, sets])
        found = runs.value(x, Place(sets, states, values, t))
        return np.broadcast_to(found, states.shape[1:])

    def at(t: Array) -> Array:
        return along(curves.at_each(np.nan_to_num(t)), t, t) + 0 * t

    if name == "at":
        return at(number)
    if name in DAILY.values() and runs.model.time_unit == "day":
        days = np.arange(curves.edges[-1] // 1 + 1)[:, None]
        table = drop_negative_noise(curves.at(days[:, 0]), curves.values[0, 0])
        return _from_table(name, along(table.swapaxes(0, 1), days, days), number)
    # Both ends of a piece belong to its own stage, though a parameter may jump there.
    times = curves.times[..., None]
    series = replace(curves, values=along(np.moveaxis(curves.values, 2, 0), times, times[:, :1]))
    if name.endswith("first_day_below"):
        return series.first_below(number)
    when = series.peaks()[1]
    return when if name.endswith("day") else np.maximum(at(when), series.values.max(axis=(0, 1)))


def _from_table(name: str, series: Array, level: Any) -> Array:
    """A peak or a crossing from series[day, set]."""
    if name == DAILY["first_day_below"]:
        below = series < level
        return np.where(below.any(axis=0), below.argmax(axis=0), np.nan)
    peaks = series.max(axis=0)
    near = series >= peaks - 1e-14 * np.abs(peaks)  # noise must not choose on a flat curve
    return peaks if name == DAILY["peak"] else near.argmax(axis=0) + 0 * peaks
