"""A plan's reserves, and its starts by type."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from trajrun import statistics
from trajrun.report import style
from trajrun.report.generator import View
from trajrun.report.numbers import amount, figure, price_unit
from trajrun.report.plan import Plan
from trajrun.report.shown import ShownTable
from trajrun.report.style import Chart
from trajrun.statistics.reserves import Reserves
from trajrun.statistics.sums import NOTICEABLE

MOST_PANELS = 4


def reserve_table(plan: Plan) -> ShownTable | None:
    table = statistics.reserves(plan.results)
    if table.empty:
        return None
    shown = {"Year": table["year"]} if len(plan.data.year) > 1 else {}
    shown["Reserve"] = table["reserve"] + " (" + table["direction"] + ")"
    shown["Mean MW"] = table["mean_mw"].map(amount)
    shown["Short MWh"] = table["shortfall_mwh"].map(amount)
    if "mean_price" in table:
        factor, currency = price_unit(plan.currency)
        shown[f"Mean price ({currency}/MW/h)"] = (factor * table["mean_price"]).map(figure)
    shown["Held by"] = table["held_by"]
    note = "Where several providers have room to spare, the split among them is arbitrary."
    return ShownTable("reserves", "Reserves", note, table, pd.DataFrame(shown))


def reserve_chart(plan: Plan) -> Chart | None:
    data = plan.data
    count = min(len(data.reserve), MOST_PANELS)
    if not count:
        return None
    reserves = Reserves(plan.results)
    is_short = (reserves.short > NOTICEABLE).any()
    step = int((reserves.short if is_short else reserves.asked).sum(axis=0).argmax())
    period = int(np.searchsorted(data.timeline.starts, step, side="right") - 1)
    view = View(plan.results, period, step - data.timeline.starts[period])
    canvas, grid = style.panels(count, 1, 2.4)
    entries: dict[str, object] = {}
    for reserve, (axes,) in enumerate(grid):
        entries |= _draw(axes, reserves, reserve, view)
        title = f"{data.reserve[reserve]} ({data.reserves.direction[reserve]})"
        view.frame(axes, style.label(title, 60), "MW")
    style.legend(canvas, entries)
    note = "Round the largest shortfall, or else need. Any surplus is left out."
    return Chart("reserves_held", f"Reserves in {view.title}", note, canvas)


def _draw(axes: Axes, reserves: Reserves, reserve: int, view: View) -> dict[str, object]:
    edges = np.arange(view.window.start, view.window.stop + 1)
    steps = view.first + edges[:-1]
    edges = view.hours(edges)
    colours = style.technology_colours(reserves.data.case) | {"Shortfall": style.ALARM}
    layers = {str(name): row.to_numpy() for name, row in reserves.held(reserve).iterrows()}
    entries: dict[str, object] = {}
    top = np.zeros(len(steps))
    for name, power in (layers | {"Shortfall": reserves.short[reserve]}).items():
        if power[steps].max() > NOTICEABLE:
            entries[name] = axes.stairs(
                top + power[steps], edges, baseline=top, fill=True, color=colours[name]
            )
            top = top + power[steps]
    asked = reserves.asked[reserve, steps]
    axes.set_ylim(0, 1.08 * max(asked.max(), 1))
    return entries | {"Needed": axes.stairs(asked, edges, baseline=None, color=style.INK)}


def start_type_table(plan: Plan) -> ShownTable | None:
    table = statistics.start_types(plan.results)
    if table.empty:
        return None
    shown = {"Year": table["year"]} if len(plan.data.year) > 1 else {}
    shown["Technology"] = table["technology"]
    shown["Type"] = table["type"]
    shown["Start-ups"] = table["start_ups"].map(amount)
    note = f"For one {plan.span}."
    return ShownTable("start_types", "Start-ups by type", note, table, pd.DataFrame(shown))


def operating_tables(plan: Plan) -> list[ShownTable]:
    return [table for table in (start_type_table(plan), reserve_table(plan)) if table]
