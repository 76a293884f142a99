"""PyPSA's examples, by PyPSA and by trajrun: whole processes, from file to written result."""

import contextlib
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
import psutil

from benchmarks.measuring import Measurement, reference_file
from benchmarks.printing import print_table, print_targets

# With the share of PyPSA's time that trajrun aims at.
NETWORKS = {"scigrid-de": 1.0, "model-energy": 1 / 3, "model-energy-hourly": 1 / 3}
RUNS = 3
POLL_SECONDS = 0.02


def networks(cap: float, quick: bool) -> pd.DataFrame:
    chosen = {"ac-dc-meshed": 1.0} if quick else NETWORKS
    runs = pd.DataFrame(
        {"case": name, "tool": tool} | _run(tool, reference_file(f"pypsa/{name}.nc"), cap)
        for name in chosen
        for _ in range(1 if quick else RUNS)
        for tool in ("pypsa", "trajrun")
    )
    table = runs.groupby(["case", "tool"], sort=False).median()
    print_table("Medians; the tools take turns", table.reset_index())
    ratios = table.xs("trajrun", level="tool") / table.xs("pypsa", level="tool")
    print_targets(
        *((f"{n}, time / PyPSA's", ratios["seconds"][n], share) for n, share in chosen.items()),
        ("memory / PyPSA's", ratios["memory_mb"].max(), 1),
        ("difference in cost, %", 100 * (ratios["objective"] - 1).abs().max(), 0.01),
    )
    return runs


def _run(tool: str, path: Path, cap: float) -> Measurement:
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as output:
        out = Path(folder) / "run"
        words = {
            "pypsa": ["benchmarks.pypsa_alone", path, out, cap],
            "trajrun": ["trajrun", "solve", path, "--out", out, "--time-limit", cap],
        }[tool]
        started, peak = time.perf_counter(), 0
        process = psutil.Popen(
            [sys.executable, "-m", *map(str, words)], stdout=output, stderr=output
        )
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):  # it has just ended
                # On Windows, a virtual environment's python starts the real one as its child.
                family = [process, *process.children()] if sys.platform == "win32" else [process]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            time.sleep(POLL_SECONDS)
        seconds = time.perf_counter() - started
        if process.returncode:
            output.seek(0)
            raise subprocess.SubprocessError(f"{tool}, {path}: {output.read().decode()[-2000:]}")
        objective = json.loads((out / "run.json").read_text(encoding="utf-8"))["objective"]
    print(f"{path.stem}, {tool}: {seconds:.1f} s", file=sys.stderr)
    return {"seconds": seconds, "memory_mb": peak / 1e6, "objective": objective}
