"""RTS-GMLC bus by bus, as whole processes with default threads; July beside PyPSA."""

import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.measuring import Measurement, floor_seconds, reference_file
from benchmarks.printing import print_table, print_targets
from benchmarks.processes import by_script, by_trajrun
from benchmarks.real_years import PEERS_CAP, shown

PYPSA = Path(__file__).with_name("pypsa_rolling.py")
JULY_GAP = 0.005
SECURE = "system.n_minus_1=true"
WINDY = ["system.time_series.from=2020-10-18", "system.time_series.to=2020-10-31"]


def grids(cap: float, quick: bool) -> pd.DataFrame:
    july, year = (reference_file(f"operation/rts-{name}.yaml") for name in ("july", "year"))
    cases: dict[str, tuple[Path, dict[str, Any]]] = {
        "July": (july, {"gap": JULY_GAP}),
        "July, N−1": (july, {"gap": JULY_GAP, "set": SECURE}),
        "July, N−1, 1.5%": (july, {"gap": 0.015, "set": SECURE}),
        "late October": (year, {"gap": 0.02, "set": WINDY}),
        "the year": (year, {"gap": 0.02}),
    }
    if quick:
        cases = {"one day": (july, {"gap": 0.05, "set": "system.time_series.to=2020-07-05"})}
    floors = [floor_seconds(quick)]
    runs: dict[str, Measurement] = {}
    for name, (path, options) in cases.items():
        most = PEERS_CAP * runs["July"]["seconds"] if "N−1" in name else max(cap, 60)
        runs[name] = by_trajrun(path, most, threads=None, **options)
    if not quick:
        words = [sys.executable, PYPSA, july, JULY_GAP]
        runs["July, PyPSA"] = by_script("PyPSA", words, PEERS_CAP * runs["July"]["seconds"])
        floors.append(floor_seconds(quick))
    table = pd.DataFrame.from_dict(runs, orient="index")
    table["floors"] = table["seconds"] / np.mean(floors)
    print_table(f"A floor took {np.mean(floors):.1f} s", shown(table.reset_index(names="case")))
    if not quick:
        done = table["floors"].where(table["status"] == "optimal", np.inf)
        print_targets(
            ("July, floors", done["July"], 5),
            ("July under N−1 / July", done["July, N−1"] / done["July"], 2),
            ("the year, floors", done["the year"], 150),
            ("the year, MB", table["memory_mb"]["the year"], 4000),
        )
    return table.reset_index(names="case")
