"""The explorer's plots as SVG, for JupyterLab and for the still figure."""

import io
import re
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache, partial
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator

from epimodels.model.errors import InputError
from epimodels.model.language import say, wording
from epimodels.model.model import Model, values_of
from epimodels.model.time_words import unit_heading
from epimodels.solving import numeric
from epimodels.views.explorer import readings
from epimodels.views.explorer.readings import RULES, Run
from epimodels.views.explorer.settings import Plane, Settings, Slider, View
from epimodels.views.explorer.words import input_symbol, number_name, symbol, written
from epimodels.views.figures.style import colours

INK = "#2b333c"  # JupyterLab swaps this for its own text colour
_FAINT: dict[str, Any] = {"linewidth": 1.2, "alpha": 0.4, "zorder": 1.9}
_MARK: dict[str, Any] = {"color": INK, "linewidth": 0.8, "linestyle": "--"}
_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "",
    "text.parse_math": False,
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.spines.left": False,
    "axes.xmargin": 0,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.titley": 1.02,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "grid.alpha": 0.15,
    "ytick.left": False,
    "lines.linewidth": 2,
} | {
    f"{part}color": INK
    for part in ("text.", "axes.edge", "axes.label", "xtick.", "ytick.", "grid.")
}


class Plots:
    """Draws one explorer's views, and remembers what a move of a slider leaves as it is."""

    def __init__(self, settings: Settings, width: float) -> None:
        self.settings, self.width = settings, width
        self._first: Callable[[float], Run] = lru_cache(1)(partial(readings.run, settings.model))
        self._along = lru_cache(1)(partial(readings.along, settings))

    @matplotlib.rc_context(_STYLE)
    def svg(self, model: Model, view: View, run: Run, number: float) -> str:
        """The view of a model's run, with the baseline faint behind it."""
        figure, first = Figure((self.width, 2.9)), None
        if view.sweep:
            self._sweep(figure, model, view, view.sweep, (number, run.peaks[view.peak][0]))
        else:
            axes = figure.add_axes((0.9 / self.width, 0.16, 1 - 1.4 / self.width, 0.74))
            with suppress(InputError):
                first = None if model == self.settings.model else self._first(view.days).curves
            if view.phase and self.settings.plane:
                _in_plane(axes, model, self.settings.plane, run.curves, first)
            else:
                self._over_time(axes, model, view, run, first)
        text = io.StringIO()
        figure.savefig(text, format="svg", transparent=True, metadata={"Date": None})
        # Matplotlib's style sheet would apply to the whole page, and its six decimals weigh much.
        svg = re.sub(r"(?s)^.*?(?=<svg)|<(metadata|style)\b.*?</\1>", "", text.getvalue())
        return re.sub(r' d="[^"]*"', lambda path: re.sub(r"(?<=\.\d)\d+|\n", "", path[0]), svg)

    def _over_time(
        self, axes: Axes, model: Model, view: View, run: Run, first: pd.DataFrame | None
    ) -> None:
        colour, units = colours(model), {str(model.about[name].unit) for name in view.show}
        title, faint = [*units] if len(units) == 1 else [], 0.0
        if first is not None:
            title.append(wording("faint: the baseline"))
            faint = first[list(view.show)].to_numpy().max(initial=0)
        for name in view.show:
            axes.plot(run.curves[name], color=colour[name])
        _finish(
            axes, unit_heading(model.time_unit), " · ".join(filter(None, title)), view.log, faint
        )
        axes.set_xlim(0, view.days)
        if first is not None:
            for name in view.show:
                axes.plot(first[name], color=colour[name], **_FAINT)
        if view.peak in view.show:
            value, time = run.peaks[view.peak]
            axes.plot(time, value, "o", color=colour[view.peak], clip_on=value < axes.get_ylim()[0])
        for change in model.changes:
            axes.axvline(change.day, **_MARK)
        # Labels stand at the lines' ends, pushed apart upwards and then back under the top.
        ends = run.curves.iloc[-1][list(view.show)].sort_values().clip(*axes.get_ylim())
        to_axes = axes.transScale + axes.transLimits
        gaps = min(0.07, 1 / max(len(ends), 1)) * np.arange(len(ends))
        heights = np.maximum.accumulate([to_axes.transform((0, y))[1] for y in ends] - gaps) + gaps
        for name, y in zip(ends.index, np.minimum(heights, 1 - gaps[::-1]), strict=True):
            style = {"color": colour[name], "weight": "bold", "va": "center"}
            axes.text(1.015, y, symbol(model, name), style, transform=axes.transAxes)

    def _sweep(
        self, figure: Figure, model: Model, view: View, slider: Slider, now: tuple[float, float]
    ) -> None:
        # With the swept value set aside, moving its own slider needs no new sweep.
        others = model.with_values(**{slider.name: values_of(self.settings.model)[slider.name]})
        numbers, peaks = self._along(others, slider, view.days)
        peak = say("Peak of {name}", name=symbol(model, view.peak))
        titles = number_name(self.settings.number), peak
        panels = [(numbers, INK), (peaks[view.peak], colours(model)[view.peak])]
        for k, (curve, colour) in enumerate(panels):
            axes = figure.add_axes((0.09 + 0.5 * k, 0.16, 0.37, 0.74))
            axes.set_xscale("log" if slider.log else "linear")
            axes.plot(curve, color=colour)
            axes.plot(values_of(model)[slider.name], now[k], "o", color=colour, clip_on=False)
            if k == 0:
                axes.axhline(1, **_MARK)
            _finish(axes, input_symbol(model, slider.name), titles[k], view.log and k == 1)


def nullclines(model: Model, plane: Plane) -> dict[str, str]:
    """The compartment of each thin line of a phase plane, and its equation."""
    return {name: f"d{symbol(model, name)}/dt = 0" for name in plane[:2] if plane.has_field}


def _in_plane(
    axes: Axes, model: Model, plane: Plane, curves: pd.DataFrame, first: pd.DataFrame | None
) -> None:
    """An orbit, over the direction field and the nullclines."""
    x, y, rest, _ = plane
    axes.plot(curves[x], curves[y], color=INK, marker="o", markevery=[0], clip_on=False)
    _finish(axes, symbol(model, x), symbol(model, y), log=False)
    faint = curves if first is None else first
    right, top = (
        1.05 * _reach(curves[k].max(), faint[k].max(), RULES.faint_in_plane) for k in (x, y)
    )
    axes.set(xlim=(0, right), ylim=(0, top))
    if first is not None:
        axes.plot(first[x], first[y], color=INK, **_FAINT)
    if not plane.has_field:
        return
    xs, ys = np.meshgrid(*(np.linspace(1e-9, 1, 49) * end for end in (right, top)))
    state = {name: np.full(xs.shape, value) for name, value in model.start.items()} | {x: xs, y: ys}
    if rest:
        state[rest] = sum(model.start.values()) - xs - ys
    states = np.array(list(state.values()))
    change = numeric.evaluate(numeric.rates_of_change(model), model, states)
    rates = [np.where(states.min(0) < 0, np.nan, change[[*state].index(k)]) for k in (x, y)]
    for rate, (name, label) in zip(rates, nullclines(model, plane).items(), strict=True):
        if (rate < 0).any() and (rate > 0).any():
            axes.contour(xs, ys, rate, [0], colors=colours(model)[name], linewidths=1.3)
            axes.plot([], [], color=colours(model)[name], linewidth=1.3, label=label)
            axes.legend(loc="lower right", bbox_to_anchor=(1, 0.97), ncols=2, frameon=False)
    some, box = np.s_[3::6, 2::3], axes.bbox
    angles = np.degrees(np.arctan2(rates[1] * box.height / top, rates[0] * box.width / right))[some]
    look: dict[str, Any] = {"color": INK, "alpha": 0.4, "units": "inches", "width": 0.012}
    axes.quiver(xs[some], ys[some], 1 + 0 * angles, 0, angles=angles, scale=7, **look)


def _reach(own: float, faint: float, times: float) -> float:
    """How far an axis goes: a faint curve may stretch it only so many times beyond our own."""
    return max(own, min(faint, times * own)) if own > 0 else faint or 1


def _finish(axes: Axes, x_title: str, title: str, log: bool, faint: float = 0) -> None:
    low, own = axes.dataLim.intervaly
    high = _reach(own, faint, RULES.faint_over_time)
    if log and own > 0:
        axes.set_yscale("log")
        axes.set_ylim(max(axes.dataLim.minposy, high / 1e6) / 1.5, high * 1.5)
    else:
        axes.set_ylim(1.05 * low if low < -1e-6 * high else 0, 1.05 * high)
    axes.set(xlabel=str(x_title), title=str(title))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(lambda x, _: written(x, 6))
        axis.set_minor_locator(NullLocator())
        if axis.get_scale() == "linear":
            axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
