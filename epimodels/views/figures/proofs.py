"""The figure of a proof: runs from several starts, the function along them, and the branch."""

from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes

from epimodels.analysis.structure import without_accumulators
from epimodels.methods.global_stability import illustrations
from epimodels.methods.global_stability.centre_manifold import CentreManifold
from epimodels.methods.global_stability.proofs import Proofs
from epimodels.model.language import say
from epimodels.model.model import Model
from epimodels.model.time_words import unit_heading
from epimodels.solving.curves import solve
from epimodels.solving.simulation import as_run, span
from epimodels.views.figures.labels import symbol_label
from epimodels.views.figures.plots import drawing, plot
from epimodels.views.figures.style import INK, ROLES, Picture, axes


@drawing.register
def _proofs(result: Proofs, days: float | None = None) -> Picture:
    """The infected from several starts; then the Lyapunov function, or else the bifurcation."""
    model = replace(without_accumulators(result.model), changes=())
    proof = next((x for x in (result.disease_free, result.endemic) if x.proved), None)
    started = [model.with_values(**start) for start in illustrations.starts(model)]
    solutions = [solve(each, span(model, days)) for each in started]
    runs = [as_run(model, x.at(x.fine_times()), x.fine_times()) for x in solutions]
    has_second = bool(proof or result.centre_manifold.direction)
    panels, time = axes(panels=2) if has_second else [axes()], unit_heading(model.time_unit)
    infected = [run[list(model.infected)].sum(axis=1) for run in runs]
    _lines(panels[0], infected, time, say("All infected"))
    alt = [say("The infected over time, on a log scale, from several initial conditions.")]
    if proof:
        within = [illustrations.inside(proof.limits, each) for each in started]
        values = [illustrations.along(proof.function, model, run) for run in runs]
        shown = [line if kept else line.iloc[:0] for line, kept in zip(values, within, strict=True)]
        _lines(panels[1], shown, time, say("Lyapunov function"))
        alt.append(say("The Lyapunov function along the same solutions. It never rises."))
    elif has_second:
        people = max(sum(x.start.values()) for x in started)
        _branch(panels[1], result.centre_manifold, model, people)
        alt.append(say("The branch of endemic equilibria near the threshold."))
    return plot(panels[0], alt=alt)


def _lines(ax: Axes, lines: list[pd.Series], x: str, y: str) -> None:
    top = max((line.max() for line in lines if len(line)), default=1)
    for k, line in enumerate(lines):
        # Far below its start, a line is only the solver's rounding.
        ax.plot(line.where(line > 1e-8 * top), color=colormaps["viridis"](0.27 * k), linewidth=1.7)
    ax.set(xlabel=x, ylabel=y, yscale="log", xlim=(0, None))


def _branch(ax: Axes, found: CentreManifold, model: Model, people: float) -> None:
    """Near the threshold, the endemic equilibrium has u = -2 b (parameter - value) / a."""
    assert found.parameter and found.value is not None and found.a and found.b
    slope = -2 * found.b / found.a
    reach = min(0.05 * found.value or np.inf, 0.05 * people / abs(slope))
    stable_side = found.value - np.sign(found.b) * reach
    ax.plot([stable_side, found.value], [0, 0], color=INK, label=say("Stable"))
    ax.plot(
        [found.value, 2 * found.value - stable_side], [0, 0], "--", color=INK, label=say("Unstable")
    )
    ends = [found.value, found.value + np.sign(slope) * reach]
    ax.plot(ends, [0, abs(slope) * reach], "-" if found.a < 0 else "--", color=ROLES["I"])
    name = symbol_label(found.parameter, model.about[found.parameter].symbol)
    ax.set(
        xlabel=say("{name}, near {threshold}", name=name, threshold="$R_0 = 1$"),
        ylabel=say("All infected, to first order"),
    )
    ax.locator_params(axis="x", nbins=4)
    ax.legend(frameon=False, loc="upper left" if slope > 0 else "upper right")
