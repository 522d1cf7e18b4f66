"""Part 7 of a chapter: a numerical solution for each scenario."""

import pandas as pd
import sympy as sp

from epimodels.analysis.structure import origins
from epimodels.model.document import Block, Figure, Names, Table
from epimodels.model.language import say
from epimodels.model.model import Model
from epimodels.model.time_words import duration, unit_heading
from epimodels.solving.simulation import simulate, span
from epimodels.solving.sweeps import sweep
from epimodels.solving.totals import populations
from epimodels.views.chapter.cases import Case
from epimodels.views.figures.plots import plot

MAX_LINES = 12
ROWS = 400


def runs(cases: list[Case]) -> list[Block]:
    """Every compartment in the first case; then all cases side by side, in numbers and figures."""
    model = cases[0].model
    end, main = span(model, None), _main(model)
    solved = {x.label: simulate(x.model, end, every=end / ROWS, warn=False) for x in cases}
    first, symbol = next(iter(solved.values())), sp.Symbol(main)
    lead = say(
        "The equations are solved numerically for {span}, from the initial condition above.",
        span=duration(end, model.time_unit),
    )
    headings = [
        say("Scenario"),
        say("R0"),
        say("Peak of {x}", x=symbol),
        say("{unit} of the peak", unit=unit_heading(model.time_unit)),
        say("{x} at the end", x=symbol),
    ]
    rows = [[x.label, x.r0, *_numbers(x.model, main, end)] for x in cases]
    caption = say("The numerical solution for the values of the parameter table.")
    blocks = [
        lead,
        Table(headings, rows, say("The results of each scenario.")),
        Figure(plot(first, _panels(model), caption=caption)),
    ]
    if len(solved) > 1:
        caption = say("{x} in each scenario.", x=Names(main))
        blocks.append(Figure(plot(solved, main, caption=caption)))
    others = [origins(model).get(main), *model.compartments]
    if across := next((x for x in others if x and x != main), None):
        caption = say(
            "Phase portrait in {x} and {y}. A dot marks the initial condition.",
            x=Names(across), y=Names(main),
        )  # fmt: skip
        shown: pd.DataFrame | dict[str, pd.DataFrame] = solved if len(solved) > 1 else first
        blocks.append(Figure(plot(shown, phase=(across, main), caption=caption)))
    return blocks


def _main(model: Model) -> str:
    """The first infected compartment that infects others, or else the first of all."""
    rates = sp.Tuple(*(flow.rate for flow in model.flows if flow.infects))
    nobody = dict.fromkeys(map(sp.Symbol, model.infected), sp.S.Zero)
    spreading = [x.name for x in nobody if any(rate.diff(x).xreplace(nobody) for rate in rates)]
    return (spreading or model.infected or model.compartments)[0]


def _numbers(model: Model, name: str, end: float) -> list[float]:
    found = sweep(model, {name: [model.start[name]]}, end, every=end, keep="summary", warn=False)
    return [x[name].iloc[0] for x in (found.peaks, found.peak_days, found.final)]


def _panels(model: Model) -> list[list[str]]:
    """The infected apart from the rest, which would dwarf them; and each population apart."""
    groups = populations(model) if len(populations(model)) == 2 else [model.compartments]
    groups = [*groups, tuple(x for x in model.compartments if not any(x in y for y in groups))]
    panels = [
        [x for x in group if (x in model.infected) == side][:MAX_LINES]
        for group in groups
        for side in (False, True)
    ]
    return [x for x in panels if x]
