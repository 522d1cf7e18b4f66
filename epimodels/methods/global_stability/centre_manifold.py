"""The direction of the bifurcation at R0 = 1: Castillo-Chavez and Song's coefficients a and b."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import sympy as sp
from scipy.linalg import null_space

from epimodels.analysis.characteristic import jacobian
from epimodels.analysis.closed_forms import linear_root, value_of
from epimodels.analysis.disease_free import disease_free_state
from epimodels.analysis.equilibrium_formulas import disease_free_formula
from epimodels.analysis.formulas import next_generation
from epimodels.analysis.newton import jacobian_at, kept_totals
from epimodels.analysis.reproduction import r0, r0_values
from epimodels.analysis.structure import without_accumulators
from epimodels.analysis.thresholds import threshold, transmission_parameters
from epimodels.methods.global_stability.argument import NotProved
from epimodels.methods.global_stability.system import LONGEST, State, solved
from epimodels.model.errors import InputError
from epimodels.model.expressions import TIME, exact, rational, resolve
from epimodels.model.factoring import tidy
from epimodels.model.language import Sentence, say
from epimodels.model.model import Model, equations, symbols
from epimodels.model.polynomials import TooLarge
from epimodels.solving import numeric

MAX_FOR_FORMULAS = 10  # compartments
NEARLY_ZERO = 1e-9  # as a proportion of the terms that cancel


@dataclass(frozen=True)
class CentreManifold:
    """Near R0 = 1 the infected total u follows u' = a u²/2 + b u (parameter - value)."""

    parameter: str | None = None
    value: float | None = None  # of the parameter, where R0 = 1
    a: float | None = None
    b: float | None = None
    direction: str | None = None  # "forward" or "backward"
    w: dict[str, float] = field(default_factory=dict)  # its infected entries add up to 1
    v: dict[str, float] = field(default_factory=dict)  # v · w = 1
    formulas: dict[str, sp.Expr] = field(default_factory=dict)  # of value, a and b, where short
    why_not: Sentence | None = None


def centre_manifold(
    model: Model, parameter: str | None = None, formulas: bool = True
) -> CentreManifold:
    """a and b where `parameter`, by default a transmission rate, makes R0 equal to 1.

    If they do not exist, `why_not` says why.
    """
    name = None if parameter is None else resolve(parameter, model.parameters, "parameter")
    whole = replace(model, changes=())
    model, value = without_accumulators(whole), None
    try:
        if numeric.depends_on_time(model):
            raise NotProved(say("A rate depends on the time {t}.", t=TIME))
        if r0(whole, warn=False) == 0 and np.isnan(r0_values(model, *numeric.columns(model, {}))):
            raise NotProved(
                say("In the end nobody stays susceptible, so no endemic branch starts at R0 = 1.")
            )
        name, value = _crossing(model, name)
        return _at_threshold(model.with_values(**{name: value}), name, formulas)
    except NotProved as failure:
        why_not = say("The theorem does not apply. {reason}", reason=failure)
    except InputError as error:
        why_not = say("The theorem does not apply: {reason}", reason=error)
    return CentreManifold(name, value, why_not=why_not)


def _crossing(model: Model, name: str | None) -> tuple[str, float]:
    for candidate in [name] if name else transmission_parameters(model):
        if (value := threshold(model, candidate, warn=False)) is not None:
            return candidate, value
    if name:
        raise NotProved(say("No value of {name} makes R0 equal to 1.", name=sp.Symbol(name)))
    raise NotProved(say("No value of a transmission rate makes R0 equal to 1."))


def _at_threshold(model: Model, name: str, with_formulas: bool) -> CentreManifold:
    state, weights = disease_free_state(model), kept_totals(model).weights
    # A row for each invariant total that a perturbation must keep.
    totals = sp.Matrix(*weights.shape, [rational(round(x, 9)) for x in weights.flat])
    pivot = _pivot(model, state, totals)
    values = dict(zip(model.compartments, state, strict=True)) | dict(model.parameters)
    point = {sp.Symbol(x): sp.Float(value, 30) for x, value in values.items()}
    terms, b, *vectors = _coefficients(model, name, point, totals, pivot)
    if not all(x.is_real for x in [*terms, b]):
        raise NotProved(say("A rate has no second derivative at the disease-free equilibrium."))
    a, b = float(sum(terms)), float(b)
    direction, why_not = "backward" if a > 0 else "forward", None
    if abs(a) <= NEARLY_ZERO * float(sum(map(abs, terms))):
        a, why_not = 0.0, say("The first coefficient is zero, so terms of higher order decide.")
    elif not b:
        why_not = say(
            "The second coefficient is zero: {name} does not carry R0 through 1.",
            name=sp.Symbol(name),
        )
    w, v = (dict(zip(model.compartments, map(float, x), strict=True)) for x in vectors)
    numbers, formulas = {"value": model.parameters[name], "a": a, "b": b}, {}
    if with_formulas and len(state) <= MAX_FOR_FORMULAS:
        for key, formula in _formulas(model, name, totals, pivot):
            if sp.count_ops(formula) <= LONGEST and _agrees(model, formula, numbers[key]):
                formulas[key] = formula
    return CentreManifold(
        name, numbers["value"], a, b, None if why_not else direction, w, v, formulas, why_not
    )


def _agrees(model: Model, formula: sp.Expr, number: float) -> bool:
    return bool(np.isclose(value_of(model, [formula])[0], number, rtol=1e-6, atol=0))


def _pivot(model: Model, state: numeric.Array, totals: sp.Matrix) -> int:
    """An infected compartment that takes part in the spread, if the theorem applies."""
    infected, matrix = numeric.is_infected(model), jacobian_at(model, state)
    if not np.isfinite(matrix).all():
        raise NotProved(say("A rate has no derivative at the disease-free equilibrium."))
    block, rest = matrix[infected][:, infected], matrix[~infected][:, ~infected]
    leaving = numeric.compiled(model, list(next_generation(model).V.diagonal()))
    small = 1e-11 * numeric.evaluate(leaving, model, state).max()
    if (np.linalg.eigvals(block).real > -1e3 * small).sum() > 1:
        raise NotProved(say("More than one eigenvalue is zero at R0 = 1."))
    within = null_space(np.array(totals, float).reshape(-1, len(state))[:, ~infected])
    if (np.linalg.eigvals(within.T @ rest @ within).real > -small).any():
        text = say("The uninfected do not return to one equilibrium after a perturbation.")
        if all(flow.source for flow in model.flows):
            text = say(
                "The model has no births, and the uninfected do not return to one equilibrium, so "
                "no endemic branch starts at R0 = 1."
            )
        raise NotProved(text)
    left, _, right = np.linalg.svd(block)
    part = np.abs(left[:, -1] * right[-1])
    return int(np.flatnonzero(infected)[np.flatnonzero(part > 1e-3 * part.max())[-1]])


def _coefficients(
    model: Model, name: str, point: State, totals: sp.Matrix, pivot: int
) -> tuple[list[sp.Expr], sp.Expr, sp.Matrix, sp.Matrix]:
    """The terms of a, and then b, w and v; in numbers or in symbols according to `point`."""
    state, parameter = symbols(model.compartments), sp.Symbol(name)
    point = point | {TIME: sp.S.Zero}
    rates = exact(sp.Matrix(list(equations(model, expand_definitions=True).values())))
    first = exact(jacobian(model))
    matrix = first.xreplace(point)
    infected = [k for k, x in enumerate(model.compartments) if x in model.infected]
    uninfected = [k for k in range(len(state)) if k not in infected]
    others = [k for k in infected if k != pivot]

    def null_vector(square: sp.Matrix) -> sp.Matrix:
        vector = sp.zeros(len(state), 1)
        vector[pivot] = 1
        return _filled(vector, others, square[others, :], sp.zeros(len(others), 1))

    # A total that never changes replaces the equation of one of its uninfected compartments.
    replaced = [uninfected[k] for k in totals[:, uninfected].rref()[1]]
    kept = [k for k in uninfected if k not in replaced]
    rows = matrix[kept, :].col_join(totals)
    w = _filled(null_vector(matrix), uninfected, rows, sp.zeros(rows.rows, 1))
    w, v = w / sum(w[k] for k in infected), null_vector(matrix.T)
    v /= v.dot(w)
    # The parameter may move the equilibrium itself, as a rate of vaccination does.
    forcing = rates[kept, :].diff(parameter).xreplace(point).col_join(sp.zeros(totals.rows, 1))
    shift = _filled(sp.zeros(len(state), 1), uninfected, rows, -forcing)
    a, b = [], sp.S.Zero
    for k, i in ((k, i) for k in infected for i in range(len(state)) if first[k, i] != 0):
        b += v[k] * w[i] * first[k, i].diff(parameter).xreplace(point)
        for j in (j for j, x in enumerate(state) if first[k, i].has(x)):
            second = v[k] * w[i] * first[k, i].diff(state[j]).xreplace(point)
            a.append(second * w[j])
            b += second * shift[j]
    return a, b, w, v


def _filled(vector: sp.Matrix, places: list[int], rows: sp.Matrix, right: sp.Matrix) -> sp.Matrix:
    """The vector, with the entries at `places` chosen so that rows * vector = right."""
    if len(places) != rows.rows:
        raise NotProved(say("A total of infected compartments never changes."))
    if not places:
        return vector
    square, right = rows[:, places], right - rows * vector
    entries: list[sp.Expr] | None
    if not square.free_symbols and not right.free_symbols and square.has(sp.Float):
        entries = list(np.linalg.solve(np.array(square, float), np.array(right, float)).flat)
    elif (entries := solved(square, right)) is None or max(map(sp.count_ops, entries)) > LONGEST:
        raise TooLarge
    for place, entry in zip(places, entries, strict=True):
        vector[place] = entry
    return vector


def _formulas(
    model: Model, name: str, totals: sp.Matrix, pivot: int
) -> Iterator[tuple[str, sp.Expr]]:
    """The threshold, b and a in turn. Each is longer than the last, so we stop at a long one."""
    if (free := disease_free_formula(model)) is None:
        return
    parameter = sp.Symbol(name)
    point = {sp.Symbol(x): exact(sp.S.One * formula) for x, formula in free.items()}
    if (value := _threshold_formula(model, parameter, point)) is not None:
        yield "value", value
        if sp.count_ops(value) > LONGEST / 2:
            return
    try:
        terms, b, _, _ = _coefficients(model, name, point, totals, pivot)
    except TooLarge:
        return
    for key, formula in (("b", b), ("a", sp.Add(*terms))):
        forms = [tidy(formula)]
        if value is not None:
            forms.insert(0, tidy(forms[0].xreplace({parameter: value})))
        yield key, (shortest := min(forms, key=lambda x: sp.count_ops(x) // 20))
        if sp.count_ops(shortest) > LONGEST:
            return


def _threshold_formula(model: Model, parameter: sp.Symbol, point: State) -> sp.Expr | None:
    """The root of a factor of the infected block's determinant that is linear in the parameter."""
    infected = [model.compartments.index(x) for x in model.infected]
    block = exact(jacobian(model))[infected, infected].xreplace(point)
    for factor in sp.Mul.make_args(sp.numer(tidy(block.det(method="berkowitz")))):
        root = linear_root(factor, parameter)
        if root is not None and _agrees(model, root, model.parameters[parameter.name]):
            return tidy(root)
    return None
