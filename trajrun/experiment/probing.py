"""What a plan made on long blocks meets when it is operated hour by hour, in quick LPs."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from trajrun.arrays import Array
from trajrun.case.simplified import on_blocks, without_commitment
from trajrun.case.variables import ASSETS
from trajrun.experiment.plans import with_shortfalls
from trajrun.experiment.prices import balance_rows
from trajrun.model.build import build_model
from trajrun.model.data import Data
from trajrun.results import tables
from trajrun.results.energy import by_owner, hourly, standing, year_of_hour
from trajrun.solving.problem import Problem
from trajrun.solving.search import Search, Stop
from trajrun.solving.solvers.highs import Highs
from trajrun.solving.staged.stages import relaxed_plan
from trajrun.solving.status import Status
from trajrun.solving.structure import Structure

PLAN_GAP = 3e-3
# An LP's price is flat between two plants, and says nothing of hours that are all but short. So
# price is also taken to rise with load: by this share of its usual level for each deviation.
ASSUMED_SLOPE = 0.3


@dataclass(frozen=True, eq=False)
class Probe:
    """Prices and loads come in pairs of (series, hour) rows. Prices include the hour's weight."""

    cost: float
    prices: Array
    loads: Array


class Prober:
    def __init__(self, case: xr.Dataset) -> None:
        self.case = with_shortfalls(without_commitment(case))
        self.data = Data(on_blocks(self.case, np.array(True)))
        self.model = build_model(self.data.case)
        self.problem = Problem.of(self.model).relaxed()
        structure = Structure.of(self.model, self.data)
        self.purchases = structure.linking & ~structure.states
        self.balances, self.rows = balance_rows(self.model)
        self.area = self.data.joined_nodes(~self.data.limited)

    def plan_of(self, coarse: xr.Dataset, search: Search) -> tuple[Array, float]:
        """For its own case on longer blocks: the purchases, and the cost that is expected."""
        model = build_model(coarse)
        aside = search.aside(Problem.of(model), PLAN_GAP)
        structure = Structure.of(model, Data(coarse))
        if (point := relaxed_plan(aside, structure)).values is None:
            raise Stop(Status.INFEASIBLE)
        return point.values[~structure.states[structure.linking]], point.bound

    def operated(self, plan: Array, search: Search) -> Probe:
        data, lower, upper = self.data, self.problem.lower.copy(), self.problem.upper.copy()
        lower[self.purchases] = upper[self.purchases] = plan
        highs = Highs(replace(self.problem, lower=lower, upper=upper), search)
        if (status := highs.run()) is not Status.OPTIMAL:
            search.check()
            raise Stop(status)
        solution = tables.Solution(data.case, self.model, highs.values)
        power = standing(data.case, tables.investments_table(solution), ASSETS)[
            :, year_of_hour(data)
        ]
        # What a plant could give counts against the load of the place that it feeds.
        offered = (data.assets.availability * power + data.assets.inflow)[data.source]
        offered /= np.bincount(data.source)[data.source, None]
        loads = by_owner(data, self.area, data.assets.demand - by_owner(data, data.target, offered))
        duals = hourly(data, self.balances.assign(value=highs.duals[self.rows]))
        nodes = np.bincount(self.area, data.is_node, len(data.asset))
        prices = by_owner(data, self.area, duals)[nodes > 0] / nodes[nodes > 0, None]
        varies = np.ptp(data.variable_cost, axis=1) > 0
        weights = np.repeat(
            data.period_weight * data.year_weight[data.year_of_period], data.period_hours
        )
        flows = (
            hourly(data, solution.variable("flow"), are_flows=True)[varies]
            if varies.any()
            else loads[:0]
        )
        loads, per_mwh = loads[nodes > 0], abs(prices) / (weights + 1e-12)
        usual = np.minimum(per_mwh, np.quantile(per_mwh, 0.9)).mean() or per_mwh.mean() or 1.0
        assumed = (
            ASSUMED_SLOPE * usual * weights * loads / (loads.std(axis=1, keepdims=True) + 1e-9)
        )
        return Probe(
            highs.objective,
            np.vstack([prices, assumed, data.variable_cost[varies] * weights]),
            np.vstack([loads, loads, flows]),
        )
