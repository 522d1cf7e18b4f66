"""Try to contradict proofs on generated models, by equilibria, by runs and by the derivative."""

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import sympy as sp

import epimodels as em
from epimodels.methods.global_stability import illustrations, theorems
from epimodels.methods.global_stability.argument import Argument, NotProved
from epimodels.model.letters import Letters
from epimodels.solving import numeric, solution

MODELS = 150
FORCES = ("I", "I / N", "I / (1 + a * I)", "I * (1 + 9 * a * I)", "(I + a * E)")
EXTRAS = (
    "R -> S : {k} * R",
    "I -> S : {k} * I",
    "V -> S : {k} * V",
    "R -> V : {k} * R",
    "I -> E : {k} * I",
    "I -> : {k} * I",
    "S -> I : {k} * force * S",
    "V -> E : {k} * force * V",
    "R -> E : {k} * force * R",
    "E -> I : {k} * force * E",
    "I -> R : {k} * I / (1 + 30 * I)",
)


def generated(seed: int) -> em.Model:
    """SVEIR with a random incidence, some flows that can spoil stability, and R0 near 1."""
    rng = np.random.default_rng(seed)
    extras = rng.choice(EXTRAS, rng.integers(0, 4), replace=False)
    flows = ["-> S : mu", "S -> V : v * S", "S -> E : force * S", "E -> I : s * E"]
    flows += ["I -> R : g * I", "S, V, E, I, R -> : mu * {}"]
    flows += [flow.format(k=f"k{place}") for place, flow in enumerate(extras)]
    names = ["v", "s", "g", "a", *(f"k{place}" for place in range(len(extras)))]
    model = em.define(
        infected=["E", "I"],
        flows=flows,
        compartments={"S": 0.9, "V": 0, "E": 0, "I": 0.1, "R": 0},
        parameters={x: round(10 ** rng.uniform(-1.3, 0.7), 2) for x in names}
        | {"mu": 0.05, "b": 1},
        definitions={"N": "S + V + E + I + R", "force": f"b * {rng.choice(FORCES)}"},
    )
    return model.with_values(b=rng.choice([0.5, 0.9, 0.99, 1.2, 4]) / em.r0(model))


def proofs(model: em.Model) -> Iterator[tuple[str, Argument, np.ndarray]]:
    """Each proof that algebra finds alone, without the look at equilibria that `prove` adds."""
    with suppress(NotProved):
        if not (argument := theorems.disease_free_argument(model, Letters(model))).why_not:
            yield "disease-free", argument, em.disease_free(model).state.to_numpy()
    for found in em.endemic(model):
        with suppress(NotProved):
            yield (
                "endemic",
                theorems.endemic_argument(model, Letters(model), found),
                found.state.to_numpy(),
            )


def contradiction(model: em.Model, kind: str, argument: Argument, goal: np.ndarray) -> str:
    """What shows that the proof is false, or nothing."""
    if len(em.endemic(model)) != (kind == "endemic"):
        return "another equilibrium"
    state = sp.symbols(model.compartments)
    gradient = numeric.compiled(model, [argument.function.diff(x) for x in state])
    rng, change = np.random.default_rng(0), numeric.rates_of_change(model)
    for count in range(100):
        shares = rng.dirichlet(np.full(len(goal), 0.7))
        point = goal + (shares * goal.sum() - goal) * rng.choice([1, 1, 0.1, 0.01])
        started = model.with_values(**dict(zip(model.compartments, point, strict=True)))
        terms = numeric.evaluate(gradient, model, point) * numeric.evaluate(change, model, point)
        if terms.sum() > 1e-9 * np.abs(terms).sum() and illustrations.inside(
            argument.limits, started
        ):
            return "the function rises"
        if count < 3:
            end = solution.integrate(started, np.linspace(0, 40_000, 41))[-1]
            if np.abs(end - goal).max() > 1e-3 * goal.sum():
                return "a run ends elsewhere"
    return ""


def main() -> None:
    counts: Counter[str] = Counter()
    slowest = 0.0
    for seed in range(MODELS):
        model, began = generated(seed), time.process_time()
        found = list(proofs(model))
        slowest = max(slowest, time.process_time() - began)
        counts["Models"] += 1
        counts["With an endemic state though R0 < 1"] += em.r0(model) < 1 <= len(em.endemic(model))
        for proof in found:
            counts[f"Proved, {proof[0]}"] += 1
            counts["Proofs contradicted"] += bool(contradiction(model, *proof))
    print("| Generated models | Number |\n|---|---|")
    for label, count in counts.items():
        print(f"| {label} | {count} |")
    print(f"| Seconds for the slowest | {slowest:.1f} |")
