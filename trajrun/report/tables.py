"""The tables that compare a sweep's cells."""

from dataclasses import replace
from typing import Any

import pandas as pd

from trajrun.experiment.sweep.statistics import CONFIDENCE, REFERENCES
from trajrun.report.numbers import amount, seconds
from trajrun.report.shown import ShownTable
from trajrun.report.study import COMMITMENT_TOTALS, Study, Summary

TIME_OUT_NOTE = "> marks a cell with time-outs, which count at the limit."
INTERVAL_NOTE = (
    "Each change is the interval, in per cent, that bounds and solutions prove; "
    "* marks one that includes zero."
)


def interval_text(low: float, high: float, includes_zero: bool) -> str:
    if pd.isna(low):
        return "-"
    digits = 3 if max(abs(low), abs(high)) < 1 else 2
    return f"{low:+z.{digits}f} to {high:+z.{digits}f}{'*' if includes_zero else ''}"


def _changes(summary: pd.DataFrame, references: tuple[str, ...]) -> dict[str, list[str]]:
    return {
        f"vs {name.replace('_', '-')} (%)": [
            interval_text(*row) for row in summary[_change_columns((name,))].itertuples(index=False)
        ]
        for name in references
    }


def _change_columns(references: tuple[str, ...]) -> list[str]:
    return [
        f"vs_{name}_{end}"
        for name in references
        for end in ("low_pct", "high_pct", "includes_zero")
    ]


def _of_cells(
    name: str, title: str, note: str, cells: Summary, columns: list[str], shown: dict[str, Any]
) -> ShownTable:
    text = pd.DataFrame(
        {"Case": cells.names} | {key: list(values) for key, values in shown.items()}
    )
    return ShownTable(name, title, note, cells.table[cells.axes.columns + columns], text)


def _mean_seconds(summary: pd.DataFrame) -> list[str]:
    pairs = zip(summary["mean_seconds"], summary["time_outs"], strict=True)
    return [(">" if time_outs else "") + seconds(mean) for mean, time_outs in pairs]


def _between(summary: pd.DataFrame, low: str, high: str) -> list[str]:
    pairs = zip(summary[f"{low}_seconds"], summary[f"{high}_seconds"], strict=True)
    return ["-" if pd.isna(a) else f"{seconds(max(a, 0))} to {seconds(b)}" for a, b in pairs]


def timing_table(cells: Summary) -> ShownTable:
    summary = cells.table
    times = [column for column in summary if column.endswith("_seconds")]
    shown = {
        "Solved": summary["solved"].astype(str) + "/" + summary["total"].astype(str),
        "Mean": _mean_seconds(summary),
        "SD": summary["std_seconds"].map(seconds),
        "Median": summary["median_seconds"].map(seconds),
        "Range": _between(summary, "min", "max"),
        f"{CONFIDENCE:.0%} CI": _between(summary, "ci_low", "ci_high"),
        "x basic": summary["time_ratio_to_basic"].map(seconds),
    }
    if "mean_adapt_seconds" in summary:
        shown["Choosing blocks"] = summary["mean_adapt_seconds"].map(seconds)
    note = f"The confidence interval of the mean is Student's. {TIME_OUT_NOTE}"
    columns = ["solved", "total", "time_outs", *times, "time_ratio_to_basic"]
    return _of_cells("solve_times", "Solve time (s)", note, cells, columns, shown)


def cost_table(cells: Summary, currency: str) -> ShownTable:
    summary = cells.table
    headers = {
        "objective": "Total",
        "investment_cost": "Investment",
        "operating_cost": "Operating",
        "bound": "Bound",
    }
    shown = {header: summary[column].map(amount) for column, header in headers.items()}
    note = "Each cell's best solution and best bound. Investment includes fixed costs."
    return _of_cells("costs", f"Cost ({currency})", note, cells, list(headers), shown)


def change_table(cells: Summary) -> ShownTable:
    firsts = dict(zip(cells.axes.keys, cells.axes.labels[0], strict=True))
    references = (*REFERENCES, *cells.axes.firsts(cells.cells[0]))
    titles = (
        f"vs {cells.axes.words(name, firsts[name])} (%)" if name in firsts else None
        for name in references
    )
    changes = zip(titles, _changes(cells.table, references).items(), strict=True)
    shown = {title or usual: texts for title, (usual, texts) in changes if set(texts) != {"-"}}
    return _of_cells(
        "cost_changes", "Change in cost", INTERVAL_NOTE, cells, _change_columns(references), shown
    )


def replay_table(cells: Summary, currency: str) -> ShownTable:
    summary = cells.table
    regret = summary[["regret_low_pct", "regret_high_pct"]].itertuples(index=False)
    shown = {
        f"True cost ({currency})": summary["replay_cost"].map(amount),
        "Regret (%)": [interval_text(low, high, low <= 1e-9) for low, high in regret],
        "Unserved (MWh)": summary["replay_unserved_mwh"].map(amount),
        "Start-ups": summary["replay_start_ups"].map(amount),
    }
    note = (
        "Each plan operated on every time step with trajectories; regret is against the best "
        f"plan for the same system. {INTERVAL_NOTE}"
    )
    columns = [column for column in summary if column.startswith(("replay_", "regret_"))]
    return _of_cells("replay", "Replayed plans", note, cells, columns, shown)


def summary_tables(cells: Summary, currency: str) -> list[ShownTable]:
    tables = [timing_table(cells), cost_table(cells, currency)]
    tables += [changes] if (changes := change_table(cells)).shown.shape[1] > 1 else []
    return tables + ([replay_table(cells, currency)] if "replay_cost" in cells.table else [])


def _overview(study: Study) -> ShownTable:
    cells, summary, references = study.summary, study.summary.table, REFERENCES[:2]
    shown = {
        "Mean (s)": _mean_seconds(summary),
        "SD (s)": summary["std_seconds"].map(seconds),
        f"Objective ({study.currency})": summary["objective"].map(amount),
    } | _changes(summary, references)
    columns = [
        "mean_seconds",
        "std_seconds",
        "time_outs",
        "objective",
        *_change_columns(references),
    ]
    note = (
        "Laid out as the thesis's Table 2. " * study.is_thesis + f"{INTERVAL_NOTE} {TIME_OUT_NOTE}"
    )
    return _of_cells("table_2", "Time and objective", note, cells, columns, shown)


def _finest_costs(study: Study) -> ShownTable:
    cells = study.finest_cells
    rows = pd.DataFrame([study.summary.rows[cell] for cell in cells])
    costs = cost_table(Summary(rows, cells, study.axes), study.currency)
    title = f"Cost at the finest resolution, {next(iter(study.groups))} ({study.currency})"
    note = "Laid out as the thesis's Table 1." * study.is_thesis
    return ShownTable("table_1", title, note, costs.data, costs.shown, is_on_page=False)


def _by_cell(study: Study, name: str, title: str, note: str, totals: pd.DataFrame) -> ShownTable:
    """A row for each cell, and a column for each technology or country."""
    data = totals.T.reset_index(drop=True)
    names = pd.Series(map(study.summary.name, study.cells), name="Case")
    shown = pd.concat([names, data.map(amount)], axis=1)
    is_shown = name != "shut_downs" and (name != "costs_by_country" or study.has_countries)
    numbers = pd.concat([study.axes.table(study.cells), data], axis=1)
    return ShownTable(name, title, note, numbers, shown, is_on_page=is_shown)


def study_tables(study: Study) -> list[ShownTable]:
    """Those that repeat others are written as files only."""
    tables = [
        replace(_overview(study), is_on_page=False),
        *summary_tables(study.summary, study.currency),
    ]
    if not study.cells:
        return tables
    yearly = f"Each period is counted as often as it occurs. {study.switching_note}"
    totals = [
        ("investments", "Capacity built (MW)", "", study.built(("power", "transport"))),
        ("energy_investments", "Storage energy built (MWh)", "", study.built(("energy",))),
        ("emissions", "Emissions (t)", "The sum over the milestone years.", study.emissions()),
        ("costs_by_country", f"Cost by country ({study.currency})", "", study.costs_by_country),
        *(
            (name, title, yearly, study.commitment(name))
            for name, title in COMMITMENT_TOTALS.items()
        ),
    ]
    return [
        _finest_costs(study),
        *tables,
        *(_by_cell(study, *entry) for entry in totals if len(entry[3])),
    ]
