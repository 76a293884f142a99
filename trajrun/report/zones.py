"""Where a plan's capacity stands, and what crosses the borders."""

import numpy as np
import pandas as pd

from trajrun.arrays import Mask
from trajrun.case.dataset.variables import ASSETS
from trajrun.report import style
from trajrun.report.dispatch import MOST_CARRIERS
from trajrun.report.numbers import amount, scaled
from trajrun.report.plan import NOTICEABLE, Plan
from trajrun.report.plan_figures import along_x, shown_years, stacked_bars
from trajrun.report.style import Chart
from trajrun.results.energy import standing, yearly

MOST_ZONES = 30
MOST_BORDERS = 20


def capacity_by_zone(plan: Plan) -> Chart | None:
    data, years = plan.data, shown_years(plan)
    power = pd.DataFrame(standing(data.case, plan.investments, ASSETS))
    power = (
        power.groupby([data.assets.country, data.assets.technology]).sum().drop("", errors="ignore")
    )
    power = power[(power > NOTICEABLE).any(axis=1)]
    sizes = power.groupby(level=0).sum().max(axis=1)
    if len(zones := sizes.nlargest(MOST_ZONES).index) < 2:
        return None
    (factor, unit), entries = scaled(sizes, "MW"), dict[str, object]()
    figure, (row,) = style.panels(1, len(years), 1.1 + 0.25 * len(zones), sharex=True, sharey=True)
    colours = style.technology_colours(data.case)
    for axes, year in zip(row, years, strict=True):
        table = power[year].unstack(fill_value=0).loc[zones] / factor
        entries |= stacked_bars(axes, table, colours)
        axes.set(title=str(data.year[year]) * (len(years) > 1), xlabel=unit)
    style.legend(figure, entries)
    note = f"The {MOST_ZONES} largest." * (len(sizes) > MOST_ZONES)
    return Chart("capacity_by_zone", "Capacity by country", note, figure)


def trade(plan: Plan) -> list[Chart]:
    """For each carrier that crosses a border."""
    data, carriers = plan.data, plan.data.carriers.of_flows
    source, target = data.assets.country[data.source], data.assets.country[data.target]
    crosses = (source != target) & (source != "") & (target != "")
    order = [supply.name for supply in plan.supplies]
    names = sorted(dict.fromkeys(carriers[crosses]), key=[*order, *carriers].index)
    return [
        _trade(plan, name, crosses & (carriers == name), f"_{rank + 1}" * bool(rank))
        for rank, name in enumerate(names[:MOST_CARRIERS])
    ]


def _trade(plan: Plan, carrier: str, crosses: Mask, suffix: str) -> Chart:
    data, years = plan.data, shown_years(plan)
    ends = np.column_stack(
        [data.assets.country[own[crosses]] for own in (data.source, data.target)]
    )
    way, ends = np.where(ends[:, 0] > ends[:, 1], -1, 1), np.sort(ends.astype(str), axis=1)
    flow = pd.DataFrame(plan.operation.flow[crosses] * way[:, None]).groupby(list(ends.T)).sum()
    sent = np.array([yearly(data, (side * flow.to_numpy()).clip(0)) for side in (-1, 1)])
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
    note = "Where lines are free of cost and loss, other routes may do as well."
    return Chart(f"trade{suffix}", f"Trade in {carrier} between countries", note, figure)
