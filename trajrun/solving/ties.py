"""Among an LP's optima, the one that further objectives pick, each among what the last has left."""

from collections.abc import Sequence

import numpy as np

from trajrun.arrays import Array
from trajrun.solving.backends.highs import Highs
from trajrun.solving.problem import Problem
from trajrun.solving.search import Search
from trajrun.solving.status import Status

DUAL_TOLERANCE = 1e-9  # of the highest cost
PRIMAL_SIMPLEX = 4


def lexicographic(search: Search, lp: Problem, start: Array, objectives: Sequence[Array]) -> Array:
    """A row or a bound with a dual stays tight, which is what makes a solution an optimum.

    Without an optimum it returns the `start`, which may be NaN.
    """
    lp = lp.without_singletons()
    highs = Highs(lp, search)
    if not np.isnan(start).any():
        highs.start_from(start)
        highs.set(simplex_strategy=PRIMAL_SIMPLEX)  # a third of the dual's time from a solution
    cost = lp.cost
    if highs.run() is not Status.OPTIMAL:
        return start
    values, reduced = highs.values_and_reduced_costs()
    highs.set(simplex_strategy=PRIMAL_SIMPLEX)
    for objective in (own for own in objectives if own.any()):
        least = DUAL_TOLERANCE * abs(cost).max(initial=0)
        columns = np.flatnonzero(abs(reduced) > least)
        highs.hold_binding_rows(least)
        highs.bound_columns(columns, values[columns], values[columns])
        cost = objective
        highs.price_columns(np.arange(len(cost)), cost)
        if highs.run() is not Status.OPTIMAL:
            break
        values, reduced = highs.values_and_reduced_costs()
    return values
