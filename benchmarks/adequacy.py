"""Draws of forced outages as whole processes, in floors; the first beside assetra."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from benchmarks.measuring import floor_seconds, reference_file
from benchmarks.printing import print_table, print_targets
from benchmarks.processes import by_script, drawn_by_trajrun, python_with

ASSETRA = Path(__file__).with_name("assetra_alone.py")
ASSETRA_DRAWS = 1000  # it holds all draws in memory
# By the MW of a unit: the rate and the hours of repair of the IEEE test system's nearest unit.
OUTAGES = {
    12: (0.02, 60),
    20: (0.1, 50),
    55: (0.031, 31),
    76: (0.02, 40),
    155: (0.04, 40),
    350: (0.08, 100),
    355: (0.033, 33),
    400: (0.12, 150),
}
RAISED_DEMAND = 1.18  # which makes RTS-GMLC short for about 3 hours a year


def rts_with_outages(folder: Path) -> Path:
    source = reference_file("year/rts.yaml")
    system = yaml.safe_load(source.read_text(encoding="utf-8"))["system"]
    assets = {
        name: dict(
            zip(("forced_outage_rate", "repair_hours"), OUTAGES[own["capacity"]], strict=True)
        )
        for name, own in system["assets"].items()
        if "min_operating_point" in own
    }
    countries = {name: {"peak_demand": RAISED_DEMAND} for name in system["countries"]}
    case = {"system": {"base": str(source), "assets": assets, "countries": countries}}
    path = folder / "rts.yaml"
    path.write_text(yaml.safe_dump(case), encoding="utf-8")
    return path


def adequacy(cap: float, quick: bool) -> pd.DataFrame:
    battery = reference_file("adequacy/battery.yaml")
    floors = [floor_seconds(quick)]
    with tempfile.TemporaryDirectory() as folder:
        cases = [(battery, 100, 2.0)]
        if not quick:
            cases = [(battery, 10_000, 2), (rts_with_outages(Path(folder)), 1000, 10)]
            cases.append((battery, 50_000, np.inf))  # to show that memory stays
        runs = [
            {"case": path.stem, "tool": "trajrun", "draws": draws} | drawn_by_trajrun(path, draws)
            for path, draws, _ in cases
        ]
    if not quick:
        found = by_script(
            "assetra",
            [python_with("assetra", ["assetra", "pyyaml"]), ASSETRA, battery, ASSETRA_DRAWS],
            cap,
        )
        runs.append({"case": "battery", "tool": "assetra", "draws": ASSETRA_DRAWS} | found)
        floors.append(floor_seconds(quick))
    table = pd.DataFrame(runs)[["case", "tool", "draws", "seconds", "memory_mb", "lole", "eens"]]
    table["floors"] = table["seconds"] / np.mean(floors)
    table["draws a second"] = pace = table["draws"] / table["seconds"]
    print_table(f"A floor took {np.mean(floors):.1f} s", table)
    targets = [
        (f"{path.stem}, floors", measured, most)
        for (path, _, most), measured in zip(cases[:2], table["floors"], strict=False)
    ]
    if not quick:
        targets.append(("assetra's pace / ours", pace.iloc[-1] / pace.iloc[0], 0.1))
    print_targets(*targets)
    return table
