"""The region that solutions stay in: no negative compartment, and a bound on each total."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import sympy as sp

from epimodels.methods.global_stability.argument import NotProved, prime
from epimodels.methods.global_stability.system import System, added
from epimodels.model.document import Block, Equation, Section
from epimodels.model.expressions import rational
from epimodels.model.factoring import tidy
from epimodels.model.language import Sentence, say
from epimodels.model.model import Model, symbols
from epimodels.solving.invariant_planes import level_formula
from epimodels.solving.totals import components, invariant_totals

Group = list[sp.Symbol]


class Total(NamedTuple):
    """The sum of the compartments that flows connect, such as all people, or all mosquitoes."""

    symbol: sp.Symbol
    members: Group
    high: sp.Expr
    kind: str  # it is "constant", tends to a "limit", is "bounded" in the end, or starts "capped"
    reason: list[Block]

    @property
    def sum(self) -> sp.Expr:
        return sp.Add(*self.members)


@dataclass
class Region:
    """What is known of every solution. `system` has the equations as they read in the region."""

    system: System
    totals: list[Total] = field(default_factory=list)
    floors: dict[sp.Expr, sp.Expr] = field(default_factory=dict)  # of the sums that rates divide by
    fixed: tuple[Total, ...] = ()  # the totals that are held at their value
    unused: tuple[sp.Symbol, ...] = ()  # the compartments that nobody enters, held at zero
    gap: Sentence | None = None  # why the region is not compact

    @property
    def ceilings(self) -> dict[sp.Symbol, sp.Expr]:
        return {x: total.high for total in self.totals for x in total.members}

    @property
    def at_limit(self) -> list[Equation]:
        """What holds in the region, and elsewhere only in the end."""
        totals = [Equation(x.sum, "=", x.high) for x in self.fixed if x.kind == "limit"]
        return totals + [Equation(x, "=", 0) for x in self.unused]

    def limits(self) -> list[Equation]:
        """The inequalities that define the region."""
        lines = [Equation(self.system.state, ">=", 0)]
        lines += [Equation(x.sum, "=" if x in self.fixed else "<=", x.high) for x in self.totals]
        lines += [Equation(x, "=", 0) for x in self.unused]
        return lines + [Equation(x, ">=", low) for x, low in self.floors.items()]

    @property
    def attracts(self) -> bool:
        """Whether every solution approaches it. If not, a proof is for those with its totals."""
        return all(total.kind in ("limit", "bounded") for total in self.totals)

    def step(self) -> Section:
        blocks: list[Block] = [
            say("When a compartment is empty, nothing leaves it, so none becomes negative.")
        ]
        blocks += [block for total in self.totals for block in total.reason]
        for divisor, low in self.floors.items():
            blocks.append(
                say("In the same way, {x} is at least {low} in the end.", x=divisor, low=low)
            )
        if self.unused:
            text = say(
                "At these values nobody enters {x:or}, so {zero} in the end.",
                x=[*self.unused],
                zero=Equation([*self.unused], "=", 0),
            )
            blocks.append(text)
        if self.at_limit:
            blocks.append(say("We first take the solutions that have {x:and}.", x=self.at_limit))
        if not self.gap:
            text = say(
                "Solutions lie in this compact, positively invariant region, or approach it:"
            )
            if not self.attracts:
                text = say(
                    "Solutions that start with such totals lie in this compact, positively "
                    "invariant region, or approach it:"
                )
            blocks += [text, *self.limits()]
        return Section(say("The region"), blocks)


def regions(system: System) -> list[Region]:
    """The region; and then, if some totals tend to a limit, its part where they have reached it."""
    region = _bounded(system)
    constant = [total for total in region.totals if total.kind == "constant"]
    limits = [total for total in region.totals if total.kind == "limit"]
    wide = _holding(region, constant)
    return [wide, _holding(region, constant + limits)] if limits and not wide.gap else [wide]


def without_unused(region: Region, empty: Group) -> Region:
    """The part of the region where these are zero, if no other class feeds them and they empty."""
    system = region.system
    own = {x: system.change(x) for x in empty}
    closed = all(part in empty for terms in own.values() for part in terms)
    if not closed or not system.settles(own):
        text = say(
            "At this equilibrium {zero}, and we cannot show that every solution tends to that.",
            zero=Equation(empty, "=", 0),
        )
        raise NotProved(text)
    nobody = dict.fromkeys(empty, sp.S.Zero)
    rates = {x: rate if x in empty else rate.xreplace(nobody) for x, rate in system.rates.items()}
    return replace(region, system=system.with_rates(rates), unused=tuple(empty))


def _bounded(system: System) -> Region:
    region, groups = Region(system), groups_of(system.model)
    for group in list(groups):
        if emptied := [x for x in group if not system.never_negative(_when_empty(system, x))]:
            capped = _capped(system, group)
            if not capped:
                text = say(
                    "We cannot show that {x} stays at zero or above: when {x} is zero, {rate}.",
                    x=emptied[0],
                    rate=Equation(prime(emptied[0]), "=", _when_empty(system, emptied[0])),
                )
                raise NotProved(text)
            region.totals.append(capped)
            groups.remove(group)
    while groups:  # germs in water have a bound once the people who shed them have one
        found = (_by_losses(region, group) for group in groups)
        caps = (_capped(system, group) for group in groups)
        total = next(filter(None, found), None) or next(filter(None, caps), None)
        if total is None:
            text = say(
                "We find no upper bound for {total}, whose rate of change is {change}.",
                total=sp.Add(*groups[0]), change=added(system.change(*groups[0])),
            )  # fmt: skip
            return replace(region, gap=text)
        region.totals.append(total)
        groups.remove(total.members)
    return region


def groups_of(model: Model) -> list[Group]:
    """The populations, and each compartment that no flow joins to another."""
    links = (flow[:2] for flow in model.flows)
    return [symbols(group) for group in components(model.compartments, links)]


def _name(system: System, group: Group) -> sp.Symbol:
    own = [name for name, x in system.model.definitions.items() if x == sp.Add(*group)]
    if own or len(group) == 1:
        return sp.Symbol(own[0]) if own else group[0]
    groups = groups_of(system.model)
    place = groups.index(group) + 1 if len(groups) > 1 else ""
    return system.letters.new(*(f"{x}{place}" for x in "NTM"), meaning=sp.Add(*group))


def _when_empty(system: System, x: sp.Symbol) -> sp.Expr:
    return system.rates[x].xreplace({x: sp.S.Zero})


def _start(system: System, group: Group) -> sp.Rational:
    return rational(sum(system.model.start[x.name] for x in group))


def _by_losses(region: Region, group: Group) -> Total | None:
    """A bound from N' <= inflow - rate * N."""
    system = region.system
    name, terms = _name(system, group), system.change(*group)
    change = added({part: tidy(x) for part, x in terms.items()})
    reason: list[Block] = []
    if len(group) > 1:
        total = Equation(name, "=", sp.Add(*group))
        reason.append(say("Let {total}, and add the equations.", total=total))
    if not terms and len(group) > 1:
        system.shorthand(name, _start(system, group))
        text = say(
            "They add up to zero, so {N} keeps its initial value, {value}.",
            N=name,
            value=system.value(name),
        )
        return Total(name, group, name, "constant", [*reason, text])
    rate = min((-terms.get(x, sp.S.Zero) for x in group), key=system.value)
    all_leave = system.value(rate) > 0
    if not (all_leave and system.is_linear(terms)) and (level := _invariant_level(system, group)):
        text = say(
            "This is zero wherever {plane}, as it is at the start, so the total keeps that value.",
            plane=Equation(name, "=", level),
        )
        reason += [Equation(prime(name), "=", tidy(change)), text]
        return Total(name, group, level, "constant", reason)
    if not (gains := system.gains(terms)):
        reason += [Equation(prime(name), "=", change, "<=", 0), say("So {N} never rises.", N=name)]
        return Total(name, group, _start(system, group), "capped", reason)
    inflows = [highest(system, x * part, region.ceilings) for part, x in gains.items()]
    if None in inflows or not all_leave:
        return None
    inflow, rate = tidy(sp.Add(*inflows)), tidy(rate)
    high, bound = tidy(inflow / rate), inflow - rate * name
    if not system.terms(change - inflow + rate * sp.Add(*group)):
        reason += [
            Equation(prime(name), "=", bound),
            say("So {N} tends to {high}.", N=name, high=high),
        ]
        return Total(name, group, high, "limit", reason)
    reason.append(Equation(prime(name), "=", change, "<=", bound))
    reason.append(say("So {N} falls whenever it is above {high}.", N=name, high=high))
    return Total(name, group, high, "bounded", reason)


def _invariant_level(system: System, group: Group) -> sp.Expr | None:
    """The value of a total such as s + i = 1, which the equations keep only at that value."""
    for total in invariant_totals(system.model):
        if total.weights == {x.name: 1 for x in group}:
            level = level_formula(system.model, total) or _start(system, group)
            change = sp.Add(*(system.rates[x] for x in group))
            on_plane = change.xreplace({group[0]: level - sp.Add(*group[1:])})
            if tidy(system.value(on_plane)) == 0:
                return level
    return None


def _capped(system: System, group: Group) -> Total | None:
    """A bound that the equations assume, where they write N - I - R or 1 - x for the rest."""
    total, change = sp.Add(*group), sp.Add(*(system.rates[x] for x in group))
    for cap in [sp.S.One, *(x for x in symbols(system.model.parameters) if change.has(x))]:
        if system.value(cap) < _start(system, group):
            continue
        # Positive numbers, scaled in these two ways, cover the edge of the region and its inside.
        edge = change.xreplace({x: cap * x / total for x in group})
        inside = {x: cap * x / (1 + total) for x in group}
        by_form = sp.expand(sp.numer(sp.together(edge))).as_coefficients_dict().values()
        if max(by_form) > 0 or not system.never_negative(-edge):
            continue
        if all(system.never_negative(_when_empty(system, x).xreplace(inside)) for x in group):
            text = say(
                "The equations are meant for {bound}. At that bound the total cannot rise.",
                bound=Equation(total, "<=", cap),
            )
            return Total(_name(system, group), group, cap, "capped", [text])
    return None


def highest(system: System, formula: sp.Expr, ceilings: dict[sp.Symbol, sp.Expr]) -> sp.Expr | None:
    """An upper bound: each compartment in turn goes to the end of its range that raises it."""
    while present := [x for x in system.state if formula.has(x)]:
        falling = ({x: sp.S.Zero} for x in present if system.never_negative(-formula.diff(x)))
        bounded = (x for x in present if x in ceilings)
        rising = ({x: ceilings[x]} for x in bounded if system.never_negative(formula.diff(x)))
        move = next(falling, None) or next(rising, None)
        if move is None:
            return None
        formula = sp.S.One * formula.xreplace(move)
    return formula if system.value(formula).is_finite else None


def _divisors(system: System) -> list[sp.Expr]:
    powers = set().union(*(rate.atoms(sp.Pow) for rate in system.rates.values()))
    return list(sp.ordered({x.base for x in powers if x.base.has(*system.state) and x.exp < 0}))


def _holding(region: Region, totals: list[Total]) -> Region:
    """The region with these totals fixed, and a floor under each sum that a rate divides by."""
    system = region.system.with_rates(region.system.rates)
    for total in totals:
        system.rates = _with_total(system, total)
    held = replace(region, system=system, fixed=tuple(totals), floors={})
    for divisor in _divisors(system):
        if sp.S.One in system.terms(divisor):
            continue
        if (floor := _floor(system, divisor)) is None:
            text = say(
                "A rate divides by {x}, and we cannot show that this stays away from zero.",
                x=divisor,
            )
            return replace(held, gap=held.gap or text)
        held.floors[divisor] = floor
    return held


def _with_total(system: System, total: Total) -> dict[sp.Symbol, sp.Expr]:
    """The equations with the total's value in place of its sum, in divisors and in births."""

    def shortened(formula: sp.Expr, members: Group) -> sp.Expr:
        terms = system.terms(formula)
        common = min((terms.get(x, sp.S.Zero) for x in members), key=system.value)
        if system.value(common) <= 0:
            return formula
        return added(system.terms(formula + common * (total.high - total.sum)))

    divisors = {x: shortened(x, total.members) for x in _divisors(system)}
    rates = {x: rate.xreplace(divisors) for x, rate in system.rates.items()}
    for x in total.members:
        if x not in system.infected and len(total.members) > 1:
            rates[x] = shortened(rates[x], [other for other in total.members if other != x])
    return rates


def _floor(system: System, divisor: sp.Expr) -> sp.Expr | None:
    """A lower bound from D' >= inflow - rate * D, for a weighted sum D of compartments."""
    weights = system.terms(divisor)
    if not system.is_linear(weights):
        return None
    terms = system.terms(sp.Add(*(weight * system.rates[x] for x, weight in weights.items())))
    losses = {part: -x for part, x in terms.items() if system.value(x) < 0}
    if sp.S.One not in terms or not losses or not losses.keys() <= weights.keys():
        return None
    return tidy(terms[sp.S.One] / max((losses[x] / weights[x] for x in losses), key=system.value))
