"""The dispatch of draws, as LPs of the model's own constraints in a few of their steps.

A *cell* is one step of one draw. A window begins with the cells in which the base schedule cannot
be kept. It grows for as long as it would shed less if its storage could begin and end anywhere, so
it sheds no more than an LP of the whole draw would.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from trajrun.arrays import Array, Indices, first_joined, is_among, ranges
from trajrun.experiment.adequacy.base_schedule import LAST_RESORT, BaseSchedule
from trajrun.experiment.adequacy.shed import Shed
from trajrun.solving.backends.highs import Highs
from trajrun.solving.control import Control
from trajrun.solving.problem import Problem
from trajrun.solving.search import Search
from trajrun.solving.status import Status, Stop
from trajrun.solving.ties import lexicographic

TOLERANCE = 1e-7


class Redispatch:
    def __init__(self, base: BaseSchedule, parts: int, noticeable_mw: float) -> None:
        self.base = base
        self.noticeable_mw = noticeable_mw
        problem = base.problem
        structure = base.structure
        data = base.data
        self.by_column = problem.matrix.tocsc()

        # Where a level follows the calendar or outlasts its period, a draw is a single cell.
        is_open = problem.lower < problem.upper
        is_undivided = (is_open & ~structure.is_timed).any() or (data.assets.level_runs > 0).any()
        self.cell_of_step = np.arange(data.timeline.total) * (not is_undivided)
        self.count = int(self.cell_of_step[-1]) + 1
        self.cell = self.cell_of_step[structure.start.clip(0)]
        columns = np.flatnonzero(is_open | structure.is_timed)
        self.columns = columns[np.argsort(self.cell[columns], kind="stable")]
        self.firsts = np.searchsorted(self.cell[self.columns], np.arange(self.count + 1))
        self.edges = np.array([0, 1]) if is_undivided else structure.period_edges
        self.has_states = bool(data.is_type("storage").any())

        rows = np.flatnonzero(base.part >= 0)
        rows = rows[base.sides(problem, rows) != 0]
        self.spare = np.full((parts, data.timeline.total), np.inf)  # the share that may be out
        used = base.activity[rows] / base.sides(problem, rows)
        np.minimum.at(self.spare, (base.part[rows], base.step[rows]), 1 - used)
        self.spare[np.unique(base.line[base.line >= 0])] = 0  # its loss changes all other flows
        is_shed = (base.consumer >= 0) & (base.values > noticeable_mw)
        self.short_steps = structure.start[is_shed]

    def shed(self, out: Array, control: Control) -> Shed:
        return Shed.joined([window.shed() for window in self.short_windows(out, control)])

    def short_windows(self, out: Array, control: Control) -> Iterator["Window"]:
        is_suspect = (out > self.spare[:, :, None] + TOLERANCE).any(axis=0)
        is_suspect[self.short_steps] = True
        step, draw = np.nonzero(is_suspect)
        suspects = np.unique(draw * self.count + self.cell_of_step[step])
        short = [self._short(own, out, control) for own in self._batches(suspects, control)]
        for cells in self._batches(np.concatenate([suspects[:0], *short]), control):
            yield Window(self, cells, out, control)

    def _batches(self, cells: Indices, control: Control) -> list[Indices]:
        """Of whole draws."""
        draw, cell = np.divmod(cells, self.count)
        before = np.cumsum(np.diff(self.firsts)[cell])[np.searchsorted(draw, draw)]
        batch = before // control.settings.redispatch_columns
        return np.split(cells, np.flatnonzero(np.diff(batch)) + 1) if cells.size else []

    def _short(self, active: Indices, out: Array, control: Control) -> Indices:
        """The cells of those windows that still shed once they are fully grown."""
        reach = self.base.data.time_step.count(control.settings.redispatch_hours)
        short = active[:0]
        cells = active
        while cells.size:
            window = Window(self, cells, out, control)
            costs, free_costs = window.costs()
            run = self.runs(cells)
            is_failing = np.bincount(run, costs)[run] > self.noticeable_mw / 10
            would_gain = np.bincount(run, costs - free_costs)[run] > self.noticeable_mw / 10
            short = np.union1d(np.setdiff1d(short, cells), cells[is_failing])
            ends = window.position_of_row[window.is_crossing]
            added = self._moved(cells[ends[would_gain[ends]], None], np.arange(-reach, reach + 1))
            active = np.union1d(active, added)
            cells = self._joined(active, added.ravel())
            reach = min(2 * reach, self.count)
        return short

    def _moved(self, cells: Indices, steps: Indices | int) -> Indices:
        """Round their period."""
        cell = cells % self.count
        period = np.searchsorted(self.edges, cell, side="right")
        first = self.edges[period - 1]
        return cells - cell + first + (cell - first + steps) % (self.edges[period] - first)

    def runs(self, cells: Indices) -> Indices:
        """A number for each cell, which those share that a storage ties together."""
        following = self._moved(cells, 1)
        is_tied = is_among(following, cells) & self.has_states
        later = np.searchsorted(cells, following[is_tied])
        return first_joined(np.flatnonzero(is_tied), later, len(cells))

    def _joined(self, cells: Indices, chosen: Indices) -> Indices:
        run = self.runs(cells)
        return cells[np.isin(run, run[np.searchsorted(cells, chosen)])]


class Window:
    """The LP of some cells, with all others on the base schedule."""

    def __init__(self, of: Redispatch, cells: Indices, out: Array, control: Control) -> None:
        self.of = of
        self.base = base = of.base
        self.cells = cells
        problem = base.problem
        draw, cell = np.divmod(cells, of.count)
        self.position, rank = ranges(np.diff(of.firsts)[cell])  # of each column's cell
        self.columns = columns = of.columns[of.firsts[cell][self.position] + rank]
        self.draw = draw[self.position]
        inner = of.by_column[:, columns].tocoo()
        height = len(problem.row_lower)
        keys, row = np.unique(self.draw[inner.col] * height + inner.row, return_inverse=True)
        self.draw_of_row, self.rows = np.divmod(keys, height)
        rows = self.rows
        self.position_of_row = np.zeros(len(rows), dtype=int)
        self.position_of_row[row] = self.position[inner.col]
        self.is_crossing = np.bincount(row) < np.diff(problem.matrix.indptr)[rows]

        def left(part: Indices, step: Indices, own: Indices) -> Array:
            share = np.ones(len(part))
            fails = part >= 0
            share[fails] = 1 - out[part[fails], step[fails], own[fails]]
            return np.where(share > TOLERANCE, share, 0)

        # A line that follows its reactance keeps its angle, and carries its share of the flow.
        carried = left(base.line[columns], base.structure.start[columns], self.draw)
        entries = inner.data * np.where(base.is_cycle[inner.row], 1, carried[inner.col])
        outside = base.activity[rows] - np.bincount(
            row, inner.data * base.values[columns][inner.col]
        )
        share = left(base.part[rows], base.step[rows], self.draw_of_row)
        lower, upper = (
            np.multiply(side, share, out=side, where=np.isfinite(side)) - outside
            for side in (problem.row_lower[rows], problem.row_upper[rows])
        )
        lp = replace(
            problem,
            matrix=sparse.csr_array((entries, (row, inner.col)), (len(rows), len(columns))),
            row_lower=lower,
            row_upper=upper,
            lower=problem.lower[columns],
            upper=problem.upper[columns],
            cost=problem.cost[columns],
            integer=problem.integer[columns],
        )
        lp.matrix.eliminate_zeros()
        self.soft = np.flatnonzero(self.is_crossing | base.is_soft[rows])
        self.lp = lp.with_slacks(self.soft, self.soft, LAST_RESORT)
        self.search = Search(self.lp, control=control)

    def costs(self) -> tuple[Array, Array]:
        """Of each cell: between the base schedule's levels, and with both ends free."""
        highs = Highs(self.lp, self.search)
        position = np.append(self.position, np.tile(self.position_of_row[self.soft], 2))
        highs.solve()
        costs = np.bincount(position, self.lp.cost * highs.values)
        if not (self.is_crossing.any() and costs.any()):
            return costs, costs
        free = self._with_free_ends().cost
        highs.price_columns(np.arange(len(free)), free)
        highs.solve()
        return costs, np.bincount(position, free * highs.values)

    def _with_free_ends(self) -> Problem:
        is_free = np.pad(np.tile(self.is_crossing[self.soft], 2), (len(self.columns), 0))
        return replace(self.lp, cost=self.lp.cost * ~is_free)

    def shed(self) -> Shed:
        """As the tie-break places it."""
        base = self.base
        lp, objectives, _ = base.ties.with_returns(self.lp, self.columns)
        unsolved = np.full(len(lp.cost), np.nan)
        values = lexicographic(self.search, lp, unsolved, objectives)
        if values is unsolved:
            self.search.check()
            raise Stop(Status.ERROR)
        consumer = base.consumer[self.columns]
        megawatts = values[: len(consumer)]
        shed = Shed(self.draw, base.structure.start[self.columns], consumer, megawatts)
        return shed.where((consumer >= 0) & (megawatts > self.of.noticeable_mw))

    def shadow_prices(self) -> tuple[Indices, Indices, Array]:
        """Of the constraints on capacity and levels: the cell's position, the row and the price.

        Held ends would change no cost any more, but could take any share of a price.
        """
        highs = Highs(self._with_free_ends(), self.search)
        highs.solve()
        prices = abs(highs.duals)
        binds = (self.base.family[self.rows] >= 0) & (prices > TOLERANCE)
        return self.position_of_row[binds], self.rows[binds], prices[binds]
