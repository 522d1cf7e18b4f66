import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

import epimodels as em

pytestmark = pytest.mark.filterwarnings("error")


def test_a_second_wave_follows_a_long_lockdown(example):
    model = example("trough_lockdown")
    for run in (em.simulate(model), em.sweep(model, {"g": np.linspace(0.5, 0.6, 8)})[0]):
        assert (run.I[100:].idxmax(), run.I[100:].max()) == (1363, approx(0.14057, abs=5e-6))


def test_a_small_town_is_followed_for_fifty_years(example):
    model = example("trough_refused")
    with pytest.warns(UserWarning, match="fall to 3e-148 people"):
        runs = em.simulate(model), em.sweep(model, {"g": np.linspace(0.1, 0.11, 8)})[0]
    assert [run.S[18250] for run in runs] == approx([53.84, 53.84], abs=5e-3)


def test_a_wave_returns_on_time_from_below_the_smallest_float(build):
    model = build(["S -> I : b*S*I", "I -> R : g*I"], {"S": 0.999, "I": 1e-3, "R": 0}, b=0, g=1)
    model = model.with_change(900, b=4)

    def slope(t, y):  # S and log I
        return [-4 * y[0] * np.exp(y[1]), 4 * y[0] - 1]

    options = {"t_eval": range(900, 1301), "rtol": 1e-12, "atol": 1e-12, "max_step": 1}
    truth = np.exp(solve_ivp(slope, (900, 1300), [0.999, np.log(1e-3) - 900], **options).y[1])
    assert truth.max() > 0.3
    for run in (em.simulate(model, 1300), em.sweep(model, {"g": [1, 2, 3, 4]}, 1300)[0]):
        assert run.I[900:].to_numpy() == approx(truth, abs=1e-6)


def test_a_compartment_far_smaller_than_the_rest_is_accurate(root):
    model = em.load(root / "benchmarks" / "models" / "within_host.toml")
    runs = em.sweep(model, {"lam": np.linspace(5e3, 2e4, 20)}, 200)
    for k, value in ((0, 5e3), (19, 2e4)):
        alone = em.simulate(model.with_values(lam=value), 200, warn=False)
        assert (abs(runs[k] - alone).max() / alone.max()).max() < 1e-6


def test_a_run_ends_where_the_exposed_are_written_as_the_rest_of_the_population(build):
    start, values = {"S": 990, "I": 10, "R": 0}, {"b": 5e-4, "k": 0.2, "g": 0.1}
    rest = build(["S -> : b*S*I", "-> I : k*(1000-S-I-R)", "I -> R : g*I"], start, **values)
    whole = build(["S -> E : b*S*I", "E -> I : k*E", "I -> R : g*I"], start | {"E": 0}, **values)
    run, truth = (em.simulate(model, 730, warn=False)[list(start)] for model in (rest, whole))
    assert run.to_numpy() == approx(truth.to_numpy(), abs=1e-5)


@pytest.mark.parametrize(("size", "reopening"), [(1e3, 220), (1e3, 400), (1e8, 670)])
def test_a_wave_from_below_the_rounding_of_a_difference_is_refused(build, size, reopening):
    flows = ["-> S : m*N", "S -> : b*S*I/N", "-> I : k*(N-S-I-R)", "I -> R : g*I"]
    start, values = {"S": size - 10, "I": 10, "R": 0}, {"m": 1e-4, "k": 0.2, "g": 0.2, "N": size}
    model = build([*flows, "S, I, R -> : m*{}"], start, b=0.01, **values)
    assert em.simulate(model, 1000, warn=False).I[1000] == approx(0, abs=1e-12 * size)
    with pytest.raises(em.InputError, match="cannot tell when the next wave comes"):
        em.simulate(model.with_change(reopening, b=0.6), 1000)
    with pytest.raises(em.InputError, match="cannot tell when the next wave comes"):
        em.sweep(model.with_change(reopening, b=0.6), {"g": np.linspace(0.2, 0.21, 8)}, 1000)


def test_a_difference_that_is_turned_off_hides_no_wave(build):
    start, values = {"S": 990, "I": 10}, {"b": 0, "g": 0.2, "r": 0}
    flows = ["S -> I : b*S*I", "I -> : g*I"]
    plain, relapse = (build(x, start, **values) for x in (flows, [*flows, "-> I : r*(1000-S-I)"]))
    runs = [em.simulate(x.with_change(400, b=6e-4), 700, warn=False).I for x in (plain, relapse)]
    assert runs[0].max() > 100 and runs[1].to_numpy() == approx(runs[0].to_numpy(), abs=1e-4)


def test_imported_cases_among_the_rest_of_the_population_are_followed(build):
    flows = ["-> I : (b*I + e)*(1000-I-R)", "I -> R : g*I"]
    model = build(flows, {"I": 10, "R": 0}, b=0, g=0.2, e=1e-16).with_change(400, b=6e-4)
    assert em.simulate(model, 700, warn=False).I.max() > 100
