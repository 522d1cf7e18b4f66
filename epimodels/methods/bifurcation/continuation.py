"""Following an endemic equilibrium as a parameter changes, by pseudo-arclength continuation.

A point holds the uninfected, the shares of the infected, the logarithm of their number, and the
parameter's place in its range. On these scales a very small equilibrium is as easy as a large one.
"""

from typing import Any, NamedTuple

import numpy as np

from epimodels.analysis import newton
from epimodels.analysis.disease_free import disease_free_states
from epimodels.analysis.equilibria import Eigenvalues, is_stable, spectrum
from epimodels.analysis.structure import with_set
from epimodels.model.model import Model
from epimodels.solving import numeric
from epimodels.solving.numeric import Array

STEP = 0.012
MAX_STEPS = 2_000
CASES, PLACE = -2, -1  # the last two coordinates of a point
NOBODY = -100.0  # the coordinate CASES where nobody is infected


class Point(NamedTuple):
    at: Array
    tangent: Array
    stable: bool
    event: str = ""  # "fold", "hopf", "exchange" (of stability) or "end"


class Curves:
    """The endemic equilibria of a model, while one parameter runs from `low` to `high`."""

    def __init__(self, model: Model, name: str, low: float, high: float) -> None:
        self.model, self.name, self.low, self.high = model, name, low, high
        self.log = low > 0 and (high >= 100 * low or model.about[name].scale == "log")
        self.first = 0.0 if low else 1e-6  # a rate of exactly zero makes another kind of model
        self.infected = numeric.is_infected(model)
        self.totals = newton.kept_totals(self.model_at(0.618))  # those that hold for any value
        self.neutral = self.totals.conserved  # eigenvalues that are zero all along a curve
        free = disease_free_states(model, *numeric.columns(model, {})).sum()
        self.scale = free if free > 0 else sum(model.start.values()) or 1.0

    def value(self, place: Any) -> Any:
        """The parameter at a place from 0 to 1."""
        low, high = self.low, self.high
        return low * (high / low) ** place if self.log else low + (high - low) * place

    def sets(self, places: Any) -> tuple[Array, Array]:
        """The initial values and the parameters at each place."""
        return numeric.columns(self.model, {self.name: self.value(np.atleast_1d(places))})

    def model_at(self, place: float) -> Model:
        return with_set(self.model, *(x[:, 0] for x in self.sets(place)))

    def state(self, at: Array) -> Array:
        cases = at[:-2] * np.exp(10 * at[CASES])
        return self.scale * np.where(self.infected, cases, np.sinh(at[:-2]))

    def through(self, state: Array, place: float, fixed: int) -> Point | None:
        """The point of a curve near a state, with one coordinate `fixed`."""
        cases = state[self.infected].sum()
        scaled = np.where(self.infected, state / cases, np.arcsinh(state / self.scale))
        guess = np.append(scaled, [np.log(cases / self.scale) / 10, place])
        return self._corrected(guess, np.eye(len(guess))[fixed])

    def near_threshold(self, place: float) -> Point | None:
        """A point of the curve that leaves the disease-free equilibrium where R0 = 1."""
        initial, values = self.sets(place)
        state = disease_free_states(self.model, initial, values)
        jacobian = newton.jacobians(self.model, state, values)[0]
        rates, shapes = np.linalg.eig(jacobian[np.ix_(self.infected, self.infected)])
        state[self.infected, 0] = 1e-8 * self.scale * np.abs(shapes[:, rates.real.argmax()])
        return self.through(state[:, 0], place, CASES)

    def curve(self, seed: Point) -> list[Point]:
        """The whole curve that holds `seed`, from one end to the other."""
        ahead = self._follow(seed)
        if ahead[-1] is seed and len(ahead) > 1:  # a closed loop
            return ahead
        return self._follow(seed._replace(tangent=-seed.tangent))[:0:-1] + ahead

    def inside(self, point: Point) -> bool:
        """Whether a point is in the parameter's range, with no compartment negative."""
        return bool(self.first <= point.at[PLACE] <= 1 and point.at[:-2].min() > -1e-11)

    def _follow(self, seed: Point) -> list[Point]:
        path, step = [seed], STEP
        while len(path) < MAX_STEPS and step > 1e-9:
            last = path[-1]
            point = self._ahead(last, step)
            if point is None or point.tangent @ last.tangent < 0.99:  # it turned too sharply
                step /= 2
                continue
            if self._kind(point) != self._kind(last):
                path.append(self._event(last, point, step))
                if not self.inside(point):
                    break
            path.append(point)
            if all(x.tangent[CASES] < 0 and abs(x.tangent[PLACE]) < 1e-5 for x in (last, point)):
                # The infection is vanishing, and the parameter has all but reached its limit.
                limit = point.at[PLACE] + point.tangent[PLACE] / 10
                return [*path, point._replace(at=np.append(point.at[:-2], [NOBODY, limit]))]
            if len(path) > 10 and distance(seed.at, [last, point]) < step / 20:
                return [*path[:-1], seed]
            step = min(1.5 * step, STEP)
        return path

    def _ahead(self, point: Point, step: float) -> Point | None:
        return self._corrected(point.at + step * point.tangent, point.tangent)

    def _kind(self, point: Point) -> tuple[bool, ...]:
        return self.inside(point), point.stable, point.tangent[PLACE] > 0

    def _event(self, last: Point, beyond: Point, step: float) -> Point:
        """The last point before the curve ends, turns back or changes its stability."""
        found, done = last, 0.0
        for _ in range(30):
            step /= 2
            middle = self._ahead(last, done + step)
            if middle and self._kind(middle) == self._kind(last):
                found, done = middle, done + step
        if not self.inside(beyond):
            return found._replace(event="end")
        if last.tangent[PLACE] * beyond.tangent[PLACE] < 0:
            return found._replace(event="fold")
        z = self._eigenvalues(found.at)
        return found._replace(event="hopf" if any(abs(z.real) < 1e-5 * z.imag) else "exchange")

    def _eigenvalues(self, at: Array) -> Eigenvalues:
        jacobian = newton.jacobians(self.model, self.state(at)[:, None], self.sets(at[PLACE])[1])
        return spectrum(jacobian[0], self.totals)[self.neutral :]

    def _corrected(self, at: Array, direction: Array) -> Point | None:
        """The point of a curve that Newton's method reaches, moving across `direction`."""
        with np.errstate(all="ignore"):
            for _ in range(8):
                residuals, jacobian = self._linearised(at)
                if not np.isfinite(jacobian).all() or not np.isfinite(residuals).all():
                    break
                sides = np.column_stack([np.append(-residuals, 0), np.eye(len(at))[-1]])
                move, tangent = np.linalg.lstsq(np.vstack([jacobian, direction]), sides)[0].T
                at = at + move
                if np.abs(residuals).max() < 1e-11 and np.abs(move).max() < 1e-7:
                    stable = is_stable(self._eigenvalues(at))
                    return Point(at, tangent / np.linalg.norm(tangent), bool(stable))
        return None

    def _linearised(self, at: Array) -> tuple[Array, Array]:
        """The equations and their derivatives in a point's coordinates, each scaled to size one."""
        state, infected = self.state(at)[:, None], self.infected
        initial, values = self.sets([at[PLACE], at[PLACE] + 1e-7])
        (residuals,), (jacobian,), _ = newton.linearised(
            self.model, state, values[:, :1], self.totals, initial[:, :1]
        )
        shifted = newton.residuals_at(
            self.model, state, values[:, 1:], self.totals, initial[:, 1:]
        )[0]
        stretch = self.scale * np.where(infected, np.exp(10 * at[CASES]), np.cosh(at[:-2]))
        columns = [
            jacobian * stretch,
            10 * jacobian @ (state[:, 0] * infected),
            (shifted - residuals) / 1e-7,
        ]
        whole = np.vstack([np.column_stack(columns), [*infected, 0, 0]])
        norms = np.abs(whole).sum(axis=1)
        norms[norms == 0] = 1
        return np.append(residuals, at[:-2] @ infected - 1) / norms, whole / norms[:, None]


def distance(at: Array, path: list[Point]) -> float:
    """How far a point is from the straight lines that join those of a path."""
    corners = np.array([point.at for point in path])
    sides, offsets = np.diff(corners, axis=0), at - corners[:-1]
    along = ((sides * offsets).sum(axis=1) / ((sides**2).sum(axis=1) + 1e-300)).clip(0, 1)
    return float(np.linalg.norm(offsets - along[:, None] * sides, axis=1).min(initial=np.inf))
