"""Resolutions × variants × settings × samples, each a cold solve, safe to stop and resume."""

import contextlib
import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from trajrun.case.dataset.scenarios import scenarios_of
from trajrun.case.settings import reconfigure, settings_of, switched_assets
from trajrun.case.sources.finding import CaseSource
from trajrun.case.time.whole_series import SeriesLayout, has_series
from trajrun.choices import DEFAULT_CASE, VARIANTS
from trajrun.errors import InputError, log, refusal, saying_each_once, some
from trajrun.experiment.clustered.refining import (
    Refinement,
    refined_case,
    refines,
    solve_and_refine,
)
from trajrun.experiment.evaluation.by_name import plan_of, planned_run
from trajrun.experiment.evaluation.softening import check_price, say_prices, with_unserved_price
from trajrun.experiment.optimizing import optimize
from trajrun.experiment.preparing import has_own_ending
from trajrun.experiment.replay import persists_in_evaluation, planned_facts, replay_key, under_plan
from trajrun.experiment.solution import Solved
from trajrun.experiment.sweep.axes import Cell, Labels
from trajrun.experiment.sweep.cases import Cases
from trajrun.experiment.sweep.journal import TABLES, Journal, SweepResults
from trajrun.experiment.sweep.resuming import open_journal
from trajrun.experiment.sweep.statistics import Row
from trajrun.experiment.sweep.tasks import Replay, Sample
from trajrun.experiment.sweep.workers import DaskWorkers, LocalWorkers, Workers, completed
from trajrun.results.copies import Copies
from trajrun.results.migrations import FORMAT_VERSION
from trajrun.results.ownership import run_record
from trajrun.results.run import Folder, Results, read_run
from trajrun.results.writing import default_folder, store_run
from trajrun.solving.control import Control
from trajrun.solving.signals import catching_signals
from trajrun.solving.status import Status


@dataclass(frozen=True, eq=False)
class SweepProgress:
    stage: str
    done: int
    total: int
    seconds_left: float | None
    summary: pd.DataFrame
    sweep: dict[str, Any] = field(default_factory=dict)  # as in SweepResults


Show = Callable[[SweepProgress], None]


@dataclass(frozen=True)
class _Job:
    samples: int
    fewest_switches: bool
    gap: float | None  # one that was asked for
    show: Show


def sweep(
    case: xr.Dataset | CaseSource = DEFAULT_CASE,
    *,
    out: Folder | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    replay: bool = False,
    plan: Results | Folder | None = None,
    unserved_price: float | None = None,
    force: bool = False,
    csv: bool = False,
    xlsx: bool = False,
    fewest_switches: bool = True,
    progress: Show | None = None,
    **options: Any,
) -> SweepResults:
    """Run a sweep in the folder `out`, or resume the one that is there.

    `options` are those of `load_case`, with `resolutions`, `variants`, `samples` and `vary`, which
    maps keys to lists. With a `plan`, every cell operates that run's investments.
    Failed runs are recorded and do not raise; Ctrl-C and a termination raise KeyboardInterrupt
    once the tables are written.
    """
    _check_arguments(workers, scheduler, replay or plan is not None, unserved_price)
    run = None if plan is None else planned_run(plan, "operate")
    keys: dict[str, Any] = {"run": run, "unserved_price": unserved_price, "gap": options.get("gap")}
    cases = Cases(case, options, None if run is None else partial(under_plan, **keys))
    axes = cases.axes
    loaded = {labels: cases.of(axes, labels) for labels in axes.labels}
    asked = settings_of(loaded[axes.labels[0]]).sweep
    cells = _cells(cases, loaded)
    job = _Job(asked.samples, fewest_switches, options.get("gap"), progress or (lambda _: None))
    if len(asked.variants) > 1 and not any(
        switched_assets(c, settings_of(c)).any() for c in loaded.values()
    ):
        log.warning(
            "No asset has trajectories or is in variant_technologies, so the variants are alike."
        )
    systems = {axes.system_of(labels): own for labels, own in loaded.items() if replay or run}
    with saying_each_once(cases.said):
        for own in systems.values():
            say_prices(with_unserved_price(own, unserved_price))
    folder = default_folder(f"{cases.name}-sweep") if out is None else Path(out)
    head = {
        "format_version": FORMAT_VERSION,
        "name": cases.name,
        "cells": list(cells),
        "samples": asked.samples,
        "replay": replay,
        "unserved_price": unserved_price,
    }
    head |= {"plan": run.run["name"]} if run else {}
    head |= {"vary": asdict(axes)} if axes.keys else {}
    head |= Copies(csv, xlsx).record(TABLES)
    with (
        catching_signals(_interrupt),
        contextlib.closing(
            DaskWorkers(scheduler) if scheduler else LocalWorkers(workers or 1)
        ) as pool,
        open_journal(folder, cases, head, force) as journal,
    ):
        try:
            _run_samples(journal, pool, _cells(cases, _settled(loaded, journal, job.show)), job)
            if replay:
                _run_replays(journal, pool, unserved_price, job)
        except BaseException:
            with contextlib.suppress(InputError):  # a full disk must not hide the first error
                journal.write_tables()
            raise
        journal.write_tables()
        results = journal.results()
        journal.write_copies(results)
        return results


def _interrupt() -> None:
    raise KeyboardInterrupt


def _cells(cases: Cases, loaded: dict[Labels, xr.Dataset]) -> dict[Cell, xr.Dataset]:
    with saying_each_once(cases.said):
        return {
            (hours, variant, *labels): reconfigure(case, resolution=hours, variant=variant)
            for labels, case in loaded.items()
            for hours in settings_of(case).sweep.resolutions
            for variant in settings_of(case).sweep.variants
        }


def _settled(
    cases: dict[Labels, xr.Dataset], journal: Journal, show: Show
) -> dict[Labels, xr.Dataset]:
    """Cells with the same data get the periods that the most detailed one needs, untimed."""
    settled, of_data = {}, dict[Labels, list[Refinement]]()

    def data_of(labels: Labels) -> Labels:
        pairs = zip(journal.axes.keys, labels, strict=True)
        return tuple(
            label for key, label in pairs if key.partition(".")[0] in ("system", "countries")
        )

    for labels in journal.axes.labels:
        if (known := journal.refinement(labels)) is not None:
            of_data.setdefault(data_of(labels), known)
    for labels, case in cases.items():
        if has_series(case) and journal.refinement(labels) is None:
            if data_of(labels) not in of_data:
                show(
                    SweepProgress(
                        "settling the periods", 0, 0, None, journal.summary(), journal.head
                    )
                )
                of_data[data_of(labels)] = _needed(case, journal.axes.setting_name(labels))
            journal.settle(labels, of_data[data_of(labels)])
        settled[labels] = refined_case(case, journal.refinement(labels) or [])
    return settled


def _needed(case: xr.Dataset, setting: str) -> list[Refinement]:
    if not any(map(refines, cases := scenarios_of(case))):
        return [Refinement() for _ in cases]
    plan = settings_of(case).sweep
    finest = reconfigure(
        case, resolution=min(plan.resolutions), variant=max(plan.variants, key=VARIANTS.index)
    )
    limit = settings_of(case).solver.time_limit

    def solve(case: xr.Dataset, control: Control) -> Solved:
        return optimize(case, control.lasting(limit))

    control = Control(persists=has_own_ending(case))
    refined = solve_and_refine(
        finest, solve, control.lasting(limit and control.settings.settling_limits * limit)
    )
    for schedule in refined.solved.schedules:
        for notice in schedule.notices:
            log.warning(notice)
    pairs = zip(cases, refined.refinements, strict=True)
    if dates := some(
        (SeriesLayout(own).dates(span) for own, mended in pairs for span in mended.spans), 12
    ):
        whose = f"Cells with the data of {setting} have" if setting else "Every cell has"
        log.warning(f"{whose} these spans as periods of their own: {dates}.")
    return refined.refinements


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
        raise refusal(
            "--unserved-price", "it applies to a given plan only", "Add --replay or --plan."
        )
    check_price(price)


def _run_samples(journal: Journal, pool: Workers, cells: dict[Cell, xr.Dataset], job: _Job) -> None:
    done, samples = {(journal.cell_of(row), row["sample"]) for row in journal.rows}, job.samples
    left = {cell: sum((cell, n + 1) not in done for n in range(samples)) for cell in cells}

    def tasks() -> Iterator[Sample]:
        # Sample by sample, so that drift hits all cells alike and an early stop leaves them level.
        for number in range(1, samples + 1):
            for cell, case in cells.items():
                if (cell, number) not in done:
                    seeded = reconfigure(case, seed=settings_of(case).solver.seed + number - 1)
                    labels = dict(zip(journal.axes.keys, cell[2:], strict=True))
                    below = (
                        _cost_to_beat(journal.tallies[cell].best, number)
                        if job.fewest_switches
                        else -math.inf
                    )
                    persists = (
                        persists_in_evaluation(case, job.gap)
                        if plan_of(case)
                        else has_own_ending(case)
                    )
                    yield Sample(seeded, number, pool.count, labels, below, persists)

    def report() -> None:
        total, summary = len(cells) * samples, journal.write_statistics()
        seconds = summary[["mean_seconds", "mean_build_seconds"]].sum(axis=1, min_count=1)
        estimate = seconds.fillna(seconds.mean()) @ [left.get(cell, 0) for cell in journal.tallies]
        time_left = None if pd.isna(estimate) else estimate / pool.count
        job.show(
            SweepProgress(
                "solving", total - sum(left.values()), total, time_left, summary, journal.head
            )
        )

    report()
    for task, answer in completed(pool, tasks()):
        if isinstance(answer, InputError):  # every other run would end the same way
            raise answer
        if isinstance(answer, BaseException):
            message = f"{type(answer).__name__}: {answer}"[:500]
            answer = task.row(Status.CRASHED) | {"message": message}, None
        row, results = answer
        journal.add(row, results)
        cell = journal.cell_of(row)
        if results is not None and row["sample"] == 1:
            for notice in results.run["notices"][len(task.case.attrs.get("notices", [])) :]:
                log.warning(f"{journal.axes.cell_name(cell)}: {notice}")
        left[cell] -= 1
        report()


def _cost_to_beat(best: Row | None, number: int) -> float:
    """Only a cell's best schedule is reported, so only a run that may become it breaks ties."""
    if best is None:
        return math.inf
    return (
        math.nextafter(best["objective"], math.inf)
        if number < best["sample"]
        else best["objective"]
    )


def _run_replays(journal: Journal, pool: Workers, price: float | None, job: _Job) -> None:
    """Cells that come to the same plan for the same case share one replay."""
    best, alike = list(journal.best_folders().values()), defaultdict[str, list[Path]](list)
    if all(_is_replayed(folder) for folder in best):
        return
    for folder in best:
        alike[replay_key(read_run(folder), price)].append(folder)
    of_first = {group[0].name: group for group in alike.values()}

    def hand_round(results: Results, group: list[Path]) -> None:
        for folder in (folder for folder in group if not _is_replayed(folder)):
            run = results.run.copy()
            run["replay"] = {**run["replay"], **planned_facts(read_run(folder))}
            store_run(replace(results, run=run), folder / "replay")

    def tasks() -> Iterator[Replay]:
        for name, group in of_first.items():
            if known := [folder / "replay" for folder in group if _is_replayed(folder)]:
                hand_round(read_run(known[0]), group)
            else:
                yield Replay(name, read_run(group[0]), price, job.fewest_switches)

    def report(failed: int) -> None:
        done = failed + sum(_is_replayed(folder) for folder in best)
        summary = journal.write_statistics()
        job.show(SweepProgress("replaying", done, len(best), None, summary, journal.head))

    report(failed := 0)
    for task, answer in completed(pool, tasks()):
        if isinstance(answer, BaseException):
            log.warning(f"The replay of {task.name} failed: {answer}")
            failed += len(of_first[task.name])
        else:
            hand_round(answer, of_first[task.name])
        report(failed)


def _is_replayed(folder: Path) -> bool:
    return bool(run_record(folder / "replay"))
