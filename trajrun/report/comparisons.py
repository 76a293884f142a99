"""Figures that compare what the cells build, cost and commit."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from trajrun.report import style
from trajrun.report.numbers import amount, scaled_money
from trajrun.report.study import COMMITMENT_TOTALS, Study
from trajrun.report.style import Chart

MOST_ROWS = 8
MOST_COUNTRIES = 30


def investments(study: Study) -> Chart | None:
    totals = {
        "Capacity built (MW)": study.built(("power", "transport")),
        "Energy built (MWh)": study.built(("energy",)),
    }
    note = "Each cell's best plan, over all countries and years."
    return _grouped("investments", "Investments by technology", note, study, totals)


def commitment(study: Study) -> Chart | None:
    totals = {title: study.commitment(name) for name, title in COMMITMENT_TOTALS.items()}
    note = f"Each period is counted as often as it occurs. {study.switching_note}"
    return _grouped("commitment", "Units on, start-ups and shut-downs", note, study, totals)


def costs_by_country(study: Study) -> Chart | None:
    if not study.has_countries:
        return None
    costs = study.costs_by_country.drop("(none)", errors="ignore")
    note = "What is built and run in each country; trade is not priced."
    if len(costs) > MOST_COUNTRIES:
        costs = costs.loc[costs.max(axis=1).nlargest(MOST_COUNTRIES).index]
        note += f" The {MOST_COUNTRIES} dearest."
    factor, unit = scaled_money(costs, study.currency)
    totals = {f"Cost ({style.label(unit)})": costs / factor}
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
    colours = study.colours if by_technology else {}
    groups = dict(list(study.groups.items())[:MOST_ROWS])
    note += f" The first {MOST_ROWS} settings and resolutions; the table has all." * (
        len(study.groups) > MOST_ROWS
    )
    widths = [len(table) + 0.5 for table in totals.values()]
    height = 3.2 if len(groups) == 1 else 2.0
    figure, grid = style.panels(
        len(groups), len(totals), height, sharex="col", sharey="col", width_ratios=widths
    )
    for row, (group, cells) in zip(grid, groups.items(), strict=True):
        for axes, (unit, table) in zip(row, totals.items(), strict=True):
            _bars(axes, table.iloc[:, [study.cells.index(cell) for cell in cells]], colours)
            axes.set(ylabel=unit, title=style.label(group, 40) * (len(study.cells) > 1))
    for axes in grid[-1]:
        axes.set_xlabel("Technology" if by_technology else "Country")
    style.variant_legend(figure, (cell[1] for cell in study.cells), not by_technology)
    return Chart(name, title, note, figure)


def _bars(axes: Axes, table: pd.DataFrame, colours: dict[str, str]) -> None:
    places, width = np.arange(len(table)), 0.8 / max(table.shape[1], 2)
    fill = [colours.get(name, style.LIGHT) for name in table.index]
    for rank, (cell, values) in enumerate(table.items()):
        shift = (rank - (table.shape[1] - 1) / 2) * width
        axes.bar(
            places + shift,
            values,
            width,
            color=fill if colours else style.OF_VARIANTS[cell[1]],
            edgecolor=style.INK,
            linewidth=0.5,
            hatch=style.HATCHES[cell[1]] * bool(colours),
        )
    names = [style.label(name) for name in table.index]
    slanted: dict[str, Any] = (
        {"rotation": 30, "ha": "right"} if len(names) > 3 and sum(map(len, names)) > 60 else {}
    )
    axes.set_xticks(places, names, **slanted)
    axes.set_xlim(-0.6, len(places) - 0.4)
    style.thousands(axes.yaxis)


def total_costs(study: Study) -> Chart | None:
    rows = pd.DataFrame([study.summary.rows[cell] for cell in study.cells])
    factor, unit = scaled_money(rows["objective"], study.currency)
    rows = rows[["objective", "investment_cost", "operating_cost"]] / factor
    figure, ((axes,),) = style.panels(1, 1, 0.9 + 0.25 * len(rows))
    gaps = np.repeat(np.arange(len(study.groups)), list(map(len, study.groups.values())))
    places, left, entries = np.arange(len(rows)) + 0.5 * gaps, 0, {}
    for column, name, colour in (
        ("investment_cost", "Investment and fixed", style.SERIES[0]),
        ("operating_cost", "Operating", style.SERIES[1]),
    ):
        bars = axes.barh(places, rows[column], left=left, color=colour, edgecolor=style.INK, lw=0.5)
        entries[name], left = bars, rows[column]
    axes.bar_label(bars, [amount(cost) for cost in rows["objective"]], padding=4)
    axes.set_yticks(places, [style.label(study.summary.name(cell), 60) for cell in study.cells])
    axes.set(xlabel=f"Cost ({style.label(unit)})", ylim=(places[-1] + 0.7, -0.7))
    axes.margins(x=0.1)
    axes.grid(axis="y", visible=False)
    axes.grid(axis="x")
    style.thousands(axes.xaxis)
    style.legend(figure, entries)
    return Chart("costs", "Total cost", "Each cell's best solution.", figure)
