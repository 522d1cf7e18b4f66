"""Terms of an [equations] table that have no partner, and are probably mistyped."""

import math
from collections.abc import Iterator
from functools import cached_property

import sympy as sp

from epimodels.analysis.structure import accumulators, names_in, remainders
from epimodels.model.expressions import unparse
from epimodels.model.language import say
from epimodels.model.model import Flow, Model, equations, per_structure, symbols
from epimodels.model.pairing import term_of
from epimodels.model.terms import multiplied_out
from epimodels.solving.totals import populations


def typing_slips(model: Model) -> Iterator[str]:
    """A sentence that names them, if there are any."""
    odd = _odd_terms(model)
    counts = set(head_counts(model) if odd else ())
    if terms := [term_of(term) for term, names in odd if not names & counts]:
        yield say(
            "Check {terms:and} for a typing slip: such a term is seldom a birth or a death, and no "
            "other equation holds its partner.",
            terms=terms,
        )
    for stages, exits in _unmatched_stages(model):
        values = {sp.Symbol(name): x for name, x in model.parameters.items()}
        taken = sp.Add(*(x.written / sp.Symbol(x.source) for x in stages)).subs(values)
        if not taken.is_number or any(math.isclose(x.subs(values), taken) for x in exits):
            continue  # the values show one rate in its parts
        for flow in stages:
            yield say(
                "The term {term} in d{target}/dt has no partner in d{source}/dt. It is read as "
                "progression from {source}, and not as new infections; check it for a typing slip.",
                term=unparse(flow.written),
                target=flow.target,
                source=flow.source,
            )


@per_structure
def _odd_terms(model: Model) -> list[tuple[Flow, set[str | None]]]:
    """Each such term, with the compartments that it involves."""
    terms = _Terms(model)
    unpaired = (x for x in terms.all if not (x.source and x.target))
    return [(x, {*x[:2], *terms.drivers[x]}) for x in unpaired if terms.is_odd(x)]


@per_structure
def _unmatched_stages(model: Model) -> list[tuple[list[Flow], list[sp.Expr]]]:
    """Progression that its source does not lose, with the rates that the source does lose.

    Such a term was taken off the flow that leaves the model, as in (delta - delta1 - delta2) E.
    """
    found, parameters = [], set(symbols(model.parameters))
    for leaving in (x for x in model.flows if x.source in model.infected and not x.target):
        source = sp.Symbol(leaving.source)
        rates = [x / source for x in multiplied_out(leaving.written)]
        exits = [x for x in rates if x.free_symbols <= parameters]
        exits = [x for x in exits if not x.could_extract_minus_sign()]
        onward = (x for x in model.flows if x.source == source.name and x.target in model.infected)
        taken_off = (x for x in onward if -x.written / source in rates)
        if stages := [x for x in taken_off if not names_in(x.written) & names_in(*exits)]:
            found.append((stages, exits))
    return found


class _Terms:
    """Births, deaths, predation, shedding, counts and remainders such as N - I are not odd."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.all = [
            x._replace(written=term) for x in model.flows for term in sp.Add.make_args(x.written)
        ]
        parameters, compartments = set(model.parameters), set(model.compartments)
        self.constants = {x: names_in(x.written) & parameters for x in self.all}
        self.drivers = {x: _factors(x.written) & compartments for x in self.all}

    @cached_property
    def parts(self) -> dict[str, set[sp.Expr]]:
        """Each equation, multiplied out."""
        return {name: set(multiplied_out(x)) for name, x in equations(self.model).items()}

    def is_odd(self, term: Flow) -> bool:
        return self._is_odd_loss(term) if term.source else self._is_odd_gain(term)

    def _is_odd_loss(self, term: Flow) -> bool:
        home, drivers = term.source, self.drivers[term]
        if len(drivers) > 1 and not term.written.has(sp.exp):
            # More leave by infection than arrive, though not by dying while they incubate.
            infections = (x for x in self.all if x.infects and x.source == home)
            return home not in drivers or any(self.drivers[x] == drivers for x in infections)
        if home in drivers or not drivers:
            return False
        # It goes on when its compartment is empty, which is right only for infected births.
        births = (x for x in self.all if x[:2] == (None, home))
        if any(self.constants[x] & self.constants[term] for x in births):
            return False
        return not any(term.written in self.parts[name] for name in self.model.infected)

    def _is_odd_gain(self, term: Flow) -> bool:
        model, others = self.model, self.drivers[term] - {term.target}
        if self._has_a_source(term):
            return False
        if term.infects and others - set(model.infected):  # the susceptible lose no such term
            return True
        if len(names_in(term.rate) & set(model.compartments)) != 1 or not others:
            return False
        inflows = (x for x in self.all if not x.source and x.target not in model.infected)
        births = (x for x in inflows if self.drivers[x] <= {x.target})
        if any(self.constants[term] & self.constants[x] for x in births):
            return False
        in_a_population = any(term.target in group for group in populations(model))
        return in_a_population or not self._acts(term.target)

    def _has_a_source(self, term: Flow) -> bool:
        """Whether a gain comes from a compartment left out, from germs, or from another's loss."""
        model = self.model
        if {*sp.Mul.make_args(term.rate), *sp.Mul.make_args(term.written)} & set(remainders(model)):
            return True
        if any(term.target in x and set(x) <= set(model.infected) for x in populations(model)):
            return True  # stages of germs, or of a force of infection: nobody is there to lose it
        if term.target in accumulators(model) and self._is_elsewhere(term):
            return True
        alike = [x for x in self.all if self.drivers[x] == self.drivers[term]]
        # A multiple of another flow is a count of it, or what a predator makes of its prey.
        return any(x.source and set() < self.constants[x] <= self.constants[term] for x in alike)

    def _is_elsewhere(self, term: Flow) -> bool:
        """Whether another equation has the term, so that this one is a cumulative count of it."""
        others = (x for name, x in self.parts.items() if name != term.target)
        return any({term.written, -term.written} & x for x in others)

    def _acts(self, name: str | None) -> bool:
        """Germs, antibodies and news are made by other compartments, and act on them in turn."""
        elsewhere = (x for x in self.all if x.source != name)
        return any(
            name in names_in(x.rate if name in self.model.infected else x.written)
            for x in elsewhere
        )


def head_counts(model: Model) -> list[str]:
    """The compartments that hold the total of others, as an N with its own equation does."""
    apart = set(model.compartments).difference(model.infected, *populations(model))
    terms = [x for flow in model.flows if flow.infects for x in sp.Add.make_args(flow.written)]
    apart = apart.difference(*map(_factors, terms))
    return [
        name
        for name in model.compartments
        if name in apart and model.start[name] > 0
        if any(name not in flow[:2] and flow.written.has(sp.Symbol(name)) for flow in model.flows)
        if any(flow.target == name for flow in model.flows)
    ]


def _factors(term: sp.Expr) -> set[str]:
    """The names that multiply a term."""
    return {factor.name for factor in sp.Mul.make_args(term) if factor.is_Symbol}
