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
    start: str  # of the first hour, in ISO form
    zone: str | None = None
    is_clustered: bool = False
    refines: bool = False

    def at(self, hours: Array) -> pd.DatetimeIndex:
        """The times at which these hours begin, counted from 0."""
        times = pd.Timestamp(self.start) + pd.to_timedelta(np.asarray(hours, dtype=int), unit="h")
        return times.tz_convert(ZoneInfo(self.zone)) if self.zone else times

    def span(self, first: int, stop: int) -> str:
        """Whole days as dates, and anything else with its hours."""
        begin, end = self.at(np.array([first, stop]))
        if begin.hour == end.hour == 0:
            last = end - pd.Timedelta(hours=1)
            return f"{begin:%Y-%m-%d}" + f" to {last:%Y-%m-%d}" * (last.date() != begin.date())
        until = f"{end:%H:%M}" if end.date() == begin.date() else f"{end:%Y-%m-%d %H:%M}"
        return f"{begin:%Y-%m-%d %H:%M} to {until}" + " UTC" * (
            begin.tz is not None and not self.zone
        )


def datings_of(case: xr.Dataset) -> dict[int, Dating]:
    stored = json.loads(case.attrs.get(ATTRIBUTE, "{}"))
    return {int(year): Dating(**fields) for year, fields in stored.items()}


def dating_attribute(datings: dict[int, Dating]) -> dict[str, str]:
    return {ATTRIBUTE: json.dumps({year: asdict(dating) for year, dating in datings.items()})}
