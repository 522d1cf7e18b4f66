"""Equations, formulas and matrices, displayed as mathematics."""

import numbers
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import sympy as sp

from epimodels.analysis.equilibria import Equilibrium
from epimodels.analysis.formulas import NextGeneration
from epimodels.model.errors import InputError, quoted
from epimodels.model.expressions import NAME
from epimodels.model.language import say
from epimodels.model.model import Model
from epimodels.model.plain import separator
from epimodels.views.maths.notation import escape_tex, tex_number
from epimodels.views.maths.printer import Printer, joined
from epimodels.views.maths.typesetting import SIGNS, Line, line
from epimodels.views.results.declaration import system

PAGE = 74  # the width of a line, in letters; on a phone, the site breaks lines again


@dataclass(frozen=True)
class Maths:
    """Lines of mathematics. A notebook typesets them, and `tex` is their source."""

    tex: str

    def _repr_latex_(self) -> str:
        return f"$\\displaystyle {self.tex}$"

    def __repr__(self) -> str:
        return self.tex


def show(*items: Any, mark: str = "", digits: int | None = None, **labelled: Any) -> Maths:
    """Typeset a model's equations, or expressions, numbers, matrices and dicts of them.

    A model given with anything else lends its symbols. A tuple is a chain of equal things, and a
    list is a list. `mark` is a superscript for the labels, such as "*".
    """
    model = next((item for item in items if isinstance(item, Model)), None)
    printer = Printer(model, digits)
    lines = []
    if model and len(items) == 1 and not labelled:
        lines = [line(equation, printer) for equation in system(model)]
    for item in [*(item for item in items if item is not model), labelled]:
        lines += [_line(key, value, mark, printer) for key, value in _entries(item)]
    if not lines:
        raise InputError("there is nothing to show; give a model, an expression or a dict")
    body = " \\\\[1ex]\n".join(" \\\\\n".join(each.rows(PAGE)) for each in lines)
    return Maths(f"\\begin{{aligned}}\n{body}\n\\end{{aligned}}")


def _line(key: str, value: Any, mark: str, printer: Printer) -> Line:
    label = printer.name(key) if re.fullmatch(NAME, key) else key
    if mark and label:
        label = f"{{{label}}}^{{{mark}}}" if "^" in label else f"{label}^{{{mark}}}"
    chain = value if isinstance(value, tuple) else (value,)
    if isinstance(value, sp.Eq) and not label:
        label, chain = printer.doprint(value.lhs), (value.rhs,)
    links = [("=" if k or label else "", _terms(x, printer)) for k, x in enumerate(chain)]
    return Line(label, links)


def _entries(item: Any) -> list[tuple[str, Any]]:
    if isinstance(item, NextGeneration):
        item = {"F": item.F, "V": item.V, "K": item.K}
    elif isinstance(item, Equilibrium):
        item = item.state
    if isinstance(item, Mapping | pd.Series):
        return [(str(key), value) for key, value in item.items()]
    return [("", item)]


def _terms(value: Any, printer: Printer) -> list[str]:
    """A value in pieces, between which a line may break."""
    if isinstance(value, np.ndarray | pd.Series | pd.DataFrame):
        array = np.asarray(value)
        value = sp.Matrix(array) if array.ndim == 2 else array.tolist()
    if isinstance(value, list | tuple):
        parts = [joined(_terms(part, printer)) for part in value] or _terms(None, printer)
        return [rf"{{{part}}}{separator()}\;" for part in parts[:-1]] + [f"{{{parts[-1]}}}"]
    if value is None or isinstance(value, str | bool | np.bool_ | sp.logic.boolalg.BooleanAtom):
        return [rf"\text{{{escape_tex(say('none') if value is None else value)}}}"]
    if isinstance(value, sp.Basic | sp.MatrixBase):
        return _symbolic(value, printer)
    if isinstance(value, numbers.Complex):
        z = complex(value)
        imaginary = f" {'-+'[z.imag > 0]} {tex_number(abs(z.imag), printer.digits)}i"
        return [tex_number(z.real, printer.digits) + (imaginary if z.imag else "")]
    raise InputError(f"cannot show {quoted(value)}; expected an expression, a number or a matrix")


def _symbolic(value: Any, printer: Printer) -> list[str]:
    if isinstance(value, sp.Poly):
        powers = [sp.Mul(*map(sp.Pow, value.gens, degrees)) for degrees in value.monoms()]
        products = zip(value.coeffs(), powers, strict=True)
        return [printer.signed(factor * power) for factor, power in products]
    if isinstance(value, sp.Rel):
        sign = "=" if value.rel_op == "==" else SIGNS.get(value.rel_op, value.rel_op)
        return [*printer.terms(value.lhs), f"{sign} {printer.doprint(value.rhs)}"]
    return printer.terms(value) if isinstance(value, sp.Add) else [printer.doprint(value)]
