"""What an SBML model does at set times, by events or by piecewise formulas, as changes."""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import sympy as sp

from epimodels.model.errors import InputError, located, quoted
from epimodels.model.expressions import TIME
from epimodels.model.sbml.content import number
from epimodels.model.sbml.document import unsupported
from epimodels.model.sbml.quantities import Quantities, reached

MAX_FIRINGS = 1_000
Changes = dict[float, dict[sp.Dummy, float]]


class Event:
    """An event as far as it sets the `wanted` parameters, in time and parameters alone."""

    def __init__(self, event: Any, wanted: Mapping[sp.Dummy, Any], quantities: Quantities) -> None:
        if states := [x.name for x in wanted if x in quantities.states]:
            raise unsupported(f"an event that sets the compartment {quoted(states[0])}")
        self.formulas: list[Any] = []

        def read(part: Any, feature: str, convert: Any = quantities.convert.value) -> Any:
            formula = quantities.written_out(convert(part.getMath(), quantities.meanings))
            if moving := quantities.moving(formula):
                raise unsupported(
                    f"an event whose {feature} depends on the compartment {quoted(moving[0])}"
                )
            self.formulas.append(formula)
            return formula

        self.trigger = read(event.getTrigger(), "trigger", quantities.convert.condition)
        self.delay = read(event.getDelay(), "delay") if event.isSetDelay() else sp.S.Zero
        self.priority = read(event.getPriority(), "priority") if event.isSetPriority() else None
        self.assignments = {symbol: read(x, "value") for symbol, x in wanted.items()}
        self.values_at_trigger = event.getUseValuesFromTriggerTime()
        self.persistent = event.getTrigger().getPersistent()  # it outlives a trigger that ends
        self.starts_on = event.getTrigger().getInitialValue()


class _Waiting(NamedTuple):
    due: float
    event: Event
    values: dict[sp.Dummy, float]  # as they were when it was triggered


def followed_events(quantities: Quantities, needed: set[sp.Dummy]) -> list[Event]:
    """The events that set something needed, or something that another such event uses."""
    events = []
    for event in quantities.model.getListOfEvents():
        every = {quantities.symbols[x.getVariable()]: x for x in event.getListOfEventAssignments()}
        if event.isSetTrigger() and (wanted := {x: every[x] for x in every if x in needed}):
            with located(f"event {quoted(event.getId() or event.getName())}"):
                events.append(Event(event, wanted, quantities))
    formulas = [formula for event in events for formula in event.formulas]
    used = reached(formulas, quantities.formula) & quantities.targets
    return events if used <= needed else followed_events(quantities, needed | used)


def event_changes(quantities: Quantities, events: list[Event]) -> Changes:
    """The values that the events give, at each time."""
    # SBML leaves the order open where priorities are equal or absent, so it must not matter.
    one, other = (_Schedule(quantities, events, order).changes() for order in (1, -1))
    for time in sorted(one.keys() | other.keys()):
        ours, theirs = one.get(time, {}), other.get(time, {})
        for symbol in ours | theirs:
            if not math.isclose(ours.get(symbol, math.nan), theirs.get(symbol, math.nan)):
                raise unsupported(
                    f"two events at one time whose order decides {quoted(symbol.name)} at time "
                    f"{time:g}; give them different priorities"
                )
    return one


class _Schedule:
    """Plays the events one at a time. `order` is 1 or -1, and settles ties."""

    def __init__(self, quantities: Quantities, events: list[Event], order: int) -> None:
        self._quantities, self._order = quantities, order
        self._is_on = {event: event.starts_on for event in events}
        self._waiting: list[_Waiting] = []
        self._now: dict[sp.Dummy, sp.Expr] = {}
        self._time = 0.0
        self._triggers = {event: _Condition(self._in_time(event.trigger)) for event in events}

    def changes(self) -> Changes:
        changes: Changes = {}
        self._look(self._time)
        for _ in range(2 * MAX_FIRINGS):
            later = [x for each in self._triggers.values() for x in each.times if x > self._time]
            # time > 5 and time >= 5 are one moment, as they are to a numerical solver.
            just_after = (self._time + min(later, default=self._time + 2)) / 2
            self._look(self._time, just_after)
            if due := [each for each in self._waiting if each.due <= self._time]:
                changes.setdefault(self._time, {}).update(self._happen(due))
                continue
            self._look(just_after)
            if not (later or self._waiting):
                return changes
            self._time = min(later + [each.due for each in self._waiting])
            self._look(self._time)
        raise InputError(f"the events happen more often than the limit of {MAX_FIRINGS:,} times")

    def _look(self, *times: float) -> None:
        """Start the events whose triggers have turned true, and call off those that may be."""
        for event, trigger in self._triggers.items():
            is_on = any(map(trigger.holds, times))
            if is_on and not self._is_on[event]:
                if (delay := self._value(event.delay)) < 0:
                    raise InputError("not valid SBML: an event has a negative delay")
                self._waiting.append(_Waiting(self._time + delay, event, self._assigned(event)))
            if not is_on and not event.persistent:
                self._waiting = [each for each in self._waiting if each.event is not event]
            self._is_on[event] = is_on

    def _happen(self, due: list[_Waiting]) -> dict[sp.Dummy, float]:
        def priority(each: _Waiting) -> float:
            formula = each.event.priority
            return self._order * math.inf if formula is None else self._value(formula)

        first = max(due[:: self._order], key=priority)
        self._waiting.remove(first)
        values = first.values if first.event.values_at_trigger else self._assigned(first.event)
        self._now |= {symbol: number(value) for symbol, value in values.items()}
        for event in self._triggers:
            if event.trigger.free_symbols & values.keys():
                self._triggers[event] = _Condition(self._in_time(event.trigger))
        return values

    def _assigned(self, event: Event) -> dict[sp.Dummy, float]:
        return {symbol: self._value(x) for symbol, x in event.assignments.items()}

    def _value(self, formula: sp.Expr) -> float:
        value = self._in_time(formula).xreplace({TIME: number(self._time)})
        if not (value.is_real and math.isfinite(value)):
            raise InputError(f"an event has no finite value at time {self._time:g}")
        return float(value)

    def _in_time(self, formula: Any) -> Any:
        """A formula in time alone, with the parameters as they are now."""
        for symbol in formula.free_symbols - {TIME} - self._now.keys():
            self._now[symbol] = self._quantities.settled(symbol)
        return formula.xreplace(self._now)


class Switches:
    """Rewrites piecewise formulas with parameters such as from_30, which turns 1 at time 30."""

    def __init__(self, quantities: Quantities) -> None:
        self._quantities = quantities
        self.at: dict[float, sp.Dummy] = {}

    def plain(self, expression: sp.Expr) -> sp.Expr:
        """The same expression, with no Piecewise in it, and no reaction's id."""
        quantities = self._quantities
        laws = expression.free_symbols & quantities.laws.keys()
        expression = expression.xreplace({x: quantities.written_out(x) for x in laws})
        return expression.replace(lambda x: isinstance(x, sp.Piecewise), self._rewritten)

    def _rewritten(self, cases: sp.Piecewise) -> sp.Expr:
        quantities = self._quantities
        if (cap := _as_cap(cases)) is not None:
            return cap
        conditions = []
        for _, condition in cases.args:
            condition = quantities.written_out(condition)
            used = condition.free_symbols - {TIME}
            changed = sorted(x.name for x in used & quantities.targets)
            if varying := quantities.moving(condition) or changed:
                raise unsupported(f"a piecewise formula that switches on {quoted(varying[0])}")
            values = {x: quantities.settled(x) for x in used}
            conditions.append(_Condition(condition.xreplace(values)))
        times = sorted({x for each in conditions for x in each.times if x > 0})
        turned_on = [1, *(self.at.setdefault(x, sp.Dummy(f"from_{x:g}")) for x in times), 0]
        periods: dict[sp.Expr, Any] = {}
        for k, (start, end) in enumerate(pairwise([0, *times, max(times, default=0) + 2])):
            holds = [each.holds((start + end) / 2) for each in conditions]
            if not any(holds):
                raise InputError(f"a piecewise formula has no value after time {start:g}")
            value = cases.args[holds.index(True)].expr
            periods[value] = periods.get(value, 0) + turned_on[k] - turned_on[k + 1]
        return sp.Add(*(value * share for value, share in periods.items()))


def _as_cap(cases: sp.Piecewise) -> sp.Expr | None:
    """min(a, b) or max(a, b), where the cases are those of one of them."""
    if len(cases.args) != 2 or cases.args[1].cond is not sp.true:
        return None
    (first, condition), (second, _) = cases.args
    if not isinstance(condition, sp.Lt | sp.Le | sp.Gt | sp.Ge):
        return None
    gap = condition.gts - condition.lts
    if sp.expand(first - second - gap) == 0:
        return sp.Max(first, second)
    return sp.Min(first, second) if sp.expand(first - second + gap) == 0 else None


class _Condition:
    """A condition in time alone: whether it holds, and the times at which that can change."""

    def __init__(self, condition: Any) -> None:
        self.times: list[float] = []
        solved = {}
        for comparison in condition.atoms(sp.Rel):
            gap = comparison.lhs - comparison.rhs
            slope = gap.diff(TIME)
            if not slope.is_number or gap.has(sp.Piecewise):
                raise unsupported("a condition on time other than a comparison with a fixed time")
            if slope:  # solved for time, so that rounding cannot hide the moment itself
                self.times.append(moment := float(-gap.subs(TIME, 0) / slope))
                solved[comparison] = comparison.func(sp.sign(slope) * (TIME - number(moment)), 0)
        self.holds = sp.lambdify(TIME, condition.xreplace(solved), "math")
