"""The dispatch of many single units: each window's MIP holds only those that are in doubt."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from trajrun.arrays import Array, Indices, Mask
from trajrun.solving.heuristics.doubt import Doubt
from trajrun.solving.heuristics.fix_and_optimize import Neighbourhood
from trajrun.solving.heuristics.lanes import InLanes
from trajrun.solving.heuristics.rounding import Rounded
from trajrun.solving.layout import Layout
from trajrun.solving.problem import Point, Problem


class ManyUnits(InLanes):
    def __init__(
        self, layout: Layout, guide: Array, prices: Array | None, relaxed: Point | None
    ) -> None:
        """The guide has no commitment. That of a relaxation is in `relaxed`, if there was one."""
        super().__init__(layout, guide, prices)
        self.relaxed = relaxed.values if relaxed else None
        self.duals = relaxed.duals if relaxed else None
        self.gap = max(self.settings.lane_share * self.search.limits.gap, self.settings.easy_loss)

    def lane_count(self) -> int:
        """The guide, which has no commitment, says little of how lanes should share a sum."""
        return 1 if self.states.size or self.kinds.is_sum.any() else super().lane_count()

    def _in_sight(self, first: int, last: int) -> Indices:
        """A period's end is none of its first window's business, unless a rule joins them."""
        own = super()._in_sight(first, last)
        is_behind = self.structure.start[own] >= self.edges[last + 1] + 2 * self.look_ahead
        behind = self.problem.rows_with(own[is_behind])
        ahead = self.problem.rows_with(own[~is_behind])
        return own if np.intersect1d(behind, ahead).size else own[~is_behind]

    def _open_ended(self, problem: Problem, rows: Indices, own: Indices) -> tuple[Problem, Mask]:
        """What a rule asks of hours out of sight has the price that the relaxation gave it."""
        loosened, is_soft = super()._open_ended(problem, rows, own)
        if self.duals is None:
            return loosened, is_soft
        is_open = (loosened.row_lower < problem.row_lower) | (
            loosened.row_upper > problem.row_upper
        )
        prices = self.duals[rows] * is_open
        return replace(loosened, cost=loosened.cost - prices @ loosened.matrix), is_soft

    def _rounded(self, problem: Problem, columns: Indices, window: int, may_dive: bool) -> Rounded:
        slacks = 0, len(problem.cost) - len(columns)
        steps = np.pad(self.structure.start[columns], slacks, constant_values=-1)
        nearer = problem
        if may_dive:
            nearer = self._with_fractions_far_ahead(problem, steps, window)
            is_past = (steps >= 0) & (steps < self.edges[window])
            nearer = replace(nearer, integer=nearer.integer & ~is_past)
        relaxed = None
        if self.relaxed is not None:
            known = self.relaxed[columns]
            relaxed = np.pad(np.where(np.isnan(known), self.values[columns], known), slacks)
        found = self._doubt(problem, columns).rounded(relaxed, nearer.integer)
        return replace(found, values=None if found.values is None else nearer.rounded(found.values))

    def _doubt(self, problem: Problem, columns: Indices) -> Doubt:
        slacks = 0, len(problem.cost) - len(columns)
        passive = np.pad(self.structure.passive[columns], slacks)
        shortfalls = np.pad(self.structure.shortfalls[columns], slacks)
        limits = self.search.limits
        is_rough = limits.gap >= self.settings.doubt_dive_gap or not limits.is_proof_wanted
        may_dive = is_rough or self.search.is_late
        return Doubt(self.search, problem, passive, shortfalls, self.gap, may_dive)

    def improvements(self) -> Iterator[None]:
        """The MIP of each window, the worst first; and then of each two, across their edge."""
        relaxed = self.relaxed
        if relaxed is None:
            return

        def solve(own: Neighbourhood) -> Array:
            return self._doubt(own.problem, own.columns).improved(relaxed[own.columns], own.start)

        count = len(self.losses)
        for length in range(1, min(count, 2) + 1):
            losses = np.convolve(self.losses, np.ones(length), "valid")
            waiting = np.argsort(-losses).tolist()
            while waiting:
                group = self._far_apart(waiting, length)
                waiting = [first for first in waiting if first not in group]
                yield from self._improving(list(group.values()), solve, at_once=True)

    def _far_apart(self, waiting: list[int], length: int) -> dict[int, Indices]:
        """The first that share no constraint, one for each thread, with their columns."""
        group: dict[int, Indices] = {}
        taken = np.zeros(len(self.problem.row_lower), dtype=bool)
        for first in waiting:
            columns = self._in_sight(first, first + length - 1)
            rows = self.problem.rows_with(columns)
            if not taken[rows].any():
                group[first] = columns
                taken[rows] = True
            if len(group) == self.search.limits.threads:
                break
        return group
