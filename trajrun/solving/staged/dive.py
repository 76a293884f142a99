"""Rounding the linking columns one by one, dearest first, to a plan in whole units."""

import math
from collections.abc import Callable

import numpy as np

from trajrun.arrays import Array
from trajrun.solving.problem import Problem, fractional
from trajrun.solving.search import Search
from trajrun.solving.staged.branching import Gains
from trajrun.solving.staged.relaxation import Abandoned, Point, Relaxation
from trajrun.solving.staged.rounding import rounded_up

POOR = 2  # gaps above the bound, from which a plan waits for the next dive's


def find_plans(
    search: Search,
    relaxation: Relaxation,
    top: Problem,
    linking: Array,
    gains: Gains,
    operating: Callable[[Array, bool], None],
) -> float:
    """Has each better plan operated, and returns the relaxed cost of the last.

    `top` has the `linking` columns. `operating` is told whether to take care.
    """
    root = relaxation.refine(top.lower, top.upper)
    if root.values is None:
        raise Abandoned
    search.prove(root.bound)
    allowance = search.allowance(root.bound)
    gains.ceiling = 3 * allowance
    if _is_late(search):
        operating(rounded_up(root.values, top), False)  # the dive may not end in time
    best, operated, trifle = Point(math.inf), math.inf, allowance / max(top.integer.sum(), 1)
    for rank in range(relaxation.dives):
        if search.is_closed:
            break
        if (top.integer & (top.lower < top.upper)).any():
            search.begin("rounding investments")
        plan = dive(relaxation, top, linking, gains, trifle * (rank == 0))
        if plan.bound > search.bound + allowance / 4:
            search.prove(relaxation.bound_in_whole_units())
        best = best if plan.values is None else min(best, plan, key=lambda point: point.bound)
        # The cuts may have known too little of the plan, and operating it takes longer than a dive.
        is_poor = best.bound > search.bound + POOR * allowance
        if is_poor and rank + 1 < relaxation.dives and not _is_late(search):
            continue
        gain = min(allowance / 10, search.cutoff - search.bound)  # that is worth operating
        if best.values is not None and best.bound < operated - gain and not search.is_closed:
            operated = best.bound
            operating(best.values, True)
    return operated


def _is_late(search: Search) -> bool:
    return search.values is None and search.seconds_left < search.seconds_given / 2


def dive(
    relaxation: Relaxation, top: Problem, linking: Array, gains: Gains, trifle: float = 0.0
) -> Point:
    """Tries floor and ceiling of each, and keeps the better. What it sees goes into `gains`.

    Columns of like price are rounded all at once where that loses less than a `trifle` for each.
    """
    lower, upper = top.lower.copy(), top.upper.copy()
    price = abs(top.cost)
    point = relaxation.steady(relaxation.estimate(lower, upper), lower, upper)
    refined_at = price[top.integer].max(initial=0)
    for column in sorted(np.flatnonzero(top.integer), key=lambda j: -price[j]):
        is_open = point.values is not None and fractional(point.values[column])
        if is_open and price[column] < 0.9 * refined_at:
            point, refined_at = relaxation.refine(lower, upper), price[column]
            alike = top.integer & (lower < upper) & (price >= 0.9 * refined_at)
            point = _rounded_at_once(relaxation, point, alike, lower, upper, trifle)
        if point.values is None:
            return point
        value = point.values[column]
        if not fractional(value):
            lower[column] = upper[column] = np.round(value)
            continue
        trials = {}
        # The likelier one goes last, so that the solver is left warm for it.
        for whole in sorted((math.floor(value), math.ceil(value)), key=lambda w: -abs(w - value)):
            if top.lower[column] <= whole <= top.upper[column]:
                lower[column] = upper[column] = whole
                trials[whole] = relaxation.estimate(lower, upper)
                gains.record(linking[column], whole - value, trials[whole].bound - point.bound)
        if not trials:
            return Point(math.inf)
        lower[column] = upper[column] = best = min(trials, key=lambda whole: trials[whole].bound)
        point = relaxation.steady(trials[best], lower, upper)
    return relaxation.refine(lower, upper)


def _rounded_at_once(
    relaxation: Relaxation, point: Point, chosen: Array, lower: Array, upper: Array, trifle: float
) -> Point:
    """Fixes the bounds if it succeeds."""
    if point.values is None or not trifle:
        return point
    whole = np.clip(np.round(point.values), np.ceil(lower), np.floor(upper))
    low, high = np.where(chosen, whole, lower), np.where(chosen, whole, upper)
    tried = relaxation.estimate(low, high)
    if tried.bound > point.bound + trifle * fractional(point.values[chosen]).sum():
        return point
    lower[:], upper[:] = low, high
    return relaxation.steady(tried, lower, upper)
