"""From thousands of trials to the few that deserve a close look."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from epimodels.analysis.measures import RELATIVE, calls_in
from epimodels.checking.diagnosis.problem import Problem
from epimodels.checking.diagnosis.trials import Trial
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


class Screened(NamedTuple):
    """What some of the numbers, the probes, show of each trial."""

    shortlist: list[Trial]  # the usual slips that come nearest
    values: Array  # [trial, claim], and NaN where it was not computed
    records: dict[tuple[int, ...], float]  # the best gain in each group of probes


def screen(
    problem: Problem, trials: Sequence[Trial], differs: Mask, progress: Progress
) -> Screened:
    """Try each trial on a few groups of the numbers that differ."""
    changes, costs = [x.change for x in trials], np.array([x.cost for x in trials])
    groups, values = _probes(problem, differs), np.full((len(trials), len(differs)), np.nan)
    gains, behind = np.zeros((len(groups), len(trials))), np.full(len(trials), np.inf)
    effort = np.zeros(len(trials))
    for k, group in enumerate(groups):
        used, timed = set(problem.uses[problem.readings[group[0]]]), problem.timed[group[0]]
        rows = np.flatnonzero((effort < EFFORT) & [not used.isdisjoint(x) for x in changes])
        if timed:  # slowest first, since similar runs share their steps best
            speeds = problem.speeds([*changes, {}], group[0])
            rows = rows[
                speeds[rows] <= max(FASTEST * DAYS_IN[problem.model.time_unit], 2 * speeds[-1])
            ]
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
            gains[k, some] = gain(problem, found, group)
            moved[some] = problem.moved(found, problem.start, 30 * tolerance).any(axis=1)
        effort[rows] += np.where(moved[rows], 1, 1 / 3) * (RUN_EFFORT if timed else 1)
        merits = np.where(gains[k] > 0, gains[k] - costs, -np.inf)
        if merits.max() > -np.inf:
            behind = np.minimum(behind, merits.max() - merits)
        if timed and len(group) > 1 and merits.max() > 0.5 * problem.to_gain[group].sum():
            effort[moved] = EFFORT  # a clear leader spares the others a second run
    order = np.argsort(costs - gains.sum(axis=0), kind="stable")
    shortlist = [trials[row] for row in order[behind[order] < SLACK][:SHORTLIST]]
    return Screened(
        shortlist, values, dict(zip(map(tuple, groups), gains.max(axis=1), strict=True))
    )


def gain(problem: Problem, values: Array, group: list[int]) -> Array:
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
