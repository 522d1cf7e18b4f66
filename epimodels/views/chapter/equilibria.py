"""Part 3 of a chapter: the equilibria, with the steps that lead to them."""

import math
from itertools import pairwise

import sympy as sp

from epimodels.analysis.closed_forms import Substitution, assuming, initial_formulas
from epimodels.analysis.elimination import solve_linear
from epimodels.analysis.equilibrium_formulas import Branch
from epimodels.analysis.force_of_infection import is_small, steady_system
from epimodels.analysis.structure import without_accumulators
from epimodels.methods.worked.board import size
from epimodels.methods.worked.local_stability import STEMS
from epimodels.methods.worked.points import SHORT, Point, name_forces
from epimodels.methods.worked.signs import Sign, sign_at
from epimodels.model.document import Abreast, Block, Equation, Equations, Sum, Table
from epimodels.model.factoring import tidy
from epimodels.model.language import plural, say
from epimodels.model.model import Model, symbols
from epimodels.views.chapter.pen import LONGEST, MAX_ROWS, Pen, basis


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
    whole = Equation(name, "=", tuple(state), "=", tuple(point.marks[x] for x in state))
    if point.closed is None:
        blocks.append(say("We found no closed form, so the values are computed."))
    blocks += [say("The disease-free equilibrium is"), whole]
    shown = [known[x] for x in marks if x in known]
    blocks += [say("with"), Equations(values)] if values else []
    return [*blocks, *pen.where(*shown), *initial_values(pen, point.model, shown)]


def _uninfected(pen: Pen) -> list[Block]:
    board = pen.board
    nobody = {x: sp.S.Zero for x in board.state if x.name in board.model.infected}
    rest = (board.folded(sp.collect(rate.xreplace(nobody), x)) for x, rate in board.rates.items())
    lines = [rate for rate in rest if rate != 0]
    if not lines or len(lines) > MAX_ROWS or max(map(size, lines)) > SHORT:
        return []
    lead = say("With {zero}, the equations that remain are", zero=Equation([*nobody], "=", 0))
    return [lead, Abreast([Equation(x, "=", 0) for x in lines]), *pen.where(*lines)]


def initial_values(pen: Pen, model: Model, formulas: list[sp.Expr]) -> list[Block]:
    """The totals and initial values that formulas name, where the reader has not yet seen them."""
    used = pen.board.unfolded(sp.Add(*formulas, evaluate=False)).free_symbols - pen.seen
    named = {x: y for x, y in initial_formulas(model)[1].items() if x in used}
    pen.seen |= named.keys()
    values = [Equation(x, "=", float(y)) for x, y in named.items()]
    return [say("The initial condition sets {values:and}.", values=values)] if values else []


def _line(point: Point, letter: sp.Symbol, formula: sp.Expr | None) -> Equation:
    """A letter, its formula if that has the right number, and the number."""
    number = point.value(letter)
    if formula is None or formula.is_Number or not point.agrees(formula, number):
        return Equation(letter, "=", number)
    return Equation(letter, "=", formula, "=", number)


def endemic(pen: Pen, points: list[Point], is_only: bool) -> list[Block]:
    """The elimination for equilibria on one branch. `is_only`: there is no other branch."""
    point, board = points[0], pen.board
    branch = point.branch
    assert branch
    state = [x for x in board.state if x.name in branch.state]
    unknown = point.marks[branch.unknown]
    whole = Equation(pen.name(point), "=", tuple(point.marks[x] for x in state))
    blocks: list[Block] = [say("For an endemic equilibrium, write"), whole]
    blocks += _forces(pen, point, {x: rate for x, (rate, _) in branch.forces.items()})
    steps = _steps(point, branch)
    blocks += _elimination(pen, point, branch, steps)
    if len(branch.polynomial) == 2:
        return blocks + _closed(pen, point, state, steps or {}, is_only)
    return blocks + _polynomial(pen, points, branch, unknown)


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


def _forces(pen: Pen, point: Point, forces: Substitution) -> list[Block]:
    rates = {point.marks[x]: pen.board.folded(point.marked(y)) for x, y in forces.items()}
    totals = {point.marks[x]: y.xreplace(point.marks) for y, x in pen.board.totals.items()}
    lead = plural(
        "and name the force of infection", "and name the forces of infection", n=len(forces)
    )
    lines = [Equation(x, "=", y) for x, y in (rates | totals).items()]
    return [lead, Abreast(lines), *pen.where(*rates.values())] if forces else []


def in_forces(pen: Pen, point: Point) -> list[Block]:
    """Where elimination does not finish: its first half, in which the equations are linear."""
    board, core = pen.board, without_accumulators(pen.board.model)
    if not is_small(core) or not (system := assuming(steady_system(core), board.assumed)).forces:
        return []
    state = symbols(core.compartments)
    if any(rate.diff(x).has(*state) for rate in system.rates for x in state):
        return []
    name_forces(point, system.forces)
    solved = solve_linear([board.folded(sp.collect(x, state)) for x in system.rates], state) or {}
    formulas = {point.marks[x]: board.folded(point.marked(solved[x])) for x in state if x in solved}
    formulas = {x: y for x, y in formulas.items() if x != 0}
    if not formulas or not all(
        size(y) <= SHORT and point.agrees(y, point.value(x)) for x, y in formulas.items()
    ):
        return []
    whole = Equation(pen.name(point), "=", tuple(point.marks[x] for x in state))
    return [
        say("For an endemic equilibrium, write"),
        whole,
        *_forces(pen, point, system.forces),
        say("In these terms the equations are linear, and give"),
        Abreast([Equation(x, "=", y) for x, y in formulas.items()]),
        *pen.where(*formulas.values()),
        say(
            "Substituting them into the definitions above leaves equations that we solve "
            "numerically."
        ),
    ]


def _steps(point: Point, branch: Branch) -> Substitution | None:
    """Each unknown in terms of the later ones, if all of these are short."""
    board, lines = point.board, {}
    for x, formula in branch.steps:
        forms = [formula, branch.state.get(x.name) or branch.forces.get(x, (formula, formula))[1]]
        letter = point.marks[x]
        best = min((board.folded(point.marked(y)) for y in forms), key=size)
        if letter != 0 and size(best) <= SHORT and point.agrees(best, point.value(letter)):
            lines[letter] = best
    return lines if len(lines) == sum(point.marks[x] != 0 for x, _ in branch.steps) else None


def _elimination(pen: Pen, point: Point, branch: Branch, lines: Substitution | None) -> list[Block]:
    if lines is None:
        return [
            say(
                "Eliminate all unknowns but {x}. The steps are too long to print.",
                x=point.marks[branch.unknown],
            )
        ]
    if not lines:
        return []
    lead = say("Set each derivative to zero, and solve for one unknown after another:")
    shown = [Equation(x, "=", formula) for x, formula in lines.items()]
    return [lead, Abreast(shown), *pen.where(*lines.values())]


def _closed(
    pen: Pen, point: Point, state: list[sp.Symbol], steps: Substitution, is_only: bool
) -> list[Block]:
    """The unknown in terms of R0, then the rest, and when they are all positive."""
    board, branch = pen.board, point.branch
    assert branch and point.closed
    unknown = point.marks[branch.unknown]
    root = board.shortest(-branch.polynomial[1] / branch.polynomial[0])
    formulas = {unknown: root}
    for x in state:
        if (letter := point.marks[x]) not in (0, unknown):
            direct = board.shortest(point.closed[letter])
            through = board.folded(point.marked(branch.state[x.name]))
            formulas[letter] = direct if size(direct) <= max(12, size(through) + 3) else through
    repeated = {x for x, y in formulas.items() if y.has(unknown) and y == steps.get(x)}
    formulas = {x: y for x, y in formulas.items() if size(y) <= LONGEST and x not in repeated}
    letters = [unknown, *(point.marks[x] for x in state if point.marks[x] not in (0, unknown))]
    lines = [_line(point, x, formulas.get(x)) for x in letters]
    blocks = [
        say(
            "The equation that remains is linear in {x}. Solving it and substituting back gives",
            x=unknown,
        ),
        Equations(lines),
        *pen.where(*formulas.values()),
        *initial_values(pen, point.model, [*formulas.values()]),
    ]
    return [*blocks, _existence(point, state, is_only)]


def _existence(point: Point, state: list[sp.Symbol], is_only: bool) -> Block:
    signs = [sign_at(point, point.marks[x], exists=False) for x in state if point.marks[x] != 0]
    needed = [x.where for x in signs if x.proved == "exactly if"]
    if needed and all(x.proved and x.where in (None, needed[0]) for x in signs):
        if is_only:
            text = say(
                "So there is one endemic equilibrium if {condition}, and none otherwise. This is "
                "proved for all values of the parameters.",
                condition=needed[0],
            )
        else:
            text = say("These values are all positive exactly if {condition}.", condition=needed[0])
        return text
    return say("This equilibrium exists wherever these values are all positive.")


def _polynomial(pen: Pen, points: list[Point], branch: Branch, unknown: sp.Symbol) -> list[Block]:
    """The polynomial with named coefficients, and what Descartes' rule says of its roots."""
    point, board = points[0], pen.board
    formulas = _coefficients(point, branch)
    letters = board.letters.series("ABCG" + STEMS, [*formulas])
    for letter, formula in zip(letters, formulas, strict=True):
        board.define(letter, formula)
    pen.seen |= set(letters)
    degree, short = len(letters) - 1, [x for x in formulas if size(x) <= LONGEST]
    terms = [x * unknown ** (degree - k) for k, x in enumerate(letters)]
    signs = [sign_at(point, x, exists=False) for x in letters[:-1]]
    signs.append(sign_at(point, -letters[-1], exists=False))
    lines = [Equation(x, "=", y) for x, y in zip(letters, formulas, strict=True) if y in short]
    blocks = [
        say("The equation that remains is a polynomial of degree {n} in {x}:", n=degree, x=unknown),
        Equations([Equation(Sum(terms), "=", 0)]),
        *([say("with"), *lines] if lines else []),
        *pen.where(*short),
        *initial_values(pen, point.model, short),
        say("The other coefficients are too long to print.") if len(short) <= degree else None,
        Table(
            [say("Coefficient"), say("Value"), say("Sign")],
            [[x.expression, x.value, basis(x)] for x in signs],
        ),
    ]
    return blocks + _roots(points, letters, signs, unknown)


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


def _roots(
    points: list[Point], letters: list[sp.Symbol], signs: list[Sign], unknown: sp.Symbol
) -> list[Block]:
    point, last, degree = points[0], signs[-1], len(letters) - 1
    numbers = [x for x in map(point.value, letters) if x]
    changes = sum(a * b < 0 for a, b in pairwise(numbers))
    blocks: list[Block] = []
    if signs[0].proved == "always" and last.proved == "exactly if":
        if degree == 2 or all(x.proved == "always" for x in signs[:-1]):
            text = say("So if {condition}, it has exactly one positive root.", condition=last.where)
        else:
            text = say(
                "So if {condition}, it has at least one positive root.", condition=last.where
            )
        blocks.append(text)
    rule = plural(
        "At these values the coefficients change sign once, so by Descartes' rule of signs "
        "there is one positive root.",
        "At these values the coefficients change sign {n} times, so by Descartes' rule of signs "
        "there are at most {n} positive roots.",
        n=changes,
    )
    roots = [Equation(unknown, "=", x.value(unknown)) for x in points]
    return [*blocks, rule, say("No compartment is negative at {roots:or}.", roots=roots)]
