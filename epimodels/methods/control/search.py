"""The search for the optimal controls: several starts, refined until the conditions hold."""

from collections.abc import Callable
from itertools import count
from typing import Any

import numpy as np

from epimodels.methods.control.dynamics import Dynamics, Points
from epimodels.methods.control.newton import POLISHED, descend
from epimodels.methods.control.optimality import Check, check
from epimodels.methods.control.paths import Mesh, Path, follow
from epimodels.methods.control.problem import Problem
from epimodels.model.errors import InputError
from epimodels.model.language import say
from epimodels.model.result import Progress
from epimodels.solving import numeric
from epimodels.solving.numeric import Array
from epimodels.solving.solution import integrate

INTERVALS = 60  # of the first mesh
MAX_STEPS = 20_000
CORNER_STEPS = 600  # Newton's method crawls along a corner of the cost, so it gets no fine mesh
MAX_ENTRIES = 5_000_000  # in the matrices of all steps together
REFINEMENTS = 10
MAX_WORK = 400_000  # steps, over all iterations, after which the mesh is refined no more
AIM = 0.25  # of the tolerance
STARTS = {0.5: (1e-1, 1e-2, 1e-3, 1e-4), 0.02: (1e-3, 1e-4), 0.98: (1e-3, 1e-4)}  # with levels
FINE_LEVELS = (1e-5, 1e-6, 3e-8, 1e-9, POLISHED)


def search(problem: Problem, progress: Progress) -> Check:
    """The best run found, with how far it is from optimal."""
    dynamics, iterations = Dynamics(problem), count(1)

    def report(path: Path) -> None:
        line = say(
            "{controls}, iteration {k}: cost {cost:.7g}",
            controls=list(problem.bounds), k=next(iterations), cost=path.cost,
        )  # fmt: skip
        progress(line)

    mesh, found = _first_mesh(dynamics), []
    for proportion, levels in STARTS.items():
        constant = problem.low + proportion * (problem.high - problem.low)
        if start := follow(dynamics, mesh, np.tile(constant, (len(mesh.steps), 1))):
            found.append(descend(start, levels, report))
    checked = _refined(min(found, key=lambda path: path.cost), report) if found else None
    if not checked:
        raise InputError("a rate or the cost loses its value on the way, as in log(0)")
    return checked


def _most_steps(dynamics: Dynamics) -> int:
    return min(MAX_STEPS, MAX_ENTRIES // dynamics.size**2)


def _first_mesh(dynamics: Dynamics) -> Mesh:
    """Even intervals, in steps that are short enough for the fastest rate under any controls."""
    problem, model = dynamics.problem, dynamics.problem.model
    times = np.linspace(0, problem.days, 201)
    settings = [problem.low, (problem.low + problem.high) / 2, problem.high]
    states = np.vstack([integrate(problem.held_at(x), times, rtol=1e-6) for x in settings])
    edges, steps = [0.0], []
    for stage in numeric.stages(model, None, problem.days):
        fastest = 1 / stage.longest_step
        within = np.tile(times, 3).clip(stage.first, np.nextafter(stage.last, 0))
        for setting in settings:
            z = np.hstack([states, np.tile([0, *setting], (len(states), 1))])
            jacobians = dynamics.jacobian(Points(within, z))
            square = np.nan_to_num(jacobians[:, : dynamics.n, : dynamics.n], posinf=0, neginf=0)
            fastest = max(fastest, np.abs(np.linalg.eigvals(square)).max())
        length = stage.last - stage.first
        pieces = int(np.ceil(round(INTERVALS * length / problem.days, 9))) or 1
        edges += list(np.linspace(stage.first, stage.last, pieces + 1)[1:])
        steps += [int(length / pieces * fastest) + 1] * pieces
    if sum(steps) > _most_steps(dynamics):
        raise InputError(
            f"this span needs about {sum(steps):,} steps for the model's fastest rate, and the "
            f"limit is {_most_steps(dynamics):,}; take a shorter span, or lower upper bounds"
        )
    return Mesh(np.array(edges), np.array(steps))


def _refined(path: Path, report: Callable[[Path], None]) -> Check | None:
    """Cut the intervals where the conditions fail, and solve again."""
    problem, best, stuck, work = path.dynamics.problem, None, 0, 0
    most = CORNER_STEPS if problem.has_corner else _most_steps(path.dynamics)

    def counted(path: Path) -> None:
        nonlocal work
        work += len(path.states)
        report(path)

    for _ in range(REFINEMENTS):
        path = descend(path, FINE_LEVELS, counted)
        if not (checked := check(path)):
            break
        stuck = stuck + 1 if best and checked.fault > 0.8 * best.fault else 0
        best = min(checked, best or checked, key=lambda each: each.fault)
        # A gap falls with the square of an interval's length, and an error with the fourth power.
        pieces = _shares(checked.gaps, 2).clip(max=5)
        mesh = path.mesh.split(pieces, path.mesh.steps * _shares(checked.errors, 4).clip(max=4))
        enough = best.fault < (2 * AIM if work < MAX_WORK / 8 else 1)
        if enough or stuck > 1 or work > MAX_WORK or len(mesh.owners) > most:
            break
        margin = 1e-6 * (problem.high - problem.low)
        controls = np.repeat(path.controls, pieces, axis=0)
        controls = controls.clip(problem.low + margin, problem.high - margin)
        if not (finer := follow(path.dynamics, mesh, controls)):
            break
        path = finer
    return best


def _shares(faults: Array, order: int) -> Any:
    """The fewest pieces for each interval that bring the sum of the faults to about AIM."""
    if faults.sum() < AIM:
        return np.ones(len(faults), dtype=int)
    roots = faults.clip(0, 1e12) ** (1 / (order + 1))
    return np.ceil(roots * (roots.sum() / AIM) ** (1 / order)).clip(min=1).astype(int)
