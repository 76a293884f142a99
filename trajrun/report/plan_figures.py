"""Figures of what one plan holds, makes and trades."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from trajrun.case.dataset.carriers import ELECTRICITY
from trajrun.report import style
from trajrun.report.numbers import amount, scaled
from trajrun.report.plan import NOTICEABLE, Plan
from trajrun.report.style import Chart
from trajrun.results.energy import yearly

MOST_YEARS = 4
MOST_BORDERS = 20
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
    years = plan.data.year[
        np.unique(np.linspace(0, len(plan.data.year) - 1, MOST_YEARS).round().astype(int))
    ]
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
        _along_x(axes)
    key: dict[str, Any] = {"facecolor": style.LIGHT, "edgecolor": style.INK}
    if table.shape[1] > 1:
        style.legend(figure, {part: Patch(**(key | looks.get(part, {}))) for part in table})
    return Chart(name, title, plan.scope + note, figure)


def _bar_text(parts: pd.Series) -> str:
    kept, lost = parts.drop(list(LOST), errors="ignore").sum(), parts.filter(LOST)
    texts = [f"{amount(value)} {name.lower()}" for name, value in lost.items() if value > 0.005]
    return ", ".join([amount(kept)] * bool(kept > NOTICEABLE or not texts) + texts)


def _along_x(axes: Axes) -> None:
    axes.grid(axis="y", visible=False)
    axes.grid(axis="x")
    style.thousands(axes.xaxis)


def trade(plan: Plan) -> Chart | None:
    data, operation = plan.data, plan.operation
    source, target = data.assets.country[data.source], data.assets.country[data.target]
    crosses = (source != target) & (source != "") & (target != "")
    if not crosses.any():
        return None
    carriers = data.carriers.of_flows
    carrier = ELECTRICITY if ELECTRICITY in carriers[crosses] else carriers[crosses][0]
    crosses &= carriers == carrier
    turned = (source > target)[crosses]
    ends = np.sort(np.column_stack([source, target])[crosses].astype(str), axis=1)
    flow = (
        pd.DataFrame(operation.flow[crosses] * np.where(turned, -1, 1)[:, None])
        .groupby(list(ends.T))
        .sum()
    )
    sent = pd.DataFrame(
        {side: yearly(data, (side * flow.to_numpy()).clip(0))[:, -1] for side in (1, -1)},
        flow.index,
    )
    sent = sent.loc[sent.sum(axis=1).sort_values().index[-MOST_BORDERS:]]
    factor, unit = scaled(sent, "MWh")
    figure, ((axes,),) = style.panels(1, 1, 0.7 + 0.27 * len(sent))
    entries = {}
    for side, words, colour in (
        (-1, "To the first", style.SERIES[1]),
        (1, "To the second", style.SERIES[0]),
    ):
        entries[words] = bars = axes.barh(
            range(len(sent)), side * sent[side] / factor, color=colour
        )
        axes.bar_label(bars, [amount(value) for value in sent[side] / factor], padding=3)
    axes.set_yticks(
        range(len(sent)), [f"{style.label(a, 14)} – {style.label(b, 14)}" for a, b in sent.index]
    )
    axes.axvline(0, color=style.INK, linewidth=0.8)
    axes.use_sticky_edges = False
    axes.margins(x=0.1)
    _along_x(axes)
    axes.xaxis.set_major_formatter(lambda value, _: f"{abs(round(value, 9)):,.12g}")
    axes.set_xlabel(unit)
    style.legend(figure, entries)
    note = (
        f"The {carrier} that crosses each border in {data.year[-1]}. Where lines are free of "
        "cost and loss, other routes may do as well."
    )
    return Chart("trade", "Trade between countries", note, figure)
