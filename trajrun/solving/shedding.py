"""A schedule that sheds only what cannot be served.

However high the value of lost load, a small enough shortage is cheaper than a start-up. So round
each shortage, the shortfall itself is minimised, and only then the cost.
"""

from dataclasses import replace

import numpy as np

from trajrun.arrays import Array, Mask
from trajrun.solving.heuristics.fix_and_optimize import Neighbourhood, fix_and_optimize
from trajrun.solving.heuristics.rounding import Rounder, improved
from trajrun.solving.search import Search
from trajrun.solving.structure import Structure

NOTICEABLE = 1e-6  # MW


def serve_what_can_be(search: Search, structure: Structure, values: Array, chosen: Mask) -> None:
    """Changes `values` so that the `chosen` shortfalls are as small as can be. No other grows."""
    others = structure.shortfalls & ~chosen
    problem = replace(search.problem, upper=np.where(others, values.clip(0), search.problem.upper))
    hours = search.settings.serving_hours
    margin = structure.time_step.count(hours)
    short = np.unique(structure.start[chosen & (values > NOTICEABLE)])
    windows = [
        np.append(structure.columns_of_window(first, stop, margin), structure.loose_states)
        for first, stop in structure.windows_from(short, hours)
    ]

    def solve(own: Neighbourhood) -> Array:
        # In a period of weight 0, a shortfall costs nothing.
        weights = np.where(own.problem.cost > 0, own.problem.cost, 1) * chosen[own.columns]
        if not weights.any():
            return own.start
        least = replace(own.problem, cost=weights / weights.max())
        relaxed = Rounder(search, 0.0).solve(least.relaxed())
        if relaxed is None or least.cost @ (own.start - relaxed) <= NOTICEABLE:
            return own.start
        tolerance = max(NOTICEABLE, 1e-4 * least.objective(own.start))
        found = improved(search, least, own.start, tolerance).values
        if least.cost @ (own.start - found) <= NOTICEABLE:
            return own.start
        held = replace(least.costing(-np.inf, least.objective(found)), cost=own.problem.cost)
        return improved(search, held, found, search.allowance(held.objective(found))).values

    for _ in fix_and_optimize(search, problem, values, windows, solve):
        search.check()
