"""A case with less detail, or on other blocks."""

import numpy as np
import xarray as xr

from trajrun.arrays import Mask
from trajrun.case.dataset.variables import ASSETS, CaseArrays


def has_commitment(case: xr.Dataset) -> bool:
    return bool((case["commitment"] != "none").any())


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
