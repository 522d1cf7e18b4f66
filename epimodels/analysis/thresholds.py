"""How R0 responds to the parameters: sensitivity indices, thresholds and grids."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from epimodels.analysis import newton, seasons
from epimodels.analysis.closed_forms import initial_formulas
from epimodels.analysis.effective import emptied_first, outset_numbers
from epimodels.analysis.formulas import untidy_formula
from epimodels.analysis.next_generation import Part
from epimodels.analysis.population_size import population_sizes
from epimodels.analysis.r0_warnings import r0_warnings
from epimodels.analysis.reproduction import r0, r0_values
from epimodels.analysis.structure import initial_without_infection, names_in, period
from epimodels.model.errors import InputError, warn_user
from epimodels.model.expressions import resolve
from epimodels.model.language import say
from epimodels.model.model import Model, require_infected
from epimodels.model.time_limit import limited
from epimodels.solving import numeric
from epimodels.solving.numeric import Array
from epimodels.solving.values import checked_values, is_share

MAX_GRID = 10_000_000
MAX_GRID_WITHOUT_FORMULA = 250_000
# A threshold is sought at so many powers of ten from the present value.
DECADES = np.r_[0.125:1:0.125, 1:3:0.25, 3:10]
Number = Callable[[Model, Array, Array], Array]  # of (model, initial, values), for each set


def sensitivity(model: Model, of: Part = None, *, warn: bool = True) -> pd.Series:
    """Per cent change in R0 for a one per cent rise in each parameter; `of` is as for `r0`.

    An index is NaN where the rise leaves no disease-free equilibrium. Where a parameter N is the
    size of a population, the population rises with it. Where R0 is zero only because nobody stays
    susceptible, the indices are those of the number at the outset; for any other zero they are NaN.
    """
    number = r0(model, of, warn=warn)
    if not number and of is None and emptied_first(model):
        if warn:
            warn_user(
                say("These are the sensitivity indices of the reproduction number at time 0.")
            )
        return indices_of(outset_numbers, model)
    return indices_of(r0_nearby(model, of), model)


def indices_of(number: Number, model: Model, names: Sequence[str] | None = None) -> pd.Series:
    """The sensitivity indices of any number that follows from a model."""
    names = list(model.parameters if names is None else names)
    initial, values = numeric.columns(model, {})
    rows, indices = np.array([_row(model, name) for name in names]), np.empty(len(names))
    for part in newton.batches(model, len(names), 5 + len(values) // len(initial) ** 2):
        indices[part] = _elasticities(number, model, initial, values, rows[part])
    return pd.Series(indices, names, name="sensitivity", dtype=float)


def sensitivity_values(model: Model, initial: Array, values: Array, parameter: str) -> Array:
    """One parameter's sensitivity index for each set of values."""
    rows = np.full(initial.shape[1], _row(model, parameter))
    return _elasticities(r0_nearby(model), model, initial, values, rows)


def r0_nearby(model: Model, of: Part = None) -> Number:
    """R0 for a step from the model's values, which may take a proportion of 1 just past it."""
    number = partial(seasons.r0_values, periodic_only=True) if period(model) else r0_values
    return partial(number, of=of, checked=False)


def _elasticities(number: Number, model: Model, initial: Array, values: Array, rows: Any) -> Array:
    """The index of the parameter in each of the rows, for one set or for a set each."""
    step, weights, digits = 1e-3, {-2: 1 / 12, -1: -8 / 12, 1: 8 / 12, 2: -1 / 12}, 9
    if period(model):  # each value is slow, and has about eight digits
        weights, digits = {-1: -1 / 2, 1: 1 / 2}, 5
    base, factors = number(model, initial, values), 1 + step * np.repeat(list(weights), len(rows))
    rows, sets = np.tile(rows, len(weights)), np.arange(len(factors)) % len(base)
    new = values[rows, sets] * factors
    moved = number(model, *_varied(model, initial[:, sets], values[:, sets], rows, new, True))
    with np.errstate(all="ignore"):  # central differences need no formula
        indices = list(weights.values()) @ moved.reshape(len(weights), -1) / (step * base)
    return np.where(base > 0, np.round(indices, digits) + 0.0, np.nan)


def _varied(
    model: Model, initial: Array, values: Array, rows: Any, new: Array, resize: bool = False
) -> tuple[Array, Array]:
    """The sets, each with a new value in its row. Initial values that are formulas follow it."""
    changed = values.copy()
    changed[rows, np.arange(len(new))] = new
    formulas = numeric.compiled(
        model, [0 if isinstance(x, float) else x for x in model.start_formulas.values()]
    )
    before, after = (numeric.evaluate(formulas, model, initial, 0, x) for x in (values, changed))
    moved = initial + (after - before)
    if resize:
        for name, members, main in population_sizes(model):
            row, counted = _row(model, name), np.isin(model.compartments, members)
            tied = (rows == row) & np.isclose(counted @ initial, values[row], rtol=1e-12, atol=0)
            moved[model.compartments.index(main)] += tied * (changed[row] - counted @ moved)
    return np.where((moved >= 0).all(axis=0), moved, np.nan), changed


def _row(model: Model, parameter: str) -> int:
    return list(model.parameters).index(resolve(parameter, model.parameters, "parameter"))


def transmission_parameters(model: Model) -> list[str]:
    """The parameters of the new infections that raise R0, by their sensitivity indices.

    Proportions come last. Among equals, infecting comes before shedding, and then the order of
    their declaration decides.
    """
    used = names_in(*(flow.rate for flow in model.flows if flow.infects))
    used -= {size.parameter for size in population_sizes(model)}
    names = [name for name in model.parameters if name in used]
    indices = indices_of(r0_nearby(model), model, names).round(4)
    if not (indices > 0).any():  # R0 is zero or has no value, so take those that raise its flows
        indices = indices_of(
            _incidence, model.with_values(**{x: model.parameters[x] or 0.5 for x in names}), names
        ).round(4)
    rising = [name for name in names if indices[name] > 0]
    infecting = names_in(*(flow.rate for flow in model.flows if flow.infects and flow.source))
    return sorted(rising, key=lambda x: (is_share(model, x), -indices[x], x not in infecting))


def _incidence(model: Model, initial: Array, values: Array) -> Array:
    rates = numeric.rates_at(model, initial + 1e-6 * initial.sum(axis=0), 0, values)
    return np.array([flow.infects for flow in model.flows]) @ rates


def transmission_parameter(model: Model) -> str:
    """The parameter to vary where none is named: a transmission rate, or else the first of all."""
    if not model.parameters:
        raise InputError("the model has no parameter to vary")
    return next(iter(transmission_parameters(model) or model.parameters))


def threshold(model: Model, parameter: str, *, warn: bool = True) -> float | None:
    """The value of `parameter` at which R0 = 1, nearest to its present one; None if there is none.

    The search runs from zero to 1e9 times the present value, while no rate turns negative.
    """
    _row(model, parameter)
    r0(model, warn=warn)  # raises where R0 does not exist
    value = float(threshold_values(model, *numeric.columns(model, {}), parameter)[0])
    return None if math.isnan(value) else value


def threshold_values(model: Model, initial: Array, values: Array, parameter: str) -> Array:
    """The same for each set of values, with NaN where there is none."""
    row = _row(model, parameter)
    present, now = values[row], r0_values(model, initial, values) - 1

    def excess(trial: Array, sets: Any) -> Array:
        varied = _varied(model, initial[:, sets], values[:, sets], row, trial)
        found = np.where(_runs_forwards(model, *varied), r0_values(model, *varied) - 1, np.nan)
        # A root may lie just before R0 ceases to exist, as at a proportion of 1.
        return np.where(np.isnan(found) & (trial > 0), -np.copysign(1, now[sets]), found)

    def first_root(ladder: Array, reach: Array | float) -> Array:
        """For each set, the first on the way along its column of `ladder`, if within `reach`."""
        near, far = present.copy(), np.full(len(present), np.nan)
        going = np.isfinite(now)
        for rung in ladder:
            going &= ~(np.abs(near - present) > reach) & (rung != near)
            if not (sets := np.flatnonzero(going)).size:
                break
            signs = now[sets] * excess(rung[sets], sets)
            far[sets], going[sets] = np.where(signs <= 0, rung[sets], np.nan), signs > 0
            near[going] = rung[going]
        return roots_between(excess, near, far)

    factors, from_zero = 10 ** DECADES[:, None], np.logspace(-15, 12, len(DECADES))[:, None]
    below = first_root(np.vstack([present / factors, 0 * present]), np.inf)
    above = first_root(np.where(present > 0, present * factors, from_zero), present - below)
    return np.where(np.isnan(below) | (above - present <= present - below), above, below)


def roots_between(excess: Callable[[Array, Any], Array], near: Array, far: Array) -> Array:
    """The root of `excess(values, sets)` between each two ends; NaN where it only jumps."""
    from scipy.optimize.elementwise import find_root  # slow to import, and only needed here

    roots, sets = np.full(len(near), np.nan), np.flatnonzero(np.isfinite(far))
    if sets.size:
        ends = np.minimum(near, far)[sets], np.maximum(near, far)[sets]
        found = find_root(
            excess, ends, args=(sets,), tolerances={"fatol": 1e-14, "xrtol": 1e-14}, maxiter=40
        )
        roots[sets] = np.where(np.abs(found.f_x) < 1e-8, found.x, np.nan)
    return roots


def _runs_forwards(model: Model, initial: Array, values: Array) -> Any:
    """Whether every flow between compartments runs forwards while infection is rare."""
    state = np.array(initial_without_infection(model, initial))
    nearby = state + 1e-9 * np.where(state.any(axis=0), state.sum(axis=0), 1)
    rates = newton.evaluate(numeric.flow_rates(model), model, nearby, values)
    return (rates[[bool(x.source and x.target) for x in model.flows]] >= 0).all(axis=0)


@limited
def r0_grid(model: Model, values: Mapping[str, Iterable[float]], *, warn: bool = True) -> Array:
    """R0 at every combination of the values, with an axis for each name. NaN where it has none."""
    require_infected(model)
    axes = checked_values(model, values, MAX_GRID)
    shape = tuple(map(len, axes.values()))
    if math.prod(shape) > MAX_GRID:
        raise InputError(f"the grid has {math.prod(shape):,} points; the limit is {MAX_GRID:,}")
    grid = np.full(shape, np.nan)
    with suppress(InputError):
        grid[...] = _by_formula(model, axes)
    missing = np.argwhere(np.isnan(grid))
    if len(missing) > MAX_GRID_WITHOUT_FORMULA:
        raise InputError(
            f"with no formula for R0, the limit is {MAX_GRID_WITHOUT_FORMULA:,} points"
        )
    for part in newton.batches(model, len(missing)):
        grid[tuple(missing[part].T)] = _at_points(model, axes, missing[part])
    if warn:
        warn_user(*r0_warnings(model))
    return grid


def _at_points(model: Model, axes: dict[str, Array], points: Any) -> Array:
    given = {name: axes[name][k] for name, k in zip(axes, np.transpose(points), strict=True)}
    initial, values = numeric.columns(model, given)
    return np.where((initial >= 0).all(axis=0), r0_values(model, initial, values), np.nan)


def _by_formula(model: Model, axes: dict[str, Array]) -> Array | float:
    """R0 over the grid, a hundred times as quickly; NaN where the formula does not hold."""
    if not set(axes) <= set(model.parameters):
        return math.nan
    typical = model.with_values(**{name: axis.mean() for name, axis in axes.items()})
    if (formula := untidy_formula(typical, r0(typical, warn=False))) is None:
        return math.nan
    mesh = dict(zip(axes, np.ix_(*axes.values()), strict=True))
    values = [mesh.get(name, np.float64(value)) for name, value in model.parameters.items()]
    function = numeric.compiled(model, [formula.xreplace(initial_formulas(typical)[1])])
    grid = numeric.evaluate(function, model, numeric.start_values(model), 0, values)[0]
    grid = np.where(np.isfinite(grid) & (grid >= -1e-12), np.abs(grid), np.nan)
    # Far from these values, or at a rate of zero, another disease-free state may take over. So a
    # corner where the formula fails rules it out wherever the same rates, if any, are zero.
    ends = [{x.argmin(), x.argmax(), np.where(x > 0, x, np.inf).argmin()} for x in axes.values()]
    corners = np.array(list(product(*ends)))
    numbers = _at_points(model, axes, corners)
    holds = np.isclose(grid[tuple(corners.T)], numbers, rtol=1e-6, atol=1e-12, equal_nan=True)
    for corner in corners[~holds]:
        face = [(x == 0) | (x[k] > 0) for x, k in zip(axes.values(), corner, strict=True)]
        grid[np.ix_(*face)] = np.nan
    return grid
