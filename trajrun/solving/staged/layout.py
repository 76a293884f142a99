"""How a problem falls apart, and which way of solving its relaxation follows from that."""

import contextlib
import math
from functools import cached_property

from trajrun.arrays import Array
from trajrun.solving.barrier.factors import is_affordable
from trajrun.solving.barrier.method import solve_by_barrier
from trajrun.solving.search import Search
from trajrun.solving.solvers.highs import Highs
from trajrun.solving.staged.decomposition import Decomposition
from trajrun.solving.staged.relaxation import Abandoned, Point
from trajrun.solving.staged.subproblems import Subproblems
from trajrun.solving.staged.windows import Windows, find_windows
from trajrun.solving.status import Status
from trajrun.solving.structure import Structure

DECOMPOSE_FROM_ROWS = 30_000  # below this the single LP is as fast, and branching needs it anyway
FEW_STATES = 8  # at a window's edge; with more, the Benders master takes too many steps
MANY_STATES = 1000  # likewise between representative periods, as a calendar's levels are
FEW_PURCHASES = 20  # Benders finds a plan of no more in a few steps
ROUGH_GAP = 2e-3  # from which a plan needs no careful rounding
LARGE_FLEET_ROWS = 100_000  # from which the simplex method is slower on one period's commitment


class Layout:
    def __init__(self, search: Search, structure: Structure) -> None:
        self.search, self.structure, self.problem = search, structure, search.problem
        self.is_large = self.problem.matrix.shape[0] >= DECOMPOSE_FROM_ROWS
        self.has_commitment = structure.has_commitment(self.problem)
        self.has_plan = structure.has_plan_to_choose(self.problem)

    @cached_property
    def windows(self) -> Windows | None:
        return find_windows(self.problem, self.structure) if self.is_large else None

    @cached_property
    def periods(self) -> Subproblems:
        return Subproblems(self.search, self.structure.linking, self.structure.states)

    def parts(self) -> Subproblems:
        return self.windows.relaxed_periods(self.search) if self.windows else self.periods

    @property
    def is_indivisible(self) -> bool:
        """There is one period to operate, and no plan to choose."""
        top = self.periods.top
        return len(self.periods.parts) == 1 and bool((top.lower == top.upper).all())

    @cached_property
    def allows_barrier(self) -> bool:
        return self.is_large and is_affordable(self.problem, self.structure)

    @property
    def has_many_purchases(self) -> bool:
        is_open = self.structure.purchases & (self.problem.lower < self.problem.upper)
        return bool(is_open.sum() > FEW_PURCHASES)

    @property
    def starts_by_barrier(self) -> bool:
        """Even where Benders follows, whose cuts are what a careful rounding of the plan needs."""
        return not self.windows and self.has_many_purchases and self.allows_barrier

    @cached_property
    def prefers_barrier(self) -> bool:
        """Commitment makes its steps dear, and Benders's are many where much is linked."""
        if not self.allows_barrier:
            return False
        if self.windows:
            return not self.has_commitment or self.windows.states_per_edge > FEW_STATES
        if len(self.periods.parts) > 1:
            is_rough = not self.has_commitment or self.search.limits.gap >= ROUGH_GAP
            is_wide = self.starts_by_barrier and is_rough
            return is_wide or self.periods.is_state.sum() > MANY_STATES
        is_fleet = self.has_commitment and len(self.problem.row_lower) > LARGE_FLEET_ROWS
        return self.has_plan or is_fleet

    def relaxed(self) -> Point:
        """The LP relaxation within the search's gap, with the values of all its columns."""
        if self.prefers_barrier or not self.is_large or len((parts := self.parts()).parts) < 2:
            return self.with_duals()
        with contextlib.suppress(Abandoned):
            relaxation = Decomposition(self.search, parts)
            point = relaxation.refine(parts.top.lower, parts.top.upper)
            if point.values is not None:
                values = relaxation.solution_under(point.values)
                return Point(point.bound, values[: len(self.problem.cost)])
        return Point(math.inf)

    def with_duals(self) -> Point:
        """Likewise, by a method that also gives the duals of all rows."""
        search = self.search
        if self.prefers_barrier:
            found = solve_by_barrier(self.problem, self.structure, search, search.limits.gap)
            if found.is_solved or found.bound == math.inf:
                return Point(found.bound, found.values, found.duals)
        if (highs := Highs(self.problem.relaxed(), search)).run() is not Status.OPTIMAL:
            search.check()
            return Point(math.inf)
        return Point(highs.objective, highs.values, highs.duals)

    def polish(self, values: Array) -> Array | None:
        """Offers the search the best solution that has the same whole numbers, if there is one."""
        search = self.search
        aside = search.aside(self.problem.with_whole_numbers(values), search.limits.gap / 100)
        lp = Layout(aside, self.structure)
        lp.prefers_barrier = self.allows_barrier and (bool(self.windows) or self.prefers_barrier)
        found = lp.with_duals().values
        return found if found is not None and search.offer(found) else None
