"""The search for a misprint: on the real papers, and on drafts whose numbers have a closed form."""

import json
import re
import shutil
import tomllib
from dataclasses import replace
from decimal import Decimal

import pytest
from pytest import approx

import epimodels as em
from epimodels.checking.diagnosis.slips import slip_in_result, slips_in
from epimodels.cli import main
from epimodels.model.files import PAPERS_FOLDER

TRUE = {"beta": 0.6142, "gamma": 0.125, "rho": 0.027, "mu": 0.0031, "I": 0.013}
MODEL = """
infected = ["I"]
flows = ["-> S : mu", "S -> I : beta*S*I", "I -> R : gamma*I", "R -> S : rho*R",
         "S, I, R -> : mu*{{}}"]
compartments = {{ S = "0.9 - I", I = {I}, R = 0.1 }}
parameters = {{ beta = {beta}, gamma = {gamma}, rho = {rho}, mu = {mu} }}
scenarios.mild = {{ beta = 0.3, gamma = 0.2 }}
"""


def closed_form(beta, gamma, rho, mu, I):
    S = (gamma + mu) / beta
    I = (1 - S) / (1 + gamma / (rho + mu))
    values = {"R0": 1 / S, "endemic(I)": I, "endemic(R)": 1 - S - I}
    values["sensitivity(gamma)"] = -gamma / (gamma + mu)
    return [f"{measure} = {x:.7f}" for measure, x in values.items()]


@pytest.fixture
def draft(paper):
    """A folder whose numbers come from `ran`, and whose model has some other values."""

    def write(lines=None, top="", ran=(), **printed):
        lines = lines or closed_form(**TRUE | dict(ran))
        return paper(lines, top, model=MODEL.format(**TRUE | printed), format=2)

    return write


@pytest.mark.parametrize(
    ("printed", "kind"),
    [
        ({"gamma": 1.25}, "decimal point"),
        ({"beta": 0.642}, "digit lost"),
        ({"rho": 0.0287}, "digit added"),
        ({"mu": 0.0081}, "digit changed"),
        ({"beta": 0.6412}, "digits swapped"),
        ({"mu": 1.1315}, "unit of time"),
        ({"gamma": 8}, "time for rate"),
        ({"beta": 61.42}, "per cent"),
        ({"beta": 0.61}, "rounding"),
        ({"beta": 0.125, "gamma": 0.6142}, "values exchanged"),
        ({"gamma": 0.027, "rho": 0.0031, "mu": 0.125}, "rows shifted"),
        ({"beta": 0.125, "gamma": 0.027}, "rows shifted"),  # one value lost, and one repeated
        ({"beta": 0.7719}, "another value"),
    ],
)
def test_each_kind_of_slip_is_found(draft, printed, kind):
    found = em.diagnose(draft(**printed))
    best = found.explanations[0]
    assert best.changes == approx({name: TRUE[name] for name in printed}) and best.kind == kind
    assert found.conclusive and best.explains == found.differ and not best.breaks


def test_the_values_of_another_scenario_are_found(draft):
    found = em.diagnose(draft(ran={"beta": 0.3, "gamma": 0.2}))
    assert found.conclusive and found.explanations[0].changes == {"beta": 0.3, "gamma": 0.2}


def test_an_initial_condition_is_found_from_a_run(draft):
    run = em.simulate(em.loads(MODEL.format(**TRUE)), 20)
    lines = [f"at(I, {day}) = {run.I[day]:.5f}" for day in (3, 8, 20)]
    found = em.diagnose(draft(lines + closed_form(**TRUE), I=0.031))
    assert found.conclusive and found.explanations[0].changes == {"I": 0.013}


def test_two_slips_in_different_numbers_become_one_explanation(draft):
    lines = closed_form(**TRUE) + ["threshold(gamma) = 0.611100", "threshold(mu) = 0.489200"]
    lines += ["endemic(R/I) = 4.152824", "endemic(S) = 0.208564"]
    found = em.diagnose(draft(lines, beta=6.142, rho=0.072))
    assert found.conclusive and found.explanations[0].changes == {"beta": 0.6142, "rho": 0.027}


def test_one_number_proves_nothing_even_when_it_is_printed_twice(draft):
    found = em.diagnose(draft([closed_form(**TRUE)[0], "R0 = 4.7947"], beta=0.1642))
    assert found.explanations[0].changes == {"beta": 0.6142}
    assert not found.conclusive and "proves nothing" in " ".join(repr(found).split())


def test_inputs_that_the_numbers_cannot_tell_apart_are_not_conclusive(paper):
    flows = 'flows = ["S -> I : a*b*S*I", "I -> R : g*I"]\ninfected = ["I"]\n'
    values = "compartments = { S = 1, I = 0, R = 0 }\nparameters = { a = 3.7, b = 0.61, g = 0.1 }"
    lines = [f'{{ claim = "R0 = {0.2257 / g:.6f}", set = {{ g = {g} }} }}' for g in (0.1, 0.3, 0.7)]
    found = em.diagnose(paper(lines, model=flows + values))
    assert [list(x.changes) for x in found.explanations[:2]] in ([["a"], ["b"]], [["b"], ["a"]])
    assert not found.conclusive and found.doubt == "rivals"


def test_a_paper_without_a_slip_in_its_inputs_gets_no_conclusion(draft):
    clean = em.diagnose(draft())
    assert not (clean.differ or clean.explanations or clean.conclusive or clean.entry)
    without_deaths = em.diagnose(draft(closed_form(**TRUE | {"mu": 0})[:2] + ["R0^2 = 30.1"]))
    assert without_deaths.differ and not without_deaths.conclusive


@pytest.mark.parametrize("settings", ["", "set = { gamma = 0.152 }"])
def test_the_entry_does_what_its_comment_says(draft, settings):
    folder = draft(top=settings, gamma=0.125 if settings else 0.152)
    before = {path: path.read_bytes() for path in folder.iterdir()}
    entry = em.diagnose(folder).entry
    assert before == {path: path.read_bytes() for path in folder.iterdir()}
    assert ("out of their `set`" in entry) == bool(settings)
    text = (folder / "claims.toml").read_text().replace(settings, "")
    (folder / "claims.toml").write_text(f'misprint = "gamma"\n{text}\n{entry}')
    assert em.reproduce(folder).counts["corrected"] == 4


def without_misprints(folder, source):
    """A copy of a paper whose claims file has no word of its misprint."""
    shutil.copytree(source, folder)
    text = (folder / "claims.toml").read_text(encoding="utf-8")
    text = re.sub(r"\[misprints.*?\n\n|\[inputs\..*?\n\n", "", text, flags=re.S)
    (folder / "claims.toml").write_text(re.sub(r"misprint = .*", "", text), encoding="utf-8")
    return folder


def test_jembers_rows_are_found_from_its_first_run(tmp_path):
    folder = without_misprints(tmp_path / "jember", PAPERS_FOLDER / "jember")
    groups = (folder / "claims.toml").read_text(encoding="utf-8").split("\n\n")
    kept = [x for x in groups if "\nset =" not in x and "Figure 3d" not in x]  # to save time
    (folder / "claims.toml").write_text("\n\n".join(kept), encoding="utf-8")
    printed = replace(em.load("jember", "printed"), scenarios={}, scenario_labels={})
    em.save(printed, folder / "model.toml", overwrite=True)
    found = em.diagnose(folder)
    best = found.explanations[0]
    assert best.changes == dict(em.load("jember").scenarios["recovered"])
    assert found.conclusive and best.kind == "rows shifted" and best.within_rounding


def test_manados_beta_holds_only_in_some_places(root, tmp_path):
    found = em.diagnose(without_misprints(tmp_path / "a", root / "tests/fixtures/format1/manado"))
    best, other = found.explanations[:2]
    assert found.conclusive and best.changes == {"beta": 0.76} and len(best.explains) == 9
    assert best.only_in == ("Table 4", "Conclusion") and best.breaks == ("manado-01",)
    assert (other.explains, other.meant, other.changes) == (("manado-07",), "0.6021256094", {})
    assert tomllib.loads(found.entry)["misprints"]["beta"]["corrected"] == {"beta": 0.76}


def test_bogors_alpha_and_semarangs_delta_come_first_but_settle_nothing():
    bogor, semarang = em.diagnose("bogor"), em.diagnose("semarang")
    assert bogor.explanations[0].changes == {"alpha": approx(216.08805, abs=3e-5)}
    assert semarang.explanations[0].changes == {"delta": 0.7}
    assert not bogor.conclusive and not semarang.conclusive


@pytest.mark.parametrize(
    ("text", "meant"), [("3.69E-7", 3.96e-7), ("1/41", 1 / 14), ("70", 1 / 25550), ("2325", 23025)]
)
def test_slips_in_other_ways_of_writing(text, meant):
    assert any(slip.value == approx(meant, rel=1e-12) for slip in slips_in(text))


def test_a_short_result_is_not_called_mistyped():
    assert slip_in_result(Decimal("0.49"), 0.41) is None
    assert slip_in_result(Decimal("-1.625"), -1.2654)[0] == Decimal("-1.265")


def test_a_printed_state_that_the_model_lacks_does_not_stop_the_search(root):
    found = em.diagnose(root / "tests/fixtures/papers/nofree")
    assert {"free-S", "run-false"} <= set(found.differ) and "free-S" in found.unexplained
    assert found.explanations[0].explains == ("run-false",) and not found.conclusive


def test_a_paper_with_only_a_lower_equilibrium_is_not_searched(paper, root):
    model = (root / "tests/models/backward.toml").read_text(encoding="utf-8")
    name, value = next(iter(em.loads(model).parameters.items()))
    top = f'inputs.{name} = "{value:.4f}"'
    found = em.diagnose(paper(["endemic(I, 2) = 0.123456"], top, model=model))
    assert found.doubt == "skipped" and found.skipped == found.differ == ("claim-1",)


def test_the_command(draft, capsys):
    folder = str(draft())
    assert main(["diagnose", folder, "--set", "γ=0.152", "--json"]) == 0
    output = json.loads(capsys.readouterr().out)
    best = output["explanations"][0]
    assert output["conclusive"] and best["changes"] == {"gamma": 0.125} and best["breaks"] == []
    assert main(["diagnose", folder, "--scenario", "mild"]) == 0
    assert "beta = 0.6142 for 0.3 and gamma" in " ".join(capsys.readouterr().out.split())
    for wrong in (["--set", "bta=1"], ["--scenario", "wild"]):
        assert main(["diagnose", folder, *wrong]) == 2
    assert main(["diagnose", folder + "x"]) == 2


def test_a_papers_words_stay_text_and_progress_is_shown(draft):
    lines = []
    claims = [f"<i>{k}: {line}" for k, line in enumerate(closed_form(**TRUE))]
    found = em.diagnose(draft(claims, gamma=0.152), progress=lines.append)
    assert "&lt;i&gt;0" in found._repr_html_() and "<i>0" not in found._repr_html_() and lines
