"""An optimal control problem, checked: the controls with their bounds, the cost and the span."""

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import sympy as sp

from epimodels.methods.control import costs
from epimodels.model.errors import InputError, located, quoted
from epimodels.model.expressions import TIME, amount, check_name, find, parse, resolve
from epimodels.model.model import About, Frozen, Model, route_of
from epimodels.solving import numeric
from epimodels.solving.numeric import Array
from epimodels.solving.simulation import span

MAX_CONTROLS = 8
MAX_COMPARTMENTS = 40


@dataclass(frozen=True)
class Problem:
    """Minimise the integral of a running cost over `days`, plus a final cost, within bounds."""

    model: Model  # with the weights as parameters, and each control at its lower bound
    bounds: Mapping[str, tuple[float, float]]
    running: costs.Cost
    final: costs.Cost
    days: float

    @property
    def low(self) -> Array:
        return np.array([low for low, _ in self.bounds.values()])

    @property
    def high(self) -> Array:
        return np.array([high for _, high in self.bounds.values()])

    @property
    def corners(self) -> list[Array]:
        """Every way to put each control at one of its bounds."""
        return [np.array(corner) for corner in product(*self.bounds.values())]

    @property
    def has_corner(self) -> bool:
        """Whether max or min bends the cost sharply."""
        return _has_corner(self.running.formula) or _has_corner(self.final.formula)

    def held_at(self, controls: Array) -> Model:
        """The model with constant controls, which unlike other parameters may be negative."""
        values = dict(zip(self.bounds, map(float, controls), strict=True))
        return replace(self.model, parameters=Frozen({**self.model.parameters, **values}))

    def using(self, names: Sequence[str]) -> "Problem":
        """The problem with only these controls. The others stay at their lower bounds."""
        return replace(self, bounds={name: self.bounds[name] for name in names})


def read_problem(
    model: Model,
    controls: Any,
    cost: Any,
    days: float | None,
    weights: Any = None,
    final_cost: Any = None,
) -> Problem:
    """The problem that a user states, or an error that says what is wrong with it."""
    if len(model.compartments) > MAX_COMPARTMENTS:
        raise InputError(f"the limit for optimal control is {MAX_COMPARTMENTS} compartments")
    days, bounds = span(model, days), _bounds(model, controls)
    model = _with_weights(model, weights or {})
    running = costs.running_cost(model, cost, days)
    final = costs.final_cost(model, final_cost, days)
    if used := [name for name in bounds if final.formula.has(sp.Symbol(name))]:
        raise InputError(
            f"final cost: it is a function of the final state, so it cannot hold the control "
            f"{used[0]}; put that term in the cost"
        )
    problem = Problem(model, bounds, running, final, days)
    _check_corners(problem)
    return replace(problem, model=problem.held_at(problem.low))


def _bounds(model: Model, controls: Any) -> dict[str, tuple[float, float]]:
    if not isinstance(controls, Mapping) or not controls:
        raise InputError('expected bounds for each control, as in {"u": (0, 0.9)}')
    if len(controls) > MAX_CONTROLS:
        raise InputError(f"there are {len(controls)} controls, and the limit is {MAX_CONTROLS}")
    bounds: dict[str, tuple[float, float]] = {}
    for key, ends in controls.items():
        if find(str(key), [*model.definitions, *model.compartments]):
            raise InputError(f"{quoted(key)} is not a parameter, so it cannot be a control")
        name = resolve(key, model.parameters, "parameter")
        with located(f"control {name}"):
            if name in bounds:
                raise InputError("it is given twice")
            if (
                isinstance(ends, str)
                or not isinstance(ends, Sequence | np.ndarray)
                or len(ends) != 2
            ):
                raise InputError("expected its two bounds, as in (0, 0.9)")
            low, high = bounds[name] = _signed(ends[0]), _signed(ends[1])
            if not low < high:
                raise InputError(f"the lower bound, {low:g}, must be below the upper, {high:g}")
            _check_use(model, sp.Symbol(name))
    return bounds


def _signed(bound: Any) -> float:
    value = parse(bound, {}) if isinstance(bound, str) else bound
    if isinstance(value, numbers.Real | sp.Expr) and value < 0:
        return -amount(-value)
    return amount(value)


def _check_use(model: Model, control: sp.Symbol) -> None:
    if not any(flow.rate.has(control) for flow in model.flows):
        raise InputError("no flow uses it, so it changes nothing")
    if any(control.name in change.values for change in model.changes):
        raise InputError("[[changes]] sets it too; remove it there")
    if any((sp.S.One * x).has(control) for x in model.start_formulas.values()):
        raise InputError("an initial value depends on it; give that value as a number")


def _with_weights(model: Model, weights: Any) -> Model:
    if not isinstance(weights, Mapping):
        raise InputError('weights: expected names with values, as in {"A": 100}')
    values = {}
    for name, value in weights.items():
        with located(f"weight {quoted(name)}"):
            check_name(str(name))
            if find(name, model.about):
                raise InputError("the model already uses this name; choose another")
            values[name] = amount(value)
    about = Frozen({**model.about, **dict.fromkeys(values, About())})
    return replace(model, parameters=Frozen({**model.parameters, **values}), about=about)


def _check_corners(problem: Problem) -> None:
    """Refuse bounds that turn a flow backwards, as u = 2 does (1 - u) * beta * S * I."""
    model, times = problem.model, np.linspace(0, problem.days, 25)
    state = numeric.start_values(model)
    state = state + 1e-6 * (state.sum() or 1)

    def values(function: numeric.Function, controls: Array) -> Array:
        held = problem.held_at(controls)
        return numeric.evaluate(function, held, state, times, numeric.parameters_at(held, times))

    rates = np.array(
        [values(numeric.flow_rates(model), x) for x in [*problem.corners, 0 * problem.low]]
    )
    forwards = rates >= -1e-12 * np.nan_to_num(np.abs(rates), posinf=0).max()
    cost = numeric.compiled(model, [problem.running.formula])
    for corner, sound in zip(problem.corners, forwards, strict=False):
        given = ", ".join(f"{name} = {x:g}" for name, x in zip(problem.bounds, corner, strict=True))
        # A flow that runs backwards whatever the controls are, such as net migration, may do so.
        for k in np.flatnonzero((forwards.any(axis=0) & ~sound).any(axis=1)):
            raise InputError(
                f"with {given}, the flow {quoted(route_of(model.flows[k]))} is negative or has no "
                "value; narrow the bounds"
            )
        if not np.isfinite(values(cost, corner)[0, 0]):
            raise InputError(f"cost: it has no value at the start, with {given}")


def _has_corner(cost: sp.Expr) -> bool:
    base, power = cost.as_base_exp()
    if power.is_number and power > 1 and any(x.is_zero for x in base.args):
        return False  # a square such as max(0, x)^2 is smooth enough
    if isinstance(cost, sp.Max | sp.Min) and cost.free_symbols - {TIME}:
        return True
    return any(_has_corner(x) for x in cost.args if isinstance(x, sp.Expr))
