"""A paper's diagnosis: what may have made its numbers differ, and how sure that is."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import chain, compress
from math import log10
from pathlib import Path
from typing import Any

import numpy as np

from epimodels.checking.checker import Checker
from epimodels.checking.claims import Paper, needs_method, read_claims
from epimodels.checking.diagnosis.evidence import LEAST_GAIN, Evidence, rank
from epimodels.checking.diagnosis.findings import Diagnosis, Explanation
from epimodels.checking.diagnosis.problem import Problem
from epimodels.checking.diagnosis.search import Search, search
from epimodels.checking.diagnosis.slips import slip_in_result
from epimodels.checking.statements import claims_file
from epimodels.model.errors import InputError, located
from epimodels.model.files import load
from epimodels.model.language import say
from epimodels.model.model import Frozen, Model, values_of
from epimodels.model.result import Progress
from epimodels.solving.numeric import Mask

MAX_INPUTS, MAX_NUMBERS = 100, 1_000


def diagnose(
    paper: str | Path,
    scenario: str | None = None,
    values: Mapping[str, float | str] | None = None,
    *,
    progress: Progress | None = None,
) -> Diagnosis:
    """The slips that would explain why a paper's numbers differ, best first. No file changes.

    `paper` is a bundled name, or a folder with model.toml and claims.toml. `scenario` and `values`
    give the model other values before the search. `progress=print` shows how far it has come.
    """
    path, progress = claims_file(paper), progress or str
    model = _chosen(load(path.with_name("model.toml")), scenario, values or {})
    read, skipped = _searchable(read_claims(path, model))
    with located(str(path), ", "):
        problem, recorded = _problem(model, read)
        small = bool(problem.differs.any() and not problem.beyond_rounding.any())
        left = _refused(problem) if small else problem.beyond_rounding
        narrow = small and not left.any()
        first = search(problem, problem.differs, progress, narrow)
        found, doubt = [_explanation(problem, x) for x in first.found], first.doubt
        if narrow:
            doubt = doubt and "rounding"
        elif first.found and doubt in ("", "left over"):
            found, doubt, left = _with_a_second_slip(problem, first, found, progress)
    lead = [] if doubt else found[:1]  # a conclusive one keeps its place
    found = lead + sorted([*found[len(lead) :], *_slips_in_results(problem, left)], key=_rank)
    if found and not found[0].changes:
        doubt = "one number"
    claims, explained = {x.line.id: x for x in read.claims}, found[0].explains if found else ()
    return Diagnosis(
        paper=path.resolve().parent.name,
        model=model,
        claims=claims,
        computed=dict(zip(claims, map(float, problem.start), strict=True)),
        differ=problem.ids(problem.differs),
        explanations=tuple(found),
        conclusive=not doubt,
        doubt=doubt,
        rivals=tuple(dict.fromkeys(slot.name for x in first.rivals for slot in x.trial.change)),
        unexplained=tuple(x for x in problem.ids(left) if x not in explained),
        skipped=(*skipped, *problem.ids(problem.unsearchable)),
        tried=first.tried,
        recorded=recorded,
        taken=tuple(read.misprints),
        rounded=tuple(dict.fromkeys(chain(*read.rounded.values()))),
        only_rounding=small,
    )


def _searchable(paper: Paper) -> tuple[Paper, list[str]]:
    """The paper with the claims that can be computed quickly, and the ids of the other ones."""
    checker, claims, skipped = Checker("", paper), [], []
    for claim in paper.claims:
        if claim.measure is None:
            continue
        if needs_method(claim.measure) or checker.best(claim).result.verdict == "unverifiable":
            skipped.append(claim.line.id)
        else:
            claims.append(claim)
    return replace(paper, claims=tuple(claims)), skipped


def _rank(each: Explanation) -> tuple[object, ...]:
    return each.follows, *rank(each.digits, len(each.explains))


def _chosen(model: Model, scenario: str | None, values: Mapping[str, Any]) -> Model:
    """The model with other values. A scenario that kept the old value takes the new one."""
    new = model.with_scenario(scenario) if scenario else model
    with located("set"):
        new = new.with_values(**values)
    before, after = values_of(model), values_of(new)
    scenarios = {
        name: Frozen({key: after[key] if x == before[key] else x for key, x in own.items()})
        for name, own in model.scenarios.items()
    }
    if scenario or values:  # the file's own values are then one more scenario to try
        scenarios["(file)"] = Frozen({key: x for key, x in before.items() if x != after[key]})
    return replace(new, scenarios=Frozen(scenarios))


def _problem(model: Model, paper: Paper) -> tuple[Problem, str]:
    """Recorded misprints are put right. If that leaves little to explain, they are sought anew."""
    if not (claims := paper.claims):
        raise InputError("no claim is of a kind that the search can follow")
    if len(claims) > MAX_NUMBERS or len(values_of(model)) > MAX_INPUTS:
        raise InputError(f"the search takes up to {MAX_INPUTS} inputs and {MAX_NUMBERS:,} numbers")
    base = model
    for misprint in paper.misprints.values():
        base = base.with_values(**misprint.printed)
    printed = Problem(base, paper, [x.as_printed for x in claims])
    if not any(x.put_right for x in claims):
        return printed, ""
    right = Problem(model, paper, [x.put_right or x.as_printed for x in claims])
    harmed = np.isin(right.places, right.places[~printed.differs & right.beyond_rounding])
    if harmed.any():  # these places follow from the printed inputs
        pairs = zip(printed.readings, right.readings, harmed, strict=True)
        right = Problem(model, paper, [old if keep else new for old, new, keep in pairs])
    if right.beyond_rounding.sum() > 1:
        return right, "put right"
    return printed, "as printed"


def _refused(problem: Problem) -> Mask:
    """The numbers that `reproduce` would call errata under these inputs."""
    pairs = zip(problem.claims, problem.readings, strict=True)
    claims = tuple(replace(claim, as_printed=inputs, put_right=None) for claim, inputs in pairs)
    results = Checker("", replace(problem.paper, claims=claims)).results(str)
    return problem.differs & [x.verdict in ("erratum", "unclear") for x in results]


def _with_a_second_slip(
    problem: Problem, first: Search, found: list[Explanation], progress: Progress
) -> tuple[list[Explanation], str, Mask]:
    """Search again, with the best change made. Two slips that are both sure become one entry."""
    rest = problem.after(first.found[0].trial.change, ~first.found[0].elsewhere)
    left = rest.beyond_rounding
    explained = {id for x in _slips_in_results(rest, left) if x.digits > 0 for id in x.explains}
    if explained >= set(rest.ids(left)):
        exact = not found[0].within_rounding and not left.any()
        return found, first.doubt, _refused(rest) if exact else left
    second = search(rest, left, lambda line: progress(say("A second slip? {step}", step=line)))
    more = [_explanation(rest, x) for x in second.found if x.score > 0]
    if second.doubt or not more or found[0].changes.keys() & more[0].changes.keys():
        return found + [replace(x, follows=True) for x in more], first.doubt, left
    return [_both(found[0], more[0]), *found], "", left & ~second.found[0].mends


def _both(one: Explanation, other: Explanation) -> Explanation:
    explains = dict.fromkeys(x for x in one.explains + other.explains if x not in other.breaks)
    breaks = dict.fromkeys(x for x in one.breaks + other.breaks if x not in other.explains)
    return Explanation(
        one.changes | other.changes, f"{one.kind} and {other.kind}", tuple(explains), tuple(breaks),
        one.digits + other.digits, one.printed | other.printed, one.computed | other.computed,
        one.predicts + other.predicts, one.only_in or other.only_in,
        tuple(dict.fromkeys(one.within_rounding + other.within_rounding)),
    )  # fmt: skip


def _explanation(problem: Problem, each: Evidence) -> Explanation:
    changes = {x: each.trial.change[x] for x in problem.slots if x in each.trial.change}
    # Where rounding blurs the numbers, one may have agreed before only within that blur.
    exact = problem.agree(each.values) & problem.differs
    mends = each.mends | exact
    shown = mends | each.breaks
    places = (x.line.text("where") for x in compress(problem.claims, mends))
    return Explanation(
        {slot.name: value for slot, value in changes.items()}, each.trial.kind,
        problem.ids(mends), problem.ids(each.breaks), round(float(each.score), 1) + 0.0,
        {slot.name: problem.texts[slot] for slot in changes},
        dict(zip(problem.ids(shown), map(float, each.values[shown]), strict=True)),
        len(each.predicted), tuple(dict.fromkeys(places)) if each.elsewhere.any() else (),
        problem.ids(mends & ~exact),
    )  # fmt: skip


def _slips_in_results(problem: Problem, differs: Mask) -> Iterator[Explanation]:
    """Numbers that look like our value mistyped, or like another result printed in their place."""
    gains = np.maximum(problem.to_gain, LEAST_GAIN)
    which = log10(len(problem.claims))
    for k in np.flatnonzero(differs & np.isfinite(problem.start)).tolist():
        claim, value = problem.claims[k], float(problem.start[k])
        options = []
        if typed := slip_in_result(claim.digits, value):
            options.append((typed[1].cost, typed[1].kind, str(typed[0])))
        twins = (problem.low[k] <= problem.start) & (problem.start < problem.high[k])
        for twin in compress(problem.claims, twins & (len(claim.digits.as_tuple().digits) > 1)):
            if (same := twin.measure == claim.measure) or gains[k] > 2 * which + 1:
                options.append((0.5 + which * (not same), "copied", twin.line.id))
        if options:
            cost, detail, meant = min(options)
            digits = round(float(gains[k] - cost - which), 1) + 0.0
            yield Explanation(
                {}, "printed result", (claim.line.id,), (), digits,
                {}, {claim.line.id: value}, detail=detail, meant=meant,
            )  # fmt: skip
