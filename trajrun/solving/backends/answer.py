"""What a solver says of a whole MILP, and how that becomes a verified solution and a bound."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from trajrun.arrays import Array
from trajrun.solving.backends.highs import Highs
from trajrun.solving.problem import Problem
from trajrun.solving.search import Search
from trajrun.solving.status import SOLVED, STOPPED_EARLY, Status, Stop


@dataclass(frozen=True, eq=False)
class Answer:
    status: Status
    values: Array | None = None
    bound: float = -math.inf  # the solver's own, never one that is inferred from its gap


Solver = Callable[[Problem], Answer]


def solve_verified(search: Search, solver: Solver) -> None:
    """Solvers take a millionth of a unit for none, though of a huge unit that may be all they use.

    Where rounding spoils a solution, the problem is split at that column and solved again.
    """
    waiting = [(piece, search.bound) for piece in _safe_pieces(search)]
    proven = math.inf
    for _ in range(search.settings.most_splits):
        search.check()
        problem, bound = waiting.pop()
        answer = solver(problem)
        if answer.status is Status.INFEASIBLE:
            bound = math.inf
        elif answer.status in (*SOLVED, *STOPPED_EARLY):
            bound = max(bound, answer.bound)
        else:
            raise Stop(answer.status)
        if answer.values is not None:
            settle(search, answer.values)
        if pieces := _pieces(search, problem, answer):
            waiting += [(piece, bound) for piece in pieces]
        else:
            proven = min(proven, bound)
        least = min([proven, *(bound for _, bound in waiting)])
        if least == math.inf:
            raise Stop(Status.INFEASIBLE if search.values is None else Status.ERROR)
        search.prove(least)
        if answer.status in (Status.FEASIBLE, *STOPPED_EARLY):
            search.check()
            raise Stop(answer.status)
        if not waiting:
            return


def settle(search: Search, values: Array) -> None:
    """Offer a solver's solution. If rounding it breaks a row, solve for its other columns again."""
    if not search.offer(values):
        highs = Highs(search.problem.with_integers_fixed(values), search)
        if highs.run() is Status.OPTIMAL:
            search.offer(highs.values)


def _safe_pieces(search: Search) -> list[Problem]:
    """None of a huge unit, or at least one: a presolve may rule it out with no trace left."""
    problem = search.problem
    asked = abs(
        problem.row_lower[(problem.row_lower == problem.row_upper) & (problem.row_lower != 0)]
    )
    if not asked.size:
        return [problem]
    size = problem.magnitudes.max(axis=0).toarray().ravel()
    is_open = problem.integer & (problem.cost > 0) & (problem.lower == 0) & (problem.upper >= 1)
    huge = np.flatnonzero(is_open & (size > search.settings.huge_unit * np.median(asked)))
    pieces = [problem]
    for column in huge[np.argsort(-size[huge])][: search.settings.most_huge_units]:
        pieces = [p for piece in pieces for p in _split(piece, column, [(0, 0), (1, math.inf)])]
    return pieces


def _pieces(search: Search, problem: Problem, answer: Answer) -> list[Problem]:
    """The column that rounding harms most lies below, above or exactly at its rounded value."""
    values = answer.values
    if answer.status is not Status.OPTIMAL or values is None or answer.bound >= search.cutoff:
        return []
    claimed = problem.objective(values)
    if search.objective <= claimed + search.allowance(claimed) / 1000:
        return []  # rounding cost nothing: the solver just stopped short
    rounded = problem.rounded(values)
    reach = problem.magnitudes.T @ problem.broken_rows(rounded) + abs(problem.cost)
    # Some solvers round what they report, so a column that looks whole is not above suspicion.
    harm = reach * (abs(values - rounded) + 1e-12)
    harm *= problem.integer & (problem.lower < problem.upper)
    if not harm.any():
        return []
    column = int(harm.argmax())
    at = rounded[column]
    return _split(problem, column, [(-math.inf, at - 1), (at + 1, math.inf), (at, at)])


def _split(problem: Problem, column: int, ranges: list[tuple[float, float]]) -> list[Problem]:
    pieces = []
    for low, high in ranges:
        lower, upper = problem.lower.copy(), problem.upper.copy()
        lower[column], upper[column] = max(low, lower[column]), min(high, upper[column])
        if lower[column] <= upper[column]:
            pieces.append(replace(problem, lower=lower, upper=upper))
    return pieces
