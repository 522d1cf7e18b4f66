"""An analysis as a document, and as data."""

import math
from typing import Any

import numpy as np
import pandas as pd
import sympy as sp

from epimodels.analysis.closed_forms import initial_formulas
from epimodels.analysis.equilibria import Equilibrium
from epimodels.analysis.summary import Analysis
from epimodels.model.document import (
    Block,
    Bullets,
    Code,
    Document,
    Equation,
    Fold,
    Names,
    Note,
    Paragraph,
    Strong,
    Table,
    Warnings,
)
from epimodels.model.language import say
from epimodels.model.time_words import unit_name
from epimodels.views.results.conclusions import conclusion, headline

R0 = sp.Symbol("R0")


def document(analysis: Analysis) -> Document:
    indices, title = ranked(analysis), indices_title(analysis)
    table = Table.of(indices, [say("Parameter"), say("Index")], digits="+.4f")
    blocks = [
        *finding(analysis),
        *reproduction(analysis),
        *equilibria(analysis),
        Fold(
            say("Eigenvalues per {unit}", unit=unit_name(analysis.model.time_unit)),
            eigenvalues(analysis),
        ),
        Fold(title, [table]) if len(indices) else None,
        Fold(say("Notes on the method"), analysis.notes),
        Warnings(analysis.warnings),
    ]
    return Document(analysis.model.name, blocks, analysis.model)


def finding(analysis: Analysis) -> list[Block]:
    """The number that matters most, and the equilibria with their stability."""
    return [Paragraph(Strong(headline(analysis)), conclusion(analysis))]


def reproduction(analysis: Analysis) -> list[Block]:
    """R0's formula, the other reproduction numbers, and the flows that they count."""
    numbers = []
    if analysis.r_start is not None and not analysis.start_leads:
        numbers.append(
            say("The effective reproduction number at time 0 is {r}.", r=analysis.r_start)
        )
    if analysis.r0_averaged is not None:
        numbers.append(
            say("With the rates averaged over a period, R0 is {r0}.", r0=analysis.r0_averaged)
        )
    counted = [Code(flow) for flow in analysis.new_infections]
    return [
        *formula(analysis),
        Paragraph(*numbers),
        *strains(analysis),
        say("These flows count as new infections:") if counted else None,
        Bullets(counted),
    ]


def formula(analysis: Analysis) -> list[Block]:
    """R0 in symbols, with the meaning of each symbol that is no parameter."""
    if (named := analysis.r0_named) is None or named.is_Integer:
        return []
    values = initial_formulas(analysis.model)[1]
    initial = [Equation(x, "=", float(value)) for x, value in values.items() if named.has(x)]
    legend = say("It uses these values at time 0: {values:and}.", values=initial)
    return [Equation(R0, "=", named), Note(legend) if initial else None]


def strains(analysis: Analysis) -> list[Block]:
    """A row for each strain, with its own R0."""
    if not analysis.strains:
        return []
    headings = [say("Strain"), say("Compartments"), say("R0"), say("Formula")]
    rows = [
        [Names(x.name), Names(", ".join(x.compartments)), x.r0, x.r0_formula]
        for x in analysis.strains
    ]
    width = 4 if any(x.r0_formula is not None for x in analysis.strains) else 3
    return [
        Table(
            headings[:width], [row[:width] for row in rows], say("R0 of each strain."), 6, labels=2
        )
    ]


def equilibria(analysis: Analysis) -> list[Block]:
    """A column for each equilibrium, and the invasion number of each strain that it lacks."""
    if not (named := titled(analysis)):
        return []
    words = {True: say("stable"), False: say("unstable"), None: say("undecided")}
    rows = [
        [
            Names(name),
            *(say("grows") if x.state[name] == math.inf else x.state[name] for _, x in named),
        ]
        for name in analysis.model.compartments
    ]
    rows.append(["", *(words[x.stable] for _, x in named)])
    invasion = [_invasion(title, *strain) for title, x in named for strain in x.invasion.items()]
    return [Table(["", *(title for title, _ in named)], rows, digits=6), Bullets(invasion)]


def eigenvalues(analysis: Analysis) -> list[Block]:
    """A line for each equilibrium whose eigenvalues have values."""
    lines = [
        say(
            "{title}: {values}",
            title=title,
            values=[z if z.imag else z.real + 0.0 for z in x.eigenvalues.tolist()],
        )
        for title, x in titled(analysis)
        if np.isfinite(x.eigenvalues).all()
    ]
    return [Bullets(lines)]


def _invasion(title: str, name: str, number: float) -> str:
    fields = {"title": title, "name": Names(name), "number": number}
    if math.isclose(number, 1):
        return say(
            'At "{title}", the invasion number of {name} is {number}: it neither grows nor dies '
            "out.",
            **fields,
        )
    if number > 1:
        return say(
            'At "{title}", the invasion number of {name} is {number}: it can invade.', **fields
        )
    return say(
        'At "{title}", the invasion number of {name} is {number}: it cannot invade.', **fields
    )


def titled(analysis: Analysis) -> list[tuple[str, Equilibrium]]:
    """Each equilibrium with a title for its column."""
    titles = [say("Disease-free") for _ in analysis.all_disease_free]
    for found in analysis.endemic:
        title = say("Endemic line") if found.line else say("Endemic")
        if found.strains:
            title = say("{title} ({strains})", title=title, strains=[*map(Names, found.strains)])
        titles.append(title)
    numbered = [
        say("{title} {k}", title=x, k=titles[: k + 1].count(x)) if titles.count(x) > 1 else x
        for k, x in enumerate(titles)
    ]
    return list(zip(numbered, [*analysis.all_disease_free, *analysis.endemic], strict=True))


def ranked(analysis: Analysis) -> pd.Series:
    """The sensitivity indices of the number that leads, largest first."""
    indices = (analysis.outset or analysis).sensitivity
    return indices.sort_values(key=lambda x: -x.abs().round(6), kind="stable")


def indices_title(analysis: Analysis) -> str:
    """What the indices of `ranked` mean."""
    if analysis.outset:
        return say(
            "Sensitivity indices: per cent change in the reproduction number at time 0 for a 1% "
            "rise in each parameter"
        )
    return say("Sensitivity indices: per cent change in R0 for a 1% rise in each parameter")


def data(analysis: Analysis) -> dict[str, Any]:
    def equilibrium(found: Equilibrium) -> dict[str, Any]:
        finite = found.eigenvalues[np.isfinite(found.eigenvalues)]
        parts = ("state", "stable", "eigenvalues", "strains", "invasion", "line")
        return {name: getattr(found, name) for name in parts} | {"eigenvalues": finite}

    outset = analysis.outset
    return {
        "r0": analysis.r0,
        "r0_formula": analysis.r0_formula,
        "r_start": analysis.r_start,
        "outset": outset and {x: getattr(outset, x) for x in ("number", "formula", "sensitivity")},
        "new_infections": analysis.new_infections,
        "strains": analysis.strains,
        "period": analysis.period,
        "r0_averaged": analysis.r0_averaged,
        "time_unit": analysis.model.time_unit,
        "disease_free": analysis.disease_free and equilibrium(analysis.disease_free),
        "all_disease_free": [equilibrium(found) for found in analysis.all_disease_free],
        "endemic": [equilibrium(found) for found in analysis.endemic],
        "endemic_complete": analysis.endemic.complete,
        "sensitivity": analysis.sensitivity,
        "warnings": analysis.warnings,
        "notes": analysis.notes,
    }
