"""Profile likelihood: hold one quantity at other values, fit the rest again, and compare."""

from collections import UserDict
from collections.abc import Callable
from contextlib import suppress

import numpy as np
import pandas as pd
from scipy import interpolate, optimize

from epimodels.methods.fitting.problem import FAILED, Problem
from epimodels.methods.fitting.uncertainty import Uncertainty
from epimodels.model.errors import InputError

FARTHEST = np.log(1000)  # a profile that is still low at this factor from the estimate is open
LONGEST_STEP = 1.5  # in the logarithm
MOST_STEPS = 30
TOLERANCE = 1e-8  # of the solver: a profile needs three digits, and many runs
Quantity = Callable[[np.ndarray], float]


class Profiles(UserDict[str, pd.Series]):
    """For each name, the likelihood-ratio statistic by value: twice the fall in ln L.

    The 95% interval is where it stays under `limit`. `em.plot` draws them.
    """

    limit: float
    _figure = "fitting"

    def __repr__(self) -> str:
        return f"<Profiles of {', '.join(self)}>"

    def interval(self, name: str, bounds: tuple[float, float]) -> tuple[float, float]:
        """Where the statistic crosses the limit, or the bound on a side where it never does."""
        inside = self[name] <= self.limit * (1 + 1e-9)
        low = bounds[0] if inside.iloc[0] else inside.idxmax()
        return low, bounds[1] if inside.iloc[-1] else inside[::-1].idxmax()


class BetterFit(Exception):
    """A profile has come upon values that fit better than the supposed best: its argument."""


def profile(
    problem: Problem,
    best: np.ndarray,
    spread: Uncertainty,
    quantity: Quantity,
    gradient: np.ndarray,
    bounds: tuple[float, float],
) -> pd.Series:
    """The statistic by the value of `quantity`, to a little beyond each end of its interval."""
    value, stderr = quantity(best), float(spread.stderr(gradient))
    inflation = spread.inflation(gradient)
    least = problem.cost(best, TOLERANCE)
    if not inflation > 1e-14:  # the data lie on the curve
        return pd.Series([np.inf, 0, np.inf], np.nextafter(value, [-1, value, np.inf]))
    # asinh is a logarithm that can also reach zero, where an estimate may sit.
    own = np.sqrt(np.diag(spread.covariance))
    units = np.select([best > 1e-3 * own, own > 0], [1e-4 * best, own], problem.sizes)
    clear = value > 1e-3 * stderr or (value and np.isinf(stderr))  # of zero
    unit = 1e-4 * value if clear else min(stderr, 1.0)
    centre, edges = np.arcsinh(value / unit), np.arcsinh(np.array(bounds) / unit)
    width = min(stderr / np.hypot(value, unit), 0.5) or 0.5  # a standard error, on that scale
    limits = np.arcsinh(problem.limits / units)

    def values(u: np.ndarray) -> np.ndarray:
        return np.clip(units * np.sinh(u), *problem.limits)

    def held(u: np.ndarray, target: float) -> np.ndarray:
        """A stiff spring holds the quantity. Where it comes to rest is a point of the profile."""
        pull = FAILED
        with suppress(InputError):
            pull = 20 * (np.arcsinh(quantity(values(u)) / unit) - target) / width
        residual = problem.residuals(values(u), TOLERANCE) / np.sqrt(inflation)
        return np.append(residual, np.nan_to_num(pull, nan=FAILED))

    # The first guess of how the others follow is the linear one.
    linear = np.zeros(len(best))
    if 0 < stderr < np.inf:
        linear = spread.plain @ gradient / np.hypot(best, units) * np.hypot(value, unit)
        linear /= gradient @ spread.plain @ gradient
    points = {centre: 0.0}  # the signed root of the statistic, which is nearly a straight line
    for side, edge in zip((-1, 1), edges, strict=True):
        u, at, root, step, trend = np.arcsinh(best / units), centre, 0.0, 1.15 * width, linear
        for _ in range(MOST_STEPS):
            target = np.clip(at + side * step, *edges)
            if abs(target - at) < 1e-3 * step or abs(at - centre) > FARTHEST or root > spread.reach:
                break
            start = np.clip(u + (trend * (target - at)).clip(-2, 2), *limits)
            new, residual = _descend(lambda x: held(x, target), start, limits)  # noqa: B023
            reached = target + residual[-1] * width / 20
            statistic = residual[:-1] @ residual[:-1] - least / inflation
            if statistic < -0.05:
                raise BetterFit(values(new))
            rise = np.sqrt(max(statistic, 0)) - root
            if rise > 2.5 and step > 1e-3 * width:  # too far to interpolate
                step /= 3
                continue
            if side * (reached - at) <= 0.02 * step:  # the others' bounds let it go no further
                points[at + side * 1e-6 * width] = side * 2 * spread.reach
                break
            trend, u, at, root = (new - u) / (reached - at), new, reached, root + rise
            points[at] = side * root
            step = min(step * np.clip(1.15 / max(rise, 1e-9), 0.5, 2), LONGEST_STEP)
            if target == edge:
                break
    return _curve(points, unit, spread.reach)


def _descend(
    residuals: Callable[[np.ndarray], np.ndarray], start: np.ndarray, limits: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Least squares from a good start, to within a hundredth in the sum of squares."""
    size = max(np.sum(residuals(start)[:-1] ** 2), 1.0)
    found = optimize.least_squares(
        lambda move: residuals(start + move - 1),  # from 1, so that first steps have a sane length
        np.ones(len(start)),
        bounds=limits - start + 1,
        diff_step=1e-5,
        ftol=float(np.clip(0.01 / size, 1e-9, 1e-3)),
        xtol=1e-7,
        max_nfev=60,
    )
    return start + found.x - 1, found.fun


def _curve(points: dict[float, float], unit: float, reach: float) -> pd.Series:
    """A smooth curve through the points, which holds the two crossings exactly."""
    x, roots = np.array(sorted(points.items())).T
    if len(x) < 2:
        return pd.Series(roots**2, unit * np.sinh(x))
    smooth = interpolate.PchipInterpolator(x, roots)
    crossings = [smooth.solve(level, extrapolate=False) for level in (-reach, reach)]
    grid = np.unique(np.concatenate([x, np.linspace(x[0], x[-1], 60), *crossings]))
    return pd.Series(smooth(grid) ** 2, unit * np.sinh(grid))
