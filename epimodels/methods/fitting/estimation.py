"""Fitting a model to observed series, by least squares or by maximum likelihood."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from epimodels.data.observations import read_data
from epimodels.data.sheets import Source
from epimodels.methods.fitting import counts
from epimodels.methods.fitting.diagnostics import warnings_of
from epimodels.methods.fitting.intervals import intervals
from epimodels.methods.fitting.noise import LIKELIHOODS, POWERS, Counting, means_of, noise_of
from epimodels.methods.fitting.problem import Problem, unknowns
from epimodels.methods.fitting.profiles import BetterFit
from epimodels.methods.fitting.result import Fit, errors, forecast_scores
from epimodels.methods.fitting.search import refined, search
from epimodels.methods.fitting.series import Observed, read_series, spans_of, start_at
from epimodels.methods.fitting.timeline import timeline_of
from epimodels.methods.fitting.uncertainty import Uncertainty
from epimodels.model.errors import InputError, warn_user
from epimodels.model.expressions import resolve
from epimodels.model.model import Model
from epimodels.model.result import Progress

RETRIES = 4  # after a profile has found a better fit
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
    progress: Progress | None = None,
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
    log = table.attrs
    timeline = timeline_of(table, model.time_unit, spans_of(series), day_zero, start_from_data)
    counts.check_spans(series, timeline.period)
    times = pd.Index(timeline.ends, name=model.time_unit)
    given = pd.DataFrame(table[list(observe.values())].to_numpy(), times, list(observe))
    given = given.dropna(how="all")
    end = _last_fitted(given, hold_out, log)
    if start_from_data:
        model = start_at(model, series, given.reindex([0]).iloc[0])
    observed = Observed(counts.with_increments(model, series, given, increments), given, timeline)
    values, usable = counts.to_compare(observed, log)
    values.iloc[end:] = values.iloc[end:].where(usable)
    noise = noise or counts.default_noise(observed.series, given.iloc[:end])

    scatter = noise_of(noise, values.iloc[:end], usable.iloc[:end], list(limits), weights or {})
    rows = given.index[:end].to_numpy()
    problem = Problem.of(model, limits, observed.predictor(model, rows), scatter)
    profiled = noise in LIKELIHOODS if profile is None else profile
    with np.errstate(all="ignore"):
        problem, best = search(problem, rows[-1], starts, seed, progress or str, log)
        problem, best, spread, found = _settled(problem, best, profiled, progress or str)
        result = Fit(
            model=problem.changed(best),
            noise=noise,
            increments=tuple(label for label, one in observed.series.items() if one.increments),
            day_zero=timeline.zero,
            origin=timeline.origin,
            notes=tuple(log["notes"]),
            **found,
            **_tables(problem, best, spread, observed, values),
        )
        headings = {label: x for label, x in observe.items() if x not in log["differences"]}
        doubts = warnings_of(result, problem, spread, observed, headings, not_cumulative)
        result = replace(result, warnings=(*log["warnings"], *doubts, *result.warnings))
    if warn:
        warn_user(*result.warnings)
    return result


def _settled(
    problem: Problem, best: np.ndarray, profiled: bool, progress: Progress
) -> tuple[Problem, np.ndarray, Uncertainty, dict[str, Any]]:
    """The optimum with its intervals. A profile may find a better fit, and start it again."""
    for retries in reversed(range(RETRIES + 1)):
        problem, best, converged = refined(problem, best, progress)
        spread = problem.uncertainty(best)
        try:
            found = intervals(problem, best, spread, profiled and retries > 0, progress)
            break
        except BetterFit as better:
            (best,) = better.args
    return problem, best, spread, found | {"converged": converged and retries > 0}


def _request(observe: Any, noise: str | None) -> tuple[Mapping[str, str], str | None]:
    """The column of each series, and the noise as we spell it."""
    if not isinstance(observe, Mapping):
        observe = {name: name for name in _listed(observe)}
    kinds = [*POWERS, *LIKELIHOODS]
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
    problem: Problem, best: np.ndarray, spread: Uncertainty, data: Observed, values: pd.DataFrame
) -> dict[str, Any]:
    """The fields of a Fit that hold its curve and bands, and how far that lies from the data."""
    noise, model, at_rows = problem.noise, problem.changed(best), problem.fitted(best)
    observed, later = values.iloc[: len(at_rows)], values.iloc[len(at_rows) :]
    times = values.index.union(np.linspace(0, values.index[-1], CURVE_POINTS))
    predict = data.predictor(model, times.to_numpy())
    curve, stderr = predict(model), spread.stderr(problem.gradient(predict, best))
    band = [np.maximum(curve + side * spread.reach * stderr, 0) for side in (-1, 1)]
    curves = [curve, *band, *noise.scatter(at_rows, curve, stderr, spread)]
    curves = [pd.DataFrame(x, times.rename(model.time_unit), values.columns) for x in curves]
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
