"""The model of a pooled system, and a schedule without outages that leaves room for them.

A draw needs a dispatch of its own only where it has too little left for that schedule.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from trajrun.arrays import Array, Indices
from trajrun.experiment.adequacy.failures import Failures
from trajrun.experiment.adequacy.pooling import Pooled
from trajrun.experiment.building import Built
from trajrun.experiment.rules.tie_rule import TieRule
from trajrun.experiment.soft_rows import LAST_RESORTS
from trajrun.model.keys import columns_named, key_arrays, rows_named
from trajrun.results.energy import owners_of
from trajrun.solving.aids import Aids
from trajrun.solving.control import Control
from trajrun.solving.problem import Problem
from trajrun.solving.search import Limits, Search
from trajrun.solving.stages import solve_staged
from trajrun.solving.status import Stop
from trajrun.solving.structure import Structure
from trajrun.solving.watching import run

# The constraints that an outage tightens, and then the one that only more capacity changes.
CAPACITY_ROWS = "output_capacity", "input_capacity", "transport_limit", "reverse_limit"
LEVEL_ROWS = "storage_max_level"
LAST_RESORT = 1000  # times the price of shedding, for a level that cannot be kept
SHEDDING = 30  # times the price of the last margin, in the base schedule
EMPTINESS = 1e-4  # likewise, of one MWh that a storage lacks for a step


class BaseSchedule:
    """`problem` minimises load shedding, and `values` satisfy it exactly."""

    def __init__(self, pooled: Pooled, failures: Failures, control: Control) -> None:
        self.data = data = pooled.data
        built = Built.of(data.case)
        model = built.model
        self.structure = built.structure
        self.ties = TieRule.of(data, model, self.structure, is_short=True)
        height, width = built.problem.matrix.shape
        part_of = np.full(len(data.asset) + len(data.source) + 1, -1)
        part_of[failures.owners] = np.arange(len(failures.owners))

        # For each row: its family among those above, its asset or flow, and its step.
        self.family, self.owner, self.step = np.full((3, height), -1, dtype=np.int32)
        for rank, name in enumerate((*CAPACITY_ROWS, LEVEL_ROWS)):
            if name in model.constraints:
                rows = rows_named(model, name)
                self.family[rows] = rank
                self.owner[rows] = self._owners(key_arrays(model, name))
                self.step[rows] = data.blocks_of(key_arrays(model, name)).start
        self.part = np.where(self.family < len(CAPACITY_ROWS), part_of[self.owner], -1)

        self.line = np.full(width, -1)  # the part of a flow that follows its reactance
        for name in {"flow", "reverse_flow"} & set(model.variables):
            owner = self._owners(key_arrays(model, name))
            is_passive = ~np.isnan(data.flows.reactance)[owner - len(data.asset)]
            self.line[columns_named(model, name)] = np.where(is_passive, part_of[owner], -1)
        self.is_cycle = np.isin(np.arange(height), rows_named(model, "power_flow"))
        self.is_soft = np.zeros(height, dtype=bool)
        for name in model.constraints:
            is_level = name.endswith(("min_level", "pinned_level"))
            self.is_soft[rows_named(model, name)] = is_level or name.startswith(LAST_RESORTS)

        self._weights = _weights(pooled)
        self.consumer = np.full(width, -1)
        cost = np.zeros(width)
        if "unserved" in model.variables:
            unserved = columns_named(model, "unserved")
            self.consumer[unserved] = self._owners(key_arrays(model, "unserved"))
            steps = self.structure.start[unserved]
            cost[unserved] = self.price_of_shedding(self.consumer[unserved], steps)
        problem = replace(built.problem, cost=cost, offset=0.0, money=1.0)
        levels = columns_named(model, "storage_level")
        self.values = self._solved(problem, levels, failures, control)
        self.activity = problem.matrix @ self.values
        self.problem = _satisfied(problem, self.activity)

    def price_of_shedding(self, consumer: Indices, step: Indices) -> Array:
        hours = self.data.hours_in_a_year(self.data.energy_weight)
        return self._weights[consumer] * (hours / hours.max()).clip(1e-3)[step]

    def _owners(self, keys: dict[str, Array]) -> Indices:
        """The flows come after the assets."""
        are_flows = "to_asset" in keys
        ends = pd.DataFrame({name: keys[name] for name in ("asset", "to_asset") if name in keys})
        return owners_of(self.data.case, ends, are_flows) + are_flows * len(self.data.asset)

    def sides(self, problem: Problem, rows: Indices) -> Array:
        """Of constraints on capacity. That of a line in reverse is negative."""
        upper = problem.row_upper[rows]
        return np.where(np.isinf(upper), problem.row_lower[rows], upper)

    def _solved(
        self, problem: Problem, levels: Indices, failures: Failures, control: Control
    ) -> Array:
        lp, structure = self._with_margins(problem, failures, control)
        lp.cost[levels] -= EMPTINESS
        # With that, the cost is above 0, and a relative gap has a meaning.
        most = problem.row_upper[self.family == len(CAPACITY_ROWS)].sum()
        lp = replace(lp, offset=EMPTINESS * (most + abs(self.data.assets.demand).sum()) + 1)
        unseen = replace(control, show=lambda _: None, persists=True)
        search = Search(lp, Limits(gap=control.settings.base_gap), unseen)
        outcome = run(search, lambda own: solve_staged(own, structure, Aids()))
        if outcome.values is None:
            raise Stop(outcome.status)
        return outcome.values[: len(problem.cost)].clip(problem.lower, problem.upper)

    def _with_margins(
        self, problem: Problem, failures: Failures, control: Control
    ) -> tuple[Problem, Structure]:
        """The last part of each capacity may be used only at a price, which rises in steps."""
        settings = control.settings
        count = settings.margin_steps
        rows = np.flatnonzero(self.part >= 0)
        rows = rows[self.sides(problem, rows) != 0]
        mean, deviation = failures.moments()
        depth = (mean + settings.margin_deviations * deviation).clip(max=1)
        margin = depth[self.part[rows], self.step[rows]] * self.sides(problem, rows)
        lp = replace(
            problem,
            cost=SHEDDING * problem.cost / problem.cost[problem.cost > 0].min(initial=1),
            row_lower=problem.row_lower.copy(),
            row_upper=problem.row_upper.copy(),
        )
        lp.row_lower[rows] -= margin
        lp.row_upper[rows] -= margin
        steps = []
        for is_own, is_reverse in (margin < 0, True), (margin > 0, False):
            own = np.tile(rows[is_own], count)
            prices = np.repeat(3.0 ** -np.arange(count), is_own.sum())
            short, over = (own, own[:0]) if is_reverse else (own[:0], own)
            lp = lp.with_slacks(short, over, prices)
            lp.upper[len(lp.cost) - len(own) :] = np.tile(abs(margin[is_own]) / count, count)
            steps.append(self.step[own])
        soft = np.flatnonzero(self.is_soft)
        lp = lp.with_slacks(soft, soft, LAST_RESORT * lp.cost.max(initial=1))
        if soft.size:
            steps += 2 * [self.structure.steps_of_rows(problem.matrix[soft])[0]]
        start = np.concatenate(steps)
        return lp, self.structure.with_columns(start, np.where(start < 0, -1, start + 1))


def _weights(pooled: Pooled) -> Array:
    """Of a MWh that is shed. Within a carrier all count alike, so that none sheds for another."""
    whole = pooled.whole
    prices = pd.Series(whole.assets.unserved_energy_price)
    prices = prices.groupby(whole.carriers.of_assets).transform("mean").fillna(0).to_numpy()
    weights = np.zeros(len(pooled.data.asset))
    np.maximum.at(weights, pooled.asset, prices / prices.max())
    return weights


def _satisfied(problem: Problem, activity: Array) -> Problem:
    """A solver's last digits would otherwise make a window infeasible."""
    is_equality = problem.row_lower == problem.row_upper
    lower = np.where(is_equality, activity, np.minimum(problem.row_lower, activity))
    upper = np.where(is_equality, activity, np.maximum(problem.row_upper, activity))
    return replace(problem, row_lower=lower, row_upper=upper)
