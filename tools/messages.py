"""Compare a catalogue with the sentences in the code: `python -m tools.messages [--update]`."""

import ast
import sys
import tomllib
from argparse import ArgumentParser
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from string import Formatter
from typing import Any, NamedTuple

from babel.messages.catalog import Catalog
from babel.messages.pofile import read_po, write_po

from epimodels.model.catalogue import FOLDER, read_catalogue
from epimodels.model.language import phrase
from epimodels.views.explorer.page import SENTENCE
from tools.environment import ROOT

SPEAKERS = ("epimodels", "tools", "book/_ext")
# The keys of a paper's files that hold prose.
PROSE = "name description meaning unit source label where cause text missing follow describe"
TEMPLATES_OF = {"say": 1, "wording": 1, "plural": 2}  # how many templates each call starts with


class Call(NamedTuple):
    """One use of `say`, `plural` or `wording`. A template that is no literal is None."""

    path: str
    line: int
    templates: tuple[str | None, ...]
    given: set[str | None] | None  # its keywords, if it fills the template; None among them is **


@cache
def calls(root: Path = ROOT) -> list[Call]:
    """Every call in the package, the tools and the site's extensions, in the order of the files."""
    found = []
    for path in [x for folder in SPEAKERS for x in sorted((root / folder).rglob("*.py"))]:
        code = path.read_text(encoding="utf-8")
        if "epimodels.model" not in code:  # run.py has a `say` of its own
            continue
        nodes = ast.walk(ast.parse(code))
        for node in sorted((x for x in nodes if isinstance(x, ast.Call)), key=lambda x: x.lineno):
            name = getattr(node.func, "id", None) or getattr(node.func, "attr", "")
            if name in TEMPLATES_OF:
                first = node.args[: TEMPLATES_OF[name]]
                texts = tuple(str(x.value) if isinstance(x, ast.Constant) else None for x in first)
                given = None if name == "wording" else {x.arg for x in node.keywords}
                found.append(Call(path.relative_to(root).as_posix(), node.lineno, texts, given))
    return found


def faults(root: Path = ROOT) -> Iterator[str]:
    """The calls that cannot be translated, or that would fail when they are reached."""
    for path, line, texts, given in calls(root):
        if None in texts:
            yield f"{path}:{line}: the template is not a literal"
        elif given is not None and None not in given:
            fields = {name for text in texts for _, name, _, _ in Formatter().parse(text or "")}
            for name in sorted(fields - {None} - given, key=str):
                yield f"{path}:{line}: no value for {{{name}}}"


def extracted(root: Path = ROOT) -> Catalog:
    """The templates that have something to translate: a word, or a comma between fields."""
    catalog = Catalog()
    for call in calls(root):
        texts = [text for text in call.templates if text is not None]
        words = "".join(words for text in texts for words, *_ in Formatter().parse(text))
        if len(texts) == len(call.templates) and any(x.isalpha() or x == "," for x in words):
            catalog.add(tuple(texts) if texts[1:] else texts[0], locations=[(call.path, call.line)])
    for path in sorted(root.glob("epimodels/views/explorer/*.js")):
        for text in SENTENCE.findall(path.read_text(encoding="utf-8")):
            catalog.add(text, locations=[(path.relative_to(root).as_posix(), 0)])
    for path in sorted(root.glob("epimodels/papers/*/*.toml")):
        for text in prose(tomllib.loads(path.read_text(encoding="utf-8"))):
            catalog.add(phrase(text).template, locations=[(path.relative_to(root).as_posix(), 0)])
    return catalog


def prose(value: Any, key: str = "") -> Iterator[str]:
    """The texts in a paper's file that a reader sees."""
    if isinstance(value, dict):
        for name, inner in value.items():
            yield from prose(inner, name)
    elif isinstance(value, list):
        for inner in value:
            yield from prose(inner, key)
    elif isinstance(value, str) and key in PROSE.split() and any(map(str.isalpha, value)):
        yield value


def templates(root: Path = ROOT) -> list[str]:
    """The keys that a catalogue needs: of a plural, its singular."""
    return [x.id if isinstance(x.id, str) else x.id[0] for x in extracted(root) if x.id]


def missing(code: str) -> list[str]:
    """The templates with no translation, or with one that is marked as fuzzy."""
    known = read_catalogue(code).messages
    return [template for template in templates() if template not in known]


def orphaned(code: str) -> list[str]:
    """The translated templates that the code does not have."""
    return sorted(read_catalogue(code).messages.keys() - set(templates()))


def update(code: str) -> None:
    """Add what is missing. An orphan's translation moves to the end of the file, as a comment."""
    path = FOLDER / f"{code}.po"
    text = path.read_text(encoding="utf-8-sig")
    catalog = read_po(text.splitlines(), code)
    catalog.update(extracted(), no_fuzzy_matching=True)
    for message in catalog:
        message.flags -= {"python-format", "python-brace-format"}  # "95% of" is no format
    with path.open("wb") as file:
        file.write(text.partition("\n\n")[0].encode() + b"\n\n")  # its own header, with no dates
        write_po(file, catalog, width=100, omit_header=True, include_lineno=False)


def main(arguments: Sequence[str] | None = None) -> int:
    parser = ArgumentParser(prog="python -m tools.messages", description=__doc__)
    parser.add_argument("language", nargs="?", default="id")
    parser.add_argument("--update", action="store_true", help="add what is missing to the .po file")
    about = "show every kind of result in a made-up language, and list what stays English"
    parser.add_argument("--pseudo", action="store_true", help=about)
    args = parser.parse_args(arguments)
    if args.update:
        update(args.language)
    if args.pseudo:
        from tools.pseudo_language import bypassed

        lines = list(bypassed())
    else:
        lines = [*faults(), *(f"missing: {x}" for x in missing(args.language))]
        lines += [f"orphaned: {x}" for x in orphaned(args.language)]
    print(*lines, f"{len(lines)} to mend, among {len(templates())} templates", sep="\n")
    return 1 if lines else 0


if __name__ == "__main__":
    sys.exit(main())
