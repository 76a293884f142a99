"""Tables of time blocks. Periods lie end to end on one axis of hours, counted from 0."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from trajrun.arrays import Array, ranges


@dataclass(frozen=True, eq=False)
class Timeline:
    lengths: Array

    @cached_property
    def starts(self) -> Array:
        return np.cumsum(self.lengths) - self.lengths

    @cached_property
    def total(self) -> int:
        return int(self.lengths.sum())


@dataclass(frozen=True, eq=False)
class Blocks:
    """Spans [start, stop) of hours, each with an owner and inside one period.

    A *partition* is a table sorted by owner and start that covers each of its owners' hours once.
    """

    timeline: Timeline
    owner: Array
    start: Array
    stop: Array

    @classmethod
    def from_marks(cls, timeline: Timeline, begins: Array) -> "Blocks":
        """The partition with a block beginning wherever the (owner, hour) array is true."""
        return cls.from_keys(timeline, np.flatnonzero(begins))

    @classmethod
    def from_keys(cls, timeline: Timeline, keys: Array) -> "Blocks":
        owner, start = np.divmod(keys, max(timeline.total, 1))
        following = np.append(start[1:], 0)[: len(start)]
        return cls(timeline, owner, start, np.where(following == 0, timeline.total, following))

    def __len__(self) -> int:
        return len(self.owner)

    def __getitem__(self, index: Array) -> "Blocks":
        return Blocks(self.timeline, self.owner[index], self.start[index], self.stop[index])

    @cached_property
    def hours(self) -> Array:
        return self.stop - self.start

    @cached_property
    def period(self) -> Array:
        return np.searchsorted(self.timeline.starts, self.start, side="right") - 1

    @cached_property
    def offset(self) -> Array:
        """Hours between the start of the period and the start of the block."""
        return self.start - self.timeline.starts[self.period]

    @cached_property
    def key(self) -> Array:
        """One number for (owner, start), which is also its flat index in an (owner, hour) array."""
        return self.owner * self.timeline.total + self.start

    @property
    def is_first(self) -> Array:
        return self.offset == 0

    @property
    def is_last(self) -> Array:
        return self.offset + self.hours == self.timeline.lengths[self.period]

    def of(self, chosen_owners: Array) -> "Blocks":
        return self[chosen_owners[self.owner]]

    def given_to(self, new_owner: Array) -> "Blocks":
        return replace(self, owner=new_owner[self.owner])

    def total(self, hourly: Array) -> Array:
        """The sum over each block of its owner's row in an (owner, hour) array."""
        block, hour = ranges(self.hours)
        values = hourly[self.owner[block], self.start[block] + hour]
        return np.bincount(block, values, minlength=len(self))

    def mean(self, hourly: Array) -> Array:
        return self.total(hourly) / self.hours

    def previous(self) -> Array:
        """In a partition, the block before each block; a period's first one follows its last."""
        before = np.where(self.is_first, self.key + self.timeline.lengths[self.period], self.key)
        return np.searchsorted(self.key, before - 1, side="right") - 1

    def following(self) -> Array:
        return np.argsort(self.previous())

    def first(self) -> Array:
        """In a partition, the first block of each block's period."""
        return np.searchsorted(self.key, self.key - self.offset)


def joined(tables: list[Blocks]) -> Blocks:
    """One after another, which is no partition."""
    columns = zip(*((table.owner, table.start, table.stop) for table in tables), strict=True)
    return Blocks(tables[0].timeline, *map(np.concatenate, columns))


def ordered(blocks: Blocks) -> Blocks:
    return blocks[np.argsort(blocks.key)]


def repeated(partition: Blocks, owners: Array) -> tuple[Array, Array]:
    """All blocks of each listed owner: the owner's rank in the list, and the block's position."""
    first, last = (np.searchsorted(partition.owner, owners, side) for side in ("left", "right"))
    rank, within = ranges(last - first)
    return rank, first[rank] + within


def fine(*tables: Blocks) -> Blocks:
    """The partition that cuts wherever one of an owner's partitions cuts."""
    keys = np.unique(np.concatenate([table.key for table in tables]))
    return Blocks.from_keys(tables[0].timeline, keys)


def coarse(*tables: Blocks) -> Blocks:
    """The partition whose every block ends at the latest end of the blocks that hold its start."""
    cuts = fine(*tables)
    count = len(cuts)
    if count == 0:
        return cuts
    reach = np.zeros(count, dtype=int)
    for table in tables:
        np.maximum.at(reach, np.searchsorted(cuts.key, table.key), table.key + table.hours)
    following = np.searchsorted(cuts.key, np.maximum.accumulate(reach))
    # Each block names its successor, so the partition is the path from the very first cut.
    path = sparse.csr_array(
        (np.ones(count), (np.arange(count), following)), shape=(count + 1, count + 1)
    )
    visited = breadth_first_order(path, 0, return_predecessors=False)
    return Blocks.from_keys(cuts.timeline, cuts.key[visited[:-1]])
