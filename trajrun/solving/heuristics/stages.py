"""The stages that find solutions, and those that close the last of the gap."""

import itertools
from collections.abc import Iterator

import numpy as np

from trajrun.arrays import Array
from trajrun.solving.backends.answer import settle
from trajrun.solving.backends.direct import solve_whole
from trajrun.solving.heuristics.branch_and_bound import Tree
from trajrun.solving.heuristics.dispatch import Dispatch
from trajrun.solving.heuristics.fix_and_optimize import Neighbourhood, fix_and_optimize
from trajrun.solving.heuristics.investments import dive_by_barrier, nearly_rounded, rounded_safely
from trajrun.solving.heuristics.lanes import InLanes
from trajrun.solving.heuristics.many_units import ManyUnits
from trajrun.solving.heuristics.periods import ByPeriod
from trajrun.solving.heuristics.pseudo_costs import probe_periods
from trajrun.solving.heuristics.rolling_horizon import RollingHorizon
from trajrun.solving.heuristics.rounding import Rounder, improved
from trajrun.solving.layout import Layout
from trajrun.solving.state import State
from trajrun.solving.status import Abandoned


def round_investments(state: State) -> None:
    assert state.dives is not None
    state.guide = state.dives.next_guide()


def round_interior(state: State) -> None:
    if not state.interior.is_solved:
        raise Abandoned
    state.rounded = dive_by_barrier(state.layout, state.interior, state.barrier_gap)
    assert state.rounded.snapped is not None
    state.guide = rounded_safely(state.layout, state.rounded.snapped)


def dispatch(state: State) -> None:
    guide = state.guide
    layout = state.layout
    search = state.search
    state.guide = None
    if guide is None:
        return
    if layout.is_indivisible and not layout.windows:
        search.begin("rounding")
        tolerance = layout.settings.dispatch_share * search.allowance(search.bound)
        rounder = Rounder(search, tolerance, is_undivided=True)
        near = nearly_rounded(layout, guide)
        found = rounder.by_mip(layout.problem, layout.structure.shortfalls, near)
        if found.values is not None:
            settle(search, found.values)
        return
    search.begin(f"dispatching each {'window' if layout.windows else 'period'}")
    own = _dispatch_of(layout, guide, state.prices, is_optimal=state.dives is not None)
    if own.run() and layout.has_commitment:
        state.improvements.append(own.improvements())


def commit_units(state: State) -> None:
    assert state.guide is not None
    state.search.begin("committing the units in doubt")
    relaxed = state.lagrangian.point if state.lagrangian else None
    own = ManyUnits(state.layout, state.guide, state.prices, relaxed)
    if not own.run():
        raise Abandoned
    state.improvements.append(own.improvements())


def dispatch_roughly(layout: Layout, guide: Array) -> None:
    _dispatch_of(layout, rounded_safely(layout, guide), None, is_optimal=False).run()


def _dispatch_of(layout: Layout, guide: Array, prices: Array | None, is_optimal: bool) -> Dispatch:
    if layout.windows:
        return RollingHorizon(layout, guide, prices)
    return ByPeriod(layout, guide, is_optimal)


def cross_over(state: State) -> None:
    """In an interior solution every plant runs a little. The simplex leaves no such traces."""
    layout = state.layout
    search = state.search
    assert state.guide is not None and state.rounded.values is not None
    inside = rounded_safely(layout, state.rounded.values)
    try:
        search.begin(f"dispatching each {'window' if layout.windows else 'period'}")
        # The guide has no traces of capacity either, and may fall short without them.
        for first in _strict_dispatches(layout, state.guide):
            if first.decide() and search.offer(first.values):
                break
        search.check()
        second = _dispatch_of(layout, inside, None, is_optimal=False)
        if second.decide():
            search.offer(second.values)
    finally:
        if not search.is_closed:
            search.offer(inside)


def _strict_dispatches(layout: Layout, guide: Array) -> Iterator[Dispatch]:
    if not layout.windows:
        yield ByPeriod(layout, guide, is_optimal=False)
        return
    in_lanes = InLanes(layout, guide, is_strict=True)
    yield in_lanes
    if in_lanes.lane_count() > 1:  # one may need another's share of a cap
        yield RollingHorizon(layout, guide, is_strict=True)


def improve(state: State) -> None:
    """Those of the incumbent and those of the bound take turns."""
    if state.improvements:
        state.search.begin("improving the worst windows", may_stall=True)
    for _ in itertools.zip_longest(*state.improvements):
        state.search.check()
    state.improvements.clear()


def branch_and_bound(state: State) -> None:
    search = state.search
    layout = state.layout
    assert state.simplex and state.dives and state.root and state.root.values is not None
    if search.values is None:
        return
    search.begin("branching", may_stall=True)
    # Branching on investments cannot prove what is lost to whole units in operation.
    lost = search.objective - state.dives.dispatched_cost
    if lost > layout.settings.probing_share * search.allowance(state.root.bound):
        probe_periods(search, layout.periods, state.root.values, state.pseudo_costs)

    def look_for_solution(guide: Array) -> None:
        own = _dispatch_of(layout, guide, None, is_optimal=False)
        if own.run():
            for _ in own.improvements():
                search.check()

    Tree(search, state.simplex, state.pseudo_costs, look_for_solution).explore()


def reinvest(state: State) -> None:
    """The plan was made for fractions of units. It and the commitment now adapt to each other."""
    search = state.search
    layout = state.layout
    if search.values is None or layout.windows or not (layout.has_plan and layout.has_commitment):
        return
    search.begin("adapting the plan to its commitment", may_stall=True)
    problem = layout.problem
    values = search.values.copy()
    all_but_commitment = np.flatnonzero(~problem.integer | layout.structure.linking)
    windows = [all_but_commitment, *layout.periods.columns]
    tolerance = layout.settings.dispatch_share * search.allowance(search.objective) / len(windows)

    def solve(own: Neighbourhood) -> Array:
        return improved(search, own.problem, own.start, tolerance).values

    while True:
        before = search.objective
        for rank, is_new in enumerate(fix_and_optimize(search, problem, values, windows, solve)):
            if is_new:
                search.offer(values)
            elif not rank:
                return
        if before - search.objective < layout.settings.notable_shrink * (before - search.bound):
            return


def solve_milp(state: State) -> None:
    is_fleet = state.layout.has_commitment and state.layout.is_indivisible
    solve_whole(state.search, state.aids.covers() if is_fleet else None)
