"""Relaxed solves that show why a problem has no solution, or no best one."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from trajrun.arrays import Array
from trajrun.solving.problem import Problem
from trajrun.solving.search import Search
from trajrun.solving.solvers.highs import Highs
from trajrun.solving.status import Status


def least_violation(
    problem: Problem, weights: Array, may_overshoot: bool, search: Search
) -> Array | None:
    """How far each row must fall short (+) or overshoot (−), if only weighted rows may.

    None if that is not enough.
    """
    rows = np.flatnonzero(weights)
    slack = sparse.eye_array(len(weights), format="csr")[:, rows]
    zeros = np.zeros(2 * len(rows))
    elastic = Problem(
        sparse.hstack([problem.matrix, slack, -slack], format="csr"),
        problem.row_lower,
        problem.row_upper,
        np.append(problem.lower, zeros),
        np.append(problem.upper, np.repeat([np.inf, np.inf if may_overshoot else 0], len(rows))),
        np.concatenate([np.zeros(len(problem.cost)), weights[rows], weights[rows]]),
        np.append(problem.integer, zeros > 0),
    )
    highs = Highs(elastic, search)
    status = highs.run(search.seconds_left / 2)
    if not highs.has_solution and status is Status.TIME_LIMIT:
        highs.run()
        search.check()
    if not highs.has_solution:
        return None
    short, over = np.split(highs.values[len(problem.cost) :], 2)
    return slack @ (short - over)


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
