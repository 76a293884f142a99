"""Features of Tulipa that trajrun does not model. Each is named once, at its first row."""

from collections.abc import Callable

from trajrun.files.numbers import read_number
from trajrun.formats.tulipa.columns import SWITCH_FALSE
from trajrun.formats.tulipa.folder import Folder

Test = Callable[[str], bool]


def _filled(cell: str) -> bool:
    return bool(cell)


def _true(cell: str) -> bool:
    return bool(cell) and cell not in SWITCH_FALSE


def _not_false(cell: str) -> bool:
    return cell not in SWITCH_FALSE


def _other_than(usual: float) -> Test:
    return lambda cell: bool(cell) and read_number(cell, "," if "," in cell else ".") != usual


_BY_CELL: list[tuple[str, str, Test, str]] = [
    ("asset", "investment_method", lambda cell: cell.endswith("compact"), "vintages"),
    ("asset", "vintage_method", lambda cell: cell.startswith("compact"), "vintages"),
    ("asset", "use_binary_storage_method", _filled, "binary storage"),
    ("asset_milestone", "max_energy_timeframe_partition", _filled, "energy limits"),
    ("asset_milestone", "min_energy_timeframe_partition", _other_than(0), "energy limits"),
    ("flow_milestone", "dc_opf", _true, "DC power flow"),
    (
        "flow_milestone",
        "operational_cost",
        lambda cell: cell[:1] == "-" and _other_than(0)(cell),
        "bids",
    ),
    ("rep_periods_data", "resolution", _other_than(1), "timesteps other than an hour"),
    ("model_parameters", "risk_aversion_weight_lambda", _other_than(0), "risk aversion"),
    ("group_asset", "invest_method", _not_false, "investment groups"),
    ("investment_group_asset", "invest_method", _not_false, "investment groups"),
]
_BY_TABLE = {
    "flows_relationships": "flow relationships",
    "flows_timeframe_partitions": "timeframe partitions of flows",
    "flows_timeframe_profiles": "timeframe profiles of flows",
}
_SEVERAL_YEARS = "several years in a Tulipa folder"
_USE_YAML = "Keep one year, or write a YAML case with 'years'."


def refuse_unmodelled(folder: Folder) -> None:
    for name, column, test, feature in _BY_CELL:
        _refuse_cells(folder, name, column, test, feature)
    for name, feature in _BY_TABLE.items():
        if len(folder.tables.get(name, ())):
            table = folder.tables[name]
            folder.refuse(table.place(0, next(iter(table.cells))), feature, "Remove its rows.")
    for name in ("group_asset", "investment_group_asset"):
        if len(folder.tables.get(name, ())) and "invest_method" not in folder.tables[name].cells:
            folder.refuse(folder.tables[name].place(0, "name"), "investment groups")
    for name in ("rep_periods_mapping", "stochastic_scenario", "assets_timeframe_profiles"):
        cells = folder.tables[name].cells.get("scenario", []) if name in folder.tables else []
        first = cells[0].lower() if cells else ""
        _refuse_cells(folder, name, "scenario", first.__ne__, "several stochastic scenarios")
    _refuse_years(folder)


def _refuse_years(folder: Folder) -> None:
    other_year = _other_than(folder.year)
    for name in ("rep_periods_data", "asset_milestone", "flow_milestone"):
        for column in ("year", "milestone_year"):
            _refuse_cells(folder, name, column, other_year, _SEVERAL_YEARS, _USE_YAML)
    for name in ("asset_both", "flow_both"):
        for column in ("milestone_year", "commission_year"):
            _refuse_cells(folder, name, column, other_year, _SEVERAL_YEARS, _USE_YAML)
    milestones = [row for row in folder.records("year_data").values() if row.get("is_milestone")]
    if len(milestones) > 1:
        folder.refuse(milestones[1].place("is_milestone"), _SEVERAL_YEARS, _USE_YAML)


def _refuse_cells(
    folder: Folder, name: str, column: str, test: Test, feature: str, *mend: str
) -> None:
    if name not in folder.tables:
        return
    table = folder.tables[name]
    ranks = [rank for rank, cell in enumerate(table.cells.get(column, [])) if test(cell.lower())]
    if ranks:
        more = f" (and {len(ranks) - 1} more rows)" if len(ranks) > 1 else ""
        folder.refuse(table.place(ranks[0], column) + more, feature, *mend)
