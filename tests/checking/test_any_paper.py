"""Made-up papers of the kinds that are hard to judge whole."""

import json
from pathlib import Path

import pytest

import epimodels as em
from epimodels.cli import main

CASES = Path(__file__).parent.parent / "fixtures" / "papers"


def model(name):
    return (CASES / name / "model.toml").read_text(encoding="utf-8")


def judged(paper, name, *formulas, top="", text=None):
    folder = paper(top=top, formulas=formulas, model=text or model(name))
    return [x.verdict for x in em.reproduce(folder, formulas=True).formulas]


@pytest.mark.parametrize("folder", sorted(CASES.iterdir()), ids=lambda folder: folder.name)
def test_each_result_gets_its_verdict(folder):
    expected = json.loads((folder / "expected.json").read_text(encoding="utf-8"))
    report = em.reproduce(folder, formulas=True)
    found = {x.id: x.verdict for x in report.claims + report.formulas}
    assert found.keys() == expected.keys()
    assert {id: x for id, x in found.items() if x not in expected[id]} == {}
    assert all(x.cause for x in report.claims + report.formulas if x.verdict == "unverifiable")


def test_a_formula_with_no_closed_form_is_tested_at_equilibria():
    report = em.reproduce(CASES / "underivable", formulas=True)
    assert (report["hard-true"].verdict, report["hard-false"].verdict) == ("reproduced", "erratum")
    assert report["hard-false"].derived is None and "trial point" in report["hard-false"].evidence


def test_no_disease_free_state_is_one_finding(capsys):
    report = em.reproduce(CASES / "nofree", formulas=True)
    (finding,) = report.findings
    assert "no disease-free" in finding.text and "no disease-free" in repr(report)
    assert (report["free-S"].verdict, report["f-free-S"].verdict) == ("erratum", "erratum")
    assert sum(x.verdict == "erratum" for x in report.claims + report.formulas) == 6
    assert report.slips("nofree") == 5
    assert main(["reproduce", str(CASES / "no_disease_free"), "--formulas"]) == 0


def test_with_no_disease_free_state_only_a_matrix_that_needs_it_is_not_judged(paper):
    lines = ["matrix_F = beta*A/mu", "matrix_F = 2*beta*S", "matrix_V = gamma"]
    assert judged(paper, "nofree", *lines) == ["unverifiable", "erratum", "erratum"]


def test_an_equilibrium_in_a_symbol_that_has_no_meaning_yet_is_no_erratum(paper):
    line = "endemic(S) = A/(force + mu)"
    assert judged(paper, "form", line, top='symbols = ["force"]') == ["unverifiable"]
    assert judged(paper, "form", line, top='definitions.force = "beta*I"') == ["reproduced"]


def test_set_gives_the_case_that_a_formula_assumes(paper):
    lines = ["R0 = beta*A/(mu*(gamma + mu))", "R0 = beta*A/(mu*gamma)"]
    assert judged(paper, "nofree", *lines, top="set.p = 0") == ["reproduced", "erratum"]
    lines = ['{ formula = "disease_free(S) = 1", set.A = "mu" }', "disease_free(S) = 1"]
    assert judged(paper, "form", *lines) == ["reproduced", "erratum"]


def test_a_parameter_that_is_0_takes_other_values_unless_it_switches_off_imports(paper):
    no_deaths = model("form").replace("d = 0.03", "d = 0")
    lines = ["endemic(S) = (gamma + mu + d)/beta", "endemic(S) = (gamma + mu)/beta"]
    assert judged(paper, "", *lines, text=no_deaths) == ["reproduced", "erratum"]
    closed = model("nofree").replace("p = 0.05", "p = 0")
    lines = ["R0 = beta*A/(mu*(gamma + mu))", "dI/dt = beta*S*I - (gamma + mu)*I"]
    assert judged(paper, "", *lines, text=closed) == ["reproduced", "erratum"]


def test_one_strains_r0_and_its_indices(paper):
    lines = {
        "R0(I1)": 0.6 / 0.22, "R0(I2)": 0.3 / 0.21, "R0(I1, I2)": 0.6 / 0.22,
        "sensitivity(gamma2, R0(I2))": -0.15 / 0.21, "sensitivity(gamma2, R0)": 0,
        "sensitivity(d2, beta2/(gamma2 + d2 + mu))": -0.04 / 0.21,
        "sensitivity(beta1, endemic(S))": -1,
    }  # fmt: skip
    report = em.reproduce(paper([f"{x} = 9.99" for x in lines], model=model("strain")))
    assert [x.computed for x in report.claims] == pytest.approx(list(lines.values()), abs=1e-7)
    assert report.counts["erratum"] == len(lines)
    lines = ["R0(I2) = beta2/(gamma2 + d2 + mu)", "R0(I2) = beta1/(gamma1 + mu)"]
    assert judged(paper, "strain", *lines) == ["reproduced", "erratum"]


def test_the_advice_on_another_strains_index_works(paper):
    cause = em.reproduce(CASES / "strain")["two-gamma"].cause
    line = f"{cause.rpartition('claim it as ')[2].rstrip('.')} = -0.7143"
    assert em.reproduce(paper([line], model=model("strain"))).claims[0].verdict == "reproduced"


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("endemic(S) = (gamma2 + d2 + mu)/beta2", "endemic(S) = (gamma2 + mu)/beta2"),
        ("endemic(R) = gamma1*I1/(w + mu)", "endemic(R) = gamma2*I2/mu"),
        (
            "endemic(S) = (mu + w*R)/(beta2*I2 + mu)",
            "endemic(S) = (mu + w*R)/(2*beta2*I2 + mu)",
        ),
        ("endemic(S) = 1/R0", "endemic(S) = 1/max(R0(I1), 2*R0(I2))"),
    ],
)
def test_each_strains_equilibrium(paper, right, wrong):
    assert judged(paper, "strain", right, wrong) == ["reproduced", "erratum"]


@pytest.mark.parametrize(
    ("formula", "verdict"),
    [
        ("R0 = min(beta*A/(mu*(gamma + mu + d)), 1e6)", "erratum"),
        ("R0 = max(beta*A/(mu*(gamma + mu + d)), 1e-6*beta)", "erratum"),
        ("endemic(I) = max(0, mu*(R0 - 1)/beta)", "reproduced"),
        ("endemic(I) = min(1e5, mu*(R0 - 1)/beta)", "erratum"),
        ("dR/dt = min(gamma*I, 1e9) - mu*R", "erratum"),
        ("R0 = max(R0, R0/2)", "unverifiable"),
    ],
)
def test_a_branch_far_from_the_papers_values_is_found(paper, formula, verdict):
    assert judged(paper, "form", formula) == [verdict]


def test_indices_and_thresholds_as_formulas(paper):
    lines = {
        "sensitivity(beta) = 1": "reproduced",
        "sensitivity(gamma) = -gamma/(gamma + mu + d)": "reproduced",
        "sensitivity(gamma) = -gamma/(gamma + mu)": "erratum",
        "sensitivity(d, endemic(S)) = d/(gamma + mu + d)": "reproduced",
        "sensitivity(A, endemic(S)) = 0": "reproduced",
        "sensitivity(beta, endemic(S)) = 1": "erratum",
        "threshold(beta) = mu*(gamma + mu + d)/A": "reproduced",
        "threshold(gamma) = beta*A/mu - mu - d": "reproduced",
        "threshold(beta) = mu*(gamma + mu)/A": "erratum",
    }
    assert judged(paper, "form", *lines) == list(lines.values())
    own, whole = "sensitivity(d2, R0(I2))", "sensitivity(d2)"
    lines = [f"{x} = -d2/(gamma2 + {y})" for y in ("d2 + mu", "mu") for x in (own, whole)]
    assert judged(paper, "strain", *lines) == ["reproduced", "unverifiable", "erratum", "erratum"]
    with pytest.raises(em.InputError, match="unknown parameter"):
        judged(paper, "form", "sensitivity(S) = 1")


def test_another_strains_equilibrium_or_threshold_is_no_erratum(paper):
    # Alone, strain 2 has S = 0.21/0.3, and its R0 is 1 where beta2 = 0.21.
    true = ["endemic(S) = 0.700", "threshold(beta2) = 0.2100"]
    report = em.reproduce(
        paper([*true, "endemic(S) = 0.750", "threshold(beta2) = 0.2500"], model=model("strain"))
    )
    assert [x.verdict for x in report.claims] == ["unverifiable"] * 2 + ["erratum"] * 2
    assert followed(paper, report.claims[:2], model("strain")) == ["reproduced"] * 2


def followed(paper, results, text):
    """The verdicts once each result is claimed as its cause advises."""
    lines = [f"{x.cause.rpartition('claim it as ')[2][:-1]} = {x.printed}" for x in results]
    return [x.verdict for x in em.reproduce(paper(lines, model=text)).claims]


WATER = """infected = ["I", "B"]
flows = ["S -> I : (a*I + b*B)*S", "I -> S : g*I", "-> B : c*I", "B -> : d*B"]
compartments = { S = 1, I = 0, B = 0 }
parameters = { a = 0.1, b = 0.6, c = 0.3, d = 0.1, g = 0.2 }"""
VECTOR = WATER.replace("(a*I + b*B)", "b*B").replace("a = 0.1, ", "")


def test_a_number_that_counts_two_generations_as_one_is_no_erratum(paper):
    lines = ["R0 = 3.0", "R0 = 9.0", "sensitivity(b) = 1.0", "R0 = 8.0", "sensitivity(b) = 0.7"]
    report = em.reproduce(paper(lines, model=VECTOR))
    verdicts = ["reproduced", "unverifiable", "unverifiable", "erratum", "erratum"]
    assert [x.verdict for x in report.claims] == verdicts
    assert followed(paper, report.claims[1:3], VECTOR) == ["reproduced"] * 2
    assert em.reproduce(paper(["R0 = 4.0"])).claims[0].verdict == "erratum"  # SIR has no choice


def test_an_r0_from_other_new_infections_is_known_by_its_threshold(paper):
    lines = ["R0 = a/g + b*c/(d*g)", "R0 = a/g + b*c/g", "R0 = 1", "R0 = g/(a + b*c/d)"]
    assert judged(paper, "", *lines, text=WATER) == ["unverifiable", *["erratum"] * 3]
    assert judged(paper, "form", "R0 = (beta*A/mu - mu)/(gamma + d)") == ["erratum"]


VERTICAL = """infected = ["I"]
flows = ["-> S : mu*(1 - q*I)", "-> I : mu*q*I", "S -> I : b*S*I", "I -> S : g*I",
         "S, I -> : mu*{}"]
compartments = { S = 0.9, I = 0.1 }
parameters = { b = 0.6, g = 0.1, mu = 0.1, q = 0.5 }"""


@pytest.mark.parametrize(
    ("text", "lines"),
    [
        (WATER, ["R0 = 9.500", "sensitivity(b) = 0.9474"]),  # a/g + b c/(d g), without shedding
        (VERTICAL, ["R0 = 4.000", "sensitivity(q) = 0.3333"]),  # b/(g + mu - q mu), without births
        ('new_infections = ["S -> I"]\n' + WATER, ["R0 = 3.260", "sensitivity(b) = 0.4585"]),
    ],
)
def test_a_number_from_other_new_infections_is_no_erratum(paper, text, lines):
    results = em.reproduce(paper([*lines, "R0 = 7.700"], model=text)).claims
    assert [x.verdict for x in results] == ["unverifiable", "unverifiable", "erratum"]
    advice = results[0].cause.partition("write ")[2].removesuffix(" in the model file.")
    advised = advice + "\n" + text[text.index("infected") :]
    assert em.reproduce(paper(lines, model=advised)).counts["reproduced"] == 2


def test_a_formula_that_does_not_count_infected_births_is_no_erratum(paper):
    lines = ["R0 = (b + q*mu)/(g + mu)", "R0 = b/(g + mu - q*mu)", "R0 = b/(g + mu)"]
    assert judged(paper, "", *lines, text=VERTICAL) == ["reproduced", "unverifiable", "erratum"]


def test_a_strain_is_not_left_out_of_the_new_infections(paper):
    text = (
        model("strain").replace("beta1 = 0.6", "beta1 = 0.2").replace("beta2 = 0.3", "beta2 = 0.1")
    )
    results = em.reproduce(paper(["R0 = 0.9091", "R0 = 0.4762"], model=text)).claims
    assert [x.verdict for x in results] == ["reproduced", "erratum"]


def test_a_formula_for_strains_that_never_coexist_is_not_passed(paper):
    formula = "endemic(R) = (gamma1*I1 + gamma2*I2 + I1*I2)/(w + mu)"
    assert judged(paper, "strain", formula) == ["unverifiable"]


def test_the_smallest_term_of_a_numerical_equilibrium_counts(paper):
    true = "endemic(S) = (gamma + mu)*exp(m*I)/beta"
    assert judged(paper, "underivable", true, f"{true} + 1e-20*mu") == ["reproduced", "erratum"]


def test_a_closed_population_keeps_its_total(paper):
    text = """infected = ["I"]
    flows = ["S -> I : b*S*I/N", "I -> R : g*I", "R -> S : w*R"]
    compartments = { S = 990, I = 10, R = 0 }
    parameters = { b = 0.5, g = 0.2, w = 0.01, N = 1000 }"""
    lines = ["endemic(I) = N*(1 - 1/R0)*w/(g + w)", "endemic(I) = (1 - 1/R0)*w/(g + w)"]
    assert judged(paper, "", *lines, text=text) == ["reproduced", "erratum"]


def test_both_roots_of_a_backward_bifurcation(paper):
    text = """infected = ["I"]
    flows = ["S -> I : b*S*I*(1 + c*I)", "I -> S : g*I"]
    compartments = { S = 0.9, I = 0.1 }
    parameters = { b = 0.9, c = 9, g = 1 }"""
    root = "endemic(I) = (c - 1 {} sqrt((c + 1)^2 - {}*c*g/b))/(2*c)".format
    lines = [root("+", 4), root("-", 4), root("+", 3), "endemic(b*(1 - I)*(1 + c*I) - g) = 0"]
    assert judged(paper, "", *lines, text=text) == ["reproduced"] * 2 + ["erratum", "reproduced"]


def test_a_claim_that_cannot_be_computed_costs_only_its_own_verdict(paper):
    lines = ["R0 = 2", "at(I, -1) = 1", '{ claim = "R0 = 1", set = { gamma = 0, mu = 0 } }']
    report = em.reproduce(paper([*lines, "endemic(S) = 0.5"]))
    verdicts = ["reproduced", "unverifiable", "unverifiable", "reproduced"]
    assert [x.verdict for x in report.claims] == verdicts and "reproduction" in report.claims[
        2
    ].cause


def test_a_slow_formula_costs_only_its_own_verdict(paper, monkeypatch):
    def endless(self, node, state):
        while True:
            pass

    monkeypatch.setattr("epimodels.checking.points.Point._eigenvalue", endless)
    monkeypatch.setattr("epimodels.model.time_limit._seconds", 1.5)
    folder = paper(formulas=["eigenvalue(matrix_V) = mu", "dR/dt = gamma*I - mu*R"])
    slow, other = em.reproduce(folder, formulas=True).formulas
    assert (slow.verdict, other.verdict) == ("unverifiable", "reproduced")
    assert "--time-limit" in slow.cause


def test_progress_is_shown():
    lines = []
    em.reproduce(CASES / "form", formulas=True, progress=lines.append)
    assert {"Checking formula 18 of 18.", "Checking number 2 of 2."} <= set(lines)
