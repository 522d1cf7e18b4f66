"""Every ordinary way to save a table gives the same numbers, or a message that settles it."""

import datetime as dt
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

from epimodels.data import sheets
from epimodels.data.observations import read_data
from epimodels.model.errors import InputError

DAYS = [dt.date(2021, 7, 28) + dt.timedelta(n) for n in (0, 1, 3, 4, 5, 9)]
CASES = [950, 1020.5, 7512, 12000, 174439, 2726803]
CLEAN = pd.DataFrame({"cases": CASES}, pd.DatetimeIndex(DAYS, name="date"))
BULAN = {7: "Juli", 8: "Agustus"}


def table(date=str, number=str, separator=",", header=("date", "cases")):
    rows = [header, *((date(day), number(value)) for day, value in zip(DAYS, CASES, strict=True))]
    quoted = ([f'"{cell}"' if separator in cell else cell for cell in row] for row in rows)
    return "".join(separator.join(row) + "\n" for row in quoted)


def indonesian(value):
    return f"{value:,}".translate(str.maketrans(",.", ".,"))


HEADER, *LINES = table().splitlines(keepends=True)
BODY = "".join(LINES)


@pytest.fixture
def read(tmp_path):
    def read(content, columns="cases", **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_data(path, columns, warn=False, **options)

    return read


@pytest.fixture
def workbook(tmp_path):
    def workbook(**sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "data.xlsx")
        return tmp_path / "data.xlsx"

    return workbook


FORMS = {
    "clean": table(),
    "byte-order mark": table().encode("utf-8-sig"),
    "unicode text": table(separator="\t").replace("\n", "\r\n").encode("utf-16"),
    "windows-1252": ("Données – 2021\n" + table()).encode("cp1252"),
    "old line ends": table().replace("\n", "\r"),
    "semicolons": table(number=indonesian, separator=";"),
    "commas in a title": "Jember, Jawa Timur, 2021\nA, B\n" + table(str, indonesian, ";"),
    "sep line": "sep=;\n" + table(separator=";"),
    "1,234.5": table(number="{:,}".format),
    "1.234,5": table(number=indonesian),
    "1 234,5": table(number=lambda value: indonesian(value).replace(".", "\u00a0")),
    "exponent": table(number="{:.6e}".format),
    "excel's exponent": table(number="{:.6E}".format).replace("9.500000E", "9.500E"),
    "spaces": table(separator="   ", header=('"date"', '"cases"')),
    "r's row names": '"date" "cases"\n'
    + "".join(f'"{n}" {line}'.replace(",", " ") for n, line in enumerate(LINES, 1)),
    "day first": table("{:%d/%m/%Y}".format),
    "month first": table(lambda day: f"{day.month}/{day.day}/{day:%y}"),
    "dots": table("{:%d.%m.%y}".format),
    "indonesian": table(lambda day: f"Jum'at, {day.day} {BULAN[day.month]} 2021 12.00 WIB"),
    "english": table("{:%A, %B %d, %Y}".format),
    "excel": table("{:%d-%b-%y}".format),
    "timestamps": table("{}T23:30:00+07:00".format),
    "serials": table(lambda day: str((day - dt.date(1899, 12, 30)).days)),
    "compact": table("{:%Y%m%d}".format),
    "titles": "Laporan harian\nDicetak,2021-09-01\nPenduduk,2536729\n\n" + table(),
    "a title like data": "Diperbarui,2021-09-01,Penduduk,2536729\n" + table(),
    "footers": table() + ",\nJumlah,2922724.5\n\nSumber: Dinas Kesehatan\n",
    "subtotal": HEADER + LINES[0] + ",\nTotal Juli,950\n" + HEADER + "".join(LINES[1:]),
    "units": HEADER + "(tgl),(orang)\n" + BODY,
    "newest first": HEADER + "".join(reversed(LINES)),
    "header case": table(header=("TANGGAL ", " Cases")),
    "nameless dates": table(header=("", "cases")),
    "trailing separators": HEADER + BODY.replace("\n", ",,\n"),
    "date in parts": "Tanggal,Bulan,Tahun,cases\n"
    + "".join(f"{d.day},{BULAN[d.month]},2021,{n}\n" for d, n in zip(DAYS, CASES, strict=True)),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_reads_like_the_clean_file(read, form):
    frame = read(FORMS[form])
    pd.testing.assert_frame_equal(frame, CLEAN)
    assert frame.attrs["warnings"] == []


def test_a_row_that_lost_a_separator_is_named(read):
    text = "day,cases,deaths\n0,10,1\n1,122\n2,15,2\nSource: our office\n"
    (warning,) = read(text).attrs["warnings"]
    assert warning.startswith("Too few cells in row 3. ")
    assert read(text).cases.isna().tolist() == [False, True, False]
    assert read(text, first=2).attrs["warnings"] == []


def test_it_says_how_it_read_the_file(read):
    notes = " ".join(read(table("{:%d/%m/%Y}".format, indonesian, ";")).attrs["notes"])
    assert '"28/07/2021" is read as 28 July 2021' in notes
    assert "1.234,5" in notes


@pytest.mark.parametrize("blank", ["", "-", "–", "#DIV/0!", "#N/A", "n/a", "NaN"])
def test_missing_is_never_zero(read, blank):
    text = f"day,a,b\n0,{blank},1\n1,5,{blank}\n2,9,4\n"
    np.testing.assert_array_equal(read(text, ["a", "a - b"]), [[np.nan] * 2, [5, np.nan], [9, 5]])
    assert '"a" is missing in 1 of 3 rows.' in read(text, "a").attrs["notes"]


def test_arithmetic_on_names_with_spaces_and_brackets(read):
    text = 'Hari ke,Total,Total Kasus,"Sembuh\n(total)",Non-aktif\n1,0,100,30,5\n2,0,150,40,6\n'
    frame = read(text, "total kasus − (Sembuh (total) + 2*non-aktif)")
    assert frame.iloc[:, 0].to_dict() == {1: 60, 2: 98}


def test_an_official_header_of_three_rows(read):
    text = (
        "No;Tanggal;Harian;;Kumulatif;\n;;Positif;Sembuh;Positif;Sembuh\n(1);(2);(3);(4);(5);(6)\n"
        "1;13/07/2021;5;1;105;51\n2;14/07/2021;7;2;112;53\n"
    )
    frame = read(text, ["harian positif", "Kumulatif Positif - Kumulatif Sembuh"])
    assert frame.to_numpy().tolist() == [[5, 54], [7, 59]]


REGIONS = "date,area,cases\n2021-07-01,Jember,1\n2021-07-01,Bogor,10\n2021-07-02,Jember,2\n"
SWAPPED = "date,cases\n6/29/2021,1\n6/30/2021,2\n1/7/2021,3\n2/7/2021,4\n"
AMBIGUOUS = [
    ("day,cases\n0,7.512\n1,7.600\n", "7.512 or 7512.*--decimal", {"decimal": ","}, 1, 7600),
    ("no;day;cases\n1.;0;7.512\n2.;1;7.600\n", "--decimal", {"decimal": ","}, 0, 7512),
    ('day,cases\n0,"1,385"\n1,"1,400"\n', "--decimal", {"decimal": "."}, 1, 1400),
    ("date,cases\n01/02/2021,1\n02/02/2021,2\n", "--dates dmy", {"dates": "mdy"}, "2021-01-02", 1),
    ("date,cases\n21/07/01,1\n21/07/02,2\n", "--dates ymd", {"dates": "ymd"}, "2021-07-02", 2),
    (SWAPPED, "row 2 .* month first.*row 4 .* day first", {"dates": "mixed"}, "2021-07-02", 4),
    ("date,cases\n31-Des,1\n1-Jan,2\n", "year is missing", {"year": 2020}, "2021-01-01", 2),
    ("date,cases\n2 Jan,3\n1 Jan,2\n31 Dec,1\n", "--year", {"year": 2020}, "2021-01-02", 3),
    (REGIONS, '--where "area=Jember"', {"where": {"Area": "JEMBER"}}, "2021-07-01", 1),
    (REGIONS, "rows 2 and 3", {"duplicates": "sum"}, "2021-07-01", 11),
    (REGIONS, "--duplicates", {"duplicates": "last"}, "2021-07-01", 10),
    ("step,cases\n1,5\n2,6\n", "--date-column", {"date_column": "step"}, 2, 6),
    (
        "onset,report,cases\n2021-07-01,2021-07-03,5\n",
        "onset and report hold dates",
        {"date_column": "report"},
        "2021-07-03",
        5,
    ),
]


@pytest.mark.parametrize(("text", "message", "option", "day", "value"), AMBIGUOUS)
def test_an_ambiguous_file_names_the_option_that_settles_it(
    read, text, message, option, day, value
):
    with pytest.raises(InputError, match=message):
        read(text)
    assert read(text, **option).loc[day, "cases"] == value


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("", {}, "no rows of data"),
        (HEADER, {}, "no rows of data"),
        (BODY, {}, "row of column names"),
        (table(header=("date", "casse")), {}, 'did you mean "casse"'),
        (table(), {"columns": "cases - deaths"}, 'no column "deaths"'),
        (table(), {"columns": "__import__('os')"}, "no column"),
        (table(), {"columns": "cases +"}, "is not a column"),
        (table().replace("7512", "about 7512"), {}, 'row 4: "about 7512" is not a number'),
        (table().replace("7512", "7512¹"), {}, "row 4: .* is not a number"),
        (table().replace("7512", "7,512"), {}, "row 4 has 3 cells"),
        ("day,cases,note\n0,950,\n1,1,020,\n", {}, "row 3 has 4 cells"),
        ("tanggal;cases\n13.07;1\n14.07;2\n", {}, 'row 2: write the date "13.07" like'),
        ("date,cases\n210731,1\n210801,2\n", {}, 'row 2: write the date "210731" like'),
        (table().replace("7512", '"7512'), {}, "row 4: a quotation mark"),
        ('day,cases,note\n0,1,"\n1,2,"\n2,3,\n', {}, "row 2: a quotation mark"),
        ("tanggal,cases\n30,1\n31,2\n1,3\n", {}, 'row 4: write the date "1" like'),
        (table().replace("2021-08-06", "2022-08-06"), {}, "row 7: .* wrong year"),
        (table().replace("07-31", "06-31"), {}, 'row 4: "2021-06-31" .* is not a date'),
        (table().replace("08-06", "08-36"), {}, "row 7: .* is not a date"),
        (table().replace("2021-07-31", ""), {}, "row 4: .* is not a date"),
        ("date,cases\n13/7/2021,1\n7/14/2021,2\n", {"dates": "dmy"}, "row 3: .* day first"),
        ("date,cases,cases\n2021-07-01,1,2\n", {}, '"column B cases" or "column C cases"'),
        (REGIONS, {"where": {"area": "Jembr"}}, 'did you mean "Jember"'),
        (table(), {"first": "2022-01-01"}, "run from 28 July 2021 to 6 August 2021"),
        (table(), {"first": "01/08/2021"}, "write it like 2021-07-31"),
        (b"\xd0\xcf\x11\xe0 old", {}, "cannot be read as .xlsx, .xls or .ods"),
        (b"PK\x03\x04 broken", {}, "cannot be read as .xlsx"),
    ],
)
def test_a_bad_file_is_refused_with_the_cause(read, text, options, message):
    with pytest.raises(InputError, match=f"data.csv: .*{message}"):
        read(text, **options)


def test_a_total_of_the_day_numbers_is_not_a_day(read):
    assert list(read("area,day,cases\nA,1,5\nA,2,6\nA,4,7\nTotal,7,18\n").index) == [1, 2, 4]


def test_the_size_limit(read, monkeypatch):
    monkeypatch.setattr(sheets, "MAX_BYTES", 50)
    with pytest.raises(InputError, match="over the limit"):
        read(table())


def test_a_date_range_includes_both_ends(read):
    assert list(read(table(), first="2021-07-29", last="1 Agustus 2021").cases) == CASES[1:4]


def test_a_row_out_of_order_is_named(read):
    (warning,) = read("day,cases\n0,1\n1,2\n9,3\n3,4\n4,5\n").attrs["warnings"]
    assert "near row 5" in warning


def test_one_bad_cell_drops_no_column():
    with pytest.warns(UserWarning, match='"oops" in row 3 of "b" is read as missing'):
        frame = read_data(io.StringIO("day,area,a,b,c\n0,x,1,2,\n1,x,3,oops,\n"))
    assert frame.fillna(-1).to_dict("list") == {"a": [1, 3], "b": [2, -1]}


@pytest.mark.parametrize("cell", ["12 orang", "<5", "1O", "12*", "~30", "Rp 1.500"])
def test_a_column_of_bad_cells_is_not_taken_for_text(read, cell):
    text = f"day,area,cases,deaths\n0,RW 1,{cell},1\n1,RW 1,-,2\n2,RW 1,{cell},4\n"
    frame = read(text, None)
    assert list(frame) == ["cases", "deaths"] and frame.cases.isna().all()
    assert frame.attrs["warnings"] == [f'"{cell}" in row 2 of "cases" is read as missing.']
    assert 'Found no numbers in "area".' in frame.attrs["notes"]
    with pytest.raises(InputError, match='column "cases", row 2: .* is not a number'):
        read(text)
    with pytest.raises(InputError, match="--where") as refusal:  # and not that each row is a case
        read(f"day,area,cases\n0,A,{cell}\n0,B,{cell}\n")
    assert "--count-rows" not in str(refusal.value)


def test_workbooks(workbook):
    rows = [["Laporan"], [], [None, "Tanggal", "Cases"]]
    rows += [[None, day, value] for day, value in zip(DAYS, CASES, strict=True)]
    pd.testing.assert_frame_equal(read_data(workbook(Notes=[["Hi"]], Data=rows), "cases"), CLEAN)
    path = workbook(Jember=rows[:-1], Bogor=rows)
    with pytest.raises(InputError, match="--sheet Jember"):
        read_data(path, "cases")
    pd.testing.assert_frame_equal(read_data(path, "cases", sheet="bogor"), CLEAN)


def test_a_workbook_that_swapped_day_and_month(workbook):
    typed = ["30/06/2021", dt.date(2021, 1, 7), dt.date(2021, 2, 7), "13/07/2021"]
    path = workbook(Data=[["date", "cases"], *([day, 1] for day in typed)])
    with pytest.raises(InputError, match="--dates mixed"):
        read_data(path)
    assert list(read_data(path, dates="mixed").index.day) == [30, 1, 2, 13]


def test_frames_are_read_like_files():
    for frame in CLEAN, CLEAN.reset_index(), CLEAN.rename_axis(None):
        pd.testing.assert_frame_equal(read_data(frame), CLEAN)
    assert list(read_data(pd.DataFrame({"T": [3, 9]}, [0, 2])).index) == [0, 2]


def test_files_as_people_saved_them(shared):
    def cell(name, column, day, **options):
        return read_data(shared / "outside/messy" / name, column, **options).loc[day, column]

    assert cell("owid_semicolon_dmy.csv", "total_cases", "2021-07-15") == 2_726_803
    assert cell("owid_semicolon_dmy.csv", "new_cases_smoothed", "2021-11-11") == 422.286
    kawal = "kawalcovid19_statistik_harian.csv", "Kasus aktif", "2021-07-01"
    with pytest.raises(InputError, match="year is missing"):
        cell(*kawal)
    assert cell(*kawal, year=2020) == 253_826
    provinces = "provinces_mixed_day_month.csv", "Total Cases", "2021-07-01"
    with pytest.raises(InputError, match="3/18/2020.*month first.*1/4/2020.*day first"):
        cell(*provinces, where={"Province": "Jawa Timur"})
    assert cell(*provinces, where={"Province": "Jawa Timur"}, dates="mixed") == 174_439
    assert cell("kereta_api_2021_title_rows.csv", "Jabodetabek", "2021-07-01") == 5102
