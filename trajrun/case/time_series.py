"""A table of timestamped rows as one long period, or as clustered periods."""

import importlib.util
from dataclasses import replace
from functools import partial
from zoneinfo import available_timezones

import numpy as np

from trajrun.arrays import Array
from trajrun.case.dating import Dating
from trajrun.case.network import Network
from trajrun.case.schema.time import CalendarStep, TimeSeries
from trajrun.case.schema.validation import Reporter
from trajrun.case.years import Wanted, Year, wanted_columns
from trajrun.errors import missing_extra, refusal, suggest
from trajrun.files.document import KeyPath
from trajrun.files.tables import Table, column_key, find_table
from trajrun.files.timestamps import LOOKS_DATED, hourly_order
from trajrun.temporal.clustering import cluster


def read_time_series(
    number: int,
    spec: TimeSeries,
    path: KeyPath,
    wanted: Wanted,
    network: Network,
    reporter: Reporter,
) -> Year:
    document, findings = reporter.document, reporter.findings
    if spec.timezone is not None and spec.timezone not in available_timezones():
        mend = suggest(spec.timezone, sorted(available_timezones()))
        raise refusal(document.place((*path, "timezone")), "there is no such time zone", mend)
    file = document.file((*path, "file"), spec.file)
    table = find_table(file, partial(_header, set(map(column_key, wanted))), findings)
    if table is None:
        cause = "no header stands above rows with a timestamp"
        raise refusal(file, cause, "Give a column of times such as 2030-01-31 13:00.")
    column = _time_column(table)
    calm = dict.fromkeys(spec.calm_profiles or [], (*path, "calm_profiles"))
    columns = wanted_columns(table, wanted | calm, (column,), reporter)
    order, stamps = hourly_order(table, column, spec.timezone, findings)
    profiles = {name: values[order].mean(axis=1) for name, values in columns.items()}
    is_clustered = spec.periods is not None
    dating = Dating(
        stamps[0].isoformat(), spec.timezone, is_clustered, is_clustered and spec.refine
    )
    if not is_clustered:
        whole = CalendarStep(periods={1: 1})
        return Year(number, np.array([len(order)]), np.ones(1), [whole], profiles, dating=dating)
    if len(order) % spec.hours:
        raise refusal(
            table.label,
            f"its {len(order):,} hours, {stamps[0]} to {stamps[-1]}, are no whole number of "
            f"{spec.hours}-hour periods",
            f"Drop {len(order) % spec.hours} hours, or change time_series.hours.",
        )
    year = _clustered(number, spec, path, profiles, network, reporter)
    return replace(year, dating=dating, series=profiles)


def _header(profiles: set[str], rows: list[list[str]]) -> int | None:
    """The first row that names a profile in use, or else the one above the first dates."""
    for rank, cells in enumerate(rows[:-1]):
        if sum(map(bool, cells)) + (not cells[0]) > 1 and profiles & set(map(column_key, cells)):
            return rank

    def is_data(cells: list[str]) -> bool:
        return any(LOOKS_DATED.search(cell) and len(cell) < 40 for cell in cells)

    for rank in range(len(rows) - 1):
        named = sum(map(bool, rows[rank]))
        # The time column may lack a name; a title fills fewer cells than the rows below it.
        fits = named and named >= sum(map(bool, rows[rank + 1])) - 1
        if fits and not is_data(rows[rank]) and all(map(is_data, rows[rank + 1 : rank + 3])):
            return rank
    return None


def _time_column(table: Table) -> str:
    for key, cells in table.cells.items():
        if any(map(LOOKS_DATED.search, cells[:3])):
            return key
    raise refusal(
        table.place(0),
        "no column holds a date and time",
        "Write them as 2030-01-31 13:00; in a spreadsheet, give the column a date format.",
    )


def _clustered(
    number: int,
    spec: TimeSeries,
    path: KeyPath,
    profiles: dict[str, Array],
    network: Network,
    reporter: Reporter,
) -> Year:
    place = reporter.document.place((*path, "periods"))
    if not profiles:
        raise refusal(place, "no asset uses a profile, so there is nothing to cluster")
    if importlib.util.find_spec("tsam") is None:
        raise missing_extra(place, "clustering", "clustering")
    series = np.column_stack(list(profiles.values()))
    available, count = len(series) // spec.hours, spec.periods or 1
    keep = _extreme_periods(number, spec, profiles, network)
    if not len(keep) < count <= available:
        raise refusal(
            place,
            f"{count} periods cannot be made from the table's {available}, of which {len(keep)} "
            "(highest demand, calmest) are kept as they are",
            f"Ask for {len(keep) + 1} to {available}.",
        )
    clusters = cluster(series, spec.hours, count, keep)
    return Year(
        number,
        np.full(len(clusters.values), spec.hours),
        np.bincount(clusters.sequence).astype(float),
        [CalendarStep(periods={int(period) + 1: 1}) for period in clusters.sequence],
        dict(zip(profiles, clusters.values.reshape(-1, len(profiles)).T, strict=True)),
        dict(zip(profiles, clusters.errors(series).tolist(), strict=True)),
    )


def _extreme_periods(
    year: int, spec: TimeSeries, profiles: dict[str, Array], network: Network
) -> list[int]:
    """The period with the hour of highest total demand, and the one with the least wind."""
    demands, offers = [], {}
    for name, part in network.assets.items():
        asset = part.spec
        if isinstance(asset.demand, str):
            peak = 1.0 if asset.peak_demand is None else asset.peak_demand
            scale = peak.get(year, 0.0) if isinstance(peak, dict) else peak
            demands.append(scale * profiles[asset.demand])
        if isinstance(asset.availability, str):
            offers[asset.availability] = "wind" in f"{name} {asset.availability}".casefold()
    calm = spec.calm_profiles or [name for name, windy in offers.items() if windy] or list(offers)
    keep = set()
    if demands:
        keep.add(int(np.sum(demands, axis=0).argmax()) // spec.hours)
    if calm:
        wind = np.sum([profiles[name] for name in calm], axis=0)
        keep.add(int(wind.reshape(-1, spec.hours).sum(axis=1).argmin()))
    return sorted(keep)
