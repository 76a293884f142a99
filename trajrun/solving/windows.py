"""Long periods, cut into windows, and the kinds of constraint that cross an edge.

One may carry a *state*, as a storage balance does. It may be a *sum* over many windows, as an
emission cap is. Or it is a *rule*, such as a minimum time, a trajectory or a ramp.
"""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from trajrun.arrays import Array, Indices, Mask, for_each_row
from trajrun.solving.problem import Problem
from trajrun.solving.settings import Settings
from trajrun.solving.structure import Structure


@dataclass(frozen=True, eq=False)
class Windows:
    problem: Problem
    structure: Structure
    edges: Indices  # the first step of each window, and the end of the last
    settings: Settings

    @cached_property
    def of_column(self) -> Indices:
        """-1 for a column that belongs to no window."""
        window = np.searchsorted(self.edges, self.structure.start, side="right") - 1
        return np.where(self.structure.is_timed, window, -1).astype(np.int32)

    def _terms(self, rows: sparse.csr_array) -> sparse.csr_array:
        """How many terms each row has in each window."""
        entries = rows.tocoo()
        window = self.of_column[entries.col]
        pairs = entries.row[window >= 0], window[window >= 0]
        shape = entries.shape[0], len(self.edges) - 1
        return sparse.csr_array((np.ones(len(pairs[0])), pairs), shape=shape)

    @cached_property
    def in_row(self) -> Indices:
        """How many windows each row has terms in."""
        return for_each_row(self.problem.matrix, lambda rows: np.diff(self._terms(rows).indptr))

    @cached_property
    def is_crossing(self) -> Mask:
        return self.in_row > 1

    @cached_property
    def is_rule(self) -> Mask:
        """Of all rows: those that neither carry a state nor sum over many windows."""
        carries = (self.problem.row_lower == self.problem.row_upper) & ~self.has_integers
        return ~carries & ~self.is_sum

    @cached_property
    def is_sum(self) -> Mask:
        return (self.in_row > 2) & ~self.has_integers

    @cached_property
    def is_long(self) -> Mask:
        """Of all rows: those that reach over more windows than any minimum time does."""
        return self.in_row > self.settings.rule_windows

    @cached_property
    def untimed_rows(self) -> Indices:
        return np.flatnonzero(self.in_row == 0)

    @property
    def longest_rule(self) -> int:
        """In time steps."""
        return self._longest_reach(self.is_rule)

    @cached_property
    def longest_trajectory(self) -> int:
        """Of the rules that tie a flow to integers."""
        holds_flow = self.problem.magnitudes @ ((self.of_column >= 0) & ~self.problem.integer) > 0
        return self._longest_reach(self.has_integers & holds_flow)

    def _longest_reach(self, rows: Mask) -> int:
        """A row that wraps round its period is no longer than those that do not."""
        reach = self.reach[self.is_crossing & rows]
        return int(reach[reach < 2 * np.diff(self.edges).max()].max(initial=0))

    @cached_property
    def has_integers(self) -> Mask:
        return self.problem.magnitudes @ (self.problem.integer & (self.of_column >= 0)) > 0

    @cached_property
    def reach(self) -> Array:
        """The steps between a row's first and last term."""
        return for_each_row(self.problem.matrix, self._reach)

    def _reach(self, rows: sparse.csr_array) -> Array:
        steps = self.structure.start[rows.indices]
        firsts = rows.indptr[:-1]
        timed = self.of_column[rows.indices] >= 0
        last = np.maximum.reduceat(np.where(timed, steps, -1), firsts)
        first = np.minimum.reduceat(np.where(timed, steps, self.edges[-1]), firsts)
        return (last - first).astype(np.int32)

    @property
    def states_per_edge(self) -> float:
        return len(self.carried_states()) / (len(self.edges) - 1)

    def carried_states(self) -> Indices:
        """In a carrying row, the columns outside the window that has most of its terms."""
        rows = np.flatnonzero(self.is_crossing & ~self.is_rule & ~self.is_sum)
        if not rows.size:
            return rows
        terms = self._terms(self.problem.matrix[rows]).toarray()
        home = terms.shape[1] - 1 - terms[:, ::-1].argmax(axis=1)
        entries = self.problem.matrix[rows].tocoo()
        window = self.of_column[entries.col]
        return np.unique(entries.col[(window >= 0) & (window != home[entries.row])])


def find_windows(problem: Problem, structure: Structure, settings: Settings) -> Windows | None:
    """None if no period is long enough to cut, or if its hours do not hang together anyway."""
    length = window_length(problem, structure, settings.window_hours, settings.window_rows)
    if np.diff(structure.period_edges).max() < 3 * length:
        return None
    windows = cut_into_windows(problem, structure, settings)
    return windows if windows and windows.is_crossing.any() else None


def cut_into_windows(problem: Problem, structure: Structure, settings: Settings) -> Windows | None:
    if (~structure.linking & (structure.start < 0)).sum() > settings.most_untimed:
        return None
    length = window_length(problem, structure, settings.window_hours, settings.window_rows)
    return Windows(problem, structure, edges_of(problem, structure, length, settings), settings)


def window_length(problem: Problem, structure: Structure, hours: int, rows: int) -> int:
    """The time steps that have at least these hours and rows."""
    steps_for_a_row = structure.period_edges[-1] / max(problem.matrix.shape[0], 1)
    return max(structure.time_step.count(hours), math.ceil(rows * steps_for_a_row))


def edges_of(problem: Problem, structure: Structure, length: int, settings: Settings) -> Array:
    penalties = _edge_penalties(problem, structure)
    shift = int(settings.edge_shift * length)
    edges = []
    for first, end in itertools.pairwise(structure.period_edges):
        aims = np.linspace(first, end, max((end - first) // length, 1) + 1)[1:-1].astype(int)
        near = aims[:, None] + np.arange(-shift, shift + 1)
        edges += [first, *near[np.arange(len(aims)), penalties[near].argmin(axis=1)]]
    return np.array([*edges, structure.period_edges[-1]])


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
