"""Rounding the linking columns one by one, dearest first, to a plan in whole units."""

import math

import numpy as np

from trajrun.arrays import Array
from trajrun.solving.branching import Gains
from trajrun.solving.problem import Problem, fractional
from trajrun.solving.relaxation import Point, Relaxation


def dive(relaxation: Relaxation, problem: Problem, linking: Array, gains: Gains) -> Point:
    """Tries floor and ceiling of each, and keeps the better. What it sees goes into `gains`."""
    lower, upper = problem.lower[linking], problem.upper[linking]
    price = abs(problem.cost[linking])
    point, refined_at = relaxation.estimate(lower, upper), math.inf
    for column in sorted(np.flatnonzero(problem.integer[linking]), key=lambda j: -price[j]):
        if point.values is None:
            return point
        value = point.values[column]
        if not fractional(value):
            lower[column] = upper[column] = np.round(value)
            continue
        if price[column] < 0.9 * refined_at:
            relaxation.refine(lower, upper)
            point, refined_at = relaxation.estimate(lower, upper), price[column]
            if point.values is None:
                return point
            value = point.values[column]
        trials = {}
        for whole in sorted(
            {math.floor(value + 1e-6), math.ceil(value - 1e-6)}, key=lambda w: -abs(w - value)
        ):
            lower[column] = upper[column] = whole
            trials[whole] = relaxation.estimate(lower, upper)
            gains.record(linking[column], whole - value, trials[whole].bound - point.bound)
        lower[column] = upper[column] = best = min(trials, key=lambda whole: trials[whole].bound)
        point = trials[best]
    return relaxation.refine(lower, upper)
