"""Resolutions × variants × samples, each a cold solve, safe to stop and resume."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from trajrun.case.dating import datings_of
from trajrun.case.series import Layout, Span, has_series, with_own_periods
from trajrun.case.settings import reconfigure, settings_of, switched_assets
from trajrun.case.sources import CaseSource
from trajrun.choices import DEFAULT_CASE, VARIANTS
from trajrun.errors import InputError, log, refusal, some
from trajrun.experiment.burning import burning_notice
from trajrun.experiment.plans import check_price, priced
from trajrun.experiment.refining import refined
from trajrun.experiment.running import prepared, run_case
from trajrun.experiment.sweep.journal import Journal, SweepResults
from trajrun.experiment.sweep.resuming import open_journal, under_stored_rules
from trajrun.experiment.sweep.statistics import Cell
from trajrun.experiment.sweep.tasks import Replay, Sample
from trajrun.experiment.sweep.workers import DaskWorkers, LocalWorkers, Workers, completed
from trajrun.results.migrations import FORMAT_VERSION
from trajrun.results.run import Folder, default_folder, read_run, write_run
from trajrun.solving.status import Status


@dataclass(frozen=True, eq=False)
class SweepProgress:
    stage: str
    done: int
    total: int
    seconds_left: float | None
    summary: pd.DataFrame


Show = Callable[[SweepProgress], None]


def sweep(
    case: xr.Dataset | CaseSource = DEFAULT_CASE,
    *,
    out: Folder | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    replay: bool = False,
    unserved_price: float | None = None,
    force: bool = False,
    progress: Show | None = None,
    **options: Any,
) -> SweepResults:
    """Run a sweep in the folder `out`, or resume the one that is there.

    `options` are those of `load_case`, with `resolutions`, `variants` and `samples`. Failed runs
    are recorded and do not raise; Ctrl-C raises KeyboardInterrupt once the tables are written.
    """
    _check_arguments(workers, scheduler, replay, unserved_price)
    case = prepared(case, _as_lists(options))
    settings, show = settings_of(case), progress or (lambda _: None)
    plan = settings.sweep
    cells = _cells(case)
    if len(plan.variants) > 1 and not switched_assets(case, settings).any():
        log.warning(
            "No asset has trajectories or is in variant_technologies, so the variants are alike."
        )
    if replay:
        priced(case, unserved_price)
    folder = default_folder(f"{case.attrs['name']}-sweep") if out is None else Path(out)
    head = {
        "format_version": FORMAT_VERSION,
        "name": case.attrs["name"],
        "cells": list(cells),
        "samples": plan.samples,
        "replay": replay,
        "unserved_price": unserved_price,
    }
    with (
        contextlib.closing(
            DaskWorkers(scheduler) if scheduler else LocalWorkers(workers or 1)
        ) as pool,
        open_journal(folder, case, head, force) as journal,
    ):
        try:
            cells = _cells(_settled(under_stored_rules(case, folder), journal, show))
            _run_samples(journal, pool, cells, plan.samples, show)
            if replay:
                _run_replays(journal, pool, unserved_price, show)
        except BaseException:
            with contextlib.suppress(InputError):  # a full disk must not hide the first error
                journal.write_tables()
            raise
        journal.write_tables()
        return journal.results()


def _cells(case: xr.Dataset) -> dict[Cell, xr.Dataset]:
    plan = settings_of(case).sweep
    return {
        (hours, variant): reconfigure(case, resolution=hours, variant=variant)
        for hours in plan.resolutions
        for variant in plan.variants
    }


def _settled(case: xr.Dataset, journal: Journal, show: Show) -> xr.Dataset:
    """All cells get the periods that the most detailed one needs. That solve is not timed."""
    if has_series(case) and journal.own_periods is None:
        show(SweepProgress("settling the periods", 0, 0, None, journal.summary()))
        plan = settings_of(case).sweep
        finest = reconfigure(
            case, resolution=min(plan.resolutions), variant=max(plan.variants, key=VARIANTS.index)
        )
        spans: list[Span] = []
        if any(dating.refines for dating in datings_of(case).values()):
            results, spans = refined(finest, run_case, None)
            if results.status == Status.INTERRUPTED:
                raise KeyboardInterrupt
        if spans:
            dates = some((Layout(case).dates(span) for span in spans), 12)
            log.warning(f"Every cell has these spans as periods of their own: {dates}.")
        journal.settle(spans)
    return with_own_periods(case, journal.own_periods or [])


def _check_arguments(
    workers: int | None, scheduler: str | None, replay: bool, price: float | None
) -> None:
    if workers is not None and workers < 1:
        raise refusal("--workers", f"{workers} is not valid", "Write a whole number from 1 up.")
    if workers and scheduler:
        raise refusal(
            "--workers", "a Dask cluster has its own workers", "Leave out one of the two."
        )
    if price is not None and not replay:
        raise refusal("--unserved-price", "it applies to replays only", "Add --replay.")
    check_price(price)


def _as_lists(options: dict[str, Any]) -> dict[str, Any]:
    """`--resolution 4` sweeps that resolution alone, and `--variant` likewise."""
    for single in ("resolution", "variant"):
        if (value := options.get(single)) is not None:
            if options.get(f"{single}s") is not None:
                raise refusal(f"--{single}", f"--{single}s is given too", "Keep one.")
            options = options | {single: None, f"{single}s": [value]}
    return options


def _run_samples(
    journal: Journal, pool: Workers, cells: dict[Cell, xr.Dataset], samples: int, show: Show
) -> None:
    done = {(row["resolution"], row["variant"], row["sample"]) for row in journal.rows}
    left = {cell: sum((*cell, n + 1) not in done for n in range(samples)) for cell in cells}

    def tasks() -> Iterator[Sample]:
        # Sample by sample, so that drift hits all cells alike and an early stop leaves them level.
        for number in range(1, samples + 1):
            for cell, case in cells.items():
                if (*cell, number) not in done:
                    seed = settings_of(case).solver.seed + number - 1
                    yield Sample(reconfigure(case, seed=seed), number, pool.count)

    def report() -> None:
        total, summary = len(cells) * samples, journal.write_statistics()
        means = summary.set_index(["resolution", "variant"])[["mean_seconds", "mean_build_seconds"]]
        seconds = means.sum(axis=1, min_count=1)
        estimate = sum(count * seconds.fillna(seconds.mean())[cell] for cell, count in left.items())
        time_left = None if pd.isna(estimate) else estimate / pool.count
        show(SweepProgress("solving", total - sum(left.values()), total, time_left, summary))

    report()
    for task, answer in completed(pool, tasks()):
        if isinstance(answer, InputError):  # every other run would end the same way
            raise answer
        if isinstance(answer, BaseException):
            answer = (
                task.row(Status.CRASHED) | {"message": f"{type(answer).__name__}: {answer}"[:500]},
                None,
            )
        row, results = answer
        journal.add(row, results)
        if results is not None and "burnt_mwh" in results.run and row["sample"] == 1:
            cell = f"{row['resolution']} h {row['variant']}"
            log.warning(f"{cell}: {burning_notice(results.run['burnt_mwh'])}")
        left[row["resolution"], row["variant"]] -= 1
        report()


def _run_replays(journal: Journal, pool: Workers, price: float | None, show: Show) -> None:
    best = journal.best_folders()
    waiting = {cell: folder for cell, folder in best.items() if not (folder / "replay").exists()}
    tasks = (Replay(read_run(folder), price) for folder in list(waiting.values()))
    show(SweepProgress("replaying", len(best) - len(waiting), len(best), None, journal.summary()))
    for task, answer in completed(pool, tasks):
        folder = waiting.pop((task.plan.run["resolution"], task.plan.run["variant"]))
        if isinstance(answer, BaseException):
            log.warning(f"The replay of {folder.name} failed: {answer}")
        else:
            write_run(answer, folder / "replay")
        show(
            SweepProgress(
                "replaying", len(best) - len(waiting), len(best), None, journal.write_statistics()
            )
        )
