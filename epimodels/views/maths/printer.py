"""Expressions in TeX, in the order that a person writes them."""

import re
from typing import Any

import sympy as sp
from sympy.printing.latex import LatexPrinter

from epimodels.model.expressions import spelled_out
from epimodels.model.language import number as written
from epimodels.model.model import Model
from epimodels.model.plain import is_negative, separator
from epimodels.views.maths.notation import plain_name, tex_digits, tex_name, tex_number

_USUAL_ORDER = "SVEAIQHRDN"  # of compartments, where there is no model to ask


def tex(expression: sp.Basic, model: Model | None = None, digits: int | None = None) -> str:
    """TeX for an expression or a matrix, with the model's symbols."""
    return str(Printer(model, digits).doprint(expression))


class Printer(LatexPrinter):
    """Writes (1 − δ) β S I where SymPy would write I S β (−δ + 1)."""

    def __init__(self, model: Model | None = None, digits: int | None = None) -> None:
        super().__init__({"mat_delim": "(", "ln_notation": True})
        self.model, self.digits = model, digits
        self.about = model.about if model else {}
        self.sums: dict[sp.Expr, sp.Symbol] = {}  # a sum that the model defines keeps its name
        if model:
            expansions = model.expansions.items()
            self.sums = {full: x for x, full in expansions if model.definitions[x.name].is_Add}

    def name(self, name: str) -> str:
        """A name in TeX. S', S_free, S_star and q_S carry a mark on the model's own symbol."""
        if name in self.about:
            return tex_name(name, self.about[name].symbol)
        stem, _, mark = name.rpartition("_")
        letter, _, index = name.partition("_")
        if name.endswith("'"):
            return f"{self.name(name[:-1])}'"
        if stem and mark == "free":  # with a zero for its mark, R would read as R0
            return re.sub(r"^[A-Za-z](?=_|$)|^.+", r"\\bar{\g<0>}", self.name(stem), count=1)
        if stem and mark == "star":
            base = self.name(stem)
            return (f"{{{base}}}" if "^" in base else base) + "^{*}"
        if self.model and index in self.model.compartments and "_" not in tex_name(letter):
            return f"{tex_name(letter)}_{{{self.name(index)}}}"
        return tex_name(name)

    def terms(self, expression: sp.Expr) -> list[str]:
        """The terms of a sum, each with its sign: gains first, or falling powers of a variable."""
        variables = sorted(filter(self._is_variable, expression.free_symbols), key=str)

        def place(term: sp.Expr) -> tuple[Any, ...]:
            power = term.as_coeff_exponent(variables[0])[1] if variables else sp.S.Zero
            # Compartments keep their declared order here, and mu comes last, as in γ + μ.
            ranks = sorted((self._rank(x) for x in term.free_symbols), reverse=True)
            ranks = [(3 if kind == 4 else kind, k + x.startswith("μ"), x) for kind, k, x in ranks]
            falling = -power if power.is_number else 0
            return falling, is_negative(term), ranks, sp.default_sort_key(term)

        return [self.signed(term) for term in sorted(sp.Add.make_args(expression), key=place)]

    def signed(self, term: sp.Expr) -> str:
        """One term, with + or - in front."""
        if term.is_Add:
            return f"+ {self._factor(term)}"
        text = self._print(term)
        return f"- {text[1:].lstrip()}" if text.startswith("-") else f"+ {text}"

    def _is_variable(self, symbol: sp.Symbol) -> bool:
        return spelled_out(symbol.name) in ("lambda", "z") and symbol.name not in self.about

    def _rank(self, symbol: sp.Symbol) -> tuple[int, int, str]:
        """Parameters, then definitions, then compartments with the infected last."""
        name, model = symbol.name, self.model
        if self._is_variable(symbol) or name == "t":
            return 5 if name == "t" else 7, 0, name
        if model and name in model.compartments:
            return 3 + (name in model.infected), model.compartments.index(name), name
        if model and name in model.definitions:
            return 2, 0, name
        if name not in self.about and name.endswith(("_star", "_free")):
            kind, place, _ = self._rank(sp.Symbol(name[:-5]))
            return (kind, place, name) if kind in (2, 3, 4) else (4, 99, name)
        if model and name not in self.about and name[0].upper() + name[1:] in model.compartments:
            return self._rank(sp.Symbol(name[0].upper() + name[1:]))  # a proportion
        letter = plain_name(name)[:1]
        if name not in self.about and letter in _USUAL_ORDER:
            return 3, _USUAL_ORDER.index(letter), name
        return 1, 0, plain_name(name, self.about[name].symbol if name in self.about else "")

    def _place_in_product(self, factor: sp.Expr) -> tuple[Any, ...]:
        base = factor.as_base_exp()[0]
        base = self.sums.get(base, base)
        ranks = sorted((self._rank(x) for x in factor.free_symbols), reverse=True)
        kind = ranks[0][0] if ranks else -1
        if base.is_Add and kind == 1 and 1 in base.args and any(map(is_negative, base.args)):
            kind = 0  # a share such as 1 - delta leads
        elif ranks and not base.is_Symbol:
            kind = 1 if kind == 1 and base.is_Add else max(kind, 6)
        return kind, not base.is_Symbol, ranks, sp.default_sort_key(factor)

    def _factor(self, factor: sp.Expr, alone: bool = False) -> str:
        factor = self.sums.get(factor, factor)
        text = self._print(factor)
        if alone or not (factor.is_Add or text.startswith("-")):
            return text
        return rf"\left({text}\right)" if r"\frac" in text else f"({text})"

    def _product(self, factors: list[sp.Expr], alone: bool) -> str:
        text = ""
        for factor in sorted(factors, key=self._place_in_product):
            part = self._factor(factor, alone and len(factors) == 1)
            text += (r" \cdot " if text and part[0].isdigit() else " ") + part
        # A name of several letters stands apart from the factors on both sides.
        text = re.sub(r"(\\mathrm\{\w+\}) (?!\\mathrm|[-+])", r"\1\\, ", text.strip())
        return text.replace(r" \mathrm", r"\, \mathrm") or "1"

    def _print_Mul(self, product: sp.Expr) -> str:
        above, below, sign = [], [], ""
        for factor in sp.Mul.make_args(product):
            if factor.is_Number and factor < 0:
                factor, sign = -factor, "" if sign else "-"
            if factor.is_Rational:
                above.append(sp.Integer(factor.p))
                below.append(sp.Integer(factor.q))
            elif factor.is_Pow and factor.exp.is_Number and factor.exp < 0:
                below.append(factor.base**-factor.exp)
            elif factor != 1.0:
                above.append(factor)
        above, below = ([x for x in side if x != 1] for side in (above, below))
        if not below:
            return sign + self._product(above, alone=False)
        return rf"{sign}\frac{{{self._product(above, True)}}}{{{self._product(below, True)}}}"

    def _print_Pow(self, power: sp.Expr) -> str:
        if power.exp.is_Number and power.exp < 0:
            return self._print_Mul(power)
        base = self.sums.get(power.base, power.base)
        if power.exp == sp.S.Half:
            return rf"\sqrt{{{self._print(base)}}}"
        text = self._factor(base)
        if not base.is_Add and ("^" in text or "'" in text or not base.is_Atom or "frac" in text):
            text = rf"\left({self._print(base)}\right)"
        return f"{text}^{{{self._print(power.exp)}}}"

    def _print_Add(self, total: sp.Expr, order: None = None) -> str:
        return joined(self.terms(total))

    def _print_Symbol(self, symbol: sp.Symbol, style: str = "plain") -> str:
        return self.name(symbol.name)

    def _print_Float(self, number: sp.Float) -> str:
        return tex_number(float(number), self.digits)

    def _print_Integer(self, number: sp.Integer) -> str:
        return tex_digits(written(int(number), ","))

    def _print_Max(self, call: sp.Expr) -> str:
        arguments = f"{separator()} ".join(map(self._print, sp.ordered(call.args)))
        return rf"\{type(call).__name__.lower()}\left({arguments}\right)"

    _print_Min = _print_Max

    def _print_MatrixBase(self, matrix: sp.Matrix) -> str:
        cells = [[self._print(cell) for cell in row] for row in matrix.tolist()]
        gap = r" \\[1.5ex] " if any(r"\frac" in cell for row in cells for cell in row) else r" \\ "
        body = gap.join(" & ".join(row) for row in cells).replace(r"\frac", r"\dfrac")
        return rf"\begin{{pmatrix}} {body} \end{{pmatrix}}"


def joined(terms: list[str]) -> str:
    """Signed terms as one sum."""
    text = " ".join(terms) or "0"
    return "-" + text[2:] if text.startswith("- ") else text.removeprefix("+ ")
