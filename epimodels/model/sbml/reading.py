"""An SBML file as the tables of a model file."""

import math
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import sympy as sp

from epimodels.model.errors import InputError, located, warn_user
from epimodels.model.expressions import RESERVED, unparse
from epimodels.model.language import say
from epimodels.model.model import DAYS_IN
from epimodels.model.sbml import own_notes
from epimodels.model.sbml.document import open_document, unsupported
from epimodels.model.sbml.quantities import Quantities, reached
from epimodels.model.sbml.reactions import Transfer, by_sign, of_reaction
from epimodels.model.sbml.timing import Switches, event_changes, followed_events


def read_sbml(path: Path) -> dict[str, Any]:
    """The tables of the model in a file. A warning names whatever they leave out."""
    with located(str(path)):
        try:
            document, annotation = open_document(path)
            model, notes = document.getModel(), own_notes.read(annotation)
            parts = _Parts(Quantities(model))
            tables = own_notes.restored(_tables(parts, notes["names"]), notes)
        except RecursionError:
            raise InputError("its formulas nest too deeply") from None
    tables["name"] = model.getName() or model.getId() or path.stem
    if unit := _time_unit(model):
        tables["time_unit"] = unit
    warn_user(*_remarks(parts, path.name, has_unit=bool(unit)))
    return tables


class _Parts:
    """The initial values, flows, changes and constants of a model, in formulas that we can hold."""

    def __init__(self, quantities: Quantities) -> None:
        if not quantities.states:
            raise InputError("nothing changes in this model: it has no reaction or rate rule")
        self.quantities, self.switches = quantities, Switches(quantities)
        self.needed = quantities.needed()
        events = followed_events(quantities, self.needed)
        self.changes = event_changes(quantities, events)
        self.starts = {x: self._plain(quantities.formula(x), x.name) for x in quantities.states}
        self.flows: list[Transfer] = []
        for symbol, reaction in quantities.reactions.items():
            law = self._plain(quantities.formula(symbol), f"reaction {symbol.name}")
            self.flows += of_reaction(reaction, law, quantities)
        self.rates = {
            x: self._plain(quantities.rate(x), f"rate rule for {x.name}") for x in quantities.rates
        }
        self.left_out = quantities.targets.difference(self.needed, *(x.assignments for x in events))
        self.values: dict[sp.Dummy, sp.Expr] = {}
        for symbol in quantities.elements:
            try:
                if symbol not in self.starts:
                    self.values[symbol] = self._value(symbol)
            except InputError:
                if symbol in self.needed:
                    raise
                self.left_out.add(symbol)
        self.left_out = self._drop(self.left_out)
        # What was only of use on reading would look like an input, and do nothing.
        used = [*self.starts, *self.starts.values(), *self.rates.values()]
        used += [rate for _, _, rate in self.flows]
        self._drop(quantities.decisive - reached(used, self.values.get))
        for time, switch in sorted(self.switches.at.items()):
            self.values[switch] = sp.S.Zero
            self.changes.setdefault(time, {})[switch] = 1

    def _plain(self, expression: sp.Expr, place: str) -> sp.Expr:
        with located(place):
            return self.switches.plain(expression)

    def _value(self, symbol: sp.Dummy) -> sp.Expr:
        """A rule, or a formula in other constants; or else the value at time 0."""
        quantities = self.quantities
        with located(symbol.name):
            formula = quantities.formula(symbol)
            if symbol in quantities.rules:
                quantities.written_out(symbol)  # refuses a circular rule
                return self.switches.plain(formula)
            first, inputs = quantities.first(symbol), reached([symbol], quantities.formula)
            if inputs.isdisjoint([*quantities.targets, *self.starts]):
                return self.switches.plain(formula)
            return quantities.settled(formula) if symbol in self.needed else first

    def _drop(self, symbols: set[sp.Dummy]) -> set[sp.Dummy]:
        """Drop these values and all that are made of them, and say which they were."""
        gone = set(symbols)
        while more := {x for x, value in self.values.items() if value.free_symbols & gone} - gone:
            gone |= more
        self.values = {x: value for x, value in self.values.items() if x not in gone}
        return gone


def _tables(parts: _Parts, wanted: Mapping[str, str]) -> dict[str, Any]:
    quantities = parts.quantities
    names = _names([*quantities.symbols.values(), *parts.values], wanted)
    meanings = {x: f"0 before time {t:g}, and 1 after it" for t, x in parts.switches.at.items()}
    for symbol, element in quantities.elements.items():
        if (words := " ".join(element.getName().split())) != element.getId():
            meanings[symbol] = words
    tables: dict[str, Any] = {"compartments": {}, "parameters": {}, "definitions": {}}
    for symbol, formula in (parts.starts | parts.values).items():
        value: float | str = unparse(formula.xreplace(names))
        if symbol in parts.starts:
            table, value = "compartments", float(formula) if formula.is_Number else value
        elif formula.free_symbols:
            table = "definitions"
        elif float(formula) < 0:  # a parameter cannot be negative, but a definition can
            table, value = "definitions", repr(float(formula))
        else:
            table, value = "parameters", float(formula)
        tables[table][names[symbol].name] = {"value": value, "meaning": meanings.get(symbol, "")}
    tables["changes"] = []
    for time, values in sorted(parts.changes.items()):
        new = {names[x].name: value for x, value in values.items() if x in parts.values}
        if negative := [x for x in new if x in tables["definitions"] or new[x] < 0]:
            raise unsupported(f"an event that sets {negative[0]}, which can be negative")
        if new:
            tables["changes"].append({"day": time, **new})
    return tables | _dynamics(parts, names)


def _names(symbols: list[sp.Dummy], wanted: Mapping[str, str]) -> dict[Any, sp.Expr]:
    """Each id's name in the model: itself, unless that is taken or reserved."""
    names, taken = {}, set(RESERVED)
    for symbol in dict.fromkeys(symbols):
        name = wanted.get(symbol.name) or re.sub(r"\W", "_", symbol.name)
        while name in taken:
            name += "_"
        taken.add(name)
        names[symbol] = sp.Symbol(name)
    return names | ({sp.pi: sp.Float(math.pi, 17)} if "pi" in taken else {})


def _dynamics(parts: _Parts, names: Mapping[Any, sp.Expr]) -> dict[str, Any]:
    """Flows where most species react. Otherwise equations, in which pairing finds the flows."""
    flows, rates, reacting = list(parts.flows), dict(parts.rates), parts.quantities.reacting
    if len(rates) >= len(reacting):
        for x in reacting:
            rates[x] = sp.Add(*(rate * ((b == x) - (a == x)) for a, b, rate in flows))
        return {"equations": {names[x].name: unparse(rates[x].xreplace(names)) for x in rates}}
    for symbol, rate in rates.items():
        flows += by_sign(None, symbol, rate)
    if not flows:
        raise InputError("nothing changes in this model: no reaction changes a species")
    return {
        "flows": [
            f"{names.get(source, '')} -> {names.get(target, '')} : {unparse(rate.xreplace(names))}"
            for source, target, rate in flows
        ]
    }


def _time_unit(model: Any) -> str | None:
    definition = model.getUnitDefinition(model.getTimeUnits() or "time")
    if not definition or definition.getNumUnits() != 1 or not definition.getUnit(0).isSecond():
        return None
    days = definition.getUnit(0).getMultiplier() * 10.0 ** definition.getUnit(0).getScale() / 86_400
    return next((x for x, size in DAYS_IN.items() if abs(days / size - 1) < 0.02), None)


def _remarks(parts: _Parts, file: str, has_unit: bool) -> Iterator[str]:
    quantities = parts.quantities

    def some(symbols: Any) -> list[str]:
        names = [x.name for x in quantities.elements if x in symbols]
        return names if len(names) <= 12 else [*names[:12], "..."]

    if names := some(parts.left_out):
        yield say(
            "{file} has quantities that are left out, since we cannot compute them and no run "
            "depends on them: {names}.", file=file, names=names,
        )  # fmt: skip
    if names := some(quantities.decisive):
        yield say(
            "{file} has values that were used on reading, to settle a case, an event or a "
            "constant, so only editing the file changes their effect there: {names}.",
            file=file, names=names,
        )  # fmt: skip
    if names := some(quantities.diluted):
        yield say(
            "{file} has species in a volume that changes, so these are given as amounts and not as "
            "concentrations: {names}.", file=file, names=names,
        )  # fmt: skip
    if not has_unit:
        yield say(
            '{file} does not count in days, weeks, months or years, so "day" means its own unit.',
            file=file,
        )
    if quantities.model.getNumConstraints():
        yield say("{file} has constraints, which are not checked.", file=file)
