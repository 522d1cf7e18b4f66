"""Measures against closed forms, alone and in a batch."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad

import epimodels as em
from epimodels.analysis.measures import MEASURES, Runs, expression, on_whole_days, vocabulary

SIR = ["S -> I : beta*S*I", "I -> R : gamma*I"]
START = {"S": 0.99, "I": 0.01, "R": 0}


def measured(model, text, days=None, daily=False, **values):
    """The measure in a batch, after checking that each set gives the same by itself."""
    measure = expression(text, vocabulary(model), MEASURES)
    measure = on_whole_days(measure) if daily else measure
    runs = Runs(model, {name: np.array(x, float) for name, x in values.items()}, days)
    found = runs.measure(measure)
    alone = [Runs(runs.model_at(k), days=days).measure(measure)[0] for k in range(runs.count)]
    assert list(found) == approx(alone, rel=1e-6, nan_ok=True)
    return found


def test_a_peak_and_its_time_do_not_depend_on_whole_units(build):
    model, betas = build(SIR, START, beta=12, gamma=4), np.array([8, 12, 16, 40, 90])
    ratios = betas / 4
    peaks = measured(model, "peak(I)", 6, beta=betas)
    assert peaks == approx(1 - (1 + np.log(0.99 * ratios)) / ratios, rel=1e-8)

    def time_to_peak(beta):
        def pace(s):
            return beta * s * (1 - s + 4 / beta * np.log(s / 0.99))

        return quad(lambda s: 1 / pace(s), 4 / beta, 0.99)[0]

    for text in ("peak_day(I)", "first_day_below(Rt, 1)", "first_day_below(S, gamma/beta)"):
        assert measured(model, text, 6, beta=betas) == approx([*map(time_to_peak, betas)], rel=1e-6)
    assert measured(model, "at(S, peak_day(I))", 6, beta=betas) == approx(1 / ratios, rel=1e-6)


def test_a_value_is_read_at_any_time_and_a_crossing_may_never_come(build):
    model, rates = build(SIR, START, beta=0, gamma=1), np.array([0.01, 0.5, 1, 2, 3])
    assert measured(model, "at(I, 1.5)", gamma=rates) == approx(0.01 * np.exp(-1.5 * rates))
    halved = measured(model, "first_day_below(I, 0.005)", 2, gamma=rates)
    assert np.isnan(halved[0]) and halved[1:] == approx(np.log(2) / rates[1:])
    with pytest.raises(em.InputError, match="0 or more"):
        measured(model, "at(I, -1)")


def test_a_dip_that_barely_crosses_is_found(build):
    model = build(["-> I : 2*(t - a)"], {"I": 100}, a=3)  # I = 100 - a^2 + (t - a)^2
    found = measured(model, "first_day_below(I, 100 - a^2 + 1e-4)", 9, a=[2.2, 3.1, 4.7, 5.3])
    assert found == approx([2.19, 3.09, 4.69, 5.29], abs=1e-5)


def test_a_curve_that_levels_off_peaks_at_the_end_of_its_stage(build):
    model = build([*SIR, "S -> V : v*S"], START | {"V": 0}, beta=1, gamma=0.5, v=0.01)
    model, betas = model.with_change(7.5, v=0), [1, 2, 3, 4]
    for name, day in {"S": 0, "V": 7.5, "R": 400}.items():
        assert list(measured(model, f"peak_day({name})", 400, beta=betas)) == [day] * 4
        assert list(em.sweep(model, {"beta": betas}, 400, warn=False).peak_days[name]) == [day] * 4


def test_a_measure_follows_the_interventions(build):
    model = build(SIR, START, beta=0.5, gamma=0.1).with_change(4.5, beta=0.01)
    before = measured(model, "at(0.5*S*I, 4.5)", gamma=[0.1, 0.12, 0.14, 0.16])
    assert measured(model, "peak(beta*S*I)", 30, gamma=[0.1, 0.12, 0.14, 0.16]) == approx(before)
    assert measured(model, "first_day_below(Rt, 1)", 30) == approx([4.5])


def test_the_second_reading_is_that_of_a_table_of_whole_days(build):
    model, betas = build(SIR, START, beta=1, gamma=0.4), [1, 1.3, 1.6, 2]
    table = em.sweep(model, {"beta": betas}, 40).values
    assert measured(model, "peak(I)", 40, True, beta=betas) == approx(table[:, :, 1].max(axis=1))
    assert list(measured(model, "peak_day(I)", 40, True, beta=betas)) == list(
        table[:, :, 1].argmax(axis=1)
    )
    days = measured(model, "first_day_below(Rt, 1)", 40, beta=betas)
    assert list(measured(model, "first_day_below(Rt, 1)", 40, True, beta=betas)) == list(
        np.ceil(days)
    )


def test_among_many_sets_one_without_a_value_is_nan(build):
    model = build(["S -> I : beta*S*I", "-> I : k*I^2"], START | {"S": "1 - I"}, beta=1, k=0)
    values = {"I": np.array([0.1, 2, 0.1, 0.1, 0.1]), "k": np.array([0, 0, 5, 0, 0.0])}
    found = Runs(model, values, 50).measure(expression("peak(I)", vocabulary(model), MEASURES))
    assert list(found) == approx([1, np.nan, np.nan, 1, 1], nan_ok=True)
    with pytest.raises(em.InputError, match="could not reach"):
        measured(model.with_values(k=5), "peak(I)", 50)


@pytest.mark.parametrize(
    ("name", "scenario", "text"),
    [
        ("bogor", None, "R0 + sensitivity(mu) + threshold(sigma1) + disease_free(V1/S)"),
        ("bogor", None, "first_factor(sigma1, 1, 1.25, 1.5, 3)"),
        ("semarang", "table5", "endemic(I)"),
        ("jember", None, "peak(I) + at(Rt, 30) * 1e4 + peak_day(Q)"),
    ],
)
def test_a_batch_gives_what_single_models_give(name, scenario, text):
    model, random = em.load(name, scenario), np.random.default_rng(0)
    values = {k: x * random.uniform(0.9, 1, 4) for k, x in model.parameters.items()}
    assert np.isfinite(measured(model, text, 200, **values)).all()


@pytest.mark.parametrize("name", ["R0", "Rt"])
def test_a_compartment_may_have_the_name_of_a_reproduction_number(build, name):
    def sampled(x):
        flows = ["S -> I : beta*S*I", f"I -> {x} : I", f"{x} -> S : {x}"]
        model = build(flows, {"S": 0.9, "I": 0.1, x: 0}, beta=2)
        measures = ["R0", f"endemic({x})", f"peak({x})", f"at({x} + I, 2)", f"peak_day(S*{x})"]
        found = em.global_sensitivity(
            model, {"beta": (3, 5)}, measures, days=5, samples=32, sobol=False
        )
        return np.array([each.values for each in found.values()])

    assert sampled(name) == pytest.approx(sampled("R"))


def test_two_spellings_of_one_name_are_refused(build):
    model = build(["S -> I : beta*S*I"], {"S": 0.9, "I": 0.1}, beta=2)
    for call in (
        lambda: model.with_values(beta=1, β=2),
        lambda: model.with_change(3, beta=1, β=2),
        lambda: em.sweep(model, {"beta": [1], "β": [2]}, 5),
    ):
        with pytest.raises(em.InputError, match="given twice"):
            call()


def test_a_claim_tells_r0_from_a_compartment_of_that_name(build, tmp_path):
    flows = ["S -> I : 2*S*I", "I -> R0 : g*I", "R0 -> S : R0"]
    em.save(build(flows, {"S": 0.9, "I": 0.1, "R0": 0}, g=1), tmp_path / "model.toml")
    claims = '[[claims]]\nwhere = "Table 1"\nprinted = ["R0 = 2.00", "endemic(R0) = 0.250"]'
    (tmp_path / "claims.toml").write_text(claims, encoding="utf-8")
    assert list(em.reproduce(tmp_path).frame()["verdict"]) == ["reproduced"] * 2
