"""The estimates and R0 with their 95% intervals, from the Jacobian or from profiles."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd

from epimodels.analysis.effective import reproduction_number
from epimodels.analysis.reproduction import r0
from epimodels.methods.fitting.problem import Problem
from epimodels.methods.fitting.profiles import Profiles, Quantity, profile
from epimodels.methods.fitting.uncertainty import Uncertainty
from epimodels.model.errors import InputError
from epimodels.model.language import say
from epimodels.model.model import Model
from epimodels.model.result import Progress


def intervals(
    problem: Problem, best: np.ndarray, spread: Uncertainty, profiled: bool, progress: Progress
) -> dict[str, Any]:
    """The fields of a Fit that hold estimates. Its `warnings` say why R0 is absent, if it is."""
    profiles = Profiles()
    profiles.limit = spread.reach**2

    def row(name: str, quantity: Quantity, gradient: np.ndarray, ends: tuple) -> pd.Series:
        value, stderr = quantity(best), float(spread.stderr(gradient))
        low, high = (np.clip(value + side * spread.reach * stderr, *ends) for side in (-1, 1))
        if profiled and name and gradient.any():
            progress(say("Profile of {name}", name=name))
            profiles[name] = profile(problem, best, spread, quantity, gradient, ends)
            low, high = profiles.interval(name, ends)
        return pd.Series({"value": value, "stderr": stderr, "low": low, "high": high}, dtype=float)

    def derived(name: str, number: Callable[[Model], float]) -> pd.Series:
        gradient = problem.gradient(number, best)
        return row(name, lambda values: number(problem.changed(values)), gradient, (0, np.inf))

    rows = {
        name: row(name, itemgetter(i), np.eye(len(best))[i], tuple(problem.limits[:, i]))
        for i, name in enumerate(problem.names)
    }
    table = pd.DataFrame(rows).T
    errors = table.stderr.where(table.stderr.between(0, np.inf, "neither"))
    correlation = pd.DataFrame(spread.covariance / np.outer(errors, errors), *[table.index] * 2)
    found: dict[str, Any] = {"r0": None, "r_start": None, "warnings": ()}
    try:
        found["r0"] = derived("R0 (derived)" if "R0" in rows else "R0", partial(r0, warn=False))
    except InputError as error:
        found["warnings"] = (say("R0 is not given: {reason}", reason=error),)
    with suppress(InputError):
        found["r_start"] = derived("", reproduction_number)
    return found | {"estimates": table, "correlation": correlation, "profiles": profiles or None}
