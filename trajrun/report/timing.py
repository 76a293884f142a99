"""Figures of solve time, and of what it buys."""

import numpy as np
import pandas as pd
from matplotlib.axis import Axis
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter

from trajrun.choices import VARIANTS
from trajrun.experiment.sweep.statistics import counted_seconds
from trajrun.report import style
from trajrun.report.study import Study, resolution_name
from trajrun.report.style import Chart
from trajrun.solving.status import Status


def solve_times(study: Study) -> Chart | None:
    runs = study.samples.assign(seconds=counted_seconds(study.samples)).dropna(subset="seconds")
    if runs.empty:
        return None
    figure, (row,) = style.panels(1, runs["resolution"].nunique(), 3.2)
    for axes, (hours, rows) in zip(row, runs.groupby("resolution"), strict=True):
        variants = [variant for variant in VARIANTS if variant in set(rows["variant"])]
        for place, variant in enumerate(variants):
            cell = rows[rows["variant"] == variant]
            if len(cell) > 1:
                axes.boxplot(
                    cell["seconds"],
                    positions=[place],
                    widths=0.55,
                    showfliers=False,
                    medianprops={"color": style.INK},
                )
            spread = place + (np.linspace(-0.15, 0.15, len(cell)) if len(cell) > 1 else np.zeros(1))
            late = (cell["status"] == Status.TIME_LIMIT).to_numpy(dtype=bool)
            axes.scatter(
                spread[~late],
                cell["seconds"][~late],
                16,
                style.DARK,
                marker=style.MARKERS[variant],
                zorder=3,
            )
            axes.scatter(spread[late], cell["seconds"][late], 36, style.INK, marker="x", zorder=3)
        axes.set_xticks(range(len(variants)), variants, rotation=30 if len(row) > 3 else 0)
        axes.set(title=resolution_name(hours), xlabel="Variant", ylabel="Solve time (s)")
        axes.set(xlim=(-0.6, len(variants) - 0.4), ylim=(0, 1.1 * rows["seconds"].max()))
    note = "A point is a run and a box spans the quartiles. A cross is a time-out, at the limit."
    return Chart("solve_times", "Solve times", note, figure)


def cost_against_time(study: Study) -> Chart | None:
    summary = study.summary.assign(
        value=lambda s: s["objective"], low=lambda s: s["bound"], high=lambda s: s["objective"]
    )
    note = "A marker is the best solution; its bar reaches down to the proven bound."
    unit = f"Cost ({style.label(study.currency)})"
    return _against_time("cost_against_time", "Cost against solve time", note, unit, summary)


def regret_against_time(study: Study) -> Chart | None:
    if "regret_pct" not in study.summary:
        return None
    summary = study.summary.rename(
        columns={"regret_pct": "value", "regret_low_pct": "low", "regret_high_pct": "high"}
    )
    note = "How much dearer each plan is than the best, when operated hourly with trajectories."
    return _against_time(
        "regret_against_time",
        "Regret against solve time",
        note,
        "Regret (% of the best plan's cost)",
        summary,
    )


def _against_time(
    name: str, title: str, note: str, unit: str, summary: pd.DataFrame
) -> Chart | None:
    cells = summary.dropna(subset=["value", "mean_seconds"])
    if cells.empty:
        return None
    figure, ((axes,),) = style.panels(1, 1, 4.0)
    # Lightness alone orders the resolutions, so that no technology's colour is reused.
    resolutions = sorted(set(cells["resolution"]))
    shades = dict(
        zip(
            resolutions,
            (f"{grey:.2f}" for grey in np.linspace(0.1, 1, len(resolutions))),
            strict=True,
        )
    )
    for cell in cells.itertuples():
        bar = np.nan_to_num([[cell.value - cell.low], [cell.high - cell.value]]).clip(0)
        axes.errorbar(
            cell.mean_seconds,
            cell.value,
            bar,
            fmt=style.MARKERS[cell.variant],
            color=style.INK,
            markerfacecolor=shades[cell.resolution],
            markersize=8,
            elinewidth=0.8,
            capsize=2,
        )
        if cell.time_outs:
            axes.annotate("→", (cell.mean_seconds, cell.value), (6, -3), textcoords="offset points")
    axes.set(xscale="log", xlabel="Mean solve time (s)", ylabel=unit)
    axes.set_xlim(cells["mean_seconds"].min() / 1.7, cells["mean_seconds"].max() * 1.7)
    axes.grid(axis="x")
    _plain_log_ticks(axes.xaxis)
    style.thousands(axes.yaxis)
    entries = {
        variant: _key(style.MARKERS[variant], "none")
        for variant in VARIANTS
        if variant in set(cells["variant"])
    }
    style.legend(
        figure,
        entries | {resolution_name(hours): _key("D", shade) for hours, shade in shades.items()},
    )
    note += " An arrow marks a cell with time-outs." * bool(cells["time_outs"].any())
    return Chart(name, title, note, figure)


def _key(marker: str, fill: str) -> Line2D:
    return Line2D([], [], marker=marker, markerfacecolor=fill, color=style.INK, linestyle="none")


def _plain_log_ticks(axis: Axis) -> None:
    axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(lambda value, _: f"{value:g}")
    axis.set_minor_formatter(NullFormatter())
