"""Fitting a model to observed series, by least squares or by maximum likelihood."""

import datetime as dt
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from epimodels.data.observations import read_data
from epimodels.data.sheets import Source
from epimodels.methods.fitting import counts
from epimodels.methods.fitting.diagnostics import warnings_of
from epimodels.methods.fitting.intervals import Estimates, settled
from epimodels.methods.fitting.noise import LIKELIHOODS, SCALES, Counting, means_of, noise_of
from epimodels.methods.fitting.problem import Problem, unknowns
from epimodels.methods.fitting.result import Fit, errors, forecast_scores
from epimodels.methods.fitting.search import search
from epimodels.methods.fitting.series import (
    check_spans,
    predictor,
    read_series,
    start_at,
)
from epimodels.methods.fitting.timeline import timeline_of
from epimodels.model.errors import InputError
from epimodels.model.expressions import resolve
from epimodels.model.model import Model

CURVE_POINTS = 401


def fit(
    model: Model,
    data: Source,
    observe: Mapping[str, str] | Sequence[str],
    estimate: Sequence[str],
    *,
    bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
    start_from_data: bool = False,
    day_zero: str | dt.date | float | None = None,
    noise: str | None = None,
    weights: Mapping[str, float] | None = None,
    increments: bool = False,
    not_cumulative: bool = False,
    profile: bool | None = None,
    hold_out: int = 0,
    starts: int = 4,
    seed: int = 0,
    progress: Callable[[str], object] | None = None,
    warn: bool = True,
    **reading: Any,
) -> Fit:
    """The values of the parameters and initial conditions in `estimate` that fit the data best.

    `observe` pairs each series of the model with a column, as in {"I": "confirmed - recovered",
    "period(I -> D)": "deaths"}. In `estimate`, "beta@30" is beta from day 30 on. The model's own
    values are the first of several `starts`. Day 0 is the first date, the start of the first
    period, or the day numbered 0; `start_from_data` gives the observed compartments the first
    row's counts. `hold_out` keeps the last rows for a test.

    Counts of a flow get "negative-binomial" `noise`, with intervals from the `profile` likelihood,
    and other data get "constant": least squares, where each series is divided by its mean and
    multiplied by any `weights`. The others are "poisson", "counts" and "proportional". A
    cumulative count is always fitted by its rises, and current or new cases that seem to be one
    are refused unless `not_cumulative`. Other options go to `read_data`.
    """
    observe, noise = _request(observe, noise or ("constant" if weights or increments else None))
    series = {label: read_series(label, model) for label in observe}
    model, limits = unknowns(model, _listed(estimate), bounds or {})

    table = read_data(data, list(observe.values()), warn=False, **reading)
    log, spans = dict(table.attrs), set().union(*(one.spans for one in series.values()))
    timeline = timeline_of(table, log, model.time_unit, spans, day_zero, start_from_data)
    check_spans(series, timeline)
    times = pd.Index(timeline.ends, name=model.time_unit)
    given = pd.DataFrame(table[list(observe.values())].to_numpy(), times, list(observe))
    given = given.dropna(how="all")
    end = _last_fitted(given, hold_out, log)
    if start_from_data:
        model = start_at(model, list(series.values()), given.reindex([0]).iloc[0].to_dict())
    series = counts.with_increments(model, series, given, increments)
    values, usable = counts.to_compare(series, given, timeline, log)
    observed, later = values.iloc[:end], values.iloc[end:].where(usable)
    noise = noise or counts.default_noise(series, given.iloc[:end])

    predictor_at = partial(predictor, model, list(series.values()), given, timeline)
    scatter = noise_of(noise, observed, usable.iloc[:end], list(limits), weights or {})
    problem = Problem.of(model, limits, predictor_at(observed.index.to_numpy()), scatter)
    profiled = noise in LIKELIHOODS if profile is None else profile
    with np.errstate(all="ignore"):
        problem, best = search(problem, observed.index[-1], starts, seed, progress or str, log)
        problem, found = settled(problem, best, profiled, progress or str)
        tables = _tables(problem, found, observed, later, predictor_at)
        made = [label for label in series if observe[label] in log["differences"]]
        doubts = warnings_of(
            problem,
            found,
            series,
            given,
            tables["misfit"],
            timeline,
            made,
            {} if not_cumulative else observe,
        )
        log["warnings"] += doubts
    if warn:
        for text in log["warnings"]:
            warnings.warn(text, stacklevel=2)
    return Fit(
        model=problem.changed(found.values),
        estimates=found.table,
        r0=found.r0,
        r_start=found.r_start,
        correlation=found.correlation,
        profiles=found.profiles,
        converged=found.converged,
        noise=noise,
        increments=tuple(label for label in series if series[label].increments),
        day_zero=timeline.zero,
        origin=timeline.origin,
        notes=tuple(log["notes"]),
        warnings=tuple(log["warnings"]),
        **tables,
    )


def _request(observe: Any, noise: str | None) -> tuple[Mapping[str, str], str | None]:
    """The column of each series, and the noise as we spell it."""
    if not isinstance(observe, Mapping):
        observe = {name: name for name in _listed(observe)}
    kinds = [*SCALES, *LIKELIHOODS]
    if not observe:
        raise InputError("a fit needs a series to observe")
    return observe, noise and resolve("-".join(noise.replace("_", " ").split()), kinds, "noise")


def _listed(names: Sequence[str]) -> list[str]:
    """Names from a list, or from text with commas."""
    return [name.strip() for name in names.split(",")] if isinstance(names, str) else list(names)


def _last_fitted(given: pd.DataFrame, hold_out: int, log: dict) -> int:
    """The number of rows that are not held out."""
    if hold_out not in range(len(given) or 1):
        raise InputError(f"hold-out: expected from 0 to {len(given) - 1} rows, not {hold_out}")
    end = len(given) - int(hold_out)
    for label in given.columns[given.iloc[:end].isna().all()]:
        raise InputError(" ".join([f"the data hold no value for {label}.", *log["warnings"]]))
    return end


def _tables(
    problem: Problem, found: Estimates, observed: pd.DataFrame, later: pd.DataFrame, at: Callable
) -> dict[str, Any]:
    """The fitted curve with its bands, and how far it lies from the data."""
    best, spread, noise = found.values, found.spread, problem.noise
    rows = observed.index.append(later.index)
    times = rows.union(np.linspace(0, rows[-1], CURVE_POINTS)).rename(rows.name)
    predict, at_rows = at(times.to_numpy()), problem.fitted(best)
    curve, stderr = predict(problem.changed(best)), spread.stderr(problem.gradient(predict, best))
    band = [np.maximum(curve + side * spread.reach * stderr, 0) for side in (-1, 1)]
    curves = [curve, *band, *noise.scatter(at_rows, curve, stderr, spread)]
    curves = [pd.DataFrame(x, times, observed.columns) for x in curves]
    residuals = (observed - at_rows).where(noise.used)
    aic = 2 * (len(best) + noise.estimated) - 2 * noise.log_likelihood(at_rows)
    k = noise.dispersion if isinstance(noise, Counting) and noise.estimated else None
    test = forecast_scores(observed, later, curves[0], *curves[3:]) if len(later) else None
    return dict(zip(["fitted", "low", "high", "count_low", "count_high"], curves, strict=True)) | {
        "observed": observed,
        "held_out": later,
        "residuals": residuals,
        "misfit": (residuals**2).mean() ** 0.5 / means_of(observed),
        "metrics": pd.Series(errors(observed, observed - residuals) | {"aic": aic}),
        "hold_out": test,
        "dispersion": None if k is None else pd.Series(k, observed.columns),
    }
