"""Snapshots as the blocks of one period, with a length and a weight for costs and for energy."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from trajrun.arrays import Array
from trajrun.errors import refusal
from trajrun.files import limits
from trajrun.formats.pypsa.components import Remarks, is_steady
from trajrun.temporal.steps import HOURLY, TimeStep

MOST_STEPS = 6  # in the shortest snapshot, for the sake of a step that divides an hour


@dataclass(frozen=True, eq=False)
class Snapshots:
    step: TimeStep
    steps: Array  # of each snapshot's block
    weight: float  # of the period
    cost_weights: Array  # times that, for each snapshot
    energy_weights: Array
    start: pd.Timestamp | None

    @property
    def hours(self) -> Array:
        return self.step.in_hours(self.steps)

    @property
    def usual_hours(self) -> float:
        return float(self.hours.mean())

    @property
    def is_weighted(self) -> bool:
        return self.weight != 1 or bool((self.cost_weights != 1).any())

    def in_hours(self, count: float) -> float:
        """In whole time steps, and no more than a year."""
        most = int(8784 / self.step.hours)
        return self.step.in_hours(min(round(count * self.steps.mean()), most))

    def system_keys(self) -> dict[str, Any]:
        step = self.step
        periods: dict[str, Any] = {
            "hours": step.in_hours(self.steps.sum()),
            "weights": [self.weight],
        }
        periods |= {} if self.start is None else {"start": self.start.isoformat(sep=" ")}
        blocks = step.in_hours(self.steps[0]) if is_steady(self.steps) else self.hours.tolist()
        rules = [{"asset": "*", "blocks": blocks}, {"flow": ["*", "*"], "blocks": blocks}]
        keys = {"periods": periods, "partitions": rules * bool((self.steps != 1).any())}
        if step == HOURLY:
            return keys
        is_plain = isinstance(step.minutes, int)
        return (
            {"step_minutes": step.minutes} if is_plain else {"snapshot_hours": step.hours}
        ) | keys


def read_snapshots(network: Any, has_storage: bool, remarks: Remarks) -> Snapshots:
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
        text = "these are no multiples of one step, so each snapshot counts as an hour in ramps "
        remarks.findings.notice(f"{place}.stores: {text}and minimum times.")
        step, stores = HOURLY, np.ones(len(stores))
    steps = step.count(stores)
    hours = step.in_hours(steps)
    weight = float(objective.sum() / hours.sum()) if is_steady(objective / hours) else 1.0
    weight = 1.0 if np.isclose(weight, 1, rtol=1e-12, atol=0) else weight
    factors = (weighting / (hours * weight) for weighting in (objective, generators))
    costs, energy = (np.where(np.isclose(own, 1, rtol=1e-12, atol=0), 1.0, own) for own in factors)
    return Snapshots(step, steps, weight, costs, energy, _start(network, hours))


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


def _start(network: Any, hours: Array) -> pd.Timestamp | None:
    """Only if the blocks follow the snapshots' own times."""
    times = network.snapshots.get_level_values(-1)
    if not isinstance(times, pd.DatetimeIndex) or times.hasnans:
        return None
    passed = (times - times[0]) / pd.Timedelta(hours=1)
    return times[0] if np.allclose(passed, np.cumsum(hours) - hours, 0, 1e-4) else None
