"""Whole processes, from their start to a written result."""

import contextlib
import json
import math
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import pandas as pd
import psutil

from benchmarks import release
from benchmarks.measuring import Measurement

POLL_SECONDS = 0.02
HAS_A_PLAN = re.compile(rb"best -?\d")  # in the log of trajrun's progress
PYPSA = Path(__file__).with_name("pypsa_alone.py")


def by_trajrun(path: Path, cap: float, **options: Any) -> Measurement:
    name = f"{path.stem}, trajrun"
    words = _solving(path, {"threads": 1} | options | {"time-limit": cap})
    found = by_script(name, words, 2 * cap + 60)
    if release.folder and options.get("threads", 1) == 1:
        release.note(
            path.stem, found, by_script(f"{name} then", words, 2 * cap + 60, release.folder)
        )
    return found


def by_plain_trajrun(case: Path | str, cap: float, **options: Any) -> Measurement:
    """With no word of when to end. One that is not done by the cap is ended there."""
    return by_script(f"{Path(case).stem}, plain", _solving(case, {"threads": 1} | options), cap)


def _solving(case: Path | str, options: dict[str, Any]) -> list[Any]:
    """An option that is None is left out, and one that is a list is repeated."""
    flags = []
    for name, given in options.items():
        for value in given if isinstance(given, list) else [given]:
            flags += [] if value is None else [f"--{name}", value]
    return [sys.executable, "-m", "trajrun", "solve", case, *flags, "--out"]


def drawn_by_trajrun(case: Path, draws: int) -> Measurement:
    words = [sys.executable, "-m", "trajrun", "adequacy", case, "--draws", draws, "--out"]
    return by_script(f"{case.stem}, {draws} draws", words, math.inf)


def python_with(name: str, packages: list[str]) -> Path:
    """Of an environment of its own, for what trajrun's own should not hold."""
    folder = Path(".venv") / name
    python = folder / Path(sys.executable).parent.name / Path(sys.executable).name
    if not python.exists():
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
    subprocess.run([python, "-m", "pip", "install", "--quiet", *packages], check=True)
    return python


def by_pypsa(path: Path, cap: float, python: Path | None = None, **options: Any) -> Measurement:
    """`options` are HiGHS's. A process that is not done by the cap is ended there."""
    words = [python or sys.executable, PYPSA, path, json.dumps(options)]
    return by_script(f"{path.stem}, PyPSA {options.get('solver', '')}".strip(), words, cap)


def by_script(name: str, words: list[Any], cap: float, cwd: Path | None = None) -> Measurement:
    """The process gets the folder for its run.json as a last word."""
    with tempfile.TemporaryDirectory() as folder:
        record, log = Path(folder) / "run" / "run.json", Path(folder) / "log"
        with log.open("wb") as output:
            started, peak, first = time.perf_counter(), 0, None
            process = psutil.Popen(
                [*map(str, words), record.parent], stdout=output, stderr=output, cwd=cwd
            )
            while process.poll() is None and time.perf_counter() - started < cap:
                peak = max(peak, _memory(process))
                if first is None and HAS_A_PLAN.search(log.read_bytes()):
                    first = time.perf_counter() - started
                time.sleep(POLL_SECONDS)
        seconds, run = time.perf_counter() - started, dict[str, Any](status="time_limit")
        if process.poll() is None:
            for member in (*process.children(recursive=True), process):
                member.kill()
            process.wait()
        elif record.exists():
            run = json.loads(record.read_text(encoding="utf-8"))
        elif (figures := record.with_name("adequacy.parquet")).exists():
            lole, eens = pd.read_parquet(figures)["value"][:2]
            run = {"status": "done", "lole": lole, "eens": eens}
        else:
            raise subprocess.SubprocessError(f"{name}: {log.read_text(errors='replace')[-2000:]}")
    if not run.get("check", {}).get("passed", True):
        raise RuntimeError(f"{name}: the check failed")
    print(f"{name}: {run['status']}, {seconds:.1f} s", file=sys.stderr)
    facts = {key: run.get(key) for key in ("status", "objective", "bound", "gap")}
    facts |= {key: run[key] for key in ("lole", "eens") if key in run}
    facts["ties %"] = 100 * run.get("seconds", {}).get("ties", 0) / seconds
    return facts | {"seconds": seconds, "first_plan": first, "memory_mb": peak / 1e6}


def _memory(process: psutil.Popen) -> int:
    with contextlib.suppress(psutil.Error):  # it has just ended
        # On Windows, a virtual environment's python starts the real one as its child.
        family = [process, *process.children()] if sys.platform == "win32" else [process]
        return sum(member.memory_info().rss for member in family)
    return 0
