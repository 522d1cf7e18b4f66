"""Parts 1 and 2 of a chapter: the model in proportions, and the region of its solutions."""

from contextlib import suppress

import sympy as sp

from epimodels.methods.global_stability.argument import NotProved, prime
from epimodels.methods.global_stability.invariant_region import Region, Total, regions
from epimodels.methods.global_stability.system import System
from epimodels.methods.worked.proportions import divisors, proportions
from epimodels.model.document import Abreast, Block, Equation, Equations, Notation, Sum, derivative
from epimodels.model.errors import InputError
from epimodels.model.expressions import TIME
from epimodels.model.factoring import tidy
from epimodels.model.language import say
from epimodels.model.letters import Letters
from epimodels.model.model import Model, equations, symbols
from epimodels.solving.numeric import depends_on_time, evaluate, rates_of_change, start_values
from epimodels.solving.totals import scale_of
from epimodels.views.chapter.pen import Pen

MAX_LINES = 20


def in_proportions(model: Model, letters: Letters) -> list[Block]:
    """Shown where the model counts individuals, and its totals are constant or cancel."""
    if scale_of(model) != "counts" or len(model.compartments) > MAX_LINES:
        return []
    with suppress(InputError):
        scaled = proportions(model)
        is_new = scaled is not model and scaled.compartments == model.compartments
        if is_new and _is_scaled(model, scaled):
            return _scaled_system(model, scaled, letters)
    return []


def _is_scaled(model: Model, scaled: Model) -> bool:
    """The quotient rule, in numbers at the initial condition."""
    old, new = (
        dict(zip(x.compartments, evaluate(rates_of_change(x), x, start_values(x)), strict=True))
        for x in (model, scaled)
    )
    for group in divisors(model):
        members, total = group.members, group.size(model)
        growth = sum(old[x.name] for x in group.counted)
        wanted = {x.name: (old[x.name] - scaled.start[x.name] * growth) / total for x in members}
        if any(
            abs(new[x] - y) > 1e-8 * max(map(abs, wanted.values())) + 1e-14
            for x, y in wanted.items()
        ):
            return False
    return True


def _scaled_system(model: Model, scaled: Model, letters: Letters) -> list[Block]:
    small, totals, quotients = {}, {}, []
    sums = []
    for members, counted, total, level in divisors(model):
        if total.name not in model.about:
            totals[total] = letters.new(total.name, "T", "M", meaning=sp.Add(*counted))
        size = Sum(counted) if counted else model.parameters[total.name]
        sums.append(Equation(totals.get(total, total), "=", size, *(["=", level] if level else [])))
        for x in members:
            small[x] = letters.new(
                x.name[0].lower() + x.name[1:], f"x_{x}", meaning=f"{x}, proportion"
            )
            quotient = Notation("#/#", "#/#", [x, totals.get(total, total)])
            quotients.append(Equation(small[x], "=", quotient))
    lines = []
    for x in symbols(model.compartments):
        gains, losses = (
            [flow.rate.xreplace(small | totals) for flow in scaled.flows if flow[end] == x.name]
            for end in (1, 0)
        )
        lines.append(Equation(derivative(small.get(x, x)), "=", Sum(gains, losses)))
    lead = say(
        "With {totals:and}, the proportions {quotients:and} obey", totals=sums, quotients=quotients
    )
    return [lead, Equations(lines), say("The analysis below keeps to the original variables.")]


def region(pen: Pen, model: Model) -> list[Block]:
    """A line for each compartment's positivity, and then the bound on each total."""
    system, reason = None, say("We derive no bound on the total, because a rate depends on time.")
    try:
        system = None if depends_on_time(model) else System(model, pen.board.letters)
    except NotProved as failure:
        reason = say("We derive no bound on the total. {reason}", reason=failure)
    blocks = _positivity(model, system)
    try:
        return blocks + (_bounds(pen, regions(system)[0]) if system else [reason])
    except NotProved as failure:
        return [*blocks, failure.args[0]]


def _positivity(model: Model, system: System | None) -> list[Block]:
    lines, doubtful = [], []
    for x, rate in zip(symbols(model.compartments), equations(model).values(), strict=True):
        empty = {x: sp.S.Zero}
        is_safe = (
            system.never_negative(system.rates[x].xreplace(empty))
            if system
            else _is_inflow(model, x)
        )
        edge = Notation("d#/dt at # = 0", r"\left.\frac{d{#}}{dt}\right|_{#=0}", [x, x])
        rest = rate.xreplace(empty)
        lines.append(Equation(edge, "=", rest, *([">=", 0] if is_safe and rest != 0 else [])))
        if not is_safe:
            doubtful.append(x)
    verdict = say(
        "No compartment can fall while it is zero, so a solution that starts non-negative stays "
        "non-negative."
    )
    if doubtful:
        verdict = say("These lines alone do not settle the sign for {x:and}.", x=doubtful)
    lead = say("On the boundary, with no compartment negative, the equations give")
    return [lead, Abreast(lines), verdict] if len(lines) <= MAX_LINES else [verdict]


def _is_inflow(model: Model, x: sp.Symbol) -> bool:
    """Where the rates are no ratios of polynomials, only the formula's own signs can tell."""
    rest = equations(model, expand_definitions=True)[x.name].xreplace({x: sp.S.Zero})
    signed = {y: sp.Dummy(positive=True) for y in rest.free_symbols}
    return bool(rest.xreplace(signed).is_nonnegative)


def _bounds(pen: Pen, found: Region) -> list[Block]:
    pen.bounds = [str(x) for total in found.totals for x in total.reason]
    blocks: list[Block] = []
    for total in found.totals:
        solved = _solved(found.system, total)  # which says more than the reason's last line
        blocks += [*total.reason[:-1], *solved] if solved else total.reason
    if not all(x.kind == "constant" or x.high.free_symbols or x.high == 1 for x in found.totals):
        # The bound is the initial total, which the formula should name.
        return blocks
    if len(found.ceilings) < len(found.system.state):
        return [*blocks, found.gap]
    limits = [Equation(x.sum, "=" if x.kind == "constant" else "<=", x.high) for x in found.totals]
    text = say(
        "The non-negative states with {limits:and} therefore form a compact, positively invariant "
        "region.",
        limits=limits,
    )
    return [*blocks, text]


def _solved(system: System, total: Total) -> list[Block]:
    """The solution of N' <= inflow - rate N, where the inflow is a constant."""
    terms = system.change(*total.members)
    if total.kind not in ("limit", "bounded") or [*system.gains(terms)] != [1]:
        return []
    rate = tidy(terms[sp.S.One] / total.high)
    items = [total.high, total.symbol, total.high, -rate * TIME]
    bound = Notation("# + (#(0) - #) exp(#)", r"# + \left(#(0) - #\right) e^{#}", items)
    now = Notation("#(t)", "#(t)", [total.symbol])
    if total.kind == "limit":
        return [say("The solution of this linear equation is"), Equation(now, "=", bound)]
    lead = say("Comparison with the linear equation for {rate} gives", rate=prime(total.symbol))
    # The least rate of loss was chosen by the values, unless the others hold it as a term.
    losses = dict.fromkeys(-terms.get(x, sp.S.Zero) for x in total.members)
    needed = [Equation(rate, "<=", x) for x in losses if _has_minus(x - rate)]
    caveat = say("This bound needs {conditions:and}, as at the model's values.", conditions=needed)
    return [lead, Equation(now, "<=", bound), caveat if needed else None]


def _has_minus(formula: sp.Expr) -> bool:
    return any(x.could_extract_minus_sign() for x in sp.Add.make_args(sp.expand(formula)))
