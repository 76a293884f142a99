"""Fix and optimise (Helber and Sahling, 2010): free one window of a solution, and solve for it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from trajrun.arrays import Array, Indices
from trajrun.solving.problem import TOLERANCE, Problem
from trajrun.solving.search import Search


@dataclass(frozen=True, eq=False)
class Neighbourhood:
    rank: int
    columns: Indices
    problem: Problem  # in those columns, with all others as they are
    start: Array


def fix_and_optimize(
    search: Search,
    problem: Problem,
    values: Array,
    windows: Sequence[Indices],
    solve: Callable[[Neighbourhood], Array],
    at_once: int = 1,
) -> Iterator[bool]:
    """Changes `values`, which stay a solution. After each solve it yields whether they did.

    Several windows may be solved `at_once`. One whose binding constraints an earlier one has
    changed meanwhile is solved again.
    """

    def neighbourhood(rank: int) -> Neighbourhood:
        columns = windows[rank]
        return Neighbourhood(rank, columns, problem.fix(values, columns), values[columns])

    def solved(rank: int) -> tuple[Neighbourhood, Array]:
        own = neighbourhood(rank)
        return own, own.problem.rounded(solve(own))

    for first in range(0, len(windows), at_once):
        search.reach("window", first + 1, len(windows))
        is_new = False
        for own, found in search.map(solved, range(first, min(first + at_once, len(windows)))):
            now = neighbourhood(own.rank) if is_new else own
            if now is not own and not _still_holds(found, own, now):
                now, found = solved(own.rank)
            if (found != now.start).any() and now.problem.is_satisfied_by(found):
                values[now.columns] = found
                is_new = True
        yield is_new


def _still_holds(found: Array, before: Neighbourhood, now: Neighbourhood) -> bool:
    activity = now.problem.matrix @ found

    def rooms(problem: Problem) -> Array:
        return np.append(activity - problem.row_lower, problem.row_upper - activity)

    old, new = rooms(before.problem), rooms(now.problem)
    is_loose = np.minimum(old, new) > TOLERANCE
    is_alike = np.allclose(old[~is_loose], new[~is_loose], rtol=0, atol=TOLERANCE)
    return is_alike and np.allclose(before.start, now.start, rtol=0, atol=TOLERANCE)
