"""The best values for a problem, from a guess that may be far off."""

from contextlib import suppress
from dataclasses import replace

import lmfit
import numpy as np

from epimodels.methods.fitting.problem import Problem
from epimodels.model.errors import InputError
from epimodels.model.language import say
from epimodels.model.model import Model
from epimodels.model.result import Progress
from epimodels.solving import numeric

DRAWS_PER_START = 10
STEPS = 100  # the most that one descent may take
ROUNDS = 20  # of the values and the dispersion in turn; three or four are usual
# Levenberg-Marquardt is slow near a bound, so a trust region finishes its work.
LEVENBERG_MARQUARDT = {"method": "leastsq", "epsfcn": 1e-10}
TRUST_REGION = {"method": "least_squares", "jac": "3-point", "x_scale": "jac"}
# A rate shows in the data if it acts about this many times while they last.
TURNS = np.geomspace(0.3, 300, 22)
TOO_SLOW, HOPELESS = 0.03, 30_000


def search(
    problem: Problem, span: float, starts: int, seed: int, progress: Progress, log: dict
) -> tuple[Problem, np.ndarray]:
    """The best of several descents, from the guess and from one of a better scale."""
    if not (1 <= starts <= 1000 and seed >= 0):
        raise InputError("a fit needs 1 to 1000 starts, and a seed of 0 or more")
    better, hopeless = _rescaled(problem, span)
    moved, problems = better != problem.guess, []
    if not (hopeless and moved.any()):  # an unusual rate may be meant, so it is tried too
        problem.fitted(problem.guess)  # a model that cannot be solved at all says why
        problems.append(problem)
    if moved.any():
        problems.append(
            replace(problem, guess=better, sizes=np.where(moved, better, problem.sizes))
        )
    found = [_from_several_starts(one, starts, seed, progress) for one in problems]
    best = -1 if found[-1][0] < found[0][0] * (1 - 1e-6) else 0
    for i in np.flatnonzero(problems[best].guess != problem.guess):
        text = say(
            "The guess {name} = {old:g} is of the wrong scale, so the search began at {new:.3g}.",
            name=problem.names[i],
            old=problem.guess[i],
            new=better[i],
        )
        log["notes"].append(text)
    return problems[best], found[best][1]


def _from_several_starts(problem: Problem, starts: int, seed: int, progress: Progress) -> tuple:
    (low, high), sizes = problem.limits, problem.sizes
    # Rates are often guessed wrong by a large factor, so draws are spread on a log scale.
    a, b = np.log(np.clip([sizes / 300, sizes * 30], np.maximum(low, 1e-300), high))
    shape = DRAWS_PER_START * (starts - 1), len(sizes)
    draws = sorted(np.exp(np.random.default_rng(seed).uniform(a, b, shape)), key=problem.cost)
    # lmfit folds a range with a sine, which is flat at the ends: a start there would never move.
    margin = 0.01 * np.minimum(sizes, high - low)
    found = []
    for number, start in enumerate([problem.guess, *draws[: starts - 1]], 1):
        start = np.where(start <= low, low + margin, np.minimum(start, high - margin))
        stage = say("Start {number} of {starts}", number=number, starts=starts)
        found.append(_descend(problem, start, start, stage, progress, LEVENBERG_MARQUARDT))
    return min(found, key=lambda result: result[0])


def refined(
    problem: Problem, values: np.ndarray, progress: Progress
) -> tuple[Problem, np.ndarray, bool]:
    """The optimum near `values`, where the dispersion is the likeliest too; and if it converged."""
    likelihood, converged = -np.inf, False
    for attempt in range(ROUNDS):
        fitted = problem.fitted(values)
        noise = problem.noise.tuned(fitted)
        last, likelihood = likelihood, noise.log_likelihood(fitted)
        if attempt and (noise is problem.noise or likelihood - last < 1e-4):
            return replace(problem, noise=noise), values, converged
        problem = replace(problem, noise=noise)
        values, converged = _finish(problem, values, progress)
        if attempt and not converged:
            break
    return problem, values, False


def _finish(problem: Problem, values: np.ndarray, progress: Progress) -> tuple[np.ndarray, bool]:
    scale = np.maximum(values, 1e-3 * problem.sizes)
    _, values, converged = _descend(
        problem, values, scale, say("Last steps"), progress, TRUST_REGION
    )
    for bound in problem.limits:  # a search only creeps towards a bound, so try the bound itself
        for i in np.flatnonzero(abs(values - bound) < 1e-3 * problem.sizes):
            trial = np.where(np.arange(len(values)) == i, bound, values)
            if problem.cost(trial) <= problem.cost(values) * (1 + 1e-6):  # solver noise
                values = trial
    return values, converged


def _descend(
    problem: Problem,
    start: np.ndarray,
    scale: np.ndarray,
    stage: str,
    progress: Progress,
    how: dict,
) -> tuple:
    """The least cost that was met, its values, and whether the descent converged."""
    best: list = [np.inf, start]

    def scaled(parameters: lmfit.Parameters) -> np.ndarray:
        values = np.clip(np.array(list(parameters.valuesdict().values())) * scale, *problem.limits)
        residuals = problem.residuals(values)
        if residuals @ residuals < best[0]:
            best[:] = residuals @ residuals, values
            progress(say("{stage}: sum of squares {cost:.6g}", stage=stage, cost=best[0]))
        return residuals

    parameters = lmfit.Parameters()
    for i, (value, low, high) in enumerate((np.array([start, *problem.limits]) / scale).T):
        parameters.add(f"x{i}", value, min=low, max=high)
    limit = STEPS * (len(start) + 1)
    result = lmfit.minimize(scaled, parameters, max_nfev=limit, calc_covar=False, **how)
    return *best, result.success


def per_capita_rates(model: Model) -> np.ndarray:
    """Each flow's rate at the start, for each individual who drives it."""
    start, infected = numeric.start_values(model), numeric.is_infected(model)
    state = np.where(start > 0, start, start[infected].sum() or 1e-6 * start.sum())
    rates = numeric.evaluate(numeric.flow_rates(model), model, state)
    held = dict(zip(model.compartments, state, strict=True))
    drivers = []
    for flow in model.flows:
        carriers = [held[x.name] for x in flow.rate.free_symbols if x.name in model.infected]
        own = held.get(flow.source or "", state.sum())
        drivers.append(sum(carriers) if flow.infects and carriers else own)
    return np.nan_to_num(np.abs(rates) / drivers)


def _rescaled(problem: Problem, span: float) -> tuple[np.ndarray, bool]:
    """The guess, with any rate that is far too fast or slow for the data put where it fits best,
    as beta = 0.3 in beta*S*I may be. Also whether searching from the guess would be a waste."""
    values = np.where(problem.guess > 0, problem.guess, problem.sizes)
    infects = np.array([flow.infects for flow in problem.model.flows])
    turns, hopeless = {}, []
    for i, name in enumerate(problem.names):
        with suppress(InputError):  # half of a value may leave an initial condition negative
            halved = np.where(np.arange(len(values)) == i, values / 2, values)
            now, half = (per_capita_rates(problem.changed(x)) for x in (values, halved))
            scales = (now > 0) & (np.abs(2 * half - now) <= 0.01 * now)  # it is a factor of these
            if name in problem.model.parameters and scales.any():
                if not TOO_SLOW < now[scales].max() * span < TURNS[-1]:
                    turns[i] = now[scales].max() * span
                if (now * span > HOPELESS)[scales & infects].any():
                    hopeless.append(i)
    best = problem.guess.copy()
    best[hopeless] = [values[i] * 10 / turns[i] for i in hopeless]
    for i in sorted(turns, key=lambda i: -turns[i]):
        trials = np.tile(best, (len(TURNS) + 1, 1))
        trials[1:, i] = values[i] * TURNS / turns[i]
        best = min(np.clip(trials, *problem.limits), key=lambda x: problem.cost(x, rtol=1e-6))
    return best, bool(hopeless)
