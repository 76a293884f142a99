"""A time series as one long period, or as clustered periods."""

from dataclasses import replace

import numpy as np
import pandas as pd

from trajrun.arrays import Array
from trajrun.case.network.expansion import Network
from trajrun.case.plausibility.parts import capacities
from trajrun.case.schema.parts import is_investable
from trajrun.case.schema.time import CalendarStep, TimeSeries
from trajrun.case.schema.validation import Reporter
from trajrun.case.time.conversion import Conversion
from trajrun.case.time.dating import Dating
from trajrun.case.time.series_files import Series, chosen_days, read_profiles_of
from trajrun.case.time.years import HOURS_IN_A_YEAR, Wanted, Year
from trajrun.errors import refusal, suggest
from trajrun.files.document import KeyPath
from trajrun.temporal.clustering import cluster
from trajrun.temporal.steps import TimeStep


def read_time_series(
    number: int,
    spec: TimeSeries,
    step: TimeStep,
    path: KeyPath,
    wanted: Wanted,
    network: Network,
    conversion: Conversion,
    reporter: Reporter,
) -> Year:
    calm = dict.fromkeys(spec.calm_profiles or [], (*path, "calm_profiles"))
    wanted = wanted | {name: at for name, at in calm.items() if name not in wanted}
    if spec.as_year is None:  # else a year's capital would be set against a few days' fuel
        has_plan = any(
            is_investable(own.spec) or own.spec.retirable for own, _ in capacities(network)
        )
        spec = spec.model_copy(update={"as_year": has_plan})
    series = read_profiles_of(spec, step, path, wanted, conversion, reporter)
    return _year_of(number, spec, step, path, series, network, reporter)


def as_time_series(
    year: Year,
    spec: TimeSeries,
    path: KeyPath,
    wanted: Wanted,
    network: Network,
    reporter: Reporter,
) -> Year:
    """One long period, as another tool's model has it, takes the keys of a series."""
    place, hours = reporter.document.place(path), year.hours.sum()
    if len(year.steps) > 1 or (year.step_weights != 1).any() or hours % 1:
        cause = "without a 'file' it takes the system's period, but that is not one run of hours"
        raise refusal(place, cause, "Give a 'file', or remove the key.")
    start = year.dating and year.dating.start
    times = pd.date_range(start, periods=int(hours), freq="h") if start else None
    for name in (name for name in spec.calm_profiles or [] if name not in year.profiles):
        raise refusal(place, f"there is no profile '{name}'", suggest(name, year.profiles))
    used = {n: v for n, v in year.profiles.items() if n in [*wanted, *(spec.calm_profiles or [])]}
    if spec.first or spec.last:
        is_chosen = chosen_days(spec, times, "the system's period", path, reporter)
        assert times is not None
        steps = is_chosen.repeat(year.time_step.per_hour)
        used = {name: values[steps] for name, values in used.items()}
        times, hours = times[is_chosen], is_chosen.sum()
    series = Series(place, times, int(hours), used, year.headers)
    return _year_of(year.number, spec, year.time_step, path, series, network, reporter)


def _year_of(
    number: int,
    spec: TimeSeries,
    step: TimeStep,
    path: KeyPath,
    series: Series,
    network: Network,
    reporter: Reporter,
) -> Year:
    is_clustered, times = spec.periods is not None, series.times
    dating = Dating(
        None if times is None else times[0].isoformat(),
        None if times is None else getattr(times.tz, "key", None),
        is_clustered,
        is_clustered and spec.refine,
        _years_in(series.hours, bool(spec.as_year)),
        step.minutes,
    )
    steps = step.count(series.hours)
    if dating.years > 1:
        text = f"the series covers {dating.years:.3g} years, which count as their mean year. "
        reporter.notice(path, text + "To take one of them, give 'year'.")
    if not is_clustered:
        whole = CalendarStep(periods={1: 1})
        year = Year(number, step, np.array([steps]), np.ones(1), [whole], series.profiles)
    else:
        year = _clustered(number, spec, step, path, series.profiles, network, reporter)
        year = replace(year, series=series.profiles)
    return replace(year, weights=year.weights / dating.years, dating=dating, headers=series.headers)


def _years_in(hours: int, as_year: bool) -> float:
    """1 for a year or less; whole years count whole, whatever their leap days."""
    if (years := hours / HOURS_IN_A_YEAR) < 1 and as_year:
        return years
    return (
        float(max(round(years), 1)) if years < 1.05 or abs(years - round(years)) < 0.03 else years
    )


def _clustered(
    number: int,
    spec: TimeSeries,
    step: TimeStep,
    path: KeyPath,
    profiles: dict[str, Array],
    network: Network,
    reporter: Reporter,
) -> Year:
    place = reporter.document.place((*path, "periods"))
    if not profiles:
        raise refusal(place, "no asset uses a profile, so there is nothing to cluster")
    series, length = np.column_stack(list(profiles.values())), step.count(spec.hours)
    available, count = len(series) // length, spec.periods or 1
    series, rest = np.split(series, [available * length])
    if available < 2:
        cause = f"the series is shorter than two periods of {spec.hours:g} hours"
        raise refusal(place, cause, "Lower time_series.hours, or remove this.")
    keep = _extreme_periods(
        number, spec, length, dict(zip(profiles, series.T, strict=True)), network
    )
    if not len(keep) < count <= available:
        raise refusal(
            place,
            f"{count} periods cannot be made from the table's {available}, of which {len(keep)} "
            "(highest demand, calmest) are kept as they are",
            f"Ask for {len(keep) + 1} to {available}.",
        )
    clusters = cluster(series, length, count, keep)
    steps = [length] * len(clusters.values)
    sequence = clusters.sequence.tolist()
    if len(rest):  # such as a year's day after its last week, which stands for itself
        sequence.append(len(steps))
        steps.append(len(rest))
    values = np.vstack([clusters.values.reshape(-1, len(profiles)), rest])
    return Year(
        number,
        step,
        np.array(steps),
        np.bincount(sequence).astype(float),
        [CalendarStep(periods={period + 1: 1}) for period in sequence],
        dict(zip(profiles, values.T, strict=True)),
        dict(zip(profiles, clusters.errors(series).tolist(), strict=True)),
    )


def _extreme_periods(
    year: int, spec: TimeSeries, length: int, profiles: dict[str, Array], network: Network
) -> list[int]:
    """The period with the highest total demand, and the one with the least wind."""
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
        keep.add(int(np.sum(demands, axis=0).argmax()) // length)
    if calm:
        wind = np.sum([profiles[name] for name in calm], axis=0)
        keep.add(int(wind.reshape(-1, length).sum(axis=1).argmin()))
    return sorted(keep)
