"""The marks of a phase portrait: where each path starts, its direction, and the equilibria."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from epimodels.analysis.equilibria import Equilibrium, disease_free, endemic
from epimodels.analysis.seasons import varying_rates
from epimodels.model.errors import InputError
from epimodels.model.language import say
from epimodels.solving.fine_runs import model_of
from epimodels.views.figures.style import INK

MAX_MODELS = 10  # the equilibria of more would hide the paths
ARROW_GAP = 0.55  # along a path, in widths of the axes


def mark_direction(ax: Axes, paths: Sequence[Line2D]) -> None:
    """A dot at the initial condition of each path, and arrowheads evenly along it."""
    ax.get_xlim()  # brings the limits up to date
    for path in paths:
        data, colour = np.asarray(path.get_xydata()), path.get_color()
        ax.plot(*data[0], "o", color=colour, markersize=3.5, scalex=False, scaley=False)
        points = (ax.transData - ax.transAxes).transform(data).clip(-1, 2)
        points = points[np.isfinite(points).all(axis=1)]
        travelled = np.append(0, np.hypot(*np.diff(points, axis=0).T).cumsum())
        if travelled[-1] < 0.05:
            continue
        count = int(np.clip(travelled[-1] / ARROW_GAP, 1, 5))
        for distance in travelled[-1] * (np.arange(count) + 0.5) / count:
            x, y = (
                np.interp([distance - 0.02, distance + 0.02], travelled, side) for side in points.T
            )
            tail, head = zip(x, y, strict=True)
            look = {"arrowstyle": "-|>", "color": colour, "lw": 0, "shrinkA": 0, "shrinkB": 0}
            ax.annotate("", head, tail, "axes fraction", arrowprops=look | {"mutation_scale": 17})


def mark_equilibria(ax: Axes, runs: Sequence[pd.DataFrame], pair: list[str]) -> None:
    """Mark those of the runs' models, unless they lie so far off that they would hide the paths."""
    (left, low), (right, high) = ax.dataLim.padded(
        3 * ax.dataLim.width, 3 * ax.dataLim.height
    ).get_points()
    kinds = {
        True: (say("Stable equilibrium"), "o", INK),
        False: (say("Unstable equilibrium"), "o", "white"),
        None: (say("Equilibrium"), "D", "white"),
    }
    points: dict[bool | None, list[tuple[float, float]]] = {kind: [] for kind in kinds}
    for found in _equilibria(runs):
        x, y = found.state.reindex(pair)
        if left <= x <= right and low <= y <= high and (y > 0 or ax.get_yscale() == "linear"):
            points[found.stable].append((x, y))
    for kind, (label, marker, fill) in kinds.items():
        if points[kind]:
            x, y = np.transpose(points[kind])
            ax.plot(x, y, marker, label=str(label), color=INK, mfc=fill, ms=6.5, zorder=4)


def _equilibria(runs: Sequence[pd.DataFrame]) -> Iterator[Equilibrium]:
    """Where the rates are constant. A dot cannot stand for a line of equilibria that attracts."""
    models = [model_of(run) for run in runs] if len(runs) <= MAX_MODELS else []
    for model in models:
        if model and model.infected and not model.changes and not varying_rates(model):
            with suppress(InputError):
                yield from (x for x in endemic(model, warn=False) if not x.line)
                yield from (
                    x for x in [disease_free(model, warn=False)] if x.isolated or x.stable is False
                )
