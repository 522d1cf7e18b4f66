"""[misprints]: the values that a paper prints, and those that it must have used."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from itertools import chain
from typing import Any, NamedTuple

from epimodels.checking import rule
from epimodels.checking.claims import Claim, Input, Paper, is_same, read_note
from epimodels.checking.results import Note
from epimodels.checking.statements import plain
from epimodels.model.errors import InputError, located, quoted
from epimodels.model.expressions import amount, resolve
from epimodels.model.model import Model, values_of


class Misprint(NamedTuple):
    """An entry of [misprints], with the values that it names."""

    note: Note
    printed: dict[str, float]
    corrected: dict[str, float]
    held: frozenset[str]  # the inputs that the model file has already put right


def with_misprints(paper: Paper, model: Model, table: Mapping[str, Any], decimal: str) -> Paper:
    """The paper with its misprints, and each claim with its inputs as printed and as put right."""
    misprints, claims, rounded = {}, [], dict(paper.rounded)
    for name, entry in table.items():
        with located(f"misprint {quoted(name)}"):
            misprints[name] = _read(model, entry, paper.inputs, decimal)
    for claim in paper.claims:
        with located(claim.line.place):
            claims.append(_both_ways(claim, misprints, values_of(model)))
    chosen = set(chain(*paper.rounded.values()))
    for misprint in misprints.values():  # a number stays rounded when it is moved or retyped
        right = {name: values_of(model)[name] for name in misprint.printed} | misprint.corrected
        for name, value in right.items():
            digits = Decimal(f"{value:.12g}")
            if digits in rounded or (name in chosen and rule.looks_rounded(digits)):
                rounded[digits] = [*rounded.get(digits, []), name]
    return replace(paper, claims=tuple(claims), rounded=rounded, misprints=misprints)


def _both_ways(claim: Claim, misprints: Mapping[str, Misprint], base: Mapping[str, float]) -> Claim:
    """Apply the misprint that a claim names, and those that the model has put right unasked."""
    inputs, own = claim.as_printed, values_of(claim.as_printed.model)
    printed, corrected, places = {}, {}, []
    if named := claim.line.text("misprint"):
        named = resolve(named, misprints, "misprint")
        printed, corrected = dict(misprints[named].printed), misprints[named].corrected
        places.append(misprints[named].note.where)
    for name, misprint in misprints.items():
        kept = [x for x in misprint.held if base[x] == own[x]]  # a scenario has its own
        if name != named and kept:
            printed |= {x: misprint.printed[x] for x in kept}
            places.append(misprint.note.where)
    if not places:
        return claim
    return replace(
        claim,
        as_printed=inputs._replace(model=inputs.model.with_values(**printed)),
        put_right=inputs._replace(model=inputs.model.with_values(**corrected)),
        misprint=places[0] or claim.line.text("misprint") or "[misprints]",
    )


def _read(model: Model, table: Any, given: Sequence[Input], decimal: str) -> Misprint:
    """Where the model holds a corrected value, [inputs] gives the printed one."""

    def values(reading: Any) -> dict[str, float]:
        if isinstance(reading, str):
            return dict(model.scenarios[resolve(reading, model.scenarios, "scenario")])
        if not isinstance(reading, dict):
            raise InputError("expected a scenario's name, or values as in { beta = 0.76 }")
        return {resolve(x, values_of(model)): amount(plain(reading[x], decimal)) for x in reading}

    note = read_note(table, "printed", "corrected")
    if not table.keys() & {"printed", "corrected"}:
        raise InputError("name the right values, as in corrected = { beta = 0.76 }")
    wrong, right, held = values(table.get("printed", {})), values(table.get("corrected", {})), {}
    for x in given:
        if not x.scenario and x.name in wrong | right and not is_same(x.value, x.in_model):
            model_is_right = is_same(right.get(x.name, x.in_model), x.in_model)
            if model_is_right and is_same(wrong.get(x.name, x.value), x.value):
                held[x.name] = x.value
    return Misprint(note, held | wrong, right, frozenset(held))
