"""From thousands of trials to the few that deserve a close look.

Between the trials of one input lie values that fit, though no usual slip gives them. These find
rounding, and slips of other kinds. They are also the rivals that a slip must beat.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from epimodels.analysis.measures import RELATIVE, calls_in
from epimodels.checking.diagnosis.problem import Problem
from epimodels.checking.diagnosis.trials import Trial, fitted
from epimodels.model.language import say
from epimodels.model.model import DAYS_IN
from epimodels.model.result import Progress
from epimodels.solving.numeric import Array, Mask

EFFORT, RUN_EFFORT = 6, 3  # a trial is screened on six sets of formulas, or on two runs
PROBES = 6  # numbers of each set
CHUNK = 500
SHORTLIST = 60
SLACK = 8  # digits behind the best, within which a trial stays in the race
FASTEST = 50  # per day. A faster rate is slow to solve, and no epidemic has one
PIVOTS, ROOTS = 3, 2  # numbers to solve for each input, and solutions of each
STEPS = 12


class Bracket(NamedTuple):
    """Two values for a trial, with a printed number between their results."""

    trial: Trial
    claim: int
    ends: Array
    misses: Array


def screen(
    problem: Problem, trials: Sequence[Trial], differs: Mask, progress: Progress
) -> list[Trial]:
    """The usual slips that come nearest to some of the numbers that differ, and values that fit."""
    groups, roots = _probes(problem, differs), list[tuple[Trial, float]]()
    values, gains = _probed(problem, trials, groups, progress)
    costs, behind = np.array([x.cost for x in trials]), np.full(len(trials), np.inf)
    brackets = list(_brackets(problem, trials, values, groups))
    for group, own in zip(groups, gains, strict=True):
        merits = np.where(own > 0, own - costs, -np.inf)
        if merits.max() > -np.inf:
            behind = np.minimum(behind, merits.max() - merits)
        if some := [x for x in brackets if x.claim in group]:
            roots += _roots(problem, some, group, own.max(), progress)
    order = np.argsort(costs - gains.sum(axis=0), kind="stable")
    usual = [trials[k] for k in order[behind[order] < SLACK][:SHORTLIST]]
    return usual + list(_fitted(problem, roots, progress))


def _probed(
    problem: Problem, trials: Sequence[Trial], groups: list[list[int]], progress: Progress
) -> tuple[Array, Array]:
    """The values [trial, claim], with NaN where none was computed, and the gains [group, trial]."""
    changes, costs = [x.change for x in trials], np.array([x.cost for x in trials])
    values = np.full((len(trials), len(problem.claims)), np.nan)
    gains, effort = np.zeros((len(groups), len(trials))), np.zeros(len(trials))
    fastest = FASTEST * DAYS_IN[problem.model.time_unit]
    for k, group in enumerate(groups):
        used, timed = set(problem.uses[problem.readings[group[0]]]), problem.timed[group[0]]
        rows = np.flatnonzero((effort < EFFORT) & [not used.isdisjoint(x) for x in changes])
        if timed:  # slowest first, since similar runs share their steps best
            speeds = problem.speeds([*changes, {}], group[0])
            rows = rows[speeds[rows] <= max(fastest, 2 * speeds[-1])]
            rows = rows[np.argsort(speeds[rows], kind="stable")]
        with np.errstate(all="ignore"):
            smallest = np.nanmin(np.abs(problem.start / problem.centre - 1)[group], initial=0.01)
        tolerance, moved = np.clip(smallest / 1000, 1e-10, 1e-5), np.zeros(len(trials), bool)
        for first in range(0, len(rows), CHUNK):
            counts = {"k": k + 1, "steps": len(groups), "done": first, "all": len(rows)}
            progress(say("Step {k} of {steps}: {done:,} of {all:,} changes.", **counts))
            some = rows[first : first + CHUNK]
            found = problem.values([changes[row] for row in some], group, tolerance)
            values[some[:, None], group] = found[:, group]
            gains[k, some] = _gain(problem, found, group)
            moved[some] = problem.moved(found, problem.start, 30 * tolerance).any(axis=1)
        effort[rows] += np.where(moved[rows], 1, 1 / 3) * (RUN_EFFORT if timed else 1)
        best = np.max(gains[k] - costs, where=gains[k] > 0, initial=-np.inf)
        if timed and len(group) > 1 and best > 0.5 * problem.to_gain[group].sum():
            effort[moved] = EFFORT  # a clear leader spares the others a second run
    return values, gains


def _gain(problem: Problem, values: Array, group: list[int]) -> Array:
    """The digits by which some numbers come nearer, and half a digit for each that agrees."""
    nearer = np.maximum(problem.misses(problem.start) - problem.misses(values), 0)
    return (nearer + problem.agree(values) / 2)[:, group].sum(axis=1)


def _probes(problem: Problem, differs: Mask) -> list[list[int]]:
    """The most telling numbers that differ, grouped by the work that they share."""
    groups, found = defaultdict(list), []
    for k in np.argsort(-problem.to_gain, kind="stable"):
        if differs[k]:
            groups[problem.readings[k], problem.timed[k]].append(int(k))
    for group in groups.values():  # a change from the baseline takes two runs
        plain = [k for k in group if not calls_in(problem.claims[k].measure) & RELATIVE]
        found.append((plain if len(plain) > 2 else group)[:PROBES])
    worth = problem.to_gain / np.where(problem.timed, RUN_EFFORT, 1)
    return sorted(found, key=lambda group: -worth[group].sum())


def _brackets(
    problem: Problem, trials: Sequence[Trial], found: Array, groups: list[list[int]]
) -> Iterator[Bracket]:
    """For each input, the places nearest to its printed value where a number is crossed."""
    lines = defaultdict(list)
    for trial, values in zip(trials, found, strict=True):
        lines[trial.line].append((trial, values))
    probes = sorted(chain(*groups), key=lambda k: -problem.to_gain[k])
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
        nearest = np.argsort(np.abs(x[:-1] - trial.slot.value), kind="stable")
        usable = [k for k in probes if crossed[:, k].any()]
        # One place may have a slip of its own, so the first number of each place leads.
        leading = {problem.places[k]: k for k in reversed(usable)}.values()
        for k in sorted(usable, key=lambda k: k not in leading)[:PIVOTS]:
            for j in [j for j in nearest if crossed[j, k]][:ROOTS]:
                yield Bracket(trial, k, x[j : j + 2], misses[j : j + 2, k])


def _roots(
    problem: Problem, brackets: list[Bracket], group: list[int], record: float, progress: Progress
) -> Iterator[tuple[Trial, float]]:
    """The solutions that stay in the race, by false position, and how far each may move."""
    trials, claims, ends, misses = zip(*brackets, strict=True)
    (a, b), (fa, fb) = np.transpose(ends), np.transpose(misses)
    half, roots, widths = problem.half[list(claims)], a * np.nan, a * np.nan  # a jump stays NaN
    rows, weights, gains = np.arange(len(a)), np.ones(len(a)), np.zeros(len(a))
    for step in range(STEPS):  # SciPy's find_root would compute both ends of each bracket again
        progress(say("Solving for the value that fits each input: round {k}.", k=step + 1))
        x, f = b - fb * (b - a) / (fb - weights * fa), fb.copy()
        found = problem.values([trials[k]._replace(value=x[k]).change for k in rows], group)
        f[rows] = (found - problem.centre)[np.arange(len(rows)), np.take(claims, rows)]
        gains[rows] = _gain(problem, found, group)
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


def _fitted(
    problem: Problem, roots: list[tuple[Trial, float]], progress: Progress
) -> Iterator[Trial]:
    """A trial for each distinct solution, with as few digits as its numbers allow."""
    kept: dict[Trial, Array] = {}
    for root, width in sorted(roots, key=lambda pair: pair[1]):
        if all(abs(x.value - root.value) > width for x in kept if x.line == root.line):
            kept[root] = np.maximum([root.value - width, root.value + width], 0)
    if not kept:
        return
    progress(say("Checking the fitted values."))
    ends = [root._replace(value=x).change for root, pair in kept.items() for x in pair]
    for root, values in zip(kept, problem.values(ends).reshape(len(kept), 2, -1), strict=True):
        value = _best_value(problem, kept[root], values)
        if value != root.slot.value:
            yield fitted(problem, root._replace(value=value))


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
