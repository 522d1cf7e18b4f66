"""The figure of random runs: some of them, and the differential equations for comparison."""

from collections.abc import Sequence
from contextlib import suppress

from epimodels.methods.stochastic.random_runs import with_rows
from epimodels.methods.stochastic.result import RandomRuns
from epimodels.model.errors import InputError
from epimodels.model.expressions import resolve
from epimodels.model.language import plural, say
from epimodels.model.time_words import unit_heading
from epimodels.solving.curves import solve
from epimodels.views.figures.labels import symbol_label
from epimodels.views.figures.plots import drawing, plot
from epimodels.views.figures.style import INK, Picture, axes, colours
from epimodels.views.maths.notation import escape_plot

DRAWN = 40  # more runs would only hide each other
FEW_ROWS = 100  # these would show corners, or miss a wave


@drawing.register
def _random_runs(
    result: RandomRuns, show: str | Sequence[str] | None = None, *, log: bool = False
) -> Picture:
    """A panel for each compartment in `show`: by default, the first few infected ones."""
    model, drawn = result.model, min(len(result), DRAWN)
    wanted = [show] if isinstance(show, str) else show or (model.infected or model.compartments)[:4]
    names = [resolve(name, model.compartments, "compartment") for name in wanted]
    if len(result.times) < FEW_ROWS:
        result = with_rows(result, 2 * FEW_ROWS)
    unit = result.mean.attrs["unit"]
    unit = say("People") if unit == "people" else escape_plot(str(unit).capitalize())
    made = axes(unit_heading(model.time_unit), unit, log=log, panels=len(names))
    panels, curves = made if names[1:] else [made], None
    with suppress(InputError):
        curves = solve(model, result.times[-1], start=result.values[0, 0] / result.size)
    for ax, name in zip(panels, names, strict=True):
        place = model.compartments.index(name)
        paths = result.values[:drawn, :, place].T
        lines = ax.plot(result.times, paths, color=colours(model)[name], linewidth=0.8, alpha=0.45)
        lines[0].set_label(plural("{n} run", "{n} runs", n=drawn))
        if len(result) > 1:
            label = say("Mean of {n:,}", n=len(result))
            ax.plot(result.mean[name], color=INK, linewidth=1.6, label=label)
        if curves:
            smooth = curves.at(times := curves.fine_times())[:, place] * result.size
            ax.plot(
                times, smooth, color=INK, linewidth=1.4, dashes=(3, 1.5), label=say("Equations")
            )
        ax.set_title(symbol_label(name, model.about[name].symbol), fontsize=11)
        if log:
            ax.set_ylim(0.7, 2 * max(paths.max(), 1))
    alt = [say("{name} over time in random runs, and their mean.", name=name) for name in names]
    return plot(panels[0], alt=alt)
