"""Functions of continuous time, held as polynomials: their values, peaks and crossing times."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyder, polyvander

from epimodels.model.model import Model
from epimodels.solving import numeric
from epimodels.solving.numeric import Array
from epimodels.solving.solution import NODES, System, node_times

_TO_POWERS = np.linalg.inv(polyvander(NODES, 7))
_DERIVATIVE = polyder(np.eye(8))
_TO_SLOPES = polyvander([-1, 1], 6) @ _DERIVATIVE @ _TO_POWERS  # at the two ends
_GRID = np.linspace(-1, 1, 17)
_ON_GRID = polyvander(_GRID, 7).T


def solve(model: Model, end: float, **options: Any) -> "Curves":
    """The state at all times from 0 to `end`. The options are those of `integrate`."""
    return Curves.of(System(model, end, **options))


@dataclass(frozen=True)
class Curves:
    """Some series through time, each a polynomial of degree 7 between one edge and the next."""

    edges: Array
    values: Array  # [piece, node, ...]
    breaks: Array  # the first and last edge, and those at which a rate jumps
    noise: float  # values that differ by less, relative to their size, may truly be equal

    @classmethod
    def of(cls, system: System) -> "Curves":
        """The solution of a system."""
        return cls(*system.pieces, numeric.breaks(system.stages), 1000 * system.rtol)

    @property
    def times(self) -> Array:
        """The time of each value, as [piece, node]."""
        return node_times(self.edges)

    def at(self, times: Any, out: Array | None = None) -> Array:
        """The values [time, ...] at rising times."""
        piece, weights = self._locate(np.asarray(times, float))
        out = np.empty((len(piece), *self.values.shape[2:])) if out is None else out
        ends = np.searchsorted(piece, np.arange(len(self.edges))).tolist()
        for values, first, last in zip(self.values, ends, ends[1:], strict=False):
            if first < last:  # a product for each compartment, written straight into `out`
                rows = out[first:last].swapaxes(0, -2)
                np.matmul(weights[first:last], values.swapaxes(0, -2), rows)
        return out

    def at_each(self, times: Array) -> Array:
        """The values [..., run] where the last axis counts runs, and each has its own time."""
        piece, weights = self._locate(times)
        return np.einsum("rk,rk...->...r", weights, self.values[piece, ..., np.arange(len(times))])

    def peaks(self) -> tuple[Array, Array]:
        """The largest value of each series, and its time."""
        return peaks_of([self])

    def first_below(self, level: Any) -> Array:
        """The time at which each series first falls below `level`, or NaN if it never does."""
        depths = (level - self.values).reshape(len(self.values), 8, -1)
        depth = replace(self, values=depths)
        late = np.where(depths > 0, self.times[..., None], np.inf).min(axis=(0, 1))
        series, tops, when = depth._summits(np.zeros(len(late)))  # a dip between two nodes
        np.minimum.at(late, series[tops > 0], when[tops > 0])
        found = np.isfinite(late)
        late[~found] = self.edges[0]
        early = self.edges[np.searchsorted(self.edges[1:], late)]
        for _ in range(45):
            middle = (early + late) / 2
            below = depth.at_each(middle) > 0
            early, late = np.where(below, early, middle), np.where(below, middle, late)
        return np.where(found, late, np.nan).reshape(self.values.shape[2:])

    def fine_times(self) -> Array:
        """Times so close that straight lines between them show every wave, to its peak."""
        even = np.linspace(self.edges[0], self.edges[-1], 401)
        even = np.union1d(even, np.append(self.breaks, self.peaks()[1]))
        nodes, series = self.times, self.values.reshape(*self.values.shape[:2], -1).T
        lines = [np.interp(nodes, even, line).T for line in self.at(even).reshape(len(even), -1).T]
        missed = np.abs(series - lines) > 1e-3 * np.abs(series).max(axis=(1, 2), keepdims=True)
        return np.union1d(even, nodes[missed.any(axis=(0, 1))])

    def _locate(self, times: Array) -> tuple[Any, Array]:
        """The piece of each time, and the weights [time, node] that give the value there."""
        piece = np.searchsorted(self.edges[1:-1], times, "right")
        place = 2 * (times - self.edges[piece]) / np.diff(self.edges)[piece] - 1
        weights = polyvander(place, 7) @ _TO_POWERS
        weights[place == -1], weights[place == 1] = np.eye(8)[[0, -1]]
        return piece, weights

    def _highest(self, above: Any) -> tuple[Array, Array]:
        """The peaks and their times, where only those over `above` matter."""
        flat, shape = self.values.reshape(len(self.values), 8, -1), self.values.shape[2:]
        above = np.broadcast_to(above, shape).ravel()
        heights, times = flat[:, 0].max(axis=0), np.full(len(above), self.edges[-1])
        earlier = np.flatnonzero((heights >= flat[-1, -1]) & (heights > above))
        times[earlier] = self.edges[flat[:, 0, earlier].argmax(axis=0)]
        np.maximum(heights, flat[-1, -1], out=heights)
        series, tops, when = self._summits(np.maximum(heights, above))
        np.maximum.at(heights, series, tops)
        best = tops == heights[series]
        times[series[best]] = when[best]
        return heights.reshape(shape), times.reshape(shape)

    def _summits(self, above: Array) -> tuple[Any, Array, Array]:
        """The series, height and time of each maximum within a piece, if it may exceed `above`."""
        flat = self.values.reshape(len(self.values), 8, -1)
        rise, fall = (_TO_SLOPES @ flat).swapaxes(0, 1)
        piece, series = np.divmod(np.flatnonzero((rise > 0) & (fall < 0)), len(above))
        bound = flat[piece, 0, series] + 2 * (rise[piece, series] - fall[piece, series])
        matters = bound > above[series] + self.noise * np.abs(flat[piece, 0, series])
        piece, series = piece[matters], series[matters]
        if not len(piece):
            return series, np.empty(0), np.empty(0)
        powers = _TO_POWERS @ flat[piece, :, series].T
        place = _GRID[(powers.T @ _ON_GRID).argmax(axis=1)]
        low, high = np.maximum(place - 1 / 8, -1), np.minimum(place + 1 / 8, 1)
        slope = _DERIVATIVE @ powers
        bend = _DERIVATIVE[:-1, :-1] @ slope
        for _ in range(3):  # Newton's method, kept beside the best of the grid
            rising = _horner(slope, place)
            curve = np.maximum(-_horner(bend, place), np.abs(rising) + 1e-305)
            place = np.minimum(np.maximum(place + rising / curve, low), high)
        times = self.edges[piece] + np.diff(self.edges)[piece] * (place + 1) / 2
        return series, _horner(powers, place), times


def peaks_of(parts: Iterable[Curves]) -> tuple[Array, Array]:
    """The largest value of each series and its time, from curves that come a part at a time.

    A curve that levels off peaks at the end of its stage, wherever noise may make it highest.
    """
    heights, times = np.array(-np.inf), np.array(0.0)
    breaks, at_breaks = [], []
    for part in parts:
        higher, later = part._highest(heights)
        heights, times = np.maximum(heights, higher), np.where(higher > heights, later, times)
        # A series with a parameter in it may jump at a break, so both sides count.
        sides = np.transpose([part.edges[:-1], part.edges[1:]])
        piece, side = np.nonzero(part.breaks[np.searchsorted(part.breaks, sides)] == sides)
        breaks.append(sides[piece, side])
        at_breaks.append(part.values[piece, -side])
    when, values = np.concatenate(breaks), np.concatenate(at_breaks)
    heights = np.maximum(heights, values.max(axis=0))
    level = values >= heights - part.noise * np.abs(heights)
    return heights, np.where(level.any(axis=0), when[level.argmax(axis=0)], times) + 0 * heights


def _horner(powers: Any, x: Array) -> Array:
    """Each polynomial at its own x. NumPy's `polyval` would make two new arrays for each power."""
    total = powers[-1].copy()
    for coefficient in powers[-2::-1]:
        total *= x
        total += coefficient
    return total
