"""A case's arrays, with the positions and keys that the constraints need."""

from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from trajrun.arrays import Array, Indices, Mask, first_joined, ranges
from trajrun.case.dataset.carriers import Carriers
from trajrun.case.dataset.variables import CaseArrays
from trajrun.case.time.wrapping import wrapping_periods
from trajrun.temporal.blocks import Blocks, Timeline
from trajrun.temporal.overlap import shared_spans, steps_since

Keys = dict[str, Array]


class Data(CaseArrays):
    def __init__(self, case: xr.Dataset) -> None:
        super().__init__(case)
        names = case.get_index("asset")
        self.source: Indices = names.get_indexer(self.from_asset)
        self.target: Indices = names.get_indexer(self.to_asset)
        self.is_joint_product: Mask = ~np.isnan(self.flows.ratio[:, 0])
        is_uneven = (self.flows.loss > 0) | self.flows.tariff.any(axis=1)
        is_uneven |= self.flows.crossing_cost.any(axis=1)
        self.has_two_directions: Mask = self.flows.two_way & is_uneven
        self.timeline = Timeline(self.period_steps, self.time_step, wrapping_periods(self))
        self.year_of_period: Indices = np.searchsorted(self.year, self.period_year)
        self.cost_owner = np.append(self.asset, self.reserve)
        vars(self.assets)["availability"] = self._with_whole_outages()

    def _with_whole_outages(self) -> Array:
        """A unit that trips is off through all of that block of its commitment."""
        availability = self.assets.availability
        trips = self.is_committed & (self.assets.outage_rule == "trip")
        trips[trips] = (availability[trips] == 0).any(axis=1)
        if not trips.any():
            return availability
        blocks = self._own_blocks(trips)
        return availability * ~self._marks(blocks[blocks.total(availability == 0) > 0])

    @cached_property
    def carriers(self) -> Carriers:
        return Carriers(self.case)

    @cached_property
    def outflow_loss_factor(self) -> Array:
        """An outflow draws 1/η; η may be 0 only where it plays no part."""
        return 1 / np.where(self.flows.efficiency > 0, self.flows.efficiency, 1)

    @cached_property
    def fuel_yield(self) -> Array:
        """What a conversion makes of one MWh that is sent to it, for each flow and step."""
        weight = ((1 - self.flows.loss) * self.flows.conversion_coefficient)[:, None]
        return weight * self.flows.efficiency * self.assets.efficiency[self.target]

    @cached_property
    def flow_emission_factor(self) -> Array:
        """For each flow and step."""
        return self.assets.emission_factor[self.source] * ~self.is_joint_product[:, None]

    def cost_hours(self, blocks: Blocks) -> Array:
        """For which a block's power is paid, each time that its period occurs."""
        return blocks.weighted_hours(self.cost_weight)

    def energy_hours(self, blocks: Blocks) -> Array:
        """For which it counts in sums of energy and emissions, likewise."""
        return blocks.weighted_hours(self.energy_weight)

    @cached_property
    def initial_level(self) -> Array:
        """For each asset and year."""
        given = np.broadcast_to(self.assets.initial_level, self.asset_block_start.shape)
        first_periods = np.searchsorted(self.period_year, self.year)
        return given[:, self.timeline.starts[first_periods]]

    @cached_property
    def is_committed(self) -> Mask:
        return self.commitment != "none"

    @cached_property
    def has_start_type(self) -> Mask:
        """For each asset and rank."""
        return (self.start_types.name != "") & self.is_committed[:, None]

    @cached_property
    def has_start_types(self) -> Mask:
        return self.has_start_type.sum(axis=1) > 0

    @cached_property
    def has_limits(self) -> Mask:
        """On the first or last hour of a run."""
        limits = np.fmin(self.assets.start_up_limit, self.assets.shut_down_limit)
        return ~np.isnan(limits) & self.is_committed

    @cached_property
    def has_ramps(self) -> Mask:
        return ~(np.isnan(self.assets.ramp_up[:, 0]) & np.isnan(self.assets.ramp_down[:, 0]))

    @cached_property
    def do_switches_count(self) -> Mask:
        """Whether a start beside a stop is any different from neither, minimum times apart."""
        costly = (self.assets.start_up_cost + self.assets.shut_down_cost > 0).any(axis=1)
        shaped = self.has_limits | self.has_start_types
        return costly | shaped | (self.commitment == "trajectory")

    @cached_property
    def scheduled_minimum(self) -> Array:
        """`min_output` for each asset and step, as far as it is available."""
        return np.minimum(self.assets.min_output, self.assets.availability)

    @cached_property
    def charge_availability(self) -> Array:
        own = self.assets.charge_availability
        return np.where(np.isnan(own), self.assets.availability, own)

    @cached_property
    def is_out(self) -> Mask:
        """For each asset and step: whether its units must be off, in the whole of their block."""
        assets, rule = self.assets, self.assets.outage_rule
        blocks = self._own_blocks(self.is_committed & (rule != "derate"))
        available = blocks.mean(assets.availability)
        is_below = available < blocks.mean(assets.min_output) - 1e-9
        return self._marks(blocks[np.where(rule[blocks.owner] == "trip", available == 0, is_below)])

    @cached_property
    def is_tripped(self) -> Mask:
        """Likewise, by an outage that overrules up-times, limits and trajectories."""
        return self.is_out & (self.assets.outage_rule == "trip")[:, None]

    @cached_property
    def cannot_be_on(self) -> Mask:
        """Tripped, or since then still short of its down-time or of a start-up trajectory."""
        blocks = self._own_blocks(self.is_tripped.sum(axis=1) > 0)
        is_out = self.is_tripped.ravel()[blocks.key]
        has_history = ~np.isnan(self.assets.initial_units_on[blocks.owner, self.year_of(blocks)])
        was_in = np.where(blocks.has_previous, ~is_out[blocks.previous()], has_history)
        trips = np.zeros_like(self.is_tripped)
        trips.flat[blocks.key[is_out & was_in]] = True
        down_time = self.minimum_steps(self.assets.min_down_time)[blocks.owner]
        rising = self.trajectory_steps(self.start_up_hours)[blocks.owner]
        is_resting = steps_since(trips, blocks) < down_time
        is_rising = steps_since(self.is_tripped, blocks) <= rising
        return self._marks(blocks[is_resting | is_rising])

    def _own_blocks(self, assets: Mask) -> Blocks:
        return Blocks.from_marks(self.timeline, self.asset_block_start & assets[:, None])

    def _marks(self, blocks: Blocks) -> Mask:
        marks, (block, step) = np.zeros_like(self.asset_block_start), ranges(blocks.steps)
        marks[blocks.owner[block], blocks.start[block] + step] = True
        return marks

    def least_output(self, asset: Indices, step: Indices | int) -> Array:
        """MW of one unit that is on."""
        steady = self.assets.min_operating_point[asset] * self.assets.availability[asset, step]
        return self.assets.capacity[asset] * (steady + self.scheduled_minimum[asset, step])

    def minimum_steps(self, hours: Array) -> Array:
        """Of a minimum time, as far as each asset's commitment heeds it."""
        return self.time_step.count(hours) * np.isin(self.commitment, ["min-down", "trajectory"])

    def trajectory_steps(self, hours: Array) -> Array:
        """For each asset, and any further axis; 0 for one that follows no trajectories."""
        return (self.time_step.count(hours).T * (self.commitment == "trajectory")).T

    def year_of(self, blocks: Blocks) -> Indices:
        is_calendar = blocks.timeline is self.calendar_timeline
        return blocks.period if is_calendar else self.year_of_period[blocks.period]

    def period_of(self, year: Array, number: Array) -> Indices:
        return np.searchsorted(self.period_year, year) + number - 1

    def blocks_of(self, keys: Keys | pd.DataFrame) -> Blocks:
        """The spans that rows with a year, period, start and end stand for. They have no owner."""
        year, number, start, end = (
            np.asarray(keys[key], int) for key in ("year", "period", "start", "end")
        )
        first = self.timeline.starts[self.period_of(year, number)]
        return Blocks(self.timeline, np.zeros_like(first), first + start - 1, first + end)

    @cached_property
    def calendar_timeline(self) -> Timeline:
        """On it, a year is a period and a calendar step a step."""
        years = np.searchsorted(self.year, self.calendar_step_year)
        return Timeline(np.bincount(years, minlength=len(self.year)))

    def occurrences(self, rows: Blocks, owners: int) -> sparse.csr_array:
        """How often each (owner, period) occurs in that owner's blocks of calendar steps."""
        periods = len(self.period_hours)
        grids = np.meshgrid(np.unique(rows.owner), np.arange(len(self.calendar_step)))
        owner, entry = (grid.ravel() for grid in grids)
        step = self.calendar_step[entry]
        row, hit, _ = shared_spans(rows, Blocks(rows.timeline, owner, step, step + 1))
        column = owner[hit] * periods + self.calendar_period[entry[hit]]
        entries = self.calendar_weight[entry[hit]], (row, column)
        counts = sparse.csr_array(entries, shape=(len(rows), owners * periods))
        counts.eliminate_zeros()
        return counts

    @cached_property
    def is_node(self) -> Mask:
        """Hubs and consumers with a balance. A free hub gives and takes, as a plant does."""
        return self.is_type("hub", "consumer") & ~self.is_free_hub

    @cached_property
    def is_free_hub(self) -> Mask:
        return self.assets.balance == "free"

    @cached_property
    def flow_technology(self) -> Array:
        """A free hub has no capacity but that of its flows."""
        end = np.where(self.is_free_hub[self.source], self.source, self.target)
        return np.where(self.is_free_hub[end], self.assets.technology[end], "Transport")

    @cached_property
    def is_sale(self) -> Mask:
        """The flows by which a plant sells to a market at a given price."""
        return self.is_free_hub[self.target] & ~self.is_type("hub", "consumer")[self.source]

    @cached_property
    def own_flow_cost(self) -> Array:
        """For each flow and step. That of a sale is without its plant's running cost."""
        return self.variable_cost - self.flows.plant_cost

    @cached_property
    def line_names(self) -> Array:
        """For each flow."""
        return np.where(
            self.flows.name == "", self.from_asset + " -> " + self.to_asset, self.flows.name
        )

    def joined_nodes(self, flows: Mask | bool = True) -> Indices:
        """A number for each asset, which nodes share if these flows join them."""
        joins = self.is_node[self.source] & self.is_node[self.target] & flows
        return first_joined(self.source[joins], self.target[joins], len(self.asset))

    @cached_property
    def demand_weight(self) -> Array:
        """For each limit of energy or power, and each asset."""
        weight = np.zeros((len(self.limit), len(self.asset)))
        of_flows = np.isin(self.limits.of[self.term_limit], ["energy", "power"])
        own = np.flatnonzero(of_flows & (self.term_asset >= 0))
        np.add.at(weight, (self.term_limit[own], self.term_asset[own]), self.terms.weight[own, 0])
        return weight

    def is_type(self, *types: str) -> Mask:
        return np.isin(self.assets.type, types)

    def asset_keys(self, blocks: Blocks, to: Array | None = None) -> Keys:
        """`to` tells an asset's entries for one block apart: by reserve, start type or step."""
        keys = {"asset": self.asset[blocks.owner]} | ({} if to is None else {"to_asset": to})
        return keys | self._time_keys(blocks)

    def reserve_keys(self, blocks: Blocks) -> Keys:
        return {"asset": self.reserve[blocks.owner]} | self._time_keys(blocks)

    def limit_keys(self, blocks: Blocks) -> Keys:
        return {"asset": self.limit[blocks.owner]} | self._time_keys(blocks)

    def flow_keys(self, blocks: Blocks) -> Keys:
        ends = {"asset": self.from_asset[blocks.owner], "to_asset": self.to_asset[blocks.owner]}
        return ends | self._time_keys(blocks)

    def calendar_keys(self, rows: Blocks, names: Array) -> Keys:
        """Of blocks of calendar steps."""
        return {
            "asset": names[rows.owner],
            "year": self.year[rows.period],
            "period": np.zeros(len(rows), dtype=int),
            "start": rows.offset + 1,
            "end": rows.offset + rows.steps,
        }

    def _time_keys(self, blocks: Blocks) -> Keys:
        return {
            "year": self.period_year[blocks.period],
            "period": self.period_number[blocks.period],
            "start": blocks.offset + 1,
            "end": blocks.offset + blocks.steps,
        }
