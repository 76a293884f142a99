"""The dates of a case whose years come from time series."""

import json
from dataclasses import asdict, dataclass
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import xarray as xr

from trajrun.arrays import Array
from trajrun.temporal.steps import TimeStep

ATTRIBUTE = "time_series"
YEAR_IS_UNNAMED = "year_is_unnamed"  # the attribute of a case without `years`


@dataclass(frozen=True)
class Dating:
    start: str | None  # of the first step, in ISO form; None if the rows have no dates
    zone: str | None = None
    is_clustered: bool = False
    refines: bool = False
    years: float = 1.0  # that the series covers; each hour counts as this much less than one
    step_minutes: float = 60

    def at(self, steps: Array) -> pd.DatetimeIndex:
        """The times at which these steps begin, counted from 0."""
        seconds = np.rint(np.asarray(steps) * (60 * self.step_minutes)).astype(int)
        times = pd.Timestamp(self.start) + pd.to_timedelta(seconds, unit="s")
        return times.tz_convert(ZoneInfo(self.zone)) if self.zone else times

    def span(self, first: int, stop: int) -> str:
        """Whole days as dates, and anything else with its times."""
        if self.start is None:
            return TimeStep(self.step_minutes).span(first, stop)
        begin, end = self.at(np.array([first, stop]))
        if begin.hour == end.hour == begin.minute == end.minute == 0:
            last = end - pd.Timedelta(hours=1)
            return f"{begin:%Y-%m-%d}" + f" to {last:%Y-%m-%d}" * (last.date() != begin.date())
        until = f"{end:%H:%M}" if end.date() == begin.date() else f"{end:%Y-%m-%d %H:%M}"
        zone = f" {begin.tzname()}" if begin.tz and not self.zone else ""
        return f"{begin:%Y-%m-%d %H:%M} to {until}{zone}"


def datings_of(case: xr.Dataset) -> dict[int, Dating]:
    stored = json.loads(case.attrs.get(ATTRIBUTE, "{}"))
    return {int(year): Dating(**fields) for year, fields in stored.items()}


def dating_attribute(datings: dict[int, Dating]) -> dict[str, str]:
    return {ATTRIBUTE: json.dumps({year: asdict(dating) for year, dating in datings.items()})}


def year_labels(case: xr.Dataset) -> list[str]:
    """For a reader. A case that names no year is of its dates, if it has any."""
    years = case["year"].values.tolist()
    if not case.attrs.get(YEAR_IS_UNNAMED):
        return list(map(str, years))
    dating = datings_of(case).get(years[0])
    if dating is None or dating.start is None:
        return [""]
    hours = case["step_hours" if dating.is_clustered else "period_hours"].values
    steps = 60 * hours.sum() / dating.step_minutes
    # A day's margin, since a year in one time zone touches two in another.
    day = min(24 * 60 / dating.step_minutes, steps / 2)
    dates = dating.at(np.array([day, steps - day]))
    return ["–".join(map(str, dict.fromkeys(dates.year)))]


def years_covered(case: xr.Dataset, years: Array) -> Array:
    """For each of these milestone years, the years of data that it is the mean of."""
    datings = datings_of(case)
    return np.array([datings[year].years if year in datings else 1.0 for year in years])
