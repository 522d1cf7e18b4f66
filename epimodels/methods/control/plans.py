"""A solved plan as rows that a user can follow."""

import math
from collections.abc import Iterator
from itertools import count

import numpy as np

from epimodels.methods.control.dynamics import Points
from epimodels.methods.control.optimality import Check
from epimodels.methods.control.paths import Mesh, Path, follow, step
from epimodels.methods.control.problem import Problem
from epimodels.solving.numeric import Array
from epimodels.solving.simulation import row_times

MAX_ROWS = 40_000
FINE_ROWS = 200  # at least, where whole units of time are too coarse
JOINED, HELD = 2e-3, 5e-3  # of the cost: how closely rows, joined or held in steps, must give it
SHOWN = 0.9  # of the range of each control and compartment, which the rows must span


def rows_to_follow(checked: Check) -> tuple[Array, bool]:
    """The times of the rows, and whether following them gives the stated cost."""
    for times in _grids(checked.path.dynamics.problem.days):
        if _shows_the_plan(checked, times) and can_be_followed(checked, times):
            return times, True
    return times, False


def can_be_followed(checked: Check, times: Array) -> bool:
    """Whether these rows give the stated cost, whether joined by lines or held in steps."""
    path, rows = checked.path, controls_at(checked, times)
    edges = np.union1d(path.mesh.times, times)
    middles = (edges[1:] + edges[:-1]) / 2
    mesh = Mesh(edges, np.ones(len(middles), int))
    held = rows[np.searchsorted(times, middles).clip(1) - 1]
    joined = np.transpose([np.interp(middles, times, column) for column in rows.T])
    for controls, limit in (held, HELD), (joined, JOINED):
        replay = follow(path.dynamics, mesh, controls)
        if not replay or abs(replay.cost - path.cost) > limit * path.size:
            return False
    return True


def _grids(days: float) -> Iterator[Array]:
    """Whole units of time; then round steps that divide them."""
    whole = 10 ** max(0, math.ceil(math.log10(days / MAX_ROWS)))
    yield row_times(days, whole)
    for every in (whole / (parts * 10**power) for power in count() for parts in (2, 4, 10)):
        if days / every > MAX_ROWS:
            return
        if days / every >= FINE_ROWS:
            yield row_times(days, every)


def _shows_the_plan(checked: Check, times: Array) -> bool:
    path = checked.path
    solved = np.hstack([path.starts.z[:, : path.dynamics.n], path.controls[path.mesh.owners]])
    rows = np.hstack([states_at(path, times), controls_at(checked, times)])
    allowed = 1e-3 * np.abs(solved).max(axis=0)
    return bool((np.ptp(rows, axis=0) >= SHOWN * np.ptp(solved, axis=0) - allowed).all())


def states_at(path: Path, times: Array) -> Array:
    """The compartments at any times, as [time, compartment]."""
    places = np.searchsorted(path.mesh.times, times, side="right") - 1
    before = Points(path.mesh.times[places], path.starts.z[places])
    return step(path.dynamics, before, times - before.t)[1].z[:, : path.dynamics.n]


def controls_at(checked: Check, times: Array) -> Array:
    """The controls at times that end with the plan, as [time, control].

    The solver's controls are constant on each interval. Here they slope, and keep their mean.
    """
    problem, mesh = checked.path.dynamics.problem, checked.path.mesh
    controls, widths = onto_bounds(problem, checked.path.controls), mesh.widths
    k = np.searchsorted(mesh.edges[:-1], times, side="right") - 1
    passed = ((times - mesh.edges[k]) / widths[k])[:, None]
    slopes = np.diff(controls, axis=0) / (widths[1:] + widths[:-1])[:, None] * 2
    slopes = np.pad(slopes, [(1, 1), (0, 0)], "edge")
    gentler = np.median([slopes[:-1], slopes[1:], 0 * controls], axis=0)
    line = controls[k] + gentler[k] * widths[k, None] * (passed - 0.5)
    # An interval between the two bounds holds a switch, and its mean says when.
    padded = np.pad(controls, [(1, 1), (0, 0)], "edge")
    before, after = padded[k], padded[k + 2]
    switched = np.abs(after - controls[k]) <= passed * (problem.high - problem.low)
    jumps = np.abs(after - before) == problem.high - problem.low
    found = np.where(jumps, np.where(switched, after, before), line)
    found[-1] = checked.last
    return onto_bounds(problem, found)


def onto_bounds(problem: Problem, controls: Array) -> Array:
    """The barrier keeps a control a hair's breadth from a bound on which it belongs."""
    near = 1e-5 * (problem.high - problem.low)
    controls = np.where(controls < problem.low + near, problem.low, controls)
    return np.where(controls > problem.high - near, problem.high, controls)
