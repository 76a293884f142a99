"""One demand and at most one storage, with nothing between them: the dispatch needs no LP.

The storage charges whenever it can, and serves a shortage as soon as it comes. With only one, no
foresight could shed less.
"""

import numpy as np

from trajrun.arrays import Array, Indices, Mask
from trajrun.experiment.adequacy.pooling import Pooled, plain_flows
from trajrun.experiment.adequacy.shed import Shed
from trajrun.model.data import Data
from trajrun.results.energy import year_of_step

AS_FULL = 1e-9  # MWh


class CopperPlate:
    def __init__(self, pooled: Pooled, owners: Indices, store: int | None) -> None:
        self.data = data = pooled.data
        self.noticeable_mw = pooled.noticeable_mw
        self.consumer = pooled.asset[pooled.consumers[0]]
        self.store = store
        pools = np.unique(pooled.asset[pooled.is_pooled])
        self.margin = (
            data.assets.availability[pools].sum(axis=0) - data.assets.demand[self.consumer]
        )
        self.failing_pools = [(part, own) for part, own in enumerate(owners) if own in pools]
        self.failing_store = next((part for part, own in enumerate(owners) if own == store), None)

    @classmethod
    def of(cls, pooled: Pooled, owners: Indices) -> "CopperPlate | None":
        data = pooled.data
        assets = data.assets
        nodes = np.flatnonzero(data.is_node)
        is_storage = data.is_type("storage")
        is_absent = is_storage & ~assets.existing_units.any(axis=1) & ~assets.unlimited_power
        stores = np.flatnonzero(is_storage & ~is_absent)
        is_known = data.is_node | is_storage
        is_known[pooled.asset[pooled.is_pooled]] = True
        if not (is_known.all() and plain_flows(data).all()) or len(data.limit):
            return None
        if len(pooled.consumers) != 1 or len(stores) > 1 or (assets.balance == "<=").any():
            return None
        consumer = pooled.asset[pooled.consumers[0]]
        bus = next((node for node in nodes if node != consumer), consumer)
        needed = {(own, bus) for own in np.flatnonzero(~data.is_node & ~is_absent)}
        needed |= {(bus, own) for own in [*stores, consumer] if own != bus}
        is_used = ~is_absent[data.source] & ~is_absent[data.target]
        if needed != set(zip(data.source[is_used], data.target[is_used], strict=True)):
            return None
        if len(nodes) > 2 or not all(_is_simple(data, int(own)) for own in stores):
            return None
        return cls(pooled, owners, stores[0] if stores.size else None)

    def shed(self, out: Array) -> tuple[Shed, Mask]:
        """And the draws that it leaves out, as their storage would end too low."""
        data = self.data
        margin = np.repeat(self.margin[:, None], out.shape[2], axis=1)
        for part, pool in self.failing_pools:
            margin -= out[part] * data.assets.availability[pool, :, None]
        is_open = np.zeros(out.shape[2], dtype=bool)
        if self.store is not None:
            left = None if self.failing_store is None else 1 - out[self.failing_store]
            for period, first in enumerate(data.timeline.starts):
                steps = slice(first, first + data.period_steps[period])
                store = _Store(data, self.store, steps, None if left is None else left[steps])
                is_open |= store.serve(margin[steps])
        step, draw = np.nonzero(margin < -self.noticeable_mw)
        shed = Shed(draw, step, np.full(len(draw), self.consumer), -margin[step, draw])
        return shed.where(~is_open[draw]), is_open


def _is_simple(data: Data, store: int) -> bool:
    assets = data.assets
    has_rules = assets.seasonal[store] or assets.unlimited_power[store]
    has_rules |= not np.isnan([*assets.level_runs[store], *assets.pinned_levels[store]]).all()
    is_even = not np.ptp(assets.max_level[store]) and not assets.min_level[store].any()
    is_given_once = np.isnan(assets.final_level[store])
    return bool(is_even and is_given_once and not has_rules and assets.inflow[store].min() >= 0)


class _Store:
    """In one period. `left` is the share of it that is not out, in each step and draw."""

    def __init__(self, data: Data, store: int, steps: slice, left: Array | None) -> None:
        assets = data.assets
        year = year_of_step(data)[steps.start]
        hours = data.time_step.hours

        def each_step(values: Array) -> Array:
            return np.broadcast_to(values[store], data.timeline.total)[steps]

        power = assets.capacity[store] * assets.existing_units[store, year]
        self.left = left
        self.most_out = power * each_step(assets.availability)
        self.most_in = power * assets.charge_ratio[store] * each_step(data.charge_availability)
        self.stored = hours * each_step(assets.charge_efficiency)  # MWh for one MW
        self.drawn = hours / each_step(assets.discharge_efficiency)
        self.kept = (1 - each_step(assets.standing_loss)) ** hours
        self.inflow = hours * each_step(assets.inflow)
        self.full = data.reservoirs.existing_units[store, year] * assets.max_level[store, 0]
        self.initial = data.initial_level[store, year]

    def serve(self, margin: Array) -> Mask:
        """Adds its output to the margins. Returns the draws in which it ends below its start."""
        is_cyclic = np.isnan(self.initial)
        start = np.full(margin.shape[1], self.full if is_cyclic else self.initial)
        end, given = self._walk(margin, start, np.arange(len(start)))
        low = np.flatnonzero(end < start - AS_FULL)
        if is_cyclic and low.size:  # it cannot begin with more than it can end with
            start[low] = end[low]
            end[low], again = self._walk(margin[:, low], start[low], low)
            for step in given.keys() | again.keys():
                given.setdefault(step, np.zeros(len(start)))[low] = again.get(step, 0)
        for step, megawatts in given.items():
            margin[step] += megawatts
        return end < start - AS_FULL

    def _walk(self, margin: Array, level: Array, draws: Indices) -> tuple[Array, dict[int, Array]]:
        """The last levels, and the MW that it gives in the steps in which any draw is short."""
        is_short = (margin.min(axis=1) < 0).tolist()
        is_lossless = bool((self.kept == 1).all())
        is_resting = False
        given = {}
        for step, needs_it in enumerate(is_short):
            if is_resting and not needs_it:
                continue
            left = 1 if self.left is None else self.left[step, draws]
            level = level * self.kept[step] + self.inflow[step]
            if needs_it:
                most = np.minimum(self.most_out[step] * left, level / self.drawn[step])
                given[step] = np.minimum((-margin[step]).clip(0), most)
                level -= given[step] * self.drawn[step]
            charged = np.minimum(np.maximum(margin[step], 0), self.most_in[step] * left)
            level = np.minimum(level + charged * self.stored[step], self.full)
            is_resting = is_lossless and level.min() == self.full
        return level, given
