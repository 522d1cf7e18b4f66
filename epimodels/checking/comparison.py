"""Whether a printed formula is true of a model: it is tried at points that meet every branch."""

import random
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from epimodels.analysis.cycles import strain_members
from epimodels.analysis.formulas import papers_r0_formulas
from epimodels.analysis.measures import R0, calls_in
from epimodels.analysis.population_size import population_sizes
from epimodels.checking.derivation import MATRICES, Derivation
from epimodels.checking.points import ZERO, Point, State, mp, same
from epimodels.checking.statements import Changes, changed
from epimodels.model.errors import InputError
from epimodels.model.expressions import TIME, exact
from epimodels.model.language import say
from epimodels.model.model import Model, symbols, values_of
from epimodels.solving import numeric

POINTS, SWEEPS = 5, 25
ENDEMIC = {"endemic", "steady"}
_ANY_STATE = {"matrix_F", "matrix_V", "matrix_K", "matrix_J", "Rt", "ddt", "new_infections"}


class Formula(NamedTuple):
    """What is derived, what is printed, and the equilibrium whose compartments they name."""

    left: Any
    right: Any
    at: str


class Sides(NamedTuple):
    """The values of a formula's two sides at one point."""

    printed: Any
    derived: Any


class Comparison:
    """The trial points of one model. They lie around its values, and obey `changes`."""

    def __init__(self, model: Model, changes: Changes, extra: Sequence[sp.Symbol]) -> None:
        self.model, self.changes = changed(model, changes), changes
        self.derivation = Derivation(self.model)
        # What a rule such as beta = "2 * beta" starts from.
        self._unchanged = {name: values_of(model)[name] for name, _ in changes}
        held = {x.parameter for x in population_sizes(model)} | {name for name, _ in changes}
        self._names = [name for name, x in model.parameters.items() if x and name not in held]
        parameters = set(symbols(model.parameters))
        sums = {x for flow in model.flows for x in flow.rate.atoms(sp.Add)}
        constant = [x for x in sp.ordered(sums) if x.free_symbols <= parameters]
        self._brackets = numeric.compiled(model, [sp.S.One, *constant])  # such as 1 - p
        self.points = [self._drawn(seed, extra) for seed in range(POINTS)]

    def failure(self, left: Any, right: Any) -> Sides | None:
        """None if the formula is true under one of its readings. InputError if we cannot tell."""
        formula = Formula(left, right, _state_of(left))
        if (first := self._failure(formula)) is None:
            return None
        # Papers give these matrices at the disease-free equilibrium.
        if self._lacks_state(formula) and not self._failure(formula._replace(at="disease_free")):
            return None
        with suppress(InputError):
            for other in map(exact, papers_r0_formulas(self.model) if left.has(R0) else []):
                sides = left.xreplace({R0: other}), right.xreplace({R0: other})
                if not self._failure(Formula(*sides, formula.at)):
                    return None
        return first

    def shares_threshold(self, number: Any, right: Any) -> bool:
        """Whether a formula is on the same side of 1 as a reproduction number, and 1 with it."""
        rates = self.derivation.written_out(MATRICES["matrix_F"]).free_symbols
        tested = 0
        for point in self.points:
            for parameter in (x for x in symbols(tuple(self._names)) if x in rates):
                with suppress(ArithmeticError, InputError):
                    critical = point.at_threshold(parameter, number, point.values[parameter])
                    here, there = (
                        _sides(x, Formula(number, right, "disease_free")) for x in (point, critical)
                    )
                    if mp.re(here.printed) < 0 < mp.re(here.derived) - 1:
                        break  # the flows that it does not count keep the infection going here
                    if not same(*there) or mp.re((here.printed - 1) * (here.derived - 1)) <= 0:
                        return False
                    tested += 1
                    break
        return tested >= 3

    def closed_form(self, left: Any, right: Any) -> Any:
        """The left side in symbols, or None. An eigenvalue is the one nearest to `right`."""

        def nearest(roots: list[sp.Expr]) -> sp.Expr | None:
            at, point = _state_of(left), self.points[0]
            if calls_in(sp.Tuple(left, right)) & ENDEMIC:
                point = next((x for x in self._endemic_points if x.endemic), point)
                point.at_endemic = point.endemic[-1] if point.endemic else {}
            meant = _sides(point, Formula(left, right, at)).derived
            for root in roots:
                if same(_sides(point, Formula(root, right, at)).derived, meant):
                    return root
            return None

        with suppress(InputError, ArithmeticError):
            return self.derivation.closed_form(left, nearest)
        return None

    def _lacks_state(self, formula: Formula) -> bool:
        """Whether F, V or K is printed with no compartment, though the model's has one."""
        compartments, named = symbols(self.model.compartments), calls_in(formula.left)
        used = [x for x in ("matrix_F", "matrix_V") if named & {x, "matrix_K"}]
        varies = any(self.derivation.written_out(MATRICES[x]).has(*compartments) for x in used)
        return varies and not formula.right.has(*compartments)

    def _failure(self, formula: Formula) -> Sides | None:
        is_endemic = bool(calls_in(sp.Tuple(formula.left, formula.right)) & ENDEMIC)
        decide = self._at_endemic if is_endemic else self._everywhere
        points = self._endemic_points if is_endemic else self.points
        for point in points:
            point.leads.clear()
        if failure := decide(formula, points):
            return failure
        missed = {branch for point in points for branch in point.leads}
        missed -= {branch for point in points for branch, x in point.leads.items() if x > 0}
        climbs = (self._on_branch(points[-1], x, formula.at) for x in sp.ordered(missed))
        reached = list(filter(None, climbs))
        if reached and (failure := decide(formula, [*points, *reached])):
            return failure
        if len(reached) < len(missed):
            raise InputError(say("No trial point reaches every branch of a max or a min."))
        return None

    def _on_branch(self, point: Point, branch: tuple[sp.Expr, int], at: str) -> Point | None:
        extreme, compartments = branch[0], symbols(self.model.compartments)

        def lead(point: Point) -> Any:
            state: State = {}
            if at == "endemic" and extreme.has(*compartments):
                if not point.endemic:
                    return -mp.inf
                state = point.at_endemic = point.endemic[-1]
            point.value(extreme, point.disease_free if at == "disease_free" else state)
            return point.leads[branch]

        return self._climbed(point, lead)

    def _everywhere(self, formula: Formula, points: Sequence[Point]) -> Sides | None:
        outcomes = []
        for point in points:
            with suppress(ArithmeticError):  # it has no value at this point
                outcomes.append(_compared(point, formula))
        if not outcomes:
            raise InputError(say("The formula has no value at any trial point."))
        return next(filter(None, outcomes), None)

    def _at_endemic(self, formula: Formula, points: Sequence[Point]) -> Sides | None:
        """It must hold at one equilibrium of each point, among those with the same strains."""
        infected = symbols(self.model.infected)
        sides = sp.Tuple(formula.left, formula.right).replace(sp.Function("R0"), lambda *_: R0)
        named = sides.free_symbols.intersection(infected)
        kinds: dict[object, dict[Point, list[Sides | None]]] = defaultdict(dict)
        for point in points:
            for state in point.endemic:
                point.at_endemic = state
                present = frozenset(x for x in infected if state[x] > ZERO)
                # 0 = 0 for an absent strain would pass a slip in that strain's terms.
                if named <= present or formula.right == 0:
                    with suppress(ArithmeticError):
                        outcome = _compared(point, formula)
                        kind = None if point.leads else present  # a max may choose the strain
                        if not _is_other_root(outcome, formula.right):
                            kinds[kind].setdefault(point, []).append(outcome)
        if not kinds:
            raise InputError(say("No trial point has an endemic equilibrium that tests this."))
        failures = [[x[-1] for x in kind.values() if all(x)] for kind in kinds.values()]
        return failures[0][0] if all(failures) else None

    @cached_property
    def _endemic_points(self) -> list[Point]:
        """The points, and beside each, one at which every strain can spread."""
        each = [sp.Function("R0")(x) for x in symbols(strain_members(self.model))] or [R0]

        def excess(point: Point) -> Any:
            return mp.fsum(min(mp.re(point.value(x, {})) - 1.5, 0) for x in each) + ZERO

        spreading = []
        with suppress(InputError, ArithmeticError):  # with no R0, the points must serve
            spreading = [self._climbed(point, excess) for point in self.points]
        return list(dict.fromkeys([*self.points, *filter(None, spreading)]))

    def _climbed(self, point: Point, height: Callable[[Point], Any]) -> Point | None:
        """A point where `height` is positive, found by changing one value at a time."""
        best = height(point)
        for _ in range(SWEEPS):
            start = point
            for name in [*self._names, *point.free]:
                for factor in (3, 1 / 3):
                    if best > 0:
                        return point
                    with suppress(InputError, ArithmeticError):
                        moved = self._moved(point, name, factor)
                        if (new := height(moved)) > best:
                            point, best = moved, new
                            break
            if point is start:
                break
        return point if best > 0 else None

    def _drawn(self, seed: int, extra: Sequence[sp.Symbol]) -> Point:
        draw, model = random.Random(seed).uniform, self.model
        size = sum(model.start.values()) / len(model.compartments) or 1
        free = {x: _short(size * draw(0.1, 2)) for x in symbols(model.compartments)}
        free |= {x: _short(draw(0.1, 1)) for x in (TIME, *extra)}
        point, reach = Point(self.derivation, model, free), 1.3 + 0.7 * seed
        for name in self._names:
            factor = reach ** draw(-1, 1)
            for tried in (factor, 1 / factor):
                with suppress(InputError):
                    point = self._moved(point, name, tried)
                    break
        return point

    def _moved(self, point: Point, name: str | sp.Symbol, factor: float) -> Point:
        if isinstance(name, sp.Symbol):
            return Point(
                self.derivation, point.model, {**point.free, name: point.free[name] * factor}
            )
        model = point.model.with_values(**{name: _short(point.model.parameters[name] * factor)})
        model = changed(model.with_values(**self._unchanged), self.changes)
        state = numeric.start_values(model)
        signs = [numeric.evaluate(self._brackets, x, state) >= 0 for x in (model, self.model)]
        if (signs[0] != signs[1]).any():
            raise InputError("a flow would turn round")
        return Point(self.derivation, model, point.free)


def _sides(point: Point, formula: Formula) -> Sides:
    left, right, at = formula
    state = point.at_endemic if at == "endemic" else {}
    if at == "disease_free" and (left != R0 or right.has(*point.free)):
        state = point.disease_free
    point.near = printed = point.value(right, state)
    return Sides(printed, point.value(left, state))


def _compared(point: Point, formula: Formula) -> Sides | None:
    sides = _sides(point, formula)
    if same(*sides):
        return None
    # det(J - zI) = 0 is the same equation, as is any multiple.
    if variable := _variable_of(formula.left):
        first = point.values[variable]
        point.values[variable] = first * mp.pi
        other = _sides(point, formula)
        point.values[variable] = first
        if other.printed and same(sides.printed / other.printed, sides.derived / other.derived):
            return None
    return sides


def _variable_of(left: Any) -> sp.Symbol | None:
    """The variable of a characteristic polynomial, if the left side is just that."""
    while type(left).__name__ in ("endemic", "disease_free"):
        left = left.args[0]
    return left.args[1] if type(left).__name__ == "polynomial" else None


def _state_of(left: Any) -> str:
    """As in papers, a bare compartment stands for its value at the left side's equilibrium."""
    held = [x for x in left.atoms(AppliedUndef) if x.name in (*ENDEMIC, "disease_free", "R0")]
    if not held or calls_in(left.xreplace({x: sp.Dummy() for x in held})) & _ANY_STATE:
        return ""
    return "endemic" if any(x.name in ENDEMIC for x in held) else "disease_free"


def _is_other_root(outcome: Sides | None, right: Any) -> bool:
    """A quadratic's second root says nothing where it is not feasible."""
    has_root = any(not x.exp.is_integer for x in right.atoms(sp.Pow))
    if outcome is None or right.is_Matrix or not has_root:
        return False
    infeasible = mp.im(outcome.printed) != 0 or mp.re(outcome.printed) < 0
    return bool(infeasible and not mp.im(outcome.derived) and mp.re(outcome.derived) > 0)


def _short(value: float) -> float:
    return float(f"{value:.5g}")
