"""From a solution of a relaxation, with whole purchases, to one of the problem."""

import itertools
from collections.abc import Iterator

from trajrun.arrays import Array
from trajrun.solving.solvers.highs import settle
from trajrun.solving.staged.in_order import Schedule
from trajrun.solving.staged.layout import Layout
from trajrun.solving.staged.operating import GAP_SHARE, operate_periods
from trajrun.solving.staged.rounding import Rounder, all_but_whole


def operate(layout: Layout, values: Array, carefully: bool) -> None:
    if layout.windows:
        layout.search.begin("operating each window" if carefully else "operating a rough plan")
        schedule = Schedule(layout.search, layout.windows, values)
        if is_made(layout, schedule, carefully=carefully) and carefully and layout.has_commitment:
            improve(layout, schedule.improvements())
    elif layout.is_indivisible:
        layout.search.begin("rounding")
        rounder = Rounder(layout.search, 1, GAP_SHARE, is_whole=True)
        near = all_but_whole(values, layout.problem)
        found = rounder.rounded(layout.problem, layout.structure.shortfalls, near)
        if found.values is not None:
            settle(layout.search, found.values)
    else:
        operate_plan(layout, values[layout.periods.linking], carefully)


def operate_plan(
    layout: Layout, plan: Array, carefully: bool, relaxed: Array | None = None
) -> None:
    layout.search.begin("operating each period" if carefully else "operating a rough plan")
    operate_periods(layout, plan, carefully, relaxed)


def is_made(
    layout: Layout, schedule: Schedule, is_strict: bool = False, carefully: bool = True
) -> bool:
    """If its states do not close, all but its whole numbers are solved for again."""
    if not schedule.make(is_strict, carefully):
        return False
    if (is_valid := layout.search.offer(schedule.values)) or not layout.has_commitment:
        return is_valid
    layout.search.begin("mending the storage levels")
    if (values := layout.polish(schedule.values)) is not None:
        schedule.values = values
    return values is not None


def improve(layout: Layout, *steps: Iterator[None]) -> None:
    """They take turns until the gap closes."""
    if not layout.search.is_closed:
        layout.search.begin("improving the worst windows", may_stall=True)
        for _ in itertools.zip_longest(*steps):
            if layout.search.is_closed:
                return
