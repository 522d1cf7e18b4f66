"""Models in which immunity is lost, such as SIRS: a Lyapunov function that adds squares.

With the total in place of the susceptible, all equations are linear except I' = I * (linear).
The derivative of squares plus I* g(I/I*) is then a quadratic form with constant coefficients.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import sympy as sp

from epimodels.methods.global_stability.argument import (
    Argument,
    NotProved,
    function_letter,
    prime,
    r0_letter,
)
from epimodels.methods.global_stability.invariant_region import Region
from epimodels.methods.global_stability.linear_lyapunov import disease_free_claim
from epimodels.methods.global_stability.system import State, System, added, is_hurwitz, jacobian
from epimodels.methods.global_stability.volterra_lyapunov import (
    distance,
    endemic_claim,
    written_out,
)
from epimodels.model.document import Block, Equation, Section
from epimodels.model.factoring import tidy
from epimodels.model.language import say


class Linear(NamedTuple):
    """Linear equations for some variables, and a linear rate of growth for the infectious."""

    infectious: sp.Symbol
    rates: dict[sp.Symbol, sp.Expr]
    growth: sp.Expr
    total: State  # what stands in the place of the susceptible class, if that is a variable
    change: list[Block]


def quadratic_function(region: Region, equilibrium: State, mark: str) -> Argument:
    """The proof for an equilibrium, endemic or not, whose symbols end in `mark`."""
    system, linear = region.system, _linear(region)
    x, variables = linear.infectious, [*linear.rates, linear.infectious]
    state = system.named(equilibrium, mark)[0]
    totals = {total: members.xreplace(state) for total, members in linear.total.items()}
    state |= system.named(totals, mark)[0]
    growth = tidy(linear.growth.xreplace(state)) if state[x] == 0 else sp.S.Zero
    if state[x] == 0 and system.value(growth) >= 0:
        raise NotProved(say("{x} does not fall near the disease-free equilibrium.", x=x))
    weights, form = _weights(system, linear)
    gaps, name = [y - state[y] for y in variables], function_letter(system.letters, mark)
    g, definition = distance(system)
    function = _quadratic(weights / 2, gaps) + (x if growth else state[x] * g(x / state[x]))
    equations: list[Block] = [Equation(prime(y), "=", rate) for y, rate in linear.rates.items()]
    equations.append(Equation(prime(x), "=", x * linear.growth))
    if values := [
        Equation(state[y], "=", float(system.value(state[y]))) for y in variables if state[y]
    ]:
        equations.append(say("At the equilibrium, {values}.", values=values))
    derivative: list[Block] = [
        say("Subtract the equilibrium equations from those of step 2, and put them in:"),
        Equation(prime(name), "=", _quadratic(form, gaps) + growth * x),
        say("Each term of its quadratic part is minus a square.")
        if form.is_diagonal()
        else say(
            "Its quadratic part is negative definite, by an exact test at the model's values."
        ),
    ]
    argument = Argument([], written_out(system, function.xreplace(linear.total), g))
    argument.region = system.stated(region.limits())
    if growth:
        argument.condition = below = Equation(r0_letter(system.letters), "<", 1)
        argument.claim = disease_free_claim(region, below)
        falls = Equation(growth, "<", 0)
        derivative.append(say("Also {falls}, which says that {below}.", falls=falls, below=below))
    else:
        argument.claim = endemic_claim(region, [x])
        argument.region.append(Equation(x, ">", 0))
    argument.steps = [
        region.step(),
        Section(say("Other variables"), [*linear.change, *equations]),
        Section(
            say("The Lyapunov function"),
            [None if growth else definition, Equation(name, "=", function)],
        ),
        Section(say("Its derivative"), derivative),
        _lyapunov(name, Equation(x, ">=" if growth else ">", 0), bool(growth and region.at_limit)),
    ]
    return argument


def _lyapunov(name: sp.Symbol, where: Equation, is_approached: bool) -> Section:
    theorem = say(
        "Lyapunov's theorem says: an equilibrium is globally asymptotically stable in a positively "
        "invariant set if a continuously differentiable function {L} is zero at it, {positive} "
        "and {falls} elsewhere in the set, and each part of the set on which {L} is at most a "
        "constant is compact.",
        L=name, positive=Equation(name, ">", 0), falls=Equation(prime(name), "<", 0),
    )  # fmt: skip
    use = say("By steps 3 and 4, all of this holds where {where} in the region.", where=where)
    rest = say("A solution that only approaches the region has the same limit.")
    return Section(say("Lyapunov's theorem"), [theorem, use, *([rest] if is_approached else [])])


def _linear(region: Region) -> Linear:
    system = region.system
    terms = {x: system.change(x) for x in system.state}
    curved = [x for x in system.state if not system.is_linear(terms[x])]
    infectious = [x for x in curved if x in system.infected]
    if len(infectious) != 1 or len(curved) > 2:
        raise _unsuited()
    x = infectious[0]
    growth = added({part / x: k for part, k in terms[x].items()})
    linear = Linear(x, {y: added(terms[y]) for y in system.state if y != x}, growth, {}, [])
    for susceptible in set(curved) - {x}:
        linear = _without(region, linear, susceptible)
    if not system.is_linear(system.terms(growth)):
        raise _unsuited()

    def collected(formula: sp.Expr) -> sp.Expr:
        variables = [*linear.rates, x]
        constant = tidy(formula.xreplace(dict.fromkeys(variables, sp.S.Zero)))
        return constant + sum(tidy(formula.diff(y)) * y for y in variables)

    return linear._replace(
        rates={y: collected(rate) for y, rate in linear.rates.items()},
        growth=collected(linear.growth),
    )


def _without(region: Region, linear: Linear, susceptible: sp.Symbol) -> Linear:
    """The equations with the total of its population in the place of the susceptible."""
    system = region.system
    own = next((each for each in region.totals if susceptible in each.members), None)
    if own is None or linear.infectious not in own.members:
        raise _unsuited()
    rates, total = {y: rate for y, rate in linear.rates.items() if y != susceptible}, {}
    if own not in region.fixed:
        total = {own.symbol: own.sum}
        rates[own.symbol] = added(system.change(*own.members))
    if not all(system.is_linear(system.terms(rate)) for rate in rates.values()):
        raise _unsuited()
    swap = {susceptible: (own.symbol if total else own.high) - own.sum + susceptible}
    change = say("Put {x} into the equations.", x=Equation(susceptible, "=", swap[susceptible]))
    rates = {y: rate.xreplace(swap) for y, rate in rates.items()}
    return Linear(linear.infectious, rates, linear.growth.xreplace(swap), total, [change])


def _unsuited() -> NotProved:
    return NotProved(
        say("A quadratic function needs equations that are linear but for one infection.")
    )


def _weights(system: System, linear: Linear) -> tuple[sp.Matrix, sp.Matrix]:
    """The matrix of the squares in the function, and that of the form in its derivative."""
    variables = [*linear.rates, linear.infectious]
    matrix = jacobian([*linear.rates.values(), linear.growth], variables)
    for weights in _candidates(system, matrix):
        product = sp.diag(weights, 1) * matrix
        form = ((product + product.T) / 2).applyfunc(tidy)
        # A symmetric matrix is negative definite when all its eigenvalues are negative.
        if is_hurwitz(-system.value(weights)) and is_hurwitz(system.value(form)):
            return weights, system.value(form) if weights and not weights.free_symbols else form
    raise NotProved(say("We find no quadratic function that falls along every solution."))


def _candidates(system: System, matrix: sp.Matrix) -> Iterator[sp.Matrix]:
    """Weights that cancel each product with the infectious; then those of a Riccati equation."""
    from scipy.linalg import solve_continuous_are

    size = matrix.rows - 1
    if all(system.value(matrix[k, size]) for k in range(size)):
        yield sp.diag(*(tidy(-matrix[size, k] / matrix[k, size]) for k in range(size)))
    numbers = np.array(system.value(matrix), dtype=float)
    a, b, c, d = numbers[:-1, :-1], numbers[:-1, -1:], numbers[-1:, :-1], -numbers[-1, -1]
    if not size or d <= 0:
        return
    a, b, c = a / d, b / d, c / d  # free of the unit of time
    for margin in (1e-1, 1e-3, 1e-5, 1e-8):
        with suppress(np.linalg.LinAlgError, ValueError):
            found = solve_continuous_are(a, b, margin * np.eye(size), [[-2.0]], s=c.T)
            for digits in (3, 6, 12):
                rounded = [sp.Rational(f"{x:.{digits}g}") for x in ((found + found.T) / 2).flat]
                yield sp.Matrix(size, size, rounded)


def _quadratic(matrix: sp.Matrix, gaps: list[sp.Expr]) -> sp.Expr:
    pairs = [(i, j) for i in range(matrix.rows) for j in range(i, matrix.rows)]
    return sp.Add(*(sp.Mul(matrix[i, j] * (1 + (i != j)), gaps[i], gaps[j]) for i, j in pairs))
