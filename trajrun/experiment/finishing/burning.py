"""Energy that a storage or a line burns by running both ways at once.

A linear model may do that to be rid of a surplus, or for no reason where energy costs nothing.
"""

import linopy
import numpy as np
import pandas as pd

from trajrun.arrays import Array, ranges
from trajrun.errors import some
from trajrun.model.data import Data
from trajrun.model.keys import column_positions, keys_of
from trajrun.solving.clock import Clock
from trajrun.solving.problem import Problem
from trajrun.solving.search import Limits, Search
from trajrun.solving.solvers.highs import Highs
from trajrun.solving.status import Status
from trajrun.temporal.blocks import Blocks, fine
from trajrun.temporal.overlap import averaging

NOTICEABLE_MW = 1e-3
SECONDS = 1.0, 60.0  # the least and the most that tidying gets
_ADJUSTABLE = ("flow", "reverse_flow", "spill", "seasonal_spill", "unserved")


class Burning:
    def __init__(self, data: Data, model: linopy.Model) -> None:
        self.data, self.model = data, model
        self.blocks = Blocks.from_marks(data.timeline, data.flow_block_start)
        flows, assets = data.flows, data.assets
        stores = data.is_type("storage")
        self.stored = stores[data.target] * flows.efficiency * assets.charge_efficiency[data.target]
        self.drawn = (
            stores[data.source]
            * data.outflow_loss_factor
            / assets.discharge_efficiency[data.source]
        )

    def tidied(self, problem: Problem, values: Array, clock: Clock) -> Array:
        """The same cost, levels and commitment, with as little burnt as those allow."""
        hours = self._burnt(values)[1]
        if not hours.any():
            return values
        data, passed = self.data, np.append(0, np.cumsum(hours))
        free = []
        for name in (name for name in _ADJUSTABLE if name in self.model.variables):
            keys = keys_of(self.model, name)
            first = data.timeline.starts[data.period_of(keys["year"].values, keys["period"].values)]
            touches = passed[first + keys["end"]] > passed[first + keys["start"] - 1]
            free.append(self._columns(name)[touches])
        columns, effort = np.concatenate(free), np.zeros(len(values))
        effort[self._columns("flow")] = (self.stored > 0)[self.blocks.owner] * self.blocks.hours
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

    def _columns(self, name: str) -> Array:
        if name not in self.model.variables:
            return np.zeros(0, dtype=int)
        return column_positions(self.model, self.model[name].labels.values)

    def _burnt(self, values: Array) -> tuple[dict[str, float], Array]:
        """The totals, and whether anything burns in each hour."""
        data, blocks, power = self.data, self.blocks, values[self._columns("flow")]
        stores = data.is_type("storage")
        entering, leaving = blocks.given_to(data.target), blocks.given_to(data.source)
        rows = fine(entering.of(stores), leaving.of(stores))
        taken, stored, given, drawn = (
            averaging(rows, side) @ (power * weight[blocks.owner])
            for side, weight in (
                (entering, self.stored > 0),
                (entering, self.stored),
                (leaving, self.drawn > 0),
                (leaving, self.drawn),
            )
        )
        # What passes through the level is lost on the way in and on the way out.
        passing = np.minimum(stored, drawn).clip(0)
        of_stores = passing * (taken / np.maximum(stored, 1e-12) - given / np.maximum(drawn, 1e-12))
        split = data.has_two_directions[blocks.owner]
        lines, back = blocks[split], values[self._columns("reverse_flow")]
        of_lines = 2 * data.flows.loss[lines.owner] * np.minimum(power[split] + back, back)

        totals: dict[str, float] = {}
        hours = np.zeros(data.timeline.total, dtype=bool)
        for spans, burnt, names in (
            (rows, of_stores, data.asset),
            (lines, of_lines, data.from_asset + " -> " + data.to_asset),
        ):
            spans, burnt = spans[burnt > NOTICEABLE_MW], burnt[burnt > NOTICEABLE_MW]
            energy = pd.Series(burnt * spans.hours * data.period_weight[spans.period])
            totals |= energy.groupby(names[spans.owner]).sum().to_dict()
            span, hour = ranges(spans.hours)
            hours[spans.start[span] + hour] = True
        return totals, hours


def burning_notice(totals: dict[str, float], is_optimal: bool) -> str:
    reason = "to be rid of a surplus" if is_optimal else "which an optimal plan may not do"
    amounts = some(f"{name} {energy:,.6g} MWh" for name, energy in totals.items())
    return (
        f"Energy is burnt by running both ways at once, {reason}: {amounts}. "
        "'simultaneous_charging: false' forbids that for a storage."
    )
