"""A plan's money by technology: the capital that it spends, and what it costs."""

import pandas as pd

from trajrun import statistics
from trajrun.report import style
from trajrun.report.numbers import amount, scaled_money
from trajrun.report.plan import Plan
from trajrun.report.plan_figures import stacked_bars
from trajrun.report.shown import ShownTable
from trajrun.report.style import Chart
from trajrun.results.scenarios import PLANNING_COSTS
from trajrun.statistics.sums import NOTICEABLE


def capital_table(plan: Plan) -> ShownTable | None:
    rows = statistics.capital(plan.results)
    if rows.empty:
        return None
    table = rows.pivot(index="technology", columns="year", values="capital")
    table = table.set_axis(plan.year_labels, axis=1)
    note = "What is built times its investment cost, undiscounted. The costs count its annuities."
    return _with_totals("capital", "Capital spent", note, rows, table, plan)


def cost_table(plan: Plan) -> ShownTable | None:
    rows = _costs(plan)
    kind = rows["category"].where(rows["category"].isin(PLANNING_COSTS), "operating")
    table = rows.groupby(["technology", kind])["present_value"].sum().unstack(fill_value=0)
    if len(table) < 2:
        return None
    table = table[[name for name in (*PLANNING_COSTS, "operating") if name in table]]
    note = "Over the whole horizon, discounted." if (plan.data.year_weight != 1).any() else ""
    table = table.rename(columns=str.capitalize)
    return _with_totals("costs_by_technology", "Cost by technology", note, rows, table, plan)


def cost_chart(plan: Plan) -> Chart | None:
    table = _costs(plan).groupby(["year", "technology"])["cost"].sum().unstack(fill_value=0)
    if len(table) < 2:
        return None
    factor, unit = scaled_money(table.sum(axis=1), plan.currency)
    figure, ((axes,),) = style.panels(1, 1, 1.3 + 0.35 * len(table))
    entries = stacked_bars(axes, table / factor, style.technology_colours(plan.data.case))
    axes.set_xlabel(f"{unit} in a {plan.span}")
    style.legend(figure, entries)
    note = "Undiscounted, with new plant as annuities."
    return Chart("costs_by_year", "Cost of each year, by technology", note, figure)


def _costs(plan: Plan) -> pd.DataFrame:
    """What belongs to no plant, such as unserved energy, goes by its category."""
    rows = statistics.costs(plan.results)
    rows = rows[rows["cost"].abs() > NOTICEABLE]
    data = plan.data
    of_nodes = data.assets.technology[data.is_type("hub") & ~data.is_free_hub]
    is_of_line = rows["technology"].isin(of_nodes)  # its costs are listed under its first end
    rows = rows.assign(technology=rows["technology"].mask(is_of_line, "Transport"))
    is_own = (rows["technology"] != "") & (rows["category"] != "unserved")
    category = rows["category"].str.replace("_", " ").str.capitalize()
    return rows.assign(technology=rows["technology"].where(is_own, category))


def _with_totals(
    name: str, title: str, note: str, rows: pd.DataFrame, table: pd.DataFrame, plan: Plan
) -> ShownTable:
    table = table.loc[table.sum(axis=1).sort_values(ascending=False).index]
    if table.shape[1] > 1:
        table["Total"] = table.sum(axis=1)
    table = pd.concat([table, table.sum().to_frame("Total").T])
    factor, unit = scaled_money(table, plan.currency)
    shown = (table / factor).map(amount).rename_axis(index="Technology", columns=None)
    return ShownTable(name, f"{title} ({unit})", note, rows, shown.reset_index())
