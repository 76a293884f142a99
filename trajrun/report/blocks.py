"""The blocks that were chosen, over the load that they follow."""

import numpy as np

from trajrun.case.time.timestamps import step_times
from trajrun.report import style
from trajrun.report.numbers import scaled
from trajrun.report.plan import Plan
from trajrun.report.style import Chart
from trajrun.statistics.supply import supplies

MOST_HOURS = 240


def chosen_blocks(plan: Plan, title: str = "Adaptive blocks") -> Chart | None:
    if not plan.results.run.get("adaptive"):
        return None
    data, supply = plan.data, supplies(plan.operation)[0]
    total, load = data.timeline.total, supply.demand - supply.weather
    begins = np.flatnonzero(np.diff(supply.block, prepend=0))
    step = data.time_step
    most, day = step.count(MOST_HOURS), step.count(24)
    first = int(np.clip(load.argmax() - most // 2, 0, max(total - most, 0)))
    edges, (factor, unit) = np.arange(first, min(first + most, total) + 1), scaled(load, "MW")
    figure, grid = style.panels(1 + (total > most), 1, 2.8)
    axes, shown = grid[0, 0], slice(edges[0], edges[-1])
    cuts = begins[(begins >= first) & (begins < edges[-1])]
    entries = {
        f"Each {step.noun}": axes.stairs(
            load[shown] / factor, edges, baseline=None, color=style.SERIES[1]
        ),
        "Each block": axes.stairs(
            supply.by_block(load)[shown] / factor,
            edges,
            baseline=None,
            color=style.SERIES[0],
            linewidth=1.6,
        ),
    }
    axes.vlines(
        cuts, 0, 1, transform=axes.get_xaxis_transform(), color=style.LIGHT, linewidth=0.7, zorder=0
    )
    axes.vlines(
        data.timeline.starts,
        0,
        1,
        transform=axes.get_xaxis_transform(),
        color=style.DARK,
        linewidth=0.9,
    )
    axes.grid(False)
    axes.set(
        xlim=edges[[0, -1]],
        xlabel=f"{step.noun.capitalize()}, period after period",
        ylabel=f"Demand less wind and sun ({unit})",
    )
    if len(data.period_hours) == 1 and (times := step_times(data.case)) is not None:
        axes.set_xticks(
            edges[: -1 : 2 * day], times[edges[: -1 : 2 * day]].strftime("%Y-%m-%d %H:%M")
        )
        axes.set_xlabel("")
    style.thousands(axes.yaxis)
    if total > most:
        days = np.bincount(begins // day)
        grid[1, 0].stairs(days, fill=True, color=style.SERIES[0])
        grid[1, 0].set(
            xlabel="Day, period after period", ylabel="Blocks that begin in it", xlim=(0, len(days))
        )
    style.legend(figure, entries)
    note = (
        f"{len(begins):,} blocks for {step.in_hours(total):,.10g} hours. Light lines part the "
        "blocks, and dark ones the periods."
    )
    return Chart(
        "blocks",
        title,
        note + " Above: the hours round the highest load." * (total > most),
        figure,
    )
