"""The findings of an analysis in a few plain sentences."""

import math
from collections.abc import Sequence

import numpy as np
import sympy as sp

from epimodels.analysis.equilibria import Equilibrium
from epimodels.analysis.structure import varying_rates
from epimodels.analysis.summary import Analysis
from epimodels.model.document import Equation, Paragraph
from epimodels.model.language import plural, say
from epimodels.model.model import Model
from epimodels.model.time_words import duration, moment


def headline(analysis: Analysis) -> Paragraph:
    """The number that matters most, and what it is for."""
    first = None
    if analysis.start_leads and analysis.r_start is not None:
        first = say(
            "The effective reproduction number at time 0 is {number}.", number=analysis.r_start
        )
    return Paragraph(first, *_r0(analysis))


def _r0(analysis: Analysis) -> list[str]:
    model, number = analysis.model, analysis.r0
    if number is None:
        return [say("R0 is not defined.")]
    found: list[str] = [say("R0 = {r0}.", r0=number)]
    if analysis.outset:
        names = list(analysis.outset.emptied)
        found = [
            say(
                "R0 = {r0} at the disease-free equilibrium, where nobody is left in {names:or}.",
                r0=number,
                names=names,
            )
        ]
    if analysis.period:
        span = duration(analysis.period, model.time_unit)
        found = [say("The periodic R0 = {r0}, for a period of {span}.", r0=number, span=span)]
    if model.changes or (varying_rates(model) and not analysis.period):
        found.append(say("It is for the rates of {start}.", start=moment(0, model.time_unit)))
    return found


def conclusion(analysis: Analysis) -> Paragraph:
    """Which equilibria there are, and which are stable."""
    model, frozen = analysis.model, None
    if varying_rates(model) and not analysis.period:
        frozen = say(
            "The rates change with time; these equilibria are for those of {start}.",
            start=moment(0, model.time_unit),
        )
    endemic = (
        _in_the_seasons(analysis)
        if analysis.period and not analysis.endemic
        else _endemic(analysis)
    )
    return Paragraph(frozen, *_disease_free(analysis), *endemic)


def _disease_free(analysis: Analysis) -> list[str]:
    if (count := len(analysis.all_disease_free)) > 1:
        several = say("There are {n} disease-free equilibria.", n=count)
        return [several, _how_many_stable(analysis.all_disease_free)]
    return [_the_disease_free(analysis)]


def _the_disease_free(analysis: Analysis) -> str:
    free = analysis.disease_free
    if free and free.stable and not free.isolated:
        return say(
            "The disease-free equilibrium is stable: it is one of a family, to which the solution "
            "returns after a small perturbation."
        )
    if free:
        return {
            True: say("The disease-free equilibrium is locally asymptotically stable."),
            False: say("The disease-free equilibrium is unstable."),
            None: say("The stability of the disease-free equilibrium is undecided."),
        }[free.stable]
    if analysis.period and analysis.r0 is not None:
        return say("Without infection, the population follows the seasons in a disease-free cycle.")
    if analysis.no_disease_free:
        return say("There is no disease-free equilibrium with a positive population.")
    return say("We cannot tell whether there is a disease-free equilibrium.")


def _in_the_seasons(analysis: Analysis) -> list[str]:
    number, none = analysis.r0, say("With periodic rates, no endemic steady state was found.")
    if analysis.endemic.complete:
        none = say("With periodic rates, no endemic steady state exists.")
    if number is None or math.isclose(number, 1, rel_tol=1e-6):
        return [none]
    if number > 1:
        return [none, say("A rare infection grows over the seasons.")]
    return [none, say("A rare infection dies out over the seasons.")]


def _endemic(analysis: Analysis) -> list[str]:
    found = analysis.endemic
    if not found:
        return [
            say("No endemic equilibrium exists.")
            if found.complete
            else say("No endemic equilibrium was found.")
        ]
    points = [x for x in found if not x.line]
    lines = [sentence for x in found if x.line for sentence in _line(analysis.model, x)]
    if lines and points:
        more = plural(
            "There is also {n} separate endemic equilibrium.",
            "There are also {n} separate endemic equilibria.",
            n=len(points),
        )
        return [*lines, more, _how_many_stable(points)]
    if len(points) > 1:
        return [say("There are {n} endemic equilibria.", n=len(points)), _how_many_stable(points)]
    return lines or [_the_one(points[0])]


def _how_many_stable(points: Sequence[Equilibrium]) -> str:
    stable = [x for x in points if x.stable]
    if not stable and any(x.stable is None for x in points):
        return say("The eigenvalues show none of them to be stable.")
    if not stable:
        return say("None of them is stable.")
    if not all(x.isolated for x in stable):
        return plural("Of these, {n} is stable.", "Of these, {n} are stable.", n=len(stable))
    return plural(
        "Of these, {n} is locally asymptotically stable.",
        "Of these, {n} are locally asymptotically stable.",
        n=len(stable),
    )


def _the_one(point: Equilibrium) -> str:
    if point.stable and not point.isolated:
        return say(
            "There is one endemic equilibrium, and it is locally asymptotically stable once any "
            "conserved total is held fixed and any cumulative count is left out."
        )
    return {
        True: say("There is one endemic equilibrium, and it is locally asymptotically stable."),
        False: say("There is one endemic equilibrium, and it is unstable."),
        None: say("There is one endemic equilibrium, and its stability is undecided."),
    }[point.stable]


def _line(model: Model, found: Equilibrium) -> list[str]:
    """A line of equilibria, by what all its points share."""
    points = zip(model.compartments, np.array([found.state, *found.line]).T, strict=True)
    values = {sp.Symbol(name): row for name, row in points if row[0] < math.inf}
    moving = [
        x
        for x, row in values.items()
        if x.name in model.infected and np.ptp(row) > 1e-5 * row.max()
    ]
    if len(moving) > 1:
        values[sp.Add(*moving)] = np.sum([values[x] for x in moving], axis=0)
    shared = [
        Equation(x, "=", row[0]) for x, row in values.items() if np.ptp(row) <= 1e-5 * row.max()
    ]
    sentences = [
        say("There is one line of endemic equilibria.")
        if len(found.line) == 2
        else say("There is one family of endemic equilibria.")
    ]
    if shared:
        sentences.append(say("All its points have {shared}.", shared=shared))
    middle = {
        True: say(
            "The table shows a point in its middle, which is stable: after a small perturbation, "
            "the solution returns to the family, though not to that point."
        ),
        False: say("The table shows a point in its middle, which is unstable."),
        None: say("The table shows a point in its middle, whose stability is undecided."),
    }
    return [*sentences, middle[found.stable]]
