"""Capacity, congestion and prices, on the coordinates of a network's nodes."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from trajrun import statistics
from trajrun.arrays import Array
from trajrun.case.dataset.variables import ASSETS, FLOWS
from trajrun.model.data import Data
from trajrun.report import style
from trajrun.report.numbers import price_unit, quantity
from trajrun.report.plan import Plan
from trajrun.report.style import Chart
from trajrun.results.energy import standing, year_of_step
from trajrun.statistics.sums import NOTICEABLE

LARGEST_AREA = 2500  # square points, among few nodes
WIDEST = 6  # points
_CONGESTION = LinearSegmentedColormap.from_list("congestion", ["#b5b5b5", "#E69F00", style.ALARM])


def network_map(plan: Plan) -> Chart | None:
    places = _places(plan.data)
    if places is None:
        return None
    figure, axes = _empty_map(places)
    entries, note = _draw_capacity(axes, plan, places)
    if lines := _lines(plan, places):
        axes.add_collection(lines[0])
        figure.colorbar(lines[0], ax=axes, shrink=0.6, label="Hours at capacity (%)")
        note += f" The widest line has {quantity(lines[1], 'MW')}."
    if entries:
        style.legend(figure, entries)
    return Chart("map", plan.titled("Capacity and congestion", -1), note, figure)


def price_map(plan: Plan) -> Chart | None:
    data = plan.data
    places = _places(data)
    if places is None or plan.results.prices is None:
        return None
    rows = statistics.nodal_prices(plan.results)
    rows = rows[(rows["year"] == data.year[-1]) & (rows["carrier"] == plan.supplies[0].name)]
    factor, currency = price_unit(plan.currency)
    at = places[data.case.get_index("asset").get_indexer(rows["asset"])]
    prices = (factor * rows["price"]).groupby(list(at.T)).mean()
    if len(prices) < 2:
        return None
    figure, axes = _empty_map(places)
    if lines := _lines(plan, places):
        widths = np.array(lines[0].get_linewidth()) / 2
        axes.add_collection(
            LineCollection(lines[0].get_segments(), linewidths=widths, colors=style.DARK)
        )
    x, y = (prices.index.get_level_values(level) for level in range(2))
    area = LARGEST_AREA / 8 * min(1, (8 / len(prices)) ** 0.5)
    dots = axes.scatter(x, y, area, prices, cmap="viridis", edgecolors=style.INK, lw=0.4, zorder=3)
    figure.colorbar(dots, ax=axes, shrink=0.6, label=f"{style.label(currency)}/MWh")
    note = f"Of {plan.supplies[0].name}, as the mean over all hours."
    return Chart("price_map", plan.titled("Nodal prices", -1), note, figure)


def _places(data: Data) -> Array | None:
    """A plant without coordinates stands where its first flow ends. None without two places."""
    places = np.column_stack([data.assets.longitude, data.assets.latitude]).astype(float)
    is_placed = np.isfinite(places).all(axis=1)
    if len(np.unique(places[is_placed], axis=0)) < 2:
        return None
    feeds = np.flatnonzero(is_placed[data.target] & ~is_placed[data.source])[::-1]
    places[data.source[feeds]] = places[data.target[feeds]]
    return places


def _empty_map(places: Array) -> tuple[Figure, Axes]:
    figure, ((axes,),) = style.panels(1, 1, 6.5)
    known = places[np.isfinite(places).all(axis=1)]
    axes.update_datalim(known)
    middle = known[:, 1].mean()
    axes.set_aspect(1 / np.cos(np.radians(middle)) if abs(middle) < 85 else 1, "datalim")
    axes.margins(0.12)
    axes.set(xlabel="Longitude", ylabel="Latitude")
    axes.grid(visible=False)
    return figure, axes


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
    is_full = plan.results.market.is_congested()[drawn]
    hours = data.hours_in_a_year(data.energy_weight) * (year_of_step(data) == len(data.year) - 1)
    widths = 0.5 + WIDEST * size[drawn] / size[drawn].max()
    lines = LineCollection(
        list(ends[drawn]), linewidths=widths, cmap=_CONGESTION, norm=Normalize(0, 100)
    )
    lines.set_array(100 * is_full @ hours / max(hours.sum(), 1e-12))
    return lines, float(size[drawn].max())
