"""A folder's stochastic scenarios, each as a folder with its own periods, counted from 1."""

from dataclasses import replace
from typing import NamedTuple

from trajrun.errors import some
from trajrun.files.tables import Table
from trajrun.formats.tulipa.columns import YEAR_COLUMNS
from trajrun.formats.tulipa.folder import Folder

Period = tuple[int, int]  # a milestone year, and a rep_period
_COUPLING = ("is_seasonal", "max_energy_timeframe_partition", "min_energy_timeframe_partition")


class Stochastic(NamedTuple):
    folders: dict[str, Folder]
    probabilities: list[float]
    risk: dict[str, float] | None


def scenarios_in(folder: Folder) -> Stochastic | None:
    """None if there are fewer than two."""
    mapping, risk = folder.tables["rep_periods_mapping"], _risk(folder)
    cells = mapping.cells.get("scenario", [])
    if len(names := list(dict.fromkeys(cells))) < 2:
        if risk:
            feature = "risk aversion without scenarios, by which Tulipa scales the operating cost"
            folder.refuse(folder.tables["model_parameters"].label, feature, "Set its weight to 0.")
        return None
    used: dict[str, set[Period]] = {name: set() for name in names}
    for name, period in zip(cells, _periods(folder, mapping), strict=True):
        used[name].add(period)
    mapped = set().union(*used.values())
    if len(mapped) < sum(map(len, used.values())) and _couples_periods(folder):
        folder.findings.notice(
            f"{mapping.label}: scenarios share representative periods, which Tulipa operates alike "
            "in all of them. Here each has its own seasonal operation, so it may cost less."
        )
    used[names[0]] |= set(_periods(folder, folder.tables["rep_periods_data"])) - mapped
    folders = {name: _of_scenario(folder, name, used[name]) for name in names}
    return Stochastic(folders, _probabilities(folder, names), risk)


def _risk(folder: Folder) -> dict[str, float] | None:
    for record in folder.records("model_parameters").values():
        if weight := record.get("risk_aversion_weight_lambda"):
            return {
                "weight": weight,
                "level": record.get("risk_aversion_confidence_level_alpha", 0.95),
            }
    return None


def _probabilities(folder: Folder, names: list[str]) -> list[float]:
    if not (records := folder.records("stochastic_scenario")):
        return [1 / len(names)] * len(names)
    given = {name: record.get("probability", 1.0) for (name,), record in records.items()}
    if unmatched := sorted(given.keys() ^ set(names)):
        cause = f"only one of this and rep_periods_mapping has the scenario {some(unmatched)}"
        folder.findings.fault(folder.tables["stochastic_scenario"].label, cause, "Add it.")
        folder.findings.raise_faults()
    return [given[name] for name in names]


def _couples_periods(folder: Folder) -> bool:
    records = (r for year in folder.years for r in folder.at(year).merged("asset").values())
    return any(record.get(column) for record in records for column in _COUPLING)


def _periods(folder: Folder, table: Table) -> list[Period]:
    column = next((key for key in YEAR_COLUMNS if key in table.cells), None)
    years = table.counts(column, folder.findings).tolist() if column else [folder.year] * len(table)
    return list(zip(years, table.counts("rep_period", folder.findings).tolist(), strict=True))


def _of_scenario(folder: Folder, name: str, periods: set[Period]) -> Folder:
    numbers = {
        (year, own): str(sum(y == year and other <= own for y, other in periods))
        for year, own in periods
    }
    tables = {}
    for key, table in folder.tables.items():
        if "scenario" in table.cells and key != "stochastic_scenario":
            table = table.take(
                [n for n, cell in enumerate(table.cells["scenario"]) if cell == name]
            )
        if "rep_period" in table.cells:
            given = _periods(folder, table)
            table = table.take([rank for rank, period in enumerate(given) if period in periods])
            renumbered = [numbers[period] for period in given if period in periods]
            table = replace(table, cells=table.cells | {"rep_period": renumbered})
        tables[key] = table
    return folder.with_tables(tables)
