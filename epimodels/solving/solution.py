"""The solution of a model's equations at chosen times."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any
from warnings import catch_warnings

import numpy as np
import sympy as sp
from scipy.integrate import ODEintWarning, odeint
from sympy.utilities.iterables import strongly_connected_components

from epimodels.model.model import Model, equations, per_structure, symbols
from epimodels.solving import numeric, totals
from epimodels.solving.numeric import Array, Mask, Stage

Slope = Callable[[float, Array], Any]
Stepper = Callable[[Stage, Array, Array], Array | None]  # (stage, state, stops): None if it fails

# Absolute errors, as proportions of the total: for a trace that can grow again, and for the rest.
TRACE_FLOOR, FLOOR = 1e-100, 1e-18
ROUGH_FLOOR = 1e-14  # rounding in a rate such as N - S - I allows no smaller error
RESOLVED = 1e9  # a value this many times its absolute error is accurate enough
MAX_STEPS = 20_000  # of LSODA, from one stop to the next
NODES = -np.cos(np.arange(8) * np.pi / 7)  # Chebyshev's points, on a piece that runs from -1 to 1


def integrate(
    model: Model,
    times: Any,
    counters: Sequence[sp.Expr] = (),
    *,
    start: Array | None = None,
    rtol: float = 1e-11,
    patient: bool = True,
) -> Array:
    """The state at each of the rising `times`, and then each counter's integral from time 0.

    `start` is another initial state. Unless `patient`, a run that LSODA cannot finish is refused
    at once. It never warns.
    """
    times = np.asarray(times, dtype=float)
    return System(model, times[-1], counters, start, rtol, patient).states(times)


def node_times(edges: Array) -> Array:
    """The times [piece, node] at which the pieces between `edges` are known."""
    times = edges[:-1, None] + np.diff(edges)[:, None] * (NODES + 1) / 2
    times[:, -1] = edges[1:]
    return times


def lsoda(
    slope: Slope, y: Array, times: Array, rtol: Any, atol: Any, longest: float = np.inf
) -> Array | None:
    """LSODA, which changes method by itself when a system is stiff. None if it fails."""
    steps = MAX_STEPS + int(np.diff(times).max() / longest)
    options = {"h0": 1e-9 * (times[-1] - times[0]), "hmax": longest, "mxstep": steps}
    with catch_warnings(action="error", category=ODEintWarning):  # noqa: SIM117
        with suppress(ODEintWarning, ArithmeticError):
            path = odeint(slope, y, times, tfirst=True, rtol=rtol, atol=atol, **options)
            if np.isfinite(path[-1]).all():
                return path
    return None


class System:
    """A model's equations up to a time, solved by LSODA unless they turn out to need a rescue."""

    failure: tuple[Stage, Array]  # the stage in which a pass failed, and the state at its start

    def __init__(
        self,
        model: Model,
        end: float,
        counters: Sequence[sp.Expr] = (),
        start: Array | None = None,
        rtol: float = 1e-11,
        patient: bool = True,
    ) -> None:
        self.model, self.end, self.rtol, self.patient = model, end, rtol, patient
        self.equations = (*_equations(model).values(), *counters)
        initial = numeric.start_values(model) if start is None else start
        self.start = np.append(initial, np.zeros(len(counters)))
        self.returning = np.append(returning(model), np.zeros(len(counters), bool))
        self.scale = np.full(len(self.start), np.abs(self.start).sum() or 1.0)
        self.stages = list(numeric.stages(model, None, end))
        self.blurred = is_blurred(model, [stage.values for stage in self.stages])
        self.stepper: Stepper | None = None  # chosen on the first pass
        self.steps: list[float] = []  # the times at which the last pass asked for a slope

    def states(self, times: Array) -> Array:
        """The state at each of the rising `times`."""
        # Further stops cost no steps, and show a trough that lies between two of `times`.
        stops = np.union1d(times, np.linspace(0, self.end, 257))
        states = self.through(stops, self.stepper or self.fine)
        if not np.isfinite(states[-1]).all() or not (self.stepper or self._resolved(states)):
            from epimodels.solving.rescue import rescued

            states, self.stepper = rescued(self, stops, states)
        self.stepper = self.stepper or self.fine
        return drop_negative_noise(states[np.searchsorted(stops, times)], self.start)

    @cached_property
    def pieces(self) -> tuple[Array, Array]:
        """The edges of pieces that each span a few steps, and the state [piece, node] in them."""
        if self.stepper is None:
            self.states(np.zeros(1))
        steps = np.unique(self.steps)
        steps = steps[(steps > 1e-12 * self.end) & (steps < self.end)]
        edges = np.union1d(steps[::5], numeric.breaks(self.stages))
        return edges, self.states(node_times(edges).ravel()).reshape(len(edges) - 1, 8, -1)

    def floor(self) -> Array:
        """The absolute error that each compartment is allowed."""
        trace = ROUGH_FLOOR if self.blurred else TRACE_FLOOR
        return np.where(self.returning, trace, FLOOR) * self.scale

    def fine(self, stage: Stage, y: Array, stops: Array) -> Array | None:
        """The usual stepper."""
        return lsoda(self.slope(stage, y), y, stops, self.rtol, self.floor(), stage.longest_step)

    def through(self, times: Array, stepper: Stepper) -> Array:
        """One pass through the stages: the state at each time, or NaN from a stage that fails."""
        state, self.steps = self.start, []
        states = np.tile(state, (len(times), 1))
        for stage in self.stages:
            inside = (times > stage.first) & (times <= stage.last)
            stops = np.concatenate([[stage.first], times[inside], [stage.last]])
            stops[stops < stage.first * (1 + 1e-12)] = stage.first  # too short a step for LSODA
            with np.errstate(all="ignore"):
                path = stepper(stage, state, stops)
            if path is None:
                states[times > stage.first], self.failure = np.nan, (stage, state)
                break
            states[inside], state = path[1:-1], path[-1]
        return states

    def slope(self, stage: Stage, state: Array) -> Slope:
        """The rates of change in a stage that begins at `state`."""
        change, size = numeric.compiled(self.model, self.equations), len(self.model.compartments)
        earliest, latest, note = stage.earliest, stage.latest, self.steps.append
        hold, floats = self.holder(stage, state), list(map(float, stage.values))

        def slope(t: float, y: Array) -> Any:
            note(t)
            t = earliest if t < earliest else latest if t > latest else t
            try:  # Python's floats are twice as fast as NumPy's
                rates = change(t, y.tolist()[:size], floats)
            except ArithmeticError:  # but have no infinity, as 1 / (1 + K / I) needs at I = 0
                rates = change(np.float64(t), y[:size], stage.values)
            return hold(y, rates) if hold else rates

        return slope

    def holder(self, stage: Stage, state: Array) -> Callable[[Any, Any], Any] | None:
        """What holds the run on a repelling plane, if the stage begins on one."""
        if not totals.may_repel(self.model):
            return None
        from epimodels.solving.invariant_planes import holder

        return holder(self.model, state, stage.values)

    def _resolved(self, states: Array) -> bool:
        """Whether no compartment is too small for its absolute error, nor a trace for a while."""
        sizes, least = np.abs(states), RESOLVED * self.floor()
        tiny = (sizes.max(axis=0) > 0) & (sizes.max(axis=0) < least)
        return not (self.blurred or tiny.any() or lost(states, least)[:, self.returning].any())


def lost(states: Array, level: Any) -> Mask:
    """For each time and compartment, whether it is below `level` after having been above."""
    below = np.abs(states) < level
    return below & np.logical_or.accumulate(~below)


def drop_negative_noise(states: Array, start: Array) -> Array:
    """Zero in place of the -1e-20 of a solver. A model that truly goes negative still shows it."""
    if states.min(initial=0) < 0:
        total = start.sum(axis=0) + (start.sum(axis=0) == 0)
        noise = np.minimum(1e-12 * total, np.where(start > 0, 1e-6 * start, np.inf))
        states[(states < 0) & (states > -noise)] = 0
    return states


@per_structure
def drivers(model: Model) -> list[tuple[str, str, bool]]:
    """Each (driver, compartment that it fills, whether it does so at no loss of its own)."""
    return [
        (name, flow.target, name != flow.source)
        for flow in model.flows
        if flow.target
        for name in sorted(x.name for x in sp.numer(flow.rate).free_symbols)
        if name in model.compartments
    ]


@per_structure
def returning(model: Model) -> Mask:
    """Whether a trace of each compartment can grow: the infected, and those that breed."""
    links = [(a, b) for a, b, _ in drivers(model) if {a, b}.isdisjoint(model.infected)]
    cycles = strongly_connected_components((list(model.compartments), links))
    free = [{a, b} for a, b, at_no_loss in drivers(model) if at_no_loss]
    breeding = [x for cycle in cycles if any(map(set(cycle).issuperset, free)) for x in cycle]
    return np.isin(model.compartments, [*model.infected, *breeding])


def is_blurred(model: Model, stages: Sequence[Sequence[Any]]) -> bool:
    """Whether rounding hides a trace of infection: k (N - S - I - R) loses any below 1e-16 N.

    `stages` holds the parameters' values; an inflow that they always turn off hides nothing.
    """
    if not (inflows := _inflows_by_difference(model)):
        return False
    columns = zip(symbols(model.parameters), *stages, strict=True)
    off = {x: sp.S.Zero for x, *values in columns if not any(map(np.any, values))}
    return any(inflow.xreplace(off) != 0 for inflow in inflows)


@per_structure
def _inflows_by_difference(model: Model) -> list[sp.Expr]:
    """What enters the infected, with none of them there, from a compartment that is left out."""
    infected, state = symbols(model.infected), symbols(model.compartments)

    def differences(rate: sp.Expr) -> list[sp.Expr]:
        terms = ((total, term) for total in rate.atoms(sp.Add) for term in total.args)
        return [total for total, x in terms if x.could_extract_minus_sign() and x.has(*state)]

    nobody = dict.fromkeys(infected, sp.S.Zero)
    rates = [_equations(model)[name].xreplace(nobody) for name in model.infected]
    if not (inflows := list(filter(differences, rates))):
        return []
    for rate in (flow.rate for flow in model.flows):
        if any(rate.xreplace({x: sp.Dummy()}).has(*infected) for x in differences(rate)):
            return []  # cases infect those who are left out, so they are the susceptible
    return inflows


@per_structure
def _equations(model: Model) -> dict[str, sp.Expr]:
    return equations(model, expand_definitions=True)
