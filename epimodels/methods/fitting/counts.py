"""What a fit compares with the model: new counts, levels, or a cumulative count's rises."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from epimodels.data.data_checks import lapsed, lapses
from epimodels.methods.fitting.series import CUMULATIVE, SPANS, Observed, Series, only_rises
from epimodels.methods.fitting.timeline import Timeline
from epimodels.model.errors import InputError
from epimodels.model.language import say
from epimodels.model.model import Model

SOON = 14  # rows within which a rise may undo a fall


def check_spans(series: Mapping[str, Series], period: str) -> None:
    """Refuse to compare a week's flow with a month's count."""
    for label, one in series.items():
        for word, span in SPANS.items():
            if period and span in one.spans - {"period", CUMULATIVE, period}:
                raise InputError(
                    f"each row is a {period}, but {label} counts a {span}; "
                    f'observe "{re.sub(word, "period", label, flags=re.IGNORECASE)}"'
                )


def falls_often(values: pd.Series) -> bool:
    """Whether a count falls more often than corrections explain, as a measured level does."""
    steps = np.diff(values.dropna())
    return bool(np.sum(steps < 0) > max(2, len(steps) / 20))


def with_increments(
    model: Model, series: Mapping[str, Series], given: pd.DataFrame, asked: bool
) -> dict[str, Series]:
    """The series, with each cumulative count set to be fitted by its rises."""
    totals = [label for label, one in series.items() if only_rises(one, model)]
    if asked and not totals:
        raise InputError(
            "increments are for cumulative counts: cumulative(...), or a compartment nobody leaves"
        )
    stocks = [label for label in totals if not series[label].counts]
    if not asked and any(falls_often(given[label].replace(0, np.nan)) for label in stocks):
        totals = [label for label in totals if label not in stocks]
    return {label: one._replace(increments=label in totals) for label, one in series.items()}


def to_compare(data: Observed, log: dict) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The values, and which of them can be used. Zeros in the data that are lapses are emptied."""
    series, given, timeline = data
    values, used = given.copy(), given.notna()
    for label, one in series.items():
        if one.increments:
            values[label], used[label] = _rises(label, given, timeline, log)
        elif CUMULATIVE in one.spans:
            used.loc[used[label].idxmax(), label] = False  # it is matched by construction
        for span in one.spans - {CUMULATIVE}:
            begins = pd.Series(timeline.before(given.index.to_numpy(), span), given.index)
            used[label] &= begins >= 0
            if len(odd := _against_spans(given[label].dropna(), begins)) and not timeline.period:
                used.loc[odd, label] = False
                text = say(
                    "Left out {n} of the counts for {name}, from {time}: each follows a gap, and "
                    "its size does not suit the span. A day's count is daily(...), and the count "
                    "since the row before is period(...).",
                    n=len(odd),
                    name=label,
                    time=timeline.name(odd[0]),
                )
                log["notes"].append(text)
    return values, used


def _rises(label: str, given: pd.DataFrame, timeline: Timeline, log: dict) -> tuple:
    """A cumulative count's rises, and which to use: not a fall, nor the jump that goes with it."""
    stopped = lapses(given[label].to_numpy(), least=1)
    log["warnings"] += [lapsed(label, timeline.name(time)) for time in given.index[stopped][:1]]
    given.loc[stopped, label] = np.nan
    rises = given[label].dropna().diff()
    falls, left = np.flatnonzero(rises < 0), pd.Series(False, rises.index)
    if len(falls) > 2 and -rises[rises < 0].sum() > 0.75 * rises[rises > 0].sum():
        raise InputError(
            f"the data for {label} often fall, so they are not cumulative. For new cases, observe "
            "period(...) of the flow; for current cases, observe the compartment"
        )
    log["notes"].append(say("{name} is fitted by its rise from row to row.", name=label))
    if len(falls) and not falls_often(given[label]):
        for i in falls:
            large = np.flatnonzero(rises >= -rises.iloc[i])
            undoing = large[(large > i) & (large <= i + SOON)][:1]
            left.iloc[[i, *large[large == i - 1], *undoing]] = True
        text = say(
            "{name} falls on {time}. Each fall is left out, with any jump that undoes it.",
            name=label,
            time=timeline.name(rises.index[falls[0]]),
        )
        log["warnings"].append(text)
    return rises, (rises.notna() & ~left).reindex(given.index, fill_value=False)


def _against_spans(counts: pd.Series, begins: pd.Series) -> pd.Index:
    """Rows after a gap whose size says that they hold the gap, if they are read as not holding it;
    or the other way round. They cannot be placed in time."""
    gaps = counts.index.to_series().diff().round(8)
    usual, odd = gaps.min(), counts.index[:0]
    regular = counts[gaps == usual]
    if 2 * len(regular) < len(counts) - 1 or regular.empty:
        return odd
    expected = np.expm1(np.interp(counts.index, regular.index, np.log1p(regular.clip(lower=0))))
    for gap in gaps[gaps > usual].unique():
        rows = counts.index[gaps == gap]
        looks_whole = counts[rows].sum() > np.sqrt(gap / usual) * expected[gaps == gap].sum()
        read_whole = (rows - begins[rows]).min() > 1.001 * usual
        if looks_whole != read_whole and counts[rows].any():
            odd = odd.union(rows)
    return odd


def default_noise(series: Mapping[str, Series], given: pd.DataFrame) -> str:
    """The negative binomial for counts of a flow, and least squares for anything else."""
    flows = any(one.increments or one.spans - {CUMULATIVE} for one in series.values())
    measured = any(one.increments and falls_often(given[x]) for x, one in series.items())
    whole = not (abs(given - given.round()) > 1e-9).any(axis=None)
    return "negative-binomial" if flows and whole and not measured else "constant"
