"""Flows from an [equations] table. The reading rests on the symbols, never on a name or a value.

Each gain is matched with another equation's loss. What is left enters or leaves the model.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import sympy as sp

from epimodels.model.errors import InputError, located, quoted
from epimodels.model.expressions import parse, resolve, small, unparse
from epimodels.model.language import say
from epimodels.model.model import Flow, Model
from epimodels.model.terms import Product, Products, Term, Terms, positive

Names = Mapping[str, sp.Expr]
Route = tuple[sp.Symbol | None, sp.Symbol | None]


def with_equations(
    model: Model, table: Mapping[str, Any], expanded: Names, *, infections_named: bool
) -> Model:
    """The model with the flows that give back these equations. `expanded` defines each name."""
    # SymPy orders terms by their names, so the work is done on symbols numbered as declared.
    numbered = {sp.Symbol(x): sp.Symbol(f"x{k:04}") for k, x in enumerate(model.about)}
    named = {number: name for name, number in numbered.items()}
    system, flows = _system(model, table, expanded, numbered), []
    with located("[equations]"):
        ledger = _Ledger(system)
        for (source, target), rate in ledger.rates().items():
            ends = (source and named[source].name, target and named[target].name)
            written, infects = rate.xreplace(named), ledger.infects(source, target)
            flows.append(Flow(*ends, small(written.xreplace(model.expansions)), written, infects))
    doubts = [(_slows_the_loss, x.own, x.lead) for x in system.slowing]
    if not infections_named:
        doubts += [(_counts_as_new, *x) for x in ledger.renewals()]
        doubts += [(_counts_as_next_stage, *x) for x in ledger.offspring.items()]
    guesses = [words(unparse(x.xreplace(named)), named[own].name) for words, own, x in doubts]
    unpaired = [term_of(x) for x in flows if not (x.source and x.target)]
    return replace(model, flows=tuple(flows), unpaired=tuple(unpaired), guesses=tuple(guesses))


def _system(model: Model, table: Mapping[str, Any], expanded: Names, numbered: Names) -> Terms:
    meaning = {name: x.xreplace(numbered) for name, x in expanded.items()}
    state = {meaning[name] for name in model.compartments}
    varying = {x: numbered[sp.Symbol(x)] for x in meaning if meaning[x].free_symbols & state}
    # A shorthand such as k = gamma + mu is written out, so that its parts can find partners.
    typed = _read(table, model.compartments, {**meaning, **varying})
    with located("[equations]"):
        return Terms(
            {meaning[name]: typed[name] for name in model.compartments},
            {meaning[name] for name in model.infected},
            {symbol: meaning[name] for name, symbol in varying.items()},
        )


def _read(table: Mapping[str, Any], compartments: tuple[str, ...], names: Names) -> Names:
    equations = {}
    for key, text in table.items():
        with located(f"equation {quoted(key)} = {quoted(text)}"):
            name = resolve(re.sub(r"^d(.+)/dt$|^(.+)'$", r"\1\2", key), compartments, "compartment")
            if name in equations:
                raise InputError(f"{name} has two equations")
            # SymPy would take a leading minus into a bracket, and turn -(a - b)*I to (b - a)*I.
            equations[name] = parse(re.sub(r"^\s*(?=[-−–—])", "0", str(text)), names)
    if missing := [name for name in compartments if name not in equations]:
        raise InputError(f'[equations]: none for {missing[0]}; write "0" if it never changes')
    return equations


def term_of(flow: Flow) -> str:
    """A flow that enters or leaves the model, as a term of its equation."""
    term = unparse(flow.written if flow.target else -flow.written)
    return say("{term} in d{name}/dt", term=term, name=flow.target or flow.source)


def _slows_the_loss(term: str, name: str) -> str:
    return say(
        "The term {term} in d{name}/dt is read as slowing the loss from {name}, and not as new "
        "infections. To choose for yourself, write flows.", term=term, name=name,
    )  # fmt: skip


def _counts_as_new(term: str, name: str) -> str:
    return say(
        "The term {term} in d{name}/dt is counted as new infections, although it involves nobody "
        "susceptible; some papers take it off the loss from {name} instead.", term=term, name=name,
    )  # fmt: skip


def _counts_as_next_stage(term: str, name: str) -> str:
    return say(
        "The term {term} in d{name}/dt is a multiple of another compartment's loss, so it is read "
        "as progression to the next stage of the infection, and not as new infections. To choose "
        "for yourself, set new_infections.", term=term, name=name,
    )  # fmt: skip


class _Ledger:
    """The flows found, the gains that have no source yet, and what is left of the losses."""

    def __init__(self, system: Terms) -> None:
        self.system, self.infected = system, system.infected
        self.gains: dict[sp.Symbol, list[sp.Expr]] = {}
        self.losses: dict[sp.Symbol, list[sp.Expr]] = {}
        self.left: dict[sp.Symbol, Products] = {}
        self.feeders: dict[sp.Symbol, set[sp.Expr]] = {}  # the varying parts of the gains
        self.kinds: dict[sp.Symbol, set[sp.Expr]] = {}  # and those of the losses
        self.exits: dict[sp.Symbol, set[sp.Expr]] = {}  # the rates of loss per head
        for own, terms in system.terms.items():
            self._enter(own, terms)
        self.entries = {  # the infected compartments that gain by contact
            own for own in self.infected if any(not x.is_Atom for x in self.feeders[own])
        }
        self.moved: dict[Route, list[sp.Expr]] = defaultdict(list)
        self.shared_out: set[tuple[sp.Symbol, Product]] = set()
        # The infected choose first. A cumulative count, which no rate uses, chooses last.
        used = sp.Tuple(*system.equations.values()).xreplace(system.meanings).free_symbols
        targets = sorted(self.gains, key=lambda x: x not in self.infected)
        for group in ([x for x in targets if x in used], [x for x in targets if x not in used]):
            for part_taken in (self._same_term, self._share, self._next_stage):
                self._match(group, part_taken)
        self.offspring = {x: sp.Add(*self.gains[x]) for x in targets if self._is_offspring(x)}

    def _enter(self, own: sp.Symbol, terms: list[Term]) -> None:
        self.gains[own] = [x.size for x in terms if x.sign > 0]
        self.losses[own] = [x.size for x in terms if x.sign < 0]
        self.left[own] = left = dict(self.system.products(sp.Add(*self.losses[own])))
        self.feeders[own] = {key.varying for key in self.system.products(sp.Add(*self.gains[own]))}
        self.kinds[own] = {key.varying for key in left}
        self.exits[own] = {key.constant for key in positive(left) if key.varying == own} - {1}

    def _match(self, targets: list[sp.Symbol], part_taken: Callable[..., sp.Rational]) -> None:
        """Give each gain the sources that `part_taken` finds for it, until no more are found."""
        before = None
        while before != (count := sum(map(len, self.moved.values()))):
            before = count
            for target in targets:
                rests = [self._drawn(target, gain, part_taken) for gain in self.gains[target]]
                self.gains[target] = [rest for rest in rests if rest != 0]

    def _drawn(
        self, target: sp.Symbol, gain: sp.Expr, part_taken: Callable[..., sp.Rational]
    ) -> sp.Expr:
        """What is left of a gain once a source has given what it can."""
        wanted = self.system.products(gain)
        kinds = {key.varying for key in wanted}
        sources = [x for x in self.left if set() < kinds <= self.kinds[x] and x != target]
        # Where a cell and a virus both lose b*T*V, it is the cell that becomes infected.
        sources.sort(key=lambda x: (not all(k.has(x) for k in kinds), x in self.infected))
        for source in sources:
            if part := part_taken(source, target, wanted):
                for key, number in wanted.items():
                    self.left[source][key] = self.left[source].get(key, 0) - part * number
                self.moved[source, target].append(part * gain)
                return (1 - part) * gain
        return gain

    def _same_term(self, source: sp.Symbol, target: sp.Symbol, wanted: Products) -> sp.Rational:
        """The source loses this very term, or the g*I of a gain (1 - p)*g*I."""
        left = self.left[source]
        if all((source, key) in self.shared_out for key in wanted):  # this counts the shares again
            return sp.S.Zero
        parts = [left[key] / wanted[key] for key in positive(wanted) if left.get(key, 0) > 0]
        return min(sp.S.One, *parts) if parts else sp.S.Zero

    def _share(self, source: sp.Symbol, target: sp.Symbol, wanted: Products) -> sp.Rational:
        """The gain is p*g*I of a loss g*I, or g*I of g*I/(1 - p): the rest leaves the model."""
        wholes = self._wholes(source, target, wanted)
        if not wholes or ({source, target} <= self.infected and target not in self._hosts(source)):
            return sp.S.Zero
        self.shared_out |= {(source, loss) for loss in wholes}
        return sp.S.One

    def _wholes(self, source: sp.Symbol, target: sp.Symbol, wanted: Products) -> list[Product]:
        """The source's losses that a gain is a multiple of."""
        constant, varying = min(wanted, key=lambda key: len(key.constant.free_symbols))
        if varying.has(target) and target not in self.infected:  # a predator's gain from its prey
            return []
        if varying.is_Symbol and not self._may_move(source, target, wanted):
            return []
        losses = positive(self.left[source])
        return [x for x in losses if x.varying == varying and _is_share(constant, x.constant)]

    def _next_stage(self, source: sp.Symbol, target: sp.Symbol, wanted: Products) -> sp.Rational:
        """I gains k*E, and E loses k1*E, where k1 stands for k + mu."""
        linear = {key.varying for key in wanted} == {source}
        if not linear or not {source, target} <= self.infected or target in self.entries:
            return sp.S.Zero
        fed = {x: {own for own in self.feeders if x in self.feeders[own]} for x in (source, target)}
        if fed[source] - self.infected and not fed[target]:  # the source recovers, and sheds
            return sp.S.Zero
        deaths = set().union(*(x for own, x in self.exits.items() if own not in self.infected))
        spare = {key.constant for key in positive(self.left[source]) if key.varying == source}
        fits = bool(spare - deaths) and self._may_move(source, target, wanted)
        return sp.Integer(int(fits and target in self._hosts(source)))

    def _may_move(self, source: sp.Symbol, target: sp.Symbol, wanted: Products) -> bool:
        """Births do not. Nor does E' = R0*g*I, where no contact brings any other infection."""
        born = any(key.constant.free_symbols & self.system.birth_rates for key in wanted)
        return not born and (bool(self.entries) or not {source, target} <= self.infected)

    def _hosts(self, source: sp.Symbol) -> set[sp.Symbol]:
        """Unlike germs, hosts go on to an uninfected compartment, or die as other hosts do."""
        kinds = [kind for own in self.infected for kind in self.kinds[own]]
        killers = {x for kind in kinds for x in sp.Mul.make_args(kind)}  # such as antibodies
        hosts = self.exits.keys() - self.infected - killers
        deaths = self.exits[source].union(*(self.exits[x] for x in hosts))
        more = hosts | {x for x in self.infected - {source} if self.exits[x] & deaths}
        while more:
            hosts |= more
            more = (set().union(*(self.feeders[x] for x in more)) & self.infected) - hosts
        return hosts

    def _is_offspring(self, own: sp.Symbol) -> bool:
        """Whether its gains are as n*d*I of virus is to the d*I of cells, which do not enter it."""
        for gain in self.gains[own]:
            source, wanted = self.system.parts(gain).varying, self.system.products(gain)
            if source not in self.infected - {own} or not self._wholes(source, own, wanted):
                return False
        return own in self.infected and bool(self.gains[own])

    def infects(self, source: sp.Symbol | None, target: sp.Symbol | None) -> bool:
        """Whether a route brings new infections."""
        enters = target in self.infected and source not in self.infected
        return enters and (source is not None or target not in self.offspring)

    def renewals(self) -> list[tuple[sp.Symbol, sp.Expr]]:
        """Gains such as p*mu*I in dI/dt, which papers put on either side of F and V."""
        gains = [(own, x) for own, each in self.gains.items() for x in each if own in self.infected]
        caught = [end for start, end in self.moved if start not in self.infected]
        if len(gains) + len(self.infected.intersection(caught)) < 2:
            return []
        return [(own, x) for own, x in gains if self.system.parts(x).varying == own]

    def rates(self) -> dict[Route, sp.Expr]:
        """Each route's rate, in the order of the compartments."""
        terms: dict[Route, list[sp.Expr]] = {}
        for own in self.left:
            terms[None, own] = self.gains[own]
            terms |= {(own, x): self.moved[own, x] for x in self.left if (own, x) in self.moved}
            terms[own, None] = self._leaving(own)
        gathered = {route: self._gathered(each) for route, each in terms.items()}
        return {route: rate for route, rate in gathered.items() if rate != 0}

    def _leaving(self, own: sp.Symbol) -> list[sp.Expr]:
        """The losses that no gain has claimed: as typed, where they are still whole."""
        left, whole = dict(self.left[own]), []
        for loss in self.losses[own]:
            products = self.system.products(loss)
            if all(left.get(key, 0) / number >= 1 for key, number in products.items()):
                whole.append(loss)
                left |= {key: left[key] - number for key, number in products.items()}
        return whole + [number * key.constant * key.varying for key, number in left.items()]

    def _gathered(self, terms: list[sp.Expr]) -> sp.Expr:
        """A sum with g*I + mu*I written as (g + mu)*I."""
        constants: dict[sp.Expr, sp.Expr] = defaultdict(int)
        for term in terms:
            term = sp.factor_terms(term, clear=False) if term.is_Add else term
            constant, varying = self.system.parts(term)
            constants[varying] += term.as_coeff_Mul()[0] * constant
        return sp.Add(
            *(_decimal(sp.factor_terms(x, clear=False)) * key for key, x in constants.items())
        )


def _is_share(part: sp.Expr, whole: sp.Expr) -> bool:
    return set() < whole.free_symbols < part.free_symbols or bool((part / whole).is_Add)


def _decimal(expression: sp.Expr) -> sp.Expr:
    """0.37, as it was typed, in place of the 37/100 that made the pairing exact."""
    typed = [x for x in expression.atoms(sp.Rational) if x.q > 1 and 10**30 % x.q == 0]
    return expression.xreplace({x: sp.Float(x, 17) for x in typed})
