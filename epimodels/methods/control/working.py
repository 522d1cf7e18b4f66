"""An optimal control problem and its conditions, worked in the steps that a thesis has."""

import numpy as np
import sympy as sp

from epimodels.methods.control.optimum import OptimalControl
from epimodels.model.document import Block, Equation, Notation, Paragraph, Section
from epimodels.model.expressions import TIME, exact
from epimodels.model.language import say
from epimodels.model.plain import separator
from epimodels.solving import numeric


def working(result: OptimalControl) -> list[Section]:
    """The problem, the Hamiltonian, the adjoint equations and each control's characterisation."""
    found, model = result.conditions, result.problem.model
    final = found.letters.new("Phi", "Psi", meaning="final cost")
    statement = _statement(result, final)
    H = found.letters.new("H", "M", "G", meaning="Hamiltonian")
    hamiltonian: list[Block] = [
        say(
            "Give each compartment an adjoint (costate) variable, and add each adjoint variable "
            "times its equation to the running cost:"
        ),
        Equation(H, "=", found.hamiltonian),
    ]
    if model.definitions:
        hamiltonian.append(say("These definitions hold in it:"))
        hamiltonian += [Equation(sp.Symbol(name), "=", x) for name, x in model.definitions.items()]
    adjoints: list[Block] = [
        say("Each adjoint variable changes by minus the derivative of {H} by its compartment:", H=H)
    ]
    for name, rate in found.adjoint_equations.items():
        adjoints.append(Equation(sp.Symbol(f"{found.adjoints[name]}'"), "=", rate))
    controls: list[Block] = [
        say("By Pontryagin's minimum principle, optimal controls minimise {H} at each time.", H=H)
    ]
    for name in result.problem.bounds:
        controls += _characterisation(result, name, H)
    return [
        Section(say("The problem"), statement),
        Section(say("The Hamiltonian"), hamiltonian),
        Section(say("The adjoint equations"), adjoints + _transversality(result, final)),
        Section(say("The controls"), controls),
    ]


def _statement(result: OptimalControl, final: sp.Symbol) -> list[Block]:
    problem, letters = result.problem, result.conditions.letters
    objective = letters.new("J", "Z", meaning="objective functional")
    running = letters.new("C", "L", "G", meaning="running cost")
    total = Notation(
        say("integral from 0 to # of # dt"), r"\int_0^{#} # \, dt", [problem.days, running]
    )
    blocks: list[Block] = [
        say("The running cost is:"),
        Equation(running, "=", problem.running.written),
    ]
    if problem.final.written != 0:
        total = Notation("# + #", "# + #", [final, total])
        blocks.append(
            say("The final cost, taken at {end}, is:", end=Equation(TIME, "=", problem.days))
        )
        blocks.append(Equation(final, "=", problem.final.written))
    return [
        say("We minimise this objective functional:"),
        Equation(objective, "=", total),
        *blocks,
        say("The controls have these bounds:"),
        *(Equation(a, "<=", sp.Symbol(x), "<=", b) for x, (a, b) in problem.bounds.items()),
    ]


def _transversality(result: OptimalControl, final: sp.Symbol) -> list[Block]:
    found, end = result.conditions, result.problem.days
    if result.problem.final.written == 0:
        text = say(
            "The final state has no cost, so the transversality conditions say that every adjoint "
            "variable is zero at {end}.",
            end=Equation(TIME, "=", end),
        )
        return [text]
    text = say(
        "The transversality conditions say that at {end} each adjoint variable is the derivative "
        "of {final} by its compartment, at the final state:",
        end=Equation(TIME, "=", end), final=final,
    )  # fmt: skip
    at_end = (Notation("#(#)", "#(#)", [x, end]) for x in found.adjoints.values())
    values = zip(at_end, found.transversality.values(), strict=True)
    return [text, *(Equation(adjoint, "=", value) for adjoint, value in values)]


def _characterisation(result: OptimalControl, name: str, H: sp.Symbol) -> list[Block]:
    control, slope = sp.Symbol(name), result.conditions.slopes[name]
    best = result.conditions.letters.new(f"{name}_star", meaning=f"optimal {name}")
    low, high = result.problem.bounds[name]
    derivative = Equation(
        Notation("d#/d#", r"\frac{\partial #}{\partial #}", [H, control]), "=", slope
    )
    curvature = sp.factor_terms(slope.diff(control))
    if sp.expand(exact(curvature)) == 0:
        text = say(
            "This switching function does not depend on {u}. So {low} where it is positive, and "
            "{high} where it is negative: a bang-bang control.",
            u=control, low=Equation(best, "=", low), high=Equation(best, "=", high),
        )  # fmt: skip
        return [derivative, Paragraph(text, _singular_arc(result, name))]
    if curvature.has(control) or not (_along(result, curvature)[:-1] > 0).all():
        text = say(
            "We give no formula for {best}. It is a bound or a zero of this derivative, whichever "
            "gives the least {H}.",
            best=best, H=H,
        )  # fmt: skip
        return [derivative, text]
    free = result.conditions.letters.new(f"{name}_free", meaning=f"unbounded {name}")
    gap, bounds = separator(), [high, low, free]
    clipped = Notation(f"min(#{gap} max(#{gap} #))", rf"\min(#{gap} \max(#{gap} #))", bounds)
    return [
        derivative,
        say("Set this to zero, and then keep {u} within its bounds:", u=control),
        Equation(free, "=", _over(_negated(slope.xreplace({control: sp.S.Zero})), curvature)),
        Equation(best, "=", clipped),
    ]


def _singular_arc(result: OptimalControl, name: str) -> Block:
    """The longest time that a control spends between its bounds, if it is more than a switch."""
    (low, high), days = result.problem.bounds[name], result.problem.days
    inside = np.abs(result.schedule[name].to_numpy() - (low + high) / 2) < 0.49 * (high - low)
    turns = np.flatnonzero(np.diff(inside, prepend=False, append=False)).reshape(-1, 2)
    edges = np.append(result.schedule.index, days)
    spans = [(edges[a], edges[b]) for a, b in turns if b - a > 2]
    first, last = max(spans, key=lambda span: span[1] - span[0], default=(0, 0))
    if last - first <= 0.01 * days:
        return None
    return say(
        "From about {first} to {last} the function stays at zero, and the control lies between "
        "its bounds. That is a singular arc, or a time when the control has no effect.",
        first=Equation(TIME, "=", float(f"{first:.3g}")),
        last=Equation(TIME, "=", float(f"{last:.3g}")),
    )


def _along(result: OptimalControl, formula: sp.Expr) -> numeric.Array:
    """A formula in the model's names and the adjoint variables, in each row of the solution."""
    model, adjoints = result.problem.model, list(result.conditions.adjoints.values())
    function = numeric.compiled(model, [formula.xreplace(model.expansions)], more=adjoints)
    times, state = result.run.index.to_numpy(float), result.run.to_numpy().T
    values = dict(zip(model.parameters, numeric.parameters_at(model, times), strict=True))
    values |= dict(zip(result.controls, result.controls.to_numpy().T, strict=True))
    columns = [*values.values(), *result.adjoints.to_numpy().T]
    return numeric.evaluate(function, model, state, times, columns)[0]


def _negated(formula: sp.Expr) -> sp.Expr:
    """Minus the formula. The sign goes into a difference where there is one, as in (a - b) S."""

    def negated(term: sp.Expr) -> sp.Expr:
        factors = sp.Mul.make_args(term)
        adjoints = [
            x for x in factors if x.is_Add and all(len(y.free_symbols) == 1 for y in x.args)
        ]
        if not adjoints or term.as_coeff_Mul()[0] < 0:
            return -term
        return sp.Mul(*(-x if x == adjoints[0] else x for x in factors))

    return sp.Add(*map(negated, sp.Add.make_args(formula)))


def _over(above: sp.Expr, below: sp.Expr) -> sp.Expr | Notation:
    """A quotient that prints as one, where SymPy would invert a decimal."""
    if below.has(sp.Float) and sp.count_ops(above) < 12:
        return Notation("(#)/(#)", r"\frac{#}{#}", [above, below])
    return above / below
