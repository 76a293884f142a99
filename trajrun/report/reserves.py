"""A plan's reserves, and its starts by type."""

from functools import cached_property

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from trajrun.arrays import Array
from trajrun.case.dataset.variables import ASSETS
from trajrun.report import style
from trajrun.report.generator import View
from trajrun.report.numbers import amount, figure, price_unit
from trajrun.report.plan import NOTICEABLE, Plan
from trajrun.report.shown import ShownTable
from trajrun.report.style import Chart
from trajrun.results.energy import by_step, reserves_by_step, standing, year_of_step, yearly
from trajrun.results.run import block_weights

MOST_PANELS = 4


class Reserves:
    """MW for each reserve and time step."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.data = plan, plan.data

    @cached_property
    def asked(self) -> Array:
        data = self.data
        power = standing(data.case, self.plan.investments, ASSETS)[:, year_of_step(data)]
        basis = data.assets.demand.clip(0) + data.assets.availability * power
        return data.reserves.requirement + data.reserve_share @ basis

    @cached_property
    def short(self) -> Array:
        return reserves_by_step(self.data, self.plan.results.rows_of("reserve_shortfall"))

    def held(self, reserve: int) -> pd.DataFrame:
        """By technology. What is held beyond the need is arbitrary, so it is scaled away."""
        rows = self.plan.results.rows_of("reserve")
        power = by_step(self.data, rows[rows["to_asset"] == self.data.reserve[reserve]])
        total = power.sum(axis=0)
        power *= np.minimum(self.asked[reserve] / np.maximum(total, NOTICEABLE), 1)
        table = pd.DataFrame(power).groupby(self.data.assets.technology, sort=False).sum()
        return table[table.max(axis=1) > NOTICEABLE]

    def table(self) -> ShownTable | None:
        data, prices, rows = self.data, self.plan.results.prices, []
        hours = yearly(data, np.ones(data.timeline.total)).clip(1e-12)
        priced = None if prices is None else reserves_by_step(data, prices, "price")
        for reserve, name in enumerate(data.reserve):
            held = self.held(reserve)
            for year, number in enumerate(data.year):
                asked = yearly(data, self.asked[reserve])[year]
                shares = pd.Series(
                    yearly(data, held.to_numpy())[:, year] / (asked or 1), held.index
                )
                row = {
                    "year": number,
                    "reserve": name,
                    "direction": data.reserves.direction[reserve],
                }
                row |= {
                    "mean_mw": asked / hours[year],
                    "shortfall_mwh": yearly(data, self.short[reserve])[year],
                }
                if priced is not None:
                    row["mean_price"] = (
                        yearly(data, np.nan_to_num(priced[reserve]))[year] / hours[year]
                    )
                givers = shares[shares >= 0.005].nlargest(4).items()
                rows.append(
                    row | {"held_by": ", ".join(f"{giver} {share:.0%}" for giver, share in givers)}
                )
        if not rows:
            return None
        table = pd.DataFrame(rows)
        shown = {"Year": table["year"]} if len(data.year) > 1 else {}
        shown |= {"Reserve": table["reserve"] + " (" + table["direction"] + ")"}
        shown |= {
            "Mean MW": table["mean_mw"].map(amount),
            "Short MWh": table["shortfall_mwh"].map(amount),
        }
        if priced is not None:
            factor, currency = price_unit(self.plan.currency)
            shown[f"Mean price ({currency}/MW/h)"] = (factor * table["mean_price"]).map(figure)
        note = "Where several providers have room to spare, the split among them is arbitrary."
        return ShownTable(
            "reserves", "Reserves", note, table, pd.DataFrame(shown | {"Held by": table["held_by"]})
        )

    def chart(self) -> Chart | None:
        data = self.data
        if not (count := min(len(data.reserve), MOST_PANELS)):
            return None
        step = int(
            np.argmax(
                self.short.sum(axis=0)
                if (self.short > NOTICEABLE).any()
                else self.asked.sum(axis=0)
            )
        )
        period = int(np.searchsorted(data.timeline.starts, step, side="right") - 1)
        view = View(self.plan.results, period, step - data.timeline.starts[period])
        canvas, grid = style.panels(count, 1, 2.4)
        entries: dict[str, object] = {}
        for reserve, (axes,) in enumerate(grid):
            entries |= self._draw(axes, reserve, view)
            view.frame(
                axes,
                style.label(f"{data.reserve[reserve]} ({data.reserves.direction[reserve]})", 60),
                "MW",
            )
        style.legend(canvas, entries)
        note = "Round the largest shortfall, or else need. Any surplus is left out."
        return Chart("reserves_held", f"Reserves in {view.title}", note, canvas)

    def _draw(self, axes: Axes, reserve: int, view: View) -> dict[str, object]:
        edges = np.arange(view.window.start, view.window.stop + 1)
        steps, edges = view.first + edges[:-1], view.hours(edges)
        colours = style.technology_colours(self.data.case) | {"Shortfall": style.ALARM}
        layers = {str(name): row.to_numpy() for name, row in self.held(reserve).iterrows()}
        entries: dict[str, object] = {}
        top = np.zeros(len(steps))
        for name, power in (layers | {"Shortfall": self.short[reserve]}).items():
            if power[steps].max() > NOTICEABLE:
                entries[name] = axes.stairs(
                    top + power[steps], edges, baseline=top, fill=True, color=colours[name]
                )
                top = top + power[steps]
        asked = axes.stairs(self.asked[reserve, steps], edges, baseline=None, color=style.INK)
        axes.set_ylim(0, 1.08 * max(self.asked[reserve, steps].max(), 1))
        return entries | {"Needed": asked}


def start_type_table(plan: Plan) -> ShownTable | None:
    rows, case = plan.results.rows_of("typed_start_ups"), plan.results.case
    if rows.empty:
        return None
    technology = plan.data.assets.technology[case.get_index("asset").get_indexer(rows["asset"])]
    counted = rows.assign(
        technology=technology, start_ups=rows["value"] * block_weights(case, rows, False)
    )
    table = counted.groupby(["year", "technology", "to_asset"], sort=False, as_index=False)[
        "start_ups"
    ].sum()
    table = table.rename(columns={"to_asset": "type"}).sort_values(
        ["year", "technology"], kind="stable"
    )
    shown = {"Year": table["year"]} if case.sizes["year"] > 1 else {}
    shown |= {
        "Technology": table["technology"],
        "Type": table["type"],
        "Start-ups": table["start_ups"].map(amount),
    }
    return ShownTable(
        "start_types", "Start-ups by type", f"For one {plan.span}.", table, pd.DataFrame(shown)
    )


def operating_tables(plan: Plan) -> list[ShownTable]:
    return [table for table in (start_type_table(plan), Reserves(plan).table()) if table]
