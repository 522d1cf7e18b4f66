"""A model of numbers of individuals, rewritten for their proportions."""

from dataclasses import replace
from typing import NamedTuple

import sympy as sp

from epimodels.analysis.population_size import population_sizes
from epimodels.methods.worked.board import with_total
from epimodels.model.errors import InputError
from epimodels.model.expressions import exact
from epimodels.model.factoring import tidy
from epimodels.model.language import say
from epimodels.model.letters import Letters
from epimodels.model.model import About, Flow, Frozen, Model, equations, symbols
from epimodels.model.terms import multiplied_out
from epimodels.model.time_limit import limited
from epimodels.solving.invariant_planes import level_formula
from epimodels.solving.totals import components, invariant_totals, populations, scale_of


class Population(NamedTuple):
    """Compartments that are divided by one total."""

    members: list[sp.Symbol]
    counted: list[sp.Symbol]  # in the total: maybe not the dead, and none if it is a parameter
    total: sp.Symbol
    level: sp.Expr | None = None  # the total's constant value, such as A / mu, if it starts there

    def size(self, model: Model) -> float:
        if not self.counted:
            return model.parameters[self.total.name]
        return sum(model.start[x.name] for x in self.counted)


def divisors(model: Model) -> list[Population]:
    """Each population with its total: the model's own N if it has one, or else all its members."""
    letters, groups, found = Letters(model), populations(model), []
    sizes = {x.members: sp.Symbol(x.parameter) for x in population_sizes(model)}
    kept = [x for x in invariant_totals(model) if not x.conserved]
    for group in groups:
        members = counted = symbols(group)
        sums = {name: x for name, x in model.definitions.items() if _is_whole(model, x, group)}
        total = letters.new("N" if len(groups) == 1 else f"N_{_mark(group)}", "T")
        if sums:
            total = sp.Symbol(name := max(sums, key=lambda x: len(sums[x].args)))
            counted = [x for x in members if sums[name].has(x)]
        levels = (
            level_formula(model, x) for x in kept if x.weights == {y.name: 1 for y in counted}
        )
        population = Population(members, counted, total, next(levels, None))
        if group in sizes and not _growth(
            model, [sized := Population(members, counted, sizes[group])], sized
        ):
            population = sized
        found.append(population)
    return _with_stated_totals(model, found) if _complements(model) else found


def _complements(model: Model) -> dict[tuple[str, ...], sp.Expr]:
    """In a reduced system: the Nv of Nv - Iv, or the 1 of 1 - z, which stand for the uninfected."""
    found = {}
    for group in components(model.compartments, (flow[:2] for flow in model.flows)):
        rates = (x.rate for x in model.flows if x.infects and not x.source and x.target in group)
        for factor in (x for rate in rates for x in sp.Mul.make_args(rate)):
            total = exact(factor + sp.Add(*symbols(group)))
            if total == 1 or str(total) in model.parameters:
                found[group] = total
    return found


def _with_stated_totals(model: Model, groups: list[Population]) -> list[Population]:
    """A reduced system leaves out compartments, so the sum of the others is not the total."""
    stated = _complements(model)
    sizes = {x.members: sp.Symbol(x.parameter) for x in population_sizes(model, tolerance=1)}
    found = []
    for group in groups:
        names = tuple(x.name for x in group.members)
        if names in stated or scale_of(model) == "proportions":
            continue
        if names in sizes and _growth(model, groups, group):
            stated[names] = sizes[names]
        else:
            found.append(group)
    found += [Population(symbols(x), [], total) for x, total in stated.items() if total != 1]
    return sorted(found, key=lambda x: model.compartments.index(x.members[0].name))


def _mark(group: tuple[str, ...]) -> str:
    """The h of Sh and Ih, or else the first name."""
    endings = {name[1:].lstrip("_") for name in group}
    return endings.pop() if len(endings) == 1 and "" not in endings else group[0]


def _is_whole(model: Model, total: sp.Expr, group: tuple[str, ...]) -> bool:
    """Whether a sum holds every member that anybody leaves."""
    is_sum = total.is_Add and set(total.args) <= set(symbols(group))
    return is_sum and all(total.has(sp.Symbol(x.source)) for x in model.flows if x.source in group)


@limited
def proportions(model: Model) -> Model:
    """The same model, with each compartment divided by its population's total. Names stay.

    A constant total that the rates still need becomes a parameter. One that varies, and does not
    cancel, becomes a last compartment. What is in no population, such as germs, is not divided.
    A reduced system, with Nv - Iv for its susceptible vectors, is divided by the totals it names.
    """
    groups = divisors(model)
    if not groups and _complements(model):
        return model
    totals = {x.total.name: x.size(model) for x in groups}
    if not groups or not all(totals.values()):
        raise InputError("proportions need compartments that flows join, with somebody in them")
    growth = {x.total: _growth(model, groups, x) for x in groups}
    divisor = {x.name: group.total for group in groups for x in group.members}
    flows = _flows(model, groups, growth)
    rates = sp.Tuple(*(flow.rate for flow in flows))
    needed = [x for x in growth if rates.has(x) and x.name not in model.parameters]
    for total in needed:
        flows += _in_and_out(total, total * growth[total])
    constant = {x.name: totals[x.name] for x in needed if not growth[x]}
    varying = [x.name for x in needed if growth[x]]

    def start(each: Model) -> dict[str, float]:
        size = {x.total: x.size(each) for x in groups}
        shares = {x: y / size[divisor[x]] if x in divisor else y for x, y in each.start.items()}
        return shares | {x.name: size[x] for x in needed}

    def scenario(name: str) -> Frozen[float]:
        values = {x: y for x, y in model.scenarios[name].items() if x in model.parameters}
        new = start(model.with_scenario(name))
        return Frozen(values | (new if new != start(model) else {}))

    return replace(
        model,
        flows=tuple(flows),
        parameters=Frozen({**model.parameters, **constant}),
        start_rules=Frozen({x: start(model)[x] for x in (*model.compartments, *varying)}),
        definitions=Frozen({}),
        about=_about(model, [*divisor], needed),
        scenarios=Frozen({name: scenario(name) for name in model.scenarios}),
    )


def _about(model: Model, divided: list[str], totals: list[sp.Symbol]) -> Frozen[About]:
    about = {x: y for x, y in model.about.items() if x not in model.definitions}
    about |= {x: replace(about[x], unit="proportion", range=None, text="") for x in divided}
    return Frozen(about | {x.name: About(say("Total population")) for x in totals})


def _flows(model: Model, groups: list[Population], growth: dict[sp.Symbol, sp.Expr]) -> list[Flow]:
    divisor = {x.name: group.total for group in groups for x in group.members}
    flows = []
    for flow in model.flows:
        rate = _scaled(flow.rate, groups) / divisor.get(flow.source or flow.target or "", 1)
        rate = rate.xreplace(_levels(groups))
        flows.append(flow._replace(rate=rate, written=rate))
    for name, total in divisor.items():
        if growth[total]:
            flows = _diluted(flows, sp.Symbol(name), growth[total])
    return flows


def _levels(groups: list[Population]) -> dict[sp.Symbol, sp.Expr]:
    return {x.total: x.level for x in groups if x.level is not None}


def _scaled(rate: sp.Expr, groups: list[Population]) -> sp.Expr:
    """The rate with N for each total, and N x for each compartment."""
    for group in (x for x in groups if x.counted):
        rate = with_total(rate, sp.Add(*group.counted), group.total)
    return tidy(rate.xreplace({x: group.total * x for group in groups for x in group.members}))


def _growth(model: Model, groups: list[Population], group: Population) -> sp.Expr:
    """N'/N in the proportions, as short as their sum of 1 can make it."""
    if not group.counted:
        return sp.S.Zero
    rates = equations(model, expand_definitions=True)
    change = _scaled(exact(sp.Add(*(rates[x.name] for x in group.counted))), groups) / group.total
    rest = ({x: 1 + x - sp.Add(*group.counted)} for x in group.counted)
    return min(
        (sp.expand(change.xreplace(x).xreplace(_levels(groups))) for x in rest), key=sp.count_ops
    )


def _diluted(flows: list[Flow], x: sp.Symbol, growth: sp.Expr) -> list[Flow]:
    """A proportion falls as its total grows. Deaths that strike all alike then cancel."""
    deaths = [flow for flow in flows if flow[:2] == (x.name, None)]
    change = -sp.Add(*(flow.rate for flow in deaths)) - x * growth
    return [flow for flow in flows if flow not in deaths] + _in_and_out(x, change)


def _in_and_out(x: sp.Symbol, change: sp.Expr) -> list[Flow]:
    flows = []
    for term in sp.Add.make_args(sp.Add(*multiplied_out(change))):
        if term.could_extract_minus_sign():
            flows.append(Flow(x.name, None, -term, -term))
        elif term:
            flows.append(Flow(None, x.name, term, term))
    return flows
