"""Other values for a model's names: those that may be given, and those that reverse a flow."""

from collections.abc import Iterable, Mapping
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from epimodels.model.errors import InputError, located
from epimodels.model.expressions import amount, resolve_keys
from epimodels.model.model import Model, symbols
from epimodels.solving import numeric
from epimodels.solving.numeric import Array


def checked_values(
    model: Model, values: Mapping[str, Iterable[float]], limit: int
) -> dict[str, Array]:
    """Lists of values for parameters or initial values, as arrays under their declared names."""
    if not isinstance(values, Mapping | pd.DataFrame) or not len(values):
        raise InputError('expected names with lists of values, as in {"beta": [0.1, 0.2]}')
    columns = {}
    for name, given in resolve_keys(values, [*model.parameters, *model.compartments]).items():
        with located(name):
            try:
                column = np.fromiter(islice(given, limit + 1), float)
            except (TypeError, ValueError):
                raise InputError("expected a list of numbers") from None
            if not 1 <= len(column) <= limit:
                raise InputError(f"expected from 1 to {limit:,} values")
            amount(column.min()), amount(column.max())
        columns[name] = column
    return columns


def is_share(model: Model, name: str) -> bool:
    """Whether a parameter above 1 would turn a flow backwards, as p does (1 - p) * births."""
    if model.parameters.get(name, 2) > 1:
        return False
    state = numeric.start_values(model) + 1e-6 * (sum(model.start.values()) or 1)
    larger = np.array(list({**model.parameters, name: 1 + 1e-6}.values()))
    now, beyond = (
        numeric.rates_at(model, state) >= 0,
        numeric.rates_at(model, state, values=larger) >= 0,
    )
    return bool((now > beyond).any())


def reverses(model: Model, initial: Array, values: Array) -> Any:
    """For each set, whether a factor such as 1 - p has turned negative."""
    state = tuple(symbols(model.compartments))
    factors = numeric.compiled(
        model, [numeric.constant_and_term(x.rate, state)[0] for x in model.flows]
    )
    now = numeric.evaluate(factors, model, initial, values=values)
    return (now[numeric.evaluate(factors, model, initial[:, 0]) >= 0] < 0).any(axis=0)
