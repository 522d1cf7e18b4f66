"""The equations in the form that a Goh-Volterra function needs, and the weights that suit it.

Numbers suggest the weights, and algebra confirms them.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import sympy as sp

from epimodels.methods.global_stability.argument import NotProved
from epimodels.methods.global_stability.system import State, System, Terms, added, solved
from epimodels.model.factoring import tidy
from epimodels.model.language import say
from epimodels.model.model import equations
from epimodels.solving.numeric import Array

Rows = dict[sp.Expr, sp.Matrix]  # for each g(...) of the derivative, what multiplies each weight
MARGIN = 1e-7  # a sign that rests on the equilibrium's digits must be this clear of zero


class Form(NamedTuple):
    """The equations that the function covers, as sums of products of compartments and curves.

    A curve is a saturating function of one compartment, such as I / (1 + a I).
    """

    terms: dict[sp.Symbol, Terms]
    curves: dict[sp.Symbol, tuple[sp.Symbol, sp.Expr]]  # each one's compartment and formula
    crowding: State  # x' also has the term -crowding * (x - x*)
    star: State  # the letter of each compartment and curve at the equilibrium

    def ratio(self, part: sp.Expr) -> sp.Expr:
        """A product over its value at the equilibrium."""
        return part / part.xreplace(self.star)


class Solved(NamedTuple):
    weights: State
    negative: Terms  # the coefficients of the derivative that are not zero
    saturating: Terms  # the positive ones of curves, which those of their compartments outweigh


class _NoWeights(Exception):
    """No weights were found that keep the function from rising."""


def as_products(system: System, core: list[sp.Symbol], star: State) -> Form:
    """The core's equations, if each term is a product of compartments and curves."""
    form = Form({x: {} for x in core}, {}, {}, dict(star))
    for x in core:
        for part, coefficient in system.change(x).items():
            bent = sp.Mul(*(y for y in sp.Mul.make_args(part) if not y.as_base_exp()[0].is_Atom))
            inner = [y for y in core if bent.has(y)]
            if part.has(sp.exp) or len(inner) > 1:
                text = say(
                    "The term {term} is not a product of compartments, nor of saturating functions "
                    "of one compartment each. The Goh-Volterra function needs that. A total in a "
                    "divisor is allowed only if it is constant, or tends to a constant.",
                    term=part,
                )
                raise NotProved(text)
            if inner:
                curve = inner[0] * bent
                part = part / curve * _curve_name(system, form, inner[0], curve)
            form.terms[x][part] = coefficient
    return form


def _curve_name(system: System, form: Form, x: sp.Symbol, curve: sp.Expr) -> sp.Symbol:
    if not all(map(system.never_negative, [curve.diff(x), -(curve / x).diff(x)])):
        text = say(
            "We cannot show that {curve} rises with {x}, and no faster than in proportion.",
            curve=curve, x=x,
        )  # fmt: skip
        raise NotProved(text)
    name = system.letters.numbered("P", meaning=curve)
    form.curves[name] = x, curve
    form.star.update(system.named({name: curve.xreplace(form.star)}, "star")[0])
    return name


def with_weights(system: System, form: Form) -> tuple[Form, Solved]:
    """The form, as it is or else with crowding, and weights that keep the function from rising."""
    crowded = _with_crowding(system, form)
    for each in [form, crowded] if crowded.crowding else [form]:
        with suppress(_NoWeights):
            return each, _balanced(system, each)
    reason = say("We find no weights that keep a Goh-Volterra function from rising.")
    for x, term in _feedbacks(system, form):
        reason = say(
            "{reason} A possible cause is the term {term} in the equation of {x}, which the "
            "textbook proof does not have.",
            reason=reason, term=term, x=x,
        )  # fmt: skip
        break
    raise NotProved(reason)


def _feedbacks(system: System, form: Form) -> Iterator[tuple[sp.Symbol, sp.Expr]]:
    """Terms by which present or past cases act on the susceptible, other than by infecting."""
    uninfected = [x for x in form.terms if x not in system.infected]
    after = [x for x in uninfected if any(y in form.terms[x] for y in system.infected)]
    written = equations(system.model)  # with totals by name, so that the user knows each term
    for x in uninfected:
        for part, coefficient in system.terms(written[x.name]).items():
            is_gain = not coefficient.could_extract_minus_sign()
            recovery = part in system.infected and is_gain and sp.S.One not in form.terms[x]
            if part.has(*system.infected, *after) and not part.has(x) and not recovery:
                yield x, coefficient * part


def _with_crowding(system: System, form: Form) -> Form:
    """Write (p - q x) M as (p - q x*) M - q M (x - x*). The last part can only lower the slope."""
    changed = form._replace(terms={x: dict(terms) for x, terms in form.terms.items()}, crowding={})
    for x, terms in changed.terms.items():
        for part in [part for part in terms if part != 1]:
            if part in terms and system.value(terms.get(part * x, sp.S.Zero)) < 0:
                loss = terms.pop(part * x)
                terms[part] += loss * form.star[x]
                changed.crowding[x] = changed.crowding.get(x, 0) - loss * part
    return changed


def _rows(form: Form) -> tuple[Rows, State, State]:
    """Each term T of x' adds c T* (g(T/T*) - g(T x*/(T* x))) to the derivative.

    The coefficient of x itself has a stand-in, with two meanings: as it is written, and as the
    equilibrium equation of x gives it.
    """
    rows: Rows = defaultdict(lambda: sp.zeros(1, len(form.terms)))
    written, at_rest = {}, {}
    for k, x in enumerate(form.terms):
        terms, own = dict(form.terms[x]), sp.Dummy()
        if x in terms:
            written[own] = terms.pop(x)
            at_rest[own] = -added(terms).xreplace(form.star) / form.star[x]
            terms[x] = own
        for part, coefficient in terms.items():
            rows[part][k] += coefficient * part.xreplace(form.star)
            rows[part / x][k] -= coefficient * part.xreplace(form.star)
    rows.pop(sp.S.One, None)
    return rows, written, at_rest


def _balanced(system: System, form: Form) -> Solved:
    """Positive weights that leave no row positive."""
    core, (rows, written, at_rest) = list(form.terms), _rows(form)
    lifted = {curve: rows.pop(curve) for curve in form.curves if curve in rows}
    for curve, row in lifted.items():  # g of a curve is at most g of its compartment
        rows[form.curves[curve][0]] += row
    weights = _suggested(system, core, rows, written)

    def of_sign(wanted: int, each: Rows) -> Terms:
        """The sums of these rows that are not zero, if none has the other sign."""
        found = {
            part: _sign(system, weights.multiply_elementwise(row), written, at_rest)
            for part, row in each.items()
        }
        if any(sign == -wanted for sign, _ in found.values()):
            raise _NoWeights
        return {part: x for part, (sign, x) in found.items() if sign}

    negative, saturating = of_sign(-1, rows), of_sign(1, lifted)
    positive = of_sign(1, {x: sp.eye(len(core))[k, :] for k, x in enumerate(core)})
    if len(positive) < len(core):
        raise _NoWeights
    return Solved(positive, negative, saturating)


def _suggested(system: System, core: list[sp.Symbol], rows: Rows, written: State) -> sp.Matrix:
    """Formulas for the weights, from the rows that a linear programme can make zero."""
    # The weights of the infected must cancel each term that grows with the infection.
    first = sorted(rows, key=lambda part: -_degree(part, core))
    forced = [rows[part] for part in first if _degree(part, system.infected) > 0]
    alike = sp.ones(len(core) - 1, 1).row_join(-sp.eye(len(core) - 1))
    choices = sp.Matrix.vstack(*forced, alike, *(rows[part] for part in first))
    numbers = np.array(system.value(choices.xreplace(written)), dtype=float)
    tight = choices[_tight_rows(numbers, numbers[-len(rows) :]), :]
    rest = solved(tight[:, 1:], -tight[:, 0]) if tight else []
    if rest is None:
        text = say(
            "Numbers suggest that a Goh-Volterra function exists. But a proof needs formulas for "
            "its {n} weights, and those are too large to try.",
            n=len(core),
        )
        raise NotProved(text)
    return sp.Matrix([[1, *rest]])


def _degree(part: sp.Expr, variables: list[sp.Symbol]) -> int:
    return sum(part.as_powers_dict().get(x, 0) for x in variables)


def _tight_rows(choices: Array, limits: Array) -> list[int]:
    """Enough choices to fix the weights' ratios, if each is zero and no limit is positive."""
    from scipy.optimize import linprog

    sizes = np.abs(limits).max(axis=0)
    sizes[sizes == 0] = 1

    def scaled(matrix: Array) -> Array:
        matrix = matrix / sizes
        return matrix / np.abs(matrix).max(axis=1, keepdims=True).clip(min=1e-300)

    choices, limits = scaled(choices), scaled(limits)

    def possible(rows: list[int]) -> bool:
        zero = {"A_eq": choices[rows], "b_eq": np.zeros(len(rows))} if rows else {}
        options = {"primal_feasibility_tolerance": 1e-8, "presolve": False}
        cost, none = np.ones(len(sizes)), np.zeros(len(limits))
        return linprog(cost, limits, none, bounds=(1, None), options=options, **zero).success

    chosen: list[int] = []
    if not possible(chosen):
        raise _NoWeights
    for row in range(len(choices)):
        more = [*chosen, row]
        if len(more) < len(sizes) and np.linalg.matrix_rank(choices[more], 1e-9) == len(more):
            chosen = more if possible(more) else chosen
    if len(chosen) < len(sizes) - 1:
        raise _NoWeights
    return chosen


def _sign(system: System, terms: sp.Matrix, written: State, at_rest: State) -> tuple[int, sp.Expr]:
    """The sign of a sum, and its shortest form. Zero is an identity, never a small number."""
    forms = [tidy(sp.Add(*terms).xreplace(reading)) for reading in (written, at_rest)]
    if 0 in forms:
        return 0, sp.S.Zero
    size = sp.Add(*(abs(system.value(term.xreplace(written))) for term in terms))
    values = [system.value(form) for form in forms]
    if not all(x.is_finite for x in (size, *values)) or values[0] * values[1] <= 0:
        raise _NoWeights
    if abs(values[0]) < MARGIN * size:
        text = say(
            "We cannot tell the sign of the coefficient {x}, which is near zero.", x=forms[0]
        )
        raise NotProved(text)
    return int(sp.sign(values[0])), min(forms, key=sp.count_ops)
