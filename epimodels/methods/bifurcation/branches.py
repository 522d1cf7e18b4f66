"""Bifurcation diagrams: the equilibria, and their stability, against one parameter."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations, groupby, pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epimodels.analysis import search
from epimodels.analysis.cycles import strain_members
from epimodels.analysis.disease_free import disease_free_states, uninfected_subsystem
from epimodels.analysis.r0_warnings import attracts, r0_warnings
from epimodels.analysis.reproduction import r0_values
from epimodels.analysis.structure import period, without_accumulators
from epimodels.analysis.thresholds import roots_between, threshold, transmission_parameter
from epimodels.methods.bifurcation.continuation import (
    CASES,
    NOBODY,
    PLACE,
    STEP,
    Curves,
    Point,
    distance,
)
from epimodels.model.errors import InputError, located, warn_user
from epimodels.model.expressions import amount, resolve
from epimodels.model.language import say
from epimodels.model.model import Model
from epimodels.model.result import Result
from epimodels.model.time_limit import limited
from epimodels.solving.numeric import Array
from epimodels.solving.values import is_share

EVENTS = ("fold", "hopf", "exchange")  # on an endemic branch
SEARCHED = [0.999, 0.01, 0.5, 0.25, 0.75, 0.125, 0.375, 0.625, 0.875]  # fewer in a large model
GUESSES = 32  # at each of these places


class Branch(NamedTuple):
    """A stretch of equilibria that are all stable, or all unstable."""

    states: pd.DataFrame  # indexed by the parameter, with a column for each compartment
    stable: bool
    endemic: bool


@dataclass(frozen=True, eq=False)
class Bifurcation(Result, view="bifurcation", figure="bifurcation"):
    """The equilibria against a parameter, and the values where they change. `plot` draws it."""

    model: Model
    parameter: str
    between: tuple[float, float]
    log: bool  # whether the range is best seen on a log axis
    branches: tuple[Branch, ...]
    thresholds: tuple[float, ...]  # R0 = 1
    backward: tuple[float, ...]  # the thresholds whose endemic branch leaves towards R0 < 1
    folds: tuple[float, ...]  # two endemic equilibria meet and vanish
    hopf: tuple[float, ...]  # an endemic equilibrium changes stability through oscillations
    exchanges: tuple[float, ...]  # it does so in another way, as when a second strain invades

    def summary(self, name: str = "") -> str:
        """The findings in sentences, which call the parameter `name` if that is given."""
        return " ".join(map(str, self.findings(name or self.parameter)))

    def findings(self, name: Any) -> list[str]:
        """The same as a list, for a name or a symbol."""
        ends = [x for b in self.branches if b.endemic for x in b.states.index[[0, -1]]]
        kinds = dict.fromkeys(ends, "forward") | dict.fromkeys(self.backward, "backward")
        found = [_finding(kinds.get(x, "threshold"), name=name, x=x) for x in self.thresholds]
        if not found:
            span = {"name": name, "low": self.between[0], "high": self.between[1]}
            found.append(say("R0 does not cross 1 for {name} from {low:g} to {high:g}.", **span))
        for event, values in zip(EVENTS, (self.folds, self.hopf, self.exchanges), strict=True):
            found += [_finding(event, name=name, x=x) for x in values]
        return found


def _finding(event: str, **at: Any) -> str:
    return {
        "backward": say(
            "R0 = 1 at {name} = {x:.7g}: a backward bifurcation, so R0 < 1 is not enough to "
            "eliminate the infection.",
            **at,
        ),
        "forward": say("R0 = 1 at {name} = {x:.7g}: a forward (transcritical) bifurcation.", **at),
        "threshold": say("R0 = 1 at {name} = {x:.7g}: no endemic branch starts there.", **at),
        "fold": say(
            "Two endemic equilibria meet in a saddle-node (fold) bifurcation at {name} = {x:.7g}.",
            **at,
        ),
        "hopf": say("Oscillations start or stop at {name} = {x:.7g}: a Hopf bifurcation.", **at),
        "exchange": say("An endemic equilibrium changes stability at {name} = {x:.7g}.", **at),
    }[event]


@limited
def bifurcation(
    model: Model,
    parameter: str | None = None,
    between: tuple[float, float] | None = None,
    *,
    warn: bool = True,
) -> Bifurcation:
    """The equilibria as `parameter`, by default a transmission rate, runs `between` two values.

    The default range is the file's, or one from zero, widened to show where R0 = 1. Branches are
    followed from each threshold, and from what a search finds at a few values. Accumulators, such
    as the dead, never settle and are left out.
    """
    model = without_accumulators(model)
    name = resolve(parameter or transmission_parameter(model), model.parameters, "parameter")
    if period(model):
        raise InputError(
            f"{model.name} has periodic rates, so it has no branches of equilibria; threshold "
            "gives the value at which the periodic R0 is 1"
        )
    if uninfected_subsystem(model).imports:
        from epimodels.analysis import conditions

        if conditions.unlisted_carriers(model):
            raise conditions.why_no_r0(model, None)
    low, high = _usual_range(model, name) if between is None else _checked(between)
    curves = Curves(model, name, low, high)
    crossings, branches = _disease_free(curves)
    paths = _endemic_paths(curves, crossings)
    if not branches and not paths:
        raise InputError(
            f"{model.name} has no equilibria to draw for {name} from {low:g} to {high:g}"
        )
    if warn:
        warn_user(*r0_warnings(model))
    backward = _backward(curves, paths, crossings)
    branches += [branch for path in paths for branch in _split(curves, path)]
    folds, hopf, exchanges = (
        [point.at[PLACE] for path in paths for point in path if point.event == event]
        for event in EVENTS
    )
    events = (crossings, backward, folds + _corners(paths), hopf, exchanges)
    found = (_values(curves, places) for places in events)
    return Bifurcation(model, name, (low, high), curves.log, tuple(branches), *found)


def _backward(curves: Curves, paths: list[list[Point]], crossings: list[float]) -> list[float]:
    """The thresholds that a path leaves towards R0 < 1. Each path's end is put on its threshold."""
    found = []
    for path in paths:
        for end, inner in ((path[0], path[1]), (path[-1], path[-2])):
            for place in (place for place in crossings if _ends_at(end, place)):
                end.at[PLACE] = place
                if r0_values(curves.model, *curves.sets(inner.at[PLACE])) < 1:
                    found.append(place)
    return found


def _values(curves: Curves, places: list[float]) -> tuple[float, ...]:
    found = sorted(float(curves.value(x)) for x in places)  # two branches can share one event
    return (*found[:1], *(b for a, b in pairwise(found) if not math.isclose(a, b, rel_tol=1e-7)))


def _corners(paths: list[list[Point]]) -> list[float]:
    """The folds at a kink in a rate, as in min(r * I, cap): two paths stop there, on one side."""
    ends = [path[k] for path in paths for k in (0, -1)]  # their tangents point outwards
    return [
        a.at[PLACE]
        for a, b in combinations(ends, 2)
        if not (a.event or b.event)
        and 0 < np.abs(a.at - b.at).max() < 1e-5
        and a.tangent[PLACE] * b.tangent[PLACE] > 0
    ]


def _checked(between: tuple[float, float]) -> tuple[float, float]:
    with located("between"):
        if not isinstance(between, tuple | list) or len(between) != 2:
            raise InputError("expected the two ends of a range, as in (0, 2)")
        low, high = sorted(map(amount, between))
        if low == high:
            raise InputError("the two ends must differ")
    return low, high


def _usual_range(model: Model, name: str) -> tuple[float, float]:
    value, given = model.parameters[name], model.about[name].range
    crossing = None
    with suppress(InputError):
        crossing = threshold(model, name, warn=False)
    low, high = given or (0, 1.5 * max(value, crossing or 0) or 1)
    if crossing and not low < crossing < high and low / 5 < crossing < 5 * high:
        low, high = min(low, 0.8 * crossing), max(high, 1.25 * crossing)
    low, high = min(low, value), max(high, value)
    return low, 1 if high > 1 and is_share(model, name) else high


def _disease_free(curves: Curves) -> tuple[list[float], list[Branch]]:
    """The places where R0 = 1, and the disease-free branches between them."""

    def excess(places: Array, _: Any = None) -> Array:
        return r0_values(curves.model, *curves.sets(places)) - 1

    grid = np.linspace(curves.first, 1, 81)
    found = excess(grid)
    crossed = (found[:-1] * found[1:] <= 0) & (np.abs(np.diff(found)) > 1e-12)
    roots = roots_between(excess, grid[:-1][crossed], grid[1:][crossed])
    crossings = sorted(set(roots[np.isfinite(roots)]))
    at = dict(sorted((dict(zip(grid, found, strict=True)) | dict.fromkeys(crossings, 0.0)).items()))
    states = dict(zip(at, disease_free_states(curves.model, *curves.sets(list(at))).T, strict=True))

    def is_stable(pair: tuple[float, float]) -> bool | None:
        """R0 < 1 is not enough where the uninfected themselves move away, as in a cycle."""
        a, b = pair
        if np.isnan(at[a] + at[b]):
            return None
        return bool(at[a] + at[b] < 0 and attracts(curves.model_at(b), states[b]))

    branches = []
    for stable, stretch in groupby(pairwise(at), is_stable):
        if stable is not None:
            places = sorted({place for pair in stretch for place in pair})
            frame = _frame(curves, places, [states[place] for place in places])
            branches.append(Branch(frame, stable, endemic=False))
    return crossings, branches


def _endemic_paths(curves: Curves, crossings: list[float]) -> list[list[Point]]:
    paths: list[list[Point]] = []

    def follow(seed: Point | None) -> None:
        if seed and curves.inside(seed) and all(distance(seed.at, x) > STEP / 20 for x in paths):
            paths.append(curves.curve(seed))

    # A search across the range finds the branches that meet no threshold.
    model = curves.model
    size = len(model.compartments) * max(len(strain_members(model)) / 2, 1)
    places = SEARCHED[: math.ceil(100 / size)]
    seeds = list(search.steady_states(model, *curves.sets(places), curves.totals, GUESSES))
    # Equal strains have lines of equilibria at every value, and so an eigenvalue of zero.
    curves.neutral += min((max(x.dimension for x in each) for each in seeds if each), default=0)
    for place in crossings:
        if not any(_ends_at(end, place) for path in paths for end in (path[0], path[-1])):
            follow(curves.near_threshold(place))
    for place, found in zip(places, seeds, strict=True):
        for state in (state for family in found for state in family.ends or [family.state]):
            follow(curves.through(state, place, PLACE))
    return [path for path in paths if len(path) > 2]


def _ends_at(end: Point, place: float) -> bool:
    return bool(end.at[CASES] == NOBODY and abs(end.at[PLACE] - place) < 1e-4)


def _split(curves: Curves, path: list[Point]) -> Iterator[Branch]:
    """A path, cut at each event. The point of an event belongs to the branches on both sides."""
    cuts = [0, *(k for k, point in enumerate(path[1:-1], 1) if point.event), len(path) - 1]
    for first, last in pairwise(cuts):
        points = path[first : last + 1]
        states = [curves.state(point.at).clip(min=0) for point in points]
        frame = _frame(curves, [point.at[PLACE] for point in points], states)
        yield Branch(frame.sort_index(), points[len(points) // 2].stable, endemic=True)


def _frame(curves: Curves, places: list[float], states: list[Array]) -> pd.DataFrame:
    index = pd.Index([curves.value(place) for place in places], name=curves.name)
    return pd.DataFrame(states, index, list(curves.model.compartments))
