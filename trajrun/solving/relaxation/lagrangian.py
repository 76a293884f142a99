"""A bound for a given plan by Lagrangian relaxation (Geoffrion, 1974) of what crosses an edge.

For any prices y,   Σ over windows of  min (cost − y·rows)·x   +   y·sides   is a lower bound.

An edge's prices are the duals of a short LP round it, since a price hardly depends on distant
hours. Those that do, of a seasonal storage or a cap, come from a guide. A window's minimum is first
that of its LP, and then the bound of its MIP.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from trajrun.arrays import Array, Indices, groups, in_columns, is_among
from trajrun.solving.backends.highs import Highs
from trajrun.solving.bounds import priced_sides
from trajrun.solving.layout import Layout
from trajrun.solving.problem import Point
from trajrun.solving.shift_factors import Condensed
from trajrun.solving.status import STOPPED_EARLY, Abandoned, Status


class Lagrangian:
    def __init__(self, layout: Layout, guide: Array) -> None:
        """`guide` has a first price for each row."""
        assert layout.windows is not None
        self.search = layout.search
        self.windows = windows = layout.windows
        self.problem = problem = layout.bounded  # or what only priced rows hold back runs away
        self.is_given = problem.lower == problem.upper
        self.given = np.zeros(len(problem.cost))
        self.given[self.is_given] = problem.lower[self.is_given]

        # A state without an hour lies in no window, so its rows are priced too.
        is_loose = problem.magnitudes @ ((windows.of_column < 0) & ~self.is_given) > 0
        self.is_general = is_loose | windows.is_sum | windows.is_long
        self.is_priced = windows.is_crossing | (is_loose & (windows.in_row > 0))
        self.prices = priced_sides(problem, guide * self.is_priced)[0]
        self.guide = priced_sides(problem, guide)[0] if guide.any() else guide

        self.columns = [own for window, own in groups(windows.of_column).items() if window >= 0]
        self.bounds = np.zeros(len(self.columns))
        self.cost = problem.cost
        self.rest = -np.inf
        self.values = np.full(len(self.cost), np.nan)  # each window's own optimum
        self.duals = np.zeros(len(self.prices))  # likewise

    @property
    def point(self) -> Point:
        return Point(self.rest + self.bounds.sum(), self.values, self.duals + self.prices)

    def prove(self) -> None:
        search = self.search
        search.begin("pricing the windows' edges")
        for rows, prices in search.map(self._of_edge, self.windows.edges[:-1], "edge"):
            self.prices[rows] = prices
        self.prices, sides = priced_sides(self.problem, self.prices)
        self.cost = self.problem.cost - self.prices @ self.problem.matrix
        self.rest = self.problem.offset + sides + self._outside_windows()
        search.begin("Lagrangian relaxation")
        self.bounds[:] = search.map(self._of_window, range(len(self.columns)), "window")
        search.prove(self.rest + self.bounds.sum())

    def tightenings(self, values: Array) -> Iterator[None]:
        """A few windows at a time: first those where this solution is furthest from its bound."""
        search = self.search
        losses = np.array([self.cost[own] @ values[own] for own in self.columns]) - self.bounds
        tolerance = search.settings.dispatch_share * search.allowance(search.objective)
        poor = np.argsort(-losses)[: (losses > tolerance / len(losses)).sum()]

        def tighten(window: int) -> None:
            gap = search.settings.window_bound_share * losses[window]
            grid = self._condensed(window)
            start = values[self.columns[window]][grid.kept]
            highs = Highs.of_window(grid.problem, search, gap)
            highs.start_from(start)
            if highs.is_mip and highs.run() in (Status.OPTIMAL, *STOPPED_EARLY):
                self.bounds[window] = max(self.bounds[window], highs.mip_bound)

        for first in range(0, len(poor), search.limits.threads):
            search.map(tighten, poor[first : first + search.limits.threads])
            search.prove(self.rest + self.bounds.sum())
            yield

    def _of_edge(self, edge: int) -> tuple[Array, Array]:
        """The rows that cross it, and their duals where the hours further off are priced."""
        if self.search.is_late:
            raise Abandoned
        problem = self.problem
        structure = self.windows.structure
        steps = structure.time_step.count(self.search.settings.edge_hours)
        before = structure.columns_between(edge - steps, edge, within=edge)
        after = structure.columns_between(edge, edge + steps, within=edge)
        crossing = np.intersect1d(problem.rows_with(before), problem.rows_with(after))
        wanted = crossing[self.is_priced[crossing] & ~self.is_general[crossing]]
        if not wanted.size:
            return wanted, np.zeros(0)
        own = np.union1d(before, after)
        rows = problem.rows_with(own)
        terms = problem.matrix[rows]
        is_outside = ~self.is_given[terms.indices] & ~is_among(terms.indices, own)
        is_open = np.logical_or.reduceat(is_outside, terms.indptr[:-1])

        lp = problem.fix(self.given, own, rows[~is_open]).relaxed()
        priced = self.guide[rows[is_open]] @ in_columns(terms[is_open], own)[0]
        grid = Condensed(replace(lp, cost=lp.cost - priced), structure.passive[own])
        highs = Highs(grid.problem, self.search)
        if highs.run() is not Status.OPTIMAL:
            return rows[:0], np.zeros(0)
        inner = rows[~is_open][grid.plain_rows]
        is_wanted = np.isin(inner, wanted)
        return inner[is_wanted], highs.duals[: len(inner)][is_wanted]

    def _outside_windows(self) -> float:
        """The least priced cost of the columns that lie in no window, within their own rows."""
        outside = np.flatnonzero(self.windows.of_column < 0)
        if not outside.size:
            return 0.0
        priced = replace(self.problem, cost=self.cost)
        highs = Highs(priced.restricted(self.windows.untimed_rows, outside).relaxed(), self.search)
        highs.solve()
        return highs.objective

    def _of_window(self, window: int) -> float:
        if self.search.is_late:  # a schedule comes first
            raise Abandoned
        grid = self._condensed(window)
        highs = Highs(grid.problem.relaxed(), self.search)
        highs.solve()
        self.values[self.columns[window]] = grid.whole(highs.values)
        rows = self._rows_within(window)[grid.plain_rows]
        self.duals[rows] = highs.duals[: len(rows)]
        return highs.objective

    def _condensed(self, window: int) -> Condensed:
        own = self.columns[window]
        part = self.problem.fix(self.given, own, self._rows_within(window))
        return Condensed(replace(part, cost=self.cost[own]), self.windows.structure.passive[own])

    def _rows_within(self, window: int) -> Indices:
        rows = self.problem.rows_with(self.columns[window])
        return rows[~self.is_priced[rows]]
