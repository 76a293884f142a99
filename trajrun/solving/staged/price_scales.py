"""The sizes of a problem's prices, from which penalties and step lengths follow."""

import numpy as np

from trajrun.arrays import Array
from trajrun.solving.problem import Problem
from trajrun.solving.staged.subproblems import Subproblems
from trajrun.solving.structure import Structure

# Both are multiples of the mean running cost, for one MWh of a state.
STATE_WORTH = 3.0  # what moving it counts in the length of a step
STATE_PENALTY = 8.0  # what missing it costs at first
GUIDE_SHARE = 0.2  # of the price of shedding, which leaves room for the losses of a storage


class PriceScales:
    def __init__(self, periods: Subproblems) -> None:
        problem, linking = periods.problem, periods.linking
        # The largest coefficient of each linking column in any part.
        self.reach = (
            problem.magnitudes[~periods.linking_rows][:, linking].max(axis=0).toarray().ravel()
        )
        self.cost, self.is_state = abs(problem.cost[linking]), periods.is_state
        priced = ~periods.is_state & (self.reach > 0) & (self.cost > 0)
        running = np.delete(abs(problem.cost) * ~problem.integer, linking)
        # Of one unit of a row, such as one MW: for capacity, and for running.
        self.capacity = (
            float(np.median(self.cost[priced] / self.reach[priced])) if priced.any() else 1.0
        )
        self.dearest = float(running.max(initial=0))
        self.running = (
            float(np.minimum(running, self.capacity)[running > 0].mean())
            if running.any()
            else self.capacity / 100
        )

    @property
    def penalty(self) -> float:
        """For one unit of a row that is missed: a little above what it would cost to meet."""
        return 1.2 * self.capacity + self.dearest

    @property
    def state_penalty(self) -> float:
        """A state is seldom worth more than running costs, and a low penalty converges sooner."""
        return min(STATE_PENALTY * self.running, self.penalty)

    @property
    def worth(self) -> Array:
        """Of one unit of each linking column."""
        reach = np.where(self.reach > 0, self.reach, 1.0)
        of_purchases = np.where(self.cost > 0, self.cost, self.capacity * reach)
        return np.where(self.is_state, STATE_WORTH * self.running * reach, of_purchases)


def guide_penalties(problem: Problem, structure: Structure, prices: Array | None) -> Array:
    """For one unit by which each row misses a guide's state.

    A guide is followed at any cost, unless it comes with its `prices` and knows nothing of whole
    units. Then no demand is shed for it, except where it sheds too.
    """
    cost = abs(problem.cost) / np.maximum(structure.stop - structure.start, 1)
    is_running = ~(structure.linking | structure.shortfalls | problem.integer)
    dearest, shedding = (cost[of].max(initial=0) for of in (is_running, structure.shortfalls))
    if shedding and prices is not None:
        return np.maximum(max(GUIDE_SHARE * shedding, 2 * dearest), 1.1 * abs(prices))
    purchases = np.flatnonzero(structure.purchases & (cost > 0))
    reach = problem.magnitudes[:, purchases].max(axis=0).toarray().ravel() if purchases.size else 1
    capacity = np.median(cost[purchases] / np.maximum(reach, 1e-9)) if purchases.size else 0.0
    return np.full(len(problem.row_lower), 10 * (capacity + dearest) + 2 * shedding or 1.0)
