"""Many runs as one large system, whose state is [compartment, run].

Both solvers heed the error of the worst run, and not of the mean. Explicit steps are a few
products of matrices each, and so are much the quicker. LSODA takes over a stiff system.
"""

import math
import tomllib
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property, lru_cache
from itertools import compress
from pathlib import Path
from typing import Any
from warnings import catch_warnings

import numpy as np
import sympy as sp
from scipy.integrate import LSODA
from scipy.sparse import csr_array

from epimodels.model.errors import InputError
from epimodels.model.expressions import TIME
from epimodels.model.model import Model, symbols
from epimodels.solving import numeric
from epimodels.solving.curves import Curves
from epimodels.solving.invariant_planes import holder
from epimodels.solving.numeric import Array, Stage
from epimodels.solving.solution import NODES, System, node_times, returning

SEED = 1e-7  # of `depth`, over the whole run: too little to disturb anything above that depth
PART = 500_000  # numbers in one part of the solution
FEW_STEPS, MAX_STEPS = 400, 200_000
STABLE = 6  # an explicit step is stable up to about this many times the shortest time scale

_TABLES = tomllib.loads(Path(__file__).with_name("dop853.toml").read_text(encoding="utf-8"))
_WEIGHTS = np.array([row + [0] * (16 - len(row)) for row in _TABLES["weights"]])
_TIMES = _WEIGHTS.sum(axis=1).clip(max=1)
_RISE, _FIRST, _LAST = _WEIGHTS[12], np.eye(16)[0], np.eye(16)[12]
# Within a step the state moves by a sum of x, x(1-x), x²(1-x), ..., with these coefficients.
_TERMS = np.array([_RISE, _FIRST - _RISE, 2 * _RISE - _FIRST - _LAST, *_TABLES["interpolation"]])
_CHECKS = np.array([*(row + [0, 0, 0] for row in _TABLES["errors"]), _TERMS[-1]])
_X, _K = (NODES[:, None] + 1) / 2, np.arange(1, 8)
_TO_NODES = _X ** ((_K + 1) // 2) * (1 - _X) ** (_K // 2) @ _TERMS
# Row 0 of a step's work is the state. Slopes 1 and 2 are soon done with, and give up their rows.
_ROWS = [1, 2, 3, 2, 4, 3, *range(5, 15)]
_MIXTURES = np.vstack([_WEIGHTS, _TO_NODES, _CHECKS]) @ np.eye(15)[_ROWS]
_FILLED = [1 + max(_ROWS[:k], default=0) for k in range(16)]


class StackError(Exception):
    """The runs cannot be solved together."""


def _aligned(*shape: int) -> Array:
    """An array that begins on a line of the processor's cache: products are a third quicker."""
    memory = np.empty(math.prod(shape) + 8)
    return memory[-memory.ctypes.data % 64 // 8 :][: math.prod(shape)].reshape(shape)


def _summands(rate: sp.Expr) -> tuple[sp.Expr, ...]:
    """A difference stays whole, so that it is exactly zero where its two sides are equal."""
    parts = sp.Add.make_args(rate)
    return (rate,) if any(x.could_extract_minus_sign() for x in parts) else parts


@lru_cache(maxsize=32)
class _Terms:
    """Each flow's rate as a sum of constants times terms, such as I or S*I/N.

    The rates of change are then one matrix times the terms, which is far quicker than a sum for
    each compartment. First come the compartments, and last the terms that differ only by run.
    """

    def __init__(self, model: Model, swept: tuple[str, ...]) -> None:
        state, varying = symbols(model.compartments), tuple(symbols(model.compartments + swept))
        parts = [(k, x) for k, flow in enumerate(model.flows) for x in _summands(flow.rate)]
        split = [numeric.constant_and_term(part, varying) for _, part in parts]
        others = dict.fromkeys(term for _, term in split if term not in state)
        moving = [term for term in others if term.has(TIME, *state)]
        fixed = [term for term in others if term not in moving]
        terms = [*state, *moving, *fixed]
        self.count, self.cuts = len(terms), [len(state), len(state) + len(moving)]
        self.write_moving, self.write_fixed = _writer(model, moving), _writer(model, fixed)
        self.constants = numeric.compiled(model, [constant for constant, _ in split])
        self.moves = numeric.moves(model)[:, [flow for flow, _ in parts]]
        self.uses = np.eye(len(terms))[[terms.index(term) for _, term in split]]


def _writer(model: Model, terms: list[sp.Expr]) -> numeric.Function:
    """A function that writes each term into an array, which is given after the parameters."""
    rows, products = sp.symbols(f"#:{len(terms)}"), []
    shared = Counter(factor for term in terms for factor in sp.Mul.make_args(term))
    for term, row in zip(terms, rows, strict=True):
        # The rarest factor comes last, so that what the terms share is computed once.
        rarest, *rest = sorted(sp.Mul.make_args(term), key=shared.__getitem__)
        products.append(sp.Function("multiply")(sp.Mul(*rest), rarest, row))
    return numeric.compiled(model, products, more=rows)


class Stack:
    """The runs of a model, with a watch on their troughs.

    A compartment that can return from a trace is followed down to `depth` times its peak. Below
    that a tiny inflow keeps it alive. A run in which it comes back is marked in `doubtful`.
    """

    def __init__(
        self,
        model: Model,
        initial: Array,
        values: Array,
        end: float,
        tolerance: float,
        depth: float,
    ) -> None:
        self.model, self.tolerance, self.end = model, tolerance, end
        last = [*initial[:, -1], *values[:, -1]]
        self._last_run = dict(zip([*model.compartments, *model.parameters], last, strict=True))
        varies = np.ptp(values, axis=1) > 0
        given = [row if swept else row[0] for row, swept in zip(values, varies, strict=True)]
        self.stages = list(numeric.stages(model, given, end))
        self._terms = _Terms(model, tuple(compress(model.parameters, varies)))
        self._table = _aligned(self._terms.count, initial.shape[1])
        self._argument, self._moving, self._fixed = np.split(self._table, self._terms.cuts)
        self._rows = list(self._argument)

        smallest = np.where(initial > 0, initial, np.inf).min(axis=0)
        self._empty = 1e-12 * np.where(smallest < np.inf, smallest, 1)
        self._unfilled = 1e-8 * self._empty * np.ones_like(initial)
        self._depths = depth * returning(model)[:, None] * np.ones_like(initial)
        # A trace must be right in proportion to itself, and anything else to its own peak.
        self._shares = np.where(self._depths, 1e-14 * self._depths / tolerance, 1e-2)
        self._peaks, self._lost = initial.copy(), np.zeros(initial.shape, bool)
        self._inflow: Array | None = None
        self.doubtful = np.zeros(initial.shape[1], bool)
        self._reach(initial)

    def parts(self) -> Iterator[Curves]:
        """The solution [piece, node, compartment, run], in parts. Each overwrites the last."""
        breaks, shape = numeric.breaks(self.stages), self._state.shape
        values = _aligned(np.clip(PART // (8 * self._state.size), 4, 256), 8, *shape)
        for stage in self.stages:
            self._enter(stage)
            edges, self._piece = [stage.first], values[0]  # a step puts its nodes in the piece
            for end in self._pieces(stage):
                edges.append(end)
                if len(edges) > len(values) or end == stage.last:
                    noise = 10 * self.tolerance
                    yield Curves(np.array(edges), values[: len(edges) - 1], breaks, noise)
                    edges = [end]
                self._piece = values[len(edges) - 1]

    def _enter(self, stage: Stage) -> None:
        constants = np.array(self._terms.constants(0, self._state, stage.values), dtype=float)
        matrix = self._terms.moves * constants @ self._terms.uses
        self._matrix: Any = matrix if len(matrix) < 25 else csr_array(matrix)
        self._terms.write_fixed(0, self._state, [*stage.values, *self._fixed])
        self._values = [*stage.values, *self._moving]
        self._hold = holder(self.model, self._state, stage.values)

    def _slope(self, t: Any, out: Array) -> None:
        """Write the rates of change at `self._argument` into `out`."""
        self._terms.write_moving(t, self._rows, self._values)
        if isinstance(self._matrix, np.ndarray):
            self._matrix.dot(self._table, out)
        else:
            out[:] = self._matrix @ self._table
        if self._hold:
            out[:] = self._hold(self._argument, out)
        if self._inflow is not None:
            out += self._inflow

    def _reach(self, state: Array) -> None:
        """Note a state that the runs have reached."""
        self._state, self._sizes = state, np.abs(state)
        np.maximum(self._peaks, self._sizes, out=self._peaks)
        # The floor is added to each size before its relative error is taken. Until a compartment
        # has filled, its own size says nothing of the error that is harmless.
        self._floor = self._shares * self._peaks
        if (unfilled := self._peaks <= self._unfilled).any():
            np.copyto(self._floor, self._empty, where=unfilled)
        level = self._depths * self._peaks
        self._lost |= self._sizes < level
        if self._lost.any():
            self._inflow = SEED / self.end * level * self._lost
            self.doubtful |= (self._lost & (self._sizes > 100 * level)).any(axis=0)

    def _pieces(self, stage: Stage) -> Iterator[float]:
        """The end of each of Dormand and Prince's steps, once its piece is filled."""
        known, mix = _aligned(15, *self._state.shape), _MIXTURES.copy()  # a state, then its slopes
        flat, argument = known.reshape(15, -1), self._argument.reshape(-1)
        estimates = _aligned(3, len(argument))
        sums = [(mix[k, :n], flat[:n], known[_ROWS[k]]) for k, n in enumerate(_FILLED)]
        known[0] = self._argument[:] = self._state
        self._slope(np.float64(max(stage.first, stage.earliest)), known[1])
        t, h, growth, taken = stage.first, 1e-3 * (stage.last - stage.first), 10.0, 0
        for _ in range(MAX_STEPS):
            h = min(h, stage.longest_step, stage.last - t)
            end = stage.last if h == stage.last - t else t + h
            np.multiply(end - t, _MIXTURES, out=mix)
            mix[:24, 0] = 1
            times = np.minimum(np.maximum(t + (end - t) * _TIMES, stage.earliest), stage.latest)
            for time, (weights, earlier, slope) in zip(times[1:], sums[1:], strict=True):
                weights.dot(earlier, argument)
                self._slope(time, slope)
            np.matmul(mix[16:24], known.swapaxes(0, 1), self._piece.swapaxes(0, 1))
            error = self._error(np.matmul(mix[24:], flat, estimates), self._piece[7])
            if error <= 1:
                known[0] = self._piece[7]
                self._reach(known[0])
                yield end
                if end == stage.last:
                    return
                t, taken = end, taken + 1
                if taken % 16 == 0 and self._is_stiff(known, (stage.last - t) / h):
                    break
                known[1] = known[_ROWS[12]]
            h *= min(growth, max(0.2, 0.85 * error**-0.125)) if error < np.inf else 0.2
            growth = 10.0 if error <= 1 else 1.0
            if h < 1e-14 * max(t, 1e-6 * stage.last):
                break
        yield from self._stiff_pieces(stage, t)

    def _error(self, estimates: Array, following: Array) -> Any:
        """The error of a step, as a proportion of what is allowed. Up to 1, the step is taken."""
        weights = 1 / (np.maximum(np.abs(following), self._sizes) + self._floor).ravel()
        for estimate in estimates:
            estimate *= weights
        fifth, third, wobble = np.abs(estimates, out=estimates).max(axis=1) / self.tolerance
        # Near a steady state a step can be right at both ends, and yet wobble between them.
        return np.maximum(fifth**2 / math.hypot(fifth, 0.1 * third + 1e-150), wobble / 2000)

    def _is_stiff(self, known: Array, steps: float) -> bool:
        """Whether, of the `steps` that remain, stability alone forces more than LSODA is worth."""
        if steps < FEW_STEPS:
            return False
        # Two slopes are at the end of a step, and their difference shows the fastest rate.
        sizes = self._sizes + self._floor
        apart = np.tensordot(_MIXTURES[12] - _MIXTURES[11], known, 1) / sizes
        change = (known[_ROWS[12]] - known[_ROWS[11]]) / sizes
        step_by_rate = np.abs(change).max() / np.abs(apart).max()
        forced = steps * step_by_rate / STABLE if step_by_rate > STABLE / 4 else 0
        return bool(forced > FEW_STEPS and forced > self._lsoda_steps)

    @cached_property
    def _lsoda_steps(self) -> int:
        """How many explicit steps cost as much as LSODA would, to judge by the last run alone."""
        with suppress(InputError):
            model = self.model.with_values(**self._last_run)
            system = System(model, self.end, rtol=self.tolerance, patient=False)
            system.states(np.zeros(1))
            return 3 * len(set(system.steps))
        return 0

    def _stiff_pieces(self, stage: Stage, t: float) -> Iterator[float]:
        """The same by LSODA. With each run's compartments side by side, the Jacobian is a band."""
        size, runs = self._state.shape
        rates = np.empty((size, runs))

        def slope(t: float, y: Array) -> Array:
            self._argument[:] = y.reshape(runs, size).T
            self._slope(np.float64(min(max(t, stage.earliest), stage.latest)), rates)
            return rates.T.ravel()

        solver = LSODA(
            slope, t, self._state.T.ravel(), stage.last, first_step=1e-9 * (stage.last - t),
            max_step=stage.longest_step, rtol=self.tolerance / 10, lband=size - 1, uband=size - 1,
            atol=self.tolerance / 10 * self._floor.T.ravel(),
        )  # fmt: skip
        edges, steps = [t], []
        for _ in range(MAX_STEPS // 10 + int((stage.last - t) / stage.longest_step)):
            with catch_warnings(action="ignore"):
                solver.step()
            if solver.status == "failed" or not np.isfinite(solver.y).all():
                break
            if solver.t > edges[-1]:
                edges.append(solver.t)
                steps.append(solver.dense_output())
            if len(steps) == 5 or solver.status == "finished":
                times = node_times(np.array([edges[0], solver.t]))[0]
                within = zip(np.searchsorted(edges[1:-1], times), times, strict=True)
                self._piece[:] = [steps[k](t).reshape(runs, size).T for k, t in within]
                self._reach(self._piece[-1].copy())
                yield solver.t
                edges, steps = [solver.t], []
            if solver.status == "finished":
                return
        raise StackError
