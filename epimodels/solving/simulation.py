"""A run of a model, as a table with a row for each time."""

import math
from typing import Any

import numpy as np
import pandas as pd
import sympy as sp

from epimodels.model.declaration import time_span
from epimodels.model.errors import InputError, located, quoted, suggest, warn_user
from epimodels.model.expressions import amount
from epimodels.model.language import say
from epimodels.model.model import DAYS_IN, Model
from epimodels.solving import totals
from epimodels.solving.numeric import Array, is_infected
from epimodels.solving.solution import System, node_times

METHODS = ("adaptive", "rk4", "euler")
DEFAULT_DAYS = 365
MAX_NUMBERS = 250_000_000  # in one result: 2 GB
MAX_ROWS = 1_000_000
MAX_FIXED_STEPS = 2_000_000
INCIDENCE = "new_infections"
FAR_BELOW_ONE = 0.01  # infected people
SKIPPED = 0.2  # of a compartment's peak: a wave that rises so far above the rows beside it


def simulate(
    model: Model,
    days: float | None = None,
    *,
    every: float = 1,
    method: str = "adaptive",
    step: float = 1,
    incidence: bool = False,
    warn: bool = True,
) -> pd.DataFrame:
    """Each compartment at the times 0, `every`, ... and `days`, in the model's unit of time.

    `method="rk4"` or `"euler"` takes steps of length `step`. `incidence=True` adds the column
    `new_infections`: those since the row before. Unless `warn=False`, it warns of a run that turns
    negative, of rows that skip a wave, and of a wave that grows from much less than one person.
    """
    if method not in METHODS:
        raise InputError(f"unknown method {quoted(method)}{suggest(method, METHODS)}")
    end, size = span(model, days), len(model.compartments)
    rows = row_times(end, every)
    system = System(model, end, [_new_infections(model)] if incidence else [])
    if method == "adaptive":
        table = system.states(rows)
        if warn and _is_eventful(system, rows, table):
            from epimodels.solving.run_warnings import of_system

            warn_user(*of_system(system, rows))
        if warn and step != 1:
            warn_user(say("The adaptive solver ignores `step`; `every` sets the rows."))
    else:
        from epimodels.solving.fixed_steps import stepped

        grid = _multiples(end, step, "step", MAX_FIXED_STEPS, "steps")
        table = stepped(system, method, grid, rows, warn)
    run = as_run(model, table[:, :size], rows, solved=method == "adaptive")
    if incidence:
        run[INCIDENCE] = np.diff(table[:, -1], prepend=0).clip(min=0)
    return run


def span(model: Model, days: float | None) -> float:
    """The time to simulate: that asked for, or the file's, or 365 days in the model's unit."""
    usual = model.days or DEFAULT_DAYS / DAYS_IN[model.time_unit]
    return time_span(usual if days is None else days)


def row_times(end: float, every: float = 1) -> Array:
    """The times 0, `every`, twice that, and so on, and last `end` itself."""
    return _multiples(end, every, "every", MAX_ROWS, "rows")


def as_run(model: Model, states: Array, times: Any = None, solved: bool = False) -> pd.DataFrame:
    """States as a table, which carries the hints that a figure needs.

    `solved` says that they are the model's own solution, which `fine_run` may then fill in.
    """
    index: pd.Index = pd.RangeIndex(len(states))
    if times is not None and not np.array_equal(times, index):
        index = pd.Index(times if np.any(np.mod(times, 1)) else np.asarray(times, int))
    run = pd.DataFrame(states, index.rename(model.time_unit), list(model.compartments))
    about = {name: model.about[name] for name in model.compartments}
    units = {notes.unit for notes in about.values()}
    run.attrs = {
        "unit": units.pop() if len(units) == 1 else "",
        "colours": {name: notes.colour for name, notes in about.items()},
        "meanings": {name: notes.meaning for name, notes in about.items()},
        "symbols": {name: notes.symbol for name, notes in model.about.items()},
    }
    if solved:
        run.attrs["source"] = source = Source("solution")
        source.model, source.end = model, float(index[-1])
    return run


class Source(str):
    """The model of a run. It is text to pandas, which copies, compares and saves `attrs`."""

    model: Model
    end: float

    def __deepcopy__(self, memo: object) -> "Source":
        return self

    def __reduce__(self) -> tuple[Any, ...]:  # a pickled run opens without this package
        return str, (str(self),)


def _is_eventful(system: System, rows: Array, table: Array) -> bool:
    """Whether a run may call for a warning: a quick look, which errs on the side of yes."""
    model, (edges, values) = system.model, system.pieces
    states = np.concatenate(values)
    above_next_row = states - table[np.searchsorted(rows, node_times(edges).ravel())]
    if (above_next_row > SKIPPED / 2 * states.max(axis=0)).any():
        return True
    cases = states[:, np.flatnonzero(is_infected(model))]
    dies_down = (cases < np.maximum.accumulate(cases).clip(max=FAR_BELOW_ONE)).any()
    if dies_down and totals.scale_of(model) == "counts":
        return True
    return states.min() < 0 or totals.may_repel(model)


def _new_infections(model: Model) -> sp.Expr:
    if not model.infected:
        raise InputError("to count new infections, say which compartments are infected")
    if INCIDENCE in model.compartments:
        raise InputError(
            f"incidence adds the column {INCIDENCE}, and a compartment has that name; rename it"
        )
    return sp.Add(*(flow.rate for flow in model.flows if flow.infects))


def _multiples(end: float, gap: float, name: str, limit: int, things: str) -> Array:
    with located(name):
        if not (gap := amount(gap)) > 0:
            raise InputError("expected a number above 0")
        if end / gap > limit:
            raise InputError(
                f"expected at most {limit:,} {things} in all, so {end / limit:g} or more"
            )
    times = np.arange(math.ceil(end / gap * (1 - 1e-12))) * gap
    decimals = 14 - math.ceil(math.log10(end))  # for 0.3, not 0.30000000000000004
    return np.append(times.round(decimals), end)
