"""Of the schedules that cost the same, with the same plan and units on, the rule picks by:

1. The least load shedding.
2. The least energy that is traded, stored or converted. So nobody sheds to export or to charge.
3. Shedding as late as can be. So a storage serves a shortage as soon as it comes.
4. The flows that come first in the case, and the earlier hours.
"""

from dataclasses import dataclass

import linopy
import numpy as np
from scipy import sparse

from trajrun.arrays import Array, Indices, Mask, is_among
from trajrun.model.data import Data
from trajrun.model.keys import columns_named
from trajrun.solving.problem import Problem
from trajrun.solving.structure import Structure
from trajrun.temporal.blocks import Blocks


@dataclass(frozen=True, eq=False)
class TieRule:
    objectives: list[Array]  # one for each of those, over the model's columns
    signed: Indices  # the flows that count as moved either way, though they have one column

    @classmethod
    def of(cls, data: Data, model: linopy.Model, structure: Structure, is_short: bool) -> "TieRule":
        blocks = Blocks.from_marks(data.timeline, data.flow_block_start)
        flows = columns_named(model, "flow")
        moved = _is_moved(data, is_short)[blocks.owner] * blocks.hours
        is_split = data.has_two_directions[blocks.owner]
        shed, movement, order = np.zeros((3, len(structure.start)))
        shed[structure.shortfalls] = (structure.stop - structure.start)[structure.shortfalls]
        movement[flows] = moved
        movement[columns_named(model, "reverse_flow")] = 2 * moved[is_split]
        lateness = 1 + blocks.start / data.timeline.total
        # Roots, so that no two paths add up to the same.
        order[flows] = np.sqrt(2 + blocks.owner) * lateness * blocks.hours
        earliness = shed * (data.timeline.total - structure.start)
        is_signed = (moved > 0) & data.flows.two_way[blocks.owner] & ~is_split
        return cls([shed, movement, earliness, order], np.sort(flows[is_signed]))

    def without_signed(self) -> list[Array]:
        shed, movement, *others = self.objectives
        movement = movement.copy()
        movement[self.signed] = 0
        return [shed, movement, *others]

    def with_returns(self, lp: Problem, columns: Indices) -> tuple[Problem, list[Array], Indices]:
        """For an LP that begins with these columns: one more for what each signed flow sends back.

        With the objectives for that LP, and where those flows are.
        """
        signed = np.flatnonzero(is_among(columns, self.signed))
        count = len(signed)
        width = len(lp.cost)
        rows = len(lp.row_lower) + np.arange(count)
        sent = sparse.eye_array(width, format="csr")[signed]
        lp = lp.with_rows(sent, np.zeros(count), np.full(count, np.inf))
        added = 0, width + count - len(columns)
        objectives = [np.pad(own[columns], added) for own in self.objectives]
        movement = objectives[1]
        movement[width:] = 2 * movement[signed]
        return lp.with_slacks(rows, rows[:0], 0.0), objectives, signed


def _is_moved(data: Data, is_short: bool) -> Mask:
    """All flows but a plant's output and a consumer's own supply.

    Lines with a reactance cannot circulate, so they count only where they move a shortage.
    """
    flows_at = np.bincount(np.append(data.source, data.target), minlength=len(data.asset))
    is_supply = data.is_type("consumer")[data.target] & (flows_at[data.target] == 1)
    is_output = ~data.is_type("hub", "consumer")[data.source] & data.is_node[data.target]
    is_physical = ~np.isnan(data.flows.reactance) & (not is_short)
    return ~(is_supply | is_output | is_physical)
