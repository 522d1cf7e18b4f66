"""The sets of values that a chapter works with: one on each side of R0 = 1, where it can."""

from contextlib import suppress
from dataclasses import dataclass

import sympy as sp

from epimodels.analysis.reproduction import r0
from epimodels.methods.worked.board import Board
from epimodels.model.document import Equation
from epimodels.model.errors import InputError
from epimodels.model.language import Sentence, say
from epimodels.model.model import Model, values_of

MAX_SCENARIOS = 8


@dataclass(frozen=True)
class Case:
    """The model with some values, and a sentence that tells the reader which."""

    label: str
    model: Model
    r0: float | None
    note: Sentence | None = None


def cases(board: Board) -> list[Case]:
    """The model, its scenarios, and an illustration if they all lie on one side of R0 = 1."""
    model = board.model
    scenarios = {
        model.scenario_labels.get(name) or name: model.with_scenario(name)
        for name in [*model.scenarios][:MAX_SCENARIOS]
    }
    same = [label for label, x in scenarios.items() if values_of(x) == values_of(model)]
    own = model.name if say("Baseline") in scenarios else say("Baseline")
    found = [Case(same[0] if same else own, model, _r0(model))]
    for label, each in scenarios.items():
        if label not in same:
            note = say('The numbers here are for the scenario "{label}".', label=label)
            found.append(Case(label, each, _r0(each), note))
    with suppress(InputError):
        found += _illustration(board, found)
    return found


def _illustration(board: Board, found: list[Case]) -> list[Case]:
    model, first = board.model, found[0].r0
    sides = {x.r0 > 1 for x in found if x.r0 and x.r0 != 1}
    whole = [T for T in board.thresholds if T.symbol == board.R0 and T.scaled]
    if len(sides) != 1 or not whole or not first or model.changes:
        return []
    factor = ((0.8 if True in sides else 2) / first) ** whole[0].power
    new = {x.name: float(f"{factor * model.parameters[x.name]:.2g}") for x in whole[0].scaled}
    each = model.with_values(**new)
    number = r0(each, warn=False)
    note = say(
        "For illustration, the numbers here are for {values:and}, which gives R0 = {r0:.4g}.",
        values=[Equation(sp.Symbol(name), "=", x) for name, x in new.items()],
        r0=number,
    )
    return [Case(say("With R₀ = {r0:.3g}", r0=number), each, number, note)]


def fits(board: Board, case: Case) -> bool:
    """Whether the values meet what the formulas assume, such as equal birth and death rates."""
    values = board.values(case.model)
    return all(board.value(x, values) == board.value(y, values) for x, y in board.assumed.items())


def _r0(model: Model) -> float | None:
    with suppress(InputError):
        return r0(model, warn=False)
    return None
