"""A checked Model from its declaration: the tables of a model file, or the same in Python."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from typing import Any

import sympy as sp

from epimodels.model.errors import (
    InputError,
    check_keys,
    located,
    of_kind,
    quoted,
    read_format,
    warn_user,
)
from epimodels.model.expressions import (
    TIME,
    amount,
    check_name,
    find,
    names_in,
    parse,
    resolve,
    spelled_out,
    with_points,
)
from epimodels.model.language import phrase, say
from epimodels.model.model import DAYS_IN, About, Flow, Frozen, Model, rate_unit

FORMAT = 1
MAX_DAYS = 1_000_000
LIMITS = {
    "compartments": 200,
    "parameters": 2_000,
    "definitions": 500,
    "flows": 2_000,
    "equations": 200,
    "scenarios": 200,
    "changes": 1_000,
}
_KEYS = ("format", "name", "description", "days", "time_unit", "infected", "new_infections")
ARROW = r"[-−–—=]+>|[→⟶⇒➔➝]"
_TEXT = ("meaning", "unit", "source", "symbol", "scale", "colour")
Names = dict[str, sp.Expr]


def define(**tables: Any) -> Model:
    """A model from Python values. The keywords are the keys of a model file."""
    return declare(tables)


def declare(tables: Mapping[str, Any], *, needs_infected: bool = True) -> Model:
    """The model in a file's tables. One from SBML may name no infected, and can only be run."""
    _check_outline(tables)
    values, about = _read_names(tables)
    formulas = {name: str(values[name]) for name in tables.get("definitions", {})}
    parameters = {}
    for name in tables.get("parameters", {}):
        with located(f"parameter {name}"):
            if _is_formula(values[name], values):  # gamma = "1/D" is a definition in all but place
                formulas[name] = values[name]
            else:
                parameters[name] = amount(values[name])
    written = {name: sp.Symbol(name) for name in values} | {"t": TIME}
    definitions, expanded = _read_definitions(formulas, written)
    unit = tables.get("time_unit", "day")
    if not (time_unit := rate_unit(f"1/{unit}")):
        raise InputError(f"time_unit: unknown unit {quoted(unit)}; expected {', '.join(DAYS_IN)}")
    model = Model(
        name=of_kind(tables, "name", str) or "Model",
        description=of_kind(tables, "description", str),
        days=time_span(tables["days"]) if "days" in tables else None,
        infected=_read_infected(tables) if needs_infected or "infected" in tables else (),
        parameters=Frozen(parameters),
        start_rules=Frozen(_read_start({x: values[x] for x in tables["compartments"]}, expanded)),
        definitions=Frozen(definitions),
        about=Frozen(about),
        time_unit=time_unit,
    )
    model = _with_flows(model, tables, written, expanded)
    return _with_changes(_with_scenarios(model.with_values(), tables), tables)


def time_span(days: object) -> float:
    """A positive span of time within the limit. A whole one is an int, and so prints as one."""
    with located("days"):
        span = amount(days)
        if not 0 < span <= MAX_DAYS:
            raise InputError(f"expected a number above 0 and up to {MAX_DAYS:,}, not {span:g}")
    return int(span) if span.is_integer() else span


def _check_outline(tables: Mapping[str, Any]) -> None:
    read_format(tables, FORMAT)
    with located("top level"):
        check_keys(tables, [*_KEYS, *LIMITS])
    if isinstance(tables.get("changes"), Mapping):
        raise InputError("[changes]: write [[changes]], in double brackets, above each change")
    for key, limit in LIMITS.items():
        table = of_kind(tables, key, list if key in ("flows", "changes") else dict)
        if len(table) > limit:
            raise InputError(f"{key}: there are {len(table):,}, and the limit is {limit:,}")
        for stray in ("infected", "flows", "new_infections"):
            if isinstance(table, Mapping) and isinstance(table.get(stray), list):
                raise InputError(f"[{key}]: move {stray} = [...] above the first [table]")
    if not tables.get("compartments"):
        raise InputError("[compartments]: missing; list each with its initial value, as S = 990")


def _read_names(tables: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, About]]:
    values, about = {}, {}
    for kind in ("compartment", "parameter", "definition"):
        for name, entry in tables.get(f"{kind}s", {}).items():
            with located(f"{kind} {quoted(name)}"):
                check_name(str(name))
                if name in values:
                    raise InputError("this name is declared twice; rename one of the two")
                values[name], about[name] = _read_entry(entry)
    _warn_of_twins(values)
    return values, about


def _warn_of_twins(names: Collection[str]) -> None:
    first: dict[str, str] = {}
    for name in names:
        if (twin := first.setdefault(spelled_out(name), name)) != name:
            sentence = say(
                "{one} and {other} are spellings of one name, but both are declared, so they are "
                "kept apart.", one=twin, other=name,
            )  # fmt: skip
            warn_user(sentence)


def _read_entry(entry: Any) -> tuple[Any, About]:
    """The value and the notes of `beta = 0.3` or `beta = { value = 0.3, meaning = "..." }`."""
    if not isinstance(entry, Mapping):
        entry = {"value": entry}
    check_keys(entry, ("value", "range", "position", *_TEXT))
    if "value" not in entry:
        raise InputError("the value is missing; add value = ...")
    notes = {key: of_kind(entry, key, str) for key in _TEXT}
    if notes["symbol"]:
        from epimodels.model.tex_symbols import check_symbol

        check_symbol(notes["symbol"])
    if notes["scale"] not in ("", "linear", "log"):
        raise InputError('scale: expected "linear" or "log"')
    if not re.fullmatch("(#[0-9a-fA-F]{6})?", notes["colour"]):
        raise InputError('colour: expected six hexadecimal digits, as in "#0072B2"')
    bounds = _pair(entry, "range")
    if bounds and not bounds[0] < bounds[1]:
        raise InputError("range: the lower end comes first, and the two must differ")
    if bounds and notes["scale"] == "log" and bounds[0] == 0:
        raise InputError("range: a log scale cannot start at 0")
    notes["unit"] = notes["unit"] and phrase(notes["unit"])  # the catalogue knows the usual ones
    if isinstance(value := entry["value"], str) and not names_in(value):
        value = notes["text"] = with_points(value).strip()
    return value, About(range=bounds, position=_pair(entry, "position"), **notes)


def _pair(entry: Mapping[str, Any], key: str) -> tuple[float, float] | None:
    if key not in entry:
        return None
    numbers = of_kind(entry, key, list)
    with located(key):
        if len(numbers) != 2:
            raise InputError("expected two numbers, as in [0, 0.5]")
        return amount(numbers[0]), amount(numbers[1])


def _is_formula(value: object, declared: Collection[str]) -> bool:
    mentioned = names_in(value) if isinstance(value, str) else []
    return any(name == "t" or find(name, declared) for name in mentioned)


def _in_order(needs: Mapping[str, sp.Expr], place: str) -> list[str]:
    """The names, each after those that its expression uses."""
    uses = {
        name: sorted(x.name for x in expression.free_symbols if x.name in needs)
        for name, expression in needs.items()
    }
    try:
        return list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        circle = " needs ".join(reversed(error.args[1]))
        raise InputError(f"{place}: circular, as {circle}; give one of them a value") from None


def _read_definitions(formulas: Mapping[str, str], written: Names) -> tuple[Names, Names]:
    """The definitions as written, and the meaning of every name with definitions written out."""
    as_written, expanded = {}, dict(written)
    for name, text in formulas.items():
        with located(f"definition {name} = {quoted(text)}"):
            as_written[name] = parse(text, written)
    order = _in_order(as_written, "[definitions]")
    for name in order:
        with located(f"definition {name} = {quoted(formulas[name])}"):
            expanded[name] = parse(formulas[name], expanded)
    return {name: as_written[name] for name in order}, expanded


def _read_infected(tables: Mapping[str, Any]) -> tuple[str, ...]:
    names, compartments = tables.get("infected"), tables["compartments"]
    names = names.split(",") if isinstance(names, str) else of_kind(tables, "infected", list)
    with located("infected"):
        if not names:
            raise InputError('no infected compartment; add a line such as infected = ["E", "I"]')
        return tuple(dict.fromkeys(resolve(name, compartments, "compartment") for name in names))


def _with_flows(model: Model, tables: Mapping[str, Any], written: Names, expanded: Names) -> Model:
    if bool(tables.get("flows")) == bool(tables.get("equations")):
        raise InputError("flows: give either flows = [...] or an [equations] table, and not both")
    routes = [str(route) for route in of_kind(tables, "new_infections", list)]
    if tables.get("equations"):
        from epimodels.model.pairing import with_equations

        model = with_equations(model, tables["equations"], expanded, infections_named=bool(routes))
        if not routes:
            return model
    flows = list(model.flows)
    for number, text in enumerate(tables.get("flows", []), start=1):
        with located(f"flow {number} {quoted(text)}"):
            flows += _read_flows(str(text), model.compartments, written, expanded)
            if len(flows) > LIMITS["flows"]:
                raise InputError(f"the limit is {LIMITS['flows']:,} flows")
    return with_infections(replace(model, flows=tuple(flows)), routes)


def _read_flows(
    text: str, compartments: Collection[str], written: Names, expanded: Names
) -> list[Flow]:
    """The flows of one line, one for each source. The two mappings give the names' meanings."""
    route, colon, rate = text.partition(":")
    if not colon:
        raise InputError('the rate is missing; write "source -> target : rate"')
    sources, target = _ends(route, compartments)
    if "{}" in rate and sources == [None]:
        raise InputError("{} stands for the source, and this flow has none")
    if len(sources) > 1 and "{}" not in rate:
        raise InputError('with several sources, write {} for each in turn, as in "mu * {}"')
    rates = {source: rate.replace("{}", f" {source} ") for source in sources}
    return [
        Flow(source, target, parse(rate, expanded), parse(rate, written))
        for source, rate in rates.items()
    ]


def with_infections(model: Model, routes: Sequence[str] = ()) -> Model:
    """The model with new infections on these routes; by default, on all that enter the infected."""
    existing = {(flow.source, flow.target) for flow in model.flows}
    chosen: set[tuple[str | None, str | None]] = set()
    if not routes:
        chosen = {(a, b) for a, b in existing if b in model.infected and a not in model.infected}
    for route in routes:
        with located(f"new_infections {quoted(route)}"):
            sources, target = _ends(route, model.compartments)
            chosen |= {(source, target) for source in sources}
            if target not in model.infected:
                raise InputError("a new infection must enter an infected compartment")
            if not chosen <= existing:
                raise InputError("the model has no such flow")
    return replace(model, flows=tuple(x._replace(infects=x[:2] in chosen) for x in model.flows))


def _ends(route: str, compartments: Collection[str]) -> tuple[list[str | None], str | None]:
    if re.search("[<←↔⇄⇌]", route):
        raise InputError('a flow runs one way, as in "S -> E : rate"; write a line for each way')
    sides = [side.strip() for side in re.split(ARROW, route)]
    if len(sides) != 2 or not any(sides):
        raise InputError('expected one arrow and a compartment, as in "S -> E : rate"')
    if "," in sides[1]:
        raise InputError("a flow has one target; write a line for each")
    sources: list[str | None] = [None]
    if sides[0]:
        sources = [
            resolve(name.strip(), compartments, "compartment") for name in sides[0].split(",")
        ]
    target = resolve(sides[1], compartments, "compartment") if sides[1] else None
    if target in sources or len(set(sources)) < len(sources):
        raise InputError("the same compartment is named twice")
    return sources, target


def _read_start(values: Mapping[str, Any], expanded: Names) -> dict[str, float | sp.Expr]:
    rules: dict[str, float | sp.Expr] = {}
    for name, value in values.items():
        with located(f"compartment {name}"):
            if isinstance(value, str):
                value = parse(value, expanded).xreplace({TIME: sp.S.Zero})
            is_formula = isinstance(value, sp.Expr) and value.free_symbols
            rules[name] = value if is_formula else amount(value)
    _in_order({name: sp.S.One * rule for name, rule in rules.items()}, "[compartments]")
    return rules


def _with_scenarios(model: Model, tables: Mapping[str, Any]) -> Model:
    base = {**model.parameters, **model.start_rules}
    scenarios, labels = {}, {}
    for name in tables.get("scenarios", {}):
        with located(f"scenario {quoted(name)}"):
            values = dict(of_kind(tables["scenarios"], name, dict))
            labels[name] = name if "label" in base else str(values.pop("label", name))
            changed = model.with_values(**values)
            now = {**changed.parameters, **changed.start}
            scenarios[name] = {key: now[key] for key in (resolve(key, base) for key in values)}
    # Each scenario resets what the others set, so that one can follow another.
    touched = {key for values in scenarios.values() for key in values}
    reset = {key: x for key, x in base.items() if key in touched and isinstance(x, float)}
    whole = {name: Frozen(reset | values) for name, values in scenarios.items()}
    return replace(model, scenarios=Frozen(whole), scenario_labels=Frozen(labels))


def _with_changes(model: Model, tables: Mapping[str, Any]) -> Model:
    for number, change in enumerate(tables.get("changes", []), start=1):
        with located(f"change {number}"):
            if not isinstance(change, Mapping) or "day" not in change or len(change) < 2:
                raise InputError("expected a day and new values, as day = 30 and beta = 0.1")
            values = dict(change)
            if any(_is_formula(value, model.parameters) for value in values.values()):
                raise InputError(
                    "a new value must be a number. To halve a rate, multiply its flow by a "
                    "parameter u = 1, and change u to 0.5"
                )
            model = model.with_change(values.pop("day"), **values)
    return model
