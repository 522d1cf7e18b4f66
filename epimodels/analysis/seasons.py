"""Periodic rates: the disease-free cycle, and R0 after Bacaër and Guernaoui, and Wang and Zhao.

R0 is the number by which all new infections must be divided for a rare infection to come back to
the same size after one period.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from functools import cache, lru_cache
from warnings import catch_warnings

import numpy as np
import sympy as sp
from sympy.simplify.fu import TR8

from epimodels.analysis import newton
from epimodels.analysis.cycles import blocks, cycles, rows_of
from epimodels.analysis.disease_free import (
    disease_free_state,
    has_imports,
    has_seasonal_hosts,
    members,
    uninfected_jacobian,
    uninfected_subsystem,
    with_values_of,
)
from epimodels.analysis.equilibria import Eigenvalues
from epimodels.analysis.next_generation import Part, matrices, spectral_radius
from epimodels.analysis.reproduction import decays, frozen_r0_values
from epimodels.analysis.structure import period, varying_rates, with_set
from epimodels.model.errors import InputError
from epimodels.model.expressions import TIME
from epimodels.model.language import say
from epimodels.model.model import Model
from epimodels.solving import numeric
from epimodels.solving.numeric import Array

Path = Callable[[Array], Array]  # from times to states, as [compartment, time]
STEPS = (128, 256, 512, 1024, 2048, 4096, 8192)  # in a period; doubled until two results agree
GAUSS = 0.5 + np.array([-1, 1]) * math.sqrt(3) / 6
WEIGHTS = 0.25 + np.array([[1, -1], [-1, 1]]) * math.sqrt(3) / 6


def _frequencies(model: Model) -> list[float]:
    """Each wave's angular frequency; none unless t appears only in waves of a fixed speed."""
    rates = sp.Tuple(*varying_rates(model))
    waves = _waves(rates)
    values = {sp.Symbol(name): sp.Float(x) for name, x in model.parameters.items()}
    speeds = [wave.args[0].diff(TIME).xreplace(values) for wave in waves]
    if rates.xreplace(waves).has(TIME) or not all(
        x.is_number and x.is_finite and x for x in speeds
    ):
        return []
    return [abs(float(speed)) for speed in speeds]


def _waves(expression: sp.Basic) -> dict[sp.Expr, sp.Dummy]:
    """A plain symbol for each sine or cosine of the time."""
    return {x: sp.Dummy() for x in expression.atoms(sp.sin, sp.cos) if x.has(TIME)}


def common_period(model: Model) -> float | None:
    """The time after which all rates repeat; None if they are constant, or never repeat."""
    if not (speeds := _frequencies(model)):
        return None
    slowest = min(speeds)
    ratios = [speed / slowest for speed in speeds]
    fractions = [Fraction(ratio).limit_denominator(12) for ratio in ratios]
    if not np.allclose(ratios, np.array(fractions, dtype=float), rtol=1e-9):
        return None
    length = 2 * math.pi / slowest * math.lcm(*(x.denominator for x in fractions))
    # The square of a sine repeats twice as often as the sine.
    times = length * np.array([[0.11, 0.23, 0.41], [0.61, 0.73, 0.91]])
    state, flows = numeric.start_values(model) + 1, numeric.flow_rates(model)
    first, second = (numeric.evaluate(flows, model, state, half) for half in times)
    return length / 2 if np.allclose(first, second, rtol=1e-11, atol=0) else length


def averaged(expression: sp.Expr) -> sp.Expr | None:
    """The mean over a period, where the expression is a polynomial in sines and cosines."""
    plain = _waves(expression)
    polynomial = expression.xreplace(plain).as_poly(*plain.values()) if plain else None
    if polynomial is not None and polynomial.total_degree() > 1:
        expression = TR8(sp.expand(expression)).expand()
        plain = _waves(expression)
        polynomial = expression.xreplace(plain).as_poly(*plain.values())
    if plain and (polynomial is None or polynomial.total_degree() > 1):
        return None
    return expression.xreplace(dict.fromkeys(plain, sp.S.Zero))


def r0_values(
    model: Model,
    initial: Array,
    values: Array,
    of: Part = None,
    *,
    checked: bool = True,
    periodic_only: bool = False,
) -> Array:
    """R0 for each set, one at a time. Two waves whose periods do not fit have no periodic R0."""
    found = np.full(initial.shape[1], np.nan)
    possible = np.isfinite(initial).all(axis=0) & ~has_imports(model, initial, values)
    for k in np.flatnonzero(possible):
        own = with_set(model, initial[:, k], values[:, k])
        length, in_cycle = period(own), has_seasonal_hosts(own)
        if not in_cycle and (length or not periodic_only):
            one = initial[:, [k]], values[:, [k]]
            (found[k],) = frozen_r0_values(own, *one, of, checked=checked)
        if length and (in_cycle or np.isfinite(found[k])):
            try:
                found[k] = periodic_r0(own, of, length)
            except InputError:
                found[k] = np.nan
    return found


def periodic_r0(model: Model, of: Part, length: float) -> float:
    """The largest R0 of the cycles of infection among some infected compartments."""
    chosen = cycles(model) if of is None else [rows_of(model, of)]
    return max((_cycle_r0(model, rows, length) for rows in chosen), default=0.0)


def _cycle_r0(model: Model, rows: list[int], length: float) -> float:
    from scipy.optimize import newton as secant  # slow to import, and only needed here

    sampled = _sampled(model, rows, length)
    number = averaged_r0(model, rows, length)
    if not number:
        return 0.0

    def solve(steps: int, guess: float) -> float:
        F, V = sampled(steps)
        with catch_warnings(action="ignore"):
            scale = secant(
                lambda x: _growth(x / guess * F - V, length), 1.0, x1=1.001, tol=1e-12, disp=False
            )
        return float(guess / scale)

    return _converged(solve, number, 0)


def averaged_r0(model: Model, rows: list[int], length: float) -> float:
    """R0 with F and V replaced by their means. It need not be 1 where the periodic R0 is."""
    times = (np.arange(1024) + 0.5) * length / 1024
    each = matrices(model, _path(model, length)(times), newton.own_values(model), times)
    F, V = (x.mean(axis=0, keepdims=True) for x in each)
    if not decays(V)[0] or not np.isfinite(F).all():
        raise InputError(
            say(
                "We cannot tell the periodic R0, since the infected never all leave, or a rate is "
                "undefined."
            )
        )
    return float(spectral_radius(F, V, rows)[0])


def exponents(model: Model, state: Array, length: float) -> Eigenvalues:
    """The eigenvalues of the uninfected, and the leading Floquet exponents of the infected."""
    infected = [_floquet_exponent(model, rows, length) for rows in blocks(model)]
    return np.append(np.linalg.eigvals(uninfected_jacobian(model, state)), infected)


def _floquet_exponent(model: Model, rows: list[int], length: float) -> float:
    """The mean rate at which a rare infection grows in these rows of F and V."""
    sampled = _sampled(model, rows, length)
    pace = float(np.abs(sampled(STEPS[0])[1]).mean())
    return _converged(lambda n, _: _growth(np.subtract(*sampled(n)), length), 0, pace)


def _converged(solve: Callable[[int, float], float], guess: float, size: float) -> float:
    last = solve(STEPS[0], guess)
    for steps in STEPS[1:]:
        value = solve(steps, last if 0 < last < math.inf else guess)
        if abs(value - last) <= 1e-6 * max(abs(value), size) and (size or value > 0):
            return value + (value - last) / 15  # the error falls sixteen-fold with each doubling
        last = value
    raise InputError(
        say(
            "We cannot tell the periodic R0, since {steps:,} steps in a period do not settle its "
            "value.",
            steps=STEPS[-1],
        )
    )


def _sampled(model: Model, rows: list[int], length: float) -> Callable[[int], list[Array]]:
    """For a number of steps, a block of F and of V at the two Gauss points of each."""
    path = _path(model, length)

    @cache
    def sampled(steps: int) -> list[Array]:
        times = _gauss_times(steps, length)
        return [
            x[:, rows][:, :, rows]
            for x in matrices(model, path(times), newton.own_values(model), times)
        ]

    return sampled


def _gauss_times(steps: int, length: float) -> Array:
    return np.add.outer(np.arange(steps), GAUSS).ravel() * length / steps


def _growth(jacobians: Array, length: float) -> float:
    matrix, logarithm = _monodromy(jacobians, length)
    if not np.isfinite(matrix).all():
        return math.nan
    with np.errstate(all="ignore"):
        return float(np.log(np.abs(np.linalg.eigvals(matrix)).max()) + logarithm) / length


def _monodromy(jacobians: Array, length: float) -> tuple[Array, float]:
    """What x' = jacobians(t) x does in one period: a matrix, and the logarithm of its factor.

    This is a Magnus method of order four. Products of matrices without negative entries lose no
    digits, where an ODE solver would lose an infection that falls by e^-100 in the dry season.
    """
    size, steps = jacobians.shape[-1], len(jacobians) // 2
    pairs = jacobians.reshape(steps, 2, size * size) * (length / steps)
    increments = (WEIGHTS @ pairs).reshape(-1, size, size)
    # SciPy's expm takes a stack one matrix at a time, which is ten times slower.
    halvings = max(0, math.frexp(4 * size * np.abs(increments).max())[1])
    factors, logarithm = np.eye(size), 0.0
    with np.errstate(all="ignore"):
        for order in range(10, 0, -1):
            factors = np.eye(size) + increments @ factors / (order * 2.0**halvings)
        for _ in range(min(halvings, 60)):
            factors = factors @ factors
        while len(factors) > 1:
            factors = factors[1::2] @ factors[::2]
            sizes = np.abs(factors).max(axis=(1, 2), keepdims=True)
            factors, logarithm = factors / sizes, logarithm + np.log(sizes).sum()
    return factors[0], logarithm


def _path(model: Model, length: float) -> Path:
    """The disease-free state through one period."""
    if not has_seasonal_hosts(model):
        state = disease_free_state(model)
        return lambda times: np.repeat(state[:, None], len(times), axis=1)
    system = uninfected_subsystem(model)
    # With zeros for the parameters that it ignores, one cycle serves for all their values.
    used = np.where(system.parameters, numeric.parameter_values(model), 0)
    core = with_values_of(with_set(model, model.start.values(), used), system.core)
    cycle = _disease_free_cycle(core, length, system.linear)
    placed = np.eye(len(model.compartments))[:, members(model, system.core)]
    return lambda times: placed @ cycle(times)


@lru_cache(maxsize=64)
def _disease_free_cycle(model: Model, length: float, linear: bool) -> Path:
    """The run of the uninfected that ends where it began, by Newton's method on its start."""
    from scipy.interpolate import CubicSpline

    from epimodels.solving.solution import integrate

    times, points = np.linspace(0, length, 2049), _gauss_times(256, length)
    state = numeric.start_values(model)
    size = state.sum() or 1
    with suppress(InputError):
        for attempt in range(30):
            run = integrate(model, times, start=state, rtol=1e-10, patient=False)
            if not 1e-9 * size < run[-1].sum() < 1e12 * size:
                break
            path = CubicSpline(times, run.T, axis=1)
            if (np.abs(run[-1] - state) <= 1e-8 * run.max(axis=0) + 1e-13 * size).all():
                return path
            jacobians = newton.jacobians(model, path(points), newton.own_values(model), points)
            matrix, logarithm = _monodromy(jacobians, length)
            matrix = np.exp(min(logarithm, 50)) * matrix
            if not np.isfinite(matrix).all():
                break
            if np.abs(np.linalg.eigvals(matrix)).max() > 1 + 1e-6 or not (attempt or linear):
                state = run[-1]  # Newton's method would head for a cycle that repels
                continue
            jacobian, gap = matrix - np.eye(len(matrix)), run[-1] - state
            (step,), _ = newton.singular_step(jacobian[None], gap[None], 1e-7)
            state = (state + step).clip(min=0)
    raise InputError(
        say(
            "We cannot tell the periodic R0, since without infection the population settles into "
            "no cycle that we could find."
        )
    )
