"""Runs that one pass of LSODA cannot do: tiny compartments, hidden stiffness and deep troughs.

The depth of a trough sets the time of the next wave, and it can be far below the smallest float.
So a run that goes that deep is followed in the logarithms of the compartments that can return.
"""

from contextlib import suppress
from functools import partial
from itertools import pairwise
from typing import Any

import mpmath
import numpy as np
import sympy as sp
from scipy.integrate import OdeSolution, Radau
from scipy.optimize import approx_fprime

from epimodels.model.errors import InputError, quoted
from epimodels.model.expressions import TIME
from epimodels.model.model import symbols
from epimodels.solving import numeric
from epimodels.solving.numeric import Array, Mask, Stage
from epimodels.solving.solution import RESOLVED, ROUGH_FLOOR, Slope, Stepper, System, lost, lsoda

MAX_RADAU_STEPS = 10_000
MAX_SLOPES = 5e5  # after a failure: rounding could make a finer pass crawl for minutes
PIECES, HALVINGS = 16, 8  # of a stage: each piece chooses the compartments to take in logarithms


def rescued(system: System, times: Array, states: Array) -> tuple[Array, Stepper]:
    """Better states than those of the first pass, and the stepper that gave them."""
    stepper: Stepper = system.fine
    peaks, scale = np.nanmax(np.abs(states), axis=0), system.scale
    tiny = (peaks > 0) & (peaks < RESOLVED * system.floor())
    if _complete(states) and tiny.any() and not system.blurred:
        # The compartments differ too much in size to share one absolute error.
        system.scale = np.where(peaks > 0, np.minimum(peaks, scale), scale)
        if _complete(finer := system.through(times, stepper)):
            states = finer
        else:
            system.scale = scale
            states = system.through(times, stepper)
    deep = not system.blurred and _returns_from_trough(system, times, states)
    if not deep and not _complete(states) and system.patient:
        stepper = partial(_rough, system)
        states = system.through(times, stepper)
        level = RESOLVED / 10 * ROUGH_FLOOR * system.scale
        deep = _comes_back(states[:, system.returning], level[system.returning])
    if system.blurred:
        _refuse_hidden_wave(system, times, states)
    elif deep:
        stepper = _Logarithmic(system)
        states = system.through(times, stepper)
    if not _complete(states):
        check_rates(system)
        raise InputError(
            f"the solver could not reach {system.model.time_unit} {system.failure[0].last:g}: "
            "a compartment grows without limit, or a rate loses its value. "
            "Check the signs and sizes of the rates"
        )
    return states, stepper


def check_rates(system: System) -> None:
    """Refuse a run that failed because a flow has no rate where its stage begins."""
    model, (stage, state) = system.model, system.failure
    rates = numeric.rates_at(model, state[: len(model.compartments)], stage.first, stage.values)
    for flow, rate in zip(model.flows, rates, strict=True):
        if not np.isfinite(rate):
            raise InputError(
                f"{model.name}: the rate {quoted(flow.written)} has no value at "
                f"{model.time_unit} {stage.first:g}; does it divide by zero?"
            )


def _complete(states: Array) -> bool:
    return bool(np.isfinite(states[-1]).all())


def _comes_back(states: Array, level: Any) -> bool:
    """Whether a compartment falls below `level`, and is later well above it."""
    was_lost = np.logical_or.accumulate(lost(states, level))
    return bool((was_lost & (np.abs(states) > 100 * level)).any())


def _refuse_hidden_wave(system: System, times: Array, states: Array) -> None:
    """Refuse a run in which infection that was lost in the rounding comes back, or would."""
    cases = states[:, np.flatnonzero(numeric.is_infected(system.model))].sum(axis=1)
    level, rise = 1e4 * ROUGH_FLOOR * system.scale[0], 0.0
    sample = np.unique(np.searchsorted(times, np.linspace(0, system.end, 65)))
    steps, system.steps = system.steps, []  # these slopes are no steps of the run
    for before, k in pairwise(sample):
        if abs(cases[k]) < level <= cases[:k].max():
            stage = next(x for x in system.stages if times[k] <= x.last)
            slope = partial(system.slope(stage, states[k]), times[k])
            jacobian = np.nan_to_num(approx_fprime(states[k], slope, 1e-8 * system.scale))
            rise += max(np.linalg.eigvals(jacobian).real.max(), 0) * (times[k] - times[before])
    system.steps = steps
    blew_up = not _complete(states) and lost(cases, level).any()  # as negative noise does
    if blew_up or rise > np.log(100) or _comes_back(cases, level):
        raise InputError(
            f"{system.model.name}: the infected fall so low that rounding hides them in a "
            "difference such as N - S - I - R, so we cannot tell when the next wave comes. Give "
            "the compartment that it stands for an equation of its own"
        )


def _returns_from_trough(system: System, times: Array, states: Array) -> bool:
    """Whether a compartment falls too low to be accurate, and then grows again."""
    gone, sizes, limit = system.returning, system.scale, MAX_SLOPES
    if _complete(states):  # a run can also fail because its noise in a trough grew
        gone = gone & lost(states, RESOLVED * system.floor()).any(axis=0)
        sizes, limit = np.abs(states).max(axis=0), np.inf
    if not gone.any():
        return False
    # Keep a trace alive by a tiny inflow. If even that does not come back, nothing does.
    seed = 1e-30 * gone * sizes
    inflow = 1000 * seed / system.end
    floor = np.where(gone, 1e-4 * seed, np.maximum(system.floor(), 1e-40 * system.scale))

    def seeded(stage: Stage, y: Array, stops: Array) -> Array | None:
        slope = system.slope(stage, y)

        def fed(t: float, y: Array) -> Array:
            if len(system.steps) > limit:
                raise OverflowError
            return inflow + slope(t, y)

        return lsoda(fed, y, stops, 1e-6, floor, stage.longest_step)

    steps, upper = system.steps, system.through(times, seeded)
    system.steps = steps
    return any(_comes_back(x[:, gone], 1e10 * seed[gone]) for x in (upper, states))


def _rough(system: System, stage: Stage, y: Array, stops: Array) -> Array | None:
    """LSODA with a larger absolute error; then Radau, which sees stiffness that LSODA misses."""
    slope, scale, before = system.slope(stage, y), system.scale, len(system.steps)
    sizes = np.where(system.start > 0, system.start, scale).clip(1e-6 * scale)
    path = lsoda(slope, y, stops, system.rtol, ROUGH_FLOOR * sizes, stage.longest_step)
    if path is not None:
        return path
    del system.steps[before:]
    with suppress(ValueError, ArithmeticError):
        solver = Radau(
            slope, stage.first, y, stage.last, stage.longest_step, 1e-9, ROUGH_FLOOR * scale
        )
        edges, pieces = [stage.first], []
        for _ in range(MAX_RADAU_STEPS + int((stage.last - stage.first) / stage.longest_step)):
            solver.step()
            if solver.status == "failed":
                break
            edges.append(solver.t)
            pieces.append(solver.dense_output())
            if solver.status == "finished":
                return OdeSolution(edges, pieces)(stops).T
    return None


class _Logarithmic:
    """A stepper that carries the state in mpmath's numbers, from one stage to the next."""

    def __init__(self, system: System) -> None:
        self.system = system
        arguments = [TIME, symbols(system.model.compartments), symbols(system.model.parameters)]
        self.slow = sp.lambdify(arguments, list(system.equations), "mpmath", dummify=True, cse=True)

    def __call__(self, stage: Stage, y: Array, stops: Array) -> Array:
        """The state at each stop. Values below 1e-308 are given as zero."""
        if stage.first == 0:
            self.state = [mpmath.mpf(x) for x in y]
        self.stage, self.quick = stage, self.system.slope(stage, y)
        self.hold = self.system.holder(stage, y)
        self.stops, self.path = stops, np.tile(y, (len(stops), 1))
        for first, last in pairwise(np.linspace(stage.first, stage.last, PIECES + 1)):
            self._piece(first, last, HALVINGS)
        return self.path

    def _piece(self, first: float, last: float, halvings: int) -> None:
        positive = self.system.returning & [x > 0 for x in self.state]
        if self._attempt(first, last, positive):
            return
        if halvings:
            self._piece(first, (first + last) / 2, halvings - 1)
            self._piece((first + last) / 2, last, halvings - 1)
            return
        # A logarithm cannot follow a sudden inflow, as of imported cases, or a fall through zero.
        done = self._attempt(first, last, np.zeros_like(positive))
        if not done or (np.abs(self.state) <= 1e10 * self.system.floor())[positive].any():
            model = self.system.model
            raise InputError(
                f"{model.name}: near {model.time_unit} {first:g} the run is in a trough "
                "too deep for the solver to follow, so it cannot tell when the next wave comes"
            )

    def _attempt(self, first: float, last: float, logs: Mask) -> bool:
        start = [mpmath.log(x) if log else x for x, log in zip(self.state, logs, strict=True)]
        inside = (self.stops > first) & (self.stops <= last)
        stops = np.concatenate([[first], self.stops[inside], [last]])
        rtol, atol = np.where(logs, 1e-13, 1e-11), np.where(logs, 1e-11, self.system.floor())
        with suppress(TypeError):  # a complex root
            slope, longest = self._slope(logs), self.stage.longest_step
            if (
                path := lsoda(slope, np.array(start, float), stops, rtol, atol, longest)
            ) is not None:
                self.state = _unlogged(path[-1], logs)
                self.path[inside] = np.where(logs, np.exp(path[1:-1]), path[1:-1])
                return True
        return False

    def _slope(self, logs: Mask) -> Slope:
        size, stage = len(self.system.model.compartments), self.stage

        def slope(t: float, u: Array) -> Array:
            if u[logs].min(initial=0) > -300:
                y = np.where(logs, np.exp(u), u)
                return self.quick(t, y) / np.where(logs, y, 1)
            self.system.steps.append(t)
            tiny = np.array(_unlogged(u, logs), object)
            rates = self.slow(min(max(t, stage.earliest), stage.latest), tiny[:size], stage.values)
            if self.hold:
                rates = self.hold(tiny, np.array(rates, object))
            change = np.array(rates / np.where(logs, tiny, 1), dtype=float)
            if not np.abs(change[logs]).max() < 1e30:
                raise OverflowError
            return change

        return slope


def _unlogged(u: Array, logs: Mask) -> list[Any]:
    return [mpmath.exp(x) if log else x for x, log in zip(u.tolist(), logs, strict=True)]
