"""The estimates and R0 with their 95% intervals, from the Jacobian or from profiles."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from operator import itemgetter

import numpy as np
import pandas as pd

from epimodels.analysis.effective import reproduction_number
from epimodels.analysis.reproduction import r0
from epimodels.methods.fitting.problem import Problem
from epimodels.methods.fitting.profiles import BetterFit, Profiles, Quantity, profile
from epimodels.methods.fitting.search import Progress, refined
from epimodels.methods.fitting.uncertainty import Uncertainty
from epimodels.model.errors import InputError
from epimodels.model.language import say
from epimodels.model.model import Model

RETRIES = 4  # after a profile has found a better fit


@dataclass
class Estimates:
    """Each row has a value, a standard error, and the two ends of an interval."""

    values: np.ndarray
    table: pd.DataFrame
    spread: Uncertainty
    profiles: Profiles | None
    converged: bool
    r0: pd.Series | None = None
    r_start: pd.Series | None = None
    no_r0: str = ""  # the reason

    @property
    def correlation(self) -> pd.DataFrame:
        """Between the estimates."""
        errors = self.table.stderr.where(self.table.stderr.between(0, np.inf, "neither"))
        return pd.DataFrame(self.spread.covariance / np.outer(errors, errors), *[errors.index] * 2)


def settled(
    problem: Problem, best: np.ndarray, profiled: bool, progress: Progress
) -> tuple[Problem, Estimates]:
    """The optimum with its intervals. A profile may find a better fit, and start it again."""
    for _ in range(RETRIES):
        problem, best, converged = refined(problem, best, progress)
        try:
            return problem, _estimates(problem, best, converged, profiled, progress)
        except BetterFit as better:
            best = better.values
    return problem, _estimates(problem, best, False, False, progress)


def _estimates(
    problem: Problem, best: np.ndarray, converged: bool, profiled: bool, progress: Progress
) -> Estimates:
    spread = problem.noise.uncertainty(
        problem.fitted(best),
        lambda function: problem.gradient(lambda model: function(problem.predict(model)), best),
    )
    profiles = Profiles({}, spread.reach**2)

    def row(name: str, quantity: Quantity, gradient: np.ndarray, ends: tuple) -> pd.Series:
        value, stderr = quantity(best), float(spread.stderr(gradient))
        low, high = (np.clip(value + side * spread.reach * stderr, *ends) for side in (-1, 1))
        if profiled and name and gradient.any():
            progress(say("Profile of {name}", name=name))
            profiles.curves[name] = profile(problem, best, spread, quantity, gradient, ends)
            low, high = profiles.interval(name, ends)
        return pd.Series({"value": value, "stderr": stderr, "low": low, "high": high}, dtype=float)

    def derived(name: str, number: Callable[[Model], float]) -> pd.Series:
        gradient = problem.gradient(number, best)
        return row(name, lambda values: number(problem.changed(values)), gradient, (0, np.inf))

    rows = {
        name: row(name, itemgetter(i), np.eye(len(best))[i], tuple(problem.limits[:, i]))
        for i, name in enumerate(problem.names)
    }
    found = Estimates(best, pd.DataFrame(rows).T, spread, profiles if profiled else None, converged)
    try:
        found.r0 = derived("R0 (derived)" if "R0" in rows else "R0", partial(r0, warn=False))
    except InputError as error:
        found.no_r0 = say("R0 is not given: {reason}", reason=error)
    with suppress(InputError):
        found.r_start = derived("", reproduction_number)
    return found
