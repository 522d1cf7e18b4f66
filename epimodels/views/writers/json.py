"""A result as strict JSON, which is the same in every language."""

import json
import math
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
import sympy as sp

from epimodels.model import document as doc
from epimodels.model.expressions import unparse
from epimodels.model.language import speaking
from epimodels.model.result import Result


def as_json(result: Any, indent: int | None = 2) -> str:
    """A result's `data`, or any data. A number that has no finite value is null.

    A formula is written as in a model file, a complex number as [real, imaginary], a Series or
    a dataclass as an object, and a DataFrame as a list for each column.
    """
    with speaking(None):
        data = result._data() if isinstance(result, Result) else result
        return json.dumps(_basic(data), indent=indent, allow_nan=False)


def _basic(value: Any) -> Any:
    match value:
        case np.ndarray() | np.generic():
            return _basic(value.tolist())
        case float():
            return value + 0.0 if math.isfinite(value) else None
        case None | str() | int():
            return value
        case complex():
            return _basic([value.real, value.imag])
        case sp.Basic():
            return unparse(value)
        case doc.Equation() | doc.Notation() | doc.Sum() | doc.Paragraph():
            return str(value)
    if hasattr(value, "columns"):
        value = value.to_dict("list")
    elif hasattr(value, "_asdict"):
        value = value._asdict()
    elif is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in fields(value)}
    if hasattr(value, "items"):
        return {str(key): _basic(item) for key, item in value.items()}
    return [_basic(item) for item in value]
