"""The explorer in JupyterLab: ipywidgets whose numbers come from the package."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from html import escape
from typing import Any

import ipywidgets as ui
import numpy as np

from epimodels.model.declaration import MAX_DAYS
from epimodels.model.errors import InputError
from epimodels.model.language import say, wording
from epimodels.model.model import DAYS_IN, Model, values_of
from epimodels.solving.run_warnings import run_warnings
from epimodels.views.explorer import readings, words
from epimodels.views.explorer.picture import INK, Plots
from epimodels.views.explorer.settings import STEPS, Settings, Slider
from epimodels.views.explorer.words import beside_one, input_symbol, symbol, written
from epimodels.views.maths.notation import as_time

_ROW = {"flex_flow": "row wrap", "align_items": "center"}
_TILE = (
    '<div style="flex:1;padding:5px 10px;border-radius:6px;background:#8882;line-height:1.4">'
    '<small>{}</small><br><b style="font-size:20px">{}</b></div>'
)
_STAGE = (  # of a fixed height, so that nothing jumps
    '<div class="mathjax_ignore" role="status" style="display:flex;gap:6px">{}</div>'
    '<div class="mathjax_ignore" style="height:285px;display:grid;place-items:center">{}</div>'
)


class Panel:
    """The widgets, and the model and view that they stand for."""

    def __init__(self, settings: Settings) -> None:
        self.settings, self.model, self.view = settings, settings.model, settings.view
        self._plots, self._busy = Plots(settings, width=7.8), False
        self._followers: list[Callable[[], None]] = []
        self.stage, self.reason = ui.HTML().add_class("epx-lab"), ui.HTML()
        presets = [self._preset(label, model) for label, model in settings.presets.items()]
        sliders = ui.Box([self._slider(slider) for slider in settings.sliders], layout=_ROW)
        rows = [self._bar(), self.stage, sliders, ui.Box(presets, layout=_ROW), self.reason]
        self.box = ui.VBox([*rows, *self._options()], layout={"max_width": "760px"})
        self._set()

    def _sync(self) -> None:
        self._busy = True
        for follow in self._followers:
            follow()
        self._busy = False

    def _set(self, model: Model | None = None, **view: Any) -> None:
        """Take a new model or view, and bring every widget into line with it."""
        if model and (flow := readings.negative_flow(self.settings, model)) is not None:
            route = words.routes(model)[flow]
            return self._refuse(
                say("At these values the flow {flow} would be negative.", flow=route)
            )
        self.model, self.view = model or self.model, replace(self.view, **view)
        self._sync()
        try:
            tiles, plot, reason = self._results()
        except InputError as error:
            tiles, plot, reason = {say("Outcome"): "–"}, escape(words.unsolvable(error)), ""
        # One message replaces the numbers and the plot together, so nothing flickers.
        heads = "".join(_TILE.format(escape(str(title)), escape(x)) for title, x in tiles.items())
        self.stage.value = _STAGE.format(heads, plot)
        self.reason.value = _text(reason)

    def _refuse(self, why: str) -> None:
        self._sync()
        self.reason.value = _text(f"{why} {say('The last value stays.')}")

    def _results(self) -> tuple[dict[str, str], str, str]:
        model, view, kind = self.model, self.view, self.settings.number
        run, number = readings.run(model, view.days), readings.leading_number(model, kind)
        key, r0, followed = readings.outcome(model)
        shape = readings.shape_of(model, run.curves, view.peak)
        _, heading, verdict, reason = words.headline(model, kind, key, shape)
        height, time = run.peaks[view.peak]
        peak = words.peak_heading(model, view.peak, time, view.days)
        tiles = {words.number_name(kind): beside_one(number), heading: verdict}
        span = as_time(1 / (followed * DAYS_IN[model.time_unit]))
        sentences = [*words.preamble(model, kind), reason.format(r0=beside_one(r0), time=span)]
        sentences += run_warnings(model, run.curves.to_numpy(), run.curves.index.to_numpy())
        if unseen := self._unseen():
            sentences.append(say("Also set: {values}.", values=words.listed(model, unseen)))
        plot = self._plots.svg(model, view, run, number).replace(INK, "currentColor")
        plot = plot.replace("<svg ", '<svg style="width:100%;height:280px" ', 1)
        # A little of the text's colour keeps a dark line visible on a dark theme.
        plot = re.sub(r"(?<=: )#\w{6}", r"color-mix(in srgb, \g<0> 80%, currentColor)", plot)
        return tiles | {peak: written(height)}, plot, " ".join(map(str, sentences))

    def _unseen(self) -> dict[str, float]:
        """What a preset has changed, and no slider shows."""
        before, now = ({**x.parameters, **x.start_rules} for x in (self.settings.model, self.model))
        seen = {slider.name for slider in self.settings.sliders}
        return {x: values_of(self.model)[x] for x in now if now[x] != before[x] and x not in seen}

    def _bind(self, widget: Any, read: Callable[[], Any], write: Callable[[Any], None]) -> Any:
        """Make a widget show `read()`, and pass what its user enters to `write`."""

        def changed(change: Any) -> None:
            try:
                if not self._busy:
                    write(change.new)
            except InputError as error:
                self._refuse(f"{error}.")

        self._followers.append(lambda: setattr(widget, "value", read()))
        widget.observe(changed, "value")
        return widget

    def _number_box(
        self, read: Callable[[], float], write: Callable[[float], None], accepts: Any, hint: str
    ) -> Any:
        """Text, since a browser's number box reads 0,5 as 5 and cannot take 1/14."""

        def entered(text: str) -> None:
            x, two_ways = words.parsed(text)
            if two_ways and not (words.groups_boxes() and read() >= 1000):  # as the box wrote it
                why = say("{text} can be read in two ways: type {whole} or {decimal}.", **two_ways)
                return self._refuse(why)
            if not accepts(x):
                return self._refuse(hint)
            write(x)
            if two_ways and read() == x:
                note = say("{text} was read as {whole}, and not as {decimal}.", **two_ways)
                self.reason.value = _text(note) + self.reason.value

        box = ui.Text(continuous_update=False, layout={"width": "8em"})
        return self._bind(box, lambda: words.typed(read()), entered)

    def _slider(self, slider: Slider) -> Any:
        name, unit = slider.name, self.model.about[slider.name].unit
        letter = input_symbol(self.model, name)
        heading = _text(f"{letter} {words.meaning(self.model, name)}")

        def read() -> float:
            return values_of(self.model)[name]

        def write(x: float) -> None:
            self._set(self.model.with_values(**{name: x}))

        def title() -> str:
            time = str(as_time(read(), unit))
            parts = [
                str(unit),
                time and f"1/{letter} = {time}",
                slider.log and wording("log scale"),
            ]
            return f"{heading}<small>{escape(' · '.join(x for x in parts if x))}&nbsp;</small>"

        label = self._bind(ui.HTML(layout={"flex": "1"}), title, lambda _: None)
        value = say("Value of {name}", name=letter)
        hint = say("{name}: expected zero or more, written as 2500, 0.07 or 1/14.", name=value)
        box = self._number_box(read, write, np.isfinite, hint)
        handle = self._bind(
            ui.IntSlider(max=STEPS, readout=False, layout={"width": "auto"}),
            lambda: int(np.abs(np.array(slider.stops) - read()).argmin()),
            lambda k: write(slider.stops[k]),
        )
        box.tooltip = handle.tooltip = letter  # not an argument in ipywidgets 7
        head = ui.Box([label, box], layout={"align_items": "center"})
        return ui.VBox([head, handle], layout={"flex": "1 1 290px", "padding": "0 8px"})

    def _preset(self, label: str, model: Model) -> Any:
        button = ui.Button(description=label, layout={"width": "auto"})
        button.on_click(lambda _: self._set(model))
        self._followers.append(
            lambda: setattr(button, "button_style", "primary" if self.model == model else "")
        )
        return button

    def _bar(self) -> Any:
        options: list[Any] = [(wording("Phase plane"), True)] if self.settings.plane else []
        options.append((wording("Over time"), False))
        for slider in self.settings.sliders:
            name = input_symbol(self.model, slider.name)
            options.append((str(say("Sweep {name}", name=name)), slider))
        views = self._bind(
            ui.ToggleButtons(options=options, style={"button_width": "auto"}),
            lambda: self.view.sweep or self.view.phase,
            lambda x: self._set(sweep=x if isinstance(x, Slider) else None, phase=x is True),
        )
        right = {"width": "auto", "margin": "0 0 0 auto"}
        reset = ui.Button(description=wording("Reset"), layout=right)
        reset.on_click(lambda _: self._set(self.settings.model, **vars(self.settings.view)))
        return ui.Box([views, reset], layout=_ROW)

    def _options(self) -> list[Any]:
        def tick(label: str, read: Callable[[], bool], write: Callable[[bool], None]) -> Any:
            layout = {"width": "auto", "margin": "0 14px 0 2px"}
            box = ui.Checkbox(description=label, indent=False, layout=layout)
            return self._bind(box, read, write)

        def toggle(name: str, on: bool) -> None:
            others = tuple(x for x in self.view.show if x != name)
            self._set(show=(*others, name) if on else others)

        names = [(symbol(self.model, name), name) for name in self.model.compartments]
        ticks = [
            tick(
                f"{label} {self.model.about[name].meaning}".strip(),
                partial(lambda name: name in self.view.show, name),
                partial(toggle, name),
            )
            for label, name in names
        ]
        span = words.span_name(self.model)
        days = self._number_box(
            lambda: self.view.days,
            lambda x: self._set(days=x),
            lambda x: 0 < x <= MAX_DAYS,
            say(
                "{name}: expected more than 0, and at most {longest}.",
                name=span,
                longest=written(MAX_DAYS),
            ),
        )
        menu = ui.Dropdown(options=names, description=wording("Peak of"))
        peak = self._bind(menu, lambda: self.view.peak, lambda x: self._set(peak=x))
        days.description = span
        for each in (days, peak):
            each.layout.width, each.style.description_width = "12em", "auto"
        log = tick(wording("Log axis"), lambda: self.view.log, lambda x: self._set(log=x))
        choices = ui.Box([days, peak, log], layout=_ROW | {"grid_gap": "0 14px"})
        return [ui.Box(ticks, layout=_ROW), choices]


def _text(sentences: str) -> str:
    return f'<div class="mathjax_ignore" style="line-height:1.4">{escape(str(sentences))}</div>'
