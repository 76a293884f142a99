"""Blocks where they matter.

Plan on long blocks, operate that plan step by step, and cut the blocks in which price and load move
together. Repeat with a third more blocks each time, until there are as many as uniform ones give.

Blocks of each country's own buy no better plan, and segmenting the profiles a far worse one, since
it cannot know which hours are short. benchmarks/blocks.py compares them.
"""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from trajrun.arrays import Array, Mask, ranges
from trajrun.case.dataset.scenarios import with_each
from trajrun.case.dataset.simplified import on_blocks
from trajrun.case.dataset.variables import CaseArrays, period_steps_of, time_step_of
from trajrun.case.settings import ADAPTED, settings_of
from trajrun.case.time.partitions import partition
from trajrun.errors import log
from trajrun.experiment.adaptive.probing import Probe, Prober
from trajrun.solving.control import Control
from trajrun.solving.search import Search
from trajrun.solving.settings import Settings
from trajrun.solving.status import Status
from trajrun.solving.watching import compute
from trajrun.temporal.cuts import with_more_cuts


def is_waiting(case: xr.Dataset) -> bool:
    """Whether its adaptive blocks are yet to be chosen."""
    return settings_of(case).adaptive and _uniform_steps(case) > 1 and ADAPTED not in case.attrs


def _uniform_steps(case: xr.Dataset) -> int:
    return time_step_of(case).count(settings_of(case).resolution or 0) or 1


def adapted(case: xr.Dataset, control: Control | None = None) -> xr.Dataset:
    """The case on its chosen blocks. Each scenario gets its own."""
    if not is_waiting(case):
        return case
    control = control or Control()
    each = control.settings.adaptive_share * control.seconds_left / case.sizes.get("scenario", 1)
    return with_each(case, lambda own: _adapted(own, control.lasting(each)))


def _adapted(case: xr.Dataset, control: Control) -> xr.Dataset:
    choice = _Choice(case, control.settings)
    ending = compute(Search(choice.prober.problem, control=control), choice.refine)
    notices = list(case.attrs.get("notices", []))
    if ending not in (None, Status.INTERRUPTED):
        result = "rest on its first rounds only" if choice.last else "are uniform"
        notices.append(f"The choice of adaptive blocks ended as {ending}, so they {result}.")
        log.warning(notices[-1])
    return choice.on_chosen_blocks().assign_attrs({ADAPTED: True, "notices": notices})


@dataclass(frozen=True, eq=False)
class _Round:
    begins: Mask
    probe: Probe


class _Choice:
    def __init__(self, case: xr.Dataset, settings: Settings) -> None:
        self.case = case
        self.prober = Prober(case, settings)
        self.offset = ranges(period_steps_of(case))[1]
        self.last: _Round | None = None
        # Some owners have blocks of their own, so the totals are not just a multiple of ours.
        self.allowed = _totals(case)
        least, most = (_totals(self._on(begins)) for begins in (self.offset == 0, self.offset >= 0))
        share = np.divide(
            self.allowed - least, most - least, out=np.ones(2), where=most > least
        ).min()
        periods = case.sizes["period"]
        self.count = periods + int(share * (len(self.offset) - periods) + 1e-6)

    def refine(self, search: Search) -> None:
        settings = search.settings
        begins = self.offset % (settings.first_blocks * _uniform_steps(self.case)) == 0
        while True:
            search.begin(f"choosing the blocks: {begins.sum():,} of {self.count:,}")
            plan, estimate = self.prober.plan_of(on_blocks(self.prober.case, begins), search)
            probe = self.prober.operated(plan, search)
            self.last = _Round(begins, probe)
            count = int(np.ceil(settings.block_growth * begins.sum()))
            is_settled = abs(probe.cost - estimate) <= settings.settled_blocks * abs(estimate)
            if count >= self.count or is_settled:
                return
            begins = with_more_cuts(begins, probe.prices, probe.loads, count)

    def on_chosen_blocks(self) -> xr.Dataset:
        last = self.last
        count = self.count
        while last and count >= last.begins.sum():
            case = self._on(with_more_cuts(last.begins, last.probe.prices, last.probe.loads, count))
            if (_totals(case) <= self.allowed).all():
                return case
            count -= max(count // 50, 1)
        return self.case

    def _on(self, begins: Mask) -> xr.Dataset:
        assets, flows = partition(self.case, settings_of(self.case), None, begins)
        return self.case.assign(
            CaseArrays.asset_block_start.holding(assets)
            | CaseArrays.flow_block_start.holding(flows)
        )


def _totals(case: xr.Dataset) -> Array:
    """The blocks of all flows; and with them, those of the assets that have variables."""
    data = CaseArrays(case)
    has_variables = (data.commitment != "none") | (data.assets.type == "storage")
    return np.cumsum([data.flow_block_start.sum(), data.asset_block_start[has_variables].sum()])
