"""Global stability and the bifurcation at R0 = 1, as a document and as data."""

from typing import Any

import sympy as sp

from epimodels.methods.global_stability.argument import bold, equal
from epimodels.methods.global_stability.centre_manifold import CentreManifold
from epimodels.methods.global_stability.proofs import Proof, Proofs
from epimodels.model.document import (
    Block,
    Document,
    Equation,
    Fold,
    Notation,
    Only,
    Paragraph,
    Section,
)
from epimodels.model.language import Sentence, say
from epimodels.model.letters import Letters, r0_letter
from epimodels.model.model import symbols

KEYS = ("proved", "function", "region", "condition", "why_not", "counter_example")


def document(result: Proofs | Proof) -> Document:
    """A section for each result: what was found, and the numbered steps that lead to it."""
    model, letters, note = result.model, result.letters, None
    if (R0 := r0_letter(letters)).name != "R0":
        note = say(
            "The model has a name R0 of its own, so {R} is the basic reproduction number.", R=R0
        )
    if isinstance(result, Proof):
        return Document("", [note, proof_section(result, folded=False)], model, letters)
    sections = [
        proof_section(result.disease_free),
        proof_section(result.endemic),
        bifurcation_section(result),
    ]
    return Document(model.name, [note, *sections], model, letters)


def data(result: Proofs | Proof) -> dict[str, Any]:
    """The results, with each step as lines of text."""
    if isinstance(result, Proofs):
        found = {"disease_free": data(result.disease_free), "endemic": data(result.endemic)}
        return found | {"centre_manifold": result.centre_manifold}
    steps = [
        {"title": step.title, "lines": [str(block) for block in step.blocks if block]}
        for step in result.steps
    ]
    return {key: getattr(result, key) for key in KEYS} | {"steps": steps}


def proof_section(proof: Proof, folded: bool = True) -> Section:
    verdict = proof.why_not or proof.claim
    return _section(proof.title, [verdict, *proof.remarks], proof.steps, folded)


def _section(
    title: Sentence, verdict: list[Block], steps: list[Section], folded: bool = True
) -> Section:
    numbered: list[Block] = [
        Section(say("Step {k}. {title}", k=k, title=step.title), step.blocks)
        for k, step in enumerate(steps, 1)
    ]
    if folded:
        fold = Fold(say("The steps"), numbered)
        numbered = [Only("html", [fold]), Only("terminal print", numbered)]
    return Section(title, [Paragraph(*verdict), *numbered])


def bifurcation_section(result: Proofs) -> Section:
    """The two coefficients, what follows from their signs, and the steps that give them."""
    found, letters = result.centre_manifold, result.letters
    title = {
        "forward": say("The bifurcation at the threshold: forward"),
        "backward": say("The bifurcation at the threshold: backward"),
        None: say("The bifurcation at the threshold: no direction found"),
    }[found.direction]
    if found.b is None:
        return _section(title, [found.why_not], [])
    R0, parameter = r0_letter(letters), sp.Symbol(found.parameter)
    a, b = (letters.new(x, f"{x}_c", meaning=f"bifurcation coefficient {x}") for x in "ab")
    numbers = say(
        "{threshold} at {value}. There {a} and {b}.",
        threshold=Equation(R0, "=", 1), value=Equation(parameter, "=", found.value),
        a=Equation(a, "=", found.a), b=Equation(b, "=", found.b),
    )  # fmt: skip
    meaning = {
        "forward": say(
            "So this is a forward transcritical bifurcation: a locally asymptotically stable "
            "endemic equilibrium branches off where {R0} is just above 1.",
            R0=R0,
        ),
        "backward": say(
            "So this is a backward transcritical bifurcation: an unstable endemic equilibrium "
            "exists where {R0} is just below 1.",
            R0=R0,
        ),
        None: found.why_not,
    }
    verdict: list[Block] = [numbers, meaning[found.direction]]
    if found.b < 0:
        verdict.append(say("Since {p} lowers {R0}, {b} is negative.", p=parameter, R0=R0, b=b))
    return _section(title, verdict, _steps(found, letters, a, b))


def _steps(found: CentreManifold, letters: Letters, a: sp.Symbol, b: sp.Symbol) -> list[Section]:
    """The threshold, the theorem's hypotheses, the eigenvectors and the coefficients."""
    parameter = sp.Symbol(found.parameter)
    formulas = {key: x for key, x in found.formulas.items() if not x.is_number}
    w = letters.new("w", "r", "phi", meaning="right eigenvector")
    v = letters.new("v", "l", "psi", meaning="left eigenvector")
    h = letters.new("f", "h", "chi", meaning="right sides of the equations")
    x = letters.new("x", "z", "X", "xi", meaning="all the compartments")
    i, j, k = (letters.new(*"ijknmsqpeo", meaning=f"index {n}") for n in range(3))

    def entry(vector: sp.Symbol, index: sp.Symbol) -> Notation:
        return Notation("#_#", "{#}_{#}", [vector, index])

    sum_a = Notation(
        say("sum over #, #, # of # # # d2#/(d# d#)"),
        r"\sum_{#,#,#} # # # \frac{\partial^2 #}{\partial # \, \partial #}",
        [k, i, j, entry(v, k), entry(w, i), entry(w, j), entry(h, k), entry(x, i), entry(x, j)],
    )
    sum_b = Notation(
        say("sum over #, # of # # d/d# (d#/d#)"),
        r"\sum_{#,#} # # \frac{d}{d #} \frac{\partial #}{\partial #}",
        [k, i, entry(v, k), entry(w, i), parameter, entry(h, k), entry(x, i)],
    )
    threshold = say("Solve {threshold}:", threshold=Equation(r0_letter(letters), "=", 1))
    hypotheses = say(
        "Castillo-Chavez and Song's theorem needs rates that are twice continuously "
        "differentiable, and a Jacobian at the disease-free equilibrium that has a simple "
        "eigenvalue of zero, while all its other eigenvalues have negative real parts. That holds "
        "at this threshold, for perturbations that keep any invariant total."
    )
    vectors = say(
        "Let {w} be the right eigenvector for zero, scaled so that the infected entries add up to "
        "1. Let {v} be the left eigenvector, scaled so that {product}. In the order {names}:",
        w=bold(w), v=bold(v), names=symbols(found.w),
        product=Equation(Notation("#.#", r"# \cdot #", [bold(v), bold(w)]), "=", 1),
    )  # fmt: skip
    sums = say(
        "Write the model as {equation}. The derivatives are taken at the disease-free equilibrium, "
        "which may move with {p}:",
        equation=Notation("#' = #", "#' = #", [entry(x, k), entry(h, k)]), p=parameter,
    )  # fmt: skip
    entries = [equal(bold(w), tuple(found.w.values())), equal(bold(v), tuple(found.v.values()))]
    value = equal(parameter, formulas.get("value"), found.value)
    first = equal(a, sum_a, formulas.get("a"), found.a)
    second = equal(b, sum_b, formulas.get("b"), found.b)
    return [
        Section(say("The threshold"), [threshold, value]),
        Section(say("The eigenvectors"), [hypotheses, vectors, *entries]),
        Section(say("The coefficients"), [sums, first, second]),
    ]
