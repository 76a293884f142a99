"""The cost of one more unit of some rows, from an LP's dual values.

At an optimum many rows sit on a kink, where one more unit costs more than the last one did, and a
solver may return anything between the two. So the rows are raised by a small perturbation:
all at once, and then, unless the LP is large, one by one.
"""

from dataclasses import dataclass

import numpy as np

from trajrun.arrays import Array, Indices
from trajrun.solving.problem import Problem
from trajrun.solving.search import Search, Stop
from trajrun.solving.solvers.highs import Highs
from trajrun.solving.status import Status

MOST_ROUNDS = 8
MOST_WORK = 5e7  # rows times nonzeros, for which a solve for each row takes a few seconds
PENALTY_MARGIN = 100  # a dual within this factor of its penalty is taken to stem from one


@dataclass(frozen=True, eq=False)
class Duals:
    of_rows: Array  # all of them; NaN for a chosen row that can move neither way
    is_of_last: (
        Array  # of the chosen rows: no more can be had, so the dual is that of the last unit
    )


def marginal_costs(
    lp: Problem, rows: Indices, perturbation: float, penalty: Array, search: Search
) -> Duals:
    """`penalty` is far above what a unit of each row can cost."""
    highs = Highs(lp.with_slacks(rows, rows, np.tile(penalty, 2)), search)

    def duals_under(direction: Array) -> Array:
        shift = perturbation * direction
        highs.bound_rows(rows, lp.row_lower[rows] + shift, lp.row_upper[rows] + shift)
        if (status := highs.run()) is not Status.OPTIMAL:
            search.check()
            raise Stop(status)
        return highs.duals

    direction, most = np.ones(len(rows)), penalty / PENALTY_MARGIN
    for _ in range(MOST_ROUNDS):
        duals = duals_under(direction)
        blocked = abs(duals[rows]) > most
        away = np.where(duals[rows] > 0, -1.0, np.minimum(direction + 1, 1))
        if (away == direction)[blocked].all():
            break
        direction = np.where(blocked, away, direction)
    duals[rows[blocked]] = np.nan
    for rank, row in enumerate(rows if len(rows) * lp.matrix.nnz <= MOST_WORK else []):
        if abs(own := duals_under(np.arange(len(rows)) == rank)[row]) <= most[rank]:
            duals[row], direction[rank] = own, 1
    return Duals(duals, direction < 1)
