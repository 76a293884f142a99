"""By how much one unit's output may change from one block to the next."""

from dataclasses import dataclass

import numpy as np

from trajrun.arrays import Array, Mask
from trajrun.model.capacity import least_share
from trajrun.model.data import Data
from trajrun.temporal.blocks import Blocks, fine
from trajrun.temporal.overlap import overlap


@dataclass(frozen=True)
class Ramps:
    """The MW by which one unit may rise into each row, and fall; NaN without a limit."""

    up: Array
    down: Array
    hours: Array  # δ


@dataclass(frozen=True)
class UnitRamps:
    """What one unit's output above its minimum may do in each row, in MW. NaN is no limit."""

    room: Array  # S, its range
    up: Array
    down: Array
    hours: Array  # δ
    kept: Array  # θ
    start_leap: Array  # by which a start may exceed `up`, on the way to its start_up_limit
    stop_leap: Array
    initial: Array  # before the period, in a first row

    @classmethod
    def of(cls, data: Data, leaving: Blocks, rows: Blocks) -> "UnitRamps":
        assets = data.assets
        at = rows.owner, data.year_of(rows)
        size = assets.capacity[rows.owner]
        on = assets.initial_units_on[at]
        least = _minimum(data, rows) * size
        least_at_first = _initial_minimum(data, rows) * size
        initial = np.where(on == 0, 0, assets.initial_output[at] / on.clip(1e-9) - least_at_first)
        initial = np.where(rows.is_first, initial, np.nan)
        is_known = ~np.isnan(initial)
        ramps = largest_ramps(data, leaving, rows)
        room = rows.mean(assets.availability) * size - least
        kept = kept_share(
            data, rows, room, np.where(is_known, initial, room[rows.previous()]), ramps
        )
        least_before = np.where(is_known, least_at_first, least[rows.previous()])

        def leap(limit: Array, minimum: Array, ramp: Array) -> Array:
            beyond = np.nan_to_num(limit[rows.owner] - minimum - ramp).clip(0)
            return beyond * (assets.ramp_rule != "shortest-block")[rows.owner]

        return cls(
            room,
            ramps.up,
            ramps.down,
            ramps.hours,
            np.where(rows.has_previous | is_known, kept, 1),
            leap(assets.start_up_limit, least, ramps.up),
            leap(assets.shut_down_limit, least_before, ramps.down),
            initial,
        )


def has_unit_ramps(data: Data, rows: Blocks) -> Mask:
    """The assets whose units may differ in output, and each follow a ramp of their own."""
    assets = data.assets
    is_fleet = (assets.existing_units > 1).any(axis=1) | assets.investable
    own = Blocks.from_marks(data.timeline, data.asset_block_start).of(data.is_committed)
    switches_within_a_row = np.isin(
        np.arange(len(is_fleet)), own.owner[~np.isin(own.key, rows.key)]
    )
    is_ramped = data.has_ramps & data.is_committed & (assets.ramp_rule == "elapsed")
    is_ramped &= assets.ramps_of == "units"
    return is_ramped & is_fleet & assets.whole_commitment & ~switches_within_a_row


def kept_share(data: Data, rows: Blocks, room: Array, earlier: Array, ramps: Ramps) -> Array:
    """θ: the share of the output that is not lost with the availability.

    It is 1 unless a unit that gives `earlier` MW cannot ramp down into the `room` that is left.
    """
    assets, reached = data.assets, earlier - ramps.down
    trips = ((assets.outage_rule == "trip") & np.isnan(assets.ramp_units))[rows.owner]
    trips &= (assets.ramp_rule == "elapsed")[rows.owner] | (rows.mean(assets.availability) == 0)
    is_forced = trips & (reached > room + 1e-9)
    return np.divide(room, reached, out=np.ones(len(rows)), where=is_forced).round(12)


def _initial_minimum(data: Data, rows: Blocks) -> Array:
    """As `_minimum`, at the highest availability that fits the initial output."""
    assets, at, own = data.assets, (rows.owner, data.year_of(rows)), _minimum(data, rows)
    megawatts = assets.initial_units_on[at] * assets.capacity[rows.owner]
    share, planned = assets.initial_output[at] / megawatts.clip(1e-9), rows.mean(assets.min_output)

    def under(available: Array) -> Array:
        return assets.min_operating_point[rows.owner] * available + np.minimum(planned, available)

    lowest = assets.availability.min(axis=1)[rows.owner]
    highest = assets.availability.max(axis=1).clip(1)[rows.owner]
    applies = (assets.outage_rule == "trip")[rows.owner] & (megawatts > 0) & ~np.isnan(share)
    return np.where(applies, share.clip(under(lowest), under(highest)), own)


def _minimum(data: Data, rows: Blocks) -> Array:
    """Of a unit that is on, as a share."""
    steady = data.assets.min_operating_point[rows.owner] * rows.mean(data.assets.availability)
    return (steady + rows.mean(data.scheduled_minimum)) * data.is_committed[rows.owner]


def largest_ramps(data: Data, leaving: Blocks, rows: Blocks) -> Ramps:
    rule, rates = data.assets.ramp_rule[rows.owner], _rates(data, rows)
    up, down, hours = np.select(
        [rule == "elapsed", rule == "shortest-block"],
        [_by_elapsed_time(data, leaving, rows), _by_shortest(data, leaving, rows)],
        rates * rows.hours,
    )
    return Ramps(
        up * data.assets.capacity[rows.owner], down * data.assets.capacity[rows.owner], hours
    )


def _rates(data: Data, rows: Blocks) -> Array:
    """For one hour: the rise, the fall, and that hour itself."""
    up, down = rows.mean(data.assets.ramp_up), rows.mean(data.assets.ramp_down)
    return np.array([up, down, np.ones(len(rows))])


def _by_elapsed_time(data: Data, leaving: Blocks, rows: Blocks) -> tuple[Array, ...]:
    """δ runs from the middle of one block of output to the middle of the next.

    A change of availability moves the least output, and that never counts against a ramp.
    """
    assets = data.assets
    is_given = ~np.isnan(assets.initial_output[rows.owner, data.year_of(rows)])
    opens = ~rows.has_previous | (rows.is_first & is_given)
    previous = np.where(opens, np.arange(len(rows)), rows.previous())
    output = fine(leaving)
    hours = np.maximum(overlap(rows, output) @ output.hours / rows.steps, rows.hours)
    between = (hours + np.where(opens, np.minimum(hours, 1), hours[previous])) / 2
    planned = rows.mean(assets.min_output) * ~data.is_committed[rows.owner]
    least, minimum = least_share(data, rows) - planned, _minimum(data, rows)
    forced = least - least[previous]
    shifted = minimum - np.where(opens, _initial_minimum(data, rows), minimum[previous])
    trips = (assets.outage_rule == "trip") & ~data.is_committed
    regained = rows.mean(data.scheduled_minimum) - rows.mean(assets.availability)[previous]
    rise = np.maximum(forced, regained * trips[rows.owner])
    return (
        np.maximum(rows.mean(assets.ramp_up) * between, rise) + np.maximum(-shifted, 0),
        np.maximum(rows.mean(assets.ramp_down) * between, -forced) + np.maximum(shifted, 0),
        between,
    )


def _by_shortest(data: Data, leaving: Blocks, rows: Blocks) -> tuple[Array, ...]:
    """δ is the asset's shortest outflow block of the period, times the later availability."""
    shortest = np.tile(data.period_hours.astype(float), (len(data.asset), 1))
    np.minimum.at(shortest, (leaving.owner, leaving.period), leaving.hours)
    hours = shortest[rows.owner, rows.period]
    ramp = hours * rows.mean(data.assets.availability)
    return rows.mean(data.assets.ramp_up) * ramp, rows.mean(data.assets.ramp_down) * ramp, hours
