"""An LP by the barrier method: a solution inside its polyhedron, and a bound that holds."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from trajrun.arrays import Array
from trajrun.memory import give_back
from trajrun.solving.barrier.factors import factors_for
from trajrun.solving.barrier.form import Form, shared_columns
from trajrun.solving.barrier.newton import Factors, Newton
from trajrun.solving.barrier.presolve import presolved
from trajrun.solving.barrier.scaling import scaled
from trajrun.solving.barrier.steps import Iterate, iterates
from trajrun.solving.bounds import dual_bound, with_implied_bounds
from trajrun.solving.problem import Point, Problem
from trajrun.solving.search import Search
from trajrun.solving.settings import Settings
from trajrun.solving.structure import Structure

FEASIBLE = 1e-6  # a residual, in typical demands
WORTH_VERIFYING = 1e-4  # likewise


@dataclass(frozen=True, eq=False)
class Interior(Point):
    """Its bound is infinite if the LP is proven infeasible. Its values may miss the rows."""

    snapped: Array | None = None  # with the shared columns that tend to a bound set to it
    inverse_hessian: sparse.csr_array | None = None  # of the barrier, in the shared columns
    is_solved: bool = False  # the values meet the rows, and are within the gap of the bound


UNSOLVED = Interior(-math.inf)


def solve_by_barrier(
    problem: Problem,
    structure: Structure,
    search: Search,
    gap: float,
    on_bound: Callable[[float], None] = lambda bound: None,
    on_solution: Callable[[Array], None] = lambda values: None,
    with_hessian: bool = False,
) -> Interior:
    """The problem's LP relaxation, within the relative `gap` or as near as it gets.

    Beyond that it goes on as long as each iteration halves the gap.
    `on_solution` gets the first iterate that meets the rows, and then each that halves the gap.
    It begins anew for as long as its solution breaks a lazy constraint.
    """
    listed = replace(problem, lazy=())
    while True:
        found = _solve(listed, structure, search, gap, on_bound, on_solution, with_hessian)
        if not (problem.lazy and found.is_solved):
            return found
        assert found.values is not None and found.duals is not None
        rows = problem.broken_lazy_rows(found.values, search.settings.barrier_lazy_margin)
        listed = listed if rows is None else listed.with_rows(*rows)
        if not listed.broken_rows(found.values).any():
            return replace(found, duals=found.duals[: len(problem.row_lower)])


def _solve(
    problem: Problem,
    structure: Structure,
    search: Search,
    gap: float,
    on_bound: Callable[[float], None],
    on_solution: Callable[[Array], None],
    with_hessian: bool,
) -> Interior:
    settings = search.settings
    search.reach("iteration", 0)
    run = _Run(problem, structure, settings)
    form = run.form
    if not (len(form.h) and form.timed and (len(form.b) or len(run.shared))):
        return UNSOLVED  # nothing is left that has an inside, or that ties two columns
    newton = Newton(form)
    factors = factors_for(newton.pattern, run.when[form.a_rows], search)
    give_back()
    solved: Iterate | None = None
    last: Iterate | None = None
    offered = math.inf
    stalling = _Stalling(settings)
    with np.errstate(all="ignore"):
        for number, iterate in enumerate(iterates(form, newton, factors, settings)):
            search.effort.spend(settings.effort_of_barrier * problem.matrix.nnz)
            search.check()
            search.reach("iteration", number)
            if not np.isfinite(iterate.errors).all():
                break
            last = iterate
            if run.proves_infeasibility(iterate):
                return Interior(math.inf)
            on_bound(run.learn_from(iterate, gap))
            if with_hessian:
                run.measure_hessian(iterate, newton, factors)
            is_slow = solved is not None and iterate.distance > solved.distance / 2
            is_close = run.has_closed(iterate, gap)
            values = run.verified(iterate) if is_close or iterate.distance < offered / 2 else None
            if values is not None and is_close:
                solved = iterate
            elif values is not None:
                offered = iterate.distance
                on_solution(values)
            is_exact = solved is iterate and run.has_closed(iterate, settings.barrier_gaps[0])
            if is_slow or is_exact or stalling.has_set_in(iterate, number):
                break
    if solved is not None:
        return replace(run.result(solved), is_solved=True)
    return UNSOLVED if last is None else run.result(last)


class _Stalling:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.least = np.full(3, np.inf)
        self.since = 0

    def has_set_in(self, iterate: Iterate, number: int) -> bool:
        if ((iterate.errors < self.least / 1.5) & (iterate.errors > 1e-10)).any():
            self.least = np.minimum(iterate.errors, self.least)
            self.since = number
        settings = self.settings
        return number >= min(self.since + settings.barrier_patience, settings.barrier_iterations)


class _Run:
    """Translates between the steps, which are presolved and scaled, and the LP itself."""

    def __init__(self, problem: Problem, structure: Structure, settings: Settings) -> None:
        self.settings = settings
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
        self.inverse_hessian: sparse.csr_array | None = None

    def values_of(self, x: Array) -> Array:
        return self.presolved.whole(x[self.form.columns] * self.scaled.value_units)

    def verified(self, iterate: Iterate) -> Array | None:
        if iterate.primal_residual >= WORTH_VERIFYING:
            return None
        values = self.values_of(iterate.at.x)
        return values if self.presolved.lp.is_satisfied_by(values) else None

    def learn_from(self, iterate: Iterate, gap: float) -> float:
        """Returns the best bound so far.

        The duals bound the solutions that cost less than some cutoff, and so have finite columns.
        The lesser of that bound and the cutoff holds for all.
        """
        at, cost = iterate.at, iterate.cost + self.lp.offset
        self.history.append((float(at.s @ at.z), at.x[self.form.columns[self.shared]]))
        promise = iterate.dual_cost + self.lp.offset - self.bound
        # A proof costs a tenth of an iteration, so it waits for a notable gain or for the end.
        is_due = promise > iterate.distance or iterate.distance < 2 * gap * abs(cost)
        if iterate.dual_residual < 1e-3 and promise > 0 and is_due:
            if self.cutoff < cost:
                self.cutoff = cost + abs(cost) + 1
                give_back()
                self.box = with_implied_bounds(self.lp, self.cutoff)
                give_back()
            proven = min(dual_bound(self.box, self.form.duals(at.y, at.z)), self.cutoff)
            self.bound = max(self.bound, proven)
        return self.bound * self.scaled.money

    def measure_hessian(self, iterate: Iterate, newton: Newton, factors: Factors) -> None:
        """Once: how far all shared columns move if one of them becomes a little cheaper."""
        cost = abs(iterate.cost + self.lp.offset)
        is_due = iterate.at.s @ iterate.at.z < self.settings.hessian_gap * cost
        is_wanted = 0 < len(self.shared) <= self.settings.hessian_columns
        if self.inverse_hessian is not None or not (is_due and is_wanted):
            return
        form = self.form
        own = form.columns[self.shared]
        pulls = (np.eye(1, len(form.c), column)[0] for column in own)
        moves = np.array([newton.solve(factors, r, np.zeros(len(form.b)))[0][own] for r in pulls])
        units = self.scaled.value_units[self.shared]
        places = self.presolved.columns[self.shared], np.arange(len(own))
        in_lp = sparse.csr_array((units, places), shape=(len(self.presolved.shift), len(own)))
        if np.isfinite(moves).all():
            self.inverse_hessian = in_lp @ sparse.csr_array((moves + moves.T) / 2) @ in_lp.T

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
        return Interior(
            self.bound * self.scaled.money, values, duals, snapped, self.inverse_hessian
        )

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
        traces = order[np.cumsum(moved[order]) <= self.settings.barrier_trace * abs(iterate.cost)]
        x[self.form.columns[self.shared[traces]]] = snapped[traces]
        return x
