"""Numbers as papers print them: 1,52, or 1 250 000, or 2,82 × 10^-4."""

import re
import unicodedata
from collections.abc import Sequence

from epimodels.model.errors import InputError, quoted

_GROUPED = r"[1-9][0-9]{0,2}([.,])[0-9]{3}((\1[0-9]{3})*((?!\1)[.,][0-9]*)?)"  # as 1.234.567,8


def rewritten(printed: str, decimal: str) -> str:
    """A number as 1234.5e-6, if the paper's decimal mark is `decimal`; other text as it is."""
    text = re.sub("(?<=10)(?=[⁻⁰¹²³⁴⁵⁶⁷⁸⁹])", "^", printed.strip())
    text = re.sub("[−–]", "-", unicodedata.normalize("NFKC", text))
    text = re.sub(r"(?<=[0-9]) (?=[0-9]{3}(?![0-9]))", "", text)  # as in 1 250 000
    power = r"(?: ?[×x*·] ?10\^[({]?|[eE])([-+]?[0-9]+)[)}]?"
    if not (found := re.fullmatch(rf"([-+]?)([0-9.,]+)(?:{power})?", text)):
        return printed
    sign, figures, exponent = found.groups()
    grouped = re.fullmatch(_GROUPED, figures)
    if grouped and grouped[2]:
        figures = figures.replace(grouped[1], "")
    elif grouped and exponent is None:  # one mark, with three digits after it
        if grouped[1] == "," and not decimal:
            raise _undecided(printed)
        if grouped[1] != (decimal or "."):
            figures = figures.replace(grouped[1], "")
    return sign + figures.replace(",", ".") + (f"e{exponent}" if exponent else "")


def check_marks(numbers: Sequence[str]) -> None:
    """Beside a decimal comma, 1.234 may be over a thousand."""
    if any(re.fullmatch(r"[-−]?[0-9.]+,[0-9]+[^.,]*", text) for text in numbers):
        for text in numbers:
            if re.fullmatch(r"[-−]?[1-9][0-9]{0,2}\.[0-9]{3}", text):
                raise _undecided(text)


def _undecided(printed: str) -> InputError:
    """The question to ask where a mark may be a decimal one or a thousands separator."""
    return InputError(
        f"the mark in {quoted(printed)} may be a thousands separator; at the top of the file, "
        'give the paper\'s decimal mark as decimal = "," or decimal = "."'
    )
