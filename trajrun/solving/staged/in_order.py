"""A schedule for the undivided problem, made window by window.

Each window starts from what the earlier ones decided, and looks some hours ahead, so every rule
holds across the edges. What is still undecided stands at the relaxation's values, toward which the
storage levels at the end of the look-ahead are drawn by a penalty.
"""

import numpy as np

from trajrun.arrays import Array
from trajrun.solving.problem import Problem
from trajrun.solving.search import Search
from trajrun.solving.solvers.highs import settle
from trajrun.solving.staged.rounding import Rounder, opened
from trajrun.solving.staged.windows import Windows

GAP_SHARE = 0.1  # of the search's gap, for all windows together
LEAST_MARGIN = 12  # hours of look-ahead
REOPENED = (1, 3)  # earlier windows that are decided again when one finds no solution


def operate_in_order(
    search: Search, windows: Windows, relaxed: Array, penalty: float, carefully: bool = True
) -> None:
    """`relaxed` is a solution of the windows' relaxation whose purchases are whole."""
    schedule = _Schedule(search, windows, relaxed, penalty)
    losses = []
    for window in range(len(windows.edges) - 1):
        if (loss := schedule.decide(window)) is None:
            return
        losses.append(loss)
    settle(search, schedule.values)
    for window in np.argsort(losses)[::-1] if carefully else []:
        if search.is_closed or losses[window] <= schedule.rounder.tolerance:
            return
        schedule.improve(window)
        search.offer(schedule.values)


class _Schedule:
    def __init__(self, search: Search, windows: Windows, relaxed: Array, penalty: float) -> None:
        self.windows, self.problem, self.penalty = windows, search.problem, penalty
        self.values = relaxed[: len(self.problem.cost)].copy()
        self.rounder = Rounder(search, len(windows.edges) - 1, GAP_SHARE)
        self.margin = max(LEAST_MARGIN, 2 * windows.longest_rule)
        self.is_timed, structure = windows.of_column >= 0, windows.structure
        self.undecided = self.is_timed.copy()
        self.purchases = np.flatnonzero(structure.linking & ~structure.states)

    def decide(self, window: int) -> float | None:
        """Returns what whole units lose in it, or None if it finds no solution."""
        whole = self.problem.integer[self.purchases]
        none, near = np.zeros_like(whole), self._near(window, window) & self.undecided
        wider, widest = (self._near(window - back, window) for back in REOPENED)
        for free, may_move, are_states_soft in (
            (near, none, False),
            (wider, none, False),
            (widest, none, False),
            (wider, ~whole, False),
            (wider, ~none, False),
            (wider, ~none, True),  # an LP over the whole problem then mends the states
        ):
            columns, problem = self._problem(free, may_move, are_states_soft)
            found = self.rounder.rounded(problem, self.windows.structure.shortfalls[columns])
            if found.values is not None:
                self.values[columns] = problem.rounded(found.values)[: len(columns)]
                self.undecided[self.windows.of_column == window] = False
                return found.loss
        return None

    def improve(self, window: int) -> None:
        columns = np.flatnonzero(self._near(window, window))
        problem = self.problem.with_fixed(self.values, columns)
        self.values[columns] = problem.rounded(
            self.rounder.improved(problem, self.values[columns])[0]
        )

    def _near(self, first: int, last: int) -> Array:
        """The columns of these windows and of a margin round them, which wraps round the period."""
        edges, structure = self.windows.edges, self.windows.structure
        period = np.searchsorted(structure.period_edges, edges[last], side="right")
        begin, end = structure.period_edges[period - 1 : period + 1]
        start = max(edges[max(first, 0)], begin) - self.margin
        passed = (structure.start - start) % (end - begin)
        within = self.is_timed & (structure.start >= begin) & (structure.start < end)
        return within & (passed < edges[last + 1] + self.margin - start)

    def _problem(
        self, free: Array, may_move: Array, are_states_soft: bool
    ) -> tuple[Array, Problem]:
        """Its columns are the `free` ones, then the purchases that may move, and then slacks."""
        whole, own, moving = self.problem, np.flatnonzero(free), self.purchases[may_move]
        rows = whole.rows_with(own)
        if moving.size:
            rows = np.union1d(rows, np.flatnonzero(np.diff(self.windows.terms.indptr) == 0))
        is_open = whole.magnitudes[rows] @ (self.undecided & ~free) > 0
        kept = ~(is_open & self.windows.is_rule[rows])
        if are_states_soft:
            is_open |= whole.magnitudes[rows] @ self.windows.structure.states > 0
        columns, soft = np.append(own, moving), np.flatnonzero(is_open[kept])
        problem = whole.with_fixed(self.values, columns, rows[kept])
        added = len(own) + np.arange(len(moving))
        problem = opened(problem, added, self.values[moving], np.ones(len(moving), dtype=bool))
        return columns, problem.with_slacks(soft, soft, self.penalty)
