"""Energy that a storage or a line burns by running both ways at once.

A linear model may do that to be rid of a surplus, or for no reason where energy costs nothing.
"""

import linopy
import numpy as np
import pandas as pd

from trajrun.arrays import Array, Indices, Mask, ranges
from trajrun.errors import some
from trajrun.model.data import Data
from trajrun.model.flows import Flows
from trajrun.model.keys import column_positions, key_arrays
from trajrun.model.linear import Linear
from trajrun.model.storage import stored_and_drawn
from trajrun.solving.clock import Clock
from trajrun.solving.problem import Problem
from trajrun.solving.search import Limits, Search
from trajrun.solving.solvers.highs import Highs
from trajrun.solving.status import Status
from trajrun.temporal.blocks import Blocks, fine

NOTICEABLE_MW = 1e-3
SECONDS = 1.0, 60.0  # the least and the most that tidying gets
_ADJUSTABLE = ("flow", "reverse_flow", "spill", "seasonal_spill", "unserved")


class Burning:
    def __init__(self, data: Data, model: linopy.Model) -> None:
        self.data, self.model = data, model
        self.blocks = Blocks.from_marks(data.timeline, data.flow_block_start)

    def tidied(self, problem: Problem, values: Array, clock: Clock) -> Array:
        """The same cost, levels and commitment, with as little burnt as those allow."""
        burns = self._burnt(values)[1]
        if not burns.any():
            return values
        data, passed = self.data, np.append(0, np.cumsum(burns))
        free = []
        for name in (name for name in _ADJUSTABLE if name in self.model.variables):
            blocks = data.blocks_of(key_arrays(self.model, name))
            touches = passed[blocks.stop] > passed[blocks.start]
            free.append(self._columns(name)[touches])
        columns, effort = np.concatenate(free), np.zeros(len(values))
        is_charging = data.is_type("storage")[data.target[self.blocks.owner]]
        effort[self._columns("flow")] = is_charging * self.blocks.hours
        effort[self._columns("reverse_flow")] = 1
        part = problem.with_fixed(values, columns)
        part = part.preferring(effort[columns], part.objective(values[columns]))
        tidy = values.copy()

        def solve(search: Search) -> None:
            if (highs := Highs(part, search)).run() is Status.OPTIMAL:
                tidy[columns] = highs.values

        # Not on the caller's thread, where their own use of HiGHS may have fixed its threads.
        Search(part, Limits(clock=Clock.of(np.clip(clock.seconds_left, *SECONDS)))).run(solve)
        return tidy if problem.is_satisfied_by(tidy) else values

    def totals(self, values: Array) -> dict[str, float]:
        """MWh by storage or line, with each period counted as often as it occurs."""
        return self._burnt(values)[0]

    def _columns(self, name: str) -> Indices:
        if name not in self.model.variables:
            return np.zeros(0, dtype=int)
        return column_positions(self.model, self.model[name].labels.values)

    def _burnt(self, values: Array) -> tuple[dict[str, float], Mask]:
        """The totals, and whether anything burns in each step."""
        data, blocks, power = self.data, self.blocks, values[self._columns("flow")]
        stores, split = data.is_type("storage"), data.has_two_directions[blocks.owner]
        back = np.zeros(len(blocks))
        back[split] = values[self._columns("reverse_flow")]
        flows = Flows.of(data, blocks, Linear.of_constant(power), Linear.of_constant(back))
        rows = fine(flows.entering.of(stores), flows.leaving.of(stores))
        taken, given = (side.total(rows).constant for side in (flows.entering, flows.leaving))
        stored, drawn = (part.constant for part in stored_and_drawn(data, flows, rows))
        # What passes through the level is lost on the way in and on the way out.
        passing = np.minimum(stored, drawn).clip(0)
        of_stores = passing * (taken / np.maximum(stored, 1e-12) - given / np.maximum(drawn, 1e-12))
        lines, back = blocks[split], back[split]
        of_lines = 2 * data.flows.loss[lines.owner] * np.minimum(power[split] + back, back)

        totals: dict[str, float] = {}
        burns = np.zeros(data.timeline.total, dtype=bool)
        for spans, burnt, names in (
            (rows, of_stores, data.asset),
            (lines, of_lines, data.from_asset + " -> " + data.to_asset),
        ):
            spans, burnt = spans[burnt > NOTICEABLE_MW], burnt[burnt > NOTICEABLE_MW]
            energy = pd.Series(burnt * data.energy_hours(spans) * data.period_weight[spans.period])
            totals |= energy.groupby(names[spans.owner]).sum().to_dict()
            span, step = ranges(spans.steps)
            burns[spans.start[span] + step] = True
        return totals, burns


def burning_notice(totals: dict[str, float], is_optimal: bool) -> str:
    reason = "to be rid of a surplus" if is_optimal else "which an optimal plan may not do"
    amounts = some(f"{name} {energy:,.6g} MWh" for name, energy in totals.items())
    return (
        f"Energy is burnt by running both ways at once, {reason}: {amounts}. "
        "'simultaneous_charging: false' forbids that for a storage."
    )
