"""Whether the sign of a formula at an equilibrium is proved, or only computed."""

from typing import NamedTuple

import sympy as sp

from epimodels.methods.worked.board import MAX_SIZE, Threshold, size
from epimodels.methods.worked.points import Point
from epimodels.model.document import Equation
from epimodels.model.factoring import tidy


class Sign(NamedTuple):
    """An expression that should be positive, and what algebra shows of it.

    It is positive "always", or wherever the equilibrium "exists", or "if" or "exactly if" the
    inequality `where` holds. With no such word, only its value is known.
    """

    expression: sp.Expr
    value: float
    proved: str = ""
    where: Equation | None = None


def sign_at(point: Point, expression: sp.Expr, *, exists: bool = True) -> Sign:
    """A proof writes it as a ratio of polynomials with no minus sign, in positive symbols.

    Unless `exists`, it does not take for granted that the equilibrium's values are positive.
    """
    board, value = point.board, point.value(expression)
    full = board.unfolded(expression)
    if full.has(sp.Float):
        return Sign(expression, value)
    letters = set(point.marks.values())
    closed = full.xreplace(board.in_parameters | (point.closed or {}))
    is_closed, is_marked = not closed.free_symbols & letters, bool(full.free_symbols & letters)
    is_plain = value > 0 and board.is_positive(full)  # as R0 and the marked values are
    if is_plain and not is_marked:
        return Sign(expression, value, "always")
    if is_plain and exists and point.is_endemic:
        return Sign(expression, value, "exists")
    if value > 0 and is_closed and board.is_positive(closed):
        return Sign(expression, value, "always")
    if is_plain and exists:
        return Sign(expression, value, "exists")
    return Sign(
        expression,
        value,
        *_by_threshold(point, full, closed if is_closed else None, exists and value > 0),
    )


def _by_threshold(
    point: Point, full: sp.Expr, closed: sp.Expr | None, exists: bool
) -> tuple[str, Equation | None]:
    """The strongest that can be shown: `closed` is the formula in the parameters alone."""
    board, side = point.board, ">" if point.is_endemic else "<"
    thresholds = [] if closed is None else board.thresholds
    for T in thresholds:
        gap = T.formula - 1 if point.is_endemic else 1 - T.formula
        if size(closed) <= MAX_SIZE and board.is_positive(tidy(closed / gap)):
            return "exactly if", Equation(T.symbol, side, 1)
    if exists and point.along and board.is_positive(full, board.in_parameters, point.along):
        return "exists", None
    for T in thresholds:
        if T.scaled and _beyond(point, full, T):
            return "if", Equation(T.symbol, side, 1)
    return "", None


def _beyond(point: Point, formula: sp.Expr, T: Threshold) -> bool:
    """For positive x, R0 = 1 + x covers all R0 > 1, and R0 = 1 / (1 + x) covers all R0 < 1."""
    x = sp.Dummy()
    number = 1 + x if point.is_endemic else 1 / (1 + x)
    scaled = {y: tidy(number * y / T.formula) for y in T.scaled}
    closed = (point.closed or {}).items()
    state = {y: tidy(value.xreplace(scaled)) for y, value in closed if formula.has(y)}
    letter = {T.symbol: number ** sp.Rational(1, T.power)}
    return point.board.is_positive(formula, scaled | state | letter)
