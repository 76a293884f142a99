"""A run or a sweep, in the one shape that tables and figures are made from."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from trajrun.case.dataset.scenarios import scenario_name
from trajrun.choices import VARIANTS
from trajrun.errors import some
from trajrun.experiment.sweep.axes import Axes, Cell, Labels
from trajrun.experiment.sweep.journal import SweepResults, samples_table
from trajrun.experiment.sweep.statistics import Tally, measurements, summarise
from trajrun.report.futures import dearest_scenario
from trajrun.report.style import technology_colours
from trajrun.results.migrations import read_record
from trajrun.results.run import Results, block_weights

OWN_BLOCKS = 0  # the resolution of a run that kept its system's partitions
COMMITMENT_TOTALS = {
    "units_on": "Units on (unit-hours)",
    "start_ups": "Start-ups (count)",
    "shut_downs": "Shut-downs (count)",
}


@dataclass(frozen=True, eq=False)
class Summary:
    """`table` has a row for each of the `cells`."""

    table: pd.DataFrame
    cells: list[Cell]
    axes: Axes

    @classmethod
    def of_sweep(cls, table: pd.DataFrame, head: dict[str, Any]) -> "Summary":
        return cls(table, list(map(tuple, head["cells"])), Axes.in_head(head))

    @property
    def names(self) -> list[str]:
        return list(map(self.name, self.cells))

    def name(self, cell: Cell) -> str:
        return self.axes.cell_name(cell) + " (timed out)" * bool(self.rows[cell]["time_outs"])

    @cached_property
    def rows(self) -> dict[Cell, dict[str, Any]]:
        return dict(zip(self.cells, self.table.to_dict("records"), strict=True))

    def values(self, position: int) -> list[Any]:
        """Those of one axis: from fine to coarse, from basic to detailed, or as given."""
        values = list(dict.fromkeys(cell[position] for cell in self.cells))
        return values if position > 1 else sorted(values, key=VARIANTS.index if position else None)

    def words(self, position: int, value: Any) -> str:
        if position > 1:
            return self.axes.words(self.axes.columns[position], value)
        return value if position else f"{value:g} h" if value else "own blocks"

    def by_system(self) -> list[list[Cell]]:
        systems: dict[Labels, list[Cell]] = {}
        for cell in self.cells:
            systems.setdefault(self.axes.system_of(cell[2:]), []).append(cell)
        return list(systems.values())

    def efficient(self, cells: list[Cell]) -> list[Cell]:
        """Those that no quicker one matches in regret, the quickest first."""
        known = [
            c for c in cells if pd.notna(self.rows[c]["regret_pct"] + self.rows[c]["mean_seconds"])
        ]
        front: list[Cell] = []
        for cell in sorted(known, key=lambda c: self.rows[c]["mean_seconds"]):
            if (
                not front
                or self.rows[cell]["regret_pct"] < self.rows[front[-1]]["regret_pct"] - 1e-9
            ):
                front.append(cell)
        return front


@dataclass(frozen=True, eq=False)
class Study:
    case: xr.Dataset
    samples: pd.DataFrame
    summary: Summary
    best: dict[Cell, Results]
    planned_runs: int
    run: Results | None = None  # where it is a single one
    plan: str | None = None  # the name of the run whose plan the sweep operates

    @property
    def scenario_note(self) -> str:
        names = dict.fromkeys(filter(None, (scenario_name(own.case) for own in self.best.values())))
        return f"Operation is shown for the dearest scenario: {some(names)}." * bool(names)

    @property
    def is_thesis(self) -> bool:
        return self.case.attrs["name"] == "thesis"

    @property
    def currency(self) -> str:
        return self.case.attrs["currency"]

    @property
    def axes(self) -> Axes:
        return self.summary.axes

    @cached_property
    def cells(self) -> list[Cell]:
        """Those with a solution: by setting, from fine to coarse, and from basic to detailed."""
        return sorted(
            self.best, key=lambda c: (self.axes.labels.index(c[2:]), c[0], VARIANTS.index(c[1]))
        )

    @property
    def groups(self) -> dict[str, list[Cell]]:
        """The cells that differ in their variant only, by name."""
        groups: dict[str, list[Cell]] = {}
        for cell in self.cells:
            parts = self.summary.words(0, cell[0]), self.axes.setting_name(cell[2:])
            groups.setdefault(", ".join(filter(None, parts)), []).append(cell)
        return groups

    @property
    def finest_cells(self) -> list[Cell]:
        return next(iter(self.groups.values()))

    @property
    def switching_note(self) -> str:
        if all(results.run.get("fewest_switches") for results in self.best.values()):
            return "Of the schedules with the same plan and cost, one with few switches is counted."
        return "Where switching is free, many schedules cost the same; this counts any one of them."

    @cached_property
    def colours(self) -> dict[str, str]:
        return technology_colours(*(results.case for results in self.best.values()))

    def by_cell(self, totals: Callable[[Results], pd.Series]) -> pd.DataFrame:
        """A column for each cell; rows that are zero in all of them are left out."""
        table = pd.concat([totals(self.best[cell]) for cell in self.cells], axis=1).fillna(0)
        table.columns = pd.Index(self.cells, tupleize_cols=False)
        return table[(table.abs() > 1e-6).any(axis=1)]

    def built(self, kinds: tuple[str, ...]) -> pd.DataFrame:
        return self.by_cell(
            lambda results: _sum(results.investments, "technology", "capacity", kinds)
        )

    def emissions(self) -> pd.DataFrame:
        return self.by_cell(lambda results: _sum(results.energy, "technology", "emissions"))

    @cached_property
    def costs_by_country(self) -> pd.DataFrame:
        return self.by_cell(lambda results: _sum(results.costs, "country", "cost")).rename(
            {"": "(none)"}
        )

    @property
    def has_countries(self) -> bool:
        return len(self.costs_by_country.drop("(none)", errors="ignore")) > 1

    def commitment(self, variable: str) -> pd.DataFrame:
        return self.by_cell(lambda results: commitment_totals(results, variable))


def _sum(table: pd.DataFrame, key: str, column: str, kinds: tuple[str, ...] = ()) -> pd.Series:
    rows = table[table["kind"].isin(kinds)] if kinds else table
    return rows.groupby(key)[column].sum()


def commitment_totals(results: Results, variable: str) -> pd.Series:
    """By technology, with each period counted as often as it occurs."""
    case, rows = results.case, results.rows_of(variable)
    weighted = rows["value"] * block_weights(case, rows, times_hours=variable == "units_on")
    technology = case["technology"].values[case.get_index("asset").get_indexer(rows["asset"])]
    return weighted.groupby(np.asarray(technology, dtype=str)).sum()


def study_of(results: Results | SweepResults, folder: Path) -> Study:
    if isinstance(results, SweepResults):
        planned = len(results.sweep["cells"]) * results.sweep["samples"]
        summary = Summary.of_sweep(results.summary, results.sweep)
        best = {cell: dearest_scenario(own) for cell, own in results.best.items()}
        return Study(
            results.case, results.samples, summary, best, planned, plan=results.sweep.get("plan")
        )
    cell: Cell = results.run["resolution"] or OWN_BLOCKS, results.run["variant"]
    axes, tally = Axes(), Tally()
    tally.add(row := measurements(results) | {"resolution": cell[0], "sample": 1, "workers": 1})
    replay = folder / "replay" / "run.json"
    table = summarise({cell: tally}, {cell: read_record(replay)} if replay.exists() else {}, axes)
    best = {} if results.costs is None else {cell: dearest_scenario(results)}
    return Study(
        results.case, samples_table([row], axes), Summary(table, [cell], axes), best, 1, results
    )


def cells_by_name(best: dict[Cell, Results], axes: Axes) -> dict[str, Results]:
    """Without the resolution and the variant, if all have the same."""
    is_alike = len({cell[:2] for cell in best}) == 1 and axes.keys
    return {
        axes.setting_name(c[2:]) if is_alike else axes.cell_name(c): own for c, own in best.items()
    }
