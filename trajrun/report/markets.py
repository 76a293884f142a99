"""Mean prices, and what is bought and sold, with the milestone years as columns."""

import numpy as np
import pandas as pd

from trajrun.arrays import Array
from trajrun.report.numbers import amount, figure, price_unit, scaled, scaled_money
from trajrun.report.plan import NOTICEABLE, Plan
from trajrun.report.shown import ShownTable
from trajrun.results.energy import by_step, yearly

MOST_BUYERS = 12  # of one carrier
_KINDS = {
    "long-run": "They are the shadow prices with investment free, so they pay for what is built.",
    "short-run": "With the plan and the units on fixed, they hold no investment or start-up cost.",
}


def mean_prices(plan: Plan) -> ShownTable | None:
    if plan.results.prices is None:
        return None
    data, rows = plan.data, dict[tuple[str, ...], Array]()
    prices = np.nan_to_num(by_step(data, plan.results.prices, column="price"))
    for supply in plan.supplies:
        buyers = supply.buyers(data)
        demand = data.assets.demand[buyers].clip(0)
        paid, energy = yearly(data, demand * prices[buyers]), yearly(data, demand)
        energy = np.where(energy > NOTICEABLE, energy, np.nan)
        if len(buyers) > 1:
            rows[supply.name, "All"] = paid.sum(axis=0) / np.nansum(energy, axis=0).clip(NOTICEABLE)
        for buyer, mean in zip(buyers[:MOST_BUYERS], paid / energy, strict=False):
            rows[supply.name, data.asset[buyer]] = mean
    if not rows:
        return None
    table = _by_year(plan, rows, ["carrier", "consumer"])
    kind = plan.results.run.get("price_kind", "short-run")
    note = f"Weighted by demand. {_KINDS[kind]}"
    factor, currency = price_unit(plan.currency)
    title, table = f"Mean prices, {kind} ({currency}/MWh)", factor * table
    shown = table.map(figure).reset_index().rename(columns=str.capitalize)
    return ShownTable("mean_prices", title, note, table.reset_index(), shown)


def purchases_and_sales(plan: Plan) -> ShownTable | None:
    """From and to free hubs, and to consumers whose demand is optional."""
    data, flow = plan.data, plan.operation.flow
    is_market = data.is_free_hub | (data.is_type("consumer") & (data.assets.balance == "<="))
    rows: dict[tuple[str, ...], Array] = {}
    for end, way in (data.source, 1), (data.target, -1):
        for own in np.flatnonzero(is_market[end]):
            name = (
                data.assets.technology[end[own]]
                if data.is_free_hub[end[own]]
                else data.asset[end[own]]
            )
            for words, sign in ("Bought", 1), ("Sold", -1):
                power = (sign * way * flow[own]).clip(0)
                paid = yearly(data, way * power * data.variable_cost[own], is_cost=True)
                for unit, values in ("MWh", yearly(data, power)), (plan.currency, paid):
                    rows[name, words, unit] = rows.get((name, words, unit), 0) + values
    rows = {key: values for key, values in rows.items() if abs(values).max() > NOTICEABLE}
    if not rows:
        return None
    table, shown = _by_year(plan, rows, ["market", "side", "unit"]), []
    for (name, words, unit), values in table.iterrows():
        factor, unit = (scaled if unit == "MWh" else scaled_money)(
            table.xs(unit, level="unit"), unit
        )
        shown.append([name, f"{words} ({unit})", *map(amount, values / factor)])
    note, text = f"For one {plan.span}.", pd.DataFrame(shown, columns=["Market", "", *table])
    return ShownTable("purchases_and_sales", "Purchases and sales", note, table.reset_index(), text)


def _by_year(plan: Plan, rows: dict[tuple[str, ...], Array], keys: list[str]) -> pd.DataFrame:
    index = pd.MultiIndex.from_tuples(rows, names=keys)
    return pd.DataFrame(list(rows.values()), index, list(map(str, plan.data.year)))
