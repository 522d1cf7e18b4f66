"""Weeks, months, quarters and years, as offices write them."""

import datetime as dt

import pandas as pd
import pytest

from epimodels.data.calendars import first_day
from epimodels.data.observations import read_data
from epimodels.model.errors import InputError

WEEKS = "week", "2022-12-19 2022-12-26 2023-01-02"
MONTHS = "month", "2022-11-01 2022-12-01 2023-01-01"
QUARTERS = "quarter", "2022-07-01 2022-10-01 2023-01-01"
YEARS = "year", "2020-01-01 2021-01-01 2022-01-01"


def days(frame):
    return " ".join(frame.index.strftime("%Y-%m-%d"))


@pytest.mark.parametrize(
    ("heading", "cells", "expected"),
    [
        ("x", "2022-W51|2022-W52|2023-W01", WEEKS),
        ("Periode", "Minggu 51 2022|Minggu 52 2022|Minggu 1 2023", WEEKS),
        ("yearweek", "202251|202252|202301", WEEKS),
        ("Epi week", "2022-51|2022-52|2023-01", WEEKS),
        ("Tahun,Minggu ke-", "2022,51|,52|2023,1", WEEKS),
        ("Bulan,Minggu,Tahun", "Des,M51,2022|Des,M52,2022|Jan,M1,2023", WEEKS),
        ("year,week", "2.022,51|2.022,52|2.023,1", WEEKS),
        ("tahun", "2.020|2.021|2.022", YEARS),
        ("date", "2022-11|2022-12|2023-01", MONTHS),
        ("periode_data", "202211|202212|202301", MONTHS),
        ("x", "Nov-22|Des-22|Jan-23", MONTHS),
        ("Month", "22-Nov|22-Dec|23-Jan", MONTHS),
        ("bulan", "11/2022|12/2022|01/2023", MONTHS),
        ("bulan", "2022.11|2022.12|2023.01", MONTHS),
        ("Waktu", "Nopember 2022|Desember 2022|Januari 2023", MONTHS),
        ("Tahun,Bulan", "2022,11|2022,12|2023,1", MONTHS),
        ("time", "2022.833|2022.917|2023", MONTHS),
        ("x", "2022Q3|2022Q4|2023Q1", QUARTERS),
        ("Triwulan,Tahun", "III,2022|IV,2022|I,2023", QUARTERS),
        ("year", "2022.5|2022.75|2023", QUARTERS),
        ("Periode", "Jul-Sep 2022|Okt-Des 2022|Jan s.d. Mar 2023", QUARTERS),
        ("Bulan", "2022-11-01|2022-12-01|2023-01-01", MONTHS),
        ("Bulan/Tahun", "11/22|12/22|01/23", MONTHS),
        ("Tahun,Bulan", "22,XI|22,XII|23,I", MONTHS),
        ("x", "W51-22|W52-22|W1-23", WEEKS),
        ("Tahun,Minggu", "2022,51 (19-25 Des)|2022,52 (26 Des-1 Jan)|2023,1 (2-8 Jan)", WEEKS),
        ("Year", "1347|1348|1349", ("year", "1347-01-01 1348-01-01 1349-01-01")),
        ("tahun", "2020|2021*|2022**", YEARS),
        ("t,Tahun", "0,2020|1,2021|2,2022", YEARS),
        ("time", "1944.016|1944.055|1944.093", ("day", "1944-01-07 1944-01-21 1944-02-04")),
        ("date", "1665-06-06|13 Juni 1665|20/06/1665", ("day", "1665-06-06 1665-06-13 1665-06-20")),
        (
            "Minggu",
            "19-25 Des 2022|26 Des - 1 Jan 2023|2023-01-02 s.d. 2023-01-08",
            ("day", "2022-12-25 2023-01-01 2023-01-08"),
        ),
        ("year,week", "2020,52|2020,53|2021,1", ("week", "2020-12-21 2020-12-28 2021-01-04")),
        ("year,week", "2020,51|2020,52|2021,1", ("week", "2020-12-14 2020-12-21 2021-01-04")),
        ("year,week", "2020,52|2021,53|2021,1", ("week", "2020-12-21 2020-12-28 2021-01-04")),
        ("year,week", "2025,52|2025,53|2026,1", ("week", "2025-12-21 2025-12-28 2026-01-04")),
    ],
)
def test_each_form_in_both_directions(typed, heading, cells, expected):
    rows = [f"{cell},{count}" for cell, count in zip(cells.split("|"), [4, 9, 20], strict=True)]
    for order in [rows] if "|," in cells else [rows, rows[::-1]]:
        frame = typed("|".join([f"{heading},kasus", *order]), "kasus")
        assert (frame.attrs["period"], days(frame)) == expected
        assert list(frame.kasus) == [4, 9, 20] and frame.attrs["warnings"] == []


@pytest.mark.parametrize(
    ("name", "period", "first", "last", "rows"),
    [
        ("years.csv", "year", "2019-01-01", "2022-01-01", 4),
        ("year_week.csv", "week", "2022-12-19", "2023-01-09", 4),
        ("iso_weeks.csv", "week", "2023-01-02", "2023-01-23", 4),
        ("months.csv", "month", "2023-01-01", "2023-04-01", 4),
        ("months_excel.csv", "month", "2023-01-01", "2023-04-01", 4),
        ("year_1861.csv", "day", "1861-11-21", "1861-11-23", 3),
    ],
)
def test_saved_files(saved, name, period, first, last, rows):
    frame = saved(name)
    dates = days(frame).split()
    assert (frame.attrs["period"], dates[0], dates[-1], len(dates)) == (period, first, last, rows)


def test_weeks_agree_with_pythons_calendar():
    for year in range(1990, 2030):
        assert first_day(year, 30, "week") == dt.date.fromisocalendar(year, 30, 1)


def test_it_names_the_convention_and_what_became_of_week_53(typed):
    def said(rows, kind="notes"):
        return " ".join(typed(f"year,week,cases|{rows}").attrs[kind])

    assert "ISO weeks, Monday" in said("2020,53,1|2021,1,2")
    assert "Sunday to Saturday" in said("2025,53,1|2026,1,2")
    assert "Week 53 of 2020 has no row" in said("2020,52,1|2021,1,2")
    assert "row 3 as a full week" in said("2022,52,1|2022,53,1|2023,1,2", "warnings")
    with pytest.raises(InputError, match="row 3 is week 53 of 2022"):
        said("2022,40,1|2022,53,1")
    with pytest.raises(InputError, match="row 3: 2022 has no week 54"):
        said("2022,52,1|2022,54,1")


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        ("Minggu,c|1,5|2,6", "week"),
        ("x,c|Minggu ke-1,5|Minggu ke-2,6", "week"),
        ("time (weeks),c|1,5|2,6", "week"),
        ("Bulan ke,c|1,5|2,6", "month"),
        ("year,c|1,5|2,6", "year"),
        ("t,c|1,5|2,6", ""),
        ("day,S,Q1,Q2|1,5,1,1|2,6,1,1", "day"),
        ("t,Q1,Q2|1,5,1|2,6,1", ""),
    ],
)
def test_numbers_with_no_year_keep_their_unit(typed, text, unit):
    frame = typed(text)
    assert list(frame.index) == [1, 2] and frame.attrs["period"] == unit
    assert read_data(frame).attrs["period"] == unit


def test_a_unit_is_never_guessed_in_silence(typed):
    (warning,) = typed("step,c|1,5|2,6", date_column="step").attrs["warnings"]
    assert "--time-unit week" in warning


def test_days_of_a_month_are_not_months(typed):
    assert days(typed("date,c|Jan-23,1|Jan-24,2", year=2021)) == "2021-01-23 2021-01-24"


def test_a_misspelt_month_is_not_dropped(typed):
    with pytest.raises(InputError, match='row 4: "Desmber 2022" in "Bulan" is not a month'):
        typed("Bulan,c|Okt 2022,1|Nov 2022,1|Desmber 2022,2")
    with pytest.raises(InputError, match='row 2: "Oktobre" in "Bulan" is not a month'):
        typed("Bulan,c|Oktobre,1|Nov,1|Des,2", year=2022)
    with pytest.raises(InputError, match='row 3: "222" in "Tahun" is not a year'):
        typed("Tahun,Bulan,c|2022,Okt,1|222,Nov,1|2022,Des,2")


def test_choosing_periods(saved):
    assert len(saved("iso_weeks.csv", first="2023-W02", last="2023-01-17")) == 2
    assert len(saved("year_week.csv", first=2023)) == len(saved("years.csv", last="2020")) == 2
    assert list(saved("months.csv", first="Feb 2023", last="2023-03").Kasus) == [62, 88]
    assert list(saved("week_numbers.csv", first=13).Kasus) == [12, 6]


def test_frames_keep_their_period_until_they_are_regrouped(saved):
    weeks = saved("year_week.csv")
    assert read_data(weeks).attrs["period"] == "week"
    assert read_data(weeks.resample("MS").sum()).attrs["period"] == "day"
    for frequency, period in {"W": "week", "M": "month", "Q": "quarter", "Y": "year"}.items():
        index = pd.period_range("2023-01-02", periods=3, freq=frequency)
        frame = read_data(pd.DataFrame({"c": [1, 2, 3]}, index))
        assert frame.attrs["period"] == period and list(frame.index) == list(index.start_time)


def test_files_as_offices_published_them(shared):
    folder = shared / "outside/periods"
    cases = read_data(folder / "dengai_labels.csv", where={"city": "sj"}).total_cases
    assert len(cases) == 936 and set(cases.index.diff()[1:].days) == {7}
    assert (cases.sum(), cases.max(), f"{cases.idxmax():%Y-%m}") == (31_993, 461, "1994-10")
    bogor = read_data(folder / "dbd_bogor_yearly.csv", "jumlah_demam_berdarah", duplicates="sum")
    assert days(bogor) == YEARS[1] and list(bogor.squeeze()) == [1296, 2220, 1954]
    semarang = read_data(folder / "dbd_semarang.xlsx", "total p", year=2023).squeeze()
    assert list(semarang[:5]) == [84, 60, 52, 78, 46] and len(semarang) == 12
    summed = read_data(folder / "dbd_semarang.xlsx", "p", year=2023, duplicates="sum")
    assert "is 78, but the other rows add up to 77" in summed.attrs["warnings"][0]


def test_weeks_within_a_month_are_not_taken_for_sundays(typed):
    text = "x,n|Minggu 1 Januari 2023,4|Minggu 2 Januari 2023,5|Minggu 1 Februari 2023,7"
    with pytest.raises(InputError, match="add them up by month: add --duplicates sum"):
        typed(text)
    assert list(typed(text, duplicates="sum").n) == [9, 7]
    sundays = typed("x,n|Minggu 1 Januari 2023,4|Minggu 8 Januari 2023,5")
    assert days(sundays) == "2023-01-01 2023-01-08"


def test_a_quarter_among_months_is_their_total(typed):
    down = typed("Bulan,n|Feb,2|Mar,3|Triwulan I,6|Apr,4", year=2023)
    across = typed("Kec,Feb,Mar,TW I,Apr|n,2,3,6,4", year=2023)
    assert list(down.n) == list(across.n) == [2, 3, 4]


def test_cases_are_counted_by_the_unit_that_is_asked_for(typed):
    text = "id,onset|a,2023-03-14|b,2023-03-19|c,2023-04-02"
    weeks = typed(text, count_rows=True, time_unit="week")
    assert weeks["count"].isna().tolist() == [True, False, False]  # it begins on a Tuesday
    weeks = typed(text, count_rows=True, time_unit="week", first="2023-03-13")
    assert (days(weeks), list(weeks["count"])) == ("2023-03-13 2023-03-20 2023-03-27", [2, 0, 1])
    months = typed(text, count_rows=True, time_unit="month", first="2023-03", last="2023-04")
    assert list(months["count"]) == [2, 1]


def test_swapped_last_rows_do_not_pass_for_repeats(typed):
    true = pd.date_range("2021-01-01", "2021-04-03")
    cells = [*true[:-3].strftime("%Y-%m-%d"), *true[-3:].strftime("%Y-%d-%m")]
    text = "date,n|" + "|".join(f"{cell},{n}" for n, cell in enumerate(cells))
    with pytest.raises(InputError, match="row 92 .* --dates mixed"):
        typed(text)
    assert list(typed(text, dates="mixed").sort_values("n").index) == list(true)


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("Des 2022,,Jan 2023|,51,52,1", WEEKS),
        ("2022,,2023|,Des,,Jan|,51,52,1", WEEKS),
        ("Jan 2023,,Feb 2023|,30,31,1", ("day", "2023-01-30 2023-01-31 2023-02-01")),
    ],
)
def test_months_merged_over_their_weeks_or_days(typed, header, expected):
    table = typed(f"Desa,{header}|A,10,20,30")
    assert (table.attrs["period"], days(table), list(table.A)) == (*expected, [10, 20, 30])


def test_weeks_that_restart_under_each_month_are_added_up(typed):
    text = "Desa,Jan 2023,,,Feb 2023,|,1,2,3,1,2|A,10,20,30,40,50"
    with pytest.raises(InputError, match="add them up by month"):
        typed(text)
    assert list(typed(text, duplicates="sum").total) == [60, 90]


def test_counts_under_no_time_do_not_vanish(typed):
    with pytest.raises(InputError, match="column C has numbers but no time"):
        typed("Desa,Jan 2023,,Feb 2023|A,10,20,30")


def test_mmwr_weeks_are_chosen_in_their_own_calendar(saved, typed):
    weeks = saved("cases/mmwr_week53.csv", first="2026-W02", last="2026-W10")
    assert (days(weeks)[:10], len(weeks)) == ("2026-01-11", 9)
    assert days(typed("tahun,minggu,c|2026,1,5", weeks="mmwr")) == "2026-01-04"


def test_years_among_months_are_their_totals(saved):
    for options in {}, {"duplicates": "sum"}:
        months = saved("cases/months_and_years.csv", **options)
        assert (len(months), months.cases.sum()) == (24, 1382)


def test_a_missing_count_column_names_the_option(typed):
    with pytest.raises(InputError, match="--count-rows"):
        typed("date,age|2023-01-13,4", "count")


def test_ilinet_has_mmwr_weeks(typed):
    table = typed("REGION,YEAR,WEEK,% WEIGHTED ILI,ILITOTAL|X,2018,40,1.2,300|X,2018,41,1.3,340")
    assert days(table) == "2018-09-30 2018-10-07"


@pytest.mark.parametrize(
    ("rows", "options", "iso", "mmwr"),
    [
        ("2015,40,1|2016,10,2", {}, "2015-09-28 2016-03-07", "2015-10-04 2016-03-06"),
        ("2023,1,1|2023,2,2", {"last": "2023-01-08"}, "2023-01-02", "2023-01-01 2023-01-08"),
    ],
)
def test_the_calendar_of_weeks_is_asked_for_where_it_matters(typed, rows, options, iso, mmwr):
    with pytest.raises(InputError, match="--weeks iso .* --weeks mmwr"):
        typed(f"YEAR,WEEK,n|{rows}", **options)
    assert days(typed(f"YEAR,WEEK,n|{rows}", weeks="iso", **options)) == iso
    assert days(typed(f"YEAR,ISO WEEK,n|{rows}", **options)) == iso
    assert days(typed(f"YEAR,WEEK,n|{rows}", weeks="mmwr", **options)) == mmwr


@pytest.mark.parametrize(("year", "shift"), [(2023, "by 1 day,"), (2026, "by 6 days,")])
def test_a_note_says_what_the_other_calendar_would_change(typed, year, shift):
    table = typed(f"YEAR,WEEK,n|{year},1,4|{year},2,5|{year},3,9", first=f"{year}-W02")
    assert list(table.n) == [5, 9] and shift in " ".join(table.attrs["notes"])
    assert "MMWR" not in " ".join(typed(f"x,n|{year}-W01,4").attrs["notes"])
