"""Figures of what one plan holds, makes and emits."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from trajrun.arrays import Indices
from trajrun.report import style
from trajrun.report.numbers import amount, scaled
from trajrun.report.plan import Plan
from trajrun.report.style import Chart
from trajrun.statistics.sums import NOTICEABLE

MOST_YEARS = 4
DWARFING = 4  # times the largest technology
CARRIER_MARK = " → "
LOST = ("Retired", "Curtailed")


def capacity(plan: Plan) -> Chart | None:
    table, note = plan.capacity, ""
    largest = table["total_mw"].groupby("technology").max()
    if largest.get("Transport", 0) > DWARFING * largest.drop("Transport", errors="ignore").max():
        table = table.drop("Transport", level="technology")
        note = "The sum of all lines would dwarf the rest, and is only in the table."
    kept = (table["existing_mw"] - table["retired_mw"]).clip(lower=0)
    parts = {"New": table["total_mw"] - kept, "Existing": kept, "Retired": table["retired_mw"]}
    looks: dict[str, dict[str, Any]] = {
        "Existing": {"hatch": "\\\\", "alpha": 0.55},
        "Retired": {"hatch": "xxxx", "facecolor": "white"},
    }
    ordered = {name: parts[name] for name in ("Existing", "New", "Retired")}
    return _by_technology(plan, "capacity", "Capacity by technology", "MW", ordered, looks, note)


def energy(plan: Plan) -> Chart | None:
    table = plan.energy.reset_index()
    if plan.has_carriers:
        table["technology"] += CARRIER_MARK + table["carrier"]
    table = table.set_index(["year", "technology"])
    parts = {"Output": table["output_mwh"], "Curtailed": table["curtailed_mwh"]}
    looks = {"Curtailed": {"hatch": "////", "facecolor": "white"}}
    return _by_technology(plan, "energy", "Energy by technology", "MWh", parts, looks)


def _by_technology(
    plan: Plan,
    name: str,
    title: str,
    unit: str,
    parts: dict[str, pd.Series],
    looks: dict[str, dict[str, Any]],
    note: str = "",
) -> Chart | None:
    """A panel for each year, and in it a bar of parts for each technology."""
    table = pd.DataFrame(parts).loc[:, lambda t: (t > NOTICEABLE).any()]
    sizes = table.sum(axis=1).groupby("technology").max().sort_values()
    names = sizes.index[sizes > NOTICEABLE]
    if names.empty:
        return None
    years = plan.data.year[shown_years(plan)]
    (factor, unit), colours = scaled(sizes, unit), style.technology_colours(plan.data.case)
    figure, (row,) = style.panels(1, len(years), 0.7 + 0.27 * len(names), sharex=True, sharey=True)
    room = 1.1 + 0.15 * len(years) if set(LOST) & set(table) else 1.1 + 0.03 * len(years)
    for axes, year in zip(row, years, strict=True):
        own, left = table.loc[year].reindex(names, fill_value=0) / factor, np.zeros(len(names))
        for part, values in own.items():
            look = {
                "facecolor": [
                    colours.get(n) or colours.get(n.rpartition(CARRIER_MARK)[0], style.LIGHT)
                    for n in names
                ]
            } | looks.get(part, {})
            bars = axes.barh(
                range(len(names)), values, left=left, edgecolor=style.INK, linewidth=0.5, **look
            )
            left = left + values.to_numpy()
        axes.bar_label(bars, [_bar_text(row) for _, row in own.iterrows()], padding=3)
        axes.set_yticks(range(len(names)), [style.label(n, 40) for n in names])
        axes.set(
            title=str(year) * (len(years) > 1), xlabel=unit, xlim=(0, room * sizes.max() / factor)
        )
        along_x(axes)
    key: dict[str, Any] = {"facecolor": style.LIGHT, "edgecolor": style.INK}
    if table.shape[1] > 1:
        style.legend(figure, {part: Patch(**(key | looks.get(part, {}))) for part in table})
    return Chart(name, title, plan.scope + note, figure)


def _bar_text(parts: pd.Series) -> str:
    kept, lost = parts.drop(list(LOST), errors="ignore").sum(), parts.filter(LOST)
    texts = [f"{amount(value)} {name.lower()}" for name, value in lost.items() if value > 0.005]
    return ", ".join([amount(kept)] * bool(kept > NOTICEABLE or not texts) + texts)


def along_x(axes: Axes) -> None:
    axes.grid(axis="y", visible=False)
    axes.grid(axis="x")
    style.thousands(axes.xaxis)


def shown_years(plan: Plan) -> Indices:
    """As ranks: the first, the last, and as many between them as fit in a row of panels."""
    return np.unique(np.linspace(0, len(plan.data.year) - 1, MOST_YEARS).round().astype(int))


def emissions(plan: Plan) -> Chart | None:
    tonnes = plan.energy["emissions"].groupby(["year", "technology"]).sum().unstack(fill_value=0)
    tonnes, cap = tonnes.loc[:, (abs(tonnes) > NOTICEABLE).any()], plan.cap
    if tonnes.empty or (len(cap) == 1 and np.isnan(cap).all()):
        return None
    factor, unit = scaled(np.append(tonnes.sum(axis=1), cap), "t")
    figure, ((axes,),) = style.panels(1, 1, 0.9 + 0.35 * len(tonnes))
    entries = stacked_bars(axes, tonnes / factor, style.technology_colours(plan.data.case))
    if np.isfinite(cap).any():
        rows = np.arange(len(cap))
        entries["Cap"] = axes.scatter(
            cap / factor, rows, 500, style.INK, marker="|", linewidths=2.5, zorder=3
        )
    axes.set_xlabel(f"{unit} in a {plan.span}")
    axes.use_sticky_edges = False
    style.legend(figure, entries)
    return Chart(
        "emissions_by_year",
        "Emissions" + " against the cap" * ("Cap" in entries),
        plan.scope,
        figure,
    )


def stacked_bars(axes: Axes, table: pd.DataFrame, colours: dict[str, str]) -> dict[str, Any]:
    """A bar for each row, from the top down. Returns the legend's entries."""
    entries, ends = {}, np.zeros((2, len(table)))
    for name, values in table.items():
        side, rows = (values.to_numpy() < 0).astype(int), np.arange(len(table))
        colour = colours.get(name, style.LIGHT)
        entries[name] = axes.barh(rows, values, 0.7, ends[side, rows], color=colour)
        ends[side, rows] += values
    axes.set_yticks(range(len(table)), [style.label(name) for name in table.index])
    axes.set_ylim(len(table) - 0.4, -0.6)
    along_x(axes)
    return entries
