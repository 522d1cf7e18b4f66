"""Where each row of the data lies in the model's time, and the span that it covers."""

import datetime as dt
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from epimodels.data.calendars import DAYS, MONTHS_IN, Time, as_date, as_days, describe, following
from epimodels.data.cells import option
from epimodels.data.times import MAX_DAYS, given_day
from epimodels.model.errors import InputError
from epimodels.model.language import say
from epimodels.model.time_words import duration, moment, unit_name

CUMULATIVE = "cumulative"  # the span that begins at time 0


@dataclass(frozen=True)
class Timeline:
    """The rows of the data in the model's own unit of time."""

    begins: np.ndarray  # of each row's span
    ends: np.ndarray  # a row stands at the end of its span
    names: Sequence[str]  # of each row, for messages
    period: str  # "week", "month" and so on, if the rows are such periods
    unit: str  # the model's
    zero: Time  # the model's time 0, as a date or in the data's own numbers
    origin: str  # the same, in words

    def before(self, times: np.ndarray, span: str) -> np.ndarray:
        """Where a count begins, if it covers `span` and ends at each of the `times`."""
        if span == CUMULATIVE:
            return 0 * times
        if span in ("period", self.period):
            return (times - np.interp(times, self.ends, self.ends - self.begins)).round(10)
        return (times - DAYS[span] / DAYS[self.unit]).round(10)

    def name(self, time: float) -> str:
        """The row at this time, in the data's own words."""
        return self.names[int(np.abs(self.ends - time).argmin())]


def timeline_of(
    table: pd.DataFrame, unit: str, spans: set[str], zero: Any, at_first_row: bool
) -> Timeline:
    """The timeline of what `read_data` gave, for series that count flows over these `spans`.

    Notes on how the rows were read are added to the table's own.
    """
    log = table.attrs
    dated, given = isinstance(table.index, pd.DatetimeIndex), log["period"]
    times = list(table.index.date if dated else table.index)
    kind, period = "day" if dated else given or unit, given.removeprefix("day")
    if dated:
        _check_mark(table, spans, at_first_row)
        begins, ends, period, first = _dated_spans(table, period, spans)
    else:
        begins, ends, first = _numbered_spans(table, period, spans, unit)
    if zero is not None:
        first = given_day(zero, dated, log["weeks"], log["mmwr_shift"])
    elif at_first_row:
        first = ends[0]
    if dated and unit in MONTHS_IN and (np.diff(ends) >= 28).all():
        begins, ends = (_by_calendar(x, unit) - _by_calendar([first], unit) for x in (begins, ends))
    else:
        begins, ends = ((x - first) * DAYS[kind] / DAYS[unit] for x in (begins, ends))
    names = [describe(time, given or unit) for time in times]
    zero = as_date(first) if dated else first
    origin = describe(zero, kind)
    if ends[0] < 0 or ends[-1] > MAX_DAYS:
        raise InputError(
            f"the data run from {names[0]} to {names[-1]}, but must lie within {MAX_DAYS:,} "
            f"{unit}s after {unit} 0, which is {origin}; choose the rows or {unit} 0"
        )
    if period and not dated:
        origin = say("the end of {time}", time=origin)
    if zero != 0:
        text = say("The model's {zero} is {time}.", zero=moment(0, unit), time=origin)
        log["notes"].append(text)
    return Timeline(begins.round(12), ends.round(10), names, period, unit, zero, origin)


def _numbered_spans(table: pd.DataFrame, period: str, spans: set[str], unit: str) -> tuple:
    """Where each row begins and ends, and time 0, in the data's own numbers."""
    ends, log, given = table.index.to_numpy(float), table.attrs, table.attrs["period"]
    if not given:
        text = say("The data name no unit of time, so it is the {unit}.", unit=unit_name(unit))
        log["notes"].append(text)
    first = 0 if not period or (period == unit and not spans) else max(float(ends[0]) - 1, 0)
    if period and not np.mod(ends, 1).any():
        return ends - 1, ends, first
    return ends - _lengths(log, ends, spans, given or unit), ends, first


def _dated_spans(table: pd.DataFrame, period: str, spans: set[str]) -> tuple:
    """Where each row begins and ends, the period that it is, and time 0, in days since 1970."""
    dates, log, mark = list(table.index.date), table.attrs, table.attrs["dates_mark"]
    if not period and {"period", "month", "year"} & spans:
        dates, period = _whole_months(dates, mark)
        if period:
            log["notes"].append(say("Each date stands for its whole calendar period."))
    days = np.array([as_days(date) for date in dates])
    if period:
        ends = np.array([as_days(following(date, period)) for date in dates])
        return days, ends, period, days[0] if spans else ends[0]
    apart = len(days) > 1 and np.diff(days).min() > 1 and spans - {"day"}
    if apart and mark == "start":
        log["notes"].append(say("Each date is read as the first day of its period."))
        return days, days + _lengths(log, -days[::-1], (), "day")[::-1], "", days[0]
    begins = days - _lengths(log, days, spans, "day")
    counted = apart and mark == "end" and table.iloc[0].notna().any()
    return begins, days, "", begins[0] if counted else days[0]


def _check_mark(table: pd.DataFrame, spans: set[str], at_first_row: bool) -> None:
    """Offices date a week by its Monday or Sunday, at either end, and the fit depends on which.
    It does not for a cumulative count, or where the first row has no cases."""
    weekly = len(table) > 1 and set(table.index.day_of_week) in ({0}, {6})
    settled = table.attrs["dates_mark"] or table.attrs["period"] != "day" or at_first_row
    if settled or not weekly or not spans - {"day"}:
        return
    start, end = option("dates_mark", "start"), option("dates_mark", "end")
    if {"period", "week"} & spans and (table.iloc[0] > 0).all():
        raise InputError(
            f"every date is a {table.index[0].day_name()}, and nothing shows which days a row "
            f"counts. If each date is the first of them, add {start}; if the last, add {end}. "
            "Day 0 is then the start of the first row's period, unless you give --day-zero"
        )
    text = say(
        "Each date is read as the last day of its period. If it is the first, add {start}.",
        start=start,
    )
    table.attrs["notes"].append(text)


def _whole_months(dates: list[dt.date], mark: str) -> tuple[list[dt.date], str]:
    """The first days and the period, if the dates are a month, a quarter or a year apart."""
    steps = np.diff([12 * date.year + date.month for date in dates])
    period = {months: x for x, months in MONTHS_IN.items()}.get(min(steps, default=0), "")
    days = {date.day for date in dates}
    if period and mark != "end" and (days == {1} or (period == "month" and len(days) == 1)):
        return [date.replace(day=1) for date in dates], period
    after = [following(date, "day") for date in dates]
    if period and all(date.day == 1 for date in after):
        return [following(date, period, -1) for date in after], period
    return dates, ""


def _by_calendar(days: Collection[float], unit: str) -> np.ndarray:
    """In a yearly model each calendar year is 1, and in a monthly model each month is."""
    times = []
    for day in map(as_date, days):
        start = day.replace(day=1, month=1 if unit == "year" else day.month)
        whole = (12 * (start.year - 1970) + start.month - 1) / MONTHS_IN[unit]
        times.append(whole + (day - start) / (following(start, unit) - start))
    return np.array(times)


def _lengths(log: dict, ends: np.ndarray, spans: Collection[str], unit: str) -> np.ndarray:
    """Each row covers the time since the row before, as a Monday covers the weekend. But where
    evenly spaced rows have a rare gap, a row is taken to be missing."""
    gaps = np.diff(ends).round(9) if len(ends) > 1 else np.ones(1)
    sizes, which, often = np.unique(gaps, return_inverse=True, return_counts=True)
    usual = sizes[often.argmax()]
    rare = np.isclose(gaps / usual, (gaps / usual).round()) & (often[which] < 3)
    lengths = np.where(rare & (2 * often.max() >= len(gaps)), usual, gaps)
    if "period" in spans and (lengths == usual).all() and unit in ("day", "week", "month", "year"):
        text = say("Each row is read as the {span} up to it.", span=duration(usual, unit))
        log["notes"].append(text)
    elif "period" in spans:
        log["notes"].append(say("Each row is read as the time since the row before."))
    return np.append(min(lengths[0], usual), lengths)[: len(ends)]
