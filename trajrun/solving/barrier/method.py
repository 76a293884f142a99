"""An LP by the barrier method: a solution inside its polyhedron, and a bound that holds."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import psutil

from trajrun.arrays import Array
from trajrun.solving.barrier.factors import Banded, Sparse, band_width
from trajrun.solving.barrier.form import Form
from trajrun.solving.barrier.newton import Factors, Newton, Pattern
from trajrun.solving.barrier.presolve import presolved
from trajrun.solving.barrier.scaling import scaled
from trajrun.solving.barrier.steps import Iterate, iterates
from trajrun.solving.bounds import dual_bound, with_implied_bounds
from trajrun.solving.problem import Problem
from trajrun.solving.search import Search
from trajrun.solving.structure import Structure

MOST_STEPS = 300
PATIENCE = 30  # steps in which neither the gap nor a residual shrinks by a third
FEASIBLE = 1e-6  # the residual, in typical demands, from which a solution is worth verifying
FEW_ENTRIES = 8  # a linking column with no more, such as a seasonal level, is like an hourly one
MOST_PAIRS = 25_000_000  # of entries that share a column, beyond the first few of each
BYTES_FOR_A_PAIR = 80
BLAS_ADVANTAGE = 15  # operations on dense blocks, in the time of one on a sparse matrix


@dataclass(frozen=True, eq=False)
class Interior:
    bound: float = -math.inf  # infinite if the LP is proven infeasible
    cost: float = math.inf
    values: Array | None = None  # of the last step; they may miss the rows by a little
    snapped: Array | None = None  # with the shared columns that tend to a bound set to it
    duals: Array | None = None  # zero for a row that holds one column alone
    is_solved: bool = False  # the values meet the rows, and are within the gap of the bound


def is_affordable(problem: Problem) -> bool:
    """Forming the normal equations takes memory for each pair of entries in a column."""
    entries = np.bincount(problem.matrix.indices)
    entries = entries[entries < 500].astype(float)  # the others are shared
    pairs = entries @ (entries + 1) / 2
    fits = BYTES_FOR_A_PAIR * pairs < psutil.virtual_memory().total / 2
    return bool(fits and pairs - 4 * entries.sum() < MOST_PAIRS)


def solve_by_barrier(
    lp: Problem,
    structure: Structure,
    search: Search,
    gap: float,
    on_bound: Callable[[float], None] = lambda bound: None,
    on_solution: Callable[[Array], None] = lambda values: None,
    goes_on: Callable[[int], bool] = lambda steps: True,
) -> Interior:
    """It stops within the relative `gap`, where it gets no further, or unless it `goes_on`.

    `on_solution` gets the first step that meets the rows, and then each that halves the gap.
    """
    search.reach("step", 0)
    run = _Run(lp, structure)
    if not (len(run.form.h) and run.form.hourly):  # nothing is left that has an inside
        return Interior()
    newton, last, offered = Newton(run.form), None, math.inf
    if (factors := _factors(newton.pattern, run.hour[run.form.a_rows])) is None:
        return Interior()
    best, best_at, is_done = np.full(3, np.inf), 0, False
    with np.errstate(all="ignore"):
        for number, iterate in enumerate(iterates(run.form, newton, factors)):
            search.check()
            search.reach("step", number)
            distance = abs(iterate.cost - iterate.dual_cost)
            errors = np.array([distance, iterate.primal_residual, iterate.dual_residual])
            if not np.isfinite(errors).all():
                break
            if run.proves_infeasibility(last := iterate):
                return Interior(math.inf)
            on_bound(run.learn_from(iterate))
            is_close = run.has_closed(iterate, gap)
            if iterate.primal_residual < FEASIBLE and (is_close or distance < offered / 2):
                if not lp.is_satisfied_by(values := run.values_of(iterate.at.x)):
                    is_close = False
                elif not is_close:
                    offered = distance
                    on_solution(values)
            if ((errors < best / 1.5) & (errors > 1e-10)).any():
                best, best_at = np.minimum(errors, best), number
            is_done = is_close and iterate.primal_residual < FEASIBLE
            if is_done or number >= min(best_at + PATIENCE, MOST_STEPS) or not goes_on(number):
                break
    return Interior() if last is None else replace(run.result(last), is_solved=is_done)


class _Run:
    """Translates between the steps, which are presolved and scaled, and the LP itself."""

    def __init__(self, lp: Problem, structure: Structure) -> None:
        entries = np.bincount(lp.matrix.indices, minlength=len(lp.cost))
        is_untimed = structure.linking | (structure.start < 0)
        is_shared = structure.purchases | (is_untimed & (entries > FEW_ENTRIES))
        self.presolved, self.height = presolved(lp, is_shared), len(lp.row_lower)
        kept = self.presolved.columns
        self.scaled = scaled(self.presolved.problem, is_shared[kept])
        self.lp = self.scaled.problem
        self.presolved = replace(self.presolved, problem=self.lp)  # to free the unscaled one
        self.hour, is_long = structure.of_columns(kept).hours_of_rows(self.lp.matrix)
        self.form = Form.of(self.lp, is_shared[kept], self.hour, is_long)
        self.shared = np.flatnonzero(is_shared[kept])
        self.history: list[tuple[float, Array]] = []  # each step's s·z and shared columns
        self.bound, self.cutoff, self.box = -math.inf, -math.inf, self.lp

    def values_of(self, x: Array) -> Array:
        return self.presolved.whole(x[self.form.columns] * self.scaled.value_units)

    def learn_from(self, iterate: Iterate) -> float:
        """Returns the best bound so far.

        The duals bound the solutions that cost less than some cutoff, and so have finite columns.
        The lesser of that bound and the cutoff holds for all.
        """
        at, cost = iterate.at, iterate.cost + self.lp.offset
        self.history.append((at.s @ at.z, at.x[self.form.columns[self.shared]]))
        if iterate.dual_residual < 1e-3 and iterate.dual_cost + self.lp.offset > self.bound:
            if self.cutoff < cost:
                self.cutoff = cost + abs(cost) + 1
                self.box = with_implied_bounds(self.lp, self.cutoff)
            proven = min(dual_bound(self.box, self.form.duals(at.y, at.z)), self.cutoff)
            self.bound = max(self.bound, proven)
        return self.bound * self.scaled.money

    def has_closed(self, iterate: Iterate, gap: float) -> bool:
        cost = iterate.cost + self.lp.offset
        return cost - self.bound <= gap * abs(cost) + 1e-9

    def proves_infeasibility(self, iterate: Iterate) -> bool:
        """By Farkas: duals that grow without end bound even a cost of zero above zero."""
        if iterate.dual_cost < 10 * (abs(iterate.cost) + 1) or iterate.primal_residual < FEASIBLE:
            return False
        duals = self.form.duals(iterate.at.y, iterate.at.z)
        duals /= abs(duals).max()
        return dual_bound(self._costless, duals) > FEASIBLE * (
            abs(duals).sum() + abs(iterate.at.x).sum()
        )

    @cached_property
    def _costless(self) -> Problem:
        return replace(with_implied_bounds(self.lp), cost=np.zeros(len(self.lp.cost)), offset=0.0)

    def result(self, iterate: Iterate) -> Interior:
        at = iterate.at
        duals = self.form.duals(at.y, at.z) * self.scaled.dual_units
        duals = self.presolved.whole_duals(duals, self.height)
        money, points = self.scaled.money, (at.x, self._snapped(at.x))
        cost, (values, snapped) = iterate.cost + self.lp.offset, map(self.values_of, points)
        return Interior(self.bound * money, cost * money, values, snapped, duals)

    def _snapped(self, x: Array) -> Array:
        """The distance to a bound that is reached in the end shrinks as fast as s·z does."""
        now, values = self.history[-1]
        earlier = [step for step in self.history if step[0] > 10 * now]
        if not earlier:
            return x
        then, before = earlier[-1]
        for side in (self.lp.lower[self.shared], self.lp.upper[self.shared]):
            is_reached = abs(values - side) < abs(before - side) * (now / then) ** 0.7
            values = np.where(is_reached, side, values)
        x = x.copy()
        x[self.form.columns[self.shared]] = values
        return x


def _factors(pattern: Pattern, hour: Array) -> Factors | None:
    """`hour` is that of each row of A. None if the factors would not fit into memory."""
    width, border = band_width(pattern), pattern.size - pattern.ordered
    steps = max(len(np.unique(hour[: pattern.ordered])), 1)
    inner = pattern.column < pattern.ordered
    later, earlier = pattern.column[inner], pattern.row[inner]
    rows, states = (
        pattern.ordered / steps,
        len(np.unique(later[hour[later] > hour[earlier]])) / steps,
    )
    # A sparse factorisation is dense only in the rows that carry a state to the next step.
    dense_work = rows * (width + border) ** 2
    is_banded = width <= 3 * rows + 16 and border <= 3 * width + 20 * rows + 100
    if not is_banded or dense_work > BLAS_ADVANTAGE * states * (states + border) ** 2:
        return Sparse(pattern)
    fits = 8 * pattern.ordered * width < psutil.virtual_memory().total / 2
    return Banded(pattern) if fits else None
