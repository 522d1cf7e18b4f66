import json
import shlex

import numpy as np
import pandas as pd
import pytest
import sympy as sp
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import minimize_scalar

import epimodels as em
from benchmarks.control import FOLDER, panel, replayed
from epimodels.cli import main
from epimodels.methods.control.comparison import incremental
from epimodels.methods.control.dynamics import Dynamics
from epimodels.methods.control.optimality import check
from epimodels.methods.control.paths import Mesh, follow
from epimodels.methods.control.problem import read_problem
from epimodels.solving import numeric
from tests.methods.twins import KINDS, twin

PANEL = panel()
SIR = PANEL["SIR, bang-bang"].model
LENHART = PANEL["Lenhart and Workman's SEIR"]


@pytest.fixture(scope="module")
def lenhart():
    return em.optimal_control(*LENHART[:4])


def test_lenhart_and_workman_s_problem_has_its_reference_values(lenhart):
    assert lenhart.converged and lenhart.cost == approx(13.396728, rel=1e-5)
    assert lenhart.cost_without == approx(13.451663, rel=1e-6)
    assert lenhart.controls["u"][0] == approx(0.19002, abs=2e-4)


def test_four_controls_on_dengue_have_their_reference_cost():
    found = em.optimal_control(*PANEL["Dengue, four controls"][:4])
    assert found.converged and found.cost == approx(1_201_967, rel=1e-5)
    # The printed equations, with the chain rule through N, are those of the Hamiltonian.
    model, conditions = found.problem.model, found.conditions
    assert conditions.slopes["u1"].has(sp.Symbol("lambda_P"))
    point = {
        x: sp.Rational(k + 1, 7)
        for k, x in enumerate(sp.ordered(conditions.hamiltonian.free_symbols))
    }

    def opened(formula):
        for name in reversed(list(model.definitions)):
            formula = formula.xreplace({sp.Symbol(name): model.definitions[name]})
        return formula

    negated = {name: -rate for name, rate in conditions.adjoint_equations.items()}
    for name, slope in (negated | conditions.slopes).items():
        miss = (opened(conditions.hamiltonian).diff(sp.Symbol(name)) - opened(slope)).xreplace(
            point
        )
        assert abs(miss.xreplace(dict.fromkeys(miss.free_symbols, 0.3))) < 1e-9


def test_the_printed_formula_gives_the_control_that_was_found(lenhart):
    (line,) = [x for x in repr(lenhart).splitlines() if "u_free =" in x]
    assert line.split("= ")[1] == "(lambda_S - lambda_R)*S/2"
    by_formula = (lenhart.adjoints["S"] - lenhart.adjoints["R"]) * lenhart.run["S"] / 2
    assert list(by_formula) == approx(list(lenhart.controls["u"]), abs=2e-4)


def test_a_problem_with_a_closed_form_is_solved_at_every_time(build):
    model = build(["I -> : (u - 5) * 1"], {"I": 1}, u=5)
    found = em.optimal_control(model, {"u": (5, 9)}, "I^2 + (u - 5)^2", 3)
    t = found.run.index.to_numpy()
    assert found.cost == approx(np.tanh(3), rel=1e-5)
    assert list(found.controls["u"] - 5) == approx(np.sinh(3 - t) / np.cosh(3), abs=3e-4)
    assert list(found.run["I"]) == approx(np.cosh(3 - t) / np.cosh(3), abs=1e-4)


def test_head_counts_over_a_year_converge_and_another_solver_agrees():
    found = em.optimal_control(*PANEL["SIR, a million people"][:4])
    assert found.converged and found.cost == approx(replayed(found), rel=1e-5)
    assert found.cost < 0.95 * found.cost_without


def test_a_linear_cost_gets_a_bang_bang_control_with_the_best_switch():
    found = em.optimal_control(*PANEL["SIR, bang-bang"][:4])
    assert found.converged and set(found.controls["v"]) == {0, 0.02}
    assert "bang-bang" in repr(found) and "singular" not in repr(found)

    def cost(switch):
        plan = SIR.with_values(v=0.02).with_change(switch, v=0)
        run = em.simulate(plan, 200, warn=False)
        return np.trapezoid(run["I"]) + 2e4 * switch

    best = minimize_scalar(cost, bounds=(1, 199), options={"xatol": 0.01})
    assert (found.controls["v"] > 0).sum() == np.ceil(best.x)
    assert found.cost == approx(best.fun, rel=1e-5)


def test_a_singular_arc_is_found_and_named(build):
    model = build(["S -> I : S * I / 200", "I -> S : u * I"], {"S": 90, "I": 10}, u=0.1)
    found = em.optimal_control(model, {"u": (0.1, 1)}, "I^2 + 3000 * u", 60)
    # The cheapest steady state has 2 I = 3000 / 200, and u = S / 200.
    assert found.converged and found.run["I"][25] == approx(7.5, rel=1e-3)
    assert found.controls["u"][25] == approx(92.5 / 200, rel=1e-3)
    assert "singular arc" in repr(found)


def test_a_cost_with_no_best_schedule_is_not_called_converged(build):
    model = build(["-> I : 1", "I -> : u * I"], {"I": 2}, u=0.1)
    with pytest.warns(UserWarning, match="Hamiltonian|too quickly"):
        found = em.optimal_control(model, {"u": (0.1, 1)}, "I^2 + 20 * sqrt(u)", 10)
    assert not found.converged and "Hamiltonian" in found.warnings[0]
    assert "Do not report" in repr(found) and "no formula" in repr(found)


def test_the_check_fails_controls_that_are_slightly_off(lenhart):
    edges = np.append(lenhart.schedule.index, 20)
    mesh, dynamics = Mesh(edges, np.full(len(edges) - 1, 2)), Dynamics(lenhart.problem)
    best = lenhart.schedule.to_numpy()
    assert [check(follow(dynamics, mesh, best * k)).fault < 1 for k in (1, 1.1)] == [True, False]


def test_interventions_and_time_enter_the_run():
    model = em.load(FOLDER / "lenhart.toml").with_change(3.5, c=0.001)
    found = em.optimal_control(
        model, {"u": (0, 0.9)}, "exp(-t/9) * (I + A*u^2)", 20, weights={"A": 9}
    )
    assert found.converged and found.cost == approx(replayed(found), rel=1e-5)
    assert found.run_without["I"][10] == approx(em.simulate(model, 20)["I"][10])


def test_icers_pass_over_plans_that_are_dominated_alone_or_by_a_mix():
    spending = pd.Series({"A": 100.0, "dear": 150, "mixed": 400, "B": 500, "harm": 1})
    averted = pd.Series({"A": 50.0, "dear": 40, "mixed": 60, "B": 100, "harm": -5})
    found = incremental(spending, averted).dropna()
    assert found.to_dict("list") == {"icer": [2, 8], "against": ["no control", "A"]}


def test_the_command_compares_sets_of_controls(capsys, tmp_path):
    arguments = ["control", str(FOLDER / "lenhart.toml"), "--control", "u=0:0.9", "g=0.1:1"]
    arguments += ["--cost", "I + 9*u^2 + 99*(g - 0.1)^2", "--days", "20", "--compare"]
    assert main([*arguments, "--json", "--figure", str(tmp_path / "u.svg")]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["converged"] and len(result["controls"]["u"]) == 21
    rows = result["comparison"]
    assert rows["u + g"]["cost"] == result["cost"] < min(rows["u"]["cost"], rows["g"]["cost"])
    assert rows["u"]["cost"] == approx(133.9, abs=0.1) and (tmp_path / "u.svg").stat().st_size
    without = em.simulate(LENHART.model, 20, incidence=True)["new_infections"].sum()
    assert rows["u + g"]["cases_averted"] == approx(without - result["cases"])
    effort = 9 * np.array(result["controls"]["u"]) ** 2
    effort += 99 * (np.array(result["controls"]["g"]) - 0.1) ** 2
    assert result["spending"] == approx(np.trapezoid(effort), rel=0.1)


@pytest.mark.parametrize(
    "controls, cost, days, message",
    [
        ({"u": (0, 2)}, "I", 9, 'with u = 2, the flow "S -> I" is negative'),
        ({"v": (-1, 1)}, "I", 9, 'with v = -1, the flow "S -> R" is negative'),
        ({"v": (-2, -1)}, "I", 9, 'with v = -2, the flow "S -> R" is negative'),
        ({"u": (0, 1)}, "I + at(S, 30)", 9, '--final-cost "S" with --days 30'),
        ({"u": (0, 1)}, "I * S(T)", 9, "give it by itself, as in --final-cost"),
        ({"u": (1, 0)}, "I", 9, "must be below"),
        ({"u": 1}, "I", 9, "two bounds"),
        ({"S": (0, 1)}, "I", 9, "not a parameter"),
        ({"uu": (0, 1)}, "I", 9, 'did you mean "u"'),
        ({}, "I", 9, "bounds for each control"),
        ({"u": (0, 1)}, "I + B*u^2", 9, 'cost: unknown name "B"'),
        ({"u": (0, 1)}, "I + 1/u", 9, "no value at the start, with u = 0"),
        ({"u": (0, 1)}, "I", 99_999, "limit"),
        ({"v": (0, 9999)}, "I", 99, "steps for the model's fastest rate"),
    ],
)
def test_a_problem_that_cannot_be_solved_is_refused(controls, cost, days, message):
    with pytest.raises(em.InputError, match=message):
        em.optimal_control(SIR, controls, cost, days)


def test_a_control_that_an_intervention_sets_is_refused():
    with pytest.raises(em.InputError, match="changes"):
        read_problem(SIR.with_change(5, u=0.5), {"u": (0, 1)}, "I", 9)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_corner_in_the_cost_is_named_when_the_search_fails(monkeypatch):
    monkeypatch.setattr("epimodels.methods.control.search.REFINEMENTS", 1)
    monkeypatch.setattr("epimodels.methods.control.newton.MAX_ITERATIONS", 3)
    for power in (1, 2):
        cost = f"max(I - 2e4, 0.0)^{power} + 1e4*u^2"
        found = em.optimal_control(SIR, {"u": (0, 0.9)}, cost, 100)
        assert any("has a corner" in text for text in found.warnings) == (power == 1)


def test_a_corner_in_a_rate_is_named_when_the_search_fails(monkeypatch, build):
    monkeypatch.setattr("epimodels.methods.control.search.REFINEMENTS", 1)
    monkeypatch.setattr("epimodels.methods.control.newton.MAX_ITERATIONS", 3)
    flows = ["S -> I : (1 - u)*0.6*S*I", "I -> : I/10 + min(I, 0.01)/5"]
    model = build(flows, {"S": 0.999, "I": 0.001}, u=0)
    with pytest.warns(UserWarning):
        found = em.optimal_control(model, {"u": (0, 0.5)}, "2*I + u^2", 90)
    assert not found.converged and any("the corner of" in text for text in found.warnings)


def following(found, held):
    """The cost of the rows, joined by lines or held in steps, by SciPy's adaptive solver."""
    problem, model, rows = found.problem, found.problem.model, found.controls
    rates = [*em.equations(model, expand_definitions=True).values(), problem.running.formula]
    change, times = numeric.compiled(model, rates), rows.index.to_numpy(float)

    def slope(t, y):
        t_row = times[np.searchsorted(times, t, "right") - 1] if held else t
        now = {name: np.interp(t_row, times, rows[name]) for name in rows}
        return change(t, y[:-1], list((dict(model.parameters) | now).values()))

    start = [*model.start.values(), 0]
    return solve_ivp(slope, (0, times[-1]), start, rtol=1e-6, atol=1e-12, max_step=times[1]).y[
        -1, -1
    ]


def yearly_sir():
    return em.define(
        time_unit="year",
        infected=["I"],
        flows=["S -> I : (1 - u) * 90 * S * I / 10000", "I -> R : 30 * I"],
        compartments={"S": 9990, "I": 10, "R": 0},
        parameters={"u": 0},
    )


def test_a_plan_in_years_can_be_followed():
    found = em.optimal_control(yearly_sir(), {"u": (0, 0.9)}, "I + 500*u^2", 1)
    assert found.cost == approx(213.6, abs=0.05) and not found.warnings
    assert list(found.controls["u"][[0.25, 0.5, 0.75]]) == approx([0.69, 0.66, 0.61], abs=0.01)
    assert [following(found, held) for held in (False, True)] == approx([found.cost] * 2, rel=1e-3)
    assert em.plot(found).axes[-1].lines[0].get_ydata().max() == approx(3008, abs=2)


def test_rows_that_are_asked_for_and_cannot_be_followed_get_a_warning():
    with pytest.warns(UserWarning, match="does not give the stated cost"):
        found = em.optimal_control(yearly_sir(), {"u": (0, 0.9)}, "I + 500*u^2", 1, every=1)
    assert following(found, held=False) == approx(363.7, abs=0.5)


def test_rows_show_a_wave_that_lies_between_whole_years(build):
    flows = ["-> S : 0.015", "S -> I : 20*S*I", "I -> R : 8*(1 + u)*I", "S, I, R -> : 0.015*{}"]
    model = build(flows, {"S": 0.99, "I": 0.01, "R": 0}, u=0.2)
    found = em.optimal_control(model, {"u": (0.1, 1)}, "exp(-0.03*t)*(100*I + 2*u^2)", 3)
    assert found.controls["u"].max() == 1 and {0, 1, 2, 3} <= set(found.controls.index)
    assert found.run["I"].max() == approx(found.curves["I"].max(), rel=1e-3)


@pytest.mark.parametrize("cost", ["I + 0.5*u", "I^2 + 0.2*u"])
def test_switches_and_singular_arcs_can_be_followed(build, cost):
    model = build(["S -> I : 0.6*S*I", "I -> S : (0.1 + u)*I"], {"S": 0.6, "I": 0.4}, u=0)
    found = em.optimal_control(model, {"u": (0, 1)}, cost, 40)
    assert found.converged and len(found.controls) == 41
    assert [following(found, held) for held in (False, True)] == approx([found.cost] * 2, rel=5e-3)


def test_a_nation_s_plan_keeps_its_daily_rows_and_can_be_followed():
    found = em.optimal_control(*PANEL["SEIRS, 270 million people"][:3], 200)
    assert list(found.controls.index) == list(range(201))
    assert following(found, held=False) == approx(found.cost, rel=1e-4)


def test_a_control_may_be_negative_where_no_flow_is(build):
    flows = ["S -> I : (1 - u) * 0.3 * S * I / 1000", "I -> R : I / 10"]
    model = build(flows, {"S": 990, "I": 10, "R": 0}, u=0)
    found = em.optimal_control(model, {"u": ("-0.5", 0.9)}, "I + 500*(u + 0.2)^2", 60)
    assert found.converged and found.cost == approx(9395, abs=0.5)
    assert (found.controls["u"].min(), found.controls["u"].max()) == approx((-0.2, -0.13), abs=0.01)


@pytest.fixture
def vaccination(build):
    flows = ["S -> I : 0.4 * S * I", "I -> R : 0.2 * I", "S -> R : u * S"]
    return build(flows, {"S": 0.95, "I": 0.05, "R": 0}, u=0)


def test_a_final_cost_gives_the_transversality_conditions(vaccination):
    found = em.optimal_control(vaccination, {"u": (0, 0.5)}, "I + u^2", 20, final_cost="20*I")
    assert found.converged and found.cost == approx(1.0673, abs=1e-4)
    assert found.cost == approx(following(found, False) + 20 * found.run["I"][20], rel=1e-4)
    assert list(found.adjoints.loc[20]) == approx([0, 20, 0]) and "lambda_I(20) = 20" in repr(found)
    without = em.simulate(vaccination, 20, every=0.01)["I"]
    assert found.cost_without == approx(np.trapezoid(without, dx=0.01) + 20 * without[20])


def test_a_curved_final_cost_has_its_closed_form(build):
    """With I' = -u and the cost 3 I(2)^2 + integral of u^2, the best u is 3/7 throughout."""
    model = build(["I -> : u"], {"I": 1}, u=0)
    found = em.optimal_control(
        model, {"u": (0, 1)}, "u^2", 2, final_cost="W*I(T)^2", weights={"W": 3}
    )
    assert found.converged and not found.warnings and found.cost == approx(3 / 7, rel=1e-6)
    assert list(found.controls["u"]) == approx([3 / 7] * 3, abs=1e-4)
    with pytest.raises(em.InputError, match="cannot hold the control u"):
        em.optimal_control(model, {"u": (0, 1)}, "u^2", 2, final_cost="I + u")


@pytest.mark.parametrize("term", ["I(20)", "final(I)", "I(T)", "at(I,20)", "I(t_f)", "I[20]"])
def test_a_final_value_in_the_cost_gets_advice_that_works(vaccination, tmp_path, capsys, term):
    em.save(vaccination, path := tmp_path / "model.toml")
    command = ["control", str(path), "--control", "u=0:0.5", "--days", "20", "--json"]
    assert main([*command, "--cost", f"20*{term} + I + u^2"]) == 2
    advice = capsys.readouterr().err.partition("; write ")[2].partition(" (")[0]
    assert main([*command, *shlex.split(advice)]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["cost"] == approx(1.0673, abs=1e-4) and result["transversality"]["I"] == "20"
    assert len(result["times"]) == len(result["controls"]["u"]) and result["times"][-1] == 20


def test_a_plan_keeps_a_total_whose_plane_repels():
    model = em.define(
        infected=["i"],
        equations={"s": "b - b*s - beta*s*i + d*s*i", "i": "beta*s*i - (b + d)*i + d*i^2"},
        compartments={"s": 0.99, "i": 0.01},
        parameters={"b": 0.02, "beta": 0.3, "d": 0.1},
    )
    found = em.optimal_control(model, {"beta": (0.15, 0.3)}, "i + 20*(0.3 - beta)^2", 1000)
    assert found.converged and list(found.run.sum(axis=1)) == approx([1] * 1001)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(2))
def test_names_declared_values_and_the_unit_of_time_change_no_plan(seed, kind):
    pair, cost, final = twin(seed, kind), "I + 90*u^2", "5*I"
    ours = em.optimal_control(pair.original, {"u": (0, 0.8)}, cost, 40, final_cost=final)
    theirs = em.optimal_control(
        pair.model, {pair.names["u"]: (0, 0.8)}, f"{pair.days}*({pair.text(cost)})", 40 / pair.days,
        final_cost=pair.text(final),
    )  # fmt: skip
    assert ours.converged and theirs.cost == approx(ours.cost, rel=1e-8)
    plan = np.interp(
        ours.controls.index, theirs.controls.index * pair.days, theirs.controls.iloc[:, 0]
    )
    assert plan == approx(ours.controls["u"].to_numpy(), abs=2e-3)
    assert repr(theirs) and not {x.name for x in theirs.conditions.letters.meanings} & set(
        pair.model.about
    )


def test_a_final_cost_may_be_a_reward(vaccination, tmp_path, capsys):
    em.save(vaccination, path := tmp_path / "model.toml")
    command = ["control", str(path), "--control", "u=0:0.5", "--days", "5", "--json"]
    assert main([*command, "--cost", "u^2", "--final-cost", "-R"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["converged"] and result["cost"] < result["cost_without"] < 0


def test_half_a_square_gives_the_plain_control(build):
    flows = ["S -> I : b*S*I", "I -> R : g*I", "S -> R : u*S"]
    model = build(flows, {"S": 0.99, "I": 0.01, "R": 0}, b=0.5, g=0.1, u=0)
    text = repr(em.optimal_control(model, {"u": (0, 0.5)}, "I + 0.5*u^2", 5))
    assert "*S + u\n" in text and "/(1)" not in text
