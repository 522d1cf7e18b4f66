"""The disease-free state exactly, and upper bounds on what one case can do anywhere."""

from collections import defaultdict

import sympy as sp

from epimodels.analysis.structure import reached
from epimodels.methods.global_stability.argument import NotProved, prime
from epimodels.methods.global_stability.invariant_region import Region, highest
from epimodels.methods.global_stability.system import State, System, Terms, added
from epimodels.model.document import Block, Equation
from epimodels.model.factoring import tidy
from epimodels.model.language import say


def disease_free_limit(region: Region) -> State:
    """The state that every solution with no infection tends to."""
    system = region.system
    state = dict.fromkeys(system.infected, sp.S.Zero)
    rates = {x: sp.S.One * rate.xreplace(state) for x, rate in system.rates.items()}
    if any(rate.has(sp.nan, sp.zoo) for rate in rates.values()):
        raise NotProved(say("A rate has no value when nobody is infected."))
    if any(system.terms(rates[x]) for x in system.infected):
        text = say(
            "Individuals enter the infected compartments even when these are empty, so there is no "
            "disease-free equilibrium. Is a compartment missing from the list of the infected?"
        )
        raise NotProved(text)
    for total in region.fixed:  # one compartment of each is what the others leave of the total
        if uninfected := [x for x in total.members if x not in system.infected]:
            state[uninfected[0]] = total.high - sp.Add(*uninfected[1:])
    own = {x: system.terms(rates[x].xreplace(state)) for x in system.state if x not in state}
    for x, terms in own.items():
        if not system.is_linear(terms):
            text = say(
                "With nobody infected, {equation} is not linear. So we cannot show that the "
                "uninfected settle at one state from every initial condition.",
                equation=Equation(prime(x), "=", added(terms)),
            )
            raise NotProved(text)
    if not system.settles(own):
        text = say(
            "With nobody infected, the model does not return to one state: where it goes depends "
            "on where it starts. So no single disease-free equilibrium attracts every solution."
        )
        raise NotProved(text)
    solved = system.limit(own)
    return {x: tidy((state | solved)[x].xreplace(solved)) for x in system.state}


def susceptible_ceilings(region: Region, free: State) -> tuple[State, list[Block]]:
    """Bounds such as S <= S_free, by comparison with a linear system with no infection."""
    system, bounds = region.system, _comparison_system(region, free)
    if not bounds or not system.settles(bounds):
        return {}, []
    tops = system.limit(bounds)
    higher = {x: top for x, top in tops.items() if system.value(top) != system.value(free[x])}
    names, lines = system.named(higher, "max")
    ceilings = {x: names.get(x, free[x]) for x in tops}
    return ceilings, [
        say("Leave out the losses to infection, and bound any other compartment by its total:"),
        *(Equation(prime(x), "<=", added(terms)) for x, terms in bounds.items()),
        say(
            "With equals signs, this is a stable linear system in which no compartment lowers "
            "another. By the comparison theorem, solutions keep or approach the bounds {bounds}.",
            bounds=[Equation(x, "<=", top) for x, top in ceilings.items()],
        ),
        *lines,
    ]


def _comparison_system(region: Region, free: State) -> dict[sp.Symbol, Terms]:
    """Linear bounds on the rates of the susceptible and those who refill them; or none."""
    system = region.system
    infections = [sp.numer(part) for x in system.infected for part in system.change(x)]
    filled = [x for x in system.state if free[x] != 0]
    exposed = [x for x in filled if sp.Tuple(*infections).has(x)]
    # A class that the recovered enter has no sharp bound of its own: the total bounds it better.
    chosen = [
        x for x in filled if x in exposed or {*system.gains(system.change(x))} <= {1, *filled}
    ]
    rates = {x: _linear_bound(region, x, chosen) for x in chosen}
    needed = reached(exposed, lambda x: rates[x].keys() & chosen)
    bounds = {x: terms for x, terms in rates.items() if x in needed}
    return bounds if all(bounds.values()) else {}


def _linear_bound(region: Region, x: sp.Symbol, chosen: list[sp.Symbol]) -> Terms:
    """An upper bound on x' that is linear in the chosen classes, and falls with none but x.

    It has no terms if there is no such bound.
    """
    system = region.system
    total = next(total for total in region.totals if x in total.members)
    terms = system.change(x)
    kept = {part: k for part, k in terms.items() if part == 1 or part in chosen}
    returns = {part: k for part, k in system.gains(terms).items() if part not in kept}
    if not returns.keys() <= set(total.members):
        return {}
    fastest = max(returns.values(), key=system.value, default=0)
    rest = total.high - sp.Add(*(y for y in total.members if y in chosen))
    bound = system.terms(added(kept) + fastest * rest)
    return {part: k for part, k in bound.items() if part in (1, x) or system.value(k) > 0}


def per_case(system: System) -> sp.Matrix:
    """The matrix A, which depends on the state, with x' = A x for the infected compartments x."""
    infected = system.infected
    matrix = sp.zeros(len(infected))
    for row, x in enumerate(infected):
        for part, coefficient in system.change(x).items():
            powers = part.as_powers_dict()
            carriers = [y for y in infected if powers.get(y, 0) > 0]
            if not carriers:
                text = say("The term {term} has no infected compartment as a factor.", term=part)
                raise NotProved(text)
            carrier = x if x in carriers else carriers[-1]
            matrix[row, infected.index(carrier)] += coefficient * part / carrier
    return matrix


def upper_bound(region: Region, entry: sp.Expr, ceilings: State) -> sp.Expr:
    """A constant that the entry does not exceed in the region."""
    by_divisor: dict[sp.Expr, Terms] = defaultdict(dict)
    for part, coefficient in region.system.terms(entry).items():
        by_divisor[sp.denom(part)][part] = coefficient
    return sp.Add(*(_least_bound(region, terms, ceilings) for terms in by_divisor.values()))


def _floored(part: sp.Expr, floors: State) -> sp.Expr:
    """The product with a floor in place of each divisor. A factor above the line keeps its name."""
    powers = (x.as_base_exp() for x in sp.Mul.make_args(part))
    return sp.Mul(*((floors.get(x, x) if k.is_negative else x) ** k for x, k in powers))


def _least_bound(region: Region, terms: Terms, ceilings: State) -> sp.Expr:
    system = region.system
    constant = terms.pop(sp.S.One, sp.S.Zero)
    floored = sp.Add(
        *(x * _floored(part, region.floors) for part, x in system.gains(terms).items())
    )
    bounds = [highest(system, x, ceilings) for x in dict.fromkeys([added(terms), floored])]
    linear = system.terms(floored)
    for total in region.totals:  # at worst, everybody is in the class that is most at risk
        if linear and linear.keys() <= set(total.members):
            bounds.append(max(linear.values(), key=system.value) * total.high)
    found = [bound for bound in bounds if bound is not None]
    if not found:
        raise NotProved(say("We find no upper bound for {x} in the region.", x=added(terms)))
    return constant + min(found, key=system.value)
