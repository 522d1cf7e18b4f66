"""The shortest command gives the right fit, or a refusal whose advice gives it.

The files hold made-up counts from the model beside them, solved by SciPy and rounded: R0 is 2
unless a test says otherwise.
"""

import json
import re
import shlex
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import epimodels as em
from epimodels.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning:.*test_defaults")
NEW = '--observe "period(S->I)=cases" --estimate beta'
TOTAL = '--observe "cumulative(S->I)=total" --estimate beta'
SUM = "--observe I=I --estimate beta,D --duplicates sum"


@pytest.fixture
def run(root, monkeypatch, capsys):
    monkeypatch.chdir(root / "tests/fixtures/data/cases")

    def run(line, *flags):
        code = main(["fit", *shlex.split(line), "--starts", "1", "--no-profile", *flags])
        out, err = capsys.readouterr()
        return err if code else json.loads(out) if "--json" in flags else out + err

    return run


@pytest.fixture(scope="module")
def town(root):
    return em.load(root / "tests/fixtures/data/cases/town.toml")


@pytest.fixture(scope="module")
def daily(town):
    new = -em.simulate(town.with_values(beta=0.25), 119).S.diff()
    return new.set_axis(pd.date_range("2022-03-07", periods=120, name="date"))


def fit(model, data, series="S -> I", estimate="beta", **options):
    data = data.to_frame("x") if isinstance(data, pd.Series) else data
    return em.fit(model, data, {series: "x"}, estimate, starts=1, profile=False, **options)


@pytest.mark.parametrize(
    ("line", "rows", "said"),
    [
        (f"town.toml mmwr_weeks.csv {NEW}", 24, "day 0 is 4 January 2026"),
        (f"town.toml decimal_weeks.csv {NEW}", 24, "the week from 1 January 2023"),
        (f"town.toml decimal_weeks.csv {NEW} --time-unit week", 24, ""),
        (f"town.toml total_zero.csv {TOTAL}", 60, '"total" falls to zero on 31 March 2021'),
        (f"town.toml total_zero_weekend.csv {TOTAL}", 59, "falls to zero on 3 April"),
        (f"town.toml jumlah_long.csv {NEW.replace('cases', 'kasus')} --duplicates sum", 24, "JUM"),
        (f"town.toml jumlah_wide.csv {NEW.replace('cases', 'total')} --duplicates sum", 24, "L6"),
        (f"town.toml dates_1904.xlsx {NEW}", 39, "day 0 is 1 July 2021"),
        (f"town.toml sheet_per_year.xlsx {NEW} --sheet 2022 --sheet 2023", 24, ""),
        (f"town.toml sheet_per_year.xlsx {NEW}", 24, ""),
        (f"town.toml weekdays.csv {NEW},N", 84, "the time since the row before"),
        (f"town.toml weekdays.csv {NEW.replace('period', 'daily')},N", 84, "Left out 16"),
        (f"town.toml week_first_day.csv {NEW.replace('cases', 'casos')}", 18, "first day"),
        (f"town.toml week_one_word.csv {NEW}", 18, "first day"),
        ("town.toml spaces.txt --observe I=cases --estimate beta", 50, ""),
        ("town.toml spaces_plain.txt --observe I=cases --estimate beta", 50, ""),
        (
            'town.toml recovered_stops.csv --observe "I=confirmed-recovered" --estimate beta,gamma',
            56,
            '"recovered" falls to zero on 2 May 2022',
        ),
        (f"village.toml total_row.csv {SUM}", 9, 'the total "Indonesia"'),
        (f"village.toml total_row_off_by_one.csv {SUM}", 9, "is 77, but the other rows add up"),
        (f"village.toml missing_region.csv {SUM}", 7, '"B" has no row for day 25'),
        ('village.toml weekly.csv --observe "S->I=new" --estimate beta,D', 9, "7 days up to it"),
        (
            f"village.toml partial_week.csv {NEW.replace('cases', 'count')} --count-rows "
            "--time-unit week",
            3,
            "Left out the week from 26 July",
        ),
    ],
)
def test_the_default_fit_is_right(run, line, rows, said):
    result = run(line, "--json")
    assert result["r0"]["value"] == approx(2, rel=2e-3) and result["rows"] == rows
    assert said in " ".join(result["notes"] + result["warnings"])


@pytest.mark.parametrize(
    "line",
    [
        "village.toml swapped_dates.csv --observe I=I --estimate beta",
        "village.toml thousands.csv --set N=100000 --set I=10 --observe I=I --estimate beta,D",
    ],
)
def test_a_refusal_gives_advice_that_is_right(run, line):
    advice = re.search(r"[Aa]dd (--\S+ \S+)", run(line, "--json"))[1]
    assert run(f"{line} {advice}", "--json")["r0"]["value"] == approx(2, rel=2e-3)


def test_fortnights(run):
    line = f"town.toml fortnights.csv {NEW},N,I"
    assert run(line, "--json")["r0"]["value"] == approx(1.6, rel=1e-3)
    assert "--time-unit" in run(f"{line} --time-unit week", "--json")


def test_a_cumulative_count_is_fitted_by_its_rises(run):
    line = f"village.toml cumulative.csv {TOTAL},D"
    for noise, options in ("negative-binomial", []), ("constant", ["--noise", "constant"]):
        result = run(line, "--json", *options)
        assert result["noise"] == noise and result["r0"]["low"] < 2 < result["r0"]["high"]
        assert "fitted by its rise" in result["notes"][-1]


def test_starting_from_the_data_keeps_a_formula(run, town):
    line = "village.toml start_from_data.csv --observe I=I --estimate N,beta,D --start-from-data"
    result = run(line, "--json")
    assert result["estimates"]["N"]["value"] == approx(1485, abs=1) and not result["warnings"]
    # The formula S = N - I does not name R, whose count must still come out of S.
    later = em.simulate(town.with_values(beta=0.25), 90)[40:]
    found = em.fit(town, later, "I, R", "beta, N", start_from_data=True, starts=1)
    assert list(found.estimates.value) == approx([0.25, 100_000], rel=1e-5)


def test_the_value_after_a_change(run):
    line = 'after_lockdown.toml after_lockdown.csv --observe "daily(S->I)=cases" --estimate beta,'
    text = run(f"{line}u")
    assert "u before day 30" in text and "holds only before day 30" in text
    advised = re.search(r"write (\S+) in place of u", text)[1]
    result = run(line + advised, "--json")
    values = {name: row["value"] for name, row in result["estimates"].items()}
    assert values == approx({"beta": 0.3, "u@30": 0.14 / 0.3}, rel=1e-3) and not result["warnings"]
    assert "u from day 30" in run(f"{line}u(30)")
    assert "it has u@30" in run(f"{line}u@31")


def test_a_change_that_the_model_lacks_is_added(town):
    counts = -em.simulate(town.with_change(30, beta=0.14), 80).S.diff()
    result = fit(town, counts, estimate="beta, beta@30", bounds={"beta@30": (0, 1)})
    assert list(result.estimates.value) == approx([0.3, 0.14], rel=1e-5)
    ((day, values),) = result.model.changes
    assert (day, values["beta"]) == approx((30, 0.14), rel=1e-5)


@pytest.mark.parametrize("gathered", [True, False])
@pytest.mark.parametrize("gaps", ["weekends", "blank weekends", "two holidays"])
def test_a_gap_is_right_whether_or_not_the_next_row_holds_it(town, daily, gaps, gathered):
    kept = daily.index.day_of_week < 5
    if gaps == "two holidays":
        kept = ~daily.index.isin(daily.index[[50, 81, 82]])
    counts = daily.fillna(0).cumsum()[kept].diff() if gathered else daily[kept]
    counts = counts.reindex(daily.index) if gaps == "blank weekends" else counts
    result = fit(town, counts, estimate="beta, N")
    assert list(result.estimates.value) == approx([0.25, 100_000], rel=1e-5)


@pytest.mark.parametrize(
    ("heading", "shift", "step"),
    [("week of", 0, 7), ("w/c", 0, 7), ("Week", 0, 7), ("WeekEnding", 6, 7), ("mulai", 0, 14)],
)
def test_a_heading_says_which_day_of_its_period_a_date_is(town, daily, heading, shift, step):
    counts = daily.iloc[1:113].to_numpy().reshape(-1, step).sum(axis=1)
    dates = daily.index[shift:112:step]
    result = fit(town, pd.DataFrame({heading: dates, "x": counts}))
    assert result.estimates.value.beta == approx(0.25, rel=1e-5) and not result.warnings


def test_mondays_that_may_begin_their_weeks(town, daily):
    counts = pd.Series(daily.iloc[1:113].to_numpy().reshape(-1, 7).sum(axis=1), daily.index[:112:7])
    with pytest.raises(em.InputError, match=r"Monday.*dates_mark='start'.*dates_mark='end'"):
        fit(town, counts)
    sundays = counts.shift(6, freq="D")
    with pytest.raises(em.InputError, match="Sunday"):
        fit(town, sundays)
    from_day_0 = daily.fillna(0).cumsum()[::7]
    for result in (
        fit(town, counts, dates_mark="start"),
        fit(town, sundays, dates_mark="end"),
        fit(town, from_day_0.diff().fillna(0)),
        fit(town, from_day_0, "cumulative(S -> I)"),
    ):
        assert result.estimates.value.beta == approx(0.25, rel=1e-5) and not result.warnings


def test_a_fit_that_a_known_slip_spoils_is_refused(town, daily):
    total = daily.fillna(0).cumsum().round()
    with pytest.raises(em.InputError, match="only ever rise"):
        fit(town, total[:50])
    with pytest.raises(em.InputError, match=r"7 days apart.*period"):
        fit(town, total[::7].diff(), "daily(S -> I)")
    slipped = daily.round()
    slipped.iloc[60] *= 10
    with pytest.raises(em.InputError, match="for 6 May 2022, far from its neighbours"):
        fit(town, slipped)


def test_a_noisy_first_count_is_not_advised_as_the_start(town):
    mean = em.simulate(town.with_values(beta=0.25), 99).I
    counts = np.random.default_rng(0).negative_binomial(10, 10 / (10 + mean))
    result = fit(town, pd.DataFrame({"x": [9, *counts[1:]]}), "I", "beta, gamma")
    assert result.r0.low < 2 < result.r0.high
    assert "only noise" in result.warnings[0] and "start_from_data" not in str(result.warnings)


@pytest.mark.parametrize(
    ("rows", "factor"), [(slice(40, 41), 10), (slice(40, 43), 0.1), (slice(60, None), 0.7)]
)
def test_a_fall_of_a_cumulative_count_is_not_fitted(town, daily, rows, factor):
    total = daily.fillna(0).cumsum()
    total.iloc[rows] += (factor - 1) * total.iloc[rows.start]
    result = fit(town, total.round(), "cumulative(S -> I)", "beta, N")
    assert list(result.estimates.value) == approx([0.25, 100_000], rel=1e-3)
    assert any("Each fall is left out" in text for text in result.warnings)


@pytest.mark.parametrize("series", ["N - S", "I + R", "(N - S) / 2 + cumulative(I) / 2"])
def test_any_formula_that_only_rises_is_a_cumulative_count(town, daily, series):
    result = fit(town, daily.fillna(0).cumsum().round() + 20, series)
    assert (result.increments, result.noise) == ((series,), "negative-binomial")


def test_the_unit_of_time_changes_nothing(town, daily):
    counts = np.random.default_rng(0).poisson(daily.iloc[1:]).astype(float)
    results = []
    for unit, days in ("day", 1), ("week", 7), ("year", 365.25):
        model = replace(town.with_values(beta=0.3 * days, gamma=0.125 * days), time_unit=unit)
        results.append(fit(model, pd.Series(counts, daily.index[1:]), estimate="beta, gamma, I"))
    for result in results[1:]:
        assert list(result.r0) == approx(list(results[0].r0), rel=1e-4)
        assert result.fitted.max().item() == approx(results[0].fitted.max().item(), rel=1e-4)


def test_python_warns_of_what_the_command_warns_of(run, town):
    printed = run(f"town.toml total_zero.csv {TOTAL}", "--json")["warnings"]
    with pytest.warns(UserWarning) as caught:
        em.fit(town, "total_zero.csv", {"cumulative(S->I)": "total"}, "beta", starts=1)
    assert [str(warning.message) for warning in caught] == printed != []


def test_a_missing_file_names_the_folder(run, root):
    assert str(root / "tests/fixtures/data/cases") in run(f"town.toml absent.csv {NEW}")


@pytest.mark.parametrize("estimate", ["beta", "beta, gamma", "beta, I"])
def test_a_growing_cumulative_count_is_not_fitted_as_current_cases(town, estimate):
    run = em.simulate(town.with_values(beta=0.25), 30)
    total = (run.I + run.R).round()
    with pytest.raises(em.InputError, match="only ever rise.*cumulative.*--not-cumulative"):
        fit(town, total, "I", estimate)
    with pytest.raises(em.InputError, match="only ever rise"):
        fit(town, total / 4, "0.25 * I", estimate)
    for column, series in (total, "cumulative(S -> I)"), (run.I, "I"):
        assert fit(town, column, series).r0.value == approx(2, rel=2e-3)
    assert fit(town, run.I.round(), "I", estimate).r0.value == approx(2, rel=0.05)


def test_a_heading_or_the_user_says_whether_counts_are_cumulative(town):
    ill = em.simulate(town.with_values(beta=0.25), 30).I.to_frame("Kumulatif")
    with pytest.raises(em.InputError, match="only ever rise"):
        em.fit(town, ill, {"I": "Kumulatif"}, "beta", starts=1)
    told = em.fit(town, ill, {"I": "Kumulatif"}, "beta", starts=1, not_cumulative=True)
    assert told.r0.value == approx(2, rel=1e-5)
    for name in "Total kasus aktif", "total":  # a sum of regions is called "total"
        named = em.fit(town, ill.set_axis([name], axis=1), {"I": name}, "beta", starts=1)
        assert named.r0.value == approx(2, rel=1e-5)


def test_the_calendar_of_weeks_is_asked_for_only_where_it_moves_an_estimate(town, daily):
    counts = daily.iloc[1:113].to_numpy().reshape(-1, 7).sum(axis=1)
    weeks = pd.DataFrame({"YEAR": 2023, "WEEK": range(1, 17), "x": counts})[2:]
    with pytest.raises(em.InputError, match="time from day 0.*--weeks iso"):
        fit(town, weeks, day_zero="2023-01-01")
    for options in {"day_zero": "2023-01-01", "weeks": "mmwr"}, {"day_zero": "2023-W01"}:
        assert fit(town, weeks, **options).r0.value == approx(2, rel=1e-5)
    assert fit(town, weeks).estimates.equals(fit(town, weeks, weeks="mmwr").estimates)
