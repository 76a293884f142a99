"""Small input folders of Tulipa."""

import pandas as pd

import trajrun


def folder(path, old=False, assets=None, flows=None, **tables):
    """Demand of 10 and 30 MW, a 20 MW plant at 1 a MWh and a backup at 10: 130 in all."""
    year = "year" if old else "milestone_year"
    cost = "variable_cost" if old else "operational_cost"
    every_asset = {
        "load": {"type": "consumer", "peak_demand": 10},
        "plant": {"type": "producer", "capacity": 20, "initial_units": 1},
        "backup": {"type": "producer", "capacity": 99, "initial_units": 1},
    }
    every_flow = {("plant", "load"): {cost: 1}, ("backup", "load"): {cost: 10}}
    for base, changes in ((every_asset, assets), (every_flow, flows)):
        for key, values in (changes or {}).items():
            base[key] = base.get(key, {}) | values
    rows = {
        "asset": [
            {"asset": name, "consumer_balance_sense": None} | v for name, v in every_asset.items()
        ],
        "flow": [{"from_asset": a, "to_asset": b} | v for (a, b), v in every_flow.items()],
    }
    sides = {
        "milestone": (
            "investable",
            "peak_demand",
            "initial_storage_level",
            "_cost",
            "commodity_price",
            "dc_opf",
            "reactance",
            "_partition",
        ),
        "commission": (
            "investment_cost",
            "investment_limit",
            "fixed_cost",
            "efficiency",
            "coefficient",
            "constraint",
            "stored_energy",
        ),
        "both": ("_units", "decommissionable"),
    }
    frames = {}
    for kind, keys in (("asset", ["asset"]), ("flow", ["from_asset", "to_asset"])):
        rest = pd.DataFrame(rows[kind])
        for side in ("commission", "milestone", "both"):
            own = [column for column in rest if column.endswith(sides[side])]
            frames[f"{kind}_{side}"], rest = rest[keys + own], rest.drop(columns=own)
        frames[kind] = rest
    plain = {
        "rep_periods_data": {year: [2030], "rep_period": 1, "num_timesteps": 2},
        "rep_periods_mapping": {"period": [1], "rep_period": 1},
        "timeframe_data": {"period": [1], "num_timesteps": 2},
        "year_data": {"year": [2030], "is_milestone": "TRUE"},
        "assets_profiles": {"asset": ["load"], "profile_type": "demand", "profile_name": "d"},
        "profiles_rep_periods": {
            "profile_name": "d",
            "rep_period": 1,
            "timestep": [2, 1],
            "value": [3, 1],
        },
    }
    for name, columns in (plain | tables).items():
        frames[name] = pd.DataFrame(columns)
    path.mkdir(exist_ok=True)
    for name, frame in frames.items():
        frame.to_csv(path / f"{name.replace('_', '-', 1)}.csv", index=False)
    return path


STORE = {
    "type": "storage",
    "capacity": 50,
    "initial_units": 1,
    "capacity_storage_energy": 50,
    "initial_storage_units": 1,
}
STORE_FLOWS = {("load", "store"): {}, ("store", "load"): {}}


def loads_or_is_refused(path, file, cell, text):
    """With this text in one cell of one file."""
    files = sorted(path.iterdir())
    rows = [line.split(",") for line in files[file % len(files)].read_text().splitlines()]
    row = rows[cell % len(rows)]
    row[cell // len(rows) % len(row)] = text
    files[file % len(files)].write_text("\n".join(map(",".join, rows)))
    try:
        return trajrun.load_case(path).sizes["flow"] >= 1
    except trajrun.InputError as error:
        return str(path) in str(error)
