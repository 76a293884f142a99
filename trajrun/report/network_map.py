"""Capacity and congestion, on the coordinates of a network's nodes."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.patches import Patch

from trajrun.arrays import Array
from trajrun.case.dataset.variables import ASSETS, FLOWS
from trajrun.report import style
from trajrun.report.numbers import quantity
from trajrun.report.plan import NOTICEABLE, Plan
from trajrun.report.style import Chart
from trajrun.results.energy import standing, year_of_step

FULL = 0.99  # of what a line can carry
LARGEST_AREA = 2500  # square points, among few nodes
WIDEST = 6  # points
_CONGESTION = LinearSegmentedColormap.from_list("congestion", ["#b5b5b5", "#E69F00", style.ALARM])


def network_map(plan: Plan) -> Chart | None:
    data = plan.data
    places = np.column_stack([data.assets.longitude, data.assets.latitude]).astype(float)
    is_placed = np.isfinite(places).all(axis=1)
    if len(np.unique(places[is_placed], axis=0)) < 2:
        return None
    feeds = np.flatnonzero(is_placed[data.target] & ~is_placed[data.source])[::-1]
    places[data.source[feeds]] = places[data.target[feeds]]  # the first flow counts
    figure, ((axes,),) = style.panels(1, 1, 6.5)
    entries, note = _draw_capacity(axes, plan, places)
    if lines := _lines(plan, places):
        axes.add_collection(lines[0])
        figure.colorbar(lines[0], ax=axes, shrink=0.6, label="Hours at capacity (%)")
        note += f" The widest line has {quantity(lines[1], 'MW')}."
    axes.update_datalim(known := places[np.isfinite(places).all(axis=1)])
    middle = known[:, 1].mean()
    axes.set_aspect(1 / np.cos(np.radians(middle)) if abs(middle) < 85 else 1, "datalim")
    axes.margins(0.12)
    axes.set(xlabel="Longitude", ylabel="Latitude")
    axes.grid(visible=False)
    if entries:
        style.legend(figure, entries)
    return Chart("map", plan.titled("Capacity and congestion", -1), note, figure)


def _draw_capacity(axes: Axes, plan: Plan, places: Array) -> tuple[dict[str, Patch], str]:
    data, colours = plan.data, style.technology_colours(plan.data.case)
    power = pd.Series(standing(data.case, plan.investments, ASSETS)[:, -1])
    power = power.groupby([*places.T, data.assets.technology]).sum()
    if (power := power[power > NOTICEABLE].unstack(fill_value=0)).empty:
        return {}, ""
    totals = power.sum(axis=1)
    area = LARGEST_AREA * min(1, (8 / len(power)) ** 0.5) * totals / totals.max()
    for (x, y), shares in power.div(totals, axis=0).iterrows():
        for (name, share), end in zip(shares.items(), shares.cumsum(), strict=True):
            if share > 0.01:
                angles = 2 * np.pi * np.linspace(end - share, end, 2 + int(40 * share))
                wedge = np.vstack([[0, 0], np.column_stack([np.sin(angles), np.cos(angles)])])
                size = (area[x, y] ** 0.5) * abs(wedge).max()  # a marker is scaled to its extent
                axes.plot(x, y, marker=wedge, ms=size, mew=0, color=colours[name], zorder=3)
    shown = power.columns[(power.div(totals, axis=0) > 0.01).any()]
    note = f"The largest circle has {quantity(totals.max(), 'MW')}."
    return {name: Patch(color=colours[name]) for name in shown}, note


def _lines(plan: Plan, places: Array) -> tuple[LineCollection, float] | None:
    """With the MW of the largest."""
    data, size = plan.data, standing(plan.data.case, plan.investments, FLOWS)[:, -1]
    ends = np.stack([places[data.source], places[data.target]], axis=1)
    drawn = np.isfinite(ends).all(axis=(1, 2)) & (ends[:, 0] != ends[:, 1]).any(axis=1)
    if not (drawn := drawn & (size > NOTICEABLE)).any():
        return None
    most = size[drawn, None] * data.flows.availability[drawn]
    is_full = abs(plan.operation.flow[drawn]) >= FULL * most
    hours = data.hours_in_a_year(data.energy_weight) * (year_of_step(data) == len(data.year) - 1)
    widths = 0.5 + WIDEST * size[drawn] / size[drawn].max()
    lines = LineCollection(
        list(ends[drawn]), linewidths=widths, cmap=_CONGESTION, norm=Normalize(0, 100)
    )
    lines.set_array(100 * is_full @ hours / max(hours.sum(), 1e-12))
    return lines, float(size[drawn].max())
