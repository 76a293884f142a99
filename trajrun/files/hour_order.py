"""A table with a row for each hour of each period, in any order."""

import numpy as np

from trajrun.arrays import Array, ranges
from trajrun.errors import Findings, some
from trajrun.files.tables import Table


def hour_order(
    table: Table,
    columns: tuple[str, str],
    ranks: Array,
    hours: Array,
    findings: Findings,
    profile: str = "",
) -> Array | None:
    """Of the rows `ranks`, the one for each hour of the year; None unless each has exactly one."""
    period, hour = (table.counts(column, findings)[ranks] for column in columns)
    if not (period.all() and hour.all()):
        return None
    known = (period <= len(hours)) & (hour <= hours[np.minimum(period, len(hours)) - 1])
    causes = {
        int(ranks[at]): f"the case has no {columns[0]} {period[at]}, {columns[1]} {hour[at]}"
        for at in np.flatnonzero(~known)
    }
    rows, position = ranks[known], (np.cumsum(hours) - hours)[period[known] - 1] + hour[known] - 1
    order = np.full(hours.sum(), -1)
    order[position[::-1]] = rows[::-1]
    for row, first in zip(rows, order[position], strict=True):
        if row != first:
            causes[int(row)] = f"this hour is given twice (first in row {table.row_numbers[first]})"
    table.report(findings, None, causes, "Give each hour of each period once.")
    if (gaps := np.flatnonzero(order < 0)).size:
        periods, offsets = (index[gaps] + 1 for index in ranges(hours))
        before = order[: gaps[0]].tolist()[-1:] or order[order >= 0].tolist()[:1]
        missing = (
            f"{columns[0]} {k} {columns[1]} {h}" for k, h in zip(periods, offsets, strict=True)
        )
        findings.fault(
            table.place(before[0]) if before else table.label,
            f"no row gives {some(missing, most=3)}" + (f" of '{profile}'" if profile else ""),
            "Add the missing rows beside this one.",
        )
    return None if causes or gaps.size else order
