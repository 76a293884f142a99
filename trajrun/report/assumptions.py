"""What a case assumes, for a reader who does not have its files."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from trajrun.arrays import Array, Mask
from trajrun.case.dataset.variables import CapacityArrays
from trajrun.case.schema.parts import PLANTS
from trajrun.case.time.dating import datings_of
from trajrun.report.numbers import figure, price_unit, scaled
from trajrun.report.plan import Plan
from trajrun.report.shown import ShownTable
from trajrun.results.energy import year_of_step

# A title, and for each owner its technology, a value or one for each year, and whether it applies.
_Assumption = tuple[str, Array, Array, Mask]


def facts(plan: Plan) -> dict[str, str]:
    data = plan.data
    times, currency = price_unit(plan.currency)
    found = {}
    if len(data.year) > 1 and data.years_left[0]:
        last = data.year[0] + data.years_left[0] - 1
        found["Horizon"] = f"{data.year[0]} to {last}, discounted at {100 * data.horizon_rate:.3g}%"
    spans = {
        dating.span(0, int(data.period_steps[data.period_year == year].sum()))
        for year, dating in datings_of(data.case).items()
        if dating.start and not dating.is_clustered
    }
    if spans:
        found["Demand and weather of"] = ", ".join(sorted(spans))
    # An evaluation prices what the case does not.
    if np.isfinite(lost_load := data.assets.unserved_energy_price).any():
        found["Value of lost load"] = f"{_range(times * lost_load)} {currency}/MWh"
    return found


def system_table(plan: Plan) -> ShownTable:
    data = plan.data
    times, currency = price_unit(plan.currency)
    rows = {}
    for supply in [] if plan.is_merchant else plan.supplies:
        demand = pd.Series(data.assets.demand[supply.nodes].sum(axis=0))
        peaks = demand.groupby(year_of_step(data)).max().to_numpy()
        factor, unit = scaled(peaks, "MW")
        rows[f"Peak demand, {supply.name} ({unit})"] = peaks / factor
    if data.emissions.price.any():
        rows[f"Emission price ({currency}/t)"] = times * data.emissions.price
    if np.isfinite(plan.cap).any():
        factor, unit = scaled(plan.cap, "t")
        rows[f"Emission cap ({unit})"] = plan.cap / factor
    table = pd.DataFrame.from_dict(rows, "index", columns=plan.year_labels)
    shown = table.map(figure).reset_index(names="")
    numbers = table.reset_index(names="assumption")
    return ShownTable("assumptions", "The system", "", numbers, shown, is_on_page=bool(rows))


def technology_table(plan: Plan) -> ShownTable | None:
    rows, shown = [], []
    for title, technology, values, applies in _of_technologies(plan):
        by_year = np.broadcast_to(
            values.reshape(len(values), -1), (len(values), len(plan.data.year))
        )
        for rank, name in enumerate(np.unique(technology[applies])):
            own = by_year[applies & (technology == name)].T
            shown.append(["" if rank else title, name, *map(_range, own)])
            extremes = zip(plan.data.year, own.min(axis=1), own.max(axis=1), strict=True)
            rows += [[title, name, *extreme] for extreme in extremes]
    if not rows:
        return None
    numbers = pd.DataFrame(rows, columns=["assumption", "technology", "year", "lowest", "highest"])
    text = pd.DataFrame(shown, columns=["", "Technology", *plan.year_labels])
    note = "A range spans a technology's plants. A variable cost is its mean, at low output."
    return ShownTable("technology_assumptions", "The technologies", note, numbers, text)


def _of_technologies(plan: Plan) -> Iterator[_Assumption]:
    data = plan.data
    times, currency = price_unit(plan.currency)
    technology = np.append(data.assets.technology, data.flow_technology)

    def of_power(key: str) -> Array:
        return np.concatenate([getattr(data.assets, key), getattr(data.flows, key)])

    energy: CapacityArrays = data.reservoirs
    is_new = of_power("investable")
    per_kilo = times / 1000
    fixed = of_power("fixed_cost")
    yield f"Investment ({currency}/kW)", technology, per_kilo * of_power("investment_cost"), is_new
    of_energy = per_kilo * energy.investment_cost
    yield f"Investment ({currency}/kWh)", data.assets.technology, of_energy, energy.investable
    yield "Lifetime (years)", technology, of_power("lifetime"), is_new
    rate = 100 * of_power("discount_rate")
    is_common = len(set(rate[is_new])) == 1
    yield "Cost of capital (%)", np.where(is_common, "All", technology), rate, is_new
    yield f"Fixed cost ({currency}/kW a year)", technology, per_kilo * fixed, fixed.max(axis=1) > 0

    costs = pd.DataFrame(data.variable_cost.T).groupby(year_of_step(data)).mean().to_numpy().T
    is_output = data.is_type(*PLANTS)[data.source] & costs.any(axis=1) & ~data.is_sale
    of_flows = data.assets.technology[data.source]
    yield f"Variable cost ({currency}/MWh)", of_flows, times * costs, is_output

    assets = data.assets
    tonnes = assets.emission_factor.mean(axis=1)
    yield "Emissions (t/MWh)", assets.technology, tonnes, tonnes != 0
    round_trip = (assets.charge_efficiency * assets.discharge_efficiency).mean(axis=1)
    efficiency = np.where(data.is_type("storage"), round_trip, assets.efficiency.mean(axis=1))
    yield "Efficiency (%)", assets.technology, 100 * efficiency, efficiency != 1


def _range(values: Iterable[float]) -> str:
    known = pd.Series(values).dropna()
    ends = (figure(own) if np.isfinite(own) else "unlimited" for own in (known.min(), known.max()))
    return " to ".join(dict.fromkeys(ends))
