"""Which columns tie the periods together, and which hours the others belong to."""

from dataclasses import dataclass

import linopy
import numpy as np

from trajrun.arrays import Array
from trajrun.model.data import Data
from trajrun.model.keys import keyed_names, keys_of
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

    @classmethod
    def of(cls, model: linopy.Model, data: Data) -> "Structure":
        linking, labels = columns_of(model, LINKING_VARIABLES), model.matrices.vlabels
        hours = np.full((2, labels.max() + 1), -1)
        for name in keyed_names(model) & set(model.variables):
            keys = keys_of(model, name)
            if "start" in keys and (keys["period"] > 0).all():
                first = data.timeline.starts[
                    data.period_of(keys["year"].values, keys["period"].values)
                ]
                hours[:, keys["label"]] = first + keys["start"] - 1, first + keys["end"]
        edges = np.append(data.timeline.starts, data.timeline.total)
        return cls(
            linking,
            columns_of(model, STATE_VARIABLES),
            columns_of(model, SHORTFALL_VARIABLES),
            hours[0, labels],
            hours[1, labels],
            edges,
        )
