"""What a sweep found, in a few sentences."""

from typing import Any

import pandas as pd

from trajrun.experiment.sweep.axes import Cell
from trajrun.report.numbers import seconds
from trajrun.report.study import Summary

REGRETS = (1.0, 0.1)  # per cent
MOST_SYSTEMS = 4


def findings(summary: Summary) -> list[str]:
    return [*_of_regret(summary), *_of_differences(summary)]


def timed_out(summary: Summary) -> list[str]:
    late = [summary.axes.cell_name(cell) for cell, row in summary.rows.items() if row["time_outs"]]
    text = (
        f"Runs timed out in {len(late)} of {len(summary.cells)} cells, whose costs may be too high"
    )
    return [
        f"{text}: {'; '.join(late[:MOST_SYSTEMS])}{' and others' * (len(late) > MOST_SYSTEMS)}."
    ] * bool(late)


def _percent(value: float) -> str:
    return f"{value + 0.0:z,.{3 if abs(value) < 0.1 else 2 if abs(value) < 10 else 0}f}%"


def _of_regret(summary: Summary) -> list[str]:
    systems = [cells for cells in summary.by_system() if len(cells) > 1]
    if "regret_pct" not in summary.table:
        return [
            "A model's own cost does not say how good its plan is; --replay finds each plan's "
            "regret."
        ] * bool(systems)
    sentences = [
        sentence for cells in systems[:MOST_SYSTEMS] for sentence in _of_system(summary, cells)
    ]
    return sentences + ["The table of replayed plans has the other systems."] * (
        len(systems) > MOST_SYSTEMS
    )


def _of_system(summary: Summary, cells: list[Cell]) -> list[str]:
    rows, name = summary.rows, summary.axes.cell_name
    known = [c for c in cells if pd.notna(rows[c]["regret_high_pct"] + rows[c]["mean_seconds"])]
    if len(known) < 2:
        return []
    known.sort(key=lambda cell: rows[cell]["mean_seconds"])
    sentences, named = [], set()
    for most in REGRETS:
        cell = next((cell for cell in known if rows[cell]["regret_high_pct"] <= most), None)
        if cell is not None and cell not in named:
            named.add(cell)
            sentences.append(
                f"The quickest model with a regret proven within {most:g}% is {name(cell)}: at "
                f"most {_percent(rows[cell]['regret_high_pct'])}, in "
                f"{seconds(rows[cell]['mean_seconds'])} s."
            )
    if not named:
        sentences.append(f"No regret is proven within {REGRETS[0]:g}%; a smaller --gap may help.")
    worst = max(known, key=lambda cell: rows[cell]["regret_pct"])
    if rows[worst]["regret_low_pct"] > 1e-9:
        sentences.append(
            f"The worst plan is that of {name(worst)}, which costs at least "
            f"{_percent(rows[worst]['regret_low_pct'])} more than the best. The slowest model, "
            f"{name(known[-1])}, takes {seconds(rows[known[-1]]['mean_seconds'])} s."
        )
    return sentences


def _of_differences(summary: Summary) -> list[str]:
    axes, table = summary.axes, summary.table
    variant = table["variant"]
    comparisons: list[tuple[str, str, Any]] = [
        ("Against basic, min-down", "basic", variant == "min-down"),
        ("Against basic, trajectory", "basic", variant == "trajectory"),
        (f"Against {summary.words(0, summary.values(0)[0])}, a coarser resolution", "finest", True),
    ]
    for key, first in zip(axes.keys, axes.labels[0], strict=True):
        others = summary.values(axes.columns.index(key))[1:]
        other = axes.words(key, others[0]) if len(others) == 1 else "another value"
        comparisons += [(f"Against {axes.words(key, first)}, {other}", key, True)] * (
            f"vs_{key}_low_pct" in table
        )
    sentences = []
    for subject, reference, chosen in comparisons:
        rows = table[table[f"vs_{reference}_low_pct"].notna() & chosen]
        if rows.empty:
            continue
        low, high = rows[f"vs_{reference}_low_pct"].min(), rows[f"vs_{reference}_high_pct"].max()
        proven = int((~rows[f"vs_{reference}_includes_zero"]).sum())
        if not proven:
            sentences.append(
                f"{subject} makes no proven difference to the cost: at most "
                f"{_percent(max(-low, high))}."
            )
            continue
        count = (
            "that is proven"
            if proven == len(rows)
            else f"a difference is proven in {proven} of {len(rows)} cells"
        )
        change = " to ".join(
            dict.fromkeys("+" * bool(value > 0) + _percent(value) for value in (low, high))
        )
        sentences.append(f"{subject} changes the cost by {change}; {count}.")
    return sentences
