"""A paper's printed numbers as a function of its printed inputs."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cache, cached_property
from itertools import chain, compress
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from epimodels.analysis.measures import TIMED, calls_in
from epimodels.analysis.newton import jacobians
from epimodels.analysis.run_measures import batch_size
from epimodels.checking import rule
from epimodels.checking.claims import Claim, ClaimRuns, Inputs, Paper
from epimodels.checking.diagnosis.slips import as_typed, digits_of, interval, short
from epimodels.model.errors import InputError, located
from epimodels.model.model import Model
from epimodels.solving.numeric import Array, Mask

CORNERS = 3  # a day moves in jumps, which no single rounded input may cause


class Slot(NamedTuple):
    """One printed input. A scenario's other value for the same name is another input."""

    name: str
    value: float


Change = Mapping[Slot, Any]  # other values for some inputs


def slots_of(model: Model) -> list[Slot]:
    """A model's parameters, and the initial conditions that are not formulas."""
    values = {**model.parameters, **model.start_rules}
    return [Slot(name, x) for name, x in values.items() if isinstance(x, float)]


def slots_set_by(inputs: Inputs) -> list[Slot]:
    """The plain numbers in a claim's `set`."""
    return [Slot(name, float(rule)) for name, rule in inputs.changes if rule.is_number]


class Problem:
    """A paper's claims, and the inputs that each is computed from.

    Values are arrays [change, claim]. `start` has those with no change.
    """

    def __init__(self, model: Model, paper: Paper, readings: Sequence[Inputs]) -> None:
        self.model, self.paper, self.claims, self.readings = model, paper, paper.claims, readings
        self.uses = {x: slots_of(x.model) + slots_set_by(x) for x in dict.fromkeys(readings)}
        self.slots = list(dict.fromkeys(chain(slots_of(model), *self.uses.values())))
        self.texts = {slot: self._text(slot) for slot in self.slots}
        self.low, self.high = np.array([_window(claim) for claim in self.claims]).T
        self.centre, self.half = (self.high + self.low) / 2, (self.high - self.low) / 2
        self.timed = np.array([bool(calls_in(claim.measure) & TIMED) for claim in self.claims])
        # Equilibria with less infection are found one at a time, so they test, and do not guide.
        self.unsearchable = np.array([_has_rank(claim.measure) for claim in self.claims])
        self.start = self._computed([{}], range(len(self.claims)))[0]
        self.differs = ~self.agree(self.start)
        # The numbers that stand together, and come from one run, share a place.
        keys = [(x.line.text("where"), y) for x, y in zip(self.claims, readings, strict=True)]
        self.places = np.array([keys.index(key) for key in keys])

    @cached_property
    def first(self) -> Mask:
        """Whether each claim is the first of its measure and values. A repeat is no evidence."""
        seen: dict[object, int] = {}
        for k in np.argsort(self.half, kind="stable"):
            inputs = self.readings[k]
            values = dict(slots_of(inputs.model) + [*inputs.changes] + slots_set_by(inputs))
            seen.setdefault((self.claims[k].measure, *values.items(), self.differs[k]), k)
        return np.isin(range(len(self.claims)), list(seen.values()))

    def ids(self, which: Mask) -> tuple[str, ...]:
        """The ids of some claims."""
        return tuple(claim.line.id for claim in compress(self.claims, which))

    def agree(self, values: Array, room: Any = 0.0) -> Mask:
        """Whether values agree with the printed digits, with some more `room` on both sides."""
        noise = 1e-14 * np.abs(self.centre)  # as in the rule, 1.9999999999999998 is 2
        return (values >= self.low - room - noise) & (values < self.high + room - noise)

    def misses(self, values: Array, room: Any = 0.0) -> Array:
        """The logarithm of each miss. All that agree are equal, and so are all wild misses."""
        worst = np.maximum(np.abs(self.centre), 3 * self.half)
        gaps = np.where(np.isfinite(values), np.abs(values - self.centre), worst)
        return np.log10(np.minimum(np.maximum(gaps, self.half + room), worst))

    @cached_property
    def to_gain(self) -> Array:
        """How many digits of agreement each number has to gain."""
        return self.misses(self.start) - np.log10(self.half)

    def moved(self, values: Array, start: Array, noise: float = 0) -> Mask:
        """Whether values differ from those at the start by enough to notice."""
        return ~np.isclose(values, start, rtol=noise, atol=self.half / 100, equal_nan=True)

    def values(
        self, changes: Sequence[Change], which: Any = None, tolerance: float = 1e-9
    ) -> Array:
        """The claims in `which` after each change. The others keep their value at the start."""
        which = np.flatnonzero(~self.unsearchable) if which is None else which
        found = np.tile(self.start, (len(changes), 1))
        found[:, which] = self._computed(changes, which, tolerance)
        return np.where(self.moved(found, self.start), found, self.start)

    def speeds(self, changes: Sequence[Change], claim: int) -> Array:
        """The fastest rate at the start of a claim's run, after each change."""
        runs = self._solver(changes)(self.readings[claim])
        with np.errstate(all="ignore"):
            slopes = jacobians(runs.model, runs.initial, runs.parameters)
        return np.abs(np.linalg.eigvals(np.nan_to_num(slopes, posinf=0, neginf=0))).max(axis=1)

    def after(self, change: Change, reached: Mask) -> "Problem":
        """The same claims, as if the paper had printed these inputs for those that are reached."""
        moved = {inputs: _with_slots(inputs, change) for inputs in self.uses}
        readings = [moved[x] if y else x for x, y in zip(self.readings, reached, strict=True)]
        return Problem(_with_slots(Inputs(self.model), change).model, self.paper, readings)

    @cached_property
    def beyond_rounding(self) -> Mask:
        """The numbers that differ by more than rounded inputs could cause."""
        return ~self.agree(self.start, self.room) if self.differs.any() else self.differs

    @cached_property
    def room(self) -> Array:
        """How far each number may move, if the inputs that look rounded are so."""
        return self.rooms([{}])[0]

    def rooms(self, changes: Sequence[Change]) -> Array:
        """The same after each change: from each input alone, and from all at some corners."""
        points = np.array([[x.get(slot, slot.value) for slot in self.slots] for x in changes])
        halves = np.array([list(map(self._half_unit, self.slots, point)) for point in points])
        if not halves.any():
            return np.zeros((len(changes), len(self.claims)))
        size = len(self.slots)
        corners = np.random.default_rng(0).choice([-1, 1], (CORNERS, size))
        steps = np.vstack([np.zeros(size), corners, -corners, np.eye(size)[halves.any(axis=0)]])
        moved = (points[:, None] + steps * halves[:, None]).reshape(-1, size)
        values = self.values([dict(zip(self.slots, point, strict=True)) for point in moved])
        values = values.reshape(len(changes), len(steps), -1)
        moves = np.nan_to_num(np.abs(values[:, 1:] - values[:, :1]), posinf=0)
        return np.maximum(moves[:, : 2 * CORNERS].max(axis=1), moves[:, 2 * CORNERS :].sum(axis=1))

    def _half_unit(self, slot: Slot, value: float) -> float:
        """Half a unit in the last digit of a rounded input. It follows a value that moves."""
        if value == slot.value:
            return self._halves.get(slot, 0)
        if any(x.value == value for x in self.slots):
            return {x.value: half for x, half in self._halves.items()}.get(value, 0)
        digits = short(value)
        if slot in self._halves and len(digits.as_tuple().digits) > 10:
            return self._halves[slot] * value / slot.value  # as for 1/x, or x/365
        return float(rule.last_place(digits)) / 2 if rule.looks_rounded(digits) else 0

    @cached_property
    def _halves(self) -> dict[Slot, float]:
        halves, listed = {}, set(chain(*self.paper.rounded.values()))
        for slot in slots_of(self.model):
            digits = digits_of(self.texts[slot])
            if digits and (slot.name in listed or rule.looks_rounded(digits)):
                halves[slot] = float(rule.last_place(digits)) / 2
        return halves

    def _text(self, slot: Slot) -> str:
        """An input as it was typed. Without [inputs], the model file's digits serve."""
        typed = [x.printed for x in self.paper.inputs if x.name == slot.name]
        return as_typed(slot.value, [*typed, self.model.about[slot.name].text])

    def _computed(self, changes: Sequence[Change], which: Any, tolerance: float = 1e-9) -> Array:
        """Of a claim's measures, the one that is nearer to the printed number counts."""
        found = np.full((len(changes), len(which)), np.nan)
        days = max((self.readings[k].days or 0 for k in which), default=0) * self.timed[which].any()
        size = batch_size(self.model, days)
        for first in range(0, len(changes), size):
            some = changes[first : first + size]
            runs = self._solver(some, tolerance)
            for column, k in enumerate(which):
                # A slip may leave the model without a run or an R0. Among many, that gives NaN.
                with located(self.claims[k].line.place) if some[1:] else suppress(InputError):
                    values = [runs(self.readings[k]).measure(x) for x in self.claims[k].measures]
                    gaps = np.nan_to_num(np.abs(np.array(values) - self.centre[k]), nan=np.inf)
                    found[first : first + size, column] = np.choose(gaps.argmin(axis=0), values)
        return found

    def _solver(self, changes: Sequence[Change], tolerance: float = 1e-9) -> Any:
        """A function that gives the runs of some inputs after each change, and makes them once."""

        def columns(slots: list[Slot]) -> dict[str, Array]:
            return {x.name: np.array([change.get(x, x.value) for change in changes]) for x in slots}

        @cache
        def runs(inputs: Inputs) -> ClaimRuns:
            if not inputs.changes:
                return ClaimRuns(
                    inputs.model, columns(slots_of(inputs.model)), inputs.days, tolerance
                )
            plain = runs(inputs._replace(changes=()))
            return plain.with_changes(inputs.changes, columns(slots_set_by(inputs)))

        return runs


def _window(claim: Claim) -> tuple[float, float]:
    """The two ends of the values that need no explanation."""
    low, high = interval(claim.digits)
    slack, printed = rule.tenth_digit(claim.digits), float(claim.digits)
    reach = rule.NEAR * abs(printed) if claim.line.flag("about") else 0
    return min(low - slack, printed - reach), max(high + slack, printed + reach)


def _has_rank(measure: sp.Expr) -> bool:
    return any(len(call.args) > 1 for call in measure.atoms(sp.Function("endemic")))


def _with_slots(inputs: Inputs, new: Change) -> Inputs:
    values = {slot.name: new[slot] for slot in slots_of(inputs.model) if slot in new}
    fixed = {slot.name: sp.Float(new[slot], 17) for slot in slots_set_by(inputs) if slot in new}
    changes = tuple((dict(inputs.changes) | fixed).items())
    return Inputs(inputs.model.with_values(**values), changes, inputs.days)
