"""A bound for a given plan: the rows that cross an edge are priced, and the windows fall apart.

For any prices y,   Σ over windows of  min (cost − y·rows)·x   +   y·sides   is a lower bound.

An edge's prices are the duals of a short LP round it, since a price hardly depends on distant
hours. Those that do, of a seasonal storage or a cap, come from a guide. A window's minimum is first
that of its LP, and then the bound of its MIP.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from trajrun.arrays import Array, groups
from trajrun.solving.bounds import priced_sides, with_implied_bounds
from trajrun.solving.problem import Problem
from trajrun.solving.search import Search
from trajrun.solving.solvers.highs import Highs
from trajrun.solving.staged.relaxation import Abandoned
from trajrun.solving.staged.rounding import QUICK
from trajrun.solving.staged.windows import Windows
from trajrun.solving.status import STOPPED_EARLY, Status

EDGE_HOURS = 24  # on each side
GAP_SHARE = 0.25  # of what a window loses: its MIP stops that close to its bound


class PricedWindows:
    def __init__(self, search: Search, windows: Windows, guide: Array) -> None:
        """`guide` has a first price for each row."""
        self.search, self.windows, problem = search, windows, search.problem
        # A column that only priced rows hold back would run away.
        implied = with_implied_bounds(problem)
        lower = np.where(np.isinf(problem.lower), implied.lower, problem.lower)
        upper = np.where(np.isinf(problem.upper), implied.upper, problem.upper)
        self.problem = replace(problem, lower=lower, upper=upper)
        self.is_given = self.problem.lower == self.problem.upper
        self.given = np.where(self.is_given, self.problem.lower, 0.0)
        # A state without an hour lies in no window, so its rows are priced too.
        is_loose = self.problem.magnitudes @ ((windows.of_column < 0) & ~self.is_given) > 0
        self.is_general = is_loose | windows.is_sum | windows.is_long
        self.is_priced = windows.is_crossing | (is_loose & (np.diff(windows.terms.indptr) > 0))
        self.prices = priced_sides(self.problem, guide * self.is_priced)[0]
        self.guide = priced_sides(self.problem, guide)[0]
        self.columns = [own for window, own in groups(windows.of_column).items() if window >= 0]
        self.bounds = np.zeros(len(self.columns))
        self.cost, self.rest = self.problem.cost, -np.inf

    def prove(self) -> None:
        edges = self.windows.edges[:-1]
        self.search.begin("pricing the windows' edges")
        for rows, prices in self.search.map(self._of_edge, edges, "edge"):
            self.prices[rows] = prices
        self.prices, sides = priced_sides(self.problem, self.prices)
        self.cost = self.problem.cost - self.prices @ self.problem.matrix
        self.rest = self.problem.offset + sides + self._outside_windows()
        self.search.begin("bounding each window")
        self.bounds[:] = self.search.map(self._relaxed, range(len(self.columns)), "window")
        self.search.prove(self.rest + self.bounds.sum())

    def tightenings(self, values: Array) -> Iterator[None]:
        """A few windows at a time: first those where this solution is furthest from its bound."""
        losses = np.array([self.cost[own] @ values[own] for own in self.columns]) - self.bounds
        trifle, threads = self.search.allowance(self.search.objective), self.search.limits.threads
        poor = np.argsort(-losses)[: (losses > 0.1 * trifle / len(losses)).sum()]

        def tighten(window: int) -> None:
            gap = GAP_SHARE * losses[window]
            highs = Highs(self._part(window), self.search, mip_abs_gap=gap, **QUICK)
            highs.start_from(values[self.columns[window]])
            if highs.is_mip and highs.run() in (Status.OPTIMAL, *STOPPED_EARLY):
                self.bounds[window] = max(self.bounds[window], highs.mip_bound)

        for first in range(0, len(poor), threads):
            self.search.map(tighten, poor[first : first + threads])
            self.search.prove(self.rest + self.bounds.sum())
            yield

    def _of_edge(self, edge: int) -> tuple[Array, Array]:
        """The rows that cross it, and their duals where the hours further off are priced."""
        problem, windows = self.problem, self.windows
        before, after = (windows.columns_beside(edge, EDGE_HOURS, side) for side in (-1, 1))
        own = np.union1d(before, after)
        rows = problem.rows_with(own)
        is_outside = ~self.is_given
        is_outside[own] = False
        is_open = problem.magnitudes[rows] @ is_outside > 0
        lp = problem.with_fixed(self.given, own, rows[~is_open]).relaxed()
        priced = self.guide[rows[is_open]] @ problem.matrix[rows[is_open]]
        highs = Highs(replace(lp, cost=lp.cost - priced[own]), self.search)
        crossing = np.intersect1d(problem.rows_with(before), problem.rows_with(after))
        wanted = (np.isin(rows, crossing) & self.is_priced[rows] & ~self.is_general[rows])[~is_open]
        if highs.run() is not Status.OPTIMAL:
            return rows[:0], np.zeros(0)
        return rows[~is_open][wanted], highs.duals[wanted]

    def _outside_windows(self) -> float:
        """The least priced cost of the columns that lie in no window, within their own rows."""
        outside = np.flatnonzero(self.windows.of_column < 0)
        rows = self.windows.untimed_rows
        if not outside.size:
            return 0.0
        return self._least(replace(self.problem, cost=self.cost).restricted(rows, outside))

    def _part(self, window: int) -> Problem:
        rows = self.problem.rows_with(own := self.columns[window])
        part = self.problem.with_fixed(self.given, own, rows[~self.is_priced[rows]])
        return replace(part, cost=self.cost[own])

    def _relaxed(self, window: int) -> float:
        return self._least(self._part(window))

    def _least(self, problem: Problem) -> float:
        if (highs := Highs(problem.relaxed(), self.search)).run() is not Status.OPTIMAL:
            self.search.check()
            raise Abandoned
        return highs.objective
