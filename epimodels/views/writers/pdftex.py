"""Any text or symbol in the ASCII that pdfLaTeX reads, with no package but amsmath."""

import re
import unicodedata

from epimodels.model.expressions import spelled_out
from epimodels.views.maths.notation import GREEK, escape_tex, printable


def _pairs(listing: str, form: str) -> dict[str, str]:
    return {entry[0]: form.format(entry[1:]) for entry in listing.split()}


# What plain LaTeX knows. Converters such as pylatexenc know more, by commands that need packages.
_SIGNS = (
    "ςvarsigma ℓell ∆Delta →rightarrow ←leftarrow ↔leftrightarrow ⇒Rightarrow ⇐Leftarrow "
    "⇔Leftrightarrow ↑uparrow ↓downarrow ↦mapsto ⩽le ⩾ge ≦le ≧ge ≤le ≥ge ≠ne ≈approx ≡equiv ∼sim "
    "≃simeq ≅cong ∝propto «ll »gg ≪ll ≫gg ∞infty ∈in ∉notin ⊂subset ⊆subseteq ⊃supset ⊇supseteq "
    "∪cup ∩cap ∅emptyset ∀forall ∃exists ¬neg ∧wedge ∨vee √surd ∂partial ∇nabla ∑sum ∏prod ∫int "
    "±pm ∓mp ×times ÷div ·cdot ∙cdot ⋅cdot ∗ast ∘circ •bullet ⟨langle ⟩rangle ⊥perp ⊤top "
    "∥parallel ⌊lfloor ⌋rfloor ⌈lceil ⌉rceil ⋯cdots …ldots †dagger ‡ddagger ⊕oplus ⊗otimes "
    "⋆star ∣mid ↗nearrow ↘searrow"
)
_MATHS = (
    {letter: f"\\{word}" for word, letter in GREEK.items()}
    | _pairs(_SIGNS, "\\{}")
    | _pairs(r"−- ∕/ ⁄/ ′{}' °{}^\circ οo", "{}")
    | _pairs("ΑA ΒB ΕE ΖZ ΗH ΙI ΚK ΜM ΝN ΟO ΡP ΤT ΧX", r"\mathrm{{{}}}")
    | _pairs("ℕN ℤZ ℚQ ℝR ℂC", r"\mathbf{{{}}}")
)
_TEXT = _pairs("‐- ‒-- –-- —--- ‘` ’' ‚, “`` ”'' „,, ¡!` ¿?` ʼ' €EUR ‰o/oo", "{}") | _pairs(
    "ßss æae ÆAE œoe ŒOE øo ØO łl ŁL ıi £pounds §S ¶P ©copyright", "{{\\{}}}"
)
_ACCENTS = _pairs(
    "\u0300` \u0301' \u0302^ \u0303~ \u0304= \u0306u \u0307. \u0308\" \u030ar \u030bH \u030cv "
    "\u0323d \u0327c \u0331b",
    "\\{}",
)
_STYLE = r"\\(?:hat|bar|tilde|dot|mathrm|mathcal|mathbf)(?![A-Za-z])"
_ARGUMENT = r"\s*(?:\\[A-Za-z]+|[^\\{}\s]|\{(?:[^{}]|\{[^{}]*\})*\})"


def text(words: str) -> str:
    """Text that stays text, with its Greek letters, signs and scripts set as mathematics."""
    words = escape_tex(printable(words)).replace("R₀", r"\(R_0\)")
    words = re.sub("([₀-ₜᵢ-ᵥ]+)|[⁰¹²³⁴-⁻]+", _script, words)
    words = re.sub(r"\S{20,}", lambda word: re.sub(r"/(?=\w)", r"/\\allowbreak{}", word[0]), words)
    return "".join(map(_in_text, unicodedata.normalize("NFC", words)))


def maths(tex: str) -> str:
    """A formula whose names and symbols may hold any letter."""
    return re.sub(r"[^\x00-\x7f]", lambda sign: f"{{{_in_maths(sign[0])}}}", braced(tex))


def braced(tex: str) -> str:
    """TeX takes one token as an argument, so x_\\hat{a} needs the braces that MathJax does not."""
    bare = rf"((?:[_^]|{_STYLE})\s*)({_STYLE}(?!\s*{_STYLE}){_ARGUMENT})"
    while (mended := re.sub(bare, r"\1{\2}", tex)) != tex:
        tex = mended
    return tex


def unset(document: str) -> list[str]:
    """The signs that stand in a document as their code points, since TeX's fonts lack them."""
    codes = re.findall(r"\[U\+(0[0-9A-F]{3}|[1-9A-F][0-9A-F]{3,4})\]", document)
    return [chr(int(code, 16)) for code in sorted(set(codes))]


def _script(run: re.Match[str]) -> str:
    script = maths(spelled_out(run[0]).replace("−", "-"))
    return rf"\({'_' if run[1] else '^'}{{{script}}}\)"


def _in_maths(sign: str) -> str:
    if found := _MATHS.get(sign) or _MATHS.get(unicodedata.normalize("NFKC", sign)):
        return found
    return rf"\text{{{_in_text(sign)}}}"


def _in_text(sign: str) -> str:
    if sign.isascii():
        return sign
    if sign in _MATHS:
        return rf"\({_MATHS[sign]}\)"
    if sign in _TEXT:
        return _TEXT[sign]
    letter, *marks = list(unicodedata.normalize("NFD", sign))
    if marks and set(marks) <= set(_ACCENTS) and not unset(base := _in_text(letter)):
        for mark in marks:
            base = f"{_ACCENTS[mark]}{{{base}}}"
        return base
    if (plain := unicodedata.normalize("NFKC", sign)) != sign:
        return "".join(map(_in_text, escape_tex(plain)))
    return f"{{[U+{ord(sign):04X}]}}"
