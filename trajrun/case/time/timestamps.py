"""The dates of a case's periods and blocks."""

import numpy as np
import pandas as pd
import xarray as xr

from trajrun.arrays import Array
from trajrun.case.dataset.variables import CaseArrays
from trajrun.case.time.dating import datings_of
from trajrun.case.time.whole_series import SeriesLayout, has_series


def step_times(case: xr.Dataset) -> pd.DatetimeIndex | None:
    """When each time step of the periods begins; None if no year has dates.

    A period that stands for several spans has the dates of the one that it is most like.
    """
    data, datings = CaseArrays(case), datings_of(case)
    first = first_steps(case) if has_series(case) else np.zeros(len(data.period_steps), dtype=int)
    parts = []
    for year, start, steps in zip(data.period_year, first, data.period_steps, strict=True):
        dating = datings.get(year)
        if dating and dating.start and (has_series(case) or not dating.is_clustered):
            parts.append(dating.at(start + np.arange(steps)))
        else:
            parts.append(pd.DatetimeIndex([pd.NaT] * steps))
    zones = {part.tz for part in parts if not part.hasnans}
    if not zones:
        return None
    zone = zones.pop() if len(zones) == 1 else None  # times in different zones keep their clocks
    parts = [part if part.tz == zone else part.tz_localize(zone) for part in parts]
    return parts[0].append(parts[1:])


def periods_table(case: xr.Dataset) -> pd.DataFrame:
    """What turns a schedule's rows into a year's sums."""
    data, times = CaseArrays(case), step_times(case)
    ends = np.cumsum(data.period_steps)
    undated = pd.DatetimeIndex([pd.NaT] * len(ends))
    return pd.DataFrame(
        {
            "year": data.period_year,
            "period": data.period_number,
            "weight": data.period_weight,
            "hours": data.period_steps * float(data.time_step.hours),
            "step_hours": float(data.time_step.hours),
            "first_step": undated if times is None else times[ends - data.period_steps],
            "last_step": undated if times is None else times[ends - 1],
        }
    )


def first_steps(case: xr.Dataset) -> Array:
    """Of each period, counted from the start of its year's series."""
    layout, data = SeriesLayout(case), CaseArrays(case)
    size = abs(data.series_values).max(axis=1, keepdims=True) + 1e-12
    misfit = ((data.series_values - data.series_basis[:, layout.source]) / size) ** 2
    distance = pd.Series(np.add.reduceat(misfit.sum(axis=0), layout.start))
    piece = distance.groupby(layout.period).idxmin().to_numpy()
    return layout.start[piece] - layout.start[np.searchsorted(layout.year, layout.year[piece])]


def with_timestamps(case: xr.Dataset, table: pd.DataFrame, column: str = "start") -> pd.DataFrame:
    """Adds the time at which each row's first time step, or calendar step, begins."""
    if (times := step_times(case)) is None or table.empty:
        return table
    data = CaseArrays(case)
    year, number, offset = (table[key].to_numpy(dtype=int) for key in ("year", "period", column))
    starts = np.cumsum(data.period_steps) - data.period_steps
    first = starts[np.searchsorted(data.period_year, year) + np.maximum(number, 1) - 1]
    stamps = pd.Series(times[np.where(number > 0, first + offset - 1, first)], table.index)
    if (of_steps := number == 0).any():
        passed = np.cumsum(data.calendar_step_hours) - data.calendar_step_hours
        opening = np.searchsorted(data.calendar_step_year, year[of_steps])
        hours = passed[opening + offset[of_steps] - 1] - passed[opening]
        datings = datings_of(case)
        opened = {y: d.at(np.zeros(1))[0] for y, d in datings.items() if d.start}
        origin = pd.DatetimeIndex(
            [_in_zone(opened.get(y, pd.NaT), times) for y in year[of_steps]], tz=times.tz
        )
        stamps[of_steps] = origin + pd.to_timedelta(hours, unit="h")
    return table.assign(timestamp=stamps)


def _in_zone(time: pd.Timestamp, times: pd.DatetimeIndex) -> pd.Timestamp:
    return time if times.tz else time.tz_localize(None)


def on_local_clocks(table: pd.DataFrame) -> pd.DataFrame:
    """With its times as their zones' clocks show them, and without the zones."""
    zoned = table.select_dtypes("datetimetz")
    return table.assign(**{name: times.dt.tz_localize(None) for name, times in zoned.items()})
