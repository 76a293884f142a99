"""With the linking columns fixed to a plan, each independent part is a small MIP of its own."""

import math
from dataclasses import dataclass, replace

import numpy as np

from trajrun.arrays import Array
from trajrun.solving.highs import Highs, settle
from trajrun.solving.problem import Problem
from trajrun.solving.search import Search

MOST_PARTS = 200  # beyond this, small parts are bundled: each solve has a fixed cost
# These small MIPs end at or near their root node, where the options below only cost time.
QUICK = {
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_max_nodes": 50,
}


@dataclass(frozen=True, eq=False)
class Part:
    columns: Array  # in the whole problem; the linking ones come first
    problem: Problem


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

    def under(self, part: Part, plan: Array) -> Problem:
        """A part's problem with the linking columns fixed, and their cost left out."""
        problem, count = part.problem, len(plan)
        return replace(
            problem,
            lower=np.concatenate([plan, problem.lower[count:]]),
            upper=np.concatenate([plan, problem.upper[count:]]),
            cost=np.concatenate([np.zeros(count), problem.cost[count:]]),
        )

    def operate(self, plan: Array, tolerance: float) -> None:
        """Offer the search this plan, operated to within `tolerance` of its best."""
        search, count = self.search, len(plan)
        plan = np.where(search.problem.integer[self.linking], np.round(plan), plan)
        plan = np.clip(plan, search.problem.lower[self.linking], search.problem.upper[self.linking])
        share = tolerance / max(len(self.parts), 1)
        # Under a time limit, a part may take twice its share and no more, so that all get a turn.
        seconds = 2 * search.seconds_left * search.limits.threads / max(len(self.parts), 1)
        answers = search.map(
            lambda part: self._solve(self.under(part, plan), share, seconds), self.parts
        )
        values = np.zeros(len(search.problem.cost))
        for part, answer in zip(self.parts, answers, strict=True):
            if answer is None:  # whole units may need more capacity than fractions did
                lower = np.concatenate([plan, part.problem.lower[count:]])
                answer = self._solve(replace(part.problem, lower=lower), tolerance, seconds)
                if answer is None:
                    return
                plan = answer[:count]
            values[part.columns] = answer
        values[self.linking] = plan
        settle(search, values)

    def _solve(self, problem: Problem, tolerance: float, seconds: float = math.inf) -> Array | None:
        highs = Highs(problem, self.search, mip_rel_gap=0.0, mip_abs_gap=tolerance, **QUICK)
        highs.run(seconds)
        return highs.values if highs.has_solution else None
