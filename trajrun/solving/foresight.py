"""A rolling horizon with limited foresight, as a market has it. It proves nothing.

Each window is solved with its look-ahead, and knows nothing of later hours: there, any column may
take any value. What it decides is fixed in the matrix, so every rule holds across its edge.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from trajrun.arrays import Array, Indices, Mask, is_among
from trajrun.errors import refusal
from trajrun.solving.backends.highs import Highs, reset_threads
from trajrun.solving.heuristics.doubt import Doubt
from trajrun.solving.heuristics.rounding import Rounder
from trajrun.solving.layout import Layout
from trajrun.solving.problem import Problem
from trajrun.solving.search import Search
from trajrun.solving.status import Status, Stop
from trajrun.solving.structure import Structure
from trajrun.solving.ties import lexicographic


@dataclass(frozen=True, eq=False)
class Foresight:
    window: int  # time steps
    look_ahead: int
    of_units: Mask  # the columns that count units: those on, started, stopped or off
    ties: Sequence[Array]  # the objectives that pick among a window's optima

    def edges(self, structure: Structure) -> Indices:
        spans = itertools.pairwise(structure.period_edges)
        firsts = [np.arange(first, end, self.window) for first, end in spans]
        return np.concatenate([*firsts, structure.period_edges[-1:]])


def solve_with_foresight(search: Search, structure: Structure, foresight: Foresight) -> None:
    reset_threads()
    search.begin("rolling horizon")
    horizon = _Horizon(search, structure, foresight)
    edges = foresight.edges(structure)
    for number, (first, stop) in enumerate(itertools.pairwise(edges), start=1):
        search.reach("window", number, len(edges) - 1)
        if not horizon.decide(first, stop):
            search.check()
            cause = f"window {number} has no schedule, after what the earlier ones have decided"
            mend = "Look further ahead. If the case fails without --window too, that says why."
            raise refusal("--look-ahead", cause, mend)
    raise Stop(Status.FEASIBLE if search.offer(horizon.values) else Status.ERROR)


class _Horizon:
    def __init__(self, search: Search, structure: Structure, foresight: Foresight) -> None:
        self.search = search
        self.structure = structure
        self.foresight = foresight
        self.problem = problem = search.problem
        self.has_many_units = Layout(search, structure).has_many_units
        self.is_undecided = problem.lower < problem.upper
        self.values = np.where(self.is_undecided, 0.0, problem.lower)
        self.untimed = np.flatnonzero(self.is_undecided & ~structure.is_timed)

    def decide(self, first: int, stop: int) -> bool:
        own = self._in_sight(first, stop)
        if not own.size:
            return True
        window = self._window(own)
        found = self._solved(window, own)
        if found is None:
            return False
        found = Rounder(self.search, 0.0).exactly_integer(window, found)
        ties = [objective[own] for objective in self.foresight.ties]
        self.values[own] = lexicographic(
            self.search, window.with_integers_fixed(found), found, ties
        )
        is_timed = self.structure.is_timed[own] if self.untimed.size else True
        self.is_undecided[own[is_timed & (self.structure.start[own] < stop)]] = False
        return True

    def _in_sight(self, first: int, stop: int) -> Indices:
        """With the later switches whose trajectories or limits reach into those hours."""
        structure = self.structure
        of_units = self.foresight.of_units
        end = structure.period_edges[np.searchsorted(structure.period_edges, stop)]
        horizon = min(stop + self.foresight.look_ahead, end)
        own = structure.columns_between(first, horizon, first)
        tied = self.problem.matrix[self.problem.rows_with(own[~of_units[own]])].indices
        steps = structure.start[tied[of_units[tied]]]
        last = steps[steps < end].max(initial=-1)
        later = structure.columns_between(horizon, max(last + 1, horizon), first)
        own = np.concatenate([own, later[of_units[later]], self.untimed])
        return np.sort(own[self.is_undecided[own]])

    def _window(self, own: Indices) -> Problem:
        problem = self.problem
        rows = problem.rows_with(own)
        window = problem.fix(self.values, own, rows)
        unseen = problem.matrix[rows]
        unseen.data *= self.is_undecided[unseen.indices] & ~is_among(unseen.indices, own)
        least, most = problem.activity_range(unseen)
        return replace(
            window, row_lower=window.row_lower - most, row_upper=window.row_upper - least
        )

    def _solved(self, window: Problem, own: Indices) -> Array | None:
        search = self.search
        settings = search.settings
        if self.has_many_units:
            gap = max(search.limits.gap, settings.easy_loss)
            marks = self.structure.passive[own], self.structure.shortfalls[own]
            return Doubt(search, window, *marks, gap, False).rounded(None, window.integer).values
        nodes = {} if search.control.persists else {"mip_max_nodes": settings.most_nodes}
        highs = Highs(window, search, mip_rel_gap=search.solver_gap, **nodes)
        is_optimal = highs.run() is Status.OPTIMAL
        return highs.values if is_optimal or (highs.is_mip and highs.has_solution) else None
