"""How R0 responds to the parameters: sensitivity indices, thresholds and grids."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from itertools import islice, product
from typing import Any

import numpy as np
import pandas as pd

from epimodels.analysis import newton
from epimodels.analysis.disease_free import disease_free_state
from epimodels.analysis.effective import emptied_first, outset_numbers
from epimodels.analysis.next_generation import Part
from epimodels.analysis.population_size import population_sizes
from epimodels.analysis.reproduction import r0, r0_values, r0_warnings
from epimodels.analysis.structure import initial_without_infection, period
from epimodels.model.errors import InputError, warn_user
from epimodels.model.expressions import resolve
from epimodels.model.language import say
from epimodels.model.model import Model, require_infected, symbols
from epimodels.model.time_limit import limited
from epimodels.solving import numeric
from epimodels.solving.numeric import Array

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
    if not number and of is None and emptied_first(model, disease_free_state(model)):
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
    if not period(model):
        return partial(r0_values, of=of, checked=False)
    from epimodels.analysis import seasons

    return partial(seasons.r0_values, of=of, checked=False, periodic_only=True)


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

    Equal ones are in the order of their declaration, and proportions come last.
    """
    used = {x.name for flow in model.flows if flow.infects for x in flow.rate.free_symbols}
    used -= {size.parameter for size in population_sizes(model)}
    names = [name for name in model.parameters if name in used]
    indices = indices_of(r0_nearby(model), model, names).round(4)
    if not (indices > 0).any():  # R0 is zero or has no value, so take those that raise its flows
        indices = indices_of(
            _incidence, model.with_values(**{x: model.parameters[x] or 0.5 for x in names}), names
        ).round(4)
    rising = [name for name in names if indices[name] > 0]
    return sorted(rising, key=lambda name: (numeric.is_share(model, name), -indices[name]))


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
    present = values[row]

    def excess(trial: Array, sets: Any) -> Array:
        varied = _varied(model, initial[:, sets], values[:, sets], row, trial)
        return np.where(_runs_forwards(model, *varied), r0_values(model, *varied) - 1, np.nan)

    now = r0_values(model, initial, values) - 1
    from_zero = np.logspace(-15, 12, len(DECADES))[:, None]
    upwards = np.where(present > 0, present * 10 ** DECADES[:, None], from_zero)
    downwards = np.vstack([present / 10 ** DECADES[:, None], 0 * present])
    below = _first_crossing(excess, present, now, downwards, np.inf * np.ones(len(now)))
    above = _first_crossing(
        excess, present, now, upwards, np.nan_to_num(present - below, nan=np.inf)
    )
    return np.where(np.isnan(below) | (above - present <= present - below), above, below)


def _first_crossing(
    excess: Callable[[Array, Any], Array], present: Array, now: Array, ladder: Array, reach: Array
) -> Array:
    """For each set, the first root on the way along its column of `ladder`, if within `reach`."""
    near, far = present.copy(), np.full(len(present), np.nan)
    sets = np.flatnonzero(np.isfinite(now))
    for rung in ladder:
        sets = sets[(np.abs(near - present) <= reach)[sets] & (rung != near)[sets]]
        if not sets.size:
            break
        trial = rung[sets]
        signs = now[sets] * excess(trial, sets)
        blocked = np.isnan(signs) & (trial > 0)
        if blocked.any():
            trial[blocked] = _edge(excess, near[sets][blocked], trial[blocked], sets[blocked])
            signs[blocked] = now[sets][blocked] * excess(trial[blocked], sets[blocked])
        far[sets] = np.where(signs <= 0, trial, np.nan)
        going = (signs > 0) & ~blocked
        sets = sets[going]
        near[sets] = trial[going]
    return roots_between(excess, near, far)


def _edge(excess: Callable[[Array, Any], Array], inside: Array, outside: Array, sets: Any) -> Array:
    """The last value that has an R0. A root may lie just before it, as at a proportion of 1."""
    for _ in range(36):
        middle = (inside + outside) / 2
        blocked = np.isnan(excess(middle, sets))
        inside, outside = np.where(blocked, inside, middle), np.where(blocked, middle, outside)
    return inside


def roots_between(excess: Callable[[Array, Any], Array], near: Array, far: Array) -> Array:
    """The root of `excess(values, sets)` between each two ends; NaN where it only jumps."""
    from scipy.optimize.elementwise import find_root  # slow to import, and only needed here

    roots, sets = np.full(len(near), np.nan), np.flatnonzero(np.isfinite(far))
    if sets.size:
        ends = np.minimum(near, far)[sets], np.maximum(near, far)[sets]
        found = find_root(
            excess, ends, args=(sets,), tolerances={"fatol": 1e-14, "xrtol": 1e-14}, maxiter=60
        )
        roots[sets] = np.where(np.abs(found.f_x) < 1e-8, found.x, np.nan)
    return roots


def _runs_forwards(model: Model, initial: Array, values: Array) -> Any:
    """Whether every flow between compartments runs forwards while infection is rare."""
    state = np.array(initial_without_infection(model, initial))
    nearby = state + 1e-9 * np.where(state.any(axis=0), state.sum(axis=0), 1)
    rates = newton.evaluate(numeric.flow_rates(model), model, nearby, values)
    return (rates[[bool(x.source and x.target) for x in model.flows]] >= 0).all(axis=0)


def r0_with(model: Model, values: Mapping[str, float]) -> float:
    """R0 with other values, or NaN where it has none."""
    try:
        return float(r0_values(model, *numeric.columns(model.with_values(**values), {}))[0])
    except InputError:
        return math.nan


@limited
def r0_grid(model: Model, values: Mapping[str, Iterable[float]], *, warn: bool = True) -> Array:
    """R0 at every combination of the values, with an axis for each name. NaN where it has none."""
    require_infected(model)
    axes = numeric.checked_values(model, values, MAX_GRID)
    shape = tuple(map(len, axes.values()))
    if math.prod(shape) > MAX_GRID:
        raise InputError(f"the grid has {math.prod(shape):,} points; the limit is {MAX_GRID:,}")
    grid = np.array(np.broadcast_to(_by_formula(model, axes), shape), dtype=float)
    for place, axis in enumerate(axes.values()):
        for zero in np.flatnonzero(axis == 0):  # a rate of zero can change the disease-free state
            corner = tuple(zero if k == place else -1 for k in range(len(shape)))
            if not np.isclose(
                grid[corner], _at_points(model, axes, [corner])[0], rtol=1e-9, atol=0
            ):
                np.moveaxis(grid, place, 0)[zero] = np.nan
    missing = np.argwhere(~np.isfinite(grid))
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
    """R0 over the grid, a hundred times as quickly; NaN where the formula does not hold for it."""
    from epimodels.analysis.formulas import r0_solution

    try:
        typical = model.with_values(**{name: axis.mean() for name, axis in axes.items()})
        found = r0_solution(typical) if set(axes) <= set(model.parameters) else None
    except InputError:
        return math.nan
    if found is None or found.fixed & set(symbols(axes)):
        return math.nan
    mesh = dict(zip(axes, np.ix_(*axes.values()), strict=True))
    values = [mesh.get(name, np.float64(value)) for name, value in model.parameters.items()]
    function = numeric.compiled(model, [found.formula.xreplace(found.initial)])
    grid = numeric.evaluate(function, model, numeric.start_values(model), 0, values)[0]
    # Far from these values, another disease-free state may take over, and with it another formula.
    ends = [(axis.argmax(), np.where(axis > 0, axis, np.inf).argmin()) for axis in axes.values()]
    corners = list(islice(product(*ends), 16))
    numbers, formula = _at_points(model, axes, corners), grid[tuple(np.transpose(corners))]
    differs = np.abs(formula - numbers) > 1e-6 * numbers + 1e-12
    if (differs | (np.isnan(numbers) & np.isfinite(formula) & (formula > 0))).any():
        return math.nan
    return np.where(grid < -1e-12, np.nan, np.abs(grid))
