"""Runs that illustrate a proof. No proof rests on them."""

import operator

import numpy as np
import pandas as pd
import sympy as sp

from epimodels.analysis.equilibria import disease_free
from epimodels.methods.global_stability.invariant_region import groups_of
from epimodels.model.document import Equation
from epimodels.model.model import Model, values_of
from epimodels.solving import numeric

PROPORTIONS = (0.001, 0.02, 0.15, 0.6)
_HOLDS = {">": operator.gt, ">=": operator.ge, "<=": operator.le, "=": operator.eq}


def starts(model: Model) -> list[dict[str, float]]:
    """The disease-free state, with more and more of each population moved to its empty classes."""
    free, found = disease_free(model, warn=False).state, []
    for moved in PROPORTIONS:
        state: dict[str, float] = {}
        for group in groups_of(model):
            people = free[[x.name for x in group]]
            empty = people.index[people == 0]
            scale = people.sum() or sum(model.start[name] for name in empty) or 1
            state |= dict(people * (1 - moved) if len(empty) else people)
            state |= {name: moved * scale / len(empty) for name in empty}
        found.append(state)
    return found


def inside(region: list[Equation], model: Model) -> bool:
    """Whether the model's initial values lie in a proof's region, apart from rounding."""
    values = {sp.Symbol(name): x for name, x in values_of(model).items()}
    for left, sign, right in (limit.chain for limit in region):
        bound = float(right.xreplace(values))
        for side in left if isinstance(left, list) else [left]:
            value = float(side.xreplace(values))
            if not _HOLDS[sign](bound if np.isclose(value, bound, 1e-9, 0) else value, bound):
                return False
    return True


def along(function: sp.Expr, model: Model, run: pd.DataFrame) -> pd.Series:
    """A Lyapunov function along a run."""
    state = run[list(model.compartments)].to_numpy().T
    (values,) = numeric.evaluate(numeric.compiled(model, [function]), model, state)
    return pd.Series(values, run.index)
