"""The report's tables: as numbers for CSV, and as text for the page, LaTeX and the terminal."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from trajrun.experiment.sweep.statistics import CELL, CONFIDENCE, REFERENCES
from trajrun.report.study import COMMITMENT_TOTALS, Study, cell_name, resolution_name

TIME_OUT_NOTE = "> marks a cell with time-outs, which count at the limit."
INTERVAL_NOTE = (
    "Each change is the interval, in per cent, that bounds and solutions prove; "
    "* marks one that includes zero."
)


@dataclass(frozen=True, eq=False)
class Table:
    name: str
    title: str
    note: str
    data: pd.DataFrame
    shown: pd.DataFrame


def amount(value: float | None) -> str:
    if value is None or pd.isna(value):
        return "-"
    digits = (
        0
        if abs(value) >= 1000 or abs(value - round(value)) < 1e-6
        else 1
        if abs(value) >= 100
        else 2
    )
    return f"{round(value, digits) + 0.0:,.{digits}f}"


def seconds(value: float) -> str:
    return "-" if pd.isna(value) else f"{value:,.{2 if abs(value) < 10 else 1}f}"


def _interval(low: float, high: float, includes_zero: bool) -> str:
    if pd.isna(low):
        return "-"
    digits = 3 if max(abs(low), abs(high)) < 1 else 2
    return f"{low:+z.{digits}f} to {high:+z.{digits}f}{'*' if includes_zero else ''}"


def _changes(summary: pd.DataFrame, references: tuple[str, ...]) -> dict[str, list[str]]:
    return {
        f"vs {name.replace('_', '-')} (%)": [
            _interval(*row) for row in summary[_change_columns((name,))].itertuples(index=False)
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
    name: str,
    title: str,
    note: str,
    summary: pd.DataFrame,
    columns: list[str],
    shown: dict[str, Any],
) -> Table:
    cells = [cell_name(cell) for cell in summary[CELL].itertuples(index=False, name=None)]
    text = pd.DataFrame({"Case": cells} | {key: list(values) for key, values in shown.items()})
    return Table(name, title, note, summary[CELL + columns], text)


def _mean_seconds(summary: pd.DataFrame) -> list[str]:
    pairs = zip(summary["mean_seconds"], summary["time_outs"], strict=True)
    return [(">" if time_outs else "") + seconds(mean) for mean, time_outs in pairs]


def _between(summary: pd.DataFrame, low: str, high: str) -> list[str]:
    pairs = zip(summary[f"{low}_seconds"], summary[f"{high}_seconds"], strict=True)
    return ["-" if pd.isna(a) else f"{seconds(max(a, 0))} to {seconds(b)}" for a, b in pairs]


def timing_table(summary: pd.DataFrame) -> Table:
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
    note = f"The confidence interval of the mean is Student's. {TIME_OUT_NOTE}"
    columns = ["solved", "total", "time_outs", *times, "time_ratio_to_basic"]
    return _of_cells("solve_times", "Solve time (s)", note, summary, columns, shown)


def cost_table(summary: pd.DataFrame, currency: str) -> Table:
    headers = {
        "objective": "Total",
        "investment_cost": "Investment",
        "operating_cost": "Operating",
        "bound": "Bound",
    }
    shown = {header: summary[column].map(amount) for column, header in headers.items()}
    note = "Each cell's best solution and best bound. Investment includes fixed costs."
    return _of_cells("costs", f"Cost ({currency})", note, summary, list(headers), shown)


def change_table(summary: pd.DataFrame) -> Table:
    columns, shown = _change_columns(REFERENCES), _changes(summary, REFERENCES)
    return _of_cells("cost_changes", "Change in cost", INTERVAL_NOTE, summary, columns, shown)


def replay_table(summary: pd.DataFrame, currency: str) -> Table:
    regret = summary[["regret_low_pct", "regret_high_pct"]].itertuples(index=False)
    shown = {
        f"True cost ({currency})": summary["replay_cost"].map(amount),
        "Regret (%)": [_interval(low, high, low <= 1e-9) for low, high in regret],
        "Unserved (MWh)": summary["replay_unserved_mwh"].map(amount),
        "Start-ups": summary["replay_start_ups"].map(amount),
    }
    note = (
        f"Each plan operated hourly with trajectories; regret is against the best. {INTERVAL_NOTE}"
    )
    columns = [column for column in summary if column.startswith(("replay_", "regret_"))]
    return _of_cells("replay", "Replayed plans", note, summary, columns, shown)


def summary_tables(summary: pd.DataFrame, currency: str) -> list[Table]:
    tables = [timing_table(summary), cost_table(summary, currency)]
    tables += [change_table(summary)] if len(summary) > 1 else []
    return tables + ([replay_table(summary, currency)] if "replay_cost" in summary else [])


def _overview(study: Study) -> Table:
    summary, references = study.summary, REFERENCES[:2]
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
    note = f"Laid out as the thesis's Table 2. {INTERVAL_NOTE} {TIME_OUT_NOTE}"
    return _of_cells("table_2", "Time and objective", note, summary, columns, shown)


def _finest_costs(study: Study) -> Table:
    hours = study.resolutions[0]
    costs = cost_table(study.summary[study.summary["resolution"] == hours], study.currency)
    title = f"Cost at the finest resolution, {resolution_name(hours)} ({study.currency})"
    return Table("table_1", title, "Laid out as the thesis's Table 1.", costs.data, costs.shown)


def _by_cell(name: str, title: str, note: str, totals: pd.DataFrame) -> Table:
    """A row for each cell, and a column for each technology or country."""
    data = totals.T
    cells = pd.DataFrame(list(data.index), columns=CELL)
    names = pd.Series([cell_name(cell) for cell in data.index], name="Case")
    data = data.reset_index(drop=True)
    return Table(
        name,
        title,
        note,
        pd.concat([cells, data], axis=1),
        pd.concat([names, data.map(amount)], axis=1),
    )


def study_tables(study: Study) -> list[Table]:
    tables = [_overview(study), *summary_tables(study.summary, study.currency)]
    if not study.cells:
        return tables
    yearly = "Each period is counted as often as it occurs."
    totals = [
        ("investments", "Capacity built (MW)", "", study.built(("power", "transport"))),
        ("energy_investments", "Storage energy built (MWh)", "", study.built(("energy",))),
        ("costs_by_country", f"Cost by country ({study.currency})", "", study.costs_by_country()),
        *(
            (name, title, yearly, study.commitment(name))
            for name, title in COMMITMENT_TOTALS.items()
        ),
    ]
    return [_finest_costs(study), *tables, *(_by_cell(*entry) for entry in totals if len(entry[3]))]
