"""Whole investments where each LP is solved afresh by the barrier method, so that few can be."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from trajrun.arrays import Array
from trajrun.solving.barrier.method import Interior
from trajrun.solving.problem import Problem, fractional
from trajrun.solving.search import Search
from trajrun.solving.solvers.highs import Highs
from trajrun.solving.staged.rounding import QUICK, all_but_whole, rounded_up
from trajrun.solving.status import Status
from trajrun.solving.structure import Structure

MOST_SOLVES = 5
ALIKE = 0.3  # of the dearest open purchase: those that are rounded with it


def whole_plan(
    problem: Problem,
    purchases: Array,
    root: Interior,
    solve: Callable[[Problem], Interior],
    trifle: float,
) -> Interior:
    """The `purchases` are fixed dearest first, until rounding the rest up costs a `trifle`."""
    point, lower, upper = root, problem.lower.copy(), problem.upper.copy()
    columns = np.flatnonzero(purchases & problem.integer)
    price = abs(problem.cost[columns])
    for solves_left in range(MOST_SOLVES, 0, -1):
        assert point.values is not None
        values, up = point.values, _rounded_up(point.values, problem)
        if price @ abs(up - values)[columns] <= trifle:
            break
        is_open = fractional(all_but_whole(values, problem)[columns])
        least = ALIKE * price[is_open].max(initial=0) if solves_left > 1 else 0
        chosen = columns[(price >= least) & (price > 0) & (lower < upper)[columns]]
        for whole in np.round(values), up:
            lower[chosen] = upper[chosen] = whole[chosen]
            if (found := solve(replace(problem, lower=lower, upper=upper))).is_solved:
                break
        else:
            break
        point = found
    return point


def safe_plan(values: Array, search: Search, structure: Structure) -> Array:
    """With the purchases whole, toward more capacity, and the rows among linking columns met."""
    problem, linking = search.problem, np.flatnonzero(structure.linking)
    plan = np.where(structure.purchases, _rounded_up(values, problem), values)
    rows = np.flatnonzero(problem.magnitudes @ ~structure.linking == 0)
    top = problem.restricted(rows, linking)
    if top.is_satisfied_by(plan[linking]):
        return plan
    # The nearest plan that does, where what has no price of its own gives way first.
    own, weight = len(rows) + np.arange(len(linking)), abs(top.cost)
    weight = weight / (weight.max() or 1) + 1e-4
    nearest = replace(
        top,
        matrix=sparse.vstack([top.matrix, sparse.eye_array(len(linking))], format="csr"),
        row_lower=np.append(top.row_lower, plan[linking]),
        row_upper=np.append(top.row_upper, plan[linking]),
        cost=np.zeros(len(linking)),
    ).with_slacks(own, own, np.tile(weight, 2))
    if (highs := Highs(nearest, search, **QUICK)).run() is Status.OPTIMAL or highs.has_solution:
        plan[linking] = top.rounded(highs.values[: len(linking)])
    return plan


def _rounded_up(values: Array, problem: Problem) -> Array:
    up = rounded_up(all_but_whole(values, problem), problem)
    return np.clip(up, problem.lower, problem.upper)
