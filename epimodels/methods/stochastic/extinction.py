"""The probability that a few cases die out, from the branching process that they follow at first.

While cases are few, each acts alone at rates that the others do not change: it infects someone,
moves to another infected compartment, or leaves them.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import sympy as sp
from scipy.special import betaincinv

from epimodels.analysis.disease_free import disease_free_state
from epimodels.analysis.newton import partials
from epimodels.methods.stochastic.individuals import initial_counts
from epimodels.model.document import Code
from epimodels.model.errors import InputError
from epimodels.model.language import say
from epimodels.model.model import Flow, Model, per_structure, require_infected, route_of, symbols
from epimodels.solving import numeric
from epimodels.solving.numeric import Array, Integers, Mask
from epimodels.solving.run_warnings import importing

SAFE = 1e-3  # a run has taken off once its cases have so small a probability of all dying out
OUTBREAK = 50  # or, where the rates change, once it has so many cases at one time


class Transition(NamedTuple):
    """One thing that can happen to a case, and the cases that there then are in its place."""

    case: str
    after: tuple[str, ...]
    rate: sp.Expr
    flow: Flow


@dataclass(frozen=True, eq=False)
class Extinction:
    """The probability that the first cases die out early, in theory and in random runs."""

    branching: float
    one_case: pd.Series  # the same for a single case in each infected compartment
    simulated: float  # the proportion of the runs that lost their last case without taking off
    interval: tuple[float, float]  # 95%, by Clopper and Pearson
    undecided: float  # the proportion that had neither died out nor taken off by the end
    agrees: bool  # False if the runs are further from the theory than sampling error explains


@per_structure
def transitions(model: Model) -> list[Transition]:
    """All that can happen to one case. The rates are for a state with nobody else infected."""
    found = []
    for flow in model.flows:
        if flow.source in model.infected or flow.target in model.infected:
            arrivals = (flow.target,) if flow.target in model.infected else ()
            for (_, column), rate in sorted(partials([flow.rate], model.infected).items()):
                case = model.infected[column]
                after = arrivals if flow.source == case else (case, *arrivals)
                found.append(Transition(case, after, rate, flow))
    return found


def extinction_probability(model: Model, population: int | None = None) -> float:
    """The probability that the first cases die out, if they arrive at the disease-free state.

    A model in proportions needs its `population`, to turn its initial condition into cases.
    """
    weights = _weights(model, one_case(model, disease_free_state(model)))
    return float(np.exp(-weights @ initial_counts(model, population)[0]))


def one_case(model: Model, state: Array) -> pd.Series:
    """For one case in each infected compartment, the probability that its chain of infection ends.

    If the cases form no branching process, InputError holds a sentence that says why.
    """
    require_infected(model)
    if flows := importing(model):  # a run cannot tell their chains from the first
        text = say(
            'The flow "{flow}" brings new cases when nobody is infected, so the infection '
            "can return after its last case.",
            flow=Code(route_of(flows[0])),
        )
        raise InputError(text)
    births, moves = _rates(model, state)
    # With u the probability to survive: (births + moves) u = u * (births u). From u = 1, Newton's
    # method falls to the largest solution, which is the true one.
    u = np.ones(len(model.infected))
    for _ in range(200):
        jacobian = births + moves - np.diag(births @ u) - u[:, None] * births
        step = np.linalg.lstsq(jacobian, (births + moves) @ u - u * (births @ u), rcond=1e-15)[0]
        u -= step
        if np.abs(step).max() < 1e-13:
            break
    return pd.Series(np.where(u > 1e-9, 1 - u, 1).clip(0, 1), model.infected, name="extinction")


def rates_change(model: Model) -> bool:
    """Whether the initial rates, which the branching process takes, do not last."""
    return bool(model.changes) or numeric.depends_on_time(model)


def gauge(model: Model, probabilities: pd.Series, counts: Array) -> Array:
    """Weights such that a run from `counts` has taken off once weights @ state reaches 1."""
    found, infected = _weights(model, probabilities) / -np.log(SAFE), numeric.is_infected(model)
    if not counts[infected].any():
        names = symbols(model.infected)
        raise InputError(say("The runs start with no case in {names:or}.", names=names))
    if rates_change(model):  # cases that could not spread at first may do so later
        return np.maximum(found, infected / max(OUTBREAK, 5 * counts[infected].sum()))
    return found


def compare(
    model: Model, probabilities: pd.Series, start: Array, final: Integers, taken_off: Mask
) -> Extinction:
    """The theory beside runs that went from `start` to final[compartment, run]."""
    branching = float(np.exp(-_weights(model, probabilities) @ start))
    small, over = ~taken_off, ~final[numeric.is_infected(model)].any(axis=0)
    died, possible, count = int((small & over).sum()), int(small.sum()), len(small)
    low, high = _interval(died, count, 1e-4)[0], _interval(possible, count, 1e-4)[1]
    return Extinction(
        branching=branching,
        one_case=probabilities,
        simulated=died / count,
        interval=_interval(died, count, 0.05),
        undecided=(possible - died) / count,
        agrees=low <= branching <= high + SAFE,
    )


def _weights(model: Model, probabilities: pd.Series) -> Array:
    """Chains of infection are independent, so all end with probability exp(-weights @ counts)."""
    each = probabilities.reindex(model.compartments, fill_value=1)
    return -np.log(each.clip(1e-300).to_numpy(float))


def _interval(found: int, count: int, risk: float) -> tuple[float, float]:
    low = betaincinv(found, count - found + 1, risk / 2) if found else 0
    high = betaincinv(found + 1, count - found, 1 - risk / 2) if found < count else 1
    return float(low), float(high)


def _rates(model: Model, state: Array) -> tuple[Array, Array]:
    """The rates [case, compartment] at which a case makes a new one, and at which it moves."""
    found, place = transitions(model), model.infected.index
    rates = numeric.evaluate(numeric.compiled(model, [x.rate for x in found]), model, state)
    births, moves = np.zeros((2, len(model.infected), len(model.infected)))
    for (case, _, _, flow), rate in zip(found, rates, strict=True):
        anothers = flow.source in model.infected and flow.source != case
        if not 0 <= rate < np.inf or (anothers and rate):
            text = say(
                'The flow "{flow}" does not grow in proportion to the cases while they are few.',
                flow=Code(route_of(flow)),
            )
            raise InputError(text)
        if flow.source == case:
            moves[place(case), place(case)] -= rate
        if flow.target in model.infected:
            (moves if flow.source == case else births)[place(case), place(flow.target)] += rate
    if np.linalg.matrix_rank(moves) < len(moves):
        text = say(
            "Some of the infected never leave {names:or}, so the infection never dies out.",
            names=symbols(model.infected),
        )
        raise InputError(text)
    return births, moves
