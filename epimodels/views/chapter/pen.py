"""What the parts of a chapter share: the shorthand that the reader has seen, and some notation."""

from collections.abc import Callable
from typing import Any

import sympy as sp

from epimodels.analysis.closed_forms import Substitution, initial_formulas
from epimodels.methods.global_stability.argument import bold
from epimodels.methods.worked.board import Board, size, used
from epimodels.methods.worked.points import Point
from epimodels.methods.worked.signs import Sign
from epimodels.model.document import Abreast, Block, Equation, Notation
from epimodels.model.errors import InputError
from epimodels.model.language import Sentence, say
from epimodels.model.letters import Letters
from epimodels.model.model import Model

INLINE = 7  # the size of the longest definition that stands in a sentence
LONGEST = 90  # and of the longest formula that is shown
MAX_ROWS = 10  # of a matrix that is shown


class Pen:
    """Defines each letter of a board once, where it is first needed.

    A whole chapter `is_brief`: it leaves out what can be read off a formula that it has shown.
    """

    def __init__(self, board: Board, is_brief: bool = False) -> None:
        self.board, self.is_brief = board, is_brief
        self.seen: set[sp.Symbol] = set()
        self.said: set[str] = set()
        self.bounds: list[str] = []  # the lines that bound the totals, once they are shown
        self.jacobian: sp.Matrix | None = None  # at any state, likewise

    def once(self, sentence: Sentence) -> Sentence | None:
        """A theorem's statement, unless the reader has had it."""
        is_new = sentence.template not in self.said
        self.said.add(sentence.template)
        return sentence if is_new else None

    def fresh(self, meanings: Substitution) -> Substitution:
        """The letters among these that the reader has not had, and is now to get."""
        new = {x: formula for x, formula in meanings.items() if x not in self.seen}
        self.seen |= new.keys()
        return new

    def where(self, *formulas: Any) -> list[Block]:
        """The definitions of the letters that are new in these formulas."""
        new = self.fresh(used(formulas, self.board.formulas))
        if all(size(x) <= INLINE and sp.denom(x) == 1 for x in new.values()):
            return [say("Here {definitions:and}.", definitions=lines(new))] if new else []
        return [say("Here"), Abreast(lines(new))]

    def explained(self, model: Model, *formulas: sp.Expr) -> list[Block]:
        """The same, and then the totals and initial values that are new in them."""
        named = {x for formula in formulas for x in self.board.unfolded(formula).free_symbols}
        new = self.fresh({x: y for x, y in initial_formulas(model)[1].items() if x in named})
        values = [Equation(x, "=", float(y)) for x, y in new.items()]
        text = say("The initial condition sets {values:and}.", values=values)
        return [*self.where(*formulas), text if new else None]

    def abreast(self, lead: Sentence, formulas: dict[Any, Any]) -> list[Block]:
        """A lead, a line for each formula, and the letters that are new in them."""
        return [lead, Abreast(lines(formulas)), *self.where(*formulas.values())] if formulas else []

    def exit_rates(self) -> list[Block]:
        """The first letters, all in one place."""
        rates = lines(self.fresh({x: self.board.formulas[x] for x in self.board.exit_rates}))
        text = say("For the total rates of leaving a compartment, write {rates:and}.", rates=rates)
        return [text] if rates else []

    def known_sums(self, but: Letters) -> dict[sp.Expr, sp.Symbol]:
        """The constant sums that the reader knows, unless another part names them itself."""
        sums = {self.board.unfolded(x): x for x in self.board.sums.values() if x in self.seen}
        return {x: letter for x, letter in sums.items() if x not in but.meanings.values()}

    def bold(self, meaning: str, *wishes: str) -> Notation:
        """The name of a matrix or a vector."""
        return bold(self.board.letters.new(*wishes, meaning=meaning))

    def name(self, point: Point) -> sp.Symbol:
        """E0 or E*, with another letter where the model has an E."""
        letters = self.board.letters
        stem = letters.new("E", "P", "T", "X", "Z", meaning="equilibrium")
        if point.is_endemic:
            return letters.new(f"{stem}_star", meaning="endemic equilibrium")
        return letters.new(f"{stem}0", f"{stem}_free", meaning="disease-free equilibrium")


def lines(formulas: dict[Any, Any]) -> list[Equation]:
    return [Equation(x, "=", formula) for x, formula in formulas.items()]


def attempt(part: Callable[[], list[Block]]) -> list[Block]:
    """One part that a model lacks does not cost the reader the others."""
    try:
        return part()
    except InputError as error:
        if str(error).endswith("."):  # it is in whole sentences already
            return [error.args[0]]
        return [say("This step cannot be done: {reason}.", reason=error)]


def basis(sign: Sign) -> Sentence:
    """What is known of a sign, for a cell of a table."""
    if sign.proved == "exactly if":
        return say("proved positive exactly if {condition}", condition=sign.where)
    if sign.proved == "if":
        return say("proved positive if {condition}", condition=sign.where)
    if sign.proved == "exists":
        return say("proved positive where the equilibrium exists")
    return say("proved positive") if sign.proved else say("computed at these values")
