"""Snapshots as blocks, each with a length and a weight for costs and for energy.

They make one period, in the milestone year of each investment period.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from trajrun.arrays import Array, Indices
from trajrun.errors import refusal
from trajrun.files import limits
from trajrun.formats.pypsa.components import Remarks, is_steady
from trajrun.formats.translation import Profiles
from trajrun.temporal.steps import HOURLY, TimeStep

MOST_STEPS = 6  # in the shortest snapshot, for the sake of a step that divides an hour


class InvestmentPeriod(NamedTuple):
    year: int | None
    start: pd.Timestamp | None
    objective: float  # PyPSA's two weightings
    years: float


@dataclass(frozen=True, eq=False)
class Snapshots:
    step: TimeStep
    steps: Array  # of each snapshot's block
    weight: float  # of the period
    cost_weights: Array  # times that, for each snapshot
    energy_weights: Array
    years: list[InvestmentPeriod]
    year_of: Indices  # of each snapshot, as a rank
    has_periods: bool  # the years are investment periods, be it only one

    @property
    def has_years(self) -> bool:
        return len(self.years) > 1

    @property
    def hours(self) -> Array:
        return self.step.in_hours(self.steps)

    @property
    def is_weighted(self) -> bool:
        return self.weight != 1 or bool((self.cost_weights != 1).any())

    def in_hours(self, count: float) -> float:
        """In whole time steps, and no more than a year."""
        most = int(8784 / self.step.hours)
        return self.step.in_hours(min(round(count * self.steps.mean()), most))

    def yearly(self, values: Array) -> Any:
        """A number, or one by year."""
        if is_steady(values := np.asarray(values, dtype=float)):
            return float(values[0])
        return {str(own.year): float(value) for own, value in zip(self.years, values, strict=True)}

    def by_year(self, profiles: dict[str, Array]) -> Profiles:
        of_steps = np.repeat(self.year_of, self.steps)
        return {
            own.year if self.has_years else None: {
                name: values[of_steps == rank] for name, values in profiles.items()
            }
            for rank, own in enumerate(self.years)
        }

    def system_keys(self, weights: dict[str, Any]) -> dict[str, Any]:
        """`weights` are further keys of the periods."""
        step, periods, rules = self.step, [], []
        for rank, own in enumerate(self.years):
            steps = self.steps[self.year_of == rank]
            start = {} if own.start is None else {"start": own.start.isoformat(sep=" ")}
            periods.append(
                {"hours": step.in_hours(steps.sum()), "weights": [self.weight]} | start | weights
            )
            blocks = step.in_hours(steps[0]) if is_steady(steps) else step.in_hours(steps).tolist()
            keys = {"blocks": blocks} | ({"years": [own.year]} if self.has_years else {})
            rules += [{"asset": "*"} | keys, {"flow": ["*", "*"]} | keys] * bool((steps != 1).any())
        is_plain = isinstance(step.minutes, int)
        length = {"step_minutes": step.minutes} if is_plain else {"snapshot_hours": step.hours}
        return ({} if step == HOURLY else length) | self._years(periods) | {"partitions": rules}

    def _years(self, periods: list[dict[str, Any]]) -> dict[str, Any]:
        numbers, _, weights, counts = zip(*self.years, strict=True)
        keys: dict[str, Any] = {"periods": periods[0]}
        if self.has_years:
            keys = {
                "years": {str(n): {"periods": p} for n, p in zip(numbers, periods, strict=True)}
            }
        elif numbers[0]:
            keys = {"years": list(numbers)} | keys
        if not self.has_periods:
            return keys
        return keys | {
            "horizon": {
                "annuities": "by-milestone",
                "objective_weights": self.yearly(np.array(weights)),
                "years_counted": self.yearly(np.array(counts)),
            },
        }


def read_snapshots(network: Any, has_storage: bool, is_coarse: bool, remarks: Remarks) -> Snapshots:
    place = f"{remarks.path}, snapshot_weightings"
    weightings = network.snapshot_weightings.reindex(columns=["objective", "stores", "generators"])
    objective, stores, generators = weightings.to_numpy(float).T
    given = np.concatenate([objective, stores, generators])
    if not (np.isfinite(given).all() and given.min() >= 0 and objective.any()):
        mend = "Give each snapshot's hours under objective, stores and generators."
        raise refusal(place, "a weighting is missing or negative, or all are 0", mend)
    if (step := _time_step(stores)) is None and has_storage:
        cause = "trajrun does not model snapshots whose lengths are no multiples of one step"
        raise refusal(f"{place}.stores", cause, "Round them to whole minutes.")
    if step is None:
        text = "these are no multiples of one step, so each snapshot counts as an hour in the "
        remarks.findings.notice(f"{place}.stores: {text}results' start and end, and in added keys.")
        step, stores = HOURLY, np.ones(len(stores))
    if is_coarse:
        step = TimeStep(float(step.minutes * np.gcd.reduce(step.count(stores))))
        text = f"for this network, a time step is {step.hours:g} hours. The results' "
        text += "start and end count those, and no replay is finer."
        remarks.findings.notice(f"{place}: {text}")
    steps = step.count(stores)
    hours = step.in_hours(steps)
    weight = float(objective.sum() / hours.sum()) if is_steady(objective / hours) else 1.0
    weight = 1.0 if np.isclose(weight, 1, rtol=1e-12, atol=0) else weight
    factors = (weighting / (hours * weight) for weighting in (objective, generators))
    costs, energy = (np.where(np.isclose(own, 1, rtol=1e-12, atol=0), 1.0, own) for own in factors)
    years, year_of = _investment_periods(network, hours, remarks)
    return Snapshots(
        step, steps, weight, costs, energy, years, year_of, bool(network._multi_invest)
    )


def _investment_periods(
    network: Any, hours: Array, remarks: Remarks
) -> tuple[list[InvestmentPeriod], Indices]:
    times, periods = network.snapshots.get_level_values(-1), list(map(int, network.periods))
    if not network._multi_invest:
        start = _start(times, hours)
        year = next(iter(periods), None) or (start and start.year)
        return [InvestmentPeriod(year, start, 1.0, 1.0)], np.zeros(len(hours), dtype=int)
    rank = pd.Index(periods).get_indexer(network.snapshots.get_level_values(0))
    weights = network.investment_period_weightings.reindex(periods, columns=["objective", "years"])
    weights = weights.apply(pd.to_numeric, errors="coerce")
    if not (np.isfinite(weights) & (weights >= 0)).all(axis=None):
        place = f"{remarks.path}, investment_period_weightings"
        mend = "Give each period a number under objective and years."
        raise refusal(place, "a weighting is missing or negative", mend)
    return [
        InvestmentPeriod(year, _start(times[rank == at], hours[rank == at]), *weights.iloc[at])
        for at, year in enumerate(periods)
    ], rank


def _time_step(hours: Array) -> TimeStep | None:
    """One that divides an hour, unless the shortest snapshot is a much longer one."""
    if not (shortest := 60 * float(hours.min())) > 0:
        return None
    minutes = int(np.gcd.reduce(np.rint(np.append(60 * hours, 60)).astype(int)))
    is_fine = minutes < 60 and shortest > MOST_STEPS * minutes
    options = (shortest, minutes) if is_fine else (minutes, shortest)
    return next((TimeStep(option) for option in options if _are_blocks(60 * hours / option)), None)


def _are_blocks(lengths: Array) -> bool:
    whole = np.rint(lengths)
    is_whole = np.allclose(lengths, whole, rtol=1e-9, atol=0)
    return bool(is_whole and whole.min() >= 1 and whole.sum() <= limits.STEPS)


def _start(times: pd.Index, hours: Array) -> pd.Timestamp | None:
    """Only if the blocks follow the snapshots' own times."""
    if not isinstance(times, pd.DatetimeIndex) or times.hasnans:
        return None
    passed = (times - times[0]) / pd.Timedelta(hours=1)
    return times[0] if np.allclose(passed, np.cumsum(hours) - hours, 0, 1e-4) else None
