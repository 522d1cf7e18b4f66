"""A run under controls that are constant on each interval, and its exact derivatives.

The steps are classical Runge-Kutta steps of fixed length. An adaptive solver would make the cost
a slightly rough function of the controls, and Newton's method needs it smooth.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from epimodels.methods.control.dynamics import Dynamics, Points
from epimodels.solving.numeric import Array, parameters_at

NODES = (1e-9, 0.5, 0.5, 1 - 1e-9)  # just inside the step, in case a rate jumps at its end
WEIGHTS = (1 / 6, 1 / 3, 1 / 3, 1 / 6)
Policy = Callable[[int, list[float]], Array]  # the controls on an interval, from its first state


@dataclass(frozen=True, eq=False)
class Mesh:
    """The intervals of time, and the number of steps in each."""

    edges: Array
    steps: Any

    @cached_property
    def widths(self) -> Array:
        return np.diff(self.edges)

    @cached_property
    def firsts(self) -> Any:
        """The number of each interval's first step."""
        return np.cumsum(self.steps) - self.steps

    @cached_property
    def owners(self) -> Any:
        """The interval of each step."""
        return np.repeat(np.arange(len(self.steps)), self.steps)

    @cached_property
    def lengths(self) -> Array:
        return (self.widths / self.steps)[self.owners]

    @cached_property
    def times(self) -> Array:
        """When each step begins."""
        place = np.arange(len(self.owners)) - self.firsts[self.owners]
        return self.edges[self.owners] + place * self.lengths

    def totals(self, by_step: Array) -> Array:
        """The sum over each interval's steps."""
        return np.add.reduceat(by_step, self.firsts)

    def split(self, pieces: Any, steps: Any) -> "Mesh":
        """Each interval cut into equal pieces, which share at least `steps` steps."""
        cuts = Mesh(self.edges, pieces)
        each = np.ceil(steps / pieces).astype(int)[cuts.owners]
        return Mesh(np.append(cuts.times, self.edges[-1]), each)


@dataclass(frozen=True, eq=False)
class Path:
    """One run. `states` has the compartments and the cost so far, at each step and at the end."""

    dynamics: Dynamics
    mesh: Mesh
    controls: Array  # [interval, control]
    states: Array

    @cached_property
    def final(self) -> tuple[float, Array, Array]:
        """The final cost, its gradient and its Hessian matrix."""
        return self.dynamics.final(self.states[-1, :-1])

    @property
    def cost(self) -> float:
        return float(self.states[-1, -1]) + self.final[0]

    @property
    def size(self) -> float:
        """The cost, with no cancelling between its positive and negative parts."""
        return float(np.abs(np.diff(self.states[:, -1])).sum()) + abs(self.final[0])

    @cached_property
    def starts(self) -> Points:
        """Where each step begins."""
        z = np.hstack([self.states[:-1], self.controls[self.mesh.owners]])
        return Points(self.mesh.times, z)

    @cached_property
    def stages(self) -> list[Points]:
        return step(self.dynamics, self.starts, self.mesh.lengths)[0]

    @cached_property
    def _tangents(self) -> tuple[list[Array], list[Array], Array]:
        """F's Jacobian at each stage; and the derivatives by z of each stage, and of the end."""
        h, same = self.mesh.lengths[:, None, None], np.eye(self.dynamics.size)
        jacobians = [self.dynamics.jacobian(at) for at in self.stages]
        inner, slope, end = [], np.zeros_like(same), same
        for node, weight, jacobian in zip(NODES, WEIGHTS, jacobians, strict=True):
            inner.append(same + round(node, 1) * h * slope)
            slope = jacobian @ inner[-1]
            end = end + weight * h * slope
        return jacobians, inner, end

    @property
    def transitions(self) -> Array:
        """The derivatives of each step's end by its start."""
        return self._tangents[2]

    @cached_property
    def adjoints(self) -> Array:
        """The derivatives of the whole cost by the state, at each step and at the end."""
        size = self.dynamics.n + 1
        found = np.zeros((len(self.states), self.dynamics.size))
        found[-1, :size] = *self.final[1], 1  # the transversality conditions
        later, blocks = found[-1, :size], self.transitions[:, :size, :size]
        for k in reversed(range(len(blocks))):
            later = found[k, :size] = later @ blocks[k]
        return found

    @cached_property
    def curvatures(self) -> Array:
        """The second derivatives, by each step's start, of its end times the adjoints there."""
        jacobians, inner, _ = self._tangents
        h, total = self.mesh.lengths[:, None], np.zeros_like(self.transitions)
        passed = np.zeros_like(self.adjoints[1:])
        for k in reversed(range(4)):
            worth = h * (WEIGHTS[k] * self.adjoints[1:] + passed)
            total += inner[k].mT @ self.dynamics.hessian(self.stages[k], worth) @ inner[k]
            passed = round(NODES[k], 1) * (worth[:, None] @ jacobians[k])[:, 0]
        return total

    def integral(self, function: Any) -> Array:
        """The integral of each expression in a compiled function of the model's names."""
        values = (self.dynamics.evaluate(function, at) for at in self.stages)
        return sum(map(np.multiply, WEIGHTS, values)) @ self.mesh.lengths


def step(dynamics: Dynamics, at: Points, lengths: Array) -> tuple[list[Points], Points]:
    """The four stages of one step from each point, and where it ends."""
    stages, slope, end = [], np.zeros_like(at.z), at.z
    for node, weight in zip(NODES, WEIGHTS, strict=True):
        z = at.z + round(node, 1) * lengths[:, None] * slope
        stages.append(Points(at.t + node * lengths, z))
        slope = dynamics.slope(stages[-1])
        end = end + weight * lengths[:, None] * slope
    return stages, Points(at.t + lengths, end)


def follow(dynamics: Dynamics, mesh: Mesh, policy: Policy | Array) -> Path | None:
    """The run under a policy or fixed controls; None if a rate loses its value on the way."""
    f, n, model = dynamics.change, dynamics.n, dynamics.problem.model
    x = [*model.start.values(), 0.0]
    states, controls = [x], []
    middles = mesh.edges[:-1] + mesh.widths / 2
    values = np.transpose(np.broadcast_arrays(middles, *parameters_at(model, middles))[1:])
    rows = zip(mesh.edges.tolist(), mesh.widths.tolist(), mesh.steps.tolist(), strict=False)
    try:
        # Plain floats are several times faster than NumPy for one short state at a time.
        for k, (first, width, count) in enumerate(rows):
            controls.append(policy(k, x) if callable(policy) else policy[k])
            values[k, dynamics.slots] = controls[-1]
            p, h = values[k].tolist(), width / count
            for j in range(count):
                t, half, y = first + j * h, h / 2, x[:n]
                k1 = f(t + NODES[0] * h, y, p)
                k2 = f(t + half, [a + half * b for a, b in zip(y, k1)], p)  # noqa: B905
                k3 = f(t + half, [a + half * b for a, b in zip(y, k2)], p)  # noqa: B905
                k4 = f(t + NODES[3] * h, [a + h * b for a, b in zip(y, k3)], p)  # noqa: B905
                slopes = zip(x, k1, k2, k3, k4)  # noqa: B905
                x = [a + h / 6 * (b + 2 * (c + d) + e) for a, b, c, d, e in slopes]
                states.append(x)
        found = np.array(states)
    except (ArithmeticError, TypeError):
        return None
    path = Path(dynamics, mesh, np.array(controls), found)
    usable = found.dtype == float and np.isfinite(found).all() and np.isfinite(path.final[0])
    return path if usable else None
