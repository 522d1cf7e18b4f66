"""A model in whole individuals: its initial counts, and where its events differ from its flows."""

import math
from typing import Any

import numpy as np
import sympy as sp

from epimodels.methods.stochastic.events import Events
from epimodels.model.document import Code
from epimodels.model.errors import InputError, whole_number
from epimodels.model.language import Sentence, say
from epimodels.model.model import Model, flow_text, route_of, symbols
from epimodels.solving import numeric
from epimodels.solving.numeric import Array, Integers
from epimodels.solving.totals import invariant_totals, missed_totals, populations, scale_of

MAX_POPULATION = 10**12


def initial_counts(model: Model, population: Any = None) -> tuple[Array, float]:
    """The initial condition in whole individuals, and the individuals in one unit of it."""
    start, size = numeric.start_values(model), 1.0
    if population is not None:
        size = float(whole_number("population", population, 1, MAX_POPULATION))
        size /= start.sum() if start.max() > 1 else 1
    elif scale_of(model) == "proportions" and start.any():
        raise InputError(
            f"{model.name} seems to count in proportions, and random runs move individuals. Give "
            "the size of the population, as in --population 10000 (population=10000 in Python)"
        )
    wanted, infected = start * size, numeric.is_infected(model)
    counts = np.round(wanted)
    counts[counts.argmax()] += round(wanted.sum()) - counts.sum()  # so that the total is kept
    if wanted[infected].any() and not counts[infected].any():
        raise InputError(
            f"{model.name} starts with {wanted[infected].sum():.2g} infected people, which rounds "
            "to none. Raise the initial value of an infected compartment, or the population"
        )
    if counts.min() < 0:
        raise InputError("population: too few people to share among the compartments")
    return counts, size


def check_totals(model: Model) -> list[Sentence]:
    """Events do not keep a total that the equations keep only because their rates balance."""
    for total in [*invariant_totals(model, attracting=False), *missed_totals(model)]:
        if total.repels and min(total.weights.values()) > 0:
            raise InputError(
                f"{model.name}: the equations hold only while the total of "
                f"{', '.join(total.weights)} is {total.value:g}. Random events would change that "
                "total, and the change would grow. Write the model in numbers of individuals"
            )
    groups, used = populations(model), {x.name for f in model.flows for x in f.rate.free_symbols}
    sums = [sum(model.start[name] for name in group) for group in groups]
    moving = {name for flow in model.flows for name in (flow.source, flow.target)}
    apart = (used & moving).difference(model.infected, *groups)
    return [
        say(
            "{name} seems to be a total of other compartments, but its events are drawn apart "
            "from theirs, so it drifts from their sum. Write it under [definitions] instead.",
            name=sp.Symbol(name),
        )
        for name, value in model.start.items()
        if name in apart and any(math.isclose(value, total) for total in sums)
    ]


def rounding_warnings(model: Model, counts: Array, size: float) -> list[Sentence]:
    """Where the initial counts are not simply the model's initial condition."""
    written, found = numeric.start_values(model), []
    for name, count, wanted in zip(model.compartments, counts, written * size, strict=True):
        if abs(wanted - count) > 0.01 * wanted:
            text = say(
                "{name} starts at {count:.0f} in place of {wanted:.3g}.",
                name=sp.Symbol(name), count=count, wanted=wanted,
            )  # fmt: skip
            found.append(text)
    if (numeric.is_infected(model) & (written > 0) & (counts == 0)).any():
        text = say(
            "An infected compartment was rounded to 0, so the outbreak that it would start may "
            "never happen. Raise its initial value, or the population."
        )
        found.append(text)
    if size != 1 and written.max() > 1:
        text = say(
            "The initial values add up to {total}. To give the population, each is multiplied by "
            "{size}, the cases too.",
            total=written.sum(), size=size,
        )  # fmt: skip
        found.append(text)
    return found


def flow_warnings(events: Events, states: Integers) -> list[Sentence]:
    """Where the events, in runs through states[compartment, ...], are not simply the flows."""
    model = events.model
    found = [
        say(
            'The flow "{flow}" would drain an empty compartment. In these runs it stops while '
            "nobody is there.",
            flow=Code(flow_text(flow)),
        )
        for flow in events.stopped(states)
    ]
    infections = [flow.rate for flow in model.flows if flow.infects]
    copies, state = {*infections, sp.Add(*infections)}, set(symbols(model.compartments))
    for flow in model.flows:
        alone = not flow.infects and None in (flow.source, flow.target)
        if alone and flow.rate in copies and len(flow.rate.free_symbols & state) > 1:
            text = say(
                'The flow "{flow}" has the rate of the infections, but is drawn as an event of its '
                "own. In one run the two counts will differ.",
                flow=Code(route_of(flow)),
            )
            found.append(text)
    return found
