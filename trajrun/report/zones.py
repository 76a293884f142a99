"""Where a plan's capacity stands, and what crosses the borders."""

import numpy as np
import pandas as pd

from trajrun import statistics
from trajrun.report import style
from trajrun.report.dispatch import MOST_CARRIERS
from trajrun.report.numbers import amount, scaled
from trajrun.report.plan import Plan
from trajrun.report.plan_figures import along_x, shown_years, stacked_bars
from trajrun.report.style import Chart

MOST_ZONES = 30
MOST_BORDERS = 20


def capacity_by_zone(plan: Plan) -> Chart | None:
    data, years = plan.data, shown_years(plan)
    rows = statistics.capacity_by_country(plan.results)
    power = rows.pivot(index=["country", "technology"], columns="year", values="total_mw")
    sizes = power.groupby(level=0).sum().max(axis=1)
    if len(zones := sizes.nlargest(MOST_ZONES).index) < 2:
        return None
    (factor, unit), entries = scaled(sizes, "MW"), dict[str, object]()
    figure, (row,) = style.panels(1, len(years), 1.1 + 0.25 * len(zones), sharex=True, sharey=True)
    colours = style.technology_colours(data.case)
    for axes, year in zip(row, years, strict=True):
        table = power[data.year[year]].unstack(fill_value=0).loc[zones] / factor
        entries |= stacked_bars(axes, table, colours)
        axes.set(title=str(data.year[year]) * (len(years) > 1), xlabel=unit)
    style.legend(figure, entries)
    note = f"The {MOST_ZONES} largest." * (len(sizes) > MOST_ZONES)
    return Chart("capacity_by_zone", "Capacity by country", note, figure)


def trade(plan: Plan) -> list[Chart]:
    """For each carrier that crosses a border."""
    rows = statistics.trade(plan.results)
    order = [supply.name for supply in plan.supplies]
    names = sorted(rows["carrier"].unique(), key=[*order, *rows["carrier"]].index)
    return [
        _trade(plan, name, rows[rows["carrier"] == name], f"_{rank + 1}" if rank else "")
        for rank, name in enumerate(names[:MOST_CARRIERS])
    ]


def _trade(plan: Plan, carrier: str, rows: pd.DataFrame, suffix: str) -> Chart:
    data, years = plan.data, shown_years(plan)
    flow = rows.pivot(index=["country", "to_country"], columns="year")
    sent = np.array([flow["returned_mwh"], flow["sent_mwh"]])
    borders = sent.sum(axis=(0, 2)).argsort()[-MOST_BORDERS:]
    (factor, unit), entries = scaled(sent, "MWh"), {}
    figure, (row,) = style.panels(
        1, len(years), 0.7 + 0.27 * len(borders), sharex=True, sharey=True
    )
    for axes, year in zip(row, years, strict=True):
        for rank, (side, words) in enumerate([(-1, "To the first"), (1, "To the second")]):
            mwh, colour = sent[rank, borders, year] / factor, style.SERIES[1 - rank]
            entries[words] = bars = axes.barh(range(len(borders)), side * mwh, color=colour)
            axes.bar_label(bars, list(map(amount, mwh)), padding=3)
        axes.axvline(0, color=style.INK, linewidth=0.8)
        axes.use_sticky_edges = False
        axes.margins(x=0.1 * len(years))
        along_x(axes)
        axes.xaxis.set_major_formatter(lambda value, _: f"{abs(round(value, 9)):,.12g}")
        axes.set(title=str(data.year[year]) * (len(years) > 1), xlabel=unit)
    labels = [f"{style.label(a, 14)} – {style.label(b, 14)}" for a, b in flow.index[borders]]
    row[0].set_yticks(range(len(borders)), labels)
    style.legend(figure, entries)
    note = f"The {MOST_BORDERS} busiest borders." if len(flow) > MOST_BORDERS else ""
    return Chart(f"trade{suffix}", f"Trade in {carrier} between countries", note, figure)
