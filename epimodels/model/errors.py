"""The one error that bad input raises, helpers that word it, and checks on a file's tables."""

import inspect
import numbers
import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from difflib import get_close_matches
from typing import Any

_KINDS: dict[type, str] = {
    str: "text in quotes",
    list: "a list in [ ]",
    dict: "a table of name = value",
}


class InputError(ValueError):
    """A file, value or request cannot be used. The message names the place and the cause."""

    def _render_traceback_(self) -> list[str]:
        """What IPython shows in place of a traceback: the fault is in the input, not the code."""
        return [f"InputError: {self}"]


def warn_user(*sentences: str) -> None:
    """Give warnings of Python's that point at the user's own line, however deep the call."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("epimodels."):
        frame, level = frame.f_back, level + 1
    for sentence in sentences:
        warnings.warn(sentence, stacklevel=level)


def suggest(name: str, options: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest option, or a list of them."""
    known = [str(option) for option in options]
    lowered = [option.lower() for option in known]
    if close := get_close_matches(str(name).lower()[:100], lowered, n=1):
        return f'; did you mean "{known[lowered.index(close[0])]}"?'
    more = ", ..." if len(known) > 20 else ""
    return f"; expected one of {', '.join(known[:20])}{more}" if known else ""


def quoted(text: object) -> str:
    """A user's text for a message: in quotes, on one line, and cut if it is long."""
    line = " ".join("".join(c if c.isprintable() else " " for c in str(text)[:200]).split())
    return f'"{line[:77]}..."' if len(line) > 80 else f'"{line}"'


@contextmanager
def located(place: str, joint: str = ": ") -> Iterator[None]:
    """Put `place` in front of the message of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}{joint}{error}") from None


def read_format(tables: Mapping[str, Any], newest: int) -> int:
    """The format of a file, up to the newest that we read. One that does not say is in format 1."""
    written = tables.get("format", 1)
    for version in range(1, newest + 1):
        if str(written) in (str(version), str(float(version))):
            return version
    known = " or ".join(map(str, range(1, newest + 1)))
    raise InputError(
        f"format {quoted(written)}: this epimodels reads format = {known}; "
        "a later format needs a later epimodels"
    )


def check_keys(table: Mapping[str, Any], allowed: Collection[str]) -> None:
    """Refuse a key that has no meaning here."""
    for key in table:
        if key not in allowed:
            raise InputError(f"unknown key {quoted(key)}{suggest(key, allowed)}")


def of_kind(table: Mapping[str, Any], key: str, kind: type) -> Any:
    """The text, list or table under `key`; an empty one where the key is absent."""
    value = table.get(key, kind())
    accepted: dict[type, Any] = {list: (list, tuple), dict: Mapping}
    if not isinstance(value, accepted.get(kind, kind)):
        raise InputError(f"{key}: expected {_KINDS[kind]}, not {quoted(value)}")
    return value


def whole_number(name: str, value: Any, low: int, high: int) -> int:
    """The value of an option that counts something."""
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not real or not low <= value <= high or value != int(value):
        raise InputError(
            f"{name}: expected a whole number from {low} to {high:,}, not {quoted(value)}"
        )
    return int(value)
