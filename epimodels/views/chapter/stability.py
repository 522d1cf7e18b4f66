"""Part 5 of a chapter: the Jacobian at an equilibrium, its factors and their conditions."""

import sympy as sp

from epimodels.analysis.characteristic import jacobian
from epimodels.methods.worked.board import by_powers, size
from epimodels.methods.worked.local_stability import MAX_ENTRIES, Factor, Linearisation
from epimodels.methods.worked.signs import Sign
from epimodels.model.document import (
    Abreast,
    Block,
    Equation,
    Equations,
    Notation,
    Paragraph,
    Sum,
    Table,
)
from epimodels.model.language import plural, say
from epimodels.solving.totals import invariant_totals
from epimodels.views.chapter.pen import LONGEST, MAX_ROWS, Pen, basis, lines


def general_jacobian(pen: Pen) -> list[Block]:
    """The matrix at any state, and the test that it serves."""
    board = pen.board
    test = say(
        "An equilibrium is locally asymptotically stable if every eigenvalue of the Jacobian "
        "there has a negative real part, and unstable if one has a positive real part."
    )
    matrix = board.with_totals(board.plain(jacobian(board.model))).applyfunc(board.folded)
    if not _fits(matrix):
        return [test]
    pen.jacobian = matrix
    lead = say("In the order {x}, the Jacobian is", x=board.state)
    return [Paragraph(test, lead), Equation(_name(pen), "=", matrix), *pen.where(matrix)]


def _name(pen: Pen) -> Notation:
    return pen.bold("Jacobian", "J", "G", "M")


def _fits(matrix: sp.Matrix) -> bool:
    return matrix.rows <= MAX_ROWS and sum(map(size, matrix.values())) <= MAX_ENTRIES


def worked(pen: Pen, found: Linearisation) -> list[Block]:
    """From the matrix to the verdict."""
    point = found.point
    name = Notation("#(#)", "#(#)", [_name(pen), pen.name(point)])
    blocks: list[Block] = [say("The matrix {J} is too large to print.", J=name)]
    if pen.is_brief and _is_general(pen, found):
        blocks = [say("Take the Jacobian above at {point}.", point=pen.name(point))]
    elif _fits(found.jacobian):
        lead = say("At this equilibrium the Jacobian is")
        blocks = [lead, Equation(name, "=", found.jacobian), *pen.where(found.jacobian)]
    blocks += _split_off(pen, found)
    for factor in found.parts:
        if len(factor.coefficients) > 1:
            blocks += _remaining(pen, found, factor)
    signs = list({x.expression: x for factor in found.parts for x in factor.signs}.values())
    listed = signs
    if pen.is_brief:  # an eigenvalue such as -mu needs no row
        linear = [x.signs for x in found.parts if len(x.coefficients) == 1]
        plain = {x.expression for y in linear for x in y if x.proved == "always"}
        listed = [x for x in signs if not (x.expression.is_Symbol and x.expression in plain)]
    return [*blocks, *_table(pen, listed or signs, pen.name(point)), _verdict(pen, found, signs)]


def _is_general(pen: Pen, found: Linearisation) -> bool:
    """Whether the matrix is the one at any state, but for the stars on its letters."""
    if pen.jacobian is None or not found.point.is_endemic:
        return False
    return found.jacobian == pen.jacobian.xreplace(found.point.marks)


def _split_off(pen: Pen, found: Linearisation) -> list[Block]:
    """The eigenvalues that can be read off, with the reason for each."""
    linear = [x for x in found.parts if len(x.coefficients) == 1]
    totals = [x for x in linear if x.part.replaced]
    alone = [x for x in linear if x.part.matrix.rows == 1 and not x.part.replaced]
    blocks: list[Block] = []
    for factor in totals:
        text = say(
            "Within their block, adding the rows of {names:and} gives the eigenvalue {value}, "
            "which splits off if their total is taken as a variable in place of {x}.",
            names=factor.part.names,
            value=pen.board.negated(factor.coefficients[0]), x=factor.part.replaced,
        )  # fmt: skip
        blocks.append(text)
    if alone:
        text = plural(
            "In the block triangular form, {names} stands alone, with the eigenvalue {values}.",
            "In the block triangular form, {names:and} stand alone, with the eigenvalues "
            "{values:and}.",
            n=len(alone), names=[x.part.names[0] for x in alone],
            values=[pen.board.negated(x.coefficients[0]) for x in alone],
        )  # fmt: skip
        blocks.append(text)
    if any(not x.signs for x in linear):
        text = say(
            "An eigenvalue that belongs to a constant total, to a cumulative count or to a family "
            "of equilibria does not enter the test."
        )
        blocks.append(text)
    return [Paragraph(*blocks), *pen.where(*(x.coefficients[0] for x in linear))]


def _remaining(pen: Pen, found: Linearisation, factor: Factor) -> list[Block]:
    """A block, its polynomial, and the formulas of the coefficients."""
    board, letters, names = pen.board, factor.coefficients, factor.part.names
    equation = Equations([Equation(Sum(by_powers([1, *letters], board.z)), "=", 0)])
    blocks: list[Block] = [say("The block of {x:and} has the characteristic equation", x=names)]
    places = [board.state.index(x) for x in names]
    is_part = _fits(found.jacobian) and factor.matrix == found.jacobian.extract(places, places)
    is_shown = factor.matrix == found.jacobian or (pen.is_brief and is_part)
    if not is_shown and _fits(factor.matrix):
        blocks = [
            say("The block of {x:and} is", x=names),
            Equation(factor.matrix),
            *pen.where(factor.matrix),
            say("Its characteristic equation is"),
        ]
    formulas = {x: board.formulas[x] for x in letters}
    short = {x: y for x, y in formulas.items() if not y.is_Number and size(y) <= LONGEST}
    pen.seen |= set(letters)
    blocks.append(equation)
    if short:
        blocks += [say("with"), Abreast(lines(short))]
    if long := [x for x in letters if x not in short]:
        blocks.append(
            say("We give only the value of {x:and}, for want of a short formula.", x=long)
        )
    return blocks + pen.where(*short.values())


def _table(pen: Pen, signs: list[Sign], name: sp.Symbol) -> list[Block]:
    """The conditions. A long determinant gets a letter, so that the table fits."""
    blocks: list[Block] = []
    rows = []
    for sign in signs:
        shown = sign.expression
        if size(shown) > 5:
            shown = pen.board.letters.numbered("H", sign.expression)
            blocks.append(Equation(shown, "=", sign.expression))
        pen.seen |= {shown}
        rows.append([shown, sign.value, basis(sign)])
    lead = say(
        "By the Routh-Hurwitz criterion, all these eigenvalues have negative real parts exactly "
        "when each of the following is positive."
    )
    headings = [say("Condition"), say("Value"), say("Sign")]
    table = Table(headings, rows, say("The conditions for stability at {point}.", point=name))
    return [pen.once(lead), table, *([say("Here"), *blocks] if blocks else [])] if rows else []


def _verdict(pen: Pen, found: Linearisation, signs: list[Sign]) -> Paragraph:
    name, point = pen.name(found.point), found.point
    here = {
        True: say("At these values, {point} is locally asymptotically stable.", point=name),
        False: say("At these values, {point} is unstable.", point=name),
        None: say(
            "At these values, the eigenvalues do not decide the stability of {point}.", point=name
        ),
    }[found.stable]
    if found.stable and not point.equilibrium.isolated:
        here = say(
            "At these values, every perturbation of {point} dies away, apart from those along its "
            "family of equilibria.",
            point=name,
        )
        constant = invariant_totals(point.model, attracting=False)
        if (point.equilibrium.eigenvalues == 0).sum() <= sum(x.conserved for x in constant):
            here = say(
                "At these values, {point} is locally asymptotically stable among the states with "
                "the same constant totals.",
                point=name,
            )
    if not all(x.proved for x in signs):
        if not found.follows_r0:
            return Paragraph(here, say("This is computed, and not proved for other values."))
        theorem = say(
            "By Theorem 2 of van den Driessche and Watmough (2002), the eigenvalues of the "
            "infected compartments' block all have negative real parts exactly if {condition}, "
            "for any values at which no flow is negative.",
            condition=Equation(pen.board.R0, "<", 1),
        )
        return Paragraph(theorem, here)
    needed = list({str(x.where): x.where for x in signs if x.where}.values())
    exact = {str(x.where) for x in signs if x.proved == "exactly if"}
    if any(x.proved == "exists" for x in signs) and needed:
        general = say(
            "Where this equilibrium exists and {conditions:and}, all the conditions hold.",
            conditions=needed,
        )
    elif needed and exact == set(map(str, needed)):
        general = say("So all the conditions hold exactly if {conditions:and}.", conditions=needed)
    elif needed:
        general = say("So all the conditions hold if {conditions:and}.", conditions=needed)
    else:
        general = say("So all the conditions hold wherever this equilibrium exists.")
    return Paragraph(general, say("This is proved for all values of the parameters."), here)
