"""`plot`: the one way to a figure, and the options that every kind of figure takes."""

import inspect
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import singledispatch
from importlib import import_module
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.textpath import text_to_path

from epimodels.model.errors import InputError, quoted, suggest
from epimodels.model.model import Model
from epimodels.solving.sweeps import Sweep
from epimodels.views.figures.labels import finish
from epimodels.views.figures.style import Picture

Texts = str | Sequence[str]  # one for all the panels, or one for each
TEXTS = ("x", "y", "title", "caption", "alt")
# The module that registers each kind's drawing. A Result names its own.
MODULES = {pd.DataFrame: "runs", Mapping: "runs", Sweep: "runs", pd.Series: "bars", Model: "r0_map"}


@singledispatch
def drawing(result: Any, *arguments: Any, **options: Any) -> Picture:
    """Each kind of result registers its figure here, since editors cannot read a decorated plot."""
    raise InputError(f"cannot plot a {type(result).__name__}; plot what simulate returns")


def plot(result: Any, /, *arguments: Any, **options: Any) -> Picture:
    """A figure of a run, a dict of runs, a sweep, a Series, a fit, a bifurcation or your own axes.

    A model and two parameters give a map of R0, and `phase=("S", "I")` a phase portrait of runs.
    Every kind takes a `caption`, an `alt` text, a `title`, and the axis labels `x` and `y`. A
    list gives one for each panel.
    """
    modules = (name for kind, name in MODULES.items() if isinstance(result, kind))
    if module := getattr(type(result), "_figure", "") or next(modules, ""):
        import_module(f"{__package__}.{module}")
    draw, typeset = drawing.dispatch(type(result)), options.get("caption")
    texts = {key: _text(key, options.pop(key)) for key in TEXTS if key in options}
    options |= {key: x for key, x in texts.items() if key in inspect.signature(draw).parameters}
    _check(draw, arguments, options)
    picture = draw(result, *arguments, **options)
    for key in ("x", "y", "title"):
        if texts.get(key) and key not in options:
            label_panels(picture, key, texts[key])
    caption, alt = (texts.get(key) or getattr(picture, key) for key in ("caption", "alt"))
    return replace(picture, caption=str(caption), alt=alt, typeset_caption=typeset)


@drawing.register
def _by_hand(drawn: Axes | Figure) -> Picture:
    figure: Any = drawn if isinstance(drawn, Figure) else drawn.figure.figure
    finish(figure)
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close(figure)  # or a notebook shows it twice
    return Picture(figure)


def label_panels(picture: Picture, key: str, texts: Texts) -> None:
    """Set each panel's "x", "y" or "title". An empty text keeps the panel's own."""
    panels = [ax for ax in picture.axes if ax.get_label() != "<colorbar>"]
    if isinstance(texts, str):
        texts = [texts for _ in panels]
    if len(texts) != len(panels):
        raise InputError(f"{key}: expected one text, or one for each of the {len(panels)} panels")
    for ax, text in zip(panels, texts, strict=True):
        label = {"x": ax.xaxis.label, "y": ax.yaxis.label, "title": ax.title}[key]
        if key == "title" and text and label.get_text():  # which tells the panels apart
            text = f"{text}: {label.get_text()}"
        label.set_text(text or label.get_text())


def _text(key: str, given: Any) -> Texts:
    """In the language of the moment, which a figure then keeps."""
    if given is None:
        return ""
    if isinstance(given, list | tuple) and key != "caption":
        return [str(_text(key, text)) for text in given]
    if not isinstance(given, str):
        raise InputError(f"{key}: expected a text in quotes, not {quoted(given)}")
    if key in ("x", "y", "title") and (given.count("$") - given.count(r"\$")) % 2 == 0:
        try:
            for line in given.splitlines():
                text_to_path.get_text_width_height_descent(line, Text().get_fontproperties(), True)
        except ValueError:
            raise InputError(f"{key}: cannot set the mathematics in {quoted(given)}") from None
    return str(given)


def _check(draw: Callable[..., Picture], arguments: Sequence[Any], options: dict[str, Any]) -> None:
    signature = inspect.signature(draw)
    names = list(signature.parameters)[1:]
    if unknown := [key for key in options if key not in names and "options" not in names]:
        known = dict.fromkeys([*names, *TEXTS])
        raise InputError(
            f"this figure has no option {quoted(unknown[0])}{suggest(unknown[0], known)}"
        )
    try:
        given = signature.bind(None, *arguments, **options).arguments
    except TypeError as error:
        raise InputError(f"plot: {error}; this figure takes {', '.join(names or TEXTS)}") from None
    if not isinstance(given.get("show"), Iterable | None):
        raise InputError(f'expected a name such as "I", or a list, not {quoted(given["show"])}')
