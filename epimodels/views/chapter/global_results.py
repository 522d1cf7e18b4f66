"""Part 8 of a chapter: the proofs of global stability, and the bifurcation at R0 = 1."""

from dataclasses import replace

import sympy as sp

from epimodels.analysis.summary import Analysis
from epimodels.methods.bifurcation.branches import bifurcation
from epimodels.methods.global_stability.argument import lasalle_principle
from epimodels.methods.global_stability.proofs import Proof, prove
from epimodels.model.document import Block, Figure, Paragraph, Section
from epimodels.model.errors import InputError
from epimodels.model.language import say
from epimodels.views.chapter.cases import Case
from epimodels.views.chapter.pen import Pen, attempt
from epimodels.views.figures.plots import plot
from epimodels.views.maths.notation import plain_name
from epimodels.views.results.proofs import bifurcation_section, proof_section


def global_results(
    pen: Pen,
    analysis: Analysis,
    cases: list[Case],
    parameter: str | None,
    between: tuple[float, float] | None,
) -> list[Block]:
    """Each proof is for the first case on its own side of R0 = 1."""

    def diagram() -> list[Block]:
        result = bifurcation(analysis.model, parameter or leading(analysis)[0], between, warn=False)
        caption = say(
            "Bifurcation diagram. Blue is disease-free and orange is endemic; solid is stable and "
            "dashed is unstable."
        )
        return [
            Paragraph(*result.findings(sp.Symbol(result.parameter))),
            Figure(plot(result, caption=caption)),
        ]

    # A mistake in what the user asked for is an error.
    drawn = diagram() if parameter or between else attempt(diagram)
    return [
        *attempt(lambda: _proofs(pen, cases, parameter)),
        Section(say("Bifurcation diagram"), drawn),
    ]


def _proofs(pen: Pen, cases: list[Case], parameter: str | None) -> list[Block]:
    below = next((x for x in cases if x.r0 is not None and x.r0 < 1), cases[0])
    above = next((x for x in cases if x.r0 is not None and x.r0 > 1), cases[0])
    first = prove(below.model, parameter)
    second = first if above is below else prove(above.model, parameter)
    own = first if below is cases[0] else second
    earlier = first.disease_free.steps if first.disease_free.proved else []
    sections = [
        (_proof(pen, first.disease_free, below, []), first.letters),
        (_proof(pen, second.endemic, above, earlier), second.letters),
        (bifurcation_section(own), own.letters),
    ]
    return [
        replace(x, letters=letters, shorthand=pen.known_sums(letters)) for x, letters in sections
    ]


def _proof(pen: Pen, proof: Proof, case: Case, earlier: list[Section]) -> Section:
    """The reason why there is no proof; or else its steps, less the lines that the reader has had.

    Every step stays, since others cite its number.
    """
    if not proof.proved:
        return Section(proof.title, [case.note, proof.why_not])
    principle, steps = lasalle_principle(pen.board.z).template, []
    for step in proof.steps:
        blocks = _region(pen, step, earlier) if step.title == say("The region") else step.blocks
        blocks = [pen.once(x) if getattr(x, "template", "") == principle else x for x in blocks]
        steps.append(Section(step.title, blocks))
    short = replace(proof, steps=steps)
    return Section(proof.title, [case.note, *proof_section(short, folded=False).blocks])


def _region(pen: Pen, step: Section, earlier: list[Section]) -> list[Block]:
    """The step's first line is on positivity, and the bounds on the totals follow it."""
    lines, end = [*map(str, step.blocks)], 1 + len(pen.bounds)
    if any(lines == [*map(str, x.blocks)] for x in earlier):
        return [say("The region is that of the previous proof.")]
    if pen.bounds and lines[1:end] == pen.bounds:
        return [say("Positivity and the bound on each total were shown above."), *step.blocks[end:]]
    return [*step.blocks]


def leading(analysis: Analysis) -> list[str]:
    """The parameters that matter most: a transmission rate, then the rest by their effect on R0."""
    model, indices = analysis.model, analysis.sensitivity.fillna(0).round(6)
    used = {x.name for flow in model.flows if flow.infects for x in flow.rate.free_symbols}
    if not model.parameters:
        raise InputError(say("the model has no parameter to vary"))
    first = max(
        model.parameters,
        key=lambda x: (x in used, indices.get(x, 0), plain_name(x).startswith("β")),
    )
    return sorted(model.parameters, key=lambda x: (x != first, -abs(indices.get(x, 0))))
