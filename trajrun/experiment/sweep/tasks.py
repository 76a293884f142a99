"""What a sweep's workers run. A task carries its case, so a worker needs no shared disk."""

import contextlib
import logging
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import psutil
import xarray as xr

from trajrun.case.settings import settings_of
from trajrun.experiment.evaluation.rolling import is_rolling
from trajrun.experiment.finishing import ties
from trajrun.experiment.finishing.finish import SWITCHES, Extras, finish
from trajrun.experiment.optimizing import optimize
from trajrun.experiment.replay import replay
from trajrun.experiment.searching import method_of
from trajrun.experiment.sweep.statistics import measurements
from trajrun.results.run import Results
from trajrun.solving.control import Control, Progress


@dataclass(frozen=True, eq=False)
class Sample:
    case: xr.Dataset  # under the cell's resolution and variant, and the sample's seed
    number: int
    workers: int
    labels: dict[str, Any]  # of its setting, by key
    tie_break_below: float
    persists: bool

    def __call__(self) -> tuple[dict[str, Any], Results]:
        logging.getLogger("trajrun").setLevel(logging.ERROR)  # the sweep says it once
        peaks = []

        def note_memory(progress: Progress) -> None:
            if progress.stage in (SWITCHES, ties.STAGE):  # what follows is not measured
                peaks.append(memory[0])

        limit = settings_of(self.case).solver.time_limit
        extras = Extras(tie_break_below=self.tie_break_below, causes=self.number == 1)
        control = Control(persists=self.persists, show=note_memory)
        with peak_memory() as memory:
            solved = optimize(self.case, control.lasting(limit), is_timed=True)
            results = finish(solved, extras, control.lasting(limit))
        row = self.row(results.status) | measurements(results)
        return row | {"peak_memory_mb": min(peaks + memory) / 1e6}, results

    def row(self, status: str) -> dict[str, Any]:
        settings = settings_of(self.case)
        return self.labels | {
            "resolution": settings.resolution,
            "variant": settings.variant,
            "sample": self.number,
            "seed": settings.solver.seed,
            "status": status,
            "time_limit": settings.solver.time_limit,
            "workers": self.workers,
            "threads": settings.solver.threads,
            "method": method_of(settings.solver),
        }


@dataclass(frozen=True, eq=False)
class Replay:
    name: str  # of the plan's folder
    plan: Results
    unserved_price: float | None
    fewest_switches: bool

    def __call__(self) -> Results:
        logging.getLogger("trajrun").setLevel(logging.ERROR)  # the sweep says it once
        return replay(
            self.plan,
            unserved_price=self.unserved_price,
            fewest_switches=self.fewest_switches and not is_rolling(self.plan.case),
        )


@contextlib.contextmanager
def peak_memory(poll_seconds: float = 0.05) -> Iterator[list[int]]:
    """The system's own peak is that of the process's whole life, so this one is polled."""
    process, done = psutil.Process(), threading.Event()
    peak = [process.memory_info().rss]

    def poll() -> None:
        while not done.wait(poll_seconds):
            peak[0] = max(peak[0], process.memory_info().rss)

    watcher = threading.Thread(target=poll, daemon=True)
    watcher.start()
    try:
        yield peak
    finally:
        done.set()
        watcher.join()
