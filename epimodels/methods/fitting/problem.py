"""A request for a fit, checked and put as numbers: what to vary, and what to compare."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from epimodels.methods.fitting.noise import Noise
from epimodels.methods.fitting.series import Predictor
from epimodels.methods.fitting.uncertainty import Uncertainty
from epimodels.model.errors import InputError, located
from epimodels.model.expressions import amount, resolve
from epimodels.model.model import Change, Frozen, Model

FAILED = 1e20  # the residual of values that the model cannot be solved with


def values_of(model: Model) -> dict[str, float]:
    """All that can be estimated. "beta@30" is the value that a change gives beta on day 30."""
    later = {f"{name}@{day:g}": x for day, new in model.changes for name, x in new.items()}
    return {**model.parameters, **model.start, **later}


def next_change(model: Model, name: str) -> float | None:
    """The time until which an estimate holds, if a change then replaces it."""
    parameter, _, since = name.partition("@")
    days = (day for day, new in model.changes if parameter in new and day > float(since or -1))
    return next(days, None)


def unknowns(model: Model, names: list[str], bounds: Mapping[str, tuple]) -> tuple[Model, dict]:
    """The model, with any change that `names` ask for; and the bounds of each name."""
    if not names:
        raise InputError("a fit needs a name to estimate")
    limits, changed = {}, model
    for name in (_spelt(name, model) for name in names):
        parameter, _, day = name.partition("@")
        if name not in values_of(model):
            if others := [x for x in values_of(model) if x.startswith(f"{parameter}@")]:
                raise InputError(f"the model has no change {name}; it has {', '.join(others)}")
            changed = changed.with_change(float(day), **{parameter: model.parameters[parameter]})
        limits[name] = 0.0, np.inf
    for name, (low, high) in bounds.items():
        with located(f"bounds of {name}"):
            ends = amount(low or 0), np.inf if high in (None, "", "inf", np.inf) else amount(high)
            if ends[0] >= ends[1]:
                raise InputError("the lower bound must be below the upper one")
            limits[resolve(_spelt(name, model), limits, "estimated name")] = ends
    return changed, limits


def _spelt(text: str, model: Model) -> str:
    """I(0) is I, and beta(30) is beta@30."""
    timed = re.fullmatch(r"(.+?) *[@(] *(\d+\.?\d*)\)?", text)
    name, day = (timed[1], float(timed[2])) if timed else (text, 0)
    if day or "@" in text:
        return f"{resolve(name, model.parameters, 'parameter')}@{day:g}"
    return resolve(name, [*model.parameters, *model.compartments], "parameter or compartment")


@dataclass(frozen=True)
class Problem:
    """The values to estimate, and the residuals that they leave."""

    model: Model
    names: list[str]
    guess: np.ndarray
    limits: np.ndarray  # the lower bounds and the upper bounds, as two rows
    sizes: np.ndarray  # a typical value of each
    predict: Predictor
    noise: Noise

    @classmethod
    def of(cls, model: Model, bounds: dict, predict: Predictor, noise: Noise) -> "Problem":
        """The problem that starts from the model's own values."""
        limits = np.array(list(bounds.values())).T
        guess = np.clip([values_of(model)[name] for name in bounds], *limits)
        typical = [1e-4 * sum(model.start.values()) if x in model.start else 0.1 for x in bounds]
        sizes = np.where(guess > 0, guess, np.clip(typical, *limits))
        return cls(model, list(bounds), guess, limits, sizes, predict, noise)

    def changed(self, values: np.ndarray) -> Model:
        """The model with these values."""
        given = dict(zip(self.names, map(float, values), strict=True))
        changes = tuple(
            Change(day, Frozen({name: given.get(f"{name}@{day:g}", x) for name, x in new.items()}))
            for day, new in self.model.changes
        )
        model = replace(self.model, changes=changes)
        return model.with_values(**{name: x for name, x in given.items() if "@" not in name})

    def fitted(self, values: np.ndarray) -> np.ndarray:
        """The series at the rows of the data."""
        return self.predict(self.changed(values))

    def residuals(self, values: np.ndarray, rtol: float = 1e-11) -> np.ndarray:
        """The residuals, which are huge where the model cannot be solved."""
        try:
            found = self.noise.by_row(self.predict(self.changed(values), rtol))[self.noise.used]
        except InputError:
            found = np.full(self.noise.used.sum(), FAILED)
        return np.nan_to_num(found, nan=FAILED).clip(-FAILED, FAILED)

    def cost(self, values: np.ndarray, rtol: float = 1e-11) -> float:
        """The sum of squares, or the deviance."""
        return float(np.sum(self.residuals(values, rtol) ** 2))

    def uncertainty(self, best: np.ndarray) -> Uncertainty:
        """The linearised uncertainty at the optimum."""
        return self.noise.uncertainty(
            self.fitted(best), lambda f: self.gradient(lambda model: f(self.predict(model)), best)
        )

    def gradient(self, function: Callable[[Model], Any], at: np.ndarray) -> np.ndarray:
        """The derivative of a function of the model by each value, on a new last axis."""
        columns = []
        for i, step in enumerate(np.diag(1e-4 * np.where(at > 0, at, 0.1 * self.sizes))):
            below, above = (np.clip(at + side * step, *self.limits) for side in (-1, 1))
            top, bottom = (np.asarray(function(self.changed(x))) for x in (above, below))
            felt = np.nanmax(abs(top - bottom)) > 3e-9 * np.nanmax(abs(top))  # above solver noise
            columns.append(felt * (top - bottom) / (above - below)[i])
        return np.stack(columns, axis=-1)
