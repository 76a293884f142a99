"""The values of keys as arrays: by asset or flow, and by year, time step or calendar step."""

from collections.abc import Iterable, Sequence
from itertools import compress
from typing import Any

import numpy as np
import xarray as xr

from trajrun.arrays import Array, ranges
from trajrun.case.dataset.variables import Group, Parameter, Variables
from trajrun.case.network.expansion import Part
from trajrun.case.schema.keys import kind_of
from trajrun.case.schema.parts import Asset, is_one_megawatt
from trajrun.case.schema.validation import Reporter
from trajrun.case.schema.values import is_profile
from trajrun.case.time.conversion import HIGHEST_SHARE
from trajrun.case.time.partitions import block_starts
from trajrun.case.time.years import Year
from trajrun.errors import some

HIGH_AVAILABILITY = 1.2
OF_UNITS_IN_SERVICE = ("availability", "charge_availability", "min_output", "min_flow")


def plain_array(values: Iterable[Any], unset: float = np.nan) -> Array:
    listed = [unset if value is None else value for value in values]
    return np.array(listed, dtype=object if any(isinstance(v, str) for v in listed) else None)


class Parameters:
    def __init__(
        self, years: list[Year], reporter: Reporter, periods: list[Year] | None = None
    ) -> None:
        """Where `years` are unclustered, `periods` are those that lists are written for."""
        self.years = years
        self.of_periods = Parameters(periods, reporter) if periods else None
        self.reporter = reporter
        self.time_step = years[0].time_step
        self.time_steps = np.array([year.steps.sum() for year in years])
        self.calendar_steps = np.array([len(year.calendar) for year in years])

    def stored(self, group: Group[Any], parts: Sequence[Part[Any]], longest: int = 0) -> Variables:
        """A Dataset variable for each of the group's stored keys. Shapes get `longest` values."""
        arrays = {key: self._array(p, parts, longest) for key, p in group.parameters.items()}
        return group.holding(**{key: a if group.owners else a[0] for key, a in arrays.items()})

    def stored_lists(
        self, group: Group[Any], lists: Sequence[Sequence[Part[Any]]], longest: int = 0
    ) -> Variables:
        """Likewise for a list of parts for each asset. Defaults fill up the shorter lists."""
        blank, width = Part("", group.section.model_construct(), ()), max(map(len, lists))
        parts = [part for own in lists for part in [*own, *[blank] * (width - len(own))]]
        # The last blank gives an empty array its type.
        flat = self.stored(group, [*parts, blank], longest)
        return {
            name: (dims, values[:-1].reshape(len(lists), width, *values.shape[1:]))
            for name, (dims, values) in flat.items()
        }

    def _array(self, parameter: Parameter, parts: Sequence[Part[Any]], longest: int) -> Array:
        key, usage = parameter.key, parameter.usage
        if key == "in_service" and any(part.in_service for part in parts):
            return self._in_service(parts, np.ones((len(parts), self.time_steps.sum())))
        varies = parameter.may_vary and any(is_profile(_given(part, key)) for part in parts)
        if parameter.may_vary and any(isinstance(_given(part, key), dict) for part in parts):
            if varies:
                return self.yearly_or_profiles(parts, key)
            return self.each_step(self.yearly(parts, key, usage.unset))
        if varies:
            return self.profiles(parts, key, usage.unset)
        match parameter.dims[-1] if parameter.dims else None:
            case "year":
                return self.yearly(parts, key, usage.unset)
            case "hour":
                scale = self.each_step(self.yearly(parts, usage.times, 1)) if usage.times else 1
                values = scale * self.profiles(parts, key, usage.unset)
                return self._in_service(parts, values) if key in OF_UNITS_IN_SERVICE else values
            case "trajectory_hour":
                shapes = (_given(part, key) or [] for part in parts)
                return np.array([shape + [0.0] * (longest - len(shape)) for shape in shapes])
        if not parts:
            return plain_array([parameter.default], usage.unset)[:0]
        return plain_array((_given(part, key) for part in parts), usage.unset)

    def _in_service(self, parts: Sequence[Part[Any]], shares: Array) -> Array:
        """A clustered period has the mean of the spans that it stands for."""
        for row, part in zip(shares, parts, strict=True):
            if part.in_service is None:
                continue
            for own, year, service in zip(
                np.split(row, np.cumsum(self.time_steps)[:-1]),
                self.years,
                part.in_service,
                strict=True,
            ):
                listed = None if self.of_periods else year.unclustered().listed_steps
                own *= (
                    service
                    if listed is None
                    else np.bincount(listed, service) / np.bincount(listed)
                )
        return shares

    def yearly(self, parts: Sequence[Part[Any]], key: str, unset: float = np.nan) -> Array:
        numbers = [year.number for year in self.years]
        values = np.full((len(parts), len(numbers)), float(unset))
        for row, part in enumerate(parts):
            given = _given(part, key)
            if isinstance(given, dict) and sorted(given) != numbers:
                cause = f"it gives the years {some(sorted(given), most=10) or 'none'}"
                mend = f"Give one number, or one for each milestone year: {some(numbers, most=10)}."
                self.reporter.fault(part.at(key), cause, mend)
            elif given is not None:
                values[row] = [given[n] for n in numbers] if isinstance(given, dict) else given
        return values

    def each_step(self, yearly: Array) -> Array:
        return np.repeat(yearly, self.time_steps, axis=1)

    def profiles(self, parts: Sequence[Part[Any]], key: str, unset: float = np.nan) -> Array:
        noun = self.time_step.noun
        rows = [self._series(part, key, self.time_steps, noun, unset) for part in parts]
        return np.array(rows).reshape(len(parts), self.time_steps.sum())

    def yearly_or_profiles(self, parts: Sequence[Part[Any]], key: str) -> Array:
        varies = np.array([is_profile(_given(part, key)) for part in parts], dtype=bool)
        values = np.empty((len(parts), self.time_steps.sum()))
        values[varies] = self.profiles(list(compress(parts, varies)), key)
        values[~varies] = self.each_step(self.yearly(list(compress(parts, ~varies)), key))
        return values

    def check_availability(self, parts: Sequence[Part[Any]], values: Array) -> None:
        for part, row in zip(parts, values, strict=True):
            path, name = part.at("availability"), part.name
            if row.min() < 0:
                cause = f"the availability of {name} is {row.min():g} {self._when(row.argmin())}"
                self.reporter.fault(path, cause, "Give shares from 0 up.")
            elif row.max() > HIGH_AVAILABILITY and not is_one_megawatt(part.spec):
                cause = f"the availability of {name} reaches {row.max():g}; full capacity is 1"
                # A table's column was judged as it was read, where it can be said to be meant.
                if row.max() > HIGHEST_SHARE and not isinstance(part.spec.availability, str):
                    mend = (
                        "Divide a percentage by 100, and MW by the capacity. Or give MW to one "
                        "existing unit of 'capacity: 1'."
                    )
                    self.reporter.impossible(path, cause, mend)
                else:
                    text = "If it was divided by the installed capacity, that may be too low."
                    self.reporter.notice(path, f"{cause}. {text}")

    def check_ranges(self, group: Group[Any], parts: Sequence[Part[Any]], case: xr.Dataset) -> None:
        """The schema has seen the numbers and the lists, but not the named profiles."""
        for key in (key for key, parameter in group.parameters.items() if parameter.may_vary):
            kind, values = (
                kind_of(group.section.model_fields[key]),
                group.parameters[key].read(case),
            )
            for part, row in zip(parts, values, strict=True):
                if (
                    isinstance(_given(part, key), str)
                    and (wrong := (row < kind.low) | (row > kind.high)).any()
                ):
                    cause = f"for {part.name} it is {row[wrong][0]:g} {self._when(wrong.argmax())}"
                    mend = f"Each value must be {kind.words.partition(',')[0]}."
                    self.reporter.fault(part.at(key), cause, mend)

    def seasonal_levels(self, assets: list[Part[Asset]], key: str) -> Array:
        """A level limit for each calendar step."""
        levels = np.full((len(assets), self.calendar_steps.sum()), Asset.model_fields[key].default)
        for row, part in enumerate(assets):
            if part.spec.seasonal and isinstance(_given(part, key), str):
                cause = "a seasonal level follows the calendar, not a profile"
                self.reporter.fault(part.at(key), cause, "Give a number, or one for each step.")
            elif part.spec.seasonal:
                levels[row] = self._series(part, key, self.calendar_steps, "calendar step")
        return levels

    def seasonal_blocks(self, assets: list[Part[Asset]]) -> Array:
        begins = np.zeros((len(assets), self.calendar_steps.sum()), dtype=bool)
        for row, part in enumerate(assets):
            if not part.spec.seasonal:
                continue
            blocks = part.spec.seasonal_blocks
            if not self.calendar_steps.all():
                cause = "seasonal storage needs the order of the year's periods"
                self.reporter.fault(part.at("seasonal"), cause, "Give 'periods.calendar'.")
            elif isinstance(blocks, list) and (self.calendar_steps != sum(blocks)).any():
                counts = some(self.calendar_steps)
                cause = f"the blocks sum to {sum(blocks)}, not to {counts} calendar steps"
                self.reporter.fault(part.at("seasonal_blocks"), cause, "Make them equal.")
            else:
                begins[row] = block_starts(blocks, ranges(self.calendar_steps)[1])
        return begins

    def _series(
        self, part: Part[Any], key: str, lengths: Array, unit: str, unset: float = np.nan
    ) -> Array:
        given = _given(part, key)
        if isinstance(given, str):
            # A profile that could not be read has been reported already.
            return np.concatenate(
                [
                    y.profiles.get(given, np.zeros(n))
                    for y, n in zip(self.years, lengths, strict=True)
                ]
            )
        if isinstance(given, dict):
            return self._at_given_hours(part, key, given)
        if not isinstance(given, list):
            return np.full(lengths.sum(), unset if given is None else given)
        if self.of_periods:
            own = self.of_periods.time_steps
            listed = np.split(self.of_periods._series(part, key, own, unit), np.cumsum(own)[:-1])
            return np.concatenate(
                [
                    v if y.listed_steps is None else v[y.listed_steps]
                    for y, v in zip(self.years, listed, strict=True)
                ]
            )
        if len(given) == lengths.sum():
            return np.array(given)
        if (lengths == len(given)).all():
            return np.tile(given, len(lengths))
        cause = f"it has {len(given)} values, but the periods hold {lengths.sum()} {unit}s"
        self.reporter.fault(part.at(key), cause, f"Give one for each {unit}, period after period.")
        return np.zeros(lengths.sum())

    def _at_given_hours(self, part: Part[Any], key: str, given: dict[float, float]) -> Array:
        """The same hours of each year; NaN in the others."""
        steps, step = self.time_steps, self.time_step
        values, ends = np.full(steps.sum(), np.nan), step.count(np.array(list(given), dtype=float))
        if any(year.series for year in self.years):
            cause = "the hours of a clustered series are not known beforehand"
            self.reporter.fault(part.at(key), cause, "Remove this, or 'time_series.periods'.")
        elif ends.max(initial=0) > steps.min():
            cause = f"there is no hour {max(given)}"
            mend = f"The periods hold {step.in_hours(steps.min())} hours."
            self.reporter.fault(part.at(key), cause, mend)
        else:
            values[(np.cumsum(steps) - steps)[:, None] + ends - 1] = list(given.values())
        return values

    def _when(self, position: int) -> str:
        year, within = (index[position] for index in ranges(self.time_steps))
        period, step = (index[within] + 1 for index in ranges(self.years[year].steps))
        return f"in period {period}, {self.time_step.noun} {step}"


def _given(part: Part[Any], key: str) -> Any:
    """None also for what only a replay sets."""
    return vars(part.spec).get(key)
