"""The look of every figure: colours, axes, and a caption that goes with it."""

import base64
import colorsys
import html
import io
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from epimodels.model.errors import InputError
from epimodels.model.language import say
from epimodels.model.model import Model
from epimodels.views.maths.notation import escape_html

if TYPE_CHECKING:  # Matplotlib is slow to import, and the explorer needs only the colours
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colours without their yellow, and two of Paul Tol's for V3 and Q.
ROLES = {
    "S": "#0072B2",
    "E": "#E69F00",
    "I": "#D55E00",
    "R": "#009E73",
    "V1": "#56B4E9",
    "V2": "#CC79A7",
    "V3": "#332288",
    "Q": "#882255",
    "D": "#555555",
}
INK = "#222222"
PANEL = (4.2, 3.0)  # inches: at this size, Matplotlib's 10-point type is legible on a phone
DPI = 240
MAX_PANELS = 12


def colours(source: Model | pd.DataFrame) -> dict[str, str]:
    """Each compartment's colour: the file's, its letter's or a shade of that, or a spare one."""
    if isinstance(source, Model):
        chosen = {name: source.about[name].colour for name in source.compartments}
    else:
        chosen = dict.fromkeys(source.columns, "") | source.attrs.get("colours", {})
    families: dict[str, list[str]] = {}
    for name in sorted(chosen, key=lambda name: len(str(name))):  # S has first claim, before S_h
        letters = re.sub("^V$", "V1", str(name).upper().replace("_", ""))
        role = letters if letters in ROLES else letters[:1]
        if role in ROLES and not chosen[name]:
            families.setdefault(ROLES[role], []).append(name)
    for usual, names in families.items():
        if usual not in chosen.values():
            chosen[names.pop(0)] = usual
        hue, _, saturation = colorsys.rgb_to_hls(*(part / 255 for part in bytes.fromhex(usual[1:])))
        for name, step in zip(names, np.linspace(0, 1, len(names)), strict=True):
            chosen[name] = _hex(hue + 0.06 * step - 0.04, 0.22 + 0.4 * step, 0.8 * saturation)
    extra = [_hex(0.17 + k * 0.381966, 0.4, 0.6) for k in range(len(chosen))]
    usual_last = [*list(ROLES.values())[4:], *list(ROLES.values())[:4]]
    spare = iter([colour for colour in usual_last + extra if colour not in chosen.values()])
    return {name: colour or next(spare) for name, colour in chosen.items()}


def _hex(hue: float, lightness: float, saturation: float) -> str:
    parts = colorsys.hls_to_rgb(hue % 1, lightness, saturation)
    return "#" + "".join(f"{round(255 * part):02X}" for part in parts)


def axes(x: str = "", y: str = "", *, title: str = "", log: bool = False, panels: int = 1) -> Any:
    """Matplotlib axes in the book's style, or a list of them. `plot` adds the caption."""
    from matplotlib.figure import Figure

    if not 1 <= panels <= MAX_PANELS:
        raise InputError(f"a figure holds 1 to {MAX_PANELS} panels, not {panels}; choose fewer")
    columns = min(panels, 2)
    rows = math.ceil(panels / columns)
    figure = Figure((PANEL[0] * columns, PANEL[1] * rows), facecolor="white")
    figure.set_layout_engine("constrained", w_pad=0.07, h_pad=0.07)
    grid = figure.add_gridspec(rows, columns, wspace=0, hspace=0)
    made = [figure.add_subfigure(grid[k], label="panel").add_subplot() for k in range(panels)]
    for ax in made:
        ax.set(xlabel=x, ylabel=y, yscale="log" if log else "linear", axisbelow=True, xmargin=0.01)
        ax.set_title(title, fontsize=11)
        ax.set_prop_cycle(color=[ROLES[name] for name in ("S", "I", "R", "V2", "E", "V1", "D")])
        ax.spines[["top", "right"]].set_visible(False)
        ax.spines[["left", "bottom"]].set_color("#888888")
        ax.tick_params(which="both", color="#888888", labelsize=9.5)
        ax.grid(axis="y", color="#E8E8E8", linewidth=0.7)
    return made[0] if panels == 1 else made


def figcaption(caption: str) -> str:
    """A caption as HTML, or nothing where there is none."""
    style = "font-size:.9em;margin:.4em auto 0;max-width:46em;text-align:center"
    return f'<figcaption style="{style}">{escape_html(caption)}</figcaption>' if caption else ""


@dataclass(frozen=True)
class Picture:
    """A Matplotlib figure with its caption and alt text. A notebook displays all three."""

    figure: "Figure"
    caption: str = ""
    alt: str | Sequence[str] = ""
    typeset_caption: Any = None  # for LaTeX and Word, if the caption has formulas

    @property
    def axes(self) -> list["Axes"]:
        """The figure's axes, to add to before it is shown."""
        return self.figure.axes

    def savefig(self, path: Any, **options: Any) -> None:
        """Save the figure as PNG, SVG or PDF, by Matplotlib's `savefig`."""
        options.setdefault("dpi", 300)
        self.figure.savefig(path, **options)

    def html(self) -> str:
        """The figure, self-contained. Each panel is an image, so that they stack on a phone."""
        from PIL import Image

        drawn = io.BytesIO()
        whole = self.figure.bbox_inches  # whatever the user's savefig.bbox says
        dpi = min(DPI, 4000 / max(whole.size))
        self.figure.savefig(drawn, format="tiff", dpi=dpi, facecolor="white", bbox_inches=whole)
        picture = Image.open(drawn).convert("RGB")
        parts = [part for part in self.figure.subfigs if part.get_label() == "panel"]
        whole_only = not parts or self.figure.texts or self.figure.legends  # these span the panels
        boxes: list[Any] = (
            [(0, 0, 1, 1)] if whole_only else [p.bbox_relative.extents for p in parts]
        )
        alts = [self.alt] if isinstance(self.alt, str) else list(self.alt)
        images = ""
        for k, (left, bottom, right, top) in enumerate(boxes):
            box = np.array([left, 1 - top, right, 1 - bottom]) * (picture.size * 2)
            panel = picture.crop(tuple(box.round()))
            alt = alts[k] if k < len(alts) else say("Panel {k} of the same figure.", k=k + 1)
            width = round(panel.width / dpi * (85 if len(boxes) > 1 else 118))
            images += (
                f'<img alt="{html.escape(str(alt).strip() or self.caption or str(say("Figure")))}" '
                f'style="width:{width}px;max-width:100%;height:auto;margin:0;border-radius:4px" '
                f'src="{_packed(panel)}">'
            )
        return (
            '<figure style="margin:.5em 0;max-width:52em"><div style="display:flex;flex-wrap:wrap;'
            f'gap:4px;justify-content:center;align-items:flex-start">{images}</div>'
            f"{figcaption(self.caption)}</figure>"
        )

    _repr_html_ = html

    def __repr__(self) -> str:
        return f"<Picture: {self.caption or self.alt}>"


def _packed(panel: Any) -> str:
    """128 colours, kept exactly by WebP, look the same as a PNG at a quarter of its size."""
    from PIL import Image

    packed = io.BytesIO()
    few = panel.quantize(128, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    few.save(packed, "webp", lossless=True)
    return f"data:image/webp;base64,{base64.b64encode(packed.getvalue()).decode()}"
