"""The results of one solve, in memory and read from their folder."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, cast

import pandas as pd
import xarray as xr

from trajrun.arrays import Array
from trajrun.case.dataset.scenarios import SCENARIO, has_scenarios, scenarios_of
from trajrun.case.time.timestamps import periods_table
from trajrun.errors import refusal
from trajrun.model.data import Data
from trajrun.results import files
from trajrun.results.assessment import Assessment, read_assessment
from trajrun.results.economics import Market
from trajrun.results.energy import Operation, with_carriers
from trajrun.results.migrations import read_record, read_stored_case
from trajrun.results.ownership import ASSESSMENT_FOLDER, OPTIONAL_TABLES, assessment_record
from trajrun.results.record import RunRecord
from trajrun.results.scenarios import OF_OPERATION, by_scenario, split

TABLES = "costs", "investments", "schedules", "units", "prices"  # the others follow from these

Folder = str | os.PathLike[str]


@dataclass(frozen=True, eq=False)
class Results:
    """One solve. `run` is run.json; the tables are None where there is no solution."""

    run: RunRecord
    case: xr.Dataset
    costs: pd.DataFrame | None = None
    investments: pd.DataFrame | None = None
    schedules: pd.DataFrame | None = None
    units: pd.DataFrame | None = None
    prices: pd.DataFrame | None = None
    assessment: Assessment | None = None  # of its plan, under forced outages
    given_network: Any = None  # a copy of the `pypsa.Network` that was solved

    @cached_property
    def energy(self) -> pd.DataFrame | None:
        return self._derived("energy", lambda: self.operation.energy_table())

    @cached_property
    def lines(self) -> pd.DataFrame | None:
        """None without any."""
        table = self._derived("lines", lambda: self.market.lines_table())
        return None if table is None or table.empty else table

    @cached_property
    def economics(self) -> pd.DataFrame | None:
        """None without prices."""
        if self.prices is None or self.costs is None:
            return None
        return self._derived("economics", lambda: self.market.economics_table(self.costs))

    @cached_property
    def periods(self) -> pd.DataFrame | None:
        return self._derived("periods", lambda: periods_table(self.case))

    def _derived(self, name: str, of_one: Callable[[], pd.DataFrame]) -> pd.DataFrame | None:
        if self.investments is None or self.schedules is None:
            return None
        if has_scenarios(self.case):
            return by_scenario({key: getattr(own, name) for key, own in self.scenarios.items()})
        return of_one()

    @cached_property
    def operation(self) -> Operation:
        """The schedules of one scenario, as arrays."""
        if self.investments is None or self.schedules is None:
            raise ValueError(f"the run ended as {self.status}, with no solution")
        return Operation(self.case, self.investments, self.schedules)

    @cached_property
    def market(self) -> Market:
        return Market(self.operation, self.prices)

    @cached_property
    def scenarios(self) -> "dict[str, Results]":
        """Each scenario under the plan, as a run of its own whose costs are not weighted."""
        if not has_scenarios(self.case):
            return {}
        found, names = {}, ("costs", *OF_OPERATION)
        parts = zip(*(split(getattr(self, name), self.case) for name in names), strict=True)
        for case, (costs, *others) in zip(scenarios_of(self.case), parts, strict=True):
            if costs is not None:
                costs = costs.assign(cost=costs["cost"] / case.attrs["probability"])
            cost, name = None if costs is None else float(costs["cost"].sum()), case.attrs[SCENARIO]
            run = {k: v for k, v in self.run.items() if k != "scenarios"}
            run |= self.run.get("scenarios", {}).get(name, {})
            run |= {"objective": cost, "bound": None, "gap": None}
            found[name] = Results(cast(RunRecord, run), case, costs, self.investments, *others)
        return found

    @property
    def status(self) -> str:
        return self.run["status"]

    @property
    def objective(self) -> float | None:
        return self.run.get("objective")

    @property
    def bound(self) -> float | None:
        return self.run.get("bound")

    @property
    def gap(self) -> float | None:
        return self.run.get("gap")

    def rows_of(self, variable: str) -> pd.DataFrame:
        """The rows of `schedules` for one variable, such as "units_on"."""
        if self.schedules is None:
            raise ValueError(f"the run ended as {self.status}, with no solution")
        return self.schedules[self.schedules["variable"] == variable]

    def to_pypsa(self, network: Any = None) -> Any:
        """The case's PyPSA network, with capacities, dispatch and prices filled in.

        `network`, or its path, is needed only if its file has moved. It is left as it is.
        """
        from trajrun.results.as_pypsa import solved_network

        return solved_network(self, self.given_network if network is None else network)

    def __repr__(self) -> str:
        return f"Results({self.case.attrs['name']!r}, {self.status}, objective={self.objective})"


def total_of(results: Results, variable: str, as_energy: bool = False) -> float:
    """A schedule's sum over all years, with each period counted as often as it occurs."""
    rows = results.rows_of(variable)
    return float((rows["value"] * block_weights(results.case, rows, as_energy)).sum())


def block_weights(case: xr.Dataset, rows: pd.DataFrame, times_hours: bool) -> Array:
    """How often each row's block begins in a year, or for how many hours it lasts in one."""
    data = Data(case)
    blocks = data.blocks_of(rows)
    within = data.energy_hours(blocks) if times_hours else data.energy_weight[blocks.start]
    return data.period_weight[blocks.period] * within


def read_run(folder: Path) -> Results:
    if not (folder / "run.json").is_file():
        files.recover(folder)
    if not (folder / "run.json").is_file():
        hint = "A sweep's runs are in its best/ folder." if (folder / "sweep.json").exists() else ""
        raise refusal(folder, "this holds no run.json", hint or "Name a folder that solve wrote.")
    run = cast(RunRecord, read_record(folder / "run.json"))
    case = read_stored_case(folder)
    tables = {}
    for name in TABLES:
        path = folder / f"{name}.parquet"
        if path.exists() or (run.get("objective") is not None and name not in OPTIONAL_TABLES):
            with files.reading(path):
                tables[name] = pd.read_parquet(path)
    if "prices" in tables:
        tables["prices"] = with_carriers(case, tables["prices"])
    assessed = folder / ASSESSMENT_FOLDER
    assessment = read_assessment(assessed) if assessment_record(assessed) else None
    return Results(run, case, **tables, assessment=assessment)
