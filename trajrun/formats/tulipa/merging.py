"""The entries of all milestone years as one, with numbers by year where they differ."""

from typing import Any

import numpy as np

from trajrun.arrays import Array
from trajrun.files.document import KeyPath, Origin
from trajrun.formats.tulipa.capacity import tidy_capacity
from trajrun.formats.tulipa.milestone import Milestone

# Keys that may differ by year, and what a year means that leaves one out.
_NUMBERS: dict[str, float | None] = {
    "existing_units": 0,
    "existing_reverse_units": 0,
    "fixed_cost": 0,
    "initial_level": None,
    "investment_cost": 0,
    "investment_limit": 0,
    "retirement_limit": 0,
    "no_load_cost": 0,
    "peak_demand": 0,
    "peak_inflow": 0,
    "price": 0,
    "variable_cost": 0,
}
_PROFILES = {
    "availability": 1,
    "demand": 1,
    "inflow": 0,
    "max_level": 1,
    "min_level": 0,
    "price_profile": 1,
}
_OF_ANY_YEAR = ("spill", "ramp_rule", "outage_rule")


class Merger:
    def __init__(self, years: list[Milestone]) -> None:
        self.years, self.folder = years, years[0].folder
        self.origins: dict[KeyPath, Origin] = {}
        for year in reversed(years):
            self.origins |= year.origins

    def merged(
        self, entries: list[dict[str, Any]], path: KeyPath, name: str, counted: list[int]
    ) -> dict[str, Any]:
        """One asset's or flow's data in each year; see `tidy_capacity` for `counted`."""
        tidy_capacity(dict(zip(self.folder.years, entries, strict=True)), counted)
        merged: dict[str, Any] = {}
        for key in dict.fromkeys(key for entry in entries for key in entry):
            values: list[Any] = [entry.get(key) for entry in entries]
            if key == "energy":
                merged[key] = self.merged(values, (*path, key), name, counted)
            elif key in _PROFILES and any(isinstance(value, list) for value in values):
                steps = zip(self.years, values, strict=True)
                merged[key] = [
                    v for year, own in steps for v in own or [_PROFILES[key]] * year.steps
                ]
            elif all(value == values[0] for value in values) or key in _OF_ANY_YEAR:
                merged[key] = next(value for value in values if value is not None)
            elif key in _PROFILES:
                merged[key] = self._joined_profile(f"{name} {key}", values, _PROFILES[key])
            elif key in _NUMBERS and (_NUMBERS[key] is not None or None not in values):
                given = [_NUMBERS[key] if value is None else value for value in values]
                merged[key] = dict(zip(map(str, self.folder.years), given, strict=True))
                place = f"{self.origins[*path, key].place} or its row of another year"
                self.origins[*path, key] = Origin(place, names_key=True)
            else:
                place = self.origins.get((*path, key), self.origins[path]).place
                feature = f"a value that changes between milestone years here ({key} of {name})"
                self.folder.refuse(place, feature, "Make it equal in all years.")
        return merged

    def _joined_profile(self, name: str, names: list[Any], usual: float) -> str:
        while any(name in year.profiles.hourly for year in self.years):
            name += "'"
        for year, own in zip(self.years, names, strict=True):
            flat = np.full(sum(year.hours), float(usual))
            year.profiles.hourly[name] = year.profiles.hourly.get(own, flat)
        return name

    def profiles(self, used: set[str]) -> dict[int | None, dict[str, Array]]:
        """A profile that only another year's limit uses is 1."""
        if len(self.years) == 1:
            return {None: self.years[0].profiles.hourly}
        names = dict.fromkeys(
            name for year in self.years for name in year.profiles.hourly if name in used
        )
        return {
            year.folder.year: {
                name: year.profiles.hourly.get(name, np.ones(sum(year.hours))) for name in names
            }
            for year in self.years
        }
