"""The dates of a case whose years come from time series."""

import json
from dataclasses import asdict, dataclass
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import xarray as xr

from trajrun.arrays import Array

ATTRIBUTE = "time_series"


@dataclass(frozen=True)
class Dating:
    start: str | None  # of the first hour, in ISO form; None if the rows have no dates
    zone: str | None = None
    is_clustered: bool = False
    refines: bool = False
    years: float = 1.0  # that the series covers; each hour counts as this much less than one

    def at(self, hours: Array) -> pd.DatetimeIndex:
        """The times at which these hours begin, counted from 0."""
        times = pd.Timestamp(self.start) + pd.to_timedelta(np.asarray(hours, dtype=int), unit="h")
        return times.tz_convert(ZoneInfo(self.zone)) if self.zone else times

    def span(self, first: int, stop: int) -> str:
        """Whole days as dates, and anything else with its hours."""
        if self.start is None:
            return f"hour {stop:,}" if stop == first + 1 else f"hours {first + 1:,}–{stop:,}"
        begin, end = self.at(np.array([first, stop]))
        if begin.hour == end.hour == 0:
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


def years_covered(case: xr.Dataset, years: Array) -> Array:
    """For each of these milestone years, the years of data that it is the mean of."""
    datings = datings_of(case)
    return np.array([datings[year].years if year in datings else 1.0 for year in years])
