"""A case's arrays, with the positions and keys that the constraints need."""

from functools import cached_property

import numpy as np
import xarray as xr
from scipy import sparse

from trajrun.arrays import Array, first_joined
from trajrun.case.dataset.variables import CaseArrays
from trajrun.temporal.blocks import Blocks, Timeline
from trajrun.temporal.overlap import shared_spans

Keys = dict[str, Array]


class Data(CaseArrays):
    def __init__(self, case: xr.Dataset) -> None:
        super().__init__(case)
        names, efficiency = case.get_index("asset"), self.flows.efficiency
        self.source = names.get_indexer(self.from_asset)
        self.target = names.get_indexer(self.to_asset)
        # An outflow draws 1/η; η may be 0 only where it plays no part.
        self.outflow_loss_factor = 1 / np.where(efficiency > 0, efficiency, 1)
        is_uneven = (self.flows.loss > 0) | self.flows.tariff.any(axis=1)
        self.has_two_directions = self.flows.two_way & is_uneven
        self.timeline = Timeline(self.period_hours)
        self.year_of_period = np.searchsorted(self.year, self.period_year)
        self.payer = np.append(self.asset, self.reserve)  # whose costs are whose

    @cached_property
    def is_committed(self) -> Array:
        return self.commitment != "none"

    @cached_property
    def has_start_type(self) -> Array:
        """For each asset and rank."""
        return (self.start_types.name != "") & self.is_committed[:, None]

    @cached_property
    def has_start_types(self) -> Array:
        return self.has_start_type.sum(axis=1) > 0

    @cached_property
    def has_limits(self) -> Array:
        """On the first or last hour of a run."""
        limits = np.fmin(self.assets.start_up_limit, self.assets.shut_down_limit)
        return ~np.isnan(limits) & self.is_committed

    @cached_property
    def do_switches_count(self) -> Array:
        """Whether a start beside a stop is any different from neither, minimum times apart."""
        costly = (self.assets.start_up_cost + self.assets.shut_down_cost > 0).any(axis=1)
        shaped = self.has_limits | self.has_start_types
        return costly | shaped | (self.commitment == "trajectory")

    @cached_property
    def scheduled_minimum(self) -> Array:
        """`min_output` for each asset and hour, as far as it is available."""
        return np.minimum(self.assets.min_output, self.assets.availability)

    @cached_property
    def charge_availability(self) -> Array:
        own = self.assets.charge_availability
        return np.where(np.isnan(own), self.assets.availability, own)

    def least_output(self, asset: Array, hour: Array | int) -> Array:
        """MW of one unit that is on."""
        steady = self.assets.min_operating_point[asset] * self.assets.availability[asset, hour]
        return self.assets.capacity[asset] * (steady + self.scheduled_minimum[asset, hour])

    def minimum_time(self, hours: Array) -> Array:
        """As far as each asset's commitment heeds it."""
        return hours * np.isin(self.commitment, ["min-down", "trajectory"])

    def year_of(self, blocks: Blocks) -> Array:
        return self.year_of_period[blocks.period]

    def period_of(self, year: Array, number: Array) -> Array:
        return np.searchsorted(self.period_year, year) + number - 1

    @cached_property
    def calendar_timeline(self) -> Timeline:
        """On it, a year is a period and a calendar step an hour."""
        years = np.searchsorted(self.year, self.step_year)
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
    def is_node(self) -> Array:
        """Hubs and consumers with a balance. A free hub gives and takes, as a plant does."""
        return self.is_type("hub", "consumer") & ~self.is_free_hub

    @cached_property
    def is_free_hub(self) -> Array:
        return self.assets.balance == "free"

    @cached_property
    def flow_technology(self) -> Array:
        """A free hub has no capacity but that of its flows."""
        end = np.where(self.is_free_hub[self.source], self.source, self.target)
        return np.where(self.is_free_hub[end], self.assets.technology[end], "Transport")

    def joined_nodes(self, flows: Array | bool = True) -> Array:
        """A number for each asset, which nodes share if these flows join them."""
        joins = self.is_node[self.source] & self.is_node[self.target] & flows
        return first_joined(self.source[joins], self.target[joins], len(self.asset))

    def is_type(self, *types: str) -> Array:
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

    def step_keys(self, rows: Blocks, names: Array) -> Keys:
        """Of blocks of calendar steps."""
        return {
            "asset": names[rows.owner],
            "year": self.year[rows.period],
            "period": np.zeros(len(rows), dtype=int),
            "start": rows.offset + 1,
            "end": rows.offset + rows.hours,
        }

    def _time_keys(self, blocks: Blocks) -> Keys:
        return {
            "year": self.period_year[blocks.period],
            "period": self.period_number[blocks.period],
            "start": blocks.offset + 1,
            "end": blocks.offset + blocks.hours,
        }
