"""`solve --scheduler`: scenarios stay on their workers, and only plans and cuts travel."""

import contextlib
import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr
from scipy import sparse

from trajrun.arrays import Array
from trajrun.case.dataset.scenarios import has_scenarios, risk_weights, scenarios_of
from trajrun.case.settings import settings_of
from trajrun.errors import InputError, log, refusal
from trajrun.experiment.scenarios.joint import Joint
from trajrun.experiment.scenarios.keepers import Keepers
from trajrun.experiment.scenarios.kept import Kept
from trajrun.experiment.scenarios.solving import solved_jointly
from trajrun.experiment.searching import before_the_check, limits_of, method_of
from trajrun.experiment.solution import Schedule, Solved, Value, Work, summed
from trajrun.experiment.sweep.workers import DaskWorkers
from trajrun.solving.control import Control, Progress
from trajrun.solving.distributed.planning import Planning, Weights
from trajrun.solving.distributed.recourse import Dispatched, Estimate, Outline
from trajrun.solving.problem import Problem
from trajrun.solving.search import Limits, Search
from trajrun.solving.status import Abandoned, Status, Stop
from trajrun.solving.watching import run


@contextlib.contextmanager
def cluster_at(
    address: str | None, case: xr.Dataset
) -> Iterator[Callable[[xr.Dataset, Control], Solved] | None]:
    if not address:
        yield None
        return
    if not has_scenarios(case):
        mend = "Leave it out. 'trajrun sweep' spreads several cases over a cluster."
        raise refusal("--scheduler", "the case has no scenarios to spread", mend)
    if case["shared_gains"].any():
        raise refusal("--scheduler", "scenarios with 'shared_gains' stay together", "Leave it out.")
    if method_of(settings_of(case).solver) != "staged":
        raise refusal(
            "--scheduler", "it needs the staged method", "Leave out --method and --solver."
        )
    with contextlib.closing(DaskWorkers(address)) as workers:
        cluster = _Cluster(workers)
        try:
            yield cluster.solved
        finally:
            cluster.release()


class _Cluster:
    def __init__(self, workers: DaskWorkers) -> None:
        self.workers = workers
        self.rounds: list[Keepers] = []

    def release(self) -> None:
        for keepers in self.rounds:
            keepers.release()

    def solved(self, case: xr.Dataset, control: Control) -> Solved:
        """What the cluster cannot finish is left to this machine, if that can."""
        solved = self._by_scenario(case, control)
        is_small = solved.size.get("variables", 0) <= control.settings.joint_variables
        if solved.status is Status.ERROR or (solved.status is Status.LIMIT and is_small):
            if not is_small:
                log.warning("The workers found no plan, so this machine now takes all scenarios.")
            joint = Joint.of(case)
            values = [own.values for own in solved.schedules if own.values is not None]
            start = replace(solved.outcome, values=joint.values_of(values)) if values else None
            jointly = solved_jointly(joint, before_the_check(control, joint.seconds), start)
            return replace(jointly, seconds=summed([jointly.seconds, solved.seconds]))
        if solved.status is Status.LIMIT and not control.persists:
            return solved.ending_as(Status.FEASIBLE)
        if solved.status is Status.LIMIT and not settings_of(case).solver.stall:
            log.warning("A cluster proves no more than the relaxation's bound, so the gap is open.")
        return solved

    def _by_scenario(self, case: xr.Dataset, control: Control) -> Solved:
        started = time.perf_counter()
        self.release()
        keepers = Keepers(self.workers, scenarios_of(case))
        self.rounds.append(keepers)
        search = Search(_no_problem(), limits_of(case), control)
        scenarios = _Scenarios(keepers, search)
        shares = np.array([own.attrs["probability"] for own in keepers.cases])
        weights = Weights(shares, 1 - float(case["risk_weight"]), partial(risk_weights, case))
        planning = Planning(search, scenarios, weights)

        def method(search: Search) -> None:
            try:
                with contextlib.suppress(Abandoned):
                    planning.run()
            except InputError as error:  # the cluster has failed, but a plan is in hand
                if search.values is None:
                    raise
                log.warning(str(error))
                raise Stop(Status.LIMIT) from None

        outcome = run(search, method)
        values = planning.schedules if outcome.values is not None else [None] * len(shares)
        schedules = [Schedule(*own, None) for own in zip(keepers.cases, values, strict=True)]
        seconds = {
            "build": scenarios.building,
            "solve": time.perf_counter() - started,
            "solve_cpu": keepers.seconds,
        }
        executor = partial(_on_workers, keepers)
        return Solved(
            schedules, outcome, seconds, scenarios.size, keepers.money or 1, None, executor
        )


def _on_workers(
    keepers: Keepers, work: Work[Value], schedules: list[Schedule], control: Control
) -> list[Value]:
    control.show(Progress("checking each scenario"))
    turns = math.ceil(len(schedules) / max(len(set(keepers.homes.values())), 1))
    works = [partial(Kept.apply, work=work, schedule=own, turns=turns) for own in schedules]
    return keepers.each(works, control)


class _Scenarios:
    def __init__(self, keepers: Keepers, search: Search) -> None:
        self.keepers = keepers
        self.search = search
        self.size: dict[str, int] = {}
        self.building = 0.0

    def outlines(self) -> list[Outline]:
        search = self.search
        built = self._all(
            lambda own: (own.built.seconds, own.built.problem.size(), own.built.problem.money)
        )
        seconds, sizes, units = zip(*built, strict=True)
        self.size = summed(list(sizes))
        self.building = sum(seconds)
        self.keepers.money = units[0]
        turns = math.ceil(len(built) / self.keepers.workers.count)
        search.control = before_the_check(search.control, turns * max(seconds))
        limits = search.limits
        return self._all(lambda own: own.recourse(limits).outline())

    def estimates(self, plan: Array, limits: Limits, severity: float) -> list[Estimate]:
        return self._all(lambda own: own.recourse(limits).under(plan, severity))

    def schedules(
        self, plan: Array, limits: Limits, earlier: list[Dispatched] | None = None
    ) -> list[Dispatched | None]:
        kept: Sequence[Dispatched | None] = earlier or [None] * len(self.keepers.cases)
        return self._each(
            [partial(Kept.schedule, plan=plan, limits=limits, earlier=own) for own in kept]
        )

    def _all(self, work: Callable[[Kept], Value]) -> list[Value]:
        return self._each([work] * len(self.keepers.cases))

    def _each(self, works: Sequence[Callable[[Kept], Value]]) -> list[Value]:
        return self.keepers.each(works, self.search.control, self.search)


def _no_problem() -> Problem:
    """The plan's own is known only when the scenarios are built."""
    nothing = np.zeros(0)
    return Problem(
        sparse.csr_array((0, 0)), nothing, nothing, nothing, nothing, nothing, nothing > 0
    )
