"""Which columns tie the periods together, and which hours the others belong to."""

import zlib
from dataclasses import dataclass

import linopy
import numpy as np
import pandas as pd

from trajrun.arrays import Array
from trajrun.model.data import Data
from trajrun.model.keys import key_arrays, keyed_names
from trajrun.model.roles import LINKING_VARIABLES, SHORTFALL_VARIABLES, STATE_VARIABLES
from trajrun.solving.problem import columns_of


@dataclass(frozen=True, eq=False)
class Structure:
    linking: Array
    states: Array  # the linking columns that are no purchases
    shortfalls: Array  # demand that is not met, or output that finds none
    start: Array  # on the axis of all hours; -1 for a column that has none
    stop: Array
    period_edges: Array
    series: Array  # the same for one asset's variable in any model of the case; else -1

    @classmethod
    def of(cls, model: linopy.Model, data: Data) -> "Structure":
        linking, labels = columns_of(model, LINKING_VARIABLES), model.variables.label_index.vlabels
        hours = np.full((3, labels.max() + 1), -1)
        for name in keyed_names(model) & set(model.variables):
            keys = key_arrays(model, name)
            if "start" in keys and (keys["period"] > 0).all():
                first = data.timeline.starts[data.period_of(keys["year"], keys["period"])]
                hours[:2, keys["label"]] = first + keys["start"] - 1, first + keys["end"]
                if "asset" in keys and "to_asset" not in keys:
                    rank = pd.Index(data.payer).get_indexer(keys["asset"])
                    hours[2, keys["label"]] = zlib.crc32(name.encode()) * len(data.payer) + rank
        edges = np.append(data.timeline.starts, data.timeline.total)
        return cls(
            linking,
            columns_of(model, STATE_VARIABLES),
            columns_of(model, SHORTFALL_VARIABLES),
            hours[0, labels],
            hours[1, labels],
            edges,
            hours[2, labels],
        )

    def interpolated(self, columns: Array, other: "Structure", values: Array) -> Array:
        """These columns' values, from those of a model on other blocks; 0 where it has none."""
        found = np.zeros(len(columns))
        for series in np.setdiff1d(self.series[columns], [-1]):
            wanted, known = self.series[columns] == series, other.series == series
            if known.any():
                found[wanted] = np.interp(
                    self.stop[columns[wanted]], other.stop[known], values[known]
                )
        return found
