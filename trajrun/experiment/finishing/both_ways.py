"""Energy that a storage loses by charging and discharging at once, where it may."""

import numpy as np
import pandas as pd

from trajrun.arrays import Array
from trajrun.errors import readable, some
from trajrun.experiment.building import Built
from trajrun.model.data import Data
from trajrun.model.flows import Flows
from trajrun.model.keys import columns_named
from trajrun.model.linear import Linear
from trajrun.model.storage import stored_and_drawn
from trajrun.temporal.blocks import Blocks, fine

NOTICEABLE_MW = 1e-3


def lost_both_ways(built: Built, values: Array) -> dict[str, float]:
    """MWh by storage, with each period counted as often as it occurs."""
    data = Data(built.case)
    stores = data.is_type("storage") & (data.assets.simultaneous_charging == 1)
    if not stores.any():
        return {}
    blocks = Blocks.from_marks(data.timeline, data.flow_block_start)
    power = values[columns_named(built.model, "flow")]
    back = np.zeros(len(blocks))
    back[data.has_two_directions[blocks.owner]] = values[columns_named(built.model, "reverse_flow")]
    flows = Flows.of(data, blocks, Linear.of_constant(power), Linear.of_constant(back))
    rows = fine(flows.entering.of(stores), flows.leaving.of(stores))
    taken, given = (side.total(rows).constant for side in (flows.entering, flows.leaving))
    stored, drawn = (part.constant for part in stored_and_drawn(data, flows, rows))
    # What passes through the level is lost on the way in and on the way out.
    passing = np.minimum(stored, drawn).clip(0)
    lost = passing * (taken / np.maximum(stored, 1e-12) - given / np.maximum(drawn, 1e-12))
    spans = rows[lost > NOTICEABLE_MW]
    energy = (
        lost[lost > NOTICEABLE_MW] * data.energy_hours(spans) * data.period_weight[spans.period]
    )
    return pd.Series(energy).groupby(data.asset[spans.owner]).sum().to_dict()


def both_ways_notice(totals: dict[str, float]) -> str:
    amounts = some(f"{name} {readable(energy)} MWh" for name, energy in totals.items())
    return (
        f"Energy is lost by simultaneous charging and discharging: {amounts}. "
        "'simultaneous_charging: false' forbids that."
    )
