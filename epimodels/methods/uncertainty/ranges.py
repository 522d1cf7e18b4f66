"""The range of each uncertain input, and samples from those ranges."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import qmc

from epimodels.model.errors import InputError, located, quoted
from epimodels.model.expressions import amount, find, resolve
from epimodels.model.model import Model
from epimodels.solving.numeric import Array
from epimodels.solving.values import is_share

MAX_INPUTS = 50


class Range(NamedTuple):
    """All values from `low` to `high` are equally likely, on a "linear" or a "log" scale."""

    low: float
    high: float
    scale: str = "linear"

    def at(self, proportion: Array) -> Array:
        """The value that this proportion of the range lies below."""
        if self.scale == "log":
            return self.low * (self.high / self.low) ** proportion
        return self.low + (self.high - self.low) * proportion


def read_ranges(model: Model, given: Any) -> dict[str, Range]:
    """Checked ranges under their declared names. A name with None takes the model file's range."""
    if not isinstance(given, Mapping) or not given:
        raise InputError('expected a range for each uncertain input, as in {"beta": (0.2, 0.6)}')
    if len(given) > MAX_INPUTS:
        raise InputError(f"there are {len(given)} ranges, and the limit is {MAX_INPUTS}")
    ranges: dict[str, Range] = {}
    for key, ends in given.items():
        if find(str(key), model.definitions):
            raise InputError(f"{quoted(key)} is defined by a formula; vary the names in it instead")
        name = resolve(key, [*model.parameters, *model.compartments])
        with located(f"range of {name}"):
            if name in ranges:
                raise InputError("it is given twice")
            ranges[name] = _range(model.about[name].range if ends is None else ends)
            if ranges[name].high > 1 and is_share(model, name):
                raise InputError(
                    "above 1, this proportion turns a flow backwards; end the range at 1"
                )
    return ranges


def _range(ends: Any) -> Range:
    if isinstance(ends, str) or not isinstance(ends, Sequence | np.ndarray | pd.Series):
        raise InputError("expected its two ends, as in (0.2, 0.6)")
    if len(ends) not in (2, 3) or list(ends)[2:] not in ([], ["linear"], ["log"]):
        raise InputError('expected its two ends, and then "log" or nothing')
    low, high, *scale = ends
    found = Range(amount(low), amount(high), *scale)
    if not found.low < found.high:
        raise InputError(f"the low end, {found.low:g}, must be below the high end, {found.high:g}")
    if found.scale == "log" and not found.low:
        raise InputError("a log scale cannot start at 0")
    return found


def stretched(ranges: Mapping[str, Range], points: Array) -> pd.DataFrame:
    """Points [sample, input] between 0 and 1, as values of the inputs."""
    return pd.DataFrame({name: ranges[name].at(points[:, k]) for k, name in enumerate(ranges)})


def latin_hypercube(ranges: Mapping[str, Range], size: int, seed: int) -> pd.DataFrame:
    """A sample that uses each of `size` equally likely slices of every range exactly once."""
    return stretched(ranges, qmc.LatinHypercube(len(ranges), rng=seed).random(size))
