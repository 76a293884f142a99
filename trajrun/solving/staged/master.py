"""The Benders master, with one cost column θ for each part:

    minimise    price · plan + Σ θ
    subject to  the linking rows, and the cuts  θ ≥ cost + slope · (plan − tried plan)

Costs are in multiples of a typical price, since HiGHS's tolerances are absolute.
"""

import math

import numpy as np
from scipy import sparse
from scipy.optimize import nnls

from trajrun.arrays import Array
from trajrun.solving.problem import Problem
from trajrun.solving.search import Search
from trajrun.solving.solvers.highs import Highs
from trajrun.solving.staged.relaxation import Abandoned, Point
from trajrun.solving.status import Status

PART_WEIGHT = 30.0  # a step is measured mostly by the change of the plan, not of the parts' costs
IDLE_STEPS = 15
FORGOTTEN_AT_ONCE = 0.2  # of the cuts, at least; each deletion costs HiGHS its factorisation


class Master:
    def __init__(self, search: Search, linking: Problem, least_costs: Array) -> None:
        """`linking` has the plan's columns and the rows among them; θ ≥ `least_costs`."""
        self.search = search
        self.plan_size, parts = len(linking.cost), len(least_costs)
        self.money = float(np.median(linking.cost[linking.lower < linking.upper]))
        no_terms = sparse.csr_array((len(linking.row_lower), parts))
        self.uncut = Problem(
            sparse.hstack([linking.matrix, no_terms], format="csr"),
            linking.row_lower,
            linking.row_upper,
            lower=np.append(linking.lower, least_costs / self.money),
            upper=np.append(linking.upper, np.full(parts, np.inf)),
            cost=np.append(linking.cost / self.money, np.ones(parts)),
            integer=np.zeros(self.plan_size + parts, dtype=bool),
        )
        self.highs = Highs(self.uncut, search, presolve="off")
        # The cuts, as cut_terms · (plan, θ) ≥ cut_sides. In HiGHS they follow the linking rows.
        self.cut_terms = np.zeros((0, self.plan_size + parts))
        self.cut_sides = np.zeros(0)
        self.idle_steps = np.zeros(0)

    def solve(self, lower: Array, upper: Array) -> Point:
        """The cheapest plan within these bounds, by the cuts so far."""
        self.highs.bound_columns(np.arange(self.plan_size), lower, upper)
        status = self.highs.run()
        if status is Status.OPTIMAL:
            plan = np.clip(self.highs.values[: self.plan_size], lower, upper)
            return Point(self.highs.objective * self.money, plan)
        if status is Status.INFEASIBLE:
            return Point(math.inf)
        self.search.check()
        raise Abandoned

    def add_cuts(self, tried: Array, costs: Array, slopes: Array) -> None:
        """One for each part: θ − slope · plan ≥ cost − slope · tried."""
        terms = np.hstack([-slopes / self.money, np.eye(len(costs))])
        sides = (costs - slopes @ tried) / self.money
        self.highs.add_rows(sparse.csr_array(terms), sides, np.full(len(costs), np.inf))
        self.cut_terms = np.vstack([self.cut_terms, terms])
        self.cut_sides = np.append(self.cut_sides, sides)
        self.idle_steps = np.append(self.idle_steps, np.zeros(len(costs)))

    def forget_cuts(self, distance: float) -> None:
        """Drop cuts that have long been more than `distance` from binding: they only cost time."""
        slack = (self.cut_terms @ self.highs.values - self.cut_sides) * self.money
        self.idle_steps = np.where(slack > distance, self.idle_steps + 1, 0)
        old = self.idle_steps > IDLE_STEPS
        if old.mean() > FORGOTTEN_AT_ONCE:
            self.highs.delete_rows(len(self.uncut.row_lower) + np.flatnonzero(old))
            self.cut_terms, self.cut_sides = self.cut_terms[~old], self.cut_sides[~old]
            self.idle_steps = self.idle_steps[~old]

    def nearest(
        self, plan: Array, costs: Array, level: float, lower: Array, upper: Array
    ) -> Array | None:
        """The level method's step: the plan nearest to this one that the cuts price at `level`.

        Distance is measured in money, so a dear column moves less than a cheap one.
        """
        centre = np.append(np.clip(plan, lower, upper), costs / self.money)
        terms, sides = self._level_set(level, lower, upper)
        free = np.append(lower < upper, np.ones(len(costs), dtype=bool))
        ease = np.append(np.ones(self.plan_size), np.full(len(costs), PART_WEIGHT))
        stride = ease[free] / self.uncut.cost[free]  # how far each column moves in a step of 1
        step = _shortest(terms[:, free] * stride, sides - terms @ centre)
        if step is None:
            return None
        centre[free] += stride * step
        return np.clip(centre[: self.plan_size], lower, upper)

    def _level_set(self, level: float, lower: Array, upper: Array) -> tuple[Array, Array]:
        """All that costs `level` or less by the cuts, as terms · (plan, θ) ≥ sides."""
        uncut = self.uncut
        linking, single = uncut.matrix.toarray(), np.eye(self.plan_size, len(uncut.cost))
        terms, sides = zip(
            (self.cut_terms, self.cut_sides),
            (-uncut.cost[None, :], np.array([-level / self.money])),
            (linking, uncut.row_lower),
            (-linking, -uncut.row_upper),
            (single, lower),
            (-single, -upper),
            strict=True,
        )
        return np.vstack(terms), np.concatenate(sides)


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
