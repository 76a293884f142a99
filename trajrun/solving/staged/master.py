"""The master LP of the decomposition: the linking columns, each part's cost, and cuts on it."""

import math

import numpy as np
from scipy import sparse
from scipy.optimize import nnls

from trajrun.arrays import Array
from trajrun.solving.problem import Problem
from trajrun.solving.search import Search
from trajrun.solving.solvers.highs import Highs
from trajrun.solving.staged.relaxation import Abandoned, Point

PART_WEIGHT = 30.0  # a step is measured mostly by the change of the plan, not of the parts' costs
IDLE_STEPS = 15


class Master:
    """Works in multiples of a typical price, since HiGHS's tolerances are absolute."""

    def __init__(self, search: Search, top: Problem, floors: Array) -> None:
        self.search = search
        self.count, parts = len(top.cost), len(floors)
        prices = top.cost[top.lower < top.upper]
        self.unit = float(np.median(prices))
        self.problem = Problem(
            sparse.hstack(
                [top.matrix, sparse.csr_array((len(top.row_lower), parts))], format="csr"
            ),
            top.row_lower,
            top.row_upper,
            np.append(top.lower, floors / self.unit),
            np.append(top.upper, np.full(parts, np.inf)),
            np.append(top.cost / self.unit, np.ones(parts)),
            np.zeros(self.count + parts, dtype=bool),
        )
        self.highs = Highs(self.problem, search, presolve="off")
        self.cuts = np.zeros((0, self.count + parts))
        self.sides = np.zeros(0)
        self.idle = np.zeros(0)

    def solve(self, lower: Array, upper: Array) -> Point:
        self.highs.bound_columns(np.arange(self.count), lower, upper)
        status = self.highs.run()
        if status == "optimal":
            plan = np.clip(self.highs.values[: self.count], lower, upper)
            return Point(self.highs.objective * self.unit, plan)
        if status == "infeasible":
            return Point(math.inf)
        self.search.check()
        raise Abandoned

    def add_cuts(self, plan: Array, costs: Array, slopes: Array) -> None:
        """Each part's cost ≥ its cost at this plan + slope · (x − plan)."""
        rows = np.hstack([-slopes / self.unit, np.eye(len(costs))])
        sides, terms = (costs - slopes @ plan) / self.unit, sparse.csr_array(rows)
        unlimited = np.full(len(costs), np.inf)
        self.highs.raw.addRows(
            len(costs), sides, unlimited, terms.nnz, terms.indptr, terms.indices, terms.data
        )
        self.cuts, self.sides = np.vstack([self.cuts, rows]), np.append(self.sides, sides)
        self.idle = np.append(self.idle, np.zeros(len(costs)))

    def forget_cuts(self, distance: float) -> None:
        """Drop cuts that have long been more than `distance` from binding: they only cost time."""
        slack = (self.cuts @ self.highs.values - self.sides) * self.unit
        self.idle = np.where(slack > distance, self.idle + 1, 0)
        old = self.idle > IDLE_STEPS
        if old.mean() > 0.2:
            rows = np.flatnonzero(old) + len(self.problem.row_lower)
            self.highs.raw.deleteRows(len(rows), rows.astype(np.int32))
            self.cuts, self.sides, self.idle = self.cuts[~old], self.sides[~old], self.idle[~old]

    def nearest(
        self, plan: Array, costs: Array, level: float, lower: Array, upper: Array
    ) -> Array | None:
        """The plan nearest to this one that, by the cuts, costs `level` or less."""
        problem, level = self.problem, level / self.unit
        centre = np.append(np.clip(plan, lower, upper), costs / self.unit)
        linking, single = problem.matrix.toarray(), np.eye(self.count, len(centre))
        rows = np.vstack([self.cuts, -problem.cost, linking, -linking, single, -single])
        sides = np.concatenate(
            [self.sides, [-level], problem.row_lower, -problem.row_upper, lower, -upper]
        )
        free = np.append(lower < upper, np.ones(len(costs), dtype=bool))
        scale = np.append(np.ones(self.count), np.full(len(costs), PART_WEIGHT))[free]
        scale = scale / problem.cost[free]
        step = _shortest(rows[:, free] * scale, sides - rows @ centre)
        if step is None:
            return None
        centre[free] += scale * step
        return np.clip(centre[: self.count], lower, upper)


def _shortest(rows: Array, sides: Array) -> Array | None:
    """The shortest x with rows·x ≥ sides, by Lawson and Hanson's reduction to NNLS."""
    norms = np.linalg.norm(rows, axis=1)
    used = np.isfinite(sides) & (norms > 0)
    unit = max((sides[used] / norms[used]).max(), 1e-9)
    system = np.vstack([rows[used].T, sides[used] / unit]) / norms[used]
    target = np.eye(len(system))[-1]
    try:
        residual = system @ nnls(system, target, maxiter=10 * system.shape[1])[0] - target
    except RuntimeError:
        return None
    return None if residual[-1] > -1e-12 else -unit * residual[:-1] / residual[-1]
