"""The time of each row: a date, the first day of a period, or a number."""

import datetime as dt
import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from epimodels.data import calendars, dates
from epimodels.data.calendars import DAYS, IN_A_YEAR, MONTHS_IN, as_date, as_days, first_day
from epimodels.data.cells import Cell, Reading, as_typed, distinct, each, key, option, tidy
from epimodels.data.forms import DATE, MONTH_YEAR, is_time_name
from epimodels.data.labels import (
    NO_YEAR,
    YEARS,
    Label,
    day_number,
    full_year,
    label,
    month_number,
    readings,
)
from epimodels.data.tables import Table
from epimodels.model.errors import InputError
from epimodels.model.language import say
from epimodels.model.time_words import duration

MAX_DAYS = 36_500
ISO_WEEK = r"\d{4}-?w\d\d"  # 2023-W01 is the notation of ISO 8601
WEEKS = option("time_unit", "week")


class Times(NamedTuple):
    """The time of each row that has one. Dates are held as days since 1970."""

    values: pd.Series
    dated: bool
    unit: str  # "" for numbers that name none

    def name(self, value: float) -> str:
        """One of the values, for a message."""
        return calendars.describe(as_date(value) if self.dated else value, self.unit)


def read_times(table: Table) -> Times:
    """The times of a table, in the form that its column has."""
    name, reading = table.time.column, table.reading
    ilinet = re.search("ilitotal|weighted ili", key(" ".join(table.cells)))
    if re.search("mmwr|cdc|semana", key(name)) or ilinet:
        reading.weeks = reading.weeks or "mmwr"
    if table.time.unit == "fortnight" != table.unit:
        raise InputError(f'"{name}" numbers periods of 14 days; leave out --time-unit')
    times = _dates(table) if table.time.dated else _numbers(table)
    if times.values.empty:
        raise InputError(f'column "{name}" must hold dates, periods or day numbers')
    if not (times.unit or is_time_name(name)):
        text = say('"{name}" names no unit of time. For weeks, add {add}.', name=name, add=WEEKS)
        reading.warnings.append(text)
    row, time = times.values.idxmin(), times.name(times.values.min())
    cell = " ".join(map(as_typed, table.cells.loc[row, table.time.columns]))
    reading.notes.append(say('The time "{cell}" is read as {time}.', cell=cell, time=time))
    return times


def _dates(table: Table) -> Times:
    days, unit = dates.read_dates(table), table.unit
    # A spreadsheet stores Jan-23 as 1 January 2023. Under "month", it is still the month.
    found = map(as_date, days.unique())
    if unit in MONTHS_IN and all(date == calendars.start_of(date, unit) for date in found):
        return Times(days, True, unit)
    if not table.reading.dates_mark and 1 not in np.diff(np.sort(days.unique())):
        table.reading.dates_mark = dates.mark_of(table, days)
    return Times(days, True, "day")


def _numbers(table: Table) -> Times:
    """Years with a decimal part, the labels of periods, or plain numbers."""
    column, unit = table.cells[table.time.column], table.unit
    numbers = pd.Series(each(column, day_number, float), column.index).dropna()
    worded = each(column, lambda cell: day_number(cell) is None and bool(_label(cell, unit)))
    likely = YEARS if unit else range(1800, 2051)  # under "t", they might be days of a long run
    usual, whole = int(numbers.median()) if len(numbers) else 0, not (numbers % 1).any()
    if unit == "year" and numbers.between(1.3, 2.2).all():  # 2.020
        usual, whole = YEARS[0], True
    if unit != "day":
        hundredths = unit not in ("", "year") and (numbers.round(2) == numbers).all()
        if usual in likely and not whole and not hundredths:
            return _decimal_years(table, numbers)
        in_years = (table.time.year or table.reading.year) and whole and unit not in ("", "year")
        if usual in likely or usual // 100 in likely or in_years or worded.sum() > len(numbers):
            return _periods(table)
    if re.fullmatch(DATE, key(table.time.column)):  # 210731, 31.07 and 31 are dates in disguise
        restarts = (numbers.diff() < -25) & (numbers.max() <= 31) & numbers.is_unique
        odd = (numbers > MAX_DAYS) | (numbers % 1 > 0) | restarts
        table.refuse(odd, "write the date {} like 2021-07-31")
    advice = f"the data may span {MAX_DAYS:,} days. Write any date like 2021-07-31"
    table.refuse(numbers > MAX_DAYS, f"{{}} is too large for a day number; {advice}")
    return _without_years(table, numbers, unit)


def _without_years(table: Table, numbers: pd.Series, unit: str) -> Times:
    """Numbers that go from 52 back to 1 cannot be put in order without the year."""
    if unit != "year" and numbers.max() <= IN_A_YEAR.get(unit, -np.inf):
        steps, _ = table.steps(numbers / IN_A_YEAR[unit])
        if steps.abs().max() > 0.7 and steps.min() < 0 < steps.max():
            dates.running_years(table, numbers)
    return Times(numbers, False, unit)


def _label(cell: Cell, unit: str) -> Label | None:
    """As `label`, with the forms that need a heading: 01/23 and 2023.01 under "month"."""
    if unit == "month" and (short := re.fullmatch(MONTH_YEAR, str(cell))):
        return Label(unit, full_year(short[2]), int(short[1]))
    if (number := day_number(cell) or 0) % 1 and int(number) in YEARS:
        return Label(unit, int(number), round(100 * (number % 1)))
    return label(cell)


def _periods(table: Table) -> Times:
    codes, cells = distinct(table.cells[table.time.column])
    labels = [_label(cell, table.unit) for cell in cells]
    unit = _unit(table, [x for x in labels if x])
    # The row of a year or a quarter, among months, is their total or their title.
    own = np.array([x[1:] if x and x.unit in ("", unit) else (None, None) for x in labels], float)
    years, numbers = (pd.Series(x[codes], table.cells.index) for x in own.T)
    numbers = numbers[years.notna() if unit == "year" else numbers.notna()]
    if years.isna().all() and table.time.year:
        years[:] = each(table.cells[table.time.year], _year, float)
        table.refuse(years[numbers.index] == 0, f'{{}} in "{table.time.year}" is not a year', -1)
        numbers = numbers[years.notna()]
    elif years.isna().all():
        named = unit == "month" and any(month_number(key(cell)) for cell in cells)
        if table.reading.year is None and not named:
            return _without_years(table, numbers, unit)
        years = dates.running_years(table, numbers / IN_A_YEAR[unit])
    table.refuse(years[numbers.index].isna(), "the year is missing from {}")
    for row, number in numbers[~numbers.between(1, IN_A_YEAR[unit])].items():
        raise InputError(f"{table.place(row)}: {years[row]:.0f} has no {unit} {number:.0f}")
    periods = (100 * years[numbers.index] + numbers).astype(int)
    if unit == "week":
        first = key(table.cells.at[periods.index[0], table.time.column])
        iso = bool(re.search("iso", key(table.time.column)) or re.fullmatch(ISO_WEEK, first))
        return Times(calendars.week_starts(periods, table.place, table.reading, iso), True, unit)
    starts = {x: as_days(first_day(x // 100, x % 100, unit)) for x in periods.unique().tolist()}
    return Times(periods.map(starts), True, unit)


def _year(cell: Cell) -> int | None:
    """The year in a column of years; 0 if it is mistyped, and None for a word such as "Total"."""
    if re.fullmatch(r"\d\d", key(cell)):
        return full_year(key(cell))
    found = label(cell)
    return (found and found.year) or (0 if re.search(r"\d|^$", key(cell)) else None)


def _unit(table: Table, labels: list[Label]) -> str:
    """The shortest unit that the labels or the heading name. 2023-01 is otherwise a month."""
    units = {x.unit for x in labels}
    if "" in units and table.unit != "year":
        units.add(table.unit)
    unnamed = [x for x in labels if not x.unit and (x.year or "year" not in units)]
    if unnamed and units <= {"", "year"}:
        if not all(x.year and x.number <= 12 for x in unnamed):
            advice = f"If the rows are weeks, add {WEEKS}; or month, or quarter"
            table.refuse(table.cells.notna().any(axis=1), f"{{}} names no period. {advice}")
        return "month"
    return next((unit for unit in DAYS if unit in units), table.unit or "year")


def _decimal_years(table: Table, numbers: pd.Series) -> Times:
    """2023.25 is when its row begins: a quarter, if the rows are a quarter apart."""
    years, codes = np.unique(numbers, return_inverse=True)
    step = np.median(np.diff(years)) if len(years) > 1 else 0
    if abs(step - 0.01) < 1e-6 and (years % 1 < 0.535).all():
        advice = f"If the rows are months, add {option('time_unit', 'month')}; or week"
        table.refuse(numbers.notna(), f"{{}} looks like a year and a period's number. {advice}")
    unit = next((x for x in DAYS if abs(step * DAYS["year"] / DAYS[x] - 1) < 0.15), "day")
    if unit in MONTHS_IN:
        counted = [divmod(int(x * IN_A_YEAR[unit] + 0.1), IN_A_YEAR[unit]) for x in years]
        days = np.array([as_days(first_day(year, past + 1, unit)) for year, past in counted])
    else:
        new = np.array([[as_days(dt.date(int(x) + i, 1, 1)) for x in years] for i in (0, 1)])
        days = (new[0] + years % 1 * (new[1] - new[0])).round()
        days[1:] = days[0] + DAYS[unit] * (np.diff(days) / DAYS[unit]).round().cumsum()
    table.reading.dates_mark = table.reading.dates_mark or "start"
    return Times(pd.Series(days[codes], numbers.index), True, unit.replace("fortnight", "day"))


def given_span(value: object, dated: bool, weeks: str | None) -> tuple[float, float]:
    """The first and last day of a date or period that was given as an option; or its number."""
    cell = tidy(value)
    period = label(cell)
    if not dated:
        number = period.number if period and not period.year else day_number(cell)
        if number is None:
            raise InputError(f'"{value}" cannot be used, as the data have numbers, not dates')
        return float(number), float(number)
    found = {as_days(date) for date in readings(cell).values() if date.year != NO_YEAR}
    if len(found) == 1:
        return min(found), min(found)
    if period and period.year and 1 <= period.number <= IN_A_YEAR[unit := period.unit or "month"]:
        start = first_day(period.year, period.number, unit, weeks)
        return as_days(start), as_days(calendars.following(start, unit)) - 1
    raise InputError(f'"{value}" cannot be used: write it like 2021-07-31, 2021-W30 or 2021-07')


def given_day(value: object, dated: bool, weeks: str | None, mmwr_shift: float | None) -> float:
    """The start of `given_span`. It must move with the rows, if they may be MMWR weeks."""
    day = given_span(value, dated, weeks)[0]
    if mmwr_shift and given_span(value, dated, "mmwr")[0] != day + mmwr_shift:
        raise calendars.which_weeks("the time from day 0 to the rows")
    return day


def between(times: Times, first: object, last: object, reading: Reading) -> tuple[float, float]:
    """The limits of the times that are asked for."""
    limits = _limits(times, first, last, reading.weeks)
    if (other := reading.mmwr_days) is not None:
        inside = other.index.to_series().between(*limits)
        if not inside.equals(other.between(*_limits(times, first, last, "mmwr"))):
            raise calendars.which_weeks("which rows are chosen")
        if (shifts := (other - other.index)[inside]).nunique() > 1:
            raise calendars.which_weeks("the time between the rows")
        reading.mmwr_shift = shifts.max()
        text = say(
            "The weeks may be MMWR weeks, from Sunday. That would move every date by {shift}, "
            "and change no count or estimate. If so, add {add}.",
            shift=duration(abs(shifts).max(), "day"),
            add=option("weeks", "mmwr"),
        )
        reading.notes.append(text)
    if not times.values.between(*limits).any():
        raise InputError(
            f"no row lies from {first or 'the start'} to {last or 'the end'}; the data run "
            f"from {times.name(times.values.min())} to {times.name(times.values.max())}"
        )
    return limits


def _limits(times: Times, first: object, last: object, weeks: str | None) -> tuple[float, float]:
    """A week is in the month or year of its middle; else the period that holds an end is kept."""
    limits = [-np.inf, np.inf]
    for side, given in enumerate((first, last)):
        if given is not None:
            span = given_span(given, times.dated, weeks)
            limits[side] = span[side]
            if times.dated and times.unit == "week" and span[0] != span[1]:
                limits[side] -= 3
            elif times.dated and side == 0:
                limits[0] = as_days(calendars.following(as_date(span[0]), times.unit, -1)) + 1
    return limits[0], limits[1]
