"""A model's flow diagram, drawn from its declaration."""

from dataclasses import replace

import numpy as np
import sympy as sp
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.patches import FancyBboxPatch
from matplotlib.textpath import text_to_path

from epimodels.model.document import Paragraph, Sum
from epimodels.model.errors import InputError
from epimodels.model.language import Sentence, say
from epimodels.model.model import Model
from epimodels.views.diagram.arrows import Arrow, Box, arrange
from epimodels.views.diagram.layout import positions
from epimodels.views.figures.style import INK, Picture, colours
from epimodels.views.maths.notation import tex_name
from epimodels.views.maths.printer import tex

MAX_COMPARTMENTS, MAX_ARROWS = 60, 200
COLUMN, ROW = 92, 74  # points, before any stretching
STRETCHES = ((1, 1), (1, 1.2), (1.2, 1), (1.2, 1.25), (1.5, 1.25), (1.8, 1.7), (2.5, 2.5))
WIDEST_LABEL = 110
RATE_FONT = FontProperties(size=12.5, math_fontfamily="stix")
NAME_FONT = FontProperties(size=17, math_fontfamily="stix")


def diagram(model: Model, *, caption: str = "", alt: str = "") -> Picture:
    """A box for each compartment, and an arrow with its rate for each flow.

    A rate that is too long for its arrow gets a number, and stands in the caption.
    """
    rates = _rates(model)
    if len(model.compartments) > MAX_COMPARTMENTS or len(rates) > MAX_ARROWS:
        raise InputError(
            f"a diagram holds up to {MAX_COMPARTMENTS} compartments and {MAX_ARROWS} arrows, "
            f"and this model has {len(model.compartments)} and {len(rates)}"
        )
    arrows, described = [], []
    notes: list[Sentence] = []
    for (source, target), rate in rates.items():
        label = f"${tex(rate, model)}$".replace(r"\frac", r"\dfrac")
        if len(label) > 300 or 2 * _half(label, RATE_FONT).real > WIDEST_LABEL:
            label = f"$({len(notes) + 1})$"
            notes.append(say("({k}) {rate}.", k=len(notes) + 1, rate=Sum([rate])))
        arrows.append(Arrow(source, target, label, _half(label, RATE_FONT)))
        ends = {"source": source or say("outside"), "target": target or say("outside")}
        described.append(say("{source} to {target}", **ends))
    names = {name: f"${tex_name(name, model.about[name].symbol)}$" for name in model.compartments}
    boxes, arrows = _fit(model, names, arrows)
    usual = say("Flow diagram of {name}. Arrows lead from {ends}.", name=model.name, ends=described)
    legend = Paragraph(caption, *notes)
    return Picture(_draw(model, names, boxes, arrows), str(legend), str(alt or usual), legend)


def _rates(model: Model) -> dict[tuple[str | None, str | None], sp.Expr]:
    """The whole rate along each route: two kinds of death share an arrow."""
    rates: dict[tuple[str | None, str | None], sp.Expr] = {}
    for flow in model.flows:
        route = flow.source, flow.target
        rates[route] = (
            sp.factor_terms(rates[route] + flow.written) if route in rates else flow.written
        )
    return rates


def _half(label: str, font: FontProperties) -> complex:
    width, height, _ = text_to_path.get_text_width_height_descent(label, font, True)
    return complex(width, max(height, 0.9 * font.get_size_in_points())) / 2


def _fit(
    model: Model, names: dict[str, str], arrows: list[Arrow]
) -> tuple[dict[str, Box], list[Arrow]]:
    """Stretch the grid until nothing overlaps, or else as far as helps."""
    half = complex(max(19, *(_half(name, NAME_FONT).real + 7 for name in names.values())), 15)
    places = positions(model, wide=half.real > 30)
    closest = min(
        (abs(a - b) for a in places.values() for b in places.values() if a != b), default=1
    )
    unit = 1 if 0.5 <= closest <= 2 else closest  # positions may be in any unit
    tries = []
    for across, down in STRETCHES:
        width, height = (COLUMN + 2 * half.real - 38) * across / unit, ROW * down / unit
        boxes = {
            name: (complex(z.real * width, z.imag * height), half) for name, z in places.items()
        }
        fresh = [replace(arrow) for arrow in arrows]
        tries.append((arrange(fresh, boxes), boxes, fresh))
        if not tries[-1][0]:
            break
    return min(tries, key=lambda attempt: attempt[0])[1:]


def _draw(
    model: Model, names: dict[str, str], boxes: dict[str, Box], arrows: list[Arrow]
) -> Figure:
    solid = np.array([*boxes.values(), *((arrow.centre, arrow.half) for arrow in arrows)])
    corners = [solid[:, 0] - solid[:, 1], solid[:, 0] + solid[:, 1]]
    points = np.concatenate([*corners, *(arrow.path for arrow in arrows)])
    left, right = points.real.min() - 8, points.real.max() + 8
    top, bottom = points.imag.min() - 8, points.imag.max() + 8
    figure = Figure(((right - left) / 72, (bottom - top) / 72), facecolor="white")
    figure.set_layout_engine("none")
    ax = figure.add_axes((0, 0, 1, 1), xlim=(left, right), ylim=(bottom, top))
    ax.set_axis_off()

    def write(text: str, at: complex, font: FontProperties, colour: str) -> None:
        ax.text(at.real, at.imag, text, font=font, color=colour, ha="center", va="center")

    for name, colour in colours(model).items():
        centre, half = boxes[name]
        corner, size, tint = centre - half, 2 * half, 0.8 + 0.2 * np.array(to_rgb(colour))
        shape = (corner.real, corner.imag), size.real, size.imag, "round,pad=0,rounding_size=5"
        ax.add_patch(FancyBboxPatch(*shape, facecolor=tint, edgecolor=colour, linewidth=1.6))
        write(names[name], centre + 1j, NAME_FONT, INK)
    for arrow in arrows:
        colour, path = INK if arrow.source and arrow.target else "#5F5F5F", arrow.path
        way = (path[-1] - path[-6:][0]) / abs(path[-1] - path[-6:][0])
        head = path[-1] + way * np.array([0, -7 + 2.6j, -5.6, -7 - 2.6j])
        ax.plot(path[:-4].real, path[:-4].imag, color=colour, linewidth=1)
        ax.fill(head.real, head.imag, color=colour, linewidth=0)
        write(arrow.label, arrow.centre, RATE_FONT, colour)
    return figure
