"""Finding the table in a sheet: its header, its rows and its column of time."""

import datetime as dt
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate

import numpy as np
import pandas as pd

from epimodels.data.cells import (
    Cell,
    Reading,
    as_typed,
    distinct,
    each,
    is_number,
    key,
    letters,
    tidy,
)
from epimodels.data.forms import TimeColumn, find_time, forms_of, is_time_name
from epimodels.data.labels import EPOCH, day_number, names_period, readings, year_in
from epimodels.data.sheets import Rows, Sheet
from epimodels.model.errors import InputError, quoted, suggest
from epimodels.model.language import say

TOTAL = re.compile(r"\b((sub)?total|jumlah|jml|sum|mean|average|rata)\b")
HEAD = 60  # the rows in which a header is looked for


@dataclass(frozen=True)
class Table:
    """Named columns of raw cells, with time running down."""

    cells: pd.DataFrame
    time: TimeColumn
    reading: Reading
    place: Callable[[int], str] = lambda row: say("row {row}", row=row)  # as the user sees it
    turned: bool = False  # whether time ran across the sheet
    short: Collection[int] = ()  # odd rows that have fewer cells than the others
    epoch: dt.date = EPOCH

    @property
    def unit(self) -> str:
        """The unit of time that an option or the heading names."""
        return self.reading.time_unit or self.time.unit

    @cached_property
    def forms(self) -> dict[str, str]:
        """What each other column holds: a form of time, "numbers", "spoilt" ones or "text"."""
        return forms_of(self.cells.drop(columns=self.time.columns))

    def refuse(self, rows: pd.Series, problem: str, column: int = 0) -> None:
        """Stop at the first of the rows that is true, if any is. {} stands for its cell of time."""
        if rows.any():
            cell = quoted(as_typed(self.cells.at[rows.idxmax(), self.time.columns[column]]))
            raise InputError(f"{self.place(rows.idxmax())}: {problem.replace('{}', cell)}")

    def without(self, times: pd.Series) -> pd.DataFrame:
        """The rows that have no time."""
        return self.cells.drop(times.index) if len(times) < len(self.cells) else self.cells[:0]

    def regions(self, times: pd.Series) -> list[str]:
        """The columns of text that are needed to tell apart the rows of one time."""
        names = [name for name, form in self.forms.items() if form in ("text", "spoilt")]
        if len(names) < 2:
            return [] if times.is_unique else names
        cells = self.cells.loc[times.index, names].assign(_time=times)
        repeats = cells.duplicated().sum()
        for name in cells[names].nunique().sort_values(kind="stable").index[::-1]:
            if cells.drop(columns=name).duplicated().sum() == repeats:
                cells = cells.drop(columns=name)
        return list(cells)[:-1]

    def steps(self, times: pd.Series) -> tuple[pd.Series, pd.Series]:
        """The step from the row before, within each region; and the regions."""
        names = self.cells.loc[times.index, self.regions(times)].astype(object)
        names = names.loc[:, [x.value_counts().min() > 1 for _, x in names.items()]].assign(_all=0)
        regions = names.groupby(list(names), dropna=False).ngroup()
        return times.groupby(regions).diff(), regions


def find_name(name: str, names: Collection[str], kind: str = "column") -> str:
    """The one of `names` that is meant, in any case and spacing."""
    matches = [name] if name in names else [other for other in names if key(other) == key(name)]
    if len(matches) == 1:
        return matches[0]
    if len(longer := [other for other in names if key(other).endswith(f" {key(name)}")]) > 1:
        raise InputError(f"{quoted(name)} may be the {kind} {' or '.join(map(quoted, longer[:9]))}")
    raise InputError(f"no {kind} {quoted(name)}{suggest(name, names)}")


def find_table(sheet: Sheet, date_column: str | None, reading: Reading) -> Table:
    """The table without the titles above it."""
    rows = sheet.rows(HEAD)
    start = _first_data_row(rows, date_column)
    names = _column_names([row for n, row in rows.items() if n < start])
    if not names:
        raise InputError("no date column was found under a header: add a row of column names")
    widths = sheet.widths[start - 1 :]
    if start == 2 and rows[2][0] == "1" and (widths == len(names) + 1).all():
        names.insert(0, "row names")  # as R writes them, with no heading
    cells = sheet.cells.loc[start:]
    _check_widths(cells, widths, len(names))
    cells = cells.iloc[:, : len(names)].set_axis(names, axis=1)
    for n, *row in cells.tail(5).itertuples():  # a row of totals may add up day numbers too
        words = [name for name, x in zip(names, row, strict=True) if key(x) in ("total", "jumlah")]
        if words and each(cells[words[0]], lambda x: key(x) in ("total", "jumlah")).sum() == 1:
            cells = cells.drop(n)
    time = find_time(cells, date_column and find_name(date_column, names))
    short = np.flatnonzero((widths > 1) & (widths < min(len(names), widths.max()))) + start
    habit = len(short) > max(2, len(widths) / 20)  # some programs leave out empty last cells
    return Table(cells, time, reading, short=[] if habit else short, epoch=sheet.epoch)


def joined(tables: dict[str, Table]) -> Table:
    """The rows of several sheets. A sheet's name gives the year to rows that lack it."""
    first, *others = tables.values()
    if not others:
        return first
    names = {key(name): name for name in first.cells}
    parts = [x.cells.rename(columns=lambda y: names.get(key(y), y)) for x in tables.values()]
    cells, time = pd.concat(parts, keys=tables).fillna(""), first.time
    places = cells.index
    if not time.year and all(map(year_in, tables)):
        cells["the sheet"], time = places.get_level_values(0), time._replace(year="the sheet")

    def place(row: int) -> str:
        name, own = places[row]
        return say('{row} of "{sheet}"', row=tables[name].place(own), sheet=name)

    return replace(first, cells=cells.reset_index(drop=True), time=time, place=place, short=())


def _check_widths(cells: pd.DataFrame, widths: np.ndarray, named: int) -> None:
    """Refuse a row whose cells were pushed beyond the header, as by a bare 1,234."""
    pushed = widths > max(named, widths[0])
    beyond = [each(column, is_number) for _, column in cells.iloc[:, named:].items()]
    for i in np.flatnonzero(np.any([pushed, *beyond], axis=0)):
        if _is_data(list(map(tidy, cells.iloc[i]))):
            raise InputError(
                f"row {cells.index[i]} has {widths[i]} cells, but the header has {named}. "
                'Name every column, and put quotation marks round a number such as "1,234"'
            )


def matching(cells: pd.DataFrame, where: Mapping[str, object], reading: Reading) -> pd.DataFrame:
    """The rows that have the given values."""
    kept = np.ones(len(cells), bool)
    for name, value in where.items():
        codes, found = unmerged(cells[find_name(name, list(cells))], reading)
        matches = np.array([key(cell) == key(value) for cell in found])[codes]
        if not (kept & matches).any():
            find_name(str(value), [as_typed(found[code]) for code in np.unique(codes[kept])], name)
        kept &= matches
    return cells[kept] if where else cells


def unmerged(column: pd.Series, reading: Reading) -> tuple[np.ndarray, list[Cell]]:
    """As `distinct`. If each name stands once, over empty cells, it holds for those rows too."""
    codes, cells = distinct(column)
    filled = np.array([cell != "" for cell in cells])[codes]
    if filled[0] and 2 * filled.sum() <= len(filled) and len(set(codes[filled])) == filled.sum():
        reading.notes.append(say('An empty "{name}" is read as the one above.', name=column.name))
        codes = codes[filled][filled.cumsum() - 1]
    return codes, cells


def _first_data_row(rows: Rows, date_column: str | None) -> int:
    def is_header(row: list[Cell]) -> bool:
        words = [cell for cell in row if not _is_figure(cell)]
        return any(map(is_time_name, words)) or key(date_column or "-") in map(key, words)

    if len(rows) < 2:
        raise InputError("holds no rows of data: each needs a date or a day number, and a count")
    # A title may hold a date and a number too, so look below the header if it is plain to see.
    top = next((n for n, x in rows.items() if not any(map(_is_figure, x)) and is_header(x)), 0)
    below = [n for n in rows if n > top]
    counted = (n for n in below if _is_data(rows[n]))
    others = (n for n in below if n > min(rows) and any(map(_is_figure, rows[n])))
    if not (start := next(counted, None) or next(others, None)):
        raise InputError("no date column was found: no row below the first has a date or a number")
    # Rows just below the header may have a time and no counts yet.
    for n in list(rows)[list(rows).index(start) :: -1][1:-1]:
        if not any(map(_is_figure, rows[n])) or is_numbering(rows[n]) or is_header(rows[n]):
            break
        start = n
    return start


def _is_figure(cell: Cell) -> bool:
    named = names_period(cell) and not re.fullmatch(r"[QW]\d", str(cell))  # Q1 is a compartment
    return bool(is_number(cell) or readings(cell) or named)


def _is_data(row: list[Cell]) -> bool:
    figures = [cell for cell in row if _is_figure(cell) or day_number(cell) is not None]
    return len(figures) >= 2 and any(map(is_number, row)) and not is_numbering(row)


def is_numbering(row: list[Cell]) -> bool:
    """Whether the row numbers the columns, 1 2 3 or (1) (2) (3), as official tables do."""
    cells = [key(cell).strip("()-") for cell in row if cell != ""]
    return len(cells) > 2 and cells == [str(n) for n in range(1, len(cells) + 1)]


def spread(row: list) -> list:
    """A row in which each empty cell takes the one before it, as under a merged heading."""
    return list(accumulate(row, lambda before, cell: before if cell == "" else cell))


def _column_names(above: list[list[Cell]]) -> list[str]:
    """A name for each column; none if there is no header. A name that repeats takes its groups."""
    texts = [list(map(_word, row)) for row in above if not is_numbering(row)]
    sizes = [len(set(row) - {""}) for row in texts]
    if not any(sizes):
        return []
    timed = [i for i, row in enumerate(texts) if sizes[i] > 1 and any(map(is_time_name, row))]
    first = last = max(timed or range(len(texts)), key=lambda i: (sizes[i], i))
    while last + 1 < len(texts) and _divides(texts[last], texts[last + 1]):
        last += 1
    width = len(texts[last])
    levels = [(row + [""] * width)[:width] for row in texts[: last + 1]]
    own = levels[max(min(first, last - 1), 0) :]
    names = [next((row[j] for row in reversed(own) if row[j]), "") for j in range(width)]
    places = [f"column {letters(j)}" for j in range(width)]
    for groups in [*map(spread, reversed(levels[min(first, max(last - 2, 0)) : -1])), places]:
        names = _told_apart(names, groups)
    return [name or place for name, place in zip(names, places, strict=True)]


def _word(cell: Cell) -> str:
    return "" if is_number(cell) or readings(cell) else str(cell)


def _told_apart(names: list[str], groups: list[str]) -> list[str]:
    alike: dict[str, set[str]] = {}
    for group, name in zip(groups, names, strict=True):
        alike.setdefault(key(name), set()).add(group)
    return [
        f"{group} {name}".strip() if name and len(alike[key(name)]) > 1 else name
        for group, name in zip(groups, names, strict=True)
    ]


def _divides(upper: list[str], lower: list[str]) -> bool:
    """Whether the lower row names parts of the upper one's groups, as a row of units does not."""
    pairs = list(zip(upper, lower, strict=False))
    under_merged = any(re.search(r"\w", low) and not top for top, low in pairs)
    named = [pair for pair in pairs if pair[0]]
    return under_merged or len(set(named)) > len({top for top, _ in named})
