"""One search: the single change to the inputs that best explains the numbers that differ."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from epimodels.checking.diagnosis.evidence import Evidence, doubt, ranked, rivals, weigh
from epimodels.checking.diagnosis.problem import Problem
from epimodels.checking.diagnosis.screening import SLACK, screen
from epimodels.checking.diagnosis.trials import Trial, all_trials, renamed, within_rounding
from epimodels.model.language import say
from epimodels.model.result import Progress
from epimodels.solving.numeric import Array, Mask

FINALISTS = 10  # for which the effect of rounded inputs is measured
SHOWN = 5
TAIL = 6  # digits behind the best, beyond which a change is not worth showing


class Search(NamedTuple):
    """The best changes. The first is confirmed by the analysis that `reproduce` uses."""

    found: list[Evidence]
    doubt: str  # why the first is not conclusive
    rivals: list[Evidence]
    tried: int


def search(problem: Problem, differs: Mask, progress: Progress, narrow: bool = False) -> Search:
    """Search for what makes some numbers differ. A `narrow` search tries only rounding."""
    if not (differs := differs & ~problem.unsearchable).any():
        return Search([], "skipped", [], 0)
    trials = within_rounding(problem) if narrow else all_trials(problem, differs)
    tried = 0 if narrow else sum(bool(trial.kind) for trial in trials)
    trials = [renamed(problem, x) for x in screen(problem, trials, differs, progress)]
    progress(say("Checking the best changes against every number."))
    values = problem.values([trial.change for trial in trials])
    found = ranked([weigh(problem, *pair) for pair in zip(trials, values, strict=True)])
    if trials and not narrow and not (found and _is_whole(found[0])):
        progress(say("Measuring the effect of rounded inputs."))
        found = _with_rounding(problem, trials, values, found)
    progress(say("Confirming the best changes."))
    shown = [
        x
        for x in found[:SHOWN]
        if x.score > found[0].score - TAIL or not (x.mends & found[0].mends).any()
    ]
    if not (sure := _confirmed(problem, shown)):
        return Search([], "nothing", [], tried)
    others = sure + [x for x in found if x not in shown]
    return Search(sure, doubt(sure[0], others), rivals(sure[0], others), tried)


def _is_whole(best: Evidence) -> bool:
    """Whether a usual slip leaves nothing for rounded inputs to explain."""
    untidy = best.left.any() or (best.breaks & ~best.elsewhere).any()
    return not untidy and (best.trial.is_usual or best.trial.kind == "rounding")


def _with_rounding(
    problem: Problem, trials: Sequence[Trial], values: Array, exact: list[Evidence]
) -> list[Evidence]:
    """The ranking once rounded inputs blur each number; or the `exact` one, if that says more."""
    if not problem.room.any() or not problem.beyond_rounding.any():
        return exact
    nearer = problem.misses(problem.start, problem.room) - problem.misses(values, problem.room)
    members = problem.places[:, None] == np.unique(problem.places)
    merits = np.maximum((nearer * problem.first) @ members, 0).sum(axis=1)
    merits -= [x.cost + max(row.max() - x.known, 0) for x, row in zip(trials, nearer, strict=True)]
    best = np.argsort(-merits, kind="stable")[:FINALISTS]
    best = best[merits[best] > merits.max() - SLACK]
    rooms = zip(best, problem.rooms([trials[k].change for k in best]), strict=True)
    blurred = ranked([weigh(problem, trials[k], values[k], room) for k, room in rooms])
    if not blurred or blurred[0].score <= 0:  # the blur may have hidden the small differences
        blurred = ranked(blurred + [x for x in exact if not problem.beyond_rounding[x.mends].any()])
    by_a_slip = blurred and blurred[0].trial.is_usual and blurred[0].score > 0
    return blurred if by_a_slip or not exact or doubt(exact[0], exact) else exact


def _confirmed(problem: Problem, shown: Sequence[Evidence]) -> list[Evidence]:
    """A change that is computed alone gets the full analysis, and every claim."""
    sure, trusted = [], False
    for each in shown:  # once the batch has proved right, it serves for the runners-up
        if not trusted:
            (values,) = problem.values([each.trial.change], range(len(problem.claims)))
            trusted = not (problem.moved(values, each.values, 1e-7) | problem.unsearchable).any()
            each = weigh(problem, each.trial, values, each.room)
        sure.append(each)
    return ranked(sure)
