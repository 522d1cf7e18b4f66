"""The letters that a model leaves free for shorthand, so that a letter means one thing."""

import re
from collections.abc import Iterable
from itertools import count

import sympy as sp

from epimodels.model.expressions import spelled_out
from epimodels.model.model import Model


class Letters:
    """A supply of unused letters. Asked twice for one meaning, it gives the same letter.

    A meaning is the expression that a letter stands for, or a few words that nobody reads.
    """

    def __init__(self, model: Model | None = None) -> None:
        self.meanings: dict[sp.Symbol, object] = {}
        self._taken = {"t"}
        self._wishes: dict[sp.Symbol, tuple[str, ...]] = {}
        if model:
            self.reserve([*model.about, *(about.symbol for about in model.about.values())])

    def reserve(self, names: Iterable[object]) -> None:
        """Keep these names, and all that look like them, from being given out."""
        self._taken.update(map(_look, names))

    def new(self, *wishes: str, meaning: object = None) -> sp.Symbol:
        """The first of the wished names that is free, or else the first with a number."""
        letter = self._total(meaning) or self._first([*wishes], wishes[0], meaning)
        self._wishes[letter] = wishes
        return letter

    def numbered(self, stem: str, meaning: object = None) -> sp.Symbol:
        """The first of k1, k2, ... that is free."""
        return self._first([], stem, meaning)

    def series(self, stems: Iterable[str], meanings: list[object]) -> list[sp.Symbol]:
        """a1, a2, ... with no gap, from the first of the stems for which they are all free."""
        for stem in stems:
            wanted = {sp.Symbol(f"{stem}{k}"): x for k, x in enumerate(meanings, 1)}
            if all(
                _look(x) not in self._taken or self.meanings.get(x) == wanted[x] for x in wanted
            ):
                return [self._first([x.name], stem, meaning) for x, meaning in wanted.items()]
        return [self.numbered(stem, meaning) for meaning in meanings]

    def adopt(self, part: "Letters") -> dict[sp.Symbol, sp.Symbol]:
        """Take in the letters of one part of a document. Returns those that have to change."""
        renamed: dict[sp.Symbol, sp.Symbol] = {}
        self.reserve(part.meanings)
        for letter, meaning in part.meanings.items():
            if isinstance(meaning, sp.Basic):
                meaning = meaning.xreplace(renamed)
            if letter in part._wishes and (known := self._total(meaning)) not in (None, letter):
                renamed[letter] = known
            elif self.meanings.setdefault(letter, meaning) != meaning:
                wishes = [*part._wishes.get(letter, ())]
                renamed[letter] = self._first(wishes, letter.name.rstrip("0123456789"), meaning)
        self._wishes |= {x: y for x, y in part._wishes.items() if x not in renamed}
        return renamed

    def _total(self, meaning: object) -> sp.Symbol | None:
        """A sum that has a name keeps it, whichever names another part would wish for."""
        named = (x for x in self._wishes if self.meanings[x] == meaning)
        return next(named, None) if isinstance(meaning, sp.Add) else None

    def _first(self, names: list[str], stem: str, meaning: object) -> sp.Symbol:
        numbers = count(1)
        while True:
            letter = sp.Symbol(names.pop(0) if names else f"{stem}{next(numbers)}")
            if meaning is not None and self.meanings.get(letter) == meaning:
                return letter
            if _look(letter) not in self._taken:
                self.reserve([letter])
                self.meanings[letter] = object() if meaning is None else meaning
                return letter


def r0_letter(letters: Letters) -> sp.Symbol:
    """R0, unless the model has that name for something of its own."""
    return letters.new("R0", "R_b", "R_basic", meaning="basic reproduction number")


def _look(name: object) -> str:
    """k1, k_1, k₁ and the TeX k_{1} all look the same on the page."""
    return re.sub(r"\\math[a-z]{2,3}|\\var|[\\{}_ ]", "", spelled_out(str(name)))
