"""Parts 4 and 6 of a chapter: R0 by the next-generation matrix, and its sensitivity indices."""

from typing import Any

import numpy as np
import sympy as sp

from epimodels.analysis.formulas import next_generation, outset_formula
from epimodels.analysis.radius import generation_matrix, radius_formula, tidied
from epimodels.analysis.summary import Analysis
from epimodels.methods.global_stability.argument import equal
from epimodels.methods.worked.board import Board, size
from epimodels.methods.worked.points import SHORT, Point
from epimodels.methods.worked.sensitivity import index_formulas, is_small
from epimodels.model.document import Block, Equation, Equations, Figure, Names, Notation, Table
from epimodels.model.errors import InputError
from epimodels.model.factoring import tidy
from epimodels.model.language import say
from epimodels.model.model import Model, symbols
from epimodels.views.chapter.pen import LONGEST, MAX_ROWS, Pen
from epimodels.views.figures.plots import plot
from epimodels.views.results import analysis as view

MAX_BARS = 20


def reproduction(pen: Pen, point: Point) -> list[Block]:
    """The steps of van den Driessche and Watmough."""
    board, number = pen.board, point.value(pen.board.R0)
    F, V = pen.bold("matrix F", "F", "B"), pen.bold("matrix V", "V", "T", "D", "W")
    inverse = Notation("#^-1", "#^{-1}", [V])
    product = Notation("# #", "# #", [F, inverse])
    blocks: list[Block] = []
    forms = [board.folded(board.closed[board.R0])] if board.R0 in board.closed else []
    if len(point.model.infected) <= MAX_ROWS and (found := _matrices(point)):
        lead = say("Their Jacobians at {point} are", point=pen.name(point))
        blocks = [*_vectors(pen, point.model), *pen.abreast(lead, {F: found[0], V: found[1]})]
        if max(map(size, [*found[2], *found[3]])) <= SHORT:
            blocks += [say("so that"), equal(inverse, found[2]), equal(product, found[3])]
            blocks += pen.where(*found[2:])
        else:
            blocks.append(say("The entries of {inverse} are too long to print.", inverse=inverse))
        if (short := _radius(pen, *found[:2])) is not None:
            forms.insert(0, short)
    forms = [x for x in dict.fromkeys(forms) if not x.is_Number and point.agrees(x, number)]
    forms = [x for k, x in enumerate(forms) if size(x) <= (SHORT / 2 if k else 2 * LONGEST)]
    radius = say(
        "The number {R0} is the spectral radius of the next-generation matrix {K}:",
        R0=board.R0,
        K=product,
    )
    blocks += [radius, Equations([equal(board.R0, *forms, number)]), *pen.where(*forms)]
    if not forms and number:
        blocks.append(say("It has no short formula, so its value is computed."))
    return blocks + _strains(pen, point) + pen.explained(point.model, *forms)


def _strains(pen: Pen, point: Point) -> list[Block]:
    board, blocks = pen.board, []
    for letter, strain in board.numbers.items():
        if strain:
            formula, number = board.folded(board.closed.get(letter, letter)), point.value(letter)
            shown = formula if formula != letter and point.agrees(formula, number) else None
            lead = say("The strain of {x} alone has", x=sp.Symbol(strain))
            blocks += [lead, equal(letter, shown, number), *pen.where(formula)]
    return blocks


def _outset_letter(pen: Pen) -> sp.Symbol:
    return pen.board.letters.new("R_e", "R_t", "R_eff", meaning="effective reproduction number")


def at_outset(pen: Pen, analysis: Analysis) -> list[Block]:
    """Where the susceptible run out even without infection, this is what papers call R0."""
    if not analysis.outset:
        return []
    board, number, chain = pen.board, analysis.outset.number, []
    formula = outset_formula(analysis.model, named=True)  # which has checked its number
    if formula is not None and size(formula := board.folded(board.plain(formula))) <= LONGEST:
        chain = [formula]
    lead = say(
        "Whether an outbreak occurs depends on the effective reproduction number at time 0, which "
        "takes the same matrices at the initial condition, with the infected counted as "
        "susceptible:"
    )
    line = equal(_outset_letter(pen), *chain, number)
    return [lead, Equations([line]), *pen.explained(analysis.model, *chain)]


def _radius(pen: Pen, F: sp.Matrix, V: sp.Matrix) -> sp.Expr | None:
    """Factored, unless the sum of each route's own term is about as short."""
    board = pen.board
    formula = radius_formula(*(x.xreplace(board.brackets).todok() for x in (F, V)))
    if formula is None:
        return None
    forms = [tidied(formula)]
    if formula.is_Add and formula.is_rational_function():
        forms.append(sp.Add(*map(tidy, formula.args)))
    whole, *routes = (board.folded(_with_brackets(board, x)) for x in forms)
    return routes[0] if routes and size(routes[0]) <= 1.5 * size(whole) else whole


def _with_brackets(board: Board, formula: Any) -> Any:
    """1 - p is kept whole in the algebra, or p k1 + (1 - p) k2 would become p (k1 - k2) + k2."""
    return formula.xreplace({y: x for x, y in board.brackets.items()})


def _vectors(pen: Pen, model: Model) -> list[Block]:
    """The new infections, and the other transitions, of each infected compartment."""
    new, moves = sp.zeros(len(model.infected), 1), sp.zeros(len(model.infected), 1)
    for k, name in enumerate(model.infected):
        for flow in model.flows:
            rate = pen.board.plain(flow.written)
            if flow.target == name and flow.infects:
                new[k] += rate
            elif flow.target == name:
                moves[k] -= rate
            if flow.source == name:
                moves[k] += rate
        moves[k] = pen.board.folded(sp.collect(moves[k], sp.Symbol(name)))
    F, V = (Notation(x, rf"\mathcal{{{x}}}") for x in "FV")
    lead = say(
        "Following van den Driessche and Watmough (2002), write the equations of {x:and} as "
        "{difference}, with the new infections in {F} and all other transitions in {V}:",
        x=symbols(model.infected), difference=Notation("# - #", "# - #", [F, V]), F=F, V=V,
    )  # fmt: skip
    return pen.abreast(lead, {F: new, V: moves})


def _matrices(point: Point) -> list[sp.Matrix] | None:
    """F, V, V⁻¹ and F V⁻¹, if each entry has its number."""
    board, general = point.board, next_generation(point.model)
    new, moves = point.matrices
    F, V = (point.marked(board.plain(x)).applyfunc(point.restated) for x in (general.F, general.V))
    if any(x.base == 0 for x in F.atoms(sp.Pow)):  # from I^p, whose derivative depends on p
        return None
    try:
        hidden = [x.xreplace(board.brackets) for x in (sp.eye(V.rows), F, V)]
        solved = (_with_brackets(board, generation_matrix(x, hidden[2])) for x in hidden[:2])
        inverse, K = (x.applyfunc(board.folded) for x in solved)
        numbers = [new, moves, np.linalg.inv(moves), new @ np.linalg.inv(moves)]
    except (InputError, np.linalg.LinAlgError):
        return None
    found = [F, V, inverse, K]
    return found if all(map(point.has_numbers, found, numbers)) else None


def sensitivity(pen: Pen, analysis: Analysis) -> list[Block]:
    """The definition, a table of formulas and values, and a chart."""
    board, indices = pen.board, view.ranked(analysis).dropna()
    if indices.empty:
        raise InputError(say("an index needs R0 to have a value, and one above zero"))
    absent, indices = [*indices.index[indices == 0]], indices[indices != 0]
    R0, formula = board.R0, board.closed.get(board.R0)
    if analysis.outset:
        R0, formula = _outset_letter(pen), outset_formula(analysis.model, named=True)
    formulas: dict[str, sp.Expr] = {}
    if formula is not None and is_small(formula := board.plain(formula)):
        board.with_long_sums_named(board.folded(formula.base if formula.is_Pow else formula))
        formulas = index_formulas(analysis.model, formula, indices)
    formulas = {x: board.folded(formulas[x]) for x in indices.index if x in formulas}
    formulas = {x: y for x, y in formulas.items() if size(y) <= SHORT}
    p = board.letters.new("p", "q", "theta", "xi", "u", meaning="any parameter")
    index = Notation(
        "(d#/d#) (#/#)", r"\frac{\partial #}{\partial #} \cdot \frac{#}{#}", [R0, p, p, R0]
    )
    title = view.indices_title(analysis)
    rows = [[Names(x), formulas.get(x, ""), value] for x, value in indices.items()]
    headings = [say("Parameter"), say("Formula"), say("Index")]
    kept = [0, 1, 2] if formulas else [0, 2]
    blocks = [
        say("The normalised sensitivity index of a parameter {p} is", p=p),
        Equation(index),
        Table([headings[k] for k in kept], [[row[k] for k in kept] for row in rows], title, "+.4f"),
        *pen.where(*formulas.values()),
        say("A formula is left out where it is too long to print.")
        if len(formulas) < len(rows)
        else None,
        say("The index is zero for {names:and}.", names=[*map(sp.Symbol, absent)])
        if absent
        else None,
    ]
    if indices.empty:
        return blocks
    largest = indices[np.isclose(indices.abs(), indices.abs().max())]
    reading = say(
        "The largest effect is that of {names:and}, where a rise of 1% changes the reproduction "
        "number by about {size:.3g}%.",
        names=[*map(sp.Symbol, largest.index)], size=indices.abs().max(),
    )  # fmt: skip
    bars = plot(indices.head(MAX_BARS).rename("sensitivity"), analysis.model, caption=title)
    return [*blocks, reading, Figure(bars)]
