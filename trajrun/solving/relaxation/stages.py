"""The stages that solve a relaxation. Each proves its bound, and leaves what it found."""

import contextlib
import math
from dataclasses import replace

import numpy as np

from trajrun.arrays import Array
from trajrun.solving.barrier.method import solve_by_barrier
from trajrun.solving.heuristics.investments import Dives, rounded_safely
from trajrun.solving.heuristics.rounding import improved
from trajrun.solving.problem import Point
from trajrun.solving.relaxation.benders import Benders
from trajrun.solving.relaxation.executor import LocalExecutor
from trajrun.solving.relaxation.lagrangian import Lagrangian
from trajrun.solving.relaxation.lp import NO_POINT, solve_coarser, solve_simpler
from trajrun.solving.relaxation.simplex import Simplex
from trajrun.solving.state import State
from trajrun.solving.status import Abandoned, Status, Stop


def propagate_bounds(state: State) -> None:
    state.search.begin("looking at the model")
    state.layout.bounded  # noqa: B018 (it stops at a contradiction)


def by_simplex(state: State) -> None:
    search = state.search
    search.begin("relaxation", may_stall=search.values is not None)
    simplex = Simplex(search, state.layout.periods)
    root = simplex.lp.solve(search.problem.lower, search.problem.upper)
    if root.values is None:
        raise Abandoned
    search.prove(root.bound)
    search.offer(root.values)  # it may need no rounding
    state.simplex = simplex
    state.root = root
    state.guide = root.values
    state.dives = Dives(search, simplex, state.layout.periods.linking, state.pseudo_costs)


def by_barrier(state: State, with_hessian: bool = False) -> None:
    search = state.search
    layout = state.layout
    stage = "relaxation by barrier" if layout.problem.integer.any() else "barrier method"
    search.begin(stage, may_stall=search.values is not None)

    def on_bound(bound: float) -> None:
        search.prove(bound)
        if layout.has_plan:  # an iterate's capacities are far too large until the end
            search.suggest(lambda: solve_coarser(layout, state.aids).values)

    def on_solution(values: Array) -> None:
        if not layout.has_commitment:
            search.offer(rounded_safely(layout, values), is_interior=True)

    state.interior = solve_by_barrier(
        layout.problem,
        layout.structure,
        search,
        state.barrier_gap,
        on_bound,
        on_solution,
        with_hessian,
    )
    if state.interior.bound == math.inf:
        raise Stop(Status.INFEASIBLE if search.values is None else Status.ERROR)


def by_benders(state: State) -> None:
    search = state.search
    layout = state.layout
    if layout.windows and search.values is not None and search.bound > -math.inf:
        raise Abandoned  # its bound would be no better
    parts = layout.parts()
    if len(parts) < 2:
        raise Abandoned
    stage = f"relaxation by {'window' if layout.windows else 'period'}"
    search.begin(stage)
    guess = _guess(state)
    search.begin(stage)
    hessian = state.interior.inverse_hessian
    if guess.values is not None:
        search.suggest(lambda: guess.values)
        guess = Point(guess.bound, parts.plan_of(guess.values))
    if hessian is not None:
        hessian = hessian[parts.linking][:, parts.linking]
    executor = LocalExecutor(search, parts, search.settings.penalty_raises)
    benders = Benders(search, executor, guess, hessian)
    if benders.refine(parts.master.lower, parts.master.upper).values is None:
        raise Abandoned
    state.dives = Dives(search, benders, parts.linking, state.pseudo_costs)


def _guess(state: State) -> Point:
    """Where Benders starts: at the LP's optimum if that is cheap, or else at a simpler one's."""
    layout = state.layout
    if not layout.has_plan:
        return NO_POINT
    if state.interior.values is None and layout.starts_by_barrier:
        by_barrier(state, with_hessian=True)
    if state.interior.is_solved:
        return Point(state.interior.bound, state.interior.snapped)
    if not (layout.windows and layout.has_commitment and layout.has_many_investments):
        return solve_coarser(layout, state.aids)
    # Longer blocks hide the peaks, which takes many iterations with many investments.
    point = solve_simpler(layout, state.aids.uncommitted(), layout.settings.uncommitted_gap)
    if point.values is None:
        return point
    # Traces of what is not worth building would slow every window's LP.
    is_trace = layout.structure.investments & layout.problem.integer & (point.values < 0.5)
    return replace(point, values=np.where(is_trace, 0.0, point.values))


def without_commitment(state: State) -> None:
    """For states of charge and prices over the whole time. It proves nothing."""
    layout = state.layout
    problem = layout.problem
    windows = layout.windows
    assert windows is not None
    state.prices = np.zeros(len(problem.row_lower))
    if not (windows.states_per_edge or windows.is_sum.any() or layout.structure.states.any()):
        state.guide = np.where(problem.lower == problem.upper, problem.lower, np.nan)
        return
    state.search.begin("planning the storage")
    point = solve_simpler(layout, state.aids.uncommitted(), layout.settings.guide_gap)
    if point.values is None:
        raise Abandoned
    state.guide = point.values
    if point.duals is not None:
        state.prices = point.duals


def with_whole_investments(state: State) -> None:
    """Units run in fractions. In a small system, most of the gap is in what is built."""
    search = state.search
    layout = state.layout
    assert state.dives is not None
    distance = search.objective - search.bound
    if state.dives.dispatched_cost - search.bound < layout.settings.investment_share * distance:
        return
    if not layout.has_commitment or search.values is None:
        return
    search.begin("relaxation with whole investments", may_stall=True)
    problem = replace(layout.problem, integer=layout.problem.integer & layout.structure.linking)
    search.prove(improved(search, problem, search.values, distance / 100).bound)


def by_lagrangian(state: State) -> None:
    search = state.search
    if search.values is None:
        raise Abandoned
    search.check()
    assert state.prices is not None
    lagrangian = Lagrangian(state.layout, state.prices)
    with contextlib.suppress(Abandoned):
        lagrangian.prove()
        state.improvements.append(lagrangian.tightenings(search.values))


def by_lagrangian_first(state: State) -> None:
    """Its windows' solutions tell the dispatch which units are in doubt."""
    search = state.search
    assert state.prices is not None
    if not search.limits.is_proof_wanted:
        return
    lagrangian = Lagrangian(state.layout, state.prices)
    with contextlib.suppress(Abandoned):
        lagrangian.prove()
        state.lagrangian = lagrangian


def tighten_lagrangian(state: State) -> None:
    if state.lagrangian is not None and state.search.values is not None:
        state.improvements.append(state.lagrangian.tightenings(state.search.values))
