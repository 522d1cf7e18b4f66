"""Exported LaTeX says what the model says, and a user's notes stay text."""

import re
import shutil
import subprocess
from contextlib import suppress
from itertools import pairwise
from random import Random
from textwrap import wrap

import pytest
import sympy as sp

import epimodels as em
from epimodels.analysis.equilibrium_formulas import NoFormula
from epimodels.model.document import Document, Equation, Equations, Table
from epimodels.model.expressions import parse
from epimodels.model.files import bundled
from epimodels.views.results.declaration import declaration
from tests.peers import missing

NOTE = "50% of R&D_1 costs $5 {#} \\textbf{x} ~^ β₁ ≤ day⁻¹ é\nnext\x07"


def noted():
    return em.define(
        name=NOTE,
        infected=["I"],
        flows=["S -> I : contact_rate * S * I", "I -> S : γ * I"],
        compartments={"S": {"value": 0.9, "meaning": NOTE, "source": NOTE}, "I": 0.1},
        parameters={"contact_rate": {"value": 0.3, "unit": "[%]"}, "γ": 0.1},
        changes=[{"day": 30, "γ": 0.2}],
    )


def test_it_holds_equations_values_and_results():
    text = em.latex(em.load("manado", "endemic")).replace("\\raggedright ", "")
    assert r"\frac{d{E}}{dt} &= \beta S I - \delta E - \mu E \\" in text
    assert r"$\beta$ & Transmission rate & $0.76$ & 1/day & Table 3 " in text
    assert r"k_{1} = \theta + \mu" in text and r"\bar{S} &= \frac{\mu}{k_{1}}" in text
    assert r"R_{0} &= \frac{\beta \delta \bar{S}}{k_{2} k_{3}}" in text and "= 5.61" in text
    assert "Global stability, endemic: proved" in text
    for once in ("invariance principle says", "and add the equations", "By the Routh"):
        assert text.count(once) == 1


def test_notes_stay_text():
    text = em.latex(noted()).replace("\\raggedright ", "")
    assert (
        r"$S$ & 50\% of R\&D\_1 costs \$5 \{\#\} \textbackslash{}textbf\{x\} \textasciitilde{}"
        r"\textasciicircum{} \(\beta\)\(_{1}\) \(\le\) day\(^{-1}\) \'{e} next & $0.9$"
    ) in text
    assert text.splitlines()[1].startswith("%")  # a line break in the name does not end a comment
    assert r"From day $30$: $\gamma = 0.2$." in text


def test_a_name_of_several_letters_stands_apart_from_the_next():
    model = em.define(
        infected=["I"],
        flows=["I -> : mb * r * I"],
        compartments={"I": 1},
        parameters={"mb": 1, "r": 1},
    )
    assert r"-\mathrm{mb}\, r I" in em.latex(model)


def test_a_model_without_r0_still_gives_its_equations():
    text = em.latex(noted().with_values(γ=0))
    assert r"\frac{d{I}}{dt}" in text and "R_{0} &=" not in text and "has no" in text


def test_a_wide_formula_is_split_into_parts_that_give_the_same_value():
    model = em.load("semarang")
    line = Equations([Equation(sp.Symbol("R0"), "=", em.r0_formula(model))])
    section = Document("", [line], model).latex()
    blocks = re.findall(r"begin\{align\*?\}(.*?)\\end", section, re.DOTALL)
    text = re.sub(r"(\\notag )?\\\\\n&(\\quad \{\})?", "", r"\\".join(blocks))
    values = {name.replace("_", ""): x for name, x in model.parameters.items()}
    for line in reversed(text.split(r"\\")):
        label, formula, *_ = re.sub(r"_\{(\w+)\}|&", r"\1", line).split("=")
        formula = re.sub(r"\\frac\{(.*)\}\{(.*)\}", r"(\1)/(\2)", formula).replace("\\", "")
        formula = re.sub(r"(?<=[\w)]) +(?=[\w(])", "*", formula)
        values[label.strip()] = float(parse(formula, {x: sp.Float(values[x]) for x in values}))
    assert "K1" in values and values["R0"] == pytest.approx(em.r0(model))


def compiled(folder, models):
    """What pdfLaTeX logs for a thesis that holds these models."""
    if not shutil.which("pdflatex"):
        missing("needs pdflatex")
    texts = [x.latex() if isinstance(x, Document) else em.latex(x) for x in models]
    body = "\\clearpage\n".join(texts)
    source = r"\documentclass[12pt,a4paper]{article}\usepackage{amsmath}\begin{document}" + body
    (folder / "thesis.tex").write_text(source + r"\end{document}", encoding="utf-8")
    command = ["pdflatex", "-halt-on-error", "-interaction=batchmode", "thesis.tex"]
    done = subprocess.run(command, cwd=folder, capture_output=True)
    log = (folder / "thesis.log").read_text(errors="replace")
    assert done.returncode == 0, log[-800:]
    assert "Missing character" not in log
    return log


def with_parameters(parameters, **more):
    flows = [f"I -> : {next(iter(parameters))} * I"]
    return em.define(
        infected=["I"], flows=flows, compartments={"I": 1}, parameters=parameters, **more
    )


def test_the_papers_and_long_tables_fit_the_page(tmp_path):
    row = {
        "value": 1.25e-7,
        "meaning": "Rate at which people with two doses lose immunity, and become susceptible",
        "unit": "1/(person day)",
        "source": "Estimated from https://example.org/reports/2021/weekly/table",
    }
    models = (with_parameters({f"k{k}": row for k in range(n)}) for n in (28, 400))
    long = [Document("", declaration(x), x) for x in models]
    log = compiled(tmp_path, [*long, *map(em.load, bundled())])
    assert "Overfull" not in log and "too large" not in log
    assert long[0].latex().count("$k_{") == 28


def chain(count):
    """The Jacobian of a model with this many compartments, and a table with as many columns."""
    names = ["S", *(f"I{k}" for k in range(1, count))]
    flows = [
        f"S -> I1 : beta * S * ({' + '.join(names[1:])})",
        f"{', '.join(names)} -> : mu * {{}}",
    ]
    flows += [f"{a} -> {b} : gamma{k} * {a}" for k, (a, b) in enumerate(pairwise(names[1:]))]
    rates = dict.fromkeys(["beta", "mu", *(f"gamma{k}" for k in range(count - 2))], 1)
    start = dict.fromkeys(names, 1)
    model = em.define(infected=names[1:], flows=flows, compartments=start, parameters=rates)
    table = Table(names, [[-1.23456e-7 for _ in names]], "Wide.")
    return Document("", [Equation(sp.Symbol("J"), "=", em.jacobian(model)), table], model)


def test_a_large_matrix_and_a_wide_table_fit_the_page(tmp_path):
    assert "Overfull" not in compiled(tmp_path, [chain(n) for n in (7, 8, 9, 10, 12, 16)])


def test_every_sign_compiles_in_a_meaning(tmp_path):
    blocks = [*range(0x20, 0x500), *range(0x1D00, 0x2300), *range(0x3040, 0x3050), 0x1F99F]
    signs = "".join(map(chr, [*blocks, *range(0xFE50, 0xFE70), *range(0xFF01, 0xFF60)]))
    rows = {f"k{k}": {"value": 1, "meaning": " ".join(x)} for k, x in enumerate(wrap(signs, 20))}
    compiled(tmp_path, [noted(), with_parameters(rows, name=signs[::40])])


def test_every_accepted_name_and_symbol_compiles(tmp_path):
    random = Random(1)
    parts = [
        *"xé1λΑϵ中*+-_^'{}{} ,₁",
        r"\hat",
        r"\bar ",
        r"\mathrm",
        r"\mathbf ",
        r"\beta",
        r"\ell",
    ]
    rows = dict.fromkeys(["é", "λ_h", "laju_sembuh_é", "ο", "Ж1", "感染率", "ς_star", "_"], 1)
    while len(rows) < 400:
        entry = {"value": 1, "symbol": "".join(random.choices(parts, k=random.randint(1, 6)))}
        with suppress(em.InputError):
            with_parameters({"k": entry})
            rows[f"k{len(rows)}"] = entry
    squares = {f"d{k}": f"{name}^2" for k, name in enumerate(rows)}
    compiled(tmp_path, [with_parameters(rows, definitions=squares, changes=[{"day": 1, "é": 2}])])


def test_signs_keep_their_meaning_and_one_that_cannot_be_set_is_named():
    entry = {"value": 1, "symbol": "λ_h", "meaning": "∈ ≠ √ ′ ∆ ⋅ 中"}
    text = em.latex(with_parameters({"k": entry}))
    assert (
        r"${\lambda}_h$ & \(\in\) \(\ne\) \(\surd\) \({}'\) \(\Delta\) \(\cdot\) {[U+4E2D]}" in text
    )
    assert "% pdfLaTeX has no 中" in text


def test_changes_are_dated_in_the_unit_of_time():
    model = with_parameters({"k": 1}, time_unit="year", changes=[{"day": 2, "k": 3}])
    assert "From year $2$" in em.latex(model)


def test_an_r0_that_is_not_for_constant_rates_says_so():
    def text(rate):
        flows = [f"S -> I : {rate} * S * I", "I -> S : I"]
        return em.latex(em.define(infected=["I"], flows=flows, compartments={"S": 1, "I": 0.1}))

    assert "for a period of 4 days" in text("(2 + cos(2 * pi * t / 4))").replace("$", "")
    assert "for the rates of day 0" in text("2 * exp(-t)").replace("$", "")


def test_the_chapter_works_hosts_and_vectors_and_gives_a_letter_one_meaning(root):
    text = em.latex(em.load(root / "benchmarks/models/dengue.toml"))
    assert r"\frac{d{s_{v}}}{dt} &= \mu_{v} - b b_{v} s_{v} i_{h} - \mu_{v} s_{v}" in text
    assert r"a_{4} = k_{1} k_{2} k_{3} \mu_{v} (1 - R_{0}^{2})" in text
    assert "So there is one endemic equilibrium if $R_{0} > 1$" in text
    assert "computed, and not proved for other values" in text  # the quintic at the endemic one
    meanings = {}
    lines = re.findall(
        r"(?:^|\$|\\\[ |\\quad )([kmKabN]_\{\w+\}) &?= ([^$,\n]*?) *(?:\\\]|[$,]|\\\\)", text, re.M
    )
    for letter, formula in lines:
        if not re.match(r"[\d.]+$", formula):
            first = formula.split(" = ")[0]
            assert meanings.setdefault(letter, first) == first
    assert len(meanings) > 15


def test_the_chapter_gives_the_polynomial_where_there_is_no_closed_form(root):
    text = em.latex(em.load(root / "tests/models/backward.toml"))
    assert "polynomial of degree $2$" in text and "change sign $2$ times" in text
    assert text.count("At endemic equilibrium") == 2


def test_without_a_full_elimination_the_chapter_gives_the_state_in_the_force(monkeypatch, root):
    def too_large(_):
        raise NoFormula("Too large.")

    monkeypatch.setattr("epimodels.views.chapter.whole.endemic_elimination", too_large)
    text = em.latex(em.load(root / "tests/models/tuberculosis.toml"))
    assert "Too large." in text and "the equations are linear, and give" in text
    assert r"S^{*} = \frac{b}{" in text
