"""Time is continuous: no answer depends on the rows that are kept, or on the unit of time."""

import pickle
import tomllib
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import epimodels as em
from epimodels.solving import solution, stack
from epimodels.solving.curves import solve
from epimodels.solving.fine_runs import fine_run, model_of

pytestmark = pytest.mark.filterwarnings("error")
MONTHLY = """
infected = ["I"]
time_unit = "month"
days = 6
flows = ["S -> I : beta*S*I", "I -> R : gamma*I"]
compartments = { S = 0.99, I = 0.01, R = 0 }
parameters = { beta = 12, gamma = 4 }
"""


@pytest.fixture
def monthly():
    return em.loads(MONTHLY)


def true_peak(beta):
    return 1 - (1 + np.log(0.99 * beta / 4)) / (beta / 4)


@pytest.mark.parametrize(
    ("days", "every", "times"),
    [
        (2.5, 1, [0, 1, 2, 2.5]),
        (0.4, 0.1, [0, 0.1, 0.2, 0.3, 0.4]),
        (20, 7, [0, 7, 14, 20]),
        (1e-3, 1, [0, 1e-3]),
        ("3/2", "1/2", [0, 0.5, 1, 1.5]),
    ],
)
def test_the_rows_are_every_so_often_and_end_at_the_span(build, days, every, times):
    model = build(["I -> R : g*I"], {"I": 1, "R": 0}, g=0.3)
    runs = em.sweep(model, {"g": [0.3, 0.4, 0.5, 0.6]}, days, every=every)
    for run in (em.simulate(model, days, every=every), runs[0]):
        assert list(run.index) == times
        assert list(run.I) == approx(np.exp(-0.3 * np.array(times)))


@pytest.mark.parametrize("betas", [[12], [8, 12, 16], np.linspace(5, 40, 30)])
def test_a_sweeps_peaks_lie_between_its_rows(monthly, betas):
    runs = em.sweep(monthly, {"beta": betas}, keep="summary")
    assert list(runs.peaks.I) == approx(true_peak(np.array(betas)), rel=1e-8)
    last = em.simulate(monthly.with_values(beta=betas[-1]), runs.peak_days.I.iloc[-1], warn=False)
    assert last.S.iloc[-1] == approx(4 / betas[-1], rel=1e-6)


def test_the_highest_of_many_nearly_equal_waves_is_found(build):
    model = build(["-> I : a*cos(t) + 1e-6"], {"I": 10}, a=1)
    runs = em.sweep(model, {"a": [1, 2, 3, 4]}, 60, keep="summary")
    assert list(runs.peak_days.I) == approx([18.5 * np.pi] * 4, rel=1e-6)


def test_rows_that_skip_a_wave_are_warned_of_and_the_advice_works(monthly):
    with pytest.warns(UserWarning, match=r"I reaches 0.304 at month 0.666.* every=0.1 "):
        em.simulate(monthly)
    with pytest.warns(UserWarning, match=r"2 of the 3 runs need care.*every="):
        em.sweep(monthly, {"beta": [8, 12, 16]})
    assert em.simulate(monthly, every=0.1).I.max() == approx(true_peak(12), rel=0.01)
    em.sweep(monthly, {"beta": [8, 12, 16, 20]}, every=0.1)


def test_incidence_covers_the_span_of_each_row(monthly):
    run = em.simulate(monthly, 1, every=0.3, incidence=True, warn=False)
    assert list(run.new_infections) == approx([0, *-np.diff(run.S)])


def test_incidence_overwrites_no_compartment(build):
    model = build(
        ["S -> I : S*I", "I -> new_infections : I"], {"S": 1, "I": 0.1, "new_infections": 0}
    )
    with pytest.raises(em.InputError, match="a compartment has that name"):
        em.simulate(model, 1, incidence=True)


@pytest.mark.parametrize("step", [0.25, 0.3, 2.5])
def test_fixed_steps_are_as_long_as_asked_whatever_the_rows(build, step):
    model, x = build(["I -> R : g*I"], {"I": 64, "R": 0}, g=0.25), -0.25 * step
    factors = {"euler": 1 + x, "rk4": 1 + x + x**2 / 2 + x**3 / 6 + x**4 / 24}
    for method, factor in factors.items():
        for every in (1, 0.1, 15):
            run = em.simulate(model, 15, every=every, method=method, step=step)
            assert run.I.iloc[-1] == approx(64 * factor ** round(15 / step), rel=1e-12)


def test_eulers_method_has_order_one_and_says_when_its_step_is_too_long(monthly):
    truth = em.simulate(monthly, 1, every=0.1)
    runs = (em.simulate(monthly, 1, every=0.1, method="euler", step=h) for h in (2e-3, 1e-3))
    coarse, fine = (abs(run - truth).max().max() for run in runs)
    assert coarse / fine == approx(2, rel=0.02)
    with pytest.warns(UserWarning, match="step of Euler's method is too long"):
        em.simulate(monthly, 2, method="euler", step=0.4)
    with pytest.warns(UserWarning, match="ignores `step`"):
        em.simulate(monthly, 0.1, step=0.01)


def test_a_coarse_run_is_drawn_from_its_solution_unless_it_was_altered(monthly):
    run = em.simulate(monthly, warn=False)
    swept = em.sweep(monthly.with_values(beta=5), {"beta": [9, 10, 11, 12]}, warn=False)[3]
    for same in (run, run[["I"]], run.loc[:3], run.I.to_frame(), swept, run.copy()):
        fine = fine_run(same)
        assert fine.I.max() == approx(true_peak(12)) and list(fine) == list(same)
        assert (fine.index[0], fine.index[-1]) == (same.index[0], same.index[-1])
    stepped = em.simulate(monthly, method="rk4", step=0.01, warn=False)
    renamed = run.rename(columns={"I": "R", "R": "I"})
    for other in (100 * run, run.assign(x=1.0), run.shift(1), run.cumsum(), renamed, stepped):
        assert fine_run(other) is other and model_of(other) is None
    assert model_of(run) == monthly and b"epimodels" not in pickle.dumps(run)


def test_fine_times_show_a_short_wave_in_a_long_run(monthly):
    curves = solve(monthly, 5000)
    times, close = curves.fine_times(), np.linspace(0, 5, 999)
    drawn = np.interp(close, times, curves.at(times)[:, 1])
    assert drawn == approx(solution.integrate(monthly, close)[:, 1], abs=1e-3)


def test_the_runge_kutta_table_integrates_a_polynomial_of_degree_seven():
    tables = tomllib.loads(Path(stack.__file__).with_name("dop853.toml").read_text("utf-8"))
    times = np.array([sum(row) for row in tables["weights"][:12]])
    for power in range(8):
        assert tables["weights"][12] @ times**power == approx(1 / (power + 1), abs=1e-13)


def test_a_sweep_of_values_that_no_run_would_use_is_refused():
    model = em.load("manado").with_change(0, beta=0.5)
    with pytest.raises(em.InputError, match="a change at time 0 replaces beta"):
        em.sweep(model, {"beta": [0.1, 0.9]}, 10)
    assert em.sweep(model, {"tau": [0.1, 0.9]}, 10).final.I.is_unique
