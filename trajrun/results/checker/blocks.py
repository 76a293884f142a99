"""Partitions of one period: as lists of blocks, or as arrays of their edges."""

import itertools
from functools import lru_cache

import numpy as np

from trajrun.results.checker.facts import Block, Item, Period


def from_marks(begins: list[bool] | np.ndarray) -> list[Block]:
    return list(_blocks(np.asarray(begins, dtype=bool).tobytes()))


@lru_cache(maxsize=16)  # most flows have the same
def _blocks(marks: bytes) -> tuple[Block, ...]:
    starts = [step for step, begin in enumerate(marks) if begin]
    return tuple(itertools.pairwise([*starts, len(marks)]))


def flow_edges(flows: list[Item], period: Period) -> np.ndarray:
    """Of the finest blocks of these flows. Without any flow there are none."""
    begins = np.any([period.array(flow.flow_block_start) for flow in flows], axis=0)
    return np.append(np.flatnonzero(begins), period.steps)


def means(series: np.ndarray, edges: np.ndarray) -> np.ndarray:
    return np.add.reduceat(series, edges[:-1]) / np.diff(edges)


def own_blocks(asset: Item, period: Period) -> list[Block]:
    return from_marks(period.array(asset.asset_block_start))


def flow_blocks(flows: list[Item], period: Period) -> list[list[Block]]:
    return [from_marks(period.array(flow.flow_block_start)) for flow in flows]


def finest(partitions: list[list[Block]]) -> list[Block]:
    if _are_alike(partitions):
        return partitions[0]
    cuts = sorted({edge for partition in partitions for block in partition for edge in block})
    return list(zip(cuts, cuts[1:], strict=False))  # noqa: RUF007


def coarsest(partitions: list[list[Block]]) -> list[Block]:
    if _are_alike(partitions):
        return partitions[0]
    ends = [
        [end for start, end in partition for _ in range(start, end)] for partition in partitions
    ]
    blocks, start = [], 0
    while ends and start < len(ends[0]):
        end = max(end_at[start] for end_at in ends)
        blocks.append((start, end))
        start = end
    return blocks


def _are_alike(partitions: list[list[Block]]) -> bool:
    return bool(partitions) and all(own == partitions[0] for own in partitions)


def mean(series: list[float], block: Block) -> float:
    return sum(series[block[0] : block[1]]) / (block[1] - block[0])


def output_blocks(asset: Item, period: Period) -> list[Block]:
    partitions = flow_blocks(asset.outflows, period)
    if asset.commitment != "none" and (asset.commitment != "trajectory" or not partitions):
        partitions.append(own_blocks(asset, period))
    return finest(partitions)


def level_blocks(asset: Item, period: Period) -> list[Block]:
    return coarsest(
        [own_blocks(asset, period), *flow_blocks(asset.inflows + asset.outflows, period)]
    )
