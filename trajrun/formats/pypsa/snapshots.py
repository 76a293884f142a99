"""Snapshots as the blocks of one period. Each has three weightings, where a period has one."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from trajrun.arrays import Array
from trajrun.errors import refusal
from trajrun.files import limits
from trajrun.formats.pypsa.components import Remarks, is_steady


@dataclass(frozen=True, eq=False)
class Clock:
    hours: Array  # of each snapshot's block
    weight: float  # of the period
    cost_factors: Array  # what that weight leaves of each snapshot's weighting
    energy_factors: Array
    stored: float  # the hours for which a storage's flows count in an hour of the model
    start: pd.Timestamp | None

    @property
    def usual_hours(self) -> float:
        return float(self.hours.mean())

    def in_hours(self, snapshots: float) -> int:
        """No more than a year, or than the period if that is longer."""
        return min(round(snapshots * self.usual_hours), max(8784, int(self.hours.sum())))

    def system_keys(self) -> dict[str, Any]:
        periods: dict[str, Any] = {"hours": int(self.hours.sum()), "weights": [self.weight]}
        periods |= {} if self.start is None else {"start": self.start.isoformat(sep=" ")}
        blocks = int(self.hours[0]) if is_steady(self.hours) else self.hours.tolist()
        rules = [{"asset": "*", "blocks": blocks}, {"flow": ["*", "*"], "blocks": blocks}]
        return {"periods": periods, "partitions": rules * (blocks != 1)}


def read_clock(network: Any, has_storage: bool, remarks: Remarks) -> Clock:
    place = f"{remarks.path}, snapshot_weightings"
    weightings = network.snapshot_weightings.reindex(columns=["objective", "stores", "generators"])
    objective, stores, generators = weightings.to_numpy(float).T
    given = np.concatenate([objective, stores, generators])
    if not (np.isfinite(given).all() and given.min() >= 0 and objective.any()):
        mend = "Give each snapshot's hours under objective, stores and generators."
        raise refusal(place, "a weighting is missing or negative, or all are 0", mend)
    stored = next((u for u in (1.0, float(stores.min())) if u and _are_blocks(stores / u)), None)
    if stored is None and has_storage:
        cause = "trajrun does not model snapshots whose lengths are no multiples of one step"
        raise refusal(f"{place}.stores", cause, "Round them to whole hours.")
    hours = (
        np.ones(len(stores), dtype=int) if stored is None else np.rint(stores / stored).astype(int)
    )
    if stored != 1:
        length = "a snapshot" if stored is None else f"{stored:g} hours"
        remarks.findings.notice(
            f"{place}: these are no whole hours, so an hour of the model stands for {length}, also "
            "in keys that you add. Its weight and the storages' efficiencies make up for that."
        )
    weight = float(objective.sum() / hours.sum())
    factors = (weighting / (hours * weight) for weighting in (objective, generators))
    costs, energy = (np.where(np.isclose(own, 1, rtol=1e-12, atol=0), 1.0, own) for own in factors)
    return Clock(hours, weight, costs, energy, stored or 1.0, _start(network, hours))


def _are_blocks(lengths: Array) -> bool:
    whole = np.rint(lengths)
    is_whole = np.allclose(lengths, whole, rtol=1e-9, atol=0)
    return bool(is_whole and whole.min() >= 1 and whole.sum() <= limits.HOURS)


def _start(network: Any, hours: Array) -> pd.Timestamp | None:
    """Only if the blocks follow the snapshots' own times."""
    times = network.snapshots.get_level_values(-1)
    if not isinstance(times, pd.DatetimeIndex) or times.hasnans:
        return None
    passed = (times - times[0]) / pd.Timedelta(hours=1)
    return times[0] if (passed == np.cumsum(hours) - hours).all() else None
