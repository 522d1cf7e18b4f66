"""The findings of a bifurcation diagram."""

from typing import Any

import sympy as sp

from epimodels.methods.bifurcation.branches import Bifurcation
from epimodels.model.document import Document, Paragraph


def document(result: Bifurcation) -> Document:
    """A sentence for each threshold, fold and change of stability."""
    return Document("", [Paragraph(*result.findings(sp.Symbol(result.parameter)))], result.model)


def data(result: Bifurcation) -> dict[str, Any]:
    names = ("parameter", "between", "thresholds", "backward", "folds", "hopf", "exchanges")
    return {name: getattr(result, name) for name in names}
