"""The statistics of a global sensitivity analysis. They know nothing of epidemics."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import qmc, sobol_indices

from epimodels.solving.numeric import Array

RESAMPLES = 200
NORMAL_95 = 1.959964


def prcc(sample: pd.DataFrame, outcome: Array, seed: int = 0) -> pd.DataFrame:
    """Each input's partial rank correlation with the outcome, its standard error and 95% interval.

    The error is the bootstrap's: the usual formula holds for normal data, which ranks are not.
    It errs on the wide side, since a Latin hypercube is more even than a random sample.
    """
    columns = np.column_stack([sample, outcome]).T
    places = np.array([np.unique(column, return_inverse=True)[1] for column in columns])
    size, random = len(outcome), np.random.default_rng(seed)
    value = _partial_correlations(places, np.ones(size))
    draws = (
        np.bincount(random.integers(size, size=size), minlength=size) for _ in range(RESAMPLES)
    )
    again = np.array([_partial_correlations(places, counts) for counts in draws])
    # On Fisher's scale the error is symmetric, and an interval cannot pass -1 or 1.
    reach = NORMAL_95 * np.arctanh(again).std(axis=0, ddof=1)
    low, high = np.tanh(np.arctanh(value) - reach), np.tanh(np.arctanh(value) + reach)
    table = {"value": value, "error": again.std(axis=0, ddof=1), "low": low, "high": high}
    return pd.DataFrame(table, sample.columns)


def _partial_correlations(places: Any, counts: Any) -> Array:
    """The PRCCs where row k is taken `counts[k]` times. Ties share their mean rank."""
    ties = (np.bincount(place, counts) for place in places)
    ranks = [(x.cumsum() - x / 2)[place] for x, place in zip(ties, places, strict=True)]
    spread = np.cov(ranks, aweights=counts)
    # The ridge keeps an inverse where the outcome follows one input exactly.
    inverse = np.linalg.inv(spread / spread.max() + 1e-12 * np.eye(len(spread)))
    partial = -inverse[-1, :-1] / np.sqrt(inverse[-1, -1] * inverse.diagonal()[:-1])
    return np.clip(partial, -1 + 1e-12, 1 - 1e-12)


def sobol_design(inputs: int, size: int, seed: int) -> Array:
    """Points [block, sample, input]: blocks A and B, then A with each input taken from B."""
    a, b = np.hsplit(qmc.Sobol(2 * inputs, rng=seed).random(size), 2)
    return np.array([a, b, *(np.where(np.arange(inputs) == k, b, a) for k in range(inputs))])


def sobol(outcomes: Array, names: list[str], seed: int = 0) -> dict[str, pd.DataFrame]:
    """First-order and total indices with 95% intervals, from the outcomes [block, sample]."""
    size, random = outcomes.shape[1], np.random.default_rng(seed)
    value = _shares(outcomes)
    again = [_shares(outcomes[:, random.integers(size, size=size)]) for _ in range(RESAMPLES)]
    error = np.std(again, axis=0, ddof=1)
    low, high = value - NORMAL_95 * error, value + NORMAL_95 * error
    tables = np.stack([value.clip(0, 1), error, low.clip(0, 1), high.clip(0, 1)], axis=-1)
    first, total = (pd.DataFrame(x, names, ["value", "error", "low", "high"]) for x in tables)
    return {"sobol_first": first, "sobol_total": total}


def _shares(outcomes: Array) -> Array:
    if len(outcomes) == 3:
        return np.ones((2, 1))  # a single input explains everything
    scaled = outcomes / np.abs(outcomes).max()  # a copy, too: SciPy changes its input
    blocks = {"f_A": scaled[:1], "f_B": scaled[1:2], "f_AB": scaled[2:, None]}
    result = sobol_indices(func=blocks, n=outcomes.shape[1])
    return np.array([result.first_order, result.total_order])


def line_design(inputs: int, lines: int, points: int, seed: int) -> Array:
    """Points [input, line, point, input]. Along a line, one input alone crosses its range."""
    origins = qmc.LatinHypercube(inputs, rng=seed).random(lines)[:, None]
    steps = np.linspace(0.01, 0.99, points)[:, None]
    return np.array([np.where(np.arange(inputs) == k, steps, origins) for k in range(inputs)])


def goes_both_ways(outcomes: Array) -> Array:
    """For each input, whether the outcomes [input, line, point] both rise and fall with it.

    A twentieth of all the movement must go the less usual way, and be large enough to matter.
    """
    moves = np.diff(outcomes)
    up, down = (np.maximum(sign * moves, 0).sum(axis=2).mean(axis=1) for sign in (1, -1))
    return np.minimum(up, down) > np.maximum(0.05 * (up + down), 0.02 * outcomes.std())
