"""One plan for generated weather years of Germany's system, on one process and on a cluster."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import psutil

from benchmarks.measuring import Measurement, measured
from benchmarks.printing import print_table, print_targets
from benchmarks.year import germany
from data.weather import Site, generate_profiles

# The means are those of 2018.
GERMANY = Site("DE", 51, 10, demand=0.74, solar=0.106, onshore=0.235, offshore=0.42)
PEAK_DEMAND = 76_925
GAP = 1e-3


def weather_years(folder: Path, count: int, days: int = 365) -> dict[str, Any]:
    """Writes the generated weather into the folder, and returns the case."""
    years = [
        generate_profiles([GERMANY], np.arange(days), np.ones(days), seed, None).assign(year=seed)
        for seed in range(1, count + 1)
    ]
    file = folder / f"generated-weather-{count}.csv"
    pd.concat(years).drop(columns=["period", "hour"]).to_csv(file, index=False)
    return germany(
        countries={"DE": {"demand": "DE_Demand", "peak_demand": PEAK_DEMAND}},
        time_series={"file": str(file)},
        scenarios={"year": {"each": f"1..{count}", "time_series": {"where": {"year": "{each}"}}}},
    )


def scenarios(cap: float, quick: bool) -> pd.DataFrame:
    """1, 3 and 10 years."""
    counts, days = ((1, 2), 7) if quick else ((1, 3, 10), 365)
    with tempfile.TemporaryDirectory() as folder:
        cases = {count: weather_years(Path(folder), count, days) for count in counts}
        runs = [measured(f"{n} years", case, "staged", cap, gap=GAP) for n, case in cases.items()]
    each = (table := _shown(runs, cap))["whole"] / counts
    ratios = zip(counts[1:], each[1:] / each[0], strict=True)
    print_targets(
        *((f"{n} years: time of each, in single years", own, 1) for n, own in ratios),
        (f"{counts[-1]} years, MB", table["memory_mb"].iloc[-1], 4000),
    )
    return table


def cluster(cap: float, quick: bool) -> pd.DataFrame:
    """4 years in one process, on one thread and on two, and on two workers."""
    with tempfile.TemporaryDirectory() as folder:
        case = weather_years(Path(folder), *((2, 7) if quick else (4, 365)))
        runs = [
            measured(name, case, "staged", cap, gap=GAP, threads=threads)
            for name, threads in (("1 thread", 1), ("2 threads", 2))[: 1 if quick else 2]
        ]
        table = _shown([*runs, _on_workers(2, case, cap)], cap)
    share = table["whole"].iloc[-1] / table["whole"].iloc[0]
    print_targets(("2 workers: time, in that of one thread", share, 1 / 1.5))
    return table


def _shown(runs: list[Measurement], cap: float) -> pd.DataFrame:
    table = pd.DataFrame(runs).assign(whole=lambda own: own["seconds"] + own["other_seconds"])
    shown = table.filter(
        ["case", "status", "seconds", "whole", "cpu_seconds", "memory_mb", "worker_mb", "sent_mb"]
    )
    gaps = (100 * table["gap"].astype(float)).map("{:.3f}".format)
    print_table(f"Cap {cap:g} s", shown.assign(**{"gap %": gaps}))
    return table


def _on_workers(count: int, case: dict[str, Any], cap: float) -> Measurement:
    import distributed

    options = {"threads_per_worker": 1, "memory_limit": 0, "dashboard_address": None}
    with (
        distributed.LocalCluster(n_workers=count, **options) as local,
        local.get_client() as client,
    ):
        client.run(_import_trajrun)
        before = psutil.net_io_counters().bytes_sent
        found = measured(
            f"{count} workers", case, "staged", cap, gap=GAP, scheduler=local.scheduler_address
        )
        sent = psutil.net_io_counters().bytes_sent - before  # each leg by the scheduler counts
        peaks = client.run(lambda dask_worker: max(dask_worker.monitor.quantities["memory"]))
    return found | {"worker_mb": max(peaks.values()) / 1e6, "sent_mb": sent / 1e6}


def _import_trajrun() -> None:
    import trajrun.experiment.solve  # noqa: F401 (before the clock starts)
