"""The forms in which a column may hold time, and the one column of a table that does."""

import re
from collections.abc import Callable, Iterable
from itertools import filterfalse, pairwise
from typing import NamedTuple

import pandas as pd

from epimodels.data import labels
from epimodels.data.calendars import DAYS
from epimodels.data.cells import Cell, is_count, is_missing, is_number, key, option, tidy
from epimodels.data.labels import day_number, label, readings, unit_of, words_of, year_in
from epimodels.model.errors import InputError

DATE = r"date|tanggal|tgl\.?"
VAGUE = r"(days?|hari|time|waktu|date|tanggal)\b(?!.*(week|minggu|hour|jam)).*|t|periode?( data)?"
MONTH_YEAR = r"(0?[1-9]|1[0-2])[/-](1[3-9]|[2-9]\d)"  # 01/23, under a heading that says month
STARTS = r"(?<![a-z])(week)?(start|begin|commenc|mulai|awal|dari\b)|week ?of$|^w/?[cb]$"
ENDS = r"(?<![a-z])(week)?(end(ing|ed)?\b|akhir|sampai|selesai)|^w/?e$"
FORMS = ["date", *DAYS, "time", "index"]  # the finest first; the last two name no unit
SAMPLE = 40  # the filled cells that show what a column holds


class TimeColumn(NamedTuple):
    """The column that holds time, and any beside it that complete it."""

    column: str
    dated: bool  # dates, as against numbers or the names of periods
    unit: str = ""  # the one that its heading names
    year: str = ""  # the column of years
    month: str = ""  # the column of months, beside days

    @property
    def columns(self) -> list[str]:
        """The names of all of them."""
        return [name for name in (self.column, self.month, self.year) if name]


def is_time_name(cell: Cell) -> bool:
    """Whether a heading names time."""
    return bool(re.fullmatch(f"{DATE}|{VAGUE}|index", key(cell)) or unit_of(cell))


def mostly(test: Callable[[Cell], object], cells: Iterable[Cell]) -> bool:
    """Whether at least half of the filled cells pass a test."""
    passed = [bool(test(cell)) for cell in cells if cell != ""]
    return 2 * sum(passed) >= max(len(passed), 1)


def are_dates(cells: list[Cell], heading: str = "") -> bool:
    """Whether most cells are dates. Jan-23, Feb-23 are months, but Jan-23, Jan-24 are days."""
    if not mostly(readings, cells):
        return False
    dated = set(filter(readings, cells))
    # "Minggu 1 Januari" is a Sunday, unless "Minggu 2 Januari" follows it.
    weeks = [labels.month_of_week(cell) for cell in dated]
    if all(weeks) and len(set(weeks)) < len(weeks):
        return False
    months = [found for cell in dated if (found := label(cell)) and found.unit == "month"]
    if unit_of(heading) == "month":
        return len(months) < len(dated) and not all(re.fullmatch(MONTH_YEAR, str(x)) for x in dated)
    counted = sorted({12 * (month.year or 0) + (month.number or 0) for month in months})
    steps = [after - before for before, after in pairwise(counted)]
    day_first = all(str(cell)[0].isdigit() for cell in dated)
    return len(months) < len(dated) or day_first or 2 * steps.count(1) <= len(steps)


def forms_of(cells: pd.DataFrame, chosen: str | None = None) -> dict[str, str]:
    """What each column holds: time in one of `FORMS`, other "numbers", "spoilt" ones, or "text"."""
    head = zip(cells, cells.iloc[:5000].to_numpy().T, strict=True)
    samples = {name: list(map(tidy, x[pd.notna(x) & (x != "")][:SAMPLE])) for name, x in head}
    return {name: _form(name, x, name == chosen) or _content(x) for name, x in samples.items()}


def _content(cells: list[Cell]) -> str:
    if mostly(is_number, cells):
        return "numbers"
    return "spoilt" if mostly(is_count, filterfalse(is_missing, cells)) else "text"


def _form(heading: str, cells: list[Cell], chosen: bool) -> str:
    unit, name = unit_of(heading, strict=not chosen), words_of(heading)
    timely = chosen or is_time_name(heading) or re.search(rf"\b({DATE})\b", name)
    if are_dates(cells, heading) or (timely and mostly(labels.numbered_date, cells)):
        return "date"
    if mostly(labels.names_period, cells):
        named = {found.unit for found in map(label, cells) if found} - {"", "year"}
        return min(named, key=FORMS.index, default=unit or "month")
    if unit and mostly(_may_be_time, cells):
        return unit
    if not (timely and any(day_number(cell) is not None for cell in cells)):
        return ""
    if re.fullmatch(VAGUE, name) and heading != "T":  # T is often a compartment
        return "day" if re.fullmatch(DATE, name) or unit_of(name, False) == "day" else "time"
    return {"tgl": "day", "index": "index", "t": "index"}.get(name.strip("."), "")


def _may_be_time(cell: Cell) -> bool:
    return bool(label(cell) or re.fullmatch(MONTH_YEAR, str(cell))) or day_number(cell) is not None


def find_time(cells: pd.DataFrame, chosen: str | None) -> TimeColumn:
    """The column of time in the finest form. Those of coarser forms may complete it."""
    forms = forms_of(cells, chosen)
    name = chosen or _finest({name: form for name, form in forms.items() if form in FORMS}, cells)
    beside = {forms[x]: x for x in reversed(forms) if x != name and unit_of(x) == forms[x]}
    year, month, head = beside.get("year", ""), beside.get("month", ""), cells.iloc[:SAMPLE]
    if year and not mostly(lambda x: year_in(x) or re.fullmatch(r"\d\d", key(x)), head[year]):
        year = ""
    if forms[name] != "day":
        return TimeColumn(name, forms[name] == "date", unit_of(name, strict=False), year)
    if month and all((day_number(cell) or 0) <= 31 for cell in head[name]):
        return TimeColumn(name, True, "day", year, month)
    return TimeColumn(name, False, "day")


def _finest(forms: dict[str, str], cells: pd.DataFrame) -> str:
    if not forms:
        raise InputError(
            "no date column was found. The table needs dates, or numbers under a heading such as "
            '"day", "week", "month" or "year". To use another column, add '
            f"{option('date_column', 'NAME')} and {option('time_unit', 'week')}, with its own unit"
        )
    # A column that never changes, such as the date of a download, tells no rows apart.
    spread = cells[list(forms)].iloc[:: len(cells) // 4999 + 1].astype(object)
    sizes = spread.nunique()
    varying = {name: form for name, form in forms.items() if sizes[name] > 1 or form == "index"}
    if set(varying.values()) - {"index"}:
        forms = varying
    if numbered := [sizes[name] for name in forms if forms[name] == "time"]:
        forms = {x: form for x, form in forms.items() if form != "year" or sizes[x] >= numbered[0]}
    finest = min(forms.values(), key=FORMS.index)
    return _only([name for name in forms if forms[name] == finest], finest, spread)


def _only(names: list[str], form: str, cells: pd.DataFrame) -> str:
    """Among columns of one form, the one that is meant; the others must say nothing more."""
    if form == "date" and len(names) == 2 and re.search(ENDS, words_of(names[1])):
        names = [name for name in names if re.search(STARTS, words_of(name))] or names
    names = [name for name in names if re.fullmatch(DATE, key(name))] or names
    for name in sorted(names, key=lambda name: name != "index"):
        if form == "date":
            agree = all(cells[other].equals(cells[name]) for other in names)
        else:
            agree = form == "index" or cells[name].nunique() == len(cells[names].drop_duplicates())
        if agree:
            return name
    example = next((name for name in names if re.search("onset|gejala", key(name))), names[0])
    raise InputError(
        f"{' and '.join(names)} hold {'dates' if form == 'date' else 'times'}; "
        f"choose, as in {option('date_column', example)}"
    )
