"""Time across the page, lists of cases, tall headers and other workbooks."""

import numpy as np
import openpyxl
import pytest

from epimodels.data.observations import read_data
from epimodels.model.errors import InputError

JHU = (
    "Province/State,Country/Region,Lat,Long,7/13/21,7/14/21,7/15/21|,Indonesia,-0.79,113.9,100,120,150"
    "|Hubei,China,30.9,112.2,10,20,30|Anhui,China,31.8,117.2,4,5,6|,France,46,2,7,8,9"
    "|Reunion,France,-21,55,0,0,1"
)
CHINA = {"where": {"Country/Region": "China"}, "duplicates": "sum"}
PARTS = (
    "Desa,Januari,,Februari,,Jumlah,|,L,P,L,P,L,P|A,1,2,3,4,4,6|B,5,6,7,8,12,14|,6,8,10,12,16,20"
)


@pytest.mark.parametrize(
    ("text", "column", "options", "first", "values"),
    [
        (JHU, "Indonesia", {}, "2021-07-13", [100, 120, 150]),
        (JHU, "France", {}, "2021-07-13", [7, 8, 9]),
        (JHU, "China", CHINA, "2021-07-13", [14, 25, 36]),
        ("Kecamatan,2020,2021|A,1,2|B,4,5", "B", {}, "2020-01-01", [4, 5]),
        ("Tahun,2020,2021|Kasus,10,20|Mati,1,2", "kasus", {}, "2020-01-01", [10, 20]),
        ("Feb 2023,Jan 2023,Kec|2,1,A|5,4,B", "B", {}, "2023-01-01", [4, 5]),
        ("Country,2019 [YR2019],2020 [YR2020]|A,5,6", "A", {}, "2019-01-01", [5, 6]),
        ("Kec,Jan-23,Feb-23|A,1,2", "A", {}, "2023-01-01", [1, 2]),
        ("Desa,2022,,2023|,Nov,Des,Jan|A,1,2,3", "A", {}, "2022-11-01", [1, 2, 3]),
        ("Kab,2021,,2022,|,Kasus,Mati,Kasus,Mati|A,9,1,30,2", "mati", {}, "2021-01-01", [1, 2]),
        ("No,Desa,Minggu ke,,|,,1,2,3|1,A,5,6,7", "A", {"year": 2023}, "2023-01-02", [5, 6, 7]),
        (PARTS, "B L + B P", {"year": 2023}, "2023-01-01", [11, 15]),
        (PARTS, "total P", {"year": 2023}, "2023-01-01", [8, 12]),
        (PARTS, "P", {"year": 2023, "duplicates": "sum"}, "2023-01-01", [8, 12]),
        ("Tahun,Jan,Jul,Jumlah|2021,1,2,3|2022,4,5,9", "count", {}, "2021-01-01", [1, 2, 4, 5]),
        (
            "DBD,,|Bulan,2021,2022|Jan,1,4|Jul,2,5|Jumlah,3,9",
            "count",
            {},
            "2021-01-01",
            [1, 2, 4, 5],
        ),
        ("tahun,kasus|2019,2020|2020,2021", "kasus", {}, "2019-01-01", [2020, 2021]),
        ("Periode,2021-07-01,2021-07-31|day,a,b|0,1,2|1,3,4", "b", {}, "0.0", [2, 4]),
    ],
)
def test_time_across_the_page(typed, text, column, options, first, values):
    frame = typed(text, column, **options)
    assert str(frame.index[0])[:10] == first and list(frame[column]) == values
    assert frame.attrs["warnings"] == []


def test_messages_about_a_wide_table_point_into_the_sheet(typed):
    with pytest.raises(InputError, match='row "B", column C: "x" is not a number'):
        typed("Kec,2023-W01,2023-W02|A,1,2|B,4,x", "B")
    (warning,) = typed("Kec,2020,2021|A,1,2|B,4,5|Jumlah,5,8", duplicates="sum").attrs["warnings"]
    assert "cell C4 is 8, but the other rows add up to 7" in warning


def test_jhus_file_turned_by_hand(saved):
    assert list(saved("jhu_transposed.csv").Indonesia) == [100, 120, 150]


def test_a_header_of_three_rows(saved):
    assert saved("three_header_rows.xlsx").iloc[0].to_dict() == {
        "Nakes Dosis 1": 100, "Nakes Dosis 2": 40, "Lansia Dosis 1": 70, "Lansia Dosis 2": 5,
    }  # fmt: skip


@pytest.mark.parametrize("name", ["three_days.xls", "three_days.ods"])
def test_other_workbooks(saved, name):
    cases = saved(name).Kasus
    assert list(cases) == [950, 1020.5, 7512] and list(cases.index.day) == [30, 31, 1]


def test_a_stray_cell_cannot_fill_the_memory(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["ZZ100000"] = 1
    book.save(tmp_path / "stray.xlsx")
    with pytest.raises(InputError, match="column ZZ and row 100000"):
        read_data(tmp_path / "stray.xlsx")


def test_a_list_of_cases(saved, typed):
    counts = saved("line_list.csv", count_rows=True)["count"]
    assert dict(zip(counts.index.day, counts, strict=True)) == {1: 1, 2: 2, 3: 0, 4: 1}
    assert list(saved("line_list.csv", count_rows=True, where={"kecamatan": "B"})["count"]) == [
        1,
        0,
        1,
    ]
    weekly = typed("id,tahun,minggu|1,2023,3|2,2023,1|3,2023,1", "count", count_rows=True)
    assert list(weekly["count"]) == [2, 0, 1] and weekly.attrs["warnings"] == []
    (warning,) = typed("nama,tgl|A,2021-07-01|B,|C,2021-07-02", count_rows=True).attrs["warnings"]
    assert "Did not count 1" in warning and "row 3" in warning
    with pytest.raises(InputError, match="--count-rows"):
        saved("line_list.csv", duplicates="sum")


def regions(**series):
    rows = (f"{day},{name},{x}" for name, xs in series.items() for day, x in enumerate(xs.split()))
    return "day,area,c|" + "|".join(row for row in rows if not row.endswith("_"))


PARTS_AB = {"A": "100 220 150 90", "B": "300 110 180 20"}


@pytest.mark.parametrize(
    "total",
    [
        {"Jawa": "400 330 330 110"},
        {"Jawa": "400 331 330 108"},
        {"Jumlah (Kab/Kota)": "500 400 400 200"},
        {"": "420 350 330 110"},
    ],
)
def test_a_total_is_never_added_to_its_parts(typed, total):
    for series in PARTS_AB | total, total | PARTS_AB:
        wide = "area,2020,2021,2022,2023|" + "|".join(f"{a},{x}" for a, x in series.items())
        for text in regions(**series), wide.replace("0 ", "0,").replace("1 ", "1,"):
            assert list(typed(text, duplicates="sum").iloc[:, 0]) == [400, 330, 330, 110]


@pytest.mark.parametrize(
    ("more", "first"),
    [({"C": "420 350 340 115"}, 820), ({"C": "400 330 330 110", "D": "5 900 7 3000"}, 805)],
)
def test_what_may_be_a_total_is_asked_about(typed, more, first):
    more = more if len(more) == 1 else more | {"C": "400 330 331 110", "B": "300 110 181 20"}
    with pytest.raises(InputError, match='"C" is close to the sum.*--duplicates all'):
        typed(regions(**PARTS_AB | more), duplicates="sum")
    assert typed(regions(**PARTS_AB | more), duplicates="all").c[0] == first


def test_totals_in_two_directions(typed):
    rows = [
        f"{day},{area},{sex},{day * a * s}"
        for day in (1, 2, 3)
        for area, a in {"A": 1, "B": 4, "Jawa": 5}.items()
        for sex, s in {"L": 2, "P": 1, "L+P": 3}.items()
    ]
    assert list(typed("|".join(["day,area,sex,c", *rows]), duplicates="sum").c) == [15, 30, 45]


def test_an_absent_row_is_missing_unless_the_user_says_otherwise(typed):
    text = regions(A="1 2 _ 4", B="10 _ 30 40")
    assert typed(text, duplicates="sum").c.fillna(-1).tolist() == [11, -1, -1, 44]
    assert typed(text, duplicates="all").c.tolist() == [11, 2, 30, 44]
    assert typed("day,kode,c|0,1,5|0,2,6|1,1,7", duplicates="sum").c.isna().tolist() == [0, 1]


def test_one_regions_total_that_stops(typed):
    text = regions(A="10 20 30 40 50 60 0 0", B="1 2 3 4 5 6 7 8")
    assert typed(text, duplicates="sum").c.isna().tolist() == [False] * 6 + [True] * 2
    late = typed(text, "c", where={"area": "A"}, first=6)
    assert late.c.isna().all() and "falls to zero on day 6" in late.attrs["warnings"][0]
    assert typed(regions(A="5 40 90 60 31 9 0 0")).c.notna().all()


def test_merged_names_hold_for_the_rows_below(typed):
    text = "area,day,cases|A,1,5|,2,6|B,1,7|,2,8"
    assert list(typed(text, where={"area": "B"}).cases) == [7, 8]
    assert list(typed(text, duplicates="sum").cases) == [12, 14]


def test_sheets_named_by_year_give_their_rows_a_year(tmp_path):
    book = openpyxl.Workbook()
    for year, rows in {"2023": [["Jan", 3]], "2022": [["Nov", 1], ["Des", "x"]]}.items():
        sheet = book.create_sheet(year)
        for row in [["Bulan", "Kasus"], *rows]:
            sheet.append(row)
    book.save(tmp_path / "years.xlsx")
    with pytest.raises(InputError, match='row 3 of "2022": "x"'):
        read_data(tmp_path / "years.xlsx", "kasus")
    frame = read_data(tmp_path / "years.xlsx", warn=False)
    assert list(frame.index.strftime("%Y-%m")) == ["2022-11", "2022-12", "2023-01"]


def test_a_lone_subtotal_with_one_slip_is_asked_about(tmp_path):
    rows = ["date,region,cases"]
    for day in range(1, 11):
        a, b = 10 * day, 7 * day + 3
        counts = {"A": a, "B": b, "North": a + b + (day == 4), "C": 40 + day**2, "D": 90 + 2 * day}
        rows += [f"2021-07-{day:02d},{name},{count}" for name, count in counts.items()]
    (path := tmp_path / "cases.csv").write_text("\n".join(rows))
    with pytest.raises(InputError, match='"North" is close to the sum'):
        read_data(path, "cases", duplicates="sum")


def districts(seed):
    """Five districts with an epidemic each, over 20 days."""
    random = np.random.default_rng(seed)
    wave = np.exp(-(((np.arange(20) - random.normal(10, 2, (5, 1))) / 6) ** 2))
    counts = random.poisson(random.uniform(50, 300, (5, 1)) * wave)
    return dict(zip("ABCDE", counts, strict=True)), random.integers(-2, 3, 20)


def summed(typed, series, **options):
    text = regions(**{name: " ".join(map(str, x)) for name, x in series.items()})
    return list(typed(text, **{"duplicates": "sum"} | options).c)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("order", ["A B North C D E", "C D E North A B", "A C B D North E"])
def test_a_lone_subtotal_that_is_often_off_is_asked_about(typed, seed, order):
    parts, slips = districts(seed)
    assert summed(typed, parts) == list(sum(parts.values()))
    rows = parts | {"North": parts["A"] + parts["B"] + slips}
    rows = {name: rows[name] for name in order.split()}
    for more in {}, {"Jumlah": sum(parts.values())}:
        with pytest.raises(InputError, match='"North" is close to the sum.*call it "total"'):
            summed(typed, rows | more)
    renamed = {name.replace("North", "total"): x for name, x in rows.items()}
    assert summed(typed, renamed) == list(sum(parts.values()))


@pytest.mark.parametrize("shares", [(0.4, 0.3, 0.2, 0.1), (0.5, 0.3, 0.2)])
def test_a_total_shows_that_a_district_is_no_subtotal(typed, shares):
    whole = 10 * districts(0)[0]["A"] + 3
    parts = {f"D{i}": (share * whole).round() for i, share in enumerate(shares)}
    for total in whole, (1.05 * whole).round():  # some cases may have no district
        assert summed(typed, parts | {"Jumlah": total}) == list(sum(parts.values()))


def test_a_row_of_spoilt_counts_is_not_left_out_of_a_sum(typed):
    with pytest.raises(InputError, match=r'cell B3: "4\*" is not a number'):
        typed("Kec,2020,2021|A,1,2|B,4*,5*", "total", duplicates="sum")
