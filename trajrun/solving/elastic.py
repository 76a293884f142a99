"""Relaxed solves that show why a problem has no solution, or no best one."""

from dataclasses import replace

import numpy as np

from trajrun.arrays import Array
from trajrun.solving.backends.highs import Highs
from trajrun.solving.problem import Problem
from trajrun.solving.search import Search
from trajrun.solving.status import Status


def least_violation(
    problem: Problem, weights: Array, may_overshoot: bool, search: Search
) -> Array | None:
    """How far each row must fall short (+) or overshoot (−), if only weighted rows may.

    None if that is not enough.
    """
    short = np.flatnonzero(weights)
    over, costless = short if may_overshoot else short[:0], np.zeros(len(problem.cost))
    elastic = replace(problem, cost=costless).with_slacks(
        short, over, weights[np.append(short, over)]
    )
    highs = Highs(elastic, search)
    highs.run()
    if not highs.has_solution:
        search.check()
        return None
    return elastic.matrix[:, len(costless) :] @ highs.values[len(costless) :]


def least_slack(lp: Problem, search: Search) -> Array:
    """The values that miss its rows least."""
    short, over = (np.flatnonzero(np.isfinite(side)) for side in (lp.row_lower, lp.row_upper))
    highs = Highs(lp.with_slacks(short, over, 1.0), search)
    highs.run()
    search.check()
    return highs.values[: len(lp.cost)]


def improving_ray(problem: Problem, search: Search) -> Array | None:
    """A direction in which the cost falls for ever."""
    cone = replace(
        problem.relaxed(),
        row_lower=np.where(np.isfinite(problem.row_lower), 0, -np.inf),
        row_upper=np.where(np.isfinite(problem.row_upper), 0, np.inf),
        lower=np.where(np.isfinite(problem.lower), 0, -1.0),
        upper=np.where(np.isfinite(problem.upper), 0, 1.0),
    )
    highs = Highs(cone, search)
    return highs.values if highs.run() is Status.OPTIMAL and highs.objective < -1e-9 else None
