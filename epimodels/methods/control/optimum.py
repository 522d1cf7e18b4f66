"""Optimal control: the parameters' values over time that minimise an objective functional."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import sympy as sp
from scipy.interpolate import PchipInterpolator

from epimodels.methods.control import plans, pontryagin
from epimodels.methods.control.comparison import chosen_sets, compared
from epimodels.methods.control.optimality import TOLERANCE, Check, failures
from epimodels.methods.control.problem import Problem, read_problem
from epimodels.methods.control.search import search
from epimodels.model.errors import warn_user
from epimodels.model.language import say
from epimodels.model.model import Model, symbols
from epimodels.model.result import Progress, Result
from epimodels.solving import numeric
from epimodels.solving.run_warnings import run_warnings
from epimodels.solving.simulation import as_run, row_times
from epimodels.solving.solution import integrate


@dataclass(frozen=True, eq=False)
class OptimalControl(Result, view="control", figure="control"):
    """The best controls found. `converged` says that they meet Pontryagin's conditions."""

    problem: Problem
    cost: float  # the objective functional: the integral, and the final cost
    cost_without: float  # with each control at its lower bound
    converged: bool
    gap: float  # the integral of H above its least value, as a proportion of the cost
    controls: pd.DataFrame  # in rows so close that following them gives the cost
    run: pd.DataFrame
    run_without: pd.DataFrame
    adjoints: pd.DataFrame  # what one more in each compartment would add to the cost
    schedule: pd.DataFrame  # the controls as solved: each row holds until the next
    curves: pd.DataFrame  # the controls and the compartments at every step of the solver
    spending: float  # the part of the cost that the controls add to their lower bounds'
    cases: float | None  # new infections, if the model says which flows those are
    cases_without: float | None
    warnings: list[str]
    comparison: pd.DataFrame | None = None

    @cached_property
    def conditions(self) -> pontryagin.Conditions:
        """The Hamiltonian, the adjoint equations and the transversality conditions, in SymPy."""
        return pontryagin.conditions(self.problem)


def optimal_control(
    model: Model,
    controls: Mapping[str, Sequence[Any]],
    cost: str,
    days: float | None = None,
    *,
    final_cost: str | None = None,
    weights: Mapping[str, Any] | None = None,
    compare: bool | Sequence[Any] = False,
    every: float | None = None,
    progress: Progress | None = None,
) -> OptimalControl:
    """The parameters' values over time, each within its (low, high), that minimise a cost.

    The objective functional is the integral of `cost`, plus `final_cost` at the final state. Both
    may use the names in `weights`. `compare` also solves for every set of the controls, or for
    those listed, as in ["u1", "u1,u2"]. The rows are whole units of time if following those gives
    the cost, and closer if not; `every` sets their step.
    """
    problem = read_problem(model, controls, cost, days, weights, final_cost)
    times = None if every is None else row_times(problem.days, every)
    sets, optima = chosen_sets(problem, compare), {}
    with np.errstate(all="ignore"):
        for names in dict.fromkeys([tuple(problem.bounds), *sets]):
            optima[names] = _result(search(problem.using(names), progress or str), times)
    whole, *others = optima.values()
    notes = list(whole.warnings)
    for each in others:
        only = symbols(each.problem.bounds)
        notes += [say("With only {only:and}: {text}", only=only, text=x) for x in each.warnings]
    if sets and any((x.cases or 0) > 1.001 * (x.cases_without or 0) for x in optima.values()):
        text = say(
            "A plan has more cases than the lower bounds give. The comparison takes those as no "
            "control, so write a control that lowers beta as (1 - u) * beta."
        )
        notes.append(text)
    warn_user(*notes)
    comparison = compared({names: optima[names] for names in sets}) if sets else None
    return replace(whole, warnings=notes, comparison=comparison)


def _result(checked: Check, times: numeric.Array | None) -> OptimalControl:
    path, notes = checked.path, failures(checked)
    mesh, problem, n = path.mesh, path.dynamics.problem, path.dynamics.n
    model, names = problem.model, list(problem.bounds)
    if times is None:
        times, can_be_followed = plans.rows_to_follow(checked)
    else:
        can_be_followed = plans.can_be_followed(checked, times)
    if not can_be_followed:
        text = say(
            "The controls change too quickly for these rows, so following them does not give the "
            "stated cost. For more rows, give a smaller --every (every= in Python)."
        )
        notes.append(text)
    infections = sp.Add(*(flow.rate for flow in model.flows if flow.infects))
    lowest = {sp.Symbol(name): sp.Float(low) for name, (low, _) in problem.bounds.items()}
    extra = problem.running.formula - problem.running.formula.xreplace(lowest)
    cases, spending = path.integral(numeric.compiled(model, [infections, extra]))
    without = integrate(model, times, [problem.running.formula, infections])
    run = as_run(model, plans.states_at(path, times), times)
    adjoints = PchipInterpolator(np.append(mesh.times, times[-1]), path.adjoints[:, :n])(times)
    fine = np.union1d(mesh.times, np.linspace(0, problem.days, 1001))
    curves = np.hstack([plans.controls_at(checked, fine), plans.states_at(path, fine)])
    beginnings = pd.Index(mesh.edges[:-1], name=model.time_unit)
    return OptimalControl(
        problem=problem,
        cost=path.cost,
        cost_without=float(without[-1, n]) + path.dynamics.final(without[-1, :n])[0],
        converged=checked.fault <= 1,
        gap=float(checked.gaps.sum() * TOLERANCE),
        controls=pd.DataFrame(plans.controls_at(checked, times), run.index, names),
        run=run,
        run_without=as_run(model, without[:, :n], times),
        adjoints=pd.DataFrame(adjoints, run.index, run.columns),
        schedule=pd.DataFrame(plans.onto_bounds(problem, path.controls), beginnings, names),
        curves=pd.DataFrame(curves, fine, [*names, *model.compartments]),
        spending=float(spending),
        cases=float(cases) if infections else None,
        cases_without=float(without[-1, -1]) if infections else None,
        warnings=[*notes, *run_warnings(model, curves[:, len(names) :], fine)],
    )
