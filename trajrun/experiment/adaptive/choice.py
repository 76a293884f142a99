"""Blocks where they matter.

Plan on long blocks, operate that plan step by step, and cut the blocks in which price and load move
together. Repeat with a third more blocks each time, until there are as many as uniform ones give.
"""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from trajrun.arrays import Array, Mask, ranges
from trajrun.case.dataset.scenarios import has_scenarios, with_each
from trajrun.case.dataset.simplified import on_blocks
from trajrun.case.dataset.variables import CaseArrays, period_steps_of, time_step_of
from trajrun.case.settings import ADAPTED, settings_of
from trajrun.case.time.partitions import partition
from trajrun.errors import log
from trajrun.experiment.adaptive.probing import Probe, Prober
from trajrun.experiment.optimising import Show
from trajrun.solving.clock import NO_LIMIT, Clock
from trajrun.solving.search import Limits, Search
from trajrun.solving.status import Status
from trajrun.temporal.cuts import with_more_cuts

FIRST_LENGTH = 6  # times the resolution
GROWTH = 4 / 3
SETTLED = 1e-3  # of the cost: once a plan costs no more above its estimate, the rest is cut at once
TIME_SHARE = 0.5  # of a time limit


def is_waiting(case: xr.Dataset) -> bool:
    """Whether its adaptive blocks are yet to be chosen."""
    return settings_of(case).adaptive and _uniform_steps(case) > 1 and ADAPTED not in case.attrs


def _uniform_steps(case: xr.Dataset) -> int:
    return time_step_of(case).count(settings_of(case).resolution or 0) or 1


def adapted(case: xr.Dataset, show: Show = None, clock: Clock = NO_LIMIT) -> xr.Dataset:
    """The case on its chosen blocks. Ctrl-C raises KeyboardInterrupt, as there is no plan yet."""
    if not is_waiting(case):
        return case
    if has_scenarios(case):  # each gets its own
        count, end = case.sizes["scenario"], clock.share(TIME_SHARE)
        each = end.seconds_left / count / TIME_SHARE
        return with_each(case, lambda own: adapted(own, show, clock.within(each)))
    choice = _Choice(case)
    search = Search(choice.prober.problem, Limits(clock=clock.share(TIME_SHARE)), show)
    ending = search.run(choice.refine).status
    if ending is Status.INTERRUPTED:
        raise KeyboardInterrupt
    chosen, notices = choice.on_chosen_blocks(), list(case.attrs.get("notices", []))
    if not choice.is_finished:
        result = "rest on its first rounds only" if choice.last else "are uniform"
        notices.append(f"The choice of adaptive blocks ended as {ending}, so they {result}.")
        log.warning(notices[-1])
    return chosen.assign_attrs({ADAPTED: True, "notices": notices})


@dataclass(frozen=True, eq=False)
class _Round:
    begins: Mask
    probe: Probe


class _Choice:
    def __init__(self, case: xr.Dataset) -> None:
        self.case, self.settings, self.prober = case, settings_of(case), Prober(case)
        self.offset = ranges(period_steps_of(case))[1]
        self.last: _Round | None = None
        self.is_finished = False
        # Some owners have blocks of their own, so the totals are not just a multiple of ours.
        self.allowed = _totals(case)
        least, most = (_totals(self._on(begins)) for begins in (self.offset == 0, self.offset >= 0))
        share = np.divide(
            self.allowed - least, most - least, out=np.ones(2), where=most > least
        ).min()
        periods = case.sizes["period"]
        self.count = periods + int(share * (len(self.offset) - periods) + 1e-6)

    def refine(self, search: Search) -> None:
        begins = self.offset % (FIRST_LENGTH * _uniform_steps(self.case)) == 0
        while True:
            search.begin(f"choosing the blocks: {begins.sum():,} of {self.count:,}")
            plan, estimate = self.prober.plan_of(on_blocks(self.prober.case, begins), search)
            probe = self.prober.operated(plan, search)
            self.last, count = _Round(begins, probe), int(np.ceil(GROWTH * begins.sum()))
            if count >= self.count or abs(probe.cost - estimate) <= SETTLED * abs(estimate):
                self.is_finished = True
                return
            begins = with_more_cuts(begins, probe.prices, probe.loads, count)

    def on_chosen_blocks(self) -> xr.Dataset:
        last, count = self.last, self.count
        while last and count >= last.begins.sum():
            case = self._on(with_more_cuts(last.begins, last.probe.prices, last.probe.loads, count))
            if (_totals(case) <= self.allowed).all():
                return case
            count -= max(count // 50, 1)
        return self.case

    def _on(self, begins: Mask) -> xr.Dataset:
        assets, flows = partition(self.case, self.settings, None, begins)
        return self.case.assign(
            CaseArrays.asset_block_start.holding(assets)
            | CaseArrays.flow_block_start.holding(flows)
        )


def _totals(case: xr.Dataset) -> Array:
    """The blocks of all flows; and with them, those of the assets that have variables."""
    data = CaseArrays(case)
    has_variables = (data.commitment != "none") | (data.assets.type == "storage")
    return np.cumsum([data.flow_block_start.sum(), data.asset_block_start[has_variables].sum()])
