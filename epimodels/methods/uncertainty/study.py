"""A global sensitivity analysis: which uncertain inputs decide a measure."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import sympy as sp

from epimodels.analysis.measures import MEASURES, TIMED, calls_in, expression, vocabulary
from epimodels.analysis.r0_warnings import r0_warnings
from epimodels.methods.uncertainty import indices
from epimodels.methods.uncertainty.outcomes import Outcomes
from epimodels.methods.uncertainty.ranges import Range, latin_hypercube, read_ranges, stretched
from epimodels.model.errors import InputError, located, quoted, warn_user, whole_number
from epimodels.model.language import Sentence, say
from epimodels.model.model import Model, symbols
from epimodels.model.result import Progress, Result
from epimodels.model.time_words import moment
from epimodels.solving.numeric import Array
from epimodels.solving.simulation import span

MIN_SAMPLES, MAX_SAMPLES, MAX_MEASURES = 32, 65_536, 100
LINES, POINTS = 24, 9  # in the test for a response that is not monotone
FROM_R0 = {"R0", "sensitivity", "threshold", "first_factor"}


@dataclass(frozen=True, eq=False)
class Study(Result, view="sensitivity", figure="uncertainty"):
    """How a measure depends on inputs that each vary over a range.

    The three kinds of index are Series by input. `intervals` has their 95% intervals.
    """

    model: Model
    measure: str
    days: float | None  # the length of each run, where the measure needs one
    ranges: Mapping[str, Range]
    seed: int
    sample: pd.DataFrame  # the Latin hypercube
    values: pd.Series  # the measure in each of its rows
    prcc: pd.Series
    sobol_samples: int
    intervals: Mapping[str, pd.DataFrame]  # by kind of index; the columns are low and high
    not_monotone: tuple[str, ...]
    warnings: tuple[str, ...]
    sobol_first: pd.Series | None = None
    sobol_total: pd.Series | None = None


class Studies(Result, dict[str, Study], view="sensitivity", figure="uncertainty"):
    """A study for each of several measures, from the same samples."""

    @property
    def prcc(self) -> pd.DataFrame:
        """A row for each input, and a column for each measure."""
        return pd.DataFrame({text: study.prcc for text, study in self.items()})

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those of all the studies."""
        return tuple(dict.fromkeys(text for study in self.values() for text in study.warnings))


def global_sensitivity(
    model: Model,
    ranges: Mapping[str, Sequence[Any] | None],
    of: str | Sequence[str] = "R0",
    *,
    days: float | None = None,
    samples: int | None = None,
    seed: int = 0,
    sobol: bool = True,
    progress: Progress | None = None,
    warn: bool = True,
) -> Study | Studies:
    """PRCCs and Sobol indices, with 95% intervals, of a measure such as "R0" or "peak(I)".

    A range is (low, high), or (low, high, "log"), or None for the model file's. The inputs vary
    independently. `sobol=False` leaves out the Sobol indices, which take most of the time.
    A list of measures gives a dictionary of studies, which share their samples. With `warn=False`,
    the warnings are only in the result.
    """
    several = isinstance(of, list | tuple)
    measures, limits = _read_measures(model, of if several else [of]), read_ranges(model, ranges)
    outcomes = Outcomes(model, measures, span(model, days), progress or str)
    seed = whole_number("seed", seed, 0, 2**32 - 1)
    if samples is not None:
        samples = whole_number("samples", samples, max(MIN_SAMPLES, 4 * len(limits)), MAX_SAMPLES)
    sample, values = _sampled(outcomes, limits, samples, seed)

    def measured(design: Array, task: str) -> Array:
        points = stretched(limits, design.reshape(-1, len(limits)))
        return outcomes.at(points, task).reshape(-1, *design.shape[:-1])

    lines = int(np.clip(len(sample) // 40, 8, LINES))
    along = measured(indices.line_design(len(limits), lines, POINTS, seed), say("Monotonicity"))
    size = 0
    if sobol:
        size = 1 << (len(sample) - 1).bit_length()  # Sobol's sequence needs a power of 2
        blocks = measured(indices.sobol_design(len(limits), size, seed), say("Sobol indices"))
    studies = Studies()
    for k, (text, measure) in enumerate(measures.items()):
        tables = {"prcc": indices.prcc(sample, values[k], seed)}
        if sobol:
            tables |= indices.sobol(blocks[k], list(limits), seed)
        turning = list(sample.columns[indices.goes_both_ways(along[k])])
        doubts = [*_doubts_of_indices(text, values[k], turning, sobol)]
        studies[text] = Study(
            model=model,
            measure=text,
            days=outcomes.days if calls_in(measure) & TIMED else None,
            ranges=limits,
            seed=seed,
            sample=sample,
            values=pd.Series(values[k], name=text),
            **{kind: table["value"].rename(kind) for kind, table in tables.items()},
            sobol_samples=size,
            intervals={kind: table[["low", "high"]] for kind, table in tables.items()},
            not_monotone=tuple(turning),
            warnings=(*doubts, *_doubts_of_measure(outcomes, measure, sample)),
        )
    if warn:
        warn_user(*studies.warnings)
    return studies if several else studies[text]


def sampled_prcc(model: Model, ranges: Any, measure: sp.Expr, days: float | None) -> pd.DataFrame:
    """Each input's PRCC as `value`, `error`, `low` and `high`; `attrs["samples"]` counts them."""
    outcomes = Outcomes(model, {str(measure).replace("()", ""): measure}, span(model, days))
    sample, (values,) = _sampled(outcomes, read_ranges(model, ranges), None, seed=0)
    table = indices.prcc(sample, values)
    table.attrs["samples"] = len(sample)
    return table


def _read_measures(model: Model, texts: Sequence[Any]) -> dict[str, sp.Expr]:
    if not 1 <= len(texts) <= MAX_MEASURES:
        raise InputError(f"expected from 1 to {MAX_MEASURES} measures, not {len(texts)}")
    measures, names = {}, vocabulary(model)
    for text in (" ".join(str(text).split()) for text in texts):
        with located(f"measure {quoted(text)}"):
            measures[text] = expression(text, names, MEASURES)
    return measures


def _sampled(
    outcomes: Outcomes, ranges: Mapping[str, Range], samples: int | None, seed: int
) -> tuple[pd.DataFrame, Array]:
    sample = latin_hypercube(ranges, samples or outcomes.usual_samples(), seed)
    found = outcomes.at(sample, say("Latin hypercube"))
    for values, (text, measure) in zip(found, outcomes.measures.items(), strict=True):
        if np.ptp(values) <= (1e-7 if calls_in(measure) & TIMED else 1e-10) * np.abs(values).max():
            doubts = r0_warnings(outcomes.model) if calls_in(measure) & FROM_R0 else []
            finding = (
                f"the measure {quoted(text)} is {values[0]:.6g} in every sample: "
                f"in these ranges it does not depend on {' or '.join(ranges)}"
            )
            raise InputError(". ".join([finding, *doubts[:1]]))
    return sample, found


def _doubts_of_indices(
    text: str, values: Array, turning: list[str], sobol: bool
) -> Iterator[Sentence]:
    if turning:
        yield say(
            "The response of {measure} to {inputs:and} is not monotone: it rises in some places "
            "and falls in others. A PRCC then misleads; use the total Sobol index.",
            measure=text, inputs=turning,
        )  # fmt: skip
    squares = np.sort(((values - values.mean()) / np.ptp(values)) ** 2)
    if sobol and squares[-max(len(values) // 100, 1) :].sum() > squares.sum() / 2:
        yield say(
            "A few extreme samples hold most of the variance of {measure}, so its Sobol indices "
            "and their intervals cannot be trusted. Keep the ranges away from zero, or take the "
            "logarithm.",
            measure=text,
        )


def _doubts_of_measure(outcomes: Outcomes, measure: sp.Expr, sample: pd.DataFrame) -> Iterator[str]:
    model = outcomes.model
    if calls_in(measure) & FROM_R0:
        yield from r0_warnings(model)
    if not calls_in(measure) & TIMED:
        return
    for name in sample:
        if days := [change.day for change in model.changes if name in change.values]:
            yield say(
                "The range of {name} applies only until {when}, when a change sets it.",
                name=name, when=moment(days[0], model.time_unit),
            )  # fmt: skip
    runs = outcomes.runs(sample.iloc[: min(128, outcomes.size)])
    peaks = measure.atoms(sp.Function("peak"), sp.Function("peak_day"))
    for x in sp.ordered({call.args[0] for call in peaks}):
        late = np.mean(runs.measure(sp.Function("peak_day")(x)) == outcomes.days)
        if late > 0.02:
            yield say(
                "In about {late:.0%} of the samples, {x} is highest at the end of the run. "
                "Its true peak may come later: run for longer.",
                late=late, x=str(x).replace("()", ""),
            )  # fmt: skip
    # Only a trace of infection is followed in proportion to itself.
    for call in sp.ordered(measure.atoms(sp.Function("at"))):
        x = call.args[0]
        if x in symbols(model.compartments) and x.name not in model.infected:
            lost = np.mean(runs.measure(call) < 1e-10 * runs.measure(sp.Function("peak")(x)))
            if lost > 0.1:
                yield say(
                    "In about {lost:.0%} of the samples, {call} is too small for the solver to "
                    "tell one sample from another, so its indices cannot be trusted.",
                    lost=lost, call=str(call),
                )  # fmt: skip
