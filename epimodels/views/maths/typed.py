"""A typed formula in TeX, with its terms in the order in which they were typed."""

import ast
import re

from epimodels.checking.formulas import split_matrix
from epimodels.model.expressions import FUNCTIONS, NAME
from epimodels.model.language import Digits
from epimodels.model.model import Model
from epimodels.views.maths.notation import tex_digits, tex_name


def typed_tex(text: str, model: Model) -> str | None:
    """TeX for arithmetic or a matrix of it; None for anything else."""
    front, rows = split_matrix(text)
    try:
        cells = [" & ".join(_tex(_tree(cell, model)) for cell in row) for row in rows]
        if not rows:
            return _tex(_tree(front, model))
        factor = "" if front == "1" else _factor(_tree(front, model))
    except (SyntaxError, ValueError, RecursionError):
        return None
    body = r" \\[1ex] ".join(cells).replace(r"\frac", r"\dfrac")
    return rf"{factor}\begin{{pmatrix}} {body} \end{{pmatrix}}"


def _tree(text: str, model: Model) -> ast.expr:
    """The syntax tree, with each name as a string of its TeX, since lambda is a keyword."""

    def quoted(word: re.Match[str]) -> str:
        symbol = model.about[word[0]].symbol if word[0] in model.about else ""
        return word[0] if word[0] in FUNCTIONS else f"({tex_name(word[0], symbol)!r})"

    source = re.sub(rf"(?<![\w.]){NAME}", quoted, " ".join(text.replace("^", "**").split()))
    return ast.parse(source, mode="eval").body


def _tex(node: ast.expr) -> str:
    match node:
        case ast.Constant(value):
            return value if isinstance(value, str) else tex_digits(Digits(value))
        case ast.UnaryOp(ast.USub(), operand):
            return f"-{_factor(operand, leading=True)}"
        case ast.BinOp(left, ast.Add() | ast.Sub() as sign, right):
            return f"{_tex(left)} {'+' if isinstance(sign, ast.Add) else '-'} {_factor(right)}"
        case ast.BinOp(left, ast.Mult(), right):
            second = _factor(right)
            joint = r" \cdot " if second[0].isdigit() else r"\," if "mathrm" in second[:8] else " "
            return _factor(left, leading=True) + joint + second
        case ast.BinOp(ast.UnaryOp(ast.USub(), top), ast.Div(), bottom):
            return rf"-\frac{{{_tex(top)}}}{{{_tex(bottom)}}}"
        case ast.BinOp(top, ast.Div(), bottom):
            return rf"\frac{{{_tex(top)}}}{{{_tex(bottom)}}}"
        case ast.BinOp(base, ast.Pow(), power):
            plain = isinstance(base, ast.Constant) and "^" not in _tex(base)
            return f"{_tex(base) if plain else _bracketed(base)}^{{{_tex(power)}}}"
        case ast.Call(ast.Name("sqrt"), [argument]):
            return rf"\sqrt{{{_tex(argument)}}}"
        case ast.Call(ast.Name(name), [argument]):
            return rf"\{name}{_bracketed(argument)}"
    raise ValueError("not plain arithmetic")


def _factor(node: ast.expr, leading: bool = False) -> str:
    is_sum = isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub)
    text = _tex(node)
    return _bracketed(node, text) if is_sum or (text[0] == "-" and not leading) else text


def _bracketed(node: ast.expr, text: str = "") -> str:
    text = text or _tex(node)
    return rf"\left({text}\right)" if r"\frac" in text or r"\sqrt" in text else f"({text})"
