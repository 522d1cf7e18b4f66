"""Warnings about the slips that are common in a model's flows and values."""

import math
from collections.abc import Iterator

import numpy as np
import sympy as sp

from epimodels.analysis.equilibria import Equilibrium
from epimodels.analysis.population_size import population_sizes
from epimodels.analysis.r0_warnings import doubtful_reading, ignored_changes, off_a_plane
from epimodels.analysis.structure import (
    accumulators,
    names_in,
    remainders,
    susceptible,
)
from epimodels.analysis.typing_slips import head_counts
from epimodels.model.expressions import amount
from epimodels.model.language import Digits, number, plural, say
from epimodels.model.model import DAYS_IN, Flow, Model, quoted_flow, rate_unit, route_of
from epimodels.model.time_words import duration, unit_name
from epimodels.solving import numeric
from epimodels.solving.numeric import Array
from epimodels.solving.totals import populations, scale_of


def model_checks(model: Model, free: Equilibrium | None) -> list[str]:
    """A sentence for each likely slip. `free` is the disease-free equilibrium, if there is one."""
    return [
        *doubtful_reading(model),
        *_draining(model),
        *(list(off_a_plane(model)) or _proportions(model, free)),
        *_other_total(model),
        *_short_life(model),
        *_mixed_units(model),
        *_only_filling(model, free),
        *_shedding(model),
        *_unused(model),
        *ignored_changes(model),
    ]


def _draining(model: Model) -> Iterator[str]:
    later = {name: x for _, values in model.changes for name, x in values.items() if x}
    active = model.with_values(**{x: later[x] for x in later if not model.parameters[x]})
    emptied = _near_start(model)[:, None] * (1 - np.eye(len(model.compartments)))
    rates = np.nan_to_num(numeric.rates_at(active, emptied), posinf=0, neginf=0)
    taken = numeric.moves(model) * rates.T  # [empty compartment, flow]
    counts = head_counts(model)
    for place, column in np.argwhere(taken < 0):
        name, flow = model.compartments[place], model.flows[column]
        inflows = [x for x in model.flows if x.target == name]
        offset = names_in(*(x.rate for x in inflows)) & names_in(flow.rate) & {*model.parameters}
        falls = taken[place].sum() < 0
        if name in counts or (offset and not falls):  # a part of an inflow, as in mu (1 - p I)
            continue
        drivers = names_in(flow.rate) & set(model.compartments)
        infected_births = drivers & set(model.infected) and any(not x.source for x in inflows)
        fields = {"flow": quoted_flow(flow), "name": name}
        if falls or _falls_in_a_crowd(active, place):
            yield say(
                "The flow {flow} drains {name} even when {name} is empty, so {name} can turn "
                "negative.",
                **fields,
            )
        elif drivers and not infected_births:
            yield say(
                "The flow {flow} drains {name} even when {name} is empty. Is a name mistyped?",
                **fields,
            )


def _falls_in_a_crowd(model: Model, place: int) -> bool:
    """Whether an empty compartment falls, with the whole population in any one of the others."""
    size, total = len(model.compartments), _near_start(model).sum()
    crowds = np.delete(total * (1e-9 + np.eye(size)), place, axis=1)
    crowds[place] = 0
    change = numeric.evaluate(numeric.rates_of_change(model), model, crowds)[place]
    return bool((change < -1e-6 * np.abs(numeric.rates_at(model, crowds)).max(axis=0)).any())


def _proportions(model: Model, free: Equilibrium | None) -> Iterator[str]:
    start = sum(model.start[name] for name in _people(model))
    if not 0.9 <= start <= 1.1 or not _is_one_whole(model):
        return
    settled = start if free is None else free.state[_people(model)].sum()
    # Where nobody recovers into another compartment, R may have been left out on purpose.
    whole = any(
        x.source in model.infected and x.target not in (None, *model.infected) for x in model.flows
    )
    if abs(settled - 1) > 0.02 and abs(settled - start) > 0.02 and np.isfinite(settled):
        if whole or settled > 1:
            yield say(
                "The compartments look like proportions, but their total does not stay 1: without "
                "infection it tends to {total}.",
                total=rounded(settled),
            )
    elif whole and start > 1.02:
        yield say(
            "The compartments look like proportions, but the initial values add up to {total}.",
            total=rounded(start),
        )


def _is_one_whole(model: Model) -> bool:
    """Whether the compartments are the proportions of one population, with none left out."""
    return scale_of(model) != "counts" and len(populations(model)) == 1 and not remainders(model)


def leaking_proportions(model: Model, free: Equilibrium | None) -> Iterator[str]:
    """A note on proportions whose total drifts during an outbreak, as many sound models' does."""
    if free is None or not _is_one_whole(model) or abs(free.state[_people(model)].sum() - 1) > 0.02:
        return
    people = np.isin(model.compartments, _people(model))
    even = np.where(people, 1 / people.sum(), numeric.start_values(model))
    change = numeric.evaluate(numeric.rates_of_change(model), model, even)[people]
    if change.sum() > 1e-9 * np.abs(change).sum():
        yield say(
            "The compartments look like proportions, but their total does not stay 1: more can "
            "enter the population than leave it."
        )
    elif change.sum() < -1e-9 * np.abs(change).sum():
        yield say(
            "The compartments look like proportions, but their total does not stay 1: more can "
            "leave the population than enter it."
        )


def _other_total(model: Model) -> Iterator[str]:
    """S = N and I = 1 make N + 1 people, and then R0 is for that number."""
    if any(not flow.source and flow.target in _people(model) for flow in model.flows):
        return
    exact, used = population_sizes(model), names_in(*(flow.rate for flow in model.flows))
    for name, members, main in (x for x in population_sizes(model, 0.05) if x not in exact):
        total = sum(model.start[x] for x in members)
        if total > model.parameters[name] and name in used:
            yield say(
                "The initial values add up to {total:,.10g}, which is more than {name} = "
                "{value:,.10g}; write {line} under [compartments], and R0 is for a population of "
                "that size.",
                total=total,
                name=name,
                value=model.parameters[name],
                line=f'{main} = "{" - ".join([name, *(x for x in members if x != main)])}"',
            )


def _short_life(model: Model) -> Iterator[str]:
    """A death rate that gives people less than a year, where its unit is beyond much doubt."""
    per_head = _per_head(model)
    if (name := _death_rate(model, per_head)) is None:
        return
    rate, about = model.parameters[name], model.about[name]
    unit = rate_unit(about.unit) or model.time_unit
    if rate <= DAYS_IN[unit] / DAYS_IN["year"]:
        return
    fields = {"rate": rounded(rate), "name": name, "life": duration(1 / rate, unit, ",.3g")}
    # 1/70 is surely meant per year; it is a slip if an infection then lasts for a few years.
    is_fraction = ("/" in about.text and amount(about.text) == rate) or round(rate, 8) != rate
    yearly = is_fraction and 40 <= 1 / rate < 90 and math.isclose(1 / rate, round(1 / rate, 1))
    if rate_unit(about.unit) or model.time_unit != "day":
        yield say(
            "A death rate of {rate} a {unit} ({name}) means a life expectancy of {life}; one of 70 "
            "years would be 1/({count}).",
            unit=unit_name(unit),
            count={"day": "70*365", "week": "70*52", "month": "70*12", "year": "70"}[unit],
            **fields,
        )
    elif yearly and all(x < 1 for flow, x in per_head.items() if flow.source in model.infected):
        yield say(
            "If time is in days, a death rate of {rate} a day ({name}) means a life expectancy of "
            "{life}; one of 70 years would be 1/(70*365). If it is in years, set time_unit = "
            '"year".',
            **fields,
        )


def _per_head(model: Model) -> dict[Flow, float]:
    """The rate for each individual, of the flows that depend on their source alone."""
    state = _near_start(model)
    return {
        flow: rate / state[model.compartments.index(flow.source)]
        for flow, rate in zip(model.flows, numeric.rates_at(model, state), strict=True)
        if flow.source and names_in(flow.rate) & set(model.compartments) == {flow.source}
    }


def _death_rate(model: Model, per_head: dict[Flow, float]) -> str | None:
    """The parameter at which the longest-lived hosts die: mosquitoes do live for weeks."""
    exposed = set(susceptible(model)) - set(model.infected)
    hosts = [name for name in model.compartments if name in exposed]
    deaths = [{x: rate for x, rate in per_head.items() if x[:2] == (host, None)} for host in hosts]
    slowest = min(deaths, key=lambda exits: sum(exits.values()), default={})
    names = list(names_in(*(flow.rate for flow in slowest)) & set(model.parameters))
    is_whole = len(names) == 1 and math.isclose(sum(slowest.values()), model.parameters[names[0]])
    return names[0] if is_whole else None


def _mixed_units(model: Model) -> Iterator[str]:
    numbers = {abs(x) for flow in model.flows for x in flow.rate.atoms(sp.Number) if x}
    if any(not 0.5 <= x <= 2 for x in numbers):
        return  # a 365 or the like may convert them
    used = names_in(*(flow.rate for flow in model.flows))
    units = {rate_unit(model.about[name].unit): name for name in model.parameters if name in used}
    if len(mixed := [(unit, name) for unit, name in units.items() if unit]) > 1:
        yield say(
            "The rates have different units: {first} is per {unit} but {second} is per {other}. "
            "Give all in one unit.",
            first=mixed[0][1],
            unit=unit_name(mixed[0][0]),
            second=mixed[1][1],
            other=unit_name(mixed[1][0]),
        )


def _only_filling(model: Model, free: Equilibrium | None) -> Iterator[str]:
    rates = numeric.rates_at(model, _near_start(model))
    running = [flow for flow, rate in zip(model.flows, rates, strict=True) if rate > 0]
    exposed = {flow.source for flow in running if flow.infects} - {None}
    if not any(flow.target in exposed and not flow.source for flow in running):
        return
    sinks = {flow.target for flow in running} - {flow.source for flow in model.flows}
    harmless = accumulators(model) if free else []
    for name in (x for x in model.compartments if x in sinks and x not in harmless):
        yield say(
            "{name} only fills, which can rule out an equilibrium; if it is a cumulative count, "
            "leave {name} out of every rate and total, or out of the model.",
            name=name,
        )


def _shedding(model: Model) -> Iterator[str]:
    caught = dict.fromkeys(f'"{route_of(x)}"' for x in model.flows if x.infects and x.source)
    people = _people(model)
    shed = dict.fromkeys(
        flow.target
        for flow in model.flows
        if flow.infects and flow.target not in people
        for term in sp.Add.make_args(flow.rate)
        if names_in(term) & set(model.compartments) <= set(model.infected) - {flow.target}
    )
    if caught and shed:
        yield say(
            "R0 counts what enters {names:and} as new infections. If that is the shedding of a "
            "pathogen, most papers do not: add {line} above the first table.",
            names=list(shed),
            line=f"new_infections = [{', '.join(caught)}]",
        )


def _unused(model: Model) -> Iterator[str]:
    used = names_in(*(flow.rate for flow in model.flows), *model.start_formulas.values())
    if unused := [name for name in model.parameters if name not in used]:
        yield plural(
            "The parameter {names} is unused: no flow depends on its value.",
            "The parameters {names} are unused: no flow depends on their values.",
            n=len(unused),
            names=unused,
        )
    ends = {end for flow in model.flows for end in flow[:2]}
    if still := [name for name in model.compartments if name not in ends]:
        yield say(
            "No flow enters or leaves {names}; a constant belongs in [parameters].", names=still
        )


def _people(model: Model) -> list[str]:
    """The compartments that exchange members; not a cumulative count, or germs in water."""
    return [name for group in populations(model) for name in group]


def _near_start(model: Model) -> Array:
    """The initial condition, with a few in every compartment so that every flow runs."""
    start = numeric.start_values(model)
    return 0.99 * start + 1e-6 * (start.sum() or 1)


def rounded(value: float) -> Digits:
    """A number for a sentence."""
    return number(value, ",.0f" if 100 <= value < 1e15 else ".3g")
