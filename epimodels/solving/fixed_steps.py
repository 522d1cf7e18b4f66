"""The two methods that a paper or a thesis steps by hand: Euler's, and classical Runge-Kutta."""

from typing import Any

import numpy as np

from epimodels.model.errors import InputError, warn_user
from epimodels.solving.numeric import Array, Stage
from epimodels.solving.rescue import check_rates
from epimodels.solving.run_warnings import run_warnings
from epimodels.solving.solution import Slope, System, drop_negative_noise


def euler(slope: Slope, t: float, y: Array, h: float) -> Array:
    """One step of Euler's method."""
    return y + h * np.array(slope(t, y))


def rk4(slope: Slope, t: float, y: Array, h: float) -> Array:
    """One step of the classical Runge-Kutta method."""
    k1 = np.array(slope(t, y))
    k2 = np.array(slope(t + h / 2, y + h / 2 * k1))
    k3 = np.array(slope(t + h / 2, y + h / 2 * k2))
    k4 = np.array(slope(t + h, y + h * k3))
    return y + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4)


def stepped(system: System, method: str, grid: Array, rows: Array, warn: bool) -> Array:
    """The state at the times `rows`, by steps that end on the `grid`.

    A step also ends where a rate jumps. Any other time is reached by a shorter step aside, so
    that the rows which are asked for do not change the run.
    """
    advance: Any = {"euler": euler, "rk4": rk4}[method]

    def stepper(stage: Stage, y: Array, stops: Array) -> Array | None:
        slope, t, path = system.slope(stage, y), stage.first, []
        for stop, ends_step in zip(stops.tolist(), np.isin(stops, grid), strict=True):
            path.append(advance(slope, t, y, stop - t) if stop > t else y)
            if ends_step:
                t, y = stop, path[-1]
                system.steps.clear()
        return np.array(path) if np.isfinite(path[-1]).all() else None

    times, model = np.union1d(grid, rows), system.model
    states = system.through(times, stepper)
    if not np.isfinite(states[-1]).all():
        check_rates(system)
        name, unit = {"euler": "Euler's method", "rk4": "RK4"}[method], model.time_unit
        raise InputError(f"{name} overflowed by {unit} {system.end:g}; take a shorter step")
    drop_negative_noise(states, system.start)
    if warn:
        warn_user(*run_warnings(model, states, times, rows, method))
    return states[np.searchsorted(times, rows)]
