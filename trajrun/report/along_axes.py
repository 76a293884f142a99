"""Cost, capacity, emissions and time against each axis of a sweep."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from trajrun.experiment.sweep.axes import Cell, label_text
from trajrun.report import style
from trajrun.report.numbers import scaled
from trajrun.report.study import Study
from trajrun.report.style import Chart


def along_each_axis(study: Study) -> list[Chart]:
    positions = [
        p for p in range(len(study.axes.columns)) if len({cell[p] for cell in study.cells}) > 1
    ]
    return [_along(study, position, positions) for position in positions]


def _replaced(cell: Cell, position: int, value: Any) -> Cell:
    return (*cell[:position], value, *cell[position + 1 :])


def _along(study: Study, position: int, positions: list[int]) -> Chart:
    """A line for each value of one other axis. The rest stay at their most detailed, or first."""
    summary, key = study.summary, study.axes.columns[position]
    values = summary.values(position)
    is_numeric = position > 1 and all(type(value) in (int, float) for value in values)
    values = sorted(values) if is_numeric else values
    others = [p for p in reversed(positions) if p != position]
    reference = max(
        sorted(study.cells, key=lambda cell: cell not in study.finest_cells[-1:]),
        key=lambda cell: sum(_replaced(cell, position, value) in study.best for value in values),
    )
    if 0 in others and position != 0 and len(summary.values(0)) > 1:
        others.sort(key=lambda p: p != 0)
    lines = {"": reference}
    if others:
        shown = summary.values(others[0])[: len(style.SERIES)]
        lines = {
            summary.words(others[0], value): _replaced(reference, others[0], value)
            for value in shown
        }
    places = np.array(values, dtype=float) if is_numeric else np.arange(len(values))
    emissions = dict(zip(study.cells, study.emissions().sum().tolist(), strict=True))
    factor, tonnes = scaled(np.array(list(emissions.values())), "t")
    measures: dict[str, Callable[[Cell], float]] = {
        f"Cost ({style.label(study.currency)})": lambda cell: summary.rows[cell]["objective"],
        **(
            {f"Emissions ({tonnes})": lambda cell: emissions[cell] / factor}
            if any(emissions.values())
            else {}
        ),
        "Mean solve time (s)": lambda cell: summary.rows[cell]["mean_seconds"],
    }
    if (
        "regret_pct" in summary.table
        and len({study.axes.system_of(_replaced(reference, position, v)[2:]) for v in values}) == 1
    ):
        measures["Regret (%)"] = lambda cell: summary.rows[cell]["regret_pct"]
    figure, grid = style.panels(2, -(-(len(measures) + 1) // 2), 2.5)
    (*panels, bars), entries = grid.flat[: len(measures) + 1], {}
    for axes, (title, measure) in zip(panels, measures.items(), strict=True):
        for rank, (name, line) in enumerate(lines.items()):
            cells = [_replaced(line, position, value) for value in values]
            figures = [measure(cell) if cell in study.best else np.nan for cell in cells]
            marker = style.MARKERS[line[1]] if position != 1 else "o"
            entries[name] = axes.plot(places, figures, color=style.of_rank(rank), marker=marker)[0]
        axes.set_ylabel(title)
    _draw_capacity(bars, study, [_replaced(reference, position, value) for value in values])
    for axes in [*panels, bars]:
        ticks = np.arange(len(values)) if axes is bars else places
        names = [
            style.label(
                label_text(v) if position > 1 and key != "adaptive" else summary.words(position, v),
                16,
            )
            for v in values
        ]
        axes.set_xticks(ticks, names, rotation=30 * (sum(map(len, names)) > 30))
        style.thousands(axes.yaxis)
    for axes in grid.flat[len(measures) + 1 :]:
        axes.set_visible(False)
    if others:
        style.legend(figure, entries)
    held = ", ".join(summary.words(p, reference[p]) for p in sorted(others[1:]))
    note = f"All at {held}. " * bool(held)
    note += (
        f"The bars are those of {summary.words(others[0], reference[others[0]])}." if others else ""
    )
    name = re.sub(r"[^\w.-]+", "_", f"against_{key}")[:80] + f"_{position - 1}" * (position > 1)
    return Chart(name, f"Against {key}", note, figure)


def _draw_capacity(axes: Axes, study: Study, cells: list[Cell]) -> None:
    built = study.built(("power", "transport"))
    table = np.column_stack(
        [
            built.iloc[:, study.cells.index(cell)] if cell in study.best else np.zeros(len(built))
            for cell in cells
        ]
    )
    factor, unit = scaled(table.sum(axis=0), "MW")
    tops, keys = np.cumsum(table, axis=0) / factor, {}
    for name, own, top in zip(built.index, table / factor, tops, strict=True):
        axes.bar(np.arange(len(cells)), own, 0.7, top - own, color=study.colours[name])
        keys[style.label(name, 16)] = Patch(color=study.colours[name])
    axes.set_ylabel(f"Capacity built ({unit})")
    if keys:
        axes.legend(
            list(keys.values())[::-1],
            list(keys)[::-1],
            loc="upper left",
            bbox_to_anchor=(1, 1),
            fontsize=7,
        )
