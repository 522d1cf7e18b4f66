"""The whole standard analysis of a model, in one call."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import pandas as pd
import sympy as sp

from epimodels.analysis import conditions
from epimodels.analysis.cycles import cycles, strain_members
from epimodels.analysis.disease_free import NoDiseaseFree, at_rest, has_seasonal_hosts
from epimodels.analysis.effective import (
    emptied_first,
    outset_number,
    outset_numbers,
    reproduction_number,
)
from epimodels.analysis.equilibria import Equilibria, Equilibrium, endemic
from epimodels.analysis.formulas import outset_formula, r0_formula
from epimodels.analysis.interpretation import notes, surprises
from epimodels.analysis.model_checks import model_checks
from epimodels.analysis.reproduction import r0
from epimodels.analysis.search import all_disease_free
from epimodels.analysis.seasons import averaged_r0
from epimodels.analysis.strains import Strain
from epimodels.analysis.structure import period
from epimodels.analysis.thresholds import indices_of, r0_nearby
from epimodels.model.errors import InputError, warn_user
from epimodels.model.language import say
from epimodels.model.model import Model, flow_text, require_infected
from epimodels.model.result import Result
from epimodels.model.time_limit import limited
from epimodels.solving import numeric

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Outset:
    """The reproduction number at the start, with the infected counted as susceptible.

    Papers call it R0 where, even without infection, the susceptible run out or never settle.
    """

    emptied: tuple[str, ...]
    number: float
    formula: sp.Expr | None
    sensitivity: pd.Series


@dataclass(frozen=True, eq=False)
class Analysis(Result, view="analysis"):
    """What `analyse` found. A part that does not exist is None, and a warning says why."""

    model: Model
    r0: float | None
    r_start: float | None  # the reproduction number at the initial condition
    all_disease_free: tuple[Equilibrium, ...]
    endemic: Equilibria
    no_disease_free: bool  # there is none, as opposed to none that we could find
    period: float | None  # of the rates; R0 is then the periodic R0
    r0_formula: sp.Expr | None = None
    r0_named: sp.Expr | None = None  # the same, with a symbol for each initial value in it
    sensitivity: pd.Series = field(default_factory=lambda: pd.Series(dtype=float))
    strains: tuple[Strain, ...] = ()  # empty unless there are several
    r0_averaged: float | None = None  # R0 with periodic rates replaced by their means
    outset: Outset | None = None
    warnings: tuple[str, ...] = ()  # probable slips, and results that could mislead
    notes: tuple[str, ...] = ()  # how the results were reached

    @property
    def disease_free(self) -> Equilibrium | None:
        """The disease-free equilibrium that R0 is for."""
        return self.all_disease_free[0] if self.all_disease_free else None

    @property
    def endemic_complete(self) -> bool:
        """Whether algebra shows that there is no other endemic equilibrium."""
        return self.endemic.complete

    @property
    def new_infections(self) -> tuple[str, ...]:
        """The flows that R0 counts as new infections."""
        return tuple(flow_text(flow) for flow in self.model.flows if flow.infects)

    @property
    def start_leads(self) -> bool:
        """Whether `r_start` says more about an outbreak than R0 does."""
        return self.outset is not None


@limited
def analyse(model: Model, *, warn: bool = True) -> Analysis:
    """R0, the equilibria with their stability, sensitivity indices, warnings and notes.

    With `warn=False`, the warnings are in the result alone.
    """
    require_infected(model)
    warnings: list[str] = []
    if unlisted := conditions.unlisted_carriers(model):
        why = conditions.unlisted_advice(model, unlisted)
        warnings.append(
            say("These results count {names:and} as infected. {why}", names=unlisted, why=why)
        )
        model = conditions.with_infected(model, unlisted)
    analysis = _results(model)
    warnings += [*analysis.warnings, *surprises(analysis)]
    warnings += model_checks(model, analysis.disease_free)
    analysis = replace(
        analysis, warnings=tuple(dict.fromkeys(warnings)), notes=tuple(notes(analysis))
    )
    if warn:
        warn_user(*analysis.warnings)
    return analysis


def _results(model: Model) -> Analysis:
    """Each part that exists, and a warning for each reason why another does not."""
    gaps: dict[str, InputError] = {}

    def attempt(work: Callable[..., T], *arguments: Any, **options: Any) -> T | None:
        try:
            return work(*arguments, **options)
        except InputError as error:
            gaps.setdefault(getattr(error, "reason", error.args[0]), error)
            return None

    free = () if has_seasonal_hosts(model) else attempt(all_disease_free, model) or ()
    none_exists = any(isinstance(error, NoDiseaseFree) for error in gaps.values())
    number, r_start = attempt(r0, model, warn=False), attempt(reproduction_number, model)
    found = attempt(endemic, model, warn=False)
    found = Equilibria() if found is None else found
    analysis = Analysis(model, number, r_start, free, found, none_exists, period(model))
    if number is not None:
        analysis = attempt(_with_r0, analysis) or analysis
    elif none_exists and r_start is not None and _never_rests(model):
        analysis = replace(analysis, outset=attempt(_outset, model, ()))
    return replace(analysis, warnings=tuple(error.args[0] for error in gaps.values()))


def _never_rests(model: Model) -> bool:
    """Whether the uninfected grow or shrink for ever, and that alone rules out R0."""
    negative = (at_rest(model, *numeric.columns(model, {})) < 0).any()
    return not negative and not conditions.spontaneous(model)


def _with_r0(analysis: Analysis) -> Analysis:
    """R0's formula and indices, and the further numbers that some kinds of model have."""
    model, length = analysis.model, analysis.period
    named, emptied = r0_formula(model, named=True, warn=False), emptied_first(model)
    means = [averaged_r0(model, rows, length) for rows in cycles(model)] if length else []
    return replace(
        analysis,
        r0_formula=None if named is None else r0_formula(model, warn=False),
        r0_named=named,
        sensitivity=indices_of(r0_nearby(model), model),
        strains=tuple(
            Strain(name, members, r0(model, name, warn=False), r0_formula(model, name, warn=False))
            for name, members in strain_members(model).items()
        ),
        r0_averaged=max(means, default=0.0) if length else None,
        outset=_outset(model, emptied) if emptied else None,
    )


def _outset(model: Model, emptied: tuple[str, ...]) -> Outset:
    indices = indices_of(outset_numbers, model)
    return Outset(emptied, outset_number(model), outset_formula(model), indices)
