"""The models in tests/models/awkward. The comment at the top of each gives its right answer."""

import json

import pytest
from pytest import approx

import epimodels as em
from epimodels.analysis.conditions import with_infected
from epimodels.solving.solution import integrate
from epimodels.views.writers.json import as_json


@pytest.fixture
def awkward(example):
    return lambda name: example(f"awkward/{name}")


@pytest.mark.parametrize(
    ("name", "number", "formula"),
    [
        ("r0_bracket_split", 4.16528, "Lam*b/(mu*(dd*(1 - u) + g + mu))"),
        ("r0_reduced_sir", 3.9984, "b*(1 - p)/(g + mu)"),
        ("r0_share_dropped", 3.84497, "Lam*b/(mu*(g*p + k*(1 - p) + mu))"),
        ("closed_N_formula", 2, "b/g"),
        ("logistic_warning", 3.33333, "K*b/(g + mu)"),
        ("allee_no_dfe", 1.42857, "K*b/m"),
        ("seasonal_r0", 0.89982, "b0/(g + mu)"),
        ("equal_strains", 4.54545, "b/(g + mu)"),
    ],
)
def test_r0_and_its_formula_come_with_no_warning(awkward, name, number, formula):
    found = em.analyse(awkward(name))
    assert found.r0 == approx(number, rel=2e-6) and str(found.r0_formula) == formula
    assert found.warnings == ()
    assert all(flow in repr(found) for flow in found.new_infections)


def test_recovery_that_falls_as_beds_fill(awkward):
    assert em.r0(awkward("r0_hospital_beds")) == approx(0.995671, abs=5e-7)


def test_a_bracket_adds_nothing_to_the_new_infections(awkward):
    model = awkward("r0_bracket_split")
    cases = sum(flow.rate for flow in model.flows if flow.infects)
    assert integrate(model, [100], [cases])[0, -1] == approx(9831.66, abs=0.005)


def test_a_reduced_system_has_the_indices_and_equilibrium_of_the_whole(awkward):
    found = em.analyse(awkward("r0_reduced_sir"))
    assert found.sensitivity["b"] == approx(1) and found.endemic_complete
    assert 1 - found.endemic[0].state.sum() == approx(0.10004)


def test_a_parameter_that_equals_the_total_stands_for_it(awkward):
    model = awkward("closed_N_formula")
    assert str(em.disease_free_formula(model)["S"]) == "N" and em.sensitivity(model)["N"] == 0
    assert em.r0_grid(model, {"N": [1000, 2000]}) == approx([2, 1])  # the start values stay
    assert str(em.r0_formula(model.with_values(S=985, R=5))) == "b*(N - 5)/(N*g)"
    assert 'write S = "N - I - R"' in em.analyse(model.with_values(S=1000)).warnings[0]


def test_where_vaccination_empties_s_the_start_leads(awkward):
    found = em.analyse(awkward("closed_vaccination"))
    assert found.r0 == 0 and "time 0 is 4.995" in repr(found).splitlines()[2]
    assert "b/g = 5, which papers often call R0" in found.warnings[0]
    assert found.outset.sensitivity["g"] == approx(-1)
    assert "at time 0 is 4.995" in found._repr_html_()


def test_a_growing_population_gets_the_number_that_papers_give(build):
    flows = ["-> S : b*(S + I)", "S -> I : c*S*I/(S + I)", "I -> S : g*I", "S, I -> : m*{}"]
    found = em.analyse(build(flows, {"S": 99, "I": 1}, b=0.03, m=0.01, c=0.5, g=0.1))
    assert found.r0 is None and str(found.outset.formula) == "c/(g + m)"


def test_a_flow_that_drains_an_empty_compartment_is_named(example):
    assert any(
        '"S -> V : nu" drains S' in x for x in em.analyse(example("doses_negative")).warnings
    )


def test_every_disease_free_state_is_listed(awkward):
    found = em.analyse(awkward("allee_no_dfe")).all_disease_free
    assert [x.state["S"] for x in found] == approx([100, 0, 20])
    assert [x.stable for x in found] == [False, True, False]


def test_logistic_growth_has_one_endemic_state(awkward):
    (point,) = found = em.endemic(awkward("logistic_warning"))
    assert list(point.state) == approx([86.9042, 18.9681, 37.9361], abs=5e-5) and found.complete


def test_predators_that_cycle_leave_r0_without_its_meaning(awkward):
    found = em.analyse(awkward("slow_predator"))
    assert list(found.disease_free.state) == approx([2, 1.6, 0]) and found.r0 == approx(0.8)
    assert not found.disease_free.stable and "we cannot tell from R0" in found.warnings[0]
    assert not em.analyse(awkward("slow_predator").with_values(K=4)).warnings


def test_a_hopf_point(awkward):
    found = em.bifurcation(awkward("slow_hopf"), "K", (1, 12))
    assert found.thresholds == approx([2]) and found.hopf == approx([6])


def test_relapse_is_named_and_the_advice_gives_r0(awkward):
    model = awkward("relapse_no_dfe")
    assert list(em.disease_free(model).state) == approx([1, 0, 0])
    with pytest.raises(em.InputError, match=r'"R -> I : R\*w".* write infected = \["I", "R"\]'):
        em.r0(model)
    found = em.analyse(model)
    assert found.r0 == approx(1.74755, abs=5e-6) and "count R as infected" in found.warnings[0]
    assert em.threshold(with_infected(model, ["R"]), "b") == approx(0.0286114, abs=5e-8)


@pytest.mark.parametrize(
    ("name", "first", "cause"),
    [("empty_group", 300_000, "N3 = 0"), ("sqrt_no_dfe", 1000 / 3, "the square root in the flow")],
)
def test_a_rate_without_a_slope_gets_its_true_cause(awkward, name, first, cause):
    found = em.analyse(awkward(name))
    (warning,) = found.warnings
    assert found.r0 is None and cause in warning and "no disease-free" not in repr(found)
    assert found.disease_free.state.iloc[0] == approx(first)
    assert json.loads(as_json(found))["disease_free"]["stable"] is None


def test_a_count_of_all_deaths_leaves_r0_as_it_is(build):
    flows = ["-> S : A", "S -> I : b*S*I", "I -> D : d*I", "S, I -> D : m*{}"]
    model = build(flows, {"S": 90, "I": 1, "D": 0}, A=1, m=0.01, b=0.004, d=0.19)
    assert em.r0(model) == approx(2) and str(em.r0_formula(model)) == "A*b/(m*(d + m))"
    assert list(em.disease_free(model).state) == approx([100, 0, float("inf")])


def test_labels_follow_the_unit_of_time():
    model = em.define(
        infected="I",
        time_unit="week",
        flows=["-> S : m", "S -> I : b*exp(-t)*S*I", "I -> : g*I", "S -> : m*S"],
        compartments={"S": 0.99, "I": 0.01},
        parameters={"b": 2, "g": 1, "m": 0.1},
    )
    text = " ".join(repr(em.analyse(model)).split())
    assert (
        "R0 = 2. It is for the rates of week 0." in text and "a life expectancy of 10 weeks" in text
    )
    assert "day" not in text


def test_an_exit_that_turns_into_births_does_not_rule_out_an_endemic_state(awkward):
    (point,) = found = em.endemic(awkward("allee_no_dfe"))
    assert list(point.state) == approx([70, 15]) and found.complete


def test_births_that_start_only_above_some_size_do_not_rule_it_out(build):
    flows = ["-> S : r*max(0, S - 50)", "S -> I : b*S*I", "I -> : g*I"]
    (point,) = em.endemic(build(flows, {"S": 40, "I": 1}, r=0.5, b=0.01, g=0.7))
    assert list(point.state) == approx([70, 100 / 7])
