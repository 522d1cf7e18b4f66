"""The verdict on each printed number, by the one rule."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from functools import cache, lru_cache
from math import isfinite
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from epimodels.analysis.disease_free import NoDiseaseFree, disease_free_state
from epimodels.analysis.measures import calls_in
from epimodels.checking import rule
from epimodels.checking.claims import Claim, ClaimRuns, Inputs, Paper, needs_method, read_claims
from epimodels.checking.results import Checked, Note, Report, Result
from epimodels.checking.statements import changed, claims_file
from epimodels.model.errors import InputError
from epimodels.model.files import bundled, load
from epimodels.model.language import Sentence, say
from epimodels.model.model import Model, symbols, values_of
from epimodels.model.result import Progress
from epimodels.solving.numeric import Array, Mask

# In units of an input's last digit. It was rounded up from the first, or truncated from the second.
SHIFTS = (-0.5, 0.999)
_OWN_ERROR = {"prcc", "optimal_cost"}  # these are slow, and less exact than any input
_AMBIGUOUS = {"R0", "sensitivity", "threshold", "endemic"}  # a model may have several of each


class Attempt(NamedTuple):
    """One way to compute a claim, and how it came out."""

    result: Result
    inputs: Inputs
    measure: Any

    @property
    def can_move(self) -> bool:
        """Whether the rounding of an input may matter to it."""
        return self.result.computed is not None and not calls_in(self.measure) & _OWN_ERROR


def reproduce(
    paper: str | Path | None = None, *, formulas: bool = False, progress: Progress | None = None
) -> Report:
    """The verdict on every number that a paper prints, and on request on its formulas.

    `paper` is a bundled name, or a folder with model.toml and claims.toml; by default, all bundled.
    `progress=print` shows how far it has come.
    """
    report, progress = Report(), progress or str
    for path in map(claims_file, bundled() if paper is None else [paper]):
        name, model = path.resolve().parent.name, load(path.with_name("model.toml"))
        read = read_claims(path, model)
        algebra, problems = list[Any](), list(read.departures)
        if formulas and path.with_name("formulas.toml").exists():
            from epimodels.checking.formulas import check_formulas

            algebra, faults = check_formulas(name, path.with_name("formulas.toml"), model, progress)
            problems += faults
        numbers = tuple(Checker(name, read).results(progress))
        problems += filter(None, map(_surprise, (*numbers, *algebra)))
        report += Report(
            models={name: model},
            conclusions={name: read.conclusion} if read.conclusion else {},
            claims=numbers,
            formulas=tuple(algebra),
            misprints=tuple(x.note._replace(paper=name) for x in read.misprints.values()),
            findings=_findings(name, model),
            remarks=tuple(x._replace(paper=name) for x in read.remarks),
            problems=tuple(say("{paper}: {problem}", paper=name, problem=x) for x in problems),
            exact=() if read.inputs else (name,),
        )
    return report


class Checker:
    """The verdicts on one paper's numbers."""

    def __init__(self, name: str, paper: Paper) -> None:
        self.name, self.paper = name, paper
        self.runs = lru_cache(maxsize=64)(self._runs)
        self.attempts, self.exact = cache(self._attempts), cache(self._exact)

    def results(self, progress: Progress) -> Iterator[Result]:
        """Each number's verdict. What agrees, but could hardly fail to, is marked."""
        seen = set()
        for k, claim in enumerate(self.paper.claims, 1):
            progress(say("Checking number {k} of {all}.", k=k, all=len(self.paper.claims)))
            result = self.judged(claim)
            if result.verdict == "erratum" and calls_in(claim.measure) & _AMBIGUOUS:
                from epimodels.checking.meanings import other_meaning

                if cause := other_meaning(claim, self.judged):
                    result = replace(self._blank(claim), cause=cause)
            if result.verdict == "erratum" and claim.line.flag("transcription"):
                result = replace(result, verdict="unclear")
            if result.verdict in ("reproduced", "corrected"):
                model = changed(claim.as_printed.model, claim.as_printed.changes)
                key = (claim.measure, claim.digits, *values_of(model).values())
                if not claim.digits and result.computed == 0:
                    result = replace(result, set_apart="zero")
                elif key in seen:
                    result = replace(result, set_apart="repeat")
                seen.add(key)
            yield result

    def judged(self, claim: Claim) -> Result:
        """The best attempt. If that differs, the digits that the inputs hide may account for it."""
        best = self.best(claim).result
        if best.verdict != "erratum" or not self.paper.rounded:
            return best
        for attempt in self.attempts(claim):
            with suppress(InputError):  # other digits may leave the model without a run
                if attempt.can_move:
                    best = min(best, self._with_rounding(claim, attempt), key=_rank)
            if best.verdict == "close":
                break
        return best

    def best(self, claim: Claim) -> Attempt:
        """The attempt that comes out best with no input moved. Of equals, the first counts."""
        attempts = self.attempts(claim)
        agreeing = (x for x in attempts if x.result.verdict not in ("unverifiable", "erratum"))
        return min(agreeing, key=lambda x: _rank(x.result), default=attempts[0])

    def _attempts(self, claim: Claim) -> list[Attempt]:
        """Each measure of a claim, with any misprint put right and with the inputs as printed."""
        blank, attempts = self._blank(claim), []
        if claim.measure is None:
            missing = replace(blank, cause=claim.line.text("missing"))
            return [Attempt(missing, claim.as_printed, None)]
        for measure in claim.measures:
            blank = replace(blank, whole_days=measure != claim.measure)
            first = self._compared(claim, claim.as_printed, measure, blank)
            if claim.put_right:
                second = self._compared(claim, claim.put_right, measure, blank)
                if second.computed != first.computed:  # the misprint reaches this number
                    second = replace(second, uncorrected=first.computed, misprint=claim.misprint)
                    if second.verdict == "reproduced":
                        second = replace(second, verdict="corrected")
                    attempts.append(Attempt(second, claim.put_right, measure))
            attempts.append(Attempt(first, claim.as_printed, measure))
        return attempts

    def _blank(self, claim: Claim) -> Result:
        line, scenario = claim.line, claim.line.text("scenario")
        label = claim.as_printed.model.scenario_labels.get(scenario, scenario)
        rescaled = rule.last_place(claim.digits) != rule.last_place(Decimal(claim.typed))
        return Result(
            self.name, line.id, line.text("where"), claim.quantity, line.right, "unverifiable",
            line.text("verdict"), line.text("cause"), line.text("slip"),
            ", ".join(filter(None, [label, line.values])), claim.typed, scenario=label,
            read_as=f"{claim.digits:f}" if rescaled else "",
        )  # fmt: skip

    def _compared(self, claim: Claim, inputs: Inputs, measure: sp.Expr, blank: Result) -> Result:
        printed, result = claim.digits, replace(blank, verdict="erratum")
        try:
            value = float(self.runs(inputs, ()).measure(measure)[0]) + 0.0
            if not isfinite(value):
                return result
            gap, size = value - float(printed), abs(float(printed))
            relative = gap / size if size else None  # beside a printed 0, there is none
            result = replace(result, computed=value, difference=relative if gap else 0.0)
            if needs_method(measure):
                from epimodels.checking.methods import within_accuracy

                result = within_accuracy(self.runs(inputs, ()), claim, result)
        except InputError as error:
            return replace(blank, **not_computed(error, measure, inputs.model))
        verdict, allowance = rule.judged(printed, value, claim.line.flag("about"))
        if verdict == "erratum":
            return result
        return replace(result, verdict=verdict, allowance=allowance)

    def _with_rounding(self, claim: Claim, attempt: Attempt) -> Result:
        """The verdict on a number that differs, when the rounded inputs may have other digits."""
        result, values = attempt.result, self._reachable(attempt)
        if not rule.agrees(claim.digits, values.min(), values.max()):
            return result  # this spares the runs for the rest of its table
        values = self._reachable(attempt, ~self.exact(claim.line.text("where")))
        band = float(values.min()), float(values.max())
        verdict = rule.within_rounding(claim.digits, values[0], *band)
        in_a_gap = "first_factor" in calls_in(attempt.measure) and float(claim.digits) not in values
        if verdict == "erratum" or in_a_gap:
            return result
        if verdict == "close":
            return replace(result, verdict=verdict, band=band, allowance="rounded inputs")
        cause = say("The inputs are printed with too few digits to test this number.")
        return replace(result, verdict=verdict, band=band, cause=cause)

    def _reachable(self, attempt: Attempt, free: Mask | bool = True) -> Array:
        """The number; and its values as each input moves alone, and as all push it down, or up."""
        value, ends = attempt.result.computed or 0.0, self._ends(attempt)
        moving = free & (np.abs(ends - value).max(axis=1) > 1e-13 * abs(value))
        values = np.append(value, ends[moving])
        if moving.sum() > 1:
            together = np.take(SHIFTS, [ends.argmin(axis=1), ends.argmax(axis=1)]) * moving
            values = np.append(values, self._shifted(attempt, together))
        return values[np.isfinite(values)]

    def _exact(self, where: str) -> Mask:
        """Whether the numbers of one table show each input to have been used as printed."""
        moves, agreeing = [], []
        for claim in self.paper.claims:
            if claim.line.text("where") == where and claim.digits and self.best(claim).can_move:
                attempt, unit = self.best(claim), float(rule.last_place(claim.digits))
                moves.append(np.ptp(self._ends(attempt), axis=1) / np.ptp(SHIFTS) / unit)
                agreeing.append(attempt.result.verdict != "erratum")
        by_input = np.reshape(moves, (-1, len(self.paper.rounded))).T
        return np.array([rule.shown_exact(own, agreeing) for own in by_input])

    def _ends(self, attempt: Attempt) -> Array:
        """The number [input, end] at the two ends of each rounded input."""
        alone = [shift * row for row in np.eye(len(self.paper.rounded)) for shift in SHIFTS]
        return self._shifted(attempt, alone).reshape(-1, 2)

    def _shifted(self, attempt: Attempt, shifts: Any) -> Array:
        """The number for each row of `shifts`, which moves the last digit of each rounded input."""
        runs = self.runs(attempt.inputs, tuple(zip(*shifts, strict=True)))
        return np.broadcast_to(runs.measure(attempt.measure), len(shifts))

    def _runs(self, inputs: Inputs, shifts: tuple[tuple[float, ...], ...]) -> ClaimRuns:
        """With `shifts`, there are several values for each rounded input. `set` acts on each."""
        if inputs.changes:
            return self.runs(inputs._replace(changes=()), shifts).with_changes(inputs.changes)
        old, values = values_of(inputs.model), dict[str, Array]()
        for (number, names), own in zip(self.paper.rounded.items(), shifts, strict=False):
            moved = np.maximum(float(number) + np.array(own) * float(rule.last_place(number)), 0)
            # A scenario's other value was chosen.
            values |= {name: moved for name in names if old[name] == float(number)}
        return ClaimRuns(inputs.model, values, inputs.days)


def not_computed(error: InputError, measure: sp.Basic, model: Model) -> dict[str, Any]:
    """The verdict and cause where computing fails. To print what cannot exist is an erratum."""
    if not isinstance(error, NoDiseaseFree):
        cause = say("We cannot compute this: {reason}", reason=error)
        return {"verdict": "unverifiable", "cause": cause}
    # With transmission, a paper's R0 may be that of its model without the imported cases.
    is_state = calls_in(measure) == {"disease_free"}
    spreads = any(x.infects and x.rate.has(*symbols(model.infected)) for x in model.flows)
    verdict = "erratum" if is_state or not spreads else "unverifiable"
    cause = _without_state(error)
    return {"verdict": verdict, "cause": cause, "slip": "no disease-free equilibrium"}


def _rank(result: Result) -> int:
    return ["reproduced", "corrected", "close", "unverifiable", "erratum"].index(result.verdict)


def _findings(name: str, model: Model) -> tuple[Note, ...]:
    try:
        disease_free_state(model)
    except NoDiseaseFree as error:
        return (Note(say("The model"), _without_state(error), name),)
    except InputError:
        pass  # each claim that needs the state gives the reason
    return ()


def _without_state(error: NoDiseaseFree) -> Sentence:
    return say("The model has no disease-free equilibrium. {reason}", reason=error.reason)


def _surprise(result: Checked) -> str:
    if not result.recorded and result.verdict == "erratum":
        return say('{id} does not agree; put it right, or record verdict = "erratum"', id=result.id)
    if result.recorded in ("", result.verdict):
        return ""
    return say(
        '{id} is recorded as "{recorded}", but comes out as "{found}"',
        id=result.id,
        recorded=result.recorded,
        found=result.verdict,
    )
