"""A solved fleet's limits, from the model's own relations with numbers in place of variables."""

import numpy as np

from trajrun.arrays import Array, Indices
from trajrun.case.dataset.variables import ASSETS
from trajrun.model.commitment import Fleet, fleet_blocks
from trajrun.model.data import Data
from trajrun.model.history import History
from trajrun.model.linear import Linear
from trajrun.model.output import output_range
from trajrun.model.switch_limits import Edges, may_meet_both_limits, next_stops
from trajrun.model.trajectories import trajectory_power
from trajrun.results.energy import by_step, standing
from trajrun.results.run import Results
from trajrun.temporal.blocks import Blocks


def output_limits(results: Results, name: str, steps: Indices) -> tuple[Array, Array, Array]:
    """The least and the most MW of an asset's units on, and the MW of its trajectories."""
    assert results.investments is not None
    data = Data(results.case)
    asset, blocks = results.case.get_index("asset").get_loc(name), fleet_blocks(data)
    blocks = blocks[blocks.owner == asset]

    def values(variable: str, kind: str | None = None) -> Array:
        rows = results.rows_of(variable)
        rows = rows if kind is None else rows[rows["to_asset"] == kind]
        return by_step(data, rows[rows["asset"] == name])[asset, blocks.start]

    on, starts, stops = (
        Linear.of_constant(values(v)) for v in ("units_on", "start_ups", "shut_downs")
    )
    power = standing(results.case, results.investments, ASSETS)[asset, data.year_of(blocks)]
    available = Linear.of_constant(power / (data.assets.capacity[asset] or 1))
    fleet = Fleet(
        blocks,
        on,
        starts,
        stops,
        available,
        History.of(data, blocks, available, (on - starts + stops)[blocks.first()]),
        np.ones(len(blocks), dtype=bool),
    )
    both = np.minimum(starts.constant, next_stops(data, fleet).constant) * may_meet_both_limits(
        data, blocks
    )
    kinds = data.start_types.name[asset, data.has_start_type[asset]]
    typed = Linear.of_constant(np.ravel([values("typed_start_ups", kind) for kind in kinds]))
    rows = Blocks(data.timeline, np.full(len(steps), asset), steps, steps + 1)
    least, most = output_range(data, rows, fleet, Edges.of(data, fleet, Linear.of_constant(both)))
    return least.constant, most.constant, trajectory_power(data, rows, fleet, typed).constant
