"""The endemic state: a Lyapunov function of Goh-Volterra type.

Let z be the state over its equilibrium value, and g(z) = z - 1 - log(z). If each term of each
equation is a product of powers of z, the derivative of sum(c x* g(z)) is a sum of g's of such
products. Its coefficients are linear in the weights c, and we need none to be positive.
"""

import sympy as sp

from epimodels.analysis.structure import reached
from epimodels.methods.global_stability.argument import (
    Argument,
    NotProved,
    function_letter,
    lasalle_principle,
    prime,
)
from epimodels.methods.global_stability.invariant_region import Region
from epimodels.methods.global_stability.system import State, System, Terms, added
from epimodels.methods.global_stability.volterra_weights import (
    Form,
    Solved,
    as_products,
    with_weights,
)
from epimodels.model.document import Block, Equation, Section
from epimodels.model.factoring import tidy
from epimodels.model.language import Sentence, say


def distance(system: System) -> tuple[sp.FunctionClass, Sentence]:
    """The function g, under a name that the model leaves free, and its definition."""
    g = sp.Function(system.letters.new("g", "h", "G", "Gamma", meaning="Volterra function").name)
    z = system.letters.new("y", "z", "zeta", meaning="argument of the Volterra function")
    return g, say(
        "Let {definition}. It is zero at {one}, and positive elsewhere.",
        definition=Equation(g(z), "=", z - 1 - sp.log(z)),
        one=Equation(z, "=", 1),
    )


def endemic_claim(region: Region, seeds: list[sp.Symbol]) -> Sentence:
    """What a proof for the endemic equilibrium shows."""
    if region.attracts:
        return say(
            "The endemic equilibrium is globally asymptotically stable: every solution with a "
            "non-negative initial condition and a case in {seeds:or} tends to it.",
            seeds=seeds,
        )
    return say(
        "The endemic equilibrium is globally asymptotically stable for the totals of step 1: every "
        "solution with a non-negative initial condition, such totals and a case in {seeds:or} "
        "tends to it.",
        seeds=seeds,
    )


def written_out(system: System, function: sp.Expr, g: sp.FunctionClass) -> sp.Expr:
    return system.unfolded(function.replace(g, lambda z: z - 1 - sp.log(z)))


def volterra_function(region: Region, equilibrium: State) -> Argument:
    """The proof for an endemic equilibrium."""
    system = region.system
    star, core = system.named(equilibrium, "star")[0], _nonlinear_core(system)
    seeds = _seeds(system, core)
    form, solved = with_weights(system, as_products(system, core, star))
    g, definition = distance(system)
    name = function_letter(system.letters, "star")
    function = sp.Add(*(solved.weights[x] * star[x] * g(x / star[x]) for x in core))
    steps = [
        region.step(),
        _equilibrium(system, core, star),
        Section(say("The Lyapunov function"), [definition, Equation(name, "=", function)]),
        _derivative(system, form, solved, g, name),
        _lasalle(system, form, solved, name, seeds),
    ]
    limits = system.stated([Equation(core, ">", 0), *region.limits()[1:]])
    return Argument(
        steps, written_out(system, function, g), limits, claim=endemic_claim(region, seeds)
    )


def _nonlinear_core(system: System) -> list[sp.Symbol]:
    """The compartments in nonlinear terms, and those that they depend on. The rest only follow."""
    terms = {x: system.change(x) for x in system.state}
    curved = sp.Tuple(*(part for x in terms for part in terms[x] if not system.is_linear([part])))
    first = [x for x in terms if curved.has(x)] or system.state
    core = reached(first, lambda x: added(terms[x]).free_symbols & terms.keys())
    if not system.settles(rest := {x: terms[x] for x in terms if x not in core}):
        raise NotProved(say("We cannot show that {x:and} settle when the others do.", x=[*rest]))
    return [x for x in system.state if x in core]


def _seeds(system: System, core: list[sp.Symbol]) -> list[sp.Symbol]:
    """The infected compartments of the core. A case in any one must fill all of the core."""
    seeds = [x for x in core if x in system.infected]
    inflows = {x: system.terms(system.rates[x].xreplace({x: sp.S.Zero})) for x in core}
    for seed in seeds:
        empty = set(core) - {seed}
        while filled := {x for x in empty if _is_fed(system, inflows[x], empty)}:
            empty -= filled
        if empty:
            text = say(
                "The function needs every compartment to be positive. From a case in {seed}, we "
                "cannot show that for {others:and}.",
                seed=seed, others=[x for x in core if x in empty],
            )  # fmt: skip
            raise NotProved(text)
    return seeds


def _is_fed(system: System, inflow: Terms, empty: set[sp.Symbol]) -> bool:
    nobody = dict.fromkeys(empty, sp.S.Zero)
    positive = system.gains(inflow) == inflow
    return positive and any(part.xreplace(nobody) not in (0, sp.nan) for part in inflow)


def _equilibrium(system: System, core: list[sp.Symbol], star: State) -> Section:
    values = [Equation(star[x], "=", float(system.value(star[x]))) for x in core]
    balances = [Equation(0, "=", added(system.change(x)).xreplace(star)) for x in core]
    text = say(
        "A star marks a value at the endemic equilibrium. Here {values}. These values satisfy:",
        values=values,
    )
    return Section(say("The equilibrium"), [text, *balances])


def _derivative(
    system: System, form: Form, solved: Solved, g: sp.FunctionClass, name: sp.Symbol
) -> Section:
    def of(part: sp.Expr) -> sp.Expr:
        return g(form.ratio(part))

    terms = [coefficient * of(part) for part, coefficient in solved.negative.items()]
    for curve, coefficient in solved.saturating.items():
        terms.append(sp.Mul(-coefficient, of(form.curves[curve][0]) - of(curve)))
    for x, rate in form.crowding.items():
        terms.append(-tidy(solved.weights[x] * rate) * (x - form.star[x]) ** 2 / x)
    x = next(iter(form.terms))
    blocks: list[Block] = [
        say(
            "The derivative of {term} is {factor} times {rate}, and likewise for the others. Put "
            "in the equations, and use step 2. Then write each ratio with {g}. The constants and "
            "the logarithms cancel, and this is left:",
            term=form.star[x] * of(x), factor=1 - form.star[x] / x, rate=prime(x),
            g=sp.Symbol(g.__name__),
        ),
        Equation(prime(name), "=", sp.Add(*terms)),
    ]  # fmt: skip
    for symbol, (x, formula) in form.curves.items():
        text = say(
            "Here {curve}. It rises with {x}, and no faster than in proportion. So {nearer}.",
            curve=Equation(symbol, "=", formula),
            x=x,
            nearer=Equation(of(symbol), "<=", of(x)),
        )
        blocks.append(text)
    falls = Equation(prime(name), "<=", 0)
    blocks.append(say("At the model's values no term is positive, so {falls}.", falls=falls))
    return Section(say("Its derivative"), blocks)


def _lasalle(
    system: System, form: Form, solved: Solved, name: sp.Symbol, seeds: list[sp.Symbol]
) -> Section:
    core, level = list(form.terms), list(solved.negative | form.crowding)
    blocks: list[Block] = [
        lasalle_principle(name),
        say(
            "With a case in {seeds:or} at the start, {core:and} all become positive. {L} grows "
            "without limit near zero and far away, so the set on which it does not exceed its "
            "value at that time is compact and positively invariant.",
            seeds=seeds, core=core, L=name,
        ),
        say(
            "In that set, {level} only where each of these ratios is 1: {ratios}.",
            level=Equation(prime(name), "=", 0), ratios=[*map(form.ratio, level)],
        ),
    ]  # fmt: skip
    for x in _steadied(system, form, level):
        text = say(
            "A solution that stays there has {value}, so {steady}. This equation fixes one more "
            "ratio at 1.",
            value=Equation(x, "=", form.star[x]), steady=Equation(prime(x), "=", 0),
        )  # fmt: skip
        blocks.append(text)
    text = say(
        "So the largest invariant set is the equilibrium, and the solution tends to it. It is "
        "also stable, by Lyapunov's theorem, since {L} is zero there, positive elsewhere, and "
        "never rises.",
        L=name,
    )
    blocks.append(text)
    if rest := [x for x in system.state if x not in core]:
        blocks.append(
            say("The rest ({x}) follows stable linear equations, and settles too.", x=rest)
        )
    return Section(say("LaSalle's principle"), blocks)


def _steadied(system: System, form: Form, level: list[sp.Expr]) -> list[sp.Symbol]:
    """The equations which show that a solution with the ratios of `level` at 1 has all at 1.

    In logarithms these conditions are linear, and `free` spans the moves that they still allow.
    """
    variables = [*form.terms, *form.curves]

    def powers(part: sp.Expr) -> sp.Matrix:
        return sp.Matrix([[part.as_powers_dict().get(x, 0) for x in variables]])

    known, used = sp.Matrix.vstack(powers(sp.S.One), *map(powers, level)), []
    while (free := sp.Matrix.hstack(*known.nullspace())) and any(free[: len(form.terms), :]):
        for x, terms in form.terms.items():
            moving = {part: k for part, k in terms.items() if any(powers(part) * free)}
            moves = {sp.ImmutableMatrix(powers(part) * free) for part in moving}
            signs = {sp.sign(system.value(k)) for k in moving.values()}
            if not any(powers(x) * free) and len(moves) == 1 and signs in ({1}, {-1}):
                known = known.col_join(powers(next(iter(moving))))
                used.append(x)
                break
        else:
            text = say(
                "A Goh-Volterra function never rises, but we cannot show that the equilibrium is "
                "the only solution on which it stays level, as LaSalle's principle needs."
            )
            raise NotProved(text)
    return used
