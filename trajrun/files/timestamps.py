"""A column of timestamps as one unbroken, regular run of time."""

import re
import warnings
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from trajrun.arrays import Array
from trajrun.errors import Findings, refusal
from trajrun.files.tables import Table

HOUR = pd.Timedelta(hours=1)
LOOKS_DATED = re.compile(
    r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}|\d{1,2}[- ][A-Za-z]{3,9}\.?[- ,]+\d{2,4}"
    r"|[A-Za-z]{3,9}\.? \d{1,2},? \d{4}|^\d{8}[T ]\d{2}"
)
_DAY_AND_MONTH = re.compile(r"^(\d{1,2})[-/.](\d{1,2})[-/.](\d{4}|\d{2})\b")
_ZONED = re.compile(r":\d\d(\.\d+)? ?(Z|UTC|GMT|[-+]\d\d(:?\d\d)?)$")
_END_OF_DAY = re.compile(r"(?<=[ T])24(?=:00(:00)?\b)")


def hourly_order(
    table: Table, column: str, timezone: str | None, findings: Findings
) -> tuple[Array, pd.DatetimeIndex]:
    """The table's rows as an (hour, row within the hour) array, and each hour's time."""
    stamps = _parse(table, column, findings)
    if stamps.tz is None and timezone is not None:
        stamps = _localise(stamps, table, column, timezone, findings)
    order = np.argsort(stamps, kind="stable")
    stamps = stamps[order]
    if timezone is not None:
        stamps = stamps.tz_convert(ZoneInfo(timezone))
    steps = pd.Series(stamps[1:] - stamps[:-1])
    forward = steps[steps > pd.Timedelta(0)]
    step = forward.mode().iloc[0] if len(forward) else HOUR
    if step > HOUR or HOUR % step:
        raise refusal(
            table.place(0, column),
            f"the rows are {step / pd.Timedelta(minutes=1):g} minutes apart",
            "Give hourly rows, or a step that divides an hour, with date and time in one column.",
        )
    causes = {
        int(order[rank + 1]): f"{stamps[rank]} is given twice"
        if stamps[rank] == stamps[rank + 1]
        else f"there is a gap or an odd step between {stamps[rank]} and {stamps[rank + 1]}"
        for rank in np.flatnonzero(steps != step)
    }
    mend = "Give every step once."
    if stamps.tz is None:
        mend += " If this is a clock change, set time_series.timezone, as in Europe/Amsterdam."
    table.report(findings, column, causes, mend)
    findings.raise_faults()
    per_hour = HOUR // step
    if len(order) % per_hour:
        raise refusal(table.place(order[-1]), "the last hour is incomplete", "Add or drop rows.")
    if per_hour > 1:
        findings.notice(f"{table.label}: each hour is the mean of its {per_hour} rows.")
    return order.reshape(-1, per_hour), stamps[::per_hour]


def _parse(table: Table, column: str, findings: Findings) -> pd.DatetimeIndex:
    cells = table.cells[column]
    zoned = [bool(_ZONED.search(cell)) for cell in cells]
    if any(zoned) and not all(zoned):
        place = table.place(zoned.index(not zoned[0]), column)
        raise refusal(place, "only some timestamps have a time zone", "Give all of them one.")
    candidates = [_read(cells, day_first=True, zoned=zoned[0])]
    if _DAY_AND_MONTH.match(cells[0]):
        candidates.append(_read(cells, day_first=False, zoned=zoned[0]))
    # Read the wrong way round, day and month give impossible dates or scatter the rows.
    candidates.sort(key=_disorder)
    stamps = candidates[0]
    causes = {
        int(rank): f"'{cells[rank][:40]}' is not a date and time"
        for rank in np.flatnonzero(stamps.isna())
    }
    table.report(findings, column, causes, "Write it as 2030-01-31 13:00.")
    if causes:
        findings.raise_faults()
    return stamps


def _read(cells: list[str], day_first: bool, zoned: bool) -> pd.DatetimeIndex:
    def year_first(match: re.Match[str]) -> str:
        day, month = (match[1], match[2]) if day_first else (match[2], match[1])
        return f"{match[3].rjust(4, '_').replace('__', '20')}-{month:0>2}-{day:0>2}"

    rewritten = [_DAY_AND_MONTH.sub(year_first, cell[:60]) for cell in cells]
    ends_day = np.array([bool(_END_OF_DAY.search(cell)) for cell in rewritten])
    texts = pd.Series([_END_OF_DAY.sub("00", cell) for cell in rewritten], dtype=object)
    texts = texts.where([bool(LOOKS_DATED.search(cell)) for cell in texts])
    with warnings.catch_warnings(action="ignore"):
        stamps = pd.to_datetime(texts, format="ISO8601", errors="coerce", utc=True)
        if stamps.isna().any():
            # The general parser would turn an impossible month into a day.
            possible = ~texts.str.match(r"\d{4}-(1[3-9]|[2-9]\d)-", na=False)
            stamps = pd.to_datetime(
                texts.where(possible), format="mixed", errors="coerce", utc=True
            )
    stamps = stamps.where(stamps.dt.year.between(1800, 2250))
    index = pd.DatetimeIndex(stamps) + pd.to_timedelta(ends_day.astype(int), unit="D")
    return index if zoned else index.tz_localize(None)


def _disorder(stamps: pd.DatetimeIndex) -> tuple[int, float]:
    valid = stamps.dropna()
    return len(stamps) - len(valid), (valid.max() - valid.min()) / HOUR if len(valid) else 0.0


def _localise(
    stamps: pd.DatetimeIndex, table: Table, column: str, timezone: str, findings: Findings
) -> pd.DatetimeIndex:
    # When clocks go back, the earlier row of each repeated time is summer time.
    local = stamps.tz_localize(
        ZoneInfo(timezone), ambiguous=~stamps.duplicated(), nonexistent="NaT"
    )
    causes = {
        int(rank): f"clocks in {timezone} skip {stamps[rank]}"
        for rank in np.flatnonzero(local.isna())
    }
    table.report(findings, column, causes, "If the rows ignore clock changes, drop 'timezone'.")
    if causes:
        findings.raise_faults()
    return local
