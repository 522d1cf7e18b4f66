"""The named quantities of an SBML model: their formulas, their first values, and which matter."""

from collections.abc import Callable, Collection, Iterable
from functools import cache
from typing import Any

import sympy as sp

from epimodels.model.errors import InputError, located, quoted
from epimodels.model.expressions import TIME, small
from epimodels.model.sbml.content import Converter, number
from epimodels.model.sbml.document import unsupported

Formula = Callable[[sp.Dummy], sp.Expr | None]  # gives a symbol's formula, if it has one


class Quantities:
    """Each id has a Dummy, since a file may use the id t for something other than time.

    A formula is converted when it is asked for, so one that no run needs may be of any kind.
    """

    def __init__(self, model: Any) -> None:
        self.model, self.convert = model, Converter(model)
        self.symbols: dict[str, sp.Dummy] = {}
        self.species = self._declared(model.getListOfSpecies())
        self.places = self._declared(model.getListOfCompartments())
        self.elements = self.species | self.places | self._declared(model.getListOfParameters())
        self.reactions = self._declared(model.getListOfReactions())
        self.rules: dict[sp.Dummy, Any] = {}
        self.rates: dict[sp.Dummy, Any] = {}
        self.initial: dict[sp.Dummy, Any] = {}
        self.targets: set[sp.Dummy] = set()  # of events
        self._read_formulas()
        unruled = [x for x in self.species if x not in self.rules and x not in self.rates]
        self.reacting = [x for x in unruled if not _is_held(self.species[x])]
        self.states = [x for x in self.elements if x in self.reacting or x in self.rates]
        changing = self.places.keys() & {*self.rules, *self.rates, *self.targets}
        # In a changing size an amount stays as it is, so the model holds that, not a concentration.
        self.diluted = [x for x in unruled if self._dissolved_in(x) in changing]
        self._check_concentrations()
        # A size that is a plain number is written into the formulas. Any other keeps its name.
        self.meanings: dict[str, sp.Expr] = dict(self.symbols)
        for place in self.places.keys() - changing - self.initial.keys():
            self.meanings[place.name] = self._start(place)
            del self.elements[place]
        self.meanings |= {x.name: x / self._size(x) for x in self.diluted}
        self.laws = {symbol: self._law(each) for symbol, each in self.reactions.items()}
        self.formula = cache(self._formula)
        self.written_out = _unfolding(self._rule)  # puts each rule in place of its name
        self.first = _unfolding(self.formula)  # gives an expression's value at time 0
        self.decisive: set[sp.Dummy] = set()  # those whose values are built in

    def _declared(self, elements: Iterable[Any]) -> dict[sp.Dummy, Any]:
        found = {}
        for each in elements:
            if (name := each.getId()) in self.symbols:
                raise InputError(f"the id {quoted(name)} is used twice")
            self.symbols[name] = sp.Dummy(name)
            found[self.symbols[name]] = each
        return found

    def _read_formulas(self) -> None:
        for rule in self.model.getListOfRules():
            table = self.rates if rule.isRate() else self.rules
            table[self._unset(rule.getVariable(), self.rates)] = rule.getMath()
        for each in self.model.getListOfInitialAssignments():
            self.initial[self._unset(each.getSymbol(), self.initial)] = each.getMath()
        for event in self.model.getListOfEvents():
            targets: set[sp.Dummy] = set()
            for each in event.getListOfEventAssignments():
                targets.add(self._unset(each.getVariable(), targets))
            self.targets |= targets

    def _unset(self, name: str, earlier: Collection[sp.Dummy]) -> sp.Dummy:
        """The id's symbol, if it may take one more formula."""
        if (symbol := self.symbols.get(name)) not in self.elements:
            raise unsupported(f"a formula for {quoted(name)}, which is no species or parameter")
        if symbol in earlier or symbol in self.rules:
            raise InputError(f"not valid SBML: two formulas set {quoted(name)}")
        return symbol

    def _check_concentrations(self) -> None:
        for x in self.species:
            if x in self.diluted and x in self.targets:
                raise unsupported(f"an event that sets {quoted(x.name)}, whose volume changes")
            if x in self.rates and self._dissolved_in(x) in self.targets:
                raise unsupported(f"an event that dilutes {quoted(x.name)}, which has a rate rule")

    def _dissolved_in(self, species: sp.Dummy) -> sp.Dummy | None:
        """A species' compartment, if the file's formulas take the species as a concentration."""
        each = self.species[species]
        return None if each.getHasOnlySubstanceUnits() else self.symbols.get(each.getCompartment())

    def _size(self, species: sp.Dummy) -> sp.Expr:
        place = self.species[species].getCompartment()
        if self.symbols.get(place) not in self.places:
            raise InputError(f"species {quoted(species.name)}: unknown compartment {quoted(place)}")
        if self.meanings[place].is_zero:
            raise InputError(f"compartment {quoted(place)} has size 0")
        return self.meanings[place]

    def volume(self, species: sp.Dummy) -> sp.Expr:
        """What a species' amount is divided by, to give the value that the model holds."""
        is_amount = self.species[species].getHasOnlySubstanceUnits() or species in self.diluted
        return sp.S.One if is_amount else self._size(species)

    def _law(self, reaction: Any) -> sp.Expr:
        """A reaction's rate. Its local parameters join the model's, as reaction_parameter."""
        law, own = reaction.getKineticLaw(), {}
        for each in map(law.getParameter, range(law.getNumParameters())):
            own[each.getId()] = local = sp.Dummy(f"{reaction.getId()}_{each.getId()}")
            self.elements[local] = each
        with located(f"reaction {reaction.getId()}"):
            return self.convert.value(law.getMath(), self.meanings | own)

    def _rule(self, symbol: sp.Dummy) -> sp.Expr | None:
        return self.formula(symbol) if symbol in self.rules else self.laws.get(symbol)

    def _formula(self, symbol: sp.Dummy) -> sp.Expr:
        """A quantity's assignment rule, or a reaction's rate, or else its formula at time 0."""
        if symbol in self.rules:
            with located(f"rule for {symbol.name}"):
                return self.convert.value(self.rules[symbol], self.meanings)
        if symbol not in self.elements:  # it is a reaction, or the time
            return self.laws.get(symbol, sp.S.Zero)
        start = self._start(symbol)
        if self.written_out(start).has(TIME, sp.Piecewise):  # a case may hold at time 0 alone
            return self.written_out(start).xreplace({TIME: sp.S.Zero})
        return start

    def _start(self, symbol: sp.Dummy) -> sp.Expr:
        """A quantity's initial assignment, or else the number that it is declared with."""
        each, name = self.elements[symbol], symbol.name
        if symbol in self.initial:
            with located(f"initial assignment of {name}"):
                value = self.convert.value(self.initial[symbol], self.meanings)
            return value * self._size(symbol) if symbol in self.diluted else value
        if symbol in self.places:
            return number(each.getSize() if each.isSetSize() else 1)
        if symbol not in self.species:
            if not each.isSetValue():
                raise InputError(f"parameter {quoted(name)} has no value")
            with located(f"parameter {name}"):
                return number(each.getValue())
        if each.isSetInitialAmount():
            return number(each.getInitialAmount()) / self.volume(symbol)
        if not each.isSetInitialConcentration():
            raise InputError(f"species {quoted(name)} has no initial value")
        return number(each.getInitialConcentration()) * self._size(symbol) / self.volume(symbol)

    def rate(self, symbol: sp.Dummy) -> sp.Expr:
        """A quantity's rate rule."""
        with located(f"rate rule for {symbol.name}"):
            return self.convert.value(self.rates[symbol], self.meanings)

    def needed(self) -> set[sp.Dummy]:
        """The quantities that a run depends on."""
        sizes = [self.meanings.get(x.getCompartment(), sp.S.One) for x in self.species.values()]
        changes = [*self.reactions, *map(self.rate, self.rates)]
        return reached([*self.states, *changes, *sizes], self.formula)

    def settled(self, expression: sp.Expr) -> sp.Expr:
        """An expression's value at time 0, to be built in: it will not follow its inputs."""
        inputs = reached([expression], self.formula) - {TIME}
        self.decisive |= {x for x in inputs if self.formula(x).is_number}
        return self.first(expression)

    def moving(self, expression: Any) -> list[str]:
        """The compartments that an expression depends on."""
        used = self.written_out(expression).free_symbols
        return [x.name for x in self.states if x in used]


def reached(expressions: Iterable[sp.Expr], formula: Formula) -> set[sp.Dummy]:
    """The symbols in the expressions, those in their formulas, and so on."""
    found: set[sp.Dummy] = set()
    while more := {x for each in expressions for x in each.free_symbols} - found:
        found |= more
        expressions = filter(None, map(formula, sp.ordered(more)))
    return found


def _unfolding(formula: Formula) -> Callable[[Any], Any]:
    """A function that puts each symbol's formula in its place, until none that is left has one."""
    known: dict[sp.Dummy, sp.Expr] = {}

    def unfolded(expression: Any, within: tuple[sp.Dummy, ...] = ()) -> Any:
        for symbol in sp.ordered(expression.free_symbols - known.keys()):
            if symbol in within:
                raise InputError(f"the formula for {quoted(symbol.name)} depends on itself")
            inner = formula(symbol)
            known[symbol] = symbol if inner is None else unfolded(inner, (*within, symbol))
        return small(expression.xreplace(known))

    return unfolded


def _is_held(species: Any) -> bool:
    return bool(species.getBoundaryCondition() or species.getConstant())
