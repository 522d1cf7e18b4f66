"""The solution between a run's rows, so that a figure shows every wave."""

from functools import lru_cache

import numpy as np
import pandas as pd

from epimodels.model.model import Model
from epimodels.solving.curves import solve
from epimodels.solving.simulation import Source
from epimodels.solving.solution import drop_negative_noise

_solution = lru_cache(maxsize=64)(solve)


def model_of(run: pd.DataFrame) -> Model | None:
    """The model of a run, if each column is still that model's solution for a compartment."""
    source, rows = run.attrs.get("source"), run.index.to_numpy()
    if not isinstance(source, Source) or not set(run) <= set(source.model.compartments):
        return None
    if rows.dtype.kind not in "if" or len(rows) < 2 or not (np.diff(rows) > 0).all():
        return None
    if rows[0] < 0 or rows[-1] > source.end or any(x.kind != "f" for x in run.dtypes):
        return None
    curves = _solution(source.model, source.end)
    places = [source.model.compartments.index(name) for name in run]
    peaks = np.abs(curves.values).max(axis=(0, 1))[places]
    same = np.abs(curves.at(rows)[:, places] - run.to_numpy()) <= 1e-5 * peaks
    return source.model if same.all() else None


def fine_run(run: pd.DataFrame) -> pd.DataFrame:
    """A run at times that show every wave, or the run itself if it is not a model's solution."""
    if (model := model_of(run)) is None:
        return run
    curves, rows = _solution(model, run.attrs["source"].end), run.index
    places = [model.compartments.index(name) for name in run]
    times = np.unique(curves.fine_times().clip(rows[0], rows[-1]))
    states = drop_negative_noise(curves.at(times), curves.values[0, 0])
    fine = pd.DataFrame(states[:, places], pd.Index(times, name=run.index.name), run.columns)
    fine.attrs = run.attrs
    return fine
