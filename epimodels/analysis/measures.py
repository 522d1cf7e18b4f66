"""Measures such as R0 or peak(I): one number from a model, for a claim or a sensitivity study."""

import re
from collections.abc import Callable, Mapping
from contextlib import nullcontext, suppress
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from epimodels.analysis.disease_free import disease_free_states
from epimodels.analysis.equilibria import disease_free, endemic
from epimodels.analysis.next_generation import reproduction_numbers
from epimodels.analysis.reproduction import r0, r0_values
from epimodels.analysis.structure import has_waves
from epimodels.model.errors import InputError, located, quoted, suggest
from epimodels.model.expressions import (
    FUNCTIONS,
    MAX_LENGTH,
    MAX_NESTING,
    NAME,
    TIME,
    check_name,
    find,
    parse,
    unparse,
)  # fmt: skip
from epimodels.model.language import say
from epimodels.model.model import Model, symbols
from epimodels.solving import numeric
from epimodels.solving.numeric import Array


class Call(NamedTuple):
    """A function that a measure may use."""

    example: str
    words: Any = None  # a function from the words for its `least` arguments to its own
    least: int = 1
    most: int = 1


R0, RT = sp.Function("R0")(), sp.Function("Rt")()
MEASURES = {
    "disease_free": Call("disease_free(S)", lambda x: say("disease-free {x}", x=x)),
    "endemic": Call("endemic(I)", lambda x: say("endemic {x}", x=x), most=2),
    "sensitivity": Call("sensitivity(beta)", lambda x: say("sensitivity to {x}", x=x)),
    "threshold": Call("threshold(beta)", lambda x: say("{x} at which R0 = 1", x=x)),
    "first_factor": Call("first_factor(beta, 0.75, 0.5)", None, 2, 100),
    "at": Call("at(I, 30)", lambda x, t: say("{x} on day {t}", x=x, t=t), 2, 2),
    "peak": Call("peak(I)", lambda x: say("peak of {x}", x=x)),
    "peak_day": Call("peak_day(I)", lambda x: say("day of the peak of {x}", x=x)),
    "first_day_below": Call(
        "first_day_below(Rt, 1)", lambda x, y: say("first day with {x} below {y}", x=x, y=y), 2, 2
    ),
    "baseline": Call("baseline(peak(I))"),
    "percent_rise": Call("percent_rise(peak(I))", lambda x: say("% rise in {x}", x=x)),
    "percent_fall": Call("percent_fall(peak(I))", lambda x: say("% fall in {x}", x=x)),
}
DAILY = {name: f"daily_{name}" for name in ("peak", "peak_day", "first_day_below")}
TIMED = {"at", *DAILY, *DAILY.values()}  # these need a run
RELATIVE = {"baseline", "percent_rise", "percent_fall"}


def vocabulary(model: Model) -> dict[str, sp.Expr]:
    """The names that a line may use, with the model's definitions written out."""
    names = {name: sp.Symbol(name) for name in (*model.compartments, *model.parameters)}
    names |= {x.name: formula for x, formula in model.expansions.items()}
    return names | {"t": TIME, "R0": R0, "Rt": names["Rt"] if "Rt" in model.compartments else RT}


def define(
    names: dict[str, sp.Expr], name: str, text: str | None, calls: Mapping[str, Call]
) -> None:
    """Add a name of the file's own to `names`. With no text, it is a plain symbol."""
    with located(f"definition {quoted(name)}"):
        check_name(name)
        if find(name, names):
            raise InputError("this name is taken; choose another")
        names[name] = sp.Symbol(name) if text is None else expression(text, names, calls)


def expression(text: str, names: Mapping[str, sp.Expr], calls: Mapping[str, Call]) -> sp.Expr:
    """An expression as in a model file, which may also hold unevaluated calls such as peak(I)."""
    found = [x for x in re.finditer(rf"(?<!\w)({NAME})\s*\(", text) if x[1] not in FUNCTIONS]
    if len(found) > MAX_NESTING or len(text) > MAX_LENGTH:
        raise InputError("the expression is too long; name its parts in [definitions]")
    known = dict(names)
    for call in reversed(found):  # the last call holds no other
        name = call[1]
        if name not in calls:
            if find(name, names):
                continue  # parse will say that an operator is missing
            raise InputError(f"unknown measure {quoted(name)}{suggest(name, calls)}")
        parts, end = arguments(text, call.end())
        example, _, least, most = calls[name]
        if not least <= len(parts) <= most:
            raise InputError(f"{name} has the wrong number of arguments; write it as in {example}")
        stand_in = f"{name}__{len(known) - len(names)}"
        known[stand_in] = sp.Function(name)(*(parse(part, known) for part in parts))
        text = f"{text[: call.start()]} {stand_in} {text[end:]}"
    return parse(text, known)


def arguments(text: str, start: int) -> tuple[list[str], int]:
    """The parts between commas, from `start` to the closing bracket, and where that ends."""
    parts, depth = [], 0
    for place, character in enumerate(text[start:], start):
        depth += (character in "([") - (character in ")]")
        if depth < 0 or (depth == 0 and character == ","):
            parts.append(text[start:place])
            start = place + 1
        if depth < 0:
            return parts, start
    raise InputError("a bracket is left open")


def words(measure: sp.Expr, calls: Mapping[str, Call]) -> str:
    """An expression in plain words, or "" where it is too involved for them."""
    name = type(measure).__name__
    if name in calls:
        call, parts = calls[name], [words(part, calls) for part in measure.args]
        fits = call.words and all(parts) and len(parts) == call.least
        return call.words(*parts) if fits else ""
    if measure.is_Function and not measure.args:
        return name.replace("_", " ")
    return "" if measure.has(sp.Function) or sp.count_ops(measure) > 3 else unparse(measure)


def calls_in(measure: sp.Expr) -> set[str]:
    """The names of the measures, such as R0 or peak, that an expression uses."""
    return {type(x).__name__ for x in measure.atoms(AppliedUndef)}


def on_whole_days(measure: sp.Expr) -> sp.Expr:
    """The measure with its peaks and crossings read from a table of whole days, as a paper may.

    In a model with another unit of time, they stay those of the solution itself.
    """
    for name, daily in DAILY.items():
        measure = measure.replace(sp.Function(name), sp.Function(daily))
    return measure


class Place(NamedTuple):
    """Where an expression is read. The last axis of each array counts the `sets`."""

    sets: Any
    states: Any  # [compartment, ...], or None outside a run or an equilibrium
    values: Any  # [parameter, ...]
    t: Any = 0.0


class Runs:
    """A model at one or many sets of values, each analysed or solved once, when a measure asks.

    `values` has an array for some names; without it there is one set, the model's own. Where one
    set has no R0 or no run, InputError gives the reason. Among many, such a set gets NaN, and an
    infected compartment below 1e-20 of its peak is accurate only with `traces`.
    """

    def __init__(
        self,
        model: Model,
        values: Mapping[str, Array] | None = None,
        days: float | None = None,
        tolerance: float = 1e-9,
        baseline: "Runs | None" = None,
        traces: bool = False,
    ) -> None:
        self.model, self.given, self.days, self.tolerance = model, values or {}, days, tolerance
        self.baseline, self.traces = baseline or self, traces
        self.initial, self.parameters = numeric.columns(model, self.given)
        self.count = self.initial.shape[1]
        self.solutions: dict[float, list[Any]] = {}  # by the time that they reach
        self._known: dict[Any, Any] = {}

    def measure(self, measure: sp.Expr) -> Array:
        """The measure in each set, or NaN where it has no value."""
        with np.errstate(all="ignore"):
            found = self.value(measure, Place(slice(None), None, self.parameters))
        return np.where(self.possible, found, np.nan)

    def model_at(self, row: int) -> Model:
        """The model with one of the sets of values."""
        return self.model.with_values(**{name: float(x[row]) for name, x in self.given.items()})

    def value(self, node: sp.Expr, place: Place) -> Array:
        """An expression at a place."""
        if node == R0 and place.states is not None and "R0" in self.model.compartments:
            node = sp.Symbol("R0")  # as in peak(R0), of the recovered with no dose
        if node in (RT, TIME, *symbols(self.model.compartments)):
            return self._of_state(node, place)
        if isinstance(node, AppliedUndef):
            return self._once(self._call, type(node).__name__, *node.args)[place.sets]
        if node.is_number:
            return np.array(float(node))
        parts = _leaves(node, set(symbols(self.model.parameters)))
        function = numeric.compiled(self.model, [node], more=parts)
        values = [*place.values, *(self.value(part, place) for part in parts)]
        return numeric.evaluate(function, self.model, self.initial[:, 0], 0.0, values)[0]

    def _of_state(self, node: sp.Expr, place: Place) -> Array:
        name = "Rt" if node == RT else node.name
        if place.states is None:
            options = f"at({name}, 30), peak({name}) or endemic({name})"
            raise InputError(f"{quoted(name)} changes with time; say when, as in {options}")
        if node != RT:
            return place.t if node == TIME else place.states[self.model.compartments.index(name)]
        t, *rest = (x.ravel() for x in np.broadcast_arrays(place.t, *place.states, *place.values))
        states, values = np.array(rest[: len(self.initial)]), rest[len(self.initial) :]
        return reproduction_numbers(self.model, states, values, t).reshape(place.states.shape[1:])

    def _call(self, name: str, *parts: sp.Expr) -> Array:
        """One call, in each set. A subclass may know more."""
        if name == "R0" and self.count == 1:  # a batch of one too, but it gives its reasons
            return np.array([r0(self.model_at(0), warn=False)])
        if name == "R0":
            return r0_values(self.model, self.initial, self.parameters)
        numbers = [self.measure(part) for part in parts[1:]]
        if name in ("disease_free", "endemic"):
            states = self._once(self._equilibria, name, _rank(*numbers))
            found = self.value(parts[0], Place(slice(None), states, self.parameters))
            return np.where(np.isnan(states).all(axis=0), np.nan, found)
        from epimodels.analysis.run_measures import measured  # many papers need no more

        return measured(self, name, parts[0], numbers)

    def _equilibria(self, name: str, rank: int) -> Array:
        """States [compartment, set]. A rank of 1 is the equilibrium with the most infection."""
        if self.count > 1 and rank == 1 and not has_waves(self.model):
            if name == "disease_free":
                return disease_free_states(self.model, self.initial, self.parameters)
            from epimodels.analysis.search import endemic_states

            return endemic_states(self.model, self.initial, self.parameters)
        verb: Any = endemic if name == "endemic" else disease_free
        states = np.full(self.initial.shape, np.nan)
        for row in range(self.count):
            with suppress(InputError) if self.count > 1 else nullcontext():
                found = verb(self.model_at(row), warn=False)
                found = found if name == "endemic" else [found]
                if rank <= len(found):
                    states[:, row] = found[-rank].state
        return states

    @cached_property
    def possible(self) -> Any:
        """Whether each set has no negative value."""
        return (np.vstack([self.initial, self.parameters]) >= 0).all(axis=0)

    def _once(self, work: Callable[..., Any], *arguments: Any) -> Any:
        key = (work.__name__, *arguments)
        if key not in self._known:
            self._known[key] = work(*arguments)
        return self._known[key]


def _leaves(node: sp.Expr, parameters: set[sp.Symbol]) -> list[sp.Expr]:
    """The outermost calls in an expression, and its symbols that are not parameters."""
    if isinstance(node, AppliedUndef) or (node.is_Symbol and node not in parameters):
        return [node]
    return list(dict.fromkeys(x for part in node.args for x in _leaves(part, parameters)))


def _rank(ranks: Any = (1,)) -> int:
    if not (ranks[0] >= 1 and ranks[0] % 1 == 0):
        raise InputError(f"expected a whole number, 1 or more, not {ranks[0]:g}")
    return int(ranks[0])
