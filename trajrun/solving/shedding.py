"""A schedule that sheds only what cannot be served.

However high the price of shedding, a small enough shortage is cheaper than a start-up. So round
each shortage, the shortfall itself is minimised, and only then the cost.
"""

from dataclasses import replace

import numpy as np

from trajrun.arrays import Array, Mask
from trajrun.solving.problem import Problem
from trajrun.solving.search import Search
from trajrun.solving.staged.rounding import Rounder
from trajrun.solving.staged.windows import Windows
from trajrun.solving.structure import Structure

SPAN_HOURS = 24  # from a shortage on; as many again are free on each side
NOTICEABLE = 1e-6  # MW


def serve_what_can_be(search: Search, structure: Structure, values: Array, chosen: Mask) -> None:
    """Changes `values`, span by span, so that the `chosen` shortfalls are as small as can be.

    No other shortfall grows for that.
    """
    others, edges, done = structure.shortfalls & ~chosen, structure.period_edges, 0
    problem = replace(search.problem, upper=np.where(others, values.clip(0), search.problem.upper))
    periods, rounder = Windows(problem, structure, edges), Rounder(search, 1, 0.0)
    loose = np.flatnonzero(structure.states & (structure.start < 0))
    short = np.unique(structure.start[chosen & (values > NOTICEABLE)])
    span = structure.time_step.count(SPAN_HOURS)
    for rank, first in enumerate(short):
        if first >= done:
            search.reach(structure.time_step.noun, rank + 1, len(short))
            done = min(first + span, edges[np.searchsorted(edges, first, side="right")])
            columns = np.append(periods.columns_round(first, done, span), loose)
            part = problem.with_fixed(values, columns)
            values[columns] = _served(part, values[columns], chosen[columns], rounder)


def _served(part: Problem, start: Array, chosen: Mask, rounder: Rounder) -> Array:
    if not (weights := part.cost * chosen).any():
        return start
    least = replace(part, cost=weights / weights.max())
    relaxed = rounder.solve(least.relaxed())
    if relaxed is None or least.cost @ (start - relaxed) <= NOTICEABLE:
        return start
    tolerance = max(NOTICEABLE, 1e-4 * least.objective(start))
    found = rounder.improved(least, start, tolerance=tolerance)[0]
    if least.cost @ (start - found) <= NOTICEABLE:
        return start
    held = replace(least.costing(-np.inf, least.objective(found)), cost=part.cost)
    tolerance = rounder.search.allowance(part.objective(found))
    cheapest = part.rounded(rounder.improved(held, found, tolerance=tolerance)[0])
    return cheapest if part.is_satisfied_by(cheapest) else start
