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
    value, full = point.value(expression), point.board.unfolded(expression)
    if full.has(sp.Float):
        return Sign(expression, value)
    return Sign(expression, value, *_strongest(point, full, value > 0, exists and value > 0))


def _strongest(
    point: Point, formula: sp.Expr, may_hold: bool, may_exist: bool
) -> tuple[str, Equation | None]:
    board, letters = point.board, set(point.marks.values())
    closed = formula.xreplace(board.in_parameters | (point.closed or {}))
    is_closed, side = not closed.free_symbols & letters, ">" if point.is_endemic else "<"
    is_plain = may_hold and board.is_positive(formula)  # as R0 and the marked values are
    if is_plain and not formula.free_symbols & letters:
        return "always", None
    if is_plain and may_exist and point.is_endemic:
        return "exists", None
    if may_hold and is_closed and board.is_positive(closed):
        return "always", None
    if is_plain and may_exist:
        return "exists", None
    thresholds = board.thresholds if is_closed else []
    for T in thresholds:
        gap = T.formula - 1 if point.is_endemic else 1 - T.formula
        if size(closed) <= MAX_SIZE and board.is_positive(tidy(closed / gap)):
            return "exactly if", Equation(T.symbol, side, 1)
    if may_exist and point.along and board.is_positive(formula, board.in_parameters, point.along):
        return "exists", None
    for T in thresholds:
        if T.scaled and _beyond(point, formula, T):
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
