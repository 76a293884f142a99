"""PyPSA's examples, by PyPSA and by trajrun: whole processes, from file to written result."""

from collections.abc import Callable
from pathlib import Path

import pandas as pd

from benchmarks.measuring import Measurement, reference_file
from benchmarks.printing import print_table, print_targets
from benchmarks.processes import by_pypsa, by_trajrun

# With the share of PyPSA's time that trajrun aims at.
NETWORKS = {"scigrid-de": 1.0, "model-energy": 1 / 3, "model-energy-hourly": 1 / 3}
RUNS = 3
TOOLS: dict[str, Callable[[Path, float], Measurement]] = {"pypsa": by_pypsa, "trajrun": by_trajrun}


def networks(cap: float, quick: bool) -> pd.DataFrame:
    chosen = {"ac-dc-meshed": 1.0} if quick else NETWORKS
    runs = pd.DataFrame(
        {"case": name, "tool": tool} | run(reference_file(f"pypsa/{name}.nc"), 60 if quick else cap)
        for name in chosen
        for _ in range(1 if quick else RUNS)
        for tool, run in TOOLS.items()
    )
    if (runs["status"] != "optimal").any():
        raise RuntimeError(f"not all runs were solved:\n{runs}")
    table = runs.groupby(["case", "tool"], sort=False)[
        ["seconds", "memory_mb", "objective"]
    ].median()
    print_table("Medians; the tools take turns", table.reset_index())
    ratios = table.xs("trajrun", level="tool") / table.xs("pypsa", level="tool")
    print_targets(
        *((f"{n}, time / PyPSA's", ratios["seconds"][n], share) for n, share in chosen.items()),
        ("memory / PyPSA's", ratios["memory_mb"].max(), 1),
        ("difference in cost, %", 100 * (ratios["objective"] - 1).abs().max(), 0.01),
    )
    return runs
