"""Models typed as their authors wrote them, and those of BioModels."""

import tomllib
import warnings
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from pytest import approx

import epimodels as em
from epimodels.analysis import search
from epimodels.analysis.structure import with_set
from epimodels.model.expressions import parse
from epimodels.solving import numeric

TYPED = tomllib.loads(Path(__file__).with_name("typed_models.toml").read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", TYPED)
def test_the_authors_equations_give_their_r0(name):
    tables = dict(TYPED[name])
    formula, count = tables.pop("r0", None), tables.pop("endemic")
    expected, parts = tables.pop("warns", []), tables.pop("where", {})
    printed = tables.pop("prints", {})
    found = em.analyse(em.define(**tables))
    values = {key: sp.Float(x) for key, x in tables["parameters"].items()}
    for key, text in parts.items():
        values[key] = parse(text, values)
    assert found.r0 == (formula and approx(float(parse(formula, values))))
    assert (found.r0_formula is None) == (formula is None)
    for key, text in printed.items():
        assert round(found.endemic[0].state[key], len(text.partition(".")[2])) == float(text)
    assert len(found.endemic) == count and len(found.warnings) == len(expected)
    assert all(words in text for words, text in zip(expected, found.warnings, strict=True))


def test_perelsons_critical_burst_size():
    tables = {k: x for k, x in TYPED["perelson_1993"].items() if k not in ("r0", "endemic")}
    assert em.threshold(em.define(**tables), "N") == approx(774, abs=0.5)


def biomodel(shared, number, infected):
    with warnings.catch_warnings(action="ignore"):
        path = shared / "outside" / "biomodels" / f"BIOMD0000000{number}.xml"
        return em.analyse(em.load(path, infected=infected))


def test_sidarthe_from_biomodels_has_its_published_r0(shared):
    found = biomodel(shared, 955, "Infected,Diagnosed,Ailing,Recognized,Threatened")
    assert found.r0 == approx(2.38, abs=0.005) and found.endemic_complete and not found.endemic


def test_whooping_cough_from_biomodels_has_two_strains_that_coexist(shared):
    found = biomodel(shared, 249, "I_1,I_2,I_1p,I_2p")
    assert [x.compartments for x in found.strains] == [("I_1", "I_1p"), ("I_2", "I_2p")]
    assert [x.strains for x in found.endemic if x.stable] == [("I_1", "I_2")]
    assert not found.start_leads


@pytest.mark.parametrize(
    "name",
    [
        "chitnis_2008_in_proportions",
        "chitnis_2013_in_proportions",
        "arino_mccluskey_van_den_driessche_2003_reduced",
    ],
)
def test_a_batch_finds_the_endemic_states_that_algebra_does(name):
    keys = ("infected", "equations", "compartments", "parameters", "definitions")
    model = em.define(**{key: x for key, x in TYPED[name].items() if key in keys})
    random = np.random.default_rng(0)
    given = {key: x * random.lognormal(0, 0.4, 12) for key, x in model.parameters.items()}
    initial, values = numeric.columns(model, given)
    for k, state in enumerate(search.endemic_states(model, initial, values).T):
        exact = em.endemic(with_set(model, initial[:, k], values[:, k]), warn=False)
        assert exact.complete
        assert list(state) == approx(list(exact[-1].state)) if exact else np.isnan(state).all()
