"""What a plan made on long blocks meets when it is operated step by step, in quick LPs."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from trajrun.arrays import Array
from trajrun.case.dataset.simplified import on_blocks, without_commitment
from trajrun.case.dataset.variables import ASSETS
from trajrun.experiment.finishing.prices import balance_rows
from trajrun.experiment.given_plan.operating import soft_model
from trajrun.experiment.given_plan.plans import with_shortfalls
from trajrun.experiment.optimising import Built
from trajrun.model.data import Data
from trajrun.results import tables
from trajrun.results.energy import by_owner, by_step, standing, year_of_step
from trajrun.solving.search import Search, Stop
from trajrun.solving.staged.layout import Layout
from trajrun.solving.status import Status

PLAN_GAP, PRICE_GAP = 3e-3, 1e-5
# An LP's price is flat between two plants, and says nothing of hours that are all but short. So
# price is also taken to rise with load: by this share of its usual level for each deviation.
ASSUMED_SLOPE = 0.3


@dataclass(frozen=True, eq=False)
class Probe:
    """Prices and loads come in pairs of (series, step) rows. Prices include the step's weight."""

    cost: float
    prices: Array
    loads: Array


class Prober:
    def __init__(self, case: xr.Dataset) -> None:
        self.case = with_shortfalls(without_commitment(case))
        self.data = Data(on_blocks(self.case, np.array(True)))
        self.built = soft_model(self.data.case)
        self.model, self.problem = self.built.model, self.built.problem.relaxed()
        self.balances, self.rows = balance_rows(self.built)
        self.area = self.data.joined_nodes(~self.data.limited)

    def plan_of(self, coarse: xr.Dataset, search: Search) -> tuple[Array, float]:
        """For its own case on longer blocks: the purchases, and the cost that is expected."""
        built = Built.of(coarse)
        aside = search.aside(built.problem, PLAN_GAP)
        if (point := Layout(aside, built.structure).relaxed()).values is None:
            search.check()
            raise Stop(Status.INFEASIBLE)
        return point.values[built.structure.purchases], point.bound

    def operated(self, plan: Array, search: Search) -> Probe:
        data, lower, upper = self.data, self.problem.lower.copy(), self.problem.upper.copy()
        lower[self.built.structure.purchases] = upper[self.built.structure.purchases] = plan
        aside = search.aside(replace(self.problem, lower=lower, upper=upper), PRICE_GAP)
        point = Layout(aside, self.built.structure).with_duals()
        if point.values is None or point.duals is None:
            search.check()
            raise Stop(Status.INFEASIBLE)
        solution = tables.Solution(data.case, self.model, point.values[: self.model.nvars])
        power = standing(data.case, tables.investments_table(solution), ASSETS)[
            :, year_of_step(data)
        ]
        # What a plant could give counts against the load of the place that it feeds.
        offered = (data.assets.availability * power + data.assets.inflow)[data.source]
        offered /= np.bincount(data.source)[data.source, None]
        loads = by_owner(data, self.area, data.assets.demand - by_owner(data, data.target, offered))
        duals = by_step(data, self.balances.assign(value=point.duals[self.rows]))
        nodes = np.bincount(self.area, data.is_node, len(data.asset))
        prices = by_owner(data, self.area, duals)[nodes > 0] / nodes[nodes > 0, None]
        varies = np.ptp(data.variable_cost, axis=1) > 0
        weights = data.hours_in_a_year(data.cost_weight) * data.year_weight[year_of_step(data)]
        flows = (
            by_step(data, solution.variable("flow"), are_flows=True)[varies]
            if varies.any()
            else loads[:0]
        )
        loads, per_mwh = loads[nodes > 0], abs(prices) / (weights + 1e-12)
        usual = np.minimum(per_mwh, np.quantile(per_mwh, 0.9)).mean() or per_mwh.mean() or 1.0
        assumed = (
            ASSUMED_SLOPE * usual * weights * loads / (loads.std(axis=1, keepdims=True) + 1e-9)
        )
        return Probe(
            point.bound,
            np.vstack([prices, assumed, data.variable_cost[varies] * weights]),
            np.vstack([loads, loads, flows]),
        )
