"""A worked proof as data: its steps, its Lyapunov function, and what it shows or lacks."""

from dataclasses import dataclass, field

import pandas as pd
import sympy as sp

from epimodels.model.document import Equation, Notation, Section
from epimodels.model.language import Sentence, say
from epimodels.model.letters import Letters


class NotProved(Exception):
    """A step fails, for the reason that its one argument gives in a sentence."""


@dataclass(eq=False)
class Argument:
    """A Lyapunov function with the steps that lead to it. It is a proof unless `why_not`."""

    steps: list[Section] = field(default_factory=list)
    function: sp.Expr | None = None  # in the model's compartments and parameters alone
    limits: list[Equation] = field(default_factory=list)  # of the region
    condition: Sentence | None = None  # what the proof needs, which may be more than R0 < 1
    claim: Sentence | None = None  # which solutions tend to the equilibrium
    why_not: Sentence | None = None
    counter_example: pd.Series | None = None  # another equilibrium, or this one if it is unstable
    remarks: list[Sentence] = field(default_factory=list)


def prime(symbol: sp.Symbol) -> sp.Symbol:
    """The symbol's rate of change."""
    return sp.Symbol(f"{symbol.name}'")


def bold(letter: sp.Symbol) -> Notation:
    """The name of a matrix or a vector."""
    return Notation("#", r"\mathbf{#}", (letter,))


def equal(first: object, *others: object) -> Equation:
    """a = b = c, without any link that is None."""
    return Equation(first, *(x for other in others if other is not None for x in ("=", other)))


def function_letter(letters: Letters, equilibrium: str) -> sp.Symbol:
    """The name of the Lyapunov function for the equilibrium "free" or "star"."""
    wishes = ("L", "U", "Y") if equilibrium == "free" else ("W", "Z", "G")
    return letters.new(*wishes, meaning=f"Lyapunov function, {equilibrium}")


def lasalle_principle(function: sp.Symbol) -> Sentence:
    return say(
        "LaSalle's invariance principle says: if a compact set is positively invariant, and {L} is "
        "continuously differentiable with {falls} on it, then every solution in the set tends to "
        "the largest invariant set on which {level}.",
        L=function,
        falls=Equation(prime(function), "<=", 0),
        level=Equation(prime(function), "=", 0),
    )
