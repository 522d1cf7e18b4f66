"""What a paper's files share: their folder, and groups of lines that read "id: left = right"."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any

import sympy as sp

from epimodels.checking.rule import VERDICTS
from epimodels.model.errors import (
    InputError,
    check_keys,
    located,
    of_kind,
    quoted,
    read_format,
    suggest,
    warn_user,
)
from epimodels.model.expressions import parse, resolve
from epimodels.model.files import PAPERS_FOLDER, bundled, read_toml
from epimodels.model.language import Sentence, phrase, say
from epimodels.model.model import Model
from epimodels.solving import numeric

FORMAT = 2
MAX_STATEMENTS = 5_000
SETTINGS = ("where", "label", "set", "verdict", "cause", "slip", "transcription")
_PROSE = ("where", "label", "cause", "missing", "text", "follow", "describe")
_DIGITS = r"[-+]?([0-9]{1,20}\.?[0-9]{0,20}|\.[0-9]{1,20})([eE][-+]?[0-9]{1,2})?"
_PLAIN = r"-?[0-9]+([./][0-9]+)?"  # any other way to write a number loads on demand
Changes = tuple[tuple[str, sp.Expr], ...]  # `set`, in terms of the model's values


@dataclass(frozen=True)
class Statement:
    """One line of a file, with the settings of its group and of the file filled in."""

    id: str
    left: str
    right: str
    settings: Mapping[str, Any]
    place: str  # for messages

    def text(self, key: str) -> str:
        """A setting that is text, on one line, or "" where it is absent."""
        return text_of(self.settings, key)

    def flag(self, key: str) -> bool:
        """A setting that is true or false."""
        value = self.settings.get(key, False)
        if not isinstance(value, bool):
            raise InputError(f"{key}: expected true or false, without quotes")
        return value

    @property
    def values(self) -> str:
        """The line's `set`, as it was typed."""
        return ", ".join(f"{name} = {value}" for name, value in self.settings["set"].items())

    def changes(self, model: Model) -> Changes:
        """The line's `set`. It may make no value negative."""
        names = {name: sp.Symbol(name) for name in (*model.parameters, *model.compartments)}
        with located("set"):
            given = self.settings["set"].items()
            texts = {key: plain(x, self.text("decimal")) for key, x in given}
            changes = tuple((resolve(key, names), parse(str(x), names)) for key, x in texts.items())
        changed(model, changes)
        return changes


def changed(model: Model, changes: Changes) -> Model:
    """The model with a line's `set` applied."""
    if not changes:
        return model
    names, rules = zip(*changes, strict=True)
    values = numeric.evaluate(numeric.compiled(model, rules), model, numeric.start_values(model))
    with located("set"):
        return model.with_values(**dict(zip(names, values, strict=True)))


def claims_file(paper: str | Path) -> Path:
    """The claims.toml of a bundled paper or a folder. Its model.toml is beside it."""
    path = PAPERS_FOLDER / paper if paper in bundled() else Path(paper)
    try:
        if paper in bundled() and Path(paper).is_dir() and not path.samefile(paper):
            warn_user(say("This is the bundled paper; for your folder, write ./{name}", name=paper))
        if not path.exists():
            options = suggest(str(paper), bundled())
            raise InputError(f"{path}: no such folder or bundled paper{options}")
        if path.name in ("model.toml", "formulas.toml"):
            path = path.parent
        path = path / "claims.toml" if path.is_dir() else path
        for needed in (path, path.with_name("model.toml")):
            if not needed.exists():
                raise InputError(f"{needed} is missing; a paper needs model.toml and claims.toml")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    return path


def read_file(path: Path, keys: Collection[str]) -> dict[str, Any]:
    """The tables of a file whose format we know."""
    tables = read_toml(path)
    with located(str(path)):
        read_format(tables, FORMAT)
        check_keys(tables, ["format", *keys])
    is_bundled = path.resolve().is_relative_to(PAPERS_FOLDER.resolve())
    return _translatable(tables) if is_bundled else tables


def _translatable(value: Any, key: str = "") -> Any:
    """A bundled paper's tables, with prose that is shown in the language of the moment."""
    if isinstance(value, dict):
        return {name: _translatable(part, name) for name, part in value.items()}
    if isinstance(value, list):
        return [_translatable(part, key) for part in value]
    return phrase(value) if key in _PROSE else value


def text_of(table: Mapping[str, Any], key: str) -> str:
    """An entry that is text, on one line, or "" where it is absent."""
    text = of_kind(table, key, str)
    return text if isinstance(text, Sentence) else " ".join(text.split())


def statements(tables: Mapping[str, Any], kind: str, keys: Collection[str]) -> Iterator[Statement]:
    """Each line of each [[claims]] or [[formulas]] group. The nearest setting wins."""
    title, ids = f"{kind}s", set[str]()
    groups = tables.get(title)
    if not groups or not isinstance(groups, list) or any(type(x) is not dict for x in groups):
        raise InputError(f"expected one or more groups headed [[{title}]], in double brackets")
    for number, group in enumerate(groups, 1):
        with located(f"group {number}"):
            check_keys(group, ["printed", *keys])
            lines = group.get("printed")
            if not lines or not isinstance(lines, list):
                raise InputError('expected a list such as printed = ["R0 = 1.52"]')
        for line in lines:
            own = line if isinstance(line, dict) else {kind: line}
            place = f"group {number}, {kind} {quoted(own.get(kind, ''))}"
            with located(place):
                check_keys(own, [kind, *keys])
                id, left, right = _split(of_kind(own, kind, str))
                id = id or f"{kind}-{len(ids) + 1}"
                if id in ids:
                    raise InputError(f"the id {quoted(id)} is taken; give each {kind} its own")
                if len(ids) == MAX_STATEMENTS:
                    raise InputError(f"a file holds at most {MAX_STATEMENTS:,} {title}")
                ids.add(id)
                statement = Statement(id, left, right, _nearest(tables, group, own), place)
            yield statement


def _nearest(*levels: Mapping[str, Any]) -> dict[str, Any]:
    settings: dict[str, Any] = {"set": {}}
    for level in levels:
        settings |= {**level, "set": settings["set"] | of_kind(level, "set", dict)}
    if (verdict := of_kind(settings, "verdict", str)) and verdict not in VERDICTS:
        raise InputError(f"unknown verdict {quoted(verdict)}{suggest(verdict, VERDICTS)}")
    if settings.get("decimal", ".") not in (".", ","):
        raise InputError('decimal: expected "," or "."')
    return settings


def _split(line: str) -> tuple[str, str, str]:
    head, _, right = " ".join(line.replace("≈", "=").split()).rpartition("=")
    id, _, left = head.rpartition(":")
    if not left.strip() or not right.strip():
        raise InputError('expected what it measures, "=" and what is printed, as in "R0 = 1.52"')
    return id.strip(), left.strip(), right.strip()


def digits(printed: str, decimal: str = "") -> Decimal:
    """A printed number that remembers its last place: 0.20 is not 0.2."""
    text = plain(printed, decimal)
    if not re.fullmatch(_DIGITS, text):
        raise InputError(
            f"expected digits such as 0.20, 0,20 or 1.65e6, with no unit, not {quoted(printed)}"
        )
    return Decimal(text)


def plain(printed: Any, decimal: str = "") -> Any:
    """A number in quotes as 1234.5e-6, if the paper's decimal mark is `decimal`; else as it is."""
    if not isinstance(printed, str) or (decimal != "," and re.fullmatch(_PLAIN, printed)):
        return printed
    from epimodels.checking.notation import rewritten

    return rewritten(printed, decimal)
