"""Loading a model from its file."""

import io
import tomllib
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from charset_normalizer import from_bytes

from epimodels.model.declaration import declare, define
from epimodels.model.errors import InputError, located, suggest
from epimodels.model.language import phrase
from epimodels.model.model import Frozen, Model

PAPERS_FOLDER = Path(__file__).parent.parent / "papers"
MAX_TOML_BYTES = 1_000_000
ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252"]


def bundled() -> list[str]:
    """The names of the models that come with the package."""
    return sorted(path.parent.name for path in PAPERS_FOLDER.glob("*/model.toml"))


def load(
    model: str | Path, scenario: str | None = None, *, infected: str | Iterable[str] | None = None
) -> Model:
    """A bundled model by name, or the model in a file, or in a folder's model.toml.

    The file may be SBML (.xml or .sbml), which does not say which compartments are `infected`.
    """
    path = PAPERS_FOLDER / model if model in bundled() else Path(model)
    try:
        path = path / "model.toml" if path.is_dir() else path
        if not path.exists():
            nearby = [str(other) for other in sorted(path.parent.glob("*.toml*"))]
            options = suggest(str(model), bundled() + nearby)
            raise InputError(f"{path}: no such file or bundled model{options}")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if is_sbml := path.suffix.lower() in (".xml", ".sbml"):
        from epimodels.model.sbml.reading import read_sbml
    tables = {"name": path.stem} | (read_sbml(path) if is_sbml else read_toml(path))
    if infected is not None:
        tables["infected"] = infected if isinstance(infected, str) else list(infected)
    with located(str(path), ", "):
        loaded = declare(tables, needs_infected=not is_sbml)
    if path.resolve().is_relative_to(PAPERS_FOLDER.resolve()):
        loaded = _translatable(loaded)
    return loaded if scenario is None else loaded.with_scenario(scenario)


def _translatable(model: Model) -> Model:
    """A bundled model, with prose that is shown in the language of the moment."""

    def phrased(text: str) -> str:
        return text and phrase(text)

    about = {
        name: replace(x, meaning=phrased(x.meaning), source=phrased(x.source))
        for name, x in model.about.items()
    }
    return replace(
        model,
        name=phrase(model.name),
        description=phrased(model.description),
        about=Frozen(about),
        scenario_labels=Frozen({name: phrase(x) for name, x in model.scenario_labels.items()}),
    )


def loads(text: str) -> Model:
    """The model in the text of a model file."""
    return define(**parse_toml(text, "model text"))


def read_toml(path: Path) -> dict[str, Any]:
    """The tables of a TOML file. Errors name the file and the line."""
    with located(str(path)):
        text = decode(read_bytes(path, MAX_TOML_BYTES))
    return parse_toml(text, str(path))


def read_bytes(path: Path, limit: int) -> bytes:
    """The content of a file that is no larger than the limit."""
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise InputError(error.strerror) from None
    if len(data) > limit:
        raise InputError(f"the file is larger than the limit of {limit:,} bytes")
    return data


def parse_toml(text: str, origin: str) -> dict[str, Any]:
    """The tables of TOML text, forgiving the slips of typing that have only one reading."""
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError):
        from epimodels.model.typos import mended_toml
    return mended_toml(text, origin)


def decode(data: bytes) -> str:
    """The text of a file in one of ENCODINGS, with plain line ends."""
    # With no sample to score, the first encoding that fits wins. Scores take some UTF-8 for cp1252.
    match = from_bytes(
        data, cp_isolation=ENCODINGS, steps=1, chunk_size=0, preemptive_behaviour=False
    ).best()
    if match is None or "\0" in str(match):
        raise InputError("this is not a text file that we can read; save it as plain text in UTF-8")
    return io.IncrementalNewlineDecoder(None, translate=True).decode(str(match), final=True)
