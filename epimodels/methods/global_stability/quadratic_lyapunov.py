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
    equal,
    function_letter,
    prime,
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
from epimodels.model.letters import r0_letter


class Linear(NamedTuple):
    """Linear equations for some variables, and last a linear rate of growth for the infectious."""

    rates: State
    swap: State  # the susceptible, as what the others leave of the total
    total: State  # the sum that the total stands for, if it is a variable


def quadratic_function(region: Region, equilibrium: State, mark: str) -> Argument:
    """The proof for an equilibrium, endemic or not, whose symbols end in `mark`."""
    system, (rates, swap, total) = region.system, _linear(region)
    x, state = [*rates][-1], system.named(equilibrium, mark)[0]
    state |= system.named({y: members.xreplace(state) for y, members in total.items()}, mark)[0]
    growth = tidy(rates[x].xreplace(state)) if state[x] == 0 else sp.S.Zero
    if state[x] == 0 and system.value(growth) >= 0:
        raise _none_found()
    weights, form = _weights(system, jacobian(rates.values(), [*rates]))
    gaps, name = [y - state[y] for y in rates], function_letter(system.letters, mark)
    g, definition = distance(system)
    function = _quadratic(weights / 2, gaps) + (x if growth else state[x] * g(x / state[x]))
    equations: list[Block] = [say("Put {x} into the equations.", x=equal(*y)) for y in swap.items()]
    equations += [equal(prime(y), x * rate if y == x else rate) for y, rate in rates.items()]
    if values := [equal(state[y], float(system.value(state[y]))) for y in rates if state[y]]:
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
    argument = Argument([], written_out(system, function.xreplace(total), g))
    argument.limits = system.stated(region.limits())
    if growth:
        below = Equation(r0_letter(system.letters), "<", 1)
        argument.condition = say("{needed}", needed=below)
        argument.claim = disease_free_claim(region, below)
        falls = Equation(growth, "<", 0)
        derivative.append(say("Also {falls}, which says that {below}.", falls=falls, below=below))
    else:
        argument.claim = endemic_claim(region, [x])
        argument.limits.append(Equation(x, ">", 0))
    argument.steps = [
        region.step(),
        Section(say("Other variables"), equations),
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
    """The equations, with the total of its population in the place of the susceptible."""
    system = region.system
    curved = {x for x in system.state if not system.is_linear(system.change(x))}
    infectious, susceptible = curved & {*system.infected}, curved - {*system.infected}
    own = [each for each in region.totals if susceptible and curved <= set(each.members)]
    if len(infectious) != 1 or len(susceptible) != len(own) or len(curved) > 2:
        raise _none_found()
    rates = {y: added(system.change(y)) for y in system.state if y not in curved}
    swap, total = {}, {}
    for y, each in zip(susceptible, own, strict=True):
        swap[y] = (each.high if each in region.fixed else each.symbol) - each.sum + y
        if each not in region.fixed:
            total[each.symbol], rates[each.symbol] = each.sum, added(system.change(*each.members))
    (x,) = infectious
    rates[x] = added({part / x: k for part, k in system.change(x).items()}).xreplace(swap)
    if not all(system.is_linear(system.terms(rate)) for rate in rates.values()):
        raise _none_found()

    def collected(formula: sp.Expr) -> sp.Expr:
        constant = tidy(formula.xreplace(dict.fromkeys(rates, sp.S.Zero)))
        return constant + sum(tidy(formula.diff(y)) * y for y in rates)

    return Linear({y: collected(rate.xreplace(swap)) for y, rate in rates.items()}, swap, total)


def _none_found() -> NotProved:
    return NotProved(say("We find no quadratic function that falls along every solution."))


def _weights(system: System, matrix: sp.Matrix) -> tuple[sp.Matrix, sp.Matrix]:
    """The matrix of the squares in the function, and that of the form in its derivative."""
    for weights in _candidates(system, matrix):
        product = sp.diag(weights, 1) * matrix
        form = ((product + product.T) / 2).applyfunc(tidy)
        # A symmetric matrix is negative definite when all its eigenvalues are negative.
        if is_hurwitz(-system.value(weights)) and is_hurwitz(system.value(form)):
            return weights, system.value(form) if weights and not weights.free_symbols else form
    raise _none_found()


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
