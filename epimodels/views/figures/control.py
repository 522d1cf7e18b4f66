"""The figure of an optimal control: each control over time, and the infected with and without."""

from collections.abc import Sequence

from epimodels.methods.control.optimum import OptimalControl
from epimodels.model.expressions import resolve
from epimodels.model.language import say
from epimodels.model.time_words import unit_heading
from epimodels.solving.curves import solve
from epimodels.views.figures.labels import symbol_label
from epimodels.views.figures.plots import drawing, plot
from epimodels.views.figures.style import INK, ROLES, Picture, axes
from epimodels.views.maths.notation import escape_plot


@drawing.register
def _optimum(
    result: OptimalControl, show: str | Sequence[str] | None = None, *, log: bool = False
) -> Picture:
    """A panel for each control, and one for the sum of the compartments in `show`."""
    problem, model = result.problem, result.problem.model
    wanted = [show] if isinstance(show, str) else show or model.infected or model.compartments[:1]
    names = [resolve(name, model.compartments, "compartment") for name in wanted]
    *panels, last = axes(unit_heading(model.time_unit), panels=len(problem.bounds) + 1)
    for ax, (name, bounds) in zip(panels, problem.bounds.items(), strict=True):
        about = model.about[name]
        ax.plot(result.curves[name], color=ROLES["S"], linewidth=1.8, zorder=3)
        for bound in bounds:
            ax.axhline(bound, color="#888888", linestyle=":", linewidth=1)
        unit = f" ({escape_plot(about.unit)})" if about.unit else ""
        ax.set_ylabel(symbol_label(name, about.symbol) + unit)
        ax.set_title(escape_plot(about.meaning) if len(about.meaning) < 40 else "", fontsize=11)
    without = solve(model, problem.days)
    times, places = without.fine_times(), [model.compartments.index(name) for name in names]
    label = say("Lower bounds") if problem.low.any() else say("No control")
    last.plot(times, without.at(times)[:, places].sum(axis=1), "--", color=INK, label=label)
    label = say("Optimal") if result.converged else say("Not verified")
    last.plot(result.curves[names].sum(axis=1), color=ROLES["I"], linewidth=1.8, label=label)
    total = " + ".join(symbol_label(name, model.about[name].symbol) for name in names)
    last.set(ylabel=total if len(names) <= 4 else say("Total"), yscale="log" if log else "linear")
    alt = [say("The control {u} over time, between dotted bounds.", u=x) for x in problem.bounds]
    alt.append(say("{total} over time, with the controls and without.", total=" + ".join(names)))
    return plot(last, alt=alt)
