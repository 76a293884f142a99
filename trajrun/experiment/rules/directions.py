"""No storage or lossy line runs both ways at once, as a linear model does to be rid of energy."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import linopy
import numpy as np

from trajrun.arrays import Array, Indices, Mask, ranges
from trajrun.model.circuits import UNLIMITED_FLOW
from trajrun.model.data import Data
from trajrun.model.keys import columns_named
from trajrun.model.linear import Linear, weighted_sum
from trajrun.solving.lazy import Addition
from trajrun.solving.problem import Problem
from trajrun.solving.structure import Structure
from trajrun.temporal.blocks import Blocks, fine, joined
from trajrun.temporal.overlap import averaging

NOTICEABLE_MW = 5e-5
Found = TypeVar("Found")


class Directions:
    """For each block of a line, or of a storage at one network: the MW one way, and the other."""

    def __init__(self, data: Data, model: linopy.Model, structure: Structure) -> None:
        self.data = data
        self.model = model
        self.structure = structure
        blocks = Blocks.from_marks(data.timeline, data.flow_block_start)
        power = Linear.of_labels(columns_named(model, "flow"))
        filling, emptying = _storage_pairs(data)
        inflows, outflows = (blocks.given_to(pair) for pair in (filling, emptying))
        stores = fine(inflows[inflows.owner >= 0], outflows[outflows.owner >= 0])
        charged, discharged = (
            weighted_sum(power[own.owner >= 0], averaging(stores, own[own.owner >= 0]))
            for own in (inflows, outflows)
        )
        is_split = data.has_two_directions[blocks.owner]
        is_lossy = is_split & (data.flows.loss > 0)[blocks.owner]
        back = Linear.of_labels(columns_named(model, "reverse_flow")[is_lossy[is_split]])
        self.blocks = joined([stores, blocks[is_lossy]])  # a flow stands for its storage
        self.ways = (
            Linear.stack([charged, back]),
            Linear.stack([discharged, power[is_lossy] + back]),
        )

    def both(self, values: Array, megawatts: float = NOTICEABLE_MW) -> Mask:
        return np.minimum(*(way.at(values) for way in self.ways)) > megawatts

    def waste(self, values: Array) -> tuple[Indices, Array]:
        """The flows in the steps that run both ways, while all levels stay."""
        blocks = self.blocks[self.both(values)]
        if not len(blocks):
            return np.zeros(0, dtype=int), np.zeros(0)
        block, step = ranges(blocks.steps)
        is_wasting = np.zeros(self.data.timeline.total, dtype=bool)
        is_wasting[blocks.start[block] + step] = True
        passed = np.append(0, np.cumsum(is_wasting))
        names = "flow", "reverse_flow", "spill", "seasonal_spill"
        columns = np.concatenate([columns_named(self.model, name) for name in names])
        columns = columns[
            passed[self.structure.stop[columns]] > passed[self.structure.start[columns]]
        ]
        terms = self.ways[0].terms
        return columns, np.bincount(terms.indices, terms.data, len(values))[columns]

    def additions(self, values: Array, hours: float) -> list[Addition]:
        """A choice of direction in each block, for so many hours from a violation."""
        both = self.both(values)
        blocks = self.blocks
        found = []
        for owner in np.unique(blocks.owner[both]):
            own = np.flatnonzero(blocks.owner == owner)
            for first, stop in self.structure.windows_from(blocks.start[own[both[own]]], hours):
                chosen = own[(blocks.start[own] >= first) & (blocks.start[own] < stop)]
                found.append(self._choice(chosen, values))
        return found

    def _choice(self, chosen: Indices, values: Array) -> Addition:
        """way ≤ M·b for each of the two ways, and at most one b is 1"""
        data = self.data
        blocks = self.blocks[chosen]
        ways = [way[chosen] for way in self.ways]
        standing = data.assets.existing_units.max(axis=1) * data.assets.capacity
        largest = max(way.at(values).max() for way in ways)
        most = UNLIMITED_FLOW * max(
            abs(data.assets.demand).sum(axis=0).max(), standing.max(), largest
        )
        one, other = (
            Linear.of_labels(own) for own in np.split(len(values) + np.arange(2 * len(chosen)), 2)
        )
        rows = Linear.stack([ways[0] - one * most, ways[1] - other * most, one + other - 1.0])
        is_equal = np.arange(len(rows)) >= 2 * len(chosen)
        integer = np.ones(2 * len(chosen), dtype=bool)
        addition = Addition.of(len(values), rows, is_equal, integer, np.tile(blocks.start, 2))
        flow = blocks.owner[0]
        source = data.from_asset[flow]
        if data.flows.two_way[flow]:
            words = f"{source} -> {data.to_asset[flow]}: the line would run both ways at once"
        else:
            words = f"{source}: the storage would charge and discharge at once"
        return replace(addition, span=(int(blocks.start[0]), int(blocks.stop[-1])), words=words)

    def keeping(
        self,
        lp: Problem,
        values: Array,
        solve: Callable[[Problem], tuple[Found, Array]],
        megawatts: float = NOTICEABLE_MW,
    ) -> Found:
        """What `solve` finds for an LP round these values, without running both ways.

        A storage or line that would is held to the directions that it has in the values.
        """
        one, other = self.ways
        is_first_used = one.at(values) > other.at(values)
        unused = other * is_first_used + one * ~is_first_used
        is_held = np.zeros(len(self.blocks), dtype=bool)
        problem = lp
        while True:
            found, changed = solve(problem)
            is_new = np.isin(
                self.blocks.owner, self.blocks.owner[self.both(changed, megawatts) & ~is_held]
            )
            if not is_new.any():
                return found
            is_held |= is_new
            held = unused[is_held]
            lower = np.full(len(held), -np.inf)
            problem = lp.with_rows(held.matrix(len(lp.cost)), lower, held.at(values).clip(0))


def _storage_pairs(data: Data) -> Indices:
    """For each flow that fills a storage, and that empties one: its pair's first outflow, or -1.

    A pair is a storage's flows from and to one network: what passes on elsewhere is no waste.
    """
    count = len(data.asset)
    network = data.joined_nodes()
    is_ruled = data.is_type("storage") & np.isnan(data.assets.simultaneous_charging.astype(float))
    one_way = ~data.flows.two_way
    filling = np.where(
        is_ruled[data.target] & one_way, data.target * count + network[data.source], -1
    )
    emptying = np.where(
        is_ruled[data.source] & one_way, data.source * count + network[data.target], -1
    )
    pairs, _, first = np.intersect1d(filling[filling >= 0], emptying, return_indices=True)
    outflow = dict(zip(pairs, first, strict=True))
    return np.array([[outflow.get(pair, -1) for pair in own] for own in (filling, emptying)])
