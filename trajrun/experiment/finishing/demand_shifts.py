"""The rows that one more MW of demand moves: its balance, and those that count it."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from trajrun.arrays import Array, Indices
from trajrun.experiment.building import Built
from trajrun.model.data import Data
from trajrun.model.keys import keys_of, rows_named
from trajrun.results.energy import owners_of
from trajrun.temporal.blocks import Blocks
from trajrun.temporal.overlap import shared_spans

_OF_POWER = "power_sum", "power_sum_at_least", "power_sum_at_most"
_OF_ENERGY = "period_energy_at_least", "period_energy_at_most"


def demand_shifts(built: Built, table: pd.DataFrame, rows: Indices) -> sparse.csr_array:
    """For each of the table's blocks, whose own rows these are. Only a consumer moves others."""
    data, shape = Data(built.case), (len(rows), len(built.problem.row_lower))
    shifts = sparse.csr_array((np.ones(len(rows)), (np.arange(len(rows)), rows)), shape=shape)
    owner = owners_of(data.case, table, False)
    demands = np.flatnonzero(
        np.append(data.is_type("consumer"), np.zeros(len(data.reserve)))[owner]
    )
    blocks = replace(data.blocks_of(table), owner=owner)[demands]
    of_reserves = data.reserve_share[:, blocks.owner] * (blocks.mean(data.assets.demand) >= 0)
    of_limits = -data.demand_weight[:, blocks.owner]
    families = [("reserve_requirement", data.reserve, of_reserves)]
    families += [(name, data.limit, of_limits) for name in (*_OF_POWER, *_OF_ENERGY)]
    for name, owners, weights in families:
        if name in built.model.constraints and weights.any():
            counting, block = np.nonzero(weights)
            spans = _spans(data, keys_of(built.model, name), owners)
            row, hit, shared = shared_spans(spans, replace(blocks[block], owner=counting))
            size = (
                data.energy_hours(shared) if name in _OF_ENERGY else shared.steps / spans.steps[row]
            )
            at = demands[block[hit]], rows_named(built.model, name)[row]
            shifts += sparse.csr_array((weights[counting, block][hit] * size, at), shape=shape)
    return shifts


def _spans(data: Data, keys: pd.DataFrame, owners: Array) -> Blocks:
    """A row without a start holds for its whole period."""
    if "start" not in keys:
        period = data.period_of(keys["year"].to_numpy(), keys["period"].to_numpy())
        keys = keys.assign(start=1, end=data.period_steps[period])
    return replace(data.blocks_of(keys), owner=pd.Index(owners).get_indexer(keys["asset"]))
