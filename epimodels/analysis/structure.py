"""What a model's flows say of its compartments and parameters, whatever their names."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import replace
from typing import Any

import sympy as sp

from epimodels.model.expressions import TIME
from epimodels.model.model import Frozen, Model, per_structure, require_infected, symbols


def reached(names: Iterable[Any], step: Callable[[Any], Iterable[Any]]) -> list[Any]:
    """The names, and all that repeated steps lead to."""
    found = dict.fromkeys(names)
    queue = list(found)
    for name in queue:
        new = dict.fromkeys(x for x in step(name) if x is not None and x not in found)
        found |= new
        queue += new
    return queue


def names_in(*expressions: sp.Expr | float) -> set[str]:
    """The names that some formulas use."""
    return {symbol.name for symbol in sp.Tuple(*expressions).free_symbols}


def susceptible(model: Model) -> list[str]:
    """The compartments that new infections come from."""
    return [flow.source for flow in model.flows if flow.infects and flow.source]


@per_structure
def accumulators(model: Model) -> list[str]:
    """The uninfected compartments that only count: nobody leaves them, and no rate uses them."""
    used = names_in(*(flow.rate for flow in model.flows))
    used |= {flow.source for flow in model.flows if flow.source} | set(model.infected)
    return [name for name in model.compartments if name not in used]


def without_accumulators(model: Model) -> Model:
    """The model as papers analyse it: whoever would enter an accumulator leaves instead."""
    require_infected(model)
    return without(model, accumulators(model))


def without(model: Model, gone: Collection[str]) -> Model:
    """The model without some compartments that no rate uses."""
    if not gone:
        return model
    end = {name: None if name in gone else name for name in (None, *model.compartments)}
    flows = (x._replace(source=end[x.source], target=end[x.target]) for x in model.flows)
    start = {name: x for name, x in model.start_formulas.items() if name not in gone}
    return replace(
        model,
        infected=tuple(name for name in model.infected if name not in gone),
        flows=tuple(flow for flow in flows if flow.source or flow.target),
        start_rules=Frozen(start),
    )


def with_set(model: Model, initial: Any, values: Any) -> Model:
    """The model with the numbers of one set of a batch."""
    start = dict(zip(model.compartments, map(float, initial), strict=True))
    parameters = dict(zip(model.parameters, map(float, values), strict=True))
    return replace(model, parameters=Frozen(parameters), start_rules=Frozen(start))


@per_structure
def origins(model: Model) -> dict[str, str]:
    """For each infected compartment, the first uninfected one that its individuals came from."""
    feeders: dict[str | None, set[Any]] = {name: set() for name in (None, *model.compartments)}
    for flow in model.flows:
        feeders[flow.target].add(flow.source)
    infected, origins = set(model.infected), {}
    for name in model.infected:
        upstream = reached([name], lambda x: feeders[x] if x in infected else ())
        sources = [x for x in model.compartments if x in upstream and x not in infected]
        if sources:  # the recovered can be infected again, but the first cases were not they
            origins[name] = min(sources, key=lambda x: set() < feeders[x] <= infected)
    return origins


def initial_without_infection(model: Model, initial: Any = None) -> list[Any]:
    """The initial condition, with the infected put back where infection took them from.

    Each of `initial`, by default the model's own, is a number, an array or a formula.
    """
    given = model.start.values() if initial is None else initial
    values = dict(zip(model.compartments, given, strict=True))
    for name, origin in origins(model).items():
        values[origin] = values[origin] + values[name]
    return [0 * value if name in model.infected else value for name, value in values.items()]


@per_structure
def remainders(model: Model) -> list[sp.Expr]:
    """The brackets, such as N - I - R, that stand for a compartment that was left out."""
    losses = {-x for x in symbols(model.infected)}
    sums = dict.fromkeys(x for flow in model.flows for x in sp.ordered(flow.rate.atoms(sp.Add)))
    return [x for x in sums if losses & set(x.args) and len(gains(x)) == 1]


def gains(total: sp.Expr) -> list[sp.Expr]:
    """The terms of a sum that have no minus sign."""
    return [term for term in sp.Add.make_args(total) if not term.could_extract_minus_sign()]


@per_structure
def _timed_rates(model: Model) -> list[sp.Expr]:
    counts = accumulators(model)
    timed = (flow for flow in model.flows if flow.rate.has(TIME))
    return [flow.rate for flow in timed if flow.source or flow.target not in counts]


@per_structure
def has_waves(model: Model) -> bool:
    """Whether a rate has t inside a sine or a cosine."""
    return any(x.has(TIME) for rate in _timed_rates(model) for x in rate.atoms(sp.sin, sp.cos))


def varying_rates(model: Model) -> list[sp.Expr]:
    """The rates that change with t at the model's values; an amplitude of zero changes none."""
    if not _timed_rates(model):
        return []
    zeros = {sp.Symbol(name): sp.S.Zero for name, x in model.parameters.items() if not x}
    return [x for x in (rate.xreplace(zeros) for rate in _timed_rates(model)) if x.has(TIME)]


def period(model: Model) -> float | None:
    """The time after which all rates repeat; None if they are constant, or never repeat."""
    if not has_waves(model):
        return None
    from epimodels.analysis import seasons

    return seasons.common_period(model)
