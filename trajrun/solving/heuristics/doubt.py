"""A window's MIP in which only the units that are in doubt are free.

Of many single units, the relaxation leaves few in fractions. Those are committed anew, with the
small ones that fill the gaps; all others stay as the relaxation has them. That is RENS (Berthold,
2014), and with an incumbent RINS (Danna and others, 2005), by whole units in place of columns.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from trajrun.arrays import Array, Mask
from trajrun.solving.backends.highs import Highs
from trajrun.solving.backends.presolved import PresolvedMip
from trajrun.solving.floors import above_floors
from trajrun.solving.heuristics.rounding import Rounded, Rounder
from trajrun.solving.problem import Problem, fractional
from trajrun.solving.search import Search
from trajrun.solving.shift_factors import Condensed
from trajrun.solving.status import Status

# Rounds of cuts would take most of the time, though the first search near the LP is good enough.
FEW_CUTS = {"mip_pool_soft_limit": 1, "mip_find_analytic_centre": False}


class Doubt:
    def __init__(
        self,
        search: Search,
        problem: Problem,
        passive: Mask,
        shortfalls: Mask,
        gap: float,
        may_dive: bool,
    ) -> None:
        """Each MIP stops within the `gap`, as a share of what the window costs."""
        self.search = search
        self.settings = search.settings
        self.gap = gap
        self.may_dive = may_dive
        self.grid = Condensed(problem, passive)
        self.problem = self.grid.problem
        self.shortfalls = shortfalls[self.grid.kept]
        is_between_integers = self.problem.magnitudes @ ~self.problem.integer == 0
        self.rules = self.problem.keeping(is_between_integers)
        graph = sparse.block_array([[None, self.rules.matrix.T], [self.rules.matrix, None]])
        self.unit = connected_components(graph, directed=False)[1][: len(self.problem.cost)]

    def rounded(self, relaxed: Array | None, decided: Mask) -> Rounded:
        """Only the `decided` columns must be integer. `relaxed` may be of another LP.

        Where it fails or sheds load, the window's own LP says who is in doubt, and at last all are.
        """
        decided = decided[self.grid.kept]
        problem = self.problem
        if relaxed is not None:
            relaxed = relaxed[self.grid.kept]
            found = self._among(self._doubtful(relaxed), relaxed, decided, None, self.may_dive)
            if found is not None and not self._sheds_more(found, relaxed):
                return self._result(found, relaxed)
        relaxed = Rounder(self.search, 0.0).solve(problem.relaxed())
        if relaxed is None:
            return Rounded(None)
        found = self._among(self._doubtful(relaxed), relaxed, decided, None, self.may_dive)
        if found is None or self._sheds_more(found, relaxed):
            found = self._among(problem.integer, relaxed, decided, found)
        return self._result(found, relaxed)

    def improved(self, relaxed: Array, start: Array) -> Array:
        relaxed, start = relaxed[self.grid.kept], start[self.grid.kept]
        differs = self._units_of(abs(start - relaxed) > 0.5)
        free = differs | self._doubtful(relaxed)
        found = self._among(free, start, self.problem.integer, start)
        return self.grid.whole(start if found is None else found)

    def _doubtful(self, relaxed: Array) -> Mask:
        """In fractions, or at odds with what is decided, or small."""
        is_at_odds = self.rules.magnitudes.T @ self.rules.broken_rows(relaxed) > 0
        cost = abs(self.problem.cost)
        is_large = self._units_of(cost > self.settings.small_unit_share * (cost @ abs(relaxed)))
        return self._units_of(fractional(relaxed) | is_at_odds) | ~is_large

    def _units_of(self, columns: Mask) -> Mask:
        return np.isin(self.unit, self.unit[columns & self.problem.integer])

    def _among(
        self,
        free: Mask,
        others: Array,
        decided: Mask,
        start: Array | None = None,
        may_dive: bool = False,
    ) -> Array | None:
        """The MIP knows only the lines that are nearly full. An LP then keeps all within limits."""
        rounder = Rounder(self.search, self._tolerance(others))
        margin = self.settings.lazy_margin
        fixed = self.problem.integer & ~free
        mip = self.problem.pinned(fixed, others[fixed].round()).with_lazy_rows(others, margin)
        mip = replace(mip, integer=mip.integer & decided)
        while True:
            found = _solved(self.search, replace(mip, lazy=()), rounder.tolerance, start, may_dive)
            if found is None or mip.is_satisfied_by(mip.rounded(found)):
                return found
            within_limits = rounder.solve(mip.with_integers_fixed(found))
            if within_limits is not None:
                if start is None or mip.cost @ within_limits < mip.cost @ start:
                    start = within_limits
                mip = mip.with_lazy_rows(within_limits, margin / 10)
            is_close = start is not None and mip.cost @ (start - found) <= rounder.tolerance
            if is_close or mip.broken_lazy_rows(found) is None:
                return start
            mip = mip.with_lazy_rows(found, margin)

    def _sheds_more(self, values: Array, relaxed: Array) -> bool:
        shed = self.problem.cost[self.shortfalls] @ (values - relaxed)[self.shortfalls]
        return bool(shed > self._tolerance(relaxed))

    def _tolerance(self, values: Array) -> float:
        return self.gap * float(abs(self.problem.cost) @ abs(values))

    def _result(self, values: Array | None, relaxed: Array) -> Rounded:
        cost = self.problem.objective(relaxed)
        if values is None:
            return Rounded(None, cost)
        return Rounded(self.grid.whole(values), cost, self.problem.objective(values) - cost)


def _solved(
    search: Search, mip: Problem, tolerance: float, start: Array | None, may_dive: bool
) -> Array | None:
    """With output counted from its minimum up, a form that HiGHS cuts and rounds well."""
    mip, back = above_floors(mip)
    if may_dive and (found := _dived(search, mip)) is not None:
        return back @ found
    highs = Highs.of_window(mip, search, tolerance)
    highs.set(**FEW_CUTS)
    if start is not None:
        highs.start_from(2 * start - back @ start)
    is_optimal = highs.run() is Status.OPTIMAL
    return back @ highs.values if highs.has_solution and (highs.is_mip or is_optimal) else start


def _dived(search: Search, mip: Problem) -> Array | None:
    """It tries both sides of each fraction, and takes half of the MIP's time."""
    presolved = PresolvedMip(mip)
    if (small := presolved.problem) is None:
        return None
    in_order = np.arange(len(small.cost))
    found = Rounder(search, 0.0).by_dive(small, in_order, in_order < 0, is_hurried=False).values
    if found is None:
        return None
    values = presolved.whole(small.rounded(found))
    return values if mip.is_satisfied_by(values) else None
