"""With the linking columns fixed to a plan, each independent part is a small problem of its own."""

from dataclasses import dataclass, replace

import numpy as np

from trajrun.arrays import Array
from trajrun.solving.problem import Problem
from trajrun.solving.search import Search

MOST_PARTS = 200  # beyond this, small parts are bundled: each solve has a fixed cost


@dataclass(frozen=True, eq=False)
class Part:
    columns: Array  # in the whole problem; the linking ones come first
    problem: Problem

    def under(self, plan: Array) -> Problem:
        """With the linking columns fixed, and their cost left out."""
        problem, count = self.problem, len(plan)
        return replace(
            problem,
            lower=np.append(plan, problem.lower[count:]),
            upper=np.append(plan, problem.upper[count:]),
            cost=np.append(np.zeros(count), problem.cost[count:]),
        )

    def topping_up(self, plan: Array, may_rise: Array) -> Problem:
        """With some linking columns free to rise above the plan, at their full cost."""
        problem, count = self.problem, len(plan)
        upper = np.where(may_rise, problem.upper[:count], plan)
        return replace(
            problem,
            lower=np.append(plan, problem.lower[count:]),
            upper=np.append(upper, problem.upper[count:]),
        )


class Periods:
    def __init__(self, search: Search, linking: Array) -> None:
        self.search = search
        self.linking = np.flatnonzero(linking)
        found = search.problem.independent_parts(linking)
        bundles = [found[first::MOST_PARTS] for first in range(min(len(found), MOST_PARTS))]
        self.parts = []
        self.linking_rows = np.ones(search.problem.matrix.shape[0], dtype=bool)
        for bundle in bundles:
            rows = np.concatenate([rows for rows, _ in bundle])
            columns = np.concatenate([self.linking, *(columns for _, columns in bundle)])
            self.parts.append(Part(columns, search.problem.restricted(rows, columns)))
            self.linking_rows[rows] = False
