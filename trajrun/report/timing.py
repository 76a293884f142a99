"""Figures of solve time, and of what it buys."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter

from trajrun.experiment.sweep.axes import Cell
from trajrun.experiment.sweep.statistics import counted_seconds
from trajrun.report import style
from trajrun.report.study import Study, Summary
from trajrun.report.style import Chart
from trajrun.solving.status import Status

PANELS_IN_A_ROW = 4
MOST_PANELS = 16
MOST_SYSTEMS = 4
FILLS = ("full", "none", "left", "bottom", "right", "top")  # of the markers of settings


def solve_times(study: Study) -> Chart | None:
    runs = study.samples.assign(seconds=counted_seconds(study.samples)).dropna(subset="seconds")
    if runs.empty:
        return None
    keys, variants = ["resolution", *study.axes.keys], study.summary.values(1)
    groups = list(runs.groupby([*keys[1:], keys[0]], dropna=False))[:MOST_PANELS]
    width = min(len(groups), PANELS_IN_A_ROW)
    figure, grid = style.panels(
        -(-len(groups) // width), width, 3.0 if len(groups) == width else 2.4
    )
    for axes, ((*labels, hours), rows) in zip(grid.flat, groups, strict=False):
        for place, variant in enumerate(variants):
            _draw_runs(axes, place, rows[rows["variant"] == variant], variant)
        axes.set_xticks(range(len(variants)), variants, rotation=30 if width > 3 else 0)
        setting = study.axes.setting_name(tuple(np.asarray(label).item() for label in labels))
        axes.set(
            title="\n".join(filter(None, [study.summary.words(0, hours), style.label(setting, 32)]))
        )
        axes.set(
            ylabel="Solve time (s)",
            xlim=(-0.6, len(variants) - 0.4),
            ylim=(0, 1.1 * rows["seconds"].max()),
        )
    for axes in grid.flat[len(groups) :]:
        axes.set_visible(False)
    note = "A point is a run and a box spans the quartiles. A cross is a time-out, at the limit."
    return Chart("solve_times", "Solve times", note, figure)


def _draw_runs(axes: Axes, place: int, runs: pd.DataFrame, variant: str) -> None:
    seconds, late = runs["seconds"], (runs["status"] == Status.TIME_LIMIT).to_numpy(dtype=bool)
    if len(runs) > 1:
        axes.boxplot(
            seconds,
            positions=[place],
            widths=0.55,
            showfliers=False,
            medianprops={"color": style.INK},
        )
    spread = place + np.linspace(-0.15, 0.15, len(runs)) * (len(runs) > 1)
    axes.scatter(
        spread[~late],
        seconds[~late],
        18,
        style.OF_VARIANTS[variant],
        marker=style.MARKERS[variant],
        zorder=3,
    )
    axes.scatter(spread[late], seconds[late], 36, style.INK, marker="x", zorder=3)


def cost_against_time(study: Study) -> Chart | None:
    note = "A marker is the best solution; its bar reaches down to the proven bound."
    unit, columns = f"Cost ({style.label(study.currency)})", ("objective", "bound", "objective")
    return _against_time(
        study.summary, "cost_against_time", "Cost against solve time", note, unit, columns
    )


def regret_against_time(study: Study) -> Chart | None:
    if "regret_pct" not in study.summary.table:
        return None
    note = (
        "How much dearer each plan is than the best, on every time step with trajectories. "
        "Grey discs mark the efficient choices: no quicker model gave as good a plan."
    )
    columns = "regret_pct", "regret_low_pct", "regret_high_pct"
    return _against_time(
        study.summary,
        "regret_against_time",
        "Regret against solve time",
        note,
        "Regret (%)",
        columns,
    )


def _against_time(
    summary: Summary, name: str, title: str, note: str, unit: str, columns: tuple[str, ...]
) -> Chart | None:
    """A panel for each system."""
    rows = {
        cell: row
        for cell, row in summary.rows.items()
        if pd.notna(row[columns[0]] + row["mean_seconds"])
    }
    systems = [
        own for cells in summary.by_system() if len(own := [c for c in cells if c in rows]) > 1
    ]
    if not systems:
        return None
    note += f" The first {MOST_SYSTEMS} systems are shown." * (len(systems) > MOST_SYSTEMS)
    figure, grid = style.panels(len(systems[:MOST_SYSTEMS]), 1, 4.0 if len(systems) == 1 else 2.8)
    resolutions, entries = summary.values(0), {}
    for (axes,), cells in zip(grid, systems, strict=False):
        settings = list(dict.fromkeys(cell[2:] for cell in cells))
        for cell in cells:
            colour = style.of_rank(resolutions.index(cell[0]))
            fill = FILLS[settings.index(cell[2:]) % len(FILLS)]
            _draw_cell(axes, rows[cell], columns, style.MARKERS[cell[1]], colour, fill)
            entries[0, resolutions.index(cell[0]), summary.words(0, cell[0])] = _key(
                "D", colour, "full"
            )
            entries[1, summary.values(1).index(cell[1]), cell[1]] = _key(
                style.MARKERS[cell[1]], style.DARK, "full"
            )
            if len(settings) > 1:
                entries[
                    2, settings.index(cell[2:]), _name_within(summary, cell, settings, True)
                ] = _key("o", style.INK, fill)
        if columns[0] == "regret_pct":
            _draw_front(axes, summary, cells)
        seconds = [rows[cell]["mean_seconds"] for cell in cells]
        axes.set(
            xscale="log",
            xlabel="Mean solve time (s)",
            ylabel=unit,
            xlim=(min(seconds) / 1.5, max(seconds) * 2),
        )
        axes.set_title(
            style.label(_name_within(summary, cells[0], settings, False), 90) * (len(systems) > 1)
        )
        axes.grid(axis="x")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_minor_formatter(NullFormatter())
        style.thousands(axes.xaxis)
        style.thousands(axes.yaxis)
    style.legend(figure, {key[2]: entries[key] for key in sorted(entries)})
    note += " An arrow marks a cell with time-outs." * any(
        row["time_outs"] for row in rows.values()
    )
    return Chart(name, title, note, figure)


def _name_within(summary: Summary, cell: Cell, settings: list[Cell], of_varying: bool) -> str:
    """By the keys that differ among these settings, or by those that do not."""
    varies = [len(set(labels)) > 1 for labels in zip(*settings, strict=True)]
    return ", ".join(
        summary.words(2 + rank, label)
        for rank, label in enumerate(cell[2:])
        if varies[rank] == of_varying
    )


def _draw_cell(
    axes: Axes, row: dict[str, float], columns: tuple[str, ...], marker: str, colour: str, fill: str
) -> None:
    value, low, high = (row[column] for column in columns)
    bar = np.nan_to_num([[value - low], [high - value]]).clip(0)
    axes.errorbar(
        row["mean_seconds"],
        value,
        bar,
        fmt=marker,
        color=colour,
        fillstyle=fill,
        markersize=8,
        elinewidth=0.8,
        capsize=2,
    )
    if row["time_outs"]:
        axes.annotate("→", (row["mean_seconds"], value), (6, -3), textcoords="offset points")


def _draw_front(axes: Axes, summary: Summary, cells: list[Cell]) -> None:
    front = summary.efficient(cells)
    seconds, regrets = (
        [summary.rows[cell][key] for cell in front] for key in ("mean_seconds", "regret_pct")
    )
    axes.step(seconds, regrets, where="post", color=style.INK, linewidth=0.8, zorder=1)
    axes.scatter(seconds, regrets, 260, color=style.LIGHT, linewidths=0, zorder=0.9)
    if max(summary.rows[cell]["regret_pct"] for cell in cells) > 2:
        axes.set_yscale("symlog", linthresh=0.1)
        axes.set_ylim(bottom=-0.02)


def _key(marker: str, colour: str, fill: str) -> Line2D:
    return Line2D([], [], marker=marker, color=colour, fillstyle=fill, linestyle="none")  # type: ignore[arg-type]
