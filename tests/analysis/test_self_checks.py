"""Where a method's conditions fail, or two routes disagree, no answer is given."""

import numpy as np
import pytest
import sympy as sp
from pytest import approx

import epimodels as em
from epimodels.analysis import force_of_infection, formulas, newton, reproduction
from epimodels.analysis.r0_warnings import r0_warnings


def test_a_negative_number_of_new_infections_is_named(build):
    flows = ["S -> I : p*b*S*(I + A)", "S -> A : (1 - p)*b*S*(I + A)", "I, A -> S : g*{}"]
    model = build(flows, {"S": 0.9, "I": 0.1, "A": 0}, "I,A", p=30, b=0.5, g=0.25)
    with pytest.raises(em.InputError, match=r'cannot tell R0.*"S -> A : .* proportion above 1'):
        em.r0(model)
    assert em.sensitivity(model.with_values(p=1))["b"] == approx(1)


def test_a_loss_that_another_compartment_drives_is_named(build):
    flows = ["S -> E : b*S*I", "E -> I : k*E", "I -> S : g*I", "I -> : 2*k*E"]
    model = build(flows, {"S": 0.9, "E": 0, "I": 0.1}, "E,I", b=0.5, g=0.25, k=0.2)
    with pytest.raises(em.InputError, match=r'"I -> : 2\*E\*k" takes from I at a rate set by E'):
        em.r0(model)


def test_spillover_leaves_a_disease_free_state_but_no_r0(build):
    flows = ["S -> I : b*S*I + z*S", "I -> R : g*I"]
    found = em.analyse(build(flows, {"S": 0.9, "I": 0.1, "R": 0}, b=0.5, g=0.25, z=0.01))
    assert found.r0 is None and list(found.disease_free.state) == approx([0, 0, 1])


def test_r0_on_the_wrong_side_of_one_is_withheld(example, monkeypatch):
    monkeypatch.setattr(reproduction, "spectral_radius", lambda *_: 0.5)
    found = em.analyse(example("sir_births"))
    assert found.r0 is None and "by the eigenvalues a rare infection grows" in found.warnings[0]


def test_a_formula_with_another_value_is_withheld(example, monkeypatch):
    monkeypatch.setattr(formulas, "radius_formula", lambda F, V: sp.Symbol("beta"))
    assert em.r0_formula(example("sir_births")) is None


def test_a_state_that_is_not_steady_is_sought_again(example, monkeypatch):
    found = force_of_infection.exact_states
    monkeypatch.setattr(
        force_of_infection, "exact_states", lambda *a: [1.01 * x for x in found(*a)]
    )
    (point,) = points = em.endemic(example("sir_births"))
    assert point.state["S"] == approx(0.55) and not points.complete


def test_eigenvalues_on_the_axis_decide_nothing(build):
    flows = ["-> S : r*S", "S -> I : b*S*I", "I -> : g*I"]
    (centre,) = em.endemic(build(flows, {"S": 1, "I": 1}, r=0.3, b=0.5, g=0.25))
    assert centre.stable is None and "undecided" in repr(centre)


def test_an_infected_compartment_that_was_left_out_is_noticed(build):
    flows = ["-> S : m", "S -> : (b*I + m)*S", "-> I : k*(1 - S - I)", "I -> : m*I"]
    found = em.analyse(build(flows, {"S": 0.9, "I": 0.05}, b=0.5, k=0.2, m=0.01))
    assert found.r0 is None and "put that equation back" in found.warnings[0]
    assert found.disease_free.stable is False


def test_treatment_at_a_constant_rate_leaves_no_disease_free_state(build):
    flows = ["-> S : m", "S -> I : b*S*I", "I -> R : r", "S, I, R -> : m*{}"]
    with pytest.raises(em.InputError, match='"I -> R : r" goes on even when nobody is infected'):
        em.disease_free(build(flows, {"S": 0.9, "I": 0.1, "R": 0}, b=0.5, r=0.001, m=0.01))


def test_a_guess_that_overflows_does_not_stop_the_others():
    jacobians = np.array([[[1e-320, 0], [0, 0]], [[-1, 1], [1, -1]]])
    with np.errstate(all="ignore"):
        steps, _ = newton.singular_step(jacobians, np.array([[1.0, 0], [-1, 1]]))
    assert steps[1] == approx([-0.5, 0.5])


SIS = ["S -> I : b*S*I", "I -> S : g*I"]


@pytest.mark.parametrize(
    "doubtful",
    [
        {"flows": ["S -> I : b*exp(-t)*S*I", "I -> S : g*I"]},
        {"flows": SIS, "changes": [{"day": 5, "b": 0.1}]},
        {"flows": [*SIS, "S -> R : g*S"]},
        {"flows": ["-> I : b*(1 - I - R)*I", "I -> R : g*I", "-> R : g*(1 - I - R)"]},
        {"flows": ["I -> R : g*I"]},
        {"flows": [*SIS, "-> R : b*R"]},
        {"equations": {"S": "-b*S*I", "I": "b*S*I - g*I", "R": "b*I"}},
    ],
)
def test_r0_gives_each_of_its_warnings_though_it_loads_them_on_demand(doubtful):
    start = {"S": 0.9, "I": 0.1, "R": 0}
    model = em.define(infected="I", compartments=start, parameters={"b": 0.5, "g": 0.2}, **doubtful)
    with pytest.warns(UserWarning) as given:
        em.r0(model)
    assert [str(x.message) for x in given] == r0_warnings(model)
