"""Figures that compare what the cells build, cost and commit."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from trajrun.report import style
from trajrun.report.study import COMMITMENT_TOTALS, Study, cell_name, resolution_name
from trajrun.report.style import Chart
from trajrun.report.tables import amount


def investments(study: Study) -> Chart | None:
    totals = {
        "Capacity built (MW)": study.built(("power", "transport")),
        "Energy built (MWh)": study.built(("energy",)),
    }
    note = "Each cell's best plan, over all countries and years."
    return _grouped("investments", "Investments by technology", note, study, totals)


def commitment(study: Study) -> Chart | None:
    totals = {title: study.commitment(name) for name, title in COMMITMENT_TOTALS.items()}
    note = (
        "Each period is counted as often as it occurs. Where switching is free, many schedules "
        "cost the same, and these counts describe just one of them."
    )
    return _grouped("commitment", "Units on, start-ups and shut-downs", note, study, totals)


def costs_by_country(study: Study) -> Chart | None:
    totals = {f"Cost ({style.label(study.currency)})": study.costs_by_country()}
    note = "What is built and run in each country; trade is not priced."
    return _grouped("costs_by_country", "Cost by country", note, study, totals, by_technology=False)


def _grouped(
    name: str,
    title: str,
    note: str,
    study: Study,
    totals: dict[str, pd.DataFrame],
    by_technology: bool = True,
) -> Chart | None:
    """A row of panels for each resolution, and a column for each table of totals."""
    totals = {unit: table for unit, table in totals.items() if len(table)}
    if not totals:
        return None
    colours = style.technology_colours(study.case) if by_technology else {}
    widths = [len(table) + 0.5 for table in totals.values()]
    height = 3.2 if len(study.resolutions) == 1 else 2.0
    figure, grid = style.panels(
        len(study.resolutions), len(totals), height, sharex="col", sharey="col", width_ratios=widths
    )
    for row, hours in zip(grid, study.resolutions, strict=True):
        for axes, (unit, table) in zip(row, totals.items(), strict=True):
            _bars(axes, table[[cell for cell in study.cells if cell[0] == hours]], colours)
            axes.set(ylabel=unit, title=resolution_name(hours))
    for axes in grid[-1]:
        axes.set_xlabel("Technology" if by_technology else "Country")
    style.variant_legend(figure, (variant for _, variant in study.cells))
    return Chart(name, title, note, figure)


def _bars(axes: Axes, table: pd.DataFrame, colours: dict[str, str]) -> None:
    places, width = np.arange(len(table)), 0.8 / max(table.shape[1], 2)
    fill = [colours.get(name, style.LIGHT) for name in table.index]
    for rank, cell in enumerate(table.columns):
        shift = (rank - (table.shape[1] - 1) / 2) * width
        axes.bar(
            places + shift,
            table[cell],
            width,
            color=fill,
            edgecolor=style.INK,
            linewidth=0.5,
            hatch=style.HATCHES[cell[1]],
        )
    names = [style.label(name) for name in table.index]
    slanted: dict[str, Any] = (
        {"rotation": 30, "ha": "right"} if len(names) > 3 and sum(map(len, names)) > 60 else {}
    )
    axes.set_xticks(places, names, **slanted)
    axes.set_xlim(-0.6, len(places) - 0.4)
    style.thousands(axes.yaxis)


def total_costs(study: Study) -> Chart | None:
    rows = study.summary.set_index(["resolution", "variant"]).loc[study.cells]
    figure, ((axes,),) = style.panels(1, 1, 0.9 + 0.25 * len(rows))
    gaps = np.unique([hours for hours, _ in study.cells], return_inverse=True)[1]
    places, left, entries = np.arange(len(rows)) + 0.5 * gaps, 0, {}
    for column, name, colour in (
        ("investment_cost", "Investment and fixed", style.DARK),
        ("operating_cost", "Operating", style.LIGHT),
    ):
        bars = axes.barh(places, rows[column], left=left, color=colour, edgecolor=style.INK, lw=0.5)
        entries[name], left = bars, rows[column]
    axes.bar_label(bars, [amount(cost) for cost in rows["objective"]], padding=4)
    axes.set_yticks(places, [cell_name(cell) for cell in study.cells])
    axes.set(xlabel=f"Cost ({style.label(study.currency)})", ylim=(places[-1] + 0.7, -0.7))
    axes.margins(x=0.1)
    axes.grid(axis="y", visible=False)
    axes.grid(axis="x")
    style.thousands(axes.xaxis)
    style.legend(figure, entries)
    return Chart("costs", "Total cost", "Each cell's best solution.", figure)
