"""Speed and scale, as ratios within one run. Run nothing else on the machine meanwhile.

python -m benchmarks.bench [PART ...] [--cap S] [--quick] [--beside COMMIT]
"""

import argparse
import itertools
import logging
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

import trajrun
from benchmarks import release
from benchmarks.ablations import ablations
from benchmarks.adequacy import adequacy
from benchmarks.blocks import blocks
from benchmarks.commitment import commitment, fleet
from benchmarks.grids import grids
from benchmarks.measuring import METHODS, isolated, load_and_build, measured, share_imports
from benchmarks.networks import networks
from benchmarks.nodes import forty_nodes, nodes
from benchmarks.printing import print_table, print_targets
from benchmarks.real_years import large_fleets, peers, plain, years
from benchmarks.scenarios import cluster, scenarios
from benchmarks.systems import generated_case
from benchmarks.thesis import TABLE_2, Row
from benchmarks.time_steps import time_steps
from benchmarks.year import large_year, year

OUT = Path("results") / "bench"
SEEDS = 5
GENERAL: dict[str, tuple[str, dict[str, Any]]] = {
    "tiny": ("tiny", {}),
    "island": ("island", {}),
    "seven-countries": ("seven-countries", {}),
    "seven-countries 6 h": ("seven-countries", {"resolution": 6}),
    "hourly commitment": ("seven-countries", {"commitment_resolution": 1}),
    "4 h, hourly commitment": ("seven-countries", {"resolution": 4, "commitment_resolution": 1}),
    **{
        f"{countries} {hours} h": (
            "seven-countries",
            {"countries": countries.split(","), "resolution": hours},
        )
        for countries in ("LU", "NL", "NL,BE", "FR,CH")
        for hours in (1, 4)
    },
}


def _of_thesis(row: Row, method: str, cap: float, **options: Any) -> dict[str, Any]:
    return measured(
        row.name, "thesis", method, cap, resolution=row.resolution, variant=row.variant, **options
    )


def thesis(cap: float, quick: bool) -> pd.DataFrame:
    """Staged against the LP relaxation and both direct solvers, and over several seeds."""
    rows, seeds = (TABLE_2[-3:-2], 2) if quick else (TABLE_2, SEEDS)
    runs = pd.DataFrame(
        [_of_thesis(row, method, cap) for row in rows for method in ("lp", *METHODS)]
        + [_of_thesis(row, "staged", cap, seed=seed) for seed in range(1, seeds) for row in rows]
    )
    seconds = runs.groupby(["case", "method"], sort=False)["seconds"]
    table = seconds.mean().unstack()[["lp", *METHODS]]
    table.loc["total"] = total = table.sum()
    table["slowest / median"] = (seconds.max() / seconds.median()).xs("staged", level="method")
    for method in ("highs", "scip"):
        table[f"{method} gap %"] = 100 * runs[runs["method"] == method].set_index("case")["gap"]
    print_table(f"Seconds; staged is the mean of {seeds} seeds; cap {cap:g} s", table.reset_index())
    hourly = runs[(runs["method"] == "staged") & (runs["case"] == rows[min(2, len(rows) - 1)].name)]
    overhead = hourly["other_seconds"].mean() / table["lp"][hourly["case"].iloc[0]]
    print_targets(
        ("staged / LP", total["staged"] / total["lp"], 1.3),
        ("staged / better direct", total["staged"] / min(total["highs"], total["scip"]), 0.1),
        ("slowest / median", table["slowest / median"].max(), 3),
        ("load, build, check, write / LP", overhead, 0.2),
        ("peak memory, MB", hourly["memory_mb"].max(), 600),
    )
    return runs


def general(cap: float, quick: bool) -> pd.DataFrame:
    """Staged against direct HiGHS on the bundled cases and their subsets."""
    cases = itertools.islice(GENERAL.items(), 1 if quick else None)
    runs = pd.DataFrame(
        measured(name, source, method, cap, **options)
        for name, (source, options) in cases
        for method in ("staged", "highs")
    )
    table, gaps = (
        runs.pivot(index="case", columns="method", values=key).loc[runs["case"].unique()]
        for key in ("seconds", "gap")
    )
    table["staged / (1.2 direct + 1 s)"] = ratio = table["staged"] / (1.2 * table["highs"] + 1)
    print_table(
        f"Seconds; cap {cap:g} s", table.join((100 * gaps).add_suffix(" gap %")).reset_index()
    )
    print_targets(("staged / (1.2 direct + 1 s)", ratio.max(), 1))
    return runs


def parallel(cap: float, quick: bool) -> pd.DataFrame:
    """One solve on two threads, and a sweep on two workers."""
    rows = TABLE_2[-1:] if quick else TABLE_2[:3]
    runs = [_of_thesis(row, "staged", cap, threads=threads) for row in rows for threads in (1, 2)]
    for workers in (1, 2):
        with tempfile.TemporaryDirectory() as folder:
            started = time.perf_counter()
            trajrun.sweep(
                "tiny" if quick else "thesis",
                out=folder,
                workers=workers,
                resolutions=[4, 6],
                samples=1 if quick else 5,
            )
            runs.append(
                {"case": "sweep", "threads": workers, "seconds": time.perf_counter() - started}
            )
    table = pd.DataFrame(runs).pivot(index="case", columns="threads", values="seconds")
    print_table(
        "Seconds on 1 and 2 threads or workers",
        table.assign(speed_up=table[1] / table[2]).reset_index(),
    )
    return pd.DataFrame(runs)


def growth(cap: float, quick: bool) -> pd.DataFrame:
    """Load and build at ten times the hourly case."""
    shapes = {
        "7 × 10 days": (7, 10, False),
        "70 × 10 days": (70, 10, False),
        "7 × 100 days": (7, 100, False),
        "2 × 8,760 hours": (2, 365, True),
    }
    with tempfile.TemporaryDirectory() as folder:
        runs = pd.DataFrame(
            {"case": name, "ragged": ragged}
            | isolated(load_and_build, generated_case(Path(folder), *shape, ragged=ragged))
            for ragged in ((True,) if quick else (False, True))
            for name, shape in itertools.islice(shapes.items(), 1 if quick else None)
        )
    figures = ["variables", "seconds", "memory_mb"]
    factors = runs[figures] / runs.groupby("ragged")[figures].transform("first")
    print_table("Load and build", runs.join(factors.add_suffix(" ×")))
    print_targets(
        ("growth in time", factors["seconds"].max(), 12),
        ("growth in memory", factors["memory_mb"].max(), 12),
    )
    return runs


def scale(cap: float, quick: bool) -> pd.DataFrame:
    """Large generated systems, hourly with trajectories."""
    with tempfile.TemporaryDirectory() as folder:
        cases = [
            generated_case(Path(folder), *shape)
            for shape in ([(1, 2)] if quick else [(7, 50), (30, 10)])
        ]
        runs = pd.DataFrame(
            measured(case["name"], case, method, cap)
            for method in ("staged", "highs")
            for case in cases
        )
    shown = runs[["case", "method", "status", "seconds", "memory_mb", "objective", "bound"]]
    print_table(
        f"Cap {cap:g} s", shown.assign(**{"gap %": (100 * runs["gap"]).map("{:.4f}".format)})
    )
    return runs


PARTS: dict[str, tuple[Callable[[float, bool], pd.DataFrame], float]] = {
    "thesis": (thesis, 300),
    "general": (general, 300),
    "parallel": (parallel, 300),
    "growth": (growth, 0),
    "scale": (scale, 900),
    "year": (year, 600),
    "blocks": (blocks, 600),
    "commitment": (commitment, 120),
    "networks": (networks, 900),
    "fleet": (fleet, 300),
    "time-steps": (time_steps, 300),
    "large-year": (large_year, 1800),
    "years": (years, 1800),
    "plain": (plain, 900),
    "ablations": (ablations, 60),
    "scenarios": (scenarios, 1800),
    "cluster": (cluster, 1800),
    "peers": (peers, 1800),
    "large-fleets": (large_fleets, 480),
    "nodes": (nodes, 1800),
    "forty-nodes": (forty_nodes, 3600),
    "grids": (grids, 1800),
    "adequacy": (adequacy, 1800),
}
USUAL = ("years", "nodes", "plain", "year", "networks", "commitment", "peers", "grids", "adequacy")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "parts",
        nargs="*",
        metavar="PART",
        help=f"of {', '.join(PARTS)}; default: {' '.join(USUAL)}",
    )
    parser.add_argument(
        "--cap", type=float, help="seconds for one solve; default: 120 to 1800, by part"
    )
    parser.add_argument(
        "--quick", action="store_true", help="a few small runs, to find errors only"
    )
    parser.add_argument("--beside", metavar="COMMIT", help="repeat each solve in that commit")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"no part is called {', '.join(unknown)}")
    logging.disable(logging.WARNING)
    if arguments.quick:
        share_imports()
    OUT.mkdir(parents=True, exist_ok=True)
    if arguments.beside:
        release.check_out(arguments.beside, OUT.resolve() / f"commit-{arguments.beside}")
    for name in arguments.parts or USUAL:
        part, cap = PARTS[name]
        try:
            runs = part(arguments.cap or (3 if arguments.quick else cap), arguments.quick)
        except trajrun.InputError as error:
            parser.exit(2, f"error: {error}\n")
        release.print_pairs()
        runs.to_parquet(OUT / f"{name}{'-quick' * arguments.quick}.parquet")


if __name__ == "__main__":
    main()
