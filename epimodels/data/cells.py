"""What a cell holds: text, a date, or a number as people write it."""

import datetime as dt
import math
import numbers
import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from epimodels.model.language import Sentence, say

Cell = str | float | dt.date  # an empty cell is ""
MISSING = re.compile(r"(?i)[-–—.…?]*|n\.?/?a\.?|nan|null|none|<na>|tidak ada data|#[a-z/0]+[!?]?")
NUMBER = r"[-+]?((\d+|[1-9]\d{0,2}([%s ']\d{3})+)([%s]\d*)?|[%s]\d+)( ?%%)?"
PLAIN = re.compile(r"\d{1,19}\.\d{1,19}")
SCIENTIFIC = re.compile(r"[-+]?\d+([.,]\d+)?[eE][-+]?\d\d?")
# A number with a word or a mark, as in "12 org", "<5" or "1O".
SPOILT = re.compile(r"(?i)[^\w(#]*(ca?\.? ?|about |sekitar |rp\.? ?)?\d[\d.,o ]*\D{0,12}")
OTHER = {".": ",", ",": "."}  # the thousands mark that goes with each decimal mark
NUMBERS = {mark: re.compile(NUMBER % (other, mark, mark)) for mark, other in OTHER.items()}


@dataclass
class Reading:
    """The options that settle an ambiguous file; how it was then read, and what looked wrong."""

    dates: str | None
    dates_mark: str | None
    weeks: str | None
    time_unit: str | None
    decimal: str | None
    duplicates: str | None
    year: int | None
    subtracted: set[str] = field(default_factory=set)  # the columns in a difference
    mmwr_days: pd.Series | None = None  # by ISO day, for weeks that may follow either calendar
    mmwr_shift: float | None = None  # the days by which that would move the chosen rows
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def option(name: str, value: object) -> Sentence:
    """An option, spelt for the command line and for Python."""
    flag = f"--{name.replace('_', '-')}"
    if value is not True:
        flag += f' "{value}"' if re.search(r"[^\w-]", str(value)) else f" {value}"
    return say("{flag} (in Python, {keyword})", flag=flag, keyword=f"{name}={value!r}")


def tidy(value: object) -> Cell:
    """A number, a date, or text with plain characters and single spaces."""
    if isinstance(value, str):
        if not value.isascii():  # a raised footnote mark must not become a digit
            marked = re.sub("[¹²³⁰-⁹]", "*", re.sub("[\u200b-\u200f\ufeff]", "", value))
            value = unicodedata.normalize("NFKC", marked)
        text = " ".join(value.split())
        return float(text.replace(",", ".")) if SCIENTIFIC.fullmatch(text) else text
    if pd.isna(value):
        return ""
    if isinstance(value, pd.Period) and value.freqstr.startswith("W"):
        return f"{value.start_time + pd.Timedelta(days=3):%G-W%V}"
    if isinstance(value, dt.date):
        return dt.date(value.year, value.month, value.day)
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return float(value)
    return str(value)


def as_typed(cell: object) -> str:
    """A cell as a spreadsheet shows it."""
    return str(tidy(cell)).removesuffix(".0")


def key(name: object) -> str:
    """A name without the differences of case and spacing that people do not see."""
    return as_typed(name).casefold().replace("_", " ")


def distinct(column: pd.Series) -> tuple[np.ndarray, list[Cell]]:
    """Which of the column's different cells each row holds, and those cells."""
    codes, cells = pd.factorize(column)
    if (codes < 0).any():
        return np.where(codes < 0, len(cells), codes), [*map(tidy, cells), ""]
    return codes, list(map(tidy, cells))


def each(column: pd.Series, function: Callable[[Cell], object], kind: type = bool) -> np.ndarray:
    """A function of each row's cell. It sees each different cell once, so size costs little."""
    codes, cells = distinct(column)
    return np.array(list(map(function, cells)), object).astype(kind)[codes]


def values_of(cell: Cell, marks: Iterable[str] = ".,") -> list[float]:
    """The values that a cell has with these decimal marks: none for text, and NaN if missing."""
    if not isinstance(cell, str):
        return [cell] if isinstance(cell, float) and math.isfinite(cell) else []
    if (cell.isdecimal() and len(cell) < 20) or (marks == "." and PLAIN.fullmatch(cell)):
        return [float(cell)]
    if MISSING.fullmatch(cell):
        return [math.nan]
    text, found = cell.replace("−", "-"), set()
    for mark in marks:
        if len(text) <= 40 and NUMBERS[mark].fullmatch(text):
            digits = text.replace(OTHER[mark], "").replace(" ", "").replace("'", "")
            value = float(digits.rstrip("%").replace(",", "."))
            found.add(value / 100 if text.endswith("%") else value)
    return sorted(found)


def is_number(cell: Cell) -> bool:
    """Whether the cell holds a number, with either decimal mark."""
    return not all(map(math.isnan, values_of(cell)))


def is_missing(cell: Cell) -> bool:
    """Whether the cell is empty, or says that it has no value."""
    return isinstance(cell, str) and bool(MISSING.fullmatch(cell))


def is_count(cell: Cell) -> bool:
    """Whether the cell holds a number, even if a word or a mark spoils it."""
    return is_number(cell) or (isinstance(cell, str) and bool(SPOILT.fullmatch(cell)))


def letters(position: int) -> str:
    """A column's name in a spreadsheet: 0 is A, and 26 is AA."""
    return (letters(position // 26 - 1) if position >= 26 else "") + chr(65 + position % 26)
