"""What an explorer offers: its sliders, its presets and what it shows at first."""

import math
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from epimodels.analysis.disease_free import disease_free_state, free_totals
from epimodels.analysis.thresholds import transmission_parameter
from epimodels.model.errors import InputError, located, quoted
from epimodels.model.expressions import amount, resolve
from epimodels.model.model import Frozen, Model, equations, require_infected, symbols, values_of
from epimodels.solving import numeric
from epimodels.solving.numeric import Array
from epimodels.solving.simulation import span
from epimodels.solving.totals import invariant_totals
from epimodels.solving.values import is_share

STEPS = 200  # of a slider
MOST_SLIDERS = 6  # unless they are named
Ranges = dict[str, tuple[float, float] | None]


class Slider(NamedTuple):
    name: str
    stops: tuple[float, ...]
    log: bool


class Plane(NamedTuple):
    x: str
    y: str
    rest: str | None  # the one other compartment, which makes up the total
    has_field: bool  # whether a point of the plane decides where the orbit goes from there


@dataclass(frozen=True)
class View:
    """What is drawn."""

    show: tuple[str, ...]
    peak: str
    days: float
    log: bool
    sweep: Slider | None
    phase: bool


@dataclass(frozen=True)
class Settings:
    model: Model
    sliders: list[Slider]
    presets: dict[str, Model]
    number: str  # "r0" or "start"
    view: View
    plane: Plane | None
    probes: Array  # [time and compartments, probe]: where the signs of the flows are tried
    allowed: list[int]  # for each flow, at how many probes it may be negative


def choose(
    model: Model,
    parameters: Iterable[str] | Ranges | None,
    show: Iterable[str] | None,
    days: float | None,
    log: bool,
    scenarios: Iterable[str] | None,
    presets: Mapping[str, Mapping[str, float]] | None,
    number: str | None,
    sweep: str | None,
    phase: Iterable[str] | None,
) -> Settings:
    """The arguments of `explore`, checked and with the defaults filled in."""
    if not isinstance(model, Model):
        raise InputError(f'expected a model, as from load("bogor"), not {quoted(model)}')
    require_infected(model)
    parameters = _usual_sliders(model) if parameters is None else parameters
    given = parameters if isinstance(parameters, dict) else dict.fromkeys(_listed(parameters))
    ranges = {resolve(name, values_of(model), "parameter"): x for name, x in given.items()}
    plane = None if phase is None else _plane(model, phase)
    model = _keeping_totals(model, ranges, plane[:2] if plane else ())
    buttons, sliders = _presets(model, scenarios, presets or {}), {}
    for name, bounds in ranges.items():
        with located(f"range of {name}"):
            sliders[name] = _slider(name, bounds, model, buttons.values())
    shown, peak = _curves(model, show)
    swept = None if sweep is None else sliders[resolve(sweep, sliders, "slider")]
    view = View(shown, peak, span(model, days), bool(log), swept, bool(plane and not swept))
    number = resolve(number or _usual_number(model), ("r0", "start"), "number")
    if numeric.depends_on_time(model):  # the page cannot compute a periodic R0
        number = "start"
    signs = _signs(model, view.days)
    return Settings(model, list(sliders.values()), buttons, number, view, plane, *signs)


def _listed(names: Iterable[str]) -> list[str]:
    return list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]


def _usual_sliders(model: Model) -> list[str]:
    used = {x.name for flow in model.flows for x in flow.rate.free_symbols}
    names = [name for name in model.parameters if name in used]
    with suppress(InputError):
        if len(names) > MOST_SLIDERS and (main := transmission_parameter(model)):
            names = list(dict.fromkeys([*names[: MOST_SLIDERS - 1], main, *names]))
    return names[:MOST_SLIDERS]


def _curves(model: Model, show: Iterable[str] | None) -> tuple[tuple[str, ...], str]:
    """The compartments to draw, and the one whose peak is read: by default, the first to infect."""
    if show is None:
        drivers = {x.name for flow in model.flows if flow.infects for x in flow.rate.free_symbols}
        first = max(model.infected, key=lambda name: name in drivers)
        return tuple(sorted(model.infected, key=lambda name: name == first)), first
    shown = [resolve(name, model.compartments, "compartment") for name in _listed(show)]
    peak = ([name for name in shown if name in model.infected] or shown or model.infected)[-1]
    return tuple(dict.fromkeys(shown)), peak


def _presets(model: Model, scenarios: Iterable[str] | None, extra: Any) -> dict[str, Model]:
    buttons = {}
    for given in model.scenarios if scenarios is None else _listed(scenarios):
        name = resolve(given, model.scenarios, "scenario")
        label = str(model.scenario_labels[name])
        buttons[f"{label} ({name})" if label in buttons else label] = model.with_scenario(name)
    if not isinstance(extra, Mapping) or not all(isinstance(x, Mapping) for x in extra.values()):
        raise InputError('presets: expected labels with values, as {"No vaccine": {"theta": 0}}')
    for label, values in extra.items():
        with located(f"preset {quoted(label)}"):
            buttons[str(label)] = model.with_values(**values)
    return buttons


def _slider(name: str, bounds: Any, model: Model, presets: Collection[Model]) -> Slider:
    """A slider that reaches the model's value and that of every preset."""
    needed = [values_of(each)[name] for each in (model, *presets)]
    if bounds is None:
        top = 2 * max(needed) or 1
        bounds = model.about[name].range or (0, 1 if is_share(model, name) else top)
    if np.shape(bounds) != (2,) or not amount(bounds[0]) < amount(bounds[1]):
        raise InputError("expected the lower end and then the upper, as in (0, 0.5)")
    low, high = min(amount(bounds[0]), *needed), max(amount(bounds[1]), *needed)
    scale = model.about[name].scale or ("log" if high >= 100 * low else "linear")
    log = scale == "log" and low > 0
    stops = (np.geomspace if log else np.linspace)(low, high, STEPS + 1)
    # Each stop keeps only the digits that tell it from the one before.
    inner = [
        round(float(stop), 1 - math.floor(math.log10(gap))) if gap > 0 else float(stop)
        for stop, gap in zip(stops[1:-1], np.diff(stops), strict=False)
    ]
    return Slider(name, (low, *inner, high), log)


def _plane(model: Model, names: Iterable[str]) -> Plane:
    pair = [resolve(name, model.compartments, "compartment") for name in _listed(names)]
    if len(pair) != 2 or pair[0] == pair[1]:
        raise InputError('phase: expected two compartments, as in ("S", "I")')
    others = tuple(name for name in model.compartments if name not in pair)
    rates = equations(model, expand_definitions=True)
    alone = not any(rates[name].has(*symbols(others)) for name in pair)
    whole = dict.fromkeys(model.compartments, 1)
    closed = len(others) == 1 and any(x.weights == whole for x in invariant_totals(model))
    steady = not model.changes and not numeric.depends_on_time(model)
    rest = others[0] if len(others) == 1 else None
    return Plane(pair[0], pair[1], rest, steady and (alone or closed))


def _keeping_totals(model: Model, slid: Collection[str], tapped: Collection[str]) -> Model:
    """Where a total such as s + i = 1 repels, one member makes it up as the reader moves others."""
    rules = dict(model.start_rules)
    for weights, level, _, repels in invariant_totals(model):
        spare = [x for x in weights if x not in slid]
        typed = all(isinstance(rules[x], float) for x in weights)
        if repels and spare and typed and weights.keys() & {*slid, *tapped}:
            main = max(spare, key=lambda x: (x not in tapped, model.start[x]))
            others = sum(w * sp.Symbol(x) for x, w in weights.items() if x != main)
            rules[main] = (level - others) / weights[main]
    return replace(model, start_rules=Frozen(rules))


def _usual_number(model: Model) -> str:
    """R0 says little of the start where its equilibrium is one of many, and far from the start."""
    start = numeric.start_values(model)
    try:
        state = disease_free_state(model)
    except InputError:
        return "start"
    infected = start[numeric.is_infected(model)].sum()
    far = np.abs(state - start)[np.isfinite(state)].sum() > 2 * infected + 1e-9 * start.sum()
    return "start" if far and free_totals(model, state) else "r0"


def _signs(model: Model, days: float) -> tuple[Array, list[int]]:
    """A flow that is never negative must stay so; one like logistic growth, somewhere positive."""
    random, size = np.random.default_rng(0), len(model.compartments)
    states = random.dirichlet(np.full(size, 0.3), 32).T * np.geomspace(1e-6, 1, 32)
    probes = np.vstack([random.uniform(0, days, 32), states * (sum(model.start.values()) or 1)])
    probes = np.char.mod("%.2g", probes).astype(float)
    on = model.with_values(**{name: x or 1e-9 for name, x in model.parameters.items()})
    near, far = (negative_flows(on, probes, scale) for scale in (1, 1e15))
    return probes, np.select([near + far == 0, near < 32], [0, 31], 32).tolist()


def negative_flows(model: Model, probes: Array, scale: float = 1) -> Array:
    """For each flow, at how many of the probes it is negative."""
    values = numeric.parameter_values(model) * (1 - 1e-12)  # or 1 - 0.9 - 0.1 would be negative
    rates = numeric.evaluate(
        numeric.flow_rates(model), model, scale * probes[1:], probes[0], values
    )
    return (rates < 0).sum(axis=1)
