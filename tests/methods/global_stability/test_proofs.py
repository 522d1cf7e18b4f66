import json
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from pytest import approx

import epimodels as em
from benchmarks.proofs import contradiction, generated, proofs
from epimodels.cli import main
from epimodels.methods.global_stability.centre_manifold import centre_manifold
from epimodels.methods.global_stability.system import is_hurwitz
from epimodels.model.expressions import parse
from tests.methods.twins import KINDS, twin
from tests.peers import missing

DEMOGRAPHY = {"L": 10, "mu": 0.01, "g": 0.1}
TEXTBOOK = {
    "SIR": "S -> I : b*S*I; I -> R : g*I",
    "SIRS": "S -> I : b*S*I; I -> R : g*I; R -> S : g*R/2; I -> : mu*I",
    "standard incidence": "S -> E : b*S*I/(S + E + I + R); E -> I : g*E; I -> R : g*I",
    "saturated": "S -> E : b*S*I/(1 + I/50); E -> I : g*E; I -> R : g*I",
    "staged": "S -> E : b*S*(E + I/3 + J); E -> I : g*E; I -> J : g*I/2; J -> R : g*J",
}


def textbook(name, number):
    names = [x for x in "SEIJR" if x in TEXTBOOK[name]]
    model = em.define(
        infected=[x for x in names if x in "EIJ"],
        flows=["-> S : L", *TEXTBOOK[name].split(";"), f"{', '.join(names)} -> : mu * {{}}"],
        compartments=dict.fromkeys(names, 10),
        parameters=DEMOGRAPHY | {"b": 1},
    )
    return model.with_values(b=number / em.r0(model))


@pytest.fixture
def convex(build):
    """Incidence that grows faster than the infectious: bistable, and with cycles."""
    flows = ["-> S : 1", "S -> I : M*I*S*(1 + g*I)", "I -> R : I", "R -> S : R", "S, I, R -> : {}"]
    return build(flows, {"S": 0.9, "I": 0.1, "R": 0}, M=1, g=10)


@pytest.mark.parametrize("name", TEXTBOOK)
@pytest.mark.parametrize("number, kind", [(0.95, "disease-free"), (3, "endemic")])
def test_textbook_models_are_proved_on_each_side_of_the_threshold(name, number, kind):
    model = textbook(name, number)
    (found,) = proofs(model)
    assert found[0] == kind and not contradiction(model, *found)


@pytest.mark.parametrize("seed", range(8))
def test_no_proof_of_a_generated_model_is_contradicted(seed):
    model = generated(seed)
    assert [contradiction(model, *found) for found in proofs(model)] in ([], [""])


def test_a_false_proof_would_be_noticed(example):
    model = textbook("SIR", 3)
    ((kind, argument, goal),) = proofs(model)
    wrong = replace(argument, function=argument.function + sp.Symbol("I"))
    assert contradiction(model, kind, wrong, goal) == "the function rises"
    assert contradiction(model, kind, argument, goal * [1.1, 1, 1]) == "a run ends elsewhere"
    assert contradiction(example("backward"), kind, argument, goal) == "another equilibrium"


def test_algebra_alone_proves_nothing_where_the_bifurcation_is_backward(example, convex, build):
    flows = ["-> S : 10", "S -> I : b*S*I", "I -> : I/10 + 2*I/(1 + I)", "S, I -> : {}/10"]
    beds = build(flows, {"S": 90, "I": 10}, b=0.015)
    for model in (example("backward"), convex, beds):
        assert em.r0(model) < 1 and len(em.endemic(model)) == 2
        assert not list(proofs(model))


def test_a_cycle_gets_no_proof(build):
    stages = [
        "I -> R1 : I",
        *(f"R{k} -> R{k + 1} : R{k}/4" for k in range(1, 8)),
        "R8 -> S : R8/4",
    ]
    start = {"S": 0.9, "I": 0.1} | {f"R{k}": 0 for k in range(1, 9)}
    model = build(["S -> I : b*S*I", *stages], start, b=1.5)
    late = em.simulate(model, 1500, warn=False)["I"][1200:]
    assert late.max() > 2 * late.min() and not list(proofs(model))
    assert "growing waves" in em.prove(model).endemic.why_not


def test_a_counter_example_is_an_equilibrium(convex):
    found = em.prove(convex).disease_free
    assert not found.proved and found.counter_example["I"] == approx(0.4)
    assert "I = 0.4" in found.why_not


def test_waning_immunity_gets_the_stronger_condition():
    safe = em.load("bogor", "table4_row3")
    found = em.prove(safe).disease_free
    assert found.proved and found.condition.startswith("R_max < 1, where R_max = ")
    between = safe.with_values(beta=safe.parameters["beta"] * 0.999 / em.r0(safe))
    found = em.prove(between).disease_free
    assert not found.proved and "needs R_max < 1" in found.why_not


def test_classes_that_nobody_enters_do_not_stop_a_proof():
    assert em.prove(em.load("quarantine", "table2_row1")).endemic.proved


@pytest.mark.parametrize(
    "flows, reason",
    [
        (["S -> I : b*S*I", "I -> : I"], "depends on where it starts"),
        (["-> S : 1", "S -> : S", "S -> I : b*S*I*(1 + cos(t))", "I -> : I"], "the time t"),
        (["-> S : 1", "S -> : S", "S -> I : b*S*I", "I -> : I + min(I, 9)"], "covers sums"),
        (["-> S : 2", "S -> : S + 9*I", "S -> I : b*S*I", "I -> : I"], "stays at zero or above"),
    ],
)
def test_a_refusal_names_its_reason(build, flows, reason):
    found = em.prove(build(flows, {"S": 0.9, "I": 0.1}, b=0.3)).disease_free
    assert not found.proved and reason in found.why_not


def test_routh_s_test_agrees_with_eigenvalues():
    rng = np.random.default_rng(0)
    matrices = [rng.integers(-4, 4, (n, n)) - 2 * np.eye(n, dtype=int) for n in [1, 2, 3, 5] * 25]
    stable = [np.linalg.eigvals(x).real.max() < -1e-6 for x in matrices]
    assert [is_hurwitz(sp.Matrix(x)) for x in matrices] == stable and 20 < sum(stable) < 80


def test_a_and_b_match_the_reference_values(example, convex):
    found = centre_manifold(example("backward"))
    assert (found.value, found.a, found.b) == approx((8.919481, 10.690200, 0.113235), abs=1e-6)
    for g, direction in [(10, "backward"), (1, "forward"), (1.5, None)]:
        found = centre_manifold(convex.with_values(g=g), "M")
        assert (found.value, found.a, found.b) == approx((2, 4 * g - 6, 1))
        assert found.direction == direction
    assert sp.expand(centre_manifold(convex).formulas["a"]) == 4 * sp.Symbol("g") - 6


@pytest.mark.parametrize("name", ["beta", "sigma1", "gamma"])
def test_a_and_b_give_the_slope_of_the_endemic_branch(name):
    model = em.load("bogor")
    found = centre_manifold(model, name, formulas=False)
    step = 1e-5 * found.value * np.sign(found.b)
    (near,) = em.endemic(model.with_values(**{name: found.value + step}))
    assert near.state["E"] + near.state["I"] == approx(-2 * found.b * step / found.a, rel=1e-3)


def test_a_model_with_no_births_has_no_coefficients(example):
    found = centre_manifold(example("sir"))
    assert found.a is None and "no births" in found.why_not


def test_the_command_gives_formulas_that_can_be_read_back(capsys, tmp_path):
    figure = tmp_path / "proof.png"
    assert main(["prove", "manado", "--json", "--figure", str(figure)]) == 0
    result, model = json.loads(capsys.readouterr().out), em.load("manado")
    assert result["disease_free"]["proved"] and not result["endemic"]["proved"]
    assert result["centre_manifold"]["direction"] == "forward" and figure.stat().st_size
    names = {x: sp.Symbol(x) for x in model.about}
    E, I, delta, mu, tau = sp.symbols("E I delta mu tau")
    function = parse(result["disease_free"]["function"], names)
    assert sp.simplify(function - (delta * E / (delta + mu) + I) / (mu + tau)) == 0
    assert main(["prove", "manado", "--parameter", "bta"]) == 2
    assert 'did you mean "beta"' in capsys.readouterr().err


def test_the_latex_compiles(tmp_path, example):
    if not shutil.which("pdflatex"):
        missing("needs pdflatex")
    results = [em.prove(x) for x in (em.load("manado", "endemic"), example("backward"))]
    assert em.plot(results[1]).axes[1].get_xlabel().startswith(r"$\beta$")
    body = "".join(result.latex() for result in results)
    head = r"\documentclass{article}\usepackage{amsmath}\begin{document}"
    (tmp_path / "a.tex").write_text(f"{head}\n{body}\\end{{document}}", encoding="ascii")
    command = ["pdflatex", "-halt-on-error", "a.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, stdin=subprocess.DEVNULL)
    assert done.returncode == 0, done.stdout.decode()[-600:]


def test_a_proof_must_outlast_the_interventions():
    low, high = textbook("SIR", 0.5), textbook("SIR", 3)
    b = low.parameters["b"]
    assert em.prove(low.with_change(50, b=b / 2)).disease_free.proved
    found = em.prove(low.with_change(50, b=10 * b)).disease_free
    assert not found.proved and "no proof for those from day 50 on" in found.why_not
    found = em.prove(high.with_change(50, b=10 * b)).endemic
    assert not found.proved and "moves this equilibrium" in found.why_not


def test_a_floor_under_a_divisor_is_no_ceiling_on_a_factor(build):
    """X is at least 1 and rests at 1, but cases raise it, and it helps them to spread."""
    flows = ["-> S : 1", "S -> I : b*S*I*X + S*I/X/100", "S, I, X -> : {}", "-> X : 1 + 40*I"]
    model = build(flows, {"S": 0.5, "I": 0.5, "X": 20}, b=0.5)
    assert em.r0(model) < 1 and len(em.endemic(model)) == 2
    assert not list(proofs(model))


def test_a_population_that_drains_into_tallies_has_no_one_equilibrium(build):
    model = build(
        ["S -> I : b*S*I", "I -> R : I", "S -> V : S/9"], {"S": 9, "I": 1, "R": 0, "V": 0}, b=1
    )
    found = em.prove(model)
    assert not found.disease_free.proved and "everybody leaves" in found.disease_free.why_not
    assert "nobody stays susceptible" in found.centre_manifold.why_not


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("seed", "number"), [(0, 3.0), (1, 0.6), (3, 3.0)])
def test_names_declared_values_and_the_unit_of_time_change_no_proof(seed, number, kind):
    pair = twin(seed, kind, number)
    first, second = em.prove(pair.original), em.prove(pair.model)
    one, other = (x.endemic if number > 1 else x.disease_free for x in (first, second))
    assert one.proved and other.proved and len(one.steps) == len(other.steps)

    def ratio(proof, names):
        """The function is fixed only up to a factor, so compare it at two states."""
        states = [dict(zip("SEIR", x, strict=True)) for x in ([90, 7, 5, 3], [30, 2, 40, 11])]
        points = [{names[x]: y for x, y in state.items()} for state in states]
        values = [point | dict(proof.model.parameters) for point in points]
        a, b = (proof.function.xreplace({sp.Symbol(x): y for x, y in v.items()}) for v in values)
        return float(a / b)

    assert ratio(other, pair.names) == approx(ratio(one, {x: x for x in "SEIR"}), rel=1e-6)
    one, other = first.centre_manifold, second.centre_manifold
    assert other.parameter == pair.names[one.parameter] and other.direction == one.direction
    expected = (one.value * pair.days, one.a * pair.days, one.b)
    assert (other.value, other.a, other.b) == approx(expected, rel=1e-6)


@pytest.mark.parametrize(("beta", "kind"), [(0.3, "endemic"), (0.11, "disease_free")])
def test_a_model_in_proportions_is_proved_on_its_plane(beta, kind):
    model = em.define(
        infected=["i"],
        equations={"s": "b - b*s - beta*s*i + d*s*i", "i": "beta*s*i - (b + d)*i + d*i^2"},
        compartments={"s": 0.99, "i": 0.01},
        parameters={"b": 0.02, "beta": beta, "d": 0.1},
    )
    found = em.prove(model)
    proof = getattr(found, kind)
    assert proof.proved and "i + s = 1" in proof.region and "such totals" in proof.claim
    assert (found.centre_manifold.value, found.centre_manifold.a) == approx((0.12, -0.04))


def test_a_gap_blames_only_a_term_that_the_model_has():
    flows = ["-> S : mu*(N - q*I)", "-> E : mu*q*I", "S -> E : b*S*I/N", "E -> I : E/4"]
    model = em.define(
        infected=["E", "I"],
        flows=[*flows, "I -> R : I/5", "S, E, I, R -> : mu*{}"],
        compartments={"S": 990, "E": 0, "I": 10, "R": 0},
        parameters={"b": 0.9, "q": 0.3, "mu": 0.02},
        definitions={"N": "S + E + I + R"},
    )
    assert "the term -mu*q*I in the equation of S" in em.prove(model).endemic.why_not


def test_immunity_that_wanes_in_two_stages_gets_a_quadratic_function(build):
    """No diagonal weights will do here, so they come from the Riccati equation."""
    flows = ["-> S : 1/20", "S -> I : b*S*I", "I -> R : I/10", "R -> W : R/3", "W -> S : W/2"]
    start = {"S": 0.9, "I": 0.1, "R": 0, "W": 0}
    model = build([*flows, "S, I, R, W -> : {}/20"], start, b=0.9)
    (found,) = proofs(model)
    assert found[0] == "endemic" and not contradiction(model, *found)
    assert "negative definite" in repr(em.prove(model).endemic)


def test_a_reduced_system_is_proved_below_the_total_that_it_names():
    model = em.define(
        infected=["I"],
        equations={"I": "b*(N - I - R)*I/N - (g + mu)*I", "R": "g*I - mu*R"},
        compartments={"I": 10, "R": 0},
        parameters={"N": 1000, "b": 0.05, "g": 0.1, "mu": 0.01},
    )
    found = em.prove(model).disease_free
    assert found.proved and "I + R <= " in found.region
