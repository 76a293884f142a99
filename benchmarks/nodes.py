"""Network years with default threads, up to 40 nodes; and the pace of the barrier's factors."""

import subprocess
import sys
import tempfile
import timeit
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import trajrun
from benchmarks.measuring import floor_seconds, reference_file
from benchmarks.printing import print_table, print_targets
from benchmarks.processes import by_trajrun
from benchmarks.real_years import SMALL, Year, shown
from trajrun.experiment.building import Built
from trajrun.solving.barrier.banded import Banded
from trajrun.solving.barrier.method import _Run
from trajrun.solving.barrier.newton import Newton
from trajrun.solving.settings import DEFAULT

NETWORKS = (
    Year("networks/grid-10-3h.nc", 1e-4, 4),
    Year("networks/earth-10-4h.nc", 1e-3, 3),
    Year("networks/grid-10-1h.nc", 1e-3, 13, 2500),
    Year("networks/grid-20-3h.nc", 1e-3, 15, 2500),
)
FORTY = Year("grid-40-3h.nc", 1e-3, 100, 8000)


def nodes(cap: float, quick: bool) -> pd.DataFrame:
    chosen = SMALL if quick else NETWORKS
    paths = {year: reference_file(year.file) for year in chosen}
    runs = _timed(paths, cap, quick)
    if not quick:
        alone = (by_trajrun(path, cap, gap=year.gap, threads=1) for year, path in paths.items())
        print_table("On one thread", shown(runs[["case"]].join(pd.DataFrame(alone))))
    print_table("A factorisation on one thread", _pace(paths[chosen[-1]]))
    return runs


def forty_nodes(cap: float, quick: bool) -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / FORTY.file
        size = ["4", "24"] if quick else ["40", "3"]
        script = reference_file("networks/make_grid.py")
        subprocess.run([sys.executable, script, *size, path], check=True, capture_output=True)
        return _timed({FORTY: path}, cap, quick)


def _timed(paths: dict[Year, Path], cap: float, quick: bool) -> pd.DataFrame:
    before = floor_seconds(quick)
    runs = pd.DataFrame(
        {"case": year.name} | by_trajrun(path, max(cap, 60), gap=year.gap, threads=None)
        for year, path in paths.items()
    )
    floor = (before + floor_seconds(quick)) / 2
    runs["floors"] = runs["seconds"] / floor
    print_table(f"A floor took {floor:.1f} s", shown(runs))
    targets = []
    for year, run in zip(paths, runs.itertuples(), strict=True):
        done = run.floors if run.status == "optimal" else np.inf
        targets.append((f"{year.name}, floors", done, year.floors))
        if year.memory_mb:
            targets.append((f"{year.name}, MB", run.memory_mb, year.memory_mb))
    print_targets(*targets)
    return runs


def _pace(path: Path) -> pd.DataFrame:
    """Of a factorisation, beside that of a large product of matrices."""
    built = Built.of(trajrun.load_case(path))
    run = _Run(built.problem.relaxed(), built.structure, DEFAULT)
    newton = Newton(run.form)
    factors = Banded(newton.pattern, run.when[run.form.a_rows], 1, lambda *own: list(map(*own)))
    (band,) = factors.bands
    in_l = np.diff(band.factor.starts).astype(float)
    in_y = np.where(band.is_dense, len(band.columns), np.diff(band.y.starts))
    operations = float(((in_l + in_y) ** 2).sum())
    square = np.ones((1500, 1500))
    with threadpool_limits(1):
        weights = np.ones(len(run.form.h))
        seconds = min(timeit.repeat(lambda: newton.factorise(weights, factors), number=1, repeat=3))
        peak = (
            2 * len(square) ** 3 / min(timeit.repeat(lambda: square @ square, number=1, repeat=3))
        )
    pace = operations / seconds
    figures = {"case": path.stem, "GFLOP": operations / 1e9, "seconds": seconds}
    return pd.DataFrame([figures | {"GFLOP/s": pace / 1e9, "% of BLAS's": 100 * pace / peak}])
