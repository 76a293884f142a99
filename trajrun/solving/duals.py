"""What small moves of an LP's rows cost, from its dual values.

At an optimum many rows sit on a kink, where one more unit costs more than the last one did, and a
solver may return anything between the two. So the moves are made, by a small perturbation:
all at once, and then, unless the LP is large, one by one.
"""

import itertools
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from trajrun.arrays import Array, Indices, Mask, in_columns
from trajrun.solving.backends.highs import Highs
from trajrun.solving.problem import Problem
from trajrun.solving.search import Search
from trajrun.solving.status import Status, Stop
from trajrun.solving.windows import Windows

MOST_ROUNDS = 8
MOST_WORK = 5e7  # moves times nonzeros, for which a solve for each move takes a few seconds
PENALTY_MARGIN = 100  # a cost within this factor of its penalty is taken to stem from one
ROOM = 1000  # times a perturbation: what all moves together may ask of one row


@dataclass(frozen=True, eq=False)
class Moves:
    shifts: sparse.csr_array  # of each row's bounds, for one unit of each move
    perturbation: Array  # the units by which each is tried
    penalty: Array  # far above what a unit of each can cost
    are_many: bool = False  # so that none is tried alone


@dataclass(frozen=True, eq=False)
class Duals:
    costs: Array  # of one unit of each move; NaN for one that can be made neither way
    is_of_last: Mask  # no more can be had, so the cost is that of the last unit
    values: Array  # of the LP's columns
    of_rows: Array  # under all moves at once


def marginal_costs(lp: Problem, moves: Moves, search: Search) -> Duals:
    entries = moves.shifts.tocoo()
    rows, position = np.unique(entries.col, return_inverse=True)
    shifts, penalty = moves.shifts[:, rows], np.zeros(len(rows))
    np.maximum.at(penalty, position, moves.penalty[entries.row] / abs(entries.data).clip(1e-3))
    highs = Highs(lp.with_slacks(rows, rows, np.tile(penalty, 2)), search)

    def costs_under(direction: Array) -> Array:
        shift = (moves.perturbation * direction) @ shifts
        highs.bound_rows(rows, lp.row_lower[rows] + shift, lp.row_upper[rows] + shift)
        if (status := highs.run()) is not Status.OPTIMAL:
            search.check()
            raise Stop(status)
        return shifts @ highs.duals[rows]

    count, most = len(moves.penalty), moves.penalty / PENALTY_MARGIN
    direction = np.ones(count)
    for _ in range(MOST_ROUNDS):
        blocked = abs(costs := costs_under(direction)) > most
        away = np.where(costs > 0, -1.0, np.minimum(direction + 1, 1))
        if (away == direction)[blocked].all():
            break
        direction = np.where(blocked, away, direction)
    costs[blocked] = np.nan
    values = highs.values[: len(lp.cost)]
    of_rows = highs.duals
    are_few = 1 < count <= MOST_WORK / lp.matrix.nnz and not moves.are_many
    for rank in range(count if are_few else 0):
        if abs(own := costs_under(np.arange(count) == rank)[rank]) <= most[rank]:
            costs[rank], direction[rank] = own, 1
    return Duals(costs, direction < 1, values, of_rows)


def with_arbitrary_left_free(
    lp: Problem, milp: Problem, values: Array, moves: Moves, search: Search
) -> Duals:
    """`lp` has the integers of `milp` fixed. One that could as well be another sets no price.

    Such is the direction of an idle storage. If the LP makes use of a fraction, it is fixed again.
    """
    columns = np.flatnonzero(milp.integer & (lp.cost == 0))
    falls, rises = (lp.keeps_rows(values, columns, values[columns] + way, 1e-6) for way in (-1, 1))
    falls &= values[columns] - 1 >= milp.lower[columns]
    rises &= values[columns] + 1 <= milp.upper[columns]
    for _ in range(MOST_ROUNDS):
        lower, upper = lp.lower.copy(), lp.upper.copy()
        lower[columns] -= falls
        upper[columns] += rises
        duals = marginal_costs(replace(lp, lower=lower, upper=upper), moves, search)
        found, room = duals.values, ROOM * moves.perturbation.max(initial=0)
        down, up = (
            lp.keeps_rows(found, columns, to(found[columns]), room) for to in (np.floor, np.ceil)
        )
        if (is_whole := down | up)[falls | rises].all():
            return duals
        falls, rises = falls & is_whole, rises & is_whole
    return marginal_costs(lp, moves, search)


def by_window(
    lp: Problem,
    milp: Problem,
    values: Array,
    moves: Moves,
    steps: Indices,
    windows: Windows,
    search: Search,
) -> Duals:
    """The same, where only rules such as ramps cross an edge: distant hours then set no price.

    Each move is made in one of the `steps`. Each window is solved with a margin on both sides.
    """
    structure = windows.structure
    margin = structure.time_step.count(search.settings.price_margin_hours)
    count = len(steps)
    whole = Duals(
        np.zeros(count), np.zeros(count, bool), values.copy(), np.zeros(len(lp.row_lower))
    )

    def solve(edges: tuple[int, int]) -> None:
        first, stop = edges
        columns = structure.columns_of_window(first, stop, margin)
        made = np.flatnonzero((steps >= first - margin) & (steps < stop + margin))
        shifts = moves.shifts[made]
        rows = np.union1d(lp.rows_with(columns), shifts.indices)
        own = Moves(
            in_columns(shifts, rows)[0], moves.perturbation[made], moves.penalty[made], True
        )
        own_lp, own_milp = (problem.fix(values, columns, rows) for problem in (lp, milp))
        found = with_arbitrary_left_free(own_lp, own_milp, values[columns], own, search)

        def is_inside(at: Indices) -> Mask:
            return (at >= first) & (at < stop)

        inner = is_inside(steps[made])
        whole.costs[made[inner]] = found.costs[inner]
        whole.is_of_last[made[inner]] = found.is_of_last[inner]
        inner = is_inside(structure.start[columns])
        whole.values[columns[inner]] = found.values[inner]
        inner = is_inside(structure.steps_of_rows(lp.matrix[rows])[0])
        whole.of_rows[rows[inner]] = found.of_rows[: len(rows)][inner]

    search.map(solve, list(itertools.pairwise(windows.edges)), "window")
    return whole
