"""A proof from the flows alone, at any size, that an epidemic ends, so that nothing is endemic."""

from collections.abc import Iterable

import sympy as sp

from epimodels.analysis.structure import gains, reached
from epimodels.model.expressions import TIME
from epimodels.model.model import Flow, Model, symbols
from epimodels.solving import numeric


def is_certain(model: Model) -> bool:
    """Whether nothing refills the compartments that feed infection, and every case leaves them."""
    state = numeric.start_values(model) + 1e-3 * (sum(model.start.values()) or 1)
    rates = numeric.rates_at(model, state)
    values = {sp.Symbol(x): sp.Float(y) for x, y in model.parameters.items()} | {TIME: sp.S.Zero}
    pairs = zip(model.flows, rates, strict=True)
    flows = [flow for flow, rate in pairs if rate or not flow.rate.xreplace(values).is_zero]
    feeders = set(_upstream(model.infected, flows))
    if (rates < 0).any() or any(not x.source and x.target in feeders for x in flows):
        return False
    names = set(symbols(model.compartments))
    plain = [x for x in flows if set(map(str, x.rate.free_symbols & names)) == {x.source}]
    exits = [x for x in flows if x.source in feeders and x.target not in feeders]
    if any(_may_reverse(x.rate, names) for x in (*plain, *exits)):
        return False
    return set(model.infected) <= set(_upstream((x.source for x in exits if x in plain), plain))


def _may_reverse(rate: sp.Expr, state: set[sp.Symbol]) -> bool:
    """Whether a rate's sign may depend on the state, as that of r S (1 - S/K) does."""
    differences = [x for x in rate.atoms(sp.Add) if len(gains(x)) < len(x.args)]
    return any(x.free_symbols & state for x in (*differences, *rate.atoms(sp.log, sp.sin, sp.cos)))


def _upstream(names: Iterable[str | None], flows: list[Flow]) -> list[str]:
    return reached(names, lambda name: [flow.source for flow in flows if flow.target == name])
