"""Long periods, cut into windows.

A row that crosses an edge is of one of three kinds:

- It carries a state over the edge, as a storage balance does. That state becomes a linking column.
- It sums over many windows, as an emission cap does. Each window's share becomes a linking column.
- It is a rule, such as a minimum time, a trajectory or a ramp. Each window keeps it, with costless
  copies of the other window's columns. The copies need not agree, so this is a relaxation, and its
  bound holds for the undivided problem.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from trajrun.arrays import Array, Indices, Mask, ranges
from trajrun.solving.problem import Problem
from trajrun.solving.search import Search
from trajrun.solving.staged.subproblems import Subproblems
from trajrun.solving.structure import Structure

WINDOW_ROWS = 3500
LEAST_HOURS = 72
EDGE_LEEWAY = 1 / 6  # of a window's length, by which an edge may move to a quieter step
MOST_OF_A_RULE = 4  # windows
MOST_UNTIMED = 500  # columns of a user's own, which all become linking ones


@dataclass(frozen=True, eq=False)
class Windows:
    problem: Problem
    structure: Structure
    edges: Indices  # the first step of each window, and the end of the last

    @cached_property
    def of_column(self) -> Indices:
        """-1 for a column that belongs to no window."""
        timed = ~self.structure.linking & (self.structure.start >= 0)
        return np.where(
            timed, np.searchsorted(self.edges, self.structure.start, side="right") - 1, -1
        )

    @cached_property
    def terms(self) -> sparse.csr_array:
        """How many terms each row has in each window."""
        entries = self.problem.matrix.tocoo()
        window = self.of_column[entries.col]
        pairs = entries.row[window >= 0], window[window >= 0]
        shape = entries.shape[0], len(self.edges) - 1
        return sparse.csr_array((np.ones(len(pairs[0])), pairs), shape=shape)

    @cached_property
    def is_crossing(self) -> Mask:
        return np.diff(self.terms.indptr) > 1

    @cached_property
    def is_rule(self) -> Mask:
        """Of all rows: those that neither carry a state nor sum over many windows."""
        carries = (self.problem.row_lower == self.problem.row_upper) & ~self.has_whole_numbers
        return ~carries & ~self.is_sum

    @cached_property
    def is_sum(self) -> Mask:
        return (np.diff(self.terms.indptr) > 2) & ~self.has_whole_numbers

    @cached_property
    def is_long(self) -> Mask:
        """Of all rows: those that reach over more windows than any minimum time does."""
        return np.diff(self.terms.indptr) > MOST_OF_A_RULE

    @cached_property
    def untimed_rows(self) -> Indices:
        return np.flatnonzero(np.diff(self.terms.indptr) == 0)

    @property
    def longest_rule(self) -> int:
        """In time steps."""
        return self._longest_reach(self.is_rule)

    @cached_property
    def longest_trajectory(self) -> int:
        """Of the rules that tie a flow to whole numbers."""
        holds_flow = self.problem.magnitudes @ ((self.of_column >= 0) & ~self.problem.integer) > 0
        return self._longest_reach(self.has_whole_numbers & holds_flow)

    def _longest_reach(self, rows: Mask) -> int:
        """A row that wraps round its period is no longer than those that do not."""
        reach = self.reach[self.is_crossing & rows]
        return int(reach[reach < 2 * np.diff(self.edges).max()].max(initial=0))

    @cached_property
    def has_whole_numbers(self) -> Mask:
        return self.problem.magnitudes @ (self.problem.integer & (self.of_column >= 0)) > 0

    @cached_property
    def reach(self) -> Array:
        """The steps between a row's first and last term."""
        matrix, start = self.problem.matrix, self.structure.start
        steps, firsts = start[matrix.indices], matrix.indptr[:-1]
        timed = self.of_column[matrix.indices] >= 0
        last = np.maximum.reduceat(np.where(timed, steps, -1), firsts)
        return last - np.minimum.reduceat(np.where(timed, steps, self.edges[-1]), firsts)

    @property
    def states_per_edge(self) -> float:
        return len(self._carried_states()) / (len(self.edges) - 1)

    @cached_property
    def _by_step(self) -> tuple[Array, Array]:
        """The windows' columns in the order of time, and where each step's begin."""
        timed = np.flatnonzero(self.of_column >= 0)
        timed = timed[np.argsort(self.structure.start[timed], kind="stable")]
        return timed, np.searchsorted(self.structure.start[timed], np.arange(self.edges[-1] + 1))

    def columns_round(self, first: int, stop: int, margin: int) -> Indices:
        """Of these steps and a margin on each side, all within the period of the last."""
        begin = self._period_of(stop - 1)[0]
        return self._columns(max(first, begin) - margin, stop + margin, stop - 1)

    def columns_beside(self, edge: int, hours: int, side: int) -> Indices:
        other = edge + side * self.structure.time_step.count(hours)
        return self._columns(min(edge, other), max(edge, other), edge)

    def _period_of(self, step: int) -> Array:
        period = np.searchsorted(self.structure.period_edges, step, side="right")
        return self.structure.period_edges[period - 1 : period + 1]

    def _columns(self, first: int, stop: int, within: int) -> Indices:
        """Steps beyond the period that holds the step `within` wrap round it."""
        (begin, end), (columns, starts) = self._period_of(within), self._by_step
        steps = np.unique(begin + (np.arange(first, stop) - begin) % (end - begin))
        step, rank = ranges(starts[steps + 1] - starts[steps])
        return np.sort(columns[starts[steps][step] + rank])

    def relaxed_periods(self, search: Search) -> Subproblems:
        """Its columns are the problem's own, then the shares of sums, then the copies."""
        problem, window = self.problem, self.of_column.copy()
        window[self._carried_states()] = -1
        problem, window = self._with_shares(problem, window)
        problem, window = self._with_copies(problem, window)
        purchases = self.structure.purchases
        states = window < 0
        states[: len(purchases)] &= ~purchases
        return Subproblems(search, window < 0, states, problem, window)

    def _carried_states(self) -> Indices:
        """In a carrying row, the columns outside the window that has most of its terms."""
        rows = np.flatnonzero(self.is_crossing & ~self.is_rule & ~self.is_sum)
        if not rows.size:
            return rows
        terms = self.terms[rows].toarray()
        home = terms.shape[1] - 1 - terms[:, ::-1].argmax(axis=1)
        entries = self.problem.matrix[rows].tocoo()
        window = self.of_column[entries.col]
        return np.unique(entries.col[(window >= 0) & (window != home[entries.row])])

    def _with_shares(self, problem: Problem, window: Array) -> tuple[Problem, Array]:
        """Σ terms ≤ side becomes Σ shares ≤ side, with each window's terms ≤ its share."""
        entries, count = problem.matrix.tocoo(), len(self.edges)
        moved = self.is_sum[entries.row] & (window[entries.col] >= 0)
        pairs, share = np.unique(
            entries.row[moved] * count + window[entries.col[moved]], return_inverse=True
        )
        (height, width), summed, new = problem.matrix.shape, pairs // count, np.arange(len(pairs))
        rows = entries.row.copy()
        rows[moved] = height + share
        matrix = sparse.csr_array(
            (
                np.concatenate([entries.data, np.ones(len(new)), -np.ones(len(new))]),
                (
                    np.concatenate([rows, summed, height + new]),
                    np.concatenate([entries.col, width + new, width + new]),
                ),
            ),
            shape=(height + len(new), width + len(new)),
        )
        least, most = problem.activity_range(matrix[height:, :width])
        extended = Problem(
            matrix,
            np.append(
                problem.row_lower, np.where(np.isfinite(problem.row_lower[summed]), 0, -np.inf)
            ),
            np.append(
                problem.row_upper, np.where(np.isfinite(problem.row_upper[summed]), 0, np.inf)
            ),
            np.append(problem.lower, least),
            np.append(problem.upper, most),
            np.append(problem.cost, np.zeros(len(new))),
            np.append(problem.integer, np.zeros(len(new), dtype=bool)),
        )
        return extended, np.append(window, np.full(len(new), -1))

    def _with_copies(self, problem: Problem, window: Array) -> tuple[Problem, Array]:
        """Each window gets the rules that cross into it, and the rows among their columns."""
        own = np.flatnonzero(window >= 0)
        member = sparse.csr_array(
            (np.ones(len(own)), (own, window[own])), shape=(len(window), len(self.edges) - 1)
        )
        held = (problem.magnitudes > 0).astype(float) @ sparse.diags_array(
            (window >= 0).astype(float)
        )
        touched = held @ member
        crossing = np.diff(touched.indptr) > 1
        seen = (held[crossing].T @ touched[crossing] + member > 0).astype(float)  # (column, window)
        covered = (held @ seen).tocoo()
        is_whole_row = covered.data == held.sum(axis=1)[covered.row]
        row, row_window = covered.row[is_whole_row], covered.col[is_whole_row]
        linking_rows = np.flatnonzero(np.diff(touched.indptr) == 0)
        row = np.append(row, linking_rows)
        row_window = np.append(row_window, np.full(len(linking_rows), -1))

        entries = problem.matrix[row].tocoo()
        wanted = row_window[entries.row]
        foreign = (window[entries.col] >= 0) & (window[entries.col] != wanted)
        pairs, copy = np.unique(
            wanted[foreign].astype(np.int64) * len(window) + entries.col[foreign],
            return_inverse=True,
        )
        copy_window, source = np.divmod(pairs, len(window))
        columns = entries.col.copy()
        columns[foreign] = len(window) + copy
        relaxed = Problem(
            sparse.csr_array(
                (entries.data, (entries.row, columns)), shape=(len(row), len(window) + len(source))
            ),
            problem.row_lower[row],
            problem.row_upper[row],
            np.append(problem.lower, problem.lower[source]),
            np.append(problem.upper, problem.upper[source]),
            np.append(problem.cost, np.zeros(len(source))),
            np.append(problem.integer, problem.integer[source]),
        )
        return relaxed, np.append(window, copy_window)


def find_windows(problem: Problem, structure: Structure) -> Windows | None:
    """None if no period is long enough to cut, or if its hours do not hang together anyway."""
    untimed = ~structure.linking & (structure.start < 0)
    length = _length(problem, structure, LEAST_HOURS, WINDOW_ROWS)
    if np.diff(structure.period_edges).max() < 3 * length or untimed.sum() > MOST_UNTIMED:
        return None
    windows = Windows(problem, structure, edges_of(problem, structure, LEAST_HOURS, WINDOW_ROWS))
    return windows if windows.is_crossing.any() else None


def edges_of(problem: Problem, structure: Structure, hours: int, rows: int) -> Array:
    """For windows that have at least these hours and rows."""
    penalties, length, edges = (
        _edge_penalties(problem, structure),
        _length(problem, structure, hours, rows),
        [],
    )
    for first, end in zip(structure.period_edges, structure.period_edges[1:], strict=False):
        leeway = int(EDGE_LEEWAY * length)
        aims = np.linspace(first, end, max((end - first) // length, 1) + 1)[1:-1].astype(int)
        near = aims[:, None] + np.arange(-leeway, leeway + 1)
        edges += [first, *near[np.arange(len(aims)), penalties[near].argmin(axis=1)]]
    return np.array([*edges, structure.period_edges[-1]])


def _length(problem: Problem, structure: Structure, hours: int, rows: int) -> int:
    total = int(structure.period_edges[-1])
    return max(
        structure.time_step.count(hours), math.ceil(rows * total / max(problem.matrix.shape[0], 1))
    )


def _edge_penalties(problem: Problem, structure: Structure) -> Array:
    """For each step: the blocks that an edge before it would cut, and, below 1, its demand.

    Where capacity is short, what a window gains by the copies is worth most.
    """
    timed, total = structure.start >= 0, int(structure.period_edges[-1])
    opened, closed = (
        np.bincount(steps[timed], minlength=total + 1)
        for steps in (structure.start + 1, structure.stop)
    )
    cut = np.cumsum(opened - closed)[:total]
    asked = np.where(problem.row_lower == problem.row_upper, abs(problem.row_lower), 0)
    demand = np.bincount(
        structure.start[timed], (problem.magnitudes.T @ asked)[timed], minlength=total
    )
    return cut + demand / (1 + 2 * demand.max())
