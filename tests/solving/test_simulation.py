import gc
import itertools
import re
import subprocess
import sys
import weakref

import numpy as np
import pytest
import sympy as sp
from pytest import approx
from scipy.integrate import solve_ivp

import epimodels as em
from epimodels.model.files import bundled
from epimodels.solving import numeric
from epimodels.solving.solution import integrate

SIR = ["S -> I : beta * S * I", "I -> R : gamma * I"]
START = {"S": 0.99, "I": 0.01, "R": 0}


def worst_error(run, truth):
    """The largest error, as a share of its compartment's peak."""
    return np.max(np.abs(np.asarray(run) - truth) / np.maximum(truth.max(axis=0), 1e-300))


def reference(model, days):
    change, values = numeric.rates_of_change(model), numeric.parameter_values(model)
    start = numeric.start_values(model)
    options = {"rtol": 1e-13, "atol": 1e-90, "first_step": 1e-3, "t_eval": range(days + 1)}
    return solve_ivp(change, (0, days), start, "DOP853", args=(values,), **options).y.T


@pytest.mark.parametrize("name", bundled())
def test_each_paper_is_solved_to_a_millionth_of_each_peak(name):
    for scenario in em.load(name).scenarios:
        model = em.load(name, scenario)
        assert worst_error(em.simulate(model), reference(model, model.days)) < 1e-7


def test_infection_returns_on_time_from_almost_nothing(build):
    flows = ["-> S : mu", *SIR, "S, I, R -> : mu * {}"]
    model = build(flows, {"S": 0.5, "I": 1e-9, "R": 0.5}, beta=2, gamma=0.2, mu=1e-4)
    truth = reference(model, 4000)
    assert truth[:, 1].min() < 1e-30 and truth[1000:, 1].max() > 1e-3
    assert worst_error(em.simulate(model, 4000), truth) < 1e-6


def test_rk4_has_order_four(example):
    model = example("sir")
    truth = reference(model, 100)
    coarse, fine = (
        worst_error(em.simulate(model, 100, method="rk4", step=h), truth) for h in (0.5, 0.25)
    )
    assert coarse / fine == approx(16, rel=0.1)


@pytest.mark.parametrize("method", ["adaptive", "rk4"])
def test_a_one_day_intervention_is_not_missed(build, method):
    model = build([*SIR, "S -> R : v * S"], START, beta=0, gamma=0.1, v=0)
    model = model.with_change(500.5, v=0.1).with_change(501.5, v=0)
    left = 0.99 * np.exp(-0.1)
    assert em.simulate(model, 1000, method=method)["S"][1000] == approx(left)
    assert em.sweep(model, {"gamma": np.linspace(0, 0.01, 500)}, 1000).final["S"][0] == approx(left)


def test_a_one_day_pulse_in_t_is_not_missed(build):
    flows = [*SIR, "S -> R : S * max(0, 1 - 4 * (t - 700.3)^2)"]
    model = build(flows, START, beta=0, gamma=0)
    left = 0.99 * np.exp(-2 / 3)
    assert em.simulate(model, 1000)["S"][1000] == approx(left)
    assert em.sweep(model, {"gamma": [0, 0.1]}, 1000).final["S"][1] == approx(left)


def test_analysis_precedes_interventions_and_the_daily_number_follows_them(example):
    model = example("sir").with_change(10, beta=0.03)
    numbers = em.reproduction_number(model, run := em.simulate(model, 20))
    assert em.r0(model) == approx(3)
    assert list(numbers[[9, 10]]) == approx([3e-3 * run["S"][9], 3e-4 * run["S"][10]])


def test_a_stiff_model_finishes(build):
    model = build([*SIR, "S -> R : k * S", "R -> S : k * R"], START, beta=1, gamma=0.1, k=1e6)
    assert em.simulate(model, 1000)["I"][1000] == approx(0.8, rel=1e-4)
    assert list(em.sweep(model, {"beta": [1, 2]}, 1000).final["I"]) == approx([0.8, 0.9], rel=1e-4)


def test_a_stiff_model_finishes_with_nobody_infected(build):
    flows = ["S -> I : S * I / (S + I + R)", "S -> R : 1e6 * S", "R -> S : 3e6 * R"]
    run = em.simulate(build(flows, {"S": 990, "I": 0, "R": 0}), 200)
    assert list(run.loc[200]) == approx([742.5, 0, 247.5])


def test_new_infections_come_from_the_infection_flows(build):
    model = build([SIR[0], "S -> R : v * S"], START, beta=0.3, v=0.05)
    run = em.simulate(model, 50, incidence=True)
    assert list(run["new_infections"].cumsum()) == approx(list(run["I"] - 0.01))


def test_a_model_that_drains_an_empty_compartment_shows_it(build):
    with pytest.warns(UserWarning, match="S turns negative at day 0.99"):
        assert em.simulate(build(["S -> I : 1"], START), 5)["S"][5] == approx(-4.01)


@pytest.mark.parametrize(
    ("flow", "options", "message"),
    [
        ("-> I : I^2", {"days": 500}, "could not reach day 500"),
        ("S -> I : S / R", {}, "divide by zero"),
        ("S -> I : S", {"days": 10**9}, "up to 1,000,000"),
        ("S -> I : S", {"days": 0}, "above 0"),
        ("S -> I : S", {"every": 0}, "every: expected a number above 0"),
        ("S -> I : S", {"every": 1e-9}, "every: .* rows in all"),
        ("S -> I : S", {"method": "rk5"}, 'did you mean "rk4"'),
        ("S -> I : S", {"method": "rk4", "step": 1e-9}, "steps in all"),
    ],
)
def test_a_run_that_cannot_be_done_says_why(build, flow, options, message):
    with pytest.raises(em.InputError, match=message):
        em.simulate(build([flow], START), **options)


@pytest.mark.parametrize(("name", "parameter"), [("jember", "lam"), ("bogor", "beta")])
def test_one_hard_run_among_many_easy_ones_is_still_accurate(name, parameter):
    model = em.load(name)
    values = np.append(np.zeros(1200), 10 * model.parameters[parameter])
    values[400] = values[-1]
    runs = em.sweep(model, {parameter: values}, 300)
    assert runs.values.shape == (1201, 301, len(model.compartments))
    for run in (0, 400, 1200):
        truth = reference(model.with_values(**{parameter: values[run]}), 300)
        assert worst_error(runs[run], truth) < 1e-6


def test_a_population_returns_on_time_from_almost_nothing(build):
    flows = ["-> S : 0.7 * S", "S -> I : 0.3 * S * I / 1000", "I -> : 0.1 * I"]
    run = em.simulate(build(flows, {"S": 999, "I": 1}), 1500)
    kept = 0.0003 * (run.S + run.I) - 0.1 * np.log(run.S) - 0.7 * np.log(run.I)  # Lotka-Volterra
    assert run.S.min() < 1e-18 and np.ptp(kept) < 1e-6


def test_a_sweeps_tolerance_sets_its_error(example):
    model = example("sir")
    truth = em.simulate(model, 90).to_numpy()
    values = {"beta": [model.parameters["beta"]] * 100}
    rough, fine = (em.sweep(model, values, 90, tolerance=x).values[0] for x in (1e-4, 1e-10))
    assert 100 * abs(fine - truth).max() < abs(rough - truth).max() < 0.01 * truth.max()
    with pytest.raises(em.InputError, match="tolerance"):
        em.sweep(model, values, 90, tolerance=0)


def test_a_sweep_stays_accurate_between_its_steps_at_a_steady_state(example):
    model, rates = example("ross_macdonald"), np.linspace(0.1, 1.25, 1000)
    fastest = em.simulate(model.with_values(a=rates[-1]), 1200).to_numpy()
    assert em.sweep(model, {"a": rates}, 1200).values[-1] == approx(fastest, abs=1e-7)


def test_a_summary_matches_the_full_sweep(example):
    values = {"beta": np.linspace(0, 1, 1500), "I": np.linspace(1, 50, 1500)}
    full, brief = (em.sweep(example("sir"), values, 90, keep=keep) for keep in ("all", "summary"))
    assert brief.peaks.equals(full.peaks) and brief.peak_days.equals(full.peak_days)
    assert (full.peaks.to_numpy() >= full.values.max(axis=1) * (1 - 1e-8)).all()
    assert full.peaks.to_numpy() == approx(full.values.max(axis=1), rel=0.01)
    assert list(brief.peak_days["I"]) == approx(list(full.values[:, :, 1].argmax(axis=1)), abs=0.55)
    assert brief.final.to_numpy() == approx(full.values[:, -1])
    assert full.values[:, 0, 1] == approx(values["I"])


def test_a_sweep_gives_its_memory_back_at_once(example):
    gc.disable()
    try:
        rows = weakref.ref(em.sweep(example("sir"), {"beta": np.linspace(0.2, 0.4, 9)}).values.base)
        assert rows() is None
    finally:
        gc.enable()


def test_a_swept_parameter_moves_the_start_values_that_use_it(build):
    model = build(SIR, {"S": "1 - seed", "I": "seed", "R": 0}, beta=1, gamma=1, seed=0.1)
    assert list(em.sweep(model, {"seed": [0.2, 0.3]}, 1).values[:, 0, 0]) == approx([0.8, 0.7])


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"beta": itertools.count()}, "1,000,000 values"),
        ({"beta": range(900_000)}, 'keep="summary"'),
        ({"beta": [1, 2], "gamma": [1]}, "same number"),
        ({"beta": [1, -2]}, "negative"),
        ({"beta": [1, np.nan]}, "finite"),
        ({"beta": 0.3}, "list of numbers"),
        ({"bta": [1]}, 'did you mean "beta"'),
    ],
)
def test_a_bad_sweep_is_refused(example, values, message):
    with pytest.raises(em.InputError, match=message):
        em.sweep(example("sir"), values, 1000)


@pytest.mark.parametrize(
    ("more", "days"),
    [
        ([], 300),
        (["S -> R : 1e5 * S", "R -> S : 3e5 * R"], 300),
        (["R -> S : 0.02 * (1 + cos(t / 20)) * R"], 600),
        (["I -> R : min(I, 0.02)"], 100),
    ],
    ids=["plain", "stiff", "seasonal", "with a kink"],
)
def test_a_stacked_sweep_agrees_with_single_runs(build, more, days):
    model = build([*SIR, *more], START, beta=2, gamma=0.1).with_change(20.5, gamma=0.15)
    betas = np.linspace(2, 3, 12)
    runs = em.sweep(model, {"beta": betas}, days, every=0.7, warn=False)
    for k in (0, 11):
        alone = em.sweep(model, {"beta": betas[k : k + 1]}, days, warn=False)
        truth = em.simulate(model.with_values(beta=betas[k]), days, every=0.7, warn=False)
        assert worst_error(runs[k], truth.to_numpy()) < 1e-6
        assert list(runs.peaks.loc[k]) == approx(list(alone.peaks.loc[0]), rel=1e-6)
        assert runs.peak_days.I[k] == approx(alone.peak_days.I[0], rel=1e-5)


def test_a_sweep_with_very_many_terms_agrees_with_a_single_run(build):
    meetings = [f"S{j} -> I{j} : b * S{j} * I{k}" for j in range(13) for k in range(8)]
    start = {f"{x}{k}": 1 + k for x in "SI" for k in range(13)}
    model = build(meetings, start, [f"I{k}" for k in range(13)], b=0.002)
    assert len(model.flows) > numeric.MANY
    runs = em.sweep(model, {"b": [0.002, 0.003, 0.004, 0.005]}, 20)
    assert worst_error(runs[0], em.simulate(model, 20).to_numpy()) < 1e-7


def test_a_run_can_start_elsewhere(build):
    model = build(["-> S : 2", "S -> : 0.5 * S", *SIR], START, beta=1, gamma=0.1)
    path = integrate(model, [1, 3], start=np.array([1.0, 0, 0]))
    assert path[:, 0] == approx(4 - 3 * np.exp([-0.5, -1.5])) and not path[:, 1].any()


def test_a_plain_run_loads_neither_the_stack_nor_the_rescue():
    code = "import sys, epimodels as em; em.simulate(em.load('bogor')); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "solving.solution" in loaded
    assert not re.search(r"solving\.(stack|sweeps|rescue|schedule|fixed_steps|invariant)", loaded)


def test_a_long_list_of_expressions_has_the_values_of_its_parts(example):
    model = example("sir")
    rates = [k * flow.rate + sp.exp(-k * flow.rate) for k in range(60) for flow in model.flows]
    whole, *parts = (
        numeric.evaluate(numeric.compiled(model, x), model, numeric.start_values(model))
        for x in (rates, rates[:60], rates[60:])
    )
    assert len(rates) > numeric.MANY and whole == approx(np.concatenate(parts), rel=1e-12)


def test_many_expressions_compile_to_the_values_that_few_do():
    model = em.load("manado")
    x, y = sp.symbols(model.compartments[:2])
    p, t = sp.Symbol(next(iter(model.parameters))), sp.Symbol("t")
    kinds = [
        sp.S.Zero, sp.Rational(-1, 3), x, 1 / x, -x / (3 * y) - 0.5, p / (x * y + 1) ** 2,
        (x * y) ** p, 2 ** (-p * x), x ** sp.Rational(-3, 2), 1 / sp.sqrt(x + y), sp.pi * sp.E * x,
        sp.exp(-p * t) * sp.cos(t - x), sp.Min(x, p * y, 2) - sp.Max(x - y, 0),
        sp.Piecewise((x / y, (t > 1) & (x < y)), (-p, True)), sp.Heaviside(x - y),
    ]  # fmt: skip
    states = np.random.default_rng(0).uniform(0.1, 3, (len(model.compartments), 20))
    few, many = (
        numeric.evaluate(numeric.compiled(model, each), model, states, 2.0)
        for each in (kinds, kinds * numeric.MANY)
    )
    np.testing.assert_allclose(many[: len(kinds)], few, rtol=1e-13)
