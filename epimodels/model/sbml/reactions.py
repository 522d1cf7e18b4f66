"""SBML's reactions and rate rules, as flows."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import sympy as sp

from epimodels.model.errors import InputError, quoted
from epimodels.model.sbml.content import number
from epimodels.model.sbml.document import unsupported
from epimodels.model.sbml.quantities import Quantities

End: TypeAlias = sp.Dummy | None
Transfer = tuple[End, End, sp.Expr]  # a source, a target and a rate


def of_reaction(reaction: Any, rate: sp.Expr, quantities: Quantities) -> Iterator[Transfer]:
    """The flows of one reaction. S + I -> 2 I is one flow, from S to I."""
    name = reaction.getId()
    nets: dict[sp.Expr, dict[End, sp.Expr]] = {}  # for each volume that is a formula, and for 1
    for sign, ends in ((-1, reaction.getListOfReactants()), (1, reaction.getListOfProducts())):
        for end in ends:
            species = quantities.symbols.get(end.getSpecies())
            if species not in quantities.species:
                raise InputError(f"reaction {name}: unknown species {quoted(end.getSpecies())}")
            if species in quantities.reacting:
                size, volume = quantities.volume(species).as_coeff_Mul()
                net = nets.setdefault(volume, {})
                net[species] = net.get(species, 0) + sign * _stoichiometry(end, name) / size
    for volume, net in nets.items():
        for source, target, share in _matched(net):
            if reaction.getReversible():
                yield from ((a, b, x / volume) for a, b, x in by_sign(source, target, share * rate))
            else:
                yield source, target, share * rate / volume


def by_sign(source: End, target: End, rate: sp.Expr) -> Iterator[Transfer]:
    """A net rate, such as a*A - b*B, as a flow each way."""
    terms = sp.Add.make_args(rate)
    back = sp.Add(*(term for term in terms if term.could_extract_minus_sign()))
    for ends, part in (((source, target), rate - back), ((target, source), -back)):
        if part != 0:
            yield *ends, part


def _matched(net: dict[End, sp.Expr]) -> Iterator[Transfer]:
    """What is used up goes to what is made, in the file's order; the rest, to or from outside."""
    gains = {name: x for name, x in net.items() if x > 0}
    for source, left in ((name, -x) for name, x in net.items() if x < 0):
        for target in gains:
            if moved := min(left, gains[target]):
                yield source, target, moved
                left, gains[target] = left - moved, gains[target] - moved
        if left:
            yield source, None, left
    yield from ((None, target, x) for target, x in gains.items() if x)


def _stoichiometry(end: Any, reaction: str) -> sp.Expr:
    if end.isSetStoichiometryMath():
        raise unsupported(f"the stoichiometry that is a formula in reaction {quoted(reaction)}")
    if end.getLevel() > 2 and not end.isSetStoichiometry():
        raise InputError(f"reaction {reaction}: {quoted(end.getSpecies())} has no stoichiometry")
    return number(end.getStoichiometry()) / end.getDenominator()
