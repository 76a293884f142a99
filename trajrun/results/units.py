"""A clustered schedule, assigned to individual units.

The unit that has been on longest stops first, and the one that has been off longest starts first.
docs/proof.md shows that this always obeys the minimum times.
"""

import math
from collections import deque

import numpy as np
import pandas as pd
import xarray as xr

from trajrun.arrays import Array
from trajrun.errors import log, some

STATES = np.array(["off", "starting", "on", "stopping"], dtype=object)
OFF, STARTING, ON, STOPPING = range(4)
COLUMNS = ["asset", "unit", "year", "period", "hour", "state", "output"]


def unit_schedules(
    case: xr.Dataset, investments: pd.DataFrame, schedules: pd.DataFrame
) -> pd.DataFrame:
    committed = case["commitment"].values != "none"
    if (fractional := case["asset"].values[committed & ~case["whole_commitment"].values]).size:
        log.warning(f"{some(fractional)} commit fractions of units, so they get no unit schedule.")
    names = case["asset"].values[committed & case["whole_commitment"].values]
    groups = dict(iter(schedules.groupby(["asset", "year", "period"])))
    starts = np.cumsum(case["period_hours"].values) - case["period_hours"].values
    tables = []
    for name in names:
        asset = case.sel(asset=name)
        for first, hours, year, period in zip(
            starts,
            *(case[f"period_{key}"].values for key in ("hours", "year", "number")),
            strict=True,
        ):
            fleet = _fleet_size(asset, investments, year)
            rows, availability = (
                groups[name, year, period],
                asset["availability"].values[first : first + hours],
            )
            state, trajectory = _states(asset, rows, fleet, hours)
            output = _outputs(asset, rows, state == ON, trajectory, availability)
            unit, hour = np.divmod(np.arange(state.size), hours)
            columns = name, unit + 1, year, period, hour + 1, STATES[state.ravel()], output.ravel()
            tables.append(pd.DataFrame(dict(zip(COLUMNS, columns, strict=True))))
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=COLUMNS)


def _fleet_size(asset: xr.Dataset, investments: pd.DataFrame, year: int) -> int:
    own = investments[
        (investments["asset"] == asset["asset"].item()) & (investments["kind"] == "power")
    ]
    age = year - own["year"]
    built = own["units"][(age >= 0) & (age < asset["power_lifetime"].item())].sum()
    retired = own["retired_units"][age == 0].sum()
    return math.floor(asset["power_existing"].sel(year=year).item() + built - retired + 1e-6)


def _states(asset: xr.Dataset, rows: pd.DataFrame, fleet: int, hours: int) -> tuple[Array, Array]:
    """The (unit, hour) states, and the power of the trajectories."""
    on, starts, stops = (
        {
            start - 1: round(value)
            for start, value in rows.loc[rows["variable"] == name, ["start", "value"]].itertuples(
                index=False
            )
        }
        for name in ("units_on", "start_ups", "shut_downs")
    )
    follows = asset["commitment"].item() == "trajectory"
    rising, falling = (
        asset[f"{event}_trajectory"].values[: asset[f"{event}_hours"].item() * follows]
        for event in ("start_up", "shut_down")
    )
    # A wrapped period repeats, so it is read from the middle of a run of repeats.
    memory = max(asset["min_up_time"].item(), asset["min_down_time"].item(), 1)
    margin = math.ceil(memory / hours) if asset["wrap_commitment"].item() else 0
    total = (2 * margin + 1) * hours
    state, power = np.full((fleet, total), OFF), np.zeros((fleet, total))
    running, resting = deque(range(on[0])), deque(range(on[0], fleet))

    def follow(unit: int, first_hour: int, shape: Array, phase: int) -> None:
        for hour, value in enumerate(shape, start=first_hour):
            if 0 <= hour < total:
                state[unit, hour], power[unit, hour] = phase, value

    for hour in range(total):
        if hour > 0 and hour % hours in starts:
            started = [resting.popleft() for _ in range(starts[hour % hours])]
            stopped = [running.popleft() for _ in range(stops[hour % hours])]
            running.extend(started)
            resting.extend(stopped)
            for unit in started:
                follow(unit, hour - len(rising), rising, STARTING)
            for unit in stopped:
                follow(unit, hour, falling, STOPPING)
        state[list(running), hour] = ON
    middle = slice(margin * hours, (margin + 1) * hours)
    return state[:, middle], power[:, middle]


def _outputs(
    asset: xr.Dataset, rows: pd.DataFrame, on: Array, trajectory: Array, availability: Array
) -> Array:
    """In each block, all running units are equally far between their minimum and maximum."""
    leaves = asset["from_asset"].values == asset["asset"].item()
    weights = dict(
        zip(
            asset["to_asset"].values[leaves],
            asset["commitment_coefficient"].values[leaves],
            strict=True,
        )
    )
    flows, total = rows[rows["variable"] == "flow"], np.zeros(on.shape[1])
    for flow in flows.itertuples():
        total[flow.start - 1 : flow.end] += weights[flow.to_asset] * flow.value
    cuts = set(flows["start"])
    if asset["commitment"].item() != "trajectory" or not cuts:
        cuts |= set(rows.loc[rows["variable"] == "units_on", "start"])
    block = np.cumsum(np.isin(np.arange(on.shape[1]) + 1, list(cuts))) - 1
    most = on * availability * asset["power_unit_size"].item()
    least = most * asset["min_operating_point"].item()
    wanted = np.bincount(block, total - (least + trajectory).sum(axis=0))
    room = np.bincount(block, (most - least).sum(axis=0))
    share = np.divide(wanted, room, out=np.zeros(len(room)), where=room > 0).clip(0, 1)
    return least + share[block] * (most - least) + trajectory
