"""What a printed formula can stand for, in closed form where the model has one."""

import operator
from collections.abc import Callable
from functools import cache, reduce
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from epimodels.analysis import equilibrium_formulas, formulas
from epimodels.analysis.characteristic import characteristic_polynomial, jacobian
from epimodels.analysis.formulas import next_generation
from epimodels.analysis.measures import MEASURES, Call
from epimodels.checking.claims import OF_A_RESULT
from epimodels.checking.methods import strain_of
from epimodels.model.errors import InputError
from epimodels.model.expressions import TIME, exact
from epimodels.model.factoring import tidy
from epimodels.model.language import say
from epimodels.model.model import Model, equations

DERIVATIONS = {
    "ddt": Call("ddt(S)", lambda x: say("rate of change of {x}", x=x)),
    "new_infections": Call("new_infections(E)", lambda x: say("new infections in {x}", x=x)),
    "disease_free": MEASURES["disease_free"],
    "endemic": MEASURES["endemic"]._replace(most=1),
    **OF_A_RESULT,
    "steady": Call("steady(S, I)", lambda x, y: say("endemic {x}, given {y}", x=x, y=y), 2, 2),
    "eigenvalue": Call("eigenvalue(matrix_K)", lambda x: say("an eigenvalue of the {x}", x=x)),
    "polynomial": Call("polynomial(disease_free(matrix_J), z, -mu)", None, 2, 100),
}
MATRICES = {f"matrix_{letter}": sp.Function(f"matrix_{letter}")() for letter in "FVKJ"}
WORDS = DERIVATIONS | {
    "matrix_F": Call("", lambda: say("matrix F"), 0),
    "matrix_V": Call("", lambda: say("matrix V"), 0),
    "matrix_K": Call("", lambda: say("matrix K"), 0),
    "matrix_J": Call("", lambda: say("matrix J"), 0),
}
MAX_ROWS = 7  # of a matrix whose inverse or characteristic polynomial is written out
OPERATORS = {"Add": operator.add, "Mul": operator.mul, "Pow": operator.pow}
_Z = sp.Dummy("z")


class MalformedError(InputError):
    """The line makes no sense in any model. Other failures cost only one formula its verdict."""


class Derivation:
    """Writes out the calls in a formula, for one model."""

    def __init__(self, model: Model) -> None:
        rates = equations(model, expand_definitions=True)
        self.model, self.rates = model, {name: exact(rate) for name, rate in rates.items()}
        self.written_out: Callable[[Any], Any] = cache(self._written)
        self.state, self.r0 = cache(self._state), cache(self._r0)
        self._polynomial = cache(_polynomial)

    def closed_form(self, node: Any, choose: Callable[[list[sp.Expr]], Any]) -> Any:
        """The formula itself; InputError if there is none. `choose` picks an eigenvalue."""
        if node.is_Matrix:
            return node.applyfunc(lambda x: self.closed_form(x, choose))
        if not node.has(AppliedUndef):
            return exact(node)
        name = type(node).__name__
        if name in ("ddt", "new_infections"):
            return self.closed_form(self.written_out(node), choose)
        parts = [self.closed_form(part, choose) for part in node.args]
        match name:
            case "R0":
                return _found(self.r0(node.args))
            case "Rt":
                return sp.Max(*_found([x for x in self._roots(self._generation()) if x] or None))
            case "matrix_K":
                return self._generation()
            case "matrix_F" | "matrix_V" | "matrix_J":
                return self.written_out(node)
            case "disease_free" | "endemic" | "steady":
                return parts[0].xreplace(_found(self.state(name.replace("steady", "endemic"))))
            case "sensitivity":
                return parts[0] * parts[1].diff(parts[0]) / parts[1]
            case "threshold":
                return _found(None)
            case "eigenvalue":
                return _found(choose(self._roots(parts[0])))
            case "polynomial":
                whole = self._polynomial(parts[0]).xreplace({_Z: parts[1]})
                return whole / sp.Mul(*(parts[1] - root for root in parts[2:]))
            case "Pow" if parts[0].is_Matrix:
                _small(parts[0])
        return reduce(OPERATORS[name], parts) if name in OPERATORS else node.func(*parts)

    def _written(self, node: Any) -> Any:
        """A call that needs no solving: a matrix, a rate of change or the new infections."""
        model = self.model
        if node.name == "matrix_J":
            return exact(jacobian(model).as_immutable())
        if node.name in MATRICES:
            return exact(getattr(next_generation(model), node.name[-1]))
        if node.name == "new_infections":
            if (target := str(node.args[0])) not in model.infected:
                raise MalformedError(f"new_infections: {target} is no infected compartment")
            return exact(sp.Add(*(x.rate for x in model.flows if x.infects and x.target == target)))
        # An equilibrium's value, as in a Lyapunov function, does not change with time.
        fixed = {call: sp.Dummy() for call in node.args[0].atoms(AppliedUndef)}
        inner = node.args[0].xreplace(fixed)
        terms = [inner.diff(sp.Symbol(name)) * rate for name, rate in self.rates.items()]
        return sp.Add(*terms).xreplace({dummy: call for call, dummy in fixed.items()})

    def _state(self, kind: str) -> dict[sp.Symbol, sp.Expr] | None:
        if kind == "endemic":
            state = equilibrium_formulas.endemic_formula(self.model, warn=False)
        else:
            state = equilibrium_formulas.disease_free_formula(self.model)
        if state is None:
            return None
        return {sp.Symbol(x): exact(state[x]) for x in state} | {TIME: sp.S.Zero}

    def _r0(self, names: tuple[sp.Symbol, ...]) -> sp.Expr | None:
        formula = formulas.r0_formula(self.model, strain_of(names, self.model), warn=False)
        return None if formula is None else exact(formula)

    def _generation(self) -> Any:
        _small(next_generation(self.model).V)
        return exact(next_generation(self.model).K)

    def _roots(self, matrix: Any) -> list[sp.Expr]:
        """The eigenvalues that are roots of linear or quadratic factors."""
        roots = []
        for factor in sp.Mul.make_args(self._polynomial(matrix)):
            terms = sp.collect(factor.as_base_exp()[0], _Z, evaluate=False)  # Poly would expand
            a, b, c = (terms.pop(_Z**power, sp.S.Zero) for power in (2, 1, 0))
            if a and not terms:
                middle, root = -b / a, sp.sqrt(tidy((b / a) ** 2 - 4 * c / a))
                roots += [(middle + root) / 2, (middle - root) / 2]
            elif b and not terms:
                roots.append(-c / b)
        return roots


def _polynomial(matrix: Any) -> sp.Expr:
    return characteristic_polynomial(_small(matrix), _Z)


def _small(matrix: Any) -> Any:
    return _found(matrix if matrix.rows <= MAX_ROWS else None)


def _found(formula: Any) -> Any:
    if formula is None:
        raise InputError(say("We have no closed form for this."))
    return formula
