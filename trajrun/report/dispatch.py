"""How demand is met on the days that say most."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from trajrun.arrays import Array, ranges
from trajrun.case.time.timestamps import step_times
from trajrun.model.data import Data
from trajrun.report import style
from trajrun.report.numbers import price_unit, scaled
from trajrun.report.plan import Plan
from trajrun.report.style import Chart
from trajrun.statistics.sums import NOTICEABLE
from trajrun.statistics.supply import Supply

MOST_CARRIERS = 3


@dataclass(frozen=True, eq=False)
class _Days:
    first: Array  # on the axis of all time steps
    steps: Array
    period: Array

    @classmethod
    def of(cls, data: Data, times: pd.DatetimeIndex | None) -> "_Days":
        """From midnight, where a long period has dates."""
        period, offset = ranges(data.period_steps)
        begins = offset % data.time_step.count(24) == 0
        if times is not None:
            dated = times.notna() & (data.period_hours[period] > 24)
            begins = np.where(dated, (times.hour + times.minute == 0) | (offset == 0), begins)
        first = np.flatnonzero(begins)
        return cls(first, np.diff(first, append=len(period)), period[first])

    def within(self, periods: Array) -> "_Days":
        own = periods[self.period]
        return _Days(self.first[own], self.steps[own], self.period[own])

    def each(self, reduce: np.ufunc, values: Array) -> Array:
        return reduce.reduceat(values[: self.first[-1] + self.steps[-1]], self.first)

    def chosen(self, data: Data, supply: Supply) -> dict[int, str]:
        """Days, and what each is."""
        residual, weight = (
            supply.demand - supply.weather,
            data.hours_in_a_year(data.energy_weight)[self.first] + 1e-12,
        )
        is_short = self.each(np.maximum, supply.unserved).max() > NOTICEABLE
        tightness = supply.unserved if is_short else residual
        curtailed = self.each(np.add, supply.curtailed)
        whole = (
            np.flatnonzero(self.steps == np.median(self.steps).astype(int))
            if len(set(self.steps)) > 2
            else np.flatnonzero(self.steps == self.steps.max())
        )
        whole = whole if whole.size else np.array([0])
        steps = self.first[whole, None] + np.arange(self.steps[whole[0]])
        shapes = np.hstack([supply.demand[steps], supply.weather[steps]])
        if supply.price is not None:
            shapes = supply.price[steps]
            tightness = supply.price
        usual = np.average(shapes, axis=0, weights=weight[whole])
        picks = {
            "tightest" if supply.price is None else "highest price": self.each(
                np.maximum, tightness
            ).argmax(),
            "most typical": whole[((shapes - usual) ** 2).sum(axis=1).argmin()],
        } | ({"most curtailed": curtailed.argmax()} if curtailed.max() > 1e-3 else {})
        return {
            int(day): ", ".join(kind for kind, other in picks.items() if other == day).capitalize()
            for day in picks.values()
        }


def dispatch(plan: Plan, title: str = "Dispatch", year: int = -1) -> Chart:
    """`year` is a rank among the milestone years."""
    data, times = plan.data, step_times(plan.results.case)
    days = _Days.of(data, times).within(data.period_year == data.year[year])
    shown = plan.supplies[:MOST_CARRIERS]
    chosen = [days.chosen(data, supply) for supply in shown]
    figure, grid = style.panels(len(shown), max(map(len, chosen)), 3.4, sharey="row")
    entries: dict[str, object] = {}
    for row, supply, picks in zip(grid, shown, chosen, strict=True):
        factor, unit = scaled(supply.peak, "MW")
        for axes, (day, kind) in zip(row, picks.items(), strict=False):
            steps = slice(days.first[day], days.first[day] + days.steps[day])
            entries |= _draw_stack(axes, supply, steps, factor, style.technology_colours(data.case))
            _frame(axes, data, times, int(days.period[day]), steps, kind)
            if supply.price is not None:
                entries["Price"] = _draw_price(axes, supply.price, steps, plan.currency)
        for axes in row[len(picks) :]:
            axes.set_visible(False)
        row[0].set_ylabel(f"{style.label(supply.name) if len(shown) > 1 else 'Power'} ({unit})")
    style.legend(figure, entries)
    note = (
        f"{plan.scope}What is charged, converted or sold lies below zero. The tightest day has "
        "the most unserved power, or else the highest demand beyond wind and sun."
    )
    if plan.is_merchant:
        note = "What is charged or converted lies below zero."
    return Chart(plan.named("dispatch", year), plan.titled(title, year), note, figure)


def _draw_price(axes: Axes, price: Array, steps: slice, currency: str) -> object:
    """All days have the same scale."""
    factor, currency = price_unit(currency)
    twin = axes.twinx()
    room = 0.05 * factor * abs(price).max()
    twin.set_ylim(min(factor * price.min() - room, 0), factor * price.max() + room)
    twin.set_ylabel(f"Price ({style.label(currency)}/MWh)")
    twin.spines["right"].set_visible(True)
    return twin.stairs(factor * price[steps], baseline=None, color=style.INK, linewidth=1.4)


def _frame(
    axes: Axes, data: Data, times: pd.DatetimeIndex | None, period: int, steps: slice, kind: str
) -> None:
    length, offset = steps.stop - steps.start, steps.start - data.timeline.starts[period]
    step = data.time_step
    ticks = np.arange(0, length + 1, step.count(6 if step.in_hours(length) > 12 else 1))
    if times is not None and pd.notna(first := times[steps.start]):
        when, axis = f"{times[steps.start + length // 2]:%a %Y-%m-%d}", "Time of day"
        labels = [f"{first + pd.Timedelta(minutes=tick * step.minutes):%H:%M}" for tick in ticks]
    else:
        when, axis = f"period {data.period_number[period]}", "Time in the period (h)"
        labels = [f"{step.in_hours(tick + offset):.6g}" for tick in ticks]
    when += f" (× {data.period_weight[period]:,g})" * bool(data.period_weight[period] > 1)
    axes.set(title=f"{kind}\n{when}", xlabel=axis, xlim=(0, length))
    axes.set_xticks(ticks, labels)
    style.thousands(axes.yaxis)


def _draw_stack(
    axes: Axes, supply: Supply, steps: slice, factor: float, colours: dict[str, str]
) -> dict[str, object]:
    edges = np.arange(steps.stop - steps.start + 1)
    entries: dict[str, object] = {}
    for part in (np.minimum, np.maximum):
        base = np.zeros(len(edges) - 1)
        for name, power in supply.layers.items():
            if abs(part(power[steps], 0)).max() > NOTICEABLE:
                top, colour = base + part(power[steps], 0) / factor, colours.get(name, style.LIGHT)
                axes.stairs(top, edges, baseline=base, fill=True, color=colour)
                entries[name], base = Patch(color=colour), top
    for name, power, ink, hatch in (
        ("Unserved", supply.unserved, style.ALARM, "xxxx"),
        ("Curtailed", supply.by_block(supply.curtailed).clip(0), style.DARK, "////"),
    ):
        if power[steps].max() > 1e-3:
            top = base + power[steps] / factor
            entries[name] = axes.stairs(
                top, edges, baseline=base, fill=True, facecolor="white", edgecolor=ink, hatch=hatch
            )
            base = top
    axes.use_sticky_edges = False
    if supply.price is not None:
        return entries
    demand, each_step = (
        power[steps] / factor for power in (supply.by_block(supply.demand), supply.demand)
    )
    if not np.allclose(demand, each_step):
        entries["Demand in each time step"] = axes.stairs(
            each_step, edges, baseline=None, color=style.INK, linestyle=":"
        )
    entries["Demand"] = axes.stairs(demand, edges, baseline=None, color=style.INK, linewidth=1.4)
    return entries
