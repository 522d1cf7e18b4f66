"""A model's results chapter as one document, which is the same in HTML, LaTeX and Word."""

from collections.abc import Callable
from functools import partial
from itertools import groupby

import sympy as sp

from epimodels.analysis.equilibria import endemic
from epimodels.analysis.equilibrium_formulas import Branch, NoFormula, endemic_elimination
from epimodels.analysis.summary import Analysis, analyse
from epimodels.methods.worked.board import Board
from epimodels.methods.worked.local_stability import check_suitable, linearised
from epimodels.methods.worked.points import Point, endemic_point, free_point
from epimodels.model.document import Block, Box, Bullets, Document, Equation, Figure, Section
from epimodels.model.errors import InputError
from epimodels.model.language import say
from epimodels.model.model import Model
from epimodels.views.chapter import equilibria, formulation, reproduction, stability
from epimodels.views.chapter.cases import Case, cases, fits
from epimodels.views.chapter.global_results import global_results
from epimodels.views.chapter.pen import Pen, attempt
from epimodels.views.chapter.runs import runs
from epimodels.views.diagram.drawing import diagram
from epimodels.views.results import analysis as view
from epimodels.views.results.declaration import declaration
from epimodels.views.writers.base import cell

MAX_ENDEMIC = 4  # equilibria that are worked through


def chapter(
    model: Model, parameter: str | None = None, between: tuple[float, float] | None = None
) -> Document:
    """`parameter` and `between` are those of `bifurcation`; the default is a transmission rate."""
    opening = [*attempt(partial(_diagram, model)), *declaration(model)]
    try:
        analysis = analyse(model, warn=False)
    except InputError as error:  # such a model still has equations to paste
        reason = say("The model could not be analysed: {reason}.", reason=error)
        first = Section(say("The model"), opening, anchor="model")
        return Document(model.name, [model.description, reason, first], model)
    work = _Work(analysis)
    pen, letters = work.pen, work.pen.board.letters
    parts: dict[str, tuple[str, Callable[[], list[Block]]]] = {
        "model": (say("The model"), lambda: opening + formulation.in_proportions(model, letters)),
        "region": (say("Positivity and boundedness"), partial(formulation.region, pen, model)),
        "free": (say("The disease-free equilibrium"), work.disease_free),
        "reproduction": (say("The basic reproduction number"), work.reproduction),
        "endemic": (say("The endemic equilibrium"), work.endemic),
        "local": (say("Local stability"), work.stability),
        "sensitivity": (say("Sensitivity"), partial(reproduction.sensitivity, pen, analysis)),
        "runs": (say("Numerical simulation"), partial(runs, work.cases)),
    }
    sections = [Section(title, attempt(part), anchor=key) for key, (title, part) in parts.items()]
    last = global_results(pen, analysis, work.usable, parameter, between)
    blocks = [
        model.description,
        Box(view.finding(analysis)),
        Section(say("Warnings"), [Bullets(analysis.warnings)], anchor="warnings"),
        *sections,
        Section(say("Global stability and bifurcation"), last, anchor="global"),
        Section(say("Notes on the method"), [Bullets(analysis.notes)], anchor="notes"),
    ]
    return Document(model.name, blocks, model, letters)


def _diagram(model: Model) -> list[Block]:
    return [Figure(diagram(model, caption=say("Flow diagram of {name}.", name=model.name)))]


class _Work:
    """The parts that share the equilibria. Each is called once, in the order of reading."""

    def __init__(self, analysis: Analysis) -> None:
        self.analysis, self.pen = analysis, Pen(board := Board(analysis.model), is_brief=True)
        self.cases = cases(board)
        self.usable = [x for x in self.cases if fits(board, x)]
        self.free: Point | None = None
        self.points: list[Point] = []
        self.case: Case = self.cases[0]  # the one that `points` are for
        if analysis.disease_free:
            self.free = free_point(board, analysis.model, analysis.disease_free)

    def disease_free(self) -> list[Block]:
        if not self.free:
            return [say("We found no disease-free equilibrium. The warnings say why.")]
        rates = self.pen.exit_rates()
        return [*self._assumptions(), *rates, *equilibria.disease_free(self.pen, self.free)]

    def _assumptions(self) -> list[Block]:
        board = self.pen.board
        bounds = [Equation(sp.Add(*share), "<", 1) for share in board.shares]
        bounds += [Equation(x, "=", y) for x, y in board.assumed.items()]
        if not bounds:
            return [say("From here on, formulas and proofs take every parameter to be positive.")]
        text = say(
            "From here on, formulas and proofs take {bounds:and}, and the parameters to be "
            "otherwise positive.",
            bounds=bounds,
        )
        return [text]

    def reproduction(self) -> list[Block]:
        return [*self._basic(), *reproduction.at_outset(self.pen, self.analysis)]

    def _basic(self) -> list[Block]:
        if self.analysis.r0 is None:
            return [say("This model has no R0. The warnings say why.")]
        if self.free and not self.analysis.period:
            return reproduction.reproduction(self.pen, self.free)
        method = say(
            "With periodic rates, R0 is the number by which all new infections must be divided, "
            "for a rare infection to come back to the same size after one period."
        )
        return [method if self.analysis.period else None, *view.reproduction(self.analysis)]

    def endemic(self) -> list[Block]:
        board = self.pen.board
        branches: list[Branch] = []
        reason = None
        try:
            branches = endemic_elimination(board.model)
            if not branches:
                reason = say("No endemic equilibrium exists, for any values of the parameters.")
        except NoFormula as error:
            reason = error.args[0]
        blocks: list[Block] = [reason]
        above = [x for x in self.usable[1:] if x.r0 and x.r0 > 1]
        for case in [self.cases[0], *above[:1]]:
            if found := endemic(case.model, warn=False)[:MAX_ENDEMIC]:
                self.case = case
                self.points = [endemic_point(board, case.model, x, branches) for x in found]
                break
        if not self.analysis.endemic and (branches or self.points):
            blocks.append(say("We found none at the values of the parameter table."))
        blocks.append(self.case.note)
        if self.points and not branches:
            blocks += equilibria.in_forces(self.pen, self.points[0])
        for branch, group in groupby(self.points, lambda x: x.branch):
            if branch:
                blocks += equilibria.endemic(self.pen, [*group], len(branches) == 1)
        if len(self.points) > 1 or not all(x.closed for x in self.points):
            blocks.append(equilibria.table(self.points))
        return blocks

    def stability(self) -> list[Block]:
        check_suitable(self.analysis.model)
        blocks = stability.general_jacobian(self.pen)
        if self.free:
            blocks.append(Section(say("At the disease-free equilibrium"), self._worked(self.free)))
        for k, point in enumerate(self.points, 1):
            title = say("At the endemic equilibrium")
            if len(self.points) > 1:
                title = say("At endemic equilibrium {k}", k=k)
            blocks.append(Section(title, [self.case.note, *self._worked(point)]))
        return blocks

    def _worked(self, point: Point) -> list[Block]:
        values = [cell(z, 4) for z in point.equilibrium.eigenvalues.tolist()]
        check = say(
            "As a check, the eigenvalues computed directly are {values:and}.", values=values
        )
        return attempt(lambda: [*stability.worked(self.pen, linearised(point)), check])
