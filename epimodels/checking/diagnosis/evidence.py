"""How much a change explains, and whether that settles the matter.

Evidence is counted in digits. A number that was 1,000 away, and now agrees to within 1, gives
three. From their sum come the digits that the search could have bought by chance.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import comb, log10

import numpy as np

from epimodels.checking.diagnosis.problem import Problem
from epimodels.checking.diagnosis.slips import short
from epimodels.checking.diagnosis.trials import Trial
from epimodels.solving.numeric import Array, Mask

LEAST_GAIN = 0.3  # of any mended number
BREAK_COST = 1.0  # of a broken number, beside the digits that it loses
LOCAL_COST = 1.0  # of saying that some places come from another run
PREDICTED_DIGITS = 1.5
SURE, SURE_IF_FITTED = 3, 5  # digits beyond chance. A fitted value can mimic a wrong equation
MARGIN = 1.5  # over any rival: about 30 to 1
SAME = 0.01  # two values of one input are one answer, if this near beside the size of the change
LEFT_OVER = 0.15  # the proportion of the numbers that it moves which may still differ


@dataclass(frozen=True, eq=False)
class Evidence:
    """What a trial does to each claim."""

    trial: Trial
    values: Array
    room: Array | None  # how far rounded inputs could move each value, if that is allowed for
    mends: Mask
    breaks: Mask
    left: Mask  # it moves them, and they still differ
    elsewhere: Mask  # in places that are taken to come from a run with the printed inputs
    gains: Array  # of the mended numbers that are no repeats, largest first
    cost: float
    score: float

    @property
    def predicted(self) -> Array:
        """The gains of the numbers that were not needed to find the change."""
        return self.gains[np.searchsorted(self.gains.cumsum(), self.cost - 1e-9) + 1 :]


def weigh(problem: Problem, trial: Trial, values: Array, room: Array | None = None) -> Evidence:
    """The evidence for one trial. With `room`, a number may agree within the inputs' rounding."""
    old, new = (0.0, 0.0) if room is None else (problem.room, room)
    before, after = problem.agree(problem.start, old), problem.agree(values, new)
    moved = problem.moved(values, problem.start)
    mends, breaks = after & ~before & (values != problem.start), before & ~after & moved
    nearer = problem.misses(problem.start, old) - problem.misses(values, new)
    gains = np.maximum(nearer, LEAST_GAIN) * (mends & problem.first)
    losses = (BREAK_COST + np.maximum(-nearer, 0)) * (breaks & problem.first)
    net, mended, broken = (np.bincount(problem.places, x) for x in (gains - losses, mends, breaks))
    apart = (broken > 0) & (mended == 0)
    choices = comb(int(((broken > 0) | (mended > 0)).sum()), int(apart.sum()))
    local = min(LOCAL_COST + log10(choices), -net[apart].sum())
    # A fitted value costs the digits of the number that fixed it, unless it comes out short.
    figures = len(short(trial.value).normalize().as_tuple().digits)
    cost = trial.cost + np.clip(gains.max() - trial.known, 0, figures + 1) + local
    return Evidence(
        trial, values, room, mends, breaks, moved & ~before & ~after, apart[problem.places],
        np.sort(gains[gains > 0])[::-1], cost, net[~apart].sum() - cost,
    )  # fmt: skip


def rank(score: float, mended: int) -> tuple[float, ...]:
    """A key that sorts the best first. Where chance could give the digits, more numbers win."""
    return -max(score, 0), -mended, -score


def ranked(found: Sequence[Evidence]) -> list[Evidence]:
    """Best first. A fitted value gives way to a usual slip in the same input that does as well."""
    useful = [x for x in found if x.mends.sum() > (x.breaks & ~x.elsewhere).sum() / 2]
    usual = [x for x in useful if x.trial.is_usual]
    kept: list[Evidence] = []
    for each in sorted(useful, key=lambda x: -x.score):
        better = kept + ([] if each in usual else usual)
        if not any(_covers(other, each) for other in better):
            kept.append(each)
    return sorted(kept, key=lambda x: rank(x.score, x.mends.sum()))


def _covers(one: Evidence, other: Evidence) -> bool:
    """Whether `other` is only a worse or a fitted value for the input that `one` changes."""
    if one.trial.line != other.trial.line:
        return False
    if (other.mends & ~one.mends).any() or (one.breaks & ~other.breaks).any():
        return False
    first, second = one.trial.value, other.trial.value
    size = min(abs(first - one.trial.slot.value), first)
    if (one.mends & ~other.mends).any() or abs(first - second) <= SAME * size:
        return True
    return not other.trial.is_usual and abs(first - second) < 0.1 * first


def rivals(best: Evidence, others: Sequence[Evidence]) -> list[Evidence]:
    """The other changes that explain much the same numbers almost as well."""
    close = (x for x in others if x is not best and x.score > best.score - MARGIN)
    return [x for x in close if (x.mends & best.mends).sum() >= best.mends.sum() / 2]


def doubt(best: Evidence, others: Sequence[Evidence]) -> str:
    """Why the best change is not conclusive, as a key of DOUBTS; "" if it is."""
    if len(best.gains) < 2:
        return "one number"
    needed = SURE if best.trial.is_usual else SURE_IF_FITTED
    if best.predicted.sum() < PREDICTED_DIGITS or best.score < needed:
        return "chance"
    if (best.breaks & ~best.elsewhere).any():
        return "breaks"
    if rivals(best, others):
        return "rivals"
    allowed = 0 if best.trial.kind in ("rounding", "another value") else LEFT_OVER
    return "left over" if best.left.sum() > allowed * (best.left | best.mends).sum() else ""
