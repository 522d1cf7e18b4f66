"""The bundled papers."""

import csv
import json
import re
import shutil
import tomllib
from decimal import Decimal

import pytest
import tomli_w

import epimodels as em
from epimodels.checking.claims import read_claims
from epimodels.checking.rule import agrees
from epimodels.model.expressions import amount
from epimodels.model.files import PAPERS_FOLDER, bundled, loads
from epimodels.model.language import speaking
from epimodels.model.model import values_of
from epimodels.views import verdicts
from tools.pseudo_language import english_in, pseudo_catalogue

each_paper = pytest.mark.parametrize("name", bundled())
OURS = {
    "manado": {"S", "E", "I", "R"},
    "semarang": {"R"},
}  # initial conditions that no paper prints


def tables(name, kind="claims"):
    return tomllib.loads((PAPERS_FOLDER / name / f"{kind}.toml").read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def report():
    return em.reproduce()


def test_counts(report):
    # Reproduced, corrected, close, errata, unverifiable; and the repeats and zeros among them.
    counts = {
        "manado": [16, 0, 3, 1, 10, 3],
        "quarantine": [46, 0, 1, 0, 0, 20],
        "bogor": [90, 0, 3, 0, 0, 38],
        "semarang": [53, 0, 0, 1, 0, 9],
        "jember": [3, 78, 36, 1, 6, 0],
    }
    for name, expected in counts.items():
        own = report.of(name)
        assert [*own.counts.values(), sum(bool(x.set_apart) for x in own.claims)] == expected


@each_paper
def test_each_verdict_is_recorded_with_its_cause(report, name):
    own, file = report.of(name), f"epimodels/papers/{name}/claims.toml"
    assert not own.problems, f"run `epimodels reproduce {name}`, and put {file} right"
    for x in own.claims:
        assert x.recorded and x.where, f"give {x.id} a `verdict` and a `where` in {file}"
        needs_cause = x.verdict in ("erratum", "unverifiable")
        assert x.cause or not needs_cause, f"give {x.id} a `cause` in {file}, even if it is unknown"
    answers = own.conclusions.get(name)
    assert answers and answers.follow and answers.describe, (
        f"give `follow` and `describe` under [conclusions] in {file}"
    )


@each_paper
def test_one_rule_says_which_inputs_are_rounded(name):
    assert "rounded" not in tables(name), "every bundled paper has one rule: take out `rounded`"


def test_a_papers_prose_is_translated_and_its_places_still_select(report):
    shown = english_in(lambda: verdicts.findings(report.of("manado")))
    assert set(shown) <= {"manado", "name"}  # in the ids, and in Name(name=...) for a symbol
    with speaking(pseudo_catalogue()):
        assert len(report.of("manado").select("Table 4")) == 6
    assert json.dumps(report["manado-08"].cause).startswith('"The paper does not')


def test_what_is_reproduced_or_corrected_has_the_printed_digits(report):
    for x in report.claims:
        if x.computed is not None:
            has_digits = agrees(Decimal(x.read_as or x.digits), x.computed, x.computed)
            assert has_digits == (x.verdict in ("reproduced", "corrected")), x.id


def test_a_zero_does_not_pass_for_semarangs_endemic_level(tmp_path):
    folder = shutil.copytree(PAPERS_FOLDER / "semarang", tmp_path / "copy")
    text = (folder / "claims.toml").read_text(encoding="utf-8")
    (folder / "claims.toml").write_text(text.replace("1200) = 0.4", "1200) = 0"), encoding="utf-8")
    assert em.reproduce(folder)["semarang-54"].verdict == "erratum"


@each_paper
def test_every_printed_number_is_claimed_digit_for_digit(report, shared, name):
    if not (shared / "papers" / name).is_dir():
        pytest.skip("there is no second list of this paper's numbers")
    with (shared / "papers" / name / "printed.csv").open(encoding="utf-8") as file:
        rows = {row["id"]: row["printed"] for row in csv.DictReader(file)}
    assert {x.id: x.printed for x in report.claims if x.paper == name} == rows


@pytest.mark.parametrize("name", ["manado", "quarantine", "bogor", "semarang"])
def test_other_printed_numbers_change_the_verdicts_but_not_our_values(report, tmp_path, name):
    folder = shutil.copytree(PAPERS_FOLDER / name, tmp_path / name)
    text = (folder / "claims.toml").read_text(encoding="utf-8")
    text = re.sub(rf'("{name}-\d+: [^"]* = )[^"]+"', r'\g<1>-77.7"', text)
    (folder / "claims.toml").write_text(text, encoding="utf-8")
    for result in em.reproduce(folder).claims:
        assert Decimal(result.printed) == Decimal("-77.7")
        assert result.verdict in ("erratum", "unverifiable")
        assert result.computed == report[result.id].computed


def nudged(name):
    """The text of the model file with each value in turn 0.3% up. Zero becomes 0.003."""
    model, values = tables(name, "model"), values_of(em.load(name))
    places = [
        (x, key, values[key]) for x in (model["parameters"], model["compartments"]) for key in x
    ]
    for scenario in model.get("scenarios", {}).values():
        places += [(scenario, key, amount(x)) for key, x in scenario.items() if key != "label"]
    for table, key, value in places:
        kept, table[key] = table[key], 1.003 * value or 0.003
        yield key, tomli_w.dumps(model)
        table[key] = kept


@each_paper
def test_a_small_change_in_any_value_is_noticed(tmp_path, name):
    short = tables(name) | {"claims": [{"printed": ["R0 = 1"]}]}
    (path := tmp_path / "claims.toml").write_text(tomli_w.dumps(short), encoding="utf-8")
    missed = set()
    for key, text in nudged(name):
        if not any(f" {key} = " in x for x in read_claims(path, loads(text)).departures):
            missed.add(key)
    assert missed == OURS.get(name, set()), (
        f"list these under [inputs] in epimodels/papers/{name}/claims.toml, each scenario's under "
        "[inputs.NAME]; if the paper does not print one, add it to OURS in this file"
    )


@pytest.mark.parametrize(
    ("name", "parameter"),
    [("manado", "tau"), ("quarantine", "beta"), ("bogor", "theta"), ("semarang", "sigma3")],
)
def test_a_small_change_in_a_parameter_changes_a_verdict(tmp_path, name, parameter):
    folder = shutil.copytree(PAPERS_FOLDER / name, tmp_path / name)
    text = next(text for key, text in nudged(name) if key == parameter)
    (folder / "model.toml").write_text(text, encoding="utf-8")
    assert any(x.verdict != x.recorded for x in em.reproduce(folder).claims)
