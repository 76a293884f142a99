"""The profiles of `time_series`, each from its own file, column and year, on one run of hours."""

from collections import defaultdict
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from trajrun.arrays import Array, Mask
from trajrun.case.schema.time import SeriesProfile, SeriesSource, TimeSeries
from trajrun.case.schema.validation import Reporter
from trajrun.case.time.conversion import Column, Conversion
from trajrun.case.time.years import Wanted
from trajrun.errors import refusal, some, suggest
from trajrun.files.document import KeyPath
from trajrun.files.series.layout import read_sheet
from trajrun.files.series.matching import matching_hours, steps_behind
from trajrun.files.series.reading import SeriesFile, Treatment, read_series, rows_where
from trajrun.files.series.zones import GivenZone, check_zone
from trajrun.files.tables import column_key
from trajrun.temporal.steps import TimeStep

# MWh in the header of any other profile mean something else than a step's energy.
_OF_POWER = (
    "demand",
    "inflow",
    "availability",
    "charge_availability",
    "min_output",
    "min_flow",
    "requirement",
    "profile",
    "calm_profiles",
)


@dataclass(frozen=True, eq=False)
class Series:
    label: str  # of the first file, which sets the hours
    times: pd.DatetimeIndex | None
    hours: int
    profiles: dict[str, Array]
    headers: list[str]  # of that file's columns


def read_profiles_of(
    spec: TimeSeries,
    step: TimeStep,
    path: KeyPath,
    wanted: Wanted,
    conversion: Conversion,
    reporter: Reporter,
) -> Series:
    return _Reader(spec, step, path, wanted, conversion, reporter).read()


def chosen_days(
    spec: TimeSeries, times: pd.DatetimeIndex | None, label: str, path: KeyPath, reporter: Reporter
) -> Mask:
    """Which of the hours that begin at these times lie between `from` and `to`."""
    ends = {key: day for key, day in (("from", spec.first), ("to", spec.last)) if day}
    if times is None:
        place = reporter.document.place((*path, next(iter(ends))))
        raise refusal(place, f"{label} has no dates to pick from", "Remove the key.")
    days = times.tz_localize(None).normalize()
    for key, day in ends.items():
        if not days[0] <= pd.Timestamp(day) <= days[-1]:
            mend = f"Choose from {days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d}."
            raise refusal(reporter.document.place((*path, key)), f"{label} lacks {day}", mend)
    is_chosen = (days >= (spec.first or days[0])) & (days <= (spec.last or days[-1]))
    if not is_chosen.any():
        raise refusal(reporter.document.place((*path, "to")), "this is before 'from'", "Swap them.")
    return is_chosen


@dataclass
class _Reader:
    spec: TimeSeries
    step: TimeStep
    path: KeyPath
    wanted: Wanted
    conversion: Conversion
    reporter: Reporter

    def __post_init__(self) -> None:
        self.profiles = {
            name: self._completed(name)
            for name in [*self.spec.profiles, *self.wanted]
            if name in self.wanted
        }

    def read(self) -> Series:
        spec, findings = self.spec, self.reporter.findings
        groups: dict[tuple[object, ...], list[str]] = defaultdict(list)
        if spec.file or not self.profiles:
            groups[_source_key(spec, spec.year)] = []
        for name, profile in self.profiles.items():
            year = profile.year or (spec.year if profile.file == spec.file or not groups else None)
            groups[_source_key(profile, year)].append(name)
        first, *others = groups.values()
        source = self.profiles[first[0]] if first else spec
        file = self._file(source, first)
        self._check_idle_entries(file)
        self._check_row_length(file)
        year_at = self._place(first[0] if first else None, "year")
        hours = file.hours_of(source.year or spec.year, year_at)
        if spec.first or spec.last:
            known = None if file.grid.times is None else file.grid.times[hours]
            hours = hours[chosen_days(spec, known, file.label, self.path, self.reporter)]
        whole = int(spec.hours) if spec.periods and spec.hours % 1 == 0 else 1
        hours = file.published(hours, source.fill_gaps, whole)
        times = None if file.grid.times is None else file.grid.times[hours]
        values = {}
        for name in first:
            with findings.collecting():
                values[name] = self._values(name, file, hours)
        for names in others:
            with findings.collecting():
                other = self._file(own := self.profiles[names[0]], names)
                offered = other.hours_of(own.year, self._place(names[0], "year"))
                matched = matching_hours(times, len(hours), other, offered)
                lag = steps_behind(times, other, self.step)
                values |= {
                    name: _advanced(self._values(name, other, matched), lag) for name in names
                }
        findings.raise_faults()
        headers = [cell for cells in file.sheet.labels.values() for cell in cells[-1:]]
        return Series(
            file.label, times, len(hours), {name: values[name] for name in self.wanted}, headers
        )

    def _check_idle_entries(self, file: SeriesFile) -> None:
        """Under a misspelt name, an entry's scale would be lost."""
        idle = [name for name in self.spec.profiles if name not in self.wanted]
        plain = {column_key(name): name for name in self.wanted if name not in self.spec.profiles}
        for name in idle if plain else ():
            entry = self.spec.profiles[name]
            is_of_no_column = not (entry.file or entry.column or file.sheet.matching(name))
            if is_of_no_column or column_key(name) in plain:
                cause = f"no asset uses a profile '{name}'"
                self.reporter.fault(
                    (*self.path, "profiles", name), cause, suggest(name, plain.values())
                )
        self.reporter.findings.raise_faults()
        if idle and "countries" not in self.reporter.document.data:
            self.reporter.notice((*self.path, "profiles"), f"no asset uses {some(idle)}.")

    def _check_row_length(self, file: SeriesFile) -> None:
        minutes = file.grid.likely_minutes
        if minutes and "step_minutes" not in self.reporter.document.data["system"]:
            raise refusal(
                file.label,
                f"it has no dates, and as many rows as a year has steps of {minutes} minutes",
                f"Set system.step_minutes to {minutes}, or to 60 if they are hours; or add a "
                "column of times.",
            )

    def _completed(self, name: str) -> SeriesProfile:
        own = self.spec.profiles.get(name, SeriesProfile())
        inherited = {"file", "timezone", "fill_gaps"} | (
            {"decimal_mark"} if not own.file else set()
        )
        keys = {key: vars(self.spec)[key] for key in inherited - own.model_fields_set}
        keys["where"] = (self.spec.where if not own.file else {}) | own.where
        return own.model_copy(update=keys | {"column": own.column or name})

    def _at(self, name: str | None, key: str) -> KeyPath:
        """Where a profile's key was written."""
        own = self.spec.profiles.get(name or "")
        is_own = own is not None and key in own.model_fields_set
        return (*self.path, "profiles", name or "", key) if is_own else (*self.path, key)

    def _place(self, name: str | None, key: str) -> str:
        return self.reporter.document.place(self._at(name, key))

    def _zone(self, source: SeriesSource, names: list[str]) -> GivenZone | None:
        if not source.timezone:
            return None
        check_zone(source.timezone, self._place(names[0] if names else None, "timezone"))
        entries = [self.spec.profiles[name] for name in names if name in self.spec.profiles]
        is_of_profile = any(entry.timezone for entry in entries)
        is_further = self.spec.file not in (None, source.file)
        return GivenZone(ZoneInfo(source.timezone), is_of_profile, is_further and not is_of_profile)

    def _file(self, source: SeriesSource, names: list[str]) -> SeriesFile:
        document, first = self.reporter.document, names[0] if names else None
        if source.file is None:
            cause = f"the profile '{first}' has no file" if first else "the key 'file' is missing"
            raise refusal(document.place(self.path), cause, "Add 'file'.")
        zone = self._zone(source, names)
        columns = {}
        for name in names:
            profile = self.profiles[name]
            asked = (
                self._place(name, "column")
                if profile.column != name
                else document.place(self.wanted[name])
            )
            columns[profile.column or name] = asked
            if isinstance(profile.divide_by, str):
                columns[profile.divide_by] = self._place(name, "divide_by")
        path = document.file(self._at(first, "file"), source.file)
        known, findings = self.reporter.files, self.reporter.findings
        whole = path, *columns, *source.where
        own = *whole, *_source_key(source, None), zone, self.step
        if whole not in known:
            known[whole] = read_sheet(path, [*columns, *source.where], findings)
        if own not in known:
            sheet = rows_where(known[whole], source.where, self._place(first, "where"))
            known[own] = read_series(sheet, columns, zone, source.decimal_mark, self.step, findings)
        return known[own]

    def _values(self, name: str, file: SeriesFile, hours: Array) -> Array:
        """`scale` and `divide_by` take the place of what the header says of its unit."""
        profile = self.profiles[name]
        given = profile.model_fields_set
        is_as_written = "scale" in given and profile.scale == 1
        treatment = Treatment(
            profile.fill_gaps,
            may_be_energy=self.wanted[name][-1] in _OF_POWER,
            is_price=self.conversion.is_price(name),
            keeps_markers=is_as_written,
        )
        column = _column(file, profile.column or name)
        values = profile.scale * file.values(profile.column or name, hours, treatment)
        if isinstance(profile.divide_by, str):
            values = self._over_column(name, values, file, hours, treatment)
            if "scale" not in given:
                values *= self.conversion.ratio_of_units(column, _column(file, profile.divide_by))
        elif {"scale", "divide_by"} & given:
            values /= profile.divide_by
        else:
            values = self.conversion.converted(name, column, values)
        if not is_as_written:
            self.conversion.check_shares(name, column, values)
        return values

    def _over_column(
        self, name: str, values: Array, file: SeriesFile, hours: Array, treatment: Treatment
    ) -> Array:
        divisor = str(self.profiles[name].divide_by)
        faults = self.reporter.findings.faults
        known = len(faults)
        sizes = file.values(divisor, hours, treatment)
        void = (sizes <= 0) & (values != 0)
        if void.any() and len(faults) == known:
            when = file.grid.when(hours[void.argmax() // self.step.per_hour] * file.grid.per_hour)
            cause = f"'{divisor}' is {sizes[void][0]:g} at {when}"
            self.reporter.fault(self._at(name, "divide_by"), cause, "Divide by a number instead.")
        return np.divide(values, sizes, out=np.zeros(len(values)), where=sizes > 0)


def _column(file: SeriesFile, name: str) -> Column:
    key = file.columns[name]
    row_hours = 1 / file.grid.per_hour
    return Column(file.sheet.table, key, file.sheet.labels[key], row_hours, takes_scale=True)


def _advanced(values: Array, steps: int) -> Array:
    """The first or last value stands in for those that then lie beyond the file."""
    return values[np.clip(np.arange(len(values)) + steps, 0, len(values) - 1)]


def _source_key(source: SeriesSource, year: int | None) -> tuple[object, ...]:
    return source.file, year, source.timezone, source.decimal_mark, str(source.where)
