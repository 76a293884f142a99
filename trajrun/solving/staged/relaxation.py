"""The LP relaxation, kept warm while bounds change."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import sparse

from trajrun.arrays import Array
from trajrun.solving.search import Search
from trajrun.solving.solvers.lazy_rows import LazyRows
from trajrun.solving.status import Status


@dataclass(frozen=True, eq=False)
class Point:
    """A lower bound, and the values that reach it; none if infeasible or cut off."""

    bound: float
    values: Array | None = None
    duals: Array | None = None
    leeway: sparse.csr_array | None = None  # large in the directions in which the cost is flat


class Abandoned(Exception):
    """A stage cannot go on. Later stages still give the right answer."""


class Relaxation(Protocol):
    """Solves under bounds on the linking columns, and returns those columns' values."""

    dives: int  # that are worth making

    def estimate(self, lower: Array, upper: Array) -> Point:
        """Quickly, for a bound."""

    def steady(self, point: Point, lower: Array, upper: Array) -> Point:
        """An estimate under these bounds, with values that are fit to round."""

    def refine(self, lower: Array, upper: Array) -> Point:
        """Accurately."""

    def bound_in_whole_units(self) -> float:
        """One that is above the relaxation's, if that can be had quickly."""


class WholeRelaxation:
    dives = 1

    def __init__(self, search: Search, linking: Array) -> None:
        self.search = search
        self.linking = linking
        self.highs = LazyRows(search.problem.relaxed(), search)
        self.lower, self.upper = search.problem.lower.copy(), search.problem.upper.copy()

    def solve(self, lower: Array, upper: Array, cutoff: float = math.inf) -> Point:
        """Under bounds on all columns; gives up as soon as the value is proven above `cutoff`."""
        changed = np.flatnonzero((lower != self.lower) | (upper != self.upper))
        self.highs.bound_columns(changed, lower[changed], upper[changed])
        self.lower, self.upper = lower.copy(), upper.copy()
        self.highs.set(objective_bound=cutoff)
        status = self.highs.run()
        if status is Status.OPTIMAL:
            return Point(self.highs.objective, self.highs.values)
        if status in (Status.INFEASIBLE, Status.CUT_OFF):
            return Point(cutoff if status is Status.CUT_OFF else math.inf)
        self.search.check()
        raise Abandoned

    def estimate(self, lower: Array, upper: Array) -> Point:
        all_lower, all_upper = self.search.problem.lower.copy(), self.search.problem.upper.copy()
        all_lower[self.linking], all_upper[self.linking] = lower, upper
        point = self.solve(all_lower, all_upper)
        return point if point.values is None else Point(point.bound, point.values[self.linking])

    def steady(self, point: Point, lower: Array, upper: Array) -> Point:
        return point

    refine = estimate

    def bound_in_whole_units(self) -> float:
        return -math.inf
