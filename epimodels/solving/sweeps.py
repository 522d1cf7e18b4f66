"""Many runs of one model, which differ in some values."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from epimodels.model.errors import InputError, located, quoted, warn_user
from epimodels.model.language import Sentence, plural, say
from epimodels.model.model import Model
from epimodels.solving import numeric, run_warnings, simulation
from epimodels.solving.curves import Curves, peaks_of, solve
from epimodels.solving.invariant_planes import missed_planes
from epimodels.solving.numeric import Array, Integers, Mask
from epimodels.solving.solution import System, drop_negative_noise, is_blurred
from epimodels.solving.stack import Stack, StackError
from epimodels.solving.values import checked_values

T = TypeVar("T")
Columns = Mapping[str, Array]
Reader = Callable[[Integers, Iterable[Curves]], T]  # of some runs, and their solution in parts

MAX_RUNS = 1_000_000
BATCH = 8_000  # compartments times runs, so that a step's work stays in the processor's cache
FEWEST = 500  # runs in a batch, or Python's own time would count for more
FEW = 3  # so few runs are quicker one at a time
DEPTHS = (1e-20, 1e-270)  # how far down to follow a trough: at first, and if a wave comes back


@dataclass(frozen=True, repr=False, eq=False)
class Sweep:
    """The runs of a sweep. `sweep[k]` is run k, as `simulate` would give it."""

    model: Model
    settings: pd.DataFrame  # a row for each run
    times: Array  # of the rows
    peaks: pd.DataFrame  # the largest value of each compartment in each run, at any time
    peak_days: pd.DataFrame  # the time of each peak
    final: pd.DataFrame  # the state at the end of each run
    _values: Array | None  # [time, compartment, run]: the order that is quickest to fill

    @property
    def values(self) -> Array:
        """Every state, as an array [run, time, compartment]."""
        if self._values is None:
            raise InputError('this sweep kept only its summary; run it with keep="all"')
        return self._values.transpose(2, 0, 1)

    def __len__(self) -> int:
        return len(self.settings)

    def __getitem__(self, run: int) -> pd.DataFrame:
        states = self.values[run]
        model = self.model.with_values(**self.settings.iloc[run])
        return simulation.as_run(model, states, self.times, True)

    def __repr__(self) -> str:
        return f"<Sweep of {self.model.name!r}: {len(self):,} runs over {', '.join(self.settings)}>"


def sweep(
    model: Model,
    values: Mapping[str, Iterable[float]],
    days: float | None = None,
    *,
    every: float = 1,
    keep: str = "all",
    tolerance: float = 1e-9,
    warn: bool = True,
) -> Sweep:
    """A run for each value. Several names vary together: run k takes the k-th value of each.

    `every` is the time between rows. The peaks and their times do not depend on it.
    `keep="summary"` keeps only the peaks, their times and the final states, in little memory.
    `tolerance` is the relative error of one step. A larger one is quicker, but errors add up.
    It warns as `simulate` does, unless `warn=False`.
    """
    if not isinstance(tolerance, float) or not 1e-11 <= tolerance <= 1e-3:
        raise InputError(f"tolerance: expected from 1e-11 to 1e-3, not {quoted(tolerance)}")
    if keep not in ("all", "summary"):
        raise InputError(f'keep: expected "all" or "summary", not {quoted(keep)}')
    given = checked_values(model, values, MAX_RUNS)
    if len({len(column) for column in given.values()}) != 1:
        raise InputError("a sweep needs the same number of values for each name")
    if lost := [x for day, new in model.changes for x in new if day == 0 and x in given]:
        raise InputError(
            f"a change at time 0 replaces {lost[0]}, so no run would use its values; remove that "
            "change"
        )
    settings, end = pd.DataFrame(given), simulation.span(model, days)
    times = simulation.row_times(end, every)
    shape = (len(times), len(model.compartments), len(settings))
    limit = simulation.MAX_NUMBERS * (1 if keep == "all" else 100)
    if math.prod(shape) > limit:
        raise InputError(
            f"this sweep has {math.prod(shape):,} values, and the limit is {limit:,}; "
            'use fewer runs or days, a larger `every`, or keep="summary"'
        )
    rows = np.empty(shape) if keep == "all" else None
    summary, doubtful = np.empty((3, *shape[1:])), np.zeros(len(settings), bool)
    read = partial(_summarised, model, times, rows, warn)
    for runs, found in in_groups(model, given, end, tolerance, read):
        summary[:, :, runs], doubtful[runs] = found
    if warn:
        warn_user(*_warnings(model, given, doubtful, end, None if rows is None else times))
    names = pd.Index(model.compartments)
    peaks, days_, final = (pd.DataFrame(x.T, columns=names) for x in summary)
    return Sweep(model, settings, times, peaks, days_, final, rows)


def in_groups(
    model: Model,
    given: Columns,
    end: float,
    tolerance: float,
    read: Reader[T],
    strict: bool = True,
    traces: bool = False,
) -> Iterator[tuple[Integers, Any]]:
    """Some runs and what `read` makes of them, until all are done. A later reading is the better.

    Runs are solved together, or failing that in smaller groups. Unless `strict`, one that is hard
    to solve even alone gives None. With `traces`, those that never come back are followed too.
    """
    initial, values = numeric.columns(model, given)
    possible = (np.isfinite(initial) & (initial >= 0)).all(axis=0)
    count = round(initial.shape[1] / max(BATCH // len(initial), FEWEST))
    batches = np.array_split(np.flatnonzero(possible), max(count, 1))
    tier, alone = len(DEPTHS) - 1 if traces else 0, len(DEPTHS)
    days = [change.day for change in model.changes]
    if is_blurred(model, [numeric.parameters_at(model, t, values) for t in (0, *days)]):
        tier = alone  # a stack would crawl through the rounding
    waiting = deque([(np.flatnonzero(~possible), alone), *((runs, tier) for runs in batches)])
    while waiting:
        runs, tier = waiting.popleft()
        if len(runs) <= FEW or tier == alone:
            for one in runs[:, None]:
                curves = _alone(model, given, one[0], end, tolerance, strict)
                yield one, curves and read(one, [curves])
            continue
        stack = Stack(model, initial[:, runs], values[:, runs], end, tolerance, DEPTHS[tier])
        try:
            with np.errstate(all="ignore"):
                found = read(runs, stack.parts())
        except StackError:
            waiting.extendleft((part, tier) for part in reversed(np.array_split(runs, 8)))
        else:
            yield runs, found
            waiting.appendleft((runs[stack.doubtful], tier + 1))


def _alone(
    model: Model, given: Columns, run: int, end: float, tolerance: float, strict: bool
) -> Curves | None:
    with (
        nullcontext() if strict else suppress(InputError),
        located(f"the run with {_setting(given, run)}"),
    ):
        one = _model_of(model, given, run)
        curves = solve(one, end, rtol=max(tolerance / 100, 1e-11), patient=strict)
        return replace(curves, values=curves.values[..., None])
    return None


def joined(_: Integers, parts: Iterable[Curves]) -> Curves:
    """A reader that keeps the whole solution."""
    kept = [replace(part, values=part.values.copy()) for part in parts]
    values = np.concatenate([part.values for part in kept])
    edges = np.concatenate([[0], *(part.edges[1:] for part in kept)])
    return replace(kept[0], edges=edges, values=drop_negative_noise(values, values[0, 0]))


def _summarised(
    model: Model, times: Array, rows: Any, warn: bool, runs: Integers, parts: Iterable[Curves]
) -> tuple[Array, Mask]:
    """A reader that fills the runs' rows. It gives their summaries, and which need a warning."""
    in_a_row = runs[-1] - runs[0] == len(runs) - 1
    seen: list[Array] = []  # the initial state, then every fourth, and the last

    def noted(part: Curves) -> Curves:
        if not seen:
            seen.append(part.values[:1, 0].copy())
        if warn or part.edges[-1] == times[-1]:
            seen.append(part.values[::-4, -1][::-1].copy())
        if rows is not None:
            first, last = np.searchsorted(times, part.edges[[0, -1]], "right")
            new = slice(first if part.edges[0] else 0, last)
            found = part.at(times[new], rows[new, :, runs[0] : runs[-1] + 1] if in_a_row else None)
            drop_negative_noise(found, seen[0][0])
            if not in_a_row:
                rows[new, :, runs] = found
        return part

    heights, when = peaks_of(map(noted, parts))
    states = drop_negative_noise(np.concatenate(seen), seen[0][0])
    doubtful = run_warnings.doubtful(model, states) if warn else np.zeros(len(runs), bool)
    if warn and rows is not None:
        before = np.searchsorted(times[1:-1], when)
        beside = rows[[before, before + 1], np.arange(len(heights))[:, None], runs].max(axis=0)
        doubtful |= (run_warnings.excess(heights, beside, heights) > simulation.SKIPPED).any(axis=0)
    return np.array([heights, when, states[-1]]), doubtful


def _model_of(model: Model, given: Columns, run: int) -> Model:
    return model.with_values(**{name: float(column[run]) for name, column in given.items()})


def _setting(given: Columns, run: int) -> Sentence:
    shown: list[Any] = [say("{name} = {x:g}", name=name, x=given[name][run]) for name in given]
    return say("{values}", values=shown if len(shown) <= 4 else [*shown[:4], "..."])


def _warnings(
    model: Model, given: Columns, doubtful: Mask, end: float, rows: Array | None
) -> Iterator[Sentence]:
    """The warnings of the first run that has any."""
    for _, levels in missed_planes(model, *numeric.columns(model, given)):
        doubtful = doubtful | np.isfinite(levels)
    for run in np.flatnonzero(doubtful)[:FEW]:
        if found := run_warnings.of_system(System(_model_of(model, given, run), end), rows):
            for warning in found:
                yield plural(
                    "{n:,} of the {runs:,} runs needs care, such as the run with {values}. "
                    "{warning}",
                    "{n:,} of the {runs:,} runs need care, such as the run with {values}. "
                    "{warning}",
                    n=int(doubtful.sum()), runs=len(doubtful), values=_setting(given, run),
                    warning=warning,
                )  # fmt: skip
            return
