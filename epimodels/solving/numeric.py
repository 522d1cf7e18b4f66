"""A model's expressions as fast functions of time, state and parameters."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import lru_cache, reduce
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from numpy.typing import NDArray
from sympy.printing.numpy import NumPyPrinter

from epimodels.model.expressions import TIME
from epimodels.model.model import Model, equations, per_structure

Array = NDArray[np.float64]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]
Function = Callable[[Any, Any, Any], list[Any]]  # (t, state, parameters), numbers or arrays
MANY = 100  # expressions
MODULES = [vars(np), {"reduce": reduce}]  # "numpy" would import all its submodules


def compiled(
    model: Model, expressions: Sequence[sp.Expr], *, more: Sequence[sp.Expr] = ()
) -> Function:
    """A function of (t, state, parameters) that gives the value of each expression.

    The values of `more`, which are parts of the expressions, follow those of the parameters.
    """
    return _compiled(model.compartments, (*model.parameters, *more), tuple(expressions))


@lru_cache(maxsize=256)
def _compiled(
    compartments: tuple[str, ...], others: tuple[Any, ...], expressions: tuple[sp.Expr, ...]
) -> Function:
    # Numbered names keep a user's text out of the code that SymPy generates.
    state, values = sp.symbols(f"y:{len(compartments)}"), sp.symbols(f"p:{len(others)}")
    known = [sp.Symbol(x) if isinstance(x, str) else x for x in compartments + others]
    renamed = dict(zip(known, state + values, strict=True))
    arguments = [TIME, state, values]
    if len(expressions) > MANY:
        from epimodels.solving.many_expressions import compiled_as_they_stand

        return compiled_as_they_stand(arguments, expressions, renamed)
    code = [(sp.S.One * expression).xreplace(renamed) for expression in expressions]
    return sp.lambdify(arguments, code, MODULES, Printer(), cse=True, docstring_limit=0)


class Printer(NumPyPrinter):
    """NumPy's code, with conditions that may mix one number, such as t, with an array of runs."""

    def __init__(self, **settings: Any) -> None:
        plain = {"fully_qualified_modules": False, "inline": True, "allow_unknown_functions": True}
        super().__init__(plain | settings)

    def _print_Pow(self, power: sp.Pow, rational: bool = False) -> str:
        if power.exp.is_Integer:
            return str(super()._print_Pow(power, rational))
        return f"power({self._print(power.base)}, {self._print(power.exp)})"  # ** can give 1j

    def _print_And(self, condition: sp.And) -> str:
        return f"reduce(logical_and, [{', '.join(map(self._print, condition.args))}])"

    def _print_Or(self, condition: sp.Or) -> str:
        return f"reduce(logical_or, [{', '.join(map(self._print, condition.args))}])"


def parameter_values(model: Model) -> Array:
    """The parameters' values, in order."""
    return np.array(list(model.parameters.values()))


def start_values(model: Model) -> Array:
    """The compartments' initial values, in order."""
    return np.array(list(model.start.values()))


def is_infected(model: Model) -> Mask:
    """For each compartment, whether it is an infected one."""
    return np.array([name in model.infected for name in model.compartments])


def moves(model: Model) -> Array:
    """What one unit of each flow does to each compartment, as [compartment, flow]."""
    names = np.array(model.compartments)[:, None]
    sources, targets = ([flow[end] or "" for flow in model.flows] for end in (0, 1))
    return 1.0 * (names == np.array(targets, str)) - (names == np.array(sources, str))


def columns(model: Model, given: Mapping[str, Array]) -> tuple[Array, Array]:
    """Initial values [compartment, set] and values [parameter, set], where some names are given.

    An initial value that is a formula follows the values in it.
    """
    count = max(map(len, given.values()), default=1)

    def table(usual: Mapping[str, float]) -> Array:
        rows = np.empty((len(usual), count))
        for row, name in enumerate(usual):
            rows[row] = given.get(name, usual[name])
        return rows

    initial, values = table(model.start), table(model.parameters)
    formulas = {
        row: rule
        for row, (name, rule) in enumerate(model.start_rules.items())
        if isinstance(rule, sp.Expr) and name not in given
    }
    for _ in formulas:  # a formula may use other initial values, so each pass settles one more
        function = compiled(model, list(formulas.values()))
        initial[list(formulas)] = evaluate(function, model, initial, values=values)
    return initial, values


def evaluate(
    function: Function, model: Model, state: Array, t: Any = 0.0, values: Any = None
) -> Array:
    """A compiled function as [expression, ...]. Where it divides by zero, it is not finite.

    `state` is [compartment, ...] and `values` is [parameter, ...]; they broadcast with `t`.
    """
    t, values = np.asarray(t, float), parameter_values(model) if values is None else values
    with np.errstate(all="ignore"):
        results = function(t[()], state, values)
    shapes = {t.shape, np.shape(state)[1:], *(getattr(value, "shape", ()) for value in values)}
    if shapes == {()}:
        return np.array(results, dtype=float)
    filled = np.empty((len(results), *np.broadcast_shapes(*shapes)))
    for row, result in enumerate(results):
        filled[row] = result
    return filled


def parameters_at(model: Model, t: Any, values: Any = None) -> list[Any]:
    """Each parameter at the times `t`: one of `values`, until an intervention sets another."""
    before = parameter_values(model) if values is None else values
    now = dict(zip(model.parameters, before, strict=True))
    for day, new in model.changes:
        for name, value in new.items():
            if np.all(t >= day):
                now[name] = np.float64(value)
            elif np.any(t >= day):
                now[name] = np.where(t >= day, value, now[name])
    return list(now.values())


class Stage(NamedTuple):
    """A stretch of time in which no rate jumps."""

    first: float
    last: float
    values: list[Any]  # of the parameters: each a number, or an array with an entry for each run
    earliest: float = -np.inf  # a rate is given no t beyond these two, so that it stays
    latest: float = np.inf  # on its own side of a jump
    longest_step: float = np.inf  # a longer one might pass over a pulse in a rate


def stages(model: Model, values: Any, end: float) -> Iterator[Stage]:
    """The stretches between interventions, and between the pieces of a piecewise rate."""
    edges = sorted({0.0, end, *(change.day for change in model.changes if change.day < end)})
    for first, last in pairwise(edges):
        stage = Stage(first, last, parameters_at(model, first, values))
        if depends_on_time(model):
            from epimodels.solving.schedule import divided

            yield from divided(model, stage)
        else:
            yield stage


def breaks(stages: Sequence[Stage]) -> Array:
    """The times at which the stages begin and end."""
    return np.array([0, *(stage.last for stage in stages)], float)


@per_structure
def rates_of_change(model: Model) -> Function:
    """The right-hand side of the model's equations."""
    return compiled(model, list(equations(model, expand_definitions=True).values()))


@per_structure
def flow_rates(model: Model) -> Function:
    """The rate of each flow."""
    return compiled(model, [flow.rate for flow in model.flows])


def rates_at(model: Model, state: Array, t: Any = 0.0, values: Any = None) -> Array:
    """The same in numbers, as [flow, ...]. The arguments are those of `evaluate`."""
    return evaluate(flow_rates(model), model, state, t, values)


@per_structure
def depends_on_time(model: Model) -> bool:
    """Whether any rate has t in it."""
    return any(flow.rate.has(TIME) for flow in model.flows)


@lru_cache(maxsize=4096)
def constant_and_term(rate: sp.Expr, varying: tuple[sp.Symbol, ...]) -> tuple[sp.Expr, sp.Expr]:
    """A rate as two factors, of which the first has neither t nor any of `varying` in it."""
    return rate.as_independent(TIME, *rate.free_symbols.intersection(varying), as_Add=False)
