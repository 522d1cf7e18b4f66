"""The local analysis of the equilibria, as a document."""

from epimodels.methods.worked.local_stability import Linearisation, LocalStability
from epimodels.model.document import Block, Document, Section
from epimodels.model.language import say
from epimodels.views.chapter.pen import Pen, lines
from epimodels.views.chapter.stability import general_jacobian, worked


def document(result: LocalStability | Linearisation) -> Document:
    if isinstance(result, Linearisation):
        pen = Pen(result.point.board)
        return Document("", _part(pen, result), pen.board.model, pen.board.letters)
    pen = Pen(result.board)
    blocks = [*pen.exit_rates(), *general_jacobian(pen)]
    if result.disease_free:
        blocks.append(Section(say("The disease-free equilibrium"), _part(pen, result.disease_free)))
    blocks += [Section(say("The endemic equilibrium"), _part(pen, x)) for x in result.endemic]
    return Document(pen.board.model.name, blocks, pen.board.model, pen.board.letters)


def _part(pen: Pen, found: Linearisation) -> list[Block]:
    """With no chapter before it, it must first say what R0 and the equilibrium are."""
    known = {x: y for x, y in found.shorthand.items() if x not in pen.board.formulas}
    new = lines({x: y for x, y in known.items() if x not in pen.seen})
    pen.seen |= {x for x in known if x not in found.point.marks.values()}
    return [*pen.exit_rates(), *new, *pen.where(*known.values()), *worked(pen, found)]
