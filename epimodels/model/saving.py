"""Writing files: a model as its model file, and any text whole or not at all."""

import os
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import sympy as sp
import tomli_w

from epimodels.model.declaration import FORMAT, with_infections
from epimodels.model.errors import InputError
from epimodels.model.expressions import amount, unparse
from epimodels.model.model import Model, flow_text, require_infected, route_of


def save(model: Model, path: str | Path, *, overwrite: bool = False) -> None:
    """Write a model file that loads as this model, with its present values."""
    require_infected(model)
    write_text(path, dumps(model), overwrite)


def check_free(path: str | Path, overwrite: bool) -> None:
    """Refuse a file name that is taken, unless the file may be replaced."""
    if not overwrite and os.path.lexists(path):
        raise InputError(
            f"{path} exists; choose another name, or add --overwrite (in Python, overwrite=True)"
        )


def write_text(path: str | Path, text: str | Iterable[str], overwrite: bool = False) -> None:
    """Write text, or its pieces in turn, as UTF-8."""
    if Path(path).suffix.lower() in (".xlsx", ".xls", ".docx", ".pdf", ".png"):
        raise InputError(
            f"{path}: the output is text; use .csv, .html, .tex, .xml or .toml "
            "(for a Word file, export has --to docx)"
        )
    pieces = [text] if isinstance(text, str) else text
    write_bytes(path, (piece.encode() for piece in pieces), overwrite)


def write_bytes(path: str | Path, data: bytes | Iterable[bytes], overwrite: bool = False) -> None:
    """Write a file whole or not at all. An existing one is replaced only on request."""
    path = Path(path)
    check_free(path, overwrite)
    draft = path.parent / f".{path.name}.{os.getpid()}"
    try:
        with draft.open("wb") as file:
            file.writelines([data] if isinstance(data, bytes) else data)
        draft.replace(path)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}") from None
    finally:
        with suppress(OSError):
            draft.unlink()


def dumps(model: Model) -> str:
    """The text of a model's file."""
    head: dict[str, Any] = {"format": FORMAT, "name": model.name}
    head |= {key: getattr(model, key) for key in ("description", "days") if getattr(model, key)}
    if model.time_unit != "day":
        head["time_unit"] = model.time_unit
    if model.infected:
        head["infected"] = model.infected
    if model.flows != with_infections(model).flows:
        head["new_infections"] = list(dict.fromkeys(route_of(f) for f in model.flows if f.infects))
    flows = [flow_text(flow) for flow in model.flows]
    parts = [_lines(head) + tomli_w.dumps({"flows": flows})]
    tables = {
        "compartments": model.start_rules,
        "parameters": model.parameters,
        "definitions": model.definitions,
    }
    for title, table in tables.items():
        entries = {name: _entry(model, name, value) for name, value in table.items()}
        if entries:
            parts.append(f"[{title}]\n{_lines(entries)}")
    for name, values in model.scenarios.items():
        label = model.scenario_labels[name]
        scenario = ({"label": label} if label != name else {}) | dict(values)
        parts.append(tomli_w.dumps({"scenarios": {name: scenario}}))
    parts += [f"[[changes]]\n{_lines({'day': day, **values})}" for day, values in model.changes]
    return "\n".join(parts)


def _entry(model: Model, name: str, value: float | sp.Expr) -> Any:
    notes = {key: note for key, note in asdict(model.about[name]).items() if note}
    typed = notes.pop("text", None)
    if not isinstance(value, float):
        value = unparse(value)
    elif typed and amount(typed) == value:
        value = typed
    return {"value": value, **notes} if notes else value


def _lines(table: dict[str, Any]) -> str:
    """One line for each key. tomli_w would spread short lists and tables over many."""

    def inline(value: Any) -> str:
        if isinstance(value, dict):
            return "{ " + _lines(value).strip().replace("\n", ", ") + " }"
        if isinstance(value, list | tuple):
            return f"[{', '.join(map(inline, value))}]"
        whole = isinstance(value, float) and value.is_integer() and value < 1e15
        return tomli_w.dumps({"x": int(value) if whole else value})[4:-1]

    keys = {key: key if key.isascii() else inline(key) for key in table}
    return "".join(f"{keys[key]} = {inline(value)}\n" for key, value in table.items())
