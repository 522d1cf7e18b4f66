"""How counts scatter round the model's curve. Each kind gives residuals whose squares add up."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import optimize, special, stats

from epimodels.methods.fitting.uncertainty import Uncertainty, from_information, from_residuals
from epimodels.model.errors import InputError
from epimodels.model.expressions import amount, resolve

Differentiate = Callable[[Callable[[np.ndarray], np.ndarray]], np.ndarray]
POWERS = {"constant": 1, "counts": 0.5, "proportional": 0}  # that give the noise one size
LIKELIHOODS = ("poisson", "negative-binomial")
LEAST_MEAN = 1e-12  # a count above zero must stay possible
DISPERSIONS = 1e-3, 1e7  # at the top, the negative binomial is the Poisson


@dataclass(frozen=True)
class Normal:
    """Least squares. Every array is [row, series], and each series is divided by its mean."""

    counts: np.ndarray
    used: np.ndarray
    power: float  # of the Box-Cox transformation, where 0 is the logarithm
    means: np.ndarray
    weights: np.ndarray
    estimated = 1  # the size of the noise

    @property
    def floor(self) -> np.ndarray:
        """Half of each series' smallest positive value."""
        smallest = np.where(self.counts > 0, self.counts, np.inf).min(axis=0)
        return smallest.clip(max=self.means) / self.means / 2

    def scaled(self, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The counts on the scale where the noise has one size, and the slope of that scale."""
        y = (counts if self.power == 1 else np.maximum(counts, 0)) / self.means + self.floor
        scaled = y**self.power / self.power if self.power else np.log(y)
        return scaled, y ** (self.power - 1) / self.means

    def by_row(self, fitted: np.ndarray) -> np.ndarray:
        """The weighted residuals, on the scale of the noise; NaN where a value is not used."""
        residuals = self.scaled(self.counts)[0] - self.scaled(fitted)[0]
        return np.where(self.used, residuals * self.weights, np.nan)

    def tuned(self, fitted: np.ndarray) -> "Normal":
        """The same: the size of the noise does not move the optimum."""
        return self

    def uncertainty(self, fitted: np.ndarray, by_estimates: Differentiate) -> Uncertainty:
        """`by_estimates` differentiates a function of the fitted values."""
        # The solver's noise scales with the series, whose mean is 1, however small the residuals.
        jacobian = by_estimates(lambda values: 1 + self.by_row(values)[self.used])
        return from_residuals(jacobian, self.by_row(fitted), fitted)

    def log_likelihood(self, fitted: np.ndarray) -> float:
        """Of the data in their own units, so that kinds of noise can be compared."""
        stretch = self.scaled(self.counts)[1] * self.weights
        kept = stretch[self.used] > 0
        variance = np.mean(self.by_row(fitted)[self.used][kept] ** 2)
        gaussian = -kept.sum() / 2 * (np.log(2 * np.pi * variance) + 1)
        return float(gaussian + np.log(stretch[self.used][kept]).sum())

    def scatter(
        self, fitted: np.ndarray, curve: np.ndarray, stderr: np.ndarray, spread: Uncertainty
    ) -> list[np.ndarray]:
        """The limits for 95% of single counts, round a `curve` with its own standard error."""
        rows = self.used.sum()
        freedom = (rows - len(spread.scale) + len(spread.blind)) / rows
        variance = np.nanmean((self.by_row(fitted) / self.weights) ** 2, axis=0) / freedom
        level, slope = self.scaled(curve)
        reach = spread.reach * np.sqrt(variance + (slope * stderr) ** 2)
        ends = np.array([level - reach, level + reach])
        y = np.maximum(self.power * ends, 0) ** (1 / self.power) if self.power else np.exp(ends)
        return list(np.maximum(y - self.floor, 0) * self.means)


@dataclass(frozen=True)
class Counting:
    """The negative binomial, with variance mean + mean²/k. With k fixed at infinity, the Poisson.

    The squares of its residuals add up to the deviance, so least squares finds the likeliest fit.
    """

    counts: np.ndarray
    used: np.ndarray
    dispersion: np.ndarray  # k, for each series
    estimated: int  # how many of those are estimated

    def by_row(self, fitted: np.ndarray) -> np.ndarray:
        """Deviance residuals; NaN where a value is not used."""
        y, mean, k = self.counts, np.maximum(fitted, 0) + LEAST_MEAN, self.dispersion
        gap = y - mean
        near = np.abs(gap) < mean / 2  # where log1p avoids a loss of digits
        own = np.where(near, special.xlog1py(y, gap / mean), special.xlogy(y, y / mean))
        rest = np.where(np.isinf(k), gap, (y + k) * np.log1p(gap / (mean + k)))
        return np.where(self.used, np.sign(gap) * np.sqrt(2 * np.maximum(own - rest, 0)), np.nan)

    def tuned(self, fitted: np.ndarray) -> "Counting":
        """With the likeliest k for these fitted values."""
        if not self.estimated:
            return self
        found = []
        for y, mean, used in zip(self.counts.T, fitted.T, self.used.T, strict=True):
            best = optimize.minimize_scalar(
                lambda log_k, y, mean: -_log_probability(y, mean, np.exp(log_k)),
                bounds=np.log(DISPERSIONS),
                args=(y[used], mean[used]),
            )
            wider = -best.fun > _log_probability(y[used], mean[used], np.inf) + 1e-6
            found.append(np.exp(best.x) if wider else np.inf)
        return replace(self, dispersion=np.array(found))

    def variance(self, fitted: np.ndarray) -> np.ndarray:
        """Of a count with this mean."""
        mean = np.maximum(fitted, 0) + LEAST_MEAN
        return mean + mean**2 / self.dispersion

    def uncertainty(self, fitted: np.ndarray, by_estimates: Differentiate) -> Uncertainty:
        """`by_estimates` differentiates a function of the fitted values."""
        deviation = np.sqrt(self.variance(fitted))
        jacobian = by_estimates(lambda values: (values / deviation)[self.used])
        return from_information(jacobian, self.by_row(fitted), bool(self.estimated))

    def log_likelihood(self, fitted: np.ndarray) -> float:
        """The logarithm of the probability of the counts."""
        columns = zip(self.counts.T, fitted.T, self.used.T, self.dispersion, strict=True)
        return sum(_log_probability(y[used], mean[used], k) for y, mean, used, k in columns)

    def scatter(
        self, fitted: np.ndarray, curve: np.ndarray, stderr: np.ndarray, spread: Uncertainty
    ) -> list[np.ndarray]:
        """The limits for 95% of single counts, round a `curve` with its own standard error."""
        mean = np.maximum(curve, 0) + LEAST_MEAN
        extra = spread.variance / self.dispersion + (stderr / mean) ** 2
        k = 1 / np.clip(extra, 1 / DISPERSIONS[1], 1)
        return [
            stats.nbinom.ppf(share, k, k / (k + np.maximum(mean, 1e-6))) for share in (0.025, 0.975)
        ]


def _log_probability(y: np.ndarray, mean: np.ndarray, k: float) -> float:
    """Written out, because SciPy's gives nothing for a count that is not whole."""
    mean = np.maximum(mean, 0) + LEAST_MEAN
    if np.isinf(k):
        return float(np.sum(special.xlogy(y, mean) - mean - special.gammaln(y + 1)))
    ways = -special.betaln(k, y + 1) - np.log(k + y)
    return float(np.sum(ways + special.xlogy(y, mean / (mean + k)) - k * np.log1p(mean / k)))


Noise = Normal | Counting


def means_of(observed: pd.DataFrame) -> np.ndarray:
    """Each series' size. One that is all zeros, as deaths may be, is weighed like the smallest."""
    means = observed.abs().mean()
    if not means.any():
        raise InputError("every observed value is zero")
    return means.where(means > 0, means[means > 0].min()).to_numpy()


def noise_of(
    kind: str, observed: pd.DataFrame, usable: pd.DataFrame, names: list[str], weights: Mapping
) -> Noise:
    """The chosen kind of noise, for the values that can be used to estimate `names`."""
    usable = usable & (observed >= 0) if kind in LIKELIHOODS else usable
    counts, used = observed.to_numpy(float), usable.to_numpy()
    if used.sum() <= len(names) or not used.any(axis=0).all():
        found = ", ".join(f"{n} of {label}" for label, n in usable.sum().items())
        raise InputError(f"too few values to estimate {', '.join(names)}: the data give {found}")
    means = means_of(observed)
    if kind in POWERS:
        factors = dict.fromkeys(observed, 1.0)
        for label, weight in weights.items():
            factors[resolve(label, factors, "series")] = amount(weight)
        return Normal(counts, used, POWERS[kind], means, np.array(list(factors.values())))
    if weights:
        raise InputError(f"{kind} noise weighs each count by itself; leave out the weights")
    for label in observed.columns[observed.max().between(0, 1, "neither")]:
        raise InputError(f"{kind} noise needs counts of people, but {label} is always below 1")
    if kind == "poisson":
        return Counting(counts, used, np.full(len(means), np.inf), 0)
    return Counting(counts, used, np.full(len(means), 10.0), len(means))  # a first guess of k
