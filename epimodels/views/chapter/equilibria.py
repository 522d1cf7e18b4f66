"""Part 3 of a chapter: the equilibria, with the steps that lead to them."""

import math
from itertools import pairwise

import sympy as sp

from epimodels.analysis.closed_forms import Substitution, solve_linear
from epimodels.analysis.equilibrium_formulas import Branch
from epimodels.analysis.force_of_infection import is_small, steady_system
from epimodels.analysis.structure import without_accumulators
from epimodels.methods.global_stability.argument import equal
from epimodels.methods.worked.board import by_powers, size
from epimodels.methods.worked.local_stability import STEMS
from epimodels.methods.worked.points import SHORT, Point
from epimodels.methods.worked.signs import Sign, sign_at
from epimodels.model.document import Abreast, Block, Equation, Equations, Sum, Table
from epimodels.model.factoring import tidy
from epimodels.model.language import plural, say
from epimodels.model.model import symbols
from epimodels.views.chapter.pen import LONGEST, MAX_ROWS, Pen, basis, lines


def disease_free(pen: Pen, point: Point) -> list[Block]:
    """The equations with nobody infected, and their solution."""
    board, name = pen.board, pen.name(point)
    state = [x for x in board.state if point.equilibrium.state[x.name] < math.inf]
    blocks = _uninfected(pen)
    if not point.equilibrium.isolated:
        blocks.append(
            say(
                "The disease-free equilibria form a family, in which the initial condition "
                "chooses one."
            )
        )
    marks = [point.marks[x] for x in (*state, *board.totals.values()) if point.marks[x] != 0]
    known = {x: y for x, y in point.shorthand(marks).items() if size(y) <= LONGEST}
    values = [_line(point, x, known.get(x)) for x in marks]
    whole = equal(name, tuple(state), tuple(point.marks[x] for x in state))
    if point.closed is None:
        blocks.append(say("We found no closed form, so the values are computed."))
    blocks += [say("The disease-free equilibrium is"), whole]
    blocks += [say("with"), Equations(values)] if values else []
    return blocks + pen.explained(point.model, *(known[x] for x in marks if x in known))


def _uninfected(pen: Pen) -> list[Block]:
    board = pen.board
    nobody = {x: sp.S.Zero for x in board.state if x.name in board.model.infected}
    rest = (board.folded(sp.collect(rate.xreplace(nobody), x)) for x, rate in board.rates.items())
    rates = [rate for rate in rest if rate != 0]
    if not rates or len(rates) > MAX_ROWS or max(map(size, rates)) > SHORT:
        return []
    lead = say("With {zero}, the equations that remain are", zero=Equation([*nobody], "=", 0))
    return [lead, Abreast([Equation(x, "=", 0) for x in rates]), *pen.where(*rates)]


def _line(point: Point, letter: sp.Symbol, formula: sp.Expr | None) -> Equation:
    """A letter, its formula if that has the right number, and the number."""
    number = point.value(letter)
    if formula is None or formula.is_Number or not point.agrees(formula, number):
        return Equation(letter, "=", number)
    return equal(letter, formula, number)


def endemic(pen: Pen, points: list[Point], is_only: bool) -> list[Block]:
    """The elimination for equilibria on one branch. `is_only`: there is no other branch."""
    point, branch = points[0], points[0].branch
    assert branch
    state = [x for x in pen.board.state if x.name in branch.state]
    blocks = _opening(pen, point, state, {x: rate for x, (rate, _) in branch.forces.items()})
    if (steps := _steps(point, branch)) is None:
        text = say(
            "Eliminate all unknowns but {x}. The steps are too long to print.",
            x=point.marks[branch.unknown],
        )
        blocks.append(text)
    else:
        lead = say("Set each derivative to zero, and solve for one unknown after another:")
        blocks += pen.abreast(lead, steps)
    if len(branch.polynomial) > 2:
        return blocks + _polynomial(pen, points, branch)
    return [*blocks, *_closed(pen, point, branch, steps or {}), _existence(point, state, is_only)]


def table(points: list[Point]) -> Table:
    """The numbers, where no closed form shows them."""
    states = [x.equilibrium.state for x in points]
    headings = [say("Equilibrium {k}", k=k) for k in range(1, len(points) + 1)]
    rows = [
        [sp.Symbol(name), *(say("grows") if x[name] == math.inf else x[name] for x in states)]
        for name in states[0].index
    ]
    return Table(
        ["", *(headings if points[1:] else [say("Value")])], rows, say("The endemic state."), 6
    )


def _opening(pen: Pen, point: Point, state: list[sp.Symbol], forces: Substitution) -> list[Block]:
    """The letters of the equilibrium, and of its forces of infection."""
    whole = Equation(pen.name(point), "=", tuple(point.marks[x] for x in state))
    rates = {point.marks[x]: pen.board.folded(point.marked(y)) for x, y in forces.items()}
    totals = {point.marks[x]: y.xreplace(point.marks) for y, x in pen.board.totals.items()}
    lead = plural(
        "and name the force of infection", "and name the forces of infection", n=len(forces)
    )
    named = pen.abreast(lead, rates | totals) if forces else []
    return [say("For an endemic equilibrium, write"), whole, *named]


def in_forces(pen: Pen, point: Point) -> list[Block]:
    """Where elimination does not finish: its first half, in which the equations are linear."""
    board, core = pen.board, without_accumulators(pen.board.model)
    if not is_small(core) or not (system := steady_system(core).assuming(board.assumed)).forces:
        return []
    state = symbols(core.compartments)
    if any(rate.diff(x).has(*state) for rate in system.rates for x in state):
        return []
    point.name_forces(system.forces)
    solved = solve_linear([board.folded(sp.collect(x, state)) for x in system.rates], state) or {}
    formulas = {point.marks[x]: board.folded(point.marked(solved[x])) for x in state if x in solved}
    formulas = {x: y for x, y in formulas.items() if x != 0}
    if not formulas or not all(
        size(y) <= SHORT and point.agrees(y, point.value(x)) for x, y in formulas.items()
    ):
        return []
    return [
        *_opening(pen, point, state, system.forces),
        *pen.abreast(say("In these terms the equations are linear, and give"), formulas),
        say(
            "Substituting them into the definitions above leaves equations that we solve "
            "numerically."
        ),
    ]


def _steps(point: Point, branch: Branch) -> Substitution | None:
    """Each unknown in terms of the later ones, if all of these are short."""
    board, found = point.board, {}
    for x, formula in branch.steps:
        forms = [formula, branch.state.get(x.name) or branch.forces.get(x, (formula, formula))[1]]
        letter = point.marks[x]
        best = min((board.folded(point.marked(y)) for y in forms), key=size)
        if letter != 0 and size(best) <= SHORT and point.agrees(best, point.value(letter)):
            found[letter] = best
    return found if len(found) == sum(point.marks[x] != 0 for x, _ in branch.steps) else None


def _closed(pen: Pen, point: Point, branch: Branch, steps: Substitution) -> list[Block]:
    """The unknown in terms of R0, and then the rest."""
    assert point.closed
    board, unknown = pen.board, point.marks[branch.unknown]
    formulas = {unknown: board.shortest(-branch.polynomial[1] / branch.polynomial[0])}
    for name, formula in branch.state.items():
        if (letter := point.marks[sp.Symbol(name)]) not in (0, unknown):
            direct = board.shortest(point.closed[letter])
            through = board.folded(point.marked(formula))
            formulas[letter] = direct if size(direct) <= max(12, size(through) + 3) else through
    repeated = {x for x, y in formulas.items() if y.has(unknown) and y == steps.get(x)}
    shown = {x: y for x, y in formulas.items() if size(y) <= LONGEST and x not in repeated}
    lead = say(
        "The equation that remains is linear in {x}. Solving it and substituting back gives",
        x=unknown,
    )
    values = Equations([_line(point, x, shown.get(x)) for x in formulas])
    return [lead, values, *pen.explained(point.model, *shown.values())]


def _existence(point: Point, state: list[sp.Symbol], is_only: bool) -> Block:
    signs = [sign_at(point, point.marks[x], exists=False) for x in state if point.marks[x] != 0]
    needed = [x.where for x in signs if x.proved == "exactly if"]
    if not needed or not all(x.proved and x.where in (None, needed[0]) for x in signs):
        return say("This equilibrium exists wherever these values are all positive.")
    if not is_only:
        return say("These values are all positive exactly if {condition}.", condition=needed[0])
    return say(
        "So there is one endemic equilibrium if {condition}, and none otherwise. This is proved "
        "for all values of the parameters.",
        condition=needed[0],
    )


def _polynomial(pen: Pen, points: list[Point], branch: Branch) -> list[Block]:
    """The polynomial with named coefficients, and what Descartes' rule says of its roots."""
    point, unknown = points[0], points[0].marks[branch.unknown]
    formulas = pen.board.series("ABCG" + STEMS, _coefficients(point, branch))
    pen.seen |= formulas.keys()
    short = {x: y for x, y in formulas.items() if size(y) <= LONGEST}
    *first, last = formulas
    signs = [sign_at(point, x, exists=False) for x in [*first, -last]]
    headings = [say("Coefficient"), say("Value"), say("Sign")]
    return [
        say(
            "The equation that remains is a polynomial of degree {n} in {x}:",
            n=len(first),
            x=unknown,
        ),
        Equations([Equation(Sum(by_powers([*formulas], unknown)), "=", 0)]),
        *([say("with"), *lines(short)] if short else []),
        *pen.explained(point.model, *short.values()),
        say("The other coefficients are too long to print.") if short != formulas else None,
        Table(headings, [[x.expression, x.value, basis(x)] for x in signs]),
        _a_root(signs),
        *_roots(points, [*formulas], unknown),
    ]


def _coefficients(point: Point, branch: Branch) -> list[sp.Expr]:
    """With the first one positive, and no positive factor in common."""
    board = point.board
    side = 1 if point.value(branch.polynomial[0]) > 0 else -1
    formulas = [board.shortest(tidy(side * x)) for x in branch.polynomial]
    shared = set.intersection(
        *({x.as_base_exp()[0] for x in sp.Mul.make_args(y)} for y in formulas)
    )
    common = sp.Mul(
        *(x for x in shared if x.is_Symbol and x not in board.numbers and board.is_positive(x))
    )
    return [x / common for x in formulas]


def _a_root(signs: list[Sign]) -> Block:
    """What follows for all values from the signs, of which the last is that of -constant."""
    *first, last = signs
    if first[0].proved != "always" or last.proved != "exactly if":
        return None
    if len(first) == 2 or all(x.proved == "always" for x in first):
        return say("So if {condition}, it has exactly one positive root.", condition=last.where)
    return say("So if {condition}, it has at least one positive root.", condition=last.where)


def _roots(points: list[Point], letters: list[sp.Symbol], unknown: sp.Symbol) -> list[Block]:
    numbers = filter(None, map(points[0].value, letters))
    rule = plural(
        "At these values the coefficients change sign once, so by Descartes' rule of signs "
        "there is one positive root.",
        "At these values the coefficients change sign {n} times, so by Descartes' rule of signs "
        "there are at most {n} positive roots.",
        n=sum(a * b < 0 for a, b in pairwise(numbers)),
    )
    roots = [Equation(unknown, "=", x.value(unknown)) for x in points]
    return [rule, say("No compartment is negative at {roots:or}.", roots=roots)]
