"""Single measurements, each in a fresh process so that none warms or burdens another."""

import logging
import lzma
import multiprocessing
import os
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import highspy
import psutil

import trajrun
from benchmarks import release
from trajrun.case.sources.reference import LOCAL_COPY
from trajrun.errors import refusal
from trajrun.experiment.sweep.tasks import peak_memory
from trajrun.results.writing import write_run
from trajrun.solving.backends.highs import new_highs
from trajrun.solving.problem import Problem

METHODS: dict[str, dict[str, str]] = {
    "staged": {"method": "staged"},
    "highs": {"method": "direct"},
    "scip": {"method": "direct", "solver": "scip"},
}
Measurement = dict[str, Any]
_start_method = "spawn"


def reference_file(name: str) -> Path:
    path = Path(os.environ.get(LOCAL_COPY, ".")) / name
    if not path.is_file():
        raise refusal(path, "there is no such file", "docs/method.md says where to get it.")
    return path.resolve()


def share_imports() -> None:
    """Saves seconds for each process but falsifies its memory, so it is for quick runs only."""
    global _start_method
    if sys.platform == "linux":
        _start_method = "forkserver"
        multiprocessing.set_forkserver_preload([__name__, "trajrun.experiment.solve"])


def isolated(measure: Callable[..., Measurement], *arguments: Any, **options: Any) -> Measurement:
    quiet = logging.disable, (logging.WARNING,)
    with ProcessPoolExecutor(1, multiprocessing.get_context(_start_method), *quiet) as pool:
        return pool.submit(measure, *arguments, **options).result()


def measured(name: str, source: Any, method: str, cap: float, **options: Any) -> Measurement:
    """`method` is one of METHODS, or "lp" for the cold relaxation. Time-outs count at the cap."""
    if method == "lp":
        found = isolated(_relaxation, source, **options)
    else:
        options |= {"time_limit": cap, **METHODS[method]}
        if method == "staged" and release.folder:
            found = release.solved_beside(name, source, options)
        else:
            found = isolated(_solve, source, **options)
    if found["status"] not in ("optimal", "time_limit"):
        raise RuntimeError(f"{name}, {method}: {found['status']}")
    print(f"{name}, {method}: {found['status']}, {found['seconds']:.1f} s", file=sys.stderr)
    seconds = cap if found["status"] == "time_limit" else found["seconds"]
    return {"case": name, "method": method, "cap": cap} | found | {"seconds": seconds}


def floor_seconds(quick: bool) -> float:
    """Of one cold LP, whose file stays as it is when the bundled case changes."""
    if quick:
        return measured("floor", "tiny", "lp", 1)["seconds"]
    return isolated(_floor, reference_file("floor.mps.xz"))["seconds"]


def _floor(packed: Path) -> Measurement:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "floor.mps"
        file.write_bytes(lzma.decompress(packed.read_bytes()))
        highs.readModel(str(file))
    highs.setOptionValue("solve_relaxation", True)
    return _timed(highs)


def _relaxation(source: Any, **options: Any) -> Measurement:
    model = trajrun.build_model(trajrun.load_case(source, **options))
    return _timed(new_highs(Problem.of(model).relaxed()))


def _timed(highs: highspy.Highs) -> Measurement:
    highs.setOptionValue("threads", 1)
    started = time.perf_counter()
    highs.run()
    status = highs.modelStatusToString(highs.getModelStatus()).lower()
    return {
        "status": status,
        "seconds": time.perf_counter() - started,
        "bound": highs.getObjectiveValue(),
    }


def _solve(source: Any, **options: Any) -> Measurement:
    solve = trajrun.solve  # imported before the clock starts
    with peak_memory() as peak, tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        cpu = time.process_time()
        options.setdefault("threads", 1)
        results = solve(source, **options)
        write_run(results, Path(folder) / "run")
        total = time.perf_counter() - started
    run = results.run
    tried = run.get("whole_series", {})
    of_series = (
        {"true_cost": tried["cost"], "unserved_mwh": tried["unserved_mwh"]}
        if "cost" in tried
        else {}
    )
    return of_series | {
        "status": run["status"] if run.get("check", {}).get("passed", True) else "check_failed",
        "seconds": run["seconds"]["solve"] + run["seconds"].get("refine", 0),
        "other_seconds": total - run["seconds"]["solve"],
        "cpu_seconds": time.process_time() - cpu,
        "memory_mb": peak[0] / 1e6,
        **{key: run[key] for key in ("objective", "bound", "gap", "seed", "threads")},
    }


def load_and_build(source: Any) -> Measurement:
    """The best of three times, and the memory above that of a process that has built `tiny`."""
    trajrun.build_model(trajrun.load_case("tiny"))
    before, times = psutil.Process().memory_info().rss, []
    with peak_memory(poll_seconds=0.002) as peak:
        size = Problem.of(trajrun.build_model(trajrun.load_case(source))).size()
    for _ in range(3):
        started = time.perf_counter()
        Problem.of(trajrun.build_model(trajrun.load_case(source)))
        times.append(time.perf_counter() - started)
    return {
        "seconds": min(times),
        "memory_mb": (peak[0] - before) / 1e6,
        "variables": size["variables"],
    }
