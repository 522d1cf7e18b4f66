"""Equilibria and R0 of models with shapes that the five papers do not have."""

import math

import numpy as np
import pytest
import sympy as sp
from pytest import approx

import epimodels as em
from benchmarks.commands import age_groups
from benchmarks.diagnose import large_paper
from epimodels.analysis import search
from epimodels.solving import numeric

SIR = ["S -> I : beta * S * I", "I -> R : gamma * I"]
START = {"S": 0.99, "I": 0.01, "R": 0}
DEATHS = "S, I, R -> : mu * {}"


def at(formula, model):
    return float(formula.subs({sp.Symbol(key): x for key, x in model.parameters.items()}))


@pytest.fixture(params=["algebra", "search"])
def endemic(request):
    """Both methods must find the same states, and only algebra may claim to have them all."""

    def find(model):
        found = em.endemic(model, exact=request.param == "algebra")
        assert found.complete == (request.param == "algebra")
        return found

    return find


def test_closed_sirs_keeps_its_total(build, endemic):
    model = build([*SIR, "R -> S : w * R"], START, beta=0.4, gamma=0.1, w=0.05)
    (point,) = endemic(model)
    assert list(point.state) == approx([0.25, 0.25, 0.5])
    assert point.stable and not point.isolated
    assert at(em.endemic_formula(model)["I"], model) == approx(0.25)


def test_births_that_replace_deaths_keep_the_total(build, endemic):
    flows = ["-> S : mu * (S + I + R)", "S -> I : beta * S * I / (S + I + R)", SIR[1], DEATHS]
    model = build(flows, {"S": 1e8, "I": 1, "R": 0}, beta=0.5, gamma=0.2, mu=4e-5)
    assert str(em.r0_formula(model)) == "beta/(gamma + mu)"
    (point,) = endemic(model)
    assert point.state["S"] == approx((1e8 + 1) * 0.20004 / 0.5) and point.stable


def test_a_birth_rate_that_happens_to_equal_the_death_rate(build):
    flows = ["-> S : b * (S + I + R)", *SIR, DEATHS]
    model = build(flows, START, beta=0.5, gamma=0.2, b=0.01, mu=0.01)
    assert at(em.r0_formula(model), model) == approx(em.r0(model)) == approx(0.5 / 0.21)
    assert math.isnan(em.sensitivity(model)["b"])


def test_a_very_small_endemic_state(build, endemic):
    model = build(["-> S : mu", *SIR, DEATHS], START, beta=0.2000402, gamma=0.2, mu=4e-5)
    (point,) = endemic(model)
    assert point.state["I"] == approx(4e-5 * (1 / 0.20004 - 1 / 0.2000402), rel=1e-5)
    assert point.state["I"] < 1e-9


def test_a_tally_grows_while_the_rest_is_steady(build, endemic):
    flows = ["-> S : mu", *SIR, "I -> D : d * I", "-> C : beta * S * I", DEATHS]
    start = START | {"S": "1 - I - D", "D": 0, "C": 2}
    model = build(flows, start, beta=0.6, gamma=0.1, mu=0.1, d=0.1)
    (point,) = endemic(model)
    assert list(point.state) == approx([1 / 2, 1 / 6, 1 / 6, math.inf, math.inf]) and point.stable
    assert endemic(model.with_values(d=0, D=0.1))[0].state["D"] == 0.1
    assert at(em.endemic_formula(model)["I"], model) == approx(1 / 6)
    assert "forward" in em.bifurcation(model, "beta").summary()


def test_both_states_of_a_backward_bifurcation(example, endemic):
    found = endemic(example("backward"))
    assert [point.state["I"] for point in found] == approx([0.101075, 0.298920], abs=5e-7)


def test_saturating_incidence(build, endemic):
    flows = ["-> S : mu", "S -> I : beta * S * I / (1 + a * I)", SIR[1], DEATHS]
    model = build(flows, START, beta=0.6, gamma=0.2, mu=0.1, a=3)
    (point,) = endemic(model)
    assert point.state["I"] == approx(0.1 * (2 - 1) / (0.6 + 3 * 0.1))


def test_saturating_treatment_gives_two_states_below_threshold(build, endemic):
    flows = [SIR[0], "I -> S : gamma * I + r * I / (1 + a * I)"]
    model = build(flows, {"S": 0.9, "I": 0.1}, beta=1, gamma=0.2, r=1, a=10)
    assert em.r0(model) == approx(1 / 1.2)
    roots = sorted(np.roots([10, -7, 0.2]))  # of (0.8 - I)(1 + 10 I) = 1
    assert [point.state["I"] for point in endemic(model)] == approx(roots)


def test_two_strains_each_have_a_state(build, endemic):
    flows = ["S -> A : a * S * A", "S -> B : b * S * B", "A, B -> S : g * {}"]
    model = build(flows, {"S": 0.8, "A": 0.1, "B": 0.1}, ["A", "B"], a=0.2, b=0.4, g=0.1)
    assert at(em.r0_formula(model), model) == approx(em.r0(model)) == approx(4)
    weak, strong = endemic(model)
    assert list(weak.state) == approx([0.5, 0.5, 0]) and not weak.stable
    assert list(strong.state) == approx([0.25, 0, 0.75]) and strong.stable


def test_hosts_and_vectors_go_back_to_their_own_groups(build, endemic):
    flows = ["S -> I : a * S * Y", "I -> S : g * I", "X -> Y : c * X * I", "Y -> X : m * Y"]
    start = {"S": 9, "I": 1, "X": 40, "Y": 10}
    model = build(flows, start, ["I", "Y"], a=0.01, c=0.02, g=0.1, m=0.25)
    assert list(em.disease_free(model).state) == approx([10, 0, 50, 0])
    assert at(em.r0_formula(model), model) == approx(em.r0(model)) == approx(2)
    (point,) = endemic(model)
    assert list(point.state) == approx(list(em.simulate(model, 2000).iloc[-1]))


def test_logistic_growth(build):
    flows = ["-> S : r * S * (1 - S / K)", SIR[0], "I -> : gamma * I"]
    model = build(flows, {"S": 50, "I": 1}, r=0.1, K=200, beta=0.002, gamma=0.1)
    assert str(em.r0_formula(model)) == "K*beta/gamma"
    (point,) = em.endemic(model)
    assert list(point.state) == approx([50, 37.5])


def test_incidence_that_is_not_rational_is_searched(build):
    flows = ["S -> I : S * (1 - exp(-beta * I))", "I -> S : gamma * I"]
    model = build(flows, {"S": 0.9, "I": 0.1}, beta=0.5, gamma=0.1)
    assert em.r0(model) == approx(5)
    found = em.endemic(model)
    assert not found.complete
    assert [point.state["I"] for point in found] == approx([em.simulate(model, 500)["I"][500]])


def test_a_constant_such_as_survival_through_a_delay_stays_exact(build):
    flows = ["-> S : mu", "S -> I : beta * exp(-mu * tau) * S * I", SIR[1], DEATHS]
    model = build(flows, START, beta=0.6, gamma=0.2, mu=0.1, tau=2)
    found = em.endemic(model)
    assert found.complete and found[0].state["S"] == approx(0.5 * math.exp(0.2))


def test_the_immune_at_the_start_stay_immune(build):
    model = build(SIR, {"S": 0.59, "I": 0.01, "R": 0.4}, beta=0.5, gamma=0.1)
    assert at(em.r0_formula(model), model) == approx(em.r0(model)) == approx(3)


def test_ten_age_groups():
    ages = range(10)
    contacts = 0.05 / (1 + np.abs(np.subtract.outer(ages, ages)))
    model = age_groups(contacts, beta=1, mu=0.001)
    assert em.r0(model) == approx(max(np.linalg.eigvalsh(contacts)) * 0.2 / 0.201 / 0.101)
    assert em.r0_formula(model) is None
    (point,) = em.endemic(model)
    assert point.stable
    assert list(point.state) == approx(list(em.simulate(model, 30_000).iloc[-1]), rel=1e-6)


@pytest.mark.parametrize(
    ("flows", "reason"),
    [
        ([*SIR, "S -> I : mu * S"], "even when nobody is infectious"),
        ([*SIR, "-> S : mu"], "never settle"),
        ([*SIR, "-> S : 2 * mu * (S + I + R)", DEATHS], "do not balance"),
        ([SIR[0]], "never leave"),
        ([SIR[0], "I -> R : -gamma * I"], "sign wrong"),
        ([SIR[0], "I -> R : gamma * I / R"], "divides by R = 0"),
    ],
)
def test_a_model_without_r0_says_why(build, flows, reason):
    with pytest.raises(em.InputError, match=reason):
        em.r0(build(flows, START, beta=0.5, gamma=0.1, mu=0.01))


@pytest.mark.parametrize("size", [1, 1e6])
def test_a_compartment_that_is_left_out_holds_most_of_the_population(build, endemic, size):
    """Arino, McCluskey and van den Driessche's model, without the equation of the vaccinated."""
    flows = [
        "-> S : 0.005*N + 0.01*(N - S - I - R)",
        "S -> I : 7*S*I/N",
        "-> I : 0.7*(N - S - I - R)*I/N",
        "I -> R : I",
        "R -> S : 2*R",
        "S -> : S",
        "S, I, R -> : 0.01*{}",
    ]
    model = build(flows, {"S": 0.5 * size, "I": 0.3 * size, "R": 0.1 * size}, N=size)
    assert [x.state["I"] / size for x in endemic(model)] == approx([0.101075029, 0.298920225])


def test_one_strain_alone_has_nobody_coinfected(build, endemic):
    flows = [
        "-> S : 3.93",
        "S -> X : a*S*(X + Z)/(S + X + Y + Z)",
        "S -> Y : b*S*(Y + Z)/(S + X + Y + Z)",
        "X -> Z : 3.89*b*X*(Y + Z)/(S + X + Y + Z)",
        "Y -> Z : a*Y*(X + Z)/(S + X + Y + Z)",
        "Y -> S : 0.553*Y",
        "Z -> X : 0.553*Z",
        "Z -> : 0.0528*Z",
        "S, X, Y, Z -> : mu*{}",
    ]
    start = {"S": 900, "X": 30, "Y": 30, "Z": 5}
    both, alone = endemic(build(flows, start, ["X", "Y", "Z"], a=0.0615, b=0.265, mu=0.0278))
    assert list(alone.state) == approx([3.93 / 0.0615, 3.93 / 0.0278 - 3.93 / 0.0615, 0, 0])
    assert both.state.all()


def test_the_search_finds_no_endemic_state_at_the_threshold_but_one_just_beyond():
    model = em.load("bogor")
    critical = em.threshold(model, "sigma2")
    assert not em.endemic(model.with_values(sigma2=critical), exact=False)
    assert len(em.endemic(model.with_values(sigma2=critical * (1 - 1e-7)), exact=False)) == 1


def test_each_verb_says_when_the_initial_values_just_miss_an_invariant_total():
    model = em.define(
        infected=["i"],
        equations={"s": "b - b*s - beta*s*i + a*s*i", "i": "beta*s*i - (a + b)*i + a*i^2"},
        compartments={"s": 0.99, "i": 0.02},
        parameters={"b": 0.02, "beta": 0.9, "a": 0.4},
    )
    for verb in (em.endemic, em.disease_free, em.r0, em.bifurcation):
        with pytest.warns(UserWarning, match=r"i \+ s = 1.01, .* only at 1,"):
            verb(model)
    with pytest.raises(em.InputError, match="only while the total of s, i is 1"):
        em.stochastic(model, 1, runs=1, population=500)


def test_r0_for_the_initial_population_resizes_a_total_with_its_own_equation(build):
    flows = ["-> S : A", "S -> I : beta*S*I/N", "-> N : A", "S, I, N -> : mu*{}", "I -> : I"]
    start = {"S": 99, "I": 1, "N": 100}
    found = em.analyse(build([*flows, "N -> : I"], start, A=100, beta=2, mu=0.01))
    assert not found.warnings
    assert any(note.endswith("100 times the initial population of 100.") for note in found.notes)


def test_a_population_size_is_known_where_the_rates_are_typed_as_numbers(build):
    model = build(["S -> I : 0.5*S*I/N", "I -> R : 0.1*I"], {"S": 999, "I": 1, "R": 0}, N=1000)
    assert em.r0_formula(model) == 5
    assert em.sensitivity(model)["N"] == approx(0, abs=1e-8)


def test_r0_of_two_equal_groups_has_no_root(build):
    flows = ["S -> I : S*(b*I + c*J)", "T -> J : T*(b*J + c*I)", "I, J -> : (g + mu)*{}"]
    flows += ["-> S : mu", "-> T : mu", "S, T -> : mu*{}"]
    model = build(flows, {"S": 1, "I": 0.1, "T": 1, "J": 0}, ["I", "J"], b=2, c=1, g=1, mu=0.1)
    b, c, g, mu = sp.symbols("b c g mu")
    assert sp.cancel(em.r0_formula(model) - (b + c) / (g + mu)) == 0


def test_a_remainder_beside_another_gain_is_no_typing_slip():
    """As in the malaria model of Chitnis, Cushing and Hyman, with proportions and totals."""
    model = em.define(
        infected=["e", "i", "v"],
        equations={
            "e": "b*M*v*(1 - e - i - r)/(M + H) - (k + A/H)*e + d*i*e",
            "i": "k*e - (g + d + A/H)*i + d*i^2",
            "r": "g*i - A*r/H + d*i*r",
            "H": "A - H/10000 - d*i*H",
            "v": "b*H*i*(1 - v)/(M + H) - p*v",
            "M": "p*M*(1 - M/5000)",
        },
        compartments={"e": 0.01, "i": 0.01, "r": 0, "H": 500, "v": 0, "M": 4000},
        parameters={"b": 0.5, "k": 0.1, "A": 0.05, "d": 0.001, "g": 0.1, "p": 0.1},
    )
    assert not em.analyse(model).warnings


@pytest.mark.parametrize("strains", ["AB", "ABC"])
def test_equal_strains_that_infect_everybody_are_one_family(build, strains):
    flows = [f"S -> {x} : b*S*{x}" for x in strains]
    start = {"S": 1 - 0.01 * len(strains)} | dict.fromkeys(strains, 0.01)
    (family,) = em.endemic(build(flows, start, list(strains), b=0.369))
    assert family.state["S"] == 0 and family.state.sum() == approx(1) and not family.isolated


def test_one_guess_finds_the_endemic_state_under_standard_incidence(tmp_path):
    large_paper(tmp_path, {})
    model = em.load(tmp_path / "model.toml").with_values(beta=1.5)
    initial, values = numeric.columns(model, {})
    (exact,) = em.endemic(model)
    assert list(search._largest(model, initial, values, 1)[:, 0]) == approx(list(exact.state))
