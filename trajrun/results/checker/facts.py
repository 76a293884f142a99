"""The case as plain objects, and the record of violations."""

import json
import math
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

ABSOLUTE_TOLERANCE = 1e-4
RELATIVE_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Violation:
    """A broken rule. Time steps count from 1 within the period, and `end` is included."""

    rule: str
    detail: str
    asset: str | None = None
    year: int | None = None
    period: int | None = None
    start: int | None = None
    end: int | None = None
    unit: str = field(default="hour", repr=False, compare=False)
    scenario: str | None = field(default=None, repr=False)

    def __str__(self) -> str:
        unit = self.unit if self.period else "calendar step"
        span = (
            f"{unit} {self.start}" if self.start == self.end else f"{unit}s {self.start}–{self.end}"
        )
        where = [
            self.scenario and f"scenario {self.scenario}",
            self.asset,
            self.year,
            self.period and f"period {self.period}",
            self.start and span,
        ]
        place = ", ".join(str(part) for part in where if part) or "the run"
        return f"{self.rule}: {place}: {self.detail}"


@dataclass(frozen=True)
class Period:
    year: int
    year_rank: int
    number: int  # 0 for a year's calendar of steps
    first: int  # on the case's axis of time steps, or of calendar steps
    steps: int
    weight: float
    wraps: bool = False

    def of(self, series: Any) -> list[Any]:
        """A single number holds in every step."""
        if isinstance(series, int | float):
            return [series] * self.steps
        return series[self.first : self.first + self.steps].tolist()

    def array(self, series: Any) -> np.ndarray:
        """Likewise."""
        if isinstance(series, int | float):
            return np.full(self.steps, series)
        return series[self.first : self.first + self.steps]


class Item:
    """An asset or a flow: `asset.must_run` is its entry in `case["must_run"]`."""

    def __init__(self, name: str, values: dict[str, Any]) -> None:
        self.__dict__.update(values)
        self.name = name
        self.inflows: list[Item] = []
        self.outflows: list[Item] = []  # its main output
        self.joint_products: list[Item] = []
        self._capacities: dict[str, Item] = {}

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(name)

    def capacity(self, kind: str) -> "Item":
        """Of power, energy or transport: `.lifetime` is the entry in `case["power_lifetime"]`."""
        if kind not in self._capacities:
            prefix, values = f"{kind}_", vars(self).items()
            own = {key.removeprefix(prefix): v for key, v in values if key.startswith(prefix)}
            self._capacities[kind] = Item(self.name, own)
        return self._capacities[kind]


Block = tuple[int, int]  # from its first step up to, not including, its last; counted from 0
Where = tuple[Item, Period, np.ndarray]  # with the edges of its blocks


class Facts:
    def __init__(self, case: xr.Dataset) -> None:
        self.case = case
        self.years: list[int] = case["year"].values.tolist()
        datings = json.loads(case.attrs.get("time_series", "{}"))
        self.years_of_data = [datings.get(str(year), {}).get("years", 1) for year in self.years]
        self.step_hours = float(case["step_minutes"]) / 60
        self.steps_in_an_hour = max(int(1.003 / self.step_hours), 1)
        self.assets = [Item(row["asset"], row) for row in _rows(case, "asset")]
        self.flows = [
            Item(f"{row['from_asset']} -> {row['to_asset']}", row) for row in _rows(case, "flow")
        ]
        self.reserves = [Item(row["reserve"], row) for row in _rows(case, "reserve")]
        self.limits = [Item(row["limit"], row) for row in _rows(case, "limit")]
        self.terms = [Item("", row) for row in _rows(case, "limit_term")]
        self.by_name = {asset.name: asset for asset in self.assets}
        for flow in self.flows:
            source = self.by_name[flow.from_asset]
            (source.joint_products if is_given(flow.ratio) else source.outflows).append(flow)
            self.by_name[flow.to_asset].inflows.append(flow)
        self.periods, first = [], 0
        for row in _rows(case, "period"):
            year, steps = row["period_year"], self.steps(row["period_hours"])
            rank = self.years.index(year)
            weight = row["period_weight"]
            wraps = self._wraps(weight * max(self.years_of_data[rank], 1))
            self.periods.append(
                Period(year, rank, row["period_number"], first, steps, weight, wraps)
            )
            first += steps
        self.violations: list[Violation] = []
        self.shared_gains: dict[tuple[str, int, int], float] = {}  # by asset, year and period

    @cached_property
    def network(self) -> dict[str, str]:
        """For each asset, a name that it shares with the balances that flows join it to."""
        nodes = {
            a.name
            for a in self.assets
            if a.asset_type in ("hub", "consumer") and a.balance != "free"
        }
        members = {asset.name: [asset.name] for asset in self.assets}
        for flow in self.flows:
            ours, theirs = members[flow.from_asset], members[flow.to_asset]
            if {flow.from_asset, flow.to_asset} <= nodes and ours is not theirs:
                ours += theirs
                members |= dict.fromkeys(theirs, ours)
        return {name: own[0] for name, own in members.items()}

    def _wraps(self, occurrences: float) -> bool:
        if is_given(said := float(self.case["wrap_commitment"])):
            return bool(said)
        states = (is_given(a.initial_units_on) or is_given(a.initial_output) for a in self.assets)
        return occurrences > 1 + 1e-9 and not any(states)

    def steps(self, hours: float) -> Any:
        """Rounded up; infinity stays."""
        return (
            hours
            if math.isinf(hours)
            else max(math.ceil(hours / self.step_hours - 0.003), int(hours > 0))
        )

    def energy(self, power: list[float], period: Period) -> float:
        """MWh in one occurrence of the period."""
        weights = period.of(self.case["energy_weight"].values)
        return self.step_hours * sum(w * value for w, value in zip(weights, power, strict=True))

    def calendar(self, year_rank: int) -> Period:
        """The year's calendar steps."""
        year, step_years = self.years[year_rank], self.case["step_year"].values.tolist()
        first = sum(earlier < year for earlier in step_years)
        return Period(year, year_rank, 0, first, step_years.count(year), 1.0)

    def periods_of_steps(self) -> dict[int, dict[Period, float]]:
        """With their weights."""
        made_of: dict[int, dict[Period, float]] = defaultdict(dict)
        entries = (self.case[f"calendar_{name}"].values for name in ("step", "period", "weight"))
        for step, rank, weight in zip(*entries, strict=True):
            if weight > 0:
                made_of[step][self.periods[rank]] = weight
        return made_of

    def report(
        self,
        rule: str,
        detail: str,
        item: Item | None,
        when: Period | int | None = None,
        block: Block | None = None,
    ) -> None:
        year, period = (when.year, when.number) if isinstance(when, Period) else (when, None)
        start, end = (block[0] + 1, block[1]) if block else (None, None)
        unit = "hour" if self.step_hours == 1 else "time step"
        self.violations.append(
            Violation(rule, detail, item.name if item else None, year, period, start, end, unit)
        )

    def require(self, rule: str, value: float, sense: str, limit: float, *where: Any) -> None:
        if (sense == ">=" or value <= limit) and (sense == "<=" or value >= limit):
            return  # as most do, and there are millions
        slack = ABSOLUTE_TOLERANCE + RELATIVE_TOLERANCE * max(abs(value), abs(limit))
        if sense != ">=" and not value <= limit + slack:
            self.report(rule, f"{value:.10g} is above {limit:.10g}", *where)
        elif sense != "<=" and not value >= limit - slack:
            self.report(rule, f"{value:.10g} is below {limit:.10g}", *where)

    def require_each(
        self, rule: str, values: np.ndarray, sense: str, limits: Any, where: Where
    ) -> None:
        """In each block."""
        is_low_enough = (sense == ">=") | (values <= limits + ABSOLUTE_TOLERANCE)
        is_high_enough = (sense == "<=") | (values >= limits - ABSOLUTE_TOLERANCE)
        item, period, edges = where
        for rank in np.flatnonzero(~(is_low_enough & is_high_enough)):
            limit = np.broadcast_to(limits, values.shape)[rank]
            block = int(edges[rank]), int(edges[rank + 1])
            self.require(rule, values[rank], sense, limit, item, period, block)

    def require_whole(self, value: float, *where: Any) -> None:
        if abs(value - round(value)) > ABSOLUTE_TOLERANCE:
            self.report("whole units", f"{value:.10g} is not a whole number", *where)


def is_given(value: Any) -> bool:
    """Of a number or a profile."""
    return not math.isnan(value if isinstance(value, int | float) else value[0])


def _rows(case: xr.Dataset, dim: str) -> list[dict[str, Any]]:
    columns = {
        str(name): variable.values.tolist() if variable.ndim == 1 else variable.values
        for name, variable in case.variables.items()
        if variable.dims[:1] == (dim,)
    }
    return [
        {name: values[rank] for name, values in columns.items()} for rank in range(case.sizes[dim])
    ]
