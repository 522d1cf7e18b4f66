"""One generated model, written in many ways, has one R0, one set of equilibria and one run."""

import random
import re

import numpy as np
import pytest
import sympy as sp
from pytest import approx

import epimodels as em
from epimodels.model import terms
from epimodels.model.expressions import unparse

PEOPLE = 250_000


def generated(seed):
    """The tables of a model in fractions, with the features that theses combine."""
    dice = random.Random(seed)

    def has(chance=0.5):
        return dice.random() < chance

    names, infected = ["S", "I", "R"], ["I"]
    carriers, flows = "I", ["I -> R : (1 - u)*g*I", "I -> R : u*h*I"][: 1 + has()]
    first = "E" if has() else "I"
    if first == "E":
        names, infected = [*names, "E"], ["E", "I"]
        flows.append("E -> I : k*E")
        if has():
            names, infected, carriers = [*names, "A"], [*infected, "A"], "(I + eta*A)"
            flows[-1:] = ["E -> I : q*k*E", "E -> A : (1 - q)*k*E", "A -> R : ga*A"]
    if has(0.4):
        names, infected = [*names, "Q"], [*infected, "Q"]
        flows += ["I -> Q : iso*I", "Q -> R : gq*Q"]
    force = dice.choice(["b*{}/N", "(1 - c)*b*{}/N", "b*{}/(N + a*I)"]).format(carriers)
    flows += [f"S -> {first} : {force}*S", "-> S : mu*N"]
    if has():
        names.append("V")
        flows[-1:] = ["-> S : (1 - p)*mu*N", "-> V : p*mu*N", "S -> V : v*S"]
        flows += [f"V -> {first} : (1 - e)*{force}*V"] * has()
    flows += ["R -> S : w*R"] * has(0.4) + ["I -> : d*I"] * has(0.3)
    flows.append(f"{', '.join(names)} -> : mu*{{}}")
    ranges = {"b": (0.3, 3), "mu": (0.005, 0.03), "v": (0.001, 0.03), "d": (0.01, 0.05)}
    used = sorted(set(re.findall(r"[a-z]+", " ".join(flows))))
    return {
        "infected": infected,
        "flows": flows,
        "compartments": dict.fromkeys(names, 0) | {"S": 0.99, "I": 0.01},
        "parameters": {x: round(dice.uniform(*ranges.get(x, (0.1, 0.6))), 4) for x in used}
        | {"N": 1},
    }


def typed(tables, change=lambda name, rate: rate):
    """The same model as an [equations] table."""
    rates = em.equations(em.define(**tables))
    equations = {name: unparse(change(name, rate)) for name, rate in rates.items()}
    return {key: x for key, x in tables.items() if key != "flows"} | {"equations": equations}


def regrouped(tables):
    """Each compartment taken out of its own equation's terms, as in I*(b*S - g - mu)."""
    return typed(tables, lambda name, rate: sp.collect(rate, sp.Symbol(name)))


def multiplied_out(tables):
    return typed(tables, lambda name, rate: sp.Add(*terms.multiplied_out(rate)))


def reordered(tables):
    return {
        key: dict(reversed(x.items())) if isinstance(x, dict) else x[::-1]
        for key, x in typed(tables).items()
    }


def renamed(tables):
    """Names that sort the other way round, and say nothing."""
    old = sorted([*tables["compartments"], *tables["parameters"]], reverse=True)
    new = {name: f"z{10 + k}" for k, name in enumerate(old)}

    def swapped(x):
        if isinstance(x, dict):
            return {swapped(key): swapped(value) for key, value in x.items()}
        return re.sub(r"[A-Za-z]+", lambda word: new[word[0]], x) if isinstance(x, str) else x

    changed = {key: swapped(x) for key, x in typed(tables).items()}
    return changed | {"infected": [new[name] for name in tables["infected"]]}


def in_head_counts(tables):
    start = {name: x * PEOPLE for name, x in tables["compartments"].items()}
    return typed(tables) | {
        "compartments": start,
        "parameters": tables["parameters"] | {"N": PEOPLE},
    }


def reduced(tables):
    """S written as N less the others; or, where disease deaths rule that out, R left out."""
    gone, others = "S", [name for name in tables["compartments"] if name != "S"]
    if "d" in tables["parameters"]:
        gone = "" if "w" in tables["parameters"] else "R"
    rest = {sp.Symbol("S"): sp.Symbol("N") - sum(sp.symbols(others))} if gone == "S" else {}
    whole = typed(tables, lambda name, rate: rate.xreplace(rest))
    kept = ("equations", "compartments")
    return whole | {key: {x: y for x, y in whole[key].items() if x != gone} for key in kept}


def results(model, names, scale=1):
    """R0, then the equilibria and the run in the named compartments, and the new infections."""
    points = [em.disease_free(model), *em.endemic(model)]
    run = em.simulate(model, 60, warn=False)
    values = {sp.Symbol(x): y for x, y in {**model.parameters, **run.iloc[10]}.items()}
    cases = float(sum(flow.rate for flow in model.flows if flow.infects).xreplace(values))
    states = np.array([x.state[names] for x in points] + list(run[names].to_numpy()[::10]))
    return [em.r0(model), cases / scale, *(x.stable for x in points), *states.ravel() / scale]


WAYS = [typed, regrouped, multiplied_out, reordered, renamed, in_head_counts, reduced]


def compare(seed, way):
    tables = generated(seed)
    plain, other = em.define(**tables), em.define(**way(tables))
    names = list(other.compartments)
    expected = results(plain, list(plain.compartments) if way is renamed else names)
    found = results(other, names, PEOPLE if way is in_head_counts else 1)
    assert found == approx(expected, rel=1e-5, abs=1e-9)
    return other


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("seed", range(4))
def test_the_way_of_writing_makes_no_difference(seed, way):
    compare(seed, way)
