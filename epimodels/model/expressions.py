"""Names and formulas, from text to SymPy and back. A user's text is parsed, and never run."""

import ast
import math
import numbers
import re
import unicodedata
from collections.abc import Collection, Mapping
from fractions import Fraction
from itertools import accumulate
from typing import Any

import sympy as sp

from epimodels.model.errors import InputError, quoted, suggest

TIME = sp.Symbol("t")
MAX_LENGTH = 10_000
MAX_NESTING = 30
MAX_POWER = 100
MAX_PARTS = 20_000  # of an expression, once its definitions are written out
FUNCTIONS = {
    "exp": sp.exp,
    "log": sp.log,
    "sqrt": sp.sqrt,
    "sin": sp.sin,
    "cos": sp.cos,
    "min": sp.Min,
    "max": sp.Max,
}
RESERVED = ("t", "day", *FUNCTIONS)
OPERATORS = {"+", "-", "*", "/", "**", "(", ")", ","}
NAME = r"[^\W\d]\w*"
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_TOKEN = re.compile(rf"(?P<number>{_NUMBER})|(?P<name>{NAME})|\*\*|\S")
_SIGNS = {"−–—‐‑": "-", "×·⋅∗∙": "*", "÷∕⁄": "/", "[": "(", "]": ")", "^": "**"}
_TYPOGRAPHY = str.maketrans({sign: plain for signs, plain in _SIGNS.items() for sign in signs})
_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")


def spelled_out(name: str) -> str:
    """A name with Greek letters in words and subscripts on the line: β₁ gives beta1."""
    return "".join(map(_letter, unicodedata.normalize("NFKC", name)))


def _letter(character: str) -> str:
    greek = re.fullmatch(
        r"GREEK (SMALL|CAPITAL) LETTER (?:FINAL )?(\w+)", unicodedata.name(character, "")
    )
    if not greek:
        return character
    word = greek[2].lower().replace("lamda", "lambda")
    return word.capitalize() if greek[1] == "CAPITAL" else word


def find(name: str, known: Collection[str]) -> str | None:
    """The declared name that `name` is a spelling of, if there is one."""
    if name in known:
        return name
    plain = spelled_out(name)
    matches = [other for other in known if spelled_out(other) == plain]
    return matches[0] if len(matches) == 1 else None


def resolve(name: object, known: Collection[str], kind: str = "name") -> str:
    """The declared spelling of `name`, or an error that suggests one."""
    found = find(str(name).strip(), known)
    if found is None:
        raise InputError(f"unknown {kind} {quoted(name)}{suggest(str(name), known)}")
    return found


def resolve_keys(given: Any, known: Collection[str], kind: str = "name") -> dict[str, Any]:
    """A mapping under the declared spellings. A name must not come twice, as beta and β."""
    found = {}
    for key, value in given.items():
        if (name := resolve(key, known, kind)) in found:
            raise InputError(f"{quoted(key)} is given twice; give each name once")
        found[name] = value
    return found


def check_name(name: str) -> None:
    """Refuse a name that an expression could not refer to."""
    if not re.fullmatch(NAME, name) or len(name) > 100 or re.search("[⁰¹²³⁴⁵⁶⁷⁸⁹]", name):
        raise InputError("a name has up to 100 letters, digits and _, and starts with a letter")
    if spelled_out(name) in RESERVED:
        raise InputError(f'"{name}" is kept for time or a function; choose another name')


def parse(text: str, names: Mapping[str, sp.Expr]) -> sp.Expr:
    """The expression in `text`, where each name stands for its entry in `names`."""
    tokens = _tokens(text)
    try:
        return small(_read(tokens, names))
    except InputError:
        from epimodels.model.typos import check_formula

        check_formula(tokens, names)  # it may know a more exact cause
        raise


def _tokens(text: str) -> list[re.Match[str]]:
    if len(text) > MAX_LENGTH:
        raise InputError(f"the expression is longer than the limit of {MAX_LENGTH:,} characters")
    text = re.sub("⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]+", lambda power: f"^({power[0].translate(_RAISED)})", text)
    return list(_TOKEN.finditer(text.translate(_TYPOGRAPHY)))


def _read(tokens: list[re.Match[str]], names: Mapping[str, sp.Expr]) -> sp.Expr:
    depths = accumulate((token[0] == "(") - (token[0] == ")") for token in tokens)
    if max(depths, default=0) > MAX_NESTING:
        raise InputError(f"brackets nest deeper than the limit of {MAX_NESTING}")
    # Python's parser sees placeholders, so that lambda and 007 are as good as any other operand.
    operands, source = {}, []
    for place, token in enumerate(tokens):
        word = token[0]
        if word not in OPERATORS and (word not in FUNCTIONS or word in names):
            operands[f"x{place}"] = _number(word) if token["number"] else _named(word, names)
            word = f"x{place}"
        source.append(word)
    try:
        return _build(ast.parse(" ".join(source), mode="eval").body, operands)
    except SyntaxError:
        raise InputError("an operator or a bracket lacks its partner") from None
    except (RecursionError, MemoryError):
        raise InputError("the expression is too long; name its parts in [definitions]") from None


def _number(word: str) -> sp.Expr:
    if not float(word) < 1e300:
        raise InputError(f"{quoted(word)} is larger than the limit of 1e300")
    if word.isdigit():
        return sp.Integer(int(word.lstrip("0") or 0))
    return sp.Float(repr(float(word)), 17)


def _named(word: str, names: Mapping[str, sp.Expr]) -> sp.Expr:
    if find(word, names) is None and spelled_out(word) == "pi":
        return sp.pi
    return names[resolve(word, names)]


def _build(node: ast.expr, operands: Mapping[str, sp.Expr]) -> sp.Expr:
    match node:
        case ast.Name(name) if name in operands:
            return operands[name]
        case ast.UnaryOp(sign, operand):
            result = _build(operand, operands) * (-1 if isinstance(sign, ast.USub) else 1)
        case ast.BinOp(op=ast.Add() | ast.Sub()):
            terms = []  # a loop, since a long sum would exhaust the recursion
            while isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
                term = _build(node.right, operands)
                terms.append(-term if isinstance(node.op, ast.Sub) else term)
                node = node.left
            result = sp.Add(_build(node, operands), *terms)
        case ast.BinOp(left, ast.Mult(), right):
            result = _build(left, operands) * _build(right, operands)
        case ast.BinOp(left, ast.Div(), right):
            result = _build(left, operands) * power(_build(right, operands), sp.Integer(-1))
        case ast.BinOp(left, ast.Pow(), right):
            result = power(_build(left, operands), _build(right, operands))
        case ast.Call(ast.Name(name), [argument], []) if name in FUNCTIONS:
            result = FUNCTIONS[name](_build(argument, operands))
        case ast.Call(ast.Name("min" | "max" as name), arguments, []) if arguments:
            result = FUNCTIONS[name](*(_build(argument, operands) for argument in arguments))
        case _:
            raise InputError("an operator or a function lacks its operand, as in exp(x)")
    return bounded(result)


def power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    """base^exponent, within the limits."""
    if exponent.is_number and abs(exponent) > MAX_POWER:
        raise InputError(f"a power is larger than the limit of {MAX_POWER}")
    if base.is_number and base.is_zero and exponent.is_negative:
        raise InputError("this divides by zero")
    return base**exponent


def bounded(result: sp.Expr) -> sp.Expr:
    """Stop a tower of powers at its first storey, before it takes all the memory."""
    for factor in sp.Mul.make_args(result):
        if factor.is_Rational and max(abs(factor.p), factor.q) > 10**300:
            raise InputError("a number is outside the limits of 1e-300 to 1e300")
        if factor.is_number and not (factor.is_real and math.isfinite(factor)):
            raise InputError("part of this is infinite, or not a real number")
    return result


def small(expression: sp.Basic) -> sp.Expr:
    """The expression, unless writing out its definitions has made it too large."""
    for count, part in enumerate(sp.preorder_traversal(expression)):
        if count == MAX_PARTS:
            raise InputError(f"written out, the expression has more than {MAX_PARTS:,} parts")
        if part.is_Pow:  # SymPy has made one power of (x^99)^99
            power(*part.args)
    return expression


def names_in(text: str) -> list[str]:
    """The names that `text` mentions, in order."""
    return [token[0] for token in _tokens(text) if token["name"]]


def amount(value: object) -> float:
    """A finite number that is not negative, from a number or from text such as "1/14"."""
    if isinstance(value, str):
        value = parse(with_points(value), {})
    if isinstance(value, sp.Expr) and value.is_number and value.is_real:
        value = float(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"expected a number, not {quoted(value)}")
    if not abs(value) < 1e300:  # type: ignore[operator]
        raise InputError("expected a finite number below 1e300")
    if float(value) < 0:
        raise InputError(f"{float(value):g} is negative; rates and initial values are zero or more")
    return float(value) + 0.0  # turns -0.0 into 0.0


def with_points(value: str) -> str:
    """A value with points for its decimal commas. A formula has none, as min(1,5) needs commas."""
    if names_in(value):
        return value
    if unsure := re.search(r"(?<![\d.,])([1-9]\d{0,2}),(\d{3})(?![\deE])", value):
        raise InputError(
            f"{unsure[0]} could be {unsure[1]}.{unsure[2]} or {unsure[1]}{unsure[2]}; "
            "write a decimal point, and no thousands separator"
        )
    return re.sub(r"(?<=\d),(?=\d)", ".", value)


def rational(value: float) -> sp.Rational:
    """The fraction that a float stands for: 1/14 for 0.0714..., and 3/10 for 0.3."""
    simple = Fraction(value).limit_denominator(10**6)
    return sp.Rational(simple if abs(simple - value) <= 1e-15 * abs(value) else f"{value:.15g}")


def exact(expression: sp.Expr) -> sp.Expr:
    """The expression with fractions for its decimals, so that equal terms cancel."""
    return expression.xreplace({x: rational(float(x)) for x in expression.atoms(sp.Float)})


def unparse(expression: sp.Expr) -> str:
    """Text that `parse` reads back as the same expression."""
    return str(_Writer({"full_prec": False}).doprint(expression))


class _Writer(sp.StrPrinter):
    def _print_Float(self, number: sp.Float) -> str:
        return repr(float(number))

    def _print_Exp1(self, _: sp.Expr) -> str:
        return "exp(1)"

    def _print_LatticeOp(self, call: sp.Expr) -> str:
        return f"{type(call).__name__.lower()}({self.stringify(sp.ordered(call.args), ', ')})"
