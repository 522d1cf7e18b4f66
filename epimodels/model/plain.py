"""A formula on one line of plain text, in the notation of a model file."""

import re
from collections.abc import Sequence
from typing import Any

import sympy as sp

from epimodels.model.language import Digits

DIGITS = 6


def plain(item: Any) -> str:
    """A number, an expression, a matrix, a list or tuple of those, or anything with a `str`."""
    if isinstance(item, list):
        return f"{separator(item)} ".join(map(plain, item))
    if isinstance(item, tuple):
        return f"({plain(list(item))})"
    if isinstance(item, sp.MatrixBase):
        joint = "; " if separator() == "," else " | "
        return f"[{joint.join(map(plain, item.tolist()))}]"
    if isinstance(item, complex):
        sign = "+" if item.imag > 0 else "-"
        return plain(item.real) + (f" {sign} {plain(abs(item.imag))}i" if item.imag else "")
    if not isinstance(item, int | float | sp.Basic):
        return str(item)
    text = _Printer({"order": "none"}).doprint(readable(item))
    return str(text.replace("**", "^").replace(", ", f"{separator()} "))


def separator(items: Sequence[Any] = ()) -> str:
    """A semicolon where the comma is the decimal mark, unless the items are all letters."""
    letters = items and all(isinstance(item, sp.Symbol) for item in items)
    return ";" if "," in str(Digits("0.5")) and not letters else ","


def readable(item: Any) -> Any:
    """Decimals in place of long fractions, and -(a + b) x in place of (-a - b) x."""

    def signed(*factors: sp.Expr) -> sp.Expr:
        losses = [x for x in factors if x.is_Add and all(map(is_negative, x.args))]
        return sp.Mul((-1) ** len(losses), *(-x if x in losses else x for x in factors))

    if isinstance(item, sp.Basic) and not isinstance(item, sp.Expr):  # such as an inequality
        return item
    item = (sp.S.One * item).replace(sp.Mul, signed)
    long = [x for x in item.atoms(sp.Rational) if x.q > 12 or abs(x.p) > 10**12]
    long += item.atoms(sp.Float)
    return sp.S.One * item.xreplace({x: sp.Float(f"{float(x):.{DIGITS}g}", 17) for x in long})


def is_negative(term: sp.Expr) -> bool:
    """Whether a term is written with a minus sign."""
    return bool(term.as_coeff_Mul()[0] < 0)


def with_marks(formula: str) -> str:
    """A typed formula, with the decimal mark of the language."""
    return re.sub(r"(?<=\d)\.(?=\d)", str(Digits(".")), formula)


class _Printer(sp.StrPrinter):
    """Writes mu - beta*S*I where SymPy would write -I*S*beta + mu."""

    def _print_Add(self, total: sp.Expr, order: None = None) -> str:
        terms = sorted(total.as_ordered_terms(), key=is_negative)
        return str(super()._print_Add(sp.Add(*terms, evaluate=False), "none"))

    def _print_Mul(self, product: sp.Expr) -> str:
        number, factors = product.as_coeff_mul(rational=False)
        factors = sorted(sp.ordered(factors), key=lambda x: str(x)[:1].isupper())
        if number != 1:
            factors.insert(0, number)
        return str(super()._print_Mul(sp.Mul(*factors, evaluate=False)))

    def _print_Float(self, number: sp.Float) -> str:
        return str(Digits(f"{float(number):.{DIGITS}g}"))
