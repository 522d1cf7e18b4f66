"""How far to trust a fit. One that is known to be wrong is refused, and a doubt is a warning."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats

from epimodels.data.calendars import DAYS
from epimodels.data.cells import option
from epimodels.data.data_checks import mistyped
from epimodels.data.labels import words_of
from epimodels.methods.fitting.noise import POWERS, Counting
from epimodels.methods.fitting.problem import Problem, next_change
from epimodels.methods.fitting.result import Fit
from epimodels.methods.fitting.search import HOPELESS, per_capita_rates, refined
from epimodels.methods.fitting.series import Observed, Series, as_cumulative
from epimodels.methods.fitting.timeline import Timeline
from epimodels.methods.fitting.uncertainty import Uncertainty
from epimodels.model.errors import InputError
from epimodels.model.language import say
from epimodels.model.model import Model
from epimodels.model.time_words import duration, moment

POOR_FIT = 0.25  # the misfit beyond which a fit is called poor
TOTALS = r"[ck]umul|\b[ck]um\b|total (cases|kasus)"  # in the heading of a cumulative count
CURRENT = r"a[ck]ti[fv]|current|prevalen|rawat|isola|hospital|\b(new|baru)\b"  # of any other


def warnings_of(
    fit: Fit, problem: Problem, spread: Uncertainty, data: Observed, headings: dict, insist: bool
) -> Iterator[str]:
    """All the doubts. `headings` name the columns that may be cumulative, which a difference of
    columns cannot be; the user may `insist` that they are not."""
    (series, given, timeline), model, rows = data, fit.model, fit.observed.index
    fitted = problem.predict(model)
    residuals = pd.DataFrame(problem.noise.by_row(fitted), rows, given.columns)
    _check_scale(model, rows[-1])
    for j, (label, one) in enumerate(series.items()):
        values, poor = given[label].dropna(), fit.misfit[label] > POOR_FIT
        correlation = spread.autocorrelation[j]
        fails = poor and correlation > 0
        if label in headings and _never_falls(values) and as_cumulative(one, model):
            text = say(
                "The data for {name} only ever rise, as cumulative counts do. Unless the epidemic "
                "grew all this time, observe cumulative(...) of a flow, or subtract the recovered "
                "and dead.",
                name=label,
            )
            if not insist and _is_cumulative(fit, problem, data, label, headings[label], fails):
                raise InputError(
                    f"{text} If it did grow, check the model's initial conditions, or add "
                    f"{option('not_cumulative', True)}"
                )
            yield text
        yield from _spans(label, one, values, timeline, fails)
        if poor and not one.increments:
            _check_slips(values, residuals[label], timeline)
        if poor:
            yield from _poor_fit(fit, residuals[label], correlation, timeline)
        if poor and one.compartments and not one.increments:
            yield from _initial_condition(model, values, fitted[0, j], correlation)
    if correlated := list(given.columns[spread.autocorrelation > 0]):
        yield say(
            "The residuals of {names:and} are autocorrelated, so plain intervals are too narrow. "
            "These are widened for it, but cannot allow for what the model leaves out.",
            names=correlated,
        )
    if isinstance(problem.noise, Counting):
        yield from _counts(given, problem.noise, fitted, len(problem.names))
    if not fit.converged:
        yield say("The fit did not converge. Try other guesses, or estimate fewer values.")
    yield from _identifiability(fit, problem.limits)
    yield from _changes(model, problem.names, rows[-1])


def _check_scale(model: Model, span: float) -> None:
    """Refuse an infection so fast that it is over before the second row."""
    for flow, rate in zip(model.flows, per_capita_rates(model), strict=True):
        if flow.infects and rate * span > HOPELESS and rate / DAYS[model.time_unit] > 300:
            raise InputError(
                f'at the start, "{flow.written}" gives {rate:,.0f} infections a '
                f"{model.time_unit} for each case. If the compartments count people, divide this "
                "rate by the population, or estimate its parameter with no lower bound"
            )


def _never_falls(values: pd.Series) -> bool:
    """As in a growing epidemic, or a cumulative count."""
    steps = np.diff(values)
    return bool(len(steps) >= 4 and steps.min() >= 0 and np.mean(steps > 0) > 0.5)


def _is_cumulative(
    fit: Fit, problem: Problem, data: Observed, label: str, heading: str, fails: bool
) -> bool:
    """Whether counts that never fall are shown to be cumulative: by levelling off where the fit
    `fails`, by their heading, or by a clearly likelier fit as a cumulative count."""
    steps = np.diff(data.given[label].dropna())
    if fails and steps[-2:].max() < steps.max() / 4:
        return True
    total, current = (bool(re.search(words, words_of(heading))) for words in (TOTALS, CURRENT))
    if total != current:
        return total
    series: dict = {**data.series, label: as_cumulative(data.series[label], fit.model)}
    predict = data._replace(series=series).predictor(fit.model, fit.observed.index.to_numpy())
    rival, best, _ = refined(replace(problem, predict=predict), fit.estimates.value.values, str)
    ours = problem.noise.log_likelihood(problem.predict(fit.model))
    # For many rows, that is to halve the variance of the residuals.
    return rival.noise.log_likelihood(rival.fitted(best)) > ours + max(3, 0.35 * len(steps))


def _spans(
    label: str, one: Series, values: pd.Series, timeline: Timeline, fails: bool
) -> Iterator[str]:
    """Rows that are further apart, or closer, than the span that was named; negative values."""
    gap = np.median(np.diff(values.index)) * DAYS[timeline.unit] if len(values) > 1 else np.nan
    for span in one.spans & DAYS.keys() - {timeline.period}:
        if gap > 3 * DAYS[span] or gap < 0.8 * DAYS[span]:
            text = say(
                "The rows of {name} are {gap} apart. If each holds the count since the row before, "
                "observe period(...); if the times have another unit, give it, as in {option}.",
                name=label,
                gap=duration(gap, "day", ".3g"),
                option=option("time_unit", "week" if span == "day" else span),
            )
            if fails:
                raise InputError(text)
            yield text
    if values.min() < 0:
        time = timeline.name(values.idxmin())
        yield say("The data for {name} are negative for {time}.", name=label, time=time)


def _check_slips(values: pd.Series, residuals: pd.Series, timeline: Timeline) -> None:
    """Refuse a poor fit that is due to one value, which looks mistyped."""
    squares = residuals**2
    time = squares.idxmax()
    if squares[time] > 0.7 * squares.sum() and time in values.index[mistyped(values.to_numpy())]:
        raise InputError(
            f"{values.name} is {values[time]:,.10g} for {timeline.name(time)}, far from its "
            "neighbours, and that one value spoils the fit. Correct it, or empty its cell"
        )


def _poor_fit(fit: Fit, residuals: pd.Series, r: float, timeline: Timeline) -> Iterator[str]:
    """`r` is the correlation of neighbouring residuals, where it is clear."""
    squares, cause = residuals**2, None
    if squares.count() >= 6 and squares.max() > 0.7 * squares.sum():
        cause = say(
            "Most of that is one value: check {time}.", time=timeline.name(squares.idxmax())
        )
    elif squares.count() < 10 or r:
        cause = say("Do not rely on the estimates.")
    elif fit.noise in POWERS:  # a likelihood says how much noise to expect
        cause = say("The residuals may be only noise.")
    if cause:
        yield say(
            "The fit is poor: it misses {name} by {misfit:.0%} of its mean. {cause}",
            name=residuals.name,
            misfit=fit.misfit[residuals.name],
            cause=cause,
        )


def _initial_condition(
    model: Model, values: pd.Series, fitted: float, correlation: float
) -> Iterator[str]:
    """The commonest causes of a poor fit: a model that is too small, or starts somewhere else."""
    population = sum(model.start.values())
    if values.max() > population and all(flow.source for flow in model.flows):
        raise InputError(
            f"the data for {values.name} reach {values.max():,.10g}, but the model has a "
            f"population of {population:,.6g}. Give its initial conditions in people"
        )
    noise = len(values) >= 10 and not correlation  # then the first count is no better a start
    if not noise and abs(values.get(0.0, np.nan) - fitted) > abs(values.iloc[0]) / 2:
        yield say(
            "At the start, {name} is {count:,.10g} in the data but {fitted:,.6g} in the model. "
            "Check its population, and add {option}.",
            name=values.name,
            count=values.iloc[0],
            fitted=fitted,
            option=option("start_from_data", True),
        )


def _counts(given: pd.DataFrame, noise: Counting, fitted: np.ndarray, size: int) -> Iterator[str]:
    """Data that the chosen likelihood does not describe."""
    if names := list(given.columns[(abs(given - given.round()) > 1e-9).any()]):
        yield say(
            "The data for {names:and} are not whole numbers. If they are rates or averages, the "
            "intervals are wrong: fit the counts themselves.",
            names=names,
        )
    pearson = np.sum(((noise.counts - fitted) ** 2 / noise.variance(fitted))[noise.used])
    freedom = noise.used.sum() - size
    if not noise.estimated and pearson > max(stats.chi2.ppf(0.99, freedom), 1.3 * freedom):
        yield say(
            "The counts vary {ratio:.3g} times as much as Poisson counts do, so the intervals are "
            "too narrow. Use {option}.",
            ratio=pearson / freedom,
            option=option("noise", "negative-binomial"),
        )


def _identifiability(fit: Fit, bounds: np.ndarray) -> Iterator[str]:
    """Estimates that sit on a bound, or that the data do not pin down."""
    table = fit.estimates
    lost = table.stderr == np.inf
    bound = ~lost & (table.value.to_numpy() == bounds).any(axis=0)
    unlimited = ((table.low == 0) | (table.high == np.inf)) & bool(fit.profiles)
    vague = ~lost & ~bound & (unlimited | (table.stderr > table.value / 2))
    remedy = say("Estimate fewer values, or observe another series.")
    if names := list(table.index[lost]):
        yield say(
            "{names} cannot be identified from these data. {remedy}", names=names, remedy=remedy
        )
    if names := list(table.index[vague]):
        yield say("Poorly identified: {names}. {remedy}", names=names, remedy=remedy)
    for name, x in table.value[bound].items():
        yield say("{name} sits on its bound of {x:g}, so its interval is a guide.", name=name, x=x)


def _changes(model: Model, names: list[str], end: float) -> Iterator[str]:
    """Estimates that a change replaces while the data go on."""
    for name in names:
        day, parameter = next_change(model, name), name.partition("@")[0]
        if day is not None and day < end and f"{parameter}@{day:g}" not in names:
            yield say(
                "The estimate of {name} holds only before {time}, when the model's change sets a "
                "value that was not estimated. To estimate that value, write {later} in place of "
                "{name}; or write both, if the earlier value is unknown too.",
                name=name,
                time=moment(day, model.time_unit),
                later=f"{parameter}@{day:g}",
            )
