"""A plan's draws, in blocks. Each block has its own random numbers, so any worker may take it."""

import uuid
from collections.abc import Iterator
from concurrent import futures
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from trajrun.arrays import Array
from trajrun.experiment.adequacy.base_schedule import BaseSchedule
from trajrun.experiment.adequacy.copper_plate import CopperPlate
from trajrun.experiment.adequacy.failures import Failures
from trajrun.experiment.adequacy.pooling import Pooled
from trajrun.experiment.adequacy.redispatch import Redispatch
from trajrun.experiment.adequacy.shed import Shed
from trajrun.experiment.sweep.workers import Workers
from trajrun.solving.control import Control
from trajrun.solving.status import Status, Stop

MOST_IN_A_BLOCK = 500
LP_BLOCKS = 8  # that a block is divided into where its draws take LPs


class Drawn:
    """One scenario under a plan."""

    def __init__(self, case: xr.Dataset) -> None:
        self.name: str | None = case.attrs.get("scenario")
        self.probability: float = case.attrs.get("probability", 1.0)
        self.pooled = Pooled(case)
        self.failures = Failures(self.pooled)
        self.copper_plate = CopperPlate.of(self.pooled, self.failures.owners)
        self._redispatch: Redispatch | None = None

    def redispatch(self, control: Control) -> Redispatch:
        if self._redispatch is None:
            base = BaseSchedule(self.pooled, self.failures, control)
            parts = len(self.failures.owners)
            self._redispatch = Redispatch(base, parts, self.pooled.noticeable_mw)
        return self._redispatch

    def shed(self, out: Array, control: Control) -> Shed:
        if self.copper_plate is None:
            return self.redispatch(control).shed(out, control)
        shed, is_open = self.copper_plate.shed(out)
        if not is_open.any():
            return shed
        rest = self.redispatch(control).shed(out[:, :, is_open], control)
        return Shed.joined([shed, rest._replace(draw=np.flatnonzero(is_open)[rest.draw])])


class Simulation:
    def __init__(self, cases: list[xr.Dataset], control: Control, block: int | None = None) -> None:
        """The cases are as built. Two simulations have the same draws if they have one `block`."""
        self.token = uuid.uuid4().hex
        self.scenarios = [Drawn(case) for case in cases]
        self.settings = control.settings
        with_lps = [own for own in self.scenarios if own.copper_plate is None]
        for own in with_lps:
            own.redispatch(control)
        cells = sum(own.failures.steps * max(len(own.failures.owners), 1) for own in self.scenarios)
        fitting = control.settings.block_cells // (cells * (LP_BLOCKS if with_lps else 1))
        self.block = block or min(max(fitting, 1), MOST_IN_A_BLOCK)

    def shares_out(self, scenario: int, seed: int, number: int) -> Array:
        return self.scenarios[scenario].failures.shares_out((seed, number, scenario), self.block)

    def shed(self, seed: int, number: int, draws: int, control: Control) -> list[Shed]:
        """In the first draws of one block, for each scenario."""
        return [
            own.shed(self.shares_out(rank, seed, number)[:, :, :draws], control)
            for rank, own in enumerate(self.scenarios)
        ]

    def blocks(
        self, seed: int, draws: int, workers: Workers, control: Control
    ) -> Iterator[tuple[int, list[Shed]]]:
        """In their order, each with its number of draws."""
        local = control if isinstance(workers, Threads) else None
        waiting = (
            _Block(
                self.token,
                seed,
                number,
                min(self.block, draws - first),
                self if local else None,
                local,
            )
            for number, first in enumerate(range(0, draws, self.block))
        )
        started: dict[_Block, futures.Future] = {}
        while True:
            for task, future in started.items():
                if future.done() and not _failure(future, workers) and future.result() is None:
                    started[task] = workers.submit(replace(task, simulation=self))
            running = [future for future in started.values() if not future.done()]
            has_room = len(running) < workers.count and len(started) < 4 * workers.count
            if has_room and (following := next(waiting, None)):
                started[following] = workers.submit(following)
                continue
            if not started:
                return
            task, future = next(iter(started.items()))
            if failure := _failure(future, workers):
                raise failure
            if future.done() and future.result() is not None:
                del started[task]
                yield task.draws, future.result()
            else:
                futures.wait(running, timeout=0.2, return_when=futures.FIRST_COMPLETED)
            if control.stop.is_set() or control.seconds_left <= 0:
                raise Stop(Status.INTERRUPTED if control.stop.is_set() else Status.TIME_LIMIT)


def _failure(future: futures.Future, workers: Workers) -> BaseException | None:
    workers.check()
    if not future.done():
        return None
    return futures.CancelledError() if future.cancelled() else future.exception()


_on_this_worker: dict[str, Simulation] = {}


@dataclass(frozen=True, eq=False)
class _Block:
    token: str
    seed: int
    number: int
    draws: int
    simulation: Simulation | None  # it is sent to a worker only when that lacks it
    control: Control | None  # which cannot leave its process

    def __call__(self) -> list[Shed] | None:
        simulation = self.simulation or _on_this_worker.get(self.token)
        if simulation is None:
            return None
        if self.control is None and self.simulation:
            _on_this_worker.clear()
            _on_this_worker[self.token] = simulation
        control = self.control or Control(settings=simulation.settings)
        return simulation.shed(self.seed, self.number, self.draws, control)


class Threads(futures.ThreadPoolExecutor):
    """Workers that need no time to start. HiGHS and most of NumPy release Python's lock."""

    def __init__(self, count: int) -> None:
        super().__init__(count)
        self.count = count

    def check(self) -> None:
        """None is ever lost."""

    def close(self) -> None:
        self.shutdown(cancel_futures=True)
