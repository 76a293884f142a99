"""An LP by the barrier method: a solution inside its polyhedron, and a bound that holds."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from trajrun.arrays import Array
from trajrun.solving.barrier.factors import factors_for
from trajrun.solving.barrier.form import Form, shared_columns
from trajrun.solving.barrier.newton import Factors, Newton
from trajrun.solving.barrier.presolve import presolved
from trajrun.solving.barrier.scaling import scaled
from trajrun.solving.barrier.steps import Iterate, iterates
from trajrun.solving.bounds import dual_bound, with_implied_bounds
from trajrun.solving.problem import Problem
from trajrun.solving.search import Search
from trajrun.solving.structure import Structure

MOST_STEPS = 300
PATIENCE = 30  # steps in which neither the gap nor a residual shrinks by a third
FEASIBLE, WORTH_VERIFYING = 1e-6, 1e-4  # residuals, in typical demands
TRACE = 2e-6  # of the cost, for all the purchases that are set to a bound
LEEWAY_GAP = 1e-3  # where the barrier is about as wide as a rounding of the plan
MOST_WITH_LEEWAY = 400  # shared columns; each takes a solve
LAST_GAP = 1e-8  # up to which it goes on unasked, as long as each step halves the gap


@dataclass(frozen=True, eq=False)
class Interior:
    bound: float = -math.inf  # infinite if the LP is proven infeasible
    values: Array | None = None  # of the last step; they may miss the rows by a little
    snapped: Array | None = None  # with the shared columns that tend to a bound set to it
    duals: Array | None = None
    leeway: sparse.csr_array | None = None  # the barrier's inverse Hessian in the shared columns
    is_solved: bool = False  # the values meet the rows, and are within the gap of the bound


def solve_by_barrier(
    problem: Problem,
    structure: Structure,
    search: Search,
    gap: float,
    on_bound: Callable[[float], None] = lambda bound: None,
    on_solution: Callable[[Array], None] = lambda values: None,
    goes_on: Callable[[int], bool] = lambda steps: True,
    with_leeway: bool = False,
) -> Interior:
    """The problem's LP relaxation.

    It stops within the relative `gap`, where it gets no further, or unless it `goes_on`.
    `on_solution` gets the first step that meets the rows, and then each that halves the gap.
    """
    search.reach("step", 0)
    run = _Run(problem, structure)
    form = run.form
    if not (len(form.h) and form.timed and (len(form.b) or len(run.shared))):
        return Interior()  # nothing is left that has an inside, or that ties two columns
    newton = Newton(form)
    if (factors := factors_for(newton.pattern, run.when[form.a_rows], search)) is None:
        return Interior()
    solved: Iterate | None = None
    last, offered, stalling = None, math.inf, _Stalling()
    with np.errstate(all="ignore"):
        for number, iterate in enumerate(iterates(form, newton, factors)):
            search.check()
            search.reach("step", number)
            if not np.isfinite(iterate.errors).all():
                break
            if run.proves_infeasibility(last := iterate):
                return Interior(math.inf)
            on_bound(run.learn_from(iterate))
            if with_leeway:
                run.measure_leeway(iterate, newton, factors)
            is_close, before = run.has_closed(iterate, gap), solved
            is_wanted = is_close or iterate.distance < offered / 2
            if is_wanted and (values := run.verified(iterate)) is not None:
                if is_close:
                    solved = iterate
                else:
                    offered = iterate.distance
                    on_solution(values)
            is_slow = before is not None and iterate.distance > before.distance / 2
            is_exact = solved is iterate and run.has_closed(iterate, LAST_GAP)
            if is_slow or is_exact or stalling.has_set_in(iterate, number) or not goes_on(number):
                break
    if solved is not None:
        return replace(run.result(solved), is_solved=True)
    return Interior() if last is None else run.result(last)


class _Stalling:
    def __init__(self) -> None:
        self.least, self.since = np.full(3, np.inf), 0

    def has_set_in(self, iterate: Iterate, number: int) -> bool:
        if ((iterate.errors < self.least / 1.5) & (iterate.errors > 1e-10)).any():
            self.least, self.since = np.minimum(iterate.errors, self.least), number
        return number >= min(self.since + PATIENCE, MOST_STEPS)


class _Run:
    """Translates between the steps, which are presolved and scaled, and the LP itself."""

    def __init__(self, problem: Problem, structure: Structure) -> None:
        is_shared = shared_columns(problem, structure)
        self.presolved = presolved(problem, is_shared)
        kept = self.presolved.columns
        self.scaled = scaled(self.presolved.problem, is_shared[kept])
        self.lp = self.scaled.problem
        self.presolved = replace(self.presolved, problem=self.lp)  # to free the unscaled one
        self.when, is_long = structure.of_columns(kept).steps_of_rows(self.lp.matrix)
        self.form = Form.of(self.lp, is_shared[kept], self.when, is_long)
        self.shared = np.flatnonzero(is_shared[kept])
        self.history: list[tuple[float, Array]] = []  # each step's s·z and shared columns
        self.bound, self.cutoff, self.box = -math.inf, -math.inf, self.lp
        self.leeway: sparse.csr_array | None = None

    def values_of(self, x: Array) -> Array:
        return self.presolved.whole(x[self.form.columns] * self.scaled.value_units)

    def verified(self, iterate: Iterate) -> Array | None:
        if iterate.primal_residual >= WORTH_VERIFYING:
            return None
        values = self.values_of(iterate.at.x)
        return values if self.presolved.lp.is_satisfied_by(values) else None

    def learn_from(self, iterate: Iterate) -> float:
        """Returns the best bound so far.

        The duals bound the solutions that cost less than some cutoff, and so have finite columns.
        The lesser of that bound and the cutoff holds for all.
        """
        at, cost = iterate.at, iterate.cost + self.lp.offset
        self.history.append((float(at.s @ at.z), at.x[self.form.columns[self.shared]]))
        if iterate.dual_residual < 1e-3 and iterate.dual_cost + self.lp.offset > self.bound:
            if self.cutoff < cost:
                self.cutoff = cost + abs(cost) + 1
                self.box = with_implied_bounds(self.lp, self.cutoff)
            proven = min(dual_bound(self.box, self.form.duals(at.y, at.z)), self.cutoff)
            self.bound = max(self.bound, proven)
        return self.bound * self.scaled.money

    def measure_leeway(self, iterate: Iterate, newton: Newton, factors: Factors) -> None:
        """Once: how far all shared columns move if one of them becomes a little cheaper."""
        is_due = iterate.at.s @ iterate.at.z < LEEWAY_GAP * abs(iterate.cost + self.lp.offset)
        if self.leeway is not None or not is_due or not 0 < len(self.shared) <= MOST_WITH_LEEWAY:
            return
        own, form = self.form.columns[self.shared], self.form
        pulls = (np.eye(1, len(form.c), column)[0] for column in own)
        moves = np.array([newton.solve(factors, r, np.zeros(len(form.b)))[0][own] for r in pulls])
        units, count = self.scaled.value_units[self.shared], len(self.presolved.shift)
        places = self.presolved.columns[self.shared], np.arange(len(own))
        in_lp = sparse.csr_array((units, places), shape=(count, len(own)))
        if np.isfinite(moves).all():
            self.leeway = in_lp @ sparse.csr_array((moves + moves.T) / 2) @ in_lp.T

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
        duals = self.presolved.whole_duals(duals)
        values, snapped = map(self.values_of, (at.x, self._snapped(iterate)))
        return Interior(self.bound * self.scaled.money, values, snapped, duals, self.leeway)

    def _snapped(self, iterate: Iterate) -> Array:
        """The distance to a bound that is reached in the end shrinks as fast as s·z does.

        Only traces go, since nothing else is raised to make up for them.
        """
        x, now = iterate.at.x.copy(), iterate.at.s @ iterate.at.z
        values = x[self.form.columns[self.shared]]
        earlier = [step for step in self.history if step[0] > 10 * now]
        if not earlier:
            return x
        (then, before), snapped = earlier[-1], values
        for side in (self.lp.lower[self.shared], self.lp.upper[self.shared]):
            is_reached = abs(values - side) < abs(before - side) * (now / then) ** 0.7
            snapped = np.where(is_reached, side, snapped)
        order = np.argsort(moved := abs(self.lp.cost[self.shared] * (snapped - values)))
        traces = order[np.cumsum(moved[order]) <= TRACE * abs(iterate.cost)]
        x[self.form.columns[self.shared[traces]]] = snapped[traces]
        return x
