"""Case data as it is really saved, read into one tidy table."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from epimodels.data import data_checks, regions, tables, wide_format
from epimodels.data.calendars import CALENDARS, DAYS, Time
from epimodels.data.cells import Reading, each, is_missing, is_number, key, option, tidy
from epimodels.data.columns import evaluate, formula_of, read_column
from epimodels.data.labels import label, unit_of
from epimodels.data.sheets import Sheet, Source, read_sheets
from epimodels.data.tables import Table
from epimodels.data.times import Times, between, read_times
from epimodels.model.errors import InputError, located, warn_user
from epimodels.model.language import say

CHOICES = {
    "dates": ("dmy", "mdy", "ymd", "mixed"),
    "dates_mark": ("start", "end"),
    "weeks": tuple(CALENDARS),
    "time_unit": tuple(DAYS),
    "decimal": (".", ","),
    "duplicates": ("first", "last", "sum", "all"),
}


def read_data(
    source: Source,
    columns: str | Sequence[str] | None = None,
    *,
    where: Mapping[str, object] | None = None,
    first: str | Time | None = None,
    last: str | Time | None = None,
    sheet: str | Sequence[str] | None = None,
    date_column: str | None = None,
    dates: str | None = None,
    dates_mark: str | None = None,
    weeks: str | None = None,
    year: int | None = None,
    decimal: str | None = None,
    duplicates: str | None = None,
    time_unit: str | None = None,
    count_rows: bool = False,
    warn: bool = True,
) -> pd.DataFrame:
    """The numbers in a CSV file or a workbook, oldest first, indexed by date or by number.

    `columns` are names, or arithmetic such as "confirmed - recovered - deaths"; by default, all
    that hold numbers. `where`, `first`, `last` and `sheet` choose rows. `count_rows` turns a list
    of cases into the column "count". The other options settle an ambiguous file, and an error
    names the one that is needed. Missing values are NaN.

    A week, month or year has the date of its first day, and `.attrs["period"]` names its kind.
    `.attrs["notes"]` says how the file was read, and `.attrs["warnings"]` what looked wrong.
    """
    earlier = getattr(source, "attrs", {})  # a frame that was read here is not doubted again
    reading = Reading(dates, dates_mark, weeks, time_unit, decimal, duplicates, year)
    _settle(reading, earlier)

    def table_in(one: Sheet) -> Table:
        table = _table(one, date_column, where or {}, reading)
        _formulas(table, _listed(columns), count_rows)
        return table

    with located(str(source) if isinstance(source, str | Path) else say("the data")):
        table = _sheets(read_sheets(source, _listed(sheet)), table_in, bool(sheet), reading)
        formulas = _formulas(table, _listed(columns), count_rows)
        used = sorted({x.name for formula in formulas.values() for x in formula.free_symbols})
        differences = {text: f for text, f in formulas.items() if f.has(-1) and f.is_Add}
        reading.subtracted = {x.name for f in differences.values() for x in f.free_symbols}
        frame, unit = _by_time(table, where or {}, (first, last), None if count_rows else used)
    if formulas:
        frame = pd.DataFrame({text: evaluate(f, frame) for text, f in formulas.items()})
    frame.attrs = {
        "notes": earlier.get("notes") or list(dict.fromkeys(reading.notes))[:20],
        "warnings": list(dict.fromkeys(earlier.get("warnings", []) + reading.warnings))[:10],
        "differences": list(differences),
        "period": _kept_period(frame.index, earlier.get("period"), unit),
        "dates": "ymd",
        "dates_mark": reading.dates_mark,
        "weeks": reading.weeks,
        "mmwr_shift": reading.mmwr_shift,
        "decimal": reading.decimal and ".",
    }
    if warn:
        warn_user(*frame.attrs["warnings"])
    return frame


def _settle(reading: Reading, earlier: dict) -> None:
    reading.time_unit = unit_of(reading.time_unit) or reading.time_unit
    for name, choices in CHOICES.items():
        setattr(reading, name, value := getattr(reading, name) or earlier.get(name) or None)
        if value not in (None, *choices):
            raise InputError(f"{name} must be one of {choices}, not {value!r}")


def _listed(names: str | Sequence[str] | None) -> list[str]:
    return [str(names)] if isinstance(names, str | int) else list(map(str, names or []))


def _table(sheet: Sheet, date_column: str | None, where: Mapping, reading: Reading) -> Table:
    if header := wide_format.find_header(sheet, reading.time_unit):
        return wide_format.turn(sheet, header, where, reading)
    try:
        return tables.find_table(sheet, date_column, reading)
    except InputError:
        if not (header := wide_format.find_header(sheet, "week")):
            raise
    raise InputError(
        f"the numbers across row {header.row} name no unit of time. If they are weeks, add "
        f"{option('time_unit', 'week')}; or day, or month"
    )


def _formulas(table: Table, wanted: list[str], count_rows: bool) -> dict:
    names = ["count"] if count_rows else [x for x in table.cells if x != table.time.column]
    if "count" in wanted and "count" not in map(key, names):
        raise InputError(f'no column "count" among {", ".join(names)[:200]}. {regions.COUNT_ROWS}')
    return {text: formula_of(text, names) for text in wanted}


def _sheets(sheets: dict[str, Sheet], table_in: Callable, chosen: bool, reading: Reading) -> Table:
    """The sheets that were chosen, or else those that have the columns: one, or one per period."""
    found, problems = {}, []
    for name, sheet in sheets.items():
        try:
            found[name] = table_in(sheet)
        except InputError as error:
            problems.append(f'sheet "{name}": {error}' if name else str(error))
    if not found or (chosen and problems):
        raise InputError("\n".join(problems[:5]) or "has no visible sheet")
    if len(found) > 1 and not chosen and not all((x := label(name)) and x.unit for name in found):
        raise InputError(
            f"the sheets {', '.join(found)} all hold data; choose, as in "
            f"{option('sheet', next(iter(found)))}. Repeat the option to join several"
        )
    reading.notes += [say('Read the sheet "{name}".', name=name) for name in found if name]
    return tables.joined(found)


def _by_time(
    whole: Table, where: Mapping, ends: tuple, used: list[str] | None
) -> tuple[pd.DataFrame, str]:
    """The chosen rows' values by time, and its unit. `used` is None for a list of cases."""
    table, reading = whole, whole.reading
    for name in whole.time.columns[1:]:  # a merged year stands only in its first row
        column, timed = whole.cells[name], each(whole.cells[whole.time.column], bool)
        whole.cells[name] = column.where(each(column, bool)).ffill().where(timed, column)
    if not whole.turned:
        table = replace(whole, cells=tables.matching(whole.cells, where, reading))
    times = read_times(table)
    unit, limits = times.unit, between(times, ends[0], ends[1], reading)
    inside = times.values.between(*limits).to_numpy()
    chosen = times._replace(values=times.values[inside])
    data_checks.check_order(table, chosen, ordered=used is not None)
    if used is None:
        regions.check_cases(table, times)
        unit = reading.time_unit if unit == "day" and reading.time_unit else unit
        frame = regions.counted(table, chosen, unit, limits)
    else:
        if not (chosen.values.is_unique or reading.duplicates):
            raise InputError(regions.two_rows(table, chosen))
        data_checks.check_untimed(table, times, used)
        frame = _series(table, times, _values(whole, times, inside, used), limits)
    if times.dated:
        dates = frame.index.to_numpy(int).astype("M8[D]")
        return frame.set_axis(pd.DatetimeIndex(dates, name="date")), unit
    return frame.rename_axis(unit or "day"), unit


def _values(table: Table, times: Times, inside: np.ndarray, used: list[str]) -> pd.DataFrame:
    """The `used` columns as numbers, by row; with none named, every column that has numbers."""
    values, texts = {}, []
    for name in used or [x for x in table.cells if x not in (*table.time.columns, "index")]:
        column = table.cells[name].loc[times.values.index]
        cells = column[inside].unique()
        if any(is_number(tidy(cell)) for cell in cells) or table.forms.get(name) == "spoilt":
            values[name] = read_column(table, column, inside, strict=bool(used))
        elif used:
            raise InputError(f'column "{name}" has no numbers in the rows chosen')
        elif table.forms[name] == "text" and not all(is_missing(tidy(x)) for x in cells):
            texts.append(f'"{name}"')
    if not values:
        raise InputError(f"no column holds numbers, besides the time. {regions.COUNT_ROWS}")
    if texts:
        table.reading.notes.append(say("Found no numbers in {names:and}.", names=texts))
    frame = pd.DataFrame(values, times.values.index)
    for row in frame.index[inside].intersection(table.short):  # a separator may have been lost
        frame.loc[row] = np.nan
        table.reading.warnings.append(say("Too few cells in row {row}. It is left out.", row=row))
    return frame


def _series(table: Table, times: Times, values: pd.DataFrame, limits: tuple) -> pd.DataFrame:
    """One value for each time within the limits: that of its row, or the sum of its regions."""
    reading = table.reading
    rows = times.values.drop_duplicates(keep="last" if reading.duplicates == "last" else "first")
    rows = rows.sort_values()
    if reading.duplicates in ("sum", "all") and len(rows) < len(values):
        counts = regions.by_region(table, times, values)
    else:
        counts = {name: x[rows.index].to_numpy()[:, None] for name, x in values.items()}
    inside, series = rows.between(*limits).to_numpy(), {}
    for name, parts in counts.items():
        least = 10 if name in reading.subtracted else data_checks.SMALL
        stopped = np.column_stack([data_checks.lapses(part, least) for part in parts.T])
        if stopped[inside].any():
            time = times.name(rows.iloc[stopped.any(axis=1).argmax()])
            reading.warnings.append(data_checks.lapsed(name, time))
        series[name] = column = np.where(stopped, np.nan, parts).sum(axis=1)
        known = np.flatnonzero(np.isfinite(column) & inside)
        for i in known[data_checks.mistyped(column[known])]:
            text = say(
                '"{name}" is {value:.10g} in {row}. If it is mistyped, correct it or empty it.',
                name=name,
                value=column[i],
                row=table.place(rows.index[i]) if parts.shape[1] == 1 else times.name(rows.iloc[i]),
            )
            reading.warnings.append(text)
        if (n := inside.sum() - len(known)) and len(counts) < 10:
            text = say(
                '"{name}" is missing in {n} of {all} rows.', name=name, n=n, all=inside.sum()
            )
            reading.notes.append(text)
    return pd.DataFrame(series, rows.to_numpy(float))[inside]


def _kept_period(index: pd.Index, earlier: str | None, unit: str) -> str:
    """A frame that was read here keeps its period, unless its rows have since been regrouped."""
    if earlier is None or unit != "day":
        return unit
    if not isinstance(index, pd.DatetimeIndex):
        return "" if earlier == "" else unit
    step = np.diff(index).min() / np.timedelta64(1, "D") if len(index) > 1 else 0
    starts = earlier in ("week", "fortnight") or (index.day == 1).all()
    return earlier if earlier and starts and abs(step / DAYS[earlier] - 1) < 0.1 else unit
