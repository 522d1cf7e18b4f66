"""Names, numbers and plain text, as TeX, HTML or Unicode."""

import html
import math
import re
import unicodedata

from epimodels.model.errors import InputError, quoted
from epimodels.model.expressions import spelled_out
from epimodels.model.language import Digits, Sentence
from epimodels.model.model import DAYS_IN, rate_unit
from epimodels.model.time_words import duration

GREEK = {spelled_out(letter): letter for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"}
_SIGNS = GREEK | {f"var{word}": letter for word, letter in GREEK.items() if word.islower()}
_SIGNS |= {"ell": "ℓ", "infty": "∞"}
_ACCENTS = {"hat": "\u0302", "bar": "\u0304", "tilde": "\u0303", "dot": "\u0307"}
_LOWERED = dict(zip("0123456789aehijklmnoprstuvx+-", "₀₁₂₃₄₅₆₇₈₉ₐₑₕᵢⱼₖₗₘₙₒₚᵣₛₜᵤᵥₓ₊₋", strict=True))
_RAISED = dict(zip("0123456789+-*", "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻*", strict=True))
_WORDS = "|".join(GREEK)
_LETTER_AND_INDEX = (
    rf"({_WORDS})([A-Za-z]?[0-9]*)|([Α-ω])([^\W_]*)|([A-Z])([a-z][0-9]*)"
    r"|([a-z])([hv])|([^\W\d_]+)([0-9]*)"  # h and v mark hosts and vectors
)
_TEX_TEXT = {sign: f"\\{sign}" for sign in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}


def tex_name(name: str, symbol: str = "") -> str:
    """A name in TeX: beta1 and β₁ give β with a subscript. A `symbol` takes its place."""
    if symbol:
        return symbol
    name = unicodedata.normalize("NFKC", name)
    head, *indices = name.removesuffix("_star").split("_")
    split = re.fullmatch(_LETTER_AND_INDEX, head)
    if not split or not all(index.isalnum() for index in indices):
        return r"\mathrm{" + re.sub(r"[\W_]", r"\\_", name) + "}"
    letter, index = (part for part in split.groups() if part is not None)
    below = ",".join(_tex_word(part) for part in [index, *indices] if part)
    star = "^{*}" if name.endswith("_star") else ""
    return _tex_word(letter) + (f"_{{{below}}}" if below else "") + star


def plain_name(name: str, symbol: str = "") -> str:
    """A name in Unicode, such as β₁, for where there is no typesetting."""
    text, scripts = _pieces(tex_name(name, symbol))
    for sign, script in scripts:
        small = _LOWERED if sign == "_" else _RAISED
        text += "".join(small[c] for c in script) if set(script) <= set(small) else sign + script
    return text


def html_name(name: str, symbol: str = "") -> str:
    """A name in HTML that needs no MathJax."""
    head, scripts = _pieces(tex_name(name, symbol))
    text = f"<i>{html.escape(head)}</i>" if len(head) <= 2 else html.escape(head)
    for sign, script in scripts:
        tag = "sub" if sign == "_" else "sup"
        text += f"<{tag}>{html.escape(script)}</{tag}>"
    return text


def is_symbol(text: str) -> bool:
    """Whether a label reads as a letter with an index, such as V2 or mu_k, and not as a word."""
    return bool(re.fullmatch(rf"({_WORDS}|[A-Za-zΑ-ω])([0-9]*)(_\w{{1,2}})?(_star)?", text))


def printable(text: str) -> str:
    """The text with a space for each control character, which neither XML nor TeX can hold."""
    return "".join(sign if sign.isprintable() else " " for sign in text)


def escape_html(text: object) -> str:
    """Text that stays text in a page. MathJax cannot pair signs that stand in separate spans."""
    return re.sub(r"[$\\]", r"<span>\g<0></span>", html.escape(str(text)))


def escape_tex(text: object) -> str:
    """Text that stays text in a LaTeX paragraph."""
    return "".join(_TEX_TEXT.get(sign, sign) for sign in " ".join(str(text).split()))


def escape_plot(text: object) -> str:
    """Text that stays text in a Matplotlib label."""
    return str(text).replace("$", r"\$")


def rounded(value: float, digits: int | None = None) -> Digits:
    """A number as 2,325,208 or 3.69e-07. With no `digits`, a typed one stays as typed."""
    if not math.isfinite(value):
        return Digits(value)
    if digits is None:
        digits = 10 if float(f"{value:.10g}") == float(f"{value:.13g}") else 5
    elif digits not in range(1, 18):
        raise InputError(f"digits: expected a whole number from 1 to 17, not {quoted(digits)}")
    # Final zeros always go, or the last bit of a result would decide between 0.4 and 0.4000.
    front, _, power = f"{value + 0.0:.{digits - 1}e}".partition("e")
    front = front.rstrip("0").rstrip(".") or "0"
    if not -4 <= int(power) < 12:
        return Digits(f"{front}e{power}")
    decimals = len(front.partition(".")[2]) - int(power)
    return Digits(f"{value + 0.0:,.{max(0, decimals)}f}")


def typeset_digits(digits: str) -> str:
    """Written numbers with the language's marks, a true minus sign, and powers as 10⁻⁷."""

    def power(found: re.Match[str]) -> str:
        return " × 10" + "".join(_RAISED[c] for c in str(int(found[1])))

    text = re.sub(r"(?<=\d)[eE]([-+]?\d+)", power, str(digits))
    return text.replace("-", "−").replace("inf", "∞").replace("nan", "–")


def tex_digits(digits: Digits) -> str:
    """The same as `typeset_digits`, in TeX."""
    text = re.sub(r"(?<=\d)[eE]([-+]?\d+)", lambda x: rf" \times 10^{{{int(x[1])}}}", str(digits))
    text = text.replace(",", "{,}").replace("%", r"\%").replace("inf", r"\infty")
    return text.replace("nan", r"\text{NaN}")


def numbers_as_text(tex: str) -> str:
    """Only TeX itself knows that no space follows the comma in 1{,}000."""
    number = r"(?:[0-9.]+\{,\})+[0-9.]+"
    return re.sub(number, lambda found: rf"\text{{{found[0].replace('{,}', ',')}}}", tex)


def plain_number(value: float, digits: int | None = None) -> str:
    """A number as 2,325,208 or 3.69 × 10⁻⁷, in the language of the moment."""
    return typeset_digits(rounded(value, digits))


def tex_number(value: float, digits: int | None = None) -> str:
    """The same as `plain_number`, in TeX."""
    return tex_digits(rounded(value, digits))


def days_per(unit: str) -> float:
    """The days in the time that a unit such as "1/week" counts by; 0 if it is no such rate."""
    return min(DAYS_IN.get(rate_unit(unit) or "", 0), 365)


def as_time(rate: float, unit: str = "1/day") -> Sentence | str:
    """One over a rate, as "14 days"; nothing for zero, or for a unit that is not a rate's."""
    if not rate > 0 or not days_per(unit):
        return ""
    days = days_per(unit) / rate
    in_years = days >= (365 if rate_unit(unit) == "year" else 1825)
    length = float(f"{days / 365 if in_years else days:.3g}")
    return duration(length, "year" if in_years else "day", ",.12g")


def _tex_word(word: str) -> str:
    if spelled_out(word) in GREEK:
        return "\\" + spelled_out(word)
    return word if word.isascii() and (len(word) == 1 or word.isdigit()) else rf"\mathrm{{{word}}}"


def _pieces(tex: str) -> tuple[str, list[tuple[str, str]]]:
    """The letter of a TeX symbol, and its subscript and superscript, in Unicode."""
    text = re.sub(rf"\\({'|'.join(_SIGNS)})(?![A-Za-z])", lambda word: _SIGNS[word[1]], tex)
    text = re.sub(r"\\math(?:rm|cal|bf)", "", text)
    text = re.sub(r"\\(hat|bar|tilde|dot)([ {]*\w)", lambda m: m[2] + _ACCENTS[m[1]], text)
    head, *rest = re.split(r"(?<!\\)([_^])", re.sub("[{} ]", "", text))
    return head.replace("\\", ""), list(zip(rest[::2], rest[1::2], strict=True))
