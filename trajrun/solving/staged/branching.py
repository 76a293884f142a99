"""What branching on a column is expected to add to the bound."""

import numpy as np

from trajrun.arrays import Array, Indices
from trajrun.solving.problem import Problem, fractional
from trajrun.solving.solvers.highs import Highs
from trajrun.solving.staged.subproblems import Subproblem, Subproblems
from trajrun.solving.status import Status


class Gains:
    """Pseudo-costs: the mean rise of the bound for each unit that a column moves down, or up."""

    def __init__(self, columns: int) -> None:
        self.total = np.zeros((2, columns))
        self.count = np.zeros((2, columns))
        self.ceiling = np.inf  # stands for the gain of an infeasible branch

    def record(self, column: int, move: float, gain: float) -> None:
        if abs(move) > 1e-6:
            self.total[int(move > 0), column] += min(max(gain, 0), self.ceiling) / abs(move)
            self.count[int(move > 0), column] += 1

    def forget(self, column: int) -> None:
        self.total[:, column] = self.count[:, column] = 0

    def expected(self, columns: Indices, values: Array) -> Array:
        """For the floor and for the ceiling of each column's value."""
        rest = values[columns] % 1
        return self.total[:, columns] / np.maximum(self.count[:, columns], 1) * [rest, 1 - rest]


def probe_parts(periods: Subproblems, values: Array, incumbent: Array, gains: Gains) -> None:
    """Estimate gains on the parts' own LPs, which is many times cheaper than on the whole one."""
    whole, linking = periods.search.problem, periods.linking
    allowance = periods.search.allowance(periods.search.objective)
    # The whole LP can buy its way out of a tight spot, so the parts get some room too.
    price = whole.cost[linking]
    room = np.divide(allowance, price, out=np.zeros(len(price)), where=price > 0)
    plan = np.where(price > 0, np.maximum(values, incumbent)[linking] + room, values[linking])
    plan = np.minimum(plan, whole.upper[linking])

    def probe(part: Subproblem) -> list[tuple[int, float, float]]:
        problem, local = part.under(plan), values[part.columns]
        candidates = _awkward(problem, local)
        # Columns of equal value mostly move as one, and one that equals a linking column with it.
        _, first = np.unique(
            np.round(np.append(local[: len(plan)], local[candidates]), 5), return_index=True
        )
        candidates = candidates[first[first >= len(plan)] - len(plan)]
        highs = Highs(problem.relaxed(), periods.search)
        if not candidates.size or highs.run() is not Status.OPTIMAL:
            return []
        base, seen = highs.objective, []
        highs.set(objective_bound=base + gains.ceiling)
        for column in candidates:
            value, lower, upper = local[column], problem.lower[column], problem.upper[column]
            for side in (np.ceil(value), upper), (lower, np.floor(value)):
                highs.bound_column(column, *side)
                gain = highs.objective - base if highs.run() is Status.OPTIMAL else np.inf
                seen.append((part.columns[column], np.clip(value, *side) - value, gain))
                if gain < allowance / 100:
                    break
            highs.bound_column(column, lower, upper)
        return seen

    for seen in periods.search.map(probe, periods.parts):
        for column, move, gain in seen:
            gains.record(column, move, gain)


def _awkward(problem: Problem, values: Array) -> Array:
    """Fractional columns that cannot simply be rounded one way without breaking a row."""
    columns = np.flatnonzero(problem.integer & fractional(values))
    down, up = (
        problem.keeps_rows(values, columns, to(values[columns]), 1e-6) for to in (np.floor, np.ceil)
    )
    return columns[~(down | up)]
