"""Random runs of a model, in which individuals are whole and each flow moves one at a time."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import sympy as sp

from epimodels.analysis.structure import initial_without_infection
from epimodels.methods.stochastic import extinction, individuals
from epimodels.methods.stochastic.events import Events
from epimodels.methods.stochastic.gillespie import Direct, Thinned
from epimodels.methods.stochastic.result import RandomRuns
from epimodels.methods.stochastic.tau_leaping import Leaping
from epimodels.model.errors import InputError, quoted, suggest, warn_user, whole_number
from epimodels.model.language import Sentence, say
from epimodels.model.model import Model
from epimodels.model.result import Progress
from epimodels.model.time_words import moment
from epimodels.solving import numeric
from epimodels.solving.numeric import Array, Integers
from epimodels.solving.simulation import MAX_NUMBERS, row_times, span
from epimodels.solving.solution import integrate

METHODS = ("auto", "exact", "leap")
MAX_RUNS = 1_000_000
MANY_EVENTS = 250_000  # in one run: beyond this, "auto" leaps
MAX_STEPS = {"exact": 5_000_000, "leap": 500_000}  # in one run
WIDTH = 1_500  # runs in one batch, at most


def stochastic(
    model: Model,
    days: float | None = None,
    *,
    runs: int = 100,
    seed: int = 0,
    population: int | None = None,
    method: str = "auto",
    every: float = 1,
    progress: Progress | None = None,
) -> RandomRuns:
    """Random runs in whole individuals, and the probability that the first cases die out.

    `.values` is [run, time, compartment], with a row at each multiple of `every`. A model in
    proportions needs its `population`. `method` is "exact", "leap", or "auto", which leaps if a run
    has very many events, and warns that it does.
    """
    if method not in METHODS:
        raise InputError(f"unknown method {quoted(method)}{suggest(str(method), METHODS)}")
    if not model.flows:
        raise InputError(f"{model.name} has no flows, so there is nothing to draw")
    times = row_times(span(model, days), every)
    runs = whole_number("runs", runs, 1, MAX_RUNS)
    seed = whole_number("seed", seed, 0, 2**64)
    start, size = individuals.initial_counts(model, population)
    if (count := runs * len(times) * len(start)) > MAX_NUMBERS:
        raise InputError(
            f"these runs have {count:,} values, and the limit is {MAX_NUMBERS:,}; use fewer runs, "
            "or fewer rows by a larger --every (every= in Python)"
        )
    notes = individuals.check_totals(model) + individuals.rounding_warnings(model, start, size)
    if method != "leap":
        method, reason = _chosen(method, model, start, size, times[-1])
        notes += reason
    found = _drawn(
        Events(model, size, times[-1]), start, times, runs, seed, method, progress or str
    )
    found = replace(found, warnings=(*notes, *found.warnings))
    warn_user(*found.warnings)
    return found


def with_rows(result: RandomRuns, count: int) -> RandomRuns:
    """The same runs with about `count` rows. They are drawn again, from the same seed."""
    end, start = result.times[-1], result.values[0, 0] * 1.0
    times = row_times(end, end / min(count, MAX_NUMBERS // (2 * len(result) * len(start)) + 1))
    events = Events(result.model, result.size, end)
    return _drawn(events, start, times, len(result), result.seed, result.method, str)


def _chosen(
    method: str, model: Model, start: Array, size: float, days: float
) -> tuple[str, list[Sentence]]:
    """The method to use, from the number of events in a solution of the equations."""
    traffic = sp.Add(*(sp.Abs(flow.rate, evaluate=False) for flow in model.flows))
    try:
        states = integrate(
            model, [0, days], [traffic], start=start / size, rtol=1e-5, patient=False
        )
    except InputError:
        reason = say(
            "The equations could not be solved to count the events, so tau-leaping is used, which "
            'is close but not exact. To choose, give the method "leap" or "exact".'
        )
        return ("leap", [reason]) if method == "auto" else (method, [])
    count = float(f"{states[-1, -1] * size:.2g}")
    if method == "auto" and count > MANY_EVENTS:
        reason = say(
            "A run has about {count:,.0f} events, so tau-leaping is used, which is close but not "
            'exact. To choose, give the method "leap" or "exact".',
            count=count,
        )
        return "leap", [reason]
    if count > MAX_STEPS["exact"]:
        raise InputError(
            f"a run has about {count:,.0f} events, and the limit of the exact method is "
            f'{MAX_STEPS["exact"]:,}; use --method leap (method="leap" in Python)'
        )
    return "exact", []


def _drawn(
    events: Events,
    start: Array,
    times: Array,
    runs: int,
    seed: int,
    method: str,
    progress: Progress,
) -> RandomRuns:
    model, random = events.model, np.random.Generator(np.random.SFC64(seed))
    branching = replace(model, changes=tuple(x for x in model.changes if x.day < times[-1]))
    try:
        one_case = extinction.one_case(branching, np.array(initial_without_infection(model)))
        weights, why_not = extinction.gauge(branching, one_case, start), ""
    except InputError as error:
        one_case, why_not, weights = None, error.args[0], np.zeros(len(start))
    out, batches = np.empty((len(start), len(times), runs), np.int64), []
    width = math.ceil(runs / math.ceil(runs / WIDTH))
    kind = Leaping if method == "leap" else Thinned if events.timed else Direct
    with np.errstate(all="ignore"):
        for first in range(0, runs, width):
            last = min(first + width, runs)
            batches.append(kind(events, start, times, out[:, :, first:last], weights, random))
            batches[-1].finish(partial(_watch, model, MAX_STEPS[method], progress, first, last))
        notes = individuals.flow_warnings(events, out[:, :, :200])
    in_rows = out.max(axis=1)
    peaks = np.maximum(np.hstack([batch.peaks for batch in batches]), in_rows).astype(np.int64)
    notes += _skipped_wave(model, peaks, in_rows)
    compared = None
    if one_case is not None:
        taken_off = np.concatenate([batch.taken_off for batch in batches])
        compared = extinction.compare(model, one_case, start, out[:, -1], taken_off)
    table = pd.DataFrame(peaks.T, columns=list(model.compartments))
    return RandomRuns(
        model, times, out.T, table, method, seed, events.size, compared, why_not, tuple(notes)
    )


def _watch(
    model: Model, limit: int, progress: Progress, first: int, last: int, steps: int, time: float
) -> None:
    if steps % 256 == 0:
        now = moment(time, model.time_unit, ",.4g")
        progress(say("Runs {first:,} to {last:,}: {now}", first=first + 1, last=last, now=now))
    if steps > limit:
        raise InputError(
            f"{model.name}: a random run took its limit of {limit:,} steps to "
            f"reach {model.time_unit} {time:.4g}. Is one rate far quicker than the others?"
        )


def _skipped_wave(model: Model, peaks: Integers, in_rows: Integers) -> list[Sentence]:
    """A warning if the rows show less than half of the infected compartments' mean peak."""
    true, seen = peaks.mean(axis=1), in_rows.mean(axis=1)
    for k in np.flatnonzero(numeric.is_infected(model) & (true > 2 * seen + 10))[:1]:
        text = say(
            "The rows skip a wave: on average {name} peaks at {peak:,.0f}, and the rows show at "
            "most {seen:,.0f}. For more rows, give a smaller --every (every= in Python).",
            name=sp.Symbol(model.compartments[k]), peak=true[k], seen=seen[k],
        )  # fmt: skip
        return [text]
    return []
