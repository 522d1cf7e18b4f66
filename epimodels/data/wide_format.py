"""A table whose time runs across the page, turned so that it runs down."""

import re
from collections import Counter
from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

import pandas as pd

from epimodels.data.calendars import IN_A_YEAR
from epimodels.data.cells import Cell, Reading, as_typed, is_count, is_number, key, letters, option
from epimodels.data.forms import DATE, FORMS, TimeColumn, forms_of, is_time_name, mostly
from epimodels.data.labels import SERIALS, YEARS, label, names_period, readings, unit_of, year_in
from epimodels.data.sheets import Rows, Sheet
from epimodels.data.tables import TOTAL, Table, is_numbering, matching, spread
from epimodels.model.errors import InputError
from epimodels.model.language import say

TOP = 15  # the rows in which a header is looked for


class Heading(NamedTuple):
    """What stands over a column of counts. In "jan p" the time is jan and the part is p."""

    time: Cell
    part: str = ""
    year: Cell = ""


class Header(NamedTuple):
    """A header of times."""

    row: int  # its last
    headings: dict[int, Heading]  # by position
    unit: str
    side: str  # the column of labels that holds the years of the months, or the other way round


def find_header(sheet: Sheet, time_unit: str | None) -> Header | None:
    """The last row of times above the counts, unless time runs down the page."""
    rows = sheet.rows(TOP + 30)
    header: Header | None = None
    above: list[list[Cell]] = [[]]
    for n, row in list(rows.items())[:TOP]:
        headings, unit = _times(row), ""
        if header and (divided := _divided(header, above[-1], row)):
            headings, unit = divided
        elif not headings and (not header or header.unit == "year"):
            headings, unit = _counting(row, above[-1], time_unit)
        if headings:
            unit = "year" if all(year_in(x.time) for x in headings.values()) else unit
            header = Header(n, _with_years(headings, above), unit, "")
        elif header and not is_numbering(row):
            break
        above.append(row)
    return header and _with_side(header, rows)


def _times(row: list[Cell]) -> dict[int, Heading]:
    """The cells that are dates or periods, perhaps with a word beside them."""
    headings = {}
    for j, cell in enumerate(row):
        words = re.split(r"[ _]", str(cell))
        ways = [(cell, ""), (" ".join(words[:-1]), words[-1]), (" ".join(words[1:]), words[0])]
        for time, part in ways:
            timely = readings(time) or names_period(time) or (part and year_in(time))
            if timely and not (is_number(cell) or TOTAL.search(key(part))):
                headings[j] = Heading(time, "" if key(time) in part else part)  # 2019 [YR2019]
                break
    several = len({heading.time for heading in headings.values()}) > max(
        sum(map(is_number, row)), 1
    )
    return headings if several else {}


def _counting(row: list[Cell], above: list[Cell], time_unit: str | None) -> tuple[dict, str]:
    """Years or a spreadsheet's days in a row; or 1, 2, 3 beside or under a word like "Minggu"."""
    found = (re.fullmatch("m?([0-9]{1,5})", key(cell)) for cell in row)  # M: minggu, or month
    whole = pd.Series({j: float(match[1]) for j, match in enumerate(found) if match}, dtype=float)
    steps = whole.diff().dropna()
    over = {cell for j, cell in enumerate(above) if j in whole and not year_in(cell)} - {""}
    if steps.empty or len(over) > 1 or (is_numbering(row) and 0 in whole):
        return {}, ""  # a row of data under its header, or the columns' numbers
    words = [*over, *reversed(row[: whole.index[0]])]
    unit = time_unit or next(filter(None, map(_unit_named, words)), "")
    if whole.isin(YEARS).all() and set(steps) in ({1}, {-1}):
        unit = "year"
    elif whole.isin(SERIALS).all() and set(steps) in ({1}, {7}) and len(steps) > 1:
        unit = "day"
    elif not (unit and len(steps) > 1 and ((steps == 1) | (steps <= -11)).all()):
        return {}, ""
    return whole.map(Heading).to_dict(), unit


def _unit_named(cell: Cell) -> str:
    return "day" if re.fullmatch(DATE, key(cell)) else unit_of(cell)


def _with_years(headings: dict[int, Heading], above: list[list[Cell]]) -> dict[int, Heading]:
    """Years may stand in a row over the months or weeks."""
    for row in reversed(above):
        years = spread([*row, *[""] * max(headings)])
        if all(year_in(years[j]) for j in headings):
            return {j: heading._replace(year=years[j]) for j, heading in headings.items()}
    return headings


def _divided(header: Header, upper: list[Cell], row: list[Cell]) -> tuple[dict, str] | None:
    """Under merged times, a row may name their parts, or number a month's days or weeks."""
    owners = spread([j if cell != "" else "" for j, cell in enumerate(upper)] + [""] * len(row))
    over = {
        j: found for j, x in enumerate(row) if x != "" and (found := header.headings.get(owners[j]))
    }
    if len({row[j] for j in over}) > 1 and not (any(map(is_number, row)) or _times(row)):
        return {j: heading._replace(part=str(row[j])) for j, heading in over.items()}, header.unit
    numbers = {j: int(key(row[j])) for j in over if key(row[j]).isdecimal()}
    return _within_months(over, numbers) if len(numbers) > len(header.headings) else None


def _within_months(over: dict[int, Heading], numbers: dict[int, int]) -> tuple[dict, str] | None:
    restarts = [(a, b) for a, b in pairwise(numbers.values()) if b != a + 1]
    if any(b != 1 for _, b in restarts):
        return None
    in_year = max(Counter(over.values()).values()) <= 6 and all(a >= 52 for a, _ in restarts)
    word, divided = "Minggu " if max(numbers.values()) <= 5 else "", {}
    for j, number in numbers.items():
        # A workbook stores Jan-23 as a date.
        month = label(re.sub(r"^(\d{4})-(\d\d)-01$", r"\1M\2", str(over[j].time)))
        if not month or month.unit != "month":
            return None
        year = key(over[j].year or month.year or "")
        name = f"{word}{number} {pd.Timestamp(2000, month.number, 1):%B} {year}".strip()
        divided[j] = Heading(float(number), "", year) if in_year else Heading(name)
    return divided, "week" if in_year else ""


def _body(rows: Rows, header: Header) -> tuple[Rows, pd.DataFrame]:
    """The rows that hold counts, and their cells to the left of the times, or else the right."""
    width = max(len(rows[header.row]), max(header.headings) + 1)
    padded = {n: (row + [""] * width)[:width] for n, row in rows.items() if not is_numbering(row)}
    top = [row for n, row in reversed(padded.items()) if n <= header.row]
    below = {n: row for n, row in padded.items() if n > header.row}
    body = {n: row for n, row in below.items() if any(is_count(row[j]) for j in header.headings)}
    labels = pd.DataFrame(index=list(body))
    for j in range(min(header.headings)) or range(max(header.headings) + 1, width):
        name = next((str(row[j]) for row in top if row[j] != ""), "")
        name = name if name and name not in labels else f"column {letters(j)}"
        labels[name] = pd.Series({n: row[j] for n, row in body.items()}, dtype=object)
    return body, labels


def _with_side(header: Header, rows: Rows) -> Header | None:
    """A column of time either completes the header, or shows that time runs down after all."""
    body, labels = _body(rows, header)
    if not body or any(is_time_name(x.part) for x in header.headings.values()):
        return None
    for name, form in forms_of(labels).items():
        if name.startswith("column ") and mostly(year_in, labels[name]):
            form = "year"
        if form in IN_A_YEAR and (form == "year") != (header.unit == "year"):
            header = header._replace(side=name)
        elif form in FORMS and (form != "index" or len(header.headings) <= len(labels.columns)):
            return None
    return header


def turn(sheet: Sheet, header: Header, where: Mapping[str, object], reading: Reading) -> Table:
    """The table with a column for each region; or, to add them up, with a row for each."""
    reading.notes.append(say("Time runs across the page, in row {row}.", row=header.row))
    add_up = reading.duplicates in ("sum", "all")
    rows = sheet.rows()
    body, labels = _body(rows, header)
    for j in set(range(min(header.headings), max(header.headings))) - set(header.headings):
        unheaded = all(row[j : j + 1] in ([""], []) for n, row in rows.items() if n <= header.row)
        if unheaded and any(is_number(row[j]) for row in body.values()):
            raise InputError(
                f"column {letters(j)} has numbers but no time above it. "
                "If a heading is merged, name each part in the row below it"
            )
    labels = matching(labels, where, reading)
    sides = labels.pop(header.side) if header.side else None
    titles = _titles(labels, str(next(iter(where.values()), "total")) if add_up else "")
    records, places = _records(body, header, titles, sides, add_up)
    cells = pd.DataFrame(records, dtype=object).fillna("")
    regions = labels.loc[[n for _, n in places]].reset_index(drop=True)
    if add_up:
        cells = regions.loc[:, [not mostly(is_number, x) for _, x in regions.items()]].join(cells)
    unit = unit_of(header.side) if header.side and header.unit == "year" else header.unit
    dated = forms_of(cells[["the header"]].set_axis([unit], axis=1), unit)[unit] == "date"
    year = "the year" if all(cells["the year"]) else ""
    time = TimeColumn("the header", dated, unit, year)

    def place(row: int) -> str:
        column, n = letters(places[row][0]), places[row][1]
        if add_up or header.side:
            return say("cell {column}{row}", column=column, row=n)
        return say("column {column}", column=column)

    return Table(cells if year else cells.drop(columns="the year"), time, reading, place, True)


def _records(
    body: Rows, header: Header, titles: dict[int, str], sides: pd.Series | None, add_up: bool
) -> tuple[list[dict], list[tuple[int, int]]]:
    """The turned rows, and the column and row in the sheet of each."""
    if sides is not None:  # without the row of their total
        titles = {n: title for n, title in titles.items() if label(sides[n])}
    alone, records, places = len(set(titles.values())) == 1, {}, {}  # type: ignore[var-annotated]
    seen: Counter = Counter()
    for j, heading in header.headings.items():
        seen[heading] += 1  # a second January is another year's
        for n, title in titles.items():
            time, part, year = heading
            if sides is not None:
                time, year = (sides[n], time) if header.unit == "year" else (time, sides[n])
            spot = time, year, seen[heading], n if add_up else 0
            name = (part if alone and part else f"{title} {part}".strip()) or "count"
            record = records.setdefault(spot, {"the header": time, "the year": year})
            if name in record:
                raise InputError(
                    f"row {n} has the same name and time as an earlier row. To add them up, "
                    f"add {option('duplicates', 'sum')}"
                )
            record[name] = body[n][j]
            places.setdefault(spot, (j, n))
    spots = sorted(records, key=lambda spot: "" if sides is None else key(spot[1]))
    return [records[spot] for spot in spots], [places[spot] for spot in spots]


def _titles(labels: pd.DataFrame, common: str) -> dict[int, str]:
    """A name for each row: its fullest label, and the others too where that one repeats."""
    texts = labels.map(lambda cell: "" if is_number(cell) else as_typed(cell))
    if common or not texts.map(bool).any(axis=None):
        return dict.fromkeys(labels.index, common)
    main = texts.pop(
        max(texts, key=lambda x: (texts[x].map(bool).mean() > 0.5, texts[x].nunique()))
    )
    titles = {}
    for (n, title), repeats in zip(main.items(), main.duplicated(keep=False), strict=True):
        words = [title, *texts.loc[n]] if repeats or not title else [title]
        titles[n] = " ".join(filter(None, words)) or (
            "total" if n == main.index[-1] else f"row {n}"
        )
    return titles
