"""An equilibrium in symbols: its letters, their formulas and their numbers."""

import math
from contextlib import suppress
from typing import Any

import numpy as np
import sympy as sp

from epimodels.analysis.closed_forms import Substitution, initial_formulas, linear_root
from epimodels.analysis.equilibria import Equilibrium
from epimodels.analysis.equilibrium_formulas import Branch, solved_state
from epimodels.analysis.newton import own_values
from epimodels.analysis.next_generation import matrices
from epimodels.analysis.reproduction import r0
from epimodels.methods.worked.board import MAX_SIZE, Board, by_powers, size, used
from epimodels.model.errors import InputError
from epimodels.model.factoring import tidy
from epimodels.model.model import Model, symbols
from epimodels.solving.numeric import Array

SHORT = 40  # the size of the longest closed form that is shown


class Point:
    """An equilibrium of the board's model, or of one of its scenarios."""

    def __init__(
        self, board: Board, model: Model, found: Equilibrium, is_endemic: bool, known: Substitution
    ) -> None:
        """`known` has the formulas of the compartments, which tell a zero from a coincidence."""
        self.board, self.model, self.equilibrium, self.is_endemic = board, model, found, is_endemic
        self.closed: Substitution | None = None  # each marked letter in the parameters
        self.along: Substitution = {}  # or in one unknown, with a parameter less
        self.branch: Branch | None = None
        self.marks = dict.fromkeys(board.state, sp.S.Zero)  # such as S -> S*, or I -> 0
        self.values = board.values(model)
        state = {x: sp.Float(found.state[x.name], 30) for x in board.state}
        for x in board.state:
            if not (known[x] == 0 if x in known else state[x].is_zero):
                self._mark(x, x, state[x])
        for total, letter in board.totals.items():
            self._mark(letter, letter, total.xreplace(state))
        with suppress(InputError):
            numbers = board.numbers.items()
            self.values |= {x: sp.Float(r0(model, of, warn=False)) for x, of in numbers}

    def _mark(self, x: sp.Symbol, letter: sp.Symbol, value: sp.Expr) -> None:
        """Name the value that x has here, with a mark on this letter."""
        kind = "star" if self.is_endemic else "free"
        self.marks[x] = self.board.letters.new(f"{letter}_{kind}", meaning=f"{letter}, {kind}")
        self.values[self.marks[x]] = value

    def name_forces(self, forces: Substitution) -> None:
        """Give each force of infection a starred letter, with its value."""
        wishes = ("lambda", "phi", "psi", "chi", "Phi", "Psi", "Theta")
        for k, (force, rate) in enumerate(forces.items(), 1):
            names = [f"{x}{k}" for x in wishes] if len(forces) > 1 else wishes
            letter = self.board.letters.new(*names, meaning=rate)
            self._mark(force, letter, self.marked(rate).xreplace(self.values))

    @property
    def state(self) -> Array:
        """In numbers, with zero for a count that grows for ever."""
        return np.nan_to_num(self.equilibrium.state.to_numpy(), posinf=0)

    @property
    def matrices(self) -> list[Array]:
        """F and V in numbers."""
        return [x[0] for x in matrices(self.model, self.state[:, None], own_values(self.model))]

    def value(self, formula: sp.Expr) -> float:
        return self.board.value(formula, self.values)

    def agrees(self, formula: sp.Expr, number: float, scale: float = 0) -> bool:
        """Whether a formula has this number here, to six digits or to a millionth of `scale`."""
        return math.isclose(self.value(formula), number, rel_tol=1e-6, abs_tol=1e-6 * scale)

    def has_numbers(self, matrix: sp.Matrix, numbers: Array) -> bool:
        """Whether each entry agrees, to a millionth of a millionth of the largest."""
        scale = 1e-6 * np.abs(numbers).max()
        return all(self.agrees(x, y, scale) for x, y in zip(matrix, numbers.flat, strict=True))

    def marked(self, formula: Any) -> Any:
        """A formula or a matrix in the compartments, taken at this equilibrium."""
        return self.board.with_totals(formula).xreplace(self.marks)

    def restated(self, formula: sp.Expr) -> sp.Expr:
        """The shortest way to write a formula in the marked letters that has its number."""
        board, letters = self.board, set(self.marks.values())
        formula = formula.xreplace({x: y for x, y in (self.closed or {}).items() if y.is_Atom})
        full = board.unfolded(formula)
        forms = [board.folded(formula)]
        if size(full) > 2 * SHORT:
            return forms[0]
        if full.is_Add:
            forms.append(board.folded(board.grouped(full)))
        if self.closed is not None and full.free_symbols & letters:
            forms += board.forms(full.xreplace(self.closed))
        elif self.along and size(known := full.xreplace(self.along)) <= MAX_SIZE:
            forms += [x for x in [board.folded(tidy(known))] if not x.free_symbols & letters]
        # A constant cancels where a starred value would not; and R0 belongs to the endemic state.
        penalties = dict.fromkeys(letters, 3 if self.is_endemic else 1)
        penalties |= dict.fromkeys(board.numbers, 2 if self.is_endemic else 100)
        number, scale = self.value(formula), sum(abs(self.value(x)) for x in sp.Add.make_args(full))
        return min(
            (x for x in forms if x is forms[0] or self.agrees(x, number, 1e-6 * scale)),
            key=lambda x: size(x) + sum(penalties.get(y, 0) for y in x.free_symbols),
        )

    def shorthand(self, formulas: list[Any]) -> Substitution:
        """Each letter that the formulas need: its formula, or else its number."""
        board = self.board
        wanted = [*board.numbers, *self.marks.values(), *initial_formulas(self.model)[1]]
        known = {x: sp.Float(self.values[x], 17) for x in wanted if x in self.values}
        known |= {x: board.folded(formula) for x, formula in board.closed.items()}
        for x, formula in (self.closed or {}).items():
            known[x] = board.shortest(formula) if self.is_endemic else board.folded(tidy(formula))
        return used(formulas, known | board.formulas)


def _of_marks(point: Point, state: Substitution) -> Substitution:
    totals = {x: tidy(total.xreplace(state)) for total, x in point.board.totals.items()}
    return {point.marks[x]: y for x, y in (state | totals).items() if point.marks[x] != 0}


def _is_state(board: Board, state: Substitution, found: Equilibrium, values: Substitution) -> bool:
    numbers = found.state[[x.name for x in state]].to_numpy()
    formulas = [board.value(x, values) for x in state.values()]
    return bool(np.allclose(formulas, numbers, rtol=1e-6, atol=1e-13 * numbers.sum()))


def free_point(board: Board, model: Model, found: Equilibrium) -> Point:
    """The disease-free equilibrium, with its closed form if that has its numbers."""
    known = board.free.state if board.free else {}
    known = known if _is_state(board, known, found, board.values(model)) else {}
    point = Point(board, model, found, False, known)
    point.closed = _of_marks(point, known) if known else None
    return point


def endemic_point(board: Board, model: Model, found: Equilibrium, branches: list[Branch]) -> Point:
    """An endemic equilibrium, on the branch of the elimination that has its numbers."""
    numbers = {x: sp.Float(found.state[x.name], 30) for x in board.state}
    for branch in branches:
        state = {sp.Symbol(name): x for name, x in branch.state.items()}
        unknown = branch.forces.get(branch.unknown, [branch.unknown])[0].xreplace(numbers)
        values = board.values(model)
        values[branch.unknown] = unknown.xreplace(values)
        terms = by_powers(branch.polynomial, branch.unknown)
        sizes = [board.value(x, values) for x in terms]
        is_root = abs(sum(sizes)) <= 1e-6 * sum(map(abs, sizes))
        if is_root and _is_state(board, state, found, values):
            break
    else:
        return Point(board, model, found, True, {})
    point = Point(board, model, found, True, state)
    point.branch = branch
    point.name_forces({force: rate for force, (rate, _) in branch.forces.items()})
    if closed := solved_state(branch):
        point.closed = _of_marks(point, {sp.Symbol(name): x for name, x in closed.items()})
        board.with_long_sums_named(board.shortest(-branch.polynomial[1] / branch.polynomial[0]))
    if pivot := _without_a_parameter(board, sp.Add(*terms)):
        own = {branch.unknown: point.marks[branch.unknown]}
        along = {x: y.xreplace(pivot).xreplace(own) for x, y in _of_marks(point, state).items()}
        along |= {x: y.xreplace(own) for x, y in pivot.items()}
        point.along = {x: tidy(y) if size(y) <= MAX_SIZE else y for x, y in along.items()}
    return point


def _without_a_parameter(board: Board, polynomial: sp.Expr) -> Substitution:
    """Solve the polynomial for a parameter, so that its unknown may take any positive value."""
    if size(polynomial) > 4 * MAX_SIZE:
        return {}
    free = {*symbols(board.model.parameters)}.difference(*board.shares)
    first = [x for T in board.thresholds for x in T.scaled]
    fallback: Substitution = {}
    for x in dict.fromkeys([*first, *sp.ordered(polynomial.free_symbols & free)]):
        if (root := linear_root(polynomial, x)) is not None:
            if board.is_positive(root):
                return {x: tidy(root)}
            fallback = fallback or {x: root}
    return fallback
