"""A real year and linked periods, in floors."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml

from benchmarks.measuring import Measurement, floor_seconds, measured, reference_file
from benchmarks.printing import print_table, print_targets
from benchmarks.systems import STUDY, generated_case
from benchmarks.thesis import TABLE_2

HYDROGEN = {
    "type": "storage",
    "seasonal": True,
    "capacity": 10,
    "investment_cost": 900,
    "lifetime": 25,
    "whole_units": False,
    "charge_efficiency": 0.7,
    "discharge_efficiency": 0.55,
    "energy": {"capacity": 100, "investment_cost": 2},
}


def german_series() -> str:
    return str(reference_file("year/germany-2018.csv"))


def _study() -> dict[str, Any]:
    system = yaml.safe_load(STUDY.read_text(encoding="utf-8"))
    system["profiles"] = str(STUDY.parent / system["profiles"])
    return system


def capped() -> dict[str, Any]:
    return {"variant": "trajectory", "system": _study() | {"emissions": {"cap": 1e8}}}


def seasonal() -> dict[str, Any]:
    system: dict[str, Any] = _study() | {"emissions": {"cap": 4e7}}
    weights = system["periods"].pop("weights")
    system["periods"]["calendar"] = np.repeat(np.arange(len(weights)) + 1, weights).tolist()
    system["technologies"]["Hydrogen"] = HYDROGEN
    return {"variant": "trajectory", "system": system}


def germany(**keys: Any) -> dict[str, Any]:
    """`keys` replace the system's, and with them its series."""
    system = _study()
    for key in ("description", "periods", "profiles", "links"):
        del system[key]
    system["technologies"]["Battery"]["initial_level"] = "cyclic"
    system |= {
        "countries": {"DE": {"demand": "DE_Demand"}},
        "emissions": {"price": 0.08},
    }
    system |= keys or {"time_series": {"file": german_series()}}
    return {"variant": "trajectory", "commitment_resolution": 1, "system": system}


def region(**series: Any) -> dict[str, Any]:
    new = {"capacity": 10, "lifetime": 25}
    technologies = {
        "Wind": new | {"investment_cost": 1300, "availability": "DE_Wind"},
        "Solar": new | {"investment_cost": 550, "availability": "DE_Solar"},
        "Gas": {"capacity": 50, "investment_cost": 500, "lifetime": 30, "variable_cost": 0.11},
    }
    system = {
        "currency": "kEUR",
        "discount_rate": 0.05,
        "time_series": {"file": german_series()} | series,
        "technologies": technologies,
        "countries": {"DE": {"demand": "DE_Demand"}},
    }
    return {"system": system}


def year(cap: float, quick: bool) -> pd.DataFrame:
    """Germany's 2018, linked periods, and the thesis's cases against their LPs."""
    coarse: dict[str, Any] = {"resolution": 12, "commitment_resolution": 12} if quick else {}
    floor = _floor(quick)
    solves = [
        ("germany", germany(), "staged", 1e-3),
        ("germany, 0.01%", germany(), "staged", 1e-4),
        ("cap", capped(), "staged", 1e-4),
        ("seasonal", seasonal(), "staged", 5e-4),
        ("region", region(), "staged", 1e-3),
        ("region, direct", region(), "highs", 1e-3),
        ("region, 4 days", region(periods=4), "staged", 1e-3),
    ]
    runs = {
        name: measured(name, case, method, cap, gap=gap, **coarse)
        for name, case, method, gap in solves
    }
    of_thesis = [
        measured(row.name, "thesis", method, cap, resolution=row.resolution, variant=row.variant)
        for row in (TABLE_2[-1:] if quick else TABLE_2)
        for method in ("lp", "staged")
    ]
    table = _shown([floor, *runs.values()], floor)
    print_table(f"Cap {cap:g} s", table)
    by_case = pd.DataFrame(of_thesis).pivot(index="case", columns="method", values="seconds")
    by_case.loc["total"] = total = by_case.sum()
    print_table("The thesis's cases, seconds", by_case.reset_index())
    floors, clustered = table.set_index("case")["floors"], runs["region, 4 days"]
    print_targets(
        ("germany, floors", floors["germany"], 4),
        ("germany, MB", runs["germany"]["memory_mb"], 1500),
        ("cap, floors", floors["cap"], 1.2),
        ("seasonal, floors", floors["seasonal"], 2),
        ("region, staged / direct", floors["region"] / floors["region, direct"], 1),
        ("region, 4 days: MWh short", clustered.get("unserved_mwh", np.nan), 0),
        (
            "region, 4 days: % above the year's bound",
            100 * (clustered.get("true_cost", np.nan) / (runs["region"]["bound"] or np.nan) - 1),
            3,
        ),
        ("thesis, staged / LP", total["staged"] / total["lp"], 1.3),
    )
    return pd.DataFrame([floor, *runs.values(), *of_thesis])


def large_year(cap: float, quick: bool) -> pd.DataFrame:
    """Seven generated countries, as one period of 8,760 hours."""
    floor = _floor(quick)
    with tempfile.TemporaryDirectory() as folder:
        case = generated_case(Path(folder), *((1, 2) if quick else (7, 365)), one_period=True)
        runs = [floor, measured(case["name"], case, "staged", cap, gap=1e-3)]
    print_table(f"Cap {cap:g} s", _shown(runs, floor))
    return pd.DataFrame(runs)


def _floor(quick: bool) -> Measurement:
    return {"case": "floor", "status": "optimal", "seconds": floor_seconds(quick)}


def _shown(runs: list[Measurement], floor: Measurement) -> pd.DataFrame:
    table = pd.DataFrame(runs)
    return table[["case", "status", "seconds", "memory_mb", "objective", "bound"]].assign(
        floors=table["seconds"] / floor["seconds"],
        **{"gap %": (100 * table["gap"].astype(float)).map("{:.4f}".format).replace("nan", "-")},
    )
