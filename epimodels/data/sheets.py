"""A text file, a workbook or a DataFrame, as sheets of cells."""

import datetime as dt
import io
import re
import statistics
import zipfile
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import IO, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from epimodels.data.cells import Cell, key, tidy
from epimodels.data.labels import EPOCH, readings
from epimodels.model.errors import InputError, suggest
from epimodels.model.files import decode

Source: TypeAlias = str | Path | IO | pd.DataFrame
Rows = dict[int, list[Cell]]  # by the row number that a spreadsheet shows
MAX_BYTES = 100_000_000
MAX_CELLS = 20_000_000
DELIMITERS = "\t;|, "  # where a line has several, the first parts its cells


class Sheet(NamedTuple):
    """Raw cells, by the row number that a spreadsheet shows."""

    cells: pd.DataFrame
    widths: np.ndarray  # how many cells each line had
    epoch: dt.date = EPOCH  # from which the workbook counts its dates

    def rows(self, limit: int | None = None) -> Rows:
        """The rows that are not empty, from the top."""
        lines = zip(self.cells.iloc[:limit].to_numpy(), self.widths, strict=False)
        rows = {n: list(map(tidy, line[:width])) for n, (line, width) in enumerate(lines, 1)}
        return {n: row for n, row in rows.items() if any(cell != "" for cell in row)}


def read_sheets(source: Source, chosen: Sequence[str]) -> dict[str, Sheet]:
    """The chosen sheets, or all that are visible. Text and a DataFrame are one, with no name."""
    if isinstance(source, pd.DataFrame | pd.Series | Mapping):
        frame = pd.DataFrame(source)
        names = [str(name or "index") for name in frame.index.names] + list(map(str, frame))
        body = frame.reset_index(allow_duplicates=True).to_numpy(object)
        return {"": _sheet(np.vstack([np.array(names, object), body]), EPOCH)}
    content = _content(source)
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _workbook(content, chosen)
    content = decode(content).encode()  # under the same name, which frees the first copy
    return {"": _delimited(content)}


def _sheet(rows: np.ndarray | list, epoch: dt.date) -> Sheet:
    cells = pd.DataFrame(rows, range(1, len(rows) + 1), dtype=object)
    return Sheet(cells, np.full(len(cells), cells.shape[1]), epoch)


def _content(source: str | Path | IO) -> bytes:
    try:
        with open(source, "rb") if isinstance(source, str | Path) else nullcontext(source) as file:
            content = file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        folder = Path(str(source)).resolve().parent
        raise InputError(f"no such file in the folder {folder}") from None
    except OSError as error:
        raise InputError(f"cannot be opened ({error.strerror})") from None
    content = content.encode() if isinstance(content, str) else content
    if len(content) > MAX_BYTES:
        raise InputError(f"is over the limit of {MAX_BYTES // 10**6} MB; keep only your region")
    if re.match(rb"(?i)\W*(%PDF|<(!doctype|html|table|\?xml))", content[:200]):
        raise InputError("is a PDF or a web page; put its table in a workbook, and save as .xlsx")
    return content


def _delimiter(head: str) -> str:
    """The delimiter of the usual line of data. Titles and free text would mislead csv.Sniffer."""
    lines = [line for line in re.sub('"[^"]*"', "0", head).split("\n") if re.search(r"\d", line)]
    beside_digits = rf"(?<=\d) *[{DELIMITERS}]|[{DELIMITERS}] *(?=[-\d])|\t"
    marks = [
        frozenset("".join(re.findall(beside_digits, x))) for x in lines[:60] if not readings(x)
    ]
    usual = statistics.mode(marks[::-1] or [frozenset()])
    return min(usual, key=DELIMITERS.index, default=",")


def _delimited(content: bytes) -> Sheet:
    mark = _delimiter(content[:50_000].decode(errors="ignore")).encode()
    if mark == b" ":
        content = re.sub(rb"(?m)^ +| +$", b"", content)
        content, mark = re.sub(rb'("[^"]*")| +', lambda x: x[1] or b"\t", content), b"\t"
    # pandas neither counts a line's cells nor minds a stray quotation mark, which swallows rows.
    opens = rb'"(?<![^%b\n ]")' % mark
    inside = rb'(?:[^"\n]++|""|\n(?![\d/:-]+[%b]\S))*+' % mark
    bare = re.sub(opens + inside + rb'"(?= *(?:[%b\n]|\Z))' % mark, b"_", content)
    if b'"' in bare and (stray := re.search(rb'(?m)(^|[%b]) *"' % mark, bare)):
        row = bare.count(b"\n", 0, stray.end()) + 1
        raise InputError(f"row {row}: a quotation mark is unmatched")
    marks = bare.translate(None, bytes(set(range(256)) - {*mark, *b"\n"})) + b"\n"
    widths = np.diff(np.flatnonzero(np.frombuffer(marks, np.uint8) == ord("\n")), prepend=-1)
    if widths.max() * len(widths) > max(MAX_CELLS, len(content)):
        raise InputError(f"row {widths.argmax() + 1} has {widths.max():,} cells, which is too many")
    plain = {"na_filter": False, "skip_blank_lines": False, "skipinitialspace": True}
    read = partial(pd.read_csv, sep=mark.decode(), names=range(widths.max()), **plain)
    head = read(io.BytesIO(content), dtype=object, nrows=3000)
    # Cells that repeat are quicker as categories; but with no word, pandas makes numbers of them.
    repeating = [
        j for j, x in head.items() if x.nunique() < 2000 and re.match("[a-zA-Z]{4}", str(x.max()))
    ]
    kinds = dict.fromkeys(head, object) | dict.fromkeys(repeating, "category")
    cells = read(io.BytesIO(content), dtype=kinds)
    return Sheet(cells.set_axis(range(1, len(cells) + 1)), widths[: len(cells)])


def _workbook(content: bytes, chosen: Sequence[str]) -> dict[str, Sheet]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    sheets = {}
    try:
        epoch = dt.date(1904, 1, 1) if _counts_from_1904(content) else EPOCH
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        for sheet in book.sheets_metadata:
            visible = sheet.visible == SheetVisibleEnum.Visible
            wanted = key(sheet.name) in map(key, chosen) if chosen else visible
            if wanted and sheet.typ == SheetTypeEnum.WorkSheet:
                rows = book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
                sheets[sheet.name] = _sheet(rows, epoch)
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a damaged workbook fails in many ways, some of them in Rust
        raise InputError(
            f"cannot be read as .xlsx, .xls or .ods ({error}); save it as CSV, with no password"
        ) from None
    for name in chosen:
        if key(name) not in map(key, sheets):
            raise InputError(f'no sheet "{name}"{suggest(name, book.sheet_names)}')
    return sheets


def _counts_from_1904(content: bytes) -> bool:
    """Whether a workbook is in the 1904 date system. It also refuses one that is too large."""
    if not content.startswith(b"PK"):
        return b"\x22\x00\x02\x00\x01\x00" in content  # the DATEMODE record of .xls
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        _check_size(archive)
        settings = b"".join(archive.read(x) for x in archive.namelist() if x == "xl/workbook.xml")
    return bool(re.search(rb'date1904="(1|true)"', settings))


def _check_size(archive: zipfile.ZipFile) -> None:
    """Calamine fills the whole rectangle of a sheet, so one stray cell could use all the memory."""
    if sum(part.file_size for part in archive.infolist()) > 10 * MAX_BYTES:
        raise ValueError(f"unpacked, it is over the limit of {MAX_BYTES // 10**5:,} MB")
    for name in filter(re.compile(r"xl/worksheets/[^/]+\.xml").fullmatch, archive.namelist()):
        filled = re.findall(rb' r="([A-Z]+)(\d+)"[^>/]*>\s*<[^/]', archive.read(name))
        last = max({column for column, _ in filled} | {b"A"}, key=lambda x: (len(x), x))
        width = sum((code - 64) * 26**i for i, code in enumerate(reversed(last)))
        if filled and width * int(filled[-1][1]) > MAX_CELLS:
            raise ValueError(
                f"a sheet reaches column {last.decode()} and row {int(filled[-1][1])}, "
                f"which is over the limit of {MAX_CELLS:,} cells"
            )
