"""Tau-leaping, for many runs at once: Poisson numbers of events at a time."""

import numpy as np

from epimodels.methods.stochastic.batch import Batch
from epimodels.methods.stochastic.events import MAX_PEOPLE, MAX_RATE
from epimodels.solving.numeric import Array, Integers

FEW = 20  # individuals: each event that changes so small a compartment is drawn by itself
LEAP = 0.05  # the proportion of a compartment that may enter it, or leave it, in one leap


class Leaping(Batch):
    """Runs that draw the events of large compartments in bulk."""

    def advance(self, runs: Integers, state: Array, clock: Array) -> tuple[Array, Array, Array]:
        """One leap, which ends at the first event of a small compartment."""
        events, random, moves = self.events, self.random, self.events.moves
        rates = events.rates(clock, state)
        if not (sound := (rates.max(axis=0) < MAX_RATE) & (state.max(axis=0) < MAX_PEOPLE)).all():
            raise events.refuse(clock[sound.argmin()], state[:, sound.argmin()])
        changes, counts = moves[events.watched], state[events.watched]
        many = np.abs(changes.T) @ (counts < FEW) == 0
        bulk = rates * many
        single = rates - bulk
        traffic = np.maximum(changes.clip(min=0) @ bulk, -changes.clip(max=0) @ bulk)
        length = LEAP / (traffic / np.maximum(counts, 1)).max(axis=0, initial=1e-300)
        longest = self.window / 10 if events.timed else self.window
        limit = np.minimum(clock + np.minimum(length, longest), self.end)
        wait = random.standard_exponential(len(runs)) / abs(single.sum(axis=0))
        end = np.fmin(clock + wait, limit)
        # The second half makes up for the rates that the first held fixed: a method of order two.
        half = (end - clock) / 2
        drawn = random.poisson(np.minimum(bulk * half, MAX_PEOPLE))
        later = events.rates(clock + half, state + moves @ drawn)
        drawn += random.poisson(np.minimum(np.fmax(2 * later - rates, 0) * many * half, MAX_PEOPLE))
        self._write_rows(runs, state, drawn, clock, end)
        state, cut = state + moves @ drawn, np.flatnonzero(end < limit)
        state[:, cut] += moves[:, events.choose(single.take(cut, 1), random.random(len(cut)))[0]]
        self.taken_off[runs] |= self.weights @ state >= 1
        return state, end, state

    def _write_rows(
        self, runs: Integers, state: Array, left: Integers, t: Array, end: Array
    ) -> None:
        """The events of a leap lie evenly at random in it, so a binomial number precede a row."""
        row = np.searchsorted(self.times, t)
        while (due := np.flatnonzero(self.times[row] < end)).size:
            runs, row, end = runs[due], row[due], end[due]
            passed = (self.times[row] - t[due]) / (end - t[due])
            some = self.random_for_rows.binomial(left[:, due], passed)
            state, left = state[:, due] + self.events.moves @ some, left[:, due] - some
            self.out[:, row, runs] = state
            t, row = self.times[row], row + 1
