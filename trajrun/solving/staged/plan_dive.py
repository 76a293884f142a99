"""Whole investments where each LP is solved afresh by the barrier method, so that few can be."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from trajrun.arrays import Array
from trajrun.solving.barrier.method import Interior
from trajrun.solving.problem import Problem
from trajrun.solving.staged.rounding import rounded_up

MOST_SOLVES = 5
ALIKE = 0.3  # of the dearest open purchase: those that are rounded with it
WHOLE = 1e-3  # an interior solution is this near to the whole number that it tends to


def whole_plan(
    problem: Problem,
    purchases: Array,
    root: Interior,
    solve: Callable[[Problem], Interior],
    trifle: float,
) -> Array:
    """The values of a relaxation with whole `purchases`, which are rounded dearest first.

    The rest are rounded up once that costs no more than a `trifle`.
    """
    assert root.snapped is not None
    values, lower, upper = root.snapped, problem.lower.copy(), problem.upper.copy()
    columns = np.flatnonzero(purchases & problem.integer)
    price = abs(problem.cost[columns])

    safe = partial(safe_plan, problem=problem, purchases=purchases)
    for solves_left in range(MOST_SOLVES, 0, -1):
        waste = price * abs(safe(values) - values)[columns]
        if waste.sum() <= trifle:
            break
        is_open = abs(values - np.round(values))[columns] > WHOLE
        least = ALIKE * price[is_open].max(initial=0) if solves_left > 1 else 0
        chosen = columns[(price >= least) & (lower < upper)[columns]]
        for whole in np.round(values), safe(values):
            lower[chosen] = upper[chosen] = np.clip(whole, problem.lower, problem.upper)[chosen]
            if (found := solve(replace(problem.relaxed(), lower=lower, upper=upper))).is_solved:
                break
        else:
            break
        assert found.snapped is not None
        values = found.snapped
    return safe(values)


def safe_plan(values: Array, problem: Problem, purchases: Array) -> Array:
    """With the purchases whole, and rounded toward more capacity."""
    near = np.round(values)
    up = rounded_up(np.where(problem.integer & (abs(values - near) < WHOLE), near, values), problem)
    return np.where(purchases, np.clip(up, problem.lower, problem.upper), values)
