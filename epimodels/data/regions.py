"""One value for each time, from several rows: regions to add up, or one row for each case."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from epimodels.data.calendars import as_date, as_days, following, start_of
from epimodels.data.cells import Reading, as_typed, each, key, option
from epimodels.data.labels import month_of_week
from epimodels.data.sheets import MAX_CELLS
from epimodels.data.tables import Table, unmerged
from epimodels.data.times import MAX_DAYS, Times
from epimodels.model.errors import InputError
from epimodels.model.language import say

IS_TOTAL = r"((grand |sub ?)?total|jumlah|jml|semua|seluruh|overall)\b.*|.* total|all"
PERSONAL = r"(umur|usia|age)\W*(years?|tahun|thn?)?\)?|nik|(nama|id) pasien|(patient|case) id"
COUNTS = r"(?!.*\b(no|nomor|id|kode)\b).*\b(cases|kasus|jumlah|jml|count|total|deaths|positif)\b"
COUNT_ROWS = f"If each row is one case, add {option('count_rows', True)}"
SUM, ALL = option("duplicates", "sum"), option("duplicates", "all")


def lists_cases(table: Table) -> bool | None:
    """Whether each row is one person, as an age shows, or holds counts; None if nothing shows."""
    numbers = [key(name) for name, form in table.forms.items() if form in ("numbers", "spoilt")]
    if table.turned or any(re.match(COUNTS, name) for name in numbers):
        return False
    return any(re.fullmatch(PERSONAL, key(name)) for name in table.cells) or not numbers or None


def two_rows(table: Table, times: Times) -> str:
    """The message for the first two rows that have the same time."""
    row = times.values.duplicated().idxmax()
    other = (times.values == times.values[row]).idxmax()
    both = (
        f"{table.place(other)} and {table.place(row)} are both for {times.name(times.values[row])}"
    )
    both = re.sub(r"row (\d+) and row", r"rows \1 and", both)
    a, b = (table.cells.loc[n].map(as_typed) for n in (other, row))
    months = [x for x, form in table.forms.items() if form == "month" and a[x] != b[x]]
    if lists_cases(table):
        return f"{both}. {COUNT_ROWS}"
    if month_of_week(a[table.time.column]) or (months and times.unit == "week"):
        by = "".join(f"{option('date_column', name)} and " for name in months[:1])
        return f"{both}. Weeks within a month have no dates, so add them up by month: add {by}{SUM}"
    add = f"To add them up, add {SUM}" + (f". {COUNT_ROWS}" if lists_cases(table) is None else "")
    for name in (x for x in table.regions(times.values) if a[x] != b[x]):
        value = a[name] or b[name]
        choice = f'--where "{name}={value}" (in Python, where={ {name: value} })'
        return f'{both}. They differ in "{name}": choose one, as in {choice}. {add}'
    return f"{both}. If the later corrects the earlier, add {option('duplicates', 'last')}. {add}"


def by_region(table: Table, times: Times, values: pd.DataFrame) -> dict[str, np.ndarray]:
    """Each column as [time, region], without totals. A region's absent row is missing."""
    region, labels = _regions(table, times.values)
    time, when = pd.factorize(times.values, sort=True)
    if len(when) * len(labels) > MAX_CELLS or lists_cases(table):
        raise InputError(f"the rows do not look like regions. {COUNT_ROWS}")

    def spread(weights: pd.Series | None) -> np.ndarray:
        sums = np.bincount(time * len(labels) + region, weights, len(when) * len(labels))
        return sums.reshape(len(when), -1)

    absent, strict = spread(None) == 0, table.reading.duplicates == "sum"
    blank = np.nan if strict else 0
    counts = {name: np.where(absent, blank, spread(column)) for name, column in values.items()}
    totals = _totals(table, labels, list(counts.values()))
    for i, j in np.argwhere(absent & ~totals & strict)[:1]:
        text = say(
            '"{name}" has no row for {time}, and a sum that lacks a part is missing. '
            "If no row means no cases, add {add}.",
            name=" ".join(labels.iloc[j]),
            time=times.name(when[i]),
            add=ALL,
        )
        if (absent & ~totals).any(axis=1).all():
            raise InputError(text)
        table.reading.warnings.append(text)
    for x in counts.values():
        total, parts = x[:, totals].sum(axis=1), x[:, ~totals].sum(axis=1)
        differ = (abs(total - parts) > 1e-6 * parts) & (totals.sum() == 1 < len(set(parts)))
        for i in np.flatnonzero(differ)[:1]:
            text = say(
                "The total in {row} is {total:.10g}, but the other rows add up to {sum:.10g}.",
                row=table.place(values.index[((time == i) & totals[region]).argmax()]),
                total=total[i],
                sum=parts[i],
            )
            table.reading.warnings.append(text)
    return {name: x[:, ~totals] for name, x in counts.items()}


def _regions(table: Table, times: pd.Series) -> tuple[np.ndarray, pd.DataFrame]:
    """Each row's region, and each region's labels. With none, its place among its time's rows."""
    names, codes = table.regions(times), np.zeros(len(times), int)
    for name in names:
        own, cells = unmerged(table.cells[name].loc[times.index], table.reading)
        alike = pd.factorize(pd.Series(cells).map(key))[0]
        codes = pd.factorize(codes * len(cells) + alike[own])[0]
    shorter = {"date", "day", "week", "month"} & set(table.forms.values())
    if not (names or shorter or month_of_week(table.cells.at[times.index[0], table.time.column])):
        codes = times.groupby(times).cumcount().to_numpy()
        return codes, pd.DataFrame({"": [f"#{i + 1}" for i in range(codes.max() + 1)]})
    firsts = times.index[np.diff(np.maximum.accumulate(codes), prepend=-1) > 0]
    return codes, table.cells.loc[firsts, names].astype(object).map(as_typed)


def _totals(table: Table, labels: pd.DataFrame, counts: list[np.ndarray]) -> np.ndarray:
    """Which regions are totals of others, by their names or by their counts."""
    totals = np.zeros(len(labels), bool)
    for _, column in labels.items():
        found = each(column, lambda cell: re.fullmatch(IS_TOTAL, key(cell)))
        found &= not found.all()
        for values in counts:
            by_name = pd.DataFrame(values.T[~totals]).groupby(column.values[~totals], sort=False)
            whole = _total_among(by_name.sum(min_count=1).T, set(column[found]), table.reading)
            found |= column.to_numpy() == whole
        if names := [f'"{name}"' for name in column[found].unique()[:5]]:
            table.reading.notes.append(say("Left out the total {names:and}.", names=names))
        totals |= found
    return totals


def _total_among(counts: pd.DataFrame, totals: set[str], reading: Reading) -> str | None:
    """The region that is the sum of the others, apart from known `totals`. A doubt stops it."""
    parts = counts.loc[:, ~counts.columns.isin(totals)]
    sizes, whole = parts.sum(), parts.sum(axis=1, skipna=False)
    # A known total that needs a region's counts shows that this region is a part.
    unexplained = counts.drop(columns=parts.columns).sub(whole, axis=0).abs().sum(min_count=1).min()
    proven = sizes.index[sizes > 3 * unexplained]
    if (sizes > 0).sum() < 3:
        return None
    largest = sizes.idxmax()
    own, rest = parts[largest], parts.drop(columns=largest).sum(axis=1, min_count=2)
    known = own + rest > 0
    if own[known].nunique() < 2:  # a code is the same at all times
        return None
    miss = np.inf if largest in proven else (own - rest).abs().sum() / own[known].sum()
    if (miss <= 0.01 and known.sum() >= 3) or (miss <= 0.25 and largest == ""):
        return largest
    near = miss <= 0.1 or (miss <= 0.25 and (own >= rest)[known].all())
    for name in [largest] if near else parts.columns[_subtotals(parts.dropna().to_numpy().T)]:
        if reading.duplicates == "sum" and name not in proven:
            raise InputError(
                f'"{name}" is close to the sum of other rows at every time. If it is their total, '
                f'call it "total" in the file. If it is not, add {ALL}'
            )
    return None


def _subtotals(counts: np.ndarray) -> list[int]:
    """The regions, of [region, time], that follow the sum of some others: to 1% of their range, or
    far closer than Poisson noise or the epidemic's common course would bring them."""
    sizes, whole, found = counts.sum(axis=1), counts.sum(axis=0), []
    for i, members in _possible_groups(counts):
        if np.count_nonzero(sizes[members]) < 2:
            continue
        own, group = counts[i], counts[members].sum(axis=0)
        miss, others = abs(own - group).sum(), whole - own - group
        if miss <= 0.1 * sizes[i] and len(set(own)) > 3:
            course = abs(own - others * sizes[i] / (others.sum() or np.nan)).sum()
            noise = np.sqrt(abs(own)).sum()
            if miss <= np.nanmax([0.01 * np.sum(own - own.min()), course / 6, noise / 3]):
                found.append(i)
    return found


def _possible_groups(counts: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Each region with those that may be its parts: the run of its size just above or below it;
    and, with enough times for a regression on all the others, those whose coefficient is near 1."""
    sizes = counts.sum(axis=1)
    for order in np.arange(len(counts)), np.arange(len(counts))[::-1]:
        before = sizes[order].cumsum() - sizes[order]
        firsts = np.searchsorted(before + sizes[order] / 2, before - sizes[order])
        yield from ((order[i], order[first:i]) for i, first in enumerate(firsts))
    if len(counts) < counts.shape[1]:
        ridge = 1e-12 * (1 + np.sum(counts**2)) * np.eye(len(counts))
        precision = np.linalg.inv(counts @ counts.T + ridge)
        yield from ((i, np.flatnonzero(-row / row[i] > 0.5)) for i, row in enumerate(precision))


def counted(table: Table, times: Times, unit: str, limits: tuple[float, float]) -> pd.DataFrame:
    """The rows in each `unit` of time. One that the list covers only in part is missing."""
    found = times.values.value_counts().sort_index().astype(float)
    if np.ptp(found.index) > MAX_DAYS:
        raise InputError(f"the cases span more than {MAX_DAYS:,} days; check for a wrong year")
    every = np.arange(found.index[0], found.index[-1] + 1)
    found = found.reindex(found.index.union(every), fill_value=0)
    table.reading.notes.append(say("Counted {n:,} rows as one case each.", n=len(times.values)))
    if times.dated and unit != "day":
        first = as_date(every[0])
        first = start_of(first, unit, table.reading.weeks) if times.unit == "day" else first
        starts = np.array([as_days(following(first, unit, i)) for i in range(len(every) // 7 + 3)])
        found = found.groupby(starts[starts.searchsorted(every, "right") - 1]).sum()
        low, high = np.where(np.isinf(limits), every[[0, -1]], limits)
        partial = (found.index < low) | (starts[1 : len(found) + 1] > high + 1)
        for start in found.index[partial & (times.unit == "day")]:
            found[start], time = np.nan, times._replace(unit=unit).name(start)
            text = say("Left out {time}, as the list covers only part of it.", time=time)
            table.reading.notes.append(text)
    return found.to_frame("count")


def check_cases(table: Table, times: Times) -> None:
    """A case with no date cannot be counted, and must not vanish in silence."""
    untimed = table.without(times.values)
    filled = np.sum([each(column, lambda x: x != "") for _, column in untimed.items()], axis=0)
    typed = each(untimed[table.time.column], lambda cell: str(cell)[:1].isdigit())
    if len(rows := untimed.index[(filled > (untimed.index > times.values.index[-1])) | typed]):
        n, row = len(rows), table.place(rows[0])
        text = say("Did not count {n} of the rows, which lack a time, from {row}.", n=n, row=row)
        table.reading.warnings.append(text)
