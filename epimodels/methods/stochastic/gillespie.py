"""Gillespie's exact method, for many runs at once."""

import math
from abc import abstractmethod
from itertools import pairwise

import numpy as np

from epimodels.methods.stochastic.batch import Batch
from epimodels.methods.stochastic.events import MAX_RATE, first_above
from epimodels.model.errors import InputError
from epimodels.solving.numeric import Array, Integers, Stage

BLOCK = 32  # events between two looks at the clocks
UP_TO = np.tri(BLOCK + 1, BLOCK, -1)  # sums the moves before each step; quicker than cumsum
HEADROOM = 1.25  # of a bound on a rate that varies in time

# The events [step, run], their times [step + 1, run], the last state and the highest state.
Block = tuple[Integers, Array, Array, Array]


class Exact(Batch):
    """Runs that take one event at a time."""

    steps = BLOCK

    @abstractmethod
    def block(self, start: Array, clock: Array) -> Block:
        """The next events of some runs."""

    def advance(self, runs: Integers, state: Array, clock: Array) -> tuple[Array, Array, Array]:
        """Only a run that passes a row, ends the stage or may take off needs its whole path."""
        events, times, last, highest = self.block(state, clock)
        near = ~self.taken_off[runs] & (self.weights @ highest >= 1)
        passing = np.ceil(times[-1] / self.times[1]) > np.ceil(clock / self.times[1])
        if (some := np.flatnonzero(near | passing | ~(times[-1] < self.end))).size:
            # Events beyond the stage are thrown away, which is exact: waits have no memory.
            when = np.fmin(times.take(some, 1), self.end)
            kept = np.where(when[1:] < self.end, events.take(some, 1), -1)
            path = UP_TO @ self.events.moves_or_none.take(kept, 1)  # [compartment, step, run]
            path += state[:, None, some]
            highest[:, some], last[:, some] = path.max(axis=1), path[:, -1]
            if near.any():
                self.taken_off[runs[some]] |= np.tensordot(self.weights, path, 1).max(axis=0) >= 1
            self._write_rows(runs[some], path, when)
        return last, times[-1], highest

    def _write_rows(self, runs: Integers, path: Array, times: Array) -> None:
        """State k holds from time k until time k + 1."""
        rows = np.ceil(times / self.times[1])
        k, run = np.divmod(np.flatnonzero(rows[1:] > rows[:-1]), len(runs))
        counts = (rows[k + 1, run] - rows[k, run]).astype(int)
        row = np.repeat(rows[k + 1, run].astype(int) - counts.cumsum(), counts)
        row += np.arange(len(row))
        self.out[:, row, np.repeat(runs[run], counts)] = np.repeat(path[:, k, run], counts, 1)


class Direct(Exact):
    """Where no rate has t in it, the order of events does not depend on their times.

    The events stand in a square. One uniform mark picks a column, and another an event in it, so
    that a step costs little more for a hundred flows than for ten.
    """

    def enter(self, stage: Stage) -> None:
        """Begin a stage, and set out its events."""
        super().enter(stage)
        table, moves = self.events.table, self.events.moves
        self.height = math.isqrt(count := len(table.drivers))
        self.drivers, self.coefficients = (
            np.pad(x, (0, -count % self.height)).reshape(-1, self.height).T.copy()
            for x in (table.drivers, table.coefficients)
        )
        columns = np.zeros((self.drivers.shape[1], table.size))
        np.add.at(columns, (np.arange(len(columns)), self.drivers), self.coefficients)
        self.across, self.down = columns.cumsum(axis=0), np.tri(self.height)
        # The rows of the table that each event takes from and adds to; the last is the outside.
        self.ends = np.full((2, self.drivers.size), table.size - 1)
        for ends, sign in zip(self.ends, (-1, 1), strict=True):
            compartment, event = np.nonzero(moves == sign)
            ends[event] = table.state.start + compartment

    def block(self, start: Array, clock: Array) -> Block:
        """The next events of some runs."""
        table, runs = self.events.table, len(clock)
        rows, places = table.new(start), np.tile(np.arange(runs), (self.height, 1))
        cells, tops = rows.reshape(-1), rows.copy()
        state, highest, top_cells = rows[table.state], tops[table.state], tops.reshape(-1)
        drivers, ends, ones = self.drivers * runs, self.ends * runs, np.repeat([-1.0, 1.0], runs)
        firsts, pairs = self.height * np.arange(len(self.across)), places[:2]
        events, totals = np.empty((BLOCK, runs), int), np.empty((BLOCK, runs))
        for k, marks in enumerate(self.random.random((BLOCK, min(self.height, 2), runs))):
            sums = self.across.dot(table.fill(0.0, rows))
            event, totals[k] = first_above(sums, marks[0]), sums[-1]
            if self.height == 1:
                state += self.events.moves.take(event, 1)
                np.maximum(highest, state, out=highest)
            else:  # only the two counts that change are touched
                rates = cells.take(drivers.take(event, 1) + places)
                rates *= self.coefficients.take(event, 1)
                event = firsts.take(event) + first_above(self.down.dot(rates), marks[1])
                moved = (ends.take(event, 1) + pairs).ravel()
                cells[moved] = counts = cells[moved] + ones
                np.maximum.at(top_cells, moved, counts)
            events[k] = event
        times = np.empty((BLOCK + 1, runs))
        times[0], waits = clock, self.random.standard_exponential(out=times[1:])
        waits /= np.abs(totals, out=totals)  # or a rate of -0.0 would turn the clock back
        for before, after in pairwise(times):
            after += before
        if not totals.max() < MAX_RATE:
            for k, run in np.argwhere(~(totals < MAX_RATE) & (times[:-1] < self.end))[:1]:
                stuck = start[:, run] + self.events.moves[:, events[:k, run]].sum(axis=1)
                raise self.events.refuse(times[k, run], stuck)
        return events, times, state, highest


class Thinned(Exact):
    """Where a rate has t in it, events are proposed too often, and the right proportion kept."""

    def block(self, start: Array, clock: Array) -> Block:
        """The next events of some runs. -1 stands for none."""
        events, random, runs = self.events, self.random, len(clock)
        drawn, times, state, highest, t = [], [clock], start, start, clock
        for _ in range(BLOCK):
            end = np.minimum(t + self.window / 2, self.end)
            totals = [events.rates(x, state).sum(axis=0) for x in (t, (t + end) / 2, end)]
            bound = HEADROOM * np.max(totals, axis=0)
            if not (sound := bound < MAX_RATE).all():
                raise events.refuse(t[sound.argmin()], state[:, sound.argmin()])
            t = np.fmin(t + random.standard_exponential(runs) / abs(bound), end)
            event, total = events.choose(events.rates(t, state), random.random(runs))
            if (beyond := (t < end) & (total > bound)).any():
                raise InputError(
                    f"{events.model.name}: near {events.model.time_unit} {t[beyond][0]:.4g} a rate "
                    "changes too quickly in t for exact random runs; write it as [[changes]]"
                )
            drawn.append(np.where((t < end) & (bound * random.random(runs) < total), event, -1))
            times.append(t)
            state = state + events.moves_or_none.take(drawn[-1], 1)
            highest = np.maximum(highest, state)
        return np.array(drawn), np.array(times), state, highest
