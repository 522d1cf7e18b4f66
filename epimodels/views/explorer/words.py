"""What an explorer says, and how it writes and reads numbers, in JupyterLab and in words.js."""

import math
import re
from collections.abc import Mapping

from epimodels.model.language import Digits, say, wording
from epimodels.model.model import Model, route_of
from epimodels.model.plain import separator
from epimodels.model.time_words import moment
from epimodels.views.maths.notation import plain_name, plain_number

THRESHOLD = 1e-9  # a reproduction number this close to 1 is 1, as far as we can compute it


def reasons() -> dict[str, str]:
    """R0 alone does not settle the outcome, so each of `readings.outcome` has its own reason."""
    return {
        "invades": wording("This is above 1, so the infection grows whenever it is rare."),
        "stays": wording("In this solution the infection stays or returns."),
        "holds": wording(
            "This is below 1, but that is not enough: from these initial conditions, "
            "the infection is still there after {time}."
        ),
        "dies": wording("Followed far enough, the infection in this solution dies out."),
        "burns": wording("This is above 1, but the outbreak ends: too few susceptibles are left."),
        "fades": wording("After {time} the infection is declining, but not gone."),
        "threshold": wording("This is the threshold, where R₀ does not decide the outcome."),
        "absent": wording("Nobody is infected in this solution."),
        "timed": wording("The rates change with time, so Rₜ does not decide the outcome."),
        "unknown": wording("R₀ or the long-run outcome could not be computed at these values."),
    }


def headline(model: Model, number: str, key: str, shape: str) -> tuple[str, str, str, str]:
    """An outcome's tone, heading, verdict and reason, in words that agree with the picture.

    The reason has the fields {r0} and {time}.
    """
    r0 = wording("R₀ = {r0}.")
    if model.changes:
        r0 = wording("After the last change, R₀ = {r0}.")
    elif number == "start":
        r0 = wording("At the disease-free equilibrium, R₀ = {r0}.")
    heading, reason = wording("Outcome"), f"{r0} {reasons()[key]}"
    match key, shape:
        case "invades" | "stays" | "holds", "low":
            advice = say(
                "The curve looks like zero after the wave: try the log axis, or a longer span."
            )
            return "bad", wording("In the long run"), wording("Persists"), f"{reason} {advice}"
        case "invades" | "stays" | "holds", _:
            return "bad", heading, wording("Persists"), reason
        case "dies", "flat":
            return "good", heading, wording("Dies out"), reason
        case "burns", "flat":
            return "", heading, wording("Burns out"), reason
        case "dies" | "burns", _:
            first = f" {say('But a wave comes first.')}" if key == "dies" else ""
            return "wave", heading, wording("Wave, then ends"), reason + first
        case "fades", _:
            return "", heading, wording("Declining"), reason
        case "threshold", _:
            return "", heading, wording("At threshold"), reason
    verdict = wording("No infection") if key == "absent" else wording("Not settled")
    return "", heading, verdict, reasons()[key]


def number_name(number: str) -> str:
    """The heading of the leading number."""
    return "R₀" if number == "r0" else wording("Rₜ at start")


def span_name(model: Model) -> str:
    """The label of the box for the length of a run."""
    spans = {"day": wording("Days"), "week": wording("Weeks"), "month": wording("Months")}
    return (spans | {"quarter": wording("Quarters"), "year": wording("Years")})[model.time_unit]


def preamble(model: Model, number: str) -> list[str]:
    """What the leading number is, and the interventions, which overrule a slider."""
    start = say("Rₜ is the effective reproduction number at the initial conditions.")
    said = [start] if number == "start" else []
    for day, new in model.changes[:3]:
        when = moment(written(day, 6), model.time_unit)
        said.append(say("From {when}, {values}.", when=when, values=listed(model, new)))
    if len(model.changes) > 3:
        said.append(say("More changes follow."))
    return list(map(str, said))


def peak_heading(model: Model, name: str, time: float, end: float) -> str:
    """Peak of I, day 12.5."""
    if time == end:
        return say("Peak of {name}, still rising", name=symbol(model, name))
    when = moment(written(time), model.time_unit)
    return say("Peak of {name}, {when}", name=symbol(model, name), when=when)


def unsolvable(error: Exception) -> str:
    """What stands in the place of the plot."""
    return f"{say('The model cannot be solved at these values.')} {error}."


def symbol(model: Model, name: str) -> str:
    """A name as it is shown, such as β₁."""
    return plain_name(name, model.about[name].symbol)


def input_symbol(model: Model, name: str) -> str:
    """A parameter as it is shown, or an initial condition such as I(0)."""
    return symbol(model, name) + ("(0)" if name in model.compartments else "")


def routes(model: Model) -> list[str]:
    """The two ends of each flow, as S → V₁."""
    shown = {x: symbol(model, x) for x in model.compartments} | {"->": "→"}
    return [" ".join(shown[x] for x in route_of(flow).split()) for flow in model.flows]


def meaning(model: Model, name: str) -> str:
    """What a slider sets: the file's words for it, or else its place in the model."""
    if model.about[name].meaning:
        return str(model.about[name].meaning)
    if name in model.compartments:
        return wording("Initial condition")
    uses = [name in map(str, flow.rate.free_symbols) for flow in model.flows]
    flows = dict.fromkeys(route for route, used in zip(routes(model), uses, strict=True) if used)
    return wording("in {flows}").format(flows=", ".join(flows)) if 0 < len(flows) < 3 else ""


def listed(model: Model, values: Mapping[str, float], digits: int = 4) -> str:
    """β = 0.3, I(0) = 10."""
    pairs = (f"{input_symbol(model, x)} = {written(values[x], digits)}" for x in values)
    return f"{separator()} ".join(pairs)


def written(x: float, digits: int = 3) -> str:
    """1,234,567 or 0.0123 or 3.69 × 10⁻⁷."""
    whole = 10**digits <= abs(x) < 1e12
    return plain_number(round(x) if whole else x, 12 if whole else digits).removeprefix("1 × ")


def beside_one(x: float) -> str:
    """A reproduction number, with the digits that show on which side of 1 it lies."""
    digits = 4
    while abs(x - 1) >= THRESHOLD and float(f"{x:.{digits}g}") == 1:
        digits += 1
    return written(x, digits)


def groups_boxes() -> bool:
    """Whether a box groups thousands. With the decimal point it holds what Python would take."""
    return separator() != ","


def typed(x: float) -> str:
    """A number for a box: as it was typed, or to six digits if it has no end."""
    digits = 10 if float(f"{x:.10g}") == float(f"{x:.13g}") else 6
    return str(Digits(f"{x:{',' if groups_boxes() else ''}.{digits}g}"))


def forms() -> list[tuple[str, str]]:
    """The ways to type a number, each with its thousands mark. The first has two readings.

    A phone's keypad may offer either decimal mark, whatever the language.
    """
    group = str(Digits(","))
    return [
        (rf"[1-9]\d{{0,2}}[{group}]\d{{3}}", group),
        (r"(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?", ""),
        (r"[1-9]\d{0,2}(,\d{3})+([.]\d*)?", ","),
        (r"[1-9]\d{0,2}([.]\d{3})+(,\d*)?", "."),
    ]


def parsed(text: str) -> tuple[float, dict[str, str]]:
    """A typed number or fraction, or NaN; and the two readings of any part such as 1,250."""
    numbers, two_ways = [], {}
    for part in map(str.strip, text.split("/")):
        group = next((mark for form, mark in forms() if re.fullmatch(form, part)), None)
        plain = "nan" if group is None else part.replace(group, "")
        numbers.append(float(plain.replace(",", ".")))
        if re.fullmatch(forms()[0][0], part):
            decimal = re.sub("[.,]", str(Digits(".")), part)
            two_ways = {"text": part, "whole": plain, "decimal": decimal}
    top, bottom, *extra = [*numbers, 1.0] if len(numbers) == 1 else numbers
    return top / bottom if bottom and not extra else math.nan, two_ways
