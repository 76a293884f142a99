"""A fleet as the sum of its runs, each within the ramps and limits of its units.

With all possible runs, these are the interval rows of Knueven, Ostrowski and Wang (2018).
"""

from dataclasses import dataclass, fields

import numpy as np

from trajrun.arrays import Array, Indices, Mask
from trajrun.experiment.rules.runs import FleetRows, Runs
from trajrun.model.linear import Linear, grouped_sum
from trajrun.model.ramp_sizes import UnitRamps
from trajrun.solving.lazy import Addition


@dataclass(frozen=True, eq=False)
class Totals:
    """Of a fleet, in each row."""

    on: Linear
    starts: Linear
    stops: Linear
    above: Linear  # MW above the minimum
    up: Linear  # MW of reserve
    down: Linear

    def at(self, values: Array) -> "Totals":
        return Totals(*(Linear.of_constant(getattr(self, f.name).at(values)) for f in fields(self)))


@dataclass(frozen=True, eq=False)
class Withheld:
    """MW in each row, by a unit in the first block of its run, in the last, and not twice."""

    first: Array
    last: Array
    twice: Array


class RunRows:
    """Its columns are the units in each run, and then `above`, `up` and `down` for each entry."""

    def __init__(self, fleets: FleetRows, unit: UnitRamps, withheld: Withheld, runs: Runs) -> None:
        self.fleets = fleets
        self.unit = unit
        self.runs = runs
        self.run, self.rank, self.row = fleets.entries(runs)
        self.stop_row = fleets.row(runs.origin, runs.first + runs.length)
        self.is_start = runs.begins[self.run] & (self.rank == 0)
        self.last = np.cumsum(runs.length) - 1  # the entry
        passed = np.cumsum(fleets.may_switch[self.row] | (self.rank == 0))
        is_planned = runs.ends & ~fleets.is_tripped[self.stop_row]
        in_first = runs.begins[self.run] & (passed == passed[np.arange(len(passed)) - self.rank])
        in_last = is_planned[self.run] & (passed == passed[self.last[self.run]])
        self.ceiling = unit.room[self.row] + withheld.twice[self.row] * (in_first & in_last)
        self.ceiling -= withheld.first[self.row] * in_first + withheld.last[self.row] * in_last

    def addition(self, width: int, totals: Totals, switches: Mask) -> tuple[Addition, Indices]:
        """With the fleet's row for each of its own. Where `switches` is true, those are counted."""
        runs = self.runs
        count = len(self.row)
        units = Linear.of_labels(width + np.arange(len(runs)))
        above, up, down = (
            Linear.of_labels(width + len(runs) + rank * count + np.arange(count))
            for rank in range(3)
        )
        of_runs = self._of_each_run(units, above, up, down)
        rows = np.union1d(self.row, self.stop_row[runs.ends])
        place = np.searchsorted(rows, self.row)
        start_row = self.fleets.row(runs.origin, runs.first)
        sums = [
            (grouped_sum(parts, place, len(rows)) - total[rows], rows)
            for parts, total in (
                (units[self.run], totals.on),
                (above, totals.above),
                (up, totals.up),
                (down, totals.down),
            )
        ]
        for chosen, at, total in (
            (runs.begins, start_row, totals.starts),
            (runs.ends, self.stop_row, totals.stops),
        ):
            own = rows[switches[rows]]
            counted = grouped_sum(units[chosen], np.searchsorted(rows, at[chosen]), len(rows))
            sums.append((counted[switches[rows]] - total[own], own))
        expressions, places = zip(*of_runs, *sums, strict=True)
        stacked = Linear.stack(list(expressions))
        is_equal = np.arange(len(stacked)) >= sum(len(own) for own, _ in of_runs)
        integer = np.arange(len(runs) + 3 * count) < len(runs)
        steps = self.fleets.rows.start[np.append(start_row, np.tile(self.row, 3))]
        return Addition.of(width, stacked, is_equal, integer, steps), np.concatenate(places)

    def _of_each_run(
        self, units: Linear, above: Linear, up: Linear, down: Linear
    ) -> list[tuple[Linear, Indices]]:
        """The rows of one unit, times the units in the run. Each is at most 0."""
        unit = self.unit
        runs = self.runs
        run, row = self.run, self.row
        on = units[run]
        opens = ~runs.begins & (runs.first == 0) & ~self.fleets.rows.wraps[runs.origin]
        is_known = opens & ~np.isnan(unit.initial[runs.origin])
        initial = units * (np.nan_to_num(unit.initial[runs.origin]) * is_known)
        is_first = self.rank == 0
        follows = ~is_first | runs.is_endless[run]
        previous = above[np.where(is_first, self.last[run], np.arange(len(run)) - 1)] * follows
        previous += initial[run] * is_first + above * (is_first & (opens & ~is_known)[run])
        is_ramped = follows | (runs.begins | opens)[run]

        rise = np.nan_to_num(unit.up[row]) + unit.start_leap[row] * self.is_start
        too_high = above + up * unit.hours[row] - previous - on * rise
        lowest = (previous - on * (np.nan_to_num(unit.down[row]) * ~self.is_start)) * unit.kept[row]
        too_low = lowest - above + down * unit.hours[row]
        at_last = grouped_sum(above * (np.arange(len(run)) == self.last[run]), run, len(runs))
        at_last += initial * (runs.length == 0)
        fall = (unit.down + unit.stop_leap)[self.stop_row]
        too_abrupt = at_last - units * np.nan_to_num(fall)
        families = [
            (above + up - on * self.ceiling, row, np.ones(len(row), dtype=bool)),
            (down - above, row, np.ones(len(row), dtype=bool)),
            (too_high, row, is_ramped & ~np.isnan(unit.up[row])),
            (too_low, row, is_ramped & ~np.isnan(unit.down[row])),
            (
                too_abrupt,
                self.stop_row,
                runs.ends & ~np.isnan(fall) & (unit.kept[self.stop_row] > 0),
            ),
        ]
        return [(rows[chosen], at[chosen]) for rows, at, chosen in families]

    def guess(self, units: Array, totals: Totals) -> Array:
        """All units give the same, except those that are too near a switch to get that high."""
        unit = self.unit
        run, row = self.run, self.row
        on = units[run]
        climbed, fallen = (
            np.append(0, np.cumsum(np.fmin(ramp, unit.room.max())[row]))
            for ramp in (unit.up, unit.down)
        )
        entry = np.arange(len(row))
        first = entry - self.rank
        since = unit.start_leap[row[first]] + climbed[entry + 1] - climbed[first]
        at_stop = np.fmin(unit.down + unit.stop_leap, unit.room.max())[self.stop_row[run]]
        until = at_stop + fallen[self.last[run] + 1] - fallen[entry + 1]
        is_planned = self.runs.ends & (unit.kept[self.stop_row] > 0)
        highest = np.minimum(self.ceiling, np.where(self.runs.begins[run], since, np.inf))
        highest = np.minimum(highest, np.where(is_planned[run], until, np.inf)).clip(0)

        def shared(total: Array, weights: Array) -> Array:
            return total[row] * weights / np.bincount(row, weights, len(total)).clip(1e-12)[row]

        is_full = np.zeros(len(row), dtype=bool)
        while True:
            left = totals.above.constant - np.bincount(row, on * highest * is_full, len(totals.on))
            above = np.where(is_full, on * highest, shared(left, on * ~is_full))
            is_over = above > on * highest + 1e-9
            if not is_over.any():
                break
            is_full |= is_over
        spare = (on * self.ceiling - above).clip(0)
        reserves = shared(totals.up.constant, spare), shared(totals.down.constant, above.clip(0))
        return np.concatenate([units, above, *reserves]).clip(0)
