"""Fits against published optima, known truths, and data that should raise a doubt."""

import runpy

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import signal

import epimodels as em
from epimodels.methods.fitting import search
from epimodels.methods.fitting.uncertainty import from_residuals

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning:.*test_estimation")
SCHOOL = em.define(
    name="Boarding school",
    infected=["I"],
    flows=["S -> I : beta * S * I / N", "I -> R : gamma * I"],
    compartments={"S": 760, "I": 3, "R": 0},
    parameters={"beta": 1.66, "gamma": "1/2.2"},
    definitions={"N": "S + I + R"},
)
# Influenza in a boarding school, 1978, as digitised in github.com/benmaier/boarding_school_SIR
ILL = [3.4, 9.6, 28.8, 75.5, 222.5, 292.3, 257.6, 236.4, 191.2, 125.7, 69.7, 28.8, 13.4, 5.7]
FLU = pd.DataFrame({"I": ILL})
RATES = ["beta", "gamma"]
RUN = em.simulate(SCHOOL, 20)
GUESS = SCHOOL.with_values(beta=1, gamma=0.3)


def sird(population):
    return em.define(
        name="SIRD",
        infected=["I"],
        flows=["S -> I : beta * S * I / N", "I -> R : gamma * I", "I -> D : zeta * I"],
        compartments={"S": population, "I": 0, "R": 0, "D": 0},
        parameters={"beta": 0.3, "gamma": 0.1, "zeta": 0.01, "N": population},
    )


def warned(result, words):
    return any(words in warning for warning in result.warnings)


def test_the_boarding_school_optimum():
    result = em.fit(SCHOOL, FLU, ["I"], RATES)
    assert list(result.estimates.value) == approx([1.69246, 0.447799], rel=3e-6)
    assert list(result.estimates.stderr) == approx([0.029, 0.015], abs=5e-4)
    assert result.sum_of_squares == approx(3802.99, abs=0.005)
    assert result.converged and result.rows == 14 and result.warnings == ()
    beta, gamma = result.estimates.value
    assert result.model.parameters == {"beta": beta, "gamma": gamma}
    # The variance of a ratio, and Student's t for 12 degrees of freedom.
    a, b = result.estimates.stderr / result.estimates.value
    stderr = beta / gamma * np.sqrt(a**2 + b**2 - 2 * a * b * result.correlation.beta.gamma)
    assert result.r0.high == approx(beta / gamma + 2.17881 * stderr, rel=1e-5)
    assert "1.692 0.029 1.628 to 1.757" in " ".join(str(result).split())


@pytest.mark.parametrize(("beta", "gamma"), [(0, 0), (0.05, 3), (40, 0.01)])
def test_bad_guesses_reach_the_same_optimum(beta, gamma):
    result = em.fit(SCHOOL.with_values(beta=beta, gamma=gamma), FLU, ["I"], RATES)
    assert result.sum_of_squares == approx(3802.99, abs=0.005)


def test_jembers_six_rates_come_back_from_a_start_on_the_bound():
    jember, six = em.load("jember"), ["lam", "phi1", "phi2", "tau1", "gamma", "zeta"]
    result = em.fit(
        jember.with_values(**dict.fromkeys(six, 1)),
        em.simulate(jember, 44),
        ["V1", "V2", "I", "Q", "R", "D"],
        six,
        bounds=dict.fromkeys(six, (0, 1)),
        starts=1,
    )
    assert list(result.estimates.value) == approx([jember.parameters[x] for x in six], rel=1e-5)
    assert warned(result, "The data for I only ever rise")
    assert result.r_start.value == approx(em.reproduction_number(jember), rel=1e-5)


@pytest.mark.parametrize(
    ("series", "values"),
    [
        ("I + R", RUN.I + RUN.R),
        ("I / N", RUN.I / 763),
        ("S -> I", -RUN.S.diff()),
        ("daily(R)", RUN.R.diff().fillna(99)),
        ("weekly(S -> I)", -RUN.S.diff(7)),
        ("0.5 * cumulative(S -> I)", 4000 - RUN.S / 2),
        ("cumulative(I) - R", RUN.I + 50),
    ],
)
def test_each_kind_of_series_with_gaps(series, values):
    data = values.to_frame("x").drop([2, 5, 6, 11]).replace(values[9], np.nan)
    result = em.fit(GUESS, data, {series: "x"}, RATES, starts=1)
    assert list(result.estimates.value) == approx([1.66, 1 / 2.2], rel=1e-5)
    assert not warned(result, "only ever rise")


def test_a_start_value_and_an_intervention():
    closed = SCHOOL.with_change(4, beta=0.6)
    result = em.fit(closed.with_values(I=9, beta=1), em.simulate(closed, 12), "I", "I(0), beta")
    assert result.estimates.value.to_dict() == approx({"I": 3, "beta": 1.66}, rel=1e-5)


def test_which_day_is_day_zero():
    later = RUN[4:]
    dated = later.set_axis(pd.Timestamp("1978-01-21") + pd.to_timedelta(later.index, "D"))
    for data, options, zero in [
        (later, {}, "0"),
        (later, {"start_from_data": True}, "4.0"),
        (dated, {"start_from_data": True}, "1978-01-25"),
        (dated, {"day_zero": "1978-01-21"}, "1978-01-21"),
    ]:
        result = em.fit(GUESS, data, ["I", "R"], RATES, starts=1, **options)
        assert list(result.estimates.value) == approx([1.66, 1 / 2.2], rel=1e-5)
        assert str(result.day_zero) == zero
        assert sum(result.model.start.values()) == approx(763)


def test_a_small_series_weighs_as_much_as_a_large_one():
    data = FLU.assign(R=RUN.R * 0.8)
    plain = em.fit(SCHOOL, data, ["I", "R"], RATES, starts=1)
    tiny = em.fit(SCHOOL, data, {"I": "I", "R / 1000": "R / 1000"}, RATES, starts=1)
    assert tiny.estimates.to_numpy() == approx(plain.estimates.to_numpy(), rel=1e-4)
    ignored = em.fit(SCHOOL, data, ["I", "R"], RATES, starts=1, weights={"R": 1e-6})
    assert ignored.estimates.value.beta == approx(1.69246, rel=1e-5)


def test_values_that_the_data_cannot_tell_apart():
    model = em.define(
        name="Contacts",
        infected=["I"],
        flows=["S -> I : c * p * S * I / 763", "I -> R : gamma * I", "R -> : mu * R"],
        compartments=dict(SCHOOL.start),
        parameters={"c": 5, "p": 0.3, "gamma": 0.4, "mu": 0.1},
    )
    result = em.fit(model, FLU, "I", "c, p, gamma, mu", starts=1)
    assert warned(result, "c, p, mu cannot be identified")
    assert result.estimates.stderr.gamma == approx(0.015, abs=5e-4)
    assert result.r0.value == approx(3.7795, abs=1e-4) and result.r0.stderr < 0.2
    assert "unknown" in result._repr_html_()
    exact = em.fit(model, em.simulate(model, 13), "I", "gamma, mu", starts=1)
    assert warned(exact, "mu cannot be identified")


def test_a_bound_that_binds():
    result = em.fit(SCHOOL, FLU, "I", RATES, bounds={"beta": (1, 1.5)})
    assert result.estimates.value.beta == result.estimates.high.beta == 1.5
    assert warned(result, "beta sits on its bound of 1.5")


def test_a_value_that_creeps_towards_zero_is_put_on_it():
    result = em.fit(SCHOOL.with_values(beta=1.57, gamma=0.5), FLU, "I", RATES, last=4, starts=1)
    assert result.estimates.value.gamma == 0 and not warned(result, "cannot be identified")


def test_a_search_that_runs_out_of_steps_says_so(monkeypatch):
    monkeypatch.setattr(search, "STEPS", 1)
    lines = []
    result = em.fit(GUESS, FLU, "I", RATES, starts=1, progress=lines.append)
    assert not result.converged and warned(result, "did not converge")
    assert lines[0].startswith("Start 1 of 1")


def test_the_wrong_kind_of_count_is_noticed():
    rising = (763 - RUN.S).to_frame("x")
    for series in "I", "daily(S -> I)":
        with pytest.raises(em.InputError, match=r"only ever rise.*observe cumulative"):
            em.fit(SCHOOL, rising, {series: "x"}, "beta", starts=1)
        with pytest.raises(em.InputError, match="only ever rise"):
            em.fit(SCHOOL, rising[:6], {series: "x"}, "beta", starts=1)
    assert warned(em.fit(SCHOOL, FLU[:6], "I", "beta", starts=1), "only ever rise")
    with pytest.raises(em.InputError, match="often fall"):
        em.fit(SCHOOL, FLU, {"cumulative(I)": "I"}, "beta", starts=1)
    assert warned(em.fit(SCHOOL.with_values(I=0), FLU, "I", "beta", starts=1), "--start-from-data")


def test_noise_that_grows_with_the_counts():
    truth = em.simulate(SCHOOL.with_values(beta=0.6, gamma=0.3), 49)[["I"]]
    data = truth * np.random.default_rng(0).lognormal(0, 0.3, truth.shape)
    plain = em.fit(GUESS, data, "I", RATES, starts=1)
    assert warned(plain, "may be only noise")
    logs = em.fit(GUESS, data, "I", RATES, starts=1, noise="proportional")
    assert (logs.estimates.stderr < plain.estimates.stderr).all()
    assert (abs(logs.estimates.value - [0.6, 0.3]) < 3 * logs.estimates.stderr).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"estimate": ["bta"]}, 'did you mean "beta"'),
        ({"estimate": []}, "a name to estimate"),
        ({"observe": {"X": "I"}}, 'unknown name "X"'),
        ({"observe": {"S -> R": "I"}}, "no flow .* S -> I, I -> R"),
        ({"observe": {"I": "ill"}}, 'no column "ill"'),
        ({"bounds": {"beta": (2, 1)}}, "lower bound"),
        ({"bounds": {"S": (1, 2)}}, "unknown estimated name"),
        ({"noise": "count"}, 'did you mean "counts"'),
        ({"last": 1}, "too few values"),
        ({"day_zero": 3}, "after day 0"),
        ({"data": FLU * 0}, "every observed value is zero"),
        ({"data": FLU * 1000, "start_from_data": True}, "exceed the model's population"),
    ],
)
def test_bad_requests(change, message):
    with pytest.raises(em.InputError, match=message):
        em.fit(**{"model": SCHOOL, "data": FLU, "observe": "I", "estimate": RATES} | change)


def test_each_point_has_its_own_noise_where_it_grows_with_the_counts():
    x = np.arange(1.0, 41)
    for misses, robust in [((-1) ** x, False), ((-1) ** x * x, True)]:
        spread = from_residuals(x[:, None], misses[:, None], x[:, None])
        variance = (misses / (1 - x**2 / (x @ x))) ** 2 if robust else misses @ misses / 39
        assert spread.covariance.item() == approx(np.sum(x**2 * variance) / (x @ x) ** 2)


def test_autocorrelated_residuals_widen_the_intervals():
    x = np.ones((5000, 1))
    residuals = signal.lfilter([1], [1, -0.6], np.random.default_rng(0).standard_normal(5000))
    # The mean of an AR(1) series has the variance 1/(n (1 - r)²), four times the plain one.
    variance = from_residuals(x, residuals[:, None], x).covariance.item()
    assert variance == approx(1 / 5000 / 0.4**2, rel=0.1)


def test_intervals_cover_the_truth(root):
    coverage = runpy.run_path(str(root / "benchmarks/coverage.py"))["coverage"]
    assert 0.88 <= coverage("noise of one size", 30, starts=1).mean() <= 0.99


def test_indonesias_delta_wave_and_a_province_that_fits_poorly(shared):
    def fit(file, population, **rows):
        observe = {"I": "confirmed - recovered - deaths", "R": "recovered", "D": "deaths"}
        path, rates = shared / "outside/data" / file, ["beta", "gamma", "zeta"]
        return em.fit(sird(population), path, observe, rates, start_from_data=True, **rows)

    nation = fit("national_cases_jhu.csv", 270.2e6, first="2021-06-15", last="2021-07-20")
    # By hand: each flow's total over the 35 days, divided by the integral of the active cases.
    assert list(nation.estimates.value) == approx([0.1009, 0.0559, 0.00226], rel=0.05)
    assert warned(nation, "intervals are too narrow") and nation.increments == ("R", "D")
    rows = {"where": {"province": "Jawa Timur"}, "first": "2021-07-01", "last": "2021-08-14"}
    assert warned(fit("provinces.csv", 40.7e6, **rows), "The fit is poor: it misses I by 46%")
