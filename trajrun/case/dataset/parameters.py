"""The values of keys as arrays: by asset or flow, and by year, hour or calendar step."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from trajrun.arrays import Array, ranges
from trajrun.case.dataset.variables import Group, Parameter, Variables
from trajrun.case.network.expansion import Part
from trajrun.case.schema.parts import Asset
from trajrun.case.schema.validation import Reporter
from trajrun.case.time.partitions import block_starts
from trajrun.case.time.years import Year
from trajrun.errors import some

HIGH_AVAILABILITY = 1.2
IN_OTHER_UNITS = 2.0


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
        self.hours = np.array([year.hours.sum() for year in years])
        self.steps = np.array([len(year.calendar) for year in years])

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
        match parameter.dims[-1]:
            case "year":
                return self.yearly(parts, key, usage.unset)
            case "hour":
                scale = self.each_hour(self.yearly(parts, usage.times, 1)) if usage.times else 1
                return scale * self.hourly(parts, key, usage.unset)
            case "trajectory_hour":
                shapes = (_given(part, key) or [] for part in parts)
                return np.array([shape + [0.0] * (longest - len(shape)) for shape in shapes])
        if not parts:
            return plain_array([parameter.default], usage.unset)[:0]
        return plain_array((_given(part, key) for part in parts), usage.unset)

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

    def each_hour(self, yearly: Array) -> Array:
        return np.repeat(yearly, self.hours, axis=1)

    def hourly(self, parts: Sequence[Part[Any]], key: str, unset: float = np.nan) -> Array:
        rows = [self._series(part, key, self.hours, "hour", unset) for part in parts]
        return np.array(rows).reshape(len(parts), self.hours.sum())

    def check_availability(self, parts: Sequence[Part[Any]], values: Array) -> None:
        for part, row in zip(parts, values, strict=True):
            path, name = part.at("availability"), part.name
            if row.min() < 0:
                cause = f"the availability of {name} is {row.min():g} {self._when(row.argmin())}"
                self.reporter.fault(path, cause, "Give shares from 0 up.")
            elif row.max() > HIGH_AVAILABILITY:
                text = f"the availability of {name} reaches {row.max():g}; full capacity is 1. "
                if row.max() > IN_OTHER_UNITS:
                    text += (
                        f"So each MW of it gives up to {row.max():,g} MW, and the plan will be "
                        "wrong. Divide a profile in MW by its capacity, and a percentage by 100; "
                        "time_series.profiles has 'divide_by' for that."
                    )
                else:
                    text += "If it was divided by the installed capacity, that may be too low."
                self.reporter.notice(path, text)

    def seasonal_levels(self, assets: list[Part[Asset]], key: str) -> Array:
        """A level limit for each calendar step."""
        levels = np.full((len(assets), self.steps.sum()), Asset.model_fields[key].default)
        for row, part in enumerate(assets):
            if part.spec.seasonal and isinstance(_given(part, key), str):
                cause = "a seasonal level follows the calendar, not an hourly profile"
                self.reporter.fault(part.at(key), cause, "Give a number, or one for each step.")
            elif part.spec.seasonal:
                levels[row] = self._series(part, key, self.steps, "calendar step")
        return levels

    def seasonal_blocks(self, assets: list[Part[Asset]]) -> Array:
        begins = np.zeros((len(assets), self.steps.sum()), dtype=bool)
        for row, part in enumerate(assets):
            if not part.spec.seasonal:
                continue
            blocks = part.spec.seasonal_blocks
            if not self.steps.all():
                cause = "seasonal storage needs the order of the year's periods"
                self.reporter.fault(part.at("seasonal"), cause, "Give 'periods.calendar'.")
            elif isinstance(blocks, list) and (self.steps != sum(blocks)).any():
                cause = f"the blocks sum to {sum(blocks)}, not to {some(self.steps)} calendar steps"
                self.reporter.fault(part.at("seasonal_blocks"), cause, "Make them equal.")
            else:
                begins[row] = block_starts(blocks, ranges(self.steps)[1])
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
            return self._at_hours(part, key, given)
        if not isinstance(given, list):
            return np.full(lengths.sum(), unset if given is None else given)
        if self.of_periods:
            own = self.of_periods.hours
            listed = np.split(self.of_periods._series(part, key, own, unit), np.cumsum(own)[:-1])
            return np.concatenate(
                [
                    v if y.listed_hours is None else v[y.listed_hours]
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

    def _at_hours(self, part: Part[Any], key: str, given: dict[int, float]) -> Array:
        """The same hours of each year; NaN in the others."""
        values, shortest = np.full(self.hours.sum(), np.nan), self.hours.min()
        if any(year.series for year in self.years):
            cause = "the hours of a clustered series are not known beforehand"
            self.reporter.fault(part.at(key), cause, "Remove this, or 'time_series.periods'.")
        elif max(given, default=0) > shortest:
            cause = f"there is no hour {max(given)}"
            self.reporter.fault(part.at(key), cause, f"The periods hold {shortest} hours.")
        else:
            firsts = np.cumsum(self.hours) - self.hours
            values[firsts[:, None] + np.array(list(given), dtype=int) - 1] = list(given.values())
        return values

    def _when(self, position: int) -> str:
        year, within = (index[position] for index in ranges(self.hours))
        period, hour = (index[within] + 1 for index in ranges(self.years[year].hours))
        return f"in period {period}, hour {hour}"


def _given(part: Part[Any], key: str) -> Any:
    """None also for what only a replay sets."""
    return vars(part.spec).get(key)
