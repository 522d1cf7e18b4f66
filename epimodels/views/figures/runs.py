"""Figures of a run, of labelled runs and of a sweep: against time, or as a phase portrait."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes

from epimodels.model.errors import InputError, quoted
from epimodels.model.expressions import find, resolve
from epimodels.model.language import Digits, say
from epimodels.model.model import DAYS_IN
from epimodels.model.plain import separator
from epimodels.model.time_words import unit_heading
from epimodels.solving.fine_runs import fine_run
from epimodels.solving.simulation import INCIDENCE
from epimodels.solving.sweeps import Sweep
from epimodels.views.figures.labels import symbol_label
from epimodels.views.figures.phase import mark_direction, mark_equilibria
from epimodels.views.figures.plots import Texts, drawing, plot
from epimodels.views.figures.style import Picture, axes, colours
from epimodels.views.maths.notation import escape_plot, plain_name, plain_number

MAX_RUNS = 200
STYLES = ("-", (0, (4, 1.6)), (0, (1, 1.3)), (0, (5, 1.3, 1, 1.3)))
Names = str | Sequence[Any] | None
Runs = Mapping[Any, pd.DataFrame]


@drawing.register
def _run(
    run: pd.DataFrame, show: Names = None, *, phase: Names = None, log: bool = False, x: Texts = ""
) -> Picture:
    if pair := _phase_pair(run, show, phase, x):
        return _portrait({"": run}, pair, log, False, x)
    show = [show] if isinstance(show, str) else list(run.columns if show is None else show)
    nested = any(isinstance(group, list | tuple) for group in show)
    groups = [_columns(run, group) for group in (show if nested else [show])]
    colour, panels = colours(run), _panels(run, len(groups), log)
    for ax, names in zip(panels, groups, strict=True):
        for name in names:
            line = fine_run(run[[name]])[name]
            ax.plot(line, color=colour[name], linewidth=1.8, label=_label(name, run))
        _set_limits(ax)
    along = panels[0].get_xlabel().strip("$").lower()
    alt = [say("Lines of {names} by {along}.", names=names, along=along) for names in groups]
    return plot(panels[0], x=x, alt=alt)


@drawing.register(Mapping)
def _runs(
    runs: Runs,
    show: Names = None,
    *,
    phase: Names = None,
    ramp: bool = False,
    log: bool = False,
    x: Texts = "",
) -> Picture:
    if not runs or not all(isinstance(run, pd.DataFrame) for run in runs.values()):
        raise InputError('expected labelled runs, as in {"No vaccine": simulate(model)}')
    first = next(iter(runs.values()))
    if pair := _phase_pair(first, show, phase, x):
        return _portrait(runs, pair, log, ramp, x)
    names = _columns(first, show)
    panels = _panels(first, len(names), log)
    colour = colours(first)
    for run, look in _looks(runs, ramp):  # run by run, so that each is solved once
        for ax, name in zip(panels, names, strict=True):
            line = fine_run(run[_columns(run, [name])]).iloc[:, 0]
            ax.plot(line, **{"color": colour[name], **look})
    for ax, name in zip(panels, names, strict=True):
        ax.set_title(_described(name, first), fontsize=11)
        _set_limits(ax)
    labels = "; ".join(_named(runs).values())
    alt = [
        say("{name} over time in {n} runs: {labels}.", name=name, n=len(runs), labels=labels)
        for name in names
    ]
    return plot(panels[0], x=x, alt=alt)


@drawing.register
def _sweep(
    sweep: Sweep,
    show: Names = None,
    *,
    labels: Sequence[str] | None = None,
    phase: Names = None,
    log: bool = False,
    x: Texts = "",
) -> Picture:
    if len(sweep) > MAX_RUNS:
        raise InputError(f"a figure holds up to {MAX_RUNS} runs; plot the sweep's peaks instead")
    if labels is None:
        symbol = {name: plain_name(name, sweep.model.about[name].symbol) for name in sweep.settings}
        labels = [
            f"{separator()} ".join(f"{symbol[name]} = {plain_number(row[name])}" for name in row)
            for row in sweep.settings.to_dict("records")
        ]
    elif np.ndim(labels) != 1 or len(set(labels)) != len(sweep):
        raise InputError(f"labels: expected a different one for each of the {len(sweep)} runs")
    runs = {label: sweep[k] for k, label in enumerate(labels)}
    return _runs(runs, show, phase=phase, ramp=True, log=log, x=x)


def _phase_pair(run: pd.DataFrame, show: Names, phase: Names, x: Texts) -> list[Any]:
    """The two compartments of a phase portrait, if one is asked for.

    An `x` that names a compartment asks for one too: time must never stand under that label.
    """
    if phase is not None:
        if show is not None or not isinstance(phase, list | tuple) or len(phase) != 2:
            raise InputError(
                'phase takes two compartments alone, as in plot(run, phase=("S", "I"))'
            )
        pair = _columns(run, phase)
    else:
        columns = list(map(str, run))
        labels = [x] if isinstance(x, str) else x
        across = [name for text in labels if (name := find(text.strip("$ "), columns))]
        if not across:
            return []
        pair = [across[0], *_columns(run, show)]
    if len(pair) != 2 or pair[0] == pair[1]:
        raise InputError(
            f"{quoted(pair[0])} can be drawn against one other compartment, as in "
            'plot(run, phase=("S", "I")); x= only labels the axis of time'
        )
    return pair


def _portrait(runs: Runs, pair: list[Any], log: bool, ramp: bool, x: Texts) -> Picture:
    first = next(iter(runs.values()))
    unit = first.attrs.get("unit", "")
    unit = f" ({escape_plot(unit)})" if unit not in ("", "fraction") else ""
    ax = axes(*(_described(name, first) + unit for name in pair), log=log)
    ax.set_xmargin(0.05)
    for run, look in _looks(runs, ramp):
        path = fine_run(run[_columns(run, pair)]).to_numpy()
        ax.plot(*path.T, **{"color": colours(first)[pair[1]]} | look)
    paths = list(ax.lines)
    mark_equilibria(ax, [run[_columns(run, pair)] for run in runs.values()], pair)
    mark_direction(ax, paths)
    alt = say(
        "Phase portrait of {up} against {across}. Arrows show the direction of time.",
        up=pair[1],
        across=pair[0],
    )
    return plot(ax, x=x, alt=alt)


def _named(runs: Runs) -> dict[int, str]:
    """The labels that a legend has room for, by their place."""
    places = np.linspace(0, len(runs) - 1, len(runs) if len(runs) <= 10 else 5).round()
    labels = [Digits(label) if isinstance(label, float) else label for label in runs]
    return {k: str(label) for k, label in enumerate(labels) if k in places}


def _looks(runs: Runs, ramp: bool) -> Iterator[tuple[pd.DataFrame, dict[str, Any]]]:
    """A few runs differ by the style of their line, and many by one ordered ramp."""
    named = _named(runs)
    for k, run in enumerate(runs.values()):
        look: dict[str, Any] = {"label": escape_plot(named.get(k, "")), "linewidth": 1.7}
        if ramp or len(runs) > len(STYLES):
            yield run, look | {"color": colormaps["viridis"](0.82 * k / max(1, len(runs) - 1))}
        else:
            yield run, look | {"linestyle": STYLES[k]}


def _columns(run: pd.DataFrame, show: Names) -> list[Any]:
    wanted = [show] if isinstance(show, str) else list(run.columns if show is None else show)
    if not wanted or run.empty:
        raise InputError("there is nothing to plot; name at least one compartment of a run")
    known = list(run.columns)
    return [x if x in known else resolve(x, list(map(str, known)), "compartment") for x in wanted]


def _panels(run: pd.DataFrame, count: int, log: bool) -> list[Axes]:
    unit, along = run.attrs.get("unit", ""), str(run.index.name or "day")
    x = unit_heading(along) if along in DAYS_IN else symbol_label(along)
    y = escape_plot(str(unit)[:1].upper() + str(unit)[1:])
    if unit == "fraction":
        y = say("Proportion of the population")
    made = axes(x, y, log=log, panels=count)
    return made if count > 1 else [made]


def _set_limits(ax: Axes) -> None:
    """A linear axis starts at zero. A log axis spans up to eight powers of ten."""
    low, high = ax.dataLim.intervaly
    if ax.get_yscale() == "linear" and 0 <= low <= high and high > 0:
        ax.set_ylim(-0.012 * high, 1.05 * high)
    elif ax.get_yscale() == "log" and high > 0:
        ax.set_ylim(max(ax.dataLim.minposy / 2, high * 1e-8), 2 * high)


def _label(name: Any, run: pd.DataFrame) -> str:
    if name == INCIDENCE:
        return str(say("new infections"))
    return symbol_label(name, run.attrs.get("symbols", {}).get(name))


def _described(name: Any, run: pd.DataFrame) -> str:
    """A compartment's symbol, after its meaning if that is short."""
    meaning = escape_plot(run.attrs.get("meanings", {}).get(name, ""))
    return f"{meaning}, {_label(name, run)}" if 0 < len(meaning) < 28 else _label(name, run)
