"""The lengths and first days of weeks, months, quarters and years."""

import datetime as dt
from collections.abc import Callable

import numpy as np
import pandas as pd
from epiweeks import Week, Year

from epimodels.data.cells import Reading, option
from epimodels.model.errors import InputError
from epimodels.model.language import Sentence, say
from epimodels.model.model import DAYS_IN
from epimodels.model.time_words import moment

Time = dt.date | float
MONTHS_IN = {"month": 1, "quarter": 3, "semester": 6, "year": 12}
DAYS = {"day": 1.0, "week": 7.0, "fortnight": 14.0}
DAYS |= {unit: months * DAYS_IN["month"] for unit, months in MONTHS_IN.items()}
IN_A_YEAR = {"week": 53, "fortnight": 27} | {unit: 12 // n for unit, n in MONTHS_IN.items()}
CALENDARS = {"iso": "iso", "mmwr": "cdc"}  # our names for those of epiweeks


def first_day(year: int, number: int, unit: str, weeks: str | None = None) -> dt.date:
    """The first day of a year's numbered period. `weeks` names the calendar."""
    if unit == "week":
        return Week(year, number, CALENDARS[weeks or "iso"], validate=False).startdate()
    return following(dt.date(year, 1, 1), unit, number - 1)


def following(start: dt.date, unit: str, periods: int = 1) -> dt.date:
    """The first day of the period that comes so many after the one that begins on `start`."""
    if unit not in MONTHS_IN:
        return start + dt.timedelta(periods * DAYS[unit or "day"])
    year, month = divmod(12 * start.year + start.month - 1 + periods * MONTHS_IN[unit], 12)
    return dt.date(year, month + 1, min(start.day, 28))


def start_of(date: dt.date, unit: str, weeks: str | None = None) -> dt.date:
    """The first day of the month, quarter or year that holds a date; or else of its week."""
    if unit in MONTHS_IN:
        return following(date.replace(day=1), "month", -((date.month - 1) % MONTHS_IN[unit]))
    return Week.fromdate(date, CALENDARS[weeks or "iso"]).startdate()


def as_days(date: dt.date) -> float:
    """A date as a number of days since 1970, which arrays can hold."""
    return float((date - dt.date(1970, 1, 1)).days)


def as_date(days: float) -> dt.date:
    """The opposite of `as_days`."""
    return dt.date(1970, 1, 1) + dt.timedelta(int(days))


def describe(time: Time, unit: str = "day") -> Sentence:
    """A date as 1 July 2021, a month as July 2021, or a number as week 3."""
    if not isinstance(time, dt.date):
        return moment(time, unit, "g") if unit in DAYS_IN else say("time {time:g}", time=time)
    names = {
        "day": say("{date:d MMMM y}", date=time),
        "week": say("the week from {date:d MMMM y}", date=time),
        "month": say("{date:MMMM y}", date=time),
        "year": say("the year {date:y}", date=time),
    }
    return names.get(unit) or say("the period from {date:d MMMM y}", date=time)


def week_starts(
    typed: pd.Series, place: Callable[[int], str], reading: Reading, iso: bool
) -> pd.Series:
    """The first day of weeks such as 202301, in the calendar that was asked for or that their week
    53 suits. If both suit, it is ISO; the doubt is kept, unless they are written in `iso` form."""
    rows = pd.Series(_own_years(typed.to_numpy()), typed.index)
    weeks = np.unique(rows)
    turns = (weeks[:-1] % 100 >= 51) & (weeks[1:] == weeks[:-1] // 100 * 100 + 101)
    unbroken = (turns | (np.diff(weeks) == 1)).all()
    starts, faults = {}, {}
    for name in [reading.weeks] if reading.weeks else CALENDARS:
        starts[name], lengths = np.array([_week(week, name) for week in weeks.tolist()]).T
        faults[name] = weeks[weeks % 100 > lengths], weeks[:-1][turns & (np.diff(starts[name]) > 7)]
    counts = {name: list(map(len, found)) for name, found in faults.items()}
    calendar = reading.weeks = min(counts, key=counts.__getitem__)
    extra, skipped = map(list, faults[calendar])
    if calendar == "iso":
        reading.notes.append(say("Weeks are read as ISO weeks, Monday to Sunday."))
    else:
        reading.notes.append(say("Weeks are read as MMWR weeks, Sunday to Saturday."))
    if extra:
        row = place((rows == extra[0]).idxmax())
        if not unbroken:
            raise InputError(
                f"{row} is week 53 of {extra[0] // 100}, a year that has 52 weeks; "
                "correct it, or give the date of each week"
            )
        reading.warnings.append(say("Read {row} as a full week, though its year has 52.", row=row))
    if extra or (unbroken and skipped and not rows.equals(typed)):
        reading.notes.append(
            say("The week numbers fit no calendar, so they are read as consecutive.")
        )
        starts = {name: days[0] + 7 * np.arange(len(weeks)) for name, days in starts.items()}
    elif years := [week // 100 for week in skipped if week % 100 == 52]:
        reading.notes.append(say("Week 53 of {years} has no row, so it is missing.", years=years))
    if counts.get("iso") == counts.get("mmwr") and not iso:
        reading.mmwr_days = pd.Series(starts["mmwr"], starts["iso"])
    return rows.map(dict(zip(weeks, starts[calendar], strict=True)))


def _week(week: int, calendar: str) -> tuple[float, int]:
    """The first day of a week such as 202301, and the number of weeks in its year."""
    year, number = divmod(week, 100)
    start = first_day(year, number, "week", calendar)
    return as_days(start), Year(year, CALENDARS[calendar]).totalweeks()


def which_weeks(what: str) -> InputError:
    """The question to ask where the calendar of the weeks changes `what`."""
    return InputError(
        f"nothing shows which calendar the week numbers follow, and that changes {what}. Add "
        f"{option('weeks', 'iso')} for ISO weeks, from Monday, or {option('weeks', 'mmwr')} for "
        "MMWR weeks, from Sunday, as CDC counts them"
    )


def _own_years(weeks: np.ndarray) -> np.ndarray:
    """A year that opens with week 52 or 53, or closes with week 1, has borrowed its neighbour's."""
    firsts = np.diff(weeks, prepend=0) != 0
    order = 1 if ((np.diff(weeks[firsts] % 100) + 26) % 53 - 26).clip(-1, 1).sum() >= 0 else -1
    line = np.pad(weeks[firsts][::order], 1)
    before, own, after = line[:-2], line[1:-1], line[2:]
    opens = (own % 100 >= 52) & (after == own // 100 * 100 + 1) & (before // 100 != own // 100)
    closes = (own % 100 == 1) & (before >= own + 51) & (after == own + 101)
    return (own - 100 * opens + 100 * closes)[::order][firsts.cumsum() - 1]


def week_marks(dates: list[dt.date], numbers: list) -> set[str]:
    """Whether the dates are the "start" or the "end" of the weeks that have these numbers."""
    found = set()
    for system in CALENDARS.values():
        weeks = [Week.fromdate(date, system) for date in dates]
        if [week.week for week in weeks] == numbers:
            days = {(date - week.startdate()).days for date, week in zip(dates, weeks, strict=True)}
            found |= {name for name, day in (("start", 0), ("end", 6)) if days == {day}}
    return found
