"""Each unit of a fleet follows its own ramps. The model's rows hold only their sum."""

from dataclasses import dataclass, replace

import linopy
import numpy as np

from trajrun.arrays import Array, Indices, Mask, ranges
from trajrun.experiment.rules.run_rows import RunRows, Totals, Withheld
from trajrun.experiment.rules.runs import FleetRows, Runs
from trajrun.model.commitment import fleet_blocks
from trajrun.model.data import Data
from trajrun.model.keys import column_positions, columns_named, key_arrays, rows_named
from trajrun.model.linear import Linear
from trajrun.model.output import output_blocks
from trajrun.model.ramp_sizes import UnitRamps, has_unit_ramps
from trajrun.model.switch_limits import Edges
from trajrun.results.units import UnitRun
from trajrun.solving.elastic import least_slack
from trajrun.solving.heuristics.rounding import Rounder
from trajrun.solving.lazy import Addition
from trajrun.solving.problem import Problem
from trajrun.solving.search import Search
from trajrun.temporal.blocks import Blocks

WIDENINGS = 2, 8  # times a fleet's reach: the rows round a doubtful one that an LP may change


@dataclass(frozen=True, eq=False)
class Split:
    """Fleets' output, shared out among their runs."""

    rows: RunRows
    values: Array

    @property
    def units(self) -> Array:
        return self.values[: len(self.rows.runs)].round().astype(int)

    @property
    def of_one(self) -> Array:
        """The MW of one unit above its minimum, in each entry."""
        above = self.values[len(self.rows.runs) :][: len(self.rows.row)]
        return above / self.units[self.rows.run].clip(1)


class RampedFleets:
    def __init__(self, data: Data, model: linopy.Model, problem: Problem, chosen: Mask) -> None:
        self.data = data
        blocks = fleet_blocks(data).of(chosen)
        self.rows = rows = _output_rows(data).of(chosen)
        self.fleets = FleetRows(data, rows, blocks)
        self.unit = unit = UnitRamps.of(data, _leaving(data), rows)
        self.withheld = _withheld(data, rows, blocks)
        self.totals = _totals(data, model, problem, rows, self.fleets)
        slowest = np.fmin(unit.up, unit.down).clip(1e-9)
        reach = np.zeros(len(data.asset))  # the rows in which a unit crosses its range
        np.maximum.at(reach, rows.owner, np.ceil(unit.room / slowest).clip(max=12))
        self.reach = reach.astype(int)[rows.owner] + 1

    @classmethod
    def of(cls, data: Data, model: linopy.Model, problem: Problem) -> "RampedFleets | None":
        """A fleet whose units cross their range in one block has no need of it."""
        if not (data.has_ramps & data.is_committed).any():
            return None
        rows = _output_rows(data)
        unit = UnitRamps.of(data, _leaving(data), rows)
        is_provider = data.reserve_provider.sum(axis=0) > 0
        span = unit.room * np.where(is_provider[rows.owner], unit.hours, 1).clip(1)
        widest = np.zeros(len(data.asset))
        np.maximum.at(widest, rows.owner, np.fmax(span, unit.initial))
        is_slow = np.fmin(unit.up, unit.down) < widest[rows.owner] - 1e-9
        chosen = has_unit_ramps(data, rows) & np.isin(np.arange(len(widest)), rows.owner[is_slow])
        chosen &= np.isin(np.arange(len(widest)), data.source)
        has_rows = all(name in model.constraints for name in ("minimum_output", "maximum_output"))
        return cls(data, model, problem, chosen) if chosen.any() and has_rows else None

    def split(self, values: Array, search: Search) -> tuple[list[Split], Indices]:
        """With the rows in which there is none. For a period, a later split overrules the first."""
        totals = self._scheduled(values)
        counts = (own.constant.astype(int) for own in (totals.on, totals.starts, totals.stops))
        runs, units = self.fleets.nested(*counts)
        if not len(runs):
            return [], np.zeros(0, dtype=int)
        rows = self._rows_of(runs)
        addition, places = rows.addition(0, totals, self.fleets.may_switch)
        lp = addition.rows.relaxed()
        shares = rows.guess(units, totals)
        for widening in WIDENINGS:
            is_near = self._near(places[lp.broken_rows(shares)], widening * self.reach)
            free = len(runs) + np.flatnonzero(np.tile(is_near[rows.row], 3))
            if free.size:
                shares[free] = least_slack(lp.fix(shares, free), search)
        failed = np.unique(places[lp.broken_rows(shares)])
        splits = [Split(rows, shares)]
        for origin in np.unique(self.fleets.origin[failed]):
            if other := self._paired_otherwise(origin, totals, search):
                splits.append(other)
                failed = failed[self.fleets.origin[failed] != origin]
        return splits, failed

    def _scheduled(self, values: Array) -> Totals:
        """As the tables will have it: a start beside a stop is left out where it does nothing."""
        totals = self.totals.at(values)
        on, starts, stops = (
            own.constant.round() for own in (totals.on, totals.starts, totals.stops)
        )
        change = np.where(self.rows.has_previous, on - on[self.rows.previous()], starts - stops)
        counts = self.data.do_switches_count[self.rows.owner]
        starts = np.where(counts, starts, change.clip(0))
        stops = np.where(counts, stops, (-change).clip(0))
        on_, starts_, stops_ = map(Linear.of_constant, (on, starts, stops))
        return replace(totals, on=on_, starts=starts_, stops=stops_)

    def _paired_otherwise(self, origin: int, totals: Totals, search: Search) -> Split | None:
        """Nested runs are the best unless a limit or a reserve sets the units apart."""
        count = self.fleets.count[origin]
        asset = self.rows.owner[origin]
        is_apart = self.data.has_limits[asset] or self.data.reserve_provider[:, asset].any()
        if not is_apart or count > search.settings.whole_fleet_rows:
            return None
        switches = totals.starts.constant > 0, totals.stops.constant > 0
        rows = self._rows_of(self.fleets.possible(origin, 0, count, *switches))
        problem = rows.addition(0, totals, self.fleets.may_switch)[0].rows
        found = Rounder(search, 0.0).solve(problem)
        return None if found is None else Split(rows, found)

    def additions(self, values: Array, search: Search, attempt: int) -> list[Addition]:
        fleets = self.fleets
        most = search.settings.whole_fleet_rows
        found = []
        covered = -1
        for row in self.split(values, search)[1]:
            if row <= covered:
                continue
            origin = fleets.origin[row]
            count = fleets.count[row]
            reach = min(self.reach[row] * 2**attempt, most // 2)
            first = row - origin - reach
            stop = row - origin + reach + 1
            if not self.rows.wraps[row]:
                first, stop = max(first, 0), min(stop, count)
            elif stop - first >= count:
                first, stop = 0, count
            covered = min(row + reach // 2, origin + count - 1)
            found.append(self._addition(origin, first, stop, len(values)))
        return found

    def _addition(self, origin: int, first: int, stop: int, width: int) -> Addition:
        fleets = self.fleets
        runs = fleets.possible(origin, first, stop, fleets.may_switch, fleets.may_switch)
        is_counted = np.diff(self.totals.starts.terms.indptr) > 0
        is_open = not (first == 0 and fleets.has_history[origin]) and not runs.is_endless.any()
        if is_open:
            is_counted[fleets.row(origin, np.array(first))] = False
        addition = self._rows_of(runs).addition(width, self.totals, is_counted)[0]
        begin = int(self.rows.start[fleets.row(origin, np.array(first))])
        steps = int(np.ptp(fleets.step(origin, np.array([first, stop]))))
        name = self.data.asset[self.rows.owner[origin]]
        words = f"{name}: a unit would change its output faster than its ramps allow"
        return replace(addition, span=(begin, begin + steps), words=words)

    def delicate_columns(self, values: Array, search: Search) -> Indices:
        """Where units differ. Elsewhere they give the same, and the fleet's ramps will do."""
        differs = np.zeros(len(self.rows), dtype=bool)
        for split in self.split(values, search)[0]:
            rows = split.rows
            is_used = split.units[rows.run] > 0
            mean = self.totals.above.at(values) / self.totals.on.at(values).clip(1)
            is_apart = abs(split.of_one - mean[rows.row]) > 1e-6
            is_apart |= rows.is_start | (rows.ceiling < self.unit.room[rows.row])
            differs[rows.row[is_used & is_apart]] = True
            differs[rows.stop_row[rows.runs.ends & (split.units > 0)]] = True
        is_near = self._near(np.flatnonzero(differs), np.ones(len(differs), dtype=int))
        parts = self.totals.above, self.totals.up, self.totals.down
        return np.unique(np.concatenate([part[is_near].terms.indices for part in parts]))

    def unit_runs(self, values: Array, search: Search) -> dict[tuple[int, int], list[UnitRun]]:
        """By asset and period."""
        found: dict[tuple[int, int], list[UnitRun]] = {}
        for split in self.split(values, search)[0]:
            rows = split.rows
            runs = rows.runs
            above = np.split(split.of_one, np.cumsum(runs.length)[:-1])
            steps = np.split(self.rows.steps[rows.row], np.cumsum(runs.length)[:-1])
            firsts = self.fleets.step(runs.origin, runs.first)
            own: dict[tuple[int, int], list[UnitRun]] = {}
            for rank, origin in enumerate(runs.origin):
                megawatts = np.repeat(above[rank], steps[rank])
                run = UnitRun(firsts[rank], megawatts, runs.begins[rank], runs.ends[rank])
                key = self.rows.owner[origin], self.rows.period[origin]
                own.setdefault(key, []).extend([run] * split.units[rank])
            found |= own
        return found

    def _rows_of(self, runs: Runs) -> RunRows:
        return RunRows(self.fleets, self.unit, self.withheld, runs)

    def _near(self, rows: Indices, reach: Indices) -> Mask:
        rows = np.unique(rows)
        which, rank = ranges(2 * reach[rows] + 1)
        origin = self.fleets.origin[rows][which]
        is_near = np.zeros(len(self.rows), dtype=bool)
        is_near[self.fleets.row(origin, (rows - reach[rows])[which] - origin + rank)] = True
        return is_near


def _leaving(data: Data) -> Blocks:
    blocks = Blocks.from_marks(
        data.timeline, data.flow_block_start & data.is_committed[data.source, None]
    )
    return blocks.of(~data.is_joint_product).given_to(data.source)


def _output_rows(data: Data) -> Blocks:
    return output_blocks(data, _leaving(data), fleet_blocks(data))


def _withheld(data: Data, rows: Blocks, blocks: Blocks) -> Withheld:
    blocks = blocks.of(data.has_limits)
    usable = data.assets.capacity[:, None] * data.assets.availability
    first, last, twice = (
        Edges(blocks, *(Linear.of_constant(np.full(len(blocks), units)) for units in counts))
        .withheld(data, rows, usable)
        .constant
        for counts in np.eye(3)
    )
    return Withheld(first, last, -twice)


def _totals(
    data: Data, model: linopy.Model, problem: Problem, rows: Blocks, fleets: FleetRows
) -> Totals:
    """The output above the minimum, and the reserves, are read from the rows that bound them."""

    def at_rows(name: str, positions: Indices) -> Indices:
        """The position of the entry that begins with each row; -1 if there is none."""
        keys = key_arrays(model, name)
        owner = data.case.get_index("asset").get_indexer(keys["asset"])
        key = replace(data.blocks_of(keys), owner=owner).key
        place = np.searchsorted(key, rows.key).clip(max=len(key) - 1)
        return np.where(key[place] == rows.key, positions[place], -1)

    def counted(name: str) -> Indices:
        if name not in model.variables:
            return np.full(len(rows), -1)
        return at_rows(name, column_positions(model, key_arrays(model, name)["label"]))

    is_reserve = np.zeros(len(problem.cost))
    is_reserve[columns_named(model, "reserve")] = 1
    least, most = (at_rows(n, rows_named(model, n)) for n in ("minimum_output", "maximum_output"))
    down, up = (
        Linear.of_rows(problem.matrix[own].multiply(is_reserve).tocsr()) for own in (least, most)
    )
    for reserve in (down, up):
        reserve.terms.eliminate_zeros()
    above = Linear.of_rows(problem.matrix[least]) - down - problem.row_lower[least]
    on = Linear.of_labels(counted("units_on")[np.searchsorted(fleets.block, fleets.block)])
    starts, stops = (Linear.of_labels(counted(name)) for name in ("start_ups", "shut_downs"))
    return Totals(on, starts, stops, above, up, down * -1.0)
