import tomllib

import numpy as np
import pytest
import sympy as sp
from pytest import approx

import epimodels as em


@pytest.mark.parametrize("name", ["manado", "quarantine", "bogor", "semarang"])
def test_sensitivity_is_the_formulas_elasticity(name):
    model = em.load(name)
    formula = em.r0_formula(model)
    values = {sp.Symbol(key): value for key, value in model.parameters.items()}
    exact = [float((x * formula.diff(x) / formula).subs(values)) for x in values]
    assert list(em.sensitivity(model)) == approx(exact, abs=2e-9)


@pytest.mark.parametrize(
    ("name", "scenario", "parameter"),
    [("bogor", None, "sigma2"), ("quarantine", None, "phi"), ("semarang", "table7", "delta")],
)
def test_r0_is_one_at_the_threshold(name, scenario, parameter):
    model = em.load(name, scenario)
    value = em.threshold(model, parameter)
    assert em.r0(model.with_values(**{parameter: value})) == approx(1, abs=1e-12)


def test_no_threshold_where_a_share_would_pass_one_or_r0_ignores_the_parameter():
    assert em.threshold(em.load("semarang", "table5"), "delta") is None
    assert em.threshold(em.load("bogor"), "theta") is None


def test_a_threshold_just_below_a_share_of_one(build):
    flows = ["S -> I : (1 - p) * beta * S * I", "I -> S : gamma * I"]
    model = build(flows, {"S": 0.9, "I": 0.1}, beta=10, gamma=0.1, p=0.37)
    assert em.threshold(model, "p") == approx(0.99)


@pytest.mark.parametrize(
    ("name", "first", "second"),
    [("bogor", "sigma1", "sigma2"), ("jember", "phi1", "phi2"), ("jember", "mu", "V2")],
)
def test_grid_agrees_with_r0_even_at_rates_of_zero(name, first, second):
    model = em.load(name)
    xs, ys = [0, 0.001, 0.1], [0.02, 0]
    each = [[em.r0(model.with_values(**{first: x, second: y})) for y in ys] for x in xs]
    assert em.r0_grid(model, {first: xs, second: ys}) == approx(np.array(each), rel=1e-9, abs=1e-12)


def test_a_grid_past_the_limit_is_refused():
    with pytest.raises(em.InputError, match="limit"):
        em.r0_grid(em.load("manado"), {"beta": range(10_000), "theta": range(10_000)})


def test_a_grid_has_no_r0_where_the_population_dies_out(build):
    flows = ["-> S : b*(S + I)", "S -> I : c*S*I/(S + I)", "I -> S : g*I"]
    flows.append("S, I -> : (d + (S + I)/K)*{}")
    model = build(flows, {"S": 10, "I": 1}, b=0.1, d=0.01, K=1000, c=0.6, g=0.2)
    assert "d" not in str(em.r0_formula(model))  # so the formula alone cannot tell
    grid = em.r0_grid(model, {"d": [0.01, 0.02, 0.2]})
    assert list(grid) == pytest.approx([2, 2, float("nan")], nan_ok=True)


def test_a_grid_has_no_r0_where_two_rates_of_zero_leave_no_way_out(build):
    flows = ["S -> I : b*S*I", "I -> Q : q*I", "Q -> R : h*Q", "Q -> : d*Q"]
    model = build(flows, {"S": 0.9, "I": 0.1, "Q": 0, "R": 0}, "I,Q", b=0.6, q=0.2, h=0.1, d=0.01)
    grid = em.r0_grid(model, {"h": [0, 0.1], "d": [0, 0.01]})
    assert list(grid.flat) == approx([float("nan"), 3, 3, 3], nan_ok=True)


def test_a_grid_follows_r0_where_resistant_vectors_take_over(root):
    typed = tomllib.loads((root / "tests" / "analysis" / "typed_models.toml").read_text("utf-8"))
    tables = typed["resistant_vectors_2007"]
    model = em.define(**{k: x for k, x in tables.items() if k not in ("r0", "where", "endemic")})
    grid = em.r0_grid(model, {"a1": [0, 0.1, 0.4, 0.8, 2.4], "a3": [0, 0.0375, 0.15, 0.3, 0.9]})
    assert grid[2, 4] == em.r0(model.with_values(a3=0.9), warn=False) == 0


@pytest.mark.parametrize("order", [("a", "e"), ("e", "a")])
def test_the_default_parameter_is_not_the_shedding_rate_in_any_order(build, order):
    flows = ["-> S : 1", "S -> I : a*S*B", "-> B : e*I", "S, I, B -> : {}"]
    model = build(flows, {"S": 1, "I": 0.1, "B": 0}, ["I", "B"], **dict.fromkeys(order, 2))
    assert em.bifurcation(model, warn=False).parameter == "a"
