"""The value of a formula at a trial point, to so many digits that no slip can hide.

Nothing here needs a closed form: where there is none, an equilibrium is found numerically.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property, reduce
from typing import Any

import mpmath
import numpy as np
import sympy as sp

from epimodels.analysis.cycles import rows_of, strain_members
from epimodels.analysis.disease_free import disease_free_state
from epimodels.analysis.equilibria import endemic
from epimodels.analysis.next_generation import Part
from epimodels.checking.derivation import MATRICES, OPERATORS, Derivation, MalformedError
from epimodels.checking.methods import strain_of
from epimodels.model.errors import InputError
from epimodels.model.expressions import TIME, rational
from epimodels.model.language import say
from epimodels.model.model import Model, symbols

mp = mpmath.MPContext()
mp.dps = 300  # a root of multiplicity seven keeps only a seventh of them
ZERO, STEP = mp.mpf("1e-70"), mp.mpf("1e-38")
State = Mapping[sp.Symbol, Any]
_FUNCTIONS = {"exp": mp.exp, "log": mp.log, "sin": mp.sin, "cos": mp.cos}


class Point:
    """A model at one set of values. `free` gives every other symbol's, and any state."""

    def __init__(self, derivation: Derivation, model: Model, free: Mapping[sp.Symbol, float]):
        self.derivation, self.model, self.free = derivation, model, free
        given = {sp.Symbol(name): value for name, value in model.parameters.items()}
        self.values = {x: _exact(value) for x, value in {**free, **given}.items()}
        self.at_endemic: State = {}  # the equilibrium that endemic(...) reads
        self.near: Any = 0  # eigenvalue(...) is the one that is nearest to this
        self.leads: dict[tuple[sp.Expr, int], Any] = {}  # of each argument of each max and min
        self._known: dict[object, Any] = {}

    def value(self, node: Any, state: State) -> Any:
        """A number or a matrix. Compartments that `state` lacks have their trial values."""
        name = type(node).__name__
        if node in self.derivation.model.expansions:  # a closed form's N is the total on day 0
            return self.value(self.derivation.model.expansions[node], self._initial)
        if node.is_Symbol:
            return state[node] if node in state else self.values[node]
        if node.is_Matrix:
            return mp.matrix([[self.value(x, state) for x in row] for row in node.tolist()])
        if node.is_Atom:
            return _exact(node) if node.is_Number else mp.mpf(str(node.evalf(mp.dps)))
        if isinstance(node, sp.core.function.AppliedUndef):
            return self._call(node, state)
        parts = [self.value(part, state) for part in node.args]
        if name in ("Max", "Min"):
            return self._extreme(node, parts)
        if name == "Heaviside":  # the derivative of a max, which has two forms
            raise InputError(say("A rate has a max or a min, so its derivative has two forms."))
        if name in _FUNCTIONS:
            return _FUNCTIONS[name](parts[0])
        if name == "Mul" and sum(map(_is_matrix, parts)) > 1:
            raise MalformedError("matrices cannot be multiplied here; matrix_K is F V^-1")
        if name == "Pow" and node.exp.is_Integer:
            return parts[0] ** int(node.exp)
        try:
            return reduce(OPERATORS[name], parts)
        except (TypeError, ValueError):
            raise MalformedError("the matrices in this do not fit the arithmetic") from None

    def at_threshold(self, parameter: sp.Symbol, number: sp.Expr, near: Any) -> "Point":
        """The point at which a reproduction number is 1, with one parameter moved from `near`."""

        def excess(value: Any) -> Any:
            return self._with(parameter, value).value(number, {}) - 1

        try:
            root = mp.findroot(excess, (near, near * (1 + STEP) + ZERO), tol=1e-100)
        except (TypeError, ValueError):
            raise ArithmeticError("no such value was found") from None
        return self._with(parameter, root)

    def _with(self, parameter: sp.Symbol, value: Any) -> "Point":
        """The same point with one other value, which keeps all its digits."""
        rough = max(float(mp.re(value)), 0)
        point = Point(self.derivation, self.model.with_values(**{parameter.name: rough}), self.free)
        point.values, point.leads = self.values | {parameter: value}, self.leads
        if self.at_endemic:
            state = {x: float(self.at_endemic[sp.Symbol(x)]) for x in self.model.compartments}
            point.at_endemic = point._polished(state, [x for x in state if not state[x]]) or {}
            if not point.at_endemic:
                raise ArithmeticError("the equilibrium is lost")
        return point

    @cached_property
    def disease_free(self) -> State:
        """The disease-free equilibrium."""
        if formulas := self.derivation.state("disease_free"):
            return {x: self.value(formula, self._initial) for x, formula in formulas.items()}
        state = dict(zip(self.model.compartments, disease_free_state(self.model), strict=True))
        if polished := self._polished(state, self.model.infected):
            return polished
        raise InputError(say("We cannot find the disease-free equilibrium accurately enough."))

    @cached_property
    def endemic(self) -> list[State]:
        """Every feasible endemic equilibrium that the numerical search finds."""
        states = (dict(x.state.dropna()) for x in endemic(self.model, exact=False, warn=False))
        polished = (self._polished(x, [name for name in x if not x[name]]) for x in states)
        return [state for state in polished if state]

    @cached_property
    def _initial(self) -> State:
        return {sp.Symbol(x): _exact(value) for x, value in self.model.start.items()} | {TIME: 0}

    def _call(self, node: Any, state: State) -> Any:
        match node.name, *node.args:
            case "disease_free", x:
                return self.value(x, self.disease_free)
            case "endemic" | "steady", x, *_:
                return self.value(x, self.at_endemic)
            case "R0", *names:
                return self._r0(tuple(names))
            case ("Rt",):
                return _radius(self._generation(state))
            case ("matrix_K",):
                return self._generation(state)
            case "sensitivity", parameter, x:
                value = self.values[parameter]
                low, high = (self._with(parameter, value * (1 + h)) for h in (-STEP, STEP))
                rise = high.value(x, state) - low.value(x, state)
                return rise / (2 * STEP * self.value(x, state))
            case "threshold", parameter, x:
                return self.at_threshold(parameter, x, self.near).values[parameter]
            case "eigenvalue", x:
                return self._eigenvalue(x, state)
            case "polynomial", x, variable, *roots:
                z, left_out = self.value(variable, state), [self.value(r, state) for r in roots]
                if not variable.is_Symbol or any(map(_is_matrix, left_out)):
                    raise MalformedError(
                        "expected a matrix, a variable, and any roots to leave out"
                    )
                whole = mp.polyval(self._characteristic(self.value(x, state)), z)
                return whole / mp.fprod(z - root for root in left_out)
        return self.value(self.derivation.written_out(node), state)

    def _r0(self, names: tuple[sp.Symbol, ...]) -> Any:
        if (formula := self.derivation.r0(names)) is not None:
            return self.value(formula, self._initial)
        strains = strain_members(self.model)
        if strains and not names:
            largest = sp.Max(*map(sp.Function("R0"), symbols(strains)), evaluate=False)
            return self.value(largest, {})
        if any(flow.rate.has(TIME) for flow in self.model.flows):
            raise InputError(say("R0 has no closed form, and the rates change with time."))
        return _radius(self._generation(self.disease_free, strain_of(names, self.model)))

    def _generation(self, state: State, of: Part = None) -> Any:
        rows = rows_of(self.model, of)
        F, V = (self.derivation.written_out(MATRICES[f"matrix_{x}"]) for x in "FV")
        return self.value(F[rows, rows], state) * self.value(V[rows, rows], state) ** -1

    def _eigenvalue(self, node: sp.Expr, state: State) -> Any:
        matrix = self.value(node, state)
        polynomial, rough = self._characteristic(matrix), _rough_eigenvalues(matrix)
        near, beside = (0 if _is_matrix(self.near) else self.near), abs(rough).max() * 1e-20
        # A root is much nearer to zero than its neighbourhood is, whatever its multiplicity.
        if abs(mp.polyval(polynomial, near)) <= 1e-6 * abs(mp.polyval(polynomial, near + beside)):
            return near
        return _refined(polynomial, rough[abs(rough - complex(near)).argmin()])

    def _characteristic(self, matrix: Any) -> list[Any]:
        if not _is_matrix(matrix) or matrix.rows != matrix.cols:
            raise MalformedError("expected a square matrix, such as disease_free(matrix_J)")
        if (key := tuple(matrix)) not in self._known:
            self._known[key] = _characteristic(matrix)
        return self._known[key]

    def _extreme(self, node: sp.Expr, parts: list[Any]) -> Any:
        if any(_is_matrix(x) or mp.im(x) for x in parts):
            raise ArithmeticError("a max or a min takes real numbers")
        signed = [mp.re(x) if isinstance(node, sp.Max) else -mp.re(x) for x in parts]
        for k, own in enumerate(signed):
            rival = max(signed[:k] + signed[k + 1 :])
            size = abs(own + rival) if own * rival > 0 else 1
            self.leads[node, k] = (own - rival) / size
        return parts[signed.index(max(signed))]

    def _polished(self, rough: Mapping[str, float], empty: Sequence[str]) -> State | None:
        """An equilibrium to over 100 digits: one implicit Euler step, 1e120 units of time long.

        Unlike Newton's method alone, such a step keeps each conserved total exactly.
        """
        guess = {sp.Symbol(x): _exact(value) for x, value in rough.items()}
        names = [x for x in rough if x not in empty]
        rows, unknowns = list(map(self.model.compartments.index, names)), symbols(tuple(names))
        rates = sp.ImmutableMatrix([self.derivation.rates[name] for name in names])
        slopes = self.derivation.written_out(MATRICES["matrix_J"])[rows, rows]
        brevity, scale = mp.mpf("1e-120"), max(map(abs, guess.values()))
        for origin in (self._initial, guess):  # the second stays on a line of equilibria
            state = {**self._initial, **guess}
            for _ in range(6):
                gone = mp.matrix([state[x] - origin[x] for x in unknowns])
                matrix = brevity * mp.eye(len(rows)) - self.value(slopes, state)
                step = mp.lu_solve(matrix, self.value(rates, state) - brevity * gone)
                state |= {x: state[x] + change for x, change in zip(unknowns, step, strict=True)}
                if mp.norm(step) < 1e-55 * scale:
                    break
            stayed = all(abs(state[x] - guess[x]) < 1e-6 * scale for x in unknowns)
            if stayed and mp.norm(step) < 1e-55 * scale:
                return state
        return None


def same(a: Any, b: Any) -> bool:
    """Whether two values, or matrices of them, agree to 30 digits."""
    a, b = (x[0] if _is_matrix(x) and len(x) == x.cols == 1 else x for x in (a, b))  # as V of SIR
    if _is_matrix(a) != _is_matrix(b):
        return False
    if _is_matrix(a):
        return (a.rows, a.cols) == (b.rows, b.cols) and all(map(same, a, b))
    return bool(abs(a - b) <= 1e-30 * abs(b) + ZERO)


def _is_matrix(value: Any) -> bool:
    return hasattr(value, "rows")


def _exact(value: Any) -> Any:
    fraction = value if isinstance(value, sp.Rational) else rational(float(value))
    return mp.mpf(fraction.p) / fraction.q


def _characteristic(matrix: Any) -> list[Any]:
    """The coefficients of det(z I - matrix), by the method of Faddeev and LeVerrier."""
    rows, coefficients = matrix.tolist(), [mp.one]
    entries = [[(j, x) for j, x in enumerate(row) if x] for row in rows]  # most are zero
    size, power = range(len(rows)), [list(row) for row in rows]
    for k in size:
        coefficients.append(-mp.fsum(power[i][i] for i in size) / (k + 1))
        for i in size:
            power[i][i] += coefficients[-1]
        power = [[mp.fdot((x, power[j][c]) for j, x in row) for c in size] for row in entries]
    return coefficients


def _rough_eigenvalues(matrix: Any) -> Any:
    return np.linalg.eigvals(np.array(matrix.tolist(), dtype=complex))


def _refined(polynomial: list[Any], root: complex) -> Any:
    z = mp.mpf(root.real) if abs(root.imag) <= 1e-12 * abs(root) else mp.mpc(root)
    for _ in range(6):
        value, slope = mp.polyval(polynomial, z, derivative=True)
        z -= value / slope if slope else 0
    return z


def _radius(matrix: Any) -> Any:
    rough = _rough_eigenvalues(matrix)
    return abs(_refined(_characteristic(matrix), rough[abs(rough).argmax()]))
