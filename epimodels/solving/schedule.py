"""Rates with t in them: when they jump, and how quickly they vary in between."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import sympy as sp

from epimodels.model.expressions import TIME
from epimodels.model.model import DAYS_IN, Model, per_structure, symbols
from epimodels.solving import numeric
from epimodels.solving.numeric import Stage

FINEST = 0.25  # days between the times at which a rate in t is looked at: one day is never missed
MAX_LOOKS = 1_000_000


def divided(model: Model, stage: Stage) -> Iterator[Stage]:
    """A stage of a model with t in its rates, cut at their jumps and with its step limited."""
    switches, margin = jump_formulas(model), 1e-14 * stage.last
    with np.errstate(all="ignore"):
        found = numeric.compiled(model, switches)(0, numeric.start_values(model), stage.values)
    times = [float(time) for time in found if not np.ndim(time)]  # not those that differ by run
    jumps = {t for t in times if stage.first + 100 * margin < t < stage.last - 100 * margin}
    for first, last in pairwise([stage.first, *sorted(jumps), stage.last]):
        part = Stage(first, last, stage.values)
        if switches:
            part = part._replace(earliest=first + margin, latest=last - margin)
        yield part._replace(longest_step=_longest_step(model, part))


def jump_formulas(model: Model) -> tuple[sp.Expr, ...]:
    """The times, in the parameters, at which a condition such as t < 30 changes."""
    return _in_time(model)[0]


def _longest_step(model: Model, stage: Stage) -> float:
    (switches, shapes), length = _in_time(model), stage.last - stage.first
    finest = max(FINEST / DAYS_IN[model.time_unit], length / MAX_LOOKS)
    swept = [x for x, v in zip(symbols(model.parameters), stage.values, strict=True) if np.ndim(v)]
    if any(x.has(*swept, *symbols(model.compartments)) for x in shapes + switches):
        return finest
    times = np.linspace(stage.first, stage.last, int(length / finest) + 3)
    longest = np.inf
    with np.errstate(all="ignore"):
        for shape in numeric.compiled(model, shapes)(
            times, numeric.start_values(model), stage.values
        ):
            seen = np.broadcast_to(shape, times.shape).astype(float)
            seen = seen[np.isfinite(seen)]
            if steepest := np.abs(np.diff(seen)).max(initial=0):
                crossing = finest * np.ptp(seen) / steepest  # the least time from low to high
                longest = min(longest, max(finest, crossing / 4))
    return longest


@per_structure
def _in_time(model: Model) -> tuple[tuple[sp.Expr, ...], tuple[sp.Expr, ...]]:
    """The times of the switches, and the other shapes that t enters, as cos(t) or exp(-t^2)."""
    state = symbols(model.compartments)
    switches, shapes = set(), set()
    timed = [flow.rate for flow in model.flows if flow.rate.has(TIME)]
    for part in {x for rate in timed for x in sp.preorder_traversal(rate) if x.has(TIME)}:
        if isinstance(part, sp.Rel | sp.Min | sp.Max) and len(part.args) == 2:
            gap = part.args[0] - part.args[1]
            slope = gap.diff(TIME)
            straight = gap.is_polynomial(TIME) and slope != 0 and not slope.has(TIME)
            if straight and not gap.has(*state):
                switches.add(-gap.xreplace({TIME: sp.S.Zero}) / slope)
            else:
                shapes.add(part)
        elif isinstance(part, sp.Function | sp.Pow | sp.Min | sp.Max):
            shapes.add(part)
    shapes = {x for x in shapes if not isinstance(x, sp.Piecewise)}  # its parts are there already
    return tuple(sp.ordered(switches)), tuple(sp.ordered(shapes))
