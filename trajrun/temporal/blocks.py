"""Tables of time blocks. Periods lie end to end on one axis of time steps, counted from 0."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from trajrun.arrays import Array, Indices, Mask, distinct, ranges
from trajrun.temporal.steps import HOURLY, TimeStep


@dataclass(frozen=True, eq=False)
class Timeline:
    lengths: Array  # the steps of each period
    step: TimeStep = HOURLY
    wraps: Mask | bool = False  # of each period: its first step follows its last

    @cached_property
    def starts(self) -> Indices:
        return np.cumsum(self.lengths) - self.lengths

    @cached_property
    def total(self) -> int:
        return int(self.lengths.sum())


@dataclass(frozen=True, eq=False)
class Blocks:
    """Spans [start, stop) of steps, each with an owner and inside one period.

    A *partition* is a table sorted by owner and start that covers each of its owners' steps once.
    """

    timeline: Timeline
    owner: Indices
    start: Indices
    stop: Indices

    @classmethod
    def from_marks(cls, timeline: Timeline, begins: Mask) -> "Blocks":
        """The partition with a block beginning wherever the (owner, step) array is true."""
        return cls.from_keys(timeline, np.flatnonzero(begins))

    @classmethod
    def from_keys(cls, timeline: Timeline, keys: Indices) -> "Blocks":
        owner, start = np.divmod(keys, max(timeline.total, 1))
        following = np.append(start[1:], 0)[: len(start)]
        return cls(timeline, owner, start, np.where(following == 0, timeline.total, following))

    def __len__(self) -> int:
        return len(self.owner)

    def __getitem__(self, index: Mask | Indices) -> "Blocks":
        return Blocks(self.timeline, self.owner[index], self.start[index], self.stop[index])

    @cached_property
    def steps(self) -> Array:
        return self.stop - self.start

    @cached_property
    def hours(self) -> Array:
        return self.steps * self.timeline.step.hours

    @cached_property
    def period(self) -> Indices:
        return np.searchsorted(self.timeline.starts, self.start, side="right") - 1

    @cached_property
    def offset(self) -> Array:
        """Steps between the start of the period and the start of the block."""
        return self.start - self.timeline.starts[self.period]

    @cached_property
    def key(self) -> Indices:
        """One number for (owner, start), which is also its flat index in an (owner, step) array."""
        return self.owner * self.timeline.total + self.start

    @property
    def is_first(self) -> Mask:
        return self.offset == 0

    @property
    def is_last(self) -> Mask:
        return self.offset + self.steps == self.timeline.lengths[self.period]

    @cached_property
    def wraps(self) -> Mask:
        return np.broadcast_to(self.timeline.wraps, len(self.timeline.lengths))[self.period]

    @property
    def has_previous(self) -> Mask:
        return self.wraps | ~self.is_first

    def of(self, chosen_owners: Mask) -> "Blocks":
        return self[chosen_owners[self.owner]]

    def given_to(self, new_owner: Indices) -> "Blocks":
        return replace(self, owner=new_owner[self.owner])

    def total(self, profiles: Array) -> Array:
        """The sum over each block of its owner's row in an (owner, step) array.

        Here and below, an array with a single column is flat: that value holds in every step.
        """
        if profiles.shape[1] == 1:
            return profiles[self.owner, 0] * self.steps
        block, step = ranges(self.steps)
        values = profiles[self.owner[block], self.start[block] + step]
        return np.bincount(block, values, minlength=len(self))

    def mean(self, profiles: Array) -> Array:
        is_flat = profiles.shape[1] == 1
        return profiles[self.owner, 0] if is_flat else self.total(profiles) / self.steps

    def highest(self, profiles: Array) -> Array:
        if profiles.shape[1] == 1 or not len(self):
            return profiles[self.owner, 0]
        block, step = ranges(self.steps)
        values = profiles[self.owner[block], self.start[block] + step]
        return np.maximum.reduceat(values, np.cumsum(self.steps) - self.steps)

    def weighted_hours(self, weights: Array) -> Array:
        """With a weight for each step, the same for all owners."""
        passed = np.append(0, np.cumsum(weights))
        return (passed[self.stop] - passed[self.start]) * self.timeline.step.hours

    def previous(self) -> Indices:
        """In a partition, the block before each block; a period's first one follows its last."""
        before = np.where(self.is_first, self.key + self.timeline.lengths[self.period], self.key)
        return np.searchsorted(self.key, before - 1, side="right") - 1

    def following(self) -> Indices:
        return np.argsort(self.previous())

    def first(self) -> Indices:
        """In a partition, the first block of each block's period."""
        return np.searchsorted(self.key, self.key - self.offset)


def joined(tables: list[Blocks]) -> Blocks:
    """One after another, which is no partition."""
    columns = zip(*((table.owner, table.start, table.stop) for table in tables), strict=True)
    return Blocks(tables[0].timeline, *map(np.concatenate, columns))


def ordered(blocks: Blocks) -> Blocks:
    return blocks[np.argsort(blocks.key)]


def repeated(partition: Blocks, owners: Indices) -> tuple[Indices, Indices]:
    """All blocks of each listed owner: the owner's rank in the list, and the block's position."""
    first, last = (np.searchsorted(partition.owner, owners, side) for side in ("left", "right"))
    rank, within = ranges(last - first)
    return rank, first[rank] + within


def fine(*tables: Blocks) -> Blocks:
    """The partition that cuts wherever one of an owner's partitions cuts."""
    keys = distinct(np.concatenate([table.key for table in tables]))
    return Blocks.from_keys(tables[0].timeline, keys)


def coarse(*tables: Blocks) -> Blocks:
    """The partition whose every block ends at the latest end of the blocks that hold its start."""
    cuts = fine(*tables)
    count = len(cuts)
    if count == 0:
        return cuts
    reach = np.zeros(count, dtype=int)
    for table in tables:
        np.maximum.at(reach, np.searchsorted(cuts.key, table.key), table.key + table.steps)
    following = np.searchsorted(cuts.key, np.maximum.accumulate(reach))
    # Each block names its successor, so the partition is the path from the very first cut.
    path = sparse.csr_array(
        (np.ones(count), (np.arange(count), following)), shape=(count + 1, count + 1)
    )
    visited = breadth_first_order(path, 0, return_predecessors=False)
    return Blocks.from_keys(cuts.timeline, cuts.key[visited[:-1]])
