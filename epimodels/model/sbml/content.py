"""SBML's content MathML, as libSBML parses it, in SymPy."""

import math
from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Any

import sympy as sp
from sympy.logic.boolalg import Boolean

from epimodels.model.errors import InputError, quoted
from epimodels.model.expressions import TIME, bounded, power, small
from epimodels.model.sbml.document import library, unsupported

_ARITHMETIC: dict[str, Callable[..., sp.Expr]] = {
    "PLUS": sp.Add,
    "TIMES": sp.Mul,
    "MINUS": lambda a, b=None: -a if b is None else a - b,
    "DIVIDE": lambda a, b: a * power(b, sp.Integer(-1)),
    "POWER": power,
    "FUNCTION_POWER": power,
    "FUNCTION_ROOT": lambda degree, x: power(x, 1 / degree),
    "FUNCTION_EXP": sp.exp,
    "FUNCTION_LN": sp.log,
    "FUNCTION_LOG": lambda base, x: sp.log(x) / sp.log(base),
    "FUNCTION_SIN": sp.sin,
    "FUNCTION_COS": sp.cos,
    "FUNCTION_TAN": lambda x: sp.sin(x) / sp.cos(x),
    "FUNCTION_SINH": lambda x: (sp.exp(x) - sp.exp(-x)) / 2,
    "FUNCTION_COSH": lambda x: (sp.exp(x) + sp.exp(-x)) / 2,
    "FUNCTION_TANH": lambda x: 1 - 2 / (1 + sp.exp(2 * x)),
    "FUNCTION_ABS": lambda x: sp.Max(x, -x),
    "FUNCTION_MIN": sp.Min,
    "FUNCTION_MAX": sp.Max,
    "CONSTANT_E": lambda: sp.E,
    "CONSTANT_PI": lambda: sp.pi,
    "NAME_TIME": lambda: TIME,
}
_COMPARISONS = {"EQ": sp.Eq, "NEQ": sp.Ne, "LT": sp.Lt, "LEQ": sp.Le, "GT": sp.Gt, "GEQ": sp.Ge}
_LOGIC: dict[str, Callable[..., Any]] = {
    "LOGICAL_AND": sp.And,
    "LOGICAL_OR": sp.Or,
    "LOGICAL_XOR": sp.Xor,
    "LOGICAL_NOT": sp.Not,
    "CONSTANT_TRUE": lambda: sp.true,
    "CONSTANT_FALSE": lambda: sp.false,
}


def number(value: float) -> sp.Expr:
    """A number as a model file would have it."""
    if not math.isfinite(value):
        raise InputError("a number is infinite or undefined")
    whole = value == int(value) and abs(value) < 1e15
    return sp.Integer(int(value)) if whole else sp.Float(repr(float(value)), 17)


class Converter:
    """Converts the formulas of one model, with its function definitions written out.

    libSBML's own expansion has no limit on size, and refuses a file for any fault in it.
    """

    def __init__(self, model: Any) -> None:
        codes = vars(library()).items()
        self._kinds = {code: name[4:] for name, code in codes if name.startswith("AST_")}
        self._functions = {each.getId(): each for each in model.getListOfFunctionDefinitions()}
        self._bodies: dict[str, tuple[list[sp.Dummy], Any]] = {}

    def value(self, node: Any, names: Mapping[str, sp.Expr]) -> sp.Expr:
        """A formula that stands for a number."""
        return _as_number(self._convert(node, names))

    def condition(self, node: Any, names: Mapping[str, sp.Expr]) -> Any:
        """A formula that is true or false."""
        return _as_truth(self._convert(node, names))

    def _convert(self, node: Any, names: Mapping[str, sp.Expr]) -> Any:
        if node is None:
            raise InputError("the formula is missing")
        kind = self._kinds.get(node.getType(), "")
        if node.isNumber():
            return number(node.getValue())
        if kind == "NAME":
            if (name := node.getName().strip()) not in names:  # libSBML keeps a no-break space
                known = "it is no species, parameter, compartment or reaction"
                raise InputError(f"unknown name {quoted(name)}: {known}")
            return names[name]
        parts = [self._convert(child, names) for child in _children(node)]
        try:
            return self._applied(kind, node.getName() or kind.lower(), parts)
        except TypeError:
            raise InputError("an operator has the wrong number or kind of operands") from None

    def _applied(self, kind: str, name: str, parts: list[Any]) -> Any:
        if kind in _ARITHMETIC:
            return bounded(sp.S.One * _ARITHMETIC[kind](*map(_as_number, parts)))
        if kind in _LOGIC:
            return _LOGIC[kind](*map(_as_truth, parts))
        if compare := _COMPARISONS.get(kind.removeprefix("RELATIONAL_")):
            return sp.And(*(compare(a, b) for a, b in pairwise(map(_as_number, parts))))
        if kind == "FUNCTION_PIECEWISE":
            conditions = [*map(_as_truth, parts[1::2]), sp.true]
            return sp.Piecewise(*zip(map(_as_number, parts[::2]), conditions, strict=False))
        if kind == "FUNCTION":
            return self._called(name, parts)
        if kind == "FUNCTION_DELAY":
            raise unsupported("a delay")
        raise unsupported(f"the function {quoted(name)}")

    def _called(self, name: str, arguments: list[Any]) -> Any:
        if name not in self._bodies:
            # Taken from the table first, so that a function cannot call itself for ever.
            function = self._functions.pop(name, None)
            if function is None or not function.isSetBody() or function.getBody().isNaN():
                raise unsupported(f"the function {quoted(name)}, which has no formula of its own")
            places = map(function.getArgument, range(function.getNumArguments()))
            names = {place.getName(): sp.Dummy() for place in places}
            self._bodies[name] = list(names.values()), self._convert(function.getBody(), names)
        dummies, body = self._bodies[name]
        if len(arguments) != len(dummies):
            raise InputError(f"{quoted(name)} takes {len(dummies)} arguments")
        return small(body.xreplace(dict(zip(dummies, map(_as_number, arguments), strict=True))))


def _children(node: Any) -> list[Any]:
    """The operands. libSBML nests a long sum two by two, which would exhaust the recursion."""
    children: list[Any] = []
    while True:
        first, *rest = [node.getChild(k) for k in range(node.getNumChildren())] or [None]
        children = rest + children
        joins = node.isOperator() and node.getCharacter() in "+*"
        if not (first and joins and first.getType() == node.getType()):
            return [first, *children] if first else children
        node = first


def _as_number(part: Any) -> sp.Expr:
    is_truth = isinstance(part, Boolean) and not isinstance(part, sp.Expr)
    return sp.Piecewise((1, part), (0, True)) if is_truth else part


def _as_truth(part: Any) -> Any:
    return sp.Ne(part, 0) if isinstance(part, sp.Expr) else part
