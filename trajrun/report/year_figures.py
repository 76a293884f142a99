"""Figures of one plan's year: storage levels and duration curves."""

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes

from trajrun.arrays import Array
from trajrun.case.time.dating import datings_of
from trajrun.model.data import Data
from trajrun.model.flows import Flows
from trajrun.model.linear import Linear
from trajrun.model.storage import net_gain, retained
from trajrun.report import style
from trajrun.report.dispatch import MOST_CARRIERS
from trajrun.report.numbers import amount, price_unit, scaled
from trajrun.report.plan import Plan
from trajrun.report.style import Chart
from trajrun.results.energy import by_step, storage_capacity, year_of_step
from trajrun.statistics.sums import NOTICEABLE
from trajrun.temporal.blocks import Blocks

MOST_PANELS = 4
MOST_CURVES = 8
MOST_POINTS = 1000
SPIKE = 8  # times the price that 2% of the hours exceed; higher ones leave the panel


def _order(data: Data) -> tuple[Array, Array | None]:
    """The last year's periods along its calendar, with their steps; or else each once."""
    entries = data.calendar_step_year[data.calendar_step] == data.year[-1]
    steps = data.calendar_step[entries]
    if (
        entries.any()
        and len(set(steps)) == len(steps)
        and (data.calendar_weight[entries] == 1).all()
    ):
        return data.calendar_period[entries], steps
    return np.flatnonzero(data.period_year == data.year[-1]), None


def _levels(plan: Plan, asset: int) -> Array:
    """MWh at the end of each time step of `_order`, or else of each seasonal block."""
    data, operation, (periods, steps) = plan.data, plan.operation, _order(plan.data)
    spans = [
        slice(first, first + length)
        for first, length in zip(
            data.timeline.starts[periods], data.period_steps[periods], strict=True
        )
    ]
    own = operation.schedules[operation.schedules["asset"] == data.asset[asset]]
    if not data.assets.seasonal[asset]:
        level = by_step(data, own[own["variable"] == "storage_level"])[asset]
        return np.concatenate([level[span] for span in spans])
    rows = own[(own["variable"] == "seasonal_level") & (own["year"] == data.year[-1])]
    ends, given = rows["value"].to_numpy(), data.initial_level[asset, -1]
    if steps is None or len(ends) != len(steps):
        return np.repeat(ends, rows["end"] - rows["start"] + 1)
    blocks, each = (
        Blocks.from_marks(data.timeline, data.flow_block_start),
        np.arange(data.timeline.total),
    )
    sent = (
        Linear.of_constant(mw[blocks.owner, blocks.start])
        for mw in (operation.flow, operation.back)
    )
    alone = Blocks(data.timeline, np.full(len(each), asset), each, each + 1)
    spill = Linear.of_constant(operation.curtailed[asset])
    gain = net_gain(data, Flows.of(data, blocks, *sent), alone, spill).constant
    kept, levels = retained(data.assets.standing_loss, alone), []
    for span, level in zip(
        spans, np.append(ends[-1] if np.isnan(given) else given, ends[:-1]), strict=True
    ):
        levels += [
            level := level * share + mwh for share, mwh in zip(kept[span], gain[span], strict=True)
        ]
    return np.array(levels)


def storage_levels(plan: Plan) -> Chart | None:
    data = plan.data
    size = storage_capacity(data.case, plan.investments)[:, -1]
    stores = pd.Series(size).groupby([data.assets.technology, data.assets.seasonal]).sum()
    stores = stores[stores > NOTICEABLE].nlargest(MOST_PANELS)
    if stores.empty:
        return None
    figure, grid = style.panels(len(stores), 1, 2.0)
    colours, is_banded = style.technology_colours(data.case), False
    for (axes,), ((name, seasonal), total) in zip(grid, stores.items(), strict=True):
        members = np.flatnonzero(
            (data.assets.technology == name) & (data.assets.seasonal == seasonal) & (size > 0)
        )
        factor, unit = scaled(total, "MWh")
        level = np.sum([_levels(plan, int(asset)) for asset in members], axis=0) / factor
        is_banded |= _draw_level(axes, data, level, colours[name])
        axes.axhline(total / factor, color=style.INK, linestyle="--", linewidth=0.8)
        axes.set(title=style.label(name), ylabel=unit, ylim=(0, 1.08 * total / factor))
        style.thousands(axes.yaxis)
    note = f"{plan.scope}The dashed line is the capacity."
    note += " The band spans each day's levels, and the line is their mean." * is_banded
    return Chart("storage_levels", plan.titled("Storage level", -1), note, figure)


def _draw_level(axes: Axes, data: Data, level: Array, colour: str) -> bool:
    """Returns whether it was drawn by the day."""
    (periods, steps), dating = _order(data), datings_of(data.case).get(data.year[-1])
    is_timed = len(level) == data.period_steps[periods].sum()
    is_long = is_timed and len(level) * data.time_step.hours > MOST_POINTS
    when: Array = np.arange(len(level)) + 1
    day = data.time_step.count(24)
    if is_timed and steps is not None and dating and dating.start:
        when = dating.at(when - 1).tz_localize(None).to_numpy()
        axes.xaxis.set_major_locator(locator := dates.AutoDateLocator())
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    else:
        kind = "Hour of the year" if steps is not None else "Hour, period after period"
        axes.set_xlabel(kind if is_timed else "Calendar step")
        when = when * (data.time_step.hours if is_timed else 1)
    if is_long:
        days = pd.Series(level).groupby(np.arange(len(level)) // day)
        axes.fill_between(when[::day], days.min(), days.max(), color=colour, alpha=0.3, linewidth=0)
        axes.plot(when[::day], days.mean(), color=colour)
    else:
        axes.plot(when, level, color=colour, marker="." * (len(level) < 50))
    axes.margins(x=0)
    return is_long


def duration_curves(plan: Plan, year: int = -1) -> Chart:
    """A row of panels for each carrier. `year` is a rank among the milestone years."""
    data, shown, prices = plan.data, plan.supplies[:MOST_CARRIERS], plan.results.prices
    steps = data.year[year_of_step(data)] == data.year[year]
    weights = data.hours_in_a_year(data.energy_weight)[steps]
    has_prices = prices is not None or plan.is_merchant
    figure, grid = style.panels(len(shown), 1 + has_prices, 2.6 if shown[1:] else 3.2)
    note = "Hours, sorted from the highest value down."
    note += " For prices, solve with --prices." * (not has_prices)
    for row, supply in zip(grid, shown, strict=True):
        of = f", {style.label(supply.name)}" * (len(shown) > 1)
        factor, unit = scaled(supply.peak, "MW")
        loads = {"Demand": supply.demand}
        if supply.price is not None:
            loads = {"Sold": supply.output}
        elif supply.weather.any():
            loads["Less wind and sun"] = supply.demand - supply.weather
        _draw_durations(row[0], {name: mw[steps] / factor for name, mw in loads.items()}, weights)
        row[0].set(title=f"Load{of}" if supply.price is None else "Output", ylabel=unit)
        if supply.price is not None:
            curves = {"Market": supply.price}
        elif prices is not None:
            of_steps = by_step(data, prices, column="price")
            curves = {data.asset[own]: of_steps[own] for own in supply.buyers(data)[:MOST_CURVES]}
        else:
            continue
        times, currency = price_unit(plan.currency)
        curves = {name: times * price[steps] for name, price in curves.items()}
        note += _draw_prices(row[1], curves, weights)
        row[1].set(title=f"Price{of}", ylabel=f"{style.label(currency)}/MWh")
    return Chart(
        plan.named("duration_curves", year), plan.titled("Duration curves", year), note, figure
    )


def _draw_prices(axes: Axes, curves: dict[str, Array], weights: Array) -> str:
    """Returns a note on those that leave the panel."""
    _draw_durations(axes, curves, weights)
    shown = np.nan_to_num(list(curves.values())).reshape(-1, len(weights))
    usual = np.quantile(shown, 0.98, axis=1, weights=weights + 1e-12, method="inverted_cdf")
    if not shown.max(initial=0) > SPIKE * usual.max(initial=0) > 0:
        return ""
    axes.set_ylim(min(shown.min(), -0.05 * usual.max()), 2 * usual.max())
    return f" Prices of up to {amount(shown.max())} lie above their panel."


def _draw_durations(axes: Axes, curves: dict[str, Array], weights: Array) -> None:
    lines = []
    for colour, values in zip(style.SERIES, curves.values(), strict=False):
        order = np.argsort(-values)
        lines.append(
            axes.stairs(
                values[order],
                np.append(0, np.cumsum(weights[order])),
                baseline=None,
                color=colour,
                linewidth=1.4,
            )
        )
    axes.legend(lines, [style.label(name) for name in curves], loc="best")
    axes.axhline(0, color=style.INK, linewidth=0.6)
    axes.set(xlabel="Hours", xlim=(0, max(weights.sum(), 1)))
    style.thousands(axes.xaxis)
    style.thousands(axes.yaxis)
