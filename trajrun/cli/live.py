"""Displays that follow a solve or a sweep while it runs."""

import contextlib
import time
from collections.abc import Callable, Iterator
from datetime import timedelta

from rich.console import Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.spinner import Spinner
from rich.table import Table
from rich.text import Text

from trajrun.cli import console
from trajrun.cli.summaries import percent
from trajrun.experiment.sweep.running import SweepProgress
from trajrun.report.numbers import amount
from trajrun.report.study import Summary
from trajrun.report.tables import timing_table
from trajrun.solving.search import NOTABLE, Progress

ALIVE_SECONDS = 20.0  # between the lines of a log in which nothing else happens
PROOF_SECONDS = 15.0  # without a notably better plan
ONLY_PROOF = (
    f"The plan has not improved notably for {PROOF_SECONDS:g} s; what is left may be the proof. "
    "Ctrl-C keeps the plan; --stall or a wider --gap stops by itself."
)


def _clock(seconds: float) -> str:
    return str(timedelta(seconds=round(seconds)))


@contextlib.contextmanager
def _following(render: Callable[[], RenderableType], quiet: bool) -> Iterator[bool]:
    """Redraws on a terminal. Yields whether to print lines instead, as a log file needs."""
    if quiet or not console.err.is_terminal:
        yield not quiet
        return
    with Live(
        console=console.err,
        get_renderable=render,
        transient=True,
        refresh_per_second=4,
        redirect_stdout=False,
    ):
        yield False


@contextlib.contextmanager
def solve_display(quiet: bool) -> Iterator[Callable[[Progress], None]]:
    latest, spinner = Progress("building the model"), Spinner("dots")
    started = printed = improved = time.monotonic()
    has_advised = False

    def line() -> Text:
        figures = f"  best {amount(latest.objective)}  bound {amount(latest.bound)}"
        figures += f"  gap {percent(latest.gap)}"
        is_blank = latest.objective is None and latest.bound is None
        return Text.assemble(
            f"{_clock(time.monotonic() - started)} ",
            (latest.stage, "bold"),
            f", {latest.position}" * bool(latest.position),
            "" if is_blank else figures,
        )

    def is_only_proof_left() -> bool:
        return (
            latest.gap is not None
            and time.monotonic() - improved > PROOF_SECONDS
            and latest.may_stall
        )

    def render() -> RenderableType:
        spinner.update(text=line())
        return Group(spinner, Text(ONLY_PROOF, "yellow")) if is_only_proof_left() else spinner

    def update(progress: Progress) -> None:
        nonlocal latest, printed, improved, has_advised
        before, latest, now = latest, progress, time.monotonic()
        gain = (before.objective or 0) - (latest.objective or 0)
        if (
            before.gap is None
            or not before.may_stall
            or latest.gap is None
            or gain > NOTABLE * before.gap * abs(before.objective or 0)
        ):
            improved = now
        is_news = (before.stage, before.objective) != (latest.stage, latest.objective)
        if prints_lines and (is_news or now - printed > ALIVE_SECONDS):
            console.err.print(line(), soft_wrap=True)
            printed = now
        if prints_lines and is_only_proof_left() and not has_advised:
            console.err.print(ONLY_PROOF, soft_wrap=True)
            has_advised = True

    with _following(render, quiet) as prints_lines:
        yield update


@contextlib.contextmanager
def sweep_display(quiet: bool) -> Iterator[Callable[[SweepProgress], None]]:
    latest: SweepProgress | None = None
    grid: Table | Text = Text()
    updated = time.monotonic()

    def line(progress: SweepProgress) -> str:
        text = progress.stage + f" {progress.done}/{progress.total}" * bool(progress.total)
        if progress.seconds_left is None:
            return text
        left = max(progress.seconds_left - (time.monotonic() - updated), 0)
        return f"{text}, about {_clock(left)} left"

    def render() -> Group | Text:
        if latest is None:
            return Text("starting")
        bar = Table.grid(padding=(0, 2))
        bar.add_row(ProgressBar(max(latest.total, 1), latest.done, width=36), Text(line(latest)))
        return Group(bar, grid)

    def update(progress: SweepProgress) -> None:
        nonlocal latest, grid, updated
        if latest is None and not quiet:
            cells, samples = len(progress.summary), progress.sweep["samples"]
            console.err.print(f"{cells:,} cells × {samples:,} samples = {cells * samples:,} runs")
        times = timing_table(Summary.of_sweep(progress.summary, progress.sweep))
        grid = console.table(times.title, list(times.shown), times.shown.to_numpy())
        latest, updated = progress, time.monotonic()
        if prints_lines:
            console.err.print(line(progress), soft_wrap=True)

    with _following(render, quiet) as prints_lines:
        yield update
