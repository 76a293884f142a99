"""A case's arrays, with the positions and keys that the constraints need."""

import numpy as np
import xarray as xr

from trajrun.arrays import Array
from trajrun.case.variables import CaseArrays
from trajrun.temporal.blocks import Blocks, Timeline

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

    def year_of(self, blocks: Blocks) -> Array:
        return self.year_of_period[blocks.period]

    def period_of(self, year: Array, number: Array) -> Array:
        return np.searchsorted(self.period_year, year) + number - 1

    def is_type(self, *types: str) -> Array:
        return np.isin(self.assets.type, types)

    def asset_keys(self, blocks: Blocks) -> Keys:
        return {"asset": self.asset[blocks.owner]} | self._time_keys(blocks)

    def flow_keys(self, blocks: Blocks) -> Keys:
        ends = {"asset": self.from_asset[blocks.owner], "to_asset": self.to_asset[blocks.owner]}
        return ends | self._time_keys(blocks)

    def _time_keys(self, blocks: Blocks) -> Keys:
        return {
            "year": self.period_year[blocks.period],
            "period": self.period_number[blocks.period],
            "start": blocks.offset + 1,
            "end": blocks.offset + blocks.hours,
        }
