"""The whole series behind a clustered case, and cases that are cut from it anew.

Its time steps run through each clustered year in order, and through the periods of any other.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr

from trajrun.arrays import Array, ranges
from trajrun.case.dataset.variables import ASSETS, CaseArrays, Variables, period_steps_of
from trajrun.case.time.dating import dating_attribute, datings_of, years_covered
from trajrun.case.time.margins import with_margins
from trajrun.errors import log
from trajrun.temporal.clustering import representatives, subdivided

Span = tuple[int, int]  # from a step of the series up to, not including, another


def has_series(case: xr.Dataset) -> bool:
    return CaseArrays.series_values.name in case


def without_series(case: xr.Dataset) -> xr.Dataset:
    return case.drop_dims(["series_row", "series_hour"], errors="ignore")


def with_series(case: xr.Dataset, whole: Variables) -> xr.Dataset:
    """Keep the rows of `whole`, the variables along the series, that the periods do not give."""
    source = SeriesLayout(case).source
    rows = [
        (name, owner, values[owner].clip(0) if "availability" in name else values[owner])
        for name, (dims, values) in whole.items()
        if dims[-1] == "hour"
        for owner in np.flatnonzero(
            ((values != case[name].values[:, source]) & ~np.isnan(values)).any(axis=1)
        )
    ]
    names = np.array([row[0] for row in rows], dtype=object)
    owners = np.array([row[1] for row in rows], dtype=int)
    series = np.array([row[2] for row in rows]).reshape(len(rows), len(source))
    case = case.assign(
        CaseArrays.series_variable.holding(names) | CaseArrays.series_owner.holding(owners)
    )
    return _based(case, series)


def lowest_of(case: xr.Dataset, name: str) -> Array:
    """For each owner, in the periods and in the series."""
    lowest = case[name].values.min(axis=1)
    if has_series(case):
        data = CaseArrays(case)
        rows = data.series_variable == name
        np.minimum.at(lowest, data.series_owner[rows], data.series_values[rows].min(axis=1))
    return lowest


def following_edits(case: xr.Dataset) -> xr.Dataset:
    """A row that a user has scaled is scaled in the series too. Any other edit drops that."""
    if not has_series(case):
        return case
    data, now = CaseArrays(case), _rows_in_periods(case)
    before = data.series_basis
    size = (before * before).sum(axis=1)
    factor = np.divide((before * now).sum(axis=1), size, out=np.ones(len(size)), where=size > 0)
    if (now == before).all():
        return case
    if np.allclose(now, factor[:, None] * before):
        return _based(case, factor[:, None] * data.series_values)
    log.warning(
        "A profile of the periods was edited, so it no longer stands for the time series, and the "
        "plan is not tried on that. Edit the series' file, or scale a whole profile."
    )
    return without_series(case)


def _rows_in_periods(case: xr.Dataset) -> Array:
    pairs = zip(case["series_variable"].values, case["series_owner"].values, strict=True)
    return np.array([case[name].values[owner] for name, owner in pairs]).reshape(
        -1, case.sizes["hour"]
    )


def _based(case: xr.Dataset, series: Array) -> xr.Dataset:
    return case.assign(
        CaseArrays.series_values.holding(series)
        | CaseArrays.series_basis.holding(_rows_in_periods(case))
    )


@dataclass(frozen=True, eq=False)
class SeriesLayout:
    """The series in pieces: the calendar steps of clustered years, and other years' periods."""

    case: xr.Dataset

    @cached_property
    def clustered_years(self) -> list[int]:
        return [year for year, dating in datings_of(self.case).items() if dating.is_clustered]

    @cached_property
    def period(self) -> Array:
        """Of each piece."""
        years, entries = self.case["period_year"].values, self.case["calendar_period"].values
        return np.concatenate(
            [
                entries[years[entries] == year]
                if year in self.clustered_years
                else np.flatnonzero(years == year)
                for year in self.case["year"].values
            ]
        )

    @cached_property
    def year(self) -> Array:
        return self.case["period_year"].values[self.period]

    @cached_property
    def steps(self) -> Array:
        return period_steps_of(self.case)[self.period]

    @cached_property
    def start(self) -> Array:
        return np.cumsum(self.steps) - self.steps

    @cached_property
    def source(self) -> Array:
        """For each step of the series, the step of the periods that stands for it."""
        lengths, (piece, offset) = period_steps_of(self.case), ranges(self.steps)
        return (np.cumsum(lengths) - lengths)[self.period[piece]] + offset

    @cached_property
    def is_exact(self) -> Array:
        """Of each piece: whether its period holds its own data."""
        data = CaseArrays(self.case)
        differs = ~np.isclose(data.series_values, data.series_basis[:, self.source]).all(axis=0)
        return ~np.logical_or.reduceat(differs, self.start)

    def dates(self, span: Span) -> str:
        year = int(self.year[np.searchsorted(self.start, span[0], side="right") - 1])
        first = self.start[self.year == year][0]
        text = datings_of(self.case)[year].span(span[0] - first, span[1] - first)
        return text + f" (for {year})" * (self.case.sizes["year"] > 1)


def whole_series(case: xr.Dataset) -> xr.Dataset:
    """Each clustered year as one period. Its blocks are those of the periods, one after another."""
    layout, data = SeriesLayout(case), CaseArrays(case)
    ends = layout.start + layout.steps
    spans = [
        (layout.start[layout.year == y][0], ends[layout.year == y][-1])
        for y in layout.clustered_years
    ]
    whole = without_series(with_own_periods(with_margins(case, {}), spans))
    if len(layout.clustered_years) == len(data.year):
        # In a year that is one period a seasonal storage is an ordinary one.
        assets = ASSETS.read(whole)
        piece = ranges(layout.steps)[0]
        seasonal = data.assets.seasonal[:, None]
        lowest = np.where(seasonal, data.seasonal_min_level[:, piece], assets.min_level)
        highest = np.where(seasonal, data.seasonal_max_level[:, piece], assets.max_level)
        whole = whole.assign(
            ASSETS.holding(seasonal=assets.seasonal & False, min_level=lowest, max_level=highest)
        )
    datings = {
        year: replace(d, is_clustered=False, refines=False) for year, d in datings_of(case).items()
    }
    return whole.assign_attrs(dating_attribute(datings), profile_errors="{}")


def with_own_periods(case: xr.Dataset, spans: list[Span]) -> xr.Dataset:
    """Each span leaves the periods that stood for it, and becomes a period with its own data.

    Spans are disjoint, and begin and end where pieces do.
    """
    if not spans:
        return case
    layout = SeriesLayout(case)
    data = CaseArrays(case)
    span = np.full(len(layout.period), -1)  # of each piece
    for rank, (first, stop) in enumerate(spans):
        span[(layout.start >= first) & (layout.start < stop)] = rank
    period, parent, anew = _clustered_anew(layout, span)
    old = len(parent)  # the spans are numbered after those
    period = np.where(span < 0, period, old + span)
    joins = np.append(False, (period[1:] == period[:-1]) & (period[1:] >= old))
    year = np.zeros(old + len(spans), dtype=int)
    year[period] = layout.year
    kept = np.unique(period)
    kept = kept[np.argsort(year[kept], kind="stable")]
    position = np.zeros(len(year), dtype=int)
    position[kept] = np.arange(len(kept))

    steps = np.append(data.period_steps[parent], [stop - first for first, stop in spans])[kept]
    starts = np.cumsum(data.period_steps) - data.period_steps
    firsts = np.append(starts[parent], [first for first, _ in spans])[kept]
    of_step, offset = ranges(steps)
    step, is_own = firsts[of_step] + offset, kept[of_step] >= old
    cut = case.isel(hour=np.where(is_own, layout.source[step * is_own], step)).copy(deep=True)
    for name, owner, values in zip(
        data.series_variable, data.series_owner, data.series_values, strict=True
    ):
        cut[name].values[owner, is_own] = values[step[is_own]]
    for rank, values in anew.items():
        own = of_step == position[rank]
        for name, owner, row in zip(data.series_variable, data.series_owner, values, strict=True):
            cut[name].values[owner, own] = row

    is_clustered = np.isin(year[kept], layout.clustered_years)
    weights = np.where(
        is_clustered,
        np.bincount(position[period[~joins]]) / years_covered(case, year[kept]),
        np.append(data.period_weight[parent], np.ones(len(spans)))[kept],
    )
    periods = (
        CaseArrays.period_year.holding(year[kept])
        | CaseArrays.period_number.holding(
            ranges(np.unique(year[kept], return_counts=True)[1])[1] + 1
        )
        | CaseArrays.period_hours.holding(data.time_step.in_hours(steps))
        | CaseArrays.period_weight.holding(weights.astype(float))
    )
    of_steps = np.isin(layout.year, layout.clustered_years)
    calendar = _calendar(data, layout.clustered_years, position, period[of_steps], joins[of_steps])
    return _based(
        cut.drop_dims(["period", "step", "calendar"]).assign(periods | calendar), data.series_values
    )


def _clustered_anew(layout: SeriesLayout, span: Array) -> tuple[Array, Array, dict[int, Array]]:
    """Each piece's period, each period's old one, and the profiles of those that change.

    A year gets a further cluster for each span. Its extremes alone would leave the rest too smooth.
    """
    series = CaseArrays(layout.case).series_values
    period = layout.period.copy()
    parent = np.arange(layout.case.sizes["period"])
    profiles: dict[int, Array] = {}
    for year in np.unique(layout.year[span >= 0]) if len(series) else []:
        is_of_year = layout.year == year
        pieces = np.flatnonzero(is_of_year & (span < 0))
        values = {p: series[:, layout.start[p] :][:, : layout.steps[p]] for p in pieces}
        is_alone = np.bincount(period[pieces])[period[pieces]] == 1
        profiles |= {period[piece]: values[piece] for piece in pieces[is_alone]}
        shared = pieces[~is_alone]
        if shared.size:
            members = np.array([values[piece].T for piece in shared])
            added = len(np.unique(span[is_of_year & (span >= 0)]))
            group = subdivided(members, period[shared], added)
            typical = representatives(members, group).transpose(0, 2, 1)
            profiles |= dict(enumerate(typical, len(parent)))
            parents = period[shared[np.unique(group, return_index=True)[1]]]
            period[shared] = len(parent) + group
            parent = np.append(parent, parents)
    return period, parent, profiles


def _calendar(
    data: CaseArrays, years: list[int], position: Array, period: Array, joins: Array
) -> Variables:
    """`period` and `joins` are of the clustered `years`' steps. Joined ones become one."""
    is_joined = np.zeros(len(data.calendar_step_year), dtype=bool)
    is_joined[np.isin(data.calendar_step_year, years)] = joins
    entry_period = data.calendar_period.copy()
    entry_period[np.isin(data.calendar_step_year[data.calendar_step], years)] = period
    firsts, entries = np.flatnonzero(~is_joined), ~is_joined[data.calendar_step]
    return (
        CaseArrays.calendar_step_year.holding(data.calendar_step_year[firsts])
        | CaseArrays.calendar_step_hours.holding(np.add.reduceat(data.calendar_step_hours, firsts))
        | CaseArrays.calendar_step.holding((np.cumsum(~is_joined) - 1)[data.calendar_step[entries]])
        | CaseArrays.calendar_period.holding(position[entry_period[entries]])
        | CaseArrays.calendar_weight.holding(data.calendar_weight[entries])
        | CaseArrays.seasonal_block_start.holding(data.seasonal_block_start[:, firsts])
        | CaseArrays.limit_step_start.holding(data.limit_step_start[:, firsts])
        | CaseArrays.limit_step_share.holding(data.limit_step_share[:, firsts])
        | CaseArrays.seasonal_min_level.holding(
            np.maximum.reduceat(data.seasonal_min_level, firsts, axis=1)
        )
        | CaseArrays.seasonal_max_level.holding(
            np.minimum.reduceat(data.seasonal_max_level, firsts, axis=1)
        )
    )
