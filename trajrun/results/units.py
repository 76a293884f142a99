"""A clustered schedule, assigned to individual units.

The unit that has been on longest stops first, and of those that are bound for a type of start, the
one that has been off longest starts first. docs/model.md shows that this obeys the minimum times.
"""

import math
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from trajrun.arrays import Array, Mask
from trajrun.case.dataset.variables import ASSETS, time_step_of
from trajrun.errors import log, some
from trajrun.model.data import Data
from trajrun.results.energy import standing

STATES = np.array(["off", "starting", "on", "stopping"], dtype=object)
OFF, STARTING, ON, STOPPING = range(4)
COLUMNS = ["asset", "unit", "year", "period", "hour", "state", "output"]


@dataclass(frozen=True, eq=False)
class UnitRun:
    """Of one unit whose ramps decide when it stops, and what it gives."""

    first: int  # the step
    above: Array  # MW above its minimum in each step, as the mean over the block
    begins: bool  # by a start. Else it was on before
    ends: bool


def unit_schedules(
    case: xr.Dataset,
    investments: pd.DataFrame,
    schedules: pd.DataFrame,
    runs: Mapping[tuple[int, int], list[UnitRun]],
) -> pd.DataFrame:
    """`runs` are by the positions of an asset and a period."""
    committed = case["commitment"].values != "none"
    if (fractional := case["asset"].values[committed & ~case["whole_commitment"].values]).size:
        log.warning(f"{some(fractional)} commit fractions of units, so they get no unit schedule.")
    names = case["asset"].values[committed & case["whole_commitment"].values]
    groups = dict(iter(schedules.groupby(["asset", "year", "period"])))
    data = Data(case)
    lengths = data.period_steps
    size_of_one = case["power_unit_size"].values.clip(1e-9)[:, None]
    sizes = pd.DataFrame(
        standing(case, investments, ASSETS) / size_of_one, case["asset"], case["year"]
    )
    tables = []
    for name in names:
        asset = case.sel(asset=name)
        position = case.get_index("asset").get_loc(name)
        for rank, (first, steps, year, period) in enumerate(
            zip(data.timeline.starts, lengths, data.period_year, data.period_number, strict=True)
        ):
            fleet = math.floor(sizes.loc[name, year] + 1e-6)
            rows = groups[name, year, period]
            availability = asset["availability"].values[first : first + steps]
            size, own = asset["power_unit_size"].item(), slice(first, first + steps)
            wraps = np.broadcast_to(data.timeline.wraps, len(lengths))[rank]
            own_runs = runs.get((position, rank))
            state, trajectory, limit, above = _states(
                asset.sel(year=year), rows, fleet, data.is_tripped[position, own], wraps, own_runs
            )
            scheduled = np.minimum(asset["min_output"].values[own], availability)
            least = (
                (state == ON)
                * size
                * (asset["min_operating_point"].item() * availability + scheduled)
            )
            most = (state == ON) * np.fmin(availability * size, limit)
            output = _outputs(
                asset.isel(hour=own), rows, trajectory, least, most, above if own_runs else None
            )
            unit, step = np.divmod(np.arange(state.size), steps)
            columns = name, unit + 1, year, period, step + 1, STATES[state.ravel()], output.ravel()
            tables.append(pd.DataFrame(dict(zip(COLUMNS, columns, strict=True))))
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=COLUMNS)


def _steps(asset: xr.Dataset, name: str) -> Any:
    return time_step_of(asset).count(asset[name].values)


def _states(
    asset: xr.Dataset,
    rows: pd.DataFrame,
    fleet: int,
    is_tripped: Mask,
    wraps: bool,
    runs: list[UnitRun] | None,
) -> tuple[Array, ...]:
    """For each unit and step: its state, its trajectory's power, its limit, and its run's MW."""
    steps = len(is_tripped)
    variables, targets = (
        rows[key].to_numpy(object, na_value="") for key in ("variable", "to_asset")
    )
    starts, values = rows["start"].to_numpy() - 1, rows["value"].to_numpy().round().astype(int)

    time_step = time_step_of(asset)

    def counts(variable: str, kind: str | None = None) -> Counter[int]:
        own = (variables == variable) & (kind is None or targets == kind)
        return Counter(dict(zip(starts[own].tolist(), values[own].tolist(), strict=True)))

    on, stops = counts("units_on"), counts("shut_downs")
    has_history = not math.isnan(asset["initial_units_on"].item())
    follows = asset["commitment"].item() == "trajectory"
    falling = asset["shut_down_trajectory"].values[: _steps(asset, "shut_down_hours") * follows]
    running = deque(range(on[0] + (stops[0] - counts("start_ups")[0]) * has_history))
    kinds = _kinds(asset, counts, range(len(running), fleet), has_history, follows)
    # A wrapped period repeats, so it is read from the middle of a run of repeats.
    up_time = _steps(asset, "min_up_time") * (asset["commitment"].item() != "basic")
    memory = max(
        _steps(asset, "min_up_time"),
        _steps(asset, "min_down_time"),
        *_steps(asset, "start_type_hours_off"),
        1,
    )
    margin = math.ceil(memory / steps) if wraps else 0
    total = (2 * margin + 1) * steps
    state, power, limit = (np.full((fleet, total), value) for value in (OFF, 0.0, np.inf))
    given = _GivenRuns(runs or [], steps, total, wraps, fleet)
    for unit in running if runs else []:
        given.begin(unit, None)
    first_limit, last_limit = asset["start_up_limit"].item(), asset["shut_down_limit"].item()
    edges = [*sorted(on), steps]
    block_steps = dict(zip(edges, np.diff(edges).tolist(), strict=False))
    steps_before = dict(zip(edges, np.roll(np.diff(edges), 1).tolist(), strict=False))
    has_both, per_hour = not math.isnan(first_limit + last_limit), time_step.per_hour

    def follow(unit: int, first_step: int, shape: Array, phase: int) -> None:
        for step, value in enumerate(shape, start=first_step):
            if phase == STOPPING and step >= 0 and is_tripped[step % steps]:
                return
            if 0 <= step < total:
                state[unit, step], power[unit, step] = phase, value

    if math.isfinite(age := _steps(asset, "initial_down_time")):
        for unit in range(len(running), fleet):
            follow(unit, -int(age), falling, STOPPING)
    for step in range(total):
        if (step or has_history) and (now := step % steps) in stops:
            # Where a run may last one block, the same unit takes both limits.
            is_brief = has_both and up_time <= min(steps_before[now], 2 * per_hour - 1)
            ending = slice(max(step - min(steps_before[now], per_hour), 0), step)
            in_turn = reversed(running) if is_brief else running
            ready = (unit for unit in in_turn if not runs or given.stops[unit] == step)
            stopped = list(islice(ready, stops[now]))
            for unit in stopped:
                running.remove(unit)
                follow(unit, step, falling, STOPPING)
                if not is_tripped[now]:
                    limit[unit, ending] = np.fmin(limit[unit, ending], last_limit)
            for kind in kinds:
                for unit in [kind.waiting.popleft() for _ in range(kind.starts[now])]:
                    running.append(unit)
                    if runs:
                        given.begin(unit, step)
                    follow(unit, step - len(kind.rising), kind.rising, STARTING)
                    limit[unit, step : step + min(block_steps[now], per_hour)] = first_limit
                coming = len(stopped) if kind.off is None else kind.off[now] - len(kind.waiting)
                kind.waiting.extend(stopped.pop(0) for _ in range(coming))
        state[list(running), step] = ON
    middle = slice(margin * steps, (margin + 1) * steps)
    return state[:, middle], power[:, middle], limit[:, middle], given.above[:, middle]


class _GivenRuns:
    """Laid out over all repeats of a period, and handed to the units as they start."""

    def __init__(
        self, runs: list[UnitRun], steps: int, total: int, wraps: bool, fleet: int
    ) -> None:
        self.above = np.zeros((fleet, total))
        self.stops: dict[int, float] = {}
        self.waiting: dict[int | None, list[UnitRun]] = defaultdict(list)  # None: on at first
        for run in runs:
            if not wraps:
                self.waiting[run.first if run.begins else None].append(run)
            elif not run.begins:
                self.waiting[None].append(replace(run, above=np.resize(run.above, total)))
            else:
                laps = -(-len(run.above) // steps)
                for first in range(run.first - laps * steps, total, steps):
                    if first + len(run.above) > 0:
                        self.waiting[first if first > 0 else None].append(replace(run, first=first))

    def begin(self, unit: int, step: int | None) -> None:
        run = self.waiting[step].pop()
        self.stops[unit] = run.first + len(run.above) if run.ends else math.inf
        steps = run.first + np.arange(len(run.above))
        is_within = (steps >= 0) & (steps < self.above.shape[1])
        self.above[unit, steps[is_within]] = run.above[is_within]


@dataclass(frozen=True)
class _Kind:
    """A type of start, and the units that are bound for it."""

    starts: Counter[int]
    off: Counter[int] | None  # None if there are no types
    rising: Array
    waiting: deque[int]


def _kinds(
    asset: xr.Dataset,
    counts: Callable[..., Counter[int]],
    off: range,
    has_history: bool,
    follows: bool,
) -> list[_Kind]:
    kinds, units = [], iter(off)
    for rank, name in enumerate(filter(None, asset["start_type_name"].values)):
        rising = asset["start_type_trajectory"].values[
            rank, : _steps(asset, "start_type_hours")[rank] * follows
        ]
        first = counts("typed_initial_off" if has_history else "typed_units_off", name)[0]
        kinds.append(
            _Kind(
                counts("typed_start_ups", name),
                counts("typed_units_off", name),
                rising,
                deque(islice(units, first)),
            )
        )
    rising = asset["start_up_trajectory"].values[: _steps(asset, "start_up_hours") * follows]
    return kinds or [_Kind(counts("start_ups"), None, rising, deque(off))]


def _outputs(
    asset: xr.Dataset,
    rows: pd.DataFrame,
    trajectory: Array,
    least: Array,
    most: Array,
    above: Array | None,
) -> Array:
    """In each block, running units fill one step of cost after another, each equally far.

    Or each gives the mean MW `above` its least.
    """
    coefficients, ratios = (
        asset[key].values.reshape(asset.sizes["flow"], -1)
        for key in ("commitment_coefficient", "ratio")
    )
    leaves = (asset["from_asset"].values == asset["asset"].item()) & np.isnan(ratios[:, 0])
    of_steps = np.broadcast_to(coefficients[leaves], (leaves.sum(), most.shape[1]))
    weights = dict(zip(asset["to_asset"].values[leaves], of_steps, strict=True))
    flows = rows[(rows["variable"] == "flow") & rows["to_asset"].isin(weights)]
    total = np.zeros(most.shape[1])
    for flow in flows.itertuples():
        span = slice(flow.start - 1, flow.end)
        total[span] += weights[flow.to_asset][span] * flow.value
    cuts = set(flows["start"])
    if asset["commitment"].item() != "trajectory" or not cuts:
        cuts |= set(rows.loc[rows["variable"] == "units_on", "start"])
    block = np.cumsum(np.isin(np.arange(most.shape[1]) + 1, list(cuts))) - 1
    if above is not None:
        edges = np.flatnonzero(np.diff(block, prepend=-1))
        wanted, offered = (np.add.reduceat(part, edges, axis=1) for part in (above, most - least))
        share = np.divide(wanted, offered, out=np.zeros(offered.shape), where=offered > 0)
        return least + share[:, block] * (most - least) + trajectory
    output = least
    for level in [*asset["cost_step_above"].dropna("cost_step").values, np.inf]:
        room = np.clip(level, least, most) - output
        wanted, offered = (
            np.bincount(block, part)
            for part in (total - (output + trajectory).sum(axis=0), room.sum(axis=0))
        )
        share = np.divide(wanted, offered, out=np.zeros(len(offered)), where=offered > 0).clip(0, 1)
        output = output + share[block] * room
    return output + trajectory
