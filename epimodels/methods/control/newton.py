"""The best controls on one mesh, by Newton's method with a barrier at the bounds.

Each Newton step comes from a Riccati recursion backwards in time, and includes a feedback on the
state. So it does not depend on the units of the compartments, and stays stable over long spans.
"""

from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dposv

from epimodels.methods.control.paths import Path, follow
from epimodels.solving.numeric import Array

MAX_ITERATIONS = 60  # for each level of the barrier
POLISHED = 1e-10  # the level that gets a few more iterations
TO_BOUND = 0.995  # the proportion of its way to a bound that a control may go in one iteration


class _Direction(NamedTuple):
    gains: Array  # [interval, control, state]; the cost's column holds the step itself
    fall: float  # in cost and barrier, as Newton's model predicts it


def descend(path: Path, levels: Iterable[float], report: Callable[[Path], object]) -> Path:
    """A local minimum. Each level is the barrier's weight, as a proportion of the cost."""
    problem, mesh = path.dynamics.problem, path.mesh
    shares = mesh.widths[:, None] / (problem.days * len(problem.bounds))
    prices, damping = None, 0.0
    for level in levels:
        size = path.size or 1.0
        for iteration in range(MAX_ITERATIONS):
            size = min(size, 2 * path.size or size)
            barrier, room = level * size * shares, _room(path)
            prices = barrier / room if prices is None else prices
            slope, bend = barrier / room[1] - barrier / room[0], (prices / room).sum(axis=0)
            unit = size * shares / (problem.high - problem.low) ** 2
            damping = damping / 5 if damping > 1e-2 * level else 0.0
            while not (direction := _direction(path, slope, bend + damping * unit)):
                if (damping := max(4 * damping, level)) > 1e30:
                    return path
            # Near the end the cost no longer shows progress, but its gradient still falls.
            if direction.fall < 0.02 * level * size and (iteration > 2 or level > POLISHED):
                break
            better, length = _search(path, direction, barrier)
            if length < 0.1:
                damping = max(20 * damping, level)
            if better:
                after = _room(better)
                prices = (barrier - prices * (after - room)) / room
                prices = prices.clip(barrier / after / 30, barrier / after * 1e3)
                report(path := better)
    return path


def _room(path: Path) -> Array:
    """How far each control is above its lower bound, and below its upper one."""
    problem = path.dynamics.problem
    return np.array([path.controls - problem.low, problem.high - path.controls])


def _direction(path: Path, slope: Array, bend: Array) -> _Direction | None:
    """Newton's step, given the barrier's two derivatives; None if the cost curves downwards."""
    n, mesh = path.dynamics.n, path.mesh
    # Nothing depends on the cost so far, so its place can carry the terms of first order.
    moves, own = path.transitions.copy(), path.curvatures.copy()
    own[:, n] = own[:, :, n] = moves[:, n]
    own[:, n, n], moves[:, n] = 0, np.eye(path.dynamics.size)[n]
    controls = np.arange(n + 1, path.dynamics.size)
    firsts = mesh.firsts[:, None]
    own[firsts, controls, controls] += bend
    own[firsts, controls, n] += slope
    gains, value = np.empty((*slope.shape, n + 1)), np.zeros_like(own[0])
    _, value[n, :n], value[:n, :n] = path.final
    value[:n, n] = value[n, :n]
    k, beginnings = len(gains), set(mesh.firsts.tolist())
    for j in reversed(range(len(moves))):
        value = moves[j].T @ value @ moves[j] + own[j]
        if j in beginnings:
            coupling = value[n + 1 :, : n + 1]
            _, solved, failed = dposv(value[n + 1 :, n + 1 :], coupling)
            if failed:
                return None
            gains[k := k - 1] = -solved
            rest = value[: n + 1, : n + 1] - coupling.T @ solved
            value = np.zeros_like(value)
            value[: n + 1, : n + 1] = (rest + rest.T) / 2
    return _Direction(gains, -value[n, n] / 2) if np.isfinite(gains).all() else None


def _search(path: Path, direction: _Direction, barrier: Array) -> tuple[Path | None, float]:
    """The run after the longest part of the step that lowers cost and barrier enough."""
    n, room = path.dynamics.n, _room(path)
    before = path.states[path.mesh.firsts]
    reach = TO_BOUND * room * (room > 1e-14 * np.abs(path.controls))  # nearer would round to it
    least, most = path.controls - reach[0], path.controls + reach[1]

    def policy(length: float, k: int, state: list[float]) -> Array:
        change = state - before[k]
        change[n] = length
        wanted = path.controls[k] + direction.gains[k] @ change
        return np.minimum(np.maximum(wanted, least[k]), most[k])

    for length in 0.4 ** np.arange(8):
        if trial := follow(path.dynamics, path.mesh, partial(policy, length)):
            fall = path.cost - trial.cost + (barrier * np.log(_room(trial) / room)).sum()
            if fall > 0.01 * length * direction.fall - 1e-13 * path.size:  # allows for rounding
                return trial, length
    return None, 0.0
