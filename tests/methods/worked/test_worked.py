"""Local stability, sensitivity formulas and proportions, against numbers and work done by hand."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from pytest import approx

import epimodels as em
from epimodels.analysis.newton import jacobian_at
from epimodels.methods.worked.board import Board
from epimodels.methods.worked.signs import sign_at
from epimodels.model.model import Frozen
from epimodels.model.polynomials import sign
from epimodels.views.chapter.cases import cases
from epimodels.views.chapter.formulation import region
from epimodels.views.chapter.pen import Pen

ROOT = Path(__file__).parents[3]
z, R0 = sp.symbols("z R0")


def sir(*flows, start=(990, 10, 0), **parameters):
    return em.define(
        infected=["I"],
        flows=["S -> I : beta*S*I/N", "I -> R : gamma*I", *flows],
        definitions={"N": "S + I + R"},
        compartments=dict(zip("SIR", start, strict=True)),
        parameters={"beta": 0.5, "gamma": 0.1, **parameters},
    )


DEATHS = "S, I, R -> : mu*{}"
MODELS = {
    "seir": lambda: em.load("manado", "endemic"),
    "quarantine": lambda: em.load("quarantine"),
    "jember": lambda: em.load("jember"),
    "backward": lambda: em.load(ROOT / "tests/models/backward.toml"),
    "vectors": lambda: em.load(ROOT / "tests/models/ross_macdonald.toml"),
    "dengue": lambda: em.load(ROOT / "benchmarks/models/dengue.toml"),
    "constant": lambda: sir("-> S : mu*N", DEATHS, mu=0.02),
    "fatal": lambda: sir("-> S : A", DEATHS, "I -> : d*I", A=20, mu=0.02, d=0.05),
    "growing": lambda: sir("-> S : b*N", DEATHS, "I -> : d*I", b=0.03, mu=0.02, d=0.05),
}
STEADY = [name for name in MODELS if name != "growing"]


@cache
def worked(name):
    return em.local_stability(MODELS[name]())


def in_numbers(formula, found, model):
    for letter, meaning in reversed(found.shorthand.items()):
        formula = formula.xreplace({letter: meaning})
    return formula.xreplace({sp.Symbol(name): sp.Float(x) for name, x in model.parameters.items()})


def pairs(result, model):
    states = [em.disease_free(model), *em.endemic(model)]
    return zip([result.disease_free, *result.endemic], states, strict=True)


def check(found, equilibrium, model):
    numbers = jacobian_at(model, equilibrium.state.to_numpy())
    matrix = np.array(in_numbers(found.jacobian, found, model), dtype=float)
    assert matrix == approx(numbers, rel=1e-7, abs=1e-12)
    product = sp.Mul(*(in_numbers(x, found, model) for x in found.factors))
    for x in (0.01, 0.3, 2):
        wanted = np.linalg.det(x * np.eye(len(numbers)) - numbers)
        assert float(product.subs(z, x)) == approx(wanted, rel=1e-6, abs=0)
    assert all(in_numbers(x, found, model) > 0 for x in found.conditions) == equilibrium.stable


@pytest.mark.parametrize("name", STEADY)
def test_the_formulas_have_the_numbers_and_the_verdict(name):
    model = MODELS[name]()
    for found, equilibrium in pairs(worked(name), model):
        check(found, equilibrium, model)
        assert len(str([found.factors, found.conditions, found.shorthand])) < 2500


@pytest.mark.parametrize("name", ["seir", "quarantine", "vectors", "dengue", "constant", "fatal"])
def test_closed_forms_and_proved_signs_hold_at_other_values(name):
    model, random = MODELS[name](), np.random.default_rng(1)
    for _ in range(3):
        values = {x: y * random.uniform(0.3, 3) for x, y in model.parameters.items()}
        other = model.with_values(**values)
        states = [em.disease_free(other), *em.endemic(other)]
        for found, state in zip([worked(name).disease_free, *worked(name).endemic], states):  # noqa: B905
            check(found, state, other)
            met = (em.r0(other) > 1) == found.point.is_endemic
            for claim in (x for part in found.parts for x in part.signs if x.proved):
                positive = bool(in_numbers(claim.expression, found, other) > 0)
                if claim.proved == "exactly if":
                    assert positive == met
                elif claim.proved != "if" or met:
                    assert positive


def test_seir_comes_out_as_by_hand():
    (found,) = worked("seir").endemic
    k1, k2, k3, mu = sp.symbols("k1 k2 k3 mu")
    linear, cubic = found.factors
    assert linear == z + mu
    assert [found.shorthand[x] for x in sp.Poly(cubic, z).all_coeffs()[1:]] == [
        k1 * R0 + k2 + k3,
        k1 * R0 * (k2 + k3),
        k1 * k2 * k3 * (R0 - 1),
    ]
    assert all(x.proved for part in found.parts for x in part.signs)


def test_saturated_incidence_has_its_signs_proved():
    model = em.define(
        infected=["I"],
        equations={
            "S": "mu - beta*S*I/(1 + a*I) - (mu + alpha)*S",
            "V": "alpha*S - b*V*I/(1 + a*I) - mu*V",
            "I": "(beta*S + b*V)*I/(1 + a*I) - (gamma + mu)*I",
        },
        compartments={"S": 0.8, "V": 0.1, "I": 0.1},
        parameters={"mu": 0.02, "beta": 0.9, "b": 0.2, "a": 0.5, "alpha": 0.05, "gamma": 0.1},
    )
    found = em.local_stability(model).endemic[0]
    check(found, em.endemic(model)[0], model)
    assert all(x.proved for x in found.parts[-1].signs[:3])


def test_a_sign_that_can_change_is_not_called_proved():
    unstable, stable = worked("backward").endemic
    assert not any(x.proved for found in (unstable, stable) for x in found.parts[-1].signs[2:3])
    point = worked("seir").disease_free.point
    beta, tau = sp.symbols("beta tau")
    assert sign_at(point, beta + tau).proved == "always"
    assert [sign_at(point, x).proved for x in (beta - tau, tau - beta, 2 - R0)] == ["", "", "if"]
    assert [sign(x) for x in ((beta + tau) ** 2 - tau**2, beta - tau, -1 / tau)] == [1, None, -1]


def test_shorthand_takes_no_letter_of_the_model():
    model = sir("-> S : z*N", "S, I, R -> : z*{}", "R -> S : k1*a1*R", z=0.02, k1=0.1, a1=0.5)
    (found,) = em.local_stability(model).endemic
    assert not {x.name for x in found.shorthand} & set(model.parameters)
    assert found.factors[0] == sp.Symbol("x")


@pytest.mark.parametrize("name", STEADY)
def test_sensitivity_formulas_have_every_index(name):
    model = MODELS[name]()
    indices = {
        x: float(y.subs(dict(model.parameters))) for x, y in em.sensitivity_formula(model).items()
    }
    assert indices == approx(dict(em.sensitivity(model, warn=False).dropna()), abs=1e-6)


def test_sensitivity_formulas_are_short():
    gamma, mu = sp.symbols("gamma mu")
    wanted = {"beta": 1, "gamma": -gamma / (gamma + mu), "mu": -mu / (gamma + mu)}
    assert em.sensitivity_formula(MODELS["constant"]()) == wanted


@pytest.mark.parametrize(
    ("name", "more"), [("constant", ()), ("growing", ()), ("dengue", ()), ("fatal", ("N",))]
)
def test_proportions_are_the_solution_over_its_totals(name, more):
    model = MODELS[name]()
    scaled, run = em.proportions(model), em.simulate(model, 60)
    assert scaled.compartments == (*model.compartments, *more)
    shares = em.simulate(scaled, 60)
    for group in [model.compartments[:4], model.compartments[4:]]:
        wanted = run[list(group)].div(run[list(group)].sum(axis=1), axis=0)
        assert shares[list(group)].to_numpy() == approx(wanted.to_numpy(), rel=1e-5, abs=1e-10)
    if name != "growing":
        assert em.r0(scaled) == approx(em.r0(model))


def reduced(hosts, vectors):
    """Dengue as theses print it, with no equation for the recovered or the susceptible vectors."""
    sizes = {x: y for x, y in (("Nh", hosts), ("Nv", vectors)) if y != 1}
    Nh, Nv = sizes or "11"
    return em.define(
        infected=["Ih", "Iv"],
        equations={
            "Sh": f"mu*{Nh} - a*Sh*Iv/{Nh} - mu*Sh",
            "Ih": f"a*Sh*Iv/{Nh} - (mu + gamma)*Ih",
            "Iv": f"c*({Nv} - Iv)*Ih/{Nh} - m*Iv",
        },
        compartments={"Sh": 0.9 * hosts, "Ih": 0.01 * hosts, "Iv": 0.05 * vectors},
        parameters={"mu": 0.001, "a": 0.4, "c": 0.5, "gamma": 0.14, "m": 0.25, **sizes},
    )


def test_a_reduced_system_is_divided_by_the_totals_that_it_names():
    model = reduced(1000, 3000)
    run, shares = (em.simulate(x, 60)[["Sh", "Ih", "Iv"]] for x in (model, em.proportions(model)))
    assert shares.to_numpy() == approx(run.to_numpy() / [1000, 1000, 3000], rel=1e-5)
    assert em.proportions(reduced(1, 1)) == reduced(1, 1)


def test_a_bound_names_the_order_of_rates_that_it_needs():
    fatal = MODELS["fatal"]()
    own = sir("-> S : A", "S, R -> : mu*{}", "I -> : d*I", A=20, mu=0.02, d=0.05)
    found = [[*map(str, region(Pen(Board(x)), x))] for x in (fatal, own)]
    assert ["This bound needs mu <= d, as at the model's values." in x for x in found] == [
        False,
        True,
    ]


def test_proportions_can_be_saved_and_read_again(tmp_path):
    for name in ("growing", "fatal"):
        scaled = em.proportions(MODELS[name]())
        em.save(scaled, path := tmp_path / f"{name}.toml")
        assert em.r0(em.load(path)) == approx(em.r0(scaled))


def test_a_case_that_the_values_chose_is_not_called_proved():
    model = sir("-> S : mu*N", DEATHS, "I -> R : min(r*I, cap)", mu=0.02, r=0.05, cap=500)
    (found,) = em.local_stability(model).endemic
    assert found.conditions and not any(x.proved for part in found.parts for x in part.signs)


def test_a_scenario_named_baseline_does_not_hide_the_model_s_own_values():
    model = replace(MODELS["constant"](), scenarios=Frozen({"Baseline": Frozen({"beta": 0.05})}))
    assert [x.label for x in cases(Board(model))] == [model.name, "Baseline"]
