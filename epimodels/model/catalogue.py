"""A language other than English: its sentences from a .po file, and its marks from Babel."""

import re
from dataclasses import dataclass
from functools import cached_property
from gettext import c2py
from pathlib import Path
from string import Formatter
from typing import Any, Literal

from babel import lists, numbers
from babel.messages.catalog import Catalog
from babel.messages.pofile import PoFileError, read_po

from epimodels.model.errors import InputError, located, quoted, suggest
from epimodels.model.language import Digits
from epimodels.model.plain import plain, separator

FOLDER = Path(__file__).parent.parent / "locale"


@dataclass(frozen=True)
class Catalogue:
    """The translations of each English template: one for each of the language's plural forms."""

    code: str
    messages: dict[str, list[str]]
    plural_rule: str = "0"

    def translated(self, template: str, count: float) -> str | None:
        """None if the catalogue lacks the template."""
        forms = self.messages.get(template)
        if forms and forms[1:]:
            return forms[c2py(self.plural_rule)(int(count) if count % 1 == 0 else 2)]
        return forms[0] if forms else None

    @cached_property
    def marks(self) -> dict[int, str]:
        """What takes the place of the English decimal point and thousands comma."""
        decimal, group = numbers.get_decimal_symbol(self.code), numbers.get_group_symbol(self.code)
        return {ord("."): decimal, ord(","): group}

    def joints(self, word: str, items: list[list[Any]]) -> tuple[str, str]:
        """What stands between the items of a list, and before its last: any "and" or "or"."""
        pieces = (piece for item in items for piece in item)
        numeric = any(isinstance(x, Digits) or re.search(r"\d,\d", plain(x)) for x in pieces)
        comma = separator() if numeric else ","
        if not word or len(items) < 2:
            return f"{comma} ", f"{comma} "
        style: Literal["or", "standard"] = "or" if word == "or" else "standard"
        last = lists.format_list(["|"] * len(items), style, self.code).split("|")[-2]
        return f"{comma} ", last.replace(",", comma)


def read_catalogue(code: str) -> Catalogue:
    """The .po file is read as it stands, so a correction needs no compiling."""
    known = ["en", *sorted(path.stem for path in FOLDER.glob("*.po"))]
    if code not in known:
        raise InputError(f"unknown language {quoted(code)}{suggest(str(code), known)}")
    path, messages = FOLDER / f"{code}.po", {}
    entries = _entries(path, code)
    for entry in entries:
        english = [entry.id] if isinstance(entry.id, str) else entry.id
        forms = [entry.string] if isinstance(entry.string, str) else entry.string or []
        if entry.id and forms and all(forms) and not entry.fuzzy:
            with located(f"{path}, line {entry.lineno}"):
                messages[english[0]] = [_with_formats(x, "".join(english)) for x in forms]
    return Catalogue(code, messages, entries.plural_expr)


def _entries(path: Path, code: str) -> Catalog:
    try:
        lines = path.read_text(encoding="utf-8-sig").splitlines()
    except UnicodeDecodeError:
        raise InputError(f"{path} must be saved as UTF-8") from None
    for number, line in enumerate(lines, 1):  # Babel would cut such a text's ends in silence
        if not re.fullmatch(r'\s*(#.*|(msg\S+\s+)?"([^"\\]|\\.)*"\s*)?', line):
            raise InputError(f'{path}, line {number}: put the text in "quotes", and \\" inside it')
    try:
        return read_po(lines, code, abort_invalid=True)
    except PoFileError as error:
        raise InputError(f"{path}, line {error.lineno + 1}: {error}") from None


def _with_formats(translation: str, english: str) -> str:
    """A translator may write {r0} for {r0:.3g}: the formats are those of the English."""
    formats = {name: spec for _, name, spec, _ in Formatter().parse(english) if name}
    try:
        parts = list(Formatter().parse(translation))
    except ValueError:
        raise InputError("a { or a } has no partner") from None
    template = ""
    for words, name, _, _ in parts:
        template += words.replace("{", "{{").replace("}", "}}")
        if name is None:
            continue
        if name not in formats:
            raise InputError(f"unknown field {quoted(name)}{suggest(name, formats)}")
        template += f"{{{name}:{formats[name]}}}" if formats[name] else f"{{{name}}}"
    if lost := formats.keys() - {name for _, name, _, _ in parts}:
        raise InputError(f"the translation lacks the field {{{min(lost)}}}")
    return template
