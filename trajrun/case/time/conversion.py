"""A column's values, in the unit of the keys that name it: MW, a share, or money for one MWh."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from trajrun.arrays import Array
from trajrun.case.network.expansion import Network, Part, profile_names
from trajrun.case.schema.parts import is_one_megawatt
from trajrun.errors import Findings, InputError, refusal
from trajrun.files.tables import Table
from trajrun.files.units import (
    PowerUnit,
    energy_of_a_step,
    money_of,
    power_units,
    price_unit,
    says_percent,
    water_unit,
)

_POWERS = ("demand", "inflow", "requirement")
_PRICES = ("variable_cost", "price_profile")
HIGHEST_SHARE = 2  # above it, an availability is in MW or per cent
LEAST_PERCENT = 1.2  # values that stay below it may be shares, whatever their header says


@dataclass(frozen=True)
class Column:
    table: Table
    key: str
    labels: list[str]  # the cells of its header, the nearest last
    row_hours: float
    takes_scale: bool  # as a profile of `time_series` does

    @property
    def place(self) -> str:
        return f"{self.table.label}, column '{self.table.headers[self.key]}'"

    @property
    def header(self) -> str:
        return " | ".join(reversed(self.labels))

    def refusal(self, cause: str, scales: str, otherwise: str) -> InputError:
        mend = f"Under time_series.profiles, give it {scales}." if self.takes_scale else otherwise
        return refusal(self.place, cause, mend)


@dataclass(frozen=True)
class _Use:
    part: Part[Any]
    key: str

    @property
    def has_own_factor(self) -> bool:
        """Then the profile is only a shape, or that factor converts it."""
        spec = self.part.spec
        if self.key == "demand":
            return spec.peak_demand is not None
        if self.key == "inflow":
            return "peak_inflow" in spec.model_fields_set
        return self.key == "price_profile" and spec.price not in (1, -1)

    @property
    def needs_shares(self) -> bool:
        return self.key.endswith("availability") and not is_one_megawatt(self.part.spec)


class Conversion:
    def __init__(self, network: Network, currency: str, findings: Findings) -> None:
        self.currency = currency
        self.findings = findings
        self.countries = {country.casefold() for country in network.countries()}
        self.uses: dict[str, list[_Use]] = defaultdict(list)
        for part in network.parts():
            for key, name in profile_names(part.spec).items():
                self.uses[name].append(_Use(part, key))

    def is_price(self, name: str) -> bool:
        return any(use.key in _PRICES for use in self.uses[name])

    def is_in_megawatts(self, name: str) -> bool:
        return any(use.key in _POWERS and not use.has_own_factor for use in self.uses[name])

    def converted(self, name: str, column: Column, values: Array) -> Array:
        factors = {self._factor(use, column, values): use for use in self.uses[name]}
        if len(factors) > 1:
            first, second, *_ = (f"the {use.key} of {use.part.name}" for use in factors.values())
            raise column.refusal(
                f"its unit must be converted for one of {first} and {second}, but not the other",
                "a name for each, both with this 'column'",
                "Give each a column of its own.",
            )
        factor = next(iter(factors), 1.0)
        if factor != 1:
            self.findings.notice(f"{column.place}: for its unit, it was multiplied by {factor:g}.")
        return factor * values

    def ratio_of_units(self, column: Column, divisor: Column) -> float:
        """For output in kW over a capacity in MW."""
        above = self._power_unit(column)
        below = self._power_unit(divisor)
        if above and below and above.is_certain and below.is_certain:
            return above.megawatts / below.megawatts
        return 1.0

    def check_shares(self, name: str, column: Column, values: Array) -> None:
        use = next((use for use in self.uses[name] if use.needs_shares), None)
        if use and values.max() > HIGHEST_SHARE:
            raise column.refusal(
                f"it reaches {values.max():,g} as the {use.key} of {use.part.name}, but full "
                "capacity is 1",
                "'divide_by' with the MW installed, or 100 for per cent; 'scale: 1' keeps it",
                "Divide it by the MW installed, or write (%) in its header. An asset with "
                "'capacity: 1' and one unit takes it as its output in MW.",
            )

    def _factor(self, use: _Use, column: Column, values: Array) -> float:
        if use.key in _PRICES:
            return 1.0 if use.has_own_factor else self._of_price(column)
        if use.key in _POWERS and not use.has_own_factor:
            return self._of_power(use, column)
        return _of_share(column, values)

    def _power_unit(self, column: Column) -> PowerUnit | None:
        units = (unit for label in reversed(column.labels) for unit in power_units(label))
        named = [
            unit
            for unit in units
            if unit.text.casefold() not in self.countries  # KW is Kuwait
            or any(f"{bracket}{unit.text}" in column.header for bracket in "([")
        ]
        return min(named, key=lambda unit: not unit.is_certain, default=None)

    def _of_power(self, use: _Use, column: Column) -> float:
        if unit := self._power_unit(column):
            if not unit.is_certain and unit.megawatts != 1:
                raise _in_doubt(column, unit.text, "header", unit.megawatts)
            return unit.megawatts
        if other := water_unit(column.header) or (says_percent(column.header) and "per cent"):
            mend = "Convert it." if use.key == "requirement" else f"Give 'peak_{use.key}'."
            cause = f"it is in {other}, but the {use.key} of {use.part.name} is in MW"
            raise refusal(column.place, cause, mend)
        titled = {
            unit.megawatts / (column.row_hours if energy_of_a_step(unit.text) else 1): unit
            for unit in power_units(column.table.titles)
            if unit.is_certain
        }
        if titled and 1 not in titled:
            factor, unit = next(iter(titled.items()))
            raise _in_doubt(column, unit.text, "title", factor)
        return 1.0

    def _of_price(self, column: Column) -> float:
        if not (unit := price_unit(column.header)):
            return 1.0
        own = money_of(self.currency)
        if not (own and unit.money):
            return unit.per_megawatt_hour
        if not own.is_like(unit.money):
            raise column.refusal(
                f"it is in {unit.text}, and the case in {self.currency}",
                f"a 'scale' that gives {self.currency}/MWh",
                "Convert it, or change 'currency'.",
            )
        return unit.per_megawatt_hour * unit.money.size / own.size


def _in_doubt(column: Column, unit: str, source: str, factor: float) -> InputError:
    return column.refusal(
        f"its {source} says {unit}, which may be its unit",
        f"'scale: {factor:g}' if so, and else 'scale: 1'",
        f"End its header with the unit, as in [{unit}] or [MW].",
    )


def _of_share(column: Column, values: Array) -> float:
    if not says_percent(column.header) or not values.any():
        return 1.0
    if any(cell.endswith("%") for cell in column.table.cells[column.key]):
        return 1.0  # they were read as shares
    if (top := np.abs(values).max()) <= LEAST_PERCENT:
        raise column.refusal(
            f"its header says per cent, but it reaches only {top:g}",
            "'scale: 1' if it holds shares, and else 'scale: 0.01'",
            "Write shares, under a header without that unit.",
        )
    return 0.01
