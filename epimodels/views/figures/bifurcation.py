"""The figure of a bifurcation diagram."""

import re
from collections.abc import Sequence

from epimodels.methods.bifurcation.branches import Bifurcation
from epimodels.model.expressions import resolve
from epimodels.model.language import say
from epimodels.views.figures.labels import axis_label
from epimodels.views.figures.plots import drawing, plot
from epimodels.views.figures.style import INK, ROLES, Picture, axes
from epimodels.views.maths.notation import escape_plot, plain_name, tex_name, typeset_digits


@drawing.register
def _bifurcation(
    result: Bifurcation,
    show: str | Sequence[str] | None = None,
) -> Picture:
    """The sum of the compartments in `show`, by default the infected, along each branch."""
    model, name, about = result.model, result.parameter, result.model.about
    wanted = [show] if isinstance(show, str) else show or model.infected
    shown = [resolve(x, model.compartments, "compartment") for x in wanted]
    total = "$" + " + ".join(tex_name(x, about[x].symbol) for x in shown) + "$"
    height = say("{total} at equilibrium", total=total)
    if len(shown) > 4:
        height = say("Total at equilibrium") if show else say("All infected at equilibrium")
    unit = about[shown[0]].unit and f" ({escape_plot(about[shown[0]].unit)})"
    ax = axes(
        axis_label(model, name),
        f"{height}\n{unit}" if len(unit) > 12 else f"{height}{unit}",
        title=say("Backward bifurcation") if result.backward else "",
    )
    ax.set(xscale="log" if result.log else "linear", xlim=result.between)
    marks: dict[float, float] = {}
    for branch in result.branches:
        line = branch.states[shown].sum(axis="columns")
        ax.plot(line, color=ROLES["I" if branch.endemic else "S"], **_line(branch.stable))
        marks |= dict(line.iloc[[0, -1]].items())
    for stable in sorted({branch.stable for branch in result.branches}, reverse=True):
        ax.plot([], color=INK, label=say("Stable") if stable else say("Unstable"), **_line(stable))
    events = {
        "$R_0 = 1$": result.thresholds,
        say("Saddle-node"): result.folds,
        say("Hopf"): result.hopf,
    }
    for (label, values), marker in zip(events.items(), "oDs", strict=True):
        if values:
            look = {"color": INK, "markerfacecolor": "white", "markersize": 5.5, "clip_on": False}
            ax.plot(values, [marks[x] for x in values], marker, label=label, **look)
    ax.axvline(model.parameters[name], color="#888888", linewidth=0.8, label=say("Present value"))
    symbol = plain_name(name, about[name].symbol)
    findings = result.summary(symbol).replace("R0", "R₀")
    findings = re.sub(r"\de[-+]\d+", lambda x: typeset_digits(x[0]), findings)
    alt = say("Equilibria against {name}. {findings}", name=symbol, findings=findings)
    return plot(ax, alt=alt)


def _line(stable: bool) -> dict[str, object]:
    return {"linewidth": 2, "linestyle": "-" if stable else (0, (2.5, 1.5))}
