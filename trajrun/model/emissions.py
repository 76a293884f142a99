"""The price of emissions, their cap and their budget."""

import numpy as np

from trajrun.arrays import Array
from trajrun.model.builder import Builder
from trajrun.model.flows import Flows
from trajrun.model.linear import Linear, grouped_sum
from trajrun.model.roles import Coupling, Suspect, Suspicion

TOO_TIGHT = Suspect(
    Suspicion.POLICY, "the cap is {amount} tonnes below the least that can be emitted"
)
TOO_SMALL = Suspect(
    Suspicion.POLICY, "the budget is {amount} tonnes below the least that can be emitted"
)


def add_emissions(builder: Builder, flows: Flows) -> None:
    """Σ factor·hours·out ≤ the period's share, and Σ W·share ≤ the year's cap

    Over all years of the horizon, Σ W·share ≤ the budget.
    """
    data, blocks = builder.data, flows.leaving.blocks

    def tonnes(weight: Array) -> Linear:
        factor = data.assets.emission_factor
        if factor.shape[1] == 1:
            return flows.leaving.power * (factor[blocks.owner, 0] * blocks.weighted_hours(weight))
        return flows.leaving.power * (blocks.total(factor * weight) * data.time_step.hours)

    price = data.emissions.price[data.year_of(blocks)]
    builder.charge_blocks("emissions", tonnes(data.cost_weight) * price, blocks)

    # With the shares fixed, the periods are independent again and can be solved one by one.
    capped, has_budget = ~np.isnan(data.emissions.cap), ~np.isnan(data.emissions.budget)
    keys = {"year": data.period_year, "period": data.period_number}
    limited = capped[data.year_of_period] | has_budget
    emits = data.flow_emission_factor
    least = -np.inf if ((emits < 0) | (emits > 0) & data.flows.two_way[:, None]).any() else 0.0
    share = builder.variables(
        "emission_budget", keys, where=limited, lower=least, coupling=Coupling.STATE
    )
    emitted = grouped_sum(tonnes(data.energy_weight), blocks.period, len(share))
    builder.require("period_emissions", emitted, "<=", share, keys, limited)
    yearly = grouped_sum(share * data.period_weight, data.year_of_period, len(data.year))
    cap = np.nan_to_num(data.emissions.cap)
    builder.require("emission_cap", yearly, "<=", cap, {"year": data.year}, capped, TOO_TIGHT)
    if has_budget:
        total = grouped_sum(yearly * data.years_stood_for, np.zeros(len(yearly), dtype=int), 1)
        keys, budget = (
            {"asset": np.array(["emissions"], dtype=object)},
            float(data.emissions.budget),
        )
        builder.require("emission_total", total, "<=", budget, keys, suspect=TOO_SMALL)
