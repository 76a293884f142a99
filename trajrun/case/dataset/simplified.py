"""A case with less detail, or on other blocks."""

import numpy as np
import xarray as xr

from trajrun.arrays import Mask
from trajrun.case.dataset.variables import ASSETS, CaseArrays


def without_commitment(case: xr.Dataset) -> xr.Dataset:
    """Nor ramps, nor a ban on charging while discharging."""
    count = case.sizes["asset"]
    unlimited, is_free = np.full(count, np.nan), case["commitment"].values == "none"
    return case.assign(
        CaseArrays.commitment.holding(np.full(count, "none", dtype=object))
        | ASSETS.holding(
            min_output=ASSETS.read(case).min_output * is_free[:, None],
            ramp_up=unlimited,
            ramp_down=unlimited,
            simultaneous_charging=np.ones(count, dtype=bool),
        )
    )


def on_blocks(case: xr.Dataset, begins: Mask) -> xr.Dataset:
    """Every asset and flow gets the blocks that begin at these steps."""
    marks = (CaseArrays.asset_block_start, CaseArrays.flow_block_start)
    return case.assign(
        {m.name: (m.dims, np.broadcast_to(begins, case[m.name].shape)) for m in marks}
    )


def with_ramps_by_the_hour(case: xr.Dataset) -> xr.Dataset:
    """A ramp that is given for a block, whatever its length, keeps its pace on other blocks."""
    data = CaseArrays(case)
    if not (chosen := np.flatnonzero(data.assets.ramp_rule == "per-block")).size:
        return case
    hours = np.ones((len(data.asset), case.sizes["hour"]))
    for asset in chosen:
        begins = data.flow_block_start[data.from_asset == data.asset[asset]].any(axis=0)
        block = np.cumsum(
            begins | data.asset_block_start[asset] & (data.commitment[asset] != "none")
        )
        hours[asset] = np.bincount(block)[block] * data.time_step.hours
    return case.assign(
        ASSETS.holding(
            ramp_up=data.assets.ramp_up / hours,
            ramp_down=data.assets.ramp_down / hours,
            ramp_rule=np.where(
                data.assets.ramp_rule == "per-block", "later-block", data.assets.ramp_rule
            ),
        )
    )
