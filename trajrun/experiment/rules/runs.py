"""The runs of a fleet's units, each from a start to a stop. Ramps hold within each.

Which unit makes which run is no matter here: docs/model.md shows that enough are off.
"""

from dataclasses import dataclass, fields

import numpy as np

from trajrun.arrays import Array, Indices, Mask, ranges
from trajrun.model.data import Data
from trajrun.temporal.blocks import Blocks


@dataclass(frozen=True, eq=False)
class Runs:
    """Each is some rows of one fleet's period. It may go on round the end of one that wraps."""

    origin: Indices  # the period's first row
    first: Indices  # counted from there
    length: Indices
    begins: Mask  # by a start. Else it was on before
    ends: Mask
    is_endless: Mask  # round a period that wraps

    @classmethod
    def of(cls, rows: Array) -> "Runs":
        columns = np.array(rows, dtype=int).reshape(-1, len(fields(cls))).T
        return cls(*columns[:3], *columns[3:].astype(bool))

    def __len__(self) -> int:
        return len(self.origin)


class FleetRows:
    """The blocks of output of some fleets, and when their units may switch."""

    def __init__(self, data: Data, rows: Blocks, blocks: Blocks) -> None:
        """`blocks` are those of their commitment."""
        self.rows = rows
        self.origin = rows.first()
        self.count = np.bincount(self.origin)[self.origin]  # of the rows in its period
        self.block = np.searchsorted(blocks.key, rows.key, side="right") - 1
        initial = data.assets.initial_units_on[rows.owner, data.year_of(rows)]
        self.has_history = ~np.isnan(initial)
        self.may_switch = (blocks.key[self.block] == rows.key) & (
            rows.has_previous | self.has_history
        )
        self.is_tripped = data.is_tripped[rows.owner, rows.start]
        self.up_time = data.minimum_steps(data.assets.min_up_time)[rows.owner]
        self.initial_age = data.time_step.count(data.assets.initial_up_time)[rows.owner]

    def row(self, origin: Array | int, rank: Array) -> Indices:
        return origin + rank % self.count[origin]

    def step(self, origin: Array | int, rank: Array) -> Indices:
        """At which a row begins, counted from its period's start and on through the laps."""
        length = self.rows.timeline.lengths[self.rows.period[origin]]
        return self.rows.offset[self.row(origin, rank)] + rank // self.count[origin] * length

    def nested(self, on: Array, starts: Array, stops: Array) -> tuple[Runs, Array]:
        """With the units in each. The youngest run that may stop does: that is the lowest."""
        found: list[tuple[int, ...]] = []
        for origin in np.flatnonzero(self.rows.is_first).tolist():
            own = slice(origin, origin + self.count[origin])
            found += self._nested(origin, on[own], starts[own], stops[own])
        table = np.array(found, dtype=int).reshape(-1, 7)
        return Runs.of(table[:, :-1]), table[:, -1]

    def _nested(self, origin: int, on: Array, starts: Array, stops: Array) -> list[tuple[int, ...]]:
        count = len(on)
        wraps = self.rows.wraps[origin]
        up_time = self.up_time[origin]
        # A period that wraps is read in a later lap, which knows the runs that reach into it.
        laps = 2 + up_time // self.step(origin, np.array(count)) + (up_time > 0) if wraps else 0
        ranks = np.arange(-laps * count, count)
        ranks = ranks[(starts + stops)[ranks % count] > 0]
        earlier = on[0] - starts[0] + stops[0]  # the units that were on before
        open_runs: list[list[int]] = []  # the first row, its step, and the units
        found: list[tuple[int, ...]] = []
        for rank, step in zip(ranks.tolist(), self.step(origin, ranks).tolist(), strict=True):
            left = stops[rank % count]
            for run in reversed(open_runs):
                if left and (step - run[1] >= up_time or self.is_tripped[origin + rank % count]):
                    units = min(left, run[2])
                    run[2] -= units
                    left -= units
                    found.append((origin, run[0], rank - run[0], True, True, False, units))
            if left and not wraps:
                earlier -= left
                found.append((origin, 0, rank, False, True, False, left))
            open_runs.append([rank, step, starts[rank % count]])
            open_runs = [run for run in open_runs if run[2]]
        if wraps:
            found = [(o, first % count, n, *rest) for o, first, n, *rest in found if first + n >= 0]
            covering = sum(
                run[-1] * ((run[1] + run[2] - 1) // count + (run[1] == 0)) for run in found
            )
            found.append((origin, 0, count, False, False, True, on[0] - covering))
        else:
            found += [
                (origin, r, count - r, True, False, False, units) for r, _, units in open_runs
            ]
            found.append((origin, 0, count, False, False, False, earlier))
        return [run for run in found if run[-1] > 0]

    def possible(self, origin: int, first: int, stop: int, starts: Mask, stops: Mask) -> Runs:
        """All that these rows can hold, if the masks say where units may start and stop.

        At an end that is not the period's, nothing is known of a run.
        """
        count = self.count[origin]
        up_time = self.up_time[origin]
        is_round = bool(self.rows.wraps[origin]) and stop - first == count
        is_opening = first == 0 and self.has_history[origin]
        ranks = np.arange(first + (not (is_round or is_opening)), stop)
        begun = ranks[starts[self.row(origin, ranks)]]
        if is_round:
            laps = 2 + -(-up_time // self.step(origin, np.array(count)))
            ranks = np.arange(first, first + laps * count)
        ended = ranks[stops[self.row(origin, ranks)]]
        steps = self.step(origin, ended)
        trips = self.is_tripped[self.row(origin, ended)]
        runs = []
        for rank, step in zip(begun, self.step(origin, begun), strict=True):
            ends = ended[(ended > rank) & ((steps - step >= up_time) | trips)]
            # A lap more would be an endless run beside the shorter one.
            ends = ends[~np.isin(ends - count, ends)]
            runs += [(origin, rank % count, end - rank, True, True, False) for end in ends]
            if not is_round:
                runs.append((origin, rank % count, stop - rank, True, False, False))
        if not is_round:
            age = self.initial_age[origin] if is_opening else np.inf
            ends = ended[(steps + age >= up_time) | trips]
            runs += [(origin, first % count, end - first, False, True, False) for end in ends]
        runs.append((origin, first % count, stop - first, False, False, is_round))
        return Runs.of(np.array(runs))

    def entries(self, runs: Runs) -> tuple[Indices, Indices, Indices]:
        """For each row of each run: the run, the rank within it, and the row."""
        run, rank = ranges(runs.length)
        return run, rank, self.row(runs.origin[run], runs.first[run] + rank)
