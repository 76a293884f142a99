"""A long period with unit commitment and nothing to build: a schedule first, and then its bound."""

import contextlib

import numpy as np

from trajrun.arrays import Array
from trajrun.solving.staged.aids import Aids, relaxed_as
from trajrun.solving.staged.in_order import Schedule
from trajrun.solving.staged.layout import Layout
from trajrun.solving.staged.priced_windows import PricedWindows
from trajrun.solving.staged.relaxation import Abandoned
from trajrun.solving.staged.solutions import improve, is_made
from trajrun.solving.staged.windows import Windows

GUIDE_GAP = 1e-4


def solve_given_plan(layout: Layout, aids: Aids) -> None:
    search, windows = layout.search, layout.windows
    assert windows is not None
    guide, prices = _guide(layout, windows, aids)
    search.begin("operating each window")
    schedule = Schedule(search, windows, guide, prices)
    if not is_made(layout, schedule) or search.is_closed:
        return
    priced, steps = PricedWindows(search, windows, prices), [schedule.improvements()]
    with contextlib.suppress(Abandoned):
        priced.prove()
        steps.append(priced.tightenings(schedule.values))
    improve(layout, *steps)


def _guide(layout: Layout, windows: Windows, aids: Aids) -> tuple[Array, Array]:
    """Storage levels and prices over the whole time, from the LP without commitment."""
    problem, prices = layout.problem, np.zeros(len(layout.problem.row_lower))
    if not (windows.states_per_edge or windows.is_sum.any() or layout.structure.states.any()):
        return np.where(problem.lower == problem.upper, problem.lower, np.nan), prices
    layout.search.begin("planning the storage")
    point = relaxed_as(layout, aids.uncommitted(), GUIDE_GAP)
    if point.values is None:
        raise Abandoned
    return point.values, prices if point.duals is None else point.duals
