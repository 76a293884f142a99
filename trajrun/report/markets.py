"""Prices, purchases and sales, profits and congestion."""

import pandas as pd

from trajrun import statistics
from trajrun.report import style
from trajrun.report.numbers import amount, figure, price_unit, scaled, scaled_money
from trajrun.report.plan import Plan
from trajrun.report.plan_figures import along_x
from trajrun.report.shown import ShownTable
from trajrun.report.style import Chart
from trajrun.statistics.markets import EXPENSES, INCOME
from trajrun.statistics.sums import NOTICEABLE

MOST_LINES = 12
MOST_BUYERS = 12  # of one carrier
_KINDS = {
    "long-run": "They are the shadow prices with investment free, so they pay for what is built.",
    "short-run": "With the plan and the units on fixed, they hold no investment or start-up cost.",
}


def mean_prices(plan: Plan) -> ShownTable | None:
    """The page has the largest consumers, and its files all."""
    if plan.results.prices is None:
        return None
    rows = statistics.mean_prices(plan.results).set_index(["carrier", "consumer", "year"])
    if rows.empty:
        return None
    kind = plan.results.run.get("price_kind", "short-run")
    factor, currency = price_unit(plan.currency)
    table = factor * _by_year(rows["price"])
    largest = table.groupby("carrier").head(MOST_BUYERS + 1)
    note = f"Weighted by demand. {_KINDS[kind]}"
    if len(largest) < len(table):
        note += f" The {MOST_BUYERS} largest consumers; the CSV has all."
    shown = largest.map(figure).rename_axis(index=str.capitalize)
    shown = shown.set_axis(plan.year_labels, axis=1).reset_index()
    title = f"Mean prices, {kind} ({currency}/MWh)"
    return ShownTable("mean_prices", title, note, table.reset_index(), shown)


def purchases_and_sales(plan: Plan) -> ShownTable | None:
    rows = statistics.purchases_and_sales(plan.results).set_index(["market", "year"])
    columns = {
        ("Bought", "MWh"): "bought_mwh",
        ("Bought", plan.currency): "purchases",
        ("Sold", "MWh"): "sold_mwh",
        ("Sold", plan.currency): "sales",
    }
    parts = {key: _by_year(rows[column]) for key, column in columns.items()}
    table = pd.concat(parts, names=["side", "unit"]).reorder_levels(["market", "side", "unit"])
    table = table[(table.abs() > NOTICEABLE).any(axis=1)].sort_values("market", kind="stable")
    if table.empty:
        return None
    shown = []
    for (name, words, unit), values in table.iterrows():
        scale = scaled if unit == "MWh" else scaled_money
        factor, unit = scale(table.xs(unit, level="unit"), unit)
        shown.append([name, f"{words} ({unit})", *map(amount, values / factor)])
    note = f"For one {plan.span}."
    text = pd.DataFrame(shown, columns=["Market", "", *plan.year_labels])
    return ShownTable("purchases_and_sales", "Purchases and sales", note, table.reset_index(), text)


def _by_year(values: pd.Series) -> pd.DataFrame:
    order = values.index.droplevel("year").unique()
    return values.unstack("year").reindex(order).rename(columns=str).rename_axis(columns=None)


def _profits(plan: Plan) -> pd.DataFrame:
    if plan.results.prices is None:
        return pd.DataFrame()
    table = statistics.profit(plan.results).set_index(["year", "technology"])
    return table[(table.abs() > NOTICEABLE).any(axis=1)]


def profit_table(plan: Plan) -> ShownTable | None:
    table = _profits(plan)
    if table.empty:
        return None
    factor, unit = scaled_money(table, plan.currency)
    used = table.loc[:, (table.abs() > NOTICEABLE).any() | (table.columns == "profit")]
    shown = (used / factor).map(amount).reset_index()
    if len(plan.data.year) == 1:
        shown = shown.drop(columns="year")
    shown = shown.rename(columns=lambda name: name.replace("_", " ").capitalize())
    kind = plan.results.run.get("price_kind", "short-run")
    note = f"For one {plan.span}, at {kind} prices. Existing plant has no capital cost."
    title = f"Profit by technology ({unit})"
    return ShownTable("profit_by_technology", title, note, table.reset_index(), shown)


def profit_chart(plan: Plan) -> Chart | None:
    table = _profits(plan)
    year = plan.data.year[-1]
    if table.empty or year not in table.index:
        return None
    table = table.loc[year].sort_values("profit")
    factor, unit = scaled_money(table, plan.currency)
    table = table / factor
    canvas, ((axes,),) = style.panels(1, 1, 0.9 + 0.27 * len(table))
    places = range(len(table))
    earned = table[INCOME].sum(axis=1)
    spent = table[EXPENSES].sum(axis=1)
    entries = {
        "Revenue": axes.barh(places, earned, 0.7, color=style.SERIES[4]),
        "Costs": axes.barh(places, -spent, 0.7, color=style.SERIES[1]),
        "Profit": axes.scatter(table["profit"], places, color=style.INK, marker="D", zorder=3),
    }
    axes.axvline(0, color=style.INK, linewidth=0.8)
    axes.set_yticks(places, [style.label(name, 40) for name in table.index])
    axes.set_xlabel(f"{style.label(unit)} in {plan.a_span}")
    along_x(axes)
    style.legend(canvas, entries)
    return Chart("profit", plan.titled("Who earns what", -1), plan.scope, canvas)


def congested_lines(plan: Plan) -> ShownTable | None:
    table = statistics.congestion(plan.results)
    if table.empty:
        return None
    most = table.head(MOST_LINES)
    factor, unit = scaled(most[["sent_mwh", "returned_mwh"]], "MWh")
    shown = {"Line": most["name"]}
    if len(plan.data.year) > 1:
        shown["Year"] = most["year"]
    shown["Congested hours"] = most["congested_hours"].map(amount)
    shown["% of the time"] = (100 * most["congested_share"]).map(figure)
    shown[f"Sent {unit}"] = (most["sent_mwh"] / factor).map(amount)
    shown[f"Returned {unit}"] = (most["returned_mwh"] / factor).map(amount)
    if "rent" in table:
        factor, unit = scaled_money(most["rent"], plan.currency)
        shown[f"Congestion rent ({unit})"] = (most["rent"] / factor).map(amount)
    note = f"Those that are at their limit for longest, in {plan.a_span}."
    if len(table) > len(most):
        note += f" The CSV has all {len(table):,}."
    return ShownTable("congested_lines", "Congested lines", note, table, pd.DataFrame(shown))


def binding_contingencies(plan: Plan) -> ShownTable | None:
    record = plan.results.run.get("n_minus_1")
    if not record or not record["binding"]:
        return None
    table = pd.DataFrame(record["binding"])
    most = table.head(MOST_LINES)
    shown = {"The loss of": most["outage"], "Would fill": most["line"]}
    if len(plan.data.year) > 1:
        shown["Year"] = most["year"]
    shown["Hours"] = most["hours"].map(amount)
    secured = record["contingencies"] - len(record["left_out"])
    note = (
        f"Of {secured:,} lines whose loss is secured against, those that limit the "
        f"dispatch for longest, in {plan.a_span}."
    )
    title = "Binding contingencies (N−1)"
    return ShownTable("contingencies", title, note, table, pd.DataFrame(shown))
