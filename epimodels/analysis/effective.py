"""The effective reproduction number: at any state and time, and above all at time 0.

Where the susceptible run out even without infection, papers call the number at time 0 R0.
"""

import numbers
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from epimodels.analysis import conditions, newton
from epimodels.analysis.disease_free import disease_free_state, free_totals
from epimodels.analysis.next_generation import matrices, reproduction_numbers
from epimodels.analysis.reproduction import decays
from epimodels.analysis.structure import initial_without_infection, period, remainders, susceptible
from epimodels.model.errors import InputError
from epimodels.model.expressions import unparse
from epimodels.model.model import Model
from epimodels.solving import numeric
from epimodels.solving.numeric import Array


def reproduction_number(
    model: Model, state: Mapping[str, float] | pd.Series | pd.DataFrame | None = None
) -> Any:
    """The reproduction number at a state, by default the initial one; for a run, one for each row.

    A run, or a row of one, follows the interventions and the rates in t. Compartments that any
    other `state` leaves out keep their initial values.
    """
    if isinstance(state, pd.DataFrame):
        return _along(model, state)
    # Pandas names a row of a run by its time.
    is_row = isinstance(state, pd.Series) and isinstance(state.name, numbers.Real)
    given = {} if state is None else dict(state)
    if is_row and set(model.compartments) <= set(given):
        return float(_along(model, pd.DataFrame([state])).iloc[0])
    at = model.with_values(**given)
    initial, values = numeric.columns(at, {})
    number = number_at(at, initial[:, 0])
    if np.isnan(number) or not decays(matrices(at, initial, values)[1])[0]:
        conditions.check_matrices(at, initial[:, 0], values[:, 0])
    return number


def _along(model: Model, run: pd.DataFrame) -> pd.Series:
    if missing := [name for name in model.compartments if name not in run]:
        raise InputError(f"the run has no column for {missing[0]}")
    times = run.index.to_numpy(dtype=float)
    states = run[list(model.compartments)].to_numpy(dtype=float).T
    found = reproduction_numbers(model, states, numeric.parameters_at(model, times), times)
    if np.isnan(found).any():
        k = np.isnan(found).argmax()
        values = np.array(numeric.parameters_at(model, times[k]))
        conditions.check_matrices(model, states[:, k], values, times[k])
    return pd.Series(found, run.index)


def number_at(model: Model, state: Array, t: float = 0) -> float:
    """The reproduction number at one state, with the model's own values; NaN where it has none."""
    return float(reproduction_numbers(model, state[:, None], newton.own_values(model), t)[0])


def outset_numbers(model: Model, initial: Array, values: Array) -> Array:
    """The reproduction number at each initial condition, with the infected as susceptible."""
    return reproduction_numbers(model, np.array(initial_without_infection(model, initial)), values)


def outset_number(model: Model) -> float:
    """The same for the model's own values."""
    return number_at(model, np.array(initial_without_infection(model)))


def emptied_first(model: Model) -> tuple[str, ...]:
    """The susceptible who run out on the way to the disease-free state, if that lowers R0."""
    if period(model) or not (names := emptied(model)):
        return ()
    lowered = outset_number(model) > (1 + 1e-9) * number_at(model, disease_free_state(model))
    return names if lowered else ()


def emptied(model: Model) -> tuple[str, ...]:
    """The susceptible compartments that nothing refills, and that are empty only in the end."""
    initial, state = np.array(initial_without_infection(model)), disease_free_state(model)
    rates = numeric.rates_at(model, numeric.start_values(model))
    births = [x for x, rate in zip(model.flows, rates, strict=True) if rate and not x.source]
    unfilled = set(susceptible(model)) - {flow.target for flow in births}
    ends = zip(model.compartments, initial, state, strict=True)
    gone = [x for x, first, last in ends if first and not last and x in unfilled]
    if gone and not free_totals(model, state):
        gone = []
    return (*gone, *_emptied_remainders(model, initial, state))


def _emptied_remainders(model: Model, initial: Array, state: Array) -> Iterator[str]:
    """The same in a reduced system, where the susceptible are a bracket such as N - I - R."""
    for bracket in remainders(model):
        size = numeric.compiled(model, [bracket])
        first, last = (numeric.evaluate(size, model, x)[0] for x in (initial, state))
        if abs(last) < 1e-9 * first and any(x.infects and x.rate.has(bracket) for x in model.flows):
            before, after = (numeric.rates_at(model, x) for x in (initial, state))
            if after.max() <= 1e-9 * before.max():  # or individuals still move, so there are births
                terms = sorted(bracket.args, key=lambda term: term.could_extract_minus_sign())
                yield " ".join(map(unparse, terms)).replace(" -", " - ")
