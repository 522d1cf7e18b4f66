"""For each input, the value that fits, whether or not a usual slip gives it.

These find rounding, and slips of other kinds. They are also the rivals that a slip must beat.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import chain
from math import log10
from typing import NamedTuple

import numpy as np

from epimodels.checking import rule
from epimodels.checking.diagnosis.problem import Problem
from epimodels.checking.diagnosis.screening import SLACK, Screened, gain
from epimodels.checking.diagnosis.slips import KIND_COST, digits_of, short, slips_in
from epimodels.checking.diagnosis.trials import Trial
from epimodels.model.language import say
from epimodels.model.result import Progress
from epimodels.solving.numeric import Array

PIVOTS, ROOTS = 3, 2  # numbers to solve for each input, and solutions of each
STEPS = 12
UNUSUAL_COST = 0.3  # a value that no usual slip gives is a little less likely than one of a kind
SCALINGS = ("decimal point", "unit of time", "time for rate", "per cent")
# The slips that may go with hidden digits, and the printed figures that it takes to tell.
LEAST_FIGURES = dict.fromkeys(SCALINGS, 2) | {"digits swapped": 2, "digit changed": 3}


class Bracket(NamedTuple):
    """Two values for a trial, with a printed number between their results."""

    trial: Trial
    claim: int
    ends: Array
    misses: Array


def fitted_trials(
    problem: Problem, trials: Sequence[Trial], screened: Screened, progress: Progress
) -> list[Trial]:
    """A trial for each solution between the screened ones, with as few digits as will do."""
    brackets, roots = list(_brackets(problem, trials, screened)), list[tuple[Trial, float]]()
    for group, record in screened.records.items():
        if own := [x for x in brackets if x.claim in group]:
            roots += _roots(problem, own, list(group), record, progress)
    kept: dict[Trial, Array] = {}
    for root, width in sorted(roots, key=lambda pair: pair[1]):
        if all(abs(x.value - root.value) > width for x in kept if x.line == root.line):
            kept[root] = np.maximum([root.value - width, root.value + width], 0)
    if not kept:
        return []
    progress(say("Checking the fitted values."))
    ends = [root._replace(value=x).change for root, pair in kept.items() for x in pair]
    found = []
    for root, values in zip(kept, problem.values(ends).reshape(len(kept), 2, -1), strict=True):
        value = _best_value(problem, kept[root], values)
        if value != root.slot.value:
            found.append(_named(problem, root._replace(value=value)))
    return found


def _brackets(problem: Problem, trials: Sequence[Trial], screened: Screened) -> Iterator[Bracket]:
    lines = defaultdict(list)
    for trial, values in zip(trials, screened.values, strict=True):
        lines[trial.line].append((trial, values))
    probes = sorted(chain(*screened.records), key=lambda k: -problem.to_gain[k])
    for points in lines.values():
        if all(x.kind for x, _ in points):
            continue
        trial = points[0][0]
        if not trial.others:
            points.append((Trial(trial.slot, trial.slot.value), problem.start))
        points.sort(key=lambda point: point[0].value)
        x = np.array([each.value for each, _ in points])
        misses = np.array([values for _, values in points]) - problem.centre
        crossed = misses[:-1] * misses[1:] < 0
        usable = [k for k in probes if crossed[:, k].any()]
        # One place may have a slip of its own, so the first number of each place leads.
        leading = {problem.places[k]: k for k in reversed(usable)}.values()
        for k in sorted(usable, key=lambda k: k not in leading)[:PIVOTS]:
            steps = sorted(
                np.flatnonzero(crossed[:, k]), key=lambda j: abs(x[j] - trial.slot.value)
            )
            for j in steps[:ROOTS]:
                yield Bracket(trial, k, x[j : j + 2], misses[j : j + 2, k])


def _roots(
    problem: Problem, brackets: list[Bracket], group: list[int], record: float, progress: Progress
) -> Iterator[tuple[Trial, float]]:
    """The solutions that stay in the race, by false position, and how far each may move."""
    trials, claims, ends, misses = zip(*brackets, strict=True)
    (a, b), (fa, fb) = np.transpose(ends), np.transpose(misses)
    half, widths = problem.half[list(claims)], a * np.nan  # a jump keeps its NaN
    rows, weights, gains = np.arange(len(a)), np.ones(len(a)), np.zeros(len(a))
    roots = a * np.nan
    for step in range(STEPS):
        progress(say("Solving for the value that fits each input: round {k}.", k=step + 1))
        x, f = b - fb * (b - a) / (fb - weights * fa), fb.copy()
        found = problem.values([trials[k]._replace(value=x[k]).change for k in rows], group)
        f[rows] = (found - problem.centre)[np.arange(len(rows)), np.take(claims, rows)]
        gains[rows] = gain(problem, found, group)
        done = rows[np.abs(f[rows]) < 0.7 * half[rows]]
        slopes = ((fb - fa) / (b - a))[done]
        roots[done], widths[done] = x[done] - f[done] / slopes, np.abs(half[done] / slopes)
        rows = np.setdiff1d(rows[np.isfinite(f[rows]) & (x != b)[rows]], done)
        if not rows.size:
            break
        turned, stayed = rows[(f * fb)[rows] < 0], rows[(f * fb)[rows] >= 0]
        a[turned], fa[turned], weights[turned] = b[turned], fb[turned], 1
        weights[stayed] /= 2  # the Illinois rule, lest one end stay for ever
        b[rows], fb[rows] = x[rows], f[rows]
    for k in np.flatnonzero(np.isfinite(widths) & (gains > max(record, gains.max()) - SLACK)):
        yield trials[k]._replace(value=roots[k]), widths[k]


def _best_value(problem: Problem, ends: Array, values: Array) -> float:
    """The shortest value between two ends at which most numbers agree, if each changes steadily."""
    x, along = (np.linspace(pair[0], pair[1], 401) for pair in (ends, values))
    counts = problem.agree(along) @ (1 + problem.differs)
    # Papers round more often than they truncate, so that settles a tie.
    digits = np.array([float(claim.digits) for claim in problem.claims])
    counts = counts + 0.5 * (np.abs(along - digits) <= problem.half * 2 / 3).mean(axis=1)
    best = np.flatnonzero(counts == counts.max())
    low, high = x[best[best - best[0] == np.arange(len(best))][[0, -1]]]
    tries = (float(f"{(low + high) / 2:.{figures}e}") for figures in range(13))
    return next((value for value in tries if low <= value <= high), (low + high) / 2)


def _named(problem: Problem, trial: Trial) -> Trial:
    """The trial with its kind. A slip may also hide more digits than the page shows."""
    value, printed, which = trial.value, trial.slot.value, log10(len(problem.slots))
    if trial.others:
        return trial._replace(kind="rows shifted", cost=KIND_COST + which + 1, known=0)
    small = log10(min(abs(value / printed - 1) * 100, 1) or 1) if printed else 0
    options = [(KIND_COST + UNUSUAL_COST, small, "another value")]  # few slips are under 1%
    digits = digits_of(problem.texts[trial.slot])
    if digits and digits.as_tuple().exponent:  # a count has no further digits
        options += _with_more_digits(digits, value)
    cost, known, kind = min(options, key=lambda x: x[0] - x[1])
    if kind == "another value" and any(x[2] == "rounding" for x in options):
        kind = "rounding" if abs(value - printed) < 0.5 * printed else kind
    return trial._replace(kind=kind, cost=cost + which, known=known)


def _with_more_digits(digits: Decimal, value: float) -> Iterator[tuple[float, float, str]]:
    unit, printed = float(rule.last_place(digits)), float(digits)
    figures = len(digits.as_tuple().digits)
    if rule.agrees(digits, value, value):  # a value of one digit was more likely chosen
        yield KIND_COST * (3 - min(figures, 3)) / 2, log10(abs(value - printed) / unit), "rounding"
    for slip in slips_in(f"{digits:f}"):
        if figures >= LEAST_FIGURES.get(slip.kind, np.inf):
            reach = unit / 2 * (slip.value / printed if slip.kind in SCALINGS else 1)
            if abs(value - slip.value) <= reach and short(value) != digits:
                yield slip.cost, log10(min(abs(value - printed), value or unit) / reach), slip.kind
