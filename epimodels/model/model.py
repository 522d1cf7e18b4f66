"""The model itself: immutable data that every analysis and view reads."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property, wraps
from typing import NamedTuple, TypeVar, cast

import sympy as sp

from epimodels.model.errors import InputError, located, quoted
from epimodels.model.expressions import amount, find, resolve, resolve_keys, unparse

T = TypeVar("T")
Derive = TypeVar("Derive", bound=Callable[..., object])  # so that editors keep the signature

DAYS_IN = {"day": 1.0, "week": 7.0, "month": 365.25 / 12, "year": 365.25}
_SPELLINGS = {
    "day": "d|days?|hari",
    "week": "wks?|weeks?|minggu|pekan",
    "month": "mo|months?|bulan|bln",
    "year": "y|yrs?|years?|tahun|thn",
}


class Frozen(Mapping[str, T]):
    """A dictionary that cannot be changed."""

    def __init__(self, items: Mapping[str, T]) -> None:
        self._items = dict(items)

    def __getitem__(self, key: str) -> T:
        return self._items[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __eq__(self, other: object) -> bool:  # Mapping's own would copy both sides
        return self._items == (other._items if isinstance(other, Frozen) else other)

    def __hash__(self) -> int:
        return hash(frozenset(self._items.items()))

    def __repr__(self) -> str:
        return repr(self._items)


class Flow(NamedTuple):
    """People moving from `source` to `target`. None is the world outside the model."""

    source: str | None
    target: str | None
    rate: sp.Expr  # in compartments, parameters and t alone
    written: sp.Expr  # the same, with definitions such as N kept by name
    infects: bool = False  # counts as a new infection


class Change(NamedTuple):
    """An intervention: the parameter values that hold from `day` on."""

    day: float
    values: Mapping[str, float]


@dataclass(frozen=True)
class About:
    """What the model file says of a name, besides its value."""

    meaning: str = ""
    unit: str = ""
    source: str = ""
    symbol: str = ""  # TeX
    range: tuple[float, float] | None = None
    scale: str = ""  # "linear" or "log", for a slider
    position: tuple[float, float] | None = None  # in the diagram: x to the right, y down
    colour: str = ""
    text: str = ""  # the value as typed, where that was a fraction such as "1/14"


@dataclass(frozen=True, repr=False)
class Model:
    """A compartmental model with values. Make one with `load`, `loads` or `define`."""

    name: str
    description: str
    days: float | None  # a span that shows the epidemic, if the file suggests one
    infected: tuple[str, ...]
    parameters: Mapping[str, float]
    start_rules: Mapping[str, float | sp.Expr]  # a number, or a formula such as N - 3
    definitions: Mapping[str, sp.Expr]  # as written; each uses only the ones before it
    about: Mapping[str, About]
    time_unit: str = "day"  # what t, `days` and each change's `day` count
    flows: tuple[Flow, ...] = ()
    scenarios: Mapping[str, Mapping[str, float]] = Frozen({})
    scenario_labels: Mapping[str, str] = Frozen({})
    changes: tuple[Change, ...] = ()
    unpaired: tuple[str, ...] = ()  # terms of an [equations] table that found no partner
    guesses: tuple[str, ...] = ()  # how terms of [equations] were read, where R0 depends on it

    @cached_property
    def compartments(self) -> tuple[str, ...]:
        """The compartments' names, in order."""
        return tuple(self.start_rules)

    @cached_property
    def expansions(self) -> Mapping[sp.Symbol, sp.Expr]:
        """Each definition, written out in compartments, parameters and t alone."""
        found: dict[sp.Symbol, sp.Expr] = {}
        for name, formula in self.definitions.items():
            found[sp.Symbol(name)] = formula.xreplace(found)
        return found

    @cached_property
    def start_formulas(self) -> Mapping[str, float | sp.Expr]:
        """Each initial value as a number, or as a formula in the parameters alone."""

        @cache
        def unfold(rule: float | sp.Expr) -> float | sp.Expr:
            if isinstance(rule, float):
                return rule
            inner = [x for x in rule.free_symbols if x.name in self.start_rules]
            return rule.xreplace({x: sp.S.One * unfold(self.start_rules[x.name]) for x in inner})

        return Frozen({name: unfold(rule) for name, rule in self.start_rules.items()})

    @cached_property
    def start(self) -> Mapping[str, float]:
        """Each compartment's value at time 0."""
        start = {}
        for name, rule in self.start_formulas.items():
            if not isinstance(rule, float):
                values = {x: sp.Float(self.parameters[x.name], 17) for x in rule.free_symbols}
                with located(f"initial value of {name}"):
                    rule = amount(rule.xreplace(values))
            start[name] = rule
        return Frozen(start)

    def with_values(self, /, **values: float | str) -> "Model":
        """A copy with other values for some parameters or initial values."""
        parameters, rules = dict(self.parameters), dict(self.start_rules)
        for name in values:
            if name not in parameters and name not in rules and find(name, self.definitions):
                raise InputError(f'"{name}" is defined by a formula; set the names in it instead')
        for name, value in resolve_keys(values, parameters | rules).items():
            with located(name):
                (parameters if name in parameters else rules)[name] = amount(value)
        changed = replace(self, parameters=Frozen(parameters), start_rules=Frozen(rules))
        _ = changed.start  # a formula such as N - I must not turn negative
        return changed

    def with_scenario(self, name: str) -> "Model":
        """A copy with the values of a named scenario, in place of those of any other."""
        if not self.scenarios:
            raise InputError(f"{self.name} has no scenarios")
        return self.with_values(**self.scenarios[resolve(name, self.scenarios, "scenario")])

    def with_change(self, day: float, /, **values: float | str) -> "Model":
        """A copy with one more intervention: new parameter values from `day` on."""
        with located("day"):
            day = amount(day)
        new = {}
        for name, value in resolve_keys(values, self.parameters, "parameter").items():
            with located(name):
                new[name] = amount(value)
        changes = sorted([*self.changes, Change(day, Frozen(new))], key=lambda change: change.day)
        return replace(self, changes=tuple(changes))

    def __repr__(self) -> str:
        counts = f"{len(self.parameters)} parameters, {len(self.flows)} flows"
        return f"<Model {self.name!r}: {', '.join(self.compartments)}; {counts}>"


def require_infected(model: Model) -> None:
    """Refuse to analyse a model whose file, as in SBML, does not say who is infected."""
    if not model.infected:
        raise InputError(
            f"{model.name} does not say which compartments are infected; name them with "
            f"--infected (infected= in Python), from {', '.join(model.compartments)}"
        )


def values_of(model: Model) -> dict[str, float]:
    """Every input of a model: its parameters and its initial conditions."""
    return {**model.parameters, **model.start}


def symbols(names: Mapping[str, object] | tuple[str, ...]) -> list[sp.Symbol]:
    """The SymPy symbol of each name."""
    return [sp.Symbol(name) for name in names]


def equations(model: Model, *, expand_definitions: bool = False) -> dict[str, sp.Expr]:
    """Each compartment's rate of change: what flows in, less what flows out."""
    terms: dict[str | None, list[sp.Expr]] = {name: [] for name in (None, *model.compartments)}
    for flow in model.flows:
        rate = flow.rate if expand_definitions else flow.written
        terms[flow.source].append(-rate)
        terms[flow.target].append(rate)
    return {name: sp.Add(*terms[name]) for name in model.compartments}


def route_of(flow: Flow) -> str:
    """The two ends of a flow, as a model file writes them."""
    return f"{flow.source or ''} -> {flow.target or ''}".strip()


def flow_text(flow: Flow) -> str:
    """A flow as a model file writes it."""
    return f"{route_of(flow)} : {unparse(flow.written)}"


def quoted_flow(flow: Flow) -> str:
    """A flow for a message."""
    return quoted(flow_text(flow))


def rate_unit(text: str) -> str | None:
    """The unit of time in "1/day", "per tahun" or "week^-1"; None if the text is no such rate."""
    bare = re.sub(r"[\s(){}]", "", text.lower()).replace("−", "-")
    for unit, word in _SPELLINGS.items():
        if re.fullmatch(rf"(1?/|per)({word})|({word})(\^?-1|⁻¹)", bare):
            return unit
    return None


def per_structure(derive: Derive) -> Derive:
    """Remember a result that depends on a model's flows, but not on its values."""
    known: dict[object, object] = {}

    @wraps(derive)
    def remembered(model: Model) -> object:
        key = (model.compartments, model.infected, tuple(model.parameters), model.flows)
        result = known.pop(key) if key in known else derive(model)
        if len(known) >= 64:
            known.clear()
        known[key] = result  # under this model's own flows, which then need no deep comparison
        return result

    return cast(Derive, remembered)
