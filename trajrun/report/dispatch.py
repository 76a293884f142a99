"""How demand is met on the days that say most."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from trajrun.arrays import Array, ranges
from trajrun.case.time.timestamps import hour_times
from trajrun.model.data import Data
from trajrun.report import style
from trajrun.report.numbers import scaled
from trajrun.report.plan import Plan
from trajrun.report.style import Chart
from trajrun.report.supply import Supply, supplies

DAY = 24
MOST_CARRIERS = 3
NOTICEABLE = 1e-6


@dataclass(frozen=True, eq=False)
class _Days:
    first: Array  # on the axis of all hours
    hours: Array
    period: Array

    @classmethod
    def of(cls, data: Data, times: pd.DatetimeIndex | None) -> "_Days":
        """From midnight, where a long period has dates."""
        period, offset = ranges(data.period_hours)
        begins = offset % DAY == 0
        if times is not None:
            dated = times.notna() & (data.period_hours[period] > DAY)
            begins = np.where(dated, (times.hour == 0) | (offset == 0), begins)
        first = np.flatnonzero(begins)
        return cls(first, np.diff(first, append=len(period)), period[first])

    def chosen(self, data: Data, supply: Supply) -> dict[int, str]:
        """Days, and what each is."""
        residual, weight = supply.demand - supply.weather, data.period_weight[self.period] + 1e-12
        tightness = supply.unserved if supply.unserved.max() > NOTICEABLE else residual
        curtailed = np.add.reduceat(supply.curtailed, self.first)
        whole = (
            np.flatnonzero(self.hours == np.median(self.hours).astype(int))
            if len(set(self.hours)) > 2
            else np.flatnonzero(self.hours == self.hours.max())
        )
        whole = whole if whole.size else np.array([0])
        hours = self.first[whole, None] + np.arange(self.hours[whole[0]])
        shapes = np.hstack([supply.demand[hours], supply.weather[hours]])
        usual = np.average(shapes, axis=0, weights=weight[whole])
        picks = {
            "tightest": np.maximum.reduceat(tightness, self.first).argmax(),
            "most typical": whole[((shapes - usual) ** 2).sum(axis=1).argmin()],
        } | ({"most curtailed": curtailed.argmax()} if curtailed.max() > 1e-3 else {})
        return {
            int(day): ", ".join(kind for kind, other in picks.items() if other == day).capitalize()
            for day in picks.values()
        }


def dispatch(plan: Plan, title: str = "Dispatch") -> Chart:
    data, times = plan.data, hour_times(plan.results.case)
    days, shown = _Days.of(data, times), supplies(plan.operation)[:MOST_CARRIERS]
    chosen = [days.chosen(data, supply) for supply in shown]
    figure, grid = style.panels(len(shown), max(map(len, chosen)), 3.4, sharey="row")
    entries: dict[str, object] = {}
    for row, supply, picks in zip(grid, shown, chosen, strict=True):
        factor, unit = scaled(np.maximum(supply.demand, supply.weather), "MW")
        for axes, (day, kind) in zip(row, picks.items(), strict=False):
            hours = slice(days.first[day], days.first[day] + days.hours[day])
            entries |= _draw_stack(axes, supply, hours, factor, style.technology_colours(data.case))
            _frame(axes, data, times, int(days.period[day]), hours, kind)
        for axes in row[len(picks) :]:
            axes.set_visible(False)
        row[0].set_ylabel(f"{style.label(supply.name) if len(shown) > 1 else 'Power'} ({unit})")
    style.legend(figure, entries)
    note = (
        f"{plan.scope}What is charged, converted or sold lies below zero. The tightest day has "
        "the most unserved power, or else the highest demand beyond wind and sun."
    )
    return Chart("dispatch", title, note, figure)


def _frame(
    axes: Axes, data: Data, times: pd.DatetimeIndex | None, period: int, hours: slice, kind: str
) -> None:
    length, offset = hours.stop - hours.start, hours.start - data.timeline.starts[period]
    ticks = np.arange(0, length + 1, 6 if length > 12 else 1)
    if times is not None and pd.notna(first := times[hours.start]):
        when, axis = f"{times[hours.start + length // 2]:%a %Y-%m-%d}", "Time of day"
        labels = [f"{first + pd.Timedelta(hours=tick):%H:%M}" for tick in ticks]
    else:
        when = f"period {data.period_number[period]}"
        axis = "Time in the period (h)"
        labels = ticks + offset
    when += f" for {data.period_year[period]}" * (len(data.year) > 1)
    when += f" (× {data.period_weight[period]:,g})" * bool(data.period_weight[period] > 1)
    axes.set(title=f"{kind}\n{when}", xlabel=axis, xlim=(0, length))
    axes.set_xticks(ticks, labels)
    style.thousands(axes.yaxis)


def _draw_stack(
    axes: Axes, supply: Supply, hours: slice, factor: float, colours: dict[str, str]
) -> dict[str, object]:
    edges = np.arange(hours.stop - hours.start + 1)
    entries: dict[str, object] = {}
    for part in (np.minimum, np.maximum):
        base = np.zeros(len(edges) - 1)
        for name, power in supply.layers.items():
            if abs(part(power[hours], 0)).max() > NOTICEABLE:
                top, colour = base + part(power[hours], 0) / factor, colours.get(name, style.LIGHT)
                axes.stairs(top, edges, baseline=base, fill=True, color=colour)
                entries[name], base = Patch(color=colour), top
    for name, power, ink, hatch in (
        ("Unserved", supply.unserved, style.ALARM, "xxxx"),
        ("Curtailed", supply.by_block(supply.curtailed).clip(0), style.DARK, "////"),
    ):
        if power[hours].max() > 1e-3:
            top = base + power[hours] / factor
            entries[name] = axes.stairs(
                top, edges, baseline=base, fill=True, facecolor="white", edgecolor=ink, hatch=hatch
            )
            base = top
    demand, each_hour = (
        power[hours] / factor for power in (supply.by_block(supply.demand), supply.demand)
    )
    if not np.allclose(demand, each_hour):
        entries["Hourly demand"] = axes.stairs(
            each_hour, edges, baseline=None, color=style.INK, linestyle=":"
        )
    entries["Demand"] = axes.stairs(demand, edges, baseline=None, color=style.INK, linewidth=1.4)
    axes.use_sticky_edges = False
    return entries
