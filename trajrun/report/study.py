"""A run or a sweep, in the one shape that tables and figures are made from."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from trajrun.choices import VARIANTS
from trajrun.experiment.sweep.journal import SweepResults, read_results, samples_table
from trajrun.experiment.sweep.statistics import Cell, measurements, summarise
from trajrun.results.migrations import read_record
from trajrun.results.run import Results, block_weights

OWN_BLOCKS = 0  # the resolution of a run that kept its system's partitions
COMMITMENT_TOTALS = {
    "units_on": "Units on (unit-hours)",
    "start_ups": "Start-ups (count)",
    "shut_downs": "Shut-downs (count)",
}


def resolution_name(hours: int) -> str:
    return "own blocks" if hours == OWN_BLOCKS else f"{hours} h"


def cell_name(cell: Cell) -> str:
    return f"{resolution_name(cell[0])} {cell[1]}"


@dataclass(frozen=True, eq=False)
class Study:
    case: xr.Dataset
    samples: pd.DataFrame
    summary: pd.DataFrame
    best: dict[Cell, Results]
    planned_runs: int

    @property
    def currency(self) -> str:
        return self.case.attrs["currency"]

    @cached_property
    def cells(self) -> list[Cell]:
        """Those with a solution, from fine to coarse and from basic to detailed."""
        return sorted(self.best, key=lambda cell: (cell[0], VARIANTS.index(cell[1])))

    @property
    def resolutions(self) -> list[int]:
        return sorted({hours for hours, _ in self.cells})

    @property
    def finest_cells(self) -> list[Cell]:
        return [cell for cell in self.cells if cell[0] == self.resolutions[0]]

    def by_cell(self, totals: Callable[[Results], pd.Series]) -> pd.DataFrame:
        """A column for each cell; rows that are zero in all of them are left out."""
        table = pd.DataFrame({cell: totals(self.best[cell]) for cell in self.cells}).fillna(0)
        return table[(table.abs() > 1e-6).any(axis=1)]

    def built(self, kinds: tuple[str, ...]) -> pd.DataFrame:
        return self.by_cell(
            lambda results: _sum(results.investments, "technology", "capacity", kinds)
        )

    def costs_by_country(self) -> pd.DataFrame:
        return self.by_cell(lambda results: _sum(results.costs, "country", "cost")).rename(
            {"": "(none)"}
        )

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


def read_study(folder: Path) -> Study:
    results = read_results(folder)
    if isinstance(results, SweepResults):
        planned = len(results.sweep["cells"]) * results.sweep["samples"]
        return Study(results.case, results.samples, results.summary, results.best, planned)
    cell = results.run["resolution"] or OWN_BLOCKS, results.run["variant"]
    row = measurements(results) | {"resolution": cell[0], "sample": 1, "workers": 1}
    samples, replay = samples_table([row]), folder / "replay" / "run.json"
    summary = summarise(samples, [cell], {cell: read_record(replay)} if replay.exists() else {})
    return Study(
        results.case, samples, summary, {} if results.costs is None else {cell: results}, 1
    )
