"""Signs that a row, a date or a value is not what was meant."""

import re

import numpy as np
import pandas as pd

from epimodels.data.cells import as_typed, each, is_number, key
from epimodels.data.labels import label
from epimodels.data.tables import TOTAL, Table
from epimodels.data.times import Times
from epimodels.model.language import say

# A wide table that was turned by hand has such rows above its dates.
ATTRIBUTE = r"lat(itude)?|long?(itude)? ?|uid|fips|(iso|kode|code).*|.*(population|penduduk)"
JUMP = 5  # a digit too many or too few is a factor of about ten
SMALL = 30  # counts below this jump by chance


def check_untimed(table: Table, times: Times, used: list[str]) -> None:
    """Only totals, notes and the rows of a header may hold numbers and no time."""
    (first, end), untimed = times.values.index[[0, -1]], table.without(times.values)
    counted = np.any([each(untimed[name], is_number) for name in used or untimed], axis=0)
    for row, cells in untimed[counted].iterrows():
        cell, line = as_typed(cells[table.time.column]), " ".join(filter(None, map(key, cells)))
        longer = times.unit != "day" and (found := label(cell)) and found.unit
        misspelt = re.match(r"\d", cell) or (row == end + 1 and label(cell[:3]))
        inside = first < row < end or (row < first and not re.fullmatch(ATTRIBUTE, key(cell)))
        if (misspelt or inside) and not (longer or TOTAL.search(line)):
            kind = "date" if table.time.dated else times.unit or "time"
            table.refuse(pd.Series(True, [row]), f'{{}} in "{table.time.column}" is not a {kind}')
        text = say('Left out {row}: "{line}".', row=table.place(row), line=line[:40])
        table.reading.notes.append(text)


def check_order(table: Table, times: Times, ordered: bool) -> None:
    """Refuse a date that lies a year from the others, and name a row that is out of order."""
    firsts = times.values.drop_duplicates()
    rises = np.diff(firsts) > 0
    astray = firsts.index[1:][(rises != (2 * rises.sum() >= len(rises))) & ordered]
    gaps = np.diff(firsts := firsts.sort_values())
    if times.dated and len(gaps) > 2 and gaps.max() > max(300, 10 * np.median(gaps)):
        fewer = min(firsts.iloc[: gaps.argmax() + 1], firsts.iloc[gaps.argmax() + 1 :], key=len)
        table.refuse(
            fewer.notna() & (len(fewer) == 1 or len(astray) > 0),
            f"{{}} lies {gaps.max():g} days or more from the other rows. Correct a wrong year, "
            "or choose the rows with --from and --to (in Python, first= and last=)",
        )
    if len(astray) and len(firsts) == len(times.values):
        text = say(
            "The rows are not in order: check the time near {row}.", row=table.place(astray[0])
        )
        table.reading.warnings.append(text)


def lapses(values: np.ndarray, least: float = SMALL) -> np.ndarray:
    """Where a cumulative count is zero after it has reached `least`: its reports had stopped.
    A lower `least` is for a column that is expected to be cumulative, so fewer rows show it."""
    zeros = (values == 0) & (np.fmax.accumulate(values) >= least)
    if zeros.any():
        rises = np.diff(values[values > 0])
        enough = len(rises) >= (4 if least >= SMALL else 2)
        zeros &= enough and -rises[rises < 0].sum() <= 0.2 * np.nanmax(values)
    return zeros


def lapsed(name: str, time: str) -> str:
    """The warning for `lapses`."""
    return say('"{name}" falls to zero on {time}; such zeros are left out.', name=name, time=time)


def mistyped(values: np.ndarray) -> list[int]:
    """The positions of values that leave a smooth series, which then carries on without them."""
    if len(values) < 5:
        return []
    padded = np.pad(values, 2, constant_values=np.nan)
    far_left, left, _, right, far_right = np.lib.stride_tricks.sliding_window_view(padded, 5).T
    around, at_end = np.array([far_left, left, right, far_right]), np.isnan(left + right)
    # At an end there is one neighbour, so the series must be flatter.
    smooth = np.nanmax(around, 0) <= np.where(at_end, 1.5, 4) * np.nanmin(around, 0).clip(min=1)
    usual = np.sqrt((np.fmax(left, right) * np.fmin(left, right)).clip(min=1))
    jumps = (values >= JUMP * usual) | (JUMP * values <= usual)
    calm = np.median(abs(np.diff(np.log(values.clip(min=0) + 1)))) < 0.7
    jumps &= smooth & calm & (values > 0) & (np.fmax(values, usual) >= SMALL)
    # A cumulative count that falls, and would not fall without this one value.
    total = np.sum(np.diff(values) < 0) <= max(1, len(values) / 20) and len(values) >= 8
    in_line = (np.nan_to_num(np.diff(around, axis=0)) >= 0).all(axis=0) & ~at_end
    astray = np.fmax(values - right, left - values) > 2 * np.fmax(right - left, SMALL / 2)
    found = np.flatnonzero(jumps | (total & in_line & astray))
    return list(found[:3]) if len(found) <= max(2, len(values) / 50) else []  # many are a pattern
