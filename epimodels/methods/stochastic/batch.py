"""Some random runs on their way, and what is recorded of them."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from epimodels.methods.stochastic.events import Events
from epimodels.solving.numeric import Array, Integers, Stage

WINDOWS = 32 * np.pi  # in the span, at least; irrational, so that none ends just on a row


class Batch(ABC):
    """Runs that fill out[compartment, row, run], with a row at each of `times`.

    Each run has its own clock, and all take their next step together, as a few operations on
    arrays. A run has taken off once weights @ state has reached 1.
    """

    steps = 1  # in one advance

    def __init__(
        self,
        events: Events,
        start: Array,
        times: Array,
        out: Integers,
        weights: Array,
        random: np.random.Generator,
    ) -> None:
        self.events, self.times, self.out, self.random = events, times, out, random
        (self.random_for_rows,) = random.spawn(1)  # so that the rows kept do not change a run
        self.state = np.tile(start[:, None], out.shape[2])
        self.peaks, self.weights = self.state.copy(), weights
        self.taken_off = weights @ self.state >= 1

    def finish(self, watch: Callable[[int, float], None]) -> None:
        """Take the runs to the end. `watch` is told the steps so far, and the slowest clock."""
        taken = 0
        for stage in self.events.stages:
            self.enter(stage)
            runs, state, peaks = np.arange(self.out.shape[2]), self.state.copy(), self.peaks.copy()
            clock = np.full(len(runs), stage.first)
            while len(runs):
                state, clock, highest = self.advance(runs, state, clock)
                np.maximum(peaks, highest, out=peaks)
                if not (going := clock < stage.last).all():
                    over = runs[~going]
                    self.state[:, over], self.peaks[:, over] = state[:, ~going], peaks[:, ~going]
                    runs, clock = runs[going], clock[going]
                    state, peaks = state[:, going], peaks[:, going]
                taken += self.steps
                watch(taken, clock.min(initial=stage.last))
        self.out[:, -1] = self.state

    def enter(self, stage: Stage) -> None:
        """Begin a stage, and find for how long a rate stays nearly the same in it."""
        self.events.enter(stage)
        self.end, self.window = stage.last, min(stage.longest_step, self.times[-1] / WINDOWS)

    @abstractmethod
    def advance(self, runs: Integers, state: Array, clock: Array) -> tuple[Array, Array, Array]:
        """Take steps and write the rows passed. It gives the state, clock and highest state."""
