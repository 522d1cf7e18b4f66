"""The explorer as one piece of HTML: a still figure, the scripts, and the model as JavaScript."""

import json
import math
import re
from collections.abc import Iterable
from html import escape
from importlib.resources import files
from itertools import product
from typing import Any
from urllib.parse import quote

import sympy as sp

from epimodels.analysis.formulas import next_generation
from epimodels.analysis.structure import accumulators, origins
from epimodels.model.declaration import MAX_DAYS
from epimodels.model.errors import InputError
from epimodels.model.language import Digits, say, wording
from epimodels.model.model import DAYS_IN, Model, symbols, values_of
from epimodels.model.plain import separator
from epimodels.model.time_words import duration, moment, unit_heading
from epimodels.solving import numeric, schedule
from epimodels.solving.simulation import FAR_BELOW_ONE
from epimodels.solving.solution import returning
from epimodels.solving.totals import invariant_totals, planes, scale_of
from epimodels.views.explorer import readings, words
from epimodels.views.explorer.picture import Plots, nullclines
from epimodels.views.explorer.settings import Plane, Settings
from epimodels.views.explorer.words import input_symbol, symbol, written
from epimodels.views.figures.style import colours
from epimodels.views.maths.notation import days_per

SCRIPTS = ("words", "solver", "readings", "chart", "plane", "sharing", "controls", "explorer")
SENTENCE = re.compile(r'(?<=\bsay\()"(.*?)"')  # in a script


def fragment(settings: Settings) -> str:
    """HTML that works in any page, from a server or from a file."""
    return (
        f'<div class="epx mathjax_ignore tex2jax_ignore">\n{library()}\n'
        f'<div class="epx-still">{_still(settings)}</div>\n'
        '<script>epimodelsExplorer(document.currentScript?.closest(".epx") ?? '
        'document.querySelector(".epx:not([data-state])"),\n'
        f"{{...{_json(_data(settings))},\n{_functions(settings.model)}}});</script>\n</div>"
    )


def stand_in(settings: Settings) -> str:
    """What a notebook shows when it is opened again, and has no widgets."""
    note = escape(wording("Run this cell to use the explorer."))
    return (
        f'<style>{_read("saved.css")}</style><div class="epx-saved mathjax_ignore" '
        f'style="display:none"><p><b>{note}</b></p>{_still(settings)}</div>'
    )


def library() -> str:
    """What all explorers share. A site may replace it by links to `styles` and `scripts`."""
    return f"<style>{styles()}</style>\n<script>{scripts()}</script>"


def styles() -> str:
    return _read("explorer.css")


def scripts() -> str:
    """With their sentences in the language of the moment."""
    parts = SENTENCE.split("".join(_read(f"{name}.js") for name in SCRIPTS))
    parts[1::2] = map(_json, map(wording, parts[1::2]))
    return f'epimodelsExplorer = (root, model) => {{\n"use strict";\n{"".join(parts)}mount();\n}}'


def _json(data: Any) -> str:
    """With no "<" in it, the data cannot end a script early."""
    return json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")


def _read(name: str) -> str:
    """A script or style sheet, less its comments and layout, for readers who pay for their data."""
    text = files(__package__).joinpath(name).read_text(encoding="utf-8")
    return re.sub(r"\s*\n\s*", "\n", re.sub(r"(?m)(^| )// .*|/\*.*?\*/", "", text)).lstrip()


def _still(settings: Settings) -> str:
    """The first view, for print and for a browser without JavaScript."""
    model, view = settings.model, settings.view
    try:
        run = readings.run(model, view.days)
    except InputError as error:
        return f"<p>{escape(words.unsolvable(error))}</p>"
    number = readings.leading_number(model, settings.number)
    svg = Plots(settings, width=4.6).svg(model, view, run, number)
    image = quote(" ".join(svg.split()), safe=" /:=;,()")
    name, value = words.number_name(settings.number), words.beside_one(number)
    values = words.listed(model, {x.name: values_of(model)[x.name] for x in settings.sliders}, 5)
    opening = say("With {values}: {number} = {value}.", values=values, number=name, value=value)
    height, time = run.peaks[view.peak]
    peak = f"{words.peak_heading(model, view.peak, time, view.days)}: {written(height)}."
    text = f"{opening} {peak}" if values else f"{name} = {value}. {peak}"
    caption = say("The phase plane") if view.phase else say("The chosen compartments over time")
    alt, note = f"{model.name}. {caption}.", wording("The sliders need JavaScript.")
    return (
        f'<img src="data:image/svg+xml,{image}" alt="{escape(alt)}" style="background:#fff">'
        f"<p>{escape(text)} <noscript>{escape(note)}</noscript></p>"
    )


def _data(settings: Settings) -> dict[str, Any]:
    """Everything but the formulas. Compartments and inputs are referred to by their places."""
    model, view, inputs = settings.model, settings.view, list(values_of(settings.model))

    def values(each: Model) -> list[float | None]:
        starts = [x if isinstance(x, float) else None for x in each.start_rules.values()]
        return [*each.parameters.values(), *starts]

    free = readings.without_infection(model, numeric.start_values(model))
    has_r0 = not math.isnan(readings.leading_number(model, "r0") + free.sum())
    stages = numeric.stages(model, None, view.days)
    sliders = [
        slider._asdict()
        | {"index": inputs.index(slider.name), "symbol": input_symbol(model, slider.name)}
        | {"meaning": words.meaning(model, slider.name), "unit": str(model.about[slider.name].unit)}
        | {"daysPer": days_per(model.about[slider.name].unit)}
        for slider in settings.sliders
    ]
    return {
        **_structure(model),
        **_language(model, settings.number),
        "sliders": sliders,
        "presets": [{"label": label, "values": values(x)} for label, x in settings.presets.items()],
        "state": {
            "values": values(model),
            "show": [model.compartments.index(name) for name in view.show],
            "peak": model.compartments.index(view.peak),
            "days": view.days,
            "log": view.log,
            "sweep": settings.sliders.index(view.sweep) if view.sweep else None,
            "phase": view.phase,
        },
        "number": settings.number,
        "diseaseFree": free.tolist() if has_r0 else None,
        "plane": settings.plane and _plane(model, settings.plane),
        "probes": settings.probes.T.tolist(),
        "allowed": settings.allowed,
        "rules": vars(readings.RULES),
        "longestStep": min(view.days / 200, *(x.longest_step for x in stages)),
    }


def _structure(model: Model) -> dict[str, Any]:
    inputs, colour = list(values_of(model)), colours(model)

    def places(names: Iterable[str | None]) -> list[int]:
        return [model.compartments.index(name) if name else -1 for name in names]

    return {
        "name": model.name,
        "inputs": [{"name": name, "symbol": input_symbol(model, name)} for name in inputs],
        "compartments": [
            {"name": name, "symbol": symbol(model, name), "colour": colour[name]}
            | {"meaning": str(model.about[name].meaning), "unit": str(model.about[name].unit)}
            for name in model.compartments
        ],
        "infected": places(model.infected),
        "accumulators": places(accumulators(model)),
        "returning": returning(model).astype(int).tolist(),
        "origins": [places(pair) for pair in origins(model).items()],
        "sources": places(flow.source for flow in model.flows),
        "targets": places(flow.target for flow in model.flows),
        "planes": planes(model).tolist(),
        "timed": numeric.depends_on_time(model),
        "changes": [
            {"day": day, "values": {inputs.index(name): x for name, x in new.items()}}
            for day, new in model.changes
        ],
        "nobody": FAR_BELOW_ONE if scale_of(model) == "counts" else 0,
        "timeUnit": model.time_unit,
        "daysPer": DAYS_IN[model.time_unit],
        "longest": MAX_DAYS,
    }


def _language(model: Model, number: str) -> dict[str, Any]:
    cases, unit = product(words.reasons(), ("flat", "wave", "low")), model.time_unit
    return {
        "words": {
            "number": words.number_name(number),
            "time": str(unit_heading(unit)),
            "span": words.span_name(model),
            "when": str(moment("{count}", unit)),
            **{x: str(duration(1, x)) for x in ("day", "year")},
            **{f"{x}s": str(duration(2, x)).replace("2", "{count}") for x in ("day", "year")},
        },
        "outcomes": {", ".join(case): words.headline(model, number, *case) for case in cases},
        "preamble": words.preamble(model, number),
        "routes": words.routes(model),
        "marks": {mark: str(Digits(mark)) for mark in ".,"},
        "separator": f"{separator()} ",
        "forms": words.forms(),
        "groupsBoxes": words.groups_boxes(),
    }


def _plane(model: Model, plane: Plane) -> dict[str, Any]:
    x, y, rest = (name and model.compartments.index(name) for name in plane[:3])
    legend = [(colours(model)[name], label) for name, label in nullclines(model, plane).items()]
    members = {name for total in invariant_totals(model) if total.repels for name in total.weights}
    rules = enumerate(model.start_rules.items())
    kept = [k for k, (name, rule) in rules if name in members and not isinstance(rule, float)]
    return {"x": x, "y": y, "rest": rest, "field": plane.has_field, "legend": legend, "kept": kept}


def _functions(model: Model) -> str:
    """The model's formulas. A user's names become y[0] and p[0], so none reaches the code."""
    state, parameters = symbols(model.compartments), symbols(model.parameters)
    places = {x: sp.Symbol(f"y[{k}]") for k, x in enumerate(state)}
    places |= {x: sp.Symbol(f"p[{k}]") for k, x in enumerate(parameters)}

    def function(expressions: Iterable[Any]) -> str:
        renamed = [(sp.S.One * x).xreplace(places) for x in expressions]
        shared, results = sp.cse(renamed, sp.numbered_symbols("c"), order="none")
        steps = "".join(f"const {name} = {sp.jscode(x)}; " for name, x in shared)
        steps += "".join(f"out[{k}] = {sp.jscode(x)}; " for k, x in enumerate(results))
        return f"(t, y, p, out) => {{ {steps}return out; }}"

    matrices = next_generation(model)
    formulas = {
        "flows": [flow.rate for flow in model.flows],
        "initial": model.start_rules.values(),
        "jumps": schedule.jump_formulas(model),
        "F": matrices.F,
        "V": matrices.V,
    }
    return ",\n".join(f"{key}: {function(each)}" for key, each in formulas.items())
