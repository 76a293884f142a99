"""Rounding the linking columns one by one, dearest first, to a plan in whole units."""

import math

import numpy as np

from trajrun.arrays import Array
from trajrun.solving.problem import Problem, fractional
from trajrun.solving.staged.branching import Gains
from trajrun.solving.staged.relaxation import Point, Relaxation


def dive(
    relaxation: Relaxation, problem: Problem, linking: Array, gains: Gains, trifle: float = 0.0
) -> Point:
    """Tries floor and ceiling of each, and keeps the better. What it sees goes into `gains`.

    Columns of like price are rounded all at once where that loses less than a `trifle` for each.
    """
    lower, upper = problem.lower[linking], problem.upper[linking]
    price = abs(problem.cost[linking])
    point = relaxation.steady(relaxation.estimate(lower, upper), lower, upper)
    refined_at = price[problem.integer[linking]].max(initial=0)
    for column in sorted(np.flatnonzero(problem.integer[linking]), key=lambda j: -price[j]):
        is_open = point.values is not None and fractional(point.values[column])
        if is_open and price[column] < 0.9 * refined_at:
            point, refined_at = relaxation.refine(lower, upper), price[column]
            alike = problem.integer[linking] & (lower < upper) & (price >= 0.9 * refined_at)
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
            if problem.lower[linking[column]] <= whole <= problem.upper[linking[column]]:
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
