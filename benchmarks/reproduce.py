"""The thesis's twelve cases on its own data, beside its Table 2; then the report and the audit."""

import subprocess
import sys
from pathlib import Path

import pandas as pd

import trajrun
from benchmarks.audit import audit
from benchmarks.printing import print_table
from benchmarks.thesis import TABLE_2

OUT = Path("results") / "thesis"


def main() -> int:
    command = [sys.executable, "-m", "trajrun", "sweep", "thesis", "--replay", "--out", str(OUT)]
    if code := subprocess.run(command, check=False).returncode:
        return code
    summary = pd.read_parquet(OUT / "summary.parquet").set_index(["resolution", "variant"])
    rows = [
        {
            "Case": row.name,
            "Table 2 (kEUR)": float(row.objective),
            "Objective": (ours := summary.loc[row.resolution, row.variant])["objective"],
            "Bound": ours["bound"],
            "Table 2 − objective": f"{row.objective / ours['objective'] - 1:+.3%}",
            "Thesis (s; Gurobi, i7-12700H)": row.seconds,
            "Here (s; HiGHS, staged)": ours["mean_seconds"],
        }
        for row in TABLE_2
    ]
    print_table("The thesis's Table 2 beside trajrun", pd.DataFrame(rows))
    print(f"Report: {trajrun.write_report(OUT)}\n")
    return 0 if audit(quick=False) else 1


if __name__ == "__main__":
    sys.exit(main())
