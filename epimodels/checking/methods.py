"""Claims that take a method of their own: a strain's R0, a and b, a PRCC, a cost, an extinction.

Each method is imported when a claim asks for it, since most papers need none.
"""

import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from epimodels.analysis.disease_free import disease_free_state
from epimodels.analysis.reproduction import r0
from epimodels.analysis.thresholds import sensitivity
from epimodels.checking import rule
from epimodels.checking.claims import METHODS, Claim, ClaimRuns
from epimodels.checking.results import Result
from epimodels.checking.statements import Statement
from epimodels.model.errors import InputError, located, of_kind, quoted
from epimodels.model.expressions import resolve, unparse
from epimodels.model.language import say
from epimodels.model.model import Model
from epimodels.solving.numeric import Array

STANDARD_ERRORS = 3  # a right value is further away about 3 times in 1,000
COST_ERROR = 1e-4  # an optimum is found on a mesh, by the paper and by us
STEP = 1e-3  # of a parameter, for an index by differences
SAMPLED = ("prcc", "extinction")
MAX_SAMPLED = 6  # in one claim
_RANGES = {"prcc": "ranges", "optimal_cost": "controls"}  # the setting that each one needs


def calls(measure: sp.Expr, names: Iterable[str] = METHODS) -> list[Any]:
    """The calls with these names in a measure."""
    return [x for x in sp.ordered(measure.atoms(AppliedUndef)) if x.name in names and x.args]


def with_settings(measure: sp.Expr, line: Statement, model: Model) -> sp.Expr:
    """The measure with its ranges as further arguments, so that it can be computed alone."""
    for call in calls(measure):
        name = call.name
        _check_arguments(call, line, model)
        if name in _RANGES:
            ranges = _ranges(line, _RANGES[name], model)
            measure = measure.xreplace({call: call.func(*call.args, ranges)})
    samples_of(measure, line)
    return measure


def _check_arguments(call: Any, line: Statement, model: Model) -> None:
    first = call.args[0]
    if call.name in _RANGES and any(calls(part) for part in call.args):
        raise InputError(f"{call.name} cannot hold {', '.join(METHODS)}")
    if call.name == "optimal_cost" and first.atoms(AppliedUndef):
        raise InputError("give the cost of one day, as in optimal_cost(I + u^2)")
    if call.name == "prcc" and str(call.args[1]) not in _as_given(_ranges(line, "ranges", model)):
        raise InputError(f"{quoted(call.args[1])} has no range; add it to `ranges`")
    if call.name == "R0":
        strain_of(call.args, model)
    if call.name == "extinction":
        counts = first.as_coefficients_dict().items()
        if not all(str(name) in model.infected and n > 0 and n % 1 == 0 for name, n in counts):
            raise InputError(
                "give whole numbers of cases in infected compartments, as in extinction(2*I)"
            )


def strain_of(names: Iterable[sp.Expr], model: Model) -> Any:
    """The `of` of r0: one name stands for its strain, and several for just those compartments."""
    found = [resolve(name, model.infected, "infected compartment") for name in names]
    return found[0] if len(found) == 1 else found or None


def samples_of(measure: sp.Expr, line: Statement) -> int | None:
    """How many samples the paper drew for this number, or None if it is not a sampled one."""
    sampled, samples = calls(measure, SAMPLED), line.settings.get("samples")
    if not sampled or (samples is None and not calls(measure, ["prcc"])):
        return None
    if type(samples) is not int or not 10 <= samples <= 10**9:
        raise InputError("say how many samples the paper drew, 10 or more, as in samples = 1000")
    outer = calls(measure, ["baseline", "percent_rise", "percent_fall"])
    if len(sampled) > MAX_SAMPLED or any(x.has(*sampled) for x in outer):
        raise InputError("claim each sampled value on a line of its own")
    return samples


def computed(runs: ClaimRuns, name: str, *parts: sp.Expr) -> Array:
    """One call of a method, in each set of values."""
    if name == "sign":
        return np.sign(runs.measure(parts[0]))
    return np.array([_VALUES[name](runs.model_at(k), runs.days, *parts) for k in range(runs.count)])


def within_accuracy(runs: ClaimRuns, claim: Claim, result: Result) -> Result:
    """A result that differs is close if the error of sampling, or of an optimum, covers it."""
    measure: Any = claim.measure
    if samples := samples_of(measure, claim.line):
        parts = calls(measure, SAMPLED)
        bands, errors = zip(*(_spread(runs, x, samples) for x in parts), strict=True)

        def values(choices: Iterable[Iterable[float]]) -> Array:
            points = (dict(zip(parts, map(sp.Float, x), strict=True)) for x in product(*choices))
            return np.array([runs.measure(measure.xreplace(x))[0] for x in points])

        low, high = np.nanquantile(values(bands), [0, 1]).tolist()
        result = replace(result, sampling_error=float(values(errors).std()), band=(low, high))
        allowance = "sampling"
    elif result.computed and calls(measure, ["optimal_cost"]):
        low, high = sorted(result.computed * (1 + x) for x in (-COST_ERROR, COST_ERROR))
        allowance = "accuracy of an optimum"
    else:
        return result
    if rule.agrees(claim.digits, low, high):
        return replace(result, verdict="close", allowance=allowance)
    return result


def _spread(runs: ClaimRuns, call: Any, samples: int) -> tuple[list[float], list[float]]:
    """A sampled value with the ends of its range, and with one standard error to each side."""
    value = float(runs.measure(call)[0])
    if call.name == "extinction":
        from scipy.stats import binom, norm

        ends = np.array(binom.interval(1 - 2 * norm.sf(STANDARD_ERRORS), samples, value)) / samples
        error = (value * (1 - value) / samples) ** 0.5
    else:
        of, name, ranges = call.args
        table, freedom = (
            _prcc_table(runs.model_at(0), runs.days, of, ranges),
            samples - len(ranges) - 2,
        )
        if freedom < 1:
            raise InputError(f"{samples} samples are too few for {len(ranges)} ranges")
        # Both the paper's sample and ours are in error. On Fisher's scale that error is symmetric.
        error = table.loc[str(name), "error"] * (1 + table.attrs["samples"] / freedom) ** 0.5
        reach = STANDARD_ERRORS * error / (1 - value**2)
        ends = np.tanh(np.arctanh(value) + np.array([-reach, reach]))
    return [value, *ends], [value - error, value + error]


def _index(model: Model, days: float | None, parameter: sp.Expr, of: sp.Expr) -> float:
    """The sensitivity index of one strain's R0, or of any other measure."""
    name = resolve(parameter, model.parameters, "parameter")
    if type(of).__name__ == "R0":
        return sensitivity(model, strain_of(of.args, model), warn=False)[name]
    values = _runs_near(model, days, name).measure(of)
    index = values @ [1, -8, 0, 8, -1] / (12 * STEP * values[2])
    return 0.0 if abs(index) < 1e-11 else index  # the rounding error of the differences


@lru_cache(maxsize=8)  # a table gives the indices of several results to each parameter
def _runs_near(model: Model, days: float | None, name: str) -> ClaimRuns:
    return ClaimRuns(model, {name: model.parameters[name] * (1 + STEP * np.arange(-2, 3))}, days)


def _threshold(model: Model, days: float | None, parameter: sp.Expr, of: sp.Expr) -> float:
    """The nearest value at which one strain's R0, or any other measure, is 1."""
    from scipy.optimize import brentq

    name = resolve(parameter, model.parameters, "parameter")

    def excess(values: Any) -> Array:
        return ClaimRuns(model, {name: np.atleast_1d(values)}, days).measure(of) - 1

    grid = (model.parameters[name] or 1) * np.geomspace(1e-6, 1e6, 25)
    signs = np.sign(excess(grid))
    crossings = np.flatnonzero(signs[:-1] * signs[1:] <= 0)
    if not crossings.size:
        return np.nan
    k = crossings[np.abs(crossings - 11.5).argmin()]
    return brentq(lambda x: excess(x)[0], grid[k], grid[k + 1], xtol=1e-15 * grid[k])


def _ranges(line: Statement, key: str, model: Model) -> sp.Tuple:
    from epimodels.methods.uncertainty.ranges import read_ranges

    given = of_kind(line.settings, key, dict)
    if not given:
        raise InputError(f"this needs the paper's {key}, as in {key} = {{ beta = [0.1, 0.5] }}")
    with located(key):
        found = read_ranges(model, given)
    return sp.Tuple(
        *((sp.Symbol(k), x.low, x.high, int(x.scale == "log")) for k, x in found.items())
    )


def _as_given(ranges: sp.Tuple) -> dict[str, tuple[Any, ...]]:
    return {x.name: (float(low), float(high), *["log"] * log) for x, low, high, log in ranges}


@lru_cache(maxsize=8)  # a table of PRCCs is one study
def _prcc_table(model: Model, days: float | None, of: sp.Expr, ranges: sp.Tuple) -> Any:
    from epimodels.methods.uncertainty.study import sampled_prcc

    return sampled_prcc(model, _as_given(ranges), of, days)


def _prcc(model: Model, days: float | None, of: sp.Expr, name: sp.Expr, ranges: sp.Tuple) -> float:
    return _prcc_table(model, days, of, ranges).loc[str(name), "value"]


def _centre(model: Model, parameter: sp.Expr, scales: tuple[sp.Expr, ...]) -> tuple[float, float]:
    """a and b. `scales` names the entry of w that the paper sets to 1, and then that of v."""
    from epimodels.methods.global_stability.centre_manifold import centre_manifold

    found = centre_manifold(model, resolve(parameter, model.parameters, "parameter"), False)
    if found.a is None or found.b is None:
        raise InputError(found.why_not)
    w = _scale(found.w, scales[0], model) if scales else 1
    v = _scale(found.v, scales[1], model) if scales[1:] else 1 / w
    return found.a * v * w**2, found.b * v * w


def _scale(vector: Mapping[str, float], name: sp.Expr, model: Model) -> float:
    entry = vector.get(resolve(name, model.compartments, "compartment"), 0)
    if abs(entry) < 1e-12 * max(map(abs, vector.values())):
        raise InputError(f"the eigenvector's entry for {name} is 0, so it cannot be made 1")
    return 1 / entry


def _optimal_cost(model: Model, days: float | None, cost: sp.Expr, controls: sp.Tuple) -> float:
    from epimodels.methods.control.optimum import optimal_control

    with warnings.catch_warnings(action="ignore"):  # what matters here is whether it converged
        found = optimal_control(model, _as_given(controls), unparse(cost), days)
    if not found.converged:
        raise InputError(say("Our search did not meet the conditions for an optimum."))
    return found.cost


def _extinction(model: Model, days: float | None, cases: sp.Expr) -> float:
    from epimodels.methods.stochastic.extinction import one_case, rates_change

    if rates_change(model):
        raise InputError(say("The branching process needs rates that do not change with time."))
    single = one_case(model, disease_free_state(model))
    counts = cases.as_coefficients_dict().items()
    return float(np.prod([single[str(name)] ** float(n) for name, n in counts]))


_VALUES: dict[str, Callable[..., float]] = {
    "R0": lambda model, _, *names: r0(model, strain_of(names, model), warn=False),
    "centre_a": lambda model, _, parameter, *scales: _centre(model, parameter, scales)[0],
    "centre_b": lambda model, _, parameter, *scales: _centre(model, parameter, scales)[1],
    "sensitivity": _index,
    "threshold": _threshold,
    "prcc": _prcc,
    "optimal_cost": _optimal_cost,
    "extinction": _extinction,
}
